//! Switches with enough targets to be a step of their own. The random programs have more.

use crate::harness::*;
use fastrand::Rng;
use tuff_spirv_exec::Stage;

const INVOCATIONS: usize = 128;

/// Case `n` adds `n + 1` to the result, and falls through if `n` is odd. The default gives 77777.
fn check(literals: &[u32], selectors: &[u32], index: &str, step: Option<&str>) {
    let case = |(number, literal): (usize, &u32)| {
        format!("case {literal}u: sum += {}u; {}\n", number + 1, if number % 2 == 0 { "break;" } else { "" })
    };
    let cases: String = literals.iter().enumerate().map(case).collect();
    let text = format!(
        "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Words {{ uint words[]; }};
        layout(binding = 1) buffer Selectors {{ uint selectors[]; }};
        void main() {{
            uint sum = 0;
            switch (selectors[{index}]) {{ default: sum = 77777u; break; {cases} break; }}
            words[{index}] = sum;
        }}"
    );
    let program = program(Stage::Compute, &text);
    let listing = program.to_string();
    assert_eq!(["switch", "distribute"].into_iter().find(|name| listing.contains(name)), step, "{listing}");
    let expected = selectors.iter().map(|selector| match literals.iter().position(|literal| literal == selector) {
        None => 77777,
        Some(number) if number % 2 == 1 && number + 1 < literals.len() => 2 * number as u32 + 3,
        Some(number) => number as u32 + 1,
    });
    let workgroups = if step == Some("switch") { selectors.len() } else { selectors.len() / 64 };
    assert_eq!(dispatch(&program, workgroups as u32, &[selectors; 2]), expected.collect::<Vec<_>>());
}

#[test]
fn a_switch_with_thousands_of_cases_takes_few_steps_for_each() {
    const CASES: usize = 4000;
    let cases: String = (0..CASES).map(|case| format!("case {case}: sum = sum * 3 + {case};\n")).collect();
    let text = format!(
        "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Words {{ int words[]; }};
        void main() {{
            int sum = 1;
            switch (words[gl_LocalInvocationIndex]) {{ {cases} }}
            words[gl_LocalInvocationIndex] = sum;
        }}"
    );
    let program = program(Stage::Compute, &text);
    assert!(program.to_string().lines().count() < 10 * CASES);
    let selectors: Vec<u32> = (0..64).map(|lane| 65 * lane).collect();
    let falling_through =
        |&first: &u32| (first..CASES as u32).fold(1u32, |sum, case| sum.wrapping_mul(3).wrapping_add(case));
    assert_eq!(dispatch(&program, 1, &[&selectors]), selectors.iter().map(falling_through).collect::<Vec<_>>());
}

#[test]
fn each_lane_takes_the_case_of_its_word() {
    let mut random = Rng::with_seed(1);
    let mut many: Vec<u32> = (0..600).map(|number| number * 3 / 2).collect();
    random.shuffle(&mut many);
    for literals in [&[u32::MAX, 0, 1 << 31, (1 << 31) - 1, 7][..], &[5, 3, 4], &many, &[1, 2]] {
        let mut near_a_case = || literals[random.usize(..literals.len())].wrapping_add_signed(random.i32(-1..=1));
        let selectors: Vec<u32> = (0..INVOCATIONS).map(|_| near_a_case()).collect();
        let has_step = literals.len() > 2;
        check(literals, &selectors, "gl_GlobalInvocationID.x", has_step.then_some("distribute"));
        if has_step {
            check(literals, &selectors, "gl_WorkGroupID.x", Some("switch"));
        }
    }
}

//! Doubles stay whole through loops, branches and selections.

use crate::harness::*;
use fastrand::Rng;
use tuff_spirv_exec::{Program, Stage};

/// `x`, `y` and `z` start as the lane's operands, and `u` as the first lane's `x`. All four are the results.
fn source(body: &str) -> String {
    format!(
        "layout(local_size_x = 64) in;
        layout(binding = 0) buffer Results {{ dvec4 results[]; }};
        layout(binding = 1) buffer Operands {{ dvec4 operands[]; }};
        layout(push_constant) uniform Push {{ uint one, two, three; }};
        void main() {{
            uint id = gl_GlobalInvocationID.x;
            double x = operands[id].x, y = operands[id].y, z = operands[id].z, u = operands[0].x;
            {body}
            results[id] = dvec4(x, y, z, u);
        }}"
    )
}

/// Runs the body as compiled and after `spirv-opt`, and compares it with `reference`, which takes the lane.
fn check(body: &str, reference: impl Fn(u32, [f64; 4]) -> [f64; 4]) -> [Program; 2] {
    let mut random = Rng::with_seed(1);
    let operands: Vec<[f64; 4]> = (0..64).map(|_| [(); 4].map(|()| random.f64() * 4.0 - 2.0)).collect();
    let expected: Vec<[f64; 4]> =
        (0..).zip(&operands).map(|(id, &[x, y, z, _])| reference(id, [x, y, z, operands[0][0]])).collect();
    let plain = glsl(Stage::Compute, &source(body));
    [optimized(&plain), plain].map(|words| {
        let program = try_compile(Stage::Compute, &words).unwrap();
        let results = dispatch(&program, 1, &[&[0; 8 * 64], bytemuck::cast_slice(&operands)]);
        assert!(results == bytemuck::cast_slice::<_, u32>(&expected), "{program}");
        program
    })
}

fn assert_no_halves_in_loop(program: &Program) {
    let listing = program.to_string();
    let (inside, rest) = listing.rsplit_once("repeat ").expect("it has a loop");
    let header = rest.lines().next().unwrap();
    let (_, inside) = inside.split_once(&format!("\n{header} ")).unwrap();
    assert!(["Pack", "Low", "High"].iter().all(|name| !inside.contains(name)), "{listing}");
}

#[test]
fn a_loop_on_doubles_neither_packs_nor_unpacks() {
    let body = "double last = 1.0;
        for (uint turn = 0; turn < id % 7 + one; turn++) {
            double old = x; x = y; y = old;
            z = x < y ? -z : abs(z) * (turn == 2 ? 2.0lf : 0.5lf);
            if (z > 0.3lf) { x = sqrt(z) - double(turn); last = double(int(x * 9.0lf)); } else u = u + 0.25lf;
            if (y > 1.5lf) { z = z * z; break; }
        }
        if (id > 40) u = last;";
    let programs = check(body, |id, [mut x, mut y, mut z, mut u]| {
        let mut last = 1.0;
        for turn in 0..=id % 7 {
            (x, y) = (y, x);
            z = if x < y { -z } else { z.abs() * if turn == 2 { 2.0 } else { 0.5 } };
            if z > 0.3 {
                x = z.sqrt() - f64::from(turn);
                last = f64::from((x * 9.0) as i32);
            } else {
                u += 0.25;
            }
            if y > 1.5 {
                z *= z;
                break;
            }
        }
        [x, y, z, if id > 40 { last } else { u }]
    });
    programs.iter().for_each(assert_no_halves_in_loop);
}

#[test]
fn doubles_go_round_uniform_loops_and_through_switches() {
    let body = "double v = 0.1lf;
        for (uint turn = 0; turn < three; turn++) {
            double old = u; u = v; v = old < v ? old : old * 1.1lf;
            old = x; x = y; y = old;
            switch ((id + turn) % 5) {
                case 0: z += x;
                case 1: z *= u; break;
                case 2: z = v; break;
                case 3: z = -z;
            }
        }";
    let programs = check(body, |id, [mut x, mut y, mut z, mut u]| {
        let mut v = 0.1;
        for turn in 0..3 {
            (u, v) = (v, if u < v { u } else { u * 1.1 });
            (x, y) = (y, x);
            z = [(z + x) * u, z * u, v, -z, z][(id + turn) as usize % 5];
        }
        [x, y, z, u]
    });
    programs.iter().for_each(assert_no_halves_in_loop);
}

#[test]
fn words_that_depend_on_each_other_can_be_packed() {
    let body = "uvec2 a = unpackDouble2x32(x * 3.0lf), b = unpackDouble2x32(y * 5.0lf);
        uint low = id < 20 ? a.x : b.x, high = id < 20 ? a.y ^ (low & 255u) : b.y;
        z = packDouble2x32(uvec2(low, high)) + packDouble2x32(uvec2(low, a.y));";
    check(body, |id, [x, y, _, u]| {
        let (a, b) = ((x * 3.0).to_bits(), (y * 5.0).to_bits());
        let first = if id < 20 { a ^ (a & 255) << 32 } else { b };
        [x, y, f64::from_bits(first) + f64::from_bits(a >> 32 << 32 | first & 0xffff_ffff), u]
    });
}

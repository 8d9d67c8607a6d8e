//! Barriers that only part of a workgroup reaches.

use super::{checked, rig::Program::*};

#[test]
fn barriers_that_part_of_a_workgroup_misses_are_found() {
    let cases = [
        (Compute("if ({{i < 10|g < 128}}) barrier();"), "only 10 of the 128"),
        (Compute("if (i >= 64) {{return|b[g] = 1}}; barrier();"), "only 64 of the 128"),
        (Compute("for (uint n = 0; n < a[{{i|5}}]; n++) barrier();"), "of the 128"),
        (Compute("if (i < 64) { b[g] = 1; {{barrier();|}} } else { a[g] = 2; {{barrier();|}} } barrier();"), "64"),
        (Compute("switch ({{i|g / 128}} % 3) { case 0: barrier(); break; default: b[g] = 1; }"), "only 43"),
        (Compute("for (uint n = 0; n < 4; n++) { if (n == {{i|a[2]}}) continue; barrier(); }"), "only 127"),
        (Mesh("if (i < {{3|a[32]}}) barrier();"), "mesh shader"),
        (Task("if (i != {{0|a[99]}}) barrier();"), "only 31 of the 32"),
    ];
    checked(|checked| checked.shader_twins("divergent_barrier", &cases));
}

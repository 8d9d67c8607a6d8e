//! Ray tracing pipelines, whose invocations pass through several shaders.

use super::checked;
use super::rig::Rig;
use crate::common::*;

const WIDTH: u32 = 200;

/// Each launch calls one of two shaders, which adds to a word: its own, or by mistake also its neighbour's.
fn accumulate(rig: &Rig, is_faulty: bool) {
    let declarations = "layout(binding = 1) buffer B { uint b[]; };";
    let generation = Shader::ray_generation(&format!(
        "{declarations} layout(location = 0) callableDataEXT uint word;
        void main() {{
            uint x = gl_LaunchIDEXT.x, before = b[512 + x];
            word = x / {};
            for (uint n = 0; n <= x % 3; n++) executeCallableEXT(x / 2 % 2, 0);
            b[512 + x] = before + word;
        }}",
        1 + u32::from(is_faulty)
    ));
    let adding = Shader::callable(&format!(
        "{declarations} layout(location = 0) callableDataInEXT uint word; void main() {{ b[word]++; }}"
    ));
    let traced = rig.gpu.ray_pipeline(&[&[&generation], &[&adding], &[&adding]], 1);
    rig.gpu.run(|commands| {
        commands.bind_with(traced.pipeline, rig.set);
        commands.trace_rays(&traced.tables, [WIDTH, 1, 1]);
    });
}

#[test]
fn a_launch_keeps_its_identity_in_the_shaders_that_it_calls() {
    checked(|checked| checked.twins("two launches to a word", ["race", "launch (1, 0, 0)"], accumulate));
}

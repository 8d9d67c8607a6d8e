//! Acceleration structures, ray queries and ray tracing pipelines.
//!
//! Most tests lay primitives in a row of unit cells along x, and send a ray straight down through each cell.

mod conditional;
mod copies;
mod geometry;
mod host;
mod mistakes;
mod order;
mod pipelines;
mod position_fetch;
pub mod probe;
mod queries;
mod report;
mod serialization;
mod tables;

use crate::common::*;

/// What the driver logs when a shader first runs in the native tier.
const NATIVE: &str = "shader runs as machine code";

/// Whether the log is of shaders that all ran in the tier that `TUFF_JIT` and the SIMD level ask for.
#[track_caller]
fn expect_tier(log: &str, jit: &str, level: simd::Level) {
    assert!(!log.contains("stays in the interpreter"), "{log}");
    assert_eq!(log.contains(NATIVE), jit == "always" && level != simd::Level::BASELINE, "TUFF_JIT={jit}:\n{log}");
}

/// Runs `body` once in each tier, and checks that it was that tier. The driver may warn only of what `body` gives to
/// `expect_logged`.
fn in_both_tiers(body: impl Fn()) {
    in_both_tiers_with(&[], body);
}

fn in_both_tiers_with(variables: &[(&str, &str)], body: impl Fn()) {
    let tiers = if std::env::var_os(OWN_PROCESS).is_some() { &[""][..] } else { &["0", "always"] };
    for jit in tiers {
        let variables = [variables, &[("TUFF_JIT", jit), ("TUFF_THREADS", "3"), ("TUFF_LOG", "debug")]].concat();
        in_own_process(&variables, &body, |log| {
            expect_tier(log, jit, simd::Level::best());
            let complaints = log.matches("tuff: warn: ").count() + log.matches("tuff: error: ").count();
            assert_eq!(complaints, log.matches(HEARD).count(), "{log}");
        });
    }
}

fn ray_gpu(options: Options) -> Gpu {
    let gpu = Gpu::with(options);
    gpu.use_ray_layout();
    gpu
}

fn validated() -> Gpu {
    ray_gpu(Options::default())
}

/// For mistakes.
fn unvalidated() -> Gpu {
    ray_gpu(Options { skip_validation: true, ..Default::default() })
}

/// Runs the pipeline's first ray generation shader on a row of invocations.
fn trace_row(gpu: &Gpu, traced: RayPipeline, set: vk::DescriptorSet, width: u32) {
    gpu.run(|commands| {
        commands.bind_with(traced.pipeline, set);
        commands.trace_rays(&traced.tables, [width, 1, 1]);
    });
}

/// GLSL for the shaders of a pipeline that passes one number along. `trace` sends the ray of `Ray::down`.
const NUMBERS: &str = "
    layout(binding = 0) buffer Results { uint results[]; };
    layout(binding = 10) uniform accelerationStructureEXT top;
    #define trace(cell, flags, offset, stride, miss) \\
        traceRayEXT(top, flags, 0xff, offset, stride, miss, vec3(cell + 0.25, 0.5, 4), 0, vec3(0, 0, -1), 100, 0)
";

/// Runs `body` with its `cell` and a payload `number` of zero, and stores that number for the cell.
fn number_generation(body: &str) -> Shader {
    Shader::ray_generation(&format!(
        "{NUMBERS}
        layout(location = 0) rayPayloadEXT uint number;
        layout(location = 1) callableDataEXT uint argument;
        void main() {{ uint cell = gl_LaunchIDEXT.x; number = 0; {body} results[cell] = number; }}"
    ))
}

/// The source of a shader whose incoming payload is `number`, and whose record's data is `recorded`.
fn with_number(body: &str) -> String {
    format!(
        "{NUMBERS}
        layout(location = 0) rayPayloadInEXT uint number;
        layout(shaderRecordEXT) buffer Record {{ uint recorded; }};
        void main() {{ {body} }}"
    )
}

/// A shader whose incoming data is `argument`, and whose record's data is `recorded`.
fn number_callable(body: &str) -> Shader {
    Shader::callable(&format!(
        "layout(location = 1) callableDataInEXT uint argument;
        layout(shaderRecordEXT) buffer Record {{ uint recorded; }};
        void main() {{ {body} }}"
    ))
}

/// What a `number_generation` stores for so many cells.
fn numbers(gpu: &Gpu, traced: RayPipeline, top: Structure, cells: u32) -> Vec<u32> {
    let results = gpu.buffer(&vec![u32::MAX; cells as usize]);
    trace_row(gpu, traced, gpu.ray_descriptors(top, &[results]), cells);
    results.read()
}

//! The benchmark's scenes, at a small size, give the same bytes however the driver is set up.

use crate::common::*;
use std::collections::{BTreeMap, HashSet};
use std::path::Path;

/// What the driver logs when a shader first runs in the native tier.
const NATIVE: &str = "shader runs as machine code";
/// The scenes whose work is all done by transfer commands.
const WITHOUT_SHADERS: usize = 1;

struct Run {
    /// The saved outputs, by file name.
    outputs: BTreeMap<String, Vec<u8>>,
    /// How many scenes ran machine code.
    native_scenes: usize,
}

fn run(variables: &[(&str, &str)], options: &[&str]) -> Run {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("scenes-{}", std::process::id()));
    let mut command = built_program(env!("CARGO_BIN_EXE_tuff-bench"));
    command.args(["--scale", "0.03", "--frames", "0", "--driver"]).arg(manifest()).arg("--save").arg(&folder);
    let log = output_of(command.args(options).env("TUFF_LOG", "debug").envs(variables.iter().copied()));
    assert!(!log.contains("stays in the interpreter"), "{variables:?}:\n{log}");
    let files = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap());
    let outputs =
        files.map(|file| (file.file_name().into_string().unwrap(), std::fs::read(file.path()).unwrap())).collect();
    std::fs::remove_dir_all(folder).unwrap();
    Run { outputs, native_scenes: log.split("starting a device").filter(|of_scene| of_scene.contains(NATIVE)).count() }
}

#[test]
fn every_combination_of_thread_count_simd_level_and_tier_gives_the_same_bytes() {
    let expected = run(&[("TUFF_THREADS", "1"), ("TUFF_JIT", "0")], &["--validate"]).outputs;
    assert_eq!(expected.len(), scenes::Scene::compared().count());
    for (name, bytes) in &expected {
        assert!(bytes.chunks(4).collect::<HashSet<_>>().len() > 200, "{name} is nearly blank");
    }
    let native_scenes = |variables: &[(&str, &str)]| {
        let Run { outputs, native_scenes } = run(variables, &[]);
        let differing: Vec<_> = expected.keys().filter(|&name| outputs.get(name) != expected.get(name)).collect();
        assert!(differing.is_empty(), "with {variables:?} these differ: {differing:?}");
        native_scenes
    };
    for level in simd::Level::available() {
        for (threads, jit) in ["1", "2", "64"].into_iter().flat_map(|threads| [(threads, "0"), (threads, "always")]) {
            let variables = [("TUFF_SIMD", level.name()), ("TUFF_THREADS", threads), ("TUFF_JIT", jit)];
            let is_native = jit == "always" && level != simd::Level::BASELINE;
            let wanted = if is_native { expected.len() - WITHOUT_SHADERS } else { 0 };
            assert_eq!(native_scenes(&variables), wanted, "scenes that ran machine code with {variables:?}");
        }
    }
    // By default, hot shaders change their tier in the middle of a frame.
    let promoted = native_scenes(&[("TUFF_JIT", "1")]);
    assert_eq!(promoted != 0, simd::Level::best() != simd::Level::BASELINE);
    native_scenes(&[("TUFF_POISON", "1"), ("TUFF_JIT", "always")]);
    let report = format!("{}/scenes.jsonl", env!("CARGO_TARGET_TMPDIR"));
    native_scenes(&[("TUFF_REPORT", &report), ("TUFF_REPORT_PIXEL", "15,10")]);
    native_scenes(&[("TUFF_SEED", "1"), ("TUFF_JIT", "always")]);
    native_scenes(&[("TUFF_SEED", "2"), ("TUFF_JIT", "0")]);
}

/// The usual MXCSR, then flushing with each rounding mode.
#[cfg(target_arch = "x86_64")]
const FLOAT_MODES: [u32; 5] = [0x1f80, 0x9fc0, 0xbfc0, 0xdfc0, 0xffc0];
/// The usual FPCR, then flushing with each rounding mode. The last also has default NaNs and Arm's other half floats.
#[cfg(target_arch = "aarch64")]
const FLOAT_MODES: [u32; 5] = [0, 0x0100_0000, 0x0140_0000, 0x0180_0000, 0x07c0_0000];

/// Threads that start meanwhile inherit the mode.
fn in_float_mode<T>(mode: u32, action: impl FnOnce() -> T) -> T {
    // SAFETY: the values are valid for the register, and the thread is the test's own.
    let set = |mode: u32| unsafe {
        #[cfg(target_arch = "x86_64")]
        std::arch::asm!("ldmxcsr [{}]", in(reg) &mode);
        #[cfg(target_arch = "aarch64")]
        std::arch::asm!("msr fpcr, {}", in(reg) u64::from(mode));
    };
    set(mode);
    let result = action();
    set(FLOAT_MODES[0]);
    result
}

#[test]
fn no_scene_depends_on_the_float_mode_in_which_its_device_was_made_and_used() {
    for scene in scenes::Scene::compared() {
        let outputs = FLOAT_MODES.map(|mode| {
            let gpu = in_float_mode(mode, Gpu::unvalidated);
            // The scene's own arithmetic must stay the same.
            let frame = (scene.prepare)(&gpu, scenes::Load { scale: 0.01 }).unwrap();
            let commands = gpu.record(&frame.record);
            in_float_mode(mode, || gpu.submit(commands));
            match frame.output {
                scenes::Output::Image(image) => gpu.read_image::<u32>(&image),
                scenes::Output::Floats(buffer) => buffer.read(),
            }
        });
        assert!(outputs.iter().all(|output| *output == outputs[0]), "{}", scene.name);
    }
}

#[test]
fn the_float_mode_in_which_a_shader_is_compiled_and_recorded_changes_nothing() {
    let fragment = Shader::fragment(
        "layout(constant_id = 0) const float third = 3;
        layout(location = 0) out vec4 color;
        void main() { color = vec4(gl_FragCoord.xy / 7, sin(gl_FragCoord.x) * (1 / third), 1e-39 * gl_FragCoord.y); }",
    );
    let shaders = [full_screen(), fragment];
    let render = || {
        let gpu = Gpu::unvalidated();
        let target = gpu.target_with([300, 200], ash::vk::Format::R32G32B32A32_SFLOAT, None, 1);
        let pipeline = gpu.graphics(&target, &Graphics::new(&shaders));
        gpu.run(|commands| {
            commands.render(&target, || {
                commands.bind(pipeline);
                commands.push(&[0u32; 5]);
                commands.draw(3, 1, 0, 0);
            })
        });
        gpu.read_image::<[u32; 4]>(target.output())
    };
    let [expected, others @ ..] = FLOAT_MODES.map(|mode| in_float_mode(mode, render));
    assert!((f32::from_bits(expected[0][0]) - 0.5 / 7.0).abs() < 1e-7);
    assert_eq!(others.map(|other| other == expected), [true; 4]);
}

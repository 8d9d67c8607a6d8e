//! The benchmark's scenes, at a small size, give the same bytes however the driver is set up.

use crate::common::*;
use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::process::Command;

/// The saved outputs, by file name.
fn outputs(variable: &str, value: &str, options: &[&str]) -> BTreeMap<String, Vec<u8>> {
    let folder =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("scenes-{}-{variable}-{value}", std::process::id()));
    let mut command = Command::new(env!("CARGO_BIN_EXE_tuff-bench"));
    command.args(["--scale", "0.03", "--frames", "0", "--driver"]).arg(manifest()).arg("--save").arg(&folder);
    output_of(command.args(options).env(variable, value));
    let files = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap());
    let outputs =
        files.map(|file| (file.file_name().into_string().unwrap(), std::fs::read(file.path()).unwrap())).collect();
    std::fs::remove_dir_all(folder).unwrap();
    outputs
}

#[test]
fn every_thread_count_simd_level_and_tier_gives_the_same_bytes() {
    let expected = outputs("TUFF_THREADS", "1", &["--validate"]);
    assert_eq!(expected.len(), scenes::SCENES.len());
    for (name, bytes) in &expected {
        assert!(bytes.chunks(4).collect::<HashSet<_>>().len() > 200, "{name} is nearly blank");
    }
    let levels = simd::Level::available().into_iter().map(|level| ("TUFF_SIMD", level.name()));
    let settings = [("TUFF_THREADS", "2"), ("TUFF_THREADS", "64"), ("TUFF_JIT", "0"), ("TUFF_JIT", "always")];
    for (variable, value) in settings.into_iter().chain(levels) {
        let actual = outputs(variable, value, &[]);
        let differing: Vec<_> = expected.keys().filter(|&name| actual.get(name) != expected.get(name)).collect();
        assert!(differing.is_empty(), "with {variable}={value} these differ: {differing:?}");
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn the_applications_rounding_and_flushing_modes_change_nothing() {
    const DEFAULT: u32 = 0x1f80;
    const FLUSH: u32 = 0x8040;
    let fragment = Shader::fragment(
        "layout(constant_id = 0) const float third = 3;
        layout(location = 0) out vec4 color;
        void main() { color = vec4(gl_FragCoord.xy / 7, sin(gl_FragCoord.x) * (1 / third), 1e-39 * gl_FragCoord.y); }",
    );
    let shaders = [full_screen(), fragment];
    let render = |control: u32| {
        // SAFETY: the value is a valid MXCSR, and the thread is ours. The driver's threads inherit it.
        unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &control) };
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
    let on_own_thread = |control| std::thread::scope(|scope| scope.spawn(|| render(control)).join().unwrap());
    let expected = on_own_thread(DEFAULT);
    assert!((f32::from_bits(expected[0][0]) - 0.5 / 7.0).abs() < 1e-7);
    for rounding in [0, 0x2000, 0x4000, 0x6000] {
        assert!(on_own_thread(DEFAULT | FLUSH | rounding) == expected, "rounding mode {rounding:#x}");
    }
}

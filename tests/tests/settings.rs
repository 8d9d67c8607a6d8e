//! The `TUFF_*` variables, as people type them.

use crate::common::*;

/// Runs a shader in the tier that the settings choose, long enough for it to get hot.
#[cfg(not(target_os = "macos"))]
fn shade() {
    let (before, gpu) = (generated_code_bytes(), Gpu::unvalidated());
    let target = gpu.target([512, 512]);
    let shader = Shader::fragment("layout(location = 0) out vec4 color; void main() { color = sin(gl_FragCoord); }");
    let pipeline = gpu.graphics(&target, &Graphics::new(&[full_screen(), shader]));
    for _ in 0..8 {
        gpu.render(&target, |commands| {
            commands.bind(pipeline);
            commands.push(&[0f32; 5]);
            commands.draw(3, 1, 0, 0);
        });
    }
    eprintln!("made machine code: {}", generated_code_bytes() > before);
}

/// The process that runs `body` must warn of nothing, and print `expected`.
fn understood(variables: &[(&str, &str)], body: impl FnOnce(), expected: &str) {
    in_own_process(variables, body, |log| {
        assert!(!log.contains("tuff: warn") && log.contains(expected), "{variables:?} lacks {expected:?}:\n{log}");
    });
}

#[cfg(not(target_os = "macos"))]
#[test]
fn a_switch_is_understood_in_any_usual_spelling() {
    for value in ["off", "false", "No", " 0", "OFF\r", "\"0\""] {
        understood(&[("TUFF_JIT", value)], shade, "made machine code: false");
    }
    let has_native_tier = simd::Level::available().len() > 1;
    understood(&[("TUFF_JIT", " Always ")], shade, &format!("made machine code: {has_native_tier}"));
    for value in ["on", "True", "YES", "1 "] {
        understood(&[("TUFF_JIT", value)], shade, "made machine code");
    }
}

#[test]
fn case_and_spaces_do_not_matter() {
    let body = || {
        let gpu = Gpu::unvalidated();
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
        // SAFETY: the physical device is the instance's.
        unsafe { gpu.instance.get_physical_device_properties2(gpu.physical, &mut properties) };
        assert_eq!(driver.conformance_version.minor, 4);
    };
    for level in simd::Level::available().into_iter().map(simd::Level::name) {
        let variables = [
            ("TUFF_SIMD", &*level.to_uppercase().replace("512", "-512")),
            ("TUFF_THREADS", " 3 "),
            ("TUFF_LOG", "Info "),
            ("TUFF_TIMEOUT", " 45s"),
            ("TUFF_CONFORMANCE_VERSION", "1.4.0.0\n"),
            ("TUFF_REPORT_FRAMES", "0, 5 - 7"),
        ];
        understood(&variables, body, &format!("with 3 threads and {level} instructions"));
    }
}

const VARIABLES: [&str; 10] = [
    "TUFF_THREADS",
    "TUFF_SIMD",
    "TUFF_JIT",
    "TUFF_TIMEOUT",
    "TUFF_LOG",
    "TUFF_REPORT_FRAMES",
    "TUFF_CONFORMANCE_VERSION",
    "TUFF_SUBGROUP_SIZE",
    "TUFF_SEED",
    "TUFF_REPORT_PIXEL",
];

#[test]
fn a_blank_value_means_unset() {
    for blank in ["", " ", "''"] {
        let names = VARIABLES.into_iter().chain(["TUFF_REPORT", "TUFF_REPORT_PICTURES"]);
        let body = || {
            drop(Gpu::unvalidated());
            assert!(std::fs::remove_file(std::env::var("TUFF_REPORT").unwrap()).is_err(), "a report was written");
        };
        understood(&names.map(|name| (name, blank)).collect::<Vec<_>>(), body, "");
    }
}

#[test]
fn what_is_not_understood_gets_one_line_however_many_instances_there_are() {
    let body = || drop([Gpu::unvalidated(), Gpu::unvalidated()]);
    in_own_process(&VARIABLES.map(|name| (name, "per\nhaps")), body, |log| {
        let examples = [
            "1 to 1024",
            "baseline",
            "always",
            "seconds",
            "trace",
            "0,5-7,100-",
            "1.4.0.0",
            "16, 32 or 64",
            "whole number",
            "320,240",
        ];
        for (name, accepted) in VARIABLES.into_iter().zip(examples) {
            let lines: Vec<_> = log.lines().filter(|line| line.contains(&format!("{name}="))).collect();
            assert!(matches!(lines[..], [line] if line.contains(accepted)), "{name}:\n{log}");
        }
    });
}

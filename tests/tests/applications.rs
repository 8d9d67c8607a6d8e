//! The Khronos tools, and the demo.

use crate::common::*;
use std::process::Command;

/// Without `-noreset`, a client that reconnects can find the server restarting.
fn under_xvfb(arguments: &[&str]) -> String {
    // `xvfb-run -a` looks for a free display without a lock, so each caller starts from a number of its own.
    let display = fastrand::u32(100..30_000).to_string();
    let mut command = Command::new("xvfb-run");
    command.args(["-a", "-n", &display, "-s", "-screen 0 640x640x24 -noreset"]).args(arguments);
    output_of(command.env("VK_ICD_FILENAMES", manifest()).env("VK_DRIVER_FILES", manifest()))
}

#[test]
fn vulkaninfo_shows_a_cpu_device_with_the_four_features() {
    let report = under_xvfb(&["vulkaninfo"]).split_whitespace().collect::<Vec<_>>().join(" ");
    let expected = [
        "deviceType = PHYSICAL_DEVICE_TYPE_CPU",
        "extendedDynamicState = true",
        "inheritedConditionalRendering = true",
        "maxCullDistances = 8",
        "meshShader = true",
        "VK_KHR_xcb_surface",
    ];
    for line in expected {
        assert!(report.contains(line), "vulkaninfo does not say {line}");
    }
    assert!(!report.contains("ERROR"), "{report}");
}

#[test]
fn vkcube_runs_clean_under_validation() {
    let output = under_xvfb(&["vkcube", "--validate", "--c", "10"]);
    assert!(output.contains("Selected GPU") && !output.contains("ERROR") && !output.contains("VUID"), "{output}");
}

#[test]
fn the_launcher_explains_the_frames_of_vkcube_that_were_picked() {
    let (tuff, page) = (built_program(launcher_path()), concat!(env!("CARGO_TARGET_TMPDIR"), "/cube.html"));
    let tuff: Vec<_> =
        [tuff.get_program()].into_iter().chain(tuff.get_args()).map(|word| word.to_str().unwrap()).collect();
    let cache = concat!("XDG_CACHE_HOME=", env!("CARGO_TARGET_TMPDIR"), "/cache");
    let arguments = ["explain", "--frames", "1,3", "--html", page, "vkcube", "--c", "6"];
    let output = under_xvfb(&[&["env", cache], &tuff[..], &arguments].concat());
    assert!(output.contains("tuff: 0 of 2 draws produced no pixel"), "{output}");
    let page = std::fs::read_to_string(page).unwrap();
    assert!(page.contains("<h2>Frame 1</h2>") && page.contains("<h2>Frame 3</h2>"));
    assert_eq!(page.matches("data:image/png").count(), 2);
}

#[test]
fn the_demo_renders_its_picture_clean_under_validation() {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("demo.png");
    output_of(built_program(env!("CARGO_BIN_EXE_tuff-demo")).arg(&path));
    assert!(std::fs::read(path).unwrap().starts_with(b"\x89PNG"));
}

//! `TUFF_REPORT`, and the launcher that explains it.

use crate::common::*;
use crate::rays::probe::{Probe, Ray, flags, top_of_triangles, triangle};
use serde_json::{Value, json};
use std::{
    path::{Path, PathBuf},
    process::Command,
};

const LABEL: &std::ffi::CStr = c"shadows \"<b>\"\n";

/// Three draws into a strip of four pixels: one partly culled, one wholly, and one skipped. Then a dispatch.
fn scene() {
    let gpu = Gpu::new();
    let debug = ash::ext::debug_utils::Device::new(&gpu.instance, &gpu.device);
    let target = gpu.target([4, 1]);
    let mut triangles = [0, 1, 2, 9].map(|cell| cell_triangle(cell, 4));
    triangles[2].swap(0, 1);
    let pipeline =
        white_pipeline(&gpu, &target, |graphics| Graphics { dynamic: &[vk::DynamicState::CULL_MODE], ..graphics });
    let (vertices, predicate) = (gpu.buffer(&triangles), gpu.buffer(&[1u32, 0]));
    let compute = gpu.compute(&Shader::compute("layout(local_size_x = 5) in; void main() {}"));
    let name = vk::DebugUtilsObjectNameInfoEXT::default();
    // SAFETY: the handles are this device's.
    unsafe {
        debug.set_debug_utils_object_name(&name.object_handle(pipeline.handle).object_name(c"terrain")).unwrap();
        debug.set_debug_utils_object_name(&name.object_handle(predicate.handle).object_name(c"visible")).unwrap();
    }
    let draws = gpu.secondary(&target, |commands| {
        commands.bind(pipeline);
        commands.bind_vertices(vertices);
        commands.set_cull_mode(vk::CullModeFlags::BACK);
        commands.draw(12, 1, 0, 0);
        commands.set_cull_mode(vk::CullModeFlags::FRONT);
        commands.draw(6, 1, 0, 0);
        commands.conditionally(predicate, 4, false, || commands.draw(3, 1, 0, 0));
    });
    gpu.run(|commands| {
        // SAFETY: the buffer is recording, and the label is closed in it.
        unsafe {
            debug.cmd_begin_debug_utils_label(commands.handle, &vk::DebugUtilsLabelEXT::default().label_name(LABEL));
            commands.render_with(&target, vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS, || {
                commands.execute(&[draws])
            });
            debug.cmd_end_debug_utils_label(commands.handle);
        }
        commands.bind(compute);
        commands.dispatch(2, 3, 1);
    });
}

fn scratch_file(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name)
}

fn expect_members(line: &Value, expected: Value) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&line[key], value, "{key} of {line}");
    }
}

#[test]
fn each_draw_and_dispatch_has_a_line() {
    let path = scratch_file("report.jsonl");
    in_own_process(&[("TUFF_REPORT", path.to_str().unwrap())], scene, |_| {
        let text = std::fs::read_to_string(&path).unwrap();
        let lines: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let [partly, wholly, skipped, dispatch] = lines.try_into().unwrap();
        let expected = json!({
            "version": 1, "frame": 0, "command": "vkCmdDraw", "skipped": false, "predicate": null,
            "labels": [LABEL.to_str().unwrap()], "names": { "pipeline": "terrain" },
            "primitives": 4, "rasterized": 2,
            "culled": { "cull_primitive": 0, "cull_distance": 0, "view_volume": 1, "face": 1, "no_coverage": 0 },
            "fragments": { "covered": 2, "scissor": 0, "discard": 0, "stencil": 0, "depth": 0, "written": 2 },
            "cull_mode": "BACK", "cull_mode_source": "vkCmdSetCullMode",
        });
        expect_members(&partly, expected);
        expect_members(&wholly, json!({ "primitives": 2, "rasterized": 0, "cull_mode": "FRONT" }));
        expect_members(&skipped, json!({ "skipped": true, "primitives": 0 }));
        expect_members(&skipped["predicate"], json!({ "name": "visible", "offset": 4, "value": 0, "inverted": false }));
        expect_members(&dispatch, json!({ "command": "vkCmdDispatch", "invocations": 30, "labels": [], "names": {} }));
    });
}

fn launcher(arguments: &[&str]) -> Command {
    let mut command = built_program(launcher_path());
    command
        .args(arguments)
        .env("XDG_CACHE_HOME", scratch_file("cache"))
        .env_remove("VK_ICD_FILENAMES")
        .env_remove("VK_DRIVER_FILES");
    command
}

/// What the launcher prints of the scene of one of these tests.
fn explain(test: &str, page: &Path) -> String {
    let mut command = launcher(&["explain", "--html", page.to_str().unwrap()]);
    let program = built_program(std::env::current_exe().unwrap());
    command.arg(program.get_program()).args(program.get_args());
    command.args(["--exact", &format!("report::{test}")]).env(OWN_PROCESS, "1");
    output_of(&mut command)
}

#[test]
fn the_launcher_explains_the_draws_that_left_no_pixel() {
    let page = scratch_file("report.html");
    let output = explain("each_draw_and_dispatch_has_a_line", &page);
    let expected = r#"tuff: 2 of 3 draws produced no pixel
  frame 0, draw 1: vkCmdDraw in "shadows \"<b>\"\n", pipeline "terrain"
    all 2 triangles face the viewer: cull mode FRONT from vkCmdSetCullMode
  frame 0, draw 2: vkCmdDraw in "shadows \"<b>\"\n", pipeline "terrain"
    conditional rendering skipped it: buffer "visible" holds 0 at offset 4
"#;
    assert!(output.ends_with(expected), "{output}");
    let page = std::fs::read_to_string(page).unwrap();
    assert!(page.contains("4 by 1 pixels\" src=\"data:image/png") && !page.contains("<b>"), "{page}");
}

/// A draw, a dispatch without rays, one whose rays hit, and a dispatch and a trace whose rays are culled.
fn ray_scene() {
    let gpu = &Gpu::new();
    gpu.use_ray_layout();
    draws_a_pixel(gpu);
    let without_rays = gpu.compute(&Shader::compute("void main() {}"));
    gpu.run(|commands| {
        commands.bind(without_rays);
        commands.dispatch(1, 1, 1);
    });
    let (probe, top) = (Probe::new(gpu), top_of_triangles(gpu, &[gpu.triangles(&[triangle(0, 0.0)])]));
    probe.by_query(top, &Ray::row(4)).run();
    probe.by_query(top, &[Ray { mask: 0, ..Ray::down(0) }; 3]).run();
    probe.by_pipeline(top, &[Ray { flags: flags::CULL_FRONT_FACING, ..Ray::down(0) }, Ray::down(1)]).run();
}

#[test]
fn the_launcher_explains_the_commands_whose_rays_hit_nothing() {
    if std::env::var_os(OWN_PROCESS).is_some() {
        return ray_scene();
    }
    let page = scratch_file("rays.html");
    let output = explain("the_launcher_explains_the_commands_whose_rays_hit_nothing", &page);
    let expected = "tuff: 0 of 1 draws produced no pixel
tuff: 2 of 3 commands that traced rays hit nothing
  frame 0, dispatch 2: vkCmdDispatch
    all 3 rays missed: 3 times, an instance's mask shared no bit with the ray's cull mask
  frame 0, trace 0: vkCmdTraceRaysKHR
    all 2 rays missed: once, the ray's flags culled a triangle for the way it faces
";
    assert!(output.ends_with(expected), "{output}");
    let page = std::fs::read_to_string(page).unwrap();
    assert_eq!(page.matches("No hit: all ").count(), 2, "{page}");
    assert!(page.contains(r#"title="ray hit: 1"></span><span class="misses" style="flex-grow:3""#), "{page}");
}

/// Markup, quotes, terminal escapes in both forms, a reversal of direction, and a byte that is not UTF-8.
const HOSTILE: &std::ffi::CStr =
    c"</table><script>document.title='x'</script><img src=x>'\"&lt;\\\x1b[2J\u{9b}31m\u{202e}\r\n\xff";

/// One skipped draw, with that name for everything that can have one, and a shader that prints an escape.
fn hostile_scene() {
    let gpu = Gpu::unvalidated();
    let debug = ash::ext::debug_utils::Device::new(&gpu.instance, &gpu.device);
    let (target, buffer) = (gpu.target([1, 1]), gpu.buffer(&[0u32; 12]));
    let pipeline = white_pipeline(&gpu, &target, |plain| plain);
    let printing = r#"#extension GL_EXT_debug_printf : require
        void main() { debugPrintfEXT("\x1b[2J"); }"#;
    let printing = gpu.compute(&Shader::compute(printing));
    let name = vk::DebugUtilsObjectNameInfoEXT::default().object_name(HOSTILE);
    // SAFETY: the handles are this device's.
    unsafe {
        debug.set_debug_utils_object_name(&name.object_handle(pipeline.handle)).unwrap();
        debug.set_debug_utils_object_name(&name.object_handle(buffer.handle)).unwrap();
        debug.queue_begin_debug_utils_label(gpu.queue, &vk::DebugUtilsLabelEXT::default().label_name(HOSTILE));
    }
    gpu.render(&target, |commands| {
        commands.bind(pipeline);
        commands.bind_vertices(buffer);
        commands.conditionally(buffer, 0, false, || commands.draw(3, 1, 0, 0));
    });
    gpu.run(|commands| {
        commands.bind(printing);
        commands.dispatch(1, 1, 1);
    });
}

#[test]
fn hostile_names_stay_text_in_the_report_the_page_and_the_terminal() {
    let (report, page) = (scratch_file("hostile.jsonl"), scratch_file("hostile.html"));
    in_own_process(&[("TUFF_REPORT", report.to_str().unwrap())], hostile_scene, |_| {
        let text = std::fs::read_to_string(&report).unwrap();
        let (draw, name): (Value, _) =
            (serde_json::from_str(text.lines().next().unwrap()).unwrap(), HOSTILE.to_string_lossy());
        expect_members(&draw, json!({ "labels": [name], "names": { "pipeline": name, "vertex_buffer": name } }));
        assert_eq!(draw["predicate"]["name"], *name);
        assert!(draw["predicate"]["buffer"].as_str().unwrap().starts_with("0x"));

        let terminal = explain("hostile_names_stay_text_in_the_report_the_page_and_the_terminal", &page);
        let page = std::fs::read_to_string(&page).unwrap();
        for text in [&terminal, &page] {
            assert_eq!(text.matches(r"\u{1b}[2J\u{9b}31m\u{202e}\r\n").count(), 4, "{text}");
            assert!(!text.contains(['\x1b', '\u{9b}', '\u{202e}', '\r']), "{text:?}");
        }
        assert!(terminal.contains(r"debugPrintf: \u{1b}[2J"), "{terminal}");
        assert!(!page.contains("<script") && !page.contains("<img src=x") && page.contains("&amp;lt;"), "{page}");
    });
}

/// This and the next have their Windows twins in `windows_launcher.rs`.
#[cfg(unix)]
#[test]
fn the_launcher_selects_the_driver_and_passes_on_the_status() {
    assert!(output_of(&mut launcher(&["run", "vulkaninfo", "--summary"])).contains("Tuff"));
    let status = |arguments| launcher(arguments).output().unwrap().status.code();
    assert_eq!(status(&["run", "sh", "-c", "exit 7"]), Some(7));
    assert_eq!(status(&["explain", "--frames", "3-", "sh", "-c", "kill -TERM $$"]), Some(143));
    assert_eq!(status(&["run", "./no such program"]), Some(127));
    assert_eq!(status(&["explain", "--frames", "5-2", "true"]), Some(2));
}

#[cfg(unix)]
#[test]
fn the_loader_finds_the_driver_only_while_it_is_installed() {
    let tuff = |command, variables: &[(&str, &str)]| {
        let output = launcher(&[command])
            .env("XDG_DATA_HOME", scratch_file("data"))
            .env("XDG_DATA_DIRS", scratch_file("system"))
            .envs(variables.iter().copied())
            .output()
            .unwrap();
        (String::from_utf8(output.stdout).unwrap(), output.status.success())
    };
    let says = |(text, succeeded): (String, bool), words: &str, success| {
        assert!(text.contains(words) && succeeded == success, "{text}")
    };
    says(tuff("install", &[]), "Installed", true);
    says(tuff("info", &[]), "The loader finds Tuff", true);
    says(tuff("info", &[("VK_ICD_FILENAMES", "other.json")]), "VK_ICD_FILENAMES is set", false);
    says(tuff("uninstall", &[]), "Removed", true);
    says(tuff("info", &[]), "it is not installed", false);
    says(tuff("uninstall", &[]), "was not installed", true);
}

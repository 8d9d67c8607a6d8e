//! What a finding says, where it goes, and `tuff check`.

use super::rig::{Program::*, *};
use super::{checked, checked_on, read_findings, scratch_path};
use crate::common::*;
use serde_json::json;
use std::fs;

const RACE: Program = Compute("s[i] = i;\n b[g] = s[0];");
const HOSTILE: &std::ffi::CStr = c"<script>\x1b[2J\"\n";

/// Two dispatches without a barrier, where the label and the buffer have a name that is no plain text.
fn miss_a_barrier(rig: &Rig) {
    let debug = ash::ext::debug_utils::Device::new(&rig.gpu.instance, &rig.gpu.device);
    name(rig.gpu, rig.b.handle, HOSTILE);
    rig.gpu.run(|commands| {
        rig.record(commands, Compute("\n b[2 + g] = 1;"));
        // SAFETY: the buffer is recording.
        unsafe {
            debug.cmd_begin_debug_utils_label(commands.handle, &vk::DebugUtilsLabelEXT::default().label_name(HOSTILE))
        };
        rig.record(commands, Compute("\n\n a[g] = b[g];"));
        // SAFETY: likewise.
        unsafe { debug.cmd_end_debug_utils_label(commands.handle) };
    });
}

#[test]
fn a_finding_has_both_sides_and_repeats_are_counted() {
    checked(|checked| {
        (0..3).for_each(|_| miss_a_barrier(&Rig::new(&checked.gpu)));
        let [finding] = &checked.take()[..] else { panic!("there should be one finding") };
        let hostile = HOSTILE.to_str().unwrap();
        let expected = json!({
            "/version": 1, "/kind": "missing_barrier", "/count": 3 * 254, "/process": std::process::id(),
            "/memory/type": "VkBuffer", "/memory/name": hostile, "/memory/offset": 8,
            "/event": "read", "/command": "vkCmdDispatch", "/labels": [hostile], "/index": 1, "/stage": "compute",
            "/line": 3, "/invocation": { "local": [2, 0, 0], "workgroup": [0, 0, 0] },
            "/other/event": "write", "/other/labels": [], "/other/index": 0, "/other/line": 2,
        });
        for (pointer, value) in expected.as_object().unwrap() {
            assert_eq!(finding.pointer(pointer), Some(value), "{pointer} of {finding:#}");
        }
        assert!(finding["fix"].as_str().unwrap().starts_with("put a barrier from COMPUTE_SHADER"));
        assert!(!finding["text"].as_str().unwrap().contains('\x1b'));
    });
}

#[test]
fn without_a_file_findings_go_to_the_log_once() {
    let race_twice = || {
        let gpu = &Gpu::new();
        (0..2).for_each(|_| Rig::new(gpu).run(RACE));
        assert_eq!(gpu.take_warnings().len(), 1);
    };
    in_own_process(&[("TUFF_CHECK", "1")], race_twice, |log| {
        assert_eq!(log.matches("race: two invocations of a workgroup write and read").count(), 1, "{log}");
    });
}

#[test]
fn accepted_findings_are_left_out_and_a_bad_line_is_named() {
    let path = scratch_path("txt");
    fs::write(&path, "# Known.\nrace: variable \"s\"*compute shader\nmissing_barrier: vkCmdCopy\nraces: *\n").unwrap();
    checked_on(Gpu::new, &[("TUFF_CHECK_SUPPRESS", &path)], |checked| {
        expect_logged(&checked.gpu.take_warnings(), &["line 4"]);
        checked.clean("an accepted race", |rig| rig.run(RACE));
        checked.faulty("another race", ["race", "VkBuffer"], |rig| rig.run(Compute("b[0] = g;")));
        checked.faulty("another command", ["missing_barrier", ""], miss_a_barrier);
    });
}

/// How the application ends.
const FAILED: &str = if cfg!(windows) { "exit code: 7" } else { "exit status: 7" };

/// Runs the calling test again under `tuff check`, where it is `application`. Gives the status and the launcher's output.
fn under_launcher(options: &[&str], application: impl FnOnce()) -> (Option<i32>, String) {
    if std::env::var_os(OWN_PROCESS).is_some() {
        application();
        std::process::exit(7);
    }
    let test = built_program(std::env::current_exe().unwrap());
    let mut launcher = built_program(launcher_path());
    launcher.arg("check").args(options).arg(test.get_program()).args(test.get_args());
    let output =
        launcher.args(["--exact", std::thread::current().name().unwrap()]).env(OWN_PROCESS, "1").output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn tuff_check_exits_with_3_and_keeps_names_as_text() {
    let [json, html] = ["jsonl", "html"].map(scratch_path);
    let (status, text) = under_launcher(&["--json", &json, "--html", &html], || {
        let gpu = &Gpu::new();
        miss_a_barrier(&Rig::new(gpu));
        Rig::new(gpu).run(RACE);
    });
    assert!(status == Some(3) && text.contains(FAILED), "{text}");
    assert!(text.contains(r#"VkBuffer "<script>\u{1b}[2J\"\n""#) && text.contains("seen 254 times"), "{text}");
    assert!(text.ends_with("tuff: 2 findings: 1 missing_barrier, 1 race\n") && !text.contains('\x1b'), "{text}");
    let kinds = Vec::from_iter(read_findings(&json).into_iter().map(|finding| finding["kind"].clone()));
    assert_eq!(kinds, ["missing_barrier", "race"]);
    let page = fs::read_to_string(html).unwrap();
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script"), "{page}");
}

#[test]
fn tuff_check_passes_the_status_on_when_all_findings_are_accepted() {
    let path = scratch_path("txt");
    fs::write(&path, "race: *\n").unwrap();
    let (status, text) = under_launcher(&["--suppress", &path], || Rig::new(&Gpu::new()).run(RACE));
    assert_eq!(
        (status, &*text),
        (Some(7), &*format!("tuff: the application ended with {FAILED}\ntuff: no findings\n"))
    );
}

#[test]
fn tuff_check_says_when_nothing_was_checked() {
    let (status, text) = under_launcher(&[], || {});
    assert!(status == Some(7) && text.contains("nothing was checked"), "{text}");
}

#[test]
fn tuff_check_refuses_files_that_it_cannot_use_before_it_starts_anything() {
    for (option, cause) in [("--suppress", "cannot read"), ("--json", "cannot write"), ("--html", "cannot write")] {
        let (status, text) = under_launcher(&[option, &scratch_path("missing/file")], || {});
        assert!(status == Some(125) && text.contains(cause), "{option}: {text}");
    }
}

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
fn every_thread_count_and_simd_level_gives_the_same_bytes() {
    let expected = outputs("TUFF_THREADS", "1", &["--validate"]);
    assert_eq!(expected.len(), scenes::SCENES.len());
    for (name, bytes) in &expected {
        assert!(bytes.chunks(4).collect::<HashSet<_>>().len() > 200, "{name} is nearly blank");
    }
    let levels = simd::Level::available().into_iter().map(|level| ("TUFF_SIMD", level.name()));
    for (variable, value) in [("TUFF_THREADS", "2"), ("TUFF_THREADS", "7"), ("TUFF_JIT", "0")].into_iter().chain(levels)
    {
        let actual = outputs(variable, value, &[]);
        let differing: Vec<_> = expected.keys().filter(|&name| actual.get(name) != expected.get(name)).collect();
        assert!(differing.is_empty(), "with {variable}={value} these differ: {differing:?}");
    }
}

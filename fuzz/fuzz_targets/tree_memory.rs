//! An input is damage to some acceleration structures. Built without cargo-fuzz, this replays the files that its
//! arguments name.
#![allow(unexpected_cfgs, reason = "cargo-fuzz sets `fuzzing`")]
#![cfg_attr(fuzzing, no_main)]

use tuff_fuzz::exercise_trees;

#[cfg(fuzzing)]
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exercise_trees(bytes);
});

#[cfg(not(fuzzing))]
fn main() -> std::io::Result<()> {
    for path in std::env::args().skip(1) {
        println!("{path}: {:?}", exercise_trees(&std::fs::read(&path)?));
    }
    Ok(())
}

//! An input is a SPIR-V module. Built without cargo-fuzz, this replays the files that its arguments name.
#![allow(unexpected_cfgs, reason = "cargo-fuzz sets `fuzzing`")]
#![cfg_attr(fuzzing, no_main)]

use tuff_fuzz::{exercise, words_of};

#[cfg(fuzzing)]
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop(exercise(&words_of(bytes))));

// Most of libFuzzer's own mutations shift the words, which leaves nothing to lower.
#[cfg(fuzzing)]
libfuzzer_sys::fuzz_mutator!(|bytes: &mut [u8], size: usize, most: usize, seed: u32| {
    if seed.is_multiple_of(8) {
        return libfuzzer_sys::fuzzer_mutate(bytes, size, most);
    }
    let mut words = words_of(&bytes[..size]);
    tuff_fuzz::mutate(&mut words, &mut fastrand::Rng::with_seed(seed.into()));
    let size = size_of_val(&words[..]).min(most);
    bytes[..size].copy_from_slice(&bytemuck::cast_slice(&words)[..size]);
    size
});

#[cfg(not(fuzzing))]
fn main() -> std::io::Result<()> {
    for path in std::env::args().skip(1) {
        let outcome = exercise(&words_of(&std::fs::read(&path)?));
        println!("{path}: {}", outcome.map_or_else(|error| error.to_string(), |()| "ran".into()));
    }
    Ok(())
}

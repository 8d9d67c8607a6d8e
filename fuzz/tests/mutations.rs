//! A short run of the fuzzer's mutations, the same every time. `SEEDS` in the environment asks for a longer one.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use tuff_fuzz::{exercise, instructions, mutate, words_of};

/// As `ci/fuzz` makes its seeds: with variables and source lines, and optimized into phis.
fn modules(source: &Path) -> [Vec<u32>; 2] {
    let plain = Path::new(env!("CARGO_TARGET_TMPDIR")).join(source.file_name().unwrap()).with_extension("seed");
    let optimized = plain.with_extension("optimized");
    let run = |tool: &str, arguments: &[&str], input: &Path, output: &Path| {
        let status = Command::new(tool).args(arguments).arg(input).arg("-o").arg(output).status();
        assert!(status.is_ok_and(|status| status.success()), "{tool} failed on {input:?}, or is missing");
        words_of(&std::fs::read(output).unwrap())
    };
    [
        run("glslangValidator", &["--quiet", "-g", "--target-env", "vulkan1.3"], source, &plain),
        run("spirv-opt", &["-O", "--strip-debug", "--target-env=vulkan1.3"], &plain, &optimized),
    ]
}

/// Each with the name of its source.
static SEEDS: LazyLock<Vec<(PathBuf, Vec<u32>)>> = LazyLock::new(|| {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("seeds")).unwrap();
    let sources = entries.map(|entry| entry.unwrap().path());
    sources.flat_map(|source| modules(&source).map(|words| (source.clone(), words))).collect()
});

#[test]
fn mutated_modules_are_refused_or_run_without_harm() {
    let rounds = 10 * std::env::var("SEEDS").map_or(40, |seeds| seeds.parse().unwrap());
    for (source, original) in &*SEEDS {
        exercise(original).unwrap_or_else(|error| panic!("{source:?} is refused: {error}"));
        let mut random = fastrand::Rng::with_seed(1);
        let runs = |_: &usize| {
            let mut words = original.clone();
            (0..random.u32(1..4)).for_each(|_| mutate(&mut words, &mut random));
            exercise(&words).is_ok()
        };
        let ran = (0..rounds).filter(runs).count();
        assert!((rounds / 20..rounds).contains(&ran), "{source:?}: {ran} of {rounds} mutants ran");
    }
}

#[test]
fn any_instruction_may_lack_operands() {
    let (mut tried, mut refused) = (HashSet::new(), 0);
    for (_, original) in &*SEEDS {
        for range in instructions(original).filter(|range| tried.insert(original[range.start])) {
            for length in 1..range.len().min(12) {
                let mut words = original.clone();
                words.drain(range.start + length..range.end);
                words[range.start] = (length as u32) << 16 | words[range.start] & 0xffff;
                refused += usize::from(exercise(&words).is_err());
            }
        }
    }
    assert!(refused > tried.len(), "only {refused} cuts of {} kinds of instruction were refused", tried.len());
}

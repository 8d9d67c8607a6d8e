//! A short run of the fuzzer's mutations, the same every time. `SEEDS` in the environment asks for a longer one.

use std::path::Path;
use std::process::Command;
use tuff_fuzz::{exercise, mutate, words_of};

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

#[test]
fn mutated_modules_are_refused_or_run_without_harm() {
    let rounds = 10 * std::env::var("SEEDS").map_or(40, |seeds| seeds.parse().unwrap());
    let sources = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("seeds")).unwrap();
    for source in sources.map(|entry| entry.unwrap().path()) {
        for original in modules(&source) {
            exercise(&original).unwrap_or_else(|error| panic!("{source:?} is refused: {error}"));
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
}

//! A short run of random damage to trees, the same every time. `SEEDS` in the environment asks for a longer one.

use tuff_fuzz::{TreeOutcome, exercise_trees};

#[test]
fn damaged_trees_do_no_harm() {
    assert!(exercise_trees(&[]).has_hits);
    let rounds = std::env::var("SEEDS").map_or(200, |seeds| seeds.parse().unwrap());
    let run = |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let input: Vec<u8> = (0..1 + (8 << random.u32(..10))).map(|_| random.u8(..)).collect();
        exercise_trees(&input)
    };
    let outcomes: Vec<TreeOutcome> = (0..rounds).map(run).collect();
    let some = |has: fn(&&TreeOutcome) -> bool| outcomes.iter().filter(has).count() as u64 > rounds / 10;
    assert!(some(|outcome| outcome.has_hits) && some(|outcome| outcome.has_mistakes));
}

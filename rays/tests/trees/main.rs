//! Trees against plain loops over their primitives. `SEEDS` in the environment asks for a longer run.

mod hits;
mod mistakes;
mod order;
mod scenes;
mod storage;
mod watertight;
mod world;

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("SEEDS").map_or(usual, |seeds| seeds.parse().unwrap())
}

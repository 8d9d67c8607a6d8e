//! How many multiply-adds a second the cores can do at all.

use simd::{Level, Simd, WIDTH, dispatch};
use std::hint::black_box;
use std::time::Instant;

const STEPS: u32 = 1 << 20;

/// Gives how many multiply-adds it did. It has no arrays or iterators, which this crate's light optimization would leave
/// in memory.
macro_rules! independent_chains {
    ($simd:ident, $steps:expr, $($chain:ident)*) => {{
        let (factor, term) = ($simd.f32(black_box(0.5)), $simd.f32(black_box(1.0)));
        $(let mut $chain = $simd.f32(black_box(1.0));)*
        let mut left = $steps;
        while left != 0 {
            $($chain = $chain.mul_add(factor, term);)*
            left -= 1;
        }
        let chains = black_box([$($chain.to_array()),*]);
        f64::from($steps) * (chains.len() * WIDTH) as f64
    }};
}

/// Twelve registers of sums hide the latency of two units, and leave room for the operands.
fn multiply_adds(level: Level) -> f64 {
    match level.name() {
        "avx512" => dispatch!(level, simd => independent_chains!(simd, STEPS, a b c d e f g h i j k l)),
        "avx2" => dispatch!(level, simd => independent_chains!(simd, STEPS, a b c d e f)),
        _ => dispatch!(level, simd => independent_chains!(simd, STEPS / 16, a b c)),
    }
}

/// The level that Tuff will use.
pub fn level() -> Level {
    std::env::var("TUFF_SIMD").ok().and_then(|name| Level::named(&name)).unwrap_or_else(Level::best)
}

/// The best of some runs on all of `threads` at once.
pub fn multiply_adds_a_second(level: Level, threads: usize) -> f64 {
    let run = |_| {
        let started = Instant::now();
        let done: f64 = std::thread::scope(|scope| {
            let work = move || (0..4).map(|_| multiply_adds(level)).sum::<f64>();
            let running: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
            running.into_iter().map(|thread| thread.join().expect("arithmetic does not panic")).sum()
        });
        done / started.elapsed().as_secs_f64()
    };
    (0..8).map(run).fold(0.0, f64::max)
}

//! What the machine gives to a program that shares nothing between its threads.

use std::hint::black_box;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Instant;

/// Together about as long as a frame.
const SLICES: u32 = 400;
const STEPS: u32 = 20_000;

/// Independent chains keep a core busy, so that two threads on one core show.
fn slice() {
    let mut chains = black_box([1u64, 2, 3, 4, 5, 6]);
    for step in 0..u64::from(STEPS) {
        for chain in &mut chains {
            *chain = chain.rotate_left(7).wrapping_add(step) ^ *chain;
        }
    }
    black_box(chains);
}

fn seconds_on(threads: usize) -> f64 {
    let (started, taken) = (Instant::now(), AtomicU32::new(0));
    let work = || {
        while taken.fetch_add(1, Ordering::Relaxed) < SLICES {
            slice();
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            scope.spawn(work);
        }
        work();
    });
    started.elapsed().as_secs_f64()
}

pub fn arithmetic_speed_up(threads: usize) -> f64 {
    seconds_on(1) / seconds_on(threads)
}

/// How long a host has kept this virtual machine's CPUs waiting. Zero where the kernel does not say.
pub fn stolen_ticks() -> u64 {
    let statistics = std::fs::read_to_string("/proc/stat").unwrap_or_default();
    statistics.split_whitespace().nth(8).and_then(|steal| steal.parse().ok()).unwrap_or(0)
}

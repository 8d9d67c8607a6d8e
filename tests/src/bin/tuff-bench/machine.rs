//! What the machine gives to a program that shares nothing between its threads.

use std::hint::black_box;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Barrier};
use std::thread::JoinHandle;
use std::time::Instant;

/// Together about as long as a frame.
const SLICES: u32 = 400;
const STEPS: u32 = 20_000;

/// Independent chains keep a core busy, so that two threads on one core show.
fn slice() {
    let mut chains = black_box([1u64, 2, 3, 4, 5, 6]);
    for step in 0..u64::from(STEPS) {
        for chain in &mut chains {
            *chain ^= chain.rotate_left(7).wrapping_add(step);
        }
    }
    black_box(chains);
}

/// Threads that sleep between runs, as a driver's do.
pub struct Arithmetic {
    shared: Arc<Shared>,
    helpers: Vec<JoinHandle<()>>,
}

struct Shared {
    taken: AtomicU32,
    is_over: AtomicBool,
    /// All threads meet here before and after a run.
    meeting: Barrier,
}

impl Shared {
    fn work(&self) {
        while self.taken.fetch_add(1, Ordering::Relaxed) < SLICES {
            slice();
        }
    }

    /// Returns whether there was a run.
    fn work_together(&self) -> bool {
        self.meeting.wait();
        let has_run = !self.is_over.load(Ordering::Relaxed);
        if has_run {
            self.work();
            self.meeting.wait();
        }
        has_run
    }
}

impl Arithmetic {
    pub fn new(threads: usize) -> Arithmetic {
        let shared = Arc::new(Shared { taken: 0.into(), is_over: false.into(), meeting: Barrier::new(threads) });
        let helper = |shared: Arc<Shared>| std::thread::spawn(move || while shared.work_together() {});
        Arithmetic { helpers: (1..threads).map(|_| helper(shared.clone())).collect(), shared }
    }

    /// Of all the threads over one.
    pub fn speed_up(&self) -> f64 {
        let seconds = |run: &dyn Fn(&Shared)| {
            self.shared.taken.store(0, Ordering::Relaxed);
            let started = Instant::now();
            run(&self.shared);
            started.elapsed().as_secs_f64()
        };
        seconds(&Shared::work) / seconds(&|shared| _ = shared.work_together())
    }
}

impl Drop for Arithmetic {
    fn drop(&mut self) {
        self.shared.is_over.store(true, Ordering::Relaxed);
        self.shared.work_together();
        self.helpers.drain(..).for_each(|helper| helper.join().expect("arithmetic does not panic"));
    }
}

/// How long a host has kept this virtual machine's CPUs waiting. Zero where the kernel does not say.
pub fn stolen_ticks() -> u64 {
    let statistics = std::fs::read_to_string("/proc/stat").unwrap_or_default();
    statistics.split_whitespace().nth(8).and_then(|steal| steal.parse().ok()).unwrap_or(0)
}

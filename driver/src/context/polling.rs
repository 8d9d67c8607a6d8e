//! Tells when a thread does nothing but poll. On a GPU that is harmless, but here it takes a core from the very work that
//! it waits for.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// A thread that comes back sooner than this has done little else.
const LONGEST_GAP: Duration = Duration::from_micros(100);
/// It is longer than one look at each of many fences takes.
const SHORTEST_SPIN: Duration = Duration::from_millis(1);
const NAP: Duration = Duration::from_micros(200);

/// A thread's latest polls that found work unfinished, with no long gap between them.
#[derive(Clone, Copy)]
struct Burst {
    start: Instant,
    /// When the last of them returns, at the latest.
    end: Instant,
}

impl Burst {
    /// After one more poll at `now`, and how long that one may wait.
    fn extended(earlier: Option<Burst>, now: Instant) -> (Burst, Duration) {
        let start = earlier.filter(|burst| now <= burst.end + LONGEST_GAP).map_or(now, |burst| burst.start);
        let patience = if now - start >= SHORTEST_SPIN { NAP } else { Duration::ZERO };
        // The system may well wake the thread late.
        (Burst { start, end: now + 2 * patience }, patience)
    }
}

/// Notes a poll that has found work unfinished. Returns how long it should wait for that work before it says so.
pub fn patience(now: Instant) -> Duration {
    thread_local! {
        static BURST: Cell<Option<Burst>> = const { Cell::new(None) };
    }
    let (burst, patience) = Burst::extended(BURST.get(), now);
    BURST.set(Some(burst));
    patience
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of a thousand polls wait, if the thread works for `gap` between them.
    fn naps(gap: Duration) -> usize {
        let (mut now, mut burst) = (Instant::now(), None);
        let waits = |_: &usize| {
            let (extended, patience) = Burst::extended(burst, now);
            (burst, now) = (Some(extended), now + patience + gap);
            !patience.is_zero()
        };
        (0..1000).filter(waits).count()
    }

    #[test]
    fn only_a_thread_that_spins_is_made_to_wait() {
        assert_eq!(naps(Duration::from_micros(20)), 950);
        assert_eq!(naps(Duration::from_nanos(500)), 0);
        assert_eq!(naps(Duration::from_micros(150)), 0);
    }
}

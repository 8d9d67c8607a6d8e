//! What fences and semaphores carry: how far each queue is known to have got.

use std::collections::VecDeque;

/// A wait for an older signal than these gets the oldest, which knows more and so causes no false alarm.
const REMEMBERED_SIGNALS: usize = 256;

/// For each queue, a position. The accesses at earlier positions have finished, and their writes are available.
#[derive(Clone, Debug, Default)]
pub struct Clock(Vec<u64>);

impl Clock {
    pub(crate) fn of(&self, queue: usize) -> u64 {
        self.0.get(queue).copied().unwrap_or(0)
    }

    pub(crate) fn advance(&mut self, queue: usize, position: u64) {
        if self.0.len() <= queue {
            self.0.resize(queue + 1, 0);
        }
        self.0[queue] = self.0[queue].max(position);
    }

    /// Adds what another knows.
    pub fn join(&mut self, other: &Clock) {
        other.0.iter().enumerate().for_each(|(queue, &position)| self.advance(queue, position));
    }

    pub(crate) fn covers(&self, other: &Clock) -> bool {
        other.0.iter().enumerate().all(|(queue, &position)| self.of(queue) >= position)
    }
}

/// The latest signals of a fence or a semaphore, each with the value that it set.
#[derive(Debug, Default)]
pub struct Signals {
    latest: VecDeque<(u64, Clock)>,
    /// What a wait may ask for without any signal.
    initial: u64,
}

impl Signals {
    /// For a payload that starts with this value.
    pub fn new(initial: u64) -> Signals {
        Signals { latest: VecDeque::new(), initial }
    }

    /// Values must not go down.
    pub fn add(&mut self, value: u64, clock: Clock) {
        if self.latest.len() == REMEMBERED_SIGNALS {
            self.latest.pop_front();
        }
        self.latest.push_back((value, clock));
    }

    /// What a wait for `value` learns. Later signals tell it nothing, even if they have happened.
    /// `None` if something that the checker does not follow has signalled it.
    pub fn clock_at(&self, value: u64) -> Option<Clock> {
        if value <= self.initial {
            return Some(Clock::default());
        }
        self.latest.iter().find(|&&(set, _)| set >= value).map(|(_, clock)| clock.clone())
    }
}

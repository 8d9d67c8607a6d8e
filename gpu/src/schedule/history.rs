//! How long each shader's work has lately taken. Handing a few microseconds of work to other threads takes longer than
//! doing it, and only experience tells a tiny dispatch or pass from a small but heavy one. Output does not
//! depend on this.

use spirv_exec::Program;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Instant;

const SLOT_BITS: u32 = 10;

/// The least work that is worth a thread of its own.
const SHARE_NANOSECONDS: u64 = 8000;

/// For each shader, the nanoseconds of a unit of its work; zero if that is unknown. Shaders may share a slot.
pub(super) struct History(Box<[AtomicU32]>);

impl Default for History {
    fn default() -> History {
        History((0..1 << SLOT_BITS).map(|_| AtomicU32::new(0)).collect())
    }
}

impl History {
    /// A unit is a wave of a compute shader, or a tile of a fragment shader.
    pub fn forecast(&self, program: Option<&Program>, units: u64) -> Forecast<'_> {
        let address = program.map_or(0, |program| std::ptr::from_ref(program).addr() as u64);
        let slot = &self.0[(address.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOT_BITS)) as usize];
        Forecast { slot, units, spent: AtomicU64::new(0) }
    }
}

/// Some units of work that are about to run.
pub(super) struct Forecast<'a> {
    slot: &'a AtomicU32,
    units: u64,
    spent: AtomicU64,
}

impl Forecast<'_> {
    /// The fewest units that are worth a thread.
    pub fn least_share(&self) -> u64 {
        SHARE_NANOSECONDS.checked_div(self.slot.load(Relaxed).into()).unwrap_or(1).max(1)
    }

    /// How many threads are worth having.
    pub fn width(&self) -> usize {
        (self.units / self.least_share()).max(1).try_into().unwrap_or(usize::MAX)
    }

    /// Runs some of the work, on any thread.
    #[inline(always)]
    pub fn timed<R>(&self, work: impl FnOnce() -> R) -> R {
        let started = Instant::now();
        let result = work();
        self.spent.fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
        result
    }

    /// Once all the work has been timed. Heavy work is believed at once and forgotten slowly, since too many threads
    /// cost less than too few.
    pub fn remember(self) {
        let Some(measured) = self.spent.into_inner().checked_div(self.units) else { return };
        let (measured, earlier) = (measured.clamp(1, u32::MAX.into()) as u32, self.slot.load(Relaxed));
        self.slot.store(measured.max(earlier - earlier / 4), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn width_after(history: &History, nanoseconds_a_unit: u64) -> usize {
        Forecast { spent: AtomicU64::new(8 * nanoseconds_a_unit), ..history.forecast(None, 8) }.remember();
        history.forecast(None, 8).width()
    }

    #[test]
    fn work_is_shared_unless_it_has_long_been_light() {
        let history = History::default();
        assert_eq!(history.forecast(None, 8).width(), 8);
        assert_eq!(width_after(&history, 300), 1);
        assert_eq!(width_after(&history, 1_000_000), 8);
        let widths: Vec<usize> = (0..40).map(|_| width_after(&history, 300)).collect();
        assert_eq!([widths[10], widths[39]], [8, 1]);
    }
}

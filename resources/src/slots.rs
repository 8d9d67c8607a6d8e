//! A growing array of boxes that is read without a lock, by epoch-based reclamation.
//!
//! A reader takes a [`Guard`] first. A value that is taken out of its slot is dropped once every guard that was taken
//! before then is gone.

use platform::sync::Mutex;
use std::collections::VecDeque;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicPtr, Ordering};
use std::sync::{Arc, OnceLock};

/// Chunk `n` has `FIRST_CHUNK << n` slots, so that slots never move.
const FIRST_CHUNK: usize = 256;
/// Enough for every 32-bit index.
const CHUNKS: usize = 25;

pub struct Slots<T: Send + Sync> {
    chunks: [OnceLock<Box<[AtomicPtr<T>]>>; CHUNKS],
    epochs: Mutex<Epochs<T>>,
}

struct Epochs<T> {
    /// How many guards there have been. Each guard's epoch is the count before it.
    current: u64,
    /// The epochs of the live guards, in rising order.
    guards: Vec<u64>,
    /// Each with the epoch from which on no guard can have seen it, in rising order.
    retired: VecDeque<(u64, Retired<T>)>,
}

/// A box that readers may still refer to, which a `Box` would not allow.
struct Retired<T>(NonNull<T>);

// SAFETY: it owns the value as a box does.
unsafe impl<T: Send> Send for Retired<T> {}

impl<T> Drop for Retired<T> {
    fn drop(&mut self) {
        // SAFETY: the pointer came from a box, and is dropped only when no guard can have seen it.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// The chunk, and the slot in it.
#[inline]
fn locate(index: u32) -> (usize, usize) {
    let position = index as usize + FIRST_CHUNK;
    let chunk = (position / FIRST_CHUNK).ilog2() as usize;
    (chunk, position - (FIRST_CHUNK << chunk))
}

impl<T: Send + Sync> Default for Slots<T> {
    fn default() -> Self {
        let epochs = Epochs { current: 0, guards: Vec::new(), retired: VecDeque::new() };
        Slots { chunks: [const { OnceLock::new() }; CHUNKS], epochs: Mutex::new(epochs) }
    }
}

impl<T: Send + Sync> Slots<T> {
    /// Makes room for a slot, so that `set` does not unwind for want of memory.
    pub fn reserve(&self, index: u32) {
        self.slot(index);
    }

    fn slot(&self, index: u32) -> &AtomicPtr<T> {
        let (chunk, slot) = locate(index);
        let empty = || platform::allocation::collected((0..FIRST_CHUNK << chunk).map(|_| AtomicPtr::default())).into();
        &self.chunks[chunk].get_or_init(empty)[slot]
    }

    /// Puts a value in a slot, or empties it.
    pub fn set(&self, index: u32, value: Option<Box<T>>) {
        let old = self.slot(index).swap(value.map_or(ptr::null_mut(), Box::into_raw), Ordering::AcqRel);
        NonNull::new(old).into_iter().for_each(|old| self.retire(old));
    }

    /// Drops a value once the guards that there are now are gone.
    pub fn drop_later(&self, value: Box<T>) {
        self.retire(NonNull::from(Box::leak(value)));
    }

    pub fn has_guards(&self) -> bool {
        !self.epochs.lock().guards.is_empty()
    }

    /// `old` is from a box, which no slot has any more.
    fn retire(&self, old: NonNull<T>) {
        // A guard that is taken after this lock sees the new value.
        let mut epochs = self.epochs.lock();
        if epochs.guards.is_empty() {
            drop(epochs);
            drop(Retired(old));
        } else {
            // With room made first, an unwind leaks the value and does not free it under a reader.
            epochs.retired.reserve(1);
            let epoch = epochs.current;
            epochs.retired.push_back((epoch, Retired(old)));
        }
    }
}

impl<T: Send + Sync> Drop for Slots<T> {
    fn drop(&mut self) {
        // Guards keep the slots alive, so there is none.
        let slots = self.chunks.iter_mut().filter_map(OnceLock::get_mut).flatten();
        slots.filter_map(|slot| NonNull::new(*slot.get_mut())).for_each(|value| drop(Retired(value)));
    }
}

/// Keeps every value alive that it can see.
pub struct Guard<T: Send + Sync> {
    slots: Arc<Slots<T>>,
    epoch: u64,
}

impl<T: Send + Sync> Guard<T> {
    pub fn new(slots: Arc<Slots<T>>) -> Guard<T> {
        let mut epochs = slots.epochs.lock();
        let epoch = epochs.current;
        epochs.current += 1;
        epochs.guards.push(epoch);
        drop(epochs);
        Guard { slots, epoch }
    }

    #[inline]
    pub fn get(&self, index: u32) -> Option<&T> {
        let (chunk, slot) = locate(index);
        let value = self.slots.chunks[chunk].get()?[slot].load(Ordering::Acquire);
        // SAFETY: the value was in its slot after this guard was listed, so it outlives the guard.
        unsafe { value.as_ref() }
    }
}

impl<T: Send + Sync> Drop for Guard<T> {
    fn drop(&mut self) {
        let mut epochs = self.slots.epochs.lock();
        epochs.guards.retain(|&epoch| epoch != self.epoch);
        let oldest = epochs.guards.first().copied().unwrap_or(u64::MAX);
        let unseen = epochs.retired.partition_point(|&(epoch, _)| epoch <= oldest);
        if unseen > 0 {
            let still_seen = epochs.retired.split_off(unseen);
            let garbage = std::mem::replace(&mut epochs.retired, still_seen);
            // Unmapping takes long, and others need the lock.
            drop(epochs);
            drop(garbage);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_lives_until_the_guards_that_could_see_it_are_gone() {
        let (slots, value) = (Arc::new(Slots::default()), Arc::new(7));
        for index in [0, 255, 256, 100_000] {
            slots.set(index, Some(Box::new(value.clone())));
            let earlier = Guard::new(slots.clone());
            let seen = earlier.get(index).unwrap();
            slots.set(index, None);
            let later = Guard::new(slots.clone());
            assert!(earlier.get(index).is_none() && later.get(index).is_none() && later.get(u32::MAX).is_none());
            assert_eq!((**seen, Arc::strong_count(&value)), (7, 2));
            drop(earlier);
            assert_eq!(Arc::strong_count(&value), 1);
        }
    }

    #[test]
    fn readers_never_see_a_dropped_value() {
        struct Canary(std::sync::atomic::AtomicBool);
        impl Drop for Canary {
            fn drop(&mut self) {
                self.0.store(false, Ordering::Relaxed);
            }
        }
        let slots = Arc::new(Slots::default());
        std::thread::scope(|scope| {
            scope.spawn(|| (0..100_000).for_each(|round| slots.set(round % 4, Some(Box::new(Canary(true.into()))))));
            for _ in 0..20_000 {
                let guard = Guard::new(slots.clone());
                let seen: Vec<&Canary> = (0..4).filter_map(|index| guard.get(index)).collect();
                std::hint::spin_loop();
                assert!(seen.iter().all(|canary| canary.0.load(Ordering::Relaxed)));
            }
        });
    }
}

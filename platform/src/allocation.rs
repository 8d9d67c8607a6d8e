//! Turns refused memory into an error, where Rust would abort the process.
//!
//! An allocation that grows with the application's input goes through [`reserve`] or its like, which unwind with
//! [`OutOfMemory`]; the entry points and the queues catch that. Every other allocation is small, and [`Allocator`] lets
//! it succeed by giving up a cushion of address space. The next [`check`] then unwinds, unless memory is back.

use crate::{fork::Global, system::memory::Pages};
use std::alloc::{GlobalAlloc, Layout, System};
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

/// Enough for every thread to reach its next `check`. It is never touched, so it takes no physical memory.
const CUSHION_BYTES: usize = 16 << 20;

static CUSHION: Global<Option<Pages>> = Global::new(None);
/// Whether `CUSHION` holds pages, for a look without the lock.
static HAS_CUSHION: AtomicBool = AtomicBool::new(false);

/// The system refused memory. It is the payload of an unwind that no panic hook sees.
#[derive(Clone, Copy, Debug)]
pub struct OutOfMemory {
    /// How much was asked for.
    pub bytes: usize,
}

impl OutOfMemory {
    /// Abandons the current command.
    #[cold]
    pub fn unwind(self) -> ! {
        std::panic::resume_unwind(Box::new(self))
    }
}

impl fmt::Display for OutOfMemory {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "out of host memory: the system refused {} bytes", self.bytes)
    }
}

/// Fails while memory is so short that there is no cushion. It costs one load otherwise.
#[inline]
pub fn try_check() -> Result<(), OutOfMemory> {
    #[cold]
    fn restore_cushion() -> Result<(), OutOfMemory> {
        CUSHION.with(|cushion| {
            if cushion.is_none() {
                *cushion = Some(Pages::zeroed(CUSHION_BYTES).map_err(|_| OutOfMemory { bytes: CUSHION_BYTES })?);
                HAS_CUSHION.store(true, Ordering::Relaxed);
            }
            Ok(())
        })
    }
    if HAS_CUSHION.load(Ordering::Relaxed) { Ok(()) } else { restore_cushion() }
}

/// As [`try_check`], but unwinds. Loops that make many small allocations call it in each round.
#[inline]
pub fn check() {
    try_check().unwrap_or_else(|refusal| refusal.unwind());
}

/// As `Vec::reserve`, but unwinds with [`OutOfMemory`].
#[inline]
pub fn reserve<T>(vector: &mut Vec<T>, additional: usize) {
    #[cold]
    fn grow<T>(vector: &mut Vec<T>, additional: usize) {
        if vector.try_reserve(additional).is_err() {
            let len = vector.len().saturating_add(additional).max(2 * vector.capacity());
            OutOfMemory { bytes: len.saturating_mul(size_of::<T>()) }.unwind();
        }
        check();
    }
    if vector.capacity() - vector.len() < additional {
        grow(vector, additional);
    }
}

/// As `Vec::push`, but unwinds with [`OutOfMemory`].
#[inline]
pub fn push<T>(vector: &mut Vec<T>, value: T) {
    reserve(vector, 1);
    vector.push(value);
}

/// As `Vec::resize`, but unwinds with [`OutOfMemory`].
#[inline]
pub fn resize<T: Clone>(vector: &mut Vec<T>, len: usize, value: T) {
    reserve(vector, len.saturating_sub(vector.len()));
    vector.resize(len, value);
}

/// As `vec![value; len]`, but unwinds with [`OutOfMemory`].
pub fn filled<T: Clone>(value: T, len: usize) -> Vec<T> {
    let mut vector = Vec::new();
    resize(&mut vector, len, value);
    vector
}

/// As `collect`, but unwinds with [`OutOfMemory`].
pub fn collected<T>(values: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    let mut vector = Vec::new();
    reserve(&mut vector, values.len());
    vector.extend(values);
    vector
}

/// As `to_vec`, but unwinds with [`OutOfMemory`].
pub fn copied<T: Clone>(values: &[T]) -> Vec<T> {
    let mut vector = Vec::new();
    reserve(&mut vector, values.len());
    vector.extend_from_slice(values);
    vector
}

/// The system's allocator, which tries once more without the cushion. It is the library's `#[global_allocator]`.
pub struct Allocator;

#[inline(always)]
fn with_retry(allocate: impl Fn() -> *mut u8) -> *mut u8 {
    #[cold]
    fn retry(allocate: &dyn Fn() -> *mut u8) -> *mut u8 {
        // The lock keeps another thread from restoring the cushion before the second try.
        CUSHION.with(|cushion| {
            HAS_CUSHION.store(false, Ordering::Relaxed);
            *cushion = None;
            allocate()
        })
    }
    let pointer = allocate();
    if pointer.is_null() { retry(&allocate) } else { pointer }
}

// SAFETY: every block comes from `System` and goes back to it. Nothing here allocates through itself or unwinds.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise is the same.
        with_retry(|| unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise is the same.
        with_retry(|| unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: the caller's promise is the same, and a failure leaves the block as it was.
        with_retry(|| unsafe { System.realloc(block, layout, new_size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise is the same.
        unsafe { System.dealloc(block, layout) }
    }
}

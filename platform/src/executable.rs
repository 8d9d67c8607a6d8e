//! Memory for machine code. No thread can write it and execute it at once.

#![forbid(unsafe_code)]

use crate::system::code::CodePages;
use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

thread_local! {
    static METER: RefCell<Option<Arc<CodeMeter>>> = const { RefCell::new(None) };
}

/// Counts the live machine code that a group of threads has made.
#[derive(Debug, Default)]
pub struct CodeMeter {
    bytes: AtomicUsize,
}

impl CodeMeter {
    /// Adds the calling thread to the group.
    pub fn watch_this_thread(self: Arc<Self>) {
        METER.set(Some(self));
    }

    /// The size of the code that has not been freed.
    pub fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }
}

/// Machine code that can be run for as long as this lives.
#[derive(Debug)]
pub struct Executable {
    pages: CodePages,
    len: usize,
    meter: Option<Arc<CodeMeter>>,
}

impl Executable {
    /// `None` if the system refuses.
    pub fn new(code: &[u8]) -> Option<Executable> {
        let pages = CodePages::new(code).ok()?;
        let meter = METER.with_borrow(Clone::clone);
        if let Some(meter) = &meter {
            meter.bytes.fetch_add(code.len(), Ordering::Relaxed);
        }
        Some(Executable { pages, len: code.len(), meter })
    }

    /// The address of the first byte, which the calling thread may jump to. Each thread must ask for itself.
    #[inline]
    pub fn entry(&self) -> *const u8 {
        self.pages.entry()
    }
}

impl Drop for Executable {
    fn drop(&mut self) {
        if let Some(meter) = &self.meter {
            meter.bytes.fetch_sub(self.len, Ordering::Relaxed);
        }
    }
}

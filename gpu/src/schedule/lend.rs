//! Lends a borrowed closure to threads that outlive it. This is the only `unsafe` code of the crate.
//!
//! Its soundness does not rest on the pool: a handle that is kept too long does nothing.

use platform::sync::RwLock;
use std::sync::Arc;

/// A handle to a lent closure, which any thread may keep.
#[derive(Clone)]
pub(super) struct LentTask(Arc<RwLock<Option<&'static (dyn Fn() + Sync)>>>);

impl LentTask {
    /// Calls the closure, unless the loan has ended.
    pub fn call(&self) {
        let loan = self.0.read();
        if let Some(task) = *loan {
            task();
        }
    }
}

/// Ends the loan when it is dropped, after every call that has begun.
struct Loan(LentTask);

impl Drop for Loan {
    fn drop(&mut self) {
        *self.0.0.write() = None;
    }
}

/// Gives `borrower` a handle to `task`. When this function returns or unwinds, no call through a handle is running.
pub(super) fn lend<R>(task: &(dyn Fn() + Sync), borrower: impl FnOnce(LentTask) -> R) -> R {
    let loan = Loan(LentTask(Arc::default()));
    // SAFETY: only the lifetime changes. The reference is used only by `call`, under the read lock. `loan` cannot be
    // leaked, since it never leaves this frame, and dropping it removes the reference under the write lock.
    let task = unsafe { std::mem::transmute::<&(dyn Fn() + Sync), &'static (dyn Fn() + Sync)>(task) };
    *loan.0.0.write() = Some(task);
    borrower(loan.0.clone())
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    #[test]
    fn a_handle_that_outlives_the_loan_does_nothing() {
        let calls = AtomicUsize::new(0);
        let kept = lend(&|| _ = calls.fetch_add(1, Relaxed), |handle| {
            handle.call();
            handle
        });
        kept.call();
        assert_eq!(calls.into_inner(), 1);
    }

    #[test]
    fn a_borrower_that_panics_waits_for_the_calls_that_have_begun() {
        let (begun, finished) = (Barrier::new(2), AtomicUsize::new(0));
        let task = || {
            begun.wait();
            std::thread::sleep(std::time::Duration::from_millis(20));
            finished.fetch_add(1, Relaxed);
        };
        let borrower = |handle: LentTask| {
            std::thread::spawn(move || handle.call());
            begun.wait();
            panic!("the borrower fails");
        };
        assert!(catch_unwind(AssertUnwindSafe(|| lend::<()>(&task, borrower))).is_err());
        assert_eq!(finished.load(Relaxed), 1);
    }
}

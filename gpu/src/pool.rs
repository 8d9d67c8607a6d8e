//! The worker pool.
pub(crate) struct Pool {}

impl Pool {
    /// Calls `task(i)` for every `i < count` on all workers, the caller included, and returns when all are done.
    pub fn for_each(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        (0..count).for_each(task);
    }
}

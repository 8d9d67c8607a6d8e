//! Decides what runs when, and on which thread.

pub(crate) mod executor;
pub(crate) mod free_list;
pub(crate) mod gpu;
pub(crate) mod jobs;
pub(crate) mod pass;
pub(crate) mod pool;
pub(crate) mod round;
pub(crate) mod work_queues;

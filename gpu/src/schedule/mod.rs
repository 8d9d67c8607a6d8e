//! Decides what runs when, and on which thread. This is the top floor, and the only one that knows the pool.
//!
//! `gpu` takes a command buffer and `executor` walks it. Draws wait in a `pass`, which cuts them into `jobs` and runs
//! them in each `round`. `small_passes` run side by side. Other commands go to `unordered`. All reach the `pool`
//! through `workers`, as widely as `history` says is worthwhile. `check` tells the checker of each command.

#[forbid(unsafe_code)]
mod check;
#[forbid(unsafe_code)]
mod executor;
#[forbid(unsafe_code)]
mod free_list;
#[forbid(unsafe_code)]
pub(crate) mod gpu;
#[forbid(unsafe_code)]
mod history;
#[forbid(unsafe_code)]
mod indirect;
#[forbid(unsafe_code)]
mod jobs;
#[allow(unsafe_code)]
mod lend;
#[forbid(unsafe_code)]
pub(crate) mod lost;
#[forbid(unsafe_code)]
mod pass;
#[forbid(unsafe_code)]
mod pool;
#[forbid(unsafe_code)]
mod queries;
#[forbid(unsafe_code)]
mod round;
#[forbid(unsafe_code)]
mod small_passes;
#[forbid(unsafe_code)]
mod sparse;
#[forbid(unsafe_code)]
mod unordered;
#[forbid(unsafe_code)]
mod work_queues;
#[forbid(unsafe_code)]
mod workers;

//! One device's checker. Each file adds the methods for one sort of event to [`State`].

mod contents;
mod history;
mod invocations;
mod judge;
mod lanes;
mod memory;
mod messages;
mod origins;
mod queues;
mod ranges;
mod report;
mod workgroup_memory;

pub use history::{CommandId, LastStage, SiteId};
pub use invocations::{GroupShape, LaneNames};
pub use lanes::{LaneAccess, Unwritten};
pub use memory::{Contents, addresses_of};
pub use messages::{OutputTarget, Use};
pub use origins::Origin;
pub use queues::presenting_queue;
pub use report::Actor;

use crate::findings;
use crate::order::Group;
use platform::sync::{Mutex, MutexGuard};

/// The checker of one device.
#[derive(Default)]
pub struct Checker {
    /// Only one queue runs at a time.
    turn: Mutex<()>,
    state: Mutex<State>,
}

impl std::fmt::Debug for Checker {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("Checker")
    }
}

/// All that the checker knows.
#[derive(Default)]
pub struct State {
    memory: memory::Allocations,
    workgroup_memory: workgroup_memory::WorkgroupMemory,
    queues: queues::Queues,
    history: history::History,
    group: Group,
    names: invocations::Names,
    origins: origins::Origins,
    reported: report::Reported,
}

/// A queue's right to run commands.
pub struct Turn<'a> {
    _guard: MutexGuard<'a, ()>,
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        findings::set_current_command(None);
        findings::save_counts();
    }
}

impl Checker {
    /// Must not be held while the caller waits for anything.
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Waits until no other queue runs. A queue must give up its turn before it waits for the host or another queue.
    pub fn take_turn(&self, queue: usize) -> Turn<'_> {
        let turn = Turn { _guard: self.turn.lock() };
        self.lock().switch_to(queue);
        turn
    }

    /// The host maps an allocation. No work runs meanwhile, since it could write what is about to be marked.
    pub fn map(&self, allocation: texel::Span) {
        if !self.lock().is_mapped(allocation) {
            let _turn = self.turn.lock();
            self.lock().map(allocation);
        }
    }
}

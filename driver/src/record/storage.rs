//! The memory of commands that are no longer wanted. Using it again spares the allocator and the kernel most of the work
//! of recording, which no other thread can share.

use crate::{
    error::{Error, Result},
    memory::Block,
};
use ash::vk;
use gpu::Command;
use spirv_exec::Bindings;
use std::sync::Arc;

/// The snapshots that commands hold come from allocations that abort when they fail. So each time that the commands
/// have grown by this many, the system must have room for that many more.
const CHECKED_EVERY: usize = 1024;
const HEADROOM_BYTES: usize = CHECKED_EVERY * (16 << 10);

/// A snapshot has left the cache by the time it is used again, and a change of its count waits for it. So it is asked
/// for this many draws earlier.
const AHEAD: usize = 6;

#[derive(Default)]
pub struct Storage {
    pub commands: Vec<Command>,
    /// Nothing else refers to these.
    bindings: Vec<Arc<Bindings>>,
}

impl Storage {
    pub fn capacity(&self) -> usize {
        self.commands.capacity()
    }

    #[inline(always)]
    pub fn push(&mut self, command: Command) -> Result {
        if self.commands.len() % CHECKED_EVERY == CHECKED_EVERY - 1 {
            self.make_room()?;
        }
        self.commands.push(command);
        Ok(())
    }

    #[cold]
    fn make_room(&mut self) -> Result {
        if self.commands.try_reserve(CHECKED_EVERY).is_ok() && Block::new(HEADROOM_BYTES).is_ok() {
            return Ok(());
        }
        let cause = format!("there is no host memory for more than {} commands", self.commands.len());
        Err(Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, cause))
    }

    /// Drops the commands, and keeps their memory.
    pub fn clear(&mut self) {
        let mut commands = self.commands.drain(..);
        while let Some(command) = commands.next() {
            if let Some(Command::Draw(later)) = commands.as_slice().get(AHEAD) {
                prefetch_counts(&later.bindings);
            }
            if let Command::Draw(draw) = command
                && Arc::strong_count(&draw.bindings) == 1
            {
                self.bindings.push(draw.bindings);
            }
        }
    }

    /// As `Arc::make_mut`.
    pub fn unshare<'a>(&mut self, bindings: &'a mut Arc<Bindings>) -> &'a mut Bindings {
        if Arc::strong_count(bindings) > 1
            && let Some(mut spare) = self.bindings.pop()
        {
            if let Some(later) = self.bindings.iter().nth_back(AHEAD) {
                prefetch_counts(later);
                simd::prefetch_whole::<Bindings>(later);
            }
            Arc::make_mut(&mut spare).clone_from(bindings);
            *bindings = spare;
        }
        Arc::make_mut(bindings)
    }
}

/// The reference counts come just before the value.
fn prefetch_counts(bindings: &Arc<Bindings>) {
    simd::prefetch(Arc::as_ptr(bindings).wrapping_byte_sub(size_of::<[usize; 2]>()));
}

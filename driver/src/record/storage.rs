//! The memory of commands that are no longer wanted. Using it again spares the allocator and the kernel most of the work
//! of recording, which no other thread can share.

use gpu::Command;
use spirv_exec::Bindings;
use std::sync::Arc;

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

    /// Drops the commands, and keeps their memory.
    pub fn clear(&mut self) {
        for command in self.commands.drain(..) {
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
            Arc::make_mut(&mut spare).clone_from(bindings);
            *bindings = spare;
        }
        Arc::make_mut(bindings)
    }
}

//! A recording that is being made. Its memory is used again after a reset, which spares the allocator and the kernel
//! most of the work of recording.

use crate::ffi::{Error, Result};
use ash::vk;
use gpu::{BuffersIndex, Command, DrawBuffers, GraphicsState, Recording, StateIndex};
use resources::{Descriptor, DescriptorRange};
use spirv_exec::{MAX_SETS, PUSH_CONSTANT_BYTES};
use std::sync::Arc;

/// Room is made for this many commands at a time.
const CHECKED_EVERY: usize = 1024;

#[derive(Default)]
pub struct RecordingBuilder(pub Recording);

impl RecordingBuilder {
    pub fn capacity(&self) -> usize {
        self.0.commands.capacity()
    }

    #[inline(always)]
    pub fn push_with(&mut self, command: impl FnOnce() -> Command) -> Result {
        if self.0.commands.len() % CHECKED_EVERY == CHECKED_EVERY - 1 {
            self.make_room()?;
        }
        simd::prefetch_past_end(&self.0.commands);
        self.0.commands.extend(std::iter::once_with(command));
        Ok(())
    }

    #[cold]
    fn make_room(&mut self) -> Result {
        let Recording { commands, states, buffers, sets, push_constants, .. } = &mut self.0;
        let reserved = (commands.try_reserve(CHECKED_EVERY).and(states.try_reserve(CHECKED_EVERY)))
            .and(buffers.try_reserve(CHECKED_EVERY).and(sets.try_reserve(CHECKED_EVERY * MAX_SETS)))
            .and(push_constants.try_reserve(CHECKED_EVERY * PUSH_CONSTANT_BYTES));
        // Draws name their snapshots by 32-bit indices.
        let longest = commands.len().max(sets.len()).max(push_constants.len());
        let fits_indices = u32::try_from(longest + CHECKED_EVERY * PUSH_CONSTANT_BYTES).is_ok();
        if fits_indices && reserved.is_ok() {
            return Ok(());
        }
        let cause = format!("there is no host memory for more than {} commands", commands.len());
        Err(Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, cause))
    }

    /// Appends null descriptors.
    pub fn add_descriptors(&mut self, count: usize) -> Result<DescriptorRange> {
        let first = self.0.descriptors.len();
        let too_many =
            |_| Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, "the command buffer has too many descriptors");
        let end = u32::try_from(first + count).map_err(too_many)?;
        platform::allocation::resize(&mut self.0.descriptors, end as usize, Descriptor::default());
        Ok(DescriptorRange { first: first as u32, count: count as u32 })
    }

    /// Drops the commands, and keeps their memory.
    pub fn clear(&mut self) {
        let Recording { commands, states, buffers, sets, descriptors, push_constants } = &mut self.0;
        commands.clear();
        descriptors.clear();
        states.clear();
        buffers.clear();
        sets.clear();
        push_constants.clear();
    }

    #[inline]
    pub fn index_of_state(&mut self, state: &Arc<GraphicsState>) -> StateIndex {
        StateIndex(index_of(state, &mut self.0.states))
    }

    #[inline]
    pub fn index_of_buffers(&mut self, buffers: &Arc<DrawBuffers>) -> BuffersIndex {
        BuffersIndex(index_of(buffers, &mut self.0.buffers))
    }
}

#[inline]
fn index_of<T>(snapshot: &Arc<T>, all: &mut Vec<Arc<T>>) -> u32 {
    if !all.last().is_some_and(|last| Arc::ptr_eq(last, snapshot)) {
        all.push(snapshot.clone());
    }
    all.len() as u32 - 1
}

//! Memory for the descriptor tables that a command buffer makes. It lasts until the buffer is reset.

use crate::{
    error::{Error, Result},
    memory::Block,
};
use ash::vk;
use texel::Span;

const BLOCK_BYTES: usize = 8 << 10;

#[derive(Default)]
pub struct Arena {
    blocks: Vec<Block>,
    unused: Span,
}

impl Arena {
    /// Zeroed bytes, aligned for descriptors.
    pub fn allocate(&mut self, len: usize) -> Result<Span> {
        if self.unused.len() < len {
            let block = Block::new(len.max(BLOCK_BYTES))
                .map_err(|error| Error::new(vk::Result::ERROR_OUT_OF_HOST_MEMORY, error))?;
            self.unused = block.span();
            self.blocks.push(block);
        }
        let span = self.unused.slice(0, len);
        self.unused = self.unused.skip(len.next_multiple_of(size_of::<spirv_exec::Descriptor>()));
        Ok(span)
    }
}

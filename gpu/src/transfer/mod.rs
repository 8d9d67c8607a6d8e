//! Copies, fills, clears, blits and resolves.

mod convert;
mod copy;
#[cfg(test)]
mod tests;

use crate::pool::Pool;
use ash::vk;
use simd::Level;
use std::ops::Range;
use texel::{Span, Surface};

/// A place in a surface: texels across and down, and the slice.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub surface: Surface,
    pub origin: [u32; 3],
}

#[derive(Debug)]
pub enum Transfer {
    CopyBytes {
        from: Span,
        to: Span,
    },
    Fill {
        to: Span,
        word: u32,
    },
    Update {
        to: Span,
        bytes: Box<[u8]>,
    },
    /// Copies blocks of equal size, with all their samples. `extent` is in texels of `from`.
    Copy {
        from: Place,
        to: Place,
        extent: [u32; 3],
    },
    /// Brings the decoded copy of a compressed surface up to date, for so many blocks across and down, and slices.
    Decode {
        from: Place,
        to: Surface,
        blocks: [u32; 3],
    },
    /// All of the surface; `value` is RGBA as f32 bits or integers, with depth or stencil in the first element.
    Clear {
        surface: Surface,
        value: [u32; 4],
    },
    /// Corners as in `VkImageBlit`, with array layers as z. `filter_slices` is set where the source is a 3D image.
    Blit {
        from: Surface,
        from_corners: [[i32; 3]; 2],
        to: Surface,
        to_corners: [[i32; 3]; 2],
        filter: vk::Filter,
        filter_slices: bool,
    },
    /// Averages, or takes sample zero of an integer format.
    Resolve {
        from: Place,
        to: Place,
        extent: [u32; 3],
    },
}

/// Calls a task for every index below a count, perhaps on several threads.
type Workers<'a> = &'a dyn Fn(usize, &(dyn Fn(usize) + Sync));

impl Transfer {
    pub(crate) fn run(&self, level: Level, pool: &Pool) {
        self.run_on(level, &|count, task| pool.for_each(count, task));
    }

    fn run_on(&self, level: Level, workers: Workers) {
        match *self {
            Transfer::CopyBytes { from, to } => copy::bytes(workers, from, to),
            Transfer::Fill { to, word } => copy::fill(workers, to.slice(0, to.len() & !3), &word.to_le_bytes()),
            Transfer::Update { to, ref bytes } => to.write_bytes(0, bytes),
            Transfer::Copy { from, to, extent } => copy::blocks(workers, from, to, extent),
            Transfer::Decode { from, to, blocks } => convert::decode(workers, from, to, blocks),
            Transfer::Clear { surface, value } => {
                let memory = surface.memory.slice(0, surface.offset([0, 0, surface.extent[2]], 0));
                let texel = surface.format.pack_one(level, value);
                copy::fill(workers, memory, &bytemuck::bytes_of(&texel)[..surface.format.bytes.into()]);
            }
            Transfer::Blit { from, from_corners, to, to_corners, filter, filter_slices } => {
                convert::Blit { from, from_corners, to, to_corners, filter, filter_slices }.run(level, workers);
            }
            Transfer::Resolve { from, to, extent } => convert::resolve(level, workers, from, to, extent),
        }
    }
}

/// Splits `count` items into runs that each move enough bytes to be worth waking a worker for.
fn in_runs(workers: Workers, count: usize, item_bytes: usize, task: &(dyn Fn(Range<usize>) + Sync)) {
    const RUN_BYTES: usize = 256 << 10;
    let run = (RUN_BYTES / item_bytes.max(1)).max(1);
    if count <= run {
        task(0..count);
    } else {
        workers(count.div_ceil(run), &|index| task(index * run..count.min((index + 1) * run)));
    }
}

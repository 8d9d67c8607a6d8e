//! Copies, fills, clears, blits and resolves.

mod convert;
mod copy;
#[cfg(test)]
mod tests;

use crate::schedule::pool::Pool;
use ash::vk;
use simd::Level;
use std::ops::Range;
use texel::{ByteRange, Span, SurfaceIn};

/// A place in a surface: texels across and down, and the slice.
#[derive(Clone, Copy, Debug)]
pub struct Place<M> {
    pub surface: SurfaceIn<M>,
    pub origin: [u32; 3],
}

impl<M: ByteRange> Place<M> {
    /// The same place in other memory, such as the bytes that a name stands for.
    pub fn map<N>(self, convert: impl FnOnce(M) -> N) -> Place<N> {
        Place { surface: self.surface.map(convert), origin: self.origin }
    }
}

/// A transfer between memories of type `M`: names in a command buffer, and spans for the host's own copies.
#[derive(Debug)]
pub enum Transfer<M> {
    CopyBytes {
        from: M,
        to: M,
    },
    Fill {
        to: M,
        word: u32,
    },
    Update {
        to: M,
        bytes: Box<[u8]>,
    },
    /// Copies blocks of equal size, with all their samples. `extent` is in texels of `from`.
    Copy {
        from: Place<M>,
        to: Place<M>,
        extent: [u32; 3],
    },
    /// Brings the decoded copy of a compressed surface up to date, for so many blocks across and down, and slices.
    Decode {
        from: Place<M>,
        to: SurfaceIn<M>,
        blocks: [u32; 3],
    },
    /// All of the surface; `value` is RGBA as f32 bits or integers, with depth or stencil in the first element.
    Clear {
        surface: SurfaceIn<M>,
        value: [u32; 4],
    },
    /// Corners as in `VkImageBlit`, with array layers as z. `filter_slices` is set where the source is a 3D image.
    Blit {
        from: SurfaceIn<M>,
        from_corners: [[i32; 3]; 2],
        to: SurfaceIn<M>,
        to_corners: [[i32; 3]; 2],
        filter: vk::Filter,
        filter_slices: bool,
    },
    /// Averages, or takes sample zero of an integer format.
    Resolve {
        from: Place<M>,
        to: Place<M>,
        extent: [u32; 3],
    },
}

/// Calls a task for every index below a count, perhaps on several threads.
type Workers<'a> = &'a dyn Fn(usize, &(dyn Fn(usize) + Sync));

/// Gives the bytes of a memory, which is told what needs them for the sake of messages.
type LookUp<'a, 'b, M> = &'a dyn Fn(M, &str) -> Span<'b>;

impl<M: ByteRange> Transfer<M> {
    pub(crate) fn run(&self, level: Level, pool: &Pool, look_up: LookUp<M>) {
        self.run_on(level, &|count, task| pool.for_each(count, task), look_up);
    }

    fn run_on(&self, level: Level, workers: Workers, look_up: LookUp<M>) {
        let source = |memory| look_up(memory, "the source of a transfer");
        let target = |memory| look_up(memory, "the destination of a transfer");
        match *self {
            Transfer::CopyBytes { from, to } => copy::bytes(workers, source(from), target(to)),
            Transfer::Fill { to, word } => {
                let to = target(to);
                copy::fill(workers, to.slice(0, to.len() & !3), &word.to_le_bytes());
            }
            Transfer::Update { to, ref bytes } => target(to).write_bytes(0, bytes),
            Transfer::Copy { from, to, extent } => copy::blocks(workers, from.map(source), to.map(target), extent),
            Transfer::Decode { from, to, blocks } => convert::decode(workers, from.map(target), to.map(target), blocks),
            Transfer::Clear { surface, value } => {
                let memory = target(surface.memory).slice(0, surface.offset([0, 0, surface.extent[2]], 0));
                let texel = surface.format.pack_one(level, value);
                copy::fill(workers, memory, &bytemuck::bytes_of(&texel)[..surface.format.bytes.into()]);
            }
            Transfer::Blit { from, from_corners, to, to_corners, filter, filter_slices } => {
                let (from, to) = (from.map(source), to.map(target));
                convert::Blit { from, from_corners, to, to_corners, filter, filter_slices }.run(level, workers);
            }
            Transfer::Resolve { from, to, extent } => {
                convert::resolve(level, workers, from.map(source), to.map(target), extent);
            }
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

//! Copies, fills, clears, blits and resolves. Each picks a kernel, whose work is cut into independent parts.

mod blit;
mod byte_blit;
mod convert;
mod copy;
mod plain_blit;
mod region;
mod resolve;
#[cfg(test)]
mod tests;

use crate::command::transfer::Transfer;
use ash::vk::ResolveModeFlags as Mode;
use blit::{Blit, BlitRegion};
use byte_blit::ByteBlit;
use convert::Decode;
use copy::{CopyBlocks, Fill};
use plain_blit::PlainBlit;
use region::{Region, TransferSize};
use resolve::ResolveImage;
use simd::Level;
use std::ops::Range;
use texel::{ByteRange, Span, TextureUnit};

/// A part moves enough bytes to be worth waking a worker for.
const PART_BYTES: usize = 256 << 10;

/// Gives the bytes of a memory, which is told what needs them for the sake of messages.
pub(crate) type LookUp<'a, 'b, M> = &'a dyn Fn(M, &str) -> Span<'b>;

/// A transfer whose memory has been looked up. Its parts can run in any order, on any thread.
pub(crate) struct TransferStage<'a> {
    level: Level,
    kernel: Kernel<'a>,
    units: usize,
    units_per_part: usize,
}

impl<'a> TransferStage<'a> {
    pub fn new<M: ByteRange>(transfer: &'a Transfer<M>, level: Level, look_up: LookUp<'_, 'a, M>) -> Self {
        let kernel = Kernel::new(transfer, level, look_up);
        let TransferSize { units, unit_bytes } = kernel.size();
        TransferStage { level, kernel, units, units_per_part: (PART_BYTES / unit_bytes.max(1)).max(1) }
    }

    pub fn parts(&self) -> usize {
        self.units.div_ceil(self.units_per_part)
    }

    pub fn run(&self, texture_unit: &mut TextureUnit, part: usize) {
        let units = part * self.units_per_part..self.units.min((part + 1) * self.units_per_part);
        self.kernel.run(self.level, texture_unit, units);
    }
}

enum Kernel<'a> {
    CopyBytes { from: Span<'a>, to: Span<'a> },
    Update { to: Span<'a>, bytes: &'a [u8] },
    Fill(Fill<'a>),
    CopyBlocks(CopyBlocks<'a>),
    Decode(Decode<'a>),
    Blit(Box<Blit<'a>>),
    ByteBlit(Box<ByteBlit<'a>>),
    PlainBlit(Box<PlainBlit<'a>>),
    Resolve(ResolveImage<'a>),
}

impl<'a> Kernel<'a> {
    fn new<M: ByteRange>(transfer: &'a Transfer<M>, level: Level, look_up: LookUp<'_, 'a, M>) -> Self {
        let source = |memory| look_up(memory, "the source of a transfer");
        let target = |memory| look_up(memory, "the destination of a transfer");
        let copy = |region| Kernel::CopyBlocks(CopyBlocks(region));
        match *transfer {
            Transfer::CopyBytes { from, to } => Kernel::CopyBytes { from: source(from), to: target(to) },
            Transfer::Fill { to, word } => {
                let to = target(to);
                Kernel::Fill(Fill::new(to.slice(0, to.len() & !3), &word.to_le_bytes()))
            }
            Transfer::Update { to, ref bytes } => Kernel::Update { to: target(to), bytes },
            Transfer::Copy { from, to, extent } => copy(Region { from: from.map(source), to: to.map(target), extent }),
            Transfer::Decode { from, to, blocks } => {
                Kernel::Decode(Decode { from: from.map(target), to: to.map(target), blocks })
            }
            Transfer::Clear { surface, value } => {
                let memory = target(surface.memory).slice(0, surface.offset([0, 0, surface.extent[2]], 0));
                let texel = surface.format.pack_one(level, value);
                Kernel::Fill(Fill::new(memory, &bytemuck::bytes_of(&texel)[..surface.format.bytes.into()]))
            }
            Transfer::Blit { from, from_corners, to, to_corners, filter, filter_slices } => {
                let (from, to) = (from.map(source), to.map(target));
                let region = BlitRegion { from, from_corners, to, to_corners, filter, filter_slices };
                match region.as_copy() {
                    Some(region) => copy(region),
                    None if ByteBlit::suits(&region) => Kernel::ByteBlit(Box::new(ByteBlit::new(region))),
                    None if PlainBlit::suits(&region) => Kernel::PlainBlit(Box::new(PlainBlit::new(region))),
                    None => Kernel::Blit(Box::new(Blit::new(region))),
                }
            }
            Transfer::Resolve { mode, from, to, extent } => {
                let mut region = Region { from: from.map(source), to: to.map(target), extent };
                let is_integer = region.from.surface.format.is_integer();
                if matches!(mode, Mode::MIN | Mode::MAX) || (mode == Mode::AVERAGE && !is_integer) {
                    return Kernel::Resolve(ResolveImage { region, mode });
                }
                region.from.surface.samples = 1;
                copy(region)
            }
        }
    }

    fn size(&self) -> TransferSize {
        match self {
            Kernel::CopyBytes { to, .. } => TransferSize { units: to.len(), unit_bytes: 1 },
            Kernel::Update { bytes, .. } => TransferSize { units: 1, unit_bytes: bytes.len() },
            Kernel::Fill(fill) => fill.size(),
            Kernel::CopyBlocks(copy) => copy.size(),
            Kernel::Decode(decode) => decode.size(),
            Kernel::Blit(blit) => blit.size(),
            Kernel::ByteBlit(blit) => blit.size(),
            Kernel::PlainBlit(blit) => blit.size(),
            Kernel::Resolve(resolve) => resolve.size(),
        }
    }

    fn run(&self, level: Level, texture_unit: &mut TextureUnit, units: Range<usize>) {
        match self {
            Kernel::CopyBytes { from, to } => to.slice(units.start, units.len()).fill_from(from.skip(units.start)),
            Kernel::Update { to, bytes } => to.write_bytes(0, bytes),
            Kernel::Fill(fill) => fill.run(units),
            Kernel::CopyBlocks(copy) => copy.run(units),
            Kernel::Decode(decode) => decode.run(units),
            Kernel::Blit(blit) => blit.run(level, texture_unit, units),
            Kernel::ByteBlit(blit) => blit.run(level, units),
            Kernel::PlainBlit(blit) => blit.run(level, units),
            Kernel::Resolve(resolve) => resolve.run(level, units),
        }
    }
}

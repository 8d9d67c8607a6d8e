//! Raw texels by integer coordinates: writes, atomics, and the reads that a routine cannot make itself.

use super::{Levels, View, sparse};
use crate::format::Format;
use crate::layout::{LevelLayout, TexelIndex};
use crate::span::Span;
use ash::vk;
use simd::{Lanes, Level, Simd, U32, VECTORS, Vector, WAVE, WIDTH, dispatch, set_bits};

/// Integer coordinates as SPIR-V orders them for the view's type; the unused ones are ignored.
pub struct TexelAddress<'a> {
    /// Unsigned, so a negative one is outside.
    pub coordinates: [&'a Lanes; 3],
    /// The mip level, counted from the view's first; zero if absent.
    pub lod: Option<&'a Lanes>,
    /// The sample of a multisampled image; zero if absent.
    pub sample: Option<&'a Lanes>,
}

/// A texel for each lane: its column, row and slice in a level.
pub(crate) struct TexelCoords<'a> {
    pub position: [&'a Lanes; 3],
    pub levels: &'a Lanes,
    pub sample: &'a Lanes,
}

static ZERO: Lanes = Lanes::ZERO;

impl<'a> View<'a> {
    /// `OpImageWrite`. Returns the active lanes that are outside, whose writes are dropped.
    pub fn write(&self, simd_level: Level, at: &TexelAddress, active: u64, rgba: [&Lanes; 4]) -> u64 {
        if self.format.block != [1, 1] {
            return 0;
        }
        let texels = self.texels(at);
        let (mut words, mut offsets) = ([Lanes::ZERO; 4], Lanes::ZERO);
        self.format.pack(simd_level, rgba, &mut words);
        let inside = active & self.inside(simd_level, &texels);
        if self.scattered.is_some() {
            for lane in set_bits(inside) {
                self.format.store(self.block_of_lane(&texels, lane), &ZERO, 1 << lane, &words);
            }
        } else {
            self.offsets(simd_level, self.format, &texels, &mut offsets);
            self.format.store(self.memory, &offsets, inside, &words);
        }
        active & !inside
    }

    /// The bytes of one texel, for atomics. `None` when it is outside, and empty when it is not bound.
    pub fn texel(&self, coordinates: [u32; 3], sample: u32) -> Option<Span<'a>> {
        let position = self.position(coordinates, 0);
        let is_inside = position.iter().zip(&self.mips.extent).all(|(&coordinate, sizes)| coordinate < sizes[0]);
        if !is_inside || sample >= self.samples {
            return None;
        }
        let bytes = u32::from(self.format.bytes);
        if self.scattered.is_some() {
            return Some(self.scattered_block(0, position, sample));
        }
        let pitches = [bytes, self.mips.row_pitch[0], self.mips.slice_pitch[0]];
        let offset: usize =
            position.iter().zip(pitches).map(|(&coordinate, pitch)| coordinate as usize * pitch as usize).sum();
        let start = self.mips.start[0] as usize + sample as usize * self.sample_pitch as usize;
        Some(self.memory.slice(start + offset, bytes as usize))
    }

    /// Column, row and slice, from coordinates in SPIR-V's order.
    #[inline]
    fn position<T: Copy>(&self, [first, second, third]: [T; 3], zero: T) -> [T; 3] {
        match self.kind {
            vk::ImageViewType::TYPE_1D => [first, zero, zero],
            vk::ImageViewType::TYPE_1D_ARRAY => [first, zero, second],
            vk::ImageViewType::TYPE_2D => [first, second, zero],
            _ => [first, second, third],
        }
    }

    #[inline]
    fn texels<'b>(&self, at: &TexelAddress<'b>) -> TexelCoords<'b> {
        let position = self.position(at.coordinates, &ZERO);
        TexelCoords { position, levels: at.lod.unwrap_or(&ZERO), sample: at.sample.unwrap_or(&ZERO) }
    }

    fn inside(&self, simd_level: Level, texels: &TexelCoords) -> u64 {
        dispatch!(simd_level, simd => {
            let mut lanes = 0;
            for vector in 0..VECTORS {
                let levels = texels.levels.u32(simd, vector);
                let mut inside = levels.lt(self.levels) & levels.ge(self.min_lod as u32);
                inside &= texels.sample.u32(simd, vector).lt(self.samples);
                for (coordinates, sizes) in texels.position.iter().zip(&self.mips.extent) {
                    inside &= coordinates.u32(simd, vector).lt(look_up_level(sizes, levels));
                }
                lanes |= u64::from(inside.bits()) << (vector * WIDTH);
            }
            lanes
        })
    }

    /// The byte offsets of blocks, where `texels` counts columns and rows in blocks.
    fn offsets(&self, simd_level: Level, format: &Format, texels: &TexelCoords, offsets: &mut Lanes) {
        let [columns, rows, slices] = texels.position;
        dispatch!(simd_level, simd => {
            for vector in 0..VECTORS {
                let levels = texels.levels.u32(simd, vector);
                let layout = LevelLayout {
                    texel_bytes: format.bytes.into(),
                    start: look_up_level(&self.mips.start, levels),
                    row_pitch: look_up_level(&self.mips.row_pitch, levels),
                    slice_pitch: look_up_level(&self.mips.slice_pitch, levels),
                    sample_pitch: simd.u32(self.sample_pitch),
                };
                let block = TexelIndex {
                    column: columns.u32(simd, vector),
                    row: Some(rows.u32(simd, vector)),
                    slice: (self.mips.slices() > 1).then_some(slices.u32(simd, vector)),
                    sample: (self.samples > 1).then_some(texels.sample.u32(simd, vector)),
                };
                offsets.set(vector, layout.offset(block));
            }
        })
    }

    /// The bytes of a block of the scattered levels, where `position` counts columns and rows in blocks.
    #[inline]
    fn scattered_block(&self, level: u32, position: [u32; 3], sample: u32) -> Span<'a> {
        let block = match &self.scattered {
            Some(Levels::Huge(levels)) => levels
                .get(level as usize)
                .map(|surface| surface.memory.slice(surface.offset(position, sample), self.format.bytes.into())),
            Some(Levels::Tiled { levels, .. }) => {
                levels.get(level as usize).map(|surface| surface.block(position, sample))
            }
            _ => None,
        };
        block.unwrap_or_default()
    }

    fn block_of_lane(&self, texels: &TexelCoords, lane: usize) -> Span<'a> {
        self.scattered_block(texels.levels.0[lane], texels.position.map(|values| values.0[lane]), texels.sample.0[lane])
    }

    /// Gives `read` memory, and the offset in it of each active lane's block.
    #[inline(always)]
    fn with_blocks(&self, simd_level: Level, texels: &TexelCoords, active: u64, read: impl FnOnce(Span, &Lanes)) {
        let (mut offsets, mut copies) = (Lanes::ZERO, None);
        let memory = if self.scattered.is_some() && self.memory.is_empty() {
            let copies = copies.insert([[0; 16]; WAVE]);
            for lane in set_bits(active) {
                self.block_of_lane(texels, lane).read_bytes(0, &mut copies[lane]);
                offsets.0[lane] = (lane * size_of_val(&copies[lane])) as u32;
            }
            Span::of_slice(copies)
        } else {
            self.offsets(simd_level, self.format, texels, &mut offsets);
            self.memory
        };
        read(memory, &offsets)
    }

    /// The texels of [`View::texel_offsets`].
    fn load_offsets(&self, simd_level: Level, format: &Format, texels: &TexelCoords, words: &mut Lanes) {
        match (format.block.map(u32::from), texels.position) {
            ([1, 1], _) => self.offsets(simd_level, format, texels, words),
            ([width, height], [columns, rows, slices]) => {
                let position = [&Lanes(columns.0.map(|x| x / width)), &Lanes(rows.0.map(|y| y / height)), slices];
                self.offsets(simd_level, format, &TexelCoords { position, ..*texels }, words);
            }
        }
        words.0.iter_mut().for_each(|offset| *offset = offset.wrapping_add(1));
    }

    /// Reads texels in the words of the decoded format. Inactive lanes read zero.
    pub(crate) fn load(&self, simd_level: Level, texels: &TexelCoords, active: u64, words: &mut [Lanes; 4]) {
        if let Some(Levels::Unbound { levels, block }) = &self.scattered {
            words[0] = sparse::load_unbound(levels, *block, texels, active);
            return;
        }
        if let Some(Levels::Offsets(format)) = self.scattered {
            return self.load_offsets(simd_level, format, texels, &mut words[0]);
        }
        let Some(decoder) = self.format.decoder() else {
            let read = |memory: Span, offsets: &Lanes| self.format.load(simd_level, memory, offsets, active, words);
            return self.with_blocks(simd_level, texels, active, read);
        };
        let [columns, rows, slices] = texels.position;
        let (mut block_columns, mut block_rows, mut within) = (Lanes::ZERO, Lanes::ZERO, Lanes::ZERO);
        let [width, height] = self.format.block.map(u32::from);
        dispatch!(simd_level, simd => {
            for vector in 0..VECTORS {
                let (block_column, column) = divide(columns.u32(simd, vector), width);
                let (block_row, row) = divide(rows.u32(simd, vector), height);
                block_columns.set(vector, block_column);
                block_rows.set(vector, block_row);
                within.set(vector, row * width + column);
            }
        });
        let blocks = TexelCoords { position: [&block_columns, &block_rows, slices], ..*texels };
        let words = &mut words[..self.decoded.words()];
        self.with_blocks(simd_level, &blocks, active, |memory, offsets| {
            decoder.load(simd_level, memory, offsets, &within, active, words);
        });
    }
}

#[inline(always)]
pub(crate) fn look_up_level<S: Simd>(table: &[u32; WIDTH], levels: U32<S>) -> U32<S> {
    levels.simd().from_array(*table).permute(levels)
}

/// Quotient and remainder, for a coordinate under 2^15 and a divisor from 4 to 12.
#[inline(always)]
fn divide<S: Simd>(coordinate: U32<S>, divisor: u32) -> (U32<S>, U32<S>) {
    const SHIFT: u32 = 19;
    let quotient = (coordinate * (1u32 << SHIFT).div_ceil(divisor)) >> SHIFT;
    (quotient, coordinate - quotient * divisor)
}

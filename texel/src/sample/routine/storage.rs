//! From the coordinates of texels to their raw words. No other part of a routine knows how an image lies in memory.

use super::axis::SUBTEXEL_BITS;
use super::state::FEW_LEVELS;
use super::{Emitter, LevelTable, Routine};
use crate::layout::{LevelLayout, TexelIndex};
use crate::view::{MipTables, View};
use simd::{F32, U32, Vector, WIDTH};
use std::mem::offset_of;

/// The most that is read at one offset: two of the largest texels.
const LONGEST_READ: usize = 32;

/// How a view's texels are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    /// In rows, at the offsets that `LevelLayout` gives.
    Linear,
    /// Only by the view itself: compressed blocks, texels of an odd size, and memory that is huge or tiny.
    Opaque,
}

impl Storage {
    #[inline]
    pub fn of(view: &View) -> Storage {
        let is_plain = view.format.block == [1, 1] && matches!(view.format.bytes, 1 | 2 | 4 | 8 | 16);
        if is_plain && view.memory.len() >= LONGEST_READ { Storage::Linear } else { Storage::Opaque }
    }

    /// Whether each texel of a row follows the one before it in memory.
    pub fn has_rows(self) -> bool {
        self == Storage::Linear
    }
}

/// Each lane's level.
pub(super) struct MipLevel<E: Emitter> {
    number: U32<E>,
    /// Width, height, and depth or layers.
    pub extent: [U32<E>; 3],
    /// One less.
    pub last: [U32<E>; 3],
    /// From coordinates to subtexels.
    pub subtexels: [F32<E>; 3],
    layout: LevelLayout<E>,
}

/// Where a later stage finds each lane's texel.
#[derive(Clone, Copy)]
pub(super) enum Address<E: Emitter> {
    Offsets(E::Offsets),
    /// As `Emitter::load_texel` takes them.
    Coordinates([E::Variable; 5]),
}

/// Of one texel. Those past its end are unspecified.
pub(super) type Words<E> = [U32<E>; 4];

impl<E: Emitter> Routine<'_, E> {
    pub(super) fn first_level(self) -> MipLevel<E> {
        MipLevel {
            number: self.emitter.u32(0),
            extent: [0, 1, 2].map(|axis| self.uniform(|uniforms| uniforms.extent[axis])),
            last: [0, 1, 2].map(|axis| self.uniform(|uniforms| uniforms.last[axis])),
            subtexels: [0, 1, 2].map(|axis| self.float_uniform(|uniforms| uniforms.subtexels[axis])),
            layout: LevelLayout {
                texel_bytes: self.texel_bytes(),
                start: self.uniform(|uniforms| uniforms.start),
                row_pitch: self.uniform(|uniforms| uniforms.row_pitch),
                slice_pitch: self.uniform(|uniforms| uniforms.slice_pitch),
                sample_pitch: self.uniform(|uniforms| uniforms.sample_pitch),
            },
        }
    }

    pub(super) fn level(self, number: U32<E>) -> MipLevel<E> {
        let mut level = MipLevel { number, ..self.first_level() };
        for axis in 0..self.state.dimensions {
            // The faces of a cube are square, so its axes share the work.
            let first_size = self.uniform(|uniforms| uniforms.extent[if self.state.is_cube { 0 } else { axis }]);
            let size = (first_size >> number).max(1);
            (level.extent[axis], level.last[axis]) = (size, size - 1);
            level.subtexels[axis] = (size.as_i32() << SUBTEXEL_BITS).to_f32();
        }
        let used = if self.state.has_few_levels { FEW_LEVELS as u8 } else { WIDTH as u8 };
        let look_up = |table: usize| self.emitter.look_up(LevelTable { byte_offset: table as u16, used }, number);
        level.layout.start = look_up(offset_of!(MipTables, start));
        level.layout.row_pitch = look_up(offset_of!(MipTables, row_pitch));
        level.layout.slice_pitch = look_up(offset_of!(MipTables, slice_pitch));
        level
    }

    fn texel_bytes(self) -> u32 {
        self.state.format.bytes.into()
    }

    /// Of one texel, or of two that follow each other in a row.
    pub(super) fn address(self, level: &MipLevel<E>, texel: TexelIndex<E>, count: u32) -> Address<E> {
        let emitter = self.emitter;
        match self.state.storage {
            Storage::Linear => {
                Address::Offsets(emitter.clamp_offsets(level.layout.offset(texel), count * self.texel_bytes()))
            }
            Storage::Opaque => {
                let coordinates = [Some(texel.column), texel.row, texel.slice, texel.sample, Some(level.number)];
                Address::Coordinates(coordinates.map(|value| emitter.declare(value.unwrap_or(emitter.u32(0)))))
            }
        }
    }

    pub(super) fn prefetch_below(self, address: Address<E>) {
        if let Address::Offsets(offsets) = address {
            self.emitter.prefetch_below(offsets);
        }
    }

    pub(super) fn fetch_texel(self, address: Address<E>) -> Words<E> {
        match address {
            Address::Offsets(offsets) => self.fetch_words(offsets, 0, self.texel_bytes()),
            Address::Coordinates(coordinates) => {
                self.emitter.load_texel(coordinates.map(|variable| self.emitter.value_of(variable)))
            }
        }
    }

    /// Two texels that follow each other.
    pub(super) fn fetch_pair(self, address: Address<E>) -> [Words<E>; 2] {
        let (offsets, bytes) = (offsets_of_row(address), self.texel_bytes());
        if bytes == 16 {
            return [0, bytes].map(|skip| self.fetch_words(offsets, skip, bytes));
        }
        let both = self.fetch_words(offsets, 0, 2 * bytes);
        let right = match bytes {
            4 => [both[1]; 4],
            8 => [both[2], both[3], both[2], both[3]],
            _ => [both[0] >> (8 * bytes); 4],
        };
        [both, right]
    }

    /// Two texels of four bytes, as they are read: each quad of the first vector has those of the quad's lanes 0 and 1,
    /// and of the second those of its lanes 2 and 3.
    pub(super) fn fetch_interleaved_pair(self, address: Address<E>) -> [U32<E>; 2] {
        [0, 1].map(|part| self.emitter.fetch(offsets_of_row(address), 0, 8, part))
    }

    fn fetch_words(self, offsets: E::Offsets, skip: u32, bytes: u32) -> Words<E> {
        let part = |part| self.emitter.fetch(offsets, skip, bytes, part);
        match bytes {
            16 => U32::transpose_quads([0, 1, 2, 3].map(part)),
            8 => {
                let [low, high] = U32::unzip_quads([0, 1].map(part));
                [low, high, low, high]
            }
            _ => [part(0); 4],
        }
    }
}

fn offsets_of_row<E: Emitter>(address: Address<E>) -> E::Offsets {
    let Address::Offsets(offsets) = address else { unreachable!("opaque storage has no rows") };
    offsets
}

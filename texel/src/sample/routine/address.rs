//! From a routine's coordinates to offsets in memory.

use super::lod::MipSelection;
use super::{Emitter, Input, LevelTable, LodSource, Routine, SampleCoords};
use crate::sample::axis::{Axis, LARGEST_OFFSET, SUBTEXEL_BITS, SUBTEXELS, unwrapped};
use crate::view::MipTables;
use ash::vk::SamplerAddressMode as Mode;
use simd::{F32, I32, Mask, U32, Vector, WIDTH};
use std::mem::offset_of;

/// Which level each lane goes to.
#[derive(Clone, Copy)]
pub(super) enum MipChoice<E: Emitter> {
    First,
    Finer(MipSelection<E>),
    Coarser(MipSelection<E>),
}

/// The texels around each lane in one level. Bit `axis` of a corner's number picks the second texel along that axis.
pub(super) struct Footprint<E: Emitter> {
    /// Of each corner; or of every other, where the texels of a row are read together.
    pub offsets: Vec<E::Offsets>,
    pub is_in_rows: bool,
    /// For each axis, the weight of the second texel in subtexels. Empty for the nearest texel.
    pub weights: Vec<E::Variable>,
    /// Bit `2 * axis + side` is set where that texel is in the border.
    pub outside: Option<E::Variable>,
}

/// Each lane's level.
struct MipLevel<E: Emitter> {
    extent: [U32<E>; 3],
    last: [U32<E>; 3],
    subtexels: [F32<E>; 3],
    start: U32<E>,
    row_pitch: U32<E>,
    slice_pitch: U32<E>,
}

impl<E: Emitter> Routine<'_, E> {
    fn first_level(self) -> MipLevel<E> {
        MipLevel {
            extent: [0, 1, 2].map(|axis| self.uniform(|uniforms| uniforms.extent[axis])),
            last: [0, 1, 2].map(|axis| self.uniform(|uniforms| uniforms.last[axis])),
            subtexels: [0, 1, 2].map(|axis| self.uniform(|uniforms| uniforms.subtexels[axis]).as_f32()),
            start: self.uniform(|uniforms| uniforms.start),
            row_pitch: self.uniform(|uniforms| uniforms.row_pitch),
            slice_pitch: self.uniform(|uniforms| uniforms.slice_pitch),
        }
    }

    fn level(self, numbers: U32<E>) -> MipLevel<E> {
        let look_up = |byte_offset| self.emitter.look_up(LevelTable { byte_offset }, numbers);
        let extent = [0, 1, 2].map(|axis| look_up(offset_of!(MipTables, extent) + axis * size_of::<[u32; WIDTH]>()));
        MipLevel {
            extent,
            last: extent.map(|size| size - 1),
            subtexels: extent.map(|size| (size.as_i32() << SUBTEXEL_BITS).to_f32()),
            start: look_up(offset_of!(MipTables, start)),
            row_pitch: look_up(offset_of!(MipTables, row_pitch)),
            slice_pitch: look_up(offset_of!(MipTables, slice_pitch)),
        }
    }

    /// With the start of each lane's layer.
    fn level_for(self, coords: SampleCoords<E>, choice: MipChoice<E>) -> MipLevel<E> {
        let emitter = self.emitter;
        let mut level = match choice {
            MipChoice::First => self.first_level(),
            MipChoice::Finer(selection) => self.level(emitter.value_of(selection.finer)),
            MipChoice::Coarser(selection) => {
                self.level((emitter.value_of(selection.finer) + 1).min(self.uniform(|uniforms| uniforms.last_level)))
            }
        };
        let in_array = || self.layer(self.state.dimensions.into()).round_to_i32().as_u32();
        if let Some(layer) =
            coords.layer.map(|variable| emitter.value_of(variable)).or(self.state.is_array.then(in_array))
        {
            level.start += layer * level.slice_pitch;
        }
        level
    }

    /// The bytes from a level's start to a column, row or slice.
    fn distance(self, level: &MipLevel<E>, axis: usize, texel: U32<E>) -> U32<E> {
        match axis {
            0 => texel << self.state.format.bytes.ilog2(),
            1 => texel * level.row_pitch,
            _ => texel * level.slice_pitch,
        }
    }

    fn offset(self, axis: usize) -> Option<I32<E>> {
        let offset = || self.emitter.input(Input::Offset(axis)).as_i32().clamp(-LARGEST_OFFSET, LARGEST_OFFSET);
        self.instruction.has_offset.then(offset)
    }

    /// Marks the lanes whose footprint is not wholly inside the level.
    pub(super) fn address_inside(self, coords: SampleCoords<E>, choice: MipChoice<E>) -> Footprint<E> {
        let (emitter, state, level) = (self.emitter, self.state, self.level_for(coords, choice));
        let is_linear = state.interpolates();
        let (mut first, mut weights, mut inside) = (level.start, vec![], emitter.mask(u16::MAX));
        for axis in 0..state.dimensions.into() {
            let locate = if is_linear { unwrapped::<E, true> } else { unwrapped::<E, false> };
            let subtexel =
                locate(self.coordinate(coords, axis), level.subtexels[axis], state.modes[axis], self.offset(axis));
            let texel = subtexel >> SUBTEXEL_BITS as u32;
            // The shift has cleared the sign.
            inside &= texel.as_i32().lt(if is_linear { level.last } else { level.extent }[axis].as_i32());
            first += self.distance(&level, axis, texel);
            weights.extend(is_linear.then(|| emitter.declare(subtexel & (SUBTEXELS as u32 - 1))));
        }
        emitter.mark(!inside);
        let mut rows = vec![first];
        for pitch in [level.row_pitch, level.slice_pitch].into_iter().take(weights.len().saturating_sub(1)) {
            rows = rows.iter().copied().chain(rows.iter().map(|&row| row + pitch)).collect();
        }
        let bytes = u32::from(state.format.bytes) << u32::from(is_linear);
        let offsets = rows.into_iter().map(|row| emitter.clamp_offsets(row, bytes)).collect();
        Footprint { offsets, is_in_rows: is_linear, weights, outside: None }
    }

    /// `None` if all do.
    fn linear_lanes(self, choice: MipChoice<E>) -> Option<Mask<E>> {
        match ([self.state.mag_is_linear, self.state.min_is_linear], choice) {
            ([true, true], _) => None,
            ([if_magnified, if_minified], MipChoice::Finer(selection) | MipChoice::Coarser(selection))
                if if_magnified != if_minified =>
            {
                let is_minified = self.emitter.value_of(selection.lod).as_f32().gt(0.0);
                Some(if if_minified { is_minified } else { !is_minified })
            }
            _ => Some(self.emitter.mask(0)),
        }
    }

    pub(super) fn address_anywhere(self, coords: SampleCoords<E>, choice: MipChoice<E>) -> Footprint<E> {
        let (emitter, state, level) = (self.emitter, self.state, self.level_for(coords, choice));
        let (mut corners, mut weights, mut outside) = (vec![level.start], vec![], emitter.u32(0));
        for axis in 0..state.dimensions.into() {
            let (mode, size) = (state.modes[axis], level.extent[axis]);
            let neighbors = Axis { mode, unnormalized: state.unnormalized }.neighbors(
                self.coordinate(coords, axis),
                size.as_i32(),
                self.offset(axis),
                self.linear_lanes(choice),
            );
            weights.extend(state.interpolates().then(|| emitter.declare(neighbors.weight)));
            let earlier = std::mem::take(&mut corners);
            for (side, texel) in neighbors.texels.into_iter().enumerate().take(1 + usize::from(state.interpolates())) {
                let mut texel = texel.as_u32();
                if mode == Mode::CLAMP_TO_BORDER {
                    outside = texel.lt(size).select(outside, outside | 1 << (2 * axis + side));
                    texel = texel.min(level.last[axis]);
                }
                corners.extend(earlier.iter().map(|&corner| corner + self.distance(&level, axis, texel)));
            }
        }
        let offsets =
            corners.into_iter().map(|corner| emitter.clamp_offsets(corner, state.format.bytes.into())).collect();
        Footprint { offsets, is_in_rows: false, weights, outside: state.has_border().then(|| emitter.declare(outside)) }
    }

    /// From integer coordinates. Marks the lanes that are outside.
    pub(super) fn address_texel(self) -> E::Offsets {
        let (emitter, state) = (self.emitter, self.state);
        let (level, mut inside) = match (self.instruction.lod, emitter.input(Input::Lod)) {
            (LodSource::Operand, lod) => (self.level(lod), lod.le(self.uniform(|uniforms| uniforms.last_level))),
            _ => (self.first_level(), emitter.mask(u16::MAX)),
        };
        let mut offset = level.start;
        for (coordinate, axis) in (0..state.dimensions.into()).chain(state.is_array.then_some(2)).enumerate() {
            let texel = emitter.input(Input::Coordinate(coordinate));
            inside &= texel.lt(level.extent[axis]);
            offset += self.distance(&level, axis, texel);
        }
        if self.instruction.has_sample {
            let sample = emitter.input(Input::Sample);
            inside &= sample.lt(self.uniform(|uniforms| uniforms.samples));
            offset += sample * self.uniform(|uniforms| uniforms.sample_pitch);
        }
        emitter.mark(!inside);
        emitter.clamp_offsets(offset, state.format.bytes.into())
    }
}

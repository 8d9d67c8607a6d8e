//! From a routine's coordinates to places in memory.

use super::detail::Detail;
use super::{Emitter, Input, LodFrom, Routine, Site};
use crate::sample::axis::{Axis, LARGEST_OFFSET, SUBTEXEL_BITS, SUBTEXELS, unwrapped};
use crate::view::Mips;
use ash::vk::SamplerAddressMode as Mode;
use simd::{F32, I32, Mask, U32, Vector, WIDTH};
use std::mem::offset_of;

/// Which level each lane goes to.
#[derive(Clone, Copy)]
pub(super) enum Visit<E: Emitter> {
    First,
    Finer(Detail<E>),
    Coarser(Detail<E>),
}

/// The texels around each lane in one level. Bit `axis` of a corner's number picks the second texel along that axis.
pub(super) struct Footprint<E: Emitter> {
    /// Of each corner; or of every other, where the texels of a row are read together.
    pub places: Vec<E::Places>,
    pub is_in_rows: bool,
    /// For each axis, the share of the second texel in subtexels. Empty for the nearest texel.
    pub weights: Vec<E::Kept>,
    /// Bit `2 * axis + side` is set where that texel is in the border.
    pub outside: Option<E::Kept>,
}

/// Each lane's level.
struct Level<E: Emitter> {
    extent: [U32<E>; 3],
    last: [U32<E>; 3],
    subtexels: [F32<E>; 3],
    start: U32<E>,
    /// Of rows and of slices.
    pitches: [U32<E>; 2],
}

impl<E: Emitter> Routine<'_, E> {
    fn first_level(self) -> Level<E> {
        Level {
            extent: [0, 1, 2].map(|axis| self.word(|setting| setting.extent[axis])),
            last: [0, 1, 2].map(|axis| self.word(|setting| setting.last[axis])),
            subtexels: [0, 1, 2].map(|axis| self.word(|setting| setting.subtexels[axis]).as_f32()),
            start: self.word(|setting| setting.start),
            pitches: [0, 1].map(|index| self.word(|setting| setting.pitches[index])),
        }
    }

    fn level(self, numbers: U32<E>) -> Level<E> {
        let look_up = |table| self.emitter.look_up(table, numbers);
        let extent = [0, 1, 2].map(|axis| look_up(offset_of!(Mips, extent) + axis * size_of::<[u32; WIDTH]>()));
        Level {
            extent,
            last: extent.map(|size| size - 1),
            subtexels: extent.map(|size| (size.as_i32() << SUBTEXEL_BITS).to_f32()),
            start: look_up(offset_of!(Mips, start)),
            pitches: [offset_of!(Mips, row_pitch), offset_of!(Mips, slice_pitch)].map(look_up),
        }
    }

    /// With the start of each lane's layer.
    fn level_for(self, site: Site<E>, visit: Visit<E>) -> Level<E> {
        let emitter = self.emitter;
        let mut level = match visit {
            Visit::First => self.first_level(),
            Visit::Finer(detail) => self.level(emitter.kept(detail.finer)),
            Visit::Coarser(detail) => {
                self.level((emitter.kept(detail.finer) + 1).min(self.word(|setting| setting.last_level)))
            }
        };
        let in_array = || self.layer(self.recipe.dimensions.into()).round_to_i32().as_u32();
        if let Some(layer) = site.layer.map(|kept| emitter.kept(kept)).or(self.recipe.is_array.then(in_array)) {
            level.start += layer * level.pitches[1];
        }
        level
    }

    /// The bytes from a level's start to a column, row or slice.
    fn distance(self, level: &Level<E>, axis: usize, texel: U32<E>) -> U32<E> {
        if axis == 0 { texel << self.recipe.format.bytes.ilog2() } else { texel * level.pitches[axis - 1] }
    }

    fn offset(self, axis: usize) -> Option<I32<E>> {
        let offset = || self.emitter.input(Input::Offset(axis)).as_i32().clamp(-LARGEST_OFFSET, LARGEST_OFFSET);
        self.instruction.has_offset.then(offset)
    }

    /// Marks the lanes whose footprint is not wholly inside the level.
    pub(super) fn aim_inside(self, site: Site<E>, visit: Visit<E>) -> Footprint<E> {
        let (emitter, recipe, level) = (self.emitter, self.recipe, self.level_for(site, visit));
        let is_linear = recipe.interpolates();
        let (mut first, mut weights, mut inside) = (level.start, vec![], emitter.mask(u16::MAX));
        for axis in 0..recipe.dimensions.into() {
            let locate = if is_linear { unwrapped::<E, true> } else { unwrapped::<E, false> };
            let subtexel =
                locate(self.coordinate(site, axis), level.subtexels[axis], recipe.modes[axis], self.offset(axis));
            let texel = subtexel >> SUBTEXEL_BITS as u32;
            // The shift has cleared the sign.
            inside &= texel.as_i32().lt(if is_linear { level.last } else { level.extent }[axis].as_i32());
            first += self.distance(&level, axis, texel);
            weights.extend(is_linear.then(|| emitter.keep(subtexel & (SUBTEXELS as u32 - 1))));
        }
        emitter.mark(!inside);
        let mut rows = vec![first];
        for &pitch in level.pitches.iter().take(weights.len().saturating_sub(1)) {
            rows = rows.iter().copied().chain(rows.iter().map(|&row| row + pitch)).collect();
        }
        let bytes = u32::from(recipe.format.bytes) << u32::from(is_linear);
        let places = rows.into_iter().map(|row| emitter.aim(row, bytes)).collect();
        Footprint { places, is_in_rows: is_linear, weights, outside: None }
    }

    /// `None` if all do.
    fn linear_lanes(self, visit: Visit<E>) -> Option<Mask<E>> {
        match (self.recipe.is_linear, visit) {
            ([true, true], _) => None,
            ([if_magnified, if_minified], Visit::Finer(detail) | Visit::Coarser(detail))
                if if_magnified != if_minified =>
            {
                let is_minified = self.emitter.kept(detail.lod).as_f32().gt(0.0);
                Some(if if_minified { is_minified } else { !is_minified })
            }
            _ => Some(self.emitter.mask(0)),
        }
    }

    pub(super) fn aim_anywhere(self, site: Site<E>, visit: Visit<E>) -> Footprint<E> {
        let (emitter, recipe, level) = (self.emitter, self.recipe, self.level_for(site, visit));
        let (mut corners, mut weights, mut outside) = (vec![level.start], vec![], emitter.u32(0));
        for axis in 0..recipe.dimensions.into() {
            let (mode, size) = (recipe.modes[axis], level.extent[axis]);
            let neighbors = Axis { mode, unnormalized: recipe.unnormalized }.neighbors(
                self.coordinate(site, axis),
                size.as_i32(),
                self.offset(axis),
                self.linear_lanes(visit),
            );
            weights.extend(recipe.interpolates().then(|| emitter.keep(neighbors.weight)));
            let earlier = std::mem::take(&mut corners);
            for (side, texel) in neighbors.texels.into_iter().enumerate().take(1 + usize::from(recipe.interpolates())) {
                let mut texel = texel.as_u32();
                if mode == Mode::CLAMP_TO_BORDER {
                    outside = texel.lt(size).select(outside, outside | 1 << (2 * axis + side));
                    texel = texel.min(level.last[axis]);
                }
                corners.extend(earlier.iter().map(|&corner| corner + self.distance(&level, axis, texel)));
            }
        }
        let places = corners.into_iter().map(|corner| emitter.aim(corner, recipe.format.bytes.into())).collect();
        Footprint { places, is_in_rows: false, weights, outside: recipe.has_border().then(|| emitter.keep(outside)) }
    }

    /// From integer coordinates. Marks the lanes that are outside.
    pub(super) fn aim_at_texel(self) -> E::Places {
        let (emitter, recipe) = (self.emitter, self.recipe);
        let (level, mut inside) = match (self.instruction.lod, emitter.input(Input::Lod)) {
            (LodFrom::Operand, lod) => (self.level(lod), lod.le(self.word(|setting| setting.last_level))),
            _ => (self.first_level(), emitter.mask(u16::MAX)),
        };
        let mut offset = level.start;
        for (coordinate, axis) in (0..recipe.dimensions.into()).chain(recipe.is_array.then_some(2)).enumerate() {
            let texel = emitter.input(Input::Coordinate(coordinate));
            inside &= texel.lt(level.extent[axis]);
            offset += self.distance(&level, axis, texel);
        }
        if self.instruction.has_sample {
            let sample = emitter.input(Input::Sample);
            inside &= sample.lt(self.word(|setting| setting.samples));
            offset += sample * self.word(|setting| setting.sample_pitch);
        }
        emitter.mark(!inside);
        emitter.aim(offset, recipe.format.bytes.into())
    }
}

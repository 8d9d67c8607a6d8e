//! The steps of each operation, in stages.

use super::footprint::{Footprint, MipChoice, Reach, outside_bit};
use super::lod::MipSelection;
use super::position::Position;
use super::storage::Storage;
use super::{Color, Emitter, Input, LodSource, Routine, cube, filter, rgba8};
use crate::layout::TexelIndex;
use crate::view::SwizzleSource;
use simd::{F32, Mask, U32, Vector};
use std::array::from_fn;

impl<E: Emitter> Routine<'_, E> {
    pub(super) fn sample(self) {
        let (emitter, position) = (self.emitter, self.position());
        if !self.state.needs_lod {
            let filter = |footprints: &[Footprint<E>]| self.finish(self.filter(&footprints[0]));
            return self.with_footprints(position, &[MipChoice::First], &filter);
        }
        let selection = self.select_mips();
        let through = |levels: &[MipChoice<E>]| {
            let tap = |position, then: &dyn Fn(Color<E>)| self.sample_levels(position, &selection, levels, then);
            let Some(anisotropy) = &selection.anisotropy else { return tap(position, &|color| self.finish(color)) };
            let average = self.sample_taps(position, anisotropy, &tap);
            emitter.stage(|| self.finish(average.map(|channel| self.float_variable(channel))));
            emitter.give_up_if_marked();
        };
        let (finer, coarser) = (MipChoice::Finer(&selection), MipChoice::Coarser(&selection));
        if self.state.blends_levels {
            emitter.branch(|| through(&[finer, coarser]), || through(&[finer]));
        } else {
            through(&[finer]);
        }
    }

    /// Filters within each level, and gives `then` their blend.
    fn sample_levels(
        self,
        position: Position<E>,
        selection: &MipSelection<E>,
        levels: &[MipChoice<E>],
        then: &dyn Fn(Color<E>),
    ) {
        self.with_footprints(position, levels, &|footprints| {
            let finer = self.filter(&footprints[0]);
            then(match footprints.get(1).zip(selection.blend_weight) {
                Some((coarser, weight)) => self.mix(finer, self.filter(coarser), self.float_variable(weight)),
                None => finer,
            })
        });
    }

    /// Finds the footprint in each level, and then runs `work` as a stage.
    fn with_footprints(self, position: Position<E>, levels: &[MipChoice<E>], work: &dyn Fn(&[Footprint<E>])) {
        let emitter = self.emitter;
        let is_of_pixels = matches!(self.instruction.lod, LodSource::Derivatives | LodSource::BiasedDerivatives);
        let prefetches = is_of_pixels && !self.state.is_mostly_seams;
        let find =
            |reach| emitter.stage(|| levels.iter().map(|&level| self.footprint(position, level, reach)).collect());
        let run = |footprints: Vec<Footprint<E>>| {
            emitter.stage(|| {
                let lowest_rows = footprints.iter().filter_map(|footprint| footprint.addresses.last());
                lowest_rows.filter(|_| prefetches).for_each(|&row| self.prefetch_below(row));
                work(&footprints)
            });
            emitter.give_up_if_marked();
        };
        if self.state.interpolates() && self.state.storage.has_rows() && !self.state.is_mostly_seams {
            let in_rows = find(Reach::Rows);
            emitter.branch(|| run(find(Reach::Anywhere)), || run(in_rows));
        } else {
            run(find(Reach::Anywhere));
        }
    }

    /// Sets the results of a sample.
    fn finish(self, color: Color<E>) {
        if self.may_lose_infinities() {
            let wanted: Vec<_> = self.wanted_channels().map(|channel| color[channel]).collect();
            wanted.chunks(2).for_each(|pair| self.emitter.mark(pair[0].unordered(pair[pair.len() - 1])));
        }
        let normalized = |channel: usize| color[channel] * rgba8::inverse_unit(self.state.format.numeric_of(channel));
        self.set_results(if self.state.fixed_point { from_fn(normalized) } else { color });
    }

    pub(super) fn gather(self, component: usize) {
        /// The column and the row of each result's texel.
        const SIDES: [[usize; 2]; 4] = [[0, 1], [1, 1], [1, 0], [0, 0]];
        let (emitter, source) = (self.emitter, self.state.swizzle[component % 4]);
        if let SwizzleSource::Constant(bits) = source {
            return emitter.stage(|| (0..4).for_each(|result| self.set_result(result, emitter.u32(bits))));
        }
        self.with_footprints(self.position(), &[MipChoice::First], &|footprints| {
            let rows = [0, 1].map(|row| self.row(&footprints[0], row));
            for (result, [column, row]) in SIDES.into_iter().enumerate() {
                let mut color = rows[row][column];
                if let Some(outside) = footprints[0].outside.filter(|_| self.state.is_seamless) {
                    let own_bits = outside_bit(0, column) | outside_bit(1, row);
                    let is_corner = (emitter.value_of(outside) & own_bits).eq(own_bits);
                    let share = is_corner.select(emitter.f32(cube::twist_share(column, row)), 0.0);
                    color = self.add_twist(color, filter::twist(rows), share);
                }
                self.set_result(result, self.swizzled(source, color));
            }
        });
    }

    pub(super) fn query_lod(self) {
        self.emitter.stage(|| {
            let (lod, _) = self.biased_lod(&self.derivatives());
            self.set_result(0, self.accessed_level(self.clamped_lod(lod)).as_u32());
            self.set_result(1, lod.as_u32());
        });
    }

    /// A texel that is outside reads as all zero bits.
    pub(super) fn read(self) {
        let emitter = self.emitter;
        let (address, kept_bits) = emitter.stage(|| {
            let number = (self.instruction.lod == LodSource::Operand).then(|| emitter.input(Input::Lod));
            let level = number.map_or_else(|| self.first_level(), |number| self.level(number));
            let (mut texel, is_inside) = self.texel_to_read(level.extent);
            let is_inside = is_inside & self.is_readable_level(number);
            emitter.mark(!is_inside);
            if self.state.storage == Storage::Opaque {
                texel.column = is_inside.select(texel.column, 0);
                texel.row = texel.row.map(|row| is_inside.select(row, 0));
            }
            let kept_bits = (!E::GIVES_UP).then(|| emitter.declare(is_inside.select(emitter.u32(u32::MAX), 0)));
            (self.address(&level, texel, 1), kept_bits)
        });
        emitter.give_up_if_marked();
        emitter.stage(|| {
            let keep = |word: U32<E>| kept_bits.map_or(word, |bits| word & emitter.value_of(bits));
            self.set_results(self.unpack(self.fetch_texel(address).map(keep)));
        });
    }

    /// And where it is inside a level of this extent.
    fn texel_to_read(self, extent: [U32<E>; 3]) -> (TexelIndex<E>, Mask<E>) {
        let (emitter, state) = (self.emitter, self.state);
        let coordinate = |number| emitter.input(Input::Coordinate(number));
        let texel = TexelIndex {
            column: coordinate(0),
            row: (state.dimensions > 1).then(|| coordinate(1)),
            slice: (state.dimensions > 2 || state.is_array).then(|| coordinate(state.dimensions.min(2))),
            sample: self.instruction.has_sample.then(|| emitter.input(Input::Sample)),
        };
        let samples = self.uniform(|uniforms| uniforms.samples);
        let optional = [(texel.row, extent[1]), (texel.slice, extent[2]), (texel.sample, samples)];
        let checks = optional.into_iter().filter_map(|(index, end)| Some(index?.lt(end)));
        (texel, checks.fold(texel.column.lt(extent[0]), |all, check| all & check))
    }

    fn is_readable_level(self, number: Option<U32<E>>) -> Mask<E> {
        let mut is_readable = self.emitter.mask(u16::MAX);
        if let Some(number) = number {
            is_readable &= number.le(self.uniform(|uniforms| uniforms.last_level));
        }
        if self.state.hides_first_level {
            let lowest = self.float_uniform(|uniforms| uniforms.min_level).to_i32().as_u32();
            is_readable &= number.unwrap_or(self.emitter.u32(0)).ge(lowest);
        }
        is_readable
    }

    /// The format's channels that reach a result in use.
    pub(super) fn wanted_channels(self) -> impl Iterator<Item = usize> {
        let gives = move |result: usize, channel| self.state.swizzle[result] == SwizzleSource::Channel(channel);
        (0..4).filter(move |&channel| (0..4).any(|result| self.is_used(result) && gives(result, channel)))
    }

    fn is_used(self, result: usize) -> bool {
        self.instruction.unused >> result & 1 == 0
    }

    fn swizzled(self, source: SwizzleSource, color: Color<E>) -> U32<E> {
        match source {
            SwizzleSource::Channel(channel) => F32::as_u32(color[channel]),
            SwizzleSource::Constant(bits) => self.emitter.u32(bits),
        }
    }

    fn set_results(self, color: Color<E>) {
        (0..4).for_each(|result| self.set_result(result, self.swizzled(self.state.swizzle[result], color)));
    }

    fn set_result(self, result: usize, value: U32<E>) {
        if self.is_used(result) {
            self.emitter.set_result(result, value);
        }
    }
}

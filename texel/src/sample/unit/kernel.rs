//! The one precompiled fast path: bilinear and trilinear samples of flat RGBA8 images, which most samples are.
//!
//! As steps of a `Program` they take about three times as long. The kernel strings the description's own functions together,
//! and a test compares the two.

use super::Wave;
use super::run::prefetch_below;
use crate::format::Numeric;
use crate::format::loads::CheckedLoads;
use crate::layout::{LevelLayout, TexelIndex};
use crate::sample::routine::axis::{self, Axis, LinearLanes, SUBTEXEL_BITS};
use crate::sample::routine::fused::Fusing;
use crate::sample::routine::{Input, Instruction, LodSource, StaticState, filter, lod, rgba8};
use crate::sample::sampler::{MAX_LOD_BIAS, Sampler};
use crate::view::{SwizzleSource, View, look_up_level};
use ash::vk::SamplerAddressMode as Mode;
use simd::{F32, Lanes, Simd, U32, VECTORS, Vector, WIDTH, dispatch, vector_bits};

pub struct Kernel<'a> {
    view: &'a View<'a>,
    sampler: &'a Sampler,
    /// Otherwise both axes are clamped to the edge.
    repeats: bool,
    unnormalized: bool,
    is_array: bool,
    needs_lod: bool,
    blends_levels: bool,
    has_derivatives: bool,
    unused: u8,
}

/// One of the two levels that a lane may read.
#[derive(Clone, Copy)]
struct Pass<'a> {
    /// `None` for the first.
    levels: Option<&'a Lanes>,
    /// Mixes this level into the results so far.
    blend_weight: Option<&'a Lanes>,
    is_last: bool,
}

#[derive(Default)]
struct Footprints {
    /// By row and column.
    offsets: [[Lanes; 2]; 2],
    /// Across and down.
    subtexels: [Lanes; 2],
    /// The lanes whose right texel does not follow the left one.
    apart: u64,
}

impl<'a> Kernel<'a> {
    /// `None` for what it cannot do.
    #[inline(always)]
    pub fn new(state: &StaticState, instruction: &Instruction, view: &'a View, sampler: &'a Sampler) -> Option<Self> {
        let [across, down, _] = state.modes;
        let is_bilinear = state.fixed_point && state.mag_is_linear && state.min_is_linear && !state.is_anisotropic;
        let is_flat = state.dimensions == 2 && !state.is_cube && state.storage.has_rows();
        let wraps_plainly = across == down && matches!(across, Mode::REPEAT | Mode::CLAMP_TO_EDGE);
        let has_derivatives = instruction.lod == LodSource::Derivatives;
        let has_plain_lod = !state.needs_lod || has_derivatives && !instruction.has_min_lod;
        (is_bilinear && is_flat && wraps_plainly && !instruction.has_offset && has_plain_lod).then_some(Kernel {
            view,
            sampler,
            repeats: across == Mode::REPEAT,
            unnormalized: state.unnormalized,
            is_array: state.is_array,
            needs_lod: state.needs_lod,
            blends_levels: state.blends_levels,
            has_derivatives,
            unused: instruction.unused,
        })
    }

    pub fn run(&self, wave: &Wave, mut results: [&mut Lanes; 4]) {
        if !self.needs_lod {
            return self.sample_level(wave, Pass { levels: None, blend_weight: None, is_last: true }, &mut results);
        }
        let [mut finer, mut coarser, mut weight] = [Lanes::ZERO; 3];
        let blends =
            dispatch!(wave.simd_level, simd => self.select_mips(simd, wave, [&mut finer, &mut coarser, &mut weight]));
        self.sample_level(wave, Pass { levels: Some(&finer), blend_weight: None, is_last: !blends }, &mut results);
        if blends {
            let pass = Pass { levels: Some(&coarser), blend_weight: Some(&weight), is_last: true };
            self.sample_level(wave, pass, &mut results);
        }
    }

    /// Returns whether any lane blends two levels.
    #[inline(always)]
    fn select_mips<S: Simd>(&self, simd: S, wave: &Wave, [finer, coarser, weight]: [&mut Lanes; 3]) -> bool {
        let (view, sampler, mut squared) = (self.view, self.sampler, [simd.f32(0.0); 2]);
        for axis in [1, 0] {
            let values = (wave.operands)(Input::Coordinate(axis));
            let vectors = [values.f32(simd, 0), values.f32(simd, 1), values.f32(simd, 2), values.f32(simd, 3)];
            for (sum, change) in squared.iter_mut().zip(lod::changes_of_quads(vectors)) {
                let in_texels = change * view.mips.extent[axis][0] as f32;
                *sum = in_texels.mul_add(in_texels, *sum);
            }
        }
        let lod = lod::log2_of_root(squared[0].max(squared[1]))
            + simd.f32(sampler.lod_bias).clamp(-MAX_LOD_BIAS, MAX_LOD_BIAS);
        let level = lod.clamp(sampler.min_lod, sampler.max_lod).clamp(view.min_lod, (view.levels - 1) as f32);
        let (level, fraction) = lod::split_level(if self.blends_levels { level } else { lod::nearest_level(level) });
        for vector in 0..VECTORS {
            let own_quads = [vector as u32; 4];
            finer.set(vector, level.permute_quads(own_quads));
            coarser.set(vector, (level + 1).min(view.levels - 1).permute_quads(own_quads));
            weight.set(vector, fraction.permute_quads(own_quads));
        }
        fraction.gt(0.0).any()
    }

    #[inline(never)]
    fn sample_level(&self, wave: &Wave, pass: Pass, results: &mut [&mut Lanes; 4]) {
        dispatch!(wave.simd_level, simd => {
            let mut footprints = Footprints::default();
            if self.repeats {
                self.locate(simd, wave, pass, Mode::REPEAT, &mut footprints);
            } else {
                self.locate(simd, wave, pass, Mode::CLAMP_TO_EDGE, &mut footprints);
            }
            if self.has_derivatives {
                prefetch_below(self.view.memory, &footprints.offsets[1][0]);
            }
            self.filter(simd, wave.active, pass, &footprints, results);
        })
    }

    #[inline(always)]
    fn locate<S: Fusing>(&self, simd: S, wave: &Wave, pass: Pass, mode: Mode, footprints: &mut Footprints) {
        let mips = &self.view.mips;
        let coordinates = [(wave.operands)(Input::Coordinate(0)), (wave.operands)(Input::Coordinate(1))];
        let layers = self.is_array.then(|| (wave.operands)(Input::Coordinate(2)));
        let last_offset = self.view.memory.len() as u32 - 4;
        for vector in 0..VECTORS {
            let mut extent = [simd.u32(mips.extent[0][0]), simd.u32(mips.extent[1][0])];
            let mut layout = LevelLayout {
                texel_bytes: 4,
                start: simd.u32(mips.start[0]),
                row_pitch: simd.u32(mips.row_pitch[0]),
                slice_pitch: simd.u32(mips.slice_pitch[0]),
                sample_pitch: simd.u32(0),
            };
            if let Some(levels) = pass.levels {
                let level = levels.u32(simd, vector);
                extent = [(extent[0] >> level).max(1), (extent[1] >> level).max(1)];
                layout.start = look_up_level(&mips.start, level);
                layout.row_pitch = look_up_level(&mips.row_pitch, level);
                if self.is_array {
                    layout.slice_pitch = look_up_level(&mips.slice_pitch, level);
                }
            }
            if let Some(layers) = layers {
                let layer = layers.f32(simd, vector).clamp(0.0, (mips.slices() - 1) as f32).round_to_i32();
                layout.start += layer.as_u32() * layout.slice_pitch;
            }
            let mut texels = [extent; 2];
            for axis in 0..2 {
                let size = extent[axis].as_i32();
                let scale = (if self.unnormalized { simd.i32(1) } else { size } << SUBTEXEL_BITS).to_f32();
                let along = Axis { mode, size, last: size - 1, scale, offset: None, linear: LinearLanes::All };
                let neighbors = along.wrapped(coordinates[axis].f32(simd, vector));
                texels[axis] = [neighbors.texels[0].as_u32(), neighbors.texels[1].as_u32()];
                footprints.subtexels[axis].set(vector, neighbors.subtexel);
            }
            let [columns, rows] = texels;
            for (offsets, row) in footprints.offsets.iter_mut().zip(rows) {
                for (offsets, column) in offsets.iter_mut().zip(columns) {
                    let texel = TexelIndex { column, row: Some(row), slice: None, sample: None };
                    offsets.set(vector, layout.offset(texel).min(last_offset));
                }
            }
            footprints.apart |= u64::from((columns[0] + 1).ne(columns[1]).bits()) << (vector * WIDTH);
        }
    }

    #[inline(always)]
    fn filter<S: Simd>(
        &self,
        simd: S,
        active: u64,
        pass: Pass,
        footprints: &Footprints,
        results: &mut [&mut Lanes; 4],
    ) {
        let (format, memory, [upper, lower]) = (self.view.format, self.view.memory, &footprints.offsets);
        let pairs = CheckedLoads::new(simd, memory, &upper[0], 8).zip(CheckedLoads::new(simd, memory, &lower[0], 8));
        for vector in (0..VECTORS).filter(|&vector| vector_bits(active, vector) != 0) {
            let [above, below] = match &pairs {
                Some((upper, lower)) if vector_bits(footprints.apart & active, vector) == 0 => {
                    [read_together(simd, upper, vector), read_together(simd, lower, vector)]
                }
                _ => [self.read_apart(simd, upper, vector), self.read_apart(simd, lower, vector)],
            };
            let across = rgba8::row_weights(footprints.subtexels[0].i32(simd, vector));
            let down = axis::weight(footprints.subtexels[1].i32(simd, vector));
            for (result, values) in results.iter_mut().enumerate() {
                let channel = match self.view.swizzle[result] {
                    _ if self.unused >> result & 1 != 0 => continue,
                    SwizzleSource::Channel(channel) => channel % 4,
                    SwizzleSource::Constant(bits) => {
                        values.set(vector, simd.u32(bits));
                        continue;
                    }
                };
                let (byte, numeric) = (usize::from(format.shifts[channel] / 8), format.numeric_of(channel));
                let (above, below) = if byte < 2 { (above[0], below[0]) } else { (above[1], below[1]) };
                let pick = simd.from_array(rgba8::PICKS[byte % 2]);
                let mut value: F32<S> = match numeric {
                    Numeric::Srgb => rgba8::filter_srgb(above, below, pick, across, down),
                    _ => rgba8::filter_unorm(above, below, pick, across, down),
                };
                if let Some(weight) = pass.blend_weight {
                    value = filter::lerp(values.f32(simd, vector), value, weight.f32(simd, vector));
                }
                values.set(vector, if pass.is_last { value * rgba8::inverse_unit(numeric) } else { value });
            }
        }
    }

    #[inline(always)]
    fn read_apart<S: Simd>(&self, simd: S, offsets: &[Lanes; 2], vector: usize) -> [U32<S>; 2] {
        let mut texels = [simd.u32(0); 2];
        for (words, offsets) in texels.iter_mut().zip(offsets) {
            let loads = CheckedLoads::new(simd, self.view.memory, offsets, 4).expect("the offsets were clamped");
            *words = loads.words::<S, u32>(simd, vector);
        }
        [rgba8::join_low(texels[0], texels[1]), rgba8::join_high(texels[0], texels[1])]
    }
}

#[inline(always)]
fn read_together<S: Simd>(simd: S, loads: &CheckedLoads, vector: usize) -> [U32<S>; 2] {
    rgba8::deinterleave(loads.pairs(simd, vector, 0), loads.pairs(simd, vector, 1))
}

//! What a routine reads when it runs.

use super::axis::SUBTEXELS;
use super::emitter::Uniform;
use super::rgba8;
use super::state::StaticState;
use crate::format::Numeric;
use crate::sample::sampler::{MAX_ANISOTROPY, Sampler};
use crate::view::{MipTables, View};

/// The words that a routine reads, of a view's first level and of a sampler.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Uniforms {
    pub(super) extent: [u32; 3],
    /// One less.
    pub(super) last: [u32; 3],
    pub(super) start: u32,
    pub(super) row_pitch: u32,
    pub(super) slice_pitch: u32,
    pub(super) samples: u32,
    pub(super) sample_pitch: u32,
    pub(super) last_level: u32,
    /// As a texel would be decoded.
    pub(super) border: [u32; 4],

    // The rest are floats.
    pub(super) float_extent: [u32; 3],
    /// From coordinates to subtexels.
    pub(super) subtexels: [u32; 3],
    /// Or the last cube.
    pub(super) last_layer: u32,
    pub(super) lod_bias: u32,
    pub(super) min_lod: u32,
    pub(super) max_lod: u32,
    /// The view's minimum level of detail, which applies after the sampler's.
    pub(super) min_level: u32,
    pub(super) max_level: u32,
    pub(super) max_anisotropy: u32,
}

impl Uniforms {
    /// Each word holds its own index.
    pub(super) const INDICES: Uniforms = {
        let (mut words, mut number) = ([0; size_of::<Uniforms>() / 4], 0);
        while number < words.len() {
            words[number] = number as u32;
            number += 1;
        }
        bytemuck::must_cast(words)
    };

    #[inline(always)]
    pub(crate) fn word(&self, uniform: Uniform) -> u32 {
        bytemuck::must_cast_slice(std::slice::from_ref(self))[uniform.index as usize]
    }

    /// Sets the words that the routine for `state` reads.
    #[inline]
    pub fn fill(&mut self, state: &StaticState, view: &View, sampler: Option<&Sampler>) {
        let MipTables { extent, start, row_pitch, slice_pitch } = &view.mips;
        for (axis, sizes) in extent.iter().enumerate() {
            let scale = if state.unnormalized { 1.0 } else { sizes[0] as f32 };
            (self.extent[axis], self.last[axis]) = (sizes[0], sizes[0].saturating_sub(1));
            self.float_extent[axis] = (sizes[0] as f32).to_bits();
            self.subtexels[axis] = (scale * SUBTEXELS as f32).to_bits();
        }
        (self.start, self.row_pitch, self.slice_pitch) = (start[0], row_pitch[0], slice_pitch[0]);
        (self.samples, self.sample_pitch, self.last_level) = (view.samples, view.sample_pitch, view.levels - 1);
        self.last_layer = (if state.is_cube { self.last[2] / 6 } else { self.last[2] } as f32).to_bits();
        (self.min_level, self.max_level) = (view.min_lod.to_bits(), (self.last_level as f32).to_bits());
        let Some(sampler) = sampler else { return };
        self.lod_bias = sampler.lod_bias.to_bits();
        (self.min_lod, self.max_lod) = (sampler.min_lod.to_bits(), sampler.max_lod.to_bits());
        self.max_anisotropy = sampler.max_anisotropy.min(MAX_ANISOTROPY).to_bits();
        if state.has_border() {
            self.border = std::array::from_fn(|channel| border(state, channel, sampler.border[channel]));
        }
    }
}

/// A channel of the border colour, as a texel of the format could hold it.
fn border(state: &StaticState, channel: usize, bits: u32) -> u32 {
    let value = f32::from_bits(bits);
    // No normalized texel is NaN or a negative zero.
    let normalized = |low: f32| if value.is_nan() || value == 0.0 { 0.0 } else { value.clamp(low, 1.0) };
    match state.format.numeric_of(channel) {
        numeric if state.fixed_point => (normalized(0.0) * rgba8::unit(numeric)).to_bits(),
        Numeric::Unorm | Numeric::Srgb => normalized(0.0).to_bits(),
        Numeric::Snorm => normalized(-1.0).to_bits(),
        Numeric::Ufloat => simd::greater(value, 0.0).to_bits(),
        _ => bits,
    }
}

//! Sampling through one window for each vector, where a level is no finer than the pixels and no texel wraps.

use super::axis::{SUBTEXEL_BITS, SUBTEXELS, unwrapped};
use super::bilinear::{ChannelEncoding, Corners, weigh};
use super::filter::{Color, MipSample, SampleCoords, SampleOp};
use super::rgba8;
use crate::format::Numeric;
use crate::view::{VectorWindow, WindowRequest};
use simd::{F32, Lanes, Simd, U32, VECTORS, Vector, WIDTH, vector_bits};

impl SampleOp<'_> {
    /// `subtexels` gets, for each vector and axis, the position of the upper left or the nearest texel.
    #[inline(always)]
    fn find_vector_windows<'b, S: Simd, const LINEAR: bool>(
        &'b self,
        simd: S,
        coords: &'b SampleCoords,
        mip: &MipSample,
        subtexels: &mut [[U32<S>; 2]; VECTORS],
    ) -> Option<[VectorWindow<'b, S>; VECTORS]> {
        let level = mip.same_level? as usize % WIDTH;
        let axes = [self.axis(0), self.axis(1)];
        let scales = self.scales(simd, level);
        WindowRequest { view: self.view, level, slices: coords.layer, active: mip.active, linear: LINEAR }.find(
            simd,
            #[inline(always)]
            |vector| {
                for (axis, subtexel) in subtexels[vector].iter_mut().enumerate() {
                    let (coordinate, offset) =
                        (coords.position[axis].f32(simd, vector), self.offset(simd, axis, vector));
                    *subtexel = unwrapped::<S, LINEAR>(coordinate, scales[axis], axes[axis].mode, offset);
                }
                [subtexels[vector][0] >> SUBTEXEL_BITS as u32, subtexels[vector][1] >> SUBTEXEL_BITS as u32]
            },
        )
    }

    #[inline(always)]
    pub(super) fn nearest_in_vector_windows<S: Simd>(
        &self,
        simd: S,
        coords: &SampleCoords,
        mip: &MipSample,
        color: &mut Color,
    ) -> Option<()> {
        let windows = self.find_vector_windows::<S, false>(simd, coords, mip, &mut [[simd.u32(0); 2]; VECTORS])?;
        let is_final = mip.blend_weight.is_none() && !self.fixed_point && self.request.reference.is_none();
        if is_final {
            self.view.unpack_windows(simd, &windows, color);
            return Some(());
        }
        let mut words = [Lanes::ZERO; 2];
        self.view.read_windows(&windows, &mut words);
        self.accumulate(mip, color, |color| {
            self.decode(&words, 0, color);
            Some(())
        })
    }

    /// A guess from the first vector.
    #[inline(always)]
    fn is_centred<S: Simd>(&self, simd: S, coords: &SampleCoords, mip: &MipSample) -> bool {
        let width = self.view.mips.extent[0][mip.same_level.unwrap_or(0) as usize % WIDTH];
        let across = coords.position[0].f32(simd, 0) * (width << SUBTEXEL_BITS) as i32 as f32;
        (across.round_to_i32() & (SUBTEXELS - 1)).eq(SUBTEXELS / 2).all()
    }

    /// Returns `None`, with `color` untouched, unless there are windows.
    #[inline(always)]
    pub(super) fn linear_in_vector_windows<S: Simd>(
        &self,
        simd: S,
        coords: &SampleCoords,
        mip: &MipSample,
        color: &mut Color,
    ) -> Option<()> {
        let (format, mut subtexels) = (self.view.format, [[simd.u32(0); 2]; VECTORS]);
        // Four texels a lane are quicker by the other paths, where a permutation takes many instructions.
        if !S::PERMUTES_AT_ONCE && !self.is_centred(simd, coords, mip) {
            return None;
        }
        let windows = self.find_vector_windows::<S, true>(simd, coords, mip, &mut subtexels)?;
        let mut any = simd.u32(0);
        for subtexel in subtexels.as_flattened_mut() {
            *subtexel &= SUBTEXELS as u32 - 1;
            any |= *subtexel;
        }
        // Filters over a whole picture usually sample the centres of texels.
        let is_whole = mip.is_unblended && self.request.reference.is_none() && format.numeric != Numeric::Srgb;
        if is_whole && any.eq(0).all() {
            self.view.unpack_windows(simd, &windows, color);
            return Some(());
        }
        let in_use = (0..VECTORS).filter(|&vector| vector_bits(mip.active, vector) != 0);
        if self.fixed_point {
            let mut output = rgba8::Output::new(format, mip, color);
            for vector in in_use {
                let ([[a], [b], [c], [d]], [right, lower]) = (corners(&windows[vector]), subtexels[vector]);
                output.filter(vector, [rgba8::row(a, b), rgba8::row(c, d)], [right.as_i32(), lower.as_i32()]);
            }
        } else if let (Some(encoding), None) = (ChannelEncoding::of_only_channel(format), mip.blend_weight) {
            for vector in in_use {
                let ([[a], [b], [c], [d]], [right, lower]) = (corners(&windows[vector]), subtexels[vector]);
                let mut texels = encoding.decode([a, b, c, d]);
                self.compare(vector, &mut texels);
                color[0].set(vector, weigh(texels, [to_weight(right), to_weight(lower)]));
            }
        } else {
            let (mut words, mut weights) = ([Lanes::ZERO; 8], [Lanes::ZERO; 2]);
            for (vector, window) in windows.iter().enumerate() {
                if format.words() == 1 {
                    store_vector(vector, corners::<S, 1>(window).as_flattened(), &mut words);
                } else {
                    store_vector(vector, corners::<S, 2>(window).as_flattened(), &mut words);
                }
                store_vector(vector, &subtexels[vector], &mut weights);
            }
            let words = &words[..4 * format.words()];
            self.mix(simd, &Corners { words, weights: weights.each_ref(), outside: [0; 4] }, mip, color);
        }
        Some(())
    }
}

#[inline(always)]
fn corners<S: Simd, const WORDS: usize>(window: &VectorWindow<S>) -> [[U32<S>; WORDS]; 4] {
    [window.texels(0, 0), window.texels(1, 0), window.texels(0, 1), window.texels(1, 1)]
}

#[inline(always)]
fn to_weight<S: Simd>(subtexels: U32<S>) -> F32<S> {
    subtexels.as_i32().to_f32() * (1.0 / SUBTEXELS as f32)
}

#[inline(always)]
fn store_vector<S: Simd>(vector: usize, values: &[U32<S>], lanes: &mut [Lanes]) {
    for (lanes, &value) in lanes.iter_mut().zip(values) {
        lanes.set(vector, value);
    }
}

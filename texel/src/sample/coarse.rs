//! Sampling through patches, which holds where a level is no finer than the pixels and no texel wraps.

use super::axis::{SUBTEXEL_BITS, SUBTEXELS, unwrapped};
use super::bilinear::{Corners, Encoding, weigh};
use super::filter::{Color, Filter, Pass, Site};
use super::rgba8;
use crate::Numeric;
use crate::patch::{Patch, Seekers};
use simd::{F32, Lanes, Simd, U32, VECTORS, Vector, WIDTH, vector_bits};

impl Filter<'_> {
    /// `subtexels` gets, for each vector and axis, the place of the upper left texel, or of the nearest one, in subtexels.
    #[inline(always)]
    fn find_patches<'b, S: Simd, const LINEAR: bool>(
        &'b self,
        simd: S,
        site: &'b Site,
        pass: &Pass,
        subtexels: &mut [[U32<S>; 2]; VECTORS],
    ) -> Option<[Patch<'b, S>; VECTORS]> {
        let level = pass.same_level? as usize % WIDTH;
        let axes = [self.axis(0), self.axis(1)];
        let scales = self.scales(simd, level);
        Seekers { view: self.view, level, slices: site.layer, active: pass.active, linear: LINEAR }.find(
            simd,
            #[inline(always)]
            |vector| {
                for (axis, subtexel) in subtexels[vector].iter_mut().enumerate() {
                    let (coordinate, offset) = (site.position[axis].f32(simd, vector), self.offset(simd, axis, vector));
                    *subtexel = unwrapped::<S, LINEAR>(coordinate, scales[axis], axes[axis].mode, offset);
                }
                [subtexels[vector][0] >> SUBTEXEL_BITS as u32, subtexels[vector][1] >> SUBTEXEL_BITS as u32]
            },
        )
    }

    #[inline(always)]
    pub(super) fn nearest_in_patches<S: Simd>(
        &self,
        simd: S,
        site: &Site,
        pass: &Pass,
        color: &mut Color,
    ) -> Option<()> {
        let patches = self.find_patches::<S, false>(simd, site, pass, &mut [[simd.u32(0); 2]; VECTORS])?;
        let is_final = pass.share.is_none() && !self.in_codes && self.request.reference.is_none();
        if is_final {
            self.view.unpack_patches(simd, &patches, color);
            return Some(());
        }
        let mut words = [Lanes::ZERO; 2];
        self.view.read_patches(&patches, &mut words);
        self.deliver(pass, color, |color| {
            self.decode(&words, 0, color);
            Some(())
        })
    }

    /// A guess from the first vector.
    #[inline(always)]
    fn is_centred<S: Simd>(&self, simd: S, site: &Site, pass: &Pass) -> bool {
        let width = self.view.mips.extent[0][pass.same_level.unwrap_or(0) as usize % WIDTH];
        let across = site.position[0].f32(simd, 0) * (width << SUBTEXEL_BITS) as i32 as f32;
        (across.round_to_i32() & (SUBTEXELS - 1)).eq(SUBTEXELS / 2).all()
    }

    /// Returns `None`, with `color` untouched, unless there are patches.
    #[inline(always)]
    pub(super) fn linear_in_patches<S: Simd>(
        &self,
        simd: S,
        site: &Site,
        pass: &Pass,
        color: &mut Color,
    ) -> Option<()> {
        let (format, mut subtexels) = (self.view.format, [[simd.u32(0); 2]; VECTORS]);
        // Four texels a lane are quicker by the other ways, where a permutation takes many instructions.
        if !S::PERMUTES_AT_ONCE && !self.is_centred(simd, site, pass) {
            return None;
        }
        let patches = self.find_patches::<S, true>(simd, site, pass, &mut subtexels)?;
        let mut any = simd.u32(0);
        for subtexel in subtexels.as_flattened_mut() {
            *subtexel &= SUBTEXELS as u32 - 1;
            any |= *subtexel;
        }
        // Filters over a whole picture usually sample the centres of texels.
        let is_whole = pass.is_only && self.request.reference.is_none() && format.numeric != Numeric::Srgb;
        if is_whole && any.eq(0).all() {
            self.view.unpack_patches(simd, &patches, color);
            return Some(());
        }
        let in_use = (0..VECTORS).filter(|&vector| vector_bits(pass.active, vector) != 0);
        if self.in_codes {
            let mut output = rgba8::Output::new(format, pass, color);
            for vector in in_use {
                let ([[a], [b], [c], [d]], [right, lower]) = (corners(&patches[vector]), subtexels[vector]);
                output.filter(vector, [rgba8::row(a, b), rgba8::row(c, d)], [right.as_i32(), lower.as_i32()]);
            }
        } else if let (Some(encoding), None) = (Encoding::of_only_channel(format), pass.share) {
            for vector in in_use {
                let ([[a], [b], [c], [d]], [right, lower]) = (corners(&patches[vector]), subtexels[vector]);
                let mut texels = encoding.decode([a, b, c, d]);
                self.compare(vector, &mut texels);
                color[0].set(vector, weigh(texels, [share(right), share(lower)]));
            }
        } else {
            let (mut words, mut weights) = ([Lanes::ZERO; 8], [Lanes::ZERO; 2]);
            for (vector, patch) in patches.iter().enumerate() {
                if format.words() == 1 {
                    keep(vector, corners::<S, 1>(patch).as_flattened(), &mut words);
                } else {
                    keep(vector, corners::<S, 2>(patch).as_flattened(), &mut words);
                }
                keep(vector, &subtexels[vector], &mut weights);
            }
            let words = &words[..4 * format.words()];
            self.mix(simd, &Corners { words, weights: weights.each_ref(), outside: [0; 4] }, pass, color);
        }
        Some(())
    }
}

#[inline(always)]
fn corners<S: Simd, const WORDS: usize>(patch: &Patch<S>) -> [[U32<S>; WORDS]; 4] {
    [patch.texels(0, 0), patch.texels(1, 0), patch.texels(0, 1), patch.texels(1, 1)]
}

#[inline(always)]
fn share<S: Simd>(subtexels: U32<S>) -> F32<S> {
    subtexels.as_i32().to_f32() * (1.0 / SUBTEXELS as f32)
}

#[inline(always)]
fn keep<S: Simd>(vector: usize, values: &[U32<S>], lanes: &mut [Lanes]) {
    for (lanes, &value) in lanes.iter_mut().zip(values) {
        lanes.set(vector, value);
    }
}

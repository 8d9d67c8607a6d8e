//! The quick way through a level, where every texel is a plain read from the same slice: no blocks, borders or cube
//! edges. It gives the same bits as the general way.

use super::axis::{Axis, SUBTEXELS};
use super::filter::{Color, Filter, Pass, Site, interpolate};
use super::rgba8;
use crate::access::of_level;
use crate::format::reads::Reads;
use ash::vk::SamplerAddressMode as Mode;
use simd::{Lanes, Simd, U32, VECTORS, Vector, WIDTH, dispatch, vector_bits};

/// The 2x2 texels around each lane. Inactive lanes point at the start of the memory.
pub(super) struct Taps {
    /// The byte offsets of the upper and the lower left texel.
    pub left: [Lanes; 2],
    /// From there to the right texel, in bytes.
    step: Lanes,
    /// The shares of the right and of the lower texels, in subtexels.
    pub weights: [Lanes; 2],
    /// The lanes that wrap or are clamped, so that the right texel does not follow the left one in memory.
    pub apart: u64,
}

impl Taps {
    const NONE: Taps = Taps { left: [Lanes::ZERO; 2], step: Lanes::ZERO, weights: [Lanes::ZERO; 2], apart: 0 };

    #[inline(always)]
    pub fn right<S: Simd>(&self, simd: S, right: &mut [Lanes; 2]) {
        for vector in 0..VECTORS {
            for (right, left) in right.iter_mut().zip(&self.left) {
                right.set(vector, left.u32(simd, vector) + self.step.u32(simd, vector));
            }
        }
    }
}

impl Filter<'_> {
    /// Returns `None`, with `color` untouched, if some lane needs the general way.
    #[inline]
    pub(super) fn directly(&self, site: &Site, pass: &Pass, color: &mut Color) -> Option<()> {
        let is_linear = pass.active & !pass.linear == 0;
        let is_nearest = pass.active & pass.linear == 0;
        if is_linear && self.in_codes {
            if self.request.offset.is_none()
                && dispatch!(self.level, simd => self.through_windows(simd, site, pass, color)).is_some()
            {
                return Some(());
            }
            dispatch!(self.level, simd => {
                let mut taps = Taps::NONE;
                self.aim_linear(simd, site, pass, &mut taps)?;
                rgba8::bilinear(simd, self.view, &taps, pass, color)
            })
        } else if is_linear {
            dispatch!(self.level, simd => self.bilinear(simd, site, pass, color))
        } else if is_nearest && !self.in_codes && pass.share.is_none() {
            dispatch!(self.level, simd => self.nearest(simd, site, pass, color))
        } else {
            None
        }
    }

    #[inline(always)]
    fn nearest<S: Simd>(&self, simd: S, site: &Site, pass: &Pass, color: &mut Color) -> Option<()> {
        let format = self.view.format;
        let (mut taps, mut words) = (Taps::NONE, [Lanes::ZERO; 4]);
        self.aim::<S, false, true>(simd, [self.axis(0), self.axis(1)], site, pass, &mut taps)?;
        let reads = Reads::new(simd, self.view.memory, &taps.left[0], format.read_bytes())?;
        reads.texels(simd, pass.active, &mut words[..format.words().min(4)]);
        format.unpack_into(self.level, &words, color);
        self.compare(simd, color[0]);
        Some(())
    }

    #[inline(always)]
    fn bilinear<S: Simd>(&self, simd: S, site: &Site, pass: &Pass, color: &mut Color) -> Option<()> {
        let format = self.view.format;
        let (mut taps, mut right) = (Taps::NONE, [Lanes::ZERO; 2]);
        self.aim_linear(simd, site, pass, &mut taps)?;
        taps.right(simd, &mut right);
        let (mut words, mut corners) = ([Lanes::ZERO; 16], [Lanes::ZERO; 4]);
        let words_each = format.words().clamp(1, 4);
        let offsets = [&taps.left[0], &right[0], &taps.left[1], &right[1]];
        for (offsets, words) in offsets.into_iter().zip(words.chunks_exact_mut(words_each)) {
            Reads::new(simd, self.view.memory, offsets, format.read_bytes())?.texels(simd, pass.active, words);
        }
        for (channel, values) in color.iter_mut().enumerate() {
            if format.bits[channel] == 0 {
                continue;
            }
            for (corner, words) in corners.iter_mut().zip(words.chunks_exact(words_each)) {
                format.unpack_channel(simd, channel, words, corner);
                if channel == 0 {
                    self.compare(simd, corner);
                }
            }
            for vector in 0..VECTORS {
                let right = taps.weights[0].i32(simd, vector).to_f32() * (1.0 / SUBTEXELS as f32);
                let lower = taps.weights[1].i32(simd, vector).to_f32() * (1.0 / SUBTEXELS as f32);
                let above = interpolate(corners[0].f32(simd, vector), corners[1].f32(simd, vector), right);
                let below = interpolate(corners[2].f32(simd, vector), corners[3].f32(simd, vector), right);
                let mut filtered = interpolate(above, below, lower);
                if let Some(share) = pass.share {
                    filtered = interpolate(values.f32(simd, vector), filtered, share.f32(simd, vector));
                }
                values.set(vector, filtered);
            }
        }
        Some(())
    }

    /// The two usual samplers get loops without branches.
    #[inline(always)]
    fn aim_linear<S: Simd>(&self, simd: S, site: &Site, pass: &Pass, taps: &mut Taps) -> Option<()> {
        const REPEAT: [Axis; 2] = [Axis { mode: Mode::REPEAT, unnormalized: false }; 2];
        const CLAMP: [Axis; 2] = [Axis { mode: Mode::CLAMP_TO_EDGE, unnormalized: false }; 2];
        simd.enter(
            #[inline(always)]
            || match ([self.axis(0), self.axis(1)], self.request.offset) {
                (REPEAT, None) => self.aim::<S, true, false>(simd, REPEAT, site, pass, taps),
                (CLAMP, None) => self.aim::<S, true, false>(simd, CLAMP, site, pass, taps),
                (axes, _) => self.aim::<S, true, true>(simd, axes, site, pass, taps),
            },
        )
    }

    /// Without `LINEAR`, the upper left texel is the nearest one. Returns `None` if a texel is outside the level.
    #[inline(always)]
    fn aim<S: Simd, const LINEAR: bool, const OFFSETS: bool>(
        &self,
        simd: S,
        [across, down]: [Axis; 2],
        site: &Site,
        pass: &Pass,
        taps: &mut Taps,
    ) -> Option<()> {
        let (mips, bytes) = (&self.view.mips, u32::from(self.view.format.bytes));
        let may_leave = across.mode == Mode::CLAMP_TO_BORDER || down.mode == Mode::CLAMP_TO_BORDER;
        let linear = if LINEAR { None } else { Some(simd.mask(0)) };
        let (mut apart, mut outside) = (0, 0);
        for vector in 0..VECTORS {
            let [width, height, start, row_pitch] =
                pass.look_up(simd, vector, [&mips.extent[0], &mips.extent[1], &mips.start, &mips.row_pitch]);
            let offsets =
                if OFFSETS { [self.offset(simd, 0, vector), self.offset(simd, 1, vector)] } else { [None; 2] };
            let x = across.neighbors(site.position[0].f32(simd, vector), width.as_i32(), offsets[0], linear);
            let y = down.neighbors(site.position[1].f32(simd, vector), height.as_i32(), offsets[1], linear);
            let (left, right) = (x.texels[0].as_u32(), x.texels[usize::from(LINEAR)].as_u32());
            let (upper, lower) = (y.texels[0].as_u32(), y.texels[usize::from(LINEAR)].as_u32());
            if may_leave {
                outside |=
                    u64::from((left.max(right).ge(width) | upper.max(lower).ge(height)).bits()) << (vector * WIDTH);
            }

            // Columns and texel sizes fit 15 bits.
            let mut column = start + left.dot16(bytes).as_u32();
            if mips.extent[2][0] > 1 {
                column += site.layer.u32(simd, vector) * pass.look_up(simd, vector, [&mips.slice_pitch])[0];
            }
            let wanted = simd.mask(vector_bits(pass.active, vector));
            taps.left[0].set(vector, wanted.select(column + upper * row_pitch, 0));
            if LINEAR {
                taps.left[1].set(vector, wanted.select(column + lower * row_pitch, 0));
                taps.step.set(vector, wanted.select((right - left).dot16(bytes), 0));
                taps.weights[0].set(vector, x.weight);
                taps.weights[1].set(vector, y.weight);
                apart |= u64::from((right - left).ne(1).bits()) << (vector * WIDTH);
            }
        }
        taps.apart = apart & pass.active;
        (outside & pass.active == 0).then_some(())
    }
}

impl Pass<'_> {
    /// Each lane's value in tables that have one for each level.
    #[inline(always)]
    pub(super) fn look_up<S: Simd, const N: usize>(
        &self,
        simd: S,
        vector: usize,
        tables: [&[u32; WIDTH]; N],
    ) -> [U32<S>; N] {
        let mut values = [simd.u32(0); N];
        for (value, table) in values.iter_mut().zip(tables) {
            *value = match self.same_level {
                Some(level) => simd.u32(table[level as usize % WIDTH]),
                None => of_level(table, self.levels.u32(simd, vector)),
            };
        }
        values
    }
}

//! Where in memory each lane's texels lie, within one slice of one level.

use super::axis::Axis;
use super::filter::{Filter, Pass, Site};
use crate::access::of_level;
use ash::vk::SamplerAddressMode as Mode;
use simd::{Lanes, Simd, U32, VECTORS, Vector, WIDTH, vector_bits};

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
    /// For each corner in reading order, the lanes in which it is past the edge. They point at some texel inside.
    pub outside: [u64; 4],
}

impl Taps {
    pub const NONE: Taps =
        Taps { left: [Lanes::ZERO; 2], step: Lanes::ZERO, weights: [Lanes::ZERO; 2], apart: 0, outside: [0; 4] };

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
    /// Without `LINEAR`, there is only the upper left texel, which is the nearest one.
    #[inline(always)]
    pub(super) fn aim<S: Simd, const LINEAR: bool>(&self, simd: S, site: &Site, pass: &Pass, taps: &mut Taps) {
        const REPEAT: [Axis; 2] = [Axis { mode: Mode::REPEAT, unnormalized: false }; 2];
        const CLAMP: [Axis; 2] = [Axis { mode: Mode::CLAMP_TO_EDGE, unnormalized: false }; 2];
        let is_plain = self.request.offset.is_none() && (!LINEAR || pass.active & !pass.linear == 0);
        // The two usual samplers get loops without branches.
        simd.enter(
            #[inline(always)]
            || match ([self.axis(0), self.axis(1)], is_plain) {
                (REPEAT, true) => self.aim_along::<S, LINEAR, true>(simd, REPEAT, site, pass, taps),
                (CLAMP, true) => self.aim_along::<S, LINEAR, true>(simd, CLAMP, site, pass, taps),
                (axes, _) => self.aim_along::<S, LINEAR, false>(simd, axes, site, pass, taps),
            },
        )
    }

    /// With `PLAIN`, there are no offsets and all lanes have the same filter.
    #[inline(always)]
    fn aim_along<S: Simd, const LINEAR: bool, const PLAIN: bool>(
        &self,
        simd: S,
        [across, down]: [Axis; 2],
        site: &Site,
        pass: &Pass,
        taps: &mut Taps,
    ) {
        let (mips, bytes) = (&self.view.mips, u32::from(self.view.format.bytes));
        let may_leave = across.mode == Mode::CLAMP_TO_BORDER || down.mode == Mode::CLAMP_TO_BORDER;
        let (mut apart, mut outside) = (0, [0; 4]);
        for vector in 0..VECTORS {
            let [width, height, start, row_pitch] =
                pass.look_up(simd, vector, [&mips.extent[0], &mips.extent[1], &mips.start, &mips.row_pitch]);
            let offsets = if PLAIN { [None; 2] } else { [self.offset(simd, 0, vector), self.offset(simd, 1, vector)] };
            let linear = match (LINEAR, PLAIN) {
                (false, _) => Some(simd.mask(0)),
                (true, false) => Some(simd.mask(vector_bits(pass.linear, vector))),
                (true, true) => None,
            };
            let x = across.neighbors(site.position[0].f32(simd, vector), width.as_i32(), offsets[0], linear);
            let y = down.neighbors(site.position[1].f32(simd, vector), height.as_i32(), offsets[1], linear);
            let (mut left, mut right) = (x.texels[0].as_u32(), x.texels[usize::from(LINEAR)].as_u32());
            let (mut upper, mut lower) = (y.texels[0].as_u32(), y.texels[usize::from(LINEAR)].as_u32());
            if may_leave {
                let (columns, rows) = ([left.ge(width), right.ge(width)], [upper.ge(height), lower.ge(height)]);
                for (corner, lanes) in outside.iter_mut().enumerate() {
                    *lanes |= u64::from((columns[corner % 2] | rows[corner / 2]).bits()) << (vector * WIDTH);
                }
                (left, right) = (columns[0].select(simd.u32(0), left), columns[1].select(simd.u32(0), right));
                (upper, lower) = (rows[0].select(simd.u32(0), upper), rows[1].select(simd.u32(0), lower));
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
        for (kept, lanes) in taps.outside.iter_mut().zip(outside) {
            *kept = lanes & pass.active;
        }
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

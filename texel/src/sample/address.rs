//! Where in memory each lane's texels lie, within one slice of one level.

use super::axis::Axis;
use super::filter::{MipSample, SampleCoords, SampleOp};
use crate::view::look_up_level;
use ash::vk::SamplerAddressMode as Mode;
use simd::{Lanes, Simd, U32, VECTORS, Vector, WIDTH, vector_bits};

/// The addresses of the 2x2 texels around each lane. Inactive lanes point at the start of the memory.
pub(super) struct CornerAddresses {
    /// The byte offsets of the upper and the lower left texel.
    pub left: [Lanes; 2],
    /// From there to the right texel, in bytes.
    step: Lanes,
    /// The weights of the right and of the lower texels, in subtexels.
    pub weights: [Lanes; 2],
    /// The lanes that wrap or are clamped, so that the right texel does not follow the left one in memory.
    pub apart: u64,
    /// For each corner in reading order, the lanes in which it is past the edge. They point at some texel inside.
    pub outside: [u64; 4],
}

impl CornerAddresses {
    pub const NONE: CornerAddresses = CornerAddresses {
        left: [Lanes::ZERO; 2],
        step: Lanes::ZERO,
        weights: [Lanes::ZERO; 2],
        apart: 0,
        outside: [0; 4],
    };

    #[inline(always)]
    pub fn right<S: Simd>(&self, simd: S, right: &mut [Lanes; 2]) {
        for vector in 0..VECTORS {
            for (right, left) in right.iter_mut().zip(&self.left) {
                right.set(vector, left.u32(simd, vector) + self.step.u32(simd, vector));
            }
        }
    }
}

impl SampleOp<'_> {
    /// Without `LINEAR`, there is only the upper left texel, which is the nearest one.
    #[inline(always)]
    pub(super) fn address_texels<S: Simd, const LINEAR: bool>(
        &self,
        simd: S,
        coords: &SampleCoords,
        mip: &MipSample,
        addresses: &mut CornerAddresses,
    ) {
        const REPEAT: [Axis; 2] = [Axis { mode: Mode::REPEAT, unnormalized: false }; 2];
        const CLAMP: [Axis; 2] = [Axis { mode: Mode::CLAMP_TO_EDGE, unnormalized: false }; 2];
        let is_plain = self.request.offset.is_none() && (!LINEAR || mip.active & !mip.linear == 0);
        // The two usual samplers get loops without branches.
        simd.enter(
            #[inline(always)]
            || match ([self.axis(0), self.axis(1)], is_plain) {
                (REPEAT, true) => self.address_along::<S, LINEAR, true>(simd, REPEAT, coords, mip, addresses),
                (CLAMP, true) => self.address_along::<S, LINEAR, true>(simd, CLAMP, coords, mip, addresses),
                (axes, _) => self.address_along::<S, LINEAR, false>(simd, axes, coords, mip, addresses),
            },
        )
    }

    /// With `PLAIN`, there are no offsets and all lanes have the same filter.
    #[inline(always)]
    fn address_along<S: Simd, const LINEAR: bool, const PLAIN: bool>(
        &self,
        simd: S,
        [across, down]: [Axis; 2],
        coords: &SampleCoords,
        mip: &MipSample,
        addresses: &mut CornerAddresses,
    ) {
        let (mips, bytes) = (&self.view.mips, u32::from(self.view.format.bytes));
        let may_leave = across.mode == Mode::CLAMP_TO_BORDER || down.mode == Mode::CLAMP_TO_BORDER;
        let (mut apart, mut outside) = (0, [0; 4]);
        for vector in 0..VECTORS {
            let [width, height, start, row_pitch] =
                mip.look_up(simd, vector, [&mips.extent[0], &mips.extent[1], &mips.start, &mips.row_pitch]);
            let offsets = if PLAIN { [None; 2] } else { [self.offset(simd, 0, vector), self.offset(simd, 1, vector)] };
            let linear = match (LINEAR, PLAIN) {
                (false, _) => Some(simd.mask(0)),
                (true, false) => Some(simd.mask(vector_bits(mip.linear, vector))),
                (true, true) => None,
            };
            let x = across.neighbors(coords.position[0].f32(simd, vector), width.as_i32(), offsets[0], linear);
            let y = down.neighbors(coords.position[1].f32(simd, vector), height.as_i32(), offsets[1], linear);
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
            if mips.slices() > 1 {
                column += coords.layer.u32(simd, vector) * mip.look_up(simd, vector, [&mips.slice_pitch])[0];
            }
            let wanted = simd.mask(vector_bits(mip.active, vector));
            addresses.left[0].set(vector, wanted.select(column + upper * row_pitch, 0));
            if LINEAR {
                addresses.left[1].set(vector, wanted.select(column + lower * row_pitch, 0));
                addresses.step.set(vector, wanted.select((right - left).dot16(bytes), 0));
                addresses.weights[0].set(vector, x.weight);
                addresses.weights[1].set(vector, y.weight);
                apart |= u64::from((right - left).ne(1).bits()) << (vector * WIDTH);
            }
        }
        addresses.apart = apart & mip.active;
        for (kept, lanes) in addresses.outside.iter_mut().zip(outside) {
            *kept = lanes & mip.active;
        }
    }
}

impl MipSample<'_> {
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
                None => look_up_level(table, self.levels.u32(simd, vector)),
            };
        }
        values
    }
}

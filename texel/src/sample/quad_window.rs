//! Sampling texels of four bytes through one window for each quad. A quad's lanes sample close to each other, so four
//! reads of four texels get all that they need, if no texel wraps and the level is not much finer than the pixels.

use super::axis::{SUBTEXEL_BITS, SUBTEXELS, unwrapped};
use super::bilinear::Corners;
use super::filter::{Color, MipSample, SampleCoords, SampleOp};
use super::rgba8;
use crate::format::loads::CheckedLoads;
use simd::{Lanes, Mask, Simd, U32, VECTORS, Vector, WIDTH, vector_bits};

/// Texels across and down a window.
const SIDE: u32 = 4;
const TEXEL: u32 = SUBTEXELS as u32;

struct QuadWindows {
    /// Lane `i` of a quad has the byte offset of row `i` of the quad's window.
    rows: Lanes,
    /// Where each lane's upper left texel lies in its window, across and down, in subtexels.
    position: [Lanes; 2],
}

impl SampleOp<'_> {
    /// Returns `None`, with `color` untouched, unless each quad's texels fit a window inside the level.
    #[inline(always)]
    pub(super) fn linear_in_quad_windows<S: Simd>(
        &self,
        simd: S,
        coords: &SampleCoords,
        mip: &MipSample,
        color: &mut Color,
    ) -> Option<()> {
        let mut windows = QuadWindows { rows: Lanes::ZERO, position: [Lanes::ZERO; 2] };
        match mip.same_level {
            Some(level) if mip.active == u64::MAX && self.request.offset.is_none() && self.view.mips.slices() == 1 => {
                self.place_in_plain_level(simd, coords, level as usize % WIDTH, &mut windows)?
            }
            _ => self.place_windows(simd, coords, mip, &mut windows)?,
        }
        let loads = CheckedLoads::new(simd, self.view.memory, &windows.rows, 4 * SIDE as usize)?;
        self.prefetch_below(&windows.rows);
        if !self.fixed_point {
            let (mut words, mut weights) = ([Lanes::ZERO; 4], [Lanes::ZERO; 2]);
            for vector in 0..VECTORS {
                let (x, y) = (windows.position[0].u32(simd, vector), windows.position[1].u32(simd, vector));
                let [[a, c], [b, d]] = pick(loads.quads(simd, vector), x, y, [0x0302_0100, 0x0706_0504]);
                for (words, corner) in words.iter_mut().zip([a, b, c, d]) {
                    words.set(vector, corner);
                }
                weights[0].set(vector, x & (TEXEL - 1));
                weights[1].set(vector, y & (TEXEL - 1));
            }
            self.mix(simd, &Corners { words: &words, weights: weights.each_ref(), outside: [0; 4] }, mip, color);
            return Some(());
        }
        let mut output = rgba8::Output::new(self.view.format, mip, color);
        for vector in 0..VECTORS {
            if vector_bits(mip.active, vector) == 0 {
                continue;
            }
            let (x, y) = (windows.position[0].u32(simd, vector), windows.position[1].u32(simd, vector));
            let [[a, c], [b, d]] = pick(loads.quads(simd, vector), x, y, [0x0504_0100, 0x0706_0302]);
            output.filter(
                vector,
                [rgba8::spread([a, b]), rgba8::spread([c, d])],
                [(x & (TEXEL - 1)).as_i32(), (y & (TEXEL - 1)).as_i32()],
            );
        }
        Some(())
    }

    /// Asks for the texels of the blocks of pixels below these, which are shaded a few waves later. Neighbours share
    /// cache lines, so each asks for a different quad's.
    #[inline(always)]
    fn prefetch_below(&self, rows: &Lanes) {
        let ahead = 2 * rows.0[8].wrapping_sub(rows.0[0]).cast_signed() as isize;
        // Quads from all over the tile predict nothing.
        if ahead.unsigned_abs() < 16 * self.view.mips.row_pitch[0] as usize {
            for quad in [0, 6, 9, 15] {
                for &row in &rows.0[4 * quad..][..4] {
                    self.view.memory.prefetch((row as usize).wrapping_add_signed(ahead));
                }
            }
        }
    }

    /// As `place_windows`, for the usual wave: all lanes are active and in the same slice, and there are no offsets.
    #[inline(always)]
    fn place_in_plain_level<S: Simd>(
        &self,
        simd: S,
        coords: &SampleCoords,
        level: usize,
        windows: &mut QuadWindows,
    ) -> Option<()> {
        let (mips, modes) = (&self.view.mips, [self.axis(0).mode, self.axis(1).mode]);
        let last = [mips.extent[0][level].checked_sub(SIDE)?, mips.extent[1][level].checked_sub(SIDE)?];
        let (scales, pitch) = (self.scales(simd, level), mips.row_pitch[level]);
        let first_rows = (simd.lane_numbers() & (SIDE - 1)) * pitch + mips.start[level];
        let mut furthest = simd.u32(0);
        for vector in 0..VECTORS {
            let mut origin = [furthest; 2];
            for (axis, origin) in origin.iter_mut().enumerate() {
                let subtexel =
                    unwrapped::<S, true>(coords.position[axis].f32(simd, vector), scales[axis], modes[axis], None);
                *origin = least_of_four(subtexel >> SUBTEXEL_BITS as u32).min(last[axis]);
                let within = subtexel - (*origin << SUBTEXEL_BITS as u32);
                furthest = furthest.max(within);
                windows.position[axis].set(vector, within);
            }
            windows.rows.set(vector, first_rows + origin[1] * pitch + (origin[0] << 2));
            if (vector == 0 || vector == VECTORS - 1) && furthest.ge((SIDE - 1) * TEXEL).any() {
                return None;
            }
        }
        Some(())
    }

    #[inline(always)]
    fn place_windows<S: Simd>(
        &self,
        simd: S,
        coords: &SampleCoords,
        mip: &MipSample,
        windows: &mut QuadWindows,
    ) -> Option<()> {
        let (mips, axes) = (&self.view.mips, [self.axis(0), self.axis(1)]);
        let is_one_slice = mip.same_level.is_some() && mips.slices() == 1;
        let mut misfits = simd.mask(0);
        for vector in 0..VECTORS {
            let wanted = simd.mask(vector_bits(mip.active, vector));
            let tables = [&mips.extent[0], &mips.extent[1], &mips.start, &mips.row_pitch];
            let [width, height, mut start, row_pitch] = mip.look_up(simd, vector, tables);
            let mut origin = [width; 2];
            for (axis, size) in [width, height].into_iter().enumerate() {
                let scale = if axes[axis].unnormalized { simd.u32(TEXEL) } else { size << SUBTEXEL_BITS as u32 };
                let (coordinate, offset) = (coords.position[axis].f32(simd, vector), self.offset(simd, axis, vector));
                let subtexel = unwrapped::<S, true>(coordinate, scale.as_i32().to_f32(), axes[axis].mode, offset);
                // A level narrower than a window has none: its rows would wrap.
                origin[axis] = least_of_quad(subtexel >> SUBTEXEL_BITS as u32, size - SIDE, wanted);
                let within = subtexel - (origin[axis] << SUBTEXEL_BITS as u32);
                misfits |= (within.ge((SIDE - 1) * TEXEL) | size.lt(SIDE)) & wanted;
                windows.position[axis].set(vector, within);
            }
            if !is_one_slice {
                start += coords.layer.u32(simd, vector) * mip.look_up(simd, vector, [&mips.slice_pitch])[0];
                // Every lane of a quad addresses a row, so they must all be in the same slice, even the inactive ones.
                let in_use = least_of_quad(simd.u32(0), simd.u32(1), wanted).eq(0);
                misfits |= start.ne(start.permute_quads([0; 4])) & in_use;
                (start, origin[1]) = (in_use.select(start, 0), in_use.select(origin[1], 0));
                origin[0] = in_use.select(origin[0], 0);
            }
            let row = origin[1] + (simd.lane_numbers() & (SIDE - 1));
            windows.rows.set(vector, start + row * row_pitch + (origin[0] << 2));
            if vector == 0 && misfits.any() {
                return None;
            }
        }
        (!misfits.any()).then_some(())
    }
}

/// The least of `bound` and the values in each quad's wanted lanes.
#[inline(always)]
fn least_of_quad<S: Simd>(values: U32<S>, bound: U32<S>, wanted: Mask<S>) -> U32<S> {
    least_of_four(wanted.select(values.min(bound), bound))
}

#[inline(always)]
fn least_of_four<S: Simd>(values: U32<S>) -> U32<S> {
    let values = values.min(values.permute_quads([1, 0, 3, 2]));
    values.min(values.permute_quads([2, 3, 0, 1]))
}

/// From the two rows of two texels at a position in the window: for each choice of four of a row's eight bytes, those
/// of the upper row and of the lower.
#[inline(always)]
fn pick<S: Simd>(rows: [U32<S>; 4], x: U32<S>, y: U32<S>, choices: [u32; 2]) -> [[U32<S>; 2]; 2] {
    let simd = x.simd();
    let second_bytes = (simd.lane_numbers() & 3) * 0x0404_0404 + 0x0101_0101;
    let first_bytes = x.shuffle_bytes(second_bytes) << 2;
    let (past_first, past_second) = (y.ge(TEXEL), y.ge(2 * TEXEL));
    let mut picked = [[x; 2]; 2];
    for (picked, choice) in picked.iter_mut().zip(choices) {
        let bytes = first_bytes + choice;
        let [first, second] = [rows[0].shuffle_bytes(bytes), rows[1].shuffle_bytes(bytes)];
        let [third, fourth] = [rows[2].shuffle_bytes(bytes), rows[3].shuffle_bytes(bytes)];
        picked[0] = past_second.select(third, past_first.select(second, first));
        picked[1] = past_second.select(fourth, past_first.select(third, second));
    }
    picked
}

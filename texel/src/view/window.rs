//! The quickest path to texels. Where an image is no finer than the pixels, all that a vector needs lies in a window of
//! a few short rows, from which permutations pick each lane's.

use super::View;
use crate::span::Span;
use simd::{Lanes, Mask, Simd, U32, VECTORS, Vector, WIDTH, vector_bits};

const COLUMNS: u32 = 8;
/// One more is read for the lower texels of a bilinear footprint.
const ROWS: u32 = 4;

/// The rows that hold the texels of one vector. Only `WindowRequest::find` makes one, having checked its memory.
#[derive(Clone, Copy)]
pub struct VectorWindow<'a, S: Simd> {
    /// Holds `ROWS + 1` rows of sixteen words, `pitch` bytes apart.
    memory: Span<'a>,
    pitch: usize,
    bytes: u32,
    /// Each lane's row in the high half and its column in the low.
    positions: U32<S>,
}

/// The lanes that want texels of one level.
#[derive(Clone, Copy)]
pub struct WindowRequest<'a> {
    pub view: &'a View<'a>,
    pub level: usize,
    pub slices: &'a Lanes,
    pub active: u64,
    /// They want the texels to the right and below too.
    pub linear: bool,
}

impl<'a> View<'a> {
    #[inline(always)]
    pub(crate) fn has_vector_windows(&self) -> bool {
        matches!(self.format.bytes, 1 | 2 | 4 | 8) && self.format.block == [1, 1] && self.mips.extent[0][0] < 1 << 15
    }

    #[inline(always)]
    pub(crate) fn read_windows<S: Simd>(&self, windows: &[VectorWindow<S>; VECTORS], [low, high]: &mut [Lanes; 2]) {
        for (vector, window) in windows.iter().enumerate() {
            if self.format.words() == 1 {
                low.set(vector, window.texels::<1>(0, 0)[0]);
            } else {
                let words = window.texels::<2>(0, 0);
                low.set(vector, words[0]);
                high.set(vector, words[1]);
            }
        }
    }

    /// Each lane's own texel, as the format's channels.
    #[inline(always)]
    pub(crate) fn unpack_windows<S: Simd>(
        &self,
        simd: S,
        windows: &[VectorWindow<S>; VECTORS],
        rgba: &mut [&mut Lanes; 4],
    ) {
        if self.format.is_unorm_bytes() {
            for (vector, window) in windows.iter().enumerate() {
                self.format.unpack_bytes(window.texels::<1>(0, 0)[0], vector, rgba);
            }
        } else {
            let mut words = [Lanes::ZERO; 2];
            self.read_windows(windows, &mut words);
            self.format.unpack_into(simd.level(), &words, rgba);
        }
    }
}

impl<'a> WindowRequest<'a> {
    /// `texels` gives the column and the row for a vector. `None` unless all the active lanes are inside the level,
    /// and those of each vector in one window.
    #[inline(always)]
    pub fn find<S: Simd>(
        &self,
        simd: S,
        mut texels: impl FnMut(usize) -> [U32<S>; 2],
    ) -> Option<[VectorWindow<'a, S>; VECTORS]> {
        let (view, mips, level) = (self.view, &self.view.mips, self.level % WIDTH);
        let (pitch, bytes) = (mips.row_pitch[level] as usize, u32::from(view.format.bytes));
        let more = u32::from(self.linear);
        let ends = [mips.extent[0][level].checked_sub(more)?, mips.extent[1][level].checked_sub(more)?];
        let size = pitch.checked_mul(ROWS as usize)?.checked_add(size_of::<[u32; WIDTH]>())?;
        let last_start = view.memory.len().checked_sub(size)?;
        let mut windows =
            [VectorWindow { memory: view.memory.slice(0, size), pitch, bytes, positions: simd.u32(0) }; VECTORS];
        for (vector, window) in windows.iter_mut().enumerate() {
            let ([x, y], lanes) = (texels(vector), vector_bits(self.active, vector));
            if lanes == 0 {
                continue;
            }
            let (wanted, positions) = (simd.mask(lanes), y << 16 | x);
            // The top row's first texel need not be the leftmost, if the image is turned.
            let corner = least(positions, wanted).saturating_sub16(2 * more);
            window.positions = positions - corner;
            let mut fits = x.lt(ends[0])
                & y.lt(ends[1])
                & ((window.positions | (window.positions + more)) & !((ROWS - 1) << 16 | (COLUMNS - 1))).eq(0);
            let corner = corner.to_array()[0] as usize;
            let mut start = mips.start[level] as usize + (corner >> 16) * pitch + (corner & 0xffff) * bytes as usize;
            if mips.slices() > 1 {
                let slice = self.slices.vectors()[vector][lanes.trailing_zeros() as usize % WIDTH];
                fits &= self.slices.u32(simd, vector).eq(slice) & simd.u32(slice).lt(mips.extent[2][level]);
                start += slice as usize * mips.slice_pitch[level] as usize;
            }
            if (wanted & !fits).any() || start > last_start {
                return None;
            }
            // SAFETY: the bytes are inside the view's memory, as was just checked.
            window.memory = unsafe { Span::new(view.memory.as_ptr().add(start), size) };
        }
        prefetch_below(&windows);
        Some(windows)
    }
}

/// Asks for the texels of the blocks of pixels below these, which are shaded a few waves later. Neighbours share cache
/// lines, so each asks for half of its rows.
#[inline(always)]
fn prefetch_below<S: Simd>(windows: &[VectorWindow<S>; VECTORS]) {
    let (VectorWindow { pitch, bytes, .. }, positions) = (windows[0], windows[0].positions.to_array());
    // Lane 10 is three pixels below lane 0.
    let step = |shift: u32| ((positions[10] >> shift & 7) as isize - (positions[0] >> shift & 7) as isize) * 3 / 2;
    let ahead = step(16) * pitch as isize + step(0) * bytes as isize;
    for (vector, window) in windows.iter().enumerate() {
        for row in [vector % 2, 2 + vector % 2, 4] {
            window.memory.prefetch((row * pitch).wrapping_add_signed(ahead));
        }
    }
}

/// The least of the wanted lanes, in every lane.
#[inline(always)]
fn least<S: Simd>(values: U32<S>, wanted: Mask<S>) -> U32<S> {
    let (lanes, values) = (values.simd().lane_numbers(), wanted.select(values, u32::MAX));
    let values = values.min(values.permute_quads([1, 0, 3, 2]));
    let values = values.min(values.permute_quads([2, 3, 0, 1]));
    let values = values.min(values.permute(lanes ^ 4));
    values.min(values.permute(lanes ^ 8))
}

impl<S: Simd> VectorWindow<'_, S> {
    #[inline(always)]
    fn row<const WORDS: usize>(&self, row: usize) -> [u32; WORDS] {
        assert!(row <= ROWS as usize && WORDS <= WIDTH);
        // SAFETY: the memory holds that many rows of that many words.
        unsafe { self.memory.as_ptr().add(row * self.pitch).cast::<[u32; WORDS]>().read_unaligned() }
    }

    /// The words of each lane's texel, or of the one so many columns and rows from it. `WORDS` is the format's. The
    /// bits above a texel are unspecified.
    #[inline(always)]
    pub fn texels<const WORDS: usize>(&self, right: u32, down: usize) -> [U32<S>; WORDS] {
        let (simd, positions) = (self.positions.simd(), self.positions + right);
        let mut words = [positions; WORDS];
        if WORDS == 1 {
            let (upper, lower) = (
                simd.halves([self.row(down), self.row(down + 1)]),
                simd.halves([self.row(down + 2), self.row(down + 3)]),
            );
            let offsets = positions.dot16((4 * COLUMNS) << 16 | self.bytes).as_u32();
            words[0] = upper.permute_two(lower, offsets >> 2);
            if self.bytes < 4 {
                words[0] >>= (offsets & 3) << 3;
            }
            return words;
        }
        let (indices, mut rows) = (positions.dot16((2 * COLUMNS) << 16 | 2).as_u32(), [positions; ROWS as usize]);
        for (index, row) in rows.iter_mut().enumerate() {
            *row = simd.from_array(self.row(down + index));
        }
        let is_lower = indices.ge(4 * COLUMNS);
        for (word, values) in (0..).zip(&mut words) {
            *values = is_lower
                .select(rows[2].permute_two(rows[3], indices + word), rows[0].permute_two(rows[1], indices + word));
        }
        words
    }
}

//! Multiplies two matrices, and adds a third.

use super::rows::{Matrix, MatrixScratch, SIZE, Tile};
use crate::interpreter::frame::Frame;
use crate::ir::matrix::WORDS;
use simd::{Simd, U32, Vector};

/// Runs `sums[row] = step(sums[row], a[row][k], b[k])` for every `k`, in order, that is a multiple of `SKIP`.
#[inline(always)]
fn accumulate<S: Simd, const SKIP: usize>(
    simd: S,
    [a, b, sums]: &mut [Tile; 3],
    step: impl Fn(U32<S>, U32<S>, U32<S>) -> U32<S>,
) {
    macro_rules! in_blocks {
        ($rows:literal: $($sum:ident $row:literal),+) => {
            for (sums, a) in sums.chunks_exact_mut($rows).zip(a.chunks_exact($rows)) {
                $(let mut $sum = simd.from_array(sums[$row]);)+
                for k in (0..SIZE / SKIP).map(|index| index * SKIP) {
                    let factors = simd.from_array(b[k]);
                    $($sum = step($sum, simd.u32(a[$row][k]), factors);)+
                }
                $(sums[$row] = $sum.to_array();)+
            }
        };
    }
    // Eight registers of sums hide the latency of a multiply-add, and leave room for the factors.
    match S::PERMUTES_AT_ONCE {
        true => in_blocks!(8: s0 0, s1 1, s2 2, s3 3, s4 4, s5 5, s6 6, s7 7),
        false => in_blocks!(4: s0 0, s1 1, s2 2, s3 3),
    }
}

#[inline(always)]
pub fn of_floats<S: Simd>(
    simd: S,
    frame: &mut Frame,
    MatrixScratch(tiles): &mut MatrixScratch,
    [a, b, c, result]: &[Matrix; 4],
    half_factors: bool,
    half_sum: bool,
) {
    for (tile, (matrix, is_half)) in tiles.iter_mut().zip([(a, half_factors), (b, half_factors), (c, half_sum)]) {
        match is_half {
            true => matrix.read(
                simd,
                frame,
                tile,
                #[inline(always)]
                |row| row.half_to_float().as_u32(),
            ),
            false => matrix.read(
                simd,
                frame,
                tile,
                #[inline(always)]
                |row| row,
            ),
        }
    }
    accumulate::<S, 1>(
        simd,
        tiles,
        #[inline(always)]
        |sum, a, b| a.as_f32().mul_add(b.as_f32(), sum.as_f32()).as_u32(),
    );
    match half_sum {
        true => result.write(
            simd,
            frame,
            &tiles[2],
            #[inline(always)]
            |row| row.as_f32().to_half(),
        ),
        false => result.write(
            simd,
            frame,
            &tiles[2],
            #[inline(always)]
            |row| row,
        ),
    }
}

/// Bytes as the low 16 bits of each word.
#[inline(always)]
fn shorts<S: Simd>(bytes: U32<S>, signed: bool) -> U32<S> {
    let sign = u32::from(signed) << 7;
    (((bytes & 0xff) ^ sign) - sign) & 0xffff
}

/// Takes two columns of A at a time, as pairs of 16-bit numbers. Sixteen products cannot overflow.
#[inline(always)]
pub fn of_bytes<S: Simd>(
    simd: S,
    frame: &mut Frame,
    MatrixScratch(tiles): &mut MatrixScratch,
    [a, b, c, result]: &[Matrix; 4],
    signed: [bool; 2],
    saturates: bool,
) {
    a.read(
        simd,
        frame,
        &mut tiles[0],
        #[inline(always)]
        |row| {
            let own = shorts(row, signed[0]);
            own | own.permute_quads([1, 1, 3, 3]) << 16
        },
    );
    for word in 0..WORDS {
        let [even, odd] = b.rows(simd, frame, word);
        tiles[1][2 * word] = (shorts(even, signed[1]) | shorts(odd, signed[1]) << 16).to_array();
    }
    tiles[2] = Tile::default();
    accumulate::<S, 2>(
        simd,
        tiles,
        #[inline(always)]
        |sum, a, b| sum + a.dot16(b).as_u32(),
    );
    for word in 0..WORDS {
        for (row, term) in tiles[2][2 * word..].iter_mut().zip(c.rows(simd, frame, word)) {
            let product = simd.from_array(*row);
            *row = if saturates { saturated(product, term, signed != [false; 2]) } else { product + term }.to_array();
        }
    }
    result.write(
        simd,
        frame,
        &tiles[2],
        #[inline(always)]
        |row| row,
    );
}

#[inline(always)]
fn saturated<S: Simd>(a: U32<S>, b: U32<S>, signed: bool) -> U32<S> {
    let sum = a + b;
    match signed {
        true => ((sum ^ a) & (sum ^ b)).as_i32().lt(0).select((a >> 31) + i32::MAX as u32, sum),
        false => sum.lt(a).select(a.simd().u32(u32::MAX), sum),
    }
}

//! A matrix as rows, each of which is one vector: in the frame, or in a tile of scratch memory.

use crate::code::Operand;
use crate::interpreter::frame::Frame;
use crate::ir::matrix::WORDS;
use crate::limits::{MATRIX_SIZE, SUBGROUP_SIZE};
use simd::{Simd, U32, WIDTH};

pub const SIZE: usize = MATRIX_SIZE as usize;
pub const SUBGROUP: usize = SUBGROUP_SIZE as usize;
const _: () = assert!(SIZE == WIDTH && SUBGROUP == 2 * WIDTH);

/// A word for each element.
pub type Row = [u32; SIZE];
pub type Tile = [Row; SIZE];

/// What a worker's kernels for matrices work in.
#[derive(Default)]
#[repr(align(64))]
pub struct MatrixScratch(pub(super) [Tile; 3]);

/// The operands that hold one subgroup's matrix. Each has two rows.
#[derive(Clone, Copy)]
pub struct Matrix<'a> {
    words: &'a [Operand; WORDS],
    first_vector: usize,
}

impl<'a> Matrix<'a> {
    #[inline(always)]
    pub fn new(operands: &'a [Operand], subgroup: usize) -> Matrix<'a> {
        let words = operands.first_chunk().expect("the front end gives whole matrices");
        Matrix { words, first_vector: 2 * (subgroup % 2) }
    }

    /// Rows `2 * word` and the next.
    #[inline(always)]
    pub fn rows<S: Simd>(self, simd: S, frame: &Frame, word: usize) -> [U32<S>; 2] {
        let (operand, first) = (self.words[word], self.first_vector & 2);
        if operand.is_scalar() {
            return [simd.u32(frame.scalar(operand) as u32); 2];
        }
        let register = frame.register(operand);
        [register.u32(simd, first), register.u32(simd, first + 1)]
    }

    #[inline(always)]
    pub fn set_rows<S: Simd>(self, frame: &mut Frame, word: usize, [even, odd]: [U32<S>; 2]) {
        let (register, first) = (frame.register_mut(self.words[word]), self.first_vector & 2);
        register.set(first, even);
        register.set(first + 1, odd);
    }

    /// Copies the matrix into `tile`, with each row converted.
    #[inline(always)]
    pub fn read<S: Simd>(self, simd: S, frame: &Frame, tile: &mut Tile, convert: impl Fn(U32<S>) -> U32<S>) {
        for word in 0..WORDS {
            let [even, odd] = self.rows(simd, frame, word);
            (tile[2 * word], tile[2 * word + 1]) = (convert(even).to_array(), convert(odd).to_array());
        }
    }

    /// The reverse of `read`.
    #[inline(always)]
    pub fn write<S: Simd>(self, simd: S, frame: &mut Frame, tile: &Tile, convert: impl Fn(U32<S>) -> U32<S>) {
        for word in 0..WORDS {
            let (even, odd) = (simd.from_array(tile[2 * word]), simd.from_array(tile[2 * word + 1]));
            self.set_rows(frame, word, [convert(even), convert(odd)]);
        }
    }
}

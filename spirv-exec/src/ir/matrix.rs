//! Operations on cooperative matrices.
//!
//! A matrix belongs to a subgroup, and each of its lanes has [`WORDS`] elements, a word each. Element `word` of `lane` is
//! number `word * SUBGROUP_SIZE + lane` in row-major order, so that one vector of lanes is one row.

use crate::limits::{MATRIX_SIZE, SUBGROUP_SIZE};

/// The elements of a matrix that each lane holds.
pub const WORDS: usize = (MATRIX_SIZE * MATRIX_SIZE / SUBGROUP_SIZE) as usize;

/// An address is a handle and a byte offset, or the words of a device address, and then the stride. Each is taken from
/// the first active lane of the subgroup.
pub const ADDRESS_OPERANDS: usize = 3;

/// What each subgroup with active lanes does. It writes only its own lanes of the results, after it has read all of its
/// arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// An address → a matrix.
    Load(Layout),
    /// An address and a matrix → nothing.
    Store(Layout),
    /// The matrices A, B and C → A × B + C.
    MulAdd(Product),
}

impl Operation {
    /// How many values it gives.
    pub fn results(self) -> usize {
        if matches!(self, Operation::Store(_)) { 0 } else { WORDS }
    }
}

/// How a matrix lies in memory: as *lines*, which are its rows or its columns, a stride apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    /// The size of an element: 1, 2 or 4.
    pub element_bytes: u8,
    /// How many bytes of a line each word of memory has: 1, 2 or 4. Workgroup memory without an explicit layout gives a
    /// whole word to each narrow scalar.
    pub bytes_per_word: u8,
    /// The bytes of memory that one step of the stride stands for.
    pub stride_unit: u8,
    /// The lines are columns.
    pub column_major: bool,
    /// The address is a device address.
    pub physical: bool,
}

/// The types of a multiply-add.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Product {
    /// Each element starts as C's, and takes one fused 32-bit multiply-add for each column of A, in order.
    Float {
        /// A and B are half floats.
        half_factors: bool,
        /// C and the result are half floats. The result is rounded to that once.
        half_sum: bool,
    },
    /// A and B have 8 bits, and C and the result 32.
    Integer {
        /// Whether A, and whether B, is signed.
        signed: [bool; 2],
        /// C is added with saturation, which is signed if either factor is.
        saturates: bool,
    },
}

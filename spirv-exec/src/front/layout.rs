//! Where the words of a value lie in memory.

use super::Lowering;
use super::module::Id;
use super::types::{Kind, MatrixLayout, Numeric, Sequence, Type};
use crate::error::Result;
use smallvec::SmallVec;

/// One word of a value.
#[derive(Clone, Copy)]
pub struct Leaf {
    pub offset: u32,
    pub bytes: u8,
    pub is_bool: bool,
}

pub type Leaves = SmallVec<[Leaf; 16]>;

impl Lowering<'_> {
    /// The bytes between the elements of a vector, matrix or array. Without an explicit layout, every word of the
    /// flat value takes four bytes.
    pub fn element_stride(&self, sequence: Type, matrix: MatrixLayout, explicit: bool) -> Result<u32> {
        let Kind::Sequence { kind, element, stride, .. } = sequence.kind else { return Ok(0) };
        Ok(match (kind, matrix.row_major) {
            _ if !explicit => self.types.get(element)?.words.saturating_mul(4),
            (Sequence::Array, _) => stride,
            (Sequence::Vector, false) | (Sequence::Matrix, true) => sequence.scalar.map_or(0, |scalar| scalar.bits / 8),
            (Sequence::Vector, true) | (Sequence::Matrix, false) => matrix.stride,
        })
    }

    pub fn leaves(&mut self, ty: Id, matrix: MatrixLayout, explicit: bool) -> Result<Leaves> {
        let mut leaves = Leaves::new();
        self.spend(self.types.get(ty)?.words as usize)?;
        self.add_leaves(ty, 0, (matrix, explicit), &mut leaves)?;
        Ok(leaves)
    }

    fn add_leaves(&mut self, id: Id, offset: u32, layout: (MatrixLayout, bool), leaves: &mut Leaves) -> Result<()> {
        let (ty, (matrix, explicit)) = (self.types.get(id)?, layout);
        self.spend(1)?;
        match ty.kind {
            Kind::Sequence { element, count, .. } => {
                let stride = self.element_stride(ty, matrix, explicit)?;
                for index in 0..count {
                    self.add_leaves(element, offset.wrapping_add(index.wrapping_mul(stride)), layout, leaves)?;
                }
            }
            Kind::Struct { count, .. } => {
                for index in 0..count as usize {
                    let member = self.types.members(ty)[index];
                    let start = offset.wrapping_add(if explicit { member.offset } else { 4 * member.first_word });
                    self.add_leaves(member.ty, start, (member.matrix, explicit), leaves)?;
                }
            }
            _ => {
                let bytes = ty.scalar.filter(|_| explicit).map_or(4, |scalar| scalar.bits.min(32) / 8) as u8;
                let is_bool = ty.scalar.is_some_and(|scalar| scalar.numeric == Numeric::Bool);
                leaves.extend((0..ty.words).map(|word| Leaf { offset: offset.wrapping_add(4 * word), bytes, is_bool }));
            }
        }
        Ok(())
    }
}

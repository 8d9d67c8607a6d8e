//! Where the words of a value lie in memory.

use super::Lowering;
use super::module::Id;
use super::types::{Kind, MatrixLayout, Numeric, Sequence, Type};
use crate::error::{Result, refuse};
use smallvec::SmallVec;

/// One word of a value.
#[derive(Clone, Copy)]
pub struct Leaf {
    pub offset: u32,
    pub bytes: u8,
    pub is_bool: bool,
}

pub type Leaves = SmallVec<[Leaf; 16]>;

/// A part of a value, and how many of its constituents have been listed.
#[derive(Clone, Copy)]
struct Part {
    ty: Id,
    offset: u32,
    matrix: MatrixLayout,
    done: u32,
}

impl Lowering<'_> {
    /// The bytes between the elements of a vector, matrix or array. Without an explicit layout, every word of the
    /// flat value takes four bytes.
    pub fn element_stride(&self, sequence: Type, matrix: MatrixLayout, explicit: bool) -> Result<u32> {
        let Kind::Sequence { kind, element, stride, .. } = sequence.kind else { return Ok(0) };
        Ok(match (kind, matrix.row_major) {
            _ if !explicit => self.types.get(element)?.words.saturating_mul(4),
            (Sequence::Array, _) => stride,
            (Sequence::Cooperative, _) => refuse!("a cooperative matrix has no layout in memory"),
            (Sequence::Vector, false) | (Sequence::Matrix, true) => sequence.scalar.map_or(0, |scalar| scalar.bits / 8),
            (Sequence::Vector, true) | (Sequence::Matrix, false) => matrix.stride,
        })
    }

    pub fn leaves(&mut self, ty: Id, matrix: MatrixLayout, explicit: bool) -> Result<Leaves> {
        let mut leaves = Leaves::new();
        self.spend(self.types.get(ty)?.words as usize)?;
        // Types nest deeply, so the parts that are under way are kept in a list, not on the stack.
        let mut open = SmallVec::<[Part; 4]>::new();
        open.push(Part { ty, offset: 0, matrix, done: 0 });
        self.spend(1)?;
        while let Some(part) = open.last_mut() {
            let (Part { offset, matrix, done, .. }, ty) = (*part, self.types.get(part.ty)?);
            part.done += 1;
            let (inner, distance, matrix) = match ty.kind {
                Kind::Sequence { element, count, .. } if done < count => {
                    (element, done.wrapping_mul(self.element_stride(ty, matrix, explicit)?), matrix)
                }
                Kind::Struct { count, .. } if done < count => {
                    let member = self.types.members(ty)[done as usize];
                    (member.ty, if explicit { member.offset } else { 4 * member.first_word }, member.matrix)
                }
                kind => {
                    if !matches!(kind, Kind::Sequence { .. } | Kind::Struct { .. }) {
                        leaves.extend(own_leaves(ty, offset, explicit));
                    }
                    open.pop();
                    continue;
                }
            };
            self.spend(1)?;
            open.push(Part { ty: inner, offset: offset.wrapping_add(distance), matrix, done: 0 });
        }
        Ok(leaves)
    }
}

/// The words of a type that has no constituents.
fn own_leaves(ty: Type, offset: u32, explicit: bool) -> impl Iterator<Item = Leaf> {
    let bytes = ty.scalar.filter(|_| explicit).map_or(4, |scalar| scalar.bits.min(32) / 8) as u8;
    let is_bool = ty.scalar.is_some_and(|scalar| scalar.numeric == Numeric::Bool);
    (0..ty.words).map(move |word| Leaf { offset: offset.wrapping_add(4 * word), bytes, is_bool })
}

//! The values of `OpUndef`, and of promoted variables before their first store.

use super::Lowering;
use super::module::{Id, Instruction};
use super::types::{Kind, Numeric, Scalar};
use super::values::Words;
use crate::error::Result;
use crate::ir::Value;

impl Lowering<'_> {
    pub fn lower_undefined(&mut self, instruction: &Instruction) -> Result<()> {
        let (ty, id) = (instruction.result_type(), instruction.result());
        let words = self.unwritten_words(instruction.offset, ty)?.map_or_else(|| self.undefined(ty, id), Ok)?;
        self.define(instruction, &words)
    }

    /// Zeroes, but with a seed the numbers and bools are junk, which differs from one `id` to the next.
    pub fn undefined(&mut self, ty: Id, id: Id) -> Result<Words> {
        let mut words = self.zeroes(ty)?;
        let Some(seed) = self.source.seed else { return Ok(words) };
        // Types nest deeply, so the parts that are left are kept in a list, each with its first word.
        let mut parts = vec![(ty, 0)];
        while let Some((part, first)) = parts.pop() {
            let part = self.types.get(part)?;
            match (part.kind, part.scalar) {
                (Kind::Scalar, Some(scalar)) => {
                    for (position, word) in words.iter_mut().enumerate().skip(first).take(scalar.words()) {
                        *word = self.junk_word(scalar, seed.with(id.into()).junk(position));
                    }
                }
                (Kind::Sequence { element, count, .. }, _) => {
                    let stride = self.types.get(element)?.words as usize;
                    self.spend(count as usize)?;
                    parts.extend((0..count as usize).map(|index| (element, first + index * stride)));
                }
                (Kind::Struct { count, .. }, _) => {
                    self.spend(count as usize)?;
                    let members = self.types.members(part).iter();
                    parts.extend(members.map(|member| (member.ty, first + member.first_word as usize)));
                }
                _ => {}
            }
        }
        Ok(words)
    }

    fn junk_word(&mut self, scalar: Scalar, junk: u32) -> Value {
        match scalar.numeric {
            Numeric::Bool if junk % 2 == 1 => Value::TRUE,
            Numeric::Bool => Value::ZERO,
            _ => self.builder.constant(junk >> u32::BITS.saturating_sub(scalar.bits)),
        }
    }
}

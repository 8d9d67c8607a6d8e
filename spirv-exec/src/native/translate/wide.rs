//! Operations on 64-bit values. A part has two vectors of pairs, and each operation is done on both.

use super::Translator;
use super::pairs::{Pairs, UNITS};
use super::values::Held;
use crate::ir::{Op, Value};
use crate::ops::{Alu, Kind, SIGN, Wide};
use machine::{Reg, VectorOp};

impl Translator<'_> {
    pub(super) fn wide_operation(&mut self, value: Value) {
        let (arguments, is_uniform) = (self.function.arguments(value), self.is_uniform(value));
        if let Op::Wide(Wide::Like(alu @ (Alu::UDiv | Alu::URem | Alu::SDiv | Alu::SRem))) =
            self.function.node(value).op
        {
            return self.divide_wide(value, alu);
        }
        for part in self.parts_of(value) {
            let held = match self.function.node(value).op {
                Op::Wide(wide) => match self.in_vectors(value, wide, part) {
                    Some(held) => held,
                    None => {
                        self.builder.interleave();
                        return self.suspend_for_kernel(value);
                    }
                },
                Op::Pack => {
                    let halves = [0, 1].map(|half| self.vector(arguments[half], part));
                    Held::wide(self.zipped(halves, is_uniform))
                }
                op => {
                    let pairs = self.wide(arguments[0], part);
                    Held::vector(
                        self.builder
                            .vector(if op == Op::Low { VectorOp::EVEN_LANES } else { VectorOp::ODD_LANES }, &pairs),
                    )
                }
            };
            self.hold(value, part, held);
        }
        self.builder.interleave();
    }

    pub(super) fn select_wide(&mut self, value: Value, arguments: &[Value], part: usize) -> [Reg; 2] {
        let mask = self.mask(arguments[0], part);
        let masks = self.mask_of_pairs(mask, self.is_uniform(arguments[0]) || self.is_uniform(value));
        let [if_set, if_clear] = [1, 2].map(|index| self.wide(arguments[index], part));
        [0, 1].map(|half| self.builder.vector(VectorOp::Select, &[masks[half], if_set[half], if_clear[half]]))
    }

    /// `None` if it takes a kernel.
    fn in_vectors(&mut self, value: Value, wide: Wide, part: usize) -> Option<Held> {
        let (arguments, lanes) = (self.function.arguments(value), self.lanes);
        let pairs = match wide {
            Wide::Like(Alu::Select) => self.select_wide(value, arguments, part),
            Wide::Like(alu) => {
                let operands =
                    [0, 1, 2].map(|index| arguments.get(index).map_or([Reg::NONE; 2], |&used| self.wide(used, part)));
                let [first, second] = [0, 1].map(|half| {
                    self.builder.start_strand();
                    Pairs(&mut self.builder).like(alu, operands.map(|pairs| pairs[half]))
                });
                [first?, second?]
            }
            Wide::SignedToDouble | Wide::UnsignedToDouble => {
                let (bias, words) = (u32::from(wide == Wide::SignedToDouble) * SIGN, self.vector(arguments[0], part));
                let halves = [
                    self.builder.vector_with(VectorOp::Xor, words, bias),
                    self.builder.splat((UNITS.to_bits() >> 32) as u32),
                ];
                let biased = self.zipped(halves, self.is_uniform(value));
                biased.map(|pairs| Pairs(&mut self.builder).with(VectorOp::DoubleSub, pairs, UNITS + f64::from(bias)))
            }
            Wide::FloatToDouble => {
                let floats = self.vector(arguments[0], part);
                [0, if self.is_uniform(value) { 0 } else { 2 }].map(|first| {
                    let order = self.builder.constant(|lane| (lane / 2 * 4 + first + lane % 2) as u32 % lanes as u32);
                    let gathered = self.builder.vector(VectorOp::Permute, &[floats, order]);
                    self.builder.vector(VectorOp::WidenFloats, &[gathered])
                })
            }
            Wide::DoubleToFloat => self.wide(arguments[0], part).map(|pairs| {
                let (floats, order) = (
                    self.builder.vector(VectorOp::NarrowDoubles, &[pairs]),
                    self.builder.constant(|lane| lane as u32 / 2),
                );
                self.builder.vector(VectorOp::Permute, &[floats, order])
            }),
            Wide::DoubleToSigned => {
                self.wide(arguments[0], part).map(|pairs| Pairs(&mut self.builder).double_to_signed(pairs))
            }
            _ => return None,
        };
        if wide.result() == Kind::Wide {
            return Some(Held::wide(pairs));
        }
        let words = self.builder.vector(VectorOp::EVEN_LANES, &pairs);
        Some(Held::vector(if wide.result() == Kind::Mask {
            self.builder.vector(VectorOp::ToMask, &[words])
        } else {
            words
        }))
    }
}

//! Building composites, and taking them apart.

use super::Lowering;
use super::module::{Id, Instruction};
use super::types::{Kind, Sequence};
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::ir::Value;
use crate::ops::Alu;
use spirv::Op;
use std::ops::Range;

impl Lowering<'_> {
    pub fn construct(&mut self, instruction: &Instruction) -> Result<()> {
        let mut words = Words::new();
        let copies = match (instruction.op, self.types.get(instruction.result_type())?.kind) {
            (_, Kind::Sequence { kind: Sequence::Cooperative, count, .. }) => count,
            (Op::CompositeConstruct | Op::ConstantComposite | Op::SpecConstantComposite | Op::SampledImage, _) => 1,
            (_, Kind::Sequence { count, .. } | Kind::Struct { count, .. }) => count,
            _ => refuse!("the result type is not a composite"),
        };
        self.spend((copies as usize).saturating_mul(instruction.operands.len()) / 4)?;
        for &constituent in (0..copies).flat_map(|_| instruction.from(2)) {
            let definition = self.values.get(constituent)?;
            self.spend(self.values.words(definition).len())?;
            words.extend_from_slice(self.values.words(definition));
        }
        self.define(instruction, &words)
    }

    /// The words of `composite` that `indices` lead to.
    fn part(&self, composite: Id, indices: &[u32]) -> Result<Range<usize>> {
        let (mut ty, mut first) = (self.values.get(composite)?.ty, 0);
        for &index in indices {
            let (inner, offset) = self.types.constituent(ty, index)?;
            (ty, first) = (inner, first + offset as usize);
        }
        Ok(first..first + self.types.get(ty)?.words as usize)
    }

    pub fn lower_composite(&mut self, instruction: &Instruction) -> Result<()> {
        let [first, second] = [0, 1].map(|index| instruction.argument(index));
        let words = match instruction.op {
            Op::CompositeConstruct | Op::SampledImage => return self.construct(instruction),
            Op::Select => return self.select(instruction),
            Op::Image => self.words(first)?.into_iter().take(1).collect(),
            Op::CompositeExtract => {
                let part = self.part(first, instruction.from(3))?;
                Words::from_slice(&self.values.words(self.values.get(first)?)[part])
            }
            Op::CompositeInsert => {
                let (object, mut words) = (self.words(first)?, self.words(second)?);
                let part = self.part(second, instruction.from(4))?;
                require!(part.len() == object.len(), "the object does not fit the place");
                words[part].copy_from_slice(&object);
                words
            }
            Op::VectorShuffle => {
                let width = self.scalar_of(first)?.words();
                let mut both = self.words(first)?;
                both.extend(self.words(second)?);
                let mut words = Words::new();
                for &index in instruction.from(4) {
                    match both.chunks(width).nth(index as usize) {
                        Some(component) => words.extend_from_slice(component),
                        None if index == u32::MAX => words.extend((0..width).map(|_| Value::ZERO)),
                        None => refuse!("there is no component {index}"),
                    }
                }
                words
            }
            Op::Any | Op::All => {
                let alu = if instruction.op == Op::Any { Alu::MaskOr } else { Alu::MaskAnd };
                self.bools(first)?.into_iter().reduce(|a, b| self.builder.binary(alu, a, b)).into_iter().collect()
            }
            Op::VectorExtractDynamic | Op::VectorInsertDynamic => self.index_vector(instruction)?,
            _ => refuse!("the instruction is not supported"),
        };
        self.define(instruction, &words)
    }

    /// `OpVectorExtractDynamic` and `OpVectorInsertDynamic`.
    fn index_vector(&mut self, instruction: &Instruction) -> Result<Words> {
        let inserts = instruction.op == Op::VectorInsertDynamic;
        let (mut vector, width) =
            (self.words(instruction.argument(0))?, self.scalar_of(instruction.argument(0))?.words());
        let index = self.integer(instruction.argument(1 + usize::from(inserts)), false)?.low;
        let mut scalar =
            if inserts { self.words(instruction.argument(1))? } else { Words::from_elem(Value::ZERO, width) };
        for (component, position) in vector.chunks_mut(width).zip(0..) {
            let chosen = self.builder.with_constant(Alu::IEqual, index, position);
            for (component, scalar) in component.iter_mut().zip(&mut scalar) {
                let (target, source) = if inserts { (component, scalar) } else { (scalar, component) };
                *target = self.builder.select(chosen, *source, *target);
            }
        }
        Ok(if inserts { vector } else { scalar })
    }

    fn select(&mut self, instruction: &Instruction) -> Result<()> {
        let conditions = self.bools(instruction.argument(0))?;
        let (mut words, others) = (self.words(instruction.argument(1))?, self.words(instruction.argument(2))?);
        require!(
            words.len() == others.len() && words.len().is_multiple_of(conditions.len()),
            "the operands differ in size"
        );
        self.spend(words.len())?;
        let width = words.len() / conditions.len();
        for (index, (word, &other)) in words.iter_mut().zip(&others).enumerate() {
            *word = self.builder.select(conditions[index / width], *word, other);
        }
        let chosen = if conditions[0] == Value::ZERO { 2 } else { 1 };
        let result = self.values.with_words(self.values.get(instruction.argument(chosen))?, &words);
        self.define_as(instruction, result)
    }
}

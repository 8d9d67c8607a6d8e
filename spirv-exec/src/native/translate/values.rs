//! How the IR's values are held in virtual registers, and the conversions between those forms.
//!
//! Any value can be asked for in any form, since an invalid module may use it as what it is not.

use super::Translator;
use crate::code::Operand;
use crate::ir::{Op, RegisterClass, System, Value};
use machine::{Address, Class, Comparison, Condition, Load, Reg, ScalarOp, VectorOp};
use simd::WAVE;

/// One part of a value. A register that it lacks is `Reg::NONE`.
#[derive(Clone, Copy, PartialEq)]
pub struct Held {
    /// The base of a value that has a pattern. A truth is all ones or zero.
    pub scalar: Reg,
    /// All its lanes, or its mask. Of a wide value, the first two lanes of each quad.
    pub vector: Reg,
    /// The last two lanes of each quad of a wide value.
    pub second: Reg,
}

impl Held {
    pub const NOTHING: Held = Held { scalar: Reg::NONE, vector: Reg::NONE, second: Reg::NONE };

    pub fn scalar(scalar: Reg) -> Held {
        Held { scalar, ..Held::NOTHING }
    }

    pub fn vector(vector: Reg) -> Held {
        Held { vector, ..Held::NOTHING }
    }

    pub fn wide([vector, second]: [Reg; 2]) -> Held {
        Held { vector, second, ..Held::NOTHING }
    }

    /// Those that it has, without repeating the vector of a uniform wide value.
    pub fn registers(self) -> impl Iterator<Item = Reg> {
        let second = if self.second == self.vector { Reg::NONE } else { self.second };
        [self.scalar, self.vector, second].into_iter().filter(|&register| register != Reg::NONE)
    }
}

impl Translator<'_> {
    pub(super) fn is_uniform(&self, value: Value) -> bool {
        self.scheduled.divergence.class(value) == RegisterClass::Uniform
    }

    pub(super) fn is_truth(&self, value: Value) -> bool {
        self.scheduled.divergence.is_truth(value) && !self.is_wide(value)
    }

    pub(super) fn is_wide(&self, value: Value) -> bool {
        self.scheduled.divergence.is_wide(value)
    }

    /// The parts that are worked out: a uniform value has only the first.
    pub(super) fn parts_of(&self, value: Value) -> std::ops::Range<usize> {
        0..if self.is_uniform(value) { 1 } else { self.parts }
    }

    pub(super) fn constant_of(&self, value: Value) -> Option<u32> {
        if let Op::Constant(bits) = self.function.node(value).op { Some(bits) } else { None }
    }

    pub(super) fn hold(&mut self, value: Value, part: usize, held: Held) {
        self.held[value.index() * self.parts + part] = held;
    }

    /// One part of a register of the first frame.
    pub(super) fn in_frame(&mut self, register: Operand, part: usize) -> Address {
        Address {
            index: self.lane_bytes(),
            ..Address::new(Reg::SHARED, register.offset() as usize + part * self.vector_bytes())
        }
    }

    pub(super) fn held(&mut self, value: Value, part: usize) -> Held {
        let part = if self.is_uniform(value) { 0 } else { part };
        match self.held[value.index() * self.parts + part] {
            Held::NOTHING => self.found(value, part),
            held => held,
        }
    }

    /// A value that no code of the strip computes.
    fn found(&mut self, value: Value, part: usize) -> Held {
        match (self.function.node(value).op, self.scheduled.location(value)) {
            (Op::Constant(bits), _) => Held::scalar(self.builder.immediate(bits)),
            (Op::True, _) => Held::scalar(self.builder.immediate(u32::MAX)),
            (Op::Broadcast, _) => Held::vector(self.vector(self.function.arguments(value)[0], part)),
            (Op::Pack, _) => {
                let halves = [0, 1].map(|half| self.vector(self.function.arguments(value)[half], 0));
                Held::wide(self.zipped(halves, true))
            }
            (Op::System(System::FirstInvocation), _) => {
                Held::scalar(self.builder.scalar_with(ScalarOp::And, self.invocation, !(WAVE as u32 - 1)))
            }
            (Op::LaneNumber, _) => {
                let first = self.builder.scalar_with(ScalarOp::And, self.invocation, WAVE as u32 - 1);
                Held::scalar(self.builder.scalar_with(ScalarOp::Add, first, (part * self.lanes) as u32))
            }
            (Op::System(System::AnyOutOfRange), Some(slot)) => {
                Held::scalar(self.builder.load(Load::Scalar(4), Address::new(Reg::SHARED, slot.offset() as usize)))
            }
            (_, Some(slot)) if slot.is_scalar() => {
                let [low, high] =
                    [0, 4].map(|skip| self.builder.fixed_word(Reg::SHARED, slot.offset() as usize + skip));
                if self.is_wide(value) {
                    return Held::wide([self.zipped_scalars(low, high); 2]);
                }
                // What the code assumes of it must hold whatever the frame has.
                Held::scalar(self.builder.scalar_with(ScalarOp::And, low, !self.shapes.known_bits(value)))
            }
            (_, Some(register)) => {
                let address = self.in_frame(register, part);
                match self.shapes.is_flat(value) {
                    true => Held::scalar(self.builder.load_fixed(Load::Scalar(4), address)),
                    false => Held::vector(self.builder.load_fixed(Load::Vector(4), address)),
                }
            }
            // Only an edge that is never taken can have such a value.
            (_, None) => Held::scalar(self.builder.immediate(0u32)),
        }
    }

    pub(super) fn zipped_scalars(&mut self, low: Reg, high: Reg) -> Reg {
        let halves = [low, high].map(|half| self.builder.vector(VectorOp::Broadcast, &[half]));
        self.builder.vector(VectorOp::ZipLow, &halves)
    }

    /// The base of a value that has a pattern.
    pub(super) fn scalar(&mut self, value: Value, part: usize) -> Reg {
        match self.held(value, part) {
            Held { scalar: Reg::NONE, .. } => {
                let vector = self.vector(value, part);
                self.builder.vector(VectorOp::Lane(0), &[vector])
            }
            held => held.scalar,
        }
    }

    pub(super) fn vector(&mut self, value: Value, part: usize) -> Reg {
        match self.held(value, part) {
            Held { vector: Reg::NONE, scalar, .. } => {
                let pattern = self.shapes.pattern(value).copied().unwrap_or_default();
                let (base, pattern) =
                    (self.builder.vector(VectorOp::Broadcast, &[scalar]), self.builder.constant(|lane| pattern[lane]));
                self.builder.vector(VectorOp::Add, &[base, pattern])
            }
            held if self.is_truth(value) => self.builder.vector(VectorOp::ToVector, &[held.vector]),
            held => held.vector,
        }
    }

    pub(super) fn mask(&mut self, value: Value, part: usize) -> Reg {
        let held = self.held(value, part);
        if held.vector != Reg::NONE && self.is_truth(value) {
            return held.vector;
        }
        let vector = self.vector(value, part);
        match self.builder.known_splat(vector) {
            Some(word) => self.builder.mask(word.cast_signed() < 0),
            None => self.builder.vector_with(VectorOp::Compare(Comparison::SignedLess), vector, 0),
        }
    }

    pub(super) fn masks(&mut self, value: Value) -> super::Parts {
        (0..self.parts).map(|part| self.mask(value, part)).collect()
    }

    pub(super) fn wide(&mut self, value: Value, part: usize) -> [Reg; 2] {
        match self.held(value, part) {
            Held { second: Reg::NONE, .. } => {
                let halves = [self.vector(value, part), self.builder.splat(0)];
                self.zipped(halves, self.is_uniform(value))
            }
            held => [held.vector, held.second],
        }
    }

    /// A wide value from its low and high words.
    pub(super) fn zipped(&mut self, halves: [Reg; 2], is_uniform: bool) -> [Reg; 2] {
        let second = if is_uniform { VectorOp::ZipLow } else { VectorOp::ZipHigh };
        [VectorOp::ZipLow, second].map(|op| self.builder.vector(op, &halves))
    }

    /// `value` in the form in which `like` is held.
    pub(super) fn held_like(&mut self, like: Value, value: Value, part: usize) -> Held {
        match () {
            _ if self.is_wide(like) => Held::wide(self.wide(value, part)),
            _ if self.shapes.is_scalar(like) => Held::scalar(self.scalar(value, part)),
            _ if self.is_truth(like) => Held::vector(self.mask(value, part)),
            _ => Held::vector(self.vector(value, part)),
        }
    }

    /// Holds a value in new variables.
    pub(super) fn hold_in_variables(&mut self, value: Value, is_carried: bool) {
        for part in self.parts_of(value) {
            let (is_wide, is_uniform, is_truth) = (self.is_wide(value), self.is_uniform(value), self.is_truth(value));
            let mut new = |class| if is_carried { self.builder.carried(class) } else { self.builder.variable(class) };
            let held = match () {
                _ if is_wide && is_uniform => Held::wide([new(Class::Vector); 2]),
                _ if is_wide => Held::wide([new(Class::Vector), new(Class::Vector)]),
                _ if self.shapes.is_scalar(value) => Held::scalar(new(Class::Scalar)),
                _ => Held::vector(new(if is_truth { Class::Mask } else { Class::Vector })),
            };
            self.hold(value, part, held);
        }
    }

    /// The masks for the two vectors of a wide value.
    pub(super) fn mask_of_pairs(&mut self, mask: Reg, is_uniform: bool) -> [Reg; 2] {
        if is_uniform {
            return [mask; 2];
        }
        let vector = self.builder.vector(VectorOp::ToVector, &[mask]);
        self.zipped([vector; 2], false).map(|pairs| self.builder.vector(VectorOp::ToMask, &[pairs]))
    }

    /// The test of whether a uniform truth is false.
    pub(super) fn falsity(&mut self, truth: Value) -> (Condition, [Reg; 2]) {
        if self.shapes.is_scalar(truth) {
            return (Condition::Equal, [self.scalar(truth, 0), self.builder.immediate(0u32)]);
        }
        (Condition::AnyInFirstOnly, [self.builder.mask(true), self.mask(truth, 0)])
    }
}

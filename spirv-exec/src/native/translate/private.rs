//! Private variables that are indexed by a value. Each word is a register of the frame, so an index that is the same in
//! all lanes takes one vector load or store.

use super::Translator;
use super::kernels::Call;
use super::values::Held;
use crate::ir::{Op, Private, Value};
use crate::native::layout::{Extra, StripState};
use crate::ops::Alu;
use machine::{Address, Comparison, Condition, Load, Reg, ScalarOp, Store, VectorOp};
use simd::Lanes;
use std::mem::offset_of;

/// A variable of up to this many words is searched word by word, and not lane by lane.
const FEW_WORDS: u32 = 6;
const REGISTER_BYTES: u32 = size_of::<Lanes>() as u32;

/// Which word of a variable each lane of a part addresses.
struct Selection {
    /// A scalar if it is the same for all. It is inside the variable, in idle lanes too if it is a scalar.
    word: Reg,
    is_flat: bool,
    /// The active lanes that are inside.
    lanes: Reg,
    /// No active lane can be outside.
    is_inside: bool,
}

impl Translator<'_> {
    /// A part of a register of the strip's own frame.
    pub(super) fn private_register(&mut self, register: u32, part: usize) -> Address {
        let own = self.builder.fixed_word(Reg::STATE, offset_of!(StripState, private_bytes));
        let base = self.builder.scalar(ScalarOp::Add64, &[Reg::SHARED, own]);
        Address::new(base, (register * REGISTER_BYTES) as usize + part * self.vector_bytes())
    }

    pub(super) fn first_word(&self, private: Private) -> u32 {
        self.shader.code.frame.first_private + private.first
    }

    /// The value of which an offset is four times, without wrapping.
    fn scaled_index(&self, offset: Value) -> Option<Value> {
        let (Op::Alu(Alu::ShiftLeft), &[index, distance]) =
            (self.function.node(offset).op, self.function.arguments(offset))
        else {
            return None;
        };
        (self.constant_of(distance) == Some(2) && self.shapes.maximum(index) == self.shapes.maximum(offset) / 4)
            .then_some(index)
    }

    /// Reports the lanes that are outside.
    fn select_words(&mut self, value: Value, private: Private, part: usize) -> Selection {
        let (offset, active) = (self.function.arguments(value)[0], self.active[part]);
        let (is_flat, is_inside) = (self.shapes.is_flat(offset), self.shapes.maximum(offset) / 4 < private.words);
        let word = match self.scaled_index(offset).filter(|_| is_inside && !is_flat) {
            Some(index) => self.vector(index, part),
            None if is_flat => {
                let offset = self.scalar(offset, part);
                self.builder.scalar_with(ScalarOp::Right, offset, 2u32)
            }
            None => {
                let offsets = self.vector(offset, part);
                self.builder.vector(VectorOp::RightBy(2), &[offsets])
            }
        };
        if is_inside {
            return Selection { word, is_flat, lanes: active, is_inside };
        }
        let (words, outside) =
            (if is_flat { self.builder.vector(VectorOp::Broadcast, &[word]) } else { word }, self.builder.label());
        let inside = self.builder.vector_with(VectorOp::Compare(Comparison::SignedLess), words, private.words);
        self.builder.branch(Condition::AnyInFirstOnly, [active, inside], true, outside);
        let onward = self.builder.start_cold(outside);
        let lanes = self.builder.vector(VectorOp::MaskAndNot, &[active, inside]);
        self.report_outside(value, 4 * private.words, offset, Call { part: Some(part), lanes, extra: Extra::Nothing });
        self.builder.end_aside(onward);
        let last = private.words.saturating_sub(1);
        let word = if is_flat { self.builder.scalar_with(ScalarOp::UnsignedMin, word, last) } else { word };
        Selection { word, is_flat, lanes: self.builder.vector(VectorOp::MaskAnd, &[active, inside]), is_inside }
    }

    fn flat_address(&mut self, private: Private, word: Reg, part: usize) -> Address {
        let index = self.builder.scalar_with(ScalarOp::Mul, word, REGISTER_BYTES);
        Address { index, ..self.private_register(self.first_word(private), part) }
    }

    /// Lanes that are not selected address the frame's spare register.
    fn scattered_address(&mut self, private: Private, selection: &Selection, part: usize) -> Address {
        let spare = self.shader.code.frame.spare;
        let skipped = (self.first_word(private) - spare) * REGISTER_BYTES;
        let [idle, first] = [0, skipped].map(|start| self.builder.constant(|lane| start + 4 * lane as u32));
        let distance = self.builder.vector_with(VectorOp::Mul, selection.word, REGISTER_BYTES);
        let own = self.builder.vector(VectorOp::Add, &[distance, first]);
        Address {
            index: self.builder.vector(VectorOp::Select, &[selection.lanes, own, idle]),
            ..self.private_register(spare, part)
        }
    }

    /// For a gather of each quad's four words, if its selected lanes address the same register.
    fn address_by_quads(&mut self, private: Private, selection: &Selection, part: usize) -> Address {
        let selected = self.builder.vector(VectorOp::ToVector, &[selection.lanes]);
        let words = self.builder.vector(VectorOp::And, &[selection.word, selected]);
        let words = self.greatest_in_quads(words);
        let terms = [
            self.builder.vector_with(VectorOp::Mul, words, REGISTER_BYTES),
            self.builder.constant(|lane| 4 * lane as u32),
        ];
        Address {
            index: self.builder.vector(VectorOp::Add, &terms),
            ..self.private_register(self.first_word(private), part)
        }
    }

    fn quads_agree(&self, access: Value, private: Private) -> bool {
        private.words != 0 && self.shapes.quads_agree(self.function.arguments(access)[0])
    }

    pub(super) fn load_private(&mut self, value: Value, private: Private) {
        for part in 0..self.parts {
            let selection = self.select_words(value, private, part);
            let mut loaded = self.builder.splat(0);
            if selection.is_flat && private.words != 0 {
                let address = self.flat_address(private, selection.word, part);
                loaded = self.builder.load(Load::Vector(4), address);
            } else if self.quads_agree(value, private) {
                let address = self.address_by_quads(private, &selection, part);
                loaded = self.builder.load(Load::Gather { bytes: 16, part: 0 }, address);
            } else if private.words <= FEW_WORDS {
                for word in 0..private.words {
                    let (address, wants) = self.one_word(private, &selection, word, part);
                    let stored = self.builder.load(Load::Vector(4), address);
                    loaded = self.builder.vector(VectorOp::Select, &[wants, stored, loaded]);
                }
            } else {
                let address = self.scattered_address(private, &selection, part);
                loaded = self.builder.load(Load::Gather { bytes: 4, part: 0 }, address);
            }
            if !selection.is_inside {
                let inside = self.builder.vector(VectorOp::ToVector, &[selection.lanes]);
                loaded = self.builder.vector(VectorOp::And, &[loaded, inside]);
            }
            self.hold(value, part, Held::vector(loaded));
        }
    }

    /// Where a word is, and the lanes that address it.
    fn one_word(&mut self, private: Private, selection: &Selection, word: u32, part: usize) -> (Address, Reg) {
        let wants = self.builder.vector_with(VectorOp::Compare(Comparison::Equal), selection.word, word);
        (self.private_register(self.first_word(private) + word, part), wants)
    }

    fn merge_into_memory(&mut self, address: Address, lanes: Reg, new: Reg) {
        let old = self.builder.load(Load::Vector(4), address);
        let merged = self.builder.vector(VectorOp::Select, &[lanes, new, old]);
        self.builder.store(Store::Vector, address, &[merged]);
    }

    pub(super) fn store_private(&mut self, value: Value, private: Private) {
        for part in 0..self.parts {
            let (selection, new) =
                (self.select_words(value, private, part), self.vector(self.function.arguments(value)[1], part));
            if selection.is_flat && private.words != 0 {
                let address = self.flat_address(private, selection.word, part);
                self.merge_into_memory(address, selection.lanes, new);
            } else if self.quads_agree(value, private) {
                let address = self.address_by_quads(private, &selection, part);
                let old = self.builder.load(Load::Gather { bytes: 16, part: 0 }, address);
                let merged = self.builder.vector(VectorOp::Select, &[selection.lanes, new, old]);
                for quad in 0..self.lanes as u8 / 4 {
                    let index = self.builder.lane(address.index, 4 * quad);
                    self.builder.store(Store::Quad(quad), Address { index, ..address }, &[merged]);
                }
            } else if private.words <= FEW_WORDS {
                for word in 0..private.words {
                    let (address, wants) = self.one_word(private, &selection, word, part);
                    let lanes = self.builder.vector(VectorOp::MaskAnd, &[wants, selection.lanes]);
                    self.merge_into_memory(address, lanes, new);
                }
            } else {
                let address = self.scattered_address(private, &selection, part);
                self.scatter(address, 4, &[new]);
            }
        }
    }
}

//! The `Emitter` that writes a routine down as a `Listing`.

use super::program::{Action, Leaf, Listing, Slot, Step, Target};
use super::vectors::Raw;
use crate::sample::routine::{Emitter, Formula, Input, Instruction, LevelTable, StaticState, Uniform};
use simd::{Mask, U32, VECTORS, Vector};
use std::cell::RefCell;
use std::mem::ManuallyDrop;

/// The token. It holds nothing, so its recording is the thread's.
#[derive(Clone, Copy)]
pub struct Recorder;

#[derive(Default)]
pub struct Recording {
    listing: Listing,
    /// The number of the stage's first step.
    stage_start: usize,
    is_of_quads: bool,
    /// The variables that get a value when the stage ends, and those values.
    assignments: Vec<(Slot, Slot)>,
}

thread_local! {
    /// Without a destructor, so that no thread is left holding on to the library.
    static RECORDING: RefCell<ManuallyDrop<Option<Box<Recording>>>> = const { RefCell::new(ManuallyDrop::new(None)) };
}

pub fn recording<R>(work: impl FnOnce(&mut Recording) -> R) -> R {
    RECORDING.with_borrow_mut(|recording| work(recording.as_mut().expect("a routine is being recorded")))
}

#[cold]
pub fn record(state: &StaticState, instruction: &Instruction) -> Listing {
    RECORDING.with_borrow_mut(|recording| **recording = Some(Box::default()));
    state.emit(Recorder, instruction);
    RECORDING.with_borrow_mut(|recording| recording.take()).expect("nothing else takes it").listing
}

impl Recording {
    fn new_value(&mut self) -> Slot {
        self.listing.values += 1;
        self.listing.values - 1
    }

    pub fn leaf(&mut self, leaf: Leaf) -> Slot {
        let known = self.listing.leaves.iter().find(|known| known.0 == leaf).map(|known| known.1);
        known.unwrap_or_else(|| {
            let value = self.new_value();
            self.listing.leaves.push((leaf, value));
            value
        })
    }

    pub fn is_constant(&self, value: Slot, bits: u32) -> bool {
        self.listing.leaves.iter().any(|&(leaf, own)| own == value && leaf == Leaf::Constant([bits; 4]))
    }

    fn push_to(&mut self, result: Slot, action: Action, given: &[Slot]) {
        let mut operands = [0; _];
        operands[..given.len()].copy_from_slice(given);
        let (is_of_quads, operand_count) = (self.is_of_quads, given.len() as u8);
        self.listing.steps.push(Step { action, is_of_quads, operand_count, operands, result });
    }

    fn push(&mut self, action: Action, operands: &[Slot]) -> Slot {
        let result = self.new_value();
        self.push_to(result, action, operands);
        result
    }

    /// The result of an earlier step of the stage that does the same, or of a new one.
    pub fn shared(&mut self, action: Action, operands: &[Slot]) -> Slot {
        let newest_operand = operands.iter().copied().max().unwrap_or(0);
        let stage = self.listing.steps[self.stage_start..].iter().rev();
        let mut candidates = stage.take_while(|step| step.result > newest_operand);
        let known = candidates
            .find(|step| step.operands[0] == operands[0] && step.action == action && step.operands() == operands);
        known.map(|step| step.result).unwrap_or_else(|| self.push(action, operands))
    }

    fn end_stage(&mut self) {
        for (variable, value) in std::mem::take(&mut self.assignments) {
            self.push_to(variable, Action::Assign, &[value]);
        }
        (self.stage_start, self.is_of_quads) = (self.listing.steps.len(), false);
    }

    fn new_label(&mut self) -> Target {
        self.listing.labels += 1;
        self.listing.labels - 1
    }
}

fn vector(value: Slot) -> U32<Recorder> {
    U32::wrap(Recorder, Raw::new(value))
}

fn slot(value: impl Vector<Recorder>) -> Slot {
    value.raw().0
}

fn push(action: Action, operands: &[Slot]) -> Slot {
    recording(|recording| recording.push(action, operands))
}

fn shared(action: Action, operands: &[Slot]) -> U32<Recorder> {
    vector(recording(|recording| recording.shared(action, operands)))
}

fn leaf(leaf: Leaf) -> U32<Recorder> {
    vector(recording(|recording| recording.leaf(leaf)))
}

impl Emitter for Recorder {
    type Variable = Slot;
    type Offsets = Slot;

    const GIVES_UP: bool = false;

    fn stage<R>(self, work: impl FnOnce() -> R) -> R {
        let outcome = work();
        recording(Recording::end_stage);
        outcome
    }

    fn stage_of_quads<R>(self, work: impl FnOnce() -> R) -> R {
        recording(|recording| recording.is_of_quads = true);
        self.stage(work)
    }

    fn mark(self, lanes: Mask<Self>) {
        push(Action::Mark, &[lanes.raw()]);
    }

    fn branch(self, marked: impl FnOnce(), unmarked: impl FnOnce()) {
        let [other, end] = [(); 2].map(|()| recording(Recording::new_label));
        push(Action::JumpUnlessMarked(other), &[]);
        marked();
        push(Action::Jump(end), &[]);
        push(Action::Label(other), &[]);
        unmarked();
        push(Action::Label(end), &[]);
    }

    fn repeat<R>(self, head: impl FnOnce() -> R, body: impl FnOnce(R)) {
        let [start, end] = [(); 2].map(|()| recording(Recording::new_label));
        push(Action::Label(start), &[]);
        let outcome = head();
        push(Action::JumpUnlessMarked(end), &[]);
        body(outcome);
        push(Action::Jump(start), &[]);
        push(Action::Label(end), &[]);
    }

    fn give_up_if_marked(self) {
        push(Action::ReportMarks, &[]);
    }

    fn input(self, input: Input) -> U32<Self> {
        leaf(Leaf::Input(input))
    }

    fn whole_input(self, input: Input) -> [U32<Self>; VECTORS] {
        let whole = self.input(input);
        std::array::from_fn(
            |index| if index == 0 { whole } else { shared(Action::VectorOf(index as u8), &[slot(whole)]) },
        )
    }

    fn set_result(self, component: usize, value: U32<Self>) {
        push(Action::SetResult(component as u8), &[slot(value)]);
    }

    fn uniform(self, uniform: Uniform) -> U32<Self> {
        leaf(Leaf::Uniform(uniform))
    }

    fn look_up(self, table: LevelTable, levels: U32<Self>) -> U32<Self> {
        shared(Action::LookUp(table), &[slot(levels)])
    }

    fn declare(self, value: impl Vector<Self>) -> Slot {
        let is_of_quads = recording(|recording| recording.is_of_quads);
        push(if is_of_quads { Action::SpreadQuads } else { Action::Declare }, &[slot(value)])
    }

    fn value_of(self, variable: Slot) -> U32<Self> {
        vector(variable)
    }

    fn assign(self, variable: Slot, value: impl Vector<Self>) {
        // The value may be another variable, which is assigned first.
        let value = self.declare(value);
        recording(|recording| recording.assignments.push((variable, value)));
    }

    fn clamp_offsets(self, offsets: U32<Self>, bytes: u32) -> Slot {
        push(Action::ClampOffsets { bytes: bytes as u8 }, &[slot(offsets)])
    }

    fn fetch(self, offsets: Slot, skip: u32, bytes: u32, part: u32) -> U32<Self> {
        shared(Action::Fetch { skip: skip as u8, bytes: bytes as u8, part: part as u8 }, &[offsets])
    }

    fn prefetch_below(self, offsets: Slot) {
        push(Action::PrefetchBelow, &[offsets]);
    }

    fn load_texel(self, texel: [U32<Self>; 5]) -> [U32<Self>; 4] {
        let first = push(Action::LoadTexel, &texel.map(slot));
        [0, 1, 2, 3].map(|word| vector(if word == 0 { first } else { push(Action::LoadedWord(word), &[first]) }))
    }

    fn formula(self, formula: Formula, operands: &[U32<Self>]) -> Option<U32<Self>> {
        Some(shared(Action::Formula(formula), &operands.iter().copied().map(slot).collect::<Vec<_>>()))
    }
}

//! Turns the stages of a `texel::routine` into stretches, and joins them with jumps.
//!
//! A routine keeps the registers that have fixed jobs in a shader, and returns with the zero flag set unless it gave up.

use super::access::{Access, Fetch, MARKS, TO_SHADER};
use super::vectors::{Node, Tracing, Truth};
use super::{READ_SIZES, SLOT, Shape, Slot};
use crate::code::Operand;
use crate::ir::image;
use crate::native::assembler::*;
use crate::native::encode::*;
use crate::native::stretch::{self, Over, Pool, SPILL_BYTES};
use crate::native::trace::{Action, Home, Task, Trace, Traced};
use platform::executable::Executable;
use simd::{Lanes, Mask, Simd, U32, VECTORS, Vector, WIDTH};
use std::cell::RefCell;
use std::collections::HashMap;
use std::mem::offset_of;
use std::sync::atomic::{AtomicU64, Ordering};
use texel::routine::{Emitter, Input, LevelTable, StaticState, Uniform};

const SPILL_PLACES: u32 = 64;
/// The first holds the active lanes, and the others the variables.
const FRAME_REGISTERS: u32 = 80;
/// What a routine needs of the spill area: its spills, and then its frame.
pub const SCRATCH_BYTES: u32 = SPILL_PLACES * SPILL_BYTES + FRAME_REGISTERS * size_of::<Lanes>() as u32;

const SAVED: [General; 4] = [FRAME, MARKS, TO_SHADER, CONSTANTS];
const VECTOR_BYTES: u32 = size_of::<[u32; WIDTH]>() as u32;

#[derive(Default)]
pub struct Stage {
    pub tasks: Vec<Task>,
    known: HashMap<Task, Traced>,
    /// Stores to places that the stage may still read.
    last: Vec<Task>,
    is_of_quads: bool,
}

impl Stage {
    pub fn share(&mut self, task: Task) -> Traced {
        *self.known.entry(task).or_insert_with_key(|task| {
            self.tasks.push(task.clone());
            self.tasks.len() as Traced - 1
        })
    }

    fn into_trace(mut self) -> Trace {
        self.tasks.append(&mut self.last);
        let mut is_needed = vec![false; self.tasks.len()];
        for (index, task) in self.tasks.iter().enumerate().rev() {
            is_needed[index] |= matches!(
                task.action,
                Action::Store(_)
                    | Action::Sampling(Access::SetResult { .. } | Access::Mark { .. } | Access::Prefetch { .. })
            );
            if is_needed[index] {
                task.operands.iter().for_each(|&operand| is_needed[operand as usize] = true);
            }
        }
        let is_work = |&index: &usize| is_needed[index] && !matches!(self.tasks[index].action, Action::Find(_));
        Trace { order: (0..self.tasks.len()).filter(is_work).map(|index| index as Traced).collect(), tasks: self.tasks }
    }
}

pub struct Recording {
    pub width: Width,
    pub stage: Stage,
    shape: Shape,
    assembler: Assembler,
    pool: Pool,
    /// Returns with `MARKS` as the outcome.
    exit: Label,
    /// The ids of the variables that hold the frame's registers, from the second on.
    declared: Vec<u64>,
    /// How many of them are from stages that have ended.
    in_scope: usize,
    /// The last stage has code that sets `MARKS`.
    has_marks: bool,
}

thread_local! {
    /// Boxed and without a destructor, so that no thread is left holding on to the library.
    static RECORDING: RefCell<std::mem::ManuallyDrop<Option<Box<Recording>>>> =
        const { RefCell::new(std::mem::ManuallyDrop::new(None)) };
}

pub fn recording<R>(work: impl FnOnce(&mut Recording) -> R) -> R {
    RECORDING.with_borrow_mut(|recording| work(recording.as_mut().expect("a routine is being recorded")))
}

#[derive(Debug)]
pub struct Routine {
    executable: Executable,
    entry: u32,
    _constants: Vec<Lanes>,
}

impl Routine {
    /// `None` if the system refuses executable memory.
    pub fn compile(width: Width, shape: Shape, state: &StaticState) -> Option<Routine> {
        let (mut assembler, stage, pool) = Default::default();
        let [body, exit] = [(); 2].map(|()| Assembler::label(&mut assembler));
        assembler.bind(body);
        let fresh =
            Recording { width, stage, shape, assembler, pool, exit, declared: vec![], in_scope: 0, has_marks: false };
        RECORDING.with_borrow_mut(|recording| **recording = Some(Box::new(fresh)));
        state.emit(Tracing, &shape.instruction);
        let Recording { mut assembler, pool, .. } = *RECORDING.with_borrow_mut(|recording| recording.take())?;

        assembler.set(MARKS, 0);
        assembler.bind(exit);
        assembler.scalar(TEST, MARKS, Place::Register(MARKS));
        SAVED.into_iter().rev().for_each(|register| assembler.pop(register));
        assembler.ret();

        // The entry comes last, when the constants have their address.
        let (entry, constants) = (assembler.bytes.len() as u32, pool.finish());
        SAVED.into_iter().for_each(|register| assembler.push(register));
        assembler.scalar(LOAD, RAX, Place::Register(ACTIVE));
        assembler.scalar(LOAD, TO_SHADER, Place::Register(FRAME));
        assembler.scalar(ADDRESS, FRAME, Place::Memory(SPILLS, (SPILL_PLACES * SPILL_BYTES) as i32));
        assembler.scalar(SUBTRACT, TO_SHADER, Place::Register(FRAME));
        assembler.scalar(STORE, RAX, Place::Memory(FRAME, Operand::ACTIVE.offset() as i32));
        assembler.set(CONSTANTS, constants.as_ptr() as u64);
        assembler.jump(None, body);
        assembler.resolve_jumps();
        Some(Routine { executable: Executable::new(&assembler.bytes)?, entry, _constants: constants })
    }

    pub fn address(&self) -> u64 {
        self.executable.at(self.entry) as u64
    }
}

impl Recording {
    fn end_stage(&mut self) {
        let over = if self.stage.is_of_quads { Over::FirstSixteenLanes } else { Over::ActiveLanes };
        let trace = std::mem::take(&mut self.stage).into_trace();
        self.in_scope = self.declared.len();
        self.has_marks = trace.tasks.iter().any(|task| matches!(task.action, Action::Sampling(Access::Mark { .. })));
        if self.has_marks {
            self.assembler.set(MARKS, 0);
        }
        let spill_places = stretch::compile(&mut self.assembler, &mut self.pool, &trace, self.width, over);
        assert!(spill_places <= SPILL_PLACES);
    }

    fn jump_by_marks(&mut self, when: When, target: Label) {
        assert!(self.has_marks);
        self.assembler.scalar(TEST, MARKS, Place::Register(MARKS));
        self.assembler.jump(Some(when), target);
    }
}

fn position(input: Input) -> usize {
    match input {
        Input::Coordinate(axis) => image::COORDINATES + axis % 4,
        Input::Lod => image::LOD,
        Input::Bias => image::BIAS,
        Input::MinLod => image::MIN_LOD,
        Input::Reference => image::REFERENCE,
        Input::Sample => image::SAMPLE,
        Input::Offset(axis) => image::OFFSET + axis % 3,
        Input::GradientX(axis) => image::GRADIENT_X + axis % 3,
        Input::GradientY(axis) => image::GRADIENT_Y + axis % 3,
    }
}

fn operand(input: Input, skip: u32) -> U32<Tracing> {
    let (shape, entry) = (recording(|recording| recording.shape), position(input) as u32);
    let access = match (shape.present >> entry & 1, shape.uniform >> entry & 1) {
        (0, _) => return Tracing.u32(0),
        (_, 0) => Access::Varying { entry, skip },
        _ => Access::Uniform { entry },
    };
    Node::new(Action::Sampling(access), &[]).vector()
}

fn slot_word(offset: usize) -> U32<Tracing> {
    Node::found(Home::Word(SLOT, offset as i32)).vector()
}

fn node(value: impl Vector<Tracing>) -> Node {
    value.raw().0
}

/// A task that waits would join the next stage, where its variables may be out of scope.
fn assert_no_open_stage() {
    assert!(recording(|recording| recording.stage.tasks.is_empty() && recording.stage.last.is_empty()));
}

/// Frees what `work` declares.
fn scoped(work: impl FnOnce()) {
    let before = recording(|recording| recording.in_scope);
    assert!(recording(|recording| recording.declared.len()) == before, "a variable was declared outside a stage");
    work();
    assert_no_open_stage();
    recording(|recording| {
        recording.declared.truncate(before);
        recording.in_scope = before;
    });
}

#[derive(Clone, Copy)]
pub struct Variable {
    /// In bytes, into the routine's frame.
    offset: u32,
    /// Tells it from later variables in the same register.
    id: u64,
}

impl Variable {
    /// Out of scope, the register may hold another variable, and `fetch` trusts those that hold offsets.
    fn checked_offset(self) -> u32 {
        assert!(recording(|recording| recording.declared[..recording.in_scope].contains(&self.id)));
        self.offset
    }
}

#[derive(Clone, Copy)]
pub struct Offsets {
    variable: Variable,
    /// The bytes that can be read at each.
    readable: u32,
}

impl Emitter for Tracing {
    type Variable = Variable;
    type Offsets = Offsets;

    fn stage<R>(self, work: impl FnOnce() -> R) -> R {
        assert_no_open_stage();
        let outcome = work();
        recording(Recording::end_stage);
        outcome
    }

    fn stage_of_quads<R>(self, work: impl FnOnce() -> R) -> R {
        recording(|recording| recording.stage.is_of_quads = true);
        self.stage(work)
    }

    fn mark(self, lanes: Mask<Self>) {
        let Truth::Where(lanes) = lanes.raw() else { unreachable!("what is marked depends on the lane") };
        let if_active = recording(|recording| !recording.stage.is_of_quads);
        Node::new(Action::Sampling(Access::Mark { if_active }), &[lanes]);
    }

    fn branch(self, marked: impl FnOnce(), unmarked: impl FnOnce()) {
        let [other, end] = recording(|recording| [(); 2].map(|()| recording.assembler.label()));
        recording(|recording| recording.jump_by_marks(When::Zero, other));
        scoped(marked);
        recording(|recording| {
            recording.assembler.jump(None, end);
            recording.assembler.bind(other);
        });
        scoped(unmarked);
        recording(|recording| recording.assembler.bind(end));
    }

    fn repeat<R>(self, head: impl FnOnce() -> R, body: impl FnOnce(R)) {
        let [start, end] = recording(|recording| [(); 2].map(|()| recording.assembler.label()));
        recording(|recording| recording.assembler.bind(start));
        let outcome = head();
        recording(|recording| recording.jump_by_marks(When::Zero, end));
        scoped(|| body(outcome));
        recording(|recording| {
            recording.assembler.jump(None, start);
            recording.assembler.bind(end);
        });
    }

    fn give_up_if_marked(self) {
        recording(|recording| recording.has_marks.then(|| recording.jump_by_marks(When::NotZero, recording.exit)));
    }

    fn input(self, input: Input) -> U32<Self> {
        operand(input, 0)
    }

    fn whole_input(self, input: Input) -> [U32<Self>; VECTORS] {
        // In any other stage, the current vector's offset would be added too.
        assert!(recording(|recording| recording.stage.is_of_quads));
        std::array::from_fn(|vector| operand(input, vector as u32 * VECTOR_BYTES))
    }

    fn set_result(self, component: usize, value: U32<Self>) {
        let entry = (image::OPERANDS + component % 4) as u32;
        Node::new(Action::Sampling(Access::SetResult { entry }), &[node(value)]);
    }

    fn uniform(self, uniform: Uniform) -> U32<Self> {
        slot_word(offset_of!(Slot, uniforms) + uniform.byte_offset())
    }

    fn look_up(self, table: LevelTable, indices: U32<Self>) -> U32<Self> {
        let table = table.byte_offset();
        let from = |table: usize| Node::new(Action::Sampling(Access::LookUp(table as u32)), &[node(indices)]).vector();
        match recording(|recording| recording.width) {
            Width::Avx512 => from(table),
            _ => indices.as_i32().gt(7).select(from(table + 32), from(table)),
        }
    }

    fn declare(self, value: impl Vector<Self>) -> Variable {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let (offset, is_of_quads) = recording(|recording| {
            recording.declared.push(id);
            let register = recording.declared.len() as u32;
            assert!(register < FRAME_REGISTERS);
            (Operand::vector(register).offset(), recording.stage.is_of_quads)
        });
        for vector in 0..if is_of_quads { VECTORS as u32 } else { 1 } {
            let value = if is_of_quads { value.permute_quads([vector; 4]) } else { value };
            Node::new(Action::Store(Home::Vector(offset + vector * VECTOR_BYTES)), &[node(value)]);
        }
        Variable { offset, id }
    }

    fn value_of(self, variable: Variable) -> U32<Self> {
        Node::found(Home::Vector(variable.offset)).vector()
    }

    fn assign(self, variable: Variable, value: impl Vector<Self>) {
        let store = Task {
            action: Action::Store(Home::Vector(variable.checked_offset())),
            operands: [node(value).0][..].into(),
        };
        recording(|recording| recording.stage.last.push(store));
    }

    fn clamp_offsets(self, offsets: U32<Self>, bytes: u32) -> Offsets {
        let size = bytes.next_power_of_two().ilog2() as usize;
        assert!(size < READ_SIZES);
        let variable = self.declare(offsets.min(slot_word(offset_of!(Slot, limits) + 4 * size)));
        Offsets { variable, readable: bytes }
    }

    fn prefetch_below(self, offsets: Offsets) {
        Node::new(Action::Sampling(Access::Prefetch { places: offsets.variable.offset }), &[]);
    }

    fn fetch(self, offsets: Offsets, skip: u32, bytes: u32, part: u32) -> U32<Self> {
        assert!(matches!(bytes, 1 | 2 | 4 | 8 | 16) && part < bytes.div_ceil(4));
        assert!(skip.saturating_add(bytes) <= offsets.readable);
        // A stage of quads would also use the offsets of idle vectors, which were never stored.
        assert!(recording(|recording| !recording.stage.is_of_quads));
        let places = offsets.variable.checked_offset();
        Node::new(Action::Sampling(Access::Fetch(Fetch { places, skip, bytes, part })), &[]).vector()
    }
}

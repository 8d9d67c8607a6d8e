//! Turns a `texel::routine` into a function of the back end. Each stage becomes a loop over the vectors that have active
//! lanes, and its variables live in the function's state. A branch sends each vector its own way, so that one odd lane
//! does not slow the whole wave.

use super::vectors::{Building, build_with, building, vector};
use crate::interpreter::operand_position;
use crate::ir::image;
use machine::{
    Address, Builder, Class, Comparison, Condition, Header, Label, Load, Program, Reg, ScalarOp, Store, Target,
    VectorOp,
};
use simd::{Lanes, Mask, U32, VECTORS, Vector, WAVE, WIDTH};
use std::cell::RefCell;
use std::mem::{ManuallyDrop, offset_of};
use texel::routine::{Emitter, Input, Instruction, LevelTable, StaticState, Uniform, Uniforms};

/// Reads are of a power of two bytes, up to two of the largest texels.
pub const READ_SIZES: usize = 6;
/// An instruction's operands, and then its results.
pub const OFFSETS: usize = image::OPERANDS + 4;

/// What a routine's code depends on, of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub instruction: Instruction,
    /// A bit for each position in `image` whose operand is not known to be zero, and for each that is uniform.
    pub present: u32,
    pub uniform: u32,
}

/// The context of a routine's launch. Its shared memory is the frame.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct RoutineContext {
    pub header: Header,
    /// The lanes of the wave.
    pub active: u64,
    /// The address of the `OFFSETS` in the frame.
    pub offsets: u64,
    pub memory: u64,
    pub level_tables: u64,
    /// The routine sets it, to zero if it has done the instruction.
    pub gave_up: u32,
    /// For each size of read, the last offset at which it fits.
    pub limits: [u32; READ_SIZES],
    pub uniforms: Uniforms,
}

/// The stage that is being built.
struct Stage {
    is_of_quads: bool,
    /// The offset in a register of the vector that it is at.
    lane_bytes: Reg,
    /// The lanes that the earlier vectors have marked, and this one.
    marks: Reg,
    has_marks: bool,
    /// The variables that have been read, with their values.
    loaded: Vec<(u32, Reg)>,
    /// Stores to variables that the stage may still read.
    assignments: Vec<(u32, Reg)>,
}

struct Recording {
    shape: Shape,
    stage: Option<Stage>,
    /// A bit for the first lane of each vector that has active lanes and has come this way. There is at least one.
    vectors: Reg,
    /// The lanes that the last stage marked, if it could mark any. Of a quad that was marked as one, only the first.
    marks: Option<Reg>,
    give_up: Label,
    /// The variables that are in scope, or that the current stage has declared.
    declared: Vec<Variable>,
    /// How many of them are from stages that have ended.
    in_scope: usize,
    /// Offsets in the state that no variable has any more.
    free: Vec<u32>,
    serial: u32,
}

thread_local! {
    /// Boxed and without a destructor, so that no thread is left holding on to the library.
    static RECORDING: RefCell<ManuallyDrop<Option<Box<Recording>>>> = const { RefCell::new(ManuallyDrop::new(None)) };
}

fn recording<R>(work: impl FnOnce(&mut Recording, &mut Builder) -> R) -> R {
    RECORDING.with_borrow_mut(|recording| {
        building(|builder| work(recording.as_mut().expect("a routine is being built"), builder))
    })
}

fn in_stage<R>(work: impl FnOnce(&mut Stage, &mut Builder) -> R) -> R {
    recording(|recording, builder| work(recording.stage.as_mut().expect("a stage is open"), builder))
}

/// `None` if the system refuses executable memory.
pub fn compile(target: &'static dyn Target, shape: Shape, state: &StaticState) -> Option<Program> {
    let mut builder = Builder::new(target);
    let active = active_lanes(&mut builder);
    let (vectors, give_up) = (vectors_with(&mut builder, active), builder.label());
    let fresh = Recording {
        shape,
        stage: None,
        vectors,
        marks: None,
        give_up,
        declared: vec![],
        in_scope: 0,
        free: vec![],
        serial: 0,
    };
    RECORDING.with_borrow_mut(|recording| **recording = Some(Box::new(fresh)));
    let mut builder = build_with(builder, || state.emit(Building, &shape.instruction))?;
    RECORDING.with_borrow_mut(|recording| recording.take());
    for gave_up in [false, true] {
        if gave_up {
            builder.bind(give_up);
        }
        let outcome = builder.immediate(gave_up);
        builder.store(Store::Scalar(4), Address::new(Reg::CONTEXT, offset_of!(RoutineContext, gave_up)), &[outcome]);
        builder.leave();
    }
    Program::compile(target, builder.finish())
}

fn active_lanes(builder: &mut Builder) -> Reg {
    builder.fixed_pointer(Reg::CONTEXT, offset_of!(RoutineContext, active))
}

/// The first lane of each of the first `lanes / step` vectors.
fn first_lanes(lanes: usize, step: usize) -> u64 {
    (0..lanes).step_by(step).fold(0, |bits, lane| bits | 1 << lane)
}

/// The first lane of each vector that has some of these lanes.
fn vectors_with(builder: &mut Builder, lanes: Reg) -> Reg {
    let mut any = lanes;
    for power in 0..builder.lanes().ilog2() {
        let above = builder.scalar_with(ScalarOp::Right64, any, 1u32 << power);
        any = builder.scalar(ScalarOp::Or64, &[any, above]);
    }
    builder.scalar_with(ScalarOp::And64, any, first_lanes(WAVE, builder.lanes()))
}

/// From a bit for each quad, in the order of a stage of quads, to the first lanes of those quads.
fn lanes_of_quads(builder: &mut Builder, quads: Reg) -> Reg {
    let spread = (1..VECTORS).fold(quads, |lanes, vector| {
        let moved = builder.scalar_with(ScalarOp::Left64, quads, (vector * WIDTH - vector) as u32);
        builder.scalar(ScalarOp::Or64, &[lanes, moved])
    });
    builder.scalar_with(ScalarOp::And64, spread, first_lanes(WAVE, 4))
}

/// A loop over the vectors, with what `work` builds as its body.
fn stage<R>(is_of_quads: bool, work: impl FnOnce() -> R) -> R {
    let [remaining, marks] = recording(|recording, builder| {
        assert!(recording.stage.is_none(), "stages do not nest");
        let carried @ [remaining, marks] = [(); 2].map(|()| builder.carried(Class::Scalar));
        let vectors =
            if is_of_quads { builder.immediate(first_lanes(WIDTH, builder.lanes())) } else { recording.vectors };
        let none = builder.immediate(0u32);
        builder.assign(remaining, vectors);
        builder.assign(marks, none);
        builder.open_loop(&carried);
        let lane = builder.scalar(ScalarOp::TrailingZeros, &[remaining]);
        let lane_bytes = builder.scalar_with(ScalarOp::Mul, lane, 4u32);
        recording.stage =
            Some(Stage { is_of_quads, lane_bytes, marks, has_marks: false, loaded: vec![], assignments: vec![] });
        carried
    });
    let outcome = work();
    recording(|recording, builder| {
        let stage = recording.stage.take().expect("the stage is still open");
        for &(offset, value) in &stage.assignments {
            builder.store(Store::Vector, stage.variable(offset), &[value]);
        }
        let (below, zero, end) =
            (builder.scalar_with(ScalarOp::Add64, remaining, u64::MAX), builder.immediate(0u32), builder.label());
        let later = builder.scalar(ScalarOp::And64, &[remaining, below]);
        builder.branch(Condition::Equal, [later, zero], true, end);
        builder.assign(remaining, later);
        builder.assign(marks, stage.marks);
        builder.close_loop();
        builder.bind(end);
        recording.marks = stage.has_marks.then(|| {
            if is_of_quads {
                return lanes_of_quads(builder, stage.marks);
            }
            let active = active_lanes(builder);
            builder.scalar(ScalarOp::And64, &[stage.marks, active])
        });
        recording.in_scope = recording.declared.len();
    });
    outcome
}

impl Stage {
    fn variable(&self, offset: u32) -> Address {
        Address { index: self.lane_bytes, ..Address::new(Reg::STATE, offset as usize) }
    }

    fn value_of(&mut self, builder: &mut Builder, offset: u32) -> Reg {
        self.loaded.iter().find(|known| known.0 == offset).map(|known| known.1).unwrap_or_else(|| {
            let value = builder.load(Load::Vector(4), self.variable(offset));
            self.loaded.push((offset, value));
            value
        })
    }

    /// The current vector of the operand or the result at this position.
    fn operand(&self, builder: &mut Builder, position: usize) -> Address {
        let offsets = builder.fixed_pointer(Reg::CONTEXT, offset_of!(RoutineContext, offsets));
        let offset = builder.load_fixed(Load::Scalar(4), Address::new(offsets, 4 * position));
        Address { index: self.lane_bytes, ..Address::new(builder.scalar(ScalarOp::Add64, &[Reg::SHARED, offset]), 0) }
    }
}

/// Those of the current vectors that the last stage marked, and the others.
fn split_by_marks() -> [Reg; 2] {
    recording(|recording, builder| {
        let marks = recording.marks.unwrap_or_else(|| builder.immediate(0u32));
        let marked = vectors_with(builder, marks);
        let marked = builder.scalar(ScalarOp::And64, &[marked, recording.vectors]);
        [marked, builder.scalar(ScalarOp::Sub64, &[recording.vectors, marked])]
    })
}

/// Runs the stages of `work` on some of the current vectors, or jumps if there are none.
fn on_vectors(vectors: Reg, if_none: Label, work: impl FnOnce()) {
    let all = recording(|recording, builder| {
        let zero = builder.immediate(0u32);
        builder.branch(Condition::Equal, [vectors, zero], true, if_none);
        std::mem::replace(&mut recording.vectors, vectors)
    });
    scoped(work);
    recording(|recording, _| (recording.vectors, recording.marks) = (all, None));
}

fn operand(input: Input, skip: usize) -> U32<Building> {
    let (shape, position) = (recording(|recording, _| recording.shape), operand_position(input));
    vector(in_stage(|stage, builder| {
        let address = stage.operand(builder, position);
        match (shape.present >> position & 1, shape.uniform >> position & 1) {
            (0, _) => builder.splat(0),
            (_, 0) => builder.load_fixed(Load::Vector(4), address.plus(skip)),
            _ => builder.load_fixed(Load::Splat, Address::new(address.base, 0)),
        }
    }))
}

fn context_word(offset: usize) -> U32<Building> {
    vector(building(|builder| {
        let word = builder.fixed_word(Reg::CONTEXT, offset);
        builder.vector(VectorOp::Broadcast, &[word])
    }))
}

fn register(value: impl Vector<Building>) -> Reg {
    value.raw().0
}

/// Frees what `work` declares.
fn scoped(work: impl FnOnce()) {
    let before = recording(|recording, _| recording.in_scope);
    work();
    recording(|recording, _| {
        recording.free.extend(recording.declared.drain(before..).map(|variable| variable.offset));
        recording.in_scope = before;
    });
}

#[derive(Clone, Copy, PartialEq)]
pub struct Variable {
    /// In bytes, into the state.
    offset: u32,
    /// Tells it from later variables in the same place.
    serial: u32,
}

impl Variable {
    /// Out of scope, the place may hold another variable, and `fetch` trusts those that hold offsets.
    fn checked_offset(self) -> u32 {
        assert!(recording(|recording, _| recording.declared[..recording.in_scope].contains(&self)));
        self.offset
    }
}

#[derive(Clone, Copy)]
pub struct Offsets {
    variable: Variable,
    /// The bytes that can be read at each.
    readable: u32,
}

impl Emitter for Building {
    type Variable = Variable;
    type Offsets = Offsets;

    fn stage<R>(self, work: impl FnOnce() -> R) -> R {
        stage(false, work)
    }

    fn stage_of_quads<R>(self, work: impl FnOnce() -> R) -> R {
        stage(true, work)
    }

    fn mark(self, lanes: Mask<Self>) {
        in_stage(|stage, builder| {
            let (bits, lane) = (
                builder.vector(VectorOp::BitsOfMask, &[lanes.raw()]),
                builder.scalar_with(ScalarOp::Right, stage.lane_bytes, 2u32),
            );
            let placed = builder.scalar(ScalarOp::Left64, &[bits, lane]);
            (stage.marks, stage.has_marks) = (builder.scalar(ScalarOp::Or64, &[stage.marks, placed]), true);
        });
    }

    fn branch(self, marked: impl FnOnce(), unmarked: impl FnOnce()) {
        let [marked_vectors, other_vectors] = split_by_marks();
        let [other, end] = building(|builder| [(); 2].map(|()| builder.label()));
        on_vectors(marked_vectors, other, marked);
        building(|builder| builder.bind(other));
        on_vectors(other_vectors, end, unmarked);
        building(|builder| builder.bind(end));
    }

    fn repeat<R>(self, head: impl FnOnce() -> R, body: impl FnOnce(R)) {
        let end = building(Builder::label);
        building(|builder| builder.open_loop(&[]));
        let outcome = head();
        on_vectors(split_by_marks()[0], end, || body(outcome));
        building(|builder| {
            builder.close_loop();
            builder.bind(end);
        });
    }

    fn give_up_if_marked(self) {
        recording(|recording, builder| {
            if let Some(marks) = recording.marks {
                let zero = builder.immediate(0u32);
                builder.branch(Condition::Equal, [marks, zero], false, recording.give_up);
            }
        });
    }

    fn input(self, input: Input) -> U32<Self> {
        operand(input, 0)
    }

    fn whole_input(self, input: Input) -> [U32<Self>; VECTORS] {
        // Any other stage goes on past the first sixteen lanes.
        assert!(in_stage(|stage, _| stage.is_of_quads));
        std::array::from_fn(|vector| operand(input, vector * size_of::<[u32; WIDTH]>()))
    }

    fn set_result(self, component: usize, value: U32<Self>) {
        in_stage(|stage, builder| {
            let address = stage.operand(builder, image::OPERANDS + component % 4);
            builder.store(Store::Vector, address, &[register(value)]);
        });
    }

    fn uniform(self, uniform: Uniform) -> U32<Self> {
        context_word(offset_of!(RoutineContext, uniforms) + uniform.byte_offset())
    }

    fn look_up(self, table: LevelTable, indices: U32<Self>) -> U32<Self> {
        let used = usize::from(table.used).clamp(1, WIDTH);
        let (table, indices) = (table.byte_offset(), register(indices));
        vector(building(|builder| {
            let tables = builder.fixed_pointer(Reg::CONTEXT, offset_of!(RoutineContext, level_tables));
            let mut found = Reg::NONE;
            for first in (0..used).step_by(builder.lanes()) {
                let entries = builder.load_fixed(Load::Vector(4), Address::new(tables, table + 4 * first));
                let own = builder.vector(VectorOp::Permute, &[entries, indices]);
                let is_earlier = builder.vector_with(VectorOp::Compare(Comparison::SignedLess), indices, first as u32);
                found = if first == 0 { own } else { builder.vector(VectorOp::Select, &[is_earlier, found, own]) };
            }
            found
        }))
    }

    fn declare(self, value: impl Vector<Self>) -> Variable {
        let variable = recording(|recording, builder| {
            let offset = recording.free.pop().unwrap_or_else(|| builder.reserve(size_of::<Lanes>(), 64) as u32);
            recording.serial += 1;
            recording.declared.push(Variable { offset, serial: recording.serial });
            Variable { offset, serial: recording.serial }
        });
        let is_of_quads = in_stage(|stage, _| stage.is_of_quads);
        for vector in 0..if is_of_quads { VECTORS } else { 1 } {
            let value = if is_of_quads { value.permute_quads([vector as u32; 4]) } else { value };
            let skip = vector * size_of::<[u32; WIDTH]>();
            in_stage(|stage, builder| {
                builder.store(Store::Vector, stage.variable(variable.offset).plus(skip), &[register(value)])
            });
        }
        variable
    }

    fn value_of(self, variable: Variable) -> U32<Self> {
        vector(in_stage(|stage, builder| stage.value_of(builder, variable.offset)))
    }

    fn assign(self, variable: Variable, value: impl Vector<Self>) {
        let offset = variable.checked_offset();
        in_stage(|stage, _| stage.assignments.push((offset, register(value))));
    }

    fn clamp_offsets(self, offsets: U32<Self>, bytes: u32) -> Offsets {
        let size = bytes.next_power_of_two().ilog2() as usize;
        assert!(size < READ_SIZES);
        let variable = self.declare(offsets.min(context_word(offset_of!(RoutineContext, limits) + 4 * size)));
        Offsets { variable, readable: bytes }
    }

    fn prefetch_below(self, offsets: Offsets) {
        in_stage(|stage, builder| {
            // The top left lanes of a block's rows are 0, 2, 8 and 10.
            let block = builder.scalar_with(ScalarOp::And, stage.lane_bytes, !(size_of::<[u32; WIDTH]>() as u32 - 1));
            let own = stage.variable(offsets.variable.offset);
            let [a, b, c, d] =
                [0, 2, 8, 10].map(|lane| builder.load(Load::Scalar(4), Address { index: block, ..own }.plus(4 * lane)));
            let [upper, lower] = [[a, b], [c, d]].map(|row| builder.scalar(ScalarOp::Add, &row));
            let distance = builder.scalar(ScalarOp::Sub, &[lower, upper]);
            let distance = builder.scalar(ScalarOp::SignExtend64, &[distance]);
            let memory = builder.fixed_pointer(Reg::CONTEXT, offset_of!(RoutineContext, memory));
            let base = builder.scalar(ScalarOp::Add64, &[memory, distance]);
            // The diagonal, so that a turned image is served too.
            let step = builder.lanes().min(8);
            for lane in (0..builder.lanes()).step_by(step).flat_map(|first| [first, first + step - 1]) {
                let index = builder.load(Load::Scalar(4), own.plus(4 * lane));
                builder.prefetch(Address { base, index, offset: 0 });
            }
        });
    }

    fn fetch(self, offsets: Offsets, skip: u32, bytes: u32, part: u32) -> U32<Self> {
        assert!(matches!(bytes, 1 | 2 | 4 | 8 | 16) && part < bytes.div_ceil(4));
        assert!(skip.saturating_add(bytes) <= offsets.readable);
        let places = offsets.variable.checked_offset();
        vector(in_stage(|stage, builder| {
            // A stage of quads would also use the offsets of idle vectors, which were never stored.
            assert!(!stage.is_of_quads);
            let index = stage.value_of(builder, places);
            let base = builder.fixed_pointer(Reg::CONTEXT, offset_of!(RoutineContext, memory));
            builder.load_fixed(
                Load::Gather { bytes: bytes as u8, part: part as u8 },
                Address { base, index, offset: skip as i32 },
            )
        }))
    }
}

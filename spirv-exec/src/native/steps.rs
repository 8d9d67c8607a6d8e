//! Compiles a program's steps. Each does what `Context::interpret` does for it.

use super::assembler::*;
use super::doubles::Double;
use super::encode::*;
use super::entry::{self, Arguments, Reach};
use super::sampling::Sites;
use super::stretch::{self, Over, Pool};
use super::trace::{Load, Piece, trace};
use crate::code::{Code, Condition, Lifetime, Operand, Operands, Step};
use crate::headroom::{Headroom, growth};
use crate::ir::{Access, Effect, ImageAccess, Op};
use crate::ops::Primitive;
use std::collections::HashMap;
use std::mem::offset_of;

/// What the System V calling convention makes a function preserve.
const SAVED: [General; 6] = [RBX, RBP, R12, R13, R14, R15];

/// A stretch takes no more steps once it has this many pieces, so that its second iteration finds it in the caches.
const LONG_STRETCH: usize = 128;

/// Headroom is made sure of each time this many bytes of code have been written.
const CODE_BATCH: usize = 32 << 10;
/// The most that compiling allocates, apart from the growth of the code and its lists of labels and jumps.
const BYTES_PER_BATCH: usize = 2 << 20;
const BYTES_PER_STEP: usize = 256;

pub struct Compiled {
    /// Starts with a function that takes `&Arguments` and the address of a step.
    pub bytes: Vec<u8>,
    /// Where each step starts.
    pub offsets: Vec<u32>,
    pub constants: Pool,
    pub spill_bytes: u32,
    /// Each handle that needs a `Reach`, and its number.
    pub reaches: Vec<(u32, u32)>,
    pub sites: Sites,
}

struct Compiler<'a> {
    code: &'a Code,
    width: Width,
    assembler: Assembler,
    pool: Pool,
    steps: Vec<Label>,
    /// Returns with the outcome in `RAX`.
    exit: Label,
    /// Steps that sometimes call the interpreter, out of line: where that starts, the step, and where to go on.
    detours: Vec<(Label, u32, Label)>,
    spill_places: u32,
    pieces: Vec<(Piece<'a>, Lifetime)>,
    /// The number of each constant handle's `Reach`.
    reaches: HashMap<u32, u32>,
    sites: Sites,
}

fn slot(operand: Operand) -> Place {
    Place::Memory(FRAME, operand.offset() as i32)
}

impl<'a> Compiler<'a> {
    fn enter(&mut self) {
        let assembler = &mut self.assembler;
        // One more push keeps the stack aligned for calls.
        SAVED.into_iter().chain([RAX]).for_each(|register| assembler.push(register));
        assembler.scalar(LOAD, ARGUMENTS, Place::Register(RDI));
        assembler.scalar(LOAD, FRAME, argument(offset_of!(Arguments, frame)));
        assembler.scalar(LOAD, SPILLS, argument(offset_of!(Arguments, spills)));
        assembler.scalar(LOAD, CONSTANTS, argument(offset_of!(Arguments, constants)));
        assembler.scalar(LOAD, ACTIVE, slot(Operand::ACTIVE));
        self.activate();
        self.assembler.jump_to_register(RSI);
        self.assembler.bind(self.exit);
        self.assembler.leave_avx();
        [RCX].into_iter().chain(SAVED.into_iter().rev()).for_each(|register| self.assembler.pop(register));
        self.assembler.ret();
    }

    /// Records the lanes in `ACTIVE`, and looks up their plan by which of their bytes are zero.
    fn activate(&mut self) {
        let assembler = &mut self.assembler;
        assembler.scalar(STORE, ACTIVE, slot(Operand::ACTIVE));
        assembler.vector(Width::Uniform, VMOVQ_FROM_GENERAL, 0, 0, Place::Register(ACTIVE));
        assembler.vector(Width::Uniform, plain(Primitive::Xor), 1, 1, Place::Register(1));
        assembler.vector(Width::Uniform, VPCMPEQB, 0, 0, Place::Register(1));
        assembler.vector(Width::Uniform, VPMOVMSKB, RAX, 0, Place::Register(0));
        assembler.scalar(LOAD_BYTE, RAX, Place::Register(RAX));
        assembler.shift_left(RAX, 3);
        assembler.set(RCX, entry::plans(self.width).as_ptr() as u64);
        // The plan seldom changes. Behind a branch, the CPU goes on with the old one before it knows the lanes.
        let (plan, same) = (Place::Indexed(RCX, RAX, 0), assembler.label());
        assembler.scalar(COMPARE, PLAN, plan);
        assembler.jump(Some(When::Zero), same);
        assembler.scalar(LOAD, PLAN, plan);
        assembler.bind(same);
    }

    /// Leaves the lanes in `RAX`, and the zero flag set if there are none.
    fn meeting(&mut self, Condition { mask, wanted }: Condition) {
        self.assembler.scalar(LOAD, RAX, slot(mask));
        if !wanted {
            self.assembler.not(RAX);
        }
        self.assembler.scalar(AND, RAX, Place::Register(ACTIVE));
    }

    fn finish(&mut self, outcome: u32) {
        self.assembler.set(RAX, outcome.into());
        self.assembler.jump(None, self.exit);
    }

    fn call_interpreter(&mut self, step: u32) {
        let assembler = &mut self.assembler;
        assembler.leave_avx();
        assembler.scalar(LOAD, RDI, Place::Register(ARGUMENTS));
        assembler.set(RSI, step.into());
        assembler.set(RAX, entry::interpret_step as *const () as u64);
        assembler.call(RAX);
        assembler.scalar(TEST, RAX, Place::Register(RAX));
        assembler.jump(Some(When::NotZero), self.exit);
    }

    fn detour(&mut self, step: u32, onward: u32) -> Label {
        let start = self.assembler.label();
        self.detours.push((start, step, self.steps[onward as usize]));
        start
    }

    /// Compiles the pieces that have been gathered.
    fn flush(&mut self) {
        let is_uniform =
            |(piece, _): &(Piece, Lifetime)| matches!(piece, Piece::Instruction(_, instruction) if instruction.uniform);
        for pieces in std::mem::take(&mut self.pieces).chunk_by(|a, b| is_uniform(a) == is_uniform(b)) {
            let width = if is_uniform(&pieces[0]) { Width::Uniform } else { self.width };
            let trace = trace(self.code, pieces, width);
            let places = stretch::compile(&mut self.assembler, &mut self.pool, &trace, width, Over::ActiveLanes);
            self.spill_places = self.spill_places.max(places);
        }
    }

    /// For a load of whole words through a constant handle: the number of its `Reach`, its offsets and its results.
    fn simple_load(&mut self, access: Access, operands: Operands) -> Option<(u32, [Operand; 2], &'a [Operand])> {
        let (address, results) = self.code.operands(operands);
        let handle = self.code.constant(address[0].offset()).filter(|_| access.bytes == 4 && !access.physical)?;
        let count = self.reaches.len() as u32;
        Some((*self.reaches.entry(handle).or_insert(count), [address[1], address[2]], results))
    }

    /// Adds the step to the stretch that is being gathered, if it can be part of one.
    fn gather(&mut self, index: u32) -> Option<()> {
        match self.code.steps[index as usize] {
            Step::Run(first) => {
                let pieces = self.code.run(first).map(|(alu, instruction)| Piece::Instruction(alu, instruction));
                self.pieces.extend(pieces.zip(self.code.lifetimes[first as usize..].iter().copied()));
            }
            Step::Effect(Effect::Load(access), operands) => {
                let (reach, mut terms, &[result]) = self.simple_load(access, operands)? else { return None };
                terms.sort_by_key(|term| term.is_scalar());
                let [offsets, other] = Some(terms).filter(|terms| !terms[0].is_scalar())?;
                let (uniform, more_offsets) =
                    if other.is_scalar() { (other, None) } else { (Operand::ZERO, Some(other)) };
                let load = Load { step: index, reach, uniform, constant: access.offset };
                self.pieces.push((
                    Piece::Load { load, offsets, more_offsets, result },
                    self.code.step_lifetimes[index as usize][0],
                ));
            }
            Step::Wide(Op::Wide(wide), operands) => {
                let (arguments, &[low, high]) = self.code.operands(operands) else { return None };
                let double = Double::of(wide).filter(|_| !(low.is_scalar() || high.is_scalar()))?;
                let [lifetime, of_high] = self.code.step_lifetimes[index as usize];
                self.pieces.push((Piece::Double { double, arguments, results: [low, high], of_high }, lifetime));
            }
            _ => return None,
        }
        Some(())
    }

    /// Anything out of range takes the detour.
    fn uniform_load(&mut self, step: u32, access: Access, operands: Operands) -> Option<()> {
        let (reach, terms, results) = self.simple_load(access, operands).filter(|load| load.2[0].is_scalar())?;
        let (detour, assembler) = (self.detour(step, step + 1), &mut self.assembler);
        assembler.scalar(LOAD_32, RAX, slot(terms[0]));
        if terms[1] != Operand::ZERO {
            assembler.scalar(ADD_32, RAX, slot(terms[1]));
        }
        assembler.scalar(ADDRESS_32, RAX, Place::Memory(RAX, access.offset as i32));
        assembler.scalar(ADDRESS, RCX, Place::Memory(RAX, 4 * results.len() as i32));
        assembler.scalar(COMPARE, RCX, Reach::field(reach, offset_of!(Reach, len)));
        assembler.jump(Some(When::Above), detour);
        assembler.scalar(ADD, RAX, Reach::field(reach, offset_of!(Reach, base)));
        for (&result, word) in results.iter().zip(0..) {
            assembler.scalar(LOAD_32, RCX, Place::Memory(RAX, 4 * word));
            assembler.scalar(STORE, RCX, slot(result));
        }
        Some(())
    }

    /// What has no routine, or what its routine gives up on, takes the detour.
    fn image(&mut self, step: u32, access: ImageAccess, operands: Operands) -> Option<()> {
        let site = self.sites.add(self.code, access, self.code.operands(operands), &mut self.pool)?;
        let detour = self.detour(step, step + 1);
        site.call(&mut self.assembler, detour);
        Some(())
    }

    fn jump(&mut self, when: Option<When>, from: u32, to: u32) {
        if when.is_some() || to != from + 1 {
            self.assembler.jump(when, self.steps[to as usize]);
        }
    }

    fn step(&mut self, index: u32) {
        match self.code.steps[index as usize] {
            Step::Run(_) => unreachable!("runs are gathered into stretches"),
            Step::Effect(Effect::Load(access), operands) if self.uniform_load(index, access, operands).is_some() => {}
            Step::Effect(Effect::Image(access), operands) if self.image(index, access, operands).is_some() => {}
            Step::Suspend(_) => self.finish(index + 1),
            Step::Effect(Effect::Barrier(_) | Effect::Fence(_), _) => {}
            Step::Effect(..) => self.call_interpreter(index),
            Step::Wide(..) | Step::Switch { .. } | Step::Distribute { .. } => unreachable!("such code is not compiled"),
            Step::Jump { to } => self.jump(None, index, to),
            Step::Repeat { to } => {
                self.assembler.scalar(LOAD, RAX, argument(offset_of!(Arguments, countdown)));
                self.assembler.decrement_32(Place::Memory(RAX, 0));
                self.jump(Some(When::NotZero), index, to);
                let detour = self.detour(index, to);
                self.assembler.jump(None, detour);
            }
            Step::JumpUnless { condition, to } => {
                self.meeting(condition);
                self.jump(Some(When::Zero), index, to);
                self.assembler.scalar(STORE, RAX, slot(Operand::EDGE));
            }
            Step::Defer { condition, waiting, to } => {
                self.meeting(condition);
                self.assembler.scalar(OR_INTO, RAX, slot(waiting));
                self.assembler.scalar(XOR, ACTIVE, Place::Register(RAX));
                self.jump(Some(When::Zero), index, to);
                self.activate();
            }
            Step::Park { waiting, to } => {
                self.assembler.scalar(OR_INTO, ACTIVE, slot(waiting));
                self.jump(None, index, to);
            }
            Step::Enter { waiting, to } => {
                self.assembler.scalar(LOAD, ACTIVE, slot(waiting));
                self.assembler.scalar(TEST, ACTIVE, Place::Register(ACTIVE));
                self.jump(Some(When::Zero), index, to);
                self.assembler.clear(slot(waiting));
                self.activate();
            }
            Step::End => self.finish(entry::ENDED),
        }
    }
}

/// The prologue is left to the interpreter.
pub fn compile(code: &Code, width: Width, headroom: &mut Headroom) -> Compiled {
    let mut headroom_until = CODE_BATCH;
    let for_steps = BYTES_PER_STEP * code.steps.len();
    headroom.require(for_steps);
    let mut assembler = Assembler::default();
    let (steps, exit) = (code.steps.iter().map(|_| assembler.label()).collect(), assembler.label());
    let mut compiler = Compiler {
        code,
        width,
        assembler,
        pool: Pool::default(),
        steps,
        exit,
        detours: vec![],
        spill_places: 0,
        pieces: vec![],
        reaches: HashMap::new(),
        sites: Sites::new(width),
    };
    compiler.enter();
    let mut is_target = vec![false; code.steps.len()];
    for mut step in code.steps.iter().copied() {
        step.target_mut().inspect(|target| is_target[**target as usize] = true);
    }
    for index in code.entry..code.steps.len() as u32 {
        let bytes = &compiler.assembler.bytes;
        if bytes.len() >= headroom_until {
            headroom_until = bytes.len() + CODE_BATCH;
            headroom.require(for_steps + 2 * growth(bytes) + BYTES_PER_BATCH);
        }
        if is_target[index as usize] || compiler.pieces.len() >= LONG_STRETCH {
            compiler.flush();
        }
        compiler.assembler.bind(compiler.steps[index as usize]);
        if compiler.gather(index).is_none() {
            compiler.flush();
            compiler.assembler.bind(compiler.steps[index as usize]);
            compiler.step(index);
        }
    }
    for (start, step, onward) in std::mem::take(&mut compiler.detours) {
        compiler.assembler.bind(start);
        compiler.call_interpreter(step);
        compiler.assembler.jump(None, onward);
    }
    let Compiler { mut assembler, pool, steps, spill_places, reaches, sites, .. } = compiler;
    assembler.resolve_jumps();
    let offsets = steps.into_iter().map(|label| assembler.offset_of(label)).collect();
    Compiled {
        bytes: assembler.bytes,
        offsets,
        constants: pool,
        sites,
        reaches: reaches.into_iter().collect(),
        spill_bytes: spill_places * stretch::SPILL_BYTES,
    }
}

//! Image instructions as calls to machine code that is made for the format, the sampler and the instruction.
//!
//! `texel::routine` says what a routine does. The first wave that comes to an instruction after a bind fills a *slot*
//! with the routine and the facts that it reads; later waves go straight there.

#[forbid(unsafe_code)]
mod access;
#[forbid(unsafe_code)]
mod emitter;
#[forbid(unsafe_code)]
mod library;
mod vectors;

pub use access::Access;
pub use emitter::SCRATCH_BYTES;

use super::assembler::*;
use super::encode::*;
use super::entry::{self, Arguments};
use super::stretch::Pool;
use crate::code::{Code, Operand};
use crate::config::Jit;
use crate::interpreter::Context;
use crate::ir::{ImageAccess, ImageKind, image};
use library::{Key, Shelf};
use simd::Lanes;
use std::mem::offset_of;
use texel::routine::{Instruction, LodSource, Operation, StaticState, Uniforms};

/// While a routine runs: the frame offsets of its operands and then of its results, and its `Slot`.
const OFFSETS: General = R10;
const SLOT: General = R11;

/// Reads are of a power of two bytes, up to two of the largest texels.
const READ_SIZES: usize = 6;

/// What a routine's code depends on, of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    instruction: Instruction,
    /// A bit for each position in `image` whose operand is not known to be zero, and for each that is uniform.
    present: u32,
    uniform: u32,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Slot {
    /// Its address, `UNKNOWN` or `NO_ROUTINE`.
    routine: u64,
    /// Of the view and the sampler.
    handles: [u32; 2],
    memory: u64,
    level_tables: u64,
    /// For each size of read, the last offset at which it fits.
    limits: [u32; READ_SIZES],
    uniforms: Uniforms,
    _padding: u32,
}

const UNKNOWN: u64 = 0;
const NO_ROUTINE: u64 = 1;

impl Slot {
    fn of(register: &mut Lanes) -> &mut Slot {
        bytemuck::from_bytes_mut(&mut bytemuck::bytes_of_mut(register)[..size_of::<Slot>()])
    }

    fn field(offset: usize) -> Place {
        Place::Memory(SLOT, offset as i32)
    }
}

/// For when the handles may have come to mean something else.
pub fn forget(slot: &mut Lanes) {
    Slot::of(slot).routine = UNKNOWN;
}

/// Leaves the slot's instructions to the interpreter's kernels.
pub fn disable(slot: &mut Lanes) {
    Slot::of(slot).routine = NO_ROUTINE;
}

/// The instructions that share a slot.
#[derive(Debug, PartialEq)]
struct Users {
    handles: [Operand; 2],
    shape: Shape,
}

/// A program's image instructions, and their routines.
#[derive(Debug)]
pub struct Sites {
    width: Width,
    users: Vec<Users>,
    shelf: Box<Shelf>,
}

/// One instruction.
pub struct Site {
    slot: u32,
    has_constant_handles: bool,
    /// Where the program's constants have its `OFFSETS`.
    offsets: i32,
}

impl Shape {
    fn new(access: ImageAccess, arguments: &[Operand]) -> Option<Shape> {
        let operation = match access.kind {
            ImageKind::Sample => Operation::Sample,
            ImageKind::Gather(component) => Operation::Gather(component),
            ImageKind::Read => Operation::Read,
            _ => return None,
        };
        let positions = |test: fn(Operand) -> bool| {
            let operands = (image::COORDINATES..arguments.len()).filter(|&position| access.has(position));
            operands.fold(0, |bits, position| bits | u32::from(test(arguments[position])) << position)
        };
        let (present, uniform) = (positions(|operand| operand != Operand::ZERO), positions(Operand::is_scalar));
        let lod = match () {
            _ if present >> image::LOD & 1 != 0 => LodSource::Operand,
            _ if access.has(image::LOD) || operation != Operation::Sample => LodSource::Zero,
            _ if access.has(image::GRADIENT_X) => LodSource::Gradients,
            _ if access.has(image::BIAS) => LodSource::BiasedDerivatives,
            _ => LodSource::Derivatives,
        };
        let [has_min_lod, has_reference, has_offset, has_sample] =
            [image::MIN_LOD, image::REFERENCE, image::OFFSET, image::SAMPLE].map(|position| access.has(position));
        let unused = access.unused;
        let instruction = Instruction { operation, lod, has_min_lod, has_reference, has_offset, has_sample, unused };
        Some(Shape { instruction, present, uniform })
    }
}

impl Sites {
    pub fn new(width: Width) -> Sites {
        Sites { width, users: vec![], shelf: Box::new(Shelf::new()) }
    }

    /// Each takes a register.
    pub fn slots(&self) -> usize {
        self.users.len()
    }

    /// `None` if the instruction can have no routine.
    pub fn add(
        &mut self,
        code: &Code,
        access: ImageAccess,
        (arguments, results): (&[Operand], &[Operand]),
        pool: &mut Pool,
    ) -> Option<Site> {
        let shape = Shape::new(access, arguments).filter(|_| results.iter().all(|result| !result.is_scalar()))?;
        let users = Users { handles: [arguments[image::VIEW], arguments[image::SAMPLER]], shape };
        let has_constant_handles = users.handles.iter().all(|handle| code.constant(handle.offset()).is_some());
        let slot = self.users.iter().position(|earlier| *earlier == users).unwrap_or_else(|| {
            self.users.push(users);
            self.users.len() - 1
        });
        let mut offsets = [0; image::OPERANDS + 4];
        let placed = arguments.iter().zip(0..).chain(results.iter().zip(image::OPERANDS..));
        placed.for_each(|(operand, position)| offsets[position] = operand.offset());
        Some(Site { slot: slot as u32, has_constant_handles, offsets: Pool::append(&mut pool.words, &offsets) })
    }

    /// Sets a slot to what the active lanes need.
    pub fn fill(&self, number: usize, slot: &mut Lanes, context: &Context, jit: Jit) {
        let (Users { handles, shape }, frame) = (&self.users[number], &context.frame);
        let (slot, active) = (Slot::of(slot), frame.scalar(Operand::ACTIVE));
        let is_shared = handles.iter().all(|&handle| frame.agreeing(context.level, handle, active) == active);
        let handles = handles.map(|handle| frame.word(handle, active.trailing_zeros() as usize));
        if is_shared && slot.routine > NO_ROUTINE && slot.handles == handles {
            return;
        }
        (slot.routine, slot.handles) = (NO_ROUTINE, handles);
        let (view, sampler) = (context.resources.view(handles[0]), context.resources.sampler(handles[1]));
        let length =
            u32::try_from(view.memory().len()).ok().filter(|length| is_shared && length >> (READ_SIZES - 1) != 0);
        let Some((length, state)) = length.zip(StaticState::new(view, sampler, &shape.instruction)) else { return };
        let Some(entry) = self.shelf.entry(Key { width: self.width, shape: *shape, state }) else { return };
        let routine = match entry.routine_when_hot(jit) {
            Some(Some(routine)) => routine,
            Some(None) => return,
            None => return slot.routine = UNKNOWN,
        };
        slot.uniforms.fill(&state, view, sampler);
        slot.limits = std::array::from_fn(|size| length - (1 << size));
        (slot.memory, slot.level_tables) = (view.memory().as_ptr() as u64, view.level_tables().as_ptr() as u64);
        slot.routine = routine.address();
    }
}

impl Site {
    /// Jumps to `otherwise` unless a routine does the instruction.
    pub fn call(&self, assembler: &mut Assembler, otherwise: Label) {
        let find = |assembler: &mut Assembler| {
            assembler.scalar(LOAD, SLOT, argument(offset_of!(Arguments, slots)));
            assembler.scalar(ADDRESS, SLOT, Place::Memory(SLOT, self.slot as i32 * size_of::<Lanes>() as i32));
            assembler.scalar(LOAD, RAX, Slot::field(offset_of!(Slot, routine)));
            assembler.compare_with(RAX, NO_ROUTINE as i8);
        };
        let known = assembler.label();
        if self.has_constant_handles {
            find(assembler);
            assembler.jump(Some(When::NotBelow), known);
        }
        assembler.leave_avx();
        assembler.scalar(LOAD, RDI, Place::Register(ARGUMENTS));
        assembler.set(RSI, self.slot.into());
        assembler.set(RAX, entry::fill_slot as *const () as u64);
        assembler.call(RAX);
        find(assembler);
        assembler.bind(known);
        assembler.jump(Some(When::NotAbove), otherwise);
        assembler.scalar(ADDRESS, OFFSETS, Place::Memory(CONSTANTS, self.offsets));
        assembler.call(RAX);
        assembler.jump(Some(When::NotZero), otherwise);
    }
}

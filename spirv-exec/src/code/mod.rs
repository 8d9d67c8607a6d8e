//! The wave program: steps that steer lanes and reach memory, and runs of instructions that compute.
//!
//! A wave's frame is an array of `Lanes`. The first ones are divided into 64-bit scalar slots, each of which holds a
//! uniform value or a mask of lanes. Vector registers follow: those that are set before a wave starts, the block of
//! inputs and outputs, the temporary ones, and then private memory.
//!
//! A uniform wide value fills its slot. A varying one takes two registers in a row, as a `u64` for each lane, and its
//! operand names the first.

mod verify;

pub use verify::VerifiedCode;

use crate::interface::Register;
use crate::ir::{Effect, Op, Suspension, System};
use crate::ops::Alu;
use simd::Lanes;
use std::ops::Range;

/// A location in the frame: a byte offset, with the lowest bit set for a scalar slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Operand(u32);

impl Operand {
    /// The word zero, and the empty mask.
    pub const ZERO: Operand = Operand::scalar(0);
    /// The full mask.
    pub const TRUE: Operand = Operand::scalar(1);
    /// The lanes that are running.
    pub const ACTIVE: Operand = Operand::scalar(2);
    /// The lanes that take the edge whose moves are running.
    pub const EDGE: Operand = Operand::scalar(3);
    /// Holds a scalar while a cycle of moves is broken.
    pub const SPARE: Operand = Operand::scalar(4);
    const FIRST_SYSTEM_SLOT: u32 = 5;
    /// The slots above and those of the system values, which every frame starts with.
    pub const FIXED_SLOTS: u32 = Operand::FIRST_SYSTEM_SLOT + 14;
    pub const SLOTS_PER_REGISTER: u32 = (size_of::<Lanes>() / size_of::<u64>()) as u32;

    pub const fn scalar(slot: u32) -> Operand {
        Operand((slot * size_of::<u64>() as u32) | 1)
    }

    pub const fn vector(register: u32) -> Operand {
        Operand(register * size_of::<Lanes>() as u32)
    }

    /// The same place, so many registers further on.
    #[inline(always)]
    pub const fn moved_by(self, registers: u32) -> Operand {
        Operand(self.0 + registers * size_of::<Lanes>() as u32)
    }

    /// The fixed slot of a system value.
    pub const fn system(system: System) -> Operand {
        let index = match system {
            System::BaseVertex => 0,
            System::BaseInstance => 1,
            System::DrawIndex => 2,
            System::ViewIndex => 3,
            System::PatchVertices => 4,
            System::AttachmentLayer => 5,
            System::FirstInvocation => 6,
            System::WorkgroupCount(axis) => 7 + axis as u32,
            System::WorkgroupId(axis) => 10 + axis as u32,
            System::AnyOutOfRange => 13,
        };
        Operand::scalar(Operand::FIRST_SYSTEM_SLOT + index)
    }

    #[inline(always)]
    pub fn is_scalar(self) -> bool {
        self.0 & 1 != 0
    }

    /// In bytes from the start of the frame.
    #[inline(always)]
    pub fn offset(self) -> u32 {
        self.0 & !1
    }

    #[inline(always)]
    pub fn slot(self) -> usize {
        self.0 as usize / size_of::<u64>()
    }

    #[inline(always)]
    pub fn register(self) -> usize {
        self.0 as usize / size_of::<Lanes>()
    }
}

/// One operation of a run.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Instruction {
    /// Picks the handler: an operation and its form. Zero ends the run.
    pub code: u16,
    /// A bit for each operand that is a scalar slot, or `SCALAR`.
    pub form: u8,
    /// The result is the same in every lane.
    pub uniform: bool,
    /// Byte offsets into the frame.
    pub result: u32,
    /// Likewise. Those past the arity are zero.
    pub operands: [u32; 3],
}

impl Instruction {
    /// One for each mix of scalar and vector operands.
    pub const FORMS: usize = 8;
    /// The form of an operation on scalar slots alone.
    pub const SCALAR: u8 = 7;
    /// Ends a run.
    pub const STOP: Instruction = Instruction { code: 0, form: 0, uniform: false, result: 0, operands: [0; 3] };
    /// Bounds the depth of calls, should the compiler not turn a handler's last call into a jump.
    pub const LONGEST_RUN: usize = 256;

    /// The index of the handler.
    pub fn code(alu: Alu, form: u8) -> usize {
        (alu as usize + 1) * Instruction::FORMS + usize::from(form)
    }

    /// `None` at the end of a run.
    pub fn alu(&self) -> Option<Alu> {
        Alu::ALL.get((usize::from(self.code) / Instruction::FORMS).checked_sub(1)?).copied()
    }
}

/// The operands of an effect, in `Code::operands`: its arguments, and then its results.
#[derive(Clone, Copy, Debug)]
pub struct Operands {
    /// The index of the first argument.
    pub first: u32,
    /// How many.
    pub arguments: u16,
    /// How many follow them.
    pub results: u8,
}

/// The active lanes in which a mask is set, or is clear.
#[derive(Clone, Copy, Debug)]
pub struct Condition {
    /// A scalar slot.
    pub mask: Operand,
    /// True for the lanes in which it is set.
    pub wanted: bool,
}

/// What a switch does with the words from `least` up to the next arm's.
#[derive(Clone, Copy, Debug)]
pub struct Arm<T> {
    /// Zero in a switch's first arm, and greater in each later one.
    pub least: u32,
    /// The step to jump to, or the mask to wait in.
    pub outcome: T,
}

/// The arms of one switch, in `Code::jump_arms` or `Code::waiting_arms`.
#[derive(Clone, Copy, Debug)]
pub struct Arms {
    /// The index of the first.
    pub first: u32,
    /// At least one.
    pub count: u32,
}

impl Arms {
    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.first as usize..self.first as usize + self.count as usize
    }
}

/// Where and why a wave has stopped before its end. Its active lanes and its frame must be kept until it goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Suspended {
    /// Where it goes on, in the terms of the tier that ran it: for the interpreter, a step.
    pub resume_at: u32,
    /// What must happen first.
    pub reason: Suspension,
}

/// Lanes that are not active wait in a mask that belongs to the block where they will go on. A wave always runs
/// the earliest block that has lanes, which brings them together as soon as the structure allows.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// The instructions from this one on, up to a stop.
    Run(u32),
    /// Does the effect for the active lanes. Never `Effect::Outputs`.
    Effect(Effect, Operands),
    /// An `Op::Wide`, `Pack`, `Low` or `High`. Here an `Op::Wide` may also move or select.
    Wide(Op, Operands),
    /// The wave stops, to go on later at the next step.
    Suspend(Suspension),
    /// Jumps by a uniform word.
    Switch { selector: Operand, arms: Arms },
    /// Each active lane joins the waiting mask of its word's arm. They stay active until the next `Enter`.
    Distribute { selector: Operand, arms: Arms },
    /// Goes on at step `to`, with the same lanes.
    Jump { to: u32 },
    /// A jump along a loop's back edge, which the watchdog counts.
    Repeat { to: u32 },
    /// Puts the lanes that meet the condition in `Operand::EDGE`, and jumps if there are none.
    JumpUnless { condition: Condition, to: u32 },
    /// The lanes that meet the condition join the mask `waiting`. Jumps if none is left.
    Defer { condition: Condition, waiting: Operand, to: u32 },
    /// All active lanes join the mask `waiting`. Jumps to an `Enter`.
    Park { waiting: Operand, to: u32 },
    /// The lanes of the mask `waiting` leave it, and become the active ones. Jumps if there are none.
    Enter { waiting: Operand, to: u32 },
    /// No lane is active or waiting: the wave, or the prologue, is finished.
    End,
}

impl Step {
    /// The step that it may jump to, unless it has arms.
    pub fn target_mut(&mut self) -> Option<&mut u32> {
        match self {
            Step::Jump { to } | Step::Repeat { to } | Step::JumpUnless { to, .. } => Some(to),
            Step::Defer { to, .. } | Step::Park { to, .. } | Step::Enter { to, .. } => Some(to),
            _ => None,
        }
    }
}

/// The size of a frame, and where its parts are. Registers are counted from its start.
#[derive(Clone, Debug, Default)]
pub struct FrameLayout {
    /// The first scalar slots as `ShaderCore::bind` sets them: constants, and empty masks.
    pub initial: Vec<u64>,
    /// How many registers are divided into scalar slots.
    pub scalar_registers: u32,
    /// The scalar slots that a wave writes before it reads them.
    pub temporary_slots: Range<u32>,
    /// The block that `Register` indexes: the inputs, which a wave never writes, and then the outputs.
    pub io: Range<u32>,
    /// The first vector register after the inputs. A wave writes those from here on before it reads them.
    pub first_written: u32,
    /// The first of two vector registers that no value lives in.
    pub spare: u32,
    /// Where private memory starts. It ends with the frame.
    pub first_private: u32,
    /// The size of the frame.
    pub registers: u32,
    /// The register of `Op::LaneNumber`, if that is used.
    pub lane_numbers: Option<u32>,
    /// The register of each `Op::PackedWorkgroupId` that is used.
    pub packed_workgroup_id: [Option<u32>; 3],
}

impl FrameLayout {
    /// The block of inputs and outputs, as indices into the frame.
    #[inline(always)]
    pub fn io_block(&self) -> Range<usize> {
        self.io.start as usize..self.io.end as usize
    }

    /// Where an input or an output is.
    #[inline(always)]
    pub fn io_operand(&self, register: Register) -> Operand {
        Operand::vector(self.io.start + register.0)
    }
}

/// A wave program as the passes write it. The tiers take it only as a [`VerifiedCode`].
#[derive(Clone, Debug, Default)]
pub struct Code {
    /// The prologue, and from `entry` on the shader itself.
    pub steps: Vec<Step>,
    /// The step at which a wave starts.
    pub entry: u32,
    /// For each step that is an effect, its `Node::origin`. The checker also gets those of branches.
    pub origins: Vec<u32>,
    /// For the checker, that of each instruction. It may end early.
    pub instruction_origins: Vec<u32>,
    /// The runs, each of which ends with a stop.
    pub instructions: Vec<Instruction>,
    /// What `Operands` index.
    pub operands: Vec<Operand>,
    /// Those of every `Step::Switch`.
    pub jump_arms: Vec<Arm<u32>>,
    /// Those of every `Step::Distribute`.
    pub waiting_arms: Vec<Arm<Operand>>,
    /// Where the operands lie.
    pub frame: FrameLayout,
    /// It has a `Step::Suspend`, so the waves of a workgroup need a frame each.
    pub suspends: bool,
}

impl Code {
    /// The arguments and the results.
    #[inline(always)]
    pub fn operands(&self, Operands { first, arguments, results }: Operands) -> (&[Operand], &[Operand]) {
        self.operands[first as usize..][..usize::from(arguments) + usize::from(results)].split_at(arguments.into())
    }

    /// The bits of the scalar slot at byte `offset`, if it holds a constant word.
    pub fn constant(&self, offset: u32) -> Option<u32> {
        let slot = offset / size_of::<u64>() as u32;
        let bits = *self.frame.initial.get(slot as usize)?;
        (slot == 0 || slot >= Operand::FIXED_SLOTS && bits != 0).then_some(bits as u32)
    }

    /// The instructions of the run that starts at `first`.
    pub fn run(&self, first: u32) -> impl Iterator<Item = (Alu, &Instruction)> {
        self.instructions[first as usize..].iter().map_while(|instruction| Some((instruction.alu()?, instruction)))
    }
}

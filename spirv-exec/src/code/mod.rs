//! The wave program: steps that steer lanes and reach memory, and runs of instructions that compute.
//!
//! A wave's frame is an array of `Lanes`. The first ones are divided into 64-bit scalar slots, each of which holds a
//! uniform word or a mask of lanes. Vector registers follow, and then private memory.

mod verify;

pub use verify::VerifiedCode;

use crate::ir::{Effect, System};
use crate::ops::{Alu, Wide};
use simd::Lanes;
use std::ops::Range;

/// A place in the frame: a byte offset, with the lowest bit set for a scalar slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Operand(u32);

impl Operand {
    pub const ZERO: Operand = Operand::scalar(0);
    pub const TRUE: Operand = Operand::scalar(1);
    /// The lanes that are running.
    pub const ACTIVE: Operand = Operand::scalar(2);
    /// The lanes that take the edge whose moves are running.
    pub const EDGE: Operand = Operand::scalar(3);
    pub const SPARE: Operand = Operand::scalar(4);
    const FIRST_SYSTEM_SLOT: u32 = 5;
    pub const FIXED_SLOTS: u32 = Operand::FIRST_SYSTEM_SLOT + 14;
    pub const SLOTS_PER_REGISTER: u32 = (size_of::<Lanes>() / size_of::<u64>()) as u32;

    pub const fn scalar(slot: u32) -> Operand {
        Operand((slot * size_of::<u64>() as u32) | 1)
    }

    pub const fn vector(register: u32) -> Operand {
        Operand(register * size_of::<Lanes>() as u32)
    }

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
            System::Strayed => 13,
        };
        Operand::scalar(Operand::FIRST_SYSTEM_SLOT + index)
    }

    #[inline(always)]
    pub fn is_scalar(self) -> bool {
        self.0 & 1 != 0
    }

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
    pub operands: [u32; 3],
}

impl Instruction {
    pub const FORMS: usize = 8;
    /// The form of an operation on scalar slots alone.
    pub const SCALAR: u8 = 7;
    pub const STOP: Instruction = Instruction { code: 0, form: 0, uniform: false, result: 0, operands: [0; 3] };
    /// Bounds the depth of calls, should the compiler not turn a handler's last call into a jump.
    pub const LONGEST_RUN: usize = 256;

    pub fn code(alu: Alu, form: u8) -> usize {
        (alu as usize + 1) * Instruction::FORMS + usize::from(form)
    }

    /// `None` at the end of a run.
    pub fn alu(&self) -> Option<Alu> {
        Alu::ALL.get((usize::from(self.code) / Instruction::FORMS).checked_sub(1)?).copied()
    }
}

/// When an instruction runs and when its result is last wanted, on a clock that follows the order of the program.
#[derive(Clone, Copy, Debug)]
pub struct Lifetime {
    pub written: u32,
    pub ends: u32,
}

impl Lifetime {
    pub const UNKNOWN: Lifetime = Lifetime { written: 0, ends: u32::MAX };
}

/// The operands of an effect, in `Code::operands`: its arguments, and then its results.
#[derive(Clone, Copy, Debug)]
pub struct Operands {
    pub first: u32,
    pub arguments: u16,
    pub results: u8,
}

/// The active lanes in which a mask is set, or is clear.
#[derive(Clone, Copy, Debug)]
pub struct Condition {
    pub mask: Operand,
    pub wanted: bool,
}

/// Lanes that are not active wait in a mask that belongs to the block where they will go on. A wave always runs
/// the earliest block that has lanes, which brings them together as soon as the structure allows.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// The instructions from this one on, up to a stop.
    Run(u32),
    Effect(Effect, Operands),
    Wide(Wide, Operands),
    Jump {
        to: u32,
    },
    /// A loop's back edge.
    Repeat {
        to: u32,
    },
    /// Puts the lanes that meet the condition in `Operand::EDGE`, and jumps if there are none.
    JumpUnless {
        condition: Condition,
        to: u32,
    },
    /// The lanes that meet the condition go to wait. Jumps if none is left.
    Defer {
        condition: Condition,
        waiting: Operand,
        to: u32,
    },
    /// All active lanes go to wait.
    Park {
        waiting: Operand,
        to: u32,
    },
    /// The waiting lanes become the active ones. Jumps if there are none.
    Enter {
        waiting: Operand,
        to: u32,
    },
    End,
}

impl Step {
    pub fn target_mut(&mut self) -> Option<&mut u32> {
        match self {
            Step::Jump { to } | Step::Repeat { to } | Step::JumpUnless { to, .. } => Some(to),
            Step::Defer { to, .. } | Step::Park { to, .. } | Step::Enter { to, .. } => Some(to),
            _ => None,
        }
    }
}

/// The registers that the machine fills, as well as the size of the frame.
#[derive(Clone, Debug, Default)]
pub struct FrameLayout {
    /// The first scalar slots as `Machine::bind` sets them: constants, and empty masks.
    pub initial: Vec<u64>,
    pub scalar_registers: u32,
    /// The scalar slots that a wave writes before it reads them, and the first such register.
    pub temporary_slots: Range<u32>,
    pub first_temporary: u32,
    /// A vector register that no value lives in.
    pub spare: u32,
    pub first_private: u32,
    pub registers: u32,
    pub lane_numbers: Option<u32>,
    pub packed_workgroup_id: [Option<u32>; 3],
}

/// A wave program as the passes write it. The tiers take it only as a [`VerifiedCode`].
#[derive(Clone, Debug, Default)]
pub struct Code {
    /// The prologue, and from `entry` on the shader itself.
    pub steps: Vec<Step>,
    pub entry: u32,
    /// For each step that is an effect or a 64-bit operation, those of its first two results.
    pub step_lifetimes: Vec<[Lifetime; 2]>,
    /// For each step that is an effect, its `Node::origin`.
    pub origins: Vec<u32>,
    pub instructions: Vec<Instruction>,
    /// One for each instruction.
    pub lifetimes: Vec<Lifetime>,
    pub operands: Vec<Operand>,
    pub frame: FrameLayout,
    pub has_barrier: bool,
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

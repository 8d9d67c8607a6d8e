//! What the register allocator asks of a CPU, and what it gives it to encode.

use crate::function::{MOST_LANES, Reg};
use crate::op::{Class, Op};
use crate::sections::{Sections, Symbol};

/// One of the CPU's registers, of any kind. A target numbers them from 0 to 63.
pub type Physical = u8;

/// A bit for each `Physical`.
pub type RegisterSet = u64;

/// Where an operand is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location<'a> {
    /// The instruction does not have it.
    None,
    Register(Physical),
    /// A whole scalar, vector or mask, at an offset from a register.
    Memory(Physical, i32),
    /// One word there: a scalar is zero-extended, and a vector has it in every lane.
    Word(Physical, i32),
    /// A scalar, or the bits of a mask.
    Immediate(u64),
    /// A vector among the code's constants.
    Constant(Symbol, &'a [u32; MOST_LANES]),
}

/// What an instruction needs, besides registers for its operands and result.
#[derive(Clone, Copy, Debug, Default)]
pub struct Needs {
    /// This operand must be in memory.
    pub in_memory: Option<usize>,
    /// If this operand is a constant, it becomes part of the code, even if a register has it too.
    pub folds_constant: Option<usize>,
    /// How many vector registers it may overwrite, up to two. With any, its result does not share an operand's either.
    pub temporaries: usize,
    /// It is shorter if the result has the register of an operand.
    pub overwrites_operand: bool,
    /// It is shorter if the result has the register of this operand, and longer with that of another.
    pub accumulator: Option<usize>,
}

/// An instruction with a location for everything. The result may have the register of an operand.
#[derive(Clone, Copy, Debug)]
pub struct Allocated<'a> {
    pub op: Op,
    pub result: Physical,
    pub operands: [Location<'a>; 4],
    pub temporaries: [Physical; 2],
    pub offset: i32,
}

/// The places that a function's code refers to, besides its blocks and constants.
#[derive(Clone, Copy, Debug)]
pub struct Stubs {
    /// The function's first instruction.
    pub start: Symbol,
    /// Saves all registers around `Header::callback`.
    pub call: Symbol,
}

/// The half of a target that knows registers and encodings.
pub trait Encoder: Sync {
    /// How many words a vector has.
    fn lanes(&self) -> usize;
    /// The registers that the allocator may give to a class. Two classes have the same ones, or none in common.
    fn registers(&self, class: Class) -> RegisterSet;
    /// The register that holds one of the bases.
    fn base(&self, base: Reg) -> Physical;
    fn needs(&self, op: Op) -> Needs;
    /// The operand at `index` can stay in this location, which is not a register. The allocator leaves at most one
    /// operand in memory.
    fn accepts(&self, op: Op, index: usize, location: Location) -> bool;

    /// Writes the entry of a launch, which comes first in the code. See `Launch`.
    fn launcher(&self, code: &mut Sections, stubs: Stubs);
    /// Writes the stub `Stubs::call`.
    fn call_stub(&self, code: &mut Sections);
    /// Any instruction but a copy or a branch.
    fn encode(&self, code: &mut Sections, instruction: &Allocated, stubs: Stubs);
    /// Sets a register from anywhere.
    fn load(&self, code: &mut Sections, to: Physical, from: Location);
    /// Writes a register to the strip's state.
    fn spill(&self, code: &mut Sections, offset: i32, from: Physical);
    /// Jumps if whether the condition of `test` holds is as `wanted`.
    fn branch(&self, code: &mut Sections, test: &Allocated, wanted: bool, to: Symbol);
    fn jump(&self, code: &mut Sections, to: Symbol);
    /// Goes back to the launcher.
    fn leave(&self, code: &mut Sections);
    /// Pads the code so that a loop starts where it is quick to fetch.
    fn align_loop(&self, code: &mut Sections);
    /// Code of at least so many bytes is written again with `Sections::is_long`.
    fn short_reach(&self) -> usize {
        usize::MAX
    }
    /// Completes a reference, which is `distance` bytes before its symbol.
    fn patch(&self, reference: &mut [u8], distance: i32);
}

//! A function of virtual instructions, as plain data.
//!
//! Most registers are *values*, which one instruction defines. *Variables* are assigned in several places. A definition
//! need not dominate its uses: it must only come before them, both in the order of the blocks and when the code runs.
//! The only backward jumps are those that end a loop.

use crate::op::{Class, Op};

/// The lanes of the widest vector.
pub const MOST_LANES: usize = 16;

/// A virtual register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Reg(pub(crate) u32);

impl Reg {
    /// The address of the memory that starts with the launch's `Header`.
    pub const CONTEXT: Reg = Reg(0);
    /// The address of the memory that the strips of a launch share.
    pub const SHARED: Reg = Reg(1);
    /// The address of the running strip's own memory.
    pub const STATE: Reg = Reg(2);
    /// The registers above, which always stay in the CPU's.
    pub(crate) const BASES: usize = 3;
    /// No operand, or no result.
    pub const NONE: Reg = Reg(u32::MAX);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    /// It is neither `NONE` nor one of the bases.
    pub(crate) fn is_allocated(self) -> bool {
        self != Reg::NONE && self.index() >= Reg::BASES
    }
}

/// Where a value that no instruction defines can always be found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Home {
    /// A scalar, or the bits of a mask.
    Immediate(u64),
    /// An index into `Function::constants`.
    Constant(u32),
    /// A scalar of 64 bits in memory that does not change, at an offset from one of the bases.
    Pointer(Reg, i32),
    /// Likewise a word, which a vector has in every lane.
    Word(Reg, i32),
}

#[derive(Clone, Copy, Debug)]
pub struct RegisterInfo {
    pub class: Class,
    pub home: Option<Home>,
    /// A variable that is assigned before a loop and before its back edge. It is dead from its last use to the latter.
    pub is_carried: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Instruction {
    pub op: Op,
    pub result: Reg,
    pub operands: [Reg; 4],
    /// In bytes, added to an address.
    pub offset: i32,
}

impl Instruction {
    /// The operands that need a location.
    pub fn uses(&self) -> impl Iterator<Item = Reg> + use<> {
        self.operands.into_iter().filter(|operand| operand.is_allocated())
    }
}

/// The start of a block, which may not have been built yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(pub(crate) u32);

#[derive(Clone, Copy, Debug)]
pub enum Exit {
    Return,
    Jump(Label),
    /// An `Op::Branch`, and where to go if it holds and if not.
    Branch(Instruction, [Label; 2]),
}

impl Exit {
    pub fn targets(&self) -> &[Label] {
        match self {
            Exit::Return => &[],
            Exit::Jump(target) => std::slice::from_ref(target),
            Exit::Branch(_, targets) => targets,
        }
    }
}

#[derive(Debug)]
pub struct Block {
    pub instructions: Vec<Instruction>,
    pub exit: Exit,
    /// It seldom runs, so it is placed out of the way and has no say in which values get registers.
    pub is_cold: bool,
}

impl Block {
    /// With the test of a branch.
    pub fn all_instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.instructions.iter().chain(if let Exit::Branch(test, _) = &self.exit { Some(test) } else { None })
    }
}

/// The blocks `header..=last`. The block before the header falls into it, and the last jumps back to it.
#[derive(Clone, Copy, Debug)]
pub struct Loop {
    pub header: u32,
    pub last: u32,
}

/// What a `Builder` makes.
#[derive(Debug, Default)]
pub struct Function {
    pub(crate) registers: Vec<RegisterInfo>,
    pub(crate) blocks: Vec<Block>,
    /// The block of each label.
    pub(crate) labels: Vec<u32>,
    /// In the order of their headers.
    pub(crate) loops: Vec<Loop>,
    /// Lanes that the target lacks are zero.
    pub(crate) constants: Vec<[u32; MOST_LANES]>,
    /// How much of a strip's state is taken before any register is spilled.
    pub(crate) state_bytes: u32,
}

impl Function {
    /// For each block, whether something leads to it.
    pub(crate) fn reached_blocks(&self) -> Vec<bool> {
        let mut is_reached = vec![false; self.blocks.len()];
        is_reached[0] = true;
        for (index, block) in self.blocks.iter().enumerate() {
            for &target in block.exit.targets() {
                is_reached[self.block_of(target)] |= is_reached[index];
            }
        }
        is_reached
    }

    pub(crate) fn block_of(&self, label: Label) -> usize {
        self.labels[label.0 as usize] as usize
    }
}

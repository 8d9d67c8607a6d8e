//! A routine as plain data.

use super::primitive::Primitive;
use crate::sample::routine::{Formula, Input, LevelTable, MOST_OPERANDS, Uniform};
use simd::Lanes;

/// In a `Listing`, the number of a value. In a `Program`, that of the register which holds it.
pub type Slot = u16;

/// In a `Listing`, the number of a label. In a `Program`, that of the step after it.
pub type Target = u16;

/// A value that is there before the first step, and does not change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leaf {
    /// The same in each quad.
    Constant([u32; 4]),
    Uniform(Uniform),
    Input(Input),
}

/// A mask is a value whose lanes are all ones or all zeroes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Primitive(Primitive),
    Formula(Formula),
    /// Copies its operand to a variable that is new.
    Declare,
    /// Copies its operand to a variable that was declared earlier.
    Assign,
    /// Brings this vector of its operand into a stage of quads.
    VectorOf(u8),
    /// Takes a value out of a stage of quads, to all the lanes of each quad.
    SpreadQuads,
    LookUp(LevelTable),
    ClampOffsets {
        bytes: u8,
    },
    Fetch {
        skip: u8,
        bytes: u8,
        part: u8,
    },
    /// Has the view read a texel, and gives its first word.
    LoadTexel,
    /// Another word of the last `LoadTexel`, which is its operand.
    LoadedWord(u8),
    PrefetchBelow,
    SetResult(u8),
    Mark,
    /// Adds the marked lanes to those that the program returns, and forgets the marks.
    ReportMarks,
    /// Forgets the marks too.
    JumpUnlessMarked(Target),
    Jump(Target),
    Label(Target),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    pub action: Action,
    /// It works on the first vector alone.
    pub is_of_quads: bool,
    pub operand_count: u8,
    pub operands: [Slot; MOST_OPERANDS],
    /// Of no meaning if the action gives none.
    pub result: Slot,
}

impl Step {
    pub fn operands(&self) -> &[Slot] {
        &self.operands[..self.operand_count.into()]
    }
}

/// A routine as it was written down, in which each step makes a new value unless it assigns.
#[derive(Default)]
pub struct Listing {
    pub leaves: Vec<(Leaf, Slot)>,
    pub steps: Vec<Step>,
    pub values: Slot,
    pub labels: Target,
}

/// A routine that is ready to run.
#[derive(Default)]
pub struct Program {
    pub uniforms: Vec<(Uniform, Slot)>,
    pub inputs: Vec<(Input, Slot)>,
    pub steps: Vec<Step>,
    /// Those of the constants and the uniforms keep their values between runs.
    pub registers: Vec<Lanes>,
    /// The most bytes past an offset that the last run read.
    #[cfg(test)]
    pub widest_fetch: u8,
}

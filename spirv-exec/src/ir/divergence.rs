//! What divergence analysis finds: the class and width of each value, and where lanes wait.
//!
//! Lanes that are not active wait in a mask that belongs to the block where they will go on, and the earliest block
//! that has lanes runs next. The facts hold for any number of lanes that are run in that way.

use super::{Function, Value};

/// Where a value is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegisterClass {
    /// A word, a wide value or a truth that is the same in all active lanes, in a scalar slot.
    Uniform,
    /// A bit for each lane, in a scalar slot.
    Mask,
    /// A word or a wide value for each lane.
    Vector,
}

/// What is known of one value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ValueFacts(u8);

impl ValueFacts {
    /// A uniform word.
    pub const NONE: ValueFacts = ValueFacts(0);
    /// Active lanes may differ.
    pub const VARIES: ValueFacts = ValueFacts(1);
    /// It is a mask, or a uniform truth.
    pub const TRUTH: ValueFacts = ValueFacts(2);
    /// It has 64 bits.
    pub const WIDE: ValueFacts = ValueFacts(4);

    /// All that either has.
    pub fn with(self, other: ValueFacts) -> ValueFacts {
        ValueFacts(self.0 | other.0)
    }

    /// It has all that `other` has.
    pub fn has(self, other: ValueFacts) -> bool {
        self.with(other) == self
    }
}

/// What is known of one block.
#[derive(Clone, Copy, Debug, Default)]
pub struct BlockFacts {
    /// Lanes may have to wait here.
    pub is_awaited: bool,
    /// Lanes may arrive while others wait here.
    pub joins_apart: bool,
    /// The earliest block at which lanes may be waiting while this one runs.
    pub first_waiting: Option<u32>,
}

/// The facts of a whole function.
#[derive(Debug)]
pub struct Divergence {
    /// By `Value`. Only those of scheduled nodes and their results mean anything.
    pub values: Vec<ValueFacts>,
    pub blocks: Vec<BlockFacts>,
    /// For each loop: some lanes may go round again after others have left.
    pub divergent_loops: Vec<bool>,
}

impl Divergence {
    pub fn class(&self, value: Value) -> RegisterClass {
        match (self.values[value.index()].has(ValueFacts::VARIES), self.is_truth(value)) {
            (false, _) => RegisterClass::Uniform,
            (true, true) => RegisterClass::Mask,
            (true, false) => RegisterClass::Vector,
        }
    }

    /// It has 64 bits, whether it is uniform or not.
    pub fn is_wide(&self, value: Value) -> bool {
        self.values[value.index()].has(ValueFacts::WIDE)
    }

    /// It is a mask, whether it is uniform or not. `Value::ZERO` serves as one too, but counts as a word.
    pub fn is_truth(&self, value: Value) -> bool {
        self.values[value.index()].has(ValueFacts::TRUTH)
    }

    /// The earliest block at which lanes may be waiting while `block` runs.
    pub fn first_waiting(&self, block: u32) -> Option<u32> {
        self.blocks[block as usize].first_waiting
    }

    /// Lanes may leave at different times one of the loops around `block`, up to the loop `outermost`.
    pub fn leaves_apart(&self, function: &Function, block: u32, outermost: u32) -> bool {
        function
            .loops_around(block)
            .take_while(|&index| index >= outermost)
            .any(|index| self.divergent_loops[index as usize])
    }
}

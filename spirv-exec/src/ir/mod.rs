//! A shader as one function in static single assignment form, over untyped words and masks.
//!
//! Blocks are numbered in the order in which a wave visits them: every construct comes before the block where it
//! merges, and the only backward edge of a loop leaves its last block.

mod builder;
mod effect;
mod fold;
mod halves;

pub use builder::{Builder, Checkpoint};
pub use effect::*;

use crate::ops::{Alu, Wide};
use smallvec::SmallVec;
use std::ops::Range;

/// A node, and so its first result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(pub u32);

impl Value {
    /// The word zero, and false.
    pub const ZERO: Value = Value(0);
    pub const TRUE: Value = Value(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// A later result of the same node.
    pub fn part(self, result: usize) -> Value {
        Value(self.0 + result as u32)
    }
}

/// Uniform values that the machine provides. Each has a fixed scalar slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum System {
    BaseVertex,
    BaseInstance,
    DrawIndex,
    ViewIndex,
    PatchVertices,
    AttachmentLayer,
    WorkgroupCount(u8),
    WorkgroupId(u8),
    /// The local index of the wave's first lane.
    FirstInvocation,
    /// A truth that turns true once any access has been out of range. Only `Effect::Check` may use it.
    Strayed,
}

impl System {
    pub fn is_constant_over_bind(self) -> bool {
        !matches!(self, System::WorkgroupId(_) | System::FirstInvocation)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Constant(u32),
    True,
    System(System),
    LaneNumber,
    /// An index into the inputs that the front end lists.
    Input(u32),
    /// One component of each lane's workgroup, where a wave holds several.
    PackedWorkgroupId(u8),
    /// An argument for each of the block's predecessors.
    Phi,
    /// A later result of the node that is its argument.
    Part,
    /// Holds its argument for the lanes that leave the given loop, while others go round again.
    Keep(u32),
    /// Its argument, in a vector register even if it is uniform.
    Spread,
    Alu(Alu),
    /// Two words for each of three operands → two words.
    Wide(Wide),
    Effect(Effect),
}

impl Op {
    pub fn results(self) -> usize {
        match self {
            Op::Effect(effect) => effect.results(),
            Op::Wide(_) => 2,
            _ => 1,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub op: Op,
    pub block: u32,
    /// For an effect that runs only if the shader would run it: the word of the module that it comes from. Else zero.
    pub origin: u32,
    first_argument: u32,
    argument_count: u32,
}

impl Node {
    fn arguments(&self) -> Range<usize> {
        self.first_argument as usize..(self.first_argument + self.argument_count) as usize
    }
}

/// How a block ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// The lanes are finished.
    Stop,
    Jump,
    /// To the first target if true.
    Branch(Value),
}

/// No block, or no loop.
pub const NONE: u32 = u32::MAX;
/// The block that runs once for each `Machine::bind`.
pub const PROLOGUE: u32 = 0;
pub const ENTRY: u32 = 1;

#[derive(Clone, Debug)]
pub struct Block {
    pub exit: Exit,
    pub targets: [u32; 2],
    pub predecessors: SmallVec<[u32; 2]>,
    /// The innermost loop around the block.
    pub inside: u32,
}

impl Block {
    pub fn successors(&self) -> &[u32] {
        match self.exit {
            Exit::Stop => &[],
            Exit::Jump => &self.targets[..1],
            Exit::Branch(_) => &self.targets,
        }
    }
}

/// The blocks `header..=last`. The block before the header is its only other predecessor.
#[derive(Clone, Copy, Debug)]
pub struct Loop {
    pub header: u32,
    pub last: u32,
    pub parent: u32,
}

impl Loop {
    pub fn contains(&self, block: u32) -> bool {
        (self.header..=self.last).contains(&block)
    }
}

#[derive(Debug, Default)]
pub struct Function {
    pub nodes: Vec<Node>,
    arguments: Vec<Value>,
    pub blocks: Vec<Block>,
    pub loops: Vec<Loop>,
}

impl Function {
    pub fn node(&self, value: Value) -> &Node {
        &self.nodes[value.index()]
    }

    pub fn values(&self) -> impl DoubleEndedIterator<Item = Value> + use<> {
        (0..self.nodes.len() as u32).map(Value)
    }

    pub fn argument_count(&self) -> usize {
        self.arguments.len()
    }

    pub fn arguments(&self, value: Value) -> &[Value] {
        &self.arguments[self.node(value).arguments()]
    }

    pub fn arguments_mut(&mut self, value: Value) -> &mut [Value] {
        let range = self.node(value).arguments();
        &mut self.arguments[range]
    }

    /// Adds a node, and a `Part` for each further result.
    pub fn push(&mut self, op: Op, block: u32, arguments: &[Value]) -> Value {
        let value = Value(self.nodes.len() as u32);
        let first_argument = self.arguments.len() as u32;
        self.nodes.push(Node { op, block, origin: 0, first_argument, argument_count: arguments.len() as u32 });
        self.arguments.extend_from_slice(arguments);
        for _ in 1..op.results() {
            self.nodes.push(Node {
                op: Op::Part,
                block,
                origin: 0,
                first_argument: self.arguments.len() as u32,
                argument_count: 1,
            });
            self.arguments.push(value);
        }
        value
    }

    /// Rewrites every argument and branch condition.
    pub fn substitute(&mut self, mut replacement: impl FnMut(Value) -> Value) {
        for argument in &mut self.arguments {
            *argument = replacement(*argument);
        }
        for block in &mut self.blocks {
            if let Exit::Branch(condition) = &mut block.exit {
                *condition = replacement(*condition);
            }
        }
    }

    /// The loops around `block`, innermost first.
    pub fn loops_around(&self, block: u32) -> impl Iterator<Item = u32> {
        let exists = |index: u32| (index != NONE).then_some(index);
        let innermost = exists(self.blocks[block as usize].inside);
        std::iter::successors(innermost, move |&inner| exists(self.loops[inner as usize].parent))
    }

    /// The outermost loop that holds `block` but not `other`.
    pub fn loop_between(&self, block: u32, other: u32) -> Option<u32> {
        self.loops_around(block).take_while(|&index| !self.loops[index as usize].contains(other)).last()
    }
}

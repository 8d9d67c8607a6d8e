//! A shader as one function in static single assignment form, over untyped values.
//!
//! Blocks are numbered in the order in which a wave visits them: every construct comes before the block where it
//! merges, and the only backward edge of a loop leaves its last block.
//!
//! A value is a *word*, 32 bits for each lane; a *mask*, one bit for each; or *wide*, 64 bits for each. Nothing records
//! which: the operation that makes it tells. Comments give a node's arguments and then its results, as in "a handle → a
//! word". Arguments are words unless they say otherwise.
//!
//! Blocks and loops are named by their indices in the [`Function`]. An argument's block dominates its user's, or for
//! a phi the predecessor's.

mod builder;
mod divergence;
mod edges;
mod effect;
mod fold;
mod halves;
pub mod matrix;
mod operands;
mod synchronization;

pub use builder::{Builder, Checkpoint, Edge, Flattened};
pub use divergence::{BlockFacts, Divergence, RegisterClass, ValueFacts};
pub use edges::Edges;
pub use effect::*;
pub use operands::*;
pub use synchronization::*;

use crate::ops::{Alu, Wide};
use smallvec::SmallVec;
use std::ops::Range;

/// A node, and so its first result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(pub u32);

impl Value {
    /// The word zero, and false.
    pub const ZERO: Value = Value(0);
    /// The full mask.
    pub const TRUE: Value = Value(1);

    /// Into `Function::nodes`, and any table beside it.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// One of the node's results, whose projections follow it.
    pub fn result(self, index: usize) -> Value {
        Value(self.0 + index as u32)
    }
}

/// System values: uniform words that come from outside the shader. Each has a fixed scalar slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum System {
    /// `Constants::base_vertex`.
    BaseVertex,
    /// `Constants::base_instance`.
    BaseInstance,
    /// `Constants::draw_index`.
    DrawIndex,
    /// `Constants::view_index`.
    ViewIndex,
    /// `Constants::patch_vertices`.
    PatchVertices,
    /// `Constants::attachment_layer`.
    AttachmentLayer,
    /// This axis, below three, of `Constants::workgroup_count`.
    WorkgroupCount(u8),
    /// This axis of the running workgroup's id. Where workgroups share a wave, `Op::PackedWorkgroupId` stands for it.
    WorkgroupId(u8),
    /// The local index of the wave's first lane.
    FirstInvocation,
    /// A mask that turns true once any access has been out of range. Only `Effect::Check` may use it.
    AnyOutOfRange,
}

impl System {
    /// The prologue may use it.
    pub fn is_constant_over_bind(self) -> bool {
        !matches!(self, System::WorkgroupId(_) | System::FirstInvocation)
    }
}

/// What a node computes. Those that are not described with arguments have none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// This word, in every lane. Zero is also the empty mask.
    Constant(u32),
    /// The full mask.
    True,
    /// A system value.
    System(System),
    /// Each lane's position in the wave, from 0 to 63.
    LaneNumber,
    /// The word of the input at this index of `Interface::inputs`, as the front end lists them.
    Input(u32),
    /// This axis of each lane's workgroup id, where a wave holds several workgroups.
    PackedWorkgroupId(u8),
    /// A value for each of the block's predecessors, in their order → the one for the edge by which each lane came.
    /// Phis come before the other nodes of their block. The values may be of any one kind.
    Phi,
    /// A node with several results → one of them. Result `n` is the node that comes `n` after its argument.
    Projection,
    /// A value of any kind → the same, held for the lanes that leave the loop of this index while others go round again.
    /// Only the passes make it, in the block of its argument.
    LoopExit(u32),
    /// A word → the same, in a vector register even if it is uniform.
    Broadcast,
    /// As many values as the operation's arity → one value, of the kinds that its signature says.
    /// `Alu::Select` also chooses between masks, and between wide values.
    Alu(Alu),
    /// As many values as the operation's arity → one value, of the kinds that `Wide::operand` and `Wide::result` say.
    /// Never `Like(Alu::Move)` or `Like(Alu::Select)`.
    Wide(Wide),
    /// A low and a high word → a wide value. A wide constant is this of two constants.
    Pack,
    /// A wide value → its low word.
    Low,
    /// A wide value → its high word.
    High,
    /// Whatever the effect says.
    Effect(Effect),
}

impl Op {
    /// How many values a node with this operation gives.
    pub fn results(self) -> usize {
        match self {
            Op::Effect(effect) => effect.results(),
            _ => 1,
        }
    }
}

/// One operation, with its arguments and its block.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// What it computes.
    pub op: Op,
    /// Where it runs. Within a block, nodes run in the order of their numbers until the passes schedule them.
    pub block: u32,
    /// For an effect that runs only if the shader would run it: the word of the module that it comes from. Else zero.
    /// Under the checker, all arithmetic has one too.
    pub origin: u32,
    /// Its arguments are this stretch of `Function::arguments`.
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
pub enum Terminator {
    /// The lanes are finished.
    Stop,
    /// All lanes go to the first target.
    Jump,
    /// To the first target in the lanes where the mask is set, and to the second in the others.
    Branch(Value),
    /// To the target of the case that has the lane's word, or else to the first. No target is a loop's header.
    Switch(Value),
}

impl Terminator {
    /// The condition or the selector.
    pub fn operand(mut self) -> Option<Value> {
        self.operand_mut().copied()
    }

    pub fn operand_mut(&mut self) -> Option<&mut Value> {
        match self {
            Terminator::Branch(value) | Terminator::Switch(value) => Some(value),
            Terminator::Stop | Terminator::Jump => None,
        }
    }
}

/// One case of a `Terminator::Switch`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Case {
    /// The selector's value.
    pub literal: u32,
    /// An index into `Block::targets`. Never zero, which is the default.
    pub target: u32,
}

/// No block, or no loop.
pub const NONE: u32 = u32::MAX;
/// The block that runs once for each `ShaderCore::bind`.
pub const PROLOGUE: u32 = 0;
/// The block in which each wave starts. No edge leads to it.
pub const ENTRY: u32 = 1;

/// A basic block. Its nodes are those that name it.
#[derive(Clone, Debug)]
pub struct Block {
    /// Says how many targets there are.
    pub terminator: Terminator,
    /// The blocks that come next, all different. `NONE` for one that has not been started yet.
    pub targets: SmallVec<[u32; 2]>,
    /// Those of a switch, sorted by their literals, which are all different.
    pub cases: Vec<Case>,
    /// The blocks with an edge to this one, in the order of its phis' arguments. A back edge comes last.
    pub predecessors: SmallVec<[u32; 2]>,
    /// `NONE` outside all loops.
    pub innermost_loop: u32,
    /// The word of the module that was lowered last before its terminator.
    pub origin: u32,
}

impl Block {
    /// The targets that the terminator uses.
    pub fn successors(&self) -> &[u32] {
        &self.targets
    }

    /// Which of a branch's two targets comes later, and so waits while the other runs.
    pub fn later_target(&self) -> usize {
        usize::from(self.targets[1] > self.targets[0])
    }
}

/// For each block, the nodes that run in it, in order. Phis come first. Projections are not listed.
pub type Schedule = Vec<Vec<Value>>;

/// The blocks `header..=last`. The block before the header is its only other predecessor.
#[derive(Clone, Copy, Debug)]
pub struct Loop {
    /// The block that each iteration starts in.
    pub header: u32,
    /// The block that the back edge leaves, if there is one.
    pub last: u32,
    /// The loop around this one, which has a lower index, or `NONE`.
    pub parent: u32,
}

impl Loop {
    /// True of the blocks of inner loops too.
    pub fn contains(&self, block: u32) -> bool {
        (self.header..=self.last).contains(&block)
    }
}

/// A whole entry point, with every call inlined. It starts with `Value::ZERO` and `Value::TRUE`.
#[derive(Debug, Default)]
pub struct Function {
    /// By `Value`. Dead ones are never removed: the passes leave them out of the schedule.
    pub nodes: Vec<Node>,
    /// Those of all nodes, end to end.
    arguments: Vec<Value>,
    /// `PROLOGUE`, `ENTRY` and then the rest, in the order in which a wave visits them.
    pub blocks: Vec<Block>,
    /// In the order of their headers.
    pub loops: Vec<Loop>,
}

impl Function {
    pub fn node(&self, value: Value) -> &Node {
        &self.nodes[value.index()]
    }

    /// Every node, dead or alive.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = Value> + use<> {
        (0..self.nodes.len() as u32).map(Value)
    }

    /// Of all nodes together.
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

    /// Drops the arguments at whose positions `wanted` is false.
    pub fn retain_arguments(&mut self, value: Value, wanted: &[bool]) {
        let kept = self.arguments(value).iter().zip(wanted).filter(|pair| *pair.1);
        let kept: Vec<Value> = kept.map(|pair| *pair.0).collect();
        self.nodes[value.index()].argument_count = kept.len() as u32;
        self.arguments_mut(value).copy_from_slice(&kept);
    }

    /// Adds a node, and a `Projection` for each further result.
    pub fn push(&mut self, op: Op, block: u32, arguments: &[Value]) -> Value {
        let value = Value(self.nodes.len() as u32);
        let first_argument = self.arguments.len() as u32;
        self.nodes.push(Node { op, block, origin: 0, first_argument, argument_count: arguments.len() as u32 });
        self.arguments.extend_from_slice(arguments);
        for _ in 1..op.results() {
            self.nodes.push(Node {
                op: Op::Projection,
                block,
                origin: 0,
                first_argument: self.arguments.len() as u32,
                argument_count: 1,
            });
            self.arguments.push(value);
        }
        value
    }

    /// Rewrites every argument, condition and selector.
    pub fn substitute(&mut self, mut replacement: impl FnMut(Value) -> Value) {
        for argument in &mut self.arguments {
            *argument = replacement(*argument);
        }
        for operand in self.blocks.iter_mut().filter_map(|block| block.terminator.operand_mut()) {
            *operand = replacement(*operand);
        }
    }

    /// The block in which `user` reads one of its arguments: for a phi, the predecessor that it comes from.
    pub fn block_of_use(&self, user: Value, argument: usize) -> u32 {
        let Node { op, block, .. } = *self.node(user);
        let predecessor = self.blocks[block as usize].predecessors.get(argument);
        predecessor.copied().filter(|_| op == Op::Phi).unwrap_or(block)
    }

    /// The phis of a block.
    pub fn phis<'a>(&'a self, schedule: &'a Schedule, block: u32) -> impl Iterator<Item = Value> + 'a {
        schedule[block as usize].iter().copied().take_while(|&value| self.node(value).op == Op::Phi)
    }

    /// The loops around `block`, innermost first.
    pub fn loops_around(&self, block: u32) -> impl Iterator<Item = u32> {
        let exists = |index: u32| (index != NONE).then_some(index);
        let innermost = exists(self.blocks[block as usize].innermost_loop);
        std::iter::successors(innermost, move |&inner| exists(self.loops[inner as usize].parent))
    }

    /// The outermost loop that holds `block` but not `other`.
    pub fn loop_between(&self, block: u32, other: u32) -> Option<u32> {
        self.loops_around(block).take_while(|&index| !self.loops[index as usize].contains(other)).last()
    }
}

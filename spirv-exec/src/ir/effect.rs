//! The operations that reach beyond a lane's own values. Each comment gives the arguments and then the results.

use super::matrix;
use super::operands::{buffer_address, device_address, proceed};
use super::synchronization::{Barrier, Fence, Scope, Semantics, Suspension};
use crate::calls::Call;
pub use crate::calls::Variable as Private;
use crate::interface::{Interpolation, Slot};
use crate::ops::Alu;
use rays::Detail;

/// An operation on memory, on other lanes or on the pipeline, done for the active lanes.
///
/// An access that is out of range is reported; it reads zero, or writes nothing. Helper lanes never write to buffers,
/// workgroup memory or images.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Effect {
    /// An address → `count` consecutive values, each zero-extended to a word.
    Load(Access),
    /// An address, then `count` words → nothing. Writes the low bytes of each, consecutively.
    Store(Access),
    /// A target, a source and a size in bytes, two words each → nothing. The first two are each a handle and an offset, or
    /// else a device address, as `physical` says.
    Copy { physical: [bool; 2] },
    /// The arguments that [`atomic`](super::atomic) lists → the old value, as two words.
    Atomic(Atomic),
    /// A handle → how many bytes it names, saturated to a word.
    BufferSize,
    /// A byte offset into the variable → the word there.
    PrivateLoad(Private),
    /// A byte offset into the variable, and a word → nothing.
    PrivateStore(Private),
    /// Nothing → zero. For the checker: the first contents of what this word of the module declares.
    Unwritten(u32),
    /// Nothing → nothing. For the checker: the variable starts its life unwritten.
    Declare(Private),
    /// A row and an element → the word of an arrayed input or output. A row of all ones is out of range.
    TableLoad(IoTableKind),
    /// A row, an element and a word → nothing.
    TableStore(IoTableKind),
    /// The arguments that [`image`](super::image) lists → four words, or nothing for a write.
    Image(ImageAccess),
    /// A mask → this word, 0 or 1, of a bit for each active lane of the lane's subgroup in which it is set.
    Ballot(u8),
    /// A word, and the number of a lane of the subgroup → that lane's word, or zero if it is idle.
    Shuffle,
    /// The arguments that [`scan`](super::scan) lists → two words, of which only a wide scan defines the second.
    Scan(Scan),
    /// Whatever the operation says, for each subgroup.
    Matrix(matrix::Operation),
    /// Nothing → the mask of the lanes that are helpers, or have been demoted.
    Helpers,
    /// Nothing → nothing. The active lanes become helpers.
    Demote,
    /// Nothing → nothing. A fence, and then a [`Suspension`]. No pass moves a memory access across it.
    Barrier(Barrier),
    /// Nothing → nothing. Orders memory accesses against other invocations, and against the passes.
    Fence(Fence),
    /// Nothing → monotonic nanoseconds, as two uniform words.
    Clock,
    /// A word for each of `Interface::outputs` that has this stream → nothing. Puts them in their registers, and emits
    /// the vertex.
    EmitVertex(u8),
    /// Nothing → nothing. Ends the current strip of this stream.
    EndPrimitive(u8),
    /// Two words, which the point describes → a fragment shader's input, evaluated there.
    Interpolate(Slot, Interpolation, InterpolationPoint),
    /// Three counts, taken from the first active lane → nothing. They are a task shader's mesh workgroups on each
    /// axis, or a mesh shader's vertices, its primitives and zero.
    SetCounts,
    /// Two words for each component that the format of this number prints → nothing. Logs a line for each lane.
    Print(u32),
    /// The arguments that [`check`](super::check) lists → nothing. Reports an access that has no step of its own where
    /// the shader has it. A wave jumps over it unless some lane is suspect.
    Check(CheckedAccess),
    /// The arguments that [`proceed`] lists → the results that it lists. Takes a ray query to its next candidate.
    Proceed,
    /// The two words of a ray's tree, and a hit's instance and slot → the detail's floats.
    HitDetail(Detail),
    /// A word → nothing. Where it is not zero, a ray query has committed its first hit, which the report counts.
    CountHit,
    /// Nothing → nothing. A [`Suspension`], during which the pipeline reads and writes private memory.
    Call(Call),
    /// A varying word for each of `Interface::outputs` → nothing. They must be in their registers when the wave ends.
    /// The wave program computes them there, so it has no step for this. A function has at most one, and a geometry
    /// shader has none.
    Outputs,
}

impl Effect {
    /// How many values it gives.
    pub fn results(self) -> usize {
        match self {
            Effect::Load(access) => access.count.into(),
            Effect::Image(ImageAccess { kind: ImageKind::Write, .. }) => 0,
            Effect::Image(_) => 4,
            Effect::Proceed => proceed::RESULTS,
            Effect::HitDetail(detail) => detail.words(),
            Effect::Matrix(operation) => operation.results(),
            Effect::Atomic(_) | Effect::Scan(_) | Effect::Clock => 2,
            Effect::PrivateLoad(_) | Effect::Unwritten(_) | Effect::TableLoad(_) | Effect::Interpolate(..) => 1,
            Effect::BufferSize | Effect::Ballot(_) | Effect::Shuffle | Effect::Helpers => 1,
            _ => 0,
        }
    }

    /// Must run even if nothing uses its results.
    pub fn is_observable(self) -> bool {
        self.results() == 0 || matches!(self, Effect::Atomic(_))
    }

    /// Why the invocations may have to stop after it. A tier that runs all those concerned in step need not.
    pub fn suspension(self) -> Option<Suspension> {
        match self {
            Effect::Barrier(barrier) => Some(Suspension::Barrier(barrier.execution)),
            Effect::Call(call) => Some(Suspension::Call(call)),
            _ => None,
        }
    }

    /// Uniform arguments give uniform results.
    pub fn keeps_uniformity(self) -> bool {
        matches!(self, Effect::Load(_) | Effect::BufferSize | Effect::Clock | Effect::Unwritten(_))
            || matches!(self, Effect::Image(ImageAccess { kind: ImageKind::Size, .. }))
    }
}

/// The shape of a load or a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    /// Bytes that are added to the address.
    pub offset: u32,
    /// The size of each value: 1, 2 or 4.
    pub bytes: u8,
    /// Up to four values, or just one if they are narrower than a word.
    pub count: u8,
    /// The address is a [`device_address`], and not a [`buffer_address`].
    pub physical: bool,
}

impl Access {
    /// How many of the first arguments make its address.
    pub fn address_arguments(self) -> usize {
        if self.physical { device_address::OPERANDS } else { buffer_address::OPERANDS }
    }
}

/// The access that an `Effect::Check` stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CheckedAccess {
    /// A load that ran ahead of its condition. The address is its [`buffer_address`].
    Load(Access),
    /// A selection among values, or a look-up among constants. The address is one byte offset into `size` bytes.
    Variable { size: u32 },
}

/// A read-modify-write of one scalar for each lane, in the order of the lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Atomic {
    /// How the new value comes from the old.
    pub update: AtomicOp,
    /// The scalar has 64 bits, and not 32.
    pub wide: bool,
    /// Where the scalar is.
    pub target: AtomicTarget,
    /// The invocations for which it must be atomic.
    pub scope: Scope,
    /// The other accesses that it orders. A compare-exchange has the bits of both its outcomes.
    pub semantics: Semantics,
}

/// What an atomic leaves in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AtomicOp {
    /// The old value.
    Load,
    /// The given value. An atomic store is one whose result is not used.
    Exchange,
    /// The given value, if the old one equals the comparator.
    CompareExchange,
    /// This operation of the old value and the given one.
    Combine(Alu),
    /// Likewise for floats, under modes that the shader's float environment does not have.
    Controlled {
        alu: Alu,
        /// Denormal numbers count as zero.
        flushes: bool,
        /// The operation is a sum, which is rounded toward zero.
        truncates: bool,
    },
}

/// What an atomic acts on, which gives its first arguments their meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AtomicTarget {
    /// A handle and a byte offset.
    Buffer,
    /// The words of a device address.
    Physical,
    /// A handle, three coordinates and a sample.
    Texel,
}

/// One of the tables in which arrayed inputs and outputs lie. `Interface` lists the rows of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IoTableKind {
    /// The vertices of the input patch or primitive.
    Inputs,
    /// Per-patch values. It has one element.
    Patch,
    /// The vertices that a tessellation control or mesh shader outputs.
    Vertices,
    /// The primitives that a mesh shader outputs.
    Primitives,
}

/// What an image instruction does, and which operands it has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ImageAccess {
    /// The operation.
    pub kind: ImageKind,
    /// A bit for each position in `image` whose operand is given.
    pub given: u32,
    /// A bit for each result that nothing reads, once dead code has been found.
    pub unused: u8,
    /// In place of each result, it gives a word that is zero if all the texels that the result depends on are bound.
    pub asks_residency: bool,
}

impl ImageAccess {
    /// The operand at this position in [`image`](super::image) is given.
    pub fn has(self, position: usize) -> bool {
        self.given >> position & 1 != 0
    }
}

/// An operation on an image, and what its four results are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum ImageKind {
    /// A filtered texel, or the result of a depth comparison in the first.
    #[default]
    Sample,
    /// This component, below four, of each of the four texels that a linear filter would use.
    Gather(u8),
    /// The level that would be accessed, and the level of detail before clamping. The other two are undefined.
    QueryLod,
    /// One texel, without a sampler: a fetch, or a read of a storage image or an input attachment.
    Read,
    /// Stores one texel, and has no results.
    Write,
    /// Three extents, and then the levels, or the samples if that operand is given.
    Size,
}

/// Combines the values of the active lanes of each cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scan {
    /// A sum, a product, a minimum, a maximum or a bitwise operation.
    pub combine: Alu,
    /// The values have 64 bits, and not 32.
    pub wide: bool,
    /// Which lanes go into each result.
    pub kind: ScanKind,
    /// Lanes that are combined: a power of two, up to a subgroup.
    pub cluster: u8,
}

/// The active lanes of its cluster that a lane's result covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ScanKind {
    /// All of them.
    Reduce,
    /// Those up to and including itself.
    Inclusive,
    /// Those before it.
    Exclusive,
}

/// Where an input is interpolated, and what the two arguments of `Effect::Interpolate` are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum InterpolationPoint {
    /// At some point that the primitive covers. Neither argument is used.
    Centroid,
    /// At the sample whose number is the first.
    Sample,
    /// At those float distances in x and y from the pixel's centre.
    Offset,
}

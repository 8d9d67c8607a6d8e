//! The operations that reach beyond a lane's own values. Each comment gives the arguments and then the results.

use crate::interface::{Interpolation, Slot};
use crate::ops::Alu;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Effect {
    /// An address → consecutive values.
    Load(Access),
    /// An address, then consecutive values.
    Store(Access),
    /// An address or texel, a value, a comparator (two words each) → the old value (two words).
    Atomic(Atomic),
    /// A handle → the bytes that it reaches.
    BufferSize,
    /// A byte offset into the variable → a word.
    PrivateLoad(Private),
    /// A byte offset into the variable, and a word.
    PrivateStore(Private),
    /// Row, element → a word.
    TableLoad(TableKind),
    /// Row, element, a word.
    TableStore(TableKind),
    /// The operands that `image` lists → four words.
    Image(ImageAccess),
    /// A mask → its active bits in the lane's subgroup.
    Ballot,
    /// A word, a lane of the subgroup → that lane's word, or zero if it is idle.
    Shuffle,
    /// A value, the identity (two words each) → two words.
    Scan(Scan),
    /// Nothing → a mask.
    Helpers,
    Demote,
    Barrier,
    Fence,
    /// Nothing → two words.
    Clock,
    EmitVertex(u8),
    EndPrimitive(u8),
    /// A sample number or an offset → a word.
    Interpolate(Slot, Interpolation, Position),
    /// Three counts: mesh workgroups from a task shader, or a mesh shader's vertices and primitives.
    SetCounts,
    /// The arguments of the format with this number.
    Print(u32),
    /// The operands that `check` lists. Reports an access that is not a step at its own place in the shader. A wave
    /// jumps over it unless some lane is suspect.
    Check(Checked),
    /// The values of `Interface::outputs`, which must survive to the end.
    Outputs,
}

impl Effect {
    pub fn results(self) -> usize {
        match self {
            Effect::Load(access) => access.count.into(),
            Effect::Image(ImageAccess { kind: ImageKind::Write, .. }) => 0,
            Effect::Image(_) => 4,
            Effect::Atomic(_) | Effect::Scan(_) | Effect::Clock => 2,
            Effect::PrivateLoad(_) | Effect::TableLoad(_) | Effect::Interpolate(..) => 1,
            Effect::BufferSize | Effect::Ballot | Effect::Shuffle | Effect::Helpers => 1,
            _ => 0,
        }
    }

    /// Must run even if nothing uses its results.
    pub fn is_observable(self) -> bool {
        self.results() == 0 || matches!(self, Effect::Atomic(_))
    }

    /// Uniform arguments give uniform results.
    pub fn keeps_uniformity(self) -> bool {
        matches!(self, Effect::Load(_) | Effect::BufferSize | Effect::Clock)
            || matches!(self, Effect::Image(ImageAccess { kind: ImageKind::Size, .. }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    /// Added to the address.
    pub offset: u32,
    /// The size of each value: 1, 2 or 4.
    pub bytes: u8,
    /// Up to four values, or just one if they are narrower than a word.
    pub count: u8,
    pub physical: bool,
}

impl Access {
    /// The arguments that make its address: a handle and two byte offsets, or the two words of a device address, a
    /// signed index and its constant stride.
    pub fn address_arguments(self) -> usize {
        if self.physical { 4 } else { 3 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Checked {
    /// It ran ahead of its condition.
    Load(Access),
    /// A selection among values, or a look-up among constants. The address is the offset into these bytes.
    Variable { size: u32 },
}

/// The positions of a check's operands.
pub mod check {
    /// The lanes that may be out of range.
    pub const SUSPECT: usize = 0;
    /// Of the branches around the check that became selections: the lanes that take those entered when true, and the
    /// lanes that pass by those entered when false.
    pub const WHERE: usize = 1;
    pub const UNLESS: usize = 2;
    pub const ADDRESS: usize = 3;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Atomic {
    pub update: Update,
    pub wide: bool,
    pub target: AtomicTarget,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Update {
    Load,
    Exchange,
    CompareExchange,
    Combine(Alu),
}

/// Every target takes `ATOMIC_TARGET_ARGUMENTS` arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AtomicTarget {
    /// A handle and a byte offset.
    Buffer,
    /// The words of a device address.
    Physical,
    /// A handle, three coordinates and a sample.
    Texel,
}

pub const ATOMIC_TARGET_ARGUMENTS: usize = 5;

/// A variable that stays in memory: word `w` of every lane is private register `first + w`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Private {
    pub first: u32,
    pub words: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TableKind {
    Inputs,
    Patch,
    Vertices,
    Primitives,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ImageAccess {
    pub kind: ImageKind,
    /// A bit for each position in `image` whose operand is given.
    pub given: u32,
    /// A bit for each result that nothing reads, once dead code has been found.
    pub unused: u8,
}

impl ImageAccess {
    pub fn has(self, position: usize) -> bool {
        self.given >> position & 1 != 0
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum ImageKind {
    #[default]
    Sample,
    Gather(u8),
    QueryLod,
    Read,
    Write,
    /// Three extents, and then the levels, or the samples if that operand is given.
    Size,
}

/// The positions of an image instruction's operands. Trailing ones that are not given are left out.
pub mod image {
    pub const VIEW: usize = 0;
    pub const SAMPLER: usize = 1;
    pub const COORDINATES: usize = 2;
    pub const LOD: usize = 6;
    pub const BIAS: usize = 7;
    pub const SAMPLE: usize = 8;
    pub const REFERENCE: usize = 9;
    pub const MIN_LOD: usize = 10;
    pub const OFFSET: usize = 11;
    pub const GRADIENT_X: usize = 14;
    pub const GRADIENT_Y: usize = 17;
    pub const TEXEL: usize = 14;
    pub const OPERANDS: usize = 20;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scan {
    pub combine: Alu,
    pub wide: bool,
    pub kind: ScanKind,
    /// Lanes that are combined: a power of two, up to a subgroup.
    pub cluster: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ScanKind {
    Reduce,
    Inclusive,
    Exclusive,
}

/// Where an input is interpolated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Position {
    Centroid,
    Sample,
    Offset,
}

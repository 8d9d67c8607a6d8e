//! What a code generator provides for routines to be recorded on.

use simd::{Mask, Simd, U32, VECTORS, Vector};

/// An operand of the instruction. One that it lacks is zero.
#[derive(Clone, Copy, Debug)]
pub enum Input {
    /// Numbered from 0 to 3, as SPIR-V orders them: f32, or integers for a read.
    Coordinate(usize),
    /// f32, or an integer for a read.
    Lod,
    /// f32.
    Bias,
    /// f32.
    MinLod,
    /// f32: the depth to compare with.
    Reference,
    /// The index of a sample in a multisampled image.
    Sample,
    /// i32: texels to add along an axis, from 0 to 2.
    Offset(usize),
    /// f32: the change of a coordinate, from 0 to 2, along the screen's x.
    GradientX(usize),
    /// And along its y.
    GradientY(usize),
}

/// One word of the [`Uniforms`](super::Uniforms).
#[derive(Clone, Copy, Debug)]
pub struct Uniform {
    pub(super) index: u32,
}

impl Uniform {
    /// From the start of the uniforms. The word lies inside them.
    pub fn byte_offset(self) -> usize {
        assert!((self.index as usize) < size_of::<super::Uniforms>() / size_of::<u32>());
        self.index as usize * size_of::<u32>()
    }
}

/// Sixteen words of [`View::level_tables`](crate::view::View::level_tables).
#[derive(Clone, Copy, Debug)]
pub struct LevelTable {
    pub(super) byte_offset: usize,
}

impl LevelTable {
    /// From the start of the tables. All sixteen words lie inside them.
    pub fn byte_offset(self) -> usize {
        assert!(self.byte_offset <= size_of::<crate::view::MipTables>() - size_of::<[u32; simd::WIDTH]>());
        self.byte_offset
    }
}

/// A routine is a sequence of stages, each of which runs on every vector that has active lanes. A vector lives for one
/// stage, unless it is put in a variable.
///
/// The methods are safe. So an implementation that makes machine code must panic at an argument that is out of range or
/// out of scope, where the code could otherwise leave its memory.
pub trait Emitter: Simd {
    /// In scope from the end of the stage that declares it to the end of the enclosing branch or loop body.
    type Variable: Copy;
    /// A variable with byte offsets into the view's memory, at which a given number of bytes can be read.
    type Offsets: Copy;

    /// Ends a stage with what `work` records.
    fn stage<R>(self, work: impl FnOnce() -> R) -> R;
    /// A stage whose lane `4 * quad + vector` stands for that quad of that vector of the wave. What it declares goes to
    /// all the lanes of the quad. It cannot fetch.
    fn stage_of_quads<R>(self, work: impl FnOnce() -> R) -> R;
    /// Notes for the next branch whether there are such lanes. Idle lanes count only in a stage of quads.
    fn mark(self, lanes: Mask<Self>);
    /// Goes one way if the last stage marked any lane, and else the other.
    fn branch(self, marked: impl FnOnce(), unmarked: impl FnOnce());
    /// Runs `body` for as long as `head` marks some lane.
    fn repeat<R>(self, head: impl FnOnce() -> R, body: impl FnOnce(R));
    /// Leaves the instruction to the precompiled paths if the last stage marked any lane.
    fn give_up_if_marked(self);

    /// The operand's lanes in the stage's vector.
    fn input(self, input: Input) -> U32<Self>;
    /// All the operand's vectors, for a stage of quads.
    fn whole_input(self, input: Input) -> [U32<Self>; VECTORS];
    /// Sets a component, from 0 to 3, of the instruction's result.
    fn set_result(self, component: usize, value: U32<Self>);
    /// The word in every lane.
    fn uniform(self, uniform: Uniform) -> U32<Self>;
    /// The table's entry for each lane's level. For a level past the table, it is some entry.
    fn look_up(self, table: LevelTable, levels: U32<Self>) -> U32<Self>;

    /// A new variable with this value, for later stages.
    fn declare(self, value: impl Vector<Self>) -> Self::Variable;
    /// The value that a variable had when the stage began.
    fn value_of(self, variable: Self::Variable) -> U32<Self>;
    /// Gives a variable a new value, once the stage ends.
    fn assign(self, variable: Self::Variable, value: impl Vector<Self>);
    /// Declares offsets for fetches of up to `bytes` bytes. One that would pass the end of the memory is moved inside.
    fn clamp_offsets(self, offsets: U32<Self>, bytes: u32) -> Self::Offsets;
    /// Reads 1, 2, 4, 8 or 16 bytes for each lane, `skip` bytes past its offset. More than four come in parts, as they
    /// do from `CheckedLoads`; the bits above fewer are unspecified.
    fn fetch(self, offsets: Self::Offsets, skip: u32, bytes: u32, part: u32) -> U32<Self>;
    /// Asks for what the block of pixels below this one will read, a few waves later.
    fn prefetch_below(self, offsets: Self::Offsets);
}

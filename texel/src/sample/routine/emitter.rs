//! What a code generator or an interpreter provides for routines to be written down on.

use super::fused::Formula;
use super::instruction::Input;
use crate::view::{MipTables, View};
use simd::{Mask, Simd, U32, VECTORS, Vector, WIDTH};

/// One word of the [`Uniforms`](super::Uniforms).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

/// Sixteen words of [`View::level_tables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LevelTable {
    pub(super) byte_offset: u16,
    /// How many of them, from the first, a level can pick.
    pub used: u8,
}

impl LevelTable {
    /// From the start of the tables. All sixteen words lie inside them.
    pub fn byte_offset(self) -> usize {
        let byte_offset = usize::from(self.byte_offset);
        assert!(byte_offset <= size_of::<MipTables>() - size_of::<[u32; WIDTH]>());
        byte_offset
    }

    #[inline(always)]
    pub(crate) fn entries<'a>(self, view: &'a View) -> &'a [u32; WIDTH] {
        let tables: &[[u32; WIDTH]] = bytemuck::must_cast_slice(std::slice::from_ref(&view.mips));
        &tables[usize::from(self.byte_offset) / size_of::<[u32; WIDTH]>()]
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

    /// Whether `give_up_if_marked` does give up. Such an emitter is spared the work for rare lanes.
    const GIVES_UP: bool = true;

    /// Ends a stage with what `work` records.
    fn stage<R>(self, work: impl FnOnce() -> R) -> R;
    /// A stage whose lane `4 * quad + vector` stands for that quad of that vector of the wave. What it declares goes to
    /// all the lanes of the quad. It cannot fetch.
    fn stage_of_quads<R>(self, work: impl FnOnce() -> R) -> R;
    /// Notes for the next branch whether there are such lanes. Idle lanes count only in a stage of quads.
    fn mark(self, lanes: Mask<Self>);
    /// The lanes that the last stage marked go the first way. The others may go either way, so both must give them the
    /// same results.
    fn branch(self, marked: impl FnOnce(), unmarked: impl FnOnce());
    /// Runs `body` for as long as `head` marks some lane. It must leave the other lanes as they are.
    fn repeat<R>(self, head: impl FnOnce() -> R, body: impl FnOnce(R));
    /// Leaves the instruction to the interpreter if the last stage marked any lane. The interpreter itself goes on, and
    /// reports those lanes.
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

    /// The words of a texel that only the view can find, given its column, row, slice, sample and level. No state from
    /// [`StaticState::new`](super::StaticState::new) has such texels.
    fn load_texel(self, _texel: [U32<Self>; 5]) -> [U32<Self>; 4] {
        unreachable!("only the interpreter reads opaque storage")
    }

    /// Arithmetic that an interpreter does better to take as one step. With `None`, its operations come one by one.
    fn formula(self, _formula: Formula, _operands: &[U32<Self>]) -> Option<U32<Self>> {
        None
    }
}

//! What the fixed-function stages lend to a running shader: arrayed inputs and outputs, and callbacks.

use crate::interface::{Interpolation, Slot};
use simd::Lanes;

/// Arrayed inputs or outputs. Element `i` of row `r` is `words[r * stride + first + i]`, for `i < elements`.
#[derive(Default)]
pub struct IoTable<'a> {
    /// An access beyond them reads zero, or is dropped.
    pub words: &'a mut [u32],
    /// Words from one row to the next.
    pub stride: u32,
    /// Each lane's first element, where a wave holds several patches or primitives; else zero.
    pub first: Option<&'a Lanes>,
    /// How many each invocation may index.
    pub elements: u32,
}

/// The tables whose rows `Interface` lists. The patch table has one element a patch.
#[derive(Default)]
pub struct IoTables<'a> {
    /// Per-vertex inputs of tessellation and geometry shaders.
    pub inputs: IoTable<'a>,
    /// Per-patch values, which tessellation control writes and evaluation reads.
    pub patch: IoTable<'a>,
    /// Per-vertex outputs of tessellation control and mesh shaders.
    pub vertices: IoTable<'a>,
    /// Per-primitive outputs of mesh shaders.
    pub primitives: IoTable<'a>,
}

/// Where an `InterpolateAt*` instruction wants an input evaluated.
pub enum InterpolateAt<'a> {
    /// At some point that the primitive covers.
    Centroid,
    /// At the sample whose number each lane has. The numbers are the shader's, and may be anything.
    Sample(&'a Lanes),
    /// At these float distances in x and y from the pixel's centre.
    Offset([&'a Lanes; 2]),
}

/// The fixed-function work that a running shader can ask for.
pub trait FixedFunction {
    /// Evaluates one of `Interface::interpolated` for every lane of a fragment shader's wave.
    fn interpolate(&mut self, _slot: Slot, _how: Interpolation, _at: InterpolateAt, _result: &mut Lanes) {}
    /// Each active lane of a geometry shader emits a vertex. `registers` is the block of inputs and outputs.
    fn emit_vertex(&mut self, _stream: u32, _active: u64, _registers: &[Lanes]) {}
    /// Each active lane of a geometry shader ends its current strip.
    fn end_primitive(&mut self, _stream: u32, _active: u64) {}
}

/// For stages that ask for nothing.
impl FixedFunction for () {}

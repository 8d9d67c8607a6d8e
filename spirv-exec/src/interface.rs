//! What a program exchanges with the fixed-function stages around it.

/// One 32-bit value that passes between stages. 16-bit floats pass as f32 and small integers extended to 32 bits;
/// a 64-bit value takes two slots, low word first; a bool is zero or not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Slot {
    /// `4 * Location + Component`: an attribute, a varying or a colour output.
    Location(u16),
    /// `4 * Location + Component` of a fragment output with `Index` 1.
    SecondSource(u16),
    Position(u8),
    PointSize,
    ClipDistance(u8),
    CullDistance(u8),
    Layer,
    ViewportIndex,
    PrimitiveId,
    CullPrimitive,
    /// One corner of a mesh shader's point, line or triangle.
    PrimitiveIndex(u8),
    VertexIndex,
    InstanceIndex,
    InvocationId,
    TessCoord(u8),
    TessLevelOuter(u8),
    TessLevelInner(u8),
    FragCoord(u8),
    PointCoord(u8),
    FrontFacing,
    SampleId,
    SamplePosition(u8),
    SampleMask,
    FragDepth,
    FragStencilRef,
}

/// A wave register: 64 lanes of 32 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Register(pub u32);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Interpolation {
    #[default]
    Perspective,
    Linear,
    Flat,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sampling {
    #[default]
    Center,
    Centroid,
    Sample,
}

/// A register that the caller fills before every run. The run may overwrite it.
#[derive(Clone, Copy, Debug)]
pub struct Input {
    pub slot: Slot,
    pub register: Register,
    pub interpolation: Interpolation,
    pub sampling: Sampling,
}

/// A register that holds a result after a run, or at `Host::emit_vertex`. Outputs may share a register.
#[derive(Clone, Copy, Debug)]
pub struct Output {
    pub slot: Slot,
    pub register: Register,
    /// The geometry stream.
    pub stream: u8,
}

/// One word of a vertex that transform feedback captures.
#[derive(Clone, Copy, Debug)]
pub struct Capture {
    pub slot: Slot,
    pub stream: u8,
    pub buffer: u8,
    pub offset: u32,
}

/// Inputs are listed only if they are read, and outputs only if they are written somewhere or captured.
#[derive(Clone, Debug, Default)]
pub struct Interface {
    pub inputs: Vec<Input>,
    pub outputs: Vec<Output>,
    /// Slots that a fragment shader reads through `Host::interpolate`.
    pub interpolated: Vec<Slot>,
    /// The rows of `Tables::inputs`: per-vertex inputs of tessellation and geometry shaders.
    pub input_rows: Vec<Slot>,
    /// The rows of `Tables::patch`: written by tessellation control, read by evaluation. Includes the levels.
    pub patch_rows: Vec<Slot>,
    /// The rows of `Tables::vertices`: per-vertex outputs of tessellation control and mesh shaders.
    pub vertex_rows: Vec<Slot>,
    /// The rows of `Tables::primitives`: per-primitive outputs of mesh shaders, with the indices.
    pub primitive_rows: Vec<Slot>,
    pub captures: Vec<Capture>,
    pub capture_strides: [u32; 4],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Vertex,
    TessellationControl,
    TessellationEvaluation,
    Geometry,
    Fragment,
    Compute,
    Task,
    Mesh,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutputPrimitive {
    Points,
    Lines,
    Triangles,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Isolines,
    Triangles,
    Quads,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spacing {
    Equal,
    FractionalEven,
    FractionalOdd,
}

/// A program's execution modes, and what the pipeline needs to know of its behaviour.
#[derive(Clone, Debug, Default)]
pub struct Modes {
    pub workgroup_size: [u32; 3],
    pub payload_bytes: u32,
    pub output_primitive: Option<OutputPrimitive>,
    pub output_vertices: u32,
    pub output_primitives: u32,
    /// Geometry shader instances; at least 1 for that stage.
    pub invocations: u32,
    pub domain: Option<Domain>,
    pub spacing: Option<Spacing>,
    pub clockwise: Option<bool>,
    pub point_mode: bool,
    pub early_fragment_tests: bool,
    pub post_depth_coverage: bool,
    /// The entry point's interface has `SampleId`, `SamplePosition` or a `Sample` input, read or not.
    pub per_sample: bool,
    /// Fragments at one pixel must run one after the other, so they may not share a wave.
    pub interlock: bool,
    /// Some invocation may be killed, terminated or demoted.
    pub discards: bool,
    /// Stores to, or runs atomics on, buffers or images.
    pub writes_memory: bool,
    /// Results depend on helper lanes: derivatives, implicit levels of detail, quad or subgroup operations.
    pub needs_helpers: bool,
}

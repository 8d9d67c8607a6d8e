//! What a program exchanges with the fixed-function stages around it.

use crate::calls::Variable;
use ash::vk::PipelineStageFlags2 as Stages;

/// One 32-bit value that passes between stages. 16-bit floats pass as f32 and small integers extended to 32 bits;
/// a 64-bit value takes two slots, low word first; a bool is zero or not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Slot {
    /// `4 * Location + Component`: an attribute, a varying or a colour output.
    Location(u16),
    /// `4 * Location + Component` of a fragment output with `Index` 1.
    SecondSource(u16),
    /// A component of the clip-space position: x, y, z or w.
    Position(u8),
    /// The side of a point, in pixels.
    PointSize,
    /// One element of the array, below eight.
    ClipDistance(u8),
    /// One element of the array, below eight.
    CullDistance(u8),
    /// The framebuffer layer that a primitive is drawn to.
    Layer,
    /// Which viewport and scissor a primitive uses.
    ViewportIndex,
    /// The primitive's or patch's number in its instance, unless a shader writes another.
    PrimitiveId,
    /// A bool by which a mesh shader drops a primitive.
    CullPrimitive,
    /// The fragment size that a primitive asks for, as SPIR-V's shading rate flags.
    PrimitiveShadingRate,
    /// One corner of a mesh shader's point, line or triangle.
    PrimitiveIndex(u8),
    /// Includes the draw's first vertex or vertex offset.
    VertexIndex,
    /// Includes the draw's first instance.
    InstanceIndex,
    /// The output vertex of a tessellation control shader, or the instance of a geometry shader.
    InvocationId,
    /// The position in the patch: u, v or w.
    TessCoord(u8),
    /// One of four.
    TessLevelOuter(u8),
    /// One of two.
    TessLevelInner(u8),
    /// Framebuffer x and y, depth, or the reciprocal of clip-space w.
    FragCoord(u8),
    /// The position in a point, s or t, from zero to one.
    PointCoord(u8),
    /// A bool: the fragment's primitive faces front.
    FrontFacing,
    /// The sample that is being shaded.
    SampleId,
    /// Its x or y in the pixel, from zero to one.
    SamplePosition(u8),
    /// Coverage, a bit for each sample, as an input or an output.
    SampleMask,
    /// The size of the fragment, as SPIR-V's shading rate flags.
    ShadingRate,
    /// A bool: conservative rasterization found the whole fragment inside its primitive.
    FullyCovered,
    /// Replaces the fragment's depth.
    FragDepth,
    /// Replaces the stencil reference.
    FragStencilRef,
    /// This axis of a ray generation shader's invocation.
    LaunchId(u8),
    /// This word of the `rays::Ray` that is being traced.
    Ray(u8),
    /// This word of the `rays::Hit` that the shader runs for.
    Hit(u8),
    /// What the intersection shader reported, or which face of a triangle was hit.
    HitKind,
    /// This word of the device address of the data in the shader's record.
    ShaderRecord(u8),
}

/// An index into a program's block of inputs and outputs, each of whose registers has 64 lanes of 32 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Register(pub u32);

/// How a fragment shader's input varies over a primitive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Interpolation {
    /// Linearly in clip space.
    #[default]
    Perspective,
    /// Linearly on the screen: `NoPerspective`.
    Linear,
    /// Not at all: it has the provoking vertex's value. Integers and 64-bit values always have this.
    Flat,
}

/// Where in the pixel a fragment shader's input is evaluated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sampling {
    /// At the centre, covered or not.
    #[default]
    Center,
    /// At some point that the primitive covers.
    Centroid,
    /// At the sample that is being shaded.
    Sample,
}

/// A register that the caller fills before a run. The run leaves it as it is.
#[derive(Clone, Copy, Debug)]
pub struct Input {
    /// What it must hold.
    pub slot: Slot,
    /// No other input has the same.
    pub register: Register,
    /// The default, outside fragment shaders.
    pub interpolation: Interpolation,
    /// The default, outside fragment shaders.
    pub sampling: Sampling,
    /// The shader declares it as an integer.
    pub is_integer: bool,
}

/// A register that holds a result after a run, or at `FixedFunction::emit_vertex`. Outputs that are equal may share
/// one, with each other or with an input.
#[derive(Clone, Copy, Debug)]
pub struct Output {
    /// What it holds.
    pub slot: Slot,
    /// Only the lanes that ran to the end, or that emit, are meaningful.
    pub register: Register,
    /// The geometry stream.
    pub stream: u8,
}

/// One word of a vertex that transform feedback captures.
#[derive(Clone, Copy, Debug)]
pub struct Capture {
    /// The output that it comes from.
    pub slot: Slot,
    /// The geometry stream, below four.
    pub stream: u8,
    /// The feedback buffer, below four.
    pub buffer: u8,
    /// Bytes from the start of the vertex's record in that buffer.
    pub offset: u32,
}

/// Inputs are listed only if they are read, and outputs only if they are written somewhere or captured.
#[derive(Clone, Debug, Default)]
pub struct Interface {
    /// Those that are not arrayed.
    pub inputs: Vec<Input>,
    /// Those that are not arrayed.
    pub outputs: Vec<Output>,
    /// Slots that a fragment shader reads through `FixedFunction::interpolate`.
    pub interpolated: Vec<Slot>,
    /// The rows of `IoTables::inputs`: per-vertex inputs of tessellation and geometry shaders.
    pub input_rows: Vec<Slot>,
    /// The rows of `IoTables::patch`: written by tessellation control, read by evaluation. Includes the levels.
    pub patch_rows: Vec<Slot>,
    /// The rows of `IoTables::vertices`: per-vertex outputs of tessellation control and mesh shaders.
    pub vertex_rows: Vec<Slot>,
    /// The rows of `IoTables::primitives`: per-primitive outputs of mesh shaders, with the indices.
    pub primitive_rows: Vec<Slot>,
    /// Empty unless the entry point has the `Xfb` mode.
    pub captures: Vec<Capture>,
    /// The bytes of one vertex's record, by feedback buffer.
    pub capture_strides: [u32; 4],
    /// Where a shader that is called has its caller's payload or callable data.
    pub incoming_data: Variable,
    /// Where an intersection or hit shader has the hit attributes.
    pub hit_attributes: Variable,
}

/// The execution model of a shader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// An invocation for each vertex.
    Vertex,
    /// An invocation for each output vertex of a patch.
    TessellationControl,
    /// An invocation for each vertex that the tessellator makes.
    TessellationEvaluation,
    /// An invocation for each instance of each primitive.
    Geometry,
    /// An invocation for each pixel or sample, in quads.
    Fragment,
    /// Workgroups of a dispatch.
    Compute,
    /// Workgroups that launch mesh workgroups.
    Task,
    /// Workgroups that output vertices and primitives.
    Mesh,
    /// An invocation for each cell of a trace command's grid.
    RayGeneration,
    /// An invocation for each box that a ray meets.
    Intersection,
    /// An invocation for each candidate that is not opaque.
    AnyHit,
    /// An invocation for each ray that ends with a hit.
    ClosestHit,
    /// An invocation for each ray that ends without one.
    Miss,
    /// An invocation for each call.
    Callable,
}

impl Stage {
    /// As findings have it.
    pub fn name(self) -> &'static str {
        self.words_and_flag().0
    }

    /// The pipeline stage in which it runs.
    pub fn flag(self) -> Stages {
        self.words_and_flag().1
    }

    fn words_and_flag(self) -> (&'static str, Stages) {
        match self {
            Stage::Vertex => ("vertex", Stages::VERTEX_SHADER),
            Stage::TessellationControl => ("tessellation control", Stages::TESSELLATION_CONTROL_SHADER),
            Stage::TessellationEvaluation => ("tessellation evaluation", Stages::TESSELLATION_EVALUATION_SHADER),
            Stage::Geometry => ("geometry", Stages::GEOMETRY_SHADER),
            Stage::Fragment => ("fragment", Stages::FRAGMENT_SHADER),
            Stage::Compute => ("compute", Stages::COMPUTE_SHADER),
            Stage::Task => ("task", Stages::TASK_SHADER_EXT),
            Stage::Mesh => ("mesh", Stages::MESH_SHADER_EXT),
            Stage::RayGeneration => ("ray generation", Stages::RAY_TRACING_SHADER_KHR),
            Stage::Intersection => ("intersection", Stages::RAY_TRACING_SHADER_KHR),
            Stage::AnyHit => ("any-hit", Stages::RAY_TRACING_SHADER_KHR),
            Stage::ClosestHit => ("closest-hit", Stages::RAY_TRACING_SHADER_KHR),
            Stage::Miss => ("miss", Stages::RAY_TRACING_SHADER_KHR),
            Stage::Callable => ("callable", Stages::RAY_TRACING_SHADER_KHR),
        }
    }

    /// It is one of a ray tracing pipeline.
    pub fn is_ray_tracing(self) -> bool {
        use Stage::*;
        matches!(self, RayGeneration | Intersection | AnyHit | ClosestHit | Miss | Callable)
    }
}

/// What a geometry shader emits, in strips, or a mesh shader, in lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutputPrimitive {
    /// One vertex each.
    Points,
    /// Two vertices each.
    Lines,
    /// Three vertices each.
    Triangles,
}

/// The shape that the tessellator divides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    /// A square, into parallel lines.
    Isolines,
    /// A triangle, with barycentric coordinates.
    Triangles,
    /// A square, into triangles.
    Quads,
}

/// How a tessellation level divides an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spacing {
    /// Rounded up to a whole number of equal segments.
    Equal,
    /// Rounded up to an even number of segments, of which two may be shorter.
    FractionalEven,
    /// Rounded up to an odd number of segments, of which two may be shorter.
    FractionalOdd,
}

/// A program's execution modes, and what the pipeline needs to know of its behaviour.
#[derive(Clone, Debug, Default)]
pub struct Modes {
    /// At least one on each axis, and at most 1024 invocations in all.
    pub workgroup_size: [u32; 3],
    /// What a task shader passes to its mesh workgroups.
    pub payload_bytes: u32,
    /// Of a geometry or mesh shader.
    pub output_primitive: Option<OutputPrimitive>,
    /// The most that a geometry or mesh shader outputs, or the size of an output patch.
    pub output_vertices: u32,
    /// The most that a mesh workgroup outputs.
    pub output_primitives: u32,
    /// Geometry shader instances; at least 1 for that stage.
    pub invocations: u32,
    /// Either tessellation shader may give this, the spacing and the winding, so each may be absent.
    pub domain: Option<Domain>,
    /// `None` if this shader does not say.
    pub spacing: Option<Spacing>,
    /// The winding of the tessellator's triangles; `None` if this shader does not say.
    pub clockwise: Option<bool>,
    /// The tessellator gives points instead of lines or triangles.
    pub point_mode: bool,
    /// The depth and stencil tests must run before the shader.
    pub early_fragment_tests: bool,
    /// The `SampleMask` input leaves out the samples that failed those tests.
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

/// How much a mesh workgroup outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MeshCounts {
    /// Elements of the table of vertices.
    pub vertices: u32,
    /// Elements of the table of primitives.
    pub primitives: u32,
}

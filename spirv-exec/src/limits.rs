//! Bounds on what is compiled, far above what real shaders need. They keep hostile modules from taking much time or
//! memory.

/// The invocations of a subgroup, unless another size is asked for: half a wave. Cooperative matrices need this size.
pub const SUBGROUP_SIZE: u32 = 32;
/// The sizes that can be asked for.
pub const SUBGROUP_SIZES: [u32; 5] = [4, 8, 16, 32, 64];
/// The rows and the columns of every cooperative matrix.
pub const MATRIX_SIZE: u32 = 16;

/// The most bytes that a buffer's descriptor may have. An offset that would wrap stops a little beyond this.
pub const BUFFER_RANGE: u32 = 1 << 30;

/// SPIR-V's own limit.
pub const ID_BOUND: u32 = 4_194_304;
pub const MODULE_WORDS: usize = 1 << 24;
pub const DECORATIONS: usize = 1 << 22;
/// Of one id, apart from those of its members. Lowering searches them without counting the work.
pub const DECORATIONS_OF_ID: u32 = 64;
/// Of types, and of loops and calls together.
pub const NESTING: u32 = 256;
/// Steps of work in lowering: about one for each instruction and each word that it handles, after inlining.
pub const WORK: usize = 1 << 24;
/// Nodes of the lowered function.
pub const NODES: usize = 1 << 21;
/// Words of an invocation's variables that stay in memory.
pub const PRIVATE_WORDS: u32 = 1 << 16;
/// Values alive at once.
pub const REGISTERS: u32 = 1 << 16;
/// Of workgroup memory, and of a task payload. Values narrower than a word take a whole one.
pub const SHARED_BYTES: u32 = 1 << 20;
pub const WORKGROUP_INVOCATIONS: u32 = 1024;
pub const LOCATIONS: u32 = 128;
pub const DISTANCES: u32 = 8;
/// Words in one input or output, for one vertex.
pub const INTERFACE_WORDS: u32 = 4 * LOCATIONS + 64;
/// Words in all the outputs that are written, for one vertex. Only overlapping variables can come near it.
pub const OUTPUT_WORDS: usize = 2 * INTERFACE_WORDS as usize;
/// Vertices or primitives that one workgroup, patch or invocation may output.
pub const OUTPUT_ELEMENTS: u32 = 4096;

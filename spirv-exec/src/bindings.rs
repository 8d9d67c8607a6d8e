//! Where a shader's descriptors lie, and what a command has bound.

use resources::{BoundSet, Descriptor, Pinned};

/// `maxBoundDescriptorSets`.
pub const MAX_SETS: usize = 8;
/// `maxPushConstantsSize`.
pub const PUSH_CONSTANT_BYTES: usize = 256;

/// Where a binding lies.
#[derive(Clone, Copy, Debug)]
pub struct BindingLayout {
    /// The set, or for its dynamic buffers `MAX_SETS` more.
    pub table: u32,
    /// Bytes from the start of the table.
    pub offset: u32,
    /// Descriptors in the array. The table's end also bounds it.
    pub count: u32,
    /// A descriptor may be invalid where no invocation uses it, so its loads do not run ahead of their conditions.
    pub partially_bound: bool,
}

/// What a draw or dispatch has bound. Later sets are empty, and later push constants zero.
#[derive(Clone, Copy, Debug)]
pub struct Bindings<'a> {
    /// What the ids in sets and descriptors are looked up in.
    pub resources: &'a Pinned,
    /// By set number.
    pub sets: &'a [BoundSet],
    /// The command buffer's own descriptors, which `sets` refer to.
    pub descriptors: &'a [Descriptor],
    /// From offset zero.
    pub push_constants: &'a [u8],
}

/// Built-ins that are the same for everything that runs under one `ShaderCore::bind`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Constants {
    /// `BaseVertex`: the draw's first vertex, or its vertex offset.
    pub base_vertex: u32,
    /// `BaseInstance`: the draw's first instance.
    pub base_instance: u32,
    /// `DrawIndex`: the number of the draw in a multi-draw or indirect command.
    pub draw_index: u32,
    /// `ViewIndex`: zero without multiview.
    pub view_index: u32,
    /// `PatchVertices`: the vertices of an input patch.
    pub patch_vertices: u32,
    /// The layer of input attachments that a fragment shader reads.
    pub attachment_layer: u32,
    /// `NumWorkgroups`.
    pub workgroup_count: [u32; 3],
    /// Added to each compute workgroup's id, for `vkCmdDispatchBase`.
    pub workgroup_base: [u32; 3],
    /// What the checker knows the draw as.
    pub command: checker::CommandId,
}

//! Graphics state. All of it is dynamic: no change here ever compiles anything.

use super::limits::MAX_COLOR_ATTACHMENTS;
use ash::vk;
use resources::ResourceRange;
use smallvec::SmallVec;
use spirv_exec::Program;
use std::sync::Arc;
use texel::Format;

#[derive(Clone, Debug, Default)]
pub struct GraphicsState {
    pub stages: Stages,
    pub vertex_input: VertexInput,
    pub assembly: Assembly,
    pub viewports: Viewports,
    pub raster: Raster,
    pub multisample: Multisample,
    pub depth_stencil: DepthStencil,
    pub blend: Blend,
}

/// Mesh draws use `task` and `mesh`; all other draws use `vertex` to `geometry`.
#[derive(Clone, Debug, Default)]
pub struct Stages {
    pub vertex: Option<Arc<Program>>,
    pub tessellation_control: Option<Arc<Program>>,
    pub tessellation_evaluation: Option<Arc<Program>>,
    pub geometry: Option<Arc<Program>>,
    pub task: Option<Arc<Program>>,
    pub mesh: Option<Arc<Program>>,
    pub fragment: Option<Arc<Program>>,
}

#[derive(Clone, Debug, Default)]
pub struct VertexInput {
    pub attributes: SmallVec<[Attribute; 4]>,
}

#[derive(Clone, Copy, Debug)]
pub struct Attribute {
    pub location: u32,
    /// Index into `DrawBuffers::vertices`.
    pub binding: u32,
    pub offset: u32,
    pub format: &'static Format,
    /// `None` steps by vertex. `Some(n)` steps every `n` instances, and never if `n` is zero.
    pub instance_divisor: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Assembly {
    pub topology: vk::PrimitiveTopology,
    pub primitive_restart: bool,
    pub patch_control_points: u32,
    pub domain_origin: vk::TessellationDomainOrigin,
}

#[derive(Clone, Debug, Default)]
pub struct Viewports {
    pub viewports: SmallVec<[vk::Viewport; 1]>,
    pub scissors: SmallVec<[vk::Rect2D; 1]>,
    pub negative_one_to_one: bool,
    /// VK_EXT_depth_range_unrestricted is enabled, so float depth is not clamped to [0, 1].
    pub unrestricted_depth: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Raster {
    pub discard: bool,
    pub cull_mode: vk::CullModeFlags,
    /// `vkCmdSetCullMode` set the mode, not the pipeline.
    pub cull_mode_is_dynamic: bool,
    pub front_face: vk::FrontFace,
    pub polygon_mode: vk::PolygonMode,
    pub depth_clamp: bool,
    /// `None` clips unless `depth_clamp` is set.
    pub depth_clip: Option<bool>,
    pub depth_bias_enable: bool,
    pub depth_bias: DepthBias,
    pub provoking_last: bool,
    pub stream: u32,
    pub line_width: f32,
    pub line_mode: vk::LineRasterizationModeKHR,
    pub line_stipple_enable: bool,
    pub line_stipple_factor: u32,
    pub line_stipple_pattern: u16,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct DepthBias {
    pub constant: f32,
    pub clamp: f32,
    pub slope: f32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Multisample {
    /// 1, 2, 4 or 8, at the standard locations.
    pub samples: u32,
    pub mask: u32,
    /// `minSampleShading`, where sample shading is enabled.
    pub min_sample_shading: Option<f32>,
    pub alpha_to_coverage: bool,
    pub alpha_to_one: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct DepthStencil {
    pub depth_test: bool,
    pub depth_write: bool,
    pub depth_compare: vk::CompareOp,
    pub bounds_test: bool,
    pub bounds: [f32; 2],
    pub stencil_test: bool,
    pub front: vk::StencilOpState,
    pub back: vk::StencilOpState,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Blend {
    pub logic_op_enable: bool,
    pub logic_op: vk::LogicOp,
    pub constants: [f32; 4],
    pub attachments: [AttachmentBlend; MAX_COLOR_ATTACHMENTS],
}

#[derive(Clone, Copy, Debug, Default)]
pub struct AttachmentBlend {
    /// An advanced operation stands in `color_blend_op`.
    pub equation: vk::PipelineColorBlendAttachmentState,
    pub advanced: AdvancedBlend,
    /// VK_EXT_color_write_enable turned the attachment off.
    pub write_disabled: bool,
    pub source: ColorSource,
}

/// The fragment output that an attachment receives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ColorSource {
    /// The location equal to the attachment's index.
    #[default]
    Own,
    Location(u32),
    Unused,
}

/// The default is what Vulkan assumes: premultiplied colours and uncorrelated overlap.
#[derive(Clone, Copy, Debug, Default)]
pub struct AdvancedBlend {
    pub source_is_straight: bool,
    pub destination_is_straight: bool,
    pub overlap: vk::BlendOverlapEXT,
    pub clamp_results: bool,
}

/// The vertex and index buffers that a draw reads.
#[derive(Clone, Debug, Default)]
pub struct DrawBuffers {
    /// By binding number. A missing one reads as zeroes.
    pub vertices: SmallVec<[VertexBuffer; 2]>,
    pub indices: ResourceRange,
    /// 1, 2 or 4.
    pub index_bytes: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct VertexBuffer {
    pub memory: ResourceRange,
    pub stride: u32,
}

//! Graphics state. All of it is dynamic: no change here ever compiles anything.

use super::limits::{MAX_COLOR_ATTACHMENTS, MAX_SAMPLES};
use ash::vk;
use resources::ResourceRange;
use smallvec::SmallVec;
use spirv_exec::Program;
use std::sync::Arc;
use texel::Format;

/// All that a draw depends on, but for its buffers and descriptors.
#[derive(Clone, Debug, Default)]
pub struct GraphicsState {
    /// The bound shaders.
    pub stages: Stages,
    /// How the vertex shader's inputs are fetched.
    pub vertex_input: VertexInput,
    /// How vertices make primitives.
    pub assembly: Assembly,
    /// Where primitives land on the screen.
    pub viewports: Viewports,
    /// Which primitives are drawn, and in what shape.
    pub raster: Raster,
    /// The samples of a pixel, and what changes their coverage.
    pub multisample: Multisample,
    /// The tests that samples must pass.
    pub depth_stencil: DepthStencil,
    /// How colours are merged into the attachments.
    pub blend: Blend,
}

/// The shaders of each stage. Mesh draws use `task` and `mesh`; all other draws use `vertex` to `geometry`.
#[derive(Clone, Debug, Default)]
pub struct Stages {
    /// Without it, a draw of vertices does nothing.
    pub vertex: Option<Arc<Program>>,
    /// Runs only together with `tessellation_evaluation`.
    pub tessellation_control: Option<Arc<Program>>,
    /// Runs only together with `tessellation_control`.
    pub tessellation_evaluation: Option<Arc<Program>>,
    /// Without it, the adjacent vertices of primitives are dropped.
    pub geometry: Option<Arc<Program>>,
    /// Without it, a mesh draw launches mesh workgroups itself.
    pub task: Option<Arc<Program>>,
    /// Without it, a mesh draw does nothing.
    pub mesh: Option<Arc<Program>>,
    /// Without it, only depth and stencil are written.
    pub fragment: Option<Arc<Program>>,
}

/// The layout of vertices. Strides are in [`DrawBuffers`].
#[derive(Clone, Debug, Default)]
pub struct VertexInput {
    /// In any order. A location that has none reads as (0, 0, 0, 1).
    pub attributes: SmallVec<[Attribute; 4]>,
}

/// One input of the vertex shader.
#[derive(Clone, Copy, Debug)]
pub struct Attribute {
    /// The shader's `Location`. Three or four 64-bit components also take the next.
    pub location: u32,
    /// Index into `DrawBuffers::vertices`.
    pub binding: u32,
    /// In bytes, from the start of the vertex.
    pub offset: u32,
    /// Must not be compressed.
    pub format: &'static Format,
    /// `None` steps by vertex. `Some(n)` steps every `n` instances, and never if `n` is zero.
    pub instance_divisor: Option<u32>,
}

/// The state of input assembly and tessellation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Assembly {
    /// Taken to be a list of patches if there are tessellation shaders.
    pub topology: vk::PrimitiveTopology,
    /// [`DrawBuffers::restart_index`] starts a new strip.
    pub primitive_restart: bool,
    /// The vertices of a patch, clamped to between 1 and 32.
    pub patch_control_points: u32,
    /// Decides which way tessellated triangles wind.
    pub domain_origin: vk::TessellationDomainOrigin,
}

/// The viewports and the depth range.
#[derive(Clone, Debug, Default)]
pub struct Viewports {
    /// By `ViewportIndex`. With none, nothing is drawn.
    pub viewports: SmallVec<[vk::Viewport; 1]>,
    /// One for each viewport. A viewport without one does not count.
    pub scissors: SmallVec<[vk::Rect2D; 1]>,
    /// The view volume has z from -w to w, as in OpenGL, and not from 0 to w.
    pub negative_one_to_one: bool,
    /// VK_EXT_depth_range_unrestricted is enabled, so float depth is not clamped to [0, 1].
    pub unrestricted_depth: bool,
}

/// The state of culling and rasterization.
#[derive(Clone, Copy, Debug, Default)]
pub struct Raster {
    /// Primitives end after transform feedback.
    pub rasterizer_discard: bool,
    /// The faces of triangles that are discarded.
    pub cull_mode: vk::CullModeFlags,
    /// `vkCmdSetCullMode` set the mode, not the pipeline.
    pub cull_mode_is_dynamic: bool,
    /// The winding that counts as the front.
    pub front_face: vk::FrontFace,
    /// Whether triangles are filled, or drawn as their edges or corners.
    pub polygon_mode: vk::PolygonMode,
    /// Depth is clamped to the viewport's range.
    pub depth_clamp: bool,
    /// Whether the near and far planes clip. `None` clips unless `depth_clamp` is set.
    pub depth_clip: Option<bool>,
    /// Triangles get `depth_bias`, in any polygon mode.
    pub depth_bias_enable: bool,
    /// Used only with `depth_bias_enable`.
    pub depth_bias: DepthBias,
    /// Flat inputs come from a primitive's last vertex, and not from its first.
    pub provoking_last: bool,
    /// The vertex stream that is rasterized.
    pub stream: u32,
    /// In pixels, clamped to between 1 and `MAX_LINE_WIDTH`.
    pub line_width: f32,
    /// The default mode draws rectangles.
    pub line_mode: vk::LineRasterizationModeKHR,
    /// Lines are dashed by the pattern.
    pub line_stipple_enable: bool,
    /// The pixels that each bit of the pattern lasts. Zero counts as one.
    pub line_stipple_factor: u32,
    /// A set bit is drawn. The lowest comes first.
    pub line_stipple_pattern: u16,
    /// Applies only to filled triangles.
    pub conservative_mode: vk::ConservativeRasterizationModeEXT,
    /// In pixels, clamped to `MAX_EXTRA_OVERESTIMATION`. Used only when overestimating.
    pub extra_overestimation: f32,
    /// How many pixels share one invocation of the fragment shader.
    pub shading_rate: ShadingRate,
}

/// The state of `vkCmdSetFragmentShadingRateKHR`. The default shades every pixel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ShadingRate {
    /// In pixels, clamped to between 1 and `MAX_FRAGMENT_SIDE`.
    pub fragment_size: vk::Extent2D,
    /// The first combines that size with the primitive's, and the second the result with the attachment's.
    pub combiners: [vk::FragmentShadingRateCombinerOpKHR; 2],
}

/// What is added to the depth of a triangle, as in `vkCmdSetDepthBias`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DepthBias {
    /// In the unit that `representation` gives.
    pub constant: f32,
    /// The greatest bias if positive, the least if negative, and no limit if zero.
    pub clamp: f32,
    /// The factor of the triangle's greatest change of depth in a pixel.
    pub slope: f32,
    /// By default, the unit is the smallest step that the depth format resolves.
    pub representation: vk::DepthBiasRepresentationEXT,
    /// A fixed-point unit is 2⁻ⁿ, even if that is too small to change a depth.
    pub exact: bool,
}

/// The state of multisampling.
#[derive(Clone, Copy, Debug, Default)]
pub struct Multisample {
    /// 1, 2, 4 or 8.
    pub samples: u32,
    /// Several samples lie at `locations`, and not at the standard ones.
    pub locations_enable: bool,
    /// The x and y of each sample in its pixel, in subpixels.
    pub locations: [[i32; 2]; MAX_SAMPLES],
    /// A bit for each sample that may be covered.
    pub mask: u32,
    /// `minSampleShading`, where sample shading is enabled.
    pub min_sample_shading: Option<f32>,
    /// The alpha of location zero decides how many samples stay covered.
    pub alpha_to_coverage: bool,
    /// Alpha is replaced by one, after it has decided the coverage.
    pub alpha_to_one: bool,
}

/// The depth bounds, stencil and depth tests. A test whose attachment is missing passes.
#[derive(Clone, Copy, Debug, Default)]
pub struct DepthStencil {
    /// Enables `depth_compare` and `depth_write`.
    pub depth_test: bool,
    /// Samples that pass every test store their depth.
    pub depth_write: bool,
    /// Has the fragment's depth on its left, and the stored depth on its right.
    pub depth_compare: vk::CompareOp,
    /// Enables `bounds`.
    pub bounds_test: bool,
    /// The least and the greatest stored depth that passes.
    pub bounds: [f32; 2],
    /// Enables `front` and `back`.
    pub stencil_test: bool,
    /// For front faces, points and lines.
    pub front: vk::StencilOpState,
    /// For back faces.
    pub back: vk::StencilOpState,
    /// The shader's reads of depth and stencil as input attachments see all earlier fragments, without a barrier.
    pub ordered_reads: bool,
}

/// The state of blending.
#[derive(Clone, Copy, Debug, Default)]
pub struct Blend {
    /// Turns blending off. Attachments that are not float or sRGB get `logic_op` instead.
    pub logic_op_enable: bool,
    /// Used only with `logic_op_enable`.
    pub logic_op: vk::LogicOp,
    /// The RGBA of the constant blend factors.
    pub constants: [f32; 4],
    /// By index into [`Rendering::colors`](crate::Rendering::colors).
    pub attachments: [AttachmentBlend; MAX_COLOR_ATTACHMENTS],
    /// The shader's reads of colours as input attachments see all earlier fragments, without a barrier.
    pub ordered_reads: bool,
}

/// How colours are merged into one attachment. The default writes no channel.
#[derive(Clone, Copy, Debug, Default)]
pub struct AttachmentBlend {
    /// The factors, the operations and the write mask. An advanced operation stands in `color_blend_op`.
    pub equation: vk::PipelineColorBlendAttachmentState,
    /// Used only by an advanced operation.
    pub advanced: AdvancedBlend,
    /// VK_EXT_color_write_enable turned the attachment off.
    pub write_disabled: bool,
    /// What `vkCmdSetRenderingAttachmentLocations` chose.
    pub source: ColorSource,
}

/// The fragment output that an attachment receives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ColorSource {
    /// The location equal to the attachment's index.
    #[default]
    Own,
    /// The output at this location.
    Location(u32),
    /// None: the attachment is not written.
    Unused,
}

/// The parameters of VK_EXT_blend_operation_advanced. The default is what Vulkan assumes: premultiplied colours and
/// uncorrelated overlap.
#[derive(Clone, Copy, Debug, Default)]
pub struct AdvancedBlend {
    /// The shader's colour is not premultiplied by its alpha.
    pub source_is_straight: bool,
    /// The attachment's colour is not premultiplied by its alpha.
    pub destination_is_straight: bool,
    /// How the areas that source and destination cover in a pixel are related.
    pub overlap: vk::BlendOverlapEXT,
    /// Results are clamped to between 0 and 1.
    pub clamp_results: bool,
}

/// The vertex and index buffers that a draw reads.
#[derive(Clone, Debug, Default)]
pub struct DrawBuffers {
    /// By binding number. A missing one reads as zeroes.
    pub vertices: SmallVec<[VertexBuffer; 2]>,
    /// From the bound offset on. Indices past its end read as zero.
    pub indices: ResourceRange,
    /// The size of an index: 1, 2 or 4.
    pub index_bytes: u32,
    /// The index that starts a new strip, where restarts are enabled.
    pub restart_index: u32,
}

/// One vertex binding.
#[derive(Clone, Copy, Debug, Default)]
pub struct VertexBuffer {
    /// From the bound offset on. What lies past its end reads as zero.
    pub memory: ResourceRange,
    /// The bytes from one vertex or instance to the next.
    pub stride: u32,
}

//! Render pass instances, their attachments, and clears inside them.

use super::limits::MAX_COLOR_ATTACHMENTS;
use ash::vk;
use resources::SurfaceRef;

/// A render pass instance, as in `VkRenderingInfo`.
#[derive(Clone, Debug, Default)]
pub struct Rendering {
    /// The pixels that may change. What lies outside an attachment is left out.
    pub area: vk::Rect2D,
    /// How many layers are rendered, unless there is a `view_mask`.
    pub layers: u32,
    /// For multiview, a bit for each layer that every draw is repeated on. Otherwise zero.
    pub view_mask: u32,
    /// By attachment index. Those past `MAX_COLOR_ATTACHMENTS` are ignored.
    pub colors: Vec<Option<Attachment>>,
    /// Without it, the depth tests pass.
    pub depth: Option<Attachment>,
    /// Without it, the stencil test passes.
    pub stencil: Option<Attachment>,
    /// Without it, every region asks for fragments of one pixel.
    pub shading_rates: Option<RateAttachment>,
}

impl Rendering {
    /// The colour attachments, padded to their limit, then depth and stencil.
    pub(crate) fn attachments(&self) -> impl Iterator<Item = Option<&Attachment>> {
        let colors = (0..MAX_COLOR_ATTACHMENTS).map(|index| self.colors.get(index).and_then(Option::as_ref));
        colors.chain([self.depth.as_ref(), self.stencil.as_ref()])
    }
}

/// One aspect of an image that a pass renders to.
#[derive(Clone, Copy, Debug)]
pub struct Attachment {
    /// One aspect, in the view's format, starting at the view's first layer.
    pub surface: SurfaceRef,
    /// What the render area holds when the pass begins.
    pub load: Load,
    /// False leaves the memory as it is, or partly rendered.
    pub store: bool,
    /// Where the samples are resolved to when the pass ends.
    pub resolve: Option<Resolve>,
    /// Present if the image has one sample, and the pass renders several.
    pub upsampling: Option<Upsampling>,
}

/// VK_EXT_multisampled_render_to_single_sampled: the samples exist only in the tiles. A load gives them all the
/// pixel's value, and a store resolves them.
#[derive(Clone, Copy, Debug)]
pub struct Upsampling {
    /// As in `Multisample::samples`.
    pub samples: u32,
    /// Exactly one mode.
    pub mode: vk::ResolveModeFlags,
}

/// A fragment shading rate attachment.
#[derive(Clone, Copy, Debug)]
pub struct RateAttachment {
    /// A byte of SPIR-V's shading rate flags for each region. A sole layer serves all the layers of the pass.
    pub surface: SurfaceRef,
    /// The pixels of a region, across and down: multiples of four.
    pub texel_size: vk::Extent2D,
}

/// The resolve of a multisampled attachment.
#[derive(Clone, Copy, Debug)]
pub struct Resolve {
    /// Must have one sample, and the attachment's format.
    pub target: SurfaceRef,
    /// Exactly one mode.
    pub mode: vk::ResolveModeFlags,
}

/// The load operation of an attachment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Load {
    /// The contents of the image.
    Keep,
    /// RGBA as f32 bits or integers; depth and stencil are in the first element.
    Clear([u32; 4]),
    /// Anything.
    DontCare,
}

/// `vkCmdClearAttachments`: clears every rectangle of every target.
#[derive(Clone, Debug)]
pub struct ClearAttachments {
    /// The attachments, each with its value.
    pub targets: Vec<AttachmentClear>,
    /// Under multiview, the pass's views stand in for the layers.
    pub rects: Vec<vk::ClearRect>,
}

/// What one attachment is cleared to.
#[derive(Clone, Copy, Debug)]
pub struct AttachmentClear {
    /// The attachment.
    pub target: ClearTarget,
    /// As in [`Load::Clear`].
    pub value: [u32; 4],
}

/// An attachment of the current pass. Clearing one that the pass lacks does nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClearTarget {
    /// By index into [`Rendering::colors`].
    Color(u32),
    /// [`Rendering::depth`].
    Depth,
    /// [`Rendering::stencil`].
    Stencil,
}

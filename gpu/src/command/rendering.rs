//! Render pass instances, their attachments, and clears inside them.

use super::limits::MAX_COLOR_ATTACHMENTS;
use ash::vk;
use resources::SurfaceRef;

#[derive(Clone, Debug, Default)]
pub struct Rendering {
    pub area: vk::Rect2D,
    pub layers: u32,
    pub view_mask: u32,
    pub colors: Vec<Option<Attachment>>,
    pub depth: Option<Attachment>,
    pub stencil: Option<Attachment>,
}

impl Rendering {
    /// The colour attachments, padded to their limit, then depth and stencil.
    pub(crate) fn attachments(&self) -> impl Iterator<Item = Option<&Attachment>> {
        let colors = (0..MAX_COLOR_ATTACHMENTS).map(|index| self.colors.get(index).and_then(Option::as_ref));
        colors.chain([self.depth.as_ref(), self.stencil.as_ref()])
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Attachment {
    /// One aspect, in the view's format, starting at the view's first layer.
    pub surface: SurfaceRef,
    pub load: Load,
    /// False leaves the memory as it is, or partly rendered.
    pub store: bool,
    pub resolve: Option<(SurfaceRef, vk::ResolveModeFlags)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Load {
    Keep,
    /// RGBA as f32 bits or integers; depth and stencil are in the first element.
    Clear([u32; 4]),
    DontCare,
}

#[derive(Clone, Debug)]
pub struct ClearAttachments {
    /// Each with its value, as in `Load::Clear`.
    pub targets: Vec<(ClearTarget, [u32; 4])>,
    pub rects: Vec<vk::ClearRect>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClearTarget {
    Color(u32),
    Depth,
    Stencil,
}

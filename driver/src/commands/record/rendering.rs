//! Dynamic rendering, which render passes are also turned into.

use super::CommandBuffer;
use crate::{
    commands::pipeline::color_source,
    ffi::{Result, Valid, color_words, newer, require},
    objects::{image::each_aspect, image_view::AttachmentSurfaces, render_pass::implicit_samples},
};
use ash::vk::{self, ImageAspectFlags as Aspects};
use gpu::{
    Attachment, AttachmentClear, ClearAttachments, ClearTarget, Command, Load, MAX_COLOR_ATTACHMENTS, Note,
    RateAttachment, Rendering, Resolve, Upsampling,
};
use resources::SurfaceRef;

/// The value of one aspect, in the first word for depth and for stencil.
pub fn depth_or_stencil_words(value: vk::ClearDepthStencilValue, aspect: Aspects) -> [u32; 4] {
    [if aspect == Aspects::DEPTH { value.depth.to_bits() } else { value.stencil & 0xff }, 0, 0, 0]
}

/// # Safety
/// The member of the union that suits the aspect must be the one that was set.
unsafe fn clear_words(value: vk::ClearValue, aspect: Aspects) -> [u32; 4] {
    // SAFETY: the caller's promise.
    unsafe {
        match aspect {
            Aspects::DEPTH | Aspects::STENCIL => depth_or_stencil_words(value.depth_stencil, aspect),
            _ => color_words(value.color),
        }
    }
}

/// # Safety
/// If the operation clears, as for `clear_words`.
pub unsafe fn load(operation: vk::AttachmentLoadOp, value: vk::ClearValue, aspect: Aspects) -> Load {
    match operation {
        // SAFETY: the caller's promise.
        vk::AttachmentLoadOp::CLEAR => Load::Clear(unsafe { clear_words(value, aspect) }),
        vk::AttachmentLoadOp::DONT_CARE => Load::DontCare,
        _ => Load::Keep,
    }
}

pub fn resolve(target: Option<&AttachmentSurfaces>, aspect: Aspects, mode: vk::ResolveModeFlags) -> Option<Resolve> {
    Some(Resolve { target: target.filter(|_| !mode.is_empty())?.surface(aspect)?, mode })
}

/// The mode that a render pass gives colours. Depth and stencil keep their first sample.
pub fn default_resolve_mode(surface: &SurfaceRef) -> vk::ResolveModeFlags {
    let is_averaged =
        !surface.format.is_integer() && !surface.format.aspects.intersects(Aspects::DEPTH | Aspects::STENCIL);
    if is_averaged { vk::ResolveModeFlags::AVERAGE } else { vk::ResolveModeFlags::SAMPLE_ZERO }
}

/// `None` unless the image has one sample, and the rendering has implicit `samples`.
pub fn upsampling(surface: &SurfaceRef, samples: Option<u32>, mode: vk::ResolveModeFlags) -> Option<Upsampling> {
    // Even without a mode, the samples must become one when they are stored.
    let mode = if mode.is_empty() { default_resolve_mode(surface) } else { mode };
    samples.filter(|_| surface.samples == 1).map(|samples| Upsampling { samples, mode })
}

pub fn rate_attachment(view: &AttachmentSurfaces, texel_size: vk::Extent2D) -> Option<RateAttachment> {
    view.surface(Aspects::COLOR).map(|surface| RateAttachment { surface, texel_size })
}

/// A suspended rendering stores everything and resolves nothing, and the one that resumes it loads everything.
fn attachment(
    info: &Valid<vk::RenderingAttachmentInfo>,
    aspect: Aspects,
    flags: vk::RenderingFlags,
    samples: Option<u32>,
) -> Option<Attachment> {
    let (resuming, suspending) =
        (flags.contains(vk::RenderingFlags::RESUMING), flags.contains(vk::RenderingFlags::SUSPENDING));
    let resolves = !suspending && !info.resolve_mode.is_empty();
    let surface = info.image_view()?.target.surface(aspect)?;
    Some(Attachment {
        surface,
        upsampling: upsampling(&surface, samples, info.resolve_mode),
        // SAFETY: an attachment that is cleared has a value for its aspect.
        load: if resuming { Load::Keep } else { unsafe { load(info.load_op, info.clear_value, aspect) } },
        store: suspending || info.store_op == vk::AttachmentStoreOp::STORE,
        // SAFETY: the view is used where there is an image view and a resolve mode.
        resolve: resolves
            .then(|| unsafe { info.resolve_image_view() })
            .and_then(|view| resolve(view.map(|view| &view.target), aspect, info.resolve_mode)),
    })
}

impl CommandBuffer {
    pub(super) fn push_rendering(&mut self, rendering: Rendering) -> Result {
        require(!self.is_rendering, || "a render pass is already active".to_owned())?;
        let colors = rendering.colors.len();
        require(colors <= MAX_COLOR_ATTACHMENTS, || {
            format!("{colors} colour attachments are more than {MAX_COLOR_ATTACHMENTS}")
        })?;
        self.is_rendering = true;
        self.set_color_sources(&[]);
        self.push_clear_event(None);
        self.push(Command::BeginRendering(Box::new(rendering)));
        Ok(())
    }

    pub fn begin_rendering(&mut self, info: &Valid<vk::RenderingInfo>) -> Result {
        let view = info.color_attachments().first().and_then(|color| color.image_view());
        self.set_report_name::<vk::ImageView>(vk::PipelineBindPoint::GRAPHICS, "target", view);
        self.discard_in_rendering(info);
        if info.flags.contains(vk::RenderingFlags::RESUMING) {
            self.push_note(|| Note::ContinuePass);
        }
        let samples = implicit_samples(info.next());
        let rates = info.next::<vk::RenderingFragmentShadingRateAttachmentInfoKHR>();
        self.push_rendering(Rendering {
            area: info.render_area,
            layers: if info.view_mask == 0 { info.layer_count } else { 1 },
            view_mask: info.view_mask,
            colors: info
                .color_attachments()
                .iter()
                .map(|color| attachment(color, Aspects::COLOR, info.flags, samples))
                .collect(),
            depth: info.depth_attachment().and_then(|depth| attachment(depth, Aspects::DEPTH, info.flags, samples)),
            stencil: info
                .stencil_attachment()
                .and_then(|stencil| attachment(stencil, Aspects::STENCIL, info.flags, samples)),
            shading_rates: rates.and_then(|rates| {
                rate_attachment(&rates.image_view()?.target, rates.shading_rate_attachment_texel_size)
            }),
        })
    }

    pub fn end_rendering(&mut self) -> Result {
        self.push_end_of_rendering()?;
        self.discard_unstored();
        Ok(())
    }

    pub(super) fn push_end_of_rendering(&mut self) -> Result {
        require(self.is_rendering, || "no render pass is active".to_owned())?;
        self.is_rendering = false;
        self.push(Command::EndRendering);
        Ok(())
    }

    pub fn end_rendering2(&mut self, _info: Option<&Valid<newer::RenderingEndInfoKHR>>) -> Result {
        self.end_rendering()
    }

    fn set_color_sources(&mut self, locations: &[u32]) {
        for index in 0..MAX_COLOR_ATTACHMENTS {
            self.tracker.update(|state| &mut state.blend.attachments[index].source, color_source(locations, index));
        }
    }

    pub fn set_rendering_attachment_locations(&mut self, info: &Valid<vk::RenderingAttachmentLocationInfoKHR>) {
        // SAFETY: the array is null, or has a location for each attachment.
        self.set_color_sources(unsafe { info.color_attachment_locations() });
    }

    /// Shaders read input attachments through their descriptors, so the indices decide nothing.
    pub fn set_rendering_input_attachment_indices(&mut self, _info: &Valid<vk::RenderingInputAttachmentIndexInfoKHR>) {}

    /// # Safety
    /// Each clear must have a value for its aspects.
    pub unsafe fn clear_attachments(&mut self, clears: &[vk::ClearAttachment], rects: &[vk::ClearRect]) -> Result {
        require(self.is_rendering, || "attachments can be cleared only inside a render pass".to_owned())?;
        let mut targets = Vec::new();
        for clear in clears {
            for aspect in each_aspect(clear.aspect_mask) {
                let target = match aspect {
                    Aspects::DEPTH => ClearTarget::Depth,
                    Aspects::STENCIL => ClearTarget::Stencil,
                    _ => ClearTarget::Color(clear.color_attachment),
                };
                // SAFETY: the caller's promise.
                targets.push(AttachmentClear { target, value: unsafe { clear_words(clear.clear_value, aspect) } });
            }
        }
        self.push_clear_event(None);
        self.push(Command::ClearAttachments(Box::new(ClearAttachments { targets, rects: rects.to_vec() })));
        Ok(())
    }
}

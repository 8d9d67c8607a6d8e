//! Render passes, as one rendering for each subpass.

use super::{
    CommandBuffer,
    discards::Rendered,
    rendering::{default_resolve_mode, load, rate_attachment, resolve, upsampling},
};
use crate::{
    ffi::{Error, Result, Valid, require},
    objects::{
        image_view::AttachmentSurfaces,
        render_pass::{Operations, RenderPass, Subpass},
    },
};
use ash::vk::{self, ImageAspectFlags as Aspects};
use gpu::{Attachment, Load, Note, Rendering};
use std::sync::Arc;

pub struct RenderPassInstance {
    pass: Arc<RenderPass>,
    targets: Vec<AttachmentSurfaces>,
    clear_values: Vec<vk::ClearValue>,
    area: vk::Rect2D,
    layers: u32,
    subpass_index: usize,
}

/// A pass without multiview counts as having one view.
fn views(subpass: &Subpass) -> u32 {
    subpass.view_mask.max(1)
}

impl RenderPassInstance {
    fn subpass(&self) -> &Subpass {
        &self.pass.subpasses[self.subpass_index]
    }

    fn operations(&self, attachment: usize, aspect: Aspects) -> Operations {
        self.pass.attachments[attachment].of(aspect)
    }

    fn first_load(&self, attachment: usize, aspect: Aspects) -> Load {
        let value = self.clear_values.get(attachment).copied().unwrap_or_default();
        // SAFETY: the values are those of a valid begin info, so a cleared attachment has one for its aspects.
        unsafe { load(self.operations(attachment, aspect).load, value, aspect) }
    }

    /// The views for which this subpass is the first to use the attachment, and so performs its load operation.
    fn fresh_views(&self, attachment: usize) -> u32 {
        let earlier = self.pass.subpasses[..self.subpass_index].iter().filter(|subpass| subpass.uses(attachment));
        earlier.fold(views(self.subpass()), |fresh, subpass| fresh & !views(subpass))
    }

    /// Otherwise the load must reach memory first, or applies to only some of the views.
    fn loads_in_rendering(&self, attachment: usize) -> bool {
        let subpass = self.subpass();
        subpass.renders_to(attachment) && !subpass.reads(attachment) && self.fresh_views(attachment) == views(subpass)
    }

    fn rendering(&self, view_mask: u32) -> Rendering {
        Rendering { area: self.area, layers: self.layers, view_mask, ..Default::default() }
    }

    /// A rendering that only clears, if the attachment needs a clear that the subpass's own rendering cannot do.
    fn early_clear(&self, attachment: usize) -> Option<Rendering> {
        let subpass = self.subpass();
        if !subpass.uses(attachment) || self.loads_in_rendering(attachment) {
            return None;
        }
        let clear = |aspect| {
            let (surface, load) = (self.targets[attachment].surface(aspect)?, self.first_load(attachment, aspect));
            matches!(load, Load::Clear(_)).then_some(Attachment {
                surface,
                load,
                store: true,
                resolve: None,
                upsampling: None,
            })
        };
        let (color, depth, stencil) = (clear(Aspects::COLOR), clear(Aspects::DEPTH), clear(Aspects::STENCIL));
        let fresh = self.fresh_views(attachment);
        let is_needed = fresh != 0 && color.or(depth).or(stencil).is_some();
        is_needed.then(|| Rendering {
            colors: vec![color],
            depth,
            stencil,
            ..self.rendering(fresh & subpass.view_mask)
        })
    }

    fn attachment(&self, attachment: Option<usize>, aspect: Aspects, resolve_to: Option<usize>) -> Option<Attachment> {
        let (attachment, subpass) = (attachment?, self.subpass());
        let surface = self.targets[attachment].surface(aspect)?;
        let mode = match aspect {
            Aspects::DEPTH => subpass.depth_resolve_mode,
            Aspects::STENCIL => subpass.stencil_resolve_mode,
            _ => default_resolve_mode(&surface),
        };
        let is_used_later = self.pass.subpasses[self.subpass_index + 1..].iter().any(|later| later.uses(attachment));
        Some(Attachment {
            surface,
            load: if self.loads_in_rendering(attachment) { self.first_load(attachment, aspect) } else { Load::Keep },
            store: is_used_later
                || self.pass.attachments[attachment].may_alias
                || self.operations(attachment, aspect).store == vk::AttachmentStoreOp::STORE,
            resolve: resolve(resolve_to.map(|target| &self.targets[target]), aspect, mode),
            upsampling: upsampling(&surface, subpass.implicit_samples, mode),
        })
    }

    fn subpass_rendering(&self) -> Rendering {
        let subpass = self.subpass();
        let resolves = subpass.color_resolves.iter().copied().chain(std::iter::repeat(None));
        let colors =
            subpass.colors.iter().zip(resolves).map(|(&color, target)| self.attachment(color, Aspects::COLOR, target));
        Rendering {
            colors: colors.collect(),
            depth: self.attachment(subpass.depth_stencil, Aspects::DEPTH, subpass.depth_stencil_resolve),
            stencil: self.attachment(subpass.depth_stencil, Aspects::STENCIL, subpass.depth_stencil_resolve),
            shading_rates: subpass
                .shading_rates
                .and_then(|rates| rate_attachment(&self.targets[rates], subpass.rate_texel_size)),
            ..self.rendering(subpass.view_mask)
        }
    }
}

impl CommandBuffer {
    /// Those that end at a subpass, or after the render pass.
    fn note_dependencies(&mut self, pass: &RenderPass, destination: Option<usize>) {
        for dependency in pass.dependencies.iter().filter(|dependency| dependency.destination == destination) {
            self.note_barrier(dependency.scopes, None, None);
        }
    }

    fn begin_subpass(&mut self, instance: RenderPassInstance) -> Result {
        let subpasses = instance.pass.subpasses.len();
        require(instance.subpass_index < subpasses, || format!("the render pass has only {subpasses} subpasses"))?;
        self.note_dependencies(&instance.pass, Some(instance.subpass_index));
        for clear in (0..instance.pass.attachments.len()).filter_map(|attachment| instance.early_clear(attachment)) {
            self.push_rendering(clear)?;
            self.push_end_of_rendering()?;
            self.push_note(|| Note::ContinuePass);
        }
        if instance.subpass_index > 0 {
            self.push_note(|| Note::NextSubpass);
        }
        self.push_rendering(instance.subpass_rendering())?;
        self.render_pass = Some(instance);
        Ok(())
    }

    fn end_subpass(&mut self) -> Result<RenderPassInstance> {
        self.push_end_of_rendering()?;
        self.render_pass.take().ok_or_else(|| Error::invalid("the rendering was not begun with a render pass"))
    }

    pub fn begin_render_pass2(&mut self, info: &Valid<vk::RenderPassBeginInfo>) -> Result {
        let (pass, framebuffer) = (Arc::clone(info.render_pass()), info.framebuffer());
        self.set_report_name::<vk::Framebuffer>(vk::PipelineBindPoint::GRAPHICS, "target", Some(framebuffer));
        let targets = match info.next::<vk::RenderPassAttachmentBeginInfo>().filter(|views| views.attachment_count > 0)
        {
            Some(views) => views.attachments().iter().map(|view| view.object().target).collect(),
            None => framebuffer.targets.clone(),
        };
        let (given, needed) = (targets.len(), pass.attachments.len());
        require(given >= needed, || format!("the render pass has {needed} attachments, but {given} views are given"))?;
        let mut operations =
            pass.attachments.iter().flat_map(|attachment| [attachment.color_or_depth, attachment.stencil]);
        let clears = operations.any(|operations| operations.load == vk::AttachmentLoadOp::CLEAR);
        // SAFETY: the values are used if an attachment is cleared.
        let clear_values = if clears { unsafe { info.clear_values() }.to_vec() } else { Vec::new() };
        let (area, layers) = (info.render_area, framebuffer.layers);
        self.discard_in_render_pass(&pass, &targets, Rendered { area, layers, view_mask: 0 });
        self.begin_subpass(RenderPassInstance { pass, targets, clear_values, area, layers, subpass_index: 0 })
    }

    pub fn next_subpass2(&mut self) -> Result {
        let instance = self.end_subpass()?;
        self.begin_subpass(RenderPassInstance { subpass_index: instance.subpass_index + 1, ..instance })
    }

    pub fn end_render_pass2(&mut self) -> Result {
        let instance = self.end_subpass()?;
        self.note_dependencies(&instance.pass, None);
        self.discard_unstored();
        Ok(())
    }

    pub fn begin_render_pass(&mut self, info: &Valid<vk::RenderPassBeginInfo>) -> Result {
        self.begin_render_pass2(info)
    }

    pub fn next_subpass(&mut self) -> Result {
        self.next_subpass2()
    }

    pub fn end_render_pass(&mut self) -> Result {
        self.end_render_pass2()
    }
}

//! Where the contents of images become undefined. That is recorded only for the checker, and for `TUFF_SEED`.

use super::CommandBuffer;
use crate::{
    commands::discard::of_transition,
    ffi::Valid,
    objects::{image_view::AttachmentSurfaces, render_pass::RenderPass},
};
use ash::vk::{self, ImageAspectFlags as Aspects};
use checker::Cause;
use gpu::{Command, Discard};
use resources::SurfaceRef;

/// The texels of each attachment that a pass renders to.
#[derive(Clone, Copy)]
pub(super) struct Rendered {
    pub area: vk::Rect2D,
    /// Unless there is a `view_mask`.
    pub layers: u32,
    pub view_mask: u32,
}

impl Rendered {
    fn of(self, surface: SurfaceRef, cause: Cause) -> impl Iterator<Item = Discard> {
        let views = simd::set_bits(self.view_mask).map(move |view| surface.slices(view as u32, 1));
        let layers = (self.view_mask == 0).then(|| surface.slices(0, self.layers));
        views.chain(layers).map(move |surface| Discard { surface, area: Some(self.area), cause })
    }
}

impl CommandBuffer {
    fn push_discards(&mut self, discards: impl IntoIterator<Item = Discard>) {
        discards.into_iter().for_each(|discard| self.push(Command::Discard(Box::new(discard))));
    }

    pub(super) fn discard_in_barriers(&mut self, barriers: &[Valid<vk::ImageMemoryBarrier>]) {
        if self.config.records_discards {
            for it in barriers {
                self.push_discards(of_transition(it.image(), [it.old_layout, it.new_layout], it.subresource_range));
            }
        }
    }

    pub(super) fn discard_in_dependency(&mut self, dependency: &Valid<vk::DependencyInfo>) {
        if self.config.records_discards {
            for it in dependency.image_memory_barriers() {
                self.push_discards(of_transition(it.image(), [it.old_layout, it.new_layout], it.subresource_range));
            }
        }
    }

    /// Comes before the rendering begins.
    pub(super) fn discard_in_rendering(&mut self, info: &Valid<vk::RenderingInfo>) {
        if !self.config.records_discards {
            return;
        }
        let rendered = Rendered { area: info.render_area, layers: info.layer_count, view_mask: info.view_mask };
        let colors = info.color_attachments().iter().map(|color| (Some(color), Aspects::COLOR));
        let others = [(info.depth_attachment(), Aspects::DEPTH), (info.stencil_attachment(), Aspects::STENCIL)];
        for (attachment, aspect) in colors.chain(others) {
            let Some(attachment) = attachment else { continue };
            let Some(surface) = attachment.image_view().and_then(|view| view.target.surface(aspect)) else { continue };
            let has = |flag| info.flags.contains(flag);
            if attachment.load_op == vk::AttachmentLoadOp::DONT_CARE && !has(vk::RenderingFlags::RESUMING) {
                self.push_discards(rendered.of(surface, Cause::LoadOp));
            }
            if attachment.store_op == vk::AttachmentStoreOp::DONT_CARE && !has(vk::RenderingFlags::SUSPENDING) {
                self.unstored.extend(rendered.of(surface, Cause::StoreOp));
            }
        }
    }

    /// Comes before the first subpass. `rendered` has no views yet, since those differ by attachment.
    pub(super) fn discard_in_render_pass(
        &mut self,
        pass: &RenderPass,
        targets: &[AttachmentSurfaces],
        rendered: Rendered,
    ) {
        if !self.config.records_discards {
            return;
        }
        // What is discarded of an attachment that may alias could be another's contents.
        for (index, attachment) in pass.attachments.iter().enumerate().filter(|(_, it)| !it.may_alias) {
            let views = pass.subpasses.iter().filter(|subpass| subpass.uses(index)).map(|subpass| subpass.view_mask);
            let Some(view_mask) = views.reduce(|all, views| all | views) else { continue };
            let rendered = Rendered { view_mask, ..rendered };
            for aspect in [Aspects::COLOR, Aspects::DEPTH, Aspects::STENCIL] {
                let Some(surface) = targets[index].surface(aspect) else { continue };
                let operations = attachment.of(aspect);
                if operations.initial_layout == vk::ImageLayout::UNDEFINED {
                    self.push_discards(
                        rendered.of(surface, Cause::Layout).map(|layers| Discard { area: None, ..layers }),
                    );
                } else if operations.load == vk::AttachmentLoadOp::DONT_CARE {
                    self.push_discards(rendered.of(surface, Cause::LoadOp));
                }
                if operations.store == vk::AttachmentStoreOp::DONT_CARE {
                    self.unstored.extend(rendered.of(surface, Cause::StoreOp));
                }
            }
        }
    }

    /// Comes after the rendering, or the last subpass, has ended.
    pub(super) fn discard_unstored(&mut self) {
        let unstored = std::mem::take(&mut self.unstored);
        self.push_discards(unstored);
    }
}

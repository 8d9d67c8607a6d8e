//! Render passes and framebuffers, reduced to what turning each subpass into a rendering needs.

use crate::{
    context::Context,
    ffi::{Result, Valid},
    objects::{image_view::AttachmentSurfaces, sync::scope::Scopes},
};
use ash::vk;
use std::sync::Arc;

/// Attachments are named by their index.
pub struct RenderPass {
    pub attachments: Vec<AttachmentOperations>,
    pub subpasses: Vec<Subpass>,
    /// For the checker.
    pub dependencies: Vec<SubpassDependency>,
}

/// It counts for all that comes before its destination, whatever its source.
pub struct SubpassDependency {
    /// `None` for what follows the render pass.
    pub destination: Option<usize>,
    pub scopes: Scopes,
}

/// Takes each one's source, destination and scopes. That of a subpass on itself only permits barriers.
fn dependencies(given: impl Iterator<Item = (u32, u32, Scopes)>) -> Vec<SubpassDependency> {
    use vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
    let writes = Access::COLOR_ATTACHMENT_WRITE | Access::DEPTH_STENCIL_ATTACHMENT_WRITE;
    let implicit = Scopes::new([Stages::ALL_COMMANDS, Stages::BOTTOM_OF_PIPE], [writes, Access::NONE]);
    let given = given.filter(|(source, destination, _)| source != destination).map(|(_, destination, scopes)| {
        SubpassDependency { destination: (destination != vk::SUBPASS_EXTERNAL).then_some(destination as usize), scopes }
    });
    given.chain([SubpassDependency { destination: None, scopes: implicit }]).collect()
}

#[derive(Clone, Copy)]
pub struct Operations {
    pub load: vk::AttachmentLoadOp,
    pub store: vk::AttachmentStoreOp,
    pub initial_layout: vk::ImageLayout,
}

#[derive(Clone, Copy)]
pub struct AttachmentOperations {
    pub color_or_depth: Operations,
    pub stencil: Operations,
    pub may_alias: bool,
}

impl AttachmentOperations {
    pub fn of(&self, aspect: vk::ImageAspectFlags) -> Operations {
        if aspect == vk::ImageAspectFlags::STENCIL { self.stencil } else { self.color_or_depth }
    }
}

#[derive(Default)]
pub struct Subpass {
    pub view_mask: u32,
    pub inputs: Vec<Option<usize>>,
    pub colors: Vec<Option<usize>>,
    /// Empty, or one for each colour attachment.
    pub color_resolves: Vec<Option<usize>>,
    pub depth_stencil: Option<usize>,
    pub depth_stencil_resolve: Option<usize>,
    pub depth_resolve_mode: vk::ResolveModeFlags,
    pub stencil_resolve_mode: vk::ResolveModeFlags,
    pub shading_rates: Option<usize>,
    pub rate_texel_size: vk::Extent2D,
    /// How many samples are rendered to attachments that have one.
    pub implicit_samples: Option<u32>,
}

impl Subpass {
    pub fn reads(&self, attachment: usize) -> bool {
        self.inputs.contains(&Some(attachment))
    }

    pub fn renders_to(&self, attachment: usize) -> bool {
        self.colors.contains(&Some(attachment)) || self.depth_stencil == Some(attachment)
    }

    pub fn uses(&self, attachment: usize) -> bool {
        self.reads(attachment)
            || self.renders_to(attachment)
            || self.color_resolves.contains(&Some(attachment))
            || self.depth_stencil_resolve == Some(attachment)
            || self.shading_rates == Some(attachment)
    }
}

pub struct Framebuffer {
    /// Empty where the views are given when the pass begins.
    pub targets: Vec<AttachmentSurfaces>,
    pub layers: u32,
}

fn used(attachment: u32) -> Option<usize> {
    (attachment != vk::ATTACHMENT_UNUSED).then_some(attachment as usize)
}

/// As `Subpass::implicit_samples`.
pub fn implicit_samples(info: Option<&Valid<vk::MultisampledRenderToSingleSampledInfoEXT>>) -> Option<u32> {
    let enabled = info.filter(|info| info.multisampled_render_to_single_sampled_enable != vk::FALSE);
    enabled.map(|info| info.rasterization_samples.as_raw())
}

/// The two versions of the create info name their members alike, but share no type.
macro_rules! read_render_pass {
    ($info:expr, $chained_scopes:expr) => {{
        let attachments = $info.attachments().iter().map(|attachment| AttachmentOperations {
            color_or_depth: Operations {
                load: attachment.load_op,
                store: attachment.store_op,
                initial_layout: attachment.initial_layout,
            },
            stencil: Operations {
                load: attachment.stencil_load_op,
                store: attachment.stencil_store_op,
                initial_layout: attachment.initial_layout,
            },
            may_alias: attachment.flags.contains(vk::AttachmentDescriptionFlags::MAY_ALIAS),
        });
        let subpasses = $info.subpasses().iter().map(|subpass| Subpass {
            inputs: subpass.input_attachments().iter().map(|reference| used(reference.attachment)).collect(),
            colors: subpass.color_attachments().iter().map(|reference| used(reference.attachment)).collect(),
            color_resolves: subpass.resolve_attachments().iter().map(|reference| used(reference.attachment)).collect(),
            depth_stencil: subpass.depth_stencil_attachment().and_then(|reference| used(reference.attachment)),
            ..Default::default()
        });
        let dependencies = dependencies($info.dependencies().iter().map(|it| {
            let (stages, access) = ([it.src_stage_mask, it.dst_stage_mask], [it.src_access_mask, it.dst_access_mask]);
            (it.src_subpass, it.dst_subpass, $chained_scopes(it).unwrap_or(Scopes::of_first_version(stages, access)))
        }));
        RenderPass { attachments: attachments.collect(), subpasses: subpasses.collect(), dependencies }
    }};
}

const GRANULARITY: vk::Extent2D = vk::Extent2D { width: 1, height: 1 };

pub fn create_render_pass2(_: &Context, info: &Valid<vk::RenderPassCreateInfo2>) -> Result<Arc<RenderPass>> {
    let chained_scopes = |dependency: &Valid<vk::SubpassDependency2>| {
        dependency.next::<vk::MemoryBarrier2>().map(|barrier| Scopes::of_memory(barrier))
    };
    let mut pass = read_render_pass!(info, chained_scopes);
    for (attachment, description) in pass.attachments.iter_mut().zip(info.attachments()) {
        if let Some(own) = description.next::<vk::AttachmentDescriptionStencilLayout>() {
            attachment.stencil.initial_layout = own.stencil_initial_layout;
        }
    }
    for (subpass, description) in pass.subpasses.iter_mut().zip(info.subpasses()) {
        subpass.view_mask = description.view_mask;
        if let Some(resolve) = description.next::<vk::SubpassDescriptionDepthStencilResolve>() {
            let reference = resolve.depth_stencil_resolve_attachment();
            subpass.depth_stencil_resolve = reference.and_then(|reference| used(reference.attachment));
            subpass.depth_resolve_mode = resolve.depth_resolve_mode;
            subpass.stencil_resolve_mode = resolve.stencil_resolve_mode;
        }
        if let Some(rates) = description.next::<vk::FragmentShadingRateAttachmentInfoKHR>() {
            subpass.shading_rates =
                rates.fragment_shading_rate_attachment().and_then(|reference| used(reference.attachment));
            subpass.rate_texel_size = rates.shading_rate_attachment_texel_size;
        }
        subpass.implicit_samples = implicit_samples(description.next());
    }
    Ok(Arc::new(pass))
}

pub fn create_render_pass(_: &Context, info: &Valid<vk::RenderPassCreateInfo>) -> Result<Arc<RenderPass>> {
    let mut pass = read_render_pass!(info, |_| None);
    if let Some(multiview) = info.next::<vk::RenderPassMultiviewCreateInfo>() {
        pass.subpasses.iter_mut().zip(multiview.view_masks()).for_each(|(subpass, &mask)| subpass.view_mask = mask);
    }
    Ok(Arc::new(pass))
}

pub fn create_framebuffer(_: &Context, info: &Valid<vk::FramebufferCreateInfo>) -> Result<Framebuffer> {
    let imageless = info.flags.contains(vk::FramebufferCreateFlags::IMAGELESS);
    // SAFETY: the views are used unless the framebuffer is imageless.
    let views = if imageless { &[] } else { unsafe { info.attachments() } };
    Ok(Framebuffer { targets: views.iter().map(|view| view.object().target).collect(), layers: info.layers })
}

pub fn get_render_area_granularity(_: &Context, _pass: &RenderPass, out: &mut vk::Extent2D) {
    *out = GRANULARITY;
}

pub fn get_rendering_area_granularity(_: &Context, _info: &Valid<vk::RenderingAreaInfoKHR>, out: &mut vk::Extent2D) {
    *out = GRANULARITY;
}

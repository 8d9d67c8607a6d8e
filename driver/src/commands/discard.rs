//! What a transition of an image's layout discards.
//! Every layout is the same in memory, so only `TUFF_SEED` and the checker care.

use crate::{context::Context, ffi::Valid, objects::image::Image};
use ash::vk;
use checker::Cause;
use gpu::Discard;

pub fn of_transition(
    image: &Image,
    [old, new]: [vk::ImageLayout; 2],
    range: vk::ImageSubresourceRange,
) -> Vec<Discard> {
    // A barrier whose layouts are equal has no transition, even if they are undefined.
    if old != vk::ImageLayout::UNDEFINED || new == old {
        return Vec::new();
    }
    image.subresources(range).map(|surface| Discard { surface, area: None, cause: Cause::Layout }).collect()
}

pub fn transition_image_layout(context: &Context, transitions: &[Valid<vk::HostImageLayoutTransitionInfoEXT>]) {
    for it in transitions.iter().filter(|_| context.seed.is_some() || context.checker.is_some()) {
        for discard in of_transition(it.image(), [it.old_layout, it.new_layout], it.subresource_range) {
            context.gpu.discard(&discard, &context.resources.pin());
        }
    }
}

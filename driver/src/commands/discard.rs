//! What a transition of an image's layout discards. Every layout is the same in memory, so only `TUFF_SEED` cares.

use crate::{context::Context, ffi::Valid, objects::image::Image};
use ash::vk::{self, ImageAspectFlags as Aspects};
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
    let format = image.shape().format;
    // The colour aspect stands for all the planes.
    let is_named = |aspect: &&Aspects| range.aspect_mask.intersects(**aspect | Aspects::COLOR);
    let of_level = |level| {
        let stored = format.stored_aspects().iter().filter(is_named).map(move |&aspect| image.surface(aspect, level));
        stored.chain(image.decoded_surface(level))
    };
    let is_whole = image.is_3d() && !image.has_slices_as_layers;
    let named = |level: resources::SurfaceRef| {
        if is_whole { level } else { level.slices(range.base_array_layer, range.layer_count) }
    };
    image.levels(&range).flat_map(of_level).map(|level| Discard { surface: named(level), area: None }).collect()
}

pub fn transition_image_layout(context: &Context, transitions: &[Valid<vk::HostImageLayoutTransitionInfoEXT>]) {
    for it in transitions.iter().filter(|_| context.seed.is_some()) {
        for discard in of_transition(it.image(), [it.old_layout, it.new_layout], it.subresource_range) {
            context.gpu.discard(&discard, &context.resources.pin());
        }
    }
}

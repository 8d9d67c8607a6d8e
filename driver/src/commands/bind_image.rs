//! Binds images to memory, which may be a swapchain's.

use crate::{
    context::Context,
    ffi::{Error, Object, Result, Valid},
    objects::{
        image::plane_index,
        memory::{self, Memory},
    },
};
use ash::vk;

pub fn bind_image_memory(_: &Context, image: &Object<vk::Image>, memory: &Memory, offset: u64) -> Result {
    image.bind(image.handle(), image.name(), 0, memory, offset)
}

pub fn bind_image_memory2(_: &Context, infos: &[Valid<vk::BindImageMemoryInfo>]) -> Result {
    for info in infos {
        let memory = match info.next::<vk::BindImageMemorySwapchainInfoKHR>() {
            Some(swapchain) => Some((swapchain.swapchain().memory_of_image(swapchain.image_index), 0)),
            // SAFETY: the handle is used unless a swapchain gives the memory.
            None => unsafe { info.memory() }.map(|memory| (&**memory, info.memory_offset)),
        };
        let plane = info.next::<vk::BindImagePlaneMemoryInfo>().filter(|_| info.image().shape().disjoint);
        let plane = plane.map_or(0, |plane| plane_index(plane.plane_aspect));
        let (memory, offset) = memory.ok_or_else(|| Error::invalid("the memory handle is null"))?;
        info.image().bind(info.image, info.image().name(), plane, memory, offset)?;
        memory::report_bound(info);
    }
    Ok(())
}

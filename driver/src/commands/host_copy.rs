//! The image copies that the host runs at once, for VK_EXT_host_image_copy.

use super::image_copy::{BufferRegion, Direction, ImageRegionStart, between_images};
use crate::{
    context::Context,
    ffi::{Untyped, Valid},
};
use ash::vk;

const HOST_COPY: &str = "a copy by the host";

// `VK_HOST_IMAGE_COPY_MEMCPY` leaves the layout in host memory to the driver, which packs it tightly as usual.

/// # Safety
/// `host` must hold the region, and be writable if it is the target.
unsafe fn copy_with_host(context: &Context, region: BufferRegion, host: Untyped, direction: Direction) {
    // SAFETY: the caller's promise, and the transfer ends before this returns.
    let host = unsafe { host.span(region.bytes_in_buffer()) };
    let pinned = context.resources.pin();
    region
        .transfers(host, direction, |range| pinned.bytes_for(range, HOST_COPY))
        .for_each(|transfer| context.gpu.transfer(&transfer));
}

pub fn copy_memory_to_image(context: &Context, info: &Valid<vk::CopyMemoryToImageInfoEXT>) {
    for copy in info.regions() {
        let start =
            ImageRegionStart { image: info.dst_image(), layers: copy.image_subresource, offset: copy.image_offset };
        let region = BufferRegion::new(start, copy.image_extent, [copy.memory_row_length, copy.memory_image_height]);
        // SAFETY: valid usage makes the host memory hold the region.
        unsafe { copy_with_host(context, region, copy.host_pointer(), Direction::ToImage) };
    }
}

pub fn copy_image_to_memory(context: &Context, info: &Valid<vk::CopyImageToMemoryInfoEXT>) {
    for copy in info.regions() {
        let start =
            ImageRegionStart { image: info.src_image(), layers: copy.image_subresource, offset: copy.image_offset };
        let region = BufferRegion::new(start, copy.image_extent, [copy.memory_row_length, copy.memory_image_height]);
        // SAFETY: valid usage makes the host memory hold the region.
        unsafe { copy_with_host(context, region, copy.host_pointer(), Direction::FromImage) };
    }
}

pub fn copy_image_to_image(context: &Context, info: &Valid<vk::CopyImageToImageInfoEXT>) {
    let pinned = context.resources.pin();
    let memory = |range| pinned.bytes_for(range, HOST_COPY);
    let transfers =
        info.regions().iter().flat_map(|region| between_images(info.src_image(), info.dst_image(), region, memory));
    transfers.for_each(|transfer| context.gpu.transfer(&transfer));
}

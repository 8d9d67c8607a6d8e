//! Copies, fills, clears, blits and resolves.

use super::{CommandBuffer, rendering::depth_or_stencil_words};
use crate::{
    commands::image_copy::{BufferRegion, Direction, ImageRegionStart, between_images},
    ffi::{Object, Valid, color_words, newer::ResolveImageModeInfoKHR as ResolveModes},
    objects::{
        buffer::Buffer,
        image::{Image, each_aspect},
    },
};
use ash::vk;
use gpu::{Command, Transfer};
use resources::ResourceRange;

/// Turns a region of Vulkan 1.0 into its second version, whose members have the same names.
macro_rules! upgrade {
    ($old:expr => $new:ident { $($field:ident),+ }) => {
        vk::$new { $($field: $old.$field,)+ ..Default::default() }
    };
}

fn upgrade_buffer_image_copy(old: &vk::BufferImageCopy) -> vk::BufferImageCopy2<'static> {
    upgrade!(old => BufferImageCopy2 {
        buffer_offset, buffer_row_length, buffer_image_height, image_subresource, image_offset, image_extent
    })
}

fn blit_corners(image: &Image, layers: &vk::ImageSubresourceLayers, offsets: [vk::Offset3D; 2]) -> [[i32; 3]; 2] {
    let first = layers.base_array_layer;
    let slices = [first, first + image.layer_count(first, layers.layer_count)];
    [0, 1].map(|end| [offsets[end].x, offsets[end].y, if image.is_3d() { offsets[end].z } else { slices[end] as i32 }])
}

impl CommandBuffer {
    pub(super) fn push_transfer(&mut self, transfer: Transfer<ResourceRange>) {
        self.push(Command::Transfer(Box::new(transfer)));
    }

    pub fn fill_buffer(&mut self, buffer: &Buffer, offset: u64, size: u64, word: u32) {
        self.push_transfer(Transfer::Fill { to: buffer.range(offset, size), word });
    }

    pub fn update_buffer(&mut self, buffer: &Buffer, offset: u64, bytes: &[u8]) {
        self.push_transfer(Transfer::Update { to: buffer.range(offset, bytes.len() as u64), bytes: bytes.into() });
    }

    pub fn write_buffer_marker2(&mut self, buffer: &Buffer, offset: u64, marker: u32) {
        self.finish_draws();
        self.fill_buffer(buffer, offset, 4, marker);
    }

    pub fn write_buffer_marker(&mut self, buffer: &Buffer, offset: u64, marker: u32) {
        self.write_buffer_marker2(buffer, offset, marker);
    }

    fn clear_image(
        &mut self,
        image: &Object<vk::Image>,
        words: impl Fn(vk::ImageAspectFlags) -> [u32; 4],
        ranges: &[vk::ImageSubresourceRange],
    ) {
        for range in ranges {
            for (level, aspect) in
                image.levels(range).flat_map(|level| each_aspect(range.aspect_mask).map(move |aspect| (level, aspect)))
            {
                let whole = image.surface(aspect, level);
                let surface =
                    if image.is_3d() { whole } else { whole.slices(range.base_array_layer, range.layer_count) };
                if level == 0 {
                    self.push_clear_event(Some((image, range.base_array_layer)));
                }
                self.push_transfer(Transfer::Clear { surface, value: words(aspect) });
            }
        }
    }

    pub fn clear_color_image(
        &mut self,
        image: &Object<vk::Image>,
        color: &vk::ClearColorValue,
        ranges: &[vk::ImageSubresourceRange],
    ) {
        self.clear_image(image, |_| color_words(*color), ranges);
    }

    pub fn clear_depth_stencil_image(
        &mut self,
        image: &Object<vk::Image>,
        value: &vk::ClearDepthStencilValue,
        ranges: &[vk::ImageSubresourceRange],
    ) {
        self.clear_image(image, |aspect| depth_or_stencil_words(*value, aspect), ranges);
    }

    fn copy_bytes(&mut self, source: &Buffer, target: &Buffer, region: &vk::BufferCopy2) {
        let (from, to) = (source.range(region.src_offset, region.size), target.range(region.dst_offset, region.size));
        self.push_transfer(Transfer::CopyBytes { from, to });
    }

    fn copy_texels(&mut self, source: &Image, target: &Image, region: &vk::ImageCopy2) {
        between_images(source, target, region, |range| range).for_each(|transfer| self.push_transfer(transfer));
    }

    fn copy_with_buffer(&mut self, buffer: &Buffer, image: &Image, copy: &vk::BufferImageCopy2, direction: Direction) {
        let corner = ImageRegionStart { image, layers: copy.image_subresource, offset: copy.image_offset };
        let region = BufferRegion::new(corner, copy.image_extent, [copy.buffer_row_length, copy.buffer_image_height]);
        region
            .transfers(buffer.from(copy.buffer_offset), direction, |range| range)
            .for_each(|transfer| self.push_transfer(transfer));
    }

    fn blit(&mut self, source: &Image, target: &Image, region: &vk::ImageBlit2, filter: vk::Filter) {
        for aspect in each_aspect(region.src_subresource.aspect_mask) {
            self.push_transfer(Transfer::Blit {
                from: source.surface(aspect, region.src_subresource.mip_level),
                from_corners: blit_corners(source, &region.src_subresource, region.src_offsets),
                to: target.surface(aspect, region.dst_subresource.mip_level),
                to_corners: blit_corners(target, &region.dst_subresource, region.dst_offsets),
                filter,
                filter_slices: source.is_3d(),
            });
        }
    }

    fn resolve(&mut self, source: &Image, target: &Image, region: &vk::ImageResolve2, modes: Option<&ResolveModes>) {
        let from = ImageRegionStart { image: source, layers: region.src_subresource, offset: region.src_offset };
        let to = ImageRegionStart { image: target, layers: region.dst_subresource, offset: region.dst_offset };
        let extent = from.extent(region.extent);
        for (aspect, (from, to)) in each_aspect(region.src_subresource.aspect_mask).zip(from.pairs(to)) {
            let mode = match modes {
                Some(modes) if aspect == vk::ImageAspectFlags::STENCIL => modes.stencil_resolve_mode,
                Some(modes) => modes.resolve_mode,
                None => vk::ResolveModeFlags::AVERAGE,
            };
            self.push_transfer(Transfer::Resolve { mode, from, to, extent });
        }
    }

    pub fn copy_buffer2(&mut self, info: &Valid<vk::CopyBufferInfo2>) {
        info.regions().iter().for_each(|region| self.copy_bytes(info.src_buffer(), info.dst_buffer(), region));
    }

    pub fn copy_image2(&mut self, info: &Valid<vk::CopyImageInfo2>) {
        info.regions().iter().for_each(|region| self.copy_texels(info.src_image(), info.dst_image(), region));
    }

    pub fn copy_buffer_to_image2(&mut self, info: &Valid<vk::CopyBufferToImageInfo2>) {
        for region in info.regions() {
            self.copy_with_buffer(info.src_buffer(), info.dst_image(), region, Direction::ToImage);
        }
    }

    pub fn copy_image_to_buffer2(&mut self, info: &Valid<vk::CopyImageToBufferInfo2>) {
        for region in info.regions() {
            self.copy_with_buffer(info.dst_buffer(), info.src_image(), region, Direction::FromImage);
        }
    }

    pub fn blit_image2(&mut self, info: &Valid<vk::BlitImageInfo2>) {
        info.regions().iter().for_each(|region| self.blit(info.src_image(), info.dst_image(), region, info.filter));
    }

    pub fn resolve_image2(&mut self, info: &Valid<vk::ResolveImageInfo2>) {
        let modes = info.next::<ResolveModes>().map(|modes| &**modes);
        info.regions().iter().for_each(|region| self.resolve(info.src_image(), info.dst_image(), region, modes));
    }

    pub fn copy_buffer(&mut self, source: &Buffer, target: &Buffer, regions: &[vk::BufferCopy]) {
        for old in regions {
            self.copy_bytes(source, target, &upgrade!(old => BufferCopy2 { src_offset, dst_offset, size }));
        }
    }

    pub fn copy_image(&mut self, source: &Image, target: &Image, regions: &[vk::ImageCopy]) {
        for old in regions {
            let region =
                upgrade!(old => ImageCopy2 { src_subresource, src_offset, dst_subresource, dst_offset, extent });
            self.copy_texels(source, target, &region);
        }
    }

    pub fn copy_buffer_to_image(&mut self, buffer: &Buffer, image: &Image, regions: &[vk::BufferImageCopy]) {
        for old in regions {
            self.copy_with_buffer(buffer, image, &upgrade_buffer_image_copy(old), Direction::ToImage);
        }
    }

    pub fn copy_image_to_buffer(&mut self, image: &Image, buffer: &Buffer, regions: &[vk::BufferImageCopy]) {
        for old in regions {
            self.copy_with_buffer(buffer, image, &upgrade_buffer_image_copy(old), Direction::FromImage);
        }
    }

    pub fn blit_image(&mut self, source: &Image, target: &Image, regions: &[vk::ImageBlit], filter: vk::Filter) {
        for old in regions {
            let region = upgrade!(old => ImageBlit2 { src_subresource, src_offsets, dst_subresource, dst_offsets });
            self.blit(source, target, &region, filter);
        }
    }

    pub fn resolve_image(&mut self, source: &Image, target: &Image, regions: &[vk::ImageResolve]) {
        for old in regions {
            let region =
                upgrade!(old => ImageResolve2 { src_subresource, src_offset, dst_subresource, dst_offset, extent });
            self.resolve(source, target, &region, None);
        }
    }
}

//! VK_KHR_copy_memory_indirect: copies whose regions are read from memory when they run.

use super::CommandBuffer;
use crate::{
    commands::image_copy::{BufferRegion, Direction, ImageRegionStart},
    ffi::{Valid, newer},
};
use ash::vk;
use gpu::{Command, Generator, Recording, Transfer};
use platform::allocation;
use resources::{Pinned, ResourceRange};
use std::mem::offset_of;
use texel::{ByteRange, Span};

/// The parameters of the copies, in device memory.
#[derive(Debug)]
struct Parameters {
    address: vk::DeviceAddress,
    stride: usize,
    count: usize,
}

impl Parameters {
    fn new(range: &newer::StridedDeviceAddressRangeKHR, count: u32) -> Parameters {
        Parameters { address: range.address, stride: range.stride as usize, count: count as usize }
    }

    /// Those that start inside their allocation.
    fn each<'a>(&self, resources: &'a Pinned) -> impl Iterator<Item = Span<'a>> {
        let all = resources.bytes(bytes_at(resources, self.address, u64::MAX)).unwrap_or_default();
        let offsets = (0..all.len()).step_by(self.stride.max(1));
        offsets.take(self.count).map(move |offset| all.skip(offset))
    }
}

fn bytes_at(resources: &Pinned, address: vk::DeviceAddress, len: u64) -> ResourceRange {
    resources.table().range_at(address, len).unwrap_or_else(|| {
        checker::warn(
            checker::Kind::OutOfRange,
            format_args!("an indirect copy uses the device address {address:#x}, which no allocation has"),
        );
        ResourceRange::EMPTY
    })
}

fn recording_of(transfers: impl Iterator<Item = Transfer<ResourceRange>>) -> Recording {
    let mut recording = Recording::default();
    transfers.for_each(|transfer| allocation::push(&mut recording.commands, Command::Transfer(Box::new(transfer))));
    recording
}

#[derive(Debug)]
struct MemoryCopies(Parameters);

impl Generator for MemoryCopies {
    fn generate(&self, resources: &Pinned) -> Recording {
        let copies = self.0.each(resources).map(|copy| copy.read::<[u64; 3]>(0));
        recording_of(copies.filter(|&[.., size]| size != 0).map(|[from, to, size]| Transfer::CopyBytes {
            from: bytes_at(resources, from, size),
            to: bytes_at(resources, to, size),
        }))
    }
}

#[derive(Debug)]
struct ImageCopies {
    parameters: Parameters,
    /// For each copy, its slices. The rectangle is not known yet.
    regions: Vec<BufferRegion>,
}

impl Generator for ImageCopies {
    fn generate(&self, resources: &Pinned) -> Recording {
        type Copy = vk::CopyMemoryToImageIndirectCommandNV;
        let copies = self.parameters.each(resources).zip(&self.regions).filter_map(|(copy, region)| {
            let (corner, size) = (copy.read(offset_of!(Copy, image_offset)), copy.read(offset_of!(Copy, image_extent)));
            let Some(region) = region.moved(corner, size, copy.read(offset_of!(Copy, buffer_row_length))) else {
                checker::warn(
                    checker::Kind::OutOfRange,
                    format_args!("an indirect copy of {size:?} texels at {corner:?} leaves its image, and is skipped"),
                );
                return None;
            };
            let source = || bytes_at(resources, copy.read(offset_of!(Copy, src_address)), u64::MAX);
            (!size.contains(&0)).then(|| (region, source()))
        });
        let transfers = |(region, source): (BufferRegion, _)| {
            Vec::from_iter(region.transfers(source, Direction::ToImage, |range| range))
        };
        recording_of(copies.flat_map(transfers))
    }
}

impl CommandBuffer {
    fn push_copies(&mut self, generator: impl Generator + 'static) {
        self.push(Command::Generate { generator: Box::new(generator), is_conditional: false });
    }

    pub fn copy_memory_indirect(&mut self, info: &Valid<newer::CopyMemoryIndirectInfoKHR>) {
        self.push_copies(MemoryCopies(Parameters::new(&info.copy_address_range, info.copy_count)));
    }

    /// The layers of a subresource also give the slices of a 3D image.
    pub fn copy_memory_to_image_indirect(&mut self, info: &Valid<newer::CopyMemoryToImageIndirectInfoKHR>) {
        let image = &**info.dst_image();
        let region = |&layers: &vk::ImageSubresourceLayers| {
            let slices = image.surface(layers.aspect_mask, layers.mip_level).extent[2];
            let depth = layers.layer_count.min(slices.saturating_sub(layers.base_array_layer));
            let offset = vk::Offset3D { x: 0, y: 0, z: layers.base_array_layer as i32 };
            BufferRegion::new(ImageRegionStart { image, layers, offset }, vk::Extent3D::default().depth(depth), [0; 2])
        };
        self.push_copies(ImageCopies {
            parameters: Parameters::new(&info.copy_address_range, info.copy_count),
            regions: allocation::collected(info.image_subresources().iter().map(region)),
        });
    }
}

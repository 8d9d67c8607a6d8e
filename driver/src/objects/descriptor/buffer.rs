//! VK_EXT_descriptor_buffer: the bytes of descriptors, and where they go in the application's buffers.

use super::{
    SetLayout,
    table::{image_descriptor, view_descriptor},
};
use crate::{
    context::Context,
    ffi::{Error, Result, Valid},
};
use ash::vk::{self, DescriptorType as Kind};
use resources::{Descriptor, ResourceRange};
use std::ffi::c_void;
use texel::Span;

pub fn get_descriptor_set_layout_size(_: &Context, layout: &SetLayout, out: &mut vk::DeviceSize) {
    *out = layout.bytes_in_buffer() as u64;
}

pub fn get_descriptor_set_layout_binding_offset(
    _: &Context,
    layout: &SetLayout,
    number: u32,
    out: &mut vk::DeviceSize,
) {
    *out = layout.binding(number).map_or(0, |binding| binding.start_of(0).descriptors as u64);
}

/// An address that leads nowhere gives the null descriptor.
fn bytes_at(context: &Context, address: vk::DeviceAddress, len: u64) -> ResourceRange {
    context.resources.range_at(address, len).unwrap_or_else(|| {
        if address != 0 {
            checker::warn(
                checker::Kind::OutOfRange,
                format_args!(
                    "vkGetDescriptorEXT: no allocation has the device address {address:#x}; the descriptor is null"
                ),
            );
        }
        ResourceRange::default()
    })
}

/// `None` is the null descriptor.
fn descriptor(context: &Context, info: &Valid<vk::DescriptorGetInfoEXT>) -> Option<Descriptor> {
    let plain = |resource| Descriptor { resource, ..Default::default() };
    let bytes = |info: &Valid<vk::DescriptorAddressInfoEXT>| bytes_at(context, info.address, info.range);
    let texels = |info: &Valid<vk::DescriptorAddressInfoEXT>| match info.address {
        0 => Descriptor::default(),
        _ => Descriptor::of_texels(bytes(info), info.format),
    };
    // SAFETY: the type selects the member of the union, and says which parts of an image's info are used.
    unsafe {
        let (data, image) = (info.data(), |image| image_descriptor(info.ty, image, None));
        match info.ty {
            Kind::SAMPLER => Some(view_descriptor(None, Some(data.sampler()?.optional()?.registration.id()))),
            Kind::COMBINED_IMAGE_SAMPLER => data.combined_image_sampler().map(image),
            Kind::INPUT_ATTACHMENT => data.input_attachment_image().map(image),
            Kind::SAMPLED_IMAGE => data.sampled_image().map(image),
            Kind::STORAGE_IMAGE => data.storage_image().map(image),
            Kind::UNIFORM_TEXEL_BUFFER => data.uniform_texel_buffer().map(texels),
            Kind::STORAGE_TEXEL_BUFFER => data.storage_texel_buffer().map(texels),
            Kind::UNIFORM_BUFFER => data.uniform_buffer().map(bytes).map(plain),
            Kind::STORAGE_BUFFER => data.storage_buffer().map(bytes).map(plain),
            Kind::ACCELERATION_STRUCTURE_KHR => {
                let (address, resources) = (data.acceleration_structure, &context.resources);
                Some(plain(resources.tree_range_at(address).unwrap_or_else(|| bytes_at(context, address, u64::MAX))))
            }
            _ => None,
        }
    }
}

pub fn get_descriptor(context: &Context, info: &Valid<vk::DescriptorGetInfoEXT>, out: Span) {
    out.write_bytes(0, bytemuck::bytes_of(&descriptor(context, info).unwrap_or_default()));
}

pub fn refuse_capture<Info>(_: &Context, _info: &Valid<Info>, _out: &mut c_void) -> Result {
    Err(Error::invalid("the feature descriptorBufferCaptureReplay is not supported"))
}

pub use {
    refuse_capture as get_acceleration_structure_opaque_capture_descriptor_data,
    refuse_capture as get_buffer_opaque_capture_descriptor_data,
    refuse_capture as get_image_opaque_capture_descriptor_data,
    refuse_capture as get_image_view_opaque_capture_descriptor_data,
    refuse_capture as get_sampler_opaque_capture_descriptor_data,
};

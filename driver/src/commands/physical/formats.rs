//! What each format can be used for, and which images can be made.

use super::{PhysicalDevice, external};
use crate::{
    context::limits::{MAX_DEPTH, MAX_DIMENSION, MAX_LAYERS, SAMPLE_COUNTS, SPARSE_ADDRESS_SPACE},
    ffi::{Enumeration, Result, Valid, newer},
    objects::{image::max_image_bytes, sparse},
};
use ash::vk::{self, FormatFeatureFlags2 as Feature, ImageCreateFlags as Create, ImageUsageFlags as Usage};
use texel::Format;

const ATTACHMENT: Feature =
    Feature::from_raw(Feature::COLOR_ATTACHMENT.as_raw() | Feature::DEPTH_STENCIL_ATTACHMENT.as_raw());

const SPARSE: Create = Create::from_raw(
    Create::SPARSE_BINDING.as_raw() | Create::SPARSE_RESIDENCY.as_raw() | Create::SPARSE_ALIASED.as_raw(),
);

/// Each usage, and the features of which it needs one.
const NEEDS: [(Usage, Feature); 11] = [
    (Usage::TRANSFER_SRC, Feature::TRANSFER_SRC),
    (Usage::TRANSFER_DST, Feature::TRANSFER_DST),
    (Usage::SAMPLED, Feature::SAMPLED_IMAGE),
    (Usage::STORAGE, Feature::STORAGE_IMAGE),
    (Usage::COLOR_ATTACHMENT, Feature::COLOR_ATTACHMENT),
    (Usage::DEPTH_STENCIL_ATTACHMENT, Feature::DEPTH_STENCIL_ATTACHMENT),
    (Usage::INPUT_ATTACHMENT, ATTACHMENT),
    (Usage::TRANSIENT_ATTACHMENT, ATTACHMENT),
    (Usage::ATTACHMENT_FEEDBACK_LOOP_EXT, ATTACHMENT),
    (Usage::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR, Feature::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR),
    (Usage::HOST_TRANSFER_EXT, Feature::HOST_IMAGE_TRANSFER_EXT),
];

/// As `VkFormatProperties` orders them: linear tiling, optimal tiling, buffers.
fn features(format: vk::Format) -> [Feature; 3] {
    let Some(format) = Format::get(format) else { return Default::default() };
    let of_images = format.image_features() | copy_features(format);
    [of_images, of_images, format.buffer_features()]
}

/// Every queue can do every copy.
fn copy_features(format: &Format) -> Feature {
    let when = |holds: bool, features: Feature| if holds { features } else { Feature::empty() };
    let depth = newer::FORMAT_FEATURE_2_DEPTH_COPY_ON_COMPUTE_QUEUE_BIT_KHR
        | newer::FORMAT_FEATURE_2_DEPTH_COPY_ON_TRANSFER_QUEUE_BIT_KHR;
    let stencil = newer::FORMAT_FEATURE_2_STENCIL_COPY_ON_COMPUTE_QUEUE_BIT_KHR
        | newer::FORMAT_FEATURE_2_STENCIL_COPY_ON_TRANSFER_QUEUE_BIT_KHR;
    let features = newer::FORMAT_FEATURE_2_COPY_IMAGE_INDIRECT_DST_BIT_KHR
        | when(format.aspects.contains(vk::ImageAspectFlags::DEPTH), depth)
        | when(format.aspects.contains(vk::ImageAspectFlags::STENCIL), stencil);
    when(format.image_features().contains(Feature::TRANSFER_DST), features)
}

fn tiling_features(format: &Format, tiling: vk::ImageTiling) -> Feature {
    match tiling {
        vk::ImageTiling::LINEAR | vk::ImageTiling::OPTIMAL => format.image_features(),
        _ => Feature::empty(),
    }
}

/// With extended usage, an image may be used for whatever one of its views can do.
fn features_of_views(format: &'static Format, info: &vk::PhysicalDeviceImageFormatInfo2) -> Feature {
    let is_color =
        |format: &Format| !format.aspects.intersects(vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL);
    let mut features = tiling_features(format, info.tiling);
    if info.flags.contains(Create::EXTENDED_USAGE) && is_color(format) {
        let views_of_blocks = info.flags.contains(Create::BLOCK_TEXEL_VIEW_COMPATIBLE);
        for plane in format.stored_aspects().iter().map(|&aspect| format.of_aspect(aspect)) {
            let fits = |view: &&Format| view.block == plane.block || (views_of_blocks && !view.is_compressed());
            let views =
                Format::all().iter().filter(|view| is_color(view) && view.planes() == 1 && view.bytes == plane.bytes);
            views.filter(fits).for_each(|view| features |= tiling_features(view, info.tiling));
        }
    }
    features
}

fn can_be_partly_resident(format: &'static Format, info: &vk::PhysicalDeviceImageFormatInfo2) -> bool {
    let needs_rows = Usage::HOST_TRANSFER_EXT | Usage::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR;
    info.tiling == vk::ImageTiling::OPTIMAL
        && !info.usage.intersects(needs_rows)
        && format.stored_aspects().iter().all(|&aspect| sparse::format_properties(format, aspect, info.ty, 1).is_some())
}

fn image_limits(info: &vk::PhysicalDeviceImageFormatInfo2) -> Option<vk::ImageFormatProperties> {
    let format = Format::get(info.format)?;
    let own = tiling_features(format, info.tiling);
    let usable = features_of_views(format, info);
    let allowed = NEEDS
        .iter()
        .filter(|(_, needs)| usable.intersects(*needs))
        .fold(Usage::empty(), |all, &(usage, _)| all | usage);
    let is_partly_resident = info.flags.contains(Create::SPARSE_RESIDENCY);
    let is_2d = info.ty == vk::ImageType::TYPE_2D;
    let is_ycbcr = format.needs_ycbcr_conversion();
    if own.is_empty()
        || !allowed.contains(info.usage)
        || info.flags.contains(Create::PROTECTED)
        || (info.flags.intersects(SPARSE) && info.flags.contains(Create::DISJOINT))
        || (is_partly_resident && !can_be_partly_resident(format, info))
        || (info.flags.contains(Create::DISJOINT) && format.planes() > 1 && !own.contains(Feature::DISJOINT))
        || (is_ycbcr && !is_2d)
        || (format.is_compressed() && info.ty == vk::ImageType::TYPE_1D)
    {
        return None;
    }
    let (width, height, depth, max_array_layers) = match info.ty {
        vk::ImageType::TYPE_1D => (MAX_DIMENSION, 1, 1, MAX_LAYERS),
        vk::ImageType::TYPE_2D => (MAX_DIMENSION, MAX_DIMENSION, 1, MAX_LAYERS),
        _ => (MAX_DEPTH, MAX_DEPTH, MAX_DEPTH, 1),
    };
    let multisampled = is_2d
        && !is_ycbcr
        && info.tiling == vk::ImageTiling::OPTIMAL
        && !info.flags.contains(Create::CUBE_COMPATIBLE)
        && own.intersects(ATTACHMENT);
    Some(vk::ImageFormatProperties {
        max_extent: vk::Extent3D { width, height, depth },
        max_mip_levels: if is_ycbcr { 1 } else { width.ilog2() + 1 },
        max_array_layers,
        sample_counts: if multisampled { SAMPLE_COUNTS } else { vk::SampleCountFlags::TYPE_1 },
        max_resource_size: if is_partly_resident { SPARSE_ADDRESS_SPACE } else { max_image_bytes() },
    })
}

/// An unsupported combination gets zeroes as well as the error.
fn write_limits(limits: Option<vk::ImageFormatProperties>, out: &mut vk::ImageFormatProperties) -> Result {
    *out = limits.unwrap_or_default();
    Ok(limits.map(drop).ok_or(vk::Result::ERROR_FORMAT_NOT_SUPPORTED)?)
}

pub fn get_physical_device_format_properties(_: &PhysicalDevice, format: vk::Format, out: &mut vk::FormatProperties) {
    // The old flags have 31 bits.
    let narrow = |features: Feature| vk::FormatFeatureFlags::from_raw(features.as_raw() as u32 & (u32::MAX >> 1));
    [out.linear_tiling_features, out.optimal_tiling_features, out.buffer_features] = features(format).map(narrow);
}

pub fn get_physical_device_format_properties2(
    physical: &PhysicalDevice,
    format: vk::Format,
    out: &mut Valid<vk::FormatProperties2>,
) {
    let mut narrow = vk::FormatProperties::default();
    get_physical_device_format_properties(physical, format, &mut narrow);
    out.set_format_properties(narrow);
    if let Some(wide) = out.next_mut::<vk::FormatProperties3>() {
        let [linear, optimal, buffer] = features(format);
        wide.set_linear_tiling_features(linear);
        wide.set_optimal_tiling_features(optimal);
        wide.set_buffer_features(buffer);
    }
    if let Some(resolve) = out.next_mut::<vk::SubpassResolvePerformanceQueryEXT>() {
        resolve.set_optimal(features(format)[1].intersects(ATTACHMENT).into());
    }
}

pub fn get_physical_device_image_format_properties(
    _: &PhysicalDevice,
    format: vk::Format,
    ty: vk::ImageType,
    tiling: vk::ImageTiling,
    usage: Usage,
    flags: Create,
    out: &mut vk::ImageFormatProperties,
) -> Result {
    let info = vk::PhysicalDeviceImageFormatInfo2 { format, ty, tiling, usage, flags, ..Default::default() };
    write_limits(image_limits(&info), out)
}

pub fn get_physical_device_image_format_properties2(
    _: &PhysicalDevice,
    info: &Valid<vk::PhysicalDeviceImageFormatInfo2>,
    out: &mut Valid<vk::ImageFormatProperties2>,
) -> Result {
    let handle = info.next::<vk::PhysicalDeviceExternalImageFormatInfo>().map(|external| external.handle_type);
    let external = handle.filter(|kind| !kind.is_empty()).map(external::memory_properties);
    let shareable =
        external.is_none_or(|external| !external.external_memory_features.is_empty() && !info.flags.intersects(SPARSE));
    let stencil_usage = info.next::<vk::ImageStencilUsageCreateInfo>().map(|stencil| stencil.stencil_usage);
    let whole = info.usage(info.usage | stencil_usage.unwrap_or_default());
    if let (Some(external), Some(out)) = (external, out.next_mut::<vk::ExternalImageFormatProperties>()) {
        out.set_external_memory_properties(external);
    }
    if let Some(ycbcr) = out.next_mut::<vk::SamplerYcbcrConversionImageFormatProperties>() {
        ycbcr.set_combined_image_sampler_descriptor_count(1);
    }
    if let Some(host_copy) = out.next_mut::<vk::HostImageCopyDevicePerformanceQueryEXT>() {
        host_copy.set_optimal_device_access(vk::TRUE);
        host_copy.set_identical_memory_layout(vk::TRUE);
    }
    let mut limits = vk::ImageFormatProperties::default();
    let outcome = write_limits(image_limits(&whole).filter(|_| shareable), &mut limits);
    out.set_image_format_properties(limits);
    outcome
}

/// One for each aspect, or none if such an image cannot be partly resident.
fn sparse_properties(info: &vk::PhysicalDeviceSparseImageFormatInfo2) -> Vec<vk::SparseImageFormatProperties> {
    let &vk::PhysicalDeviceSparseImageFormatInfo2 { format, ty, samples, usage, tiling, .. } = info;
    let flags = Create::SPARSE_BINDING | Create::SPARSE_RESIDENCY;
    let limits =
        image_limits(&vk::PhysicalDeviceImageFormatInfo2 { format, ty, tiling, usage, flags, ..Default::default() });
    let is_supported = limits.is_some_and(|limits| limits.sample_counts.contains(samples));
    let Some(format) = Format::get(format).filter(|_| is_supported) else { return Vec::new() };
    format
        .stored_aspects()
        .iter()
        .filter_map(|&aspect| sparse::format_properties(format, aspect, ty, samples.as_raw()))
        .collect()
}

pub fn get_physical_device_sparse_image_format_properties(
    _: &PhysicalDevice,
    format: vk::Format,
    ty: vk::ImageType,
    samples: vk::SampleCountFlags,
    usage: Usage,
    tiling: vk::ImageTiling,
    out: Enumeration<vk::SparseImageFormatProperties>,
) {
    let info = vk::PhysicalDeviceSparseImageFormatInfo2 { format, ty, samples, usage, tiling, ..Default::default() };
    let _ = out.fill(sparse_properties(&info));
}

pub fn get_physical_device_sparse_image_format_properties2(
    _: &PhysicalDevice,
    info: &Valid<vk::PhysicalDeviceSparseImageFormatInfo2>,
    out: Enumeration<Valid<vk::SparseImageFormatProperties2>>,
) {
    let _ = out.fill_with(sparse_properties(info), |out, properties| out.set_properties(properties));
}

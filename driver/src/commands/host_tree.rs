//! Builds, copies and queries of acceleration structures that the host asks for. They finish before they return.

use super::tree_build::direct_builds;
use crate::{
    context::{Context, identity::LAYOUT_UUID},
    ffi::{Error, Object, Result, Untyped, Valid, device_address},
    objects::{
        deferred::{DeferredOperation, finished},
        query::tree_size,
    },
};
use ash::vk;
use gpu::{GeometryRange, GeometrySource, TreeGeometry};
use platform::allocation;
use rays::Mistake;
use resources::Pinned;
use texel::Span;

/// # Safety
/// As for [`Untyped::span`].
unsafe fn host_bytes<'a>(address: u64, len: u64) -> Span<'a> {
    // SAFETY: the caller's promise.
    if address == 0 { Span::EMPTY } else { unsafe { Untyped::new(address as *const _).span(len as usize) } }
}

/// Lists the memory that a build reads of a geometry.
///
/// # Safety
/// The geometry's addresses must be host pointers to all that its range uses, and stay so for `'a`.
unsafe fn list_memory<'a>(geometry: &TreeGeometry, regions: &mut Vec<Span<'a>>) {
    let GeometryRange::Direct(range @ vk::AccelerationStructureBuildRangeInfoKHR { primitive_count: 1.., .. }) =
        geometry.range
    else {
        return;
    };
    let (count, skipped) = (u64::from(range.primitive_count), u64::from(range.primitive_offset));
    let mut list = |address: u64, offset: u64, len: u64| {
        // SAFETY: the caller's promise, since each call below covers only what the range uses.
        let bytes = unsafe { host_bytes(if address == 0 { 0 } else { address.wrapping_add(offset) }, len) };
        allocation::push(regions, bytes);
        bytes
    };
    match geometry.source {
        GeometrySource::Triangles { vertices, stride, format, indices, index_bytes, transform } => {
            let indices = list(indices, skipped, 3 * count * index_bytes as u64);
            let index = |number| {
                if index_bytes == 2 { indices.read::<u16>(2 * number).into() } else { indices.read(4 * number) }
            };
            let (offset, last) = match index_bytes {
                0 => (skipped, 3 * count - 1),
                _ => (0, (0..3 * count as usize).map(index).fold(0, u32::max).into()),
            };
            let len = last * stride + rays::position_bytes(format) as u64;
            list(vertices, offset + stride * u64::from(range.first_vertex), len);
            list(transform, range.transform_offset.into(), size_of::<vk::TransformMatrixKHR>() as u64);
        }
        GeometrySource::Boxes { address, stride } => {
            list(address, skipped, (count - 1) * stride + size_of::<vk::AabbPositionsKHR>() as u64);
        }
        GeometrySource::Instances { address, by_address } => {
            const INSTANCE: u64 = size_of::<vk::AccelerationStructureInstanceKHR>() as u64;
            let array = list(address, skipped, count * if by_address { size_of::<u64>() as u64 } else { INSTANCE });
            for index in (0..count as usize).filter(|_| by_address) {
                list(array.read(index * size_of::<u64>()), 0, INSTANCE);
            }
        }
    }
}

/// # Safety
/// As for `direct_builds`, and the geometries' addresses must be host pointers to all that their ranges use.
pub unsafe fn build_acceleration_structures(
    context: &Context,
    operation: Option<&DeferredOperation>,
    infos: &[Valid<vk::AccelerationStructureBuildGeometryInfoKHR>],
    ranges: &[Untyped],
) -> Result<vk::Result> {
    // SAFETY: the caller's promise.
    let (builds, mut regions) = (unsafe { direct_builds(infos, ranges) }?, vec![]);
    for geometry in builds.iter().flat_map(|build| &build.geometries) {
        // SAFETY: the caller's promise. The build only reads the regions, and ends before this does.
        unsafe { list_memory(geometry, &mut regions) };
    }
    context.gpu.build_from_host(builds, &context.resources.pin(), regions);
    Ok(finished(operation, vk::Result::SUCCESS))
}

fn bytes_of<'a>(resources: &'a Pinned, tree: &Object<vk::AccelerationStructureKHR>) -> Span<'a> {
    resources.bytes_for(tree.range(), "a host command on an acceleration structure")
}

fn status(operation: Option<&DeferredOperation>, outcome: std::result::Result<(), Mistake>) -> Result<vk::Result> {
    outcome.map(|()| finished(operation, vk::Result::SUCCESS)).map_err(Error::invalid)
}

pub fn copy_acceleration_structure(
    context: &Context,
    operation: Option<&DeferredOperation>,
    info: &Valid<vk::CopyAccelerationStructureInfoKHR>,
) -> Result<vk::Result> {
    let resources = context.resources.pin();
    status(operation, rays::copy(bytes_of(&resources, info.src()), bytes_of(&resources, info.dst())))
}

/// # Safety
/// The destination must be a host pointer with room for the serialized structure.
pub unsafe fn copy_acceleration_structure_to_memory(
    context: &Context,
    operation: Option<&DeferredOperation>,
    info: &Valid<vk::CopyAccelerationStructureToMemoryInfoKHR>,
) -> Result<vk::Result> {
    let resources = context.resources.pin();
    let from = bytes_of(&resources, info.src());
    let size = rays::sizes(from).map_err(Error::invalid)?.serialized;
    // SAFETY: the caller's promise. Both members of the union are 64 plain bits.
    let to = unsafe { host_bytes(info.dst.device_address, size) };
    status(operation, rays::serialize(from, to, LAYOUT_UUID))
}

/// # Safety
/// The source must be a host pointer to serialized data, which is as long as its start says.
pub unsafe fn copy_memory_to_acceleration_structure(
    context: &Context,
    operation: Option<&DeferredOperation>,
    info: &Valid<vk::CopyMemoryToAccelerationStructureInfoKHR>,
) -> Result<vk::Result> {
    let (resources, address) = (context.resources.pin(), device_address(info.src));
    // SAFETY: the caller's promise, and the data is only read.
    let from = unsafe {
        let preamble = host_bytes(address, rays::PREAMBLE_BYTES as u64);
        rays::stated_sizes(preamble).map_or(preamble, |stated| host_bytes(address, stated.serialized))
    };
    status(operation, rays::deserialize(from, bytes_of(&resources, info.dst())))
}

pub fn write_acceleration_structures_properties(
    context: &Context,
    trees: &[Valid<vk::AccelerationStructureKHR>],
    query: vk::QueryType,
    out: Span,
    stride: usize,
) -> Result {
    let (resources, wanted) = (context.resources.pin(), tree_size(query)?);
    for (index, tree) in trees.iter().enumerate() {
        let sizes = rays::sizes(bytes_of(&resources, tree.object())).map_err(Error::invalid)?;
        out.write(index.saturating_mul(stride), wanted.of(sizes));
    }
    Ok(())
}

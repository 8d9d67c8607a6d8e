//! Reads the description of a build, which is the same for the device and for the host.

use crate::{
    ffi::{Error, Result, Untyped, Valid, device_address, require},
    objects::{
        acceleration_structure::{geometries, kind_of},
        image::known_format,
    },
};
use ash::vk::{self, AccelerationStructureBuildGeometryInfoKHR as BuildInfo};
use gpu::{GeometryRange, GeometrySource, TreeBuild, TreeGeometry};

fn triangles(data: &vk::AccelerationStructureGeometryTrianglesDataKHR) -> Result<GeometrySource> {
    let format = known_format(data.vertex_format)?;
    let is_allowed =
        format.buffer_features().contains(vk::FormatFeatureFlags2::ACCELERATION_STRUCTURE_VERTEX_BUFFER_KHR);
    require(is_allowed, || format!("{format:?} is not a vertex format of acceleration structures"))?;
    let index_bytes = match data.index_type {
        vk::IndexType::NONE_KHR => 0,
        vk::IndexType::UINT16 => 2,
        vk::IndexType::UINT32 => 4,
        other => return Err(Error::invalid(format!("{other:?} is not an index type of acceleration structures"))),
    };
    Ok(GeometrySource::Triangles {
        vertices: device_address(data.vertex_data),
        stride: data.vertex_stride,
        format,
        indices: device_address(data.index_data),
        index_bytes,
        transform: device_address(data.transform_data),
    })
}

fn source(geometry: &Valid<vk::AccelerationStructureGeometryKHR>) -> Result<GeometrySource> {
    let data = geometry.geometry();
    // SAFETY: the type says which member of the union is in use.
    unsafe {
        Ok(match geometry.geometry_type {
            vk::GeometryTypeKHR::TRIANGLES => triangles(&data.triangles)?,
            vk::GeometryTypeKHR::AABBS => {
                GeometrySource::Boxes { address: device_address(data.aabbs.data), stride: data.aabbs.stride }
            }
            vk::GeometryTypeKHR::INSTANCES => GeometrySource::Instances {
                address: device_address(data.instances.data),
                by_address: data.instances.array_of_pointers != vk::FALSE,
            },
            other => return Err(Error::invalid(format!("geometry type {other:?} is not supported"))),
        })
    }
}

/// `range` gives that of each geometry, by its index.
pub fn build(info: &Valid<BuildInfo>, range: impl Fn(usize) -> GeometryRange) -> Result<TreeBuild> {
    let is_update = info.mode == vk::BuildAccelerationStructureModeKHR::UPDATE;
    // SAFETY: a build uses its destination, and an update its source too.
    let (from, to) =
        unsafe { (is_update.then(|| info.src_acceleration_structure()), info.dst_acceleration_structure()) };
    let required = |role| Error::invalid(format!("the {role} acceleration structure is null"));
    let geometry = |(index, geometry): (usize, &Valid<vk::AccelerationStructureGeometryKHR>)| {
        let is_opaque = geometry.flags.contains(vk::GeometryFlagsKHR::OPAQUE);
        Ok(TreeGeometry { source: source(geometry)?, range: range(index), is_opaque })
    };
    Ok(TreeBuild {
        kind: kind_of(info),
        from: from.map(|from| from.ok_or_else(|| required("source"))).transpose()?.map(|from| from.range()),
        to: to.ok_or_else(|| required("destination"))?.range(),
        geometries: geometries(info).enumerate().map(geometry).collect::<Result<_>>()?,
    })
}

/// # Safety
/// Each of `ranges` must hold a `VkAccelerationStructureBuildRangeInfoKHR` for each geometry of its build.
pub unsafe fn direct_builds(infos: &[Valid<BuildInfo>], ranges: &[Untyped]) -> Result<Vec<TreeBuild>> {
    type Range = vk::AccelerationStructureBuildRangeInfoKHR;
    let builds = infos.iter().zip(ranges).map(|(info, ranges)| {
        // SAFETY: the caller's promise.
        build(info, |index| GeometryRange::Direct(*unsafe { ranges.read(index * size_of::<Range>()) }))
    });
    builds.collect()
}

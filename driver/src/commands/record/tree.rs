//! Builds and copies of acceleration structures.

use super::CommandBuffer;
use crate::{
    context::identity::LAYOUT_UUID,
    ffi::{Error, Result, Untyped, Valid, device_address, require},
    objects::{
        acceleration_structure::{geometries, kind_of},
        image::known_format,
    },
};
use ash::vk::{self, AccelerationStructureBuildGeometryInfoKHR as BuildInfo};
use gpu::{Command, GeometryRange, GeometrySource, TreeBuild, TreeCommand, TreeGeometry};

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
fn build(info: &Valid<BuildInfo>, range: impl Fn(usize) -> GeometryRange) -> Result<TreeBuild> {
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

impl CommandBuffer {
    fn push_tree(&mut self, command: TreeCommand) -> Result {
        require(!self.is_rendering, || "the command must be outside a render pass".to_owned())?;
        self.push(Command::Tree(Box::new(command)));
        Ok(())
    }

    /// # Safety
    /// Each of `ranges` must hold a `VkAccelerationStructureBuildRangeInfoKHR` for each geometry of its build.
    pub unsafe fn build_acceleration_structures(&mut self, infos: &[Valid<BuildInfo>], ranges: &[Untyped]) -> Result {
        type Range = vk::AccelerationStructureBuildRangeInfoKHR;
        let builds = infos.iter().zip(ranges).map(|(info, ranges)| {
            // SAFETY: the caller's promise.
            build(info, |index| GeometryRange::Direct(*unsafe { ranges.read(index * size_of::<Range>()) }))
        });
        self.push_tree(TreeCommand::Build(builds.collect::<Result<_>>()?))
    }

    /// The most primitives need not be known, since a build checks the size of its destination.
    pub fn build_acceleration_structures_indirect(
        &mut self,
        infos: &[Valid<BuildInfo>],
        addresses: &[vk::DeviceAddress],
        strides: &[u32],
        _most_primitives: &[Untyped],
    ) -> Result {
        let builds = infos.iter().zip(addresses).zip(strides).map(|((info, address), &stride)| {
            build(info, |index| GeometryRange::Indirect(address.wrapping_add(index as u64 * u64::from(stride))))
        });
        self.push_tree(TreeCommand::Build(builds.collect::<Result<_>>()?))
    }

    pub fn copy_acceleration_structure(&mut self, info: &Valid<vk::CopyAccelerationStructureInfoKHR>) -> Result {
        self.push_tree(TreeCommand::Copy { from: info.src().range(), to: info.dst().range() })
    }

    pub fn copy_acceleration_structure_to_memory(
        &mut self,
        info: &Valid<vk::CopyAccelerationStructureToMemoryInfoKHR>,
    ) -> Result {
        // SAFETY: both members of the union are 64 plain bits.
        let to = unsafe { info.dst.device_address };
        self.push_tree(TreeCommand::Serialize { from: info.src().range(), to, driver: LAYOUT_UUID })
    }

    pub fn copy_memory_to_acceleration_structure(
        &mut self,
        info: &Valid<vk::CopyMemoryToAccelerationStructureInfoKHR>,
    ) -> Result {
        self.push_tree(TreeCommand::Deserialize { from: device_address(info.src), to: info.dst().range() })
    }
}

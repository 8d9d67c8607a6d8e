//! Builds and copies of acceleration structures.

use super::CommandBuffer;
use crate::{
    commands::tree_build::{build, direct_builds},
    context::identity::LAYOUT_UUID,
    ffi::{Result, Untyped, Valid, device_address, require},
};
use ash::vk::{self, AccelerationStructureBuildGeometryInfoKHR as BuildInfo};
use gpu::{Command, GeometryRange, TreeCommand};

impl CommandBuffer {
    fn push_tree(&mut self, command: TreeCommand) -> Result {
        require(!self.is_rendering, || "the command must be outside a render pass".to_owned())?;
        self.push(Command::Tree(Box::new(command)));
        Ok(())
    }

    /// # Safety
    /// As for `direct_builds`.
    pub unsafe fn build_acceleration_structures(&mut self, infos: &[Valid<BuildInfo>], ranges: &[Untyped]) -> Result {
        // SAFETY: the caller's promise.
        self.push_tree(TreeCommand::Build(unsafe { direct_builds(infos, ranges) }?))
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

//! What builds and copies of acceleration structures touch. The first word of each structure or input stands for it.

use super::CommandChecker;
use crate::command::tree::{GeometryRange, GeometrySource, TreeCommand, TreeGeometry};
use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use checker::Usage;
use std::mem::offset_of;
use texel::Span;

const STAGES: Stages = Stages::from_raw(
    Stages::ACCELERATION_STRUCTURE_BUILD_KHR.as_raw() | Stages::ACCELERATION_STRUCTURE_COPY_KHR.as_raw(),
);
const READ: Usage = Usage::read("structure read", STAGES, Access::ACCELERATION_STRUCTURE_READ_KHR);
const WRITE: Usage = Usage::write("structure write", STAGES, Access::ACCELERATION_STRUCTURE_WRITE_KHR);
const INPUT: Usage = Usage::read(
    "input read",
    STAGES,
    Access::from_raw(Access::SHADER_STORAGE_READ.as_raw() | Access::TRANSFER_READ.as_raw() | READ.access.as_raw()),
);
const SERIALIZED: Usage = Usage::write("write", STAGES, Access::TRANSFER_WRITE);

impl CommandChecker<'_> {
    fn touch(&self, usage: Usage, memory: Span) {
        self.access(usage, memory.slice(0, size_of::<u32>()));
        if usage.writes {
            self.checker.lock().define(memory);
        }
    }

    pub(super) fn tree(&self, command: &TreeCommand) {
        match *command {
            TreeCommand::Build(ref builds) => {
                for build in builds {
                    build.geometries.iter().for_each(|geometry| self.geometry(geometry));
                    build.from.into_iter().for_each(|from| self.touch(READ, self.bytes(from)));
                    self.touch(WRITE, self.bytes(build.to));
                }
            }
            TreeCommand::Copy { from, to } => {
                self.touch(READ, self.bytes(from));
                self.touch(WRITE, self.bytes(to));
            }
            TreeCommand::Serialize { from, to, .. } => {
                let len = rays::sizes(self.bytes(from)).unwrap_or_default().serialized;
                self.touch(READ, self.bytes(from));
                self.touch(SERIALIZED, self.resources.memory_at(to).slice(0, len as usize));
            }
            TreeCommand::Deserialize { from, to } => {
                self.touch(INPUT, self.resources.memory_at(from));
                self.touch(WRITE, self.bytes(to));
            }
        }
    }

    fn geometry(&self, geometry: &TreeGeometry) {
        type Instance = vk::AccelerationStructureInstanceKHR;
        let GeometryRange::Direct(range @ vk::AccelerationStructureBuildRangeInfoKHR { primitive_count: 1.., .. }) =
            geometry.range
        else {
            return;
        };
        let at = |address: u64, offset: u64| self.resources.memory_at(address.wrapping_add(offset));
        let first = |address: u64| at(address, range.primitive_offset.into());
        match geometry.source {
            GeometrySource::Triangles { vertices, stride, index_bytes: 0, .. } => {
                self.touch(INPUT, first(vertices.wrapping_add(stride.wrapping_mul(range.first_vertex.into()))))
            }
            GeometrySource::Triangles { vertices, stride, indices, index_bytes, .. } => {
                let index =
                    if index_bytes == 2 { first(indices).read::<u16>(0).into() } else { first(indices).read::<u32>(0) };
                self.touch(INPUT, first(indices));
                self.touch(INPUT, at(vertices, stride.wrapping_mul(index.wrapping_add(range.first_vertex).into())));
            }
            GeometrySource::Boxes { address, .. } | GeometrySource::Instances { address, by_address: true } => {
                self.touch(INPUT, first(address))
            }
            GeometrySource::Instances { address, by_address: false } => {
                let instances = first(address);
                self.touch(INPUT, instances);
                for start in (0..instances.len()).step_by(size_of::<Instance>()).take(range.primitive_count as usize) {
                    let tree = self
                        .resources
                        .tree_at(instances.read(start + offset_of!(Instance, acceleration_structure_reference)));
                    self.touch(READ, tree.unwrap_or_default());
                }
            }
        }
    }
}

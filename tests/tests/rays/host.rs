//! The commands that build, copy and measure structures on the host.

use super::probe::*;
use super::*;
use ash::vk::{AccelerationStructureTypeKHR as Level, CopyAccelerationStructureModeKHR as Mode, Handle};

fn host_address<T>(values: &[T]) -> vk::DeviceOrHostAddressConstKHR {
    vk::DeviceOrHostAddressConstKHR { host_address: values.as_ptr().cast() }
}

#[test]
fn what_the_host_builds_compacts_and_serializes_is_traced_by_the_device() {
    // The layer takes the host's pointers for device addresses.
    let gpu = &unvalidated();
    let (functions, now) = (gpu.structure_commands(), vk::DeferredOperationKHR::null());
    let (vertices, indices) = ([0, 1, 2].map(|cell| triangle(cell, 0.0)), [0u16, 1, 2, 6, 8, 7]);
    let triangles = gpu.vertex_data(vertices.as_flattened()).vertex_data(host_address(&vertices));
    let triangles = triangles.index_type(vk::IndexType::UINT16).index_data(host_address(&indices));
    let mesh =
        gpu.plan_build(&[Geometry::triangles(triangles, 2)], vk::BuildAccelerationStructureFlagsKHR::ALLOW_COMPACTION);
    // SAFETY: the device is idle, and each pointer is to live memory of the size that the commands need.
    let top = unsafe {
        let property = |structure: Structure, kind| {
            let mut bytes = [0; 8];
            functions.write_acceleration_structures_properties(&[structure.handle], kind, &mut bytes, 8).unwrap();
            u64::from_le_bytes(bytes)
        };
        gpu.build_on_host(&mesh);
        let size = property(mesh.target, vk::QueryType::ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR);
        let [compacted, opened] = [(); 2].map(|()| gpu.structure(Level::BOTTOM_LEVEL, size));
        let info = vk::CopyAccelerationStructureInfoKHR::default().src(mesh.target.handle).dst(compacted.handle);
        functions.copy_acceleration_structure(now, &info.mode(Mode::COMPACT)).unwrap();
        let size = property(compacted, vk::QueryType::ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR);
        let mut data = vec![0u128; size.div_ceil(16) as usize];
        let info = vk::CopyAccelerationStructureToMemoryInfoKHR::default().src(compacted.handle).mode(Mode::SERIALIZE);
        let info = info.dst(vk::DeviceOrHostAddressKHR { host_address: data.as_mut_ptr().cast() });
        functions.copy_acceleration_structure_to_memory(now, &info).unwrap();
        let info = vk::CopyMemoryToAccelerationStructureInfoKHR::default().src(host_address(&data)).dst(opened.handle);
        functions.copy_memory_to_acceleration_structure(now, &info.mode(Mode::DESERIALIZE)).unwrap();
        // On the host, an instance has its structure's handle.
        let mut instances = [Instance::of(opened).moved([1.0, 0.0, 0.0])];
        instances[0].structure = opened.handle.as_raw();
        let top = gpu.plan_build(&[Geometry::instances(instances.as_ptr() as u64, false, 1)], Default::default());
        gpu.build_on_host(&top);
        top.target
    };
    assert_eq!(Probe::new(gpu).row(top, 5), ".f.b.");
}

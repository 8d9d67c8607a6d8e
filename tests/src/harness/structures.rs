//! Acceleration structures: their geometry, and building, copying and measuring them.

use super::{Buffer, Commands, Gpu};
use ash::{khr, vk};
use bytemuck::{Pod, Zeroable};

/// The rows of a matrix that takes object space to world space.
pub type Transform = [[f32; 4]; 3];

/// `VkAccelerationStructureInstanceKHR`, as plain data.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Instance {
    pub transform: Transform,
    custom_index_and_mask: u32,
    record_offset_and_flags: u32,
    /// The address of a bottom-level structure. Zero makes the instance inactive.
    pub structure: u64,
}

const LOW_24_BITS: u32 = (1 << 24) - 1;

impl Instance {
    /// Unmoved, and seen by every ray.
    pub fn of(structure: Structure) -> Instance {
        let transform = [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];
        Instance { transform, structure: structure.address, ..Instance::zeroed() }.mask(0xff)
    }

    pub fn transformed(self, transform: Transform) -> Instance {
        Instance { transform, ..self }
    }

    pub fn moved(mut self, by: [f32; 3]) -> Instance {
        self.transform.iter_mut().zip(by).for_each(|(row, by)| row[3] += by);
        self
    }

    pub fn custom_index(self, index: u32) -> Instance {
        Instance { custom_index_and_mask: self.custom_index_and_mask & !LOW_24_BITS | index, ..self }
    }

    pub fn mask(self, mask: u8) -> Instance {
        Instance { custom_index_and_mask: self.custom_index_and_mask & LOW_24_BITS | u32::from(mask) << 24, ..self }
    }

    /// Its first record in the hit table.
    pub fn record_offset(self, offset: u32) -> Instance {
        Instance { record_offset_and_flags: self.record_offset_and_flags & !LOW_24_BITS | offset, ..self }
    }

    pub fn flags(self, flags: vk::GeometryInstanceFlagsKHR) -> Instance {
        Instance { record_offset_and_flags: self.record_offset_and_flags & LOW_24_BITS | flags.as_raw() << 24, ..self }
    }
}

/// One geometry of a build. It starts opaque.
#[derive(Clone, Copy)]
pub struct Geometry {
    pub info: vk::AccelerationStructureGeometryKHR<'static>,
    pub range: vk::AccelerationStructureBuildRangeInfoKHR,
}

impl Geometry {
    fn new(kind: vk::GeometryTypeKHR, data: vk::AccelerationStructureGeometryDataKHR<'static>, count: u32) -> Geometry {
        let info = vk::AccelerationStructureGeometryKHR::default().geometry_type(kind).geometry(data);
        let range = vk::AccelerationStructureBuildRangeInfoKHR::default().primitive_count(count);
        Geometry { info: info.flags(vk::GeometryFlagsKHR::OPAQUE), range }
    }

    pub fn triangles(triangles: vk::AccelerationStructureGeometryTrianglesDataKHR<'static>, count: u32) -> Geometry {
        Geometry::new(vk::GeometryTypeKHR::TRIANGLES, vk::AccelerationStructureGeometryDataKHR { triangles }, count)
    }

    pub fn boxes(device_address: u64, stride: u64, count: u32) -> Geometry {
        let data = vk::DeviceOrHostAddressConstKHR { device_address };
        let aabbs = vk::AccelerationStructureGeometryAabbsDataKHR::default().data(data).stride(stride);
        Geometry::new(vk::GeometryTypeKHR::AABBS, vk::AccelerationStructureGeometryDataKHR { aabbs }, count)
    }

    pub fn instances(device_address: u64, are_pointers: bool, count: u32) -> Geometry {
        let instances = vk::AccelerationStructureGeometryInstancesDataKHR::default()
            .data(vk::DeviceOrHostAddressConstKHR { device_address })
            .array_of_pointers(are_pointers);
        Geometry::new(vk::GeometryTypeKHR::INSTANCES, vk::AccelerationStructureGeometryDataKHR { instances }, count)
    }

    pub fn non_opaque(self) -> Geometry {
        Geometry { info: self.info.flags(vk::GeometryFlagsKHR::empty()), ..self }
    }
}

/// An acceleration structure that fills a buffer of its own.
#[derive(Clone, Copy)]
pub struct Structure<'a> {
    pub handle: vk::AccelerationStructureKHR,
    pub address: u64,
    pub buffer: Buffer<'a>,
}

/// A build that can be recorded many times.
#[derive(Clone)]
pub struct Build<'a> {
    pub geometries: Vec<Geometry>,
    pub flags: vk::BuildAccelerationStructureFlagsKHR,
    /// Makes it an update of this structure.
    pub source: Option<Structure<'a>>,
    pub target: Structure<'a>,
    /// The address of memory that is enough for a build or an update.
    pub scratch: u64,
}

fn level_of(geometries: &[Geometry]) -> vk::AccelerationStructureTypeKHR {
    match geometries.first().map(|geometry| geometry.info.geometry_type) {
        Some(vk::GeometryTypeKHR::INSTANCES) => vk::AccelerationStructureTypeKHR::TOP_LEVEL,
        _ => vk::AccelerationStructureTypeKHR::BOTTOM_LEVEL,
    }
}

/// One part of each geometry.
fn each<T>(geometries: &[Geometry], part: impl Fn(&Geometry) -> T) -> Vec<T> {
    geometries.iter().map(part).collect()
}

impl Build<'_> {
    fn info<'b>(
        &self,
        geometries: &'b [vk::AccelerationStructureGeometryKHR],
    ) -> vk::AccelerationStructureBuildGeometryInfoKHR<'b> {
        use vk::BuildAccelerationStructureModeKHR as Mode;
        vk::AccelerationStructureBuildGeometryInfoKHR::default()
            .ty(level_of(&self.geometries))
            .flags(self.flags)
            .mode(if self.source.is_some() { Mode::UPDATE } else { Mode::BUILD })
            .src_acceleration_structure(self.source.map(|source| source.handle).unwrap_or_default())
            .dst_acceleration_structure(self.target.handle)
            .geometries(geometries)
            .scratch_data(vk::DeviceOrHostAddressKHR { device_address: self.scratch })
    }
}

impl Gpu {
    /// The commands of `VK_KHR_acceleration_structure`.
    pub fn structure_commands(&self) -> khr::acceleration_structure::Device {
        khr::acceleration_structure::Device::new(&self.instance, &self.device)
    }

    /// A buffer for geometry, a structure, scratch memory or a shader binding table, and its device address.
    pub fn ray_buffer<T: Pod>(&self, values: &[T]) -> (Buffer<'_>, u64) {
        use vk::BufferUsageFlags as Usage;
        let mut usage = Usage::SHADER_DEVICE_ADDRESS | Usage::ACCELERATION_STRUCTURE_STORAGE_KHR;
        usage |= Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR;
        if self.has_extension(khr::ray_tracing_pipeline::NAME) {
            usage |= Usage::SHADER_BINDING_TABLE_KHR;
        }
        let buffer = self.buffer_with(values, usage, vk::MemoryAllocateFlags::DEVICE_ADDRESS);
        let info = vk::BufferDeviceAddressInfo::default().buffer(buffer.handle);
        // SAFETY: the buffer is bound, and was made to have an address.
        (buffer, unsafe { self.device.get_buffer_device_address(&info) })
    }

    /// Three floats a vertex, without indices.
    pub fn vertex_data(&self, vertices: &[[f32; 3]]) -> vk::AccelerationStructureGeometryTrianglesDataKHR<'static> {
        vk::AccelerationStructureGeometryTrianglesDataKHR::default()
            .vertex_format(vk::Format::R32G32B32_SFLOAT)
            .vertex_data(vk::DeviceOrHostAddressConstKHR { device_address: self.ray_buffer(vertices).1 })
            .vertex_stride(size_of::<[f32; 3]>() as u64)
            .max_vertex(vertices.len() as u32 - 1)
            .index_type(vk::IndexType::NONE_KHR)
    }

    pub fn triangles(&self, corners: &[[[f32; 3]; 3]]) -> Geometry {
        Geometry::triangles(self.vertex_data(corners.as_flattened()), corners.len() as u32)
    }

    /// Each box is its least corner and its greatest.
    pub fn boxes(&self, boxes: &[[[f32; 3]; 2]]) -> Geometry {
        Geometry::boxes(self.ray_buffer(boxes).1, size_of::<vk::AabbPositionsKHR>() as u64, boxes.len() as u32)
    }

    pub fn instances(&self, instances: &[Instance]) -> Geometry {
        Geometry::instances(self.ray_buffer(instances).1, false, instances.len() as u32)
    }

    /// A structure that the caller destroys.
    pub fn own_structure<'a>(&self, level: vk::AccelerationStructureTypeKHR, buffer: Buffer<'a>) -> Structure<'a> {
        let info = vk::AccelerationStructureCreateInfoKHR::default().ty(level);
        let (info, commands) = (info.buffer(buffer.handle).size(buffer.size as u64), self.structure_commands());
        // SAFETY: the buffer is this device's, and the structure is new.
        unsafe {
            let handle = commands.create_acceleration_structure(&info, None).unwrap();
            let info = vk::AccelerationStructureDeviceAddressInfoKHR::default().acceleration_structure(handle);
            Structure { handle, address: commands.get_acceleration_structure_device_address(&info), buffer }
        }
    }

    /// Unbuilt, in memory that holds zeroes.
    pub fn structure(&self, level: vk::AccelerationStructureTypeKHR, size: u64) -> Structure<'_> {
        let structure = self.own_structure(level, self.ray_buffer(&vec![0u8; size as usize]).0);
        let (commands, handle) = (self.structure_commands(), structure.handle);
        // SAFETY: the `Gpu` waits for the device to be idle, and destroys the structure once.
        self.on_drop(move |_| unsafe { commands.destroy_acceleration_structure(handle, None) });
        structure
    }

    /// Makes the structure and the scratch memory that these geometries need, and builds nothing yet.
    pub fn plan_build(&self, geometries: &[Geometry], flags: vk::BuildAccelerationStructureFlagsKHR) -> Build<'_> {
        let (level, infos) = (level_of(geometries), each(geometries, |geometry| geometry.info));
        let info = vk::AccelerationStructureBuildGeometryInfoKHR::default().ty(level).flags(flags).geometries(&infos);
        let (counts, mut sizes) = (each(geometries, |geometry| geometry.range.primitive_count), Default::default());
        let on_device = vk::AccelerationStructureBuildTypeKHR::DEVICE;
        // SAFETY: there is a count for each geometry.
        unsafe {
            self.structure_commands().get_acceleration_structure_build_sizes(on_device, &info, &counts, &mut sizes)
        };
        let scratch_size = sizes.build_scratch_size.max(sizes.update_scratch_size).max(1);
        Build {
            geometries: geometries.to_vec(),
            flags,
            source: None,
            target: self.structure(level, sizes.acceleration_structure_size),
            scratch: self.ray_buffer(&vec![0u8; scratch_size as usize]).1,
        }
    }

    /// Builds a structure and waits.
    pub fn build(&self, geometries: &[Geometry]) -> Structure<'_> {
        let build = self.plan_build(geometries, vk::BuildAccelerationStructureFlagsKHR::empty());
        self.run(|commands| commands.build(std::slice::from_ref(&build)));
        build.target
    }

    /// Builds before it returns. The scratch address is the device's, which on a CPU is the host's too.
    ///
    /// # Safety
    /// The geometries' addresses must be host pointers to all that their ranges use, and the target must be idle.
    pub unsafe fn build_on_host(&self, build: &Build) {
        let geometries = each(&build.geometries, |geometry| geometry.info);
        let (info, ranges) = (build.info(&geometries), each(&build.geometries, |geometry| geometry.range));
        // SAFETY: the caller's promise.
        unsafe { self.structure_commands().build_acceleration_structures(Default::default(), &[info], &[&ranges]) }
            .unwrap();
    }

    /// The result of a query of this type about the structure, such as its compacted size.
    pub fn structure_property(&self, structure: Structure, kind: vk::QueryType) -> u64 {
        let (pool, functions) = (self.query_pool(kind, 1, Default::default()), self.structure_commands());
        // SAFETY: the buffer is recording, and the query has been reset.
        self.run(|commands| unsafe {
            functions.cmd_write_acceleration_structures_properties(commands.handle, &[structure.handle], kind, pool, 0)
        });
        self.query_results(pool, 1)[0]
    }
}

impl Commands<'_> {
    /// All in one command.
    pub fn build(&self, builds: &[Build]) {
        let geometries: Vec<_> = builds.iter().map(|build| each(&build.geometries, |geometry| geometry.info)).collect();
        let ranges: Vec<_> = builds.iter().map(|build| each(&build.geometries, |geometry| geometry.range)).collect();
        let infos: Vec<_> = builds.iter().zip(&geometries).map(|(build, geometries)| build.info(geometries)).collect();
        let ranges: Vec<_> = ranges.iter().map(Vec::as_slice).collect();
        // SAFETY: the buffer is recording, and there is a range for each geometry.
        unsafe { self.gpu.structure_commands().cmd_build_acceleration_structures(self.handle, &infos, &ranges) };
    }

    /// The ranges are at `address`. The counts of the build's own ranges are the most that they may have.
    pub fn build_indirect(&self, build: &Build, address: u64, stride: u32) {
        let geometries = each(&build.geometries, |geometry| geometry.info);
        let (info, most) =
            (build.info(&geometries), each(&build.geometries, |geometry| geometry.range.primitive_count));
        let functions = self.gpu.structure_commands();
        // SAFETY: the buffer is recording, and there is a count for each geometry.
        unsafe {
            functions.cmd_build_acceleration_structures_indirect(self.handle, &[info], &[address], &[stride], &[&most])
        };
    }

    pub fn copy_structure(&self, from: Structure, to: Structure, mode: vk::CopyAccelerationStructureModeKHR) {
        let info = vk::CopyAccelerationStructureInfoKHR::default().src(from.handle).dst(to.handle).mode(mode);
        // SAFETY: the buffer is recording.
        unsafe { self.gpu.structure_commands().cmd_copy_acceleration_structure(self.handle, &info) };
    }

    pub fn serialize(&self, from: Structure, device_address: u64) {
        let info = vk::CopyAccelerationStructureToMemoryInfoKHR::default()
            .src(from.handle)
            .dst(vk::DeviceOrHostAddressKHR { device_address })
            .mode(vk::CopyAccelerationStructureModeKHR::SERIALIZE);
        // SAFETY: the buffer is recording.
        unsafe { self.gpu.structure_commands().cmd_copy_acceleration_structure_to_memory(self.handle, &info) };
    }

    pub fn deserialize(&self, device_address: u64, to: Structure) {
        let info = vk::CopyMemoryToAccelerationStructureInfoKHR::default()
            .src(vk::DeviceOrHostAddressConstKHR { device_address })
            .dst(to.handle)
            .mode(vk::CopyAccelerationStructureModeKHR::DESERIALIZE);
        // SAFETY: the buffer is recording.
        unsafe { self.gpu.structure_commands().cmd_copy_memory_to_acceleration_structure(self.handle, &info) };
    }
}

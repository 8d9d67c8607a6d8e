//! Ray tracing pipelines, their shader binding tables, and tracing.

use super::{Commands, Gpu, Pipeline, Shader};
use ash::{khr, prelude::VkResult, vk};

/// A shader group. Its type follows from the stages of its shaders, and without any it is a hit group of triangles.
pub type Group<'a> = &'a [&'a Shader];

/// What a ray tracing pipeline is made of.
#[derive(Clone, Copy, Default)]
pub struct RayTracing<'a> {
    pub groups: &'a [Group<'a>],
    pub recursion_depth: u32,
    pub flags: vk::PipelineCreateFlags,
    /// Their groups are numbered after `groups`.
    pub libraries: &'a [vk::Pipeline],
    /// Needed by libraries, and by what links them.
    pub interface: Option<vk::RayTracingPipelineInterfaceCreateInfoKHR<'a>>,
    /// The pipeline's creation joins it.
    pub deferred: vk::DeferredOperationKHR,
    pub dynamic: &'a [vk::DynamicState],
}

#[derive(Clone, Copy, Debug, Default)]
pub struct BindingTables {
    pub generation: vk::StridedDeviceAddressRegionKHR,
    pub miss: vk::StridedDeviceAddressRegionKHR,
    pub hit: vk::StridedDeviceAddressRegionKHR,
    pub callable: vk::StridedDeviceAddressRegionKHR,
}

/// A pipeline, and tables to trace with.
#[derive(Clone, Copy, Debug)]
pub struct RayPipeline {
    pub pipeline: Pipeline,
    pub tables: BindingTables,
}

/// The group's shaders are the pipeline's stages from `first_stage` on.
fn group_info(group: Group, first_stage: u32) -> vk::RayTracingShaderGroupCreateInfoKHR<'static> {
    use vk::{RayTracingShaderGroupTypeKHR as Type, ShaderStageFlags as Stage};
    let unused = vk::RayTracingShaderGroupCreateInfoKHR::default()
        .ty(Type::TRIANGLES_HIT_GROUP)
        .general_shader(vk::SHADER_UNUSED_KHR)
        .closest_hit_shader(vk::SHADER_UNUSED_KHR)
        .any_hit_shader(vk::SHADER_UNUSED_KHR)
        .intersection_shader(vk::SHADER_UNUSED_KHR);
    (first_stage..).zip(group).fold(unused, |info, (index, shader)| match shader.stage {
        Stage::CLOSEST_HIT_KHR => info.closest_hit_shader(index),
        Stage::ANY_HIT_KHR => info.any_hit_shader(index),
        Stage::INTERSECTION_KHR => info.ty(Type::PROCEDURAL_HIT_GROUP).intersection_shader(index),
        _ => info.ty(Type::GENERAL).general_shader(index),
    })
}

impl Gpu {
    /// The commands of `VK_KHR_ray_tracing_pipeline`.
    pub fn ray_commands(&self) -> khr::ray_tracing_pipeline::Device {
        khr::ray_tracing_pipeline::Device::new(&self.instance, &self.device)
    }

    /// The commands of `VK_KHR_deferred_host_operations`.
    pub fn deferred_commands(&self) -> khr::deferred_host_operations::Device {
        khr::deferred_host_operations::Device::new(&self.instance, &self.device)
    }

    pub fn ray_properties(&self) -> vk::PhysicalDeviceRayTracingPipelinePropertiesKHR<'static> {
        let mut properties = vk::PhysicalDeviceRayTracingPipelinePropertiesKHR::default();
        let mut chain = vk::PhysicalDeviceProperties2::default().push_next(&mut properties);
        // SAFETY: the physical device is the instance's.
        unsafe { self.instance.get_physical_device_properties2(self.physical, &mut chain) };
        properties
    }

    /// A pipeline that the caller destroys.
    pub fn own_ray_tracing(&self, parts: &RayTracing) -> VkResult<vk::Pipeline> {
        let (mut stages, mut groups) = (Vec::new(), Vec::new());
        for group in parts.groups {
            groups.push(group_info(group, stages.len() as u32));
            stages.extend(group.iter().map(|shader| self.stage(shader)).collect::<VkResult<Vec<_>>>()?);
        }
        let libraries = vk::PipelineLibraryCreateInfoKHR::default().libraries(parts.libraries);
        let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(parts.dynamic);
        let mut info = vk::RayTracingPipelineCreateInfoKHR::default()
            .flags(parts.flags)
            .stages(&stages)
            .groups(&groups)
            .max_pipeline_ray_recursion_depth(parts.recursion_depth)
            .dynamic_state(&dynamic)
            .layout(self.pipeline_layout());
        if let Some(interface) = &parts.interface {
            info = info.library_info(&libraries).library_interface(interface);
        }
        let (create, mut handle) = (self.ray_commands().fp().create_ray_tracing_pipelines_khr, vk::Pipeline::null());
        let (device, cache) = (self.device.handle(), vk::PipelineCache::null());
        // SAFETY: the information is complete, and it and `handle` live until a deferred operation has been joined.
        unsafe {
            match create(device, parts.deferred, cache, 1, &info, std::ptr::null(), &mut handle) {
                vk::Result::OPERATION_DEFERRED_KHR => {
                    self.deferred_commands().deferred_operation_join(parts.deferred)?;
                    self.deferred_commands().get_deferred_operation_result(parts.deferred)?;
                }
                vk::Result::OPERATION_NOT_DEFERRED_KHR => {}
                result => result.result()?,
            }
        }
        Ok(handle)
    }

    pub fn ray_tracing(&self, parts: &RayTracing) -> Pipeline {
        let handle = self.own_ray_tracing(parts).unwrap_or_else(|error| panic!("{error:?} {:?}", self.take_errors()));
        self.keep(Ok(vec![handle]), vk::PipelineBindPoint::RAY_TRACING_KHR).unwrap()
    }

    pub fn group_handle(&self, pipeline: vk::Pipeline, group: u32) -> Vec<u8> {
        let size = self.ray_properties().shader_group_handle_size as usize;
        // SAFETY: the pipeline is this device's, and ash passes the size of its result.
        unsafe { self.ray_commands().get_ray_tracing_shader_group_handles(pipeline, group, 1, size) }.unwrap()
    }

    /// A table in a buffer of its own. Each record is a group's handle, and then data for its shaders.
    pub fn binding_table(&self, records: &[Vec<u8>]) -> vk::StridedDeviceAddressRegionKHR {
        let Some(longest) = records.iter().map(Vec::len).max() else { return Default::default() };
        let stride = longest.next_multiple_of(self.ray_properties().shader_group_handle_alignment as usize);
        let mut bytes = vec![0u8; stride * records.len()];
        bytes.chunks_mut(stride).zip(records).for_each(|(slot, record)| slot[..record.len()].copy_from_slice(record));
        let device_address = self.ray_buffer(&bytes).1;
        vk::StridedDeviceAddressRegionKHR { device_address, stride: stride as u64, size: bytes.len() as u64 }
    }

    /// Puts each of the pipeline's groups into the table for its type, in this order.
    pub fn binding_tables(&self, pipeline: vk::Pipeline, groups: &[Group]) -> BindingTables {
        use vk::ShaderStageFlags as Stage;
        let table = |stages: Stage| {
            let belongs = |group: Group| stages.contains(group.first().map_or(Stage::ANY_HIT_KHR, |first| first.stage));
            let members = (0..).zip(groups).filter(|(_, group)| belongs(group));
            self.binding_table(&members.map(|(index, _)| self.group_handle(pipeline, index)).collect::<Vec<_>>())
        };
        BindingTables {
            generation: table(Stage::RAYGEN_KHR),
            miss: table(Stage::MISS_KHR),
            hit: table(Stage::CLOSEST_HIT_KHR | Stage::ANY_HIT_KHR | Stage::INTERSECTION_KHR),
            callable: table(Stage::CALLABLE_KHR),
        }
    }

    /// A pipeline of these groups, with the tables of `binding_tables`.
    pub fn ray_pipeline(&self, groups: &[Group], recursion_depth: u32) -> RayPipeline {
        let pipeline = self.ray_tracing(&RayTracing { groups, recursion_depth, ..Default::default() });
        RayPipeline { pipeline, tables: self.binding_tables(pipeline.handle, groups) }
    }
}

impl Commands<'_> {
    pub fn trace_rays(&self, tables: &BindingTables, [width, height, depth]: [u32; 3]) {
        let (BindingTables { generation, miss, hit, callable }, functions) = (tables, self.gpu.ray_commands());
        // SAFETY: the buffer is recording.
        unsafe { functions.cmd_trace_rays(self.handle, generation, miss, hit, callable, width, height, depth) };
    }

    /// The size is at `address`.
    pub fn trace_rays_indirect(&self, tables: &BindingTables, address: u64) {
        let (BindingTables { generation, miss, hit, callable }, functions) = (tables, self.gpu.ray_commands());
        // SAFETY: the buffer is recording.
        unsafe { functions.cmd_trace_rays_indirect(self.handle, generation, miss, hit, callable, address) };
    }
}

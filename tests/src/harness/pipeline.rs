//! Pipelines, and the one layout that they share.

use super::{Buffer, Gpu, Image, Shader, Structure, Target, create};
use ash::{prelude::VkResult, vk};

/// Set 0 of every pipeline: storage buffers at 0 to 3, a uniform buffer at 4, textures at 5 to 8, a storage image at 9.
const BINDINGS: [(vk::DescriptorType, u32); 4] = [
    (vk::DescriptorType::STORAGE_BUFFER, 4),
    (vk::DescriptorType::UNIFORM_BUFFER, 1),
    (vk::DescriptorType::COMBINED_IMAGE_SAMPLER, 4),
    (vk::DescriptorType::STORAGE_IMAGE, 1),
];
/// `use_ray_layout` adds an acceleration structure after them, at 10.
const STRUCTURE_BINDING: (vk::DescriptorType, u32) = (vk::DescriptorType::ACCELERATION_STRUCTURE_KHR, 1);
const PUSH_CONSTANT_BYTES: u32 = 128;

pub const REPLACE: vk::PipelineColorBlendAttachmentState =
    vk::PipelineColorBlendAttachmentState { blend_enable: vk::FALSE, ..ALPHA_BLEND };

pub const ALPHA_BLEND: vk::PipelineColorBlendAttachmentState = vk::PipelineColorBlendAttachmentState {
    blend_enable: vk::TRUE,
    src_color_blend_factor: vk::BlendFactor::SRC_ALPHA,
    dst_color_blend_factor: vk::BlendFactor::ONE_MINUS_SRC_ALPHA,
    color_blend_op: vk::BlendOp::ADD,
    src_alpha_blend_factor: vk::BlendFactor::ONE,
    dst_alpha_blend_factor: vk::BlendFactor::ONE_MINUS_SRC_ALPHA,
    alpha_blend_op: vk::BlendOp::ADD,
    color_write_mask: vk::ColorComponentFlags::RGBA,
};

#[derive(Clone, Copy)]
pub enum Resource<'a> {
    Buffer(Buffer<'a>),
    Texture(Image, vk::Sampler),
    StorageImage(Image),
}

#[derive(Clone, Copy, Debug)]
pub struct Pipeline {
    pub handle: vk::Pipeline,
    pub bind_point: vk::PipelineBindPoint,
}

/// The viewport and scissor are always dynamic.
#[derive(Clone)]
pub struct Graphics<'a> {
    pub shaders: &'a [Shader],
    /// The floats in each attribute. They lie in this order in vertex buffer 0.
    pub attributes: &'a [u32],
    pub topology: vk::PrimitiveTopology,
    pub primitive_restart: bool,
    pub patch_control_points: u32,
    pub raster: vk::PipelineRasterizationStateCreateInfo<'a>,
    /// By default, tests for less and writes, if the target has depth.
    pub depth_stencil: vk::PipelineDepthStencilStateCreateInfo<'a>,
    pub blend: vk::PipelineColorBlendAttachmentState,
    /// The formats of colour attachments after the target's own, which have the same `blend`.
    pub further_colors: &'a [vk::Format],
    pub blend_flags: vk::PipelineColorBlendStateCreateFlags,
    pub dynamic: &'a [vk::DynamicState],
    pub flags: vk::PipelineCreateFlags,
    /// By default, only the target's number of samples.
    pub multisample: Option<vk::PipelineMultisampleStateCreateInfo<'a>>,
    pub shading_rate: Option<vk::PipelineFragmentShadingRateStateCreateInfoKHR<'a>>,
    /// Null for dynamic rendering.
    pub render_pass: vk::RenderPass,
    /// Any but none replace `flags`, and need VK_KHR_maintenance5.
    pub flags2: vk::PipelineCreateFlags2KHR,
}

impl<'a> Graphics<'a> {
    pub fn new(shaders: &'a [Shader]) -> Graphics<'a> {
        Graphics {
            shaders,
            attributes: &[],
            topology: vk::PrimitiveTopology::TRIANGLE_LIST,
            primitive_restart: false,
            patch_control_points: 1,
            raster: vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0),
            depth_stencil: vk::PipelineDepthStencilStateCreateInfo::default()
                .depth_test_enable(true)
                .depth_write_enable(true)
                .depth_compare_op(vk::CompareOp::LESS),
            blend: REPLACE,
            further_colors: &[],
            blend_flags: Default::default(),
            dynamic: &[],
            flags: Default::default(),
            multisample: None,
            shading_rate: None,
            render_pass: vk::RenderPass::null(),
            flags2: Default::default(),
        }
    }

    pub fn culling(self, mode: vk::CullModeFlags) -> Graphics<'a> {
        Graphics { raster: self.raster.cull_mode(mode), ..self }
    }
}

fn binding_types() -> impl Iterator<Item = vk::DescriptorType> {
    BINDINGS.into_iter().flat_map(|(kind, count)| std::iter::repeat_n(kind, count as usize))
}

impl Gpu {
    fn layouts(&self) -> (vk::DescriptorSetLayout, vk::PipelineLayout) {
        self.layouts_or(binding_types())
    }

    /// The layouts in use. If there are none yet, they get a binding of each of these types.
    fn layouts_or(
        &self,
        types: impl Iterator<Item = vk::DescriptorType>,
    ) -> (vk::DescriptorSetLayout, vk::PipelineLayout) {
        *self.layouts.get_or_init(|| {
            let binding =
                vk::DescriptorSetLayoutBinding::default().descriptor_count(1).stage_flags(vk::ShaderStageFlags::ALL);
            let bindings: Vec<_> =
                (0..).zip(types).map(|(index, kind)| binding.binding(index).descriptor_type(kind)).collect();
            self.create_layouts(&bindings)
        })
    }

    fn create_layouts(
        &self,
        bindings: &[vk::DescriptorSetLayoutBinding],
    ) -> (vk::DescriptorSetLayout, vk::PipelineLayout) {
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(bindings);
        let set = [create!(self, create_descriptor_set_layout, destroy_descriptor_set_layout, info).unwrap()];
        let push = [vk::PushConstantRange::default().stage_flags(vk::ShaderStageFlags::ALL).size(PUSH_CONSTANT_BYTES)];
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&set).push_constant_ranges(&push);
        (set[0], create!(self, create_pipeline_layout, destroy_pipeline_layout, info).unwrap())
    }

    /// Gives all pipelines these bindings in place of the usual ones, and returns an unwritten set of them.
    pub fn use_layout(&self, bindings: &[vk::DescriptorSetLayoutBinding]) -> vk::DescriptorSet {
        self.layouts.set(self.create_layouts(bindings)).expect("no layout is in use yet");
        self.allocate_sets(bindings.iter().map(|binding| (binding.descriptor_type, binding.descriptor_count)), 1).1[0]
    }

    /// Gives all pipelines an acceleration structure at binding 10 too. It must come before any use of the layout.
    pub fn use_ray_layout(&self) {
        self.layouts_or(binding_types().chain([STRUCTURE_BINDING.0]));
    }

    /// A set of the layout of `use_ray_layout`, with a structure, and storage buffers from binding 0 on.
    pub fn ray_descriptors(&self, structure: Structure, buffers: &[Buffer]) -> vk::DescriptorSet {
        let set = self.allocate_sets(BINDINGS.into_iter().chain([STRUCTURE_BINDING]), 1).1[0];
        self.write_descriptors(set, &(0..).zip(buffers.iter().copied().map(Resource::Buffer)).collect::<Vec<_>>());
        let handles = [structure.handle];
        let mut structures =
            vk::WriteDescriptorSetAccelerationStructureKHR::default().acceleration_structures(&handles);
        let write = vk::WriteDescriptorSet::default()
            .dst_set(set)
            .dst_binding(binding_types().count() as u32)
            .descriptor_type(STRUCTURE_BINDING.0)
            .descriptor_count(1)
            .push_next(&mut structures);
        // SAFETY: the set is new, and the structure is this device's.
        unsafe { self.device.update_descriptor_sets(&[write], &[]) };
        set
    }

    /// Sets from a new pool. `counts` has the descriptors of one.
    fn allocate_sets(
        &self,
        counts: impl Iterator<Item = (vk::DescriptorType, u32)>,
        sets: u32,
    ) -> (vk::DescriptorPool, Vec<vk::DescriptorSet>) {
        let sizes: Vec<_> =
            counts.map(|(ty, count)| vk::DescriptorPoolSize { ty, descriptor_count: count * sets }).collect();
        let info = vk::DescriptorPoolCreateInfo::default().max_sets(sets).pool_sizes(&sizes);
        let info = info.flags(vk::DescriptorPoolCreateFlags::FREE_DESCRIPTOR_SET);
        let pool = create!(self, create_descriptor_pool, destroy_descriptor_pool, info).unwrap();
        let layouts = vec![self.layouts().0; sets as usize];
        let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool).set_layouts(&layouts);
        // SAFETY: the pool has room for these sets.
        (pool, unsafe { self.device.allocate_descriptor_sets(&info) }.unwrap())
    }

    /// As `descriptors`, with the pool, from which the caller may free the set.
    pub fn own_set(&self, resources: &[(u32, Resource)]) -> (vk::DescriptorPool, vk::DescriptorSet) {
        let (pool, sets) = self.allocate_sets(BINDINGS.into_iter(), 1);
        self.write_descriptors(sets[0], resources);
        (pool, sets[0])
    }

    /// Many sets from one pool, each with this storage buffer at binding 0.
    pub fn storage_sets(&self, buffer: Buffer, count: u32) -> Vec<vk::DescriptorSet> {
        let (_, sets) = self.allocate_sets(BINDINGS.into_iter(), count);
        sets.iter().for_each(|&set| self.write_descriptors(set, &[(0, Resource::Buffer(buffer))]));
        sets
    }

    pub fn pipeline_layout(&self) -> vk::PipelineLayout {
        self.layouts().1
    }

    /// Each resource with its binding: 0 to 3 are storage buffers, 4 a uniform buffer, 5 to 8 textures, 9 a storage image.
    pub fn descriptors(&self, resources: &[(u32, Resource)]) -> vk::DescriptorSet {
        self.own_set(resources).1
    }

    fn write_descriptors(&self, set: vk::DescriptorSet, resources: &[(u32, Resource)]) {
        for &(binding, resource) in resources {
            let mut buffers = [vk::DescriptorBufferInfo::default().range(vk::WHOLE_SIZE)];
            let mut images = [vk::DescriptorImageInfo::default().image_layout(vk::ImageLayout::GENERAL)];
            match resource {
                Resource::Buffer(buffer) => buffers[0].buffer = buffer.handle,
                Resource::Texture(image, sampler) => images[0] = images[0].image_view(image.view).sampler(sampler),
                Resource::StorageImage(image) => images[0].image_view = image.view,
            }
            let kind = binding_types().nth(binding as usize).expect("a binding of the shared layout");
            let write = vk::WriteDescriptorSet::default().dst_set(set).dst_binding(binding).descriptor_type(kind);
            // SAFETY: the set is not in use, and the resource is this device's.
            unsafe { self.device.update_descriptor_sets(&[write.buffer_info(&buffers).image_info(&images)], &[]) };
        }
    }

    /// Storage buffers from binding 0 on.
    pub fn storage(&self, buffers: &[Buffer]) -> vk::DescriptorSet {
        self.descriptors(&(0..).zip(buffers.iter().copied().map(Resource::Buffer)).collect::<Vec<_>>())
    }

    pub fn stage(&self, shader: &Shader) -> VkResult<vk::PipelineShaderStageCreateInfo<'static>> {
        let info = vk::ShaderModuleCreateInfo::default().code(&shader.words);
        let module = create!(self, create_shader_module, destroy_shader_module, info)?;
        Ok(vk::PipelineShaderStageCreateInfo::default().stage(shader.stage).module(module).name(c"main"))
    }

    pub fn keep(
        &self,
        created: Result<Vec<vk::Pipeline>, (Vec<vk::Pipeline>, vk::Result)>,
        bind_point: vk::PipelineBindPoint,
    ) -> VkResult<Pipeline> {
        let handle = created.map_err(|(_, error)| error)?[0];
        // SAFETY: the `Gpu` waits for the device to be idle, and destroys the pipeline once.
        self.on_drop(move |device| unsafe { device.destroy_pipeline(handle, None) });
        Ok(Pipeline { handle, bind_point })
    }

    pub fn compute(&self, shader: &Shader) -> Pipeline {
        self.try_compute(shader).unwrap_or_else(|error| panic!("{error:?} {:?}", self.take_errors()))
    }

    pub fn try_compute(&self, shader: &Shader) -> VkResult<Pipeline> {
        let info = vk::ComputePipelineCreateInfo::default().stage(self.stage(shader)?).layout(self.pipeline_layout());
        // SAFETY: the information is complete, and its handles are this device's.
        let created = unsafe { self.device.create_compute_pipelines(vk::PipelineCache::null(), &[info], None) };
        self.keep(created, vk::PipelineBindPoint::COMPUTE)
    }

    pub fn graphics(&self, target: &Target, graphics: &Graphics) -> Pipeline {
        self.try_graphics(target, graphics).unwrap_or_else(|error| panic!("{error:?} {:?}", self.take_errors()))
    }

    pub fn try_graphics(&self, target: &Target, graphics: &Graphics) -> VkResult<Pipeline> {
        use vk::Format;
        let stages = graphics.shaders.iter().map(|shader| self.stage(shader)).collect::<VkResult<Vec<_>>>()?;
        let (mut attributes, mut stride) = (Vec::new(), 0);
        for (location, &floats) in (0..).zip(graphics.attributes) {
            let formats =
                [Format::R32_SFLOAT, Format::R32G32_SFLOAT, Format::R32G32B32_SFLOAT, Format::R32G32B32A32_SFLOAT];
            let format = formats[floats as usize - 1];
            attributes.push(vk::VertexInputAttributeDescription { location, binding: 0, format, offset: stride });
            stride += 4 * floats;
        }
        let bindings = [vk::VertexInputBindingDescription::default().stride(stride)];
        let vertex_input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&bindings[..usize::from(stride > 0)])
            .vertex_attribute_descriptions(&attributes);
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(graphics.topology)
            .primitive_restart_enable(graphics.primitive_restart);
        let tessellation =
            vk::PipelineTessellationStateCreateInfo::default().patch_control_points(graphics.patch_control_points);
        let viewport = vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1);
        let multisample = vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(target.samples());
        let multisample = graphics.multisample.unwrap_or(multisample);
        let depth_stencil = if target.depth.is_some() { graphics.depth_stencil } else { Default::default() };
        let colors = [&[target.color.info.format], graphics.further_colors].concat();
        let blends = vec![graphics.blend; colors.len()];
        let blend = vk::PipelineColorBlendStateCreateInfo::default().flags(graphics.blend_flags).attachments(&blends);
        let dynamic = [graphics.dynamic, &[vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR]].concat();
        let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&dynamic);
        let mut rendering = vk::PipelineRenderingCreateInfo::default()
            .color_attachment_formats(&colors)
            .depth_attachment_format(target.format_of(vk::ImageAspectFlags::DEPTH))
            .stencil_attachment_format(target.format_of(vk::ImageAspectFlags::STENCIL));
        let mut shading_rate = graphics.shading_rate;
        let mut info = vk::GraphicsPipelineCreateInfo::default()
            .flags(graphics.flags)
            .render_pass(graphics.render_pass)
            .stages(&stages)
            .vertex_input_state(&vertex_input)
            .input_assembly_state(&assembly)
            .tessellation_state(&tessellation)
            .viewport_state(&viewport)
            .rasterization_state(&graphics.raster)
            .multisample_state(&multisample)
            .depth_stencil_state(&depth_stencil)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .layout(self.pipeline_layout())
            .push_next(&mut rendering);
        if let Some(shading_rate) = &mut shading_rate {
            info = info.push_next(shading_rate);
        }
        let mut flags = vk::PipelineCreateFlags2CreateInfoKHR::default().flags(graphics.flags2);
        let info = if graphics.flags2.is_empty() { info } else { info.push_next(&mut flags) };
        // SAFETY: the information is complete, and its handles are this device's.
        let created = unsafe { self.device.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None) };
        self.keep(created, vk::PipelineBindPoint::GRAPHICS)
    }
}

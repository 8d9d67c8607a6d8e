//! Render targets, and recording and running commands.

use super::{Buffer, Gpu, Image, ImageInfo, Picture, Pipeline, create};
use ash::vk;
use bytemuck::Pod;

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub color: Image,
    pub depth: Option<Image>,
    /// What a multisampled `color` is resolved into.
    pub resolved: Option<Image>,
    pub clear: [f32; 4],
}

impl Target {
    /// The single-sampled colour.
    pub fn output(&self) -> &Image {
        self.resolved.as_ref().unwrap_or(&self.color)
    }

    pub fn area(&self) -> vk::Rect2D {
        vk::Extent2D { width: self.color.info.size[0], height: self.color.info.size[1] }.into()
    }

    pub(super) fn samples(&self) -> vk::SampleCountFlags {
        vk::SampleCountFlags::from_raw(self.color.info.samples)
    }

    fn image_of(&self, aspect: vk::ImageAspectFlags) -> Option<Image> {
        self.depth.filter(|image| image.info.aspects().contains(aspect))
    }

    pub(super) fn format_of(&self, aspect: vk::ImageAspectFlags) -> vk::Format {
        self.image_of(aspect).map_or(vk::Format::UNDEFINED, |image| image.info.format)
    }
}

impl Gpu {
    /// RGBA8 without depth. It clears to transparent black.
    pub fn target(&self, size: [u32; 2]) -> Target {
        self.target_with(size, vk::Format::R8G8B8A8_UNORM, None, 1)
    }

    pub fn target_with(&self, size: [u32; 2], color: vk::Format, depth: Option<vk::Format>, samples: u32) -> Target {
        let info = ImageInfo::new(color, size, vk::ImageUsageFlags::COLOR_ATTACHMENT);
        let usage = vk::ImageUsageFlags::DEPTH_STENCIL_ATTACHMENT;
        Target {
            color: self.image(ImageInfo { samples, ..info }),
            depth: depth.map(|format| self.image(ImageInfo { format, samples, usage, ..info })),
            resolved: (samples > 1).then(|| self.image(info)),
            clear: [0.0; 4],
        }
    }

    /// Records commands, runs them and waits.
    pub fn run(&self, record: impl FnOnce(&Commands)) {
        let buffer = self.record(record);
        self.submit(buffer);
        self.free(buffer);
    }

    /// Frees a command buffer of `record` that has finished.
    pub fn free(&self, buffer: vk::CommandBuffer) {
        // SAFETY: the buffer is of this pool. The validation layer checks that it is not pending or used again.
        unsafe { self.device.free_command_buffers(self.command_pool(), &[buffer]) };
    }

    /// Clears the target, draws into it and reads it back.
    pub fn render(&self, target: &Target, draw: impl FnOnce(&Commands)) -> Picture {
        self.run(|commands| commands.render(target, || draw(commands)));
        self.picture(target.output())
    }

    /// A command buffer that can be submitted many times. It ends with a barrier.
    pub fn record(&self, record: impl FnOnce(&Commands)) -> vk::CommandBuffer {
        self.record_at(vk::CommandBufferLevel::PRIMARY, &Default::default(), |commands| {
            record(commands);
            commands.barrier();
        })
    }

    /// A command buffer that may be pending several times at once.
    pub fn record_for_many_submissions(&self, record: impl FnOnce(&Commands)) -> vk::CommandBuffer {
        let begin = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::SIMULTANEOUS_USE);
        self.record_at(vk::CommandBufferLevel::PRIMARY, &begin, record)
    }

    /// A secondary command buffer that draws into `target`, and may be executed under conditional rendering.
    pub fn secondary(&self, target: &Target, record: impl FnOnce(&Commands)) -> vk::CommandBuffer {
        let colors = [target.color.info.format];
        let mut rendering = vk::CommandBufferInheritanceRenderingInfo::default()
            .color_attachment_formats(&colors)
            .depth_attachment_format(target.format_of(vk::ImageAspectFlags::DEPTH))
            .stencil_attachment_format(target.format_of(vk::ImageAspectFlags::STENCIL))
            .rasterization_samples(target.samples());
        let mut conditional =
            vk::CommandBufferInheritanceConditionalRenderingInfoEXT::default().conditional_rendering_enable(true);
        let inheritance =
            vk::CommandBufferInheritanceInfo::default().push_next(&mut rendering).push_next(&mut conditional);
        let info = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE)
            .inheritance_info(&inheritance);
        self.record_at(vk::CommandBufferLevel::SECONDARY, &info, |commands| {
            commands.draw_within(target.area());
            record(commands);
        })
    }

    /// Runs a command buffer and waits.
    pub fn submit(&self, buffer: vk::CommandBuffer) {
        self.expect_no_errors();
        let buffers = [buffer];
        // SAFETY: the buffer is complete and not pending, the queue is locked, and the fence is ours alone.
        unsafe {
            let (info, fence) = (vk::SubmitInfo::default().command_buffers(&buffers), Default::default());
            let fence = self.device.create_fence(&fence, None).unwrap();
            let lock = self.queue_lock.lock().unwrap();
            self.device.queue_submit(self.queue, &[info], fence).unwrap();
            drop(lock);
            self.device.wait_for_fences(&[fence], true, u64::MAX).unwrap();
            self.device.destroy_fence(fence, None);
        }
    }

    pub(super) fn command_pool(&self) -> vk::CommandPool {
        let info = vk::CommandPoolCreateInfo::default();
        *self.command_pool.get_or_init(|| create!(self, create_command_pool, destroy_command_pool, info).unwrap())
    }

    fn record_at(
        &self,
        level: vk::CommandBufferLevel,
        begin: &vk::CommandBufferBeginInfo,
        record: impl FnOnce(&Commands),
    ) -> vk::CommandBuffer {
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.command_pool())
            .level(level)
            .command_buffer_count(1);
        // SAFETY: the pool is this device's, and the buffer is new.
        unsafe {
            let handle = self.device.allocate_command_buffers(&info).unwrap()[0];
            self.device.begin_command_buffer(handle, begin).unwrap();
            record(&Commands { gpu: self, handle });
            self.device.end_command_buffer(handle).unwrap();
            handle
        }
    }
}

/// A command buffer that is recording.
pub struct Commands<'a> {
    pub gpu: &'a Gpu,
    pub handle: vk::CommandBuffer,
}

/// Methods that pass their arguments straight to a Vulkan command.
macro_rules! forward {
    ($($name:ident = $table:ident.$command:ident($($argument:ident: $kind:ty),*);)+) => {$(
        pub fn $name(&self, $($argument: $kind),*) {
            // SAFETY: the buffer is recording. The validation layer checks the rest of the usage in every test.
            unsafe { self.gpu.$table.$command(self.handle, $($argument),*) }
        }
    )+};
}

impl Commands<'_> {
    forward! {
        draw = device.cmd_draw(vertices: u32, instances: u32, first_vertex: u32, first_instance: u32);
        draw_indexed = device.cmd_draw_indexed(indices: u32, instances: u32, first_index: u32, vertex_offset: i32, first_instance: u32);
        draw_indirect = device.cmd_draw_indirect(buffer: vk::Buffer, offset: u64, draws: u32, stride: u32);
        draw_indexed_indirect = device.cmd_draw_indexed_indirect(buffer: vk::Buffer, offset: u64, draws: u32, stride: u32);
        draw_indirect_count = device.cmd_draw_indirect_count(buffer: vk::Buffer, offset: u64, count: vk::Buffer, count_offset: u64, most: u32, stride: u32);
        draw_mesh_tasks = mesh_shader.cmd_draw_mesh_tasks(x: u32, y: u32, z: u32);
        draw_mesh_tasks_indirect = mesh_shader.cmd_draw_mesh_tasks_indirect(buffer: vk::Buffer, offset: u64, draws: u32, stride: u32);
        dispatch = device.cmd_dispatch(x: u32, y: u32, z: u32);
        dispatch_indirect = device.cmd_dispatch_indirect(buffer: vk::Buffer, offset: u64);
        execute = device.cmd_execute_commands(buffers: &[vk::CommandBuffer]);
        bind_vertex_buffers = device.cmd_bind_vertex_buffers(first: u32, buffers: &[vk::Buffer], offsets: &[u64]);
        bind_index_buffer = device.cmd_bind_index_buffer(buffer: vk::Buffer, offset: u64, kind: vk::IndexType);
        set_viewport = device.cmd_set_viewport(first: u32, viewports: &[vk::Viewport]);
        set_scissor = device.cmd_set_scissor(first: u32, scissors: &[vk::Rect2D]);
        set_cull_mode = device.cmd_set_cull_mode(mode: vk::CullModeFlags);
        set_cull_mode_ext = extended_dynamic_state.cmd_set_cull_mode(mode: vk::CullModeFlags);
        clear_attachments = device.cmd_clear_attachments(attachments: &[vk::ClearAttachment], rects: &[vk::ClearRect]);
        clear_color_image = device.cmd_clear_color_image(image: vk::Image, layout: vk::ImageLayout, color: &vk::ClearColorValue, ranges: &[vk::ImageSubresourceRange]);
        fill_buffer = device.cmd_fill_buffer(buffer: vk::Buffer, offset: u64, size: u64, word: u32);
        update_buffer = device.cmd_update_buffer(buffer: vk::Buffer, offset: u64, bytes: &[u8]);
        copy_buffer = device.cmd_copy_buffer(from: vk::Buffer, to: vk::Buffer, regions: &[vk::BufferCopy]);
        copy_buffer_to_image = device.cmd_copy_buffer_to_image(from: vk::Buffer, to: vk::Image, layout: vk::ImageLayout, regions: &[vk::BufferImageCopy]);
        copy_image_to_buffer = device.cmd_copy_image_to_buffer(from: vk::Image, layout: vk::ImageLayout, to: vk::Buffer, regions: &[vk::BufferImageCopy]);
        copy_image = device.cmd_copy_image(from: vk::Image, from_layout: vk::ImageLayout, to: vk::Image, to_layout: vk::ImageLayout, regions: &[vk::ImageCopy]);
        resolve_image = device.cmd_resolve_image(from: vk::Image, from_layout: vk::ImageLayout, to: vk::Image, to_layout: vk::ImageLayout, regions: &[vk::ImageResolve]);
        blit_image = device.cmd_blit_image2(info: &vk::BlitImageInfo2);
        pipeline_barrier = device.cmd_pipeline_barrier2(dependency: &vk::DependencyInfo);
        set_event = device.cmd_set_event(event: vk::Event, stages: vk::PipelineStageFlags);
        reset_query_pool = device.cmd_reset_query_pool(pool: vk::QueryPool, first: u32, count: u32);
        begin_query = device.cmd_begin_query(pool: vk::QueryPool, query: u32, flags: vk::QueryControlFlags);
        end_query = device.cmd_end_query(pool: vk::QueryPool, query: u32);
        write_timestamp = device.cmd_write_timestamp2(stage: vk::PipelineStageFlags2, pool: vk::QueryPool, query: u32);
        begin_rendering = device.cmd_begin_rendering(info: &vk::RenderingInfo);
        end_rendering = device.cmd_end_rendering();
    }

    pub fn bind(&self, pipeline: Pipeline) {
        // SAFETY: the buffer is recording, and the pipeline lives as long as the `Gpu`.
        unsafe { self.gpu.device.cmd_bind_pipeline(self.handle, pipeline.bind_point, pipeline.handle) };
    }

    /// Binds the set for the kind of pipeline that `pipeline` is.
    pub fn bind_set(&self, pipeline: Pipeline, set: vk::DescriptorSet) {
        let layout = self.gpu.pipeline_layout();
        // SAFETY: the buffer is recording, and the set has the shared layout.
        unsafe { self.gpu.device.cmd_bind_descriptor_sets(self.handle, pipeline.bind_point, layout, 0, &[set], &[]) };
    }

    pub fn bind_with(&self, pipeline: Pipeline, set: vk::DescriptorSet) {
        self.bind(pipeline);
        self.bind_set(pipeline, set);
    }

    pub fn bind_vertices(&self, vertices: Buffer) {
        self.bind_vertex_buffers(0, &[vertices.handle], &[0]);
    }

    pub fn push<T: Pod>(&self, values: &[T]) {
        let (layout, bytes) = (self.gpu.pipeline_layout(), bytemuck::cast_slice(values));
        // SAFETY: the buffer is recording, and the layout has push constants for all stages.
        unsafe { self.gpu.device.cmd_push_constants(self.handle, layout, vk::ShaderStageFlags::ALL, 0, bytes) };
    }

    /// Makes all earlier writes visible to all later commands and to the host.
    pub fn barrier(&self) {
        let barrier = [vk::MemoryBarrier2::default()
            .src_stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)
            .src_access_mask(vk::AccessFlags2::MEMORY_WRITE)
            .dst_stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS | vk::PipelineStageFlags2::HOST)
            .dst_access_mask(vk::AccessFlags2::MEMORY_READ | vk::AccessFlags2::MEMORY_WRITE)];
        self.pipeline_barrier(&vk::DependencyInfo::default().memory_barriers(&barrier));
    }

    /// Stretches one whole level over another.
    pub fn blit(&self, from: (&Image, u32), to: (&Image, u32), filter: vk::Filter) {
        let corners = |(image, level): (&Image, u32)| {
            let extent = image.extent(level);
            [vk::Offset3D::default(), vk::Offset3D { x: extent.width as i32, y: extent.height as i32, z: 1 }]
        };
        let region = vk::ImageBlit2::default().src_subresource(from.0.level(from.1)).src_offsets(corners(from));
        let regions = [region.dst_subresource(to.0.level(to.1)).dst_offsets(corners(to))];
        let info = vk::BlitImageInfo2::default().src_image(from.0.handle).src_image_layout(GENERAL);
        self.blit_image(&info.dst_image(to.0.handle).dst_image_layout(GENERAL).regions(&regions).filter(filter));
    }

    /// Records `record` under conditional rendering.
    pub fn conditionally(&self, predicate: Buffer, offset: u64, inverted: bool, record: impl FnOnce()) {
        let flags = vk::ConditionalRenderingFlagsEXT::from_raw(inverted.into());
        let info = vk::ConditionalRenderingBeginInfoEXT::default().buffer(predicate.handle).offset(offset).flags(flags);
        let functions = self.gpu.conditional_rendering.fp();
        // SAFETY: the buffer is recording, and the device has the extension.
        unsafe {
            (functions.cmd_begin_conditional_rendering_ext)(self.handle, &info);
            record();
            (functions.cmd_end_conditional_rendering_ext)(self.handle);
        }
    }

    /// Sets the viewport and the scissor.
    pub fn draw_within(&self, area: vk::Rect2D) {
        let viewport = vk::Viewport::default().x(area.offset.x as f32).y(area.offset.y as f32).max_depth(1.0);
        self.set_viewport(0, &[viewport.width(area.extent.width as f32).height(area.extent.height as f32)]);
        self.set_scissor(0, &[area]);
    }

    /// Records `draw` in a rendering of the whole target. Depth is cleared to one, and stencil to zero.
    pub fn render(&self, target: &Target, draw: impl FnOnce()) {
        self.draw_within(target.area());
        self.render_with(target, vk::RenderingFlags::empty(), draw);
    }

    /// Where the target is resolved, only the resolved colour is kept.
    pub fn render_with(&self, target: &Target, flags: vk::RenderingFlags, draw: impl FnOnce()) {
        let store =
            if target.resolved.is_some() { vk::AttachmentStoreOp::DONT_CARE } else { vk::AttachmentStoreOp::STORE };
        let attachment = vk::RenderingAttachmentInfo::default()
            .image_layout(GENERAL)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .store_op(store);
        let clear = vk::ClearValue { color: vk::ClearColorValue { float32: target.clear } };
        let mut colors = [attachment.image_view(target.color.view).clear_value(clear)];
        if let Some(resolved) = target.resolved {
            let resolving = colors[0].resolve_mode(vk::ResolveModeFlags::AVERAGE);
            colors[0] = resolving.resolve_image_view(resolved.view).resolve_image_layout(GENERAL);
        }
        let clear = vk::ClearValue { depth_stencil: vk::ClearDepthStencilValue { depth: 1.0, stencil: 0 } };
        let [depth, stencil] = [vk::ImageAspectFlags::DEPTH, vk::ImageAspectFlags::STENCIL]
            .map(|aspect| target.image_of(aspect).map(|image| attachment.image_view(image.view).clear_value(clear)));
        let mut info = vk::RenderingInfo::default()
            .flags(flags)
            .render_area(target.area())
            .layer_count(1)
            .color_attachments(&colors);
        if let Some(depth) = &depth {
            info = info.depth_attachment(depth);
        }
        if let Some(stencil) = &stencil {
            info = info.stencil_attachment(stencil);
        }
        self.begin_rendering(&info);
        draw();
        self.end_rendering();
    }
}

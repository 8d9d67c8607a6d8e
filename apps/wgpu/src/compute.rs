//! The compute job.

use crate::{Gpu, Result};
use wgpu::BufferUsages;

/// The shader's `SIZE` over its `TILE`.
const TILES: u32 = 16;

pub fn multiply(gpu: &Gpu, left: &[u8], right: &[u8]) -> Result<Vec<u8>> {
    let pipeline = gpu.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module: &gpu.device.create_shader_module(wgpu::include_wgsl!("../../programs/multiply.wgsl")),
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    });
    let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC;
    let buffers = [left, right, &vec![0; left.len()]].map(|contents| gpu.buffer(contents, usage));
    let resources = buffers.each_ref().map(wgpu::Buffer::as_entire_binding);
    gpu.run(left.len(), |encoder, output| {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &gpu.bind_group(&pipeline.get_bind_group_layout(0), &resources), &[]);
        pass.dispatch_workgroups(TILES, TILES, 1);
        drop(pass);
        encoder.copy_buffer_to_buffer(&buffers[2], 0, output, 0, None);
    })
}

//! Boxes with shadows, traced by ray queries in a compute shader.

use crate::{Gpu, Result};
use wgpu::{AccelerationStructureFlags, AccelerationStructureUpdateMode, BufferUsages};

/// As in the shader.
const SIDE: u32 = 512;
const TILE: u32 = 8;

/// The triangles of the cube from -1 to 1, two for each of the faces -x, +x, -y, +y, -z and +z.
fn cube() -> Vec<[f32; 3]> {
    let corner = |face: usize, [u, v]: [f32; 2]| {
        let mut position = [[-1.0, 1.0][face % 2], u, v];
        position.rotate_right(face / 2);
        position
    };
    let square = [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]];
    (0..6).flat_map(|face| square.map(|point| corner(face, point))).collect()
}

/// Each transform is twelve floats, row by row, and places the cube once.
fn build(gpu: &Gpu, transforms: &[u8]) -> wgpu::Tlas {
    let (flags, update_mode) = (AccelerationStructureFlags::PREFER_FAST_TRACE, AccelerationStructureUpdateMode::Build);
    let vertices = cube();
    let size = wgpu::BlasTriangleGeometrySizeDescriptor {
        vertex_format: wgpu::VertexFormat::Float32x3,
        vertex_count: vertices.len() as u32,
        index_format: None,
        index_count: None,
        flags: wgpu::AccelerationStructureGeometryFlags::OPAQUE,
    };
    let sizes = wgpu::BlasGeometrySizeDescriptors::Triangles { descriptors: vec![size.clone()] };
    let blas = gpu.device.create_blas(&wgpu::CreateBlasDescriptor { label: None, flags, update_mode }, sizes);
    let transforms = transforms.chunks_exact(size_of::<[f32; 12]>()).map(bytemuck::pod_read_unaligned);
    let max_instances = transforms.len() as u32;
    let mut tlas =
        gpu.device.create_tlas(&wgpu::CreateTlasDescriptor { label: None, max_instances, flags, update_mode });
    for (index, transform) in transforms.enumerate() {
        tlas[index] = Some(wgpu::TlasInstance::new(
            &blas,
            transform,
            index as u32,
            0xff,
            0,
            wgpu::AccelerationStructureInstanceFlags::empty(),
        ));
    }
    let triangles = wgpu::BlasTriangleGeometry {
        size: &size,
        vertex_buffer: &gpu.buffer(bytemuck::cast_slice(&vertices), BufferUsages::BLAS_INPUT),
        first_vertex: 0,
        vertex_stride: size_of::<[f32; 3]>() as u64,
        index_buffer: None,
        first_index: None,
        transform_buffer: None,
        transform_buffer_offset: None,
    };
    let entry =
        wgpu::BlasBuildEntry { blas: &blas, geometry: wgpu::BlasGeometries::TriangleGeometries(vec![triangles]) };
    let mut encoder = gpu.device.create_command_encoder(&Default::default());
    encoder.build_acceleration_structures([&entry], [&tlas]);
    gpu.queue.submit([encoder.finish()]);
    tlas
}

/// What a device needs for `trace`.
pub fn device_descriptor() -> wgpu::DeviceDescriptor<'static> {
    wgpu::DeviceDescriptor {
        required_features: wgpu::Features::EXPERIMENTAL_RAY_QUERY,
        required_limits: wgpu::Limits::default().using_minimum_supported_acceleration_structure_values(),
        // SAFETY: this accepts that wgpu's ray queries may still have faults.
        experimental_features: unsafe { wgpu::ExperimentalFeatures::enabled() },
        ..Default::default()
    }
}

/// Returns RGBA pixels.
pub fn trace(gpu: &Gpu, transforms: &[u8]) -> Result<Vec<u8>> {
    let pipeline = gpu.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module: &gpu.device.create_shader_module(wgpu::include_wgsl!("rays.wgsl")),
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    });
    let (tlas, bytes) = (build(gpu, transforms), (4 * SIDE * SIDE) as usize);
    let pixels = gpu.buffer(&vec![0; bytes], BufferUsages::STORAGE | BufferUsages::COPY_SRC);
    let resources = [tlas.as_binding(), pixels.as_entire_binding()];
    gpu.run(bytes, |encoder, output| {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &gpu.bind_group(&pipeline.get_bind_group_layout(0), &resources), &[]);
        pass.dispatch_workgroups(SIDE / TILE, SIDE / TILE, 1);
        drop(pass);
        encoder.copy_buffer_to_buffer(&pixels, 0, output, 0, None);
    })
}

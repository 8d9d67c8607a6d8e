//! Textured boxes on a floor: a shadow map, and then a lit pass with four samples.

use crate::{Gpu, Result};
use wgpu::{
    BindingResource::{Sampler, TextureView},
    TextureFormat as Format, TextureUsages as Usage,
};

const SIDE: u32 = 512;
const SAMPLES: u32 = 4;
const COLOR: Format = Format::Rgba8UnormSrgb;
const DEPTH: Format = Format::Depth32Float;
const BOX_VERTICES: u32 = 36;
/// The centre and the half size of each.
const BOXES: [[f32; 6]; 4] = [
    [0.0, -0.1, 0.0, 4.0, 0.1, 4.0],
    [-1.5, 1.0, -1.0, 0.7, 1.0, 0.7],
    [1.4, 0.5, 1.2, 0.5, 0.5, 0.5],
    [0.8, 1.8, -0.8, 1.0, 0.1, 0.4],
];

fn texture(gpu: &Gpu, format: Format, sample_count: u32, usage: Usage) -> wgpu::TextureView {
    let descriptor = wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width: SIDE, height: SIDE, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage,
        view_formats: &[],
        texture_binding_view_dimension: None,
    };
    gpu.device.create_texture(&descriptor).create_view(&Default::default())
}

const ROWS: wgpu::TexelCopyBufferLayout =
    wgpu::TexelCopyBufferLayout { offset: 0, bytes_per_row: Some(SIDE * 4), rows_per_image: None };

fn checkers(gpu: &Gpu) -> wgpu::TextureView {
    let view = texture(gpu, COLOR, 1, Usage::TEXTURE_BINDING | Usage::COPY_DST);
    let texel = |index: u32| [[200, 90, 40, 255], [240, 230, 200, 255]][(index / 64 + index / SIDE / 64) as usize % 2];
    let texels: Vec<u8> = (0..SIDE * SIDE).flat_map(texel).collect();
    gpu.queue.write_texture(view.texture().as_image_copy(), &texels, ROWS, view.texture().size());
    view
}

/// Without a fragment shader it draws the shadow map.
fn pipeline(gpu: &Gpu, module: &wgpu::ShaderModule, vertex: &str, fragment: Option<&str>) -> wgpu::RenderPipeline {
    let boxes = wgpu::VertexBufferLayout {
        array_stride: size_of_val(&BOXES[0]) as u64,
        step_mode: wgpu::VertexStepMode::Instance,
        attributes: &wgpu::vertex_attr_array![0 => Float32x3, 1 => Float32x3],
    };
    let targets = [Some(COLOR.into())];
    gpu.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: wgpu::VertexState {
            module,
            entry_point: Some(vertex),
            compilation_options: Default::default(),
            buffers: &[Some(boxes)],
        },
        primitive: wgpu::PrimitiveState { cull_mode: Some(wgpu::Face::Back), ..Default::default() },
        depth_stencil: Some(wgpu::DepthStencilState {
            format: DEPTH,
            depth_write_enabled: Some(true),
            depth_compare: Some(wgpu::CompareFunction::Less),
            stencil: Default::default(),
            bias: Default::default(),
        }),
        multisample: wgpu::MultisampleState { count: fragment.map_or(1, |_| SAMPLES), ..Default::default() },
        fragment: fragment.map(|name| wgpu::FragmentState {
            module,
            entry_point: Some(name),
            compilation_options: Default::default(),
            targets: &targets,
        }),
        multiview_mask: None,
        cache: None,
    })
}

fn cleared<V>(value: V) -> wgpu::Operations<V> {
    wgpu::Operations { load: wgpu::LoadOp::Clear(value), store: wgpu::StoreOp::Store }
}

pub fn draw(gpu: &Gpu) -> Result<Vec<u8>> {
    let module = gpu.device.create_shader_module(wgpu::include_wgsl!("scene.wgsl"));
    let (casting, lighting) =
        (pipeline(gpu, &module, "from_sun", None), pipeline(gpu, &module, "from_eye", Some("lit")));
    let boxes = gpu.buffer(bytemuck::cast_slice(&BOXES), wgpu::BufferUsages::VERTEX);
    let shadow_map = texture(gpu, DEPTH, 1, Usage::RENDER_ATTACHMENT | Usage::TEXTURE_BINDING);
    let [color, depth] = [COLOR, DEPTH].map(|format| texture(gpu, format, SAMPLES, Usage::RENDER_ATTACHMENT));
    let picture = texture(gpu, COLOR, 1, Usage::RENDER_ATTACHMENT | Usage::COPY_SRC);
    let [smooth, comparing] = [None, Some(wgpu::CompareFunction::LessEqual)].map(|compare| {
        let (mag_filter, min_filter) = (wgpu::FilterMode::Linear, wgpu::FilterMode::Linear);
        gpu.device.create_sampler(&wgpu::SamplerDescriptor { mag_filter, min_filter, compare, ..Default::default() })
    });
    let resources = [TextureView(&checkers(gpu)), Sampler(&smooth), TextureView(&shadow_map), Sampler(&comparing)];
    let group = gpu.bind_group(&lighting.get_bind_group_layout(0), &resources);
    let target = wgpu::RenderPassColorAttachment {
        view: &color,
        depth_slice: None,
        resolve_target: Some(&picture),
        ops: cleared(wgpu::Color { r: 0.1, g: 0.2, b: 0.4, a: 1.0 }),
    };
    gpu.run((SIDE * SIDE * 4) as usize, |encoder, buffer| {
        let passes = [(&casting, &[][..], &shadow_map, None), (&lighting, &[Some(target)], &depth, Some(&group))];
        for (pipeline, color_attachments, view, group) in passes {
            let depth =
                wgpu::RenderPassDepthStencilAttachment { view, depth_ops: Some(cleared(1.0)), stencil_ops: None };
            let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
                color_attachments,
                depth_stencil_attachment: Some(depth),
                ..Default::default()
            });
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, group, &[]);
            pass.set_vertex_buffer(0, boxes.slice(..));
            pass.draw(0..BOX_VERTICES, 0..BOXES.len() as u32);
        }
        let (source, size) = (picture.texture().as_image_copy(), picture.texture().size());
        encoder.copy_texture_to_buffer(source, wgpu::TexelCopyBufferInfo { buffer, layout: ROWS }, size);
    })
}

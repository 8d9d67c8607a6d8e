//! Where primitives go whose layer or viewport does not exist.

use crate::common::*;

const RGBA8: vk::Format = vk::Format::R8G8B8A8_UNORM;
const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;
const IMAGE_LAYERS: u32 = 4;

/// A way through the stages. Its last shader covers the viewport, or its centre, and takes two push constants.
struct Path {
    name: &'static str,
    shaders: Vec<Shader>,
    topology: vk::PrimitiveTopology,
}

fn paths() -> Vec<Path> {
    use vk::PrimitiveTopology as Topology;
    let head = "#extension GL_ARB_shader_viewport_layer_array : enable
        layout(push_constant) uniform Push { int layer; int viewport; };
        vec4 corner(int index) { return vec4(vec2(index & 1, index >> 1) * 4 - 1, 0, 1); }";
    let route = "gl_Layer = layer; gl_ViewportIndex = viewport;";
    let vertex = |position: &str| {
        Shader::vertex(&format!("{head} void main() {{ gl_Position = {position}; gl_PointSize = 1; {route} }}"))
    };
    let control = Shader::tessellation_control(
        "layout(vertices = 1) out;
        void main() { for (int i = 0; i < 3; i++) gl_TessLevelOuter[i] = 1; gl_TessLevelInner[0] = 1; }",
    );
    let evaluation = Shader::tessellation_evaluation(&format!(
        "{head} layout(triangles) in; void main() {{ gl_Position = vec4(gl_TessCoord.xy * 4 - 1, 0, 1); {route} }}"
    ));
    let geometry = Shader::geometry(&format!(
        "{head} layout(triangles) in; layout(triangle_strip, max_vertices = 3) out;
        void main() {{ for (int i = 0; i < 3; i++) {{ gl_Position = corner(i); {route} EmitVertex(); }} }}"
    ));
    let mesh = Shader::mesh(&format!(
        "{head} layout(triangles, max_vertices = 3, max_primitives = 1) out;
        perprimitiveEXT out gl_MeshPerPrimitiveEXT {{ int gl_Layer; int gl_ViewportIndex; }} gl_MeshPrimitivesEXT[];
        void main() {{
            SetMeshOutputsEXT(3, 1);
            for (int i = 0; i < 3; i++) gl_MeshVerticesEXT[i].gl_Position = corner(i);
            gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);
            gl_MeshPrimitivesEXT[0].gl_Layer = layer;
            gl_MeshPrimitivesEXT[0].gl_ViewportIndex = viewport;
        }}"
    ));
    let path = |name, topology, stages: &[Shader]| Path { name, topology, shaders: [stages, &[white()]].concat() };
    vec![
        path("triangle", Topology::TRIANGLE_LIST, &[vertex("corner(gl_VertexIndex)")]),
        path("clipped", Topology::TRIANGLE_LIST, &[vertex("corner(gl_VertexIndex) * vec4(1e6, 1e6, 1, 1)")]),
        path("line", Topology::LINE_STRIP, &[vertex("vec4(gl_VertexIndex * 2 - 1, 0, 0, 1)")]),
        path("point", Topology::POINT_LIST, &[vertex("vec4(0, 0, 0, 1)")]),
        path("tessellation", Topology::PATCH_LIST, &[full_screen(), control, evaluation]),
        path("geometry", Topology::TRIANGLE_LIST, &[full_screen(), geometry]),
        path("mesh", Topology::TRIANGLE_LIST, &[mesh]),
    ]
}

/// One pixel in each layer.
fn layered_image(gpu: &Gpu) -> (vk::Image, vk::ImageView) {
    let info = vk::ImageCreateInfo::default()
        .image_type(vk::ImageType::TYPE_2D)
        .format(RGBA8)
        .extent(vk::Extent3D { width: 1, height: 1, depth: 1 })
        .mip_levels(1)
        .array_layers(IMAGE_LAYERS)
        .samples(vk::SampleCountFlags::TYPE_1)
        .usage(
            vk::ImageUsageFlags::COLOR_ATTACHMENT
                | vk::ImageUsageFlags::TRANSFER_SRC
                | vk::ImageUsageFlags::TRANSFER_DST,
        );
    let image = gpu.bound_image(&info);
    let view = vk::ImageViewCreateInfo::default().image(image).view_type(vk::ImageViewType::TYPE_2D_ARRAY);
    (
        image,
        create!(gpu, create_image_view, destroy_image_view, view.format(RGBA8).subresource_range(layers())).unwrap(),
    )
}

fn layers() -> vk::ImageSubresourceRange {
    vk::ImageSubresourceRange::default()
        .aspect_mask(vk::ImageAspectFlags::COLOR)
        .level_count(1)
        .layer_count(IMAGE_LAYERS)
}

#[test]
fn a_missing_layer_is_the_last_and_a_missing_viewport_the_first() {
    let gpu = Gpu::new();
    let (target, (image, view)) = (gpu.target([1, 1]), layered_image(&gpu));
    let pixels = gpu.buffer(&[[0u8; 4]; IMAGE_LAYERS as usize]);
    // The framebuffer's layers, the shader's layer and viewport, and the layers that are drawn.
    let cases = [
        (1, [2, 0], "#..."),
        (1, [-1, 0], "#..."),
        (3, [1, 0], ".#.."),
        (3, [3, 0], "..#."),
        (3, [i32::MAX, 0], "..#."),
        (3, [1, 5], ".#.."),
        (3, [9, -1], "..#."),
    ];
    for Path { name, shaders, topology } in paths() {
        let pipeline = gpu.graphics(&target, &Graphics { topology, ..Graphics::new(&shaders) });
        for (layer_count, route, expected) in cases {
            gpu.run(|commands| {
                commands.clear_color_image(image, GENERAL, &Default::default(), &[layers()]);
                commands.barrier();
                let colors = [vk::RenderingAttachmentInfo::default().image_view(view).image_layout(GENERAL)];
                let info = vk::RenderingInfo::default().render_area(target.area()).layer_count(layer_count);
                commands.begin_rendering(&info.color_attachments(&colors));
                commands.draw_within(target.area());
                commands.bind(pipeline);
                commands.push(&route);
                if name == "mesh" {
                    commands.draw_mesh_tasks(1, 1, 1)
                } else {
                    commands.draw(3, 1, 0, 0)
                }
                commands.end_rendering();
                commands.barrier();
                let all = target.color.level(0).layer_count(IMAGE_LAYERS);
                let region = vk::BufferImageCopy::default().image_subresource(all).image_extent(target.color.extent(0));
                commands.copy_image_to_buffer(image, GENERAL, pixels.handle, &[region]);
            });
            let picture = Picture { size: [IMAGE_LAYERS, 1], pixels: pixels.read() };
            assert_eq!(drawn(&picture), expected, "{name}: {route:?} of {layer_count} layers");
        }
    }
}

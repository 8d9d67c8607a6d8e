//! Each count of `TUFF_REPORT` has the value that the scene gives it, and the counts add up.

use crate::common::*;
use serde_json::json;

#[test]
fn a_primitive_counts_under_the_first_reason_that_applies() {
    // Primitive `n` has every reason from the `n`th on, and there are `n + 1` of it.
    let source = "layout(triangles, max_vertices = 3, max_primitives = 1) out;
        out gl_MeshPerVertexEXT { vec4 gl_Position; float gl_CullDistance[1]; } gl_MeshVerticesEXT[];
        perprimitiveEXT out gl_MeshPerPrimitiveEXT { bool gl_CullPrimitiveEXT; } gl_MeshPrimitivesEXT[];
        void main() {
            uint first = gl_WorkGroupID.x, count = gl_WorkGroupID.y <= first ? 1 : 0;
            SetMeshOutputsEXT(3 * count, count);
            if (count == 0) return;
            for (uint corner = 0; corner < 3; corner++) {
                vec4 position = cell_corner(first <= 2 ? 9 : 0, corner);
                if (first <= 4) position.y = position.y / 8 - 0.75;
                gl_MeshVerticesEXT[corner].gl_Position = position;
                gl_MeshVerticesEXT[corner].gl_CullDistance[0] = first <= 1 ? -1 : 1;
            }
            gl_PrimitiveTriangleIndicesEXT[0] = first <= 3 ? uvec3(1, 0, 2) : uvec3(0, 1, 2);
            gl_MeshPrimitivesEXT[0].gl_CullPrimitiveEXT = first == 0;
        }";
    reporting("reasons", |last_line| {
        let gpu = Gpu::new();
        let (target, shaders) = (gpu.target([1, 1]), [Shader::mesh(&(cell_corner(1) + source)), white()]);
        let pipeline = gpu.graphics(&target, &Graphics::new(&shaders).culling(vk::CullModeFlags::BACK));
        gpu.render(&target, |commands| {
            commands.bind(pipeline);
            commands.draw_mesh_tasks(6, 6, 1);
        });
        let line = last_line();
        let culled = json!({ "cull_primitive": 1, "cull_distance": 2, "view_volume": 3, "face": 4, "no_coverage": 5 });
        assert_eq!([&line["culled"], &line["rasterized"], &line["primitives"]], [&culled, &json!(6), &json!(21)]);
        assert_eq!([&line["cull_mode"], &line["cull_mode_source"]], ["BACK", "pipeline"]);
        // Windows counts CPU time in ticks that are longer than these draws.
        assert!(cfg!(windows) || line["cpu_nanoseconds"].as_u64() > Some(0), "{line}");
    });
}

#[test]
fn a_fragment_counts_under_the_test_that_it_fails() {
    reporting("fragments", |last_line| {
        let gpu = Gpu::new();
        let target = gpu.target_with([15, 1], vk::Format::R8G8B8A8_UNORM, Some(vk::Format::D32_SFLOAT_S8_UINT), 1);
        let discarding = "layout(location = 0) out vec4 color;
            void main() { if (gl_FragCoord.x < 3) discard; color = vec4(1); }";
        let shaders = [full_screen(), Shader::fragment(discarding)];
        let stencil = vk::StencilOpState::default().compare_op(vk::CompareOp::EQUAL).compare_mask(1);
        let plain = Graphics::new(&shaders);
        let depth_stencil = plain.depth_stencil.stencil_test_enable(true).front(stencil).back(stencil);
        let pipeline = gpu.graphics(&target, &Graphics { depth_stencil, ..plain });
        let pixels =
            |x, width| vk::Rect2D { offset: vk::Offset2D { x, y: 0 }, extent: vk::Extent2D { width, height: 1 } };
        let picture = gpu.render(&target, |commands| {
            for (rect, depth, stencil) in [(pixels(3, 3), 1.0, 1), (pixels(6, 4), 0.0, 0)] {
                let clear_value = vk::ClearValue { depth_stencil: vk::ClearDepthStencilValue { depth, stencil } };
                let aspect_mask = vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL;
                let attachment = vk::ClearAttachment { aspect_mask, color_attachment: 0, clear_value };
                commands.clear_attachments(&[attachment], &[vk::ClearRect::default().rect(rect).layer_count(1)]);
            }
            commands.bind(pipeline);
            commands.set_scissor(0, &[pixels(1, 14)]);
            commands.push(&[0.5f32; 5]);
            commands.draw(3, 1, 0, 0);
        });
        assert_eq!(drawn(&picture), "..........#####");
        let expected = json!({ "covered": 15, "scissor": 1, "discard": 2, "stencil": 3, "depth": 4, "written": 5 });
        assert_eq!(last_line()["fragments"], expected);
    });
}

#[test]
fn the_counts_of_random_triangles_add_up_and_agree_with_an_occlusion_query() {
    const TRIANGLES: u32 = 3000;
    reporting("sums", |last_line| {
        let (gpu, mut random) = (Gpu::new(), fastrand::Rng::with_seed(1));
        for samples in [1, 4] {
            let target = gpu.target_with([90, 70], vk::Format::R8G8B8A8_UNORM, Some(vk::Format::D32_SFLOAT), samples);
            let mut triangle = |_| {
                let (centre, size) = ([(); 3].map(|()| random.f32() * 2.6 - 1.3), random.f32().powi(4));
                [(); 3].map(|()| {
                    let [x, y, z] = centre.map(|middle| middle + size * (random.f32() - 0.5));
                    [x, y, z / 2.0 + 0.5, 1.0]
                })
            };
            let vertices = gpu.buffer(&Vec::from_iter((0..TRIANGLES).map(&mut triangle)));
            let pipeline = white_pipeline(&gpu, &target, |plain| plain.culling(vk::CullModeFlags::BACK));
            let query = gpu.query_pool(vk::QueryType::OCCLUSION, 1, Default::default());
            gpu.render(&target, |commands| {
                commands.bind(pipeline);
                commands.bind_vertices(vertices);
                commands.set_scissor(0, &[vk::Extent2D { width: 80, height: 50 }.into()]);
                commands.begin_query(query, 0, vk::QueryControlFlags::PRECISE);
                commands.draw(3 * TRIANGLES, 1, 0, 0);
                commands.end_query(query, 0);
            });
            let line = last_line();
            let sum = |object: &str, members: &[&str]| -> u64 {
                let counts = members.iter().map(|member| line.pointer(&format!("{object}/{member}"))?.as_u64());
                counts.map(|count| count.filter(|&count| count > 0).unwrap_or_else(|| panic!("{line}"))).sum()
            };
            assert_eq!(line["primitives"], TRIANGLES);
            assert_eq!(
                line["primitives"],
                sum("", &["rasterized"]) + sum("/culled", &["view_volume", "face", "no_coverage"])
            );
            assert_eq!(line["fragments"]["covered"], sum("/fragments", &["scissor", "depth", "written"]));
            assert_eq!(line["fragments"]["written"], gpu.query_results::<u64>(query, 1)[0]);
        }
    });
}

//! `TUFF_REPORT_PIXEL`, and `tuff explain --pixel`.

use crate::common::*;
use fastrand::Rng;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use vk::PrimitiveTopology as Topology;

const RGBA8: vk::Format = vk::Format::R8G8B8A8_UNORM;
const DEPTH_STENCIL: vk::Format = vk::Format::D32_SFLOAT_S8_UINT;

fn new_gpu() -> Gpu {
    let mut rates = vk::PhysicalDeviceFragmentShadingRateFeaturesKHR::default().pipeline_fragment_shading_rate(true);
    rates.primitive_fragment_shading_rate = vk::TRUE;
    let extensions = &[vk::KHR_FRAGMENT_SHADING_RATE_NAME, vk::EXT_CONSERVATIVE_RASTERIZATION_NAME];
    Gpu::with(Options { extensions, features: vec![&mut rates], ..Default::default() })
}

/// Runs `scene` on a new device that watches `pixel`. Gives what it returns, and the lines of the report.
fn watching<T>([x, y]: [u32; 2], scene: impl FnOnce(&Gpu) -> T) -> (T, Vec<Value>) {
    let path = format!("{}/pixel-{}.jsonl", env!("CARGO_TARGET_TMPDIR"), fastrand::u64(..));
    set_variable("TUFF_REPORT", &path);
    set_variable("TUFF_REPORT_PIXEL", format!("{x},{y}"));
    let result = scene(&new_gpu());
    set_variable("TUFF_REPORT", "");
    let text = std::fs::read_to_string(&path).unwrap();
    // Windows may refuse, since the driver keeps the file open.
    let _ = std::fs::remove_file(path);
    (result, text.lines().map(|line| serde_json::from_str(line).unwrap()).collect())
}

fn alone(test: impl FnOnce()) {
    in_own_process(&[("TUFF_THREADS", "3")], test, |_| {});
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Each outcome of a draw's line, with its fragment.
fn outcomes(line: &Value) -> impl Iterator<Item = (&Value, &Value)> {
    list(&line["pixel"]["fragments"])
        .iter()
        .flat_map(|it| list(&it["outcomes"]).iter().map(move |outcome| (it, outcome)))
}

/// Such as `0 written, 1 clipped near`.
fn summary(line: &Value) -> String {
    let words = |(fragment, outcome): (&Value, &Value)| {
        let [fate, boundary] = ["fate", "boundary"].map(|member| outcome[member].as_str().unwrap_or(""));
        format!("{} {fate} {boundary}", fragment["primitive"]).trim_end().to_owned()
    };
    outcomes(line).map(words).collect::<Vec<_>>().join(", ")
}

/// The position; the colour; and the clip distance, the cull distance and the size of a point.
type Vertex = [[f32; 4]; 3];

fn vertex_shader() -> Shader {
    Shader::vertex(
        "layout(location = 0) in vec4 position; layout(location = 1) in vec4 given; layout(location = 2) in vec4 others;
        layout(location = 0) out vec4 color;
        void main() {
            gl_Position = position; color = given;
            gl_ClipDistance[0] = others.x; gl_CullDistance[0] = others.y; gl_PointSize = others.z;
        }",
    )
}

/// `more` runs after the output has been set.
fn fragment_shader(more: &str) -> Shader {
    Shader::fragment(&format!(
        "layout(location = 0) in vec4 color; layout(location = 0) out vec4 result; void main() {{ result = color; {more} }}"
    ))
}

/// Covers the viewport, and faces away.
fn cover(depth: f32, color: [f32; 4]) -> [Vertex; 3] {
    [[-1.0, -1.0], [3.0, -1.0], [-1.0, 3.0]].map(|[x, y]| [[x, y, depth, 1.0], color, [1.0; 4]])
}

fn changed<const N: usize>(mut vertices: [Vertex; N], change: impl FnOnce(&mut [Vertex; N])) -> [Vertex; N] {
    change(&mut vertices);
    vertices
}

fn plain(shaders: &[Shader]) -> Graphics<'_> {
    Graphics { attributes: &[4, 4, 4], ..Graphics::new(shaders) }
}

fn draw(commands: &Commands, pipeline: Pipeline, vertices: &[Vertex]) {
    commands.bind(pipeline);
    commands.bind_vertices(commands.gpu.buffer(vertices));
    commands.draw(vertices.len() as u32, 1, 0, 0);
}

const RED: [f32; 4] = [1.0, 0.0, 0.0, 1.0];
const FAINT_BLUE: [f32; 4] = [0.0, 0.0, 1.0, 0.2];

/// In a target of 80x8, for pixel 70,2 of its second tile.
fn scene_of_every_fate(gpu: &Gpu) {
    let target = gpu.target_with([80, 8], vk::Format::B8G8R8A8_UNORM, Some(DEPTH_STENCIL), 1);
    let shaders = [vertex_shader(), fragment_shader("")];
    let discarding = [vertex_shader(), fragment_shader("if (color.a == 0) discard; gl_FragDepth = color.a;")];
    let [opaque, late] =
        [&shaders, &discarding].map(|shaders| gpu.graphics(&target, &plain(shaders).culling(vk::CullModeFlags::FRONT)));
    let face = vk::StencilOpState::default().compare_op(vk::CompareOp::EQUAL).compare_mask(0x0f).write_mask(0xff);
    let face = face.reference(1).fail_op(vk::StencilOp::INCREMENT_AND_CLAMP);
    let depth_stencil =
        vk::PipelineDepthStencilStateCreateInfo::default().stencil_test_enable(true).front(face).back(face);
    let blended = gpu.graphics(&target, &Graphics { depth_stencil, blend: ALPHA_BLEND, ..plain(&shaders) });
    let depth_stencil = vk::PipelineDepthStencilStateCreateInfo::default().depth_bounds_test_enable(true);
    let bounded =
        gpu.graphics(&target, &Graphics { depth_stencil: depth_stencil.max_depth_bounds(0.125), ..plain(&shaders) });
    let lost = [
        changed(cover(0.5, RED), |it| it.iter_mut().for_each(|vertex| vertex[2][1] = -1.0)),
        cover(2.0, RED),
        changed(cover(0.5, RED), |it| it.swap(0, 1)),
        changed(cover(0.5, RED), |it| it[1][0][2] = -2.0),
        changed(cover(0.5, RED), |it| it[1][0][2] = 3.0),
        changed(cover(0.5, RED), |it| it[1][2][0] = -3.0),
        // This one is culled, and far from the pixel.
        changed(cover(2.0, RED), |it| it[1][0][0] = 0.0),
    ];
    let left = vk::Rect2D::from(vk::Extent2D { width: 60, height: 8 });
    let label = vk::DebugUtilsLabelEXT::default().label_name(c"<b>\x1b[2J");
    let debug = ash::ext::debug_utils::Device::new(&gpu.instance, &gpu.device);
    gpu.render(&target, |commands| {
        draw(commands, opaque, lost.as_flattened());
        draw(commands, opaque, [cover(0.5, RED), cover(0.75, RED)].as_flattened());
        draw(commands, late, [cover(0.0, [0.0; 4]), cover(0.0, RED), cover(1.0, [0.0, 1.0, 0.0, 0.4])].as_flattened());
        // SAFETY: the buffer is recording, and the label is closed in it.
        unsafe { debug.cmd_begin_debug_utils_label(commands.handle, &label) };
        draw(commands, blended, [cover(0.5, FAINT_BLUE); 2].as_flattened());
        // SAFETY: as above.
        unsafe { debug.cmd_end_debug_utils_label(commands.handle) };
        draw(commands, bounded, &cover(0.0, RED));
        commands.set_scissor(0, &[left]);
        draw(commands, opaque, &cover(0.0, RED));
        commands.draw_within(left);
        draw(commands, opaque, &cover(0.0, RED));
        draw(commands, opaque, &lost[6]);
    });
}

#[test]
fn each_fragment_has_its_fate_and_its_values() {
    alone(|| {
        let ((), lines) = watching([70, 2], scene_of_every_fate);
        let expected = [
            "",
            "0 cull_distance, 1 view_volume far, 2 face, 3 clipped near, 4 clipped far, 5 clipped clip_distance",
            "0 written, 1 depth",
            "0 discard, 1 depth, 2 written",
            "0 stencil, 1 written",
            "0 depth_bounds",
            "0 scissor",
            "0 clipped side",
            "",
        ];
        assert_eq!(lines.iter().map(summary).collect::<Vec<_>>(), expected);
        assert_eq!((&lines[0]["command"], lines[8].get("pixel")), (&json!("vkCmdBeginRendering"), None));
        let clears = list(&lines[0]["pixel"]["clears"]).iter().map(|clear| [&clear["aspect"], &clear["value"]]);
        assert_eq!(
            json!(clears.collect::<Vec<_>>()),
            json!([["color", [0.0, 0.0, 0.0, 0.0]], ["depth", 1.0], ["stencil", 0]])
        );
        let outcome = |line: usize, fragment: usize| &lines[line]["pixel"]["fragments"][fragment]["outcomes"][0];
        let depth = |fragment: f64, before: f64, after: f64| json!({ "fragment": fragment, "before": before, "after": after, "compare": "LESS", "bounds": null });
        let depths = [(2, 0), (2, 1), (3, 1), (3, 2)].map(|(line, fragment)| outcome(line, fragment)["depth"].clone());
        assert_eq!(depths, [depth(0.5, 1.0, 0.5), depth(0.75, 0.5, 0.5), depth(1.0, 0.5, 0.5), depth(0.4, 0.5, 0.4)]);
        let stencil = json!({ "reference": 1, "before": 0, "after": 1, "compare": "EQUAL", "compare_mask": 15 });
        assert_eq!(outcome(4, 0)["stencil"], stencil);
        let blend = &outcome(4, 1)["colors"][0];
        assert_eq!((&blend["operation"], &blend["source"]), (&json!("blend"), &json!([0.0, 0.0, 1.0, 0.2])));
        assert_eq!([bytes(&blend["before"]), bytes(&blend["after"])], [[0, 255, 0, 102], [0, 204, 51, 133]]);
    });
}

fn bytes(color: &Value) -> [u8; 4] {
    [0, 1, 2, 3].map(|channel| (color[channel].as_f64().unwrap() * 255.0).round() as u8)
}

#[test]
fn the_launcher_tells_the_history_in_the_terminal_and_on_the_page() {
    if std::env::var_os(OWN_PROCESS).is_some() {
        return scene_of_every_fate(&Gpu::new());
    }
    let (folder, test) = (env!("CARGO_TARGET_TMPDIR"), std::thread::current().name().unwrap().to_owned());
    let explain = |pixel: &str| {
        let mut command = built_program(launcher_path());
        command.args(["explain", "--pixel", pixel, "--html", &format!("{folder}/pixel.html")]);
        let program = built_program(std::env::current_exe().unwrap());
        command.arg(program.get_program()).args(program.get_args()).args(["--exact", &test]);
        command.env(OWN_PROCESS, "1").env("XDG_CACHE_HOME", format!("{folder}/cache"));
        command
    };
    assert_eq!(explain("70").output().unwrap().status.code(), Some(2));
    assert!(output_of(&mut explain("80,2")).contains("no draw or clear covered pixel 80,2"));
    let terminal = output_of(&mut explain("70, 2"));
    let page = std::fs::read_to_string(format!("{folder}/pixel.html")).unwrap();
    for words in [
        "culled by CullDistance",
        "culled by the view volume: beyond the far plane",
        "culled by the cull mode: FRONT from the pipeline",
        "clipped: a ClipDistance is negative",
        "depth 0.75 LESS stored 0.5 fails",
        "stencil 1 EQUAL stored 0 under mask 0x0f fails, and 1 is stored",
        "stored depth 0.4 is not from 0 to 0.125",
        "(0, 0.8, 0.2, 0.5216)",
        "clear 0",
    ] {
        assert!(terminal.contains(words) && page.contains(words), "{words}:\n{terminal}");
    }
    assert!(terminal.contains(r#"draw 3: vkCmdDraw in "<b>\u{1b}[2J""#) && !terminal.contains('\x1b'), "{terminal}");
    assert!(page.contains("&lt;b&gt;") && !page.contains("<b>") && page.contains("background:#00cc33"));
}

#[test]
fn mesh_primitives_are_numbered_through_their_workgroups_and_can_be_culled() {
    let mesh = Shader::mesh(
        "layout(triangles, max_vertices = 3, max_primitives = 2) out;
        perprimitiveEXT out gl_MeshPerPrimitiveEXT { bool gl_CullPrimitiveEXT; } gl_MeshPrimitivesEXT[];
        void main() {
            SetMeshOutputsEXT(3, 2);
            float shift = gl_WorkGroupID.x == 150 ? 0 : 9;
            for (int i = 0; i < 3; i++) gl_MeshVerticesEXT[i].gl_Position = vec4(vec2(i & 1, i >> 1) * 4 - 1 + shift, 0, 1);
            for (int i = 0; i < 2; i++) {
                gl_PrimitiveTriangleIndicesEXT[i] = uvec3(0, 1, 2);
                gl_MeshPrimitivesEXT[i].gl_CullPrimitiveEXT = i == 0;
            }
        }",
    );
    alone(|| {
        let (_, lines) = watching([1, 1], |gpu| {
            let target = gpu.target([2, 2]);
            let pipeline = gpu.graphics(&target, &Graphics::new(&[mesh, white()]));
            gpu.render(&target, |commands| {
                commands.bind(pipeline);
                let draws = gpu.buffer(&[[10u32, 1, 1], [200, 1, 1]]);
                commands.draw_mesh_tasks_indirect(draws.handle, 0, 2, 12);
            })
        });
        assert_eq!(summary(&lines[1]), "320 cull_primitive, 321 written");
    });
}

#[test]
fn of_very_many_fragments_the_ends_and_the_last_written_are_kept() {
    const COUNT: usize = 3000;
    const NEAREST: usize = 1234;
    alone(|| {
        let (_, lines) = watching([0, 0], |gpu| {
            let target = gpu.target_with([1, 1], RGBA8, Some(vk::Format::D16_UNORM), 1);
            let shaders = [vertex_shader(), fragment_shader("if (color.r == 0) discard;")];
            let pipeline = gpu.graphics(&target, &plain(&shaders));
            let triangle = |index: usize| match index % 3 {
                0 => cover(-1.0, RED),
                1 => cover(index.abs_diff(NEAREST) as f32 / COUNT as f32, RED),
                _ => cover(0.0, [0.0; 4]),
            };
            gpu.render(&target, |commands| draw(commands, pipeline, &(0..COUNT).flat_map(triangle).collect::<Vec<_>>()))
        });
        let numbers = outcomes(&lines[1]).map(|(fragment, _)| fragment["primitive"].as_u64().unwrap() as usize);
        assert!(numbers.eq((0..16).chain([NEAREST]).chain(COUNT - 16..COUNT)), "{}", summary(&lines[1]));
        let fates = json!({ "view_volume": 1000, "discard": 1000, "written": 412, "depth": 588 });
        assert_eq!((&lines[1]["pixel"]["omitted"], &lines[1]["pixel"]["fates"]), (&json!(COUNT - 33), &fates));
    });
}

#[test]
fn samples_are_told_apart_and_each_mask_takes_its_own() {
    alone(|| {
        let (_, lines) = watching([0, 0], |gpu| {
            let (target, shaders) =
                (gpu.target_with([1, 1], RGBA8, None, 8), [vertex_shader(), fragment_shader("gl_SampleMask[0] = ~2;")]);
            let multisample =
                vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(vk::SampleCountFlags::TYPE_8);
            let multisample = Some(multisample.sample_mask(&[!1]).alpha_to_coverage_enable(true));
            let pipeline = gpu.graphics(&target, &Graphics { multisample, ..plain(&shaders) });
            gpu.render(&target, |commands| draw(commands, pipeline, &cover(0.0, [0.5; 4])))
        });
        let found: Vec<_> = outcomes(&lines[1]).map(|(_, outcome)| [&outcome["fate"], &outcome["samples"]]).collect();
        let expected =
            json!([["sample_mask", [0]], ["discard", [1]], ["written", [2, 3]], ["alpha_to_coverage", [4, 5, 6, 7]]]);
        assert_eq!(json!(found), expected);
    });
}

/// Of 4x4 pixels in three layers.
fn layered_image(gpu: &Gpu, format: vk::Format) -> (vk::Image, vk::ImageView) {
    let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_DST;
    let info =
        vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(format).usage(usage).mip_levels(1);
    let info = info
        .extent(vk::Extent3D { width: 4, height: 4, depth: 1 })
        .array_layers(3)
        .samples(vk::SampleCountFlags::TYPE_1);
    let image = gpu.bound_image(&info);
    let view =
        vk::ImageViewCreateInfo::default().image(image).view_type(vk::ImageViewType::TYPE_2D_ARRAY).format(format);
    (image, create!(gpu, create_image_view, destroy_image_view, view.subresource_range(layers(0, 3))).unwrap())
}

fn layers(first: u32, count: u32) -> vk::ImageSubresourceRange {
    let color = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR);
    color.level_count(1).base_array_layer(first).layer_count(count)
}

#[test]
fn layers_attachments_and_every_kind_of_clear_are_told_apart() {
    let shaders = [
        Shader::vertex(
            "#extension GL_ARB_shader_viewport_layer_array : require
            void main() { gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, 0, 1); gl_Layer = 2 - gl_InstanceIndex; }",
        ),
        Shader::fragment(
            "layout(location = 0) out vec4 color; layout(location = 1) out int number;
            void main() { color = vec4(1); number = -gl_Layer; }",
        ),
    ];
    let scene = |gpu: &Gpu| {
        let (target, general) = (gpu.target([4, 4]), vk::ImageLayout::GENERAL);
        let [(_, colors), (image, numbers)] = [RGBA8, vk::Format::R16_SINT].map(|format| layered_image(gpu, format));
        let pipeline =
            gpu.graphics(&target, &Graphics { further_colors: &[vk::Format::R16_SINT], ..Graphics::new(&shaders) });
        let [colors, numbers] =
            [colors, numbers].map(|view| vk::RenderingAttachmentInfo::default().image_view(view).image_layout(general));
        let attachments = [colors.load_op(vk::AttachmentLoadOp::CLEAR), numbers];
        let info =
            vk::RenderingInfo::default().render_area(target.area()).layer_count(3).color_attachments(&attachments);
        let clear_value = vk::ClearValue { color: vk::ClearColorValue { int32: [9; 4] } };
        let clears =
            [vk::ClearAttachment { aspect_mask: vk::ImageAspectFlags::COLOR, color_attachment: 1, clear_value }];
        let hit = vk::ClearRect { rect: target.area(), base_array_layer: 1, layer_count: 1 };
        let missed =
            vk::ClearRect { rect: vk::Extent2D { width: 3, height: 4 }.into(), base_array_layer: 0, layer_count: 3 };
        let never = gpu.buffer(&[0u32]);
        gpu.run(|commands| {
            commands.clear_color_image(image, general, &vk::ClearColorValue { int32: [7; 4] }, &[layers(1, 2)]);
            commands.barrier();
            commands.draw_within(target.area());
            commands.begin_rendering(&info);
            commands.clear_attachments(&clears, &[missed]);
            commands.conditionally(never, 0, false, || commands.clear_attachments(&clears, &[hit]));
            commands.clear_attachments(&clears, &[missed, hit]);
            commands.bind(pipeline);
            commands.draw(3, 2, 0, 0);
            commands.end_rendering();
        });
    };
    alone(|| {
        let ((), lines) = watching([3, 1], scene);
        let clear = |line: &Value| {
            let clear = &line["pixel"]["clears"][0];
            json!([line["command"], clear["attachment"], clear["layers"], clear["value"][0]])
        };
        let clears = json!([
            ["vkCmdClearColorImage", null, [1, 2], 7],
            ["vkCmdBeginRendering", 0, [0, 1, 2], 0.0],
            ["vkCmdClearAttachments", 1, [1], 9]
        ]);
        assert_eq!((lines.len(), lines[..3].iter().map(clear).collect()), (4, clears));
        let written = outcomes(&lines[3]).map(|(fragment, outcome)| {
            let [color, number] = [0, 1].map(|index| &outcome["colors"][index]);
            json!([fragment["layer"], color["after"][0], number["attachment"], number["before"][0], number["after"][0]])
        });
        assert_eq!(written.collect::<Value>(), json!([[2, 1.0, 1, 7, -2], [1, 1.0, 1, 9, -1]]));
    });
}

const SIZE: [u32; 2] = [3, 2];

/// Random draws of every shape, in pairs. The first of a pair culls and clips; the second only covers.
fn random_scene(gpu: &Gpu, seed: u64) -> Picture {
    let (mut random, samples) = (Rng::with_seed(seed), [1, 4][seed as usize % 2]);
    let target = gpu.target_with(SIZE, RGBA8, Some(DEPTH_STENCIL), samples);
    let late = ["", "if (color.r < 0.3) discard;", "gl_FragDepth = color.g;", "result.b = gl_SampleID / 4.0;"];
    let nothing = [Shader::vertex(
        "layout(location = 0) in vec4 position; layout(location = 2) in vec4 others;
        void main() { gl_Position = position; gl_PointSize = others.z; }",
    )];
    let mut draws = Vec::new();
    for kind in ["triangles", "lines", "points", "outlines", "conservative", "coarse"] {
        let (topology, corners) = match kind {
            "lines" => (Topology::LINE_LIST, 2),
            "points" => (Topology::POINT_LIST, 1),
            _ => (Topology::TRIANGLE_LIST, 3),
        };
        let mut conservative = vk::PipelineRasterizationConservativeStateCreateInfoEXT::default()
            .conservative_rasterization_mode(vk::ConservativeRasterizationModeEXT::OVERESTIMATE);
        let coarse = vk::PipelineFragmentShadingRateStateCreateInfoKHR::default()
            .fragment_size(vk::Extent2D { width: 2, height: 2 });
        let shaders = [vertex_shader(), fragment_shader(late[random.usize(..late.len())])];
        let face = vk::StencilOpState::default().compare_mask(3).write_mask(0xff).reference(random.u32(1..4));
        let face = face
            .compare_op(vk::CompareOp::NOT_EQUAL)
            .pass_op(vk::StencilOp::INCREMENT_AND_WRAP)
            .fail_op(vk::StencilOp::INVERT);
        let mut first = Graphics { topology, ..plain(&shaders) };
        match kind {
            "lines" => first.raster.line_width = 1.5,
            "outlines" => first.raster.polygon_mode = vk::PolygonMode::LINE,
            "conservative" => first.raster = first.raster.push_next(&mut conservative),
            "coarse" => first.shading_rate = Some(coarse),
            _ => {}
        }
        let second = Graphics {
            shaders: &nothing,
            raster: first.raster.depth_clamp_enable(true),
            depth_stencil: Default::default(),
            ..first
        };
        first.depth_stencil = first.depth_stencil.stencil_test_enable(random.bool()).front(face).back(face);
        first.depth_stencil.depth_compare_op = [vk::CompareOp::LESS, vk::CompareOp::GREATER][draws.len() / 2 % 2];
        first.blend.blend_enable = random.bool().into();
        let mut between = |least: f32, greatest: f32| least + random.f32() * (greatest - least);
        // The sides of the view volume would take something from both draws of the other kinds.
        let reach = if matches!(kind, "triangles" | "coarse") { 3.0 } else { 1.0 };
        let mut vertex = |_| {
            let position = [between(-reach, reach), between(-reach, reach), between(-0.3, 1.3), 1.0];
            [
                position,
                [0; 4].map(|_| between(0.0, 1.0)),
                [between(-0.3, 1.0), between(-0.5, 1.0), between(1.0, 3.0), 0.0],
            ]
        };
        let vertices: Vec<Vertex> = (0..8 * corners).map(&mut vertex).collect();
        draws.extend(
            [first.culling(vk::CullModeFlags::BACK), second].map(|it| (gpu.graphics(&target, &it), vertices.clone())),
        );
    }
    gpu.render(&target, |commands| draws.iter().for_each(|(pipeline, vertices)| draw(commands, *pipeline, vertices)))
}

/// Each value that a fragment finds must be what the one before it left. Returns the colour that each sample ends with.
fn expect_unbroken(draws: &[Value], samples: usize) -> Vec<[u8; 4]> {
    let mut held = vec![[json!([0.0, 0.0, 0.0, 0.0]), json!(1.0), json!(0)]; samples];
    for (_, outcome) in draws.iter().flat_map(outcomes) {
        for sample in list(&outcome["samples"]) {
            let changes = [&outcome["colors"][0], &outcome["depth"], &outcome["stencil"]];
            for (held, change) in
                held[sample.as_u64().unwrap() as usize].iter_mut().zip(changes).filter(|(_, it)| it.is_object())
            {
                assert_eq!(std::mem::replace(held, change["after"].clone()), change["before"], "{outcome}");
            }
        }
    }
    held.iter().map(|[color, ..]| bytes(color)).collect()
}

/// Each primitive and sample that has one of these fates, or else one of the others.
fn samples_with(line: &Value, fates: &[&str], is_among: bool) -> BTreeSet<[u64; 2]> {
    let chosen = outcomes(line).filter(|(_, outcome)| fates.iter().any(|fate| outcome["fate"] == *fate) == is_among);
    let pairs = chosen
        .flat_map(|(fragment, outcome)| list(&outcome["samples"]).iter().map(move |it| [&fragment["primitive"], it]));
    pairs.map(|pair| pair.map(|number| number.as_u64().unwrap())).collect()
}

#[test]
fn random_histories_agree_with_the_picture_the_counts_and_a_draw_that_culls_nothing() {
    const LOST: [&str; 4] = ["cull_distance", "view_volume", "face", "clipped"];
    let seeds = std::env::var("SEEDS").map_or(4, |seeds| seeds.parse().unwrap());
    alone(|| {
        let mut seen = BTreeSet::new();
        for seed in 0..seeds {
            let (unwatched, mut totals, mut counts) = (random_scene(&new_gpu(), seed), BTreeMap::new(), Vec::new());
            for pixel @ [x, y] in (0..SIZE[0] * SIZE[1]).map(|index| [index % SIZE[0], index / SIZE[0]]) {
                let (picture, mut lines) = watching(pixel, |gpu| random_scene(gpu, seed));
                assert_eq!(picture, unwatched, "seed {seed}");
                let draws = lines.split_off(1);
                let colors = expect_unbroken(&draws, [1, 4][seed as usize % 2]);
                for (channel, byte) in picture.at(x, y).into_iter().enumerate() {
                    let mean = colors.iter().map(|color| f32::from(color[channel])).sum::<f32>() / colors.len() as f32;
                    assert!((mean - f32::from(byte)).abs() <= 0.5, "seed {seed}, pixel {pixel:?}");
                }
                for [first, second] in draws.as_chunks().0 {
                    let (whole, drawn) = (samples_with(second, &LOST, false), samples_with(first, &LOST, false));
                    assert_eq!(samples_with(first, &LOST, true), &whole - &drawn, "seed {seed}: {first}");
                }
                for (index, line) in draws.iter().enumerate() {
                    for (fate, count) in line["pixel"]["fates"].as_object().into_iter().flatten() {
                        *totals.entry((index, fate.clone())).or_insert(0) += count.as_u64().unwrap();
                        seen.insert(fate.clone());
                    }
                }
                counts = draws;
            }
            for (index, line) in counts.iter().enumerate() {
                for fate in ["discard", "stencil", "depth", "written"] {
                    let total = totals.get(&(index, fate.to_owned())).copied().unwrap_or(0);
                    assert_eq!(line["fragments"][fate], total, "seed {seed}, draw {index}, {fate}");
                }
            }
        }
        assert_eq!(seen.len(), 8, "{seen:?}");
    });
}

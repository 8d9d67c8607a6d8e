//! The member `rays` of `TUFF_REPORT`.

use super::probe::{flags::*, *};
use super::*;
use serde_json::{Value, json};

fn counts(traced: u32, hits: u32, [mask, primitive_type, facing, opacity]: [u32; 4]) -> Value {
    let culled = json!({ "mask": mask, "primitive_type": primitive_type, "facing": facing, "opacity": opacity });
    json!({ "traced": traced, "hits": hits, "misses": traced - hits, "culled": culled })
}

/// An opaque triangle, one that is not, and a box.
fn three_cells(gpu: &Gpu) -> Structure<'_> {
    let mesh = gpu.build(&[gpu.triangles(&[triangle(0, 0.0)]), gpu.triangles(&[triangle(1, 0.0)]).non_opaque()]);
    top_of(gpu, &[Instance::of(mesh), of_boxes(gpu.build(&[gpu.boxes(&[cell_box(2)])])).moved([2.0, 0.0, 0.0])])
}

#[test]
fn dispatches_and_traces_count_rays_hits_and_why_candidates_were_culled() {
    reporting("rays", |last_line| {
        let gpu = &validated();
        let (probe, top, down) = (Probe::new(gpu), three_cells(gpu), Ray::down(0));
        let kinds = [
            (10, down),
            (20, Ray::down(1)),
            (40, Ray::down(4)),
            (100, Ray::down(9)),
            (1, Ray { mask: 0, ..down }),
            (2, Ray { flags: SKIP_TRIANGLES, ..down }),
            (3, Ray { flags: CULL_FRONT_FACING, ..down }),
            (4, Ray { flags: CULL_OPAQUE, ..down }),
        ];
        let rays = Vec::from_iter(kinds.into_iter().flat_map(|(count, ray)| vec![ray; count]));
        for (command, probing) in
            [("vkCmdDispatch", probe.by_query(top, &rays)), ("vkCmdTraceRaysKHR", probe.by_pipeline(top, &rays))]
        {
            probing.run();
            let line = last_line();
            assert_eq!(
                [&line["command"], &line["invocations"], &line["rays"]],
                [&json!(command), &json!(180), &counts(180, 70, [1, 2, 3, 4])]
            );
        }
    });
}

#[test]
fn a_trace_counts_the_rays_of_all_its_shaders_and_a_command_without_rays_has_no_count() {
    reporting("nested-rays", |last_line| {
        let gpu = &validated();
        let closest = Shader::closest_hit(&with_number(
            "trace(9, 0, 0, 0, 0); trace(0, gl_RayFlagsSkipClosestHitShaderEXT, 0, 0, 0);",
        ));
        let miss = Shader::miss(&with_number(""));
        let run = |generation: &str| {
            let traced = gpu.ray_pipeline(&[&[&number_generation(generation)], &[&closest], &[&miss]], 2);
            numbers(gpu, traced, three_cells(gpu), 100);
            last_line()
        };
        assert_eq!(run("trace(0, 0, 0, 0, 0);")["rays"], counts(300, 200, [0; 4]));
        assert_eq!(run("").get("rays"), None);
    });
}

#[test]
fn a_draw_counts_the_rays_of_all_its_stages_and_none_of_helper_invocations() {
    let querying = |declarations: &str, cell: u32, rest: &str| {
        format!(
            "#extension GL_EXT_ray_query : require
            layout(binding = 10) uniform accelerationStructureEXT top;
            {declarations}
            void main() {{
                rayQueryEXT query;
                rayQueryInitializeEXT(query, top, 0, 0xff, vec3({cell} + 0.25, 0.5, 4), 0, vec3(0, 0, -1), 9);
                while (rayQueryProceedEXT(query)) {{}}
                float hit = rayQueryGetIntersectionTypeEXT(query, true);
                {rest}
            }}"
        )
    };
    reporting("drawn-rays", |last_line| {
        let gpu = &validated();
        let shaders = [
            Shader::vertex(&querying(
                "",
                9,
                "gl_Position = vec4(vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 4 - 1, hit, 1);",
            )),
            Shader::fragment(&querying("layout(location = 0) out vec4 color;", 0, "color = vec4(hit);")),
        ];
        let target = gpu.target([5, 3]);
        let (pipeline, set) =
            (gpu.graphics(&target, &Graphics::new(&shaders)), gpu.ray_descriptors(three_cells(gpu), &[]));
        let picture = gpu.render(&target, |commands| {
            commands.bind_with(pipeline, set);
            commands.draw(3, 1, 0, 0);
        });
        assert_eq!(picture.count(WHITE), 15);
        assert_eq!(last_line()["rays"], counts(18, 15, [0; 4]));
    });
}

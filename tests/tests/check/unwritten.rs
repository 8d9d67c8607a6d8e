//! Values from memory that nothing has written.

use super::checked;
use super::rig::{Program::*, *};
use crate::common::*;
use vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store};

#[test]
fn unwritten_variables_are_found() {
    let cases = [
        (Compute("{{if (i < 100)|}} s[i] = i; barrier(); b[g] = s[127 - i];"), "variable \"s\""),
        (
            Compute("{{|if (i == 0) s[0] = 0;}} barrier(); atomicAdd(s[0], 1); barrier(); b[g] = a[s[0] & 7];"),
            "address",
        ),
        (Compute("uint sum {{|= 0}}; for (uint n = 0; n < i; n++) sum += a[n]; b[g] = sum;"), "\"sum\""),
        (Compute("uint x; if (i > 3) x = 1; {{|else x = 2;}} if (x == 1) b[g] = 1;"), "decides a branch"),
        (Compute("uint t[8]; for (uint n = 0; n < {{7|8}}; n++) t[n] = n; b[g] = t[a[i] & 7];"), "\"t\""),
        (Compute("uint x; x = bitfieldInsert(x, g, 0, 16); b[g] = bitfieldInsert(x, a[g], 16, {{8|16}});"), "\"x\""),
        (Fragment("vec4 c; c.rgb = vec3(1); {{|c.a = 1;}} color = c;"), "a colour attachment"),
        (Vertex("float scale; if (i != {{2|3}}) scale = 1; gl_Position.x *= scale;"), "a position"),
        (Vertex("vec4 c {{|= vec4(0)}}; c.x = 1; passed = c;"), "a colour attachment"),
        (Mesh("{{if (i > 0)|}} s[i] = 1; barrier(); position.w = s[i];"), "a position"),
    ];
    checked(|checked| checked.shader_twins("unwritten", &cases));
}

#[test]
fn unwritten_device_memory_is_found_in_shaders() {
    let cases = [
        (Compute("{{|fresh[g] = 1;}} b[g] = fresh[g];"), "which nothing has written"),
        (Compute("{{|mapped[g] = 1;}} if (mapped[g] > 5) b[g] = 1;"), "decides a branch"),
        (Compute("{{|fresh[g] = 0;}} atomicAdd(fresh[g], 1);"), "what is stored"),
        (Vertex("gl_Position.x += {{fresh|b}}[i];"), "a position"),
        (Fragment("color = texelFetch(picture, ivec2({{fresh|b}}[i] & 7), 0);"), "a colour attachment"),
    ];
    checked(|checked| checked.shader_twins("unwritten", &cases));
}

#[test]
fn a_structure_may_be_stored_with_unwritten_members_that_nothing_uses() {
    let padded = "struct Padded { vec3 p; float pad; }; layout(binding = 2) buffer All { Padded all[]; };";
    checked(|checked| {
        checked.twins("padding", ["unwritten", "without writing this member"], |rig, is_faulty| {
            rig.run(Optimized([4, 1, 1], padded, "Padded own; own.p = vec3(g); all[g] = own;"));
            rig.run(Optimized([4, 1, 1], padded, "all[8 + g] = all[g];"));
            rig.run_twin(Optimized([4, 1, 1], padded, "b[g] = uint(all[8 + g].{{pad|p.z}});"), is_faulty);
        })
    });
}

#[test]
fn unwritten_bytes_are_followed_through_copies_to_fixed_functions() {
    let fill = |rig: &Rig, is_faulty: bool| {
        rig.gpu.run(|commands| commands.fill_buffer(rig.fresh.handle, 4 * u64::from(is_faulty), 64, 0))
    };
    checked(|checked| {
        checked.twins("a short upload", ["unwritten", "VkImage"], |rig, is_faulty| {
            rig.mapped.write(&vec![7u32; 256 - usize::from(is_faulty)]);
            let color = rig.picture.color;
            rig.gpu.run(|commands| {
                commands.copy_buffer_to_image(rig.mapped.handle, color.handle, GENERAL, &color.whole())
            });
            rig.run(Fragment("color = texture(picture, gl_FragCoord.xy / 16);"));
        });
        checked.twins("an indirect dispatch", ["unwritten", "indirect command"], |rig, is_faulty| {
            fill(rig, is_faulty);
            rig.gpu.run(|commands| {
                rig.bind(commands, Compute(""));
                commands.dispatch_indirect(rig.fresh.handle, 0);
            });
        });
        checked.twins("indices", ["unwritten", "which vertices"], |rig, is_faulty| {
            fill(rig, is_faulty);
            rig.gpu.render(&rig.target, |commands| {
                rig.bind(commands, Vertex(""));
                commands.bind_index_buffer(rig.fresh.handle, 0, vk::IndexType::UINT32);
                commands.draw_indexed(3, 1, 0, 0, 0);
            });
        });
        checked.twins("an attribute", ["unwritten", "a position"], |rig, is_faulty| {
            fill(rig, is_faulty);
            let pipeline = white_pipeline(rig.gpu, &rig.target, |graphics| graphics);
            rig.gpu.render(&rig.target, |commands| {
                commands.bind(pipeline);
                commands.bind_vertices(rig.fresh);
                commands.draw(3, 1, 0, 0);
            });
        });
        checked.twins("a predicate", ["unwritten", "conditional rendering"], |rig, is_faulty| {
            fill(rig, is_faulty);
            rig.gpu.run(|commands| commands.conditionally(rig.fresh, 0, false, || rig.record(commands, Compute(""))));
        });
    });
}

#[test]
fn undefined_attachments_are_found() {
    let draw = |rig: &Rig, target: &Target, operations, blend| {
        rig.gpu.run(|commands| {
            rig.bind_twin(commands, Vertex("passed.a = 0.5;"), false, target, |graphics| Graphics {
                blend,
                ..graphics
            });
            render_with(commands, target, operations, || commands.draw(3, 1, 0, 0));
        })
    };
    let sample = |rig: &Rig| rig.run(Fragment("color = texelFetch(picture, xy, 0);"));
    checked(|checked| {
        checked.twins("blending", ["unwritten", "LOAD_OP_DONT_CARE"], |rig, is_faulty| {
            draw(rig, &rig.picture, (Load::DONT_CARE, Store::STORE), if is_faulty { ALPHA_BLEND } else { REPLACE });
            sample(rig);
        });
        checked.twins("a depth test", ["unwritten", "depth or stencil test"], |rig, is_faulty| {
            let target = rig.gpu.target_with([SIDE; 2], vk::Format::R8G8B8A8_UNORM, Some(vk::Format::D32_SFLOAT), 1);
            draw(rig, &target, (if is_faulty { Load::LOAD } else { Load::CLEAR }, Store::STORE), REPLACE);
        });
        checked.twins("a store", ["unwritten", "STORE_OP_DONT_CARE"], |rig, is_faulty| {
            draw(rig, &rig.picture, (Load::CLEAR, if is_faulty { Store::DONT_CARE } else { Store::STORE }), REPLACE);
            sample(rig);
        });
        checked.twins("a transition", ["unwritten", "LAYOUT_UNDEFINED"], |rig, is_faulty| {
            let old = if is_faulty { vk::ImageLayout::UNDEFINED } else { GENERAL };
            let barrier = vk::ImageMemoryBarrier2::default().old_layout(old).new_layout(GENERAL);
            let barrier = [barrier.image(rig.picture.color.handle).subresource_range(rig.picture.color.range())];
            rig.gpu.run(|it| it.pipeline_barrier(&vk::DependencyInfo::default().image_memory_barriers(&barrier)));
            sample(rig);
        });
    });
}

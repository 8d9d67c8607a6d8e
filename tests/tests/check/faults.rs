//! The faults that Tuff notices without the checker too. Each has its own kind.

use super::rig::{Program::*, *};
use super::{checked, checked_on};
use crate::common::*;
use crate::rays::probe::{Probe, top_of, triangle};

#[test]
fn accesses_out_of_range_are_findings() {
    let cases = [
        (Compute("b[g + {{769|768}}] = 1;"), "invocation (127, 0, 0) of workgroup (1, 0, 0)"),
        (Compute("s[i {{+ 1|}}] = 1;"), "compute shader"),
        (Compute("uint t[4] = uint[](1, 2, 3, g); b[g] = t[a[g] % {{5|4}}];"), "compute shader"),
        (Compute("b[g] = pointer.words[{{0x10000000 +|512 +}} g];"), "address"),
        (Compute("imageStore(image, ivec2(g % 16, g / 16 {{+ 1|}}), uvec4(1));"), "compute shader"),
        (Vertex("passed.x = a[{{1022|1021}} + i];"), "vertex 2"),
        (Fragment("color = texelFetch(picture, xy {{- 1|}}, 0);"), "fragment shader"),
    ];
    checked(|checked| checked.shader_twins("out_of_range", &cases));
}

#[test]
fn descriptors_that_were_never_written_are_findings() {
    let programs = [
        Compute("b[g] = a[g];"),
        Compute("b[g] = uint(zero);"),
        Compute("b[g] = imageLoad(image, ivec2(0)).x;"),
        Vertex("passed.x = a[i];"),
        Fragment("color = texture(picture, vec2(0));"),
    ];
    checked_on(Gpu::unvalidated, &[], |checked| {
        for program in programs {
            checked.twins(&format!("{program:?}"), ["missing_descriptor", "binding"], |rig, is_faulty| {
                let only_b = rig.gpu.descriptors(&[(1, Resource::Buffer(rig.b))]);
                Rig { set: if is_faulty { only_b } else { rig.set }, ..*rig }.run(program);
            });
        }
    });
}

#[test]
fn objects_that_are_destroyed_too_soon_are_findings() {
    type Record = fn(&Rig, &Commands);
    let uses: [Record; 6] = [
        |rig, commands| rig.record(commands, Compute("b[g] = a[g];")),
        |rig, commands| rig.record(commands, Vertex("passed.x = a[i];")),
        |rig, commands| rig.record(commands, Fragment("a[i] = 1;")),
        |rig, commands| commands.fill_buffer(rig.a.handle, 0, 4, 0),
        |rig, commands| commands.conditionally(rig.a, 0, false, || rig.record(commands, Compute(""))),
        |rig, commands| {
            rig.bind(commands, Vertex(""));
            commands.bind_index_buffer(rig.a.handle, 0, vk::IndexType::UINT32);
            commands.render(&rig.target, || commands.draw_indexed(3, 1, 0, 0, 0));
        },
    ];
    checked_on(Gpu::unvalidated, &[], |checked| {
        for (index, record) in uses.into_iter().enumerate() {
            checked.twins(&format!("use {index}"), ["destroyed", "\"doomed\""], |rig, is_faulty| {
                use vk::BufferUsageFlags as Usage;
                let (mut rig, gpu) = (*rig, rig.gpu);
                let usage = Usage::STORAGE_BUFFER | Usage::TRANSFER_DST | Usage::INDEX_BUFFER;
                let info = vk::BufferCreateInfo::default().size(1024).usage(usage | Usage::CONDITIONAL_RENDERING_EXT);
                // SAFETY: the information is valid, and the memory is made for the buffer.
                unsafe {
                    rig.a.handle = gpu.device.create_buffer(&info, None).unwrap();
                    let memory = gpu.allocate(gpu.device.get_buffer_memory_requirements(rig.a.handle));
                    gpu.device.bind_buffer_memory(rig.a.handle, memory, 0).unwrap();
                }
                name(gpu, rig.a.handle, c"doomed");
                gpu.run(|commands| commands.fill_buffer(rig.a.handle, 0, 1024, 0));
                rig.set = gpu.storage(&[rig.a, rig.b]);
                let work = gpu.record(|commands| record(&rig, commands));
                (!is_faulty).then(|| gpu.submit(work));
                // SAFETY: Tuff promises to survive this.
                unsafe { gpu.device.destroy_buffer(rig.a.handle, None) };
                is_faulty.then(|| gpu.submit(work));
            });
        }
    });
}

#[test]
fn mistakes_with_acceleration_structures_are_findings() {
    use vk::AccelerationStructureTypeKHR as Level;
    checked_on(Gpu::unvalidated, &[], |checked| {
        let gpu = &checked.gpu;
        gpu.use_ray_layout();
        for (mistake, part) in
            ["unbuilt", "unbuilt", "other level", "other level", "overwritten"].into_iter().enumerate()
        {
            checked.twins(&format!("mistake {mistake}"), ["ray_tracing", part], |_, is_faulty| {
                let mesh = gpu.build(&[gpu.triangles(&[triangle(0, 0.0)])]);
                let right = top_of(gpu, &[Instance::of(mesh)]);
                let top = match mistake {
                    _ if !is_faulty => right,
                    0 => gpu.structure(Level::TOP_LEVEL, 1024),
                    1 => top_of(gpu, &[Instance::of(gpu.structure(Level::BOTTOM_LEVEL, 1024))]),
                    2 => mesh,
                    3 => top_of(gpu, &[Instance::of(right)]),
                    _ => {
                        gpu.run(|commands| commands.fill_buffer(mesh.buffer.handle, 0, 4, 7));
                        right
                    }
                };
                assert_eq!(Probe::new(gpu).row(top, 1), if is_faulty { "." } else { "f" });
            });
        }
    });
}

#[test]
fn commands_that_break_a_rule_are_findings() {
    type Record = fn(&Rig, &Commands, bool);
    let cases: [(Record, &str); 5] = [
        (
            |rig, commands, is_faulty| commands.conditionally(rig.a, 4 + u64::from(is_faulty), false, || {}),
            "multiple of 4",
        ),
        (
            |rig, commands, is_faulty| commands.conditionally(rig.a, 4092 + 4 * u64::from(is_faulty), false, || {}),
            "no word",
        ),
        (
            |rig, commands, is_faulty| commands.render(&rig.target, || _ = is_faulty.then(|| commands.end_rendering())),
            "no render pass",
        ),
        (
            |rig, commands, is_faulty| {
                commands.render(&rig.target, || _ = is_faulty.then(|| commands.render(&rig.picture, || {})))
            },
            "already active",
        ),
        (
            |rig, commands, is_faulty| {
                (!is_faulty).then(|| rig.bind(commands, Compute("")));
                commands.dispatch(1, 1, 1);
            },
            "vkCmdDispatch",
        ),
    ];
    checked_on(Gpu::unvalidated, &[], |checked| {
        for (record, part) in cases {
            checked.twins(part, ["invalid_usage", part], |rig, is_faulty| {
                assert_eq!(try_record(rig.gpu, 0, |commands| record(rig, commands, is_faulty)).is_err(), is_faulty);
                assert_eq!(rig.gpu.take_errors().is_empty(), !is_faulty);
            });
        }
    });
}

#[test]
fn shaders_that_never_end_are_findings() {
    let programs = [
        Compute("while (a[1] == {{1|0}}) b[g]++;"),
        Vertex("while (zero == {{0|1}}) passed.x++;"),
        Control("while (zero == {{0|1}}) o[gl_InvocationID] = 1;"),
        Fragment("while (zero == {{0|1}}) color.x++;"),
        Mesh("while (zero == {{0|1}}) position.x++;"),
    ];
    checked_on(Gpu::unvalidated, &[("TUFF_TIMEOUT", "0.02")], |checked| {
        for program in programs {
            checked.twins(&format!("{program:?}"), ["device_lost", "TUFF_TIMEOUT"], |_, is_faulty| {
                let gpu = &Gpu::unvalidated();
                let rig = Rig::new(gpu);
                let work = [gpu.record(|commands| rig.record_twin(commands, program, is_faulty))];
                // SAFETY: the buffer is complete, and nothing else uses the queue.
                let outcome = unsafe {
                    let info = vk::SubmitInfo::default().command_buffers(&work);
                    gpu.device.queue_submit(gpu.queue, &[info], vk::Fence::null()).and(gpu.device.device_wait_idle())
                };
                assert_eq!((outcome.is_err(), gpu.take_errors().len()), (is_faulty, is_faulty.into()));
            });
        }
    });
}

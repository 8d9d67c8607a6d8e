//! `TUFF_SEED`. Each program has a faulty form, which relies on what Vulkan leaves open, and a correct twin.

use crate::common::*;
use crate::passes::{described, reference, render_in_pass, render_pass};
use std::collections::BTreeSet;
use vk::{AttachmentLoadOp as LoadOp, AttachmentStoreOp as StoreOp, ImageLayout as Layout};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Faulty,
    Correct,
}
use Form::*;

impl Form {
    fn pick<T>(self, faulty: T, correct: T) -> T {
        if self == Faulty { faulty } else { correct }
    }
}

/// Runs `body` in a process of its own for each tier. A test with several cases has them all inside it.
fn on_one_thread(body: impl Fn()) {
    let tiers = if std::env::var_os(OWN_PROCESS).is_some() { &[""][..] } else { &["0", "always"] };
    tiers.iter().for_each(|tier| with_log_checked(&[("TUFF_JIT", tier), ("TUFF_THREADS", "1")], &body));
}

/// The faulty form must give other words for each seed, and the same for one seed. The correct one never changes.
fn expect_shown(program: impl Fn(&Gpu, Form) -> Vec<u32>) {
    let body = || {
        let runs = [0, 1, 2, 3, 1].map(|seed| {
            set_variable("TUFF_SEED", seed);
            let gpu = Gpu::new();
            [Faulty, Correct].map(|form| program(&gpu, form))
        });
        assert!(runs.iter().all(|[_, correct]| *correct == runs[0][1]), "the correct program varies");
        assert_eq!(runs.iter().map(|[faulty, _]| faulty).collect::<BTreeSet<_>>().len(), 4, "{:?}", runs[1][0]);
        assert_eq!(runs[1], runs[4]);
    };
    on_one_thread(body);
}

const WORDS: &str = "layout(binding = 0) buffer Words { uint count; uint words[]; };";

/// GLSL for `append(id)`, which must be called once for each id from zero on.
fn appending(form: Form) -> String {
    let place = form.pick("turn", "id");
    format!("{WORDS} void append(uint id) {{ uint turn = atomicAdd(count, 1); words[{place}] = id; }}")
}

fn words_after(gpu: &Gpu, pipeline: Pipeline, work: impl FnOnce(&Commands)) -> Vec<u32> {
    let words = gpu.buffer(&[0u32; 1025]);
    gpu.run(|commands| {
        commands.bind_with(pipeline, gpu.storage(&[words]));
        work(commands);
    });
    words.read()
}

fn dispatched(gpu: &Gpu, source: &str, [x, y]: [u32; 2]) -> Vec<u32> {
    words_after(gpu, gpu.compute(&Shader::compute(source)), |commands| commands.dispatch(x, y, 1))
}

#[test]
fn the_order_of_compute_workgroups_shows() {
    on_one_thread(|| {
        for invocations in [1, 40] {
            expect_shown(|gpu, form| {
                let main = "void main() { if (gl_LocalInvocationIndex == 0) append(gl_WorkGroupID.y * 5 + gl_WorkGroupID.x); }";
                dispatched(gpu, &format!("layout(local_size_x = {invocations}) in; {} {main}", appending(form)), [5, 3])
            });
        }
    });
}

#[test]
fn the_order_of_waves_shows_where_a_barrier_is_missing() {
    expect_shown(|gpu, form| {
        let source = format!(
            "layout(local_size_x = 1000) in; {WORDS}
            shared uint values[1000];
            void main() {{
                uint id = gl_LocalInvocationIndex, own[5];
                for (int index = 0; index < 5; index++) own[index] = id * index;
                values[id] = 0;
                barrier();
                values[id] = id;
                {}
                words[id] = values[(id + 64) % 1000] + own[id % 5];
            }}",
            form.pick("", "barrier();")
        );
        dispatched(gpu, &source, [1, 1])
    });
}

#[test]
fn the_order_of_waves_without_barriers_shows() {
    expect_shown(|gpu, form| {
        let main = "void main() { append(gl_LocalInvocationIndex); }";
        dispatched(gpu, &format!("layout(local_size_x = 1024) in; {} {main}", appending(form)), [1, 1])
    });
}

#[test]
fn the_order_of_task_and_mesh_workgroups_shows_and_that_of_their_primitives_stays() {
    // Each workgroup covers the pixels from its own on, so a pixel keeps its number only if the order is right.
    let mesh = |form, first: &str, number: &str| {
        Shader::mesh(&format!(
            "layout(lines, max_vertices = 2, max_primitives = 1) out; layout(location = 0) flat out uint numbers[];
            taskPayloadSharedEXT uint task; {}
            void main() {{
                uint number = {number};
                {first}
                SetMeshOutputsEXT(2, 1);
                gl_MeshVerticesEXT[0].gl_Position = vec4(number / 10.0 - 1, 0, 0, 1);
                gl_MeshVerticesEXT[1].gl_Position = vec4(1, 0, 0, 1);
                numbers[0] = numbers[1] = number;
                gl_PrimitiveLineIndicesEXT[0] = uvec2(0, 1);
            }}",
            appending(form)
        ))
    };
    let fragment = "layout(location = 0) flat in uint number; layout(location = 0) out uint color;
        void main() { color = number; }";
    on_one_thread(|| {
        for has_tasks in [false, true] {
            expect_shown(|gpu, form| {
                let task = "taskPayloadSharedEXT uint task;
                void main() { task = gl_WorkGroupID.x; append(task); EmitMeshTasksEXT(task == 7 ? 0 : 1, 1, 1); }";
                let mut shaders = match has_tasks {
                    true => vec![Shader::task(&format!("{} {task}", appending(form))), mesh(form, "", "task")],
                    false => vec![mesh(form, "append(number); if (number == 7) return;", "gl_WorkGroupID.x")],
                };
                shaders.push(Shader::fragment(fragment));
                let target = gpu.target_with([20, 1], vk::Format::R32_UINT, None, 1);
                let words = words_after(gpu, gpu.graphics(&target, &Graphics::new(&shaders)), |commands| {
                    commands.render(&target, || commands.draw_mesh_tasks(20, 1, 1))
                });
                let expected: Vec<u32> = (0..20).map(|pixel| if pixel == 7 { 6 } else { pixel }).collect();
                assert_eq!(gpu.read_image::<u32>(target.output()), expected);
                words
            });
        }
    });
}

#[test]
fn the_order_of_ray_launches_shows() {
    expect_shown(|gpu, form| {
        let main = "void main() { append(gl_LaunchIDEXT.y * 30 + gl_LaunchIDEXT.x); }";
        let shader = Shader::ray_generation(&format!("{} {main}", appending(form)));
        let RayPipeline { pipeline, tables } = gpu.ray_pipeline(&[&[&shader]], 1);
        words_after(gpu, pipeline, |commands| commands.trace_rays(&tables, [30, 30, 1]))
    });
}

#[test]
fn the_order_of_tiles_shows() {
    expect_shown(|gpu, form| {
        let shader = Shader::fragment(&format!("{} void main() {{ append(uint(gl_FragCoord.x)); }}", appending(form)));
        let target = gpu.target([1024, 1]);
        words_after(gpu, gpu.graphics(&target, &Graphics::new(&[full_screen(), shader])), |commands| {
            commands.push(&[0f32; 5]);
            commands.render(&target, || commands.draw(3, 1, 0, 0));
        })
    });
}

/// `global` and `local` declare a variable that `result` reads. Only the correct form has the statement `write`.
fn expect_variable_shown(global: &str, local: &str, write: &str, result: &str, is_optimized: bool) {
    expect_shown(|gpu, form| {
        let shader = Shader::compute(&format!(
            "#extension GL_EXT_shader_explicit_arithmetic_types : require
            layout(local_size_x = 8) in; {WORDS} {global}
            void main() {{ uint id = gl_LocalInvocationIndex; {local} {} words[id] = {result}; }}",
            form.pick("", write)
        ));
        let pipeline = gpu.compute(&if is_optimized { shader.optimized() } else { shader });
        words_after(gpu, pipeline, |commands| commands.dispatch(1, 1, 1))
    });
}

#[test]
fn a_sum_that_starts_unwritten_shows() {
    expect_variable_shown("", "float sum;", "sum = 0;", "floatBitsToUint(sum + id)", false);
}

#[test]
fn an_undefined_value_shows() {
    expect_variable_shown("", "uint value; if (id == 3) value = 1;", "value = id;", "value", true);
}

#[test]
fn unwritten_members_show_and_keep_to_their_types() {
    let (global, write) = ("struct Mixed { bool flag; uint8_t small[2]; } mixed;", "mixed.small[1] = uint8_t(id);");
    let result =
        "uint(mixed.small[1]) > 255 || uint(mixed.flag) + uint(!mixed.flag) != 1 ? words[9999] : mixed.small[1]";
    expect_variable_shown(global, "", write, result, false);
}

#[test]
fn an_unwritten_array_shows() {
    expect_variable_shown("", "uint array[9]; array[id + 1] = 1;", "array[id] = 2;", "array[id]", false);
}

#[test]
fn unwritten_workgroup_memory_shows() {
    expect_variable_shown("shared uint array[8];", "", "array[id] = 2;", "array[id]", false);
}

/// The first and the last words of new memory.
fn new_memory(gpu: &Gpu, bytes: u64, memory_type: u32, flags: vk::MemoryAllocateFlags) -> Vec<u32> {
    let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(flags);
    let info = vk::MemoryAllocateInfo::default().allocation_size(bytes).memory_type_index(memory_type);
    let memory = create!(gpu, allocate_memory, free_memory, info.push_next(&mut flags)).unwrap();
    // SAFETY: the memory is mapped whole, and lives as long as the `Gpu`.
    let words: &mut [u32] = unsafe {
        let start = gpu.device.map_memory(memory, 0, vk::WHOLE_SIZE, Default::default()).unwrap();
        std::slice::from_raw_parts_mut(start.cast(), bytes as usize / 4)
    };
    [&words[..4], &words[words.len() - 4..]].concat()
}

#[test]
fn new_memory_is_junk_unless_it_is_to_be_zeroed() {
    const ZEROED: vk::MemoryAllocateFlags = newer::MEMORY_ALLOCATE_ZERO_INITIALIZE_BIT_EXT;
    let body = || {
        let sizes = [(100, 0), (1 << 20, 1), ((17 << 20) + 4, 0)];
        let runs = [1, 2, 1].map(|seed| {
            set_variable("TUFF_SEED", seed);
            // The layer of Debian 12 does not know the flag.
            let gpu = Gpu::unvalidated();
            assert_eq!(sizes.map(|(bytes, kind)| new_memory(&gpu, bytes, kind, ZEROED)), [[0; 8]; 3]);
            sizes.map(|(bytes, kind)| new_memory(&gpu, bytes, kind, Default::default())).concat()
        });
        assert!(runs[0].iter().zip(&runs[1]).all(|(first, second)| first != second));
        assert_eq!(runs[0], runs[2]);
    };
    in_own_process(&[], body, |_| {});
}

#[cfg(target_os = "linux")]
#[test]
fn large_junk_takes_no_memory_until_it_is_written_and_then_stays_apart() {
    let body = || {
        let gpu = Gpu::unvalidated();
        let before = status_number("VmRSS:");
        assert!(!new_memory(&gpu, 512 << 20, 0, Default::default()).contains(&0));
        assert!(status_number("VmRSS:") < before + (64 << 10));
        let numbers: Vec<u32> = (0..5 << 20).collect();
        assert!(gpu.buffer(&numbers).read::<u32>() == numbers);
    };
    in_own_process(&[("TUFF_SEED", "1")], body, |_| {});
}

const GREY: [f32; 4] = [0.5; 4];
const INNER: vk::Rect2D =
    vk::Rect2D { offset: vk::Offset2D { x: 1, y: 1 }, extent: vk::Extent2D { width: 5, height: 2 } };

fn grey_target(gpu: &Gpu) -> Target {
    let target = Target { clear: GREY, ..gpu.target([7, 4]) };
    gpu.render(&target, |_| {});
    target
}

#[test]
fn a_rendering_that_does_not_care_leaves_junk_in_its_area_alone() {
    on_one_thread(|| {
        for is_of_load in [true, false] {
            expect_shown(|gpu, form| {
                let target = grey_target(gpu);
                let color =
                    vk::RenderingAttachmentInfo::default().image_view(target.color.view).image_layout(Layout::GENERAL);
                let colors = [match is_of_load {
                    true => color.load_op(form.pick(LoadOp::DONT_CARE, LoadOp::LOAD)),
                    false => color.store_op(form.pick(StoreOp::DONT_CARE, StoreOp::NONE)),
                }];
                let info = vk::RenderingInfo::default().render_area(INNER).layer_count(1).color_attachments(&colors);
                gpu.run(|commands| {
                    commands.begin_rendering(&info);
                    commands.end_rendering();
                });
                let pixels = gpu.read_image::<u32>(&target.color);
                let is_outside = |index: &usize| !(1..6).contains(&(index % 7)) || !(1..3).contains(&(index / 7));
                assert!((0..28).filter(is_outside).all(|index| pixels[index] == 0x8080_8080));
                pixels
            });
        }
    });
}

#[test]
fn a_suspended_rendering_keeps_its_contents() {
    let body = || {
        let gpu = Gpu::new();
        let target = grey_target(&gpu);
        let color = vk::RenderingAttachmentInfo::default().image_view(target.color.view).image_layout(Layout::GENERAL);
        let halves = [
            (color.store_op(StoreOp::DONT_CARE), vk::RenderingFlags::SUSPENDING),
            (color.load_op(LoadOp::DONT_CARE), vk::RenderingFlags::RESUMING),
        ];
        gpu.run(|commands| {
            for (color, flags) in halves {
                let (info, colors) = (vk::RenderingInfo::default().render_area(INNER).layer_count(1), [color]);
                commands.begin_rendering(&info.flags(flags).color_attachments(&colors));
                commands.end_rendering();
            }
        });
        assert_eq!(gpu.read_image::<u32>(&target.color), [0x8080_8080; 28]);
    };
    in_own_process(&[("TUFF_SEED", "1")], body, |_| {});
}

#[test]
fn what_a_render_pass_discards_shows() {
    type Fault = fn(vk::AttachmentDescription2<'static>) -> vk::AttachmentDescription2<'static>;
    let faults: [Fault; 3] = [
        |plain| plain.load_op(LoadOp::DONT_CARE),
        |plain| plain.store_op(StoreOp::DONT_CARE),
        |plain| plain.load_op(LoadOp::DONT_CARE).initial_layout(Layout::UNDEFINED),
    ];
    on_one_thread(|| {
        for fault in faults {
            expect_shown(|gpu, form| {
                let (target, colors) = (grey_target(gpu), [reference(0, vk::ImageAspectFlags::COLOR)]);
                // An image without stencil has nothing that these could discard.
                let plain = described(&target.color, LoadOp::LOAD);
                let plain = plain.stencil_load_op(LoadOp::DONT_CARE).stencil_store_op(StoreOp::DONT_CARE);
                let subpass = vk::SubpassDescription2::default().color_attachments(&colors);
                let pass = render_pass(gpu, &[form.pick(fault(plain), plain)], subpass);
                gpu.run(|commands| render_in_pass(commands, &target, pass, &[target.color.view], || {}));
                gpu.read_image(&target.color)
            });
        }
    });
}

#[test]
fn a_transition_from_the_undefined_layout_shows_in_the_levels_that_it_names() {
    on_one_thread(|| {
        for is_of_version_2 in [false, true] {
            expect_shown(|gpu, form| {
                let image = gpu.texture(vk::Format::R8G8B8A8_UNORM, [4, 4], 2, &[0x1234_5678u32; 16]);
                // Equal layouts mean no transition, and the second level is not read.
                let transitions = match form {
                    Faulty => vec![(Layout::GENERAL, 0)],
                    Correct if is_of_version_2 => vec![(Layout::GENERAL, 1), (Layout::UNDEFINED, 0)],
                    Correct => vec![(Layout::GENERAL, 1)],
                };
                for (new, level) in transitions {
                    let (range, all) =
                        (image.range().base_mip_level(level).level_count(1), vk::PipelineStageFlags::ALL_COMMANDS);
                    let first =
                        vk::ImageMemoryBarrier::default().image(image.handle).new_layout(new).subresource_range(range);
                    let second = [vk::ImageMemoryBarrier2::default()
                        .image(image.handle)
                        .new_layout(new)
                        .subresource_range(range)];
                    gpu.run(|commands| match is_of_version_2 {
                        true => {
                            commands.pipeline_barrier(&vk::DependencyInfo::default().image_memory_barriers(&second))
                        }
                        // SAFETY: the buffer is recording.
                        false => unsafe {
                            gpu.device.cmd_pipeline_barrier(
                                commands.handle,
                                all,
                                all,
                                Default::default(),
                                &[],
                                &[],
                                &[first],
                            )
                        },
                    });
                }
                gpu.read_image(&image)
            });
        }
    });
}

#[test]
fn the_launcher_sets_the_seed_and_the_subgroup_size() {
    let tuff = |arguments: &[&str]| {
        let mut command = built_program(launcher_path());
        command.args(arguments);
        command
    };
    for (flag, value, accepted) in [("--seed", "x", "a whole number"), ("--subgroup-size", "128", "32 or 64")] {
        let output = tuff(&["run", flag, value, "true"]).output().unwrap();
        assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains(accepted));
    }
    #[cfg(unix)]
    assert_eq!(
        output_of(&mut tuff(&[
            "run",
            "--seed=7",
            "--subgroup-size",
            "8",
            "printenv",
            "TUFF_SEED",
            "TUFF_SUBGROUP_SIZE"
        ])),
        "7\n8\n"
    );
}

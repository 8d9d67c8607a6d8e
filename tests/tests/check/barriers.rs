//! Missing and insufficient barriers between commands.

use super::checked;
use super::rig::{Program::*, *};
use crate::common::*;
use vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stage};

pub const COMPUTE_WRITE: Scope = (Stage::COMPUTE_SHADER, Access::SHADER_WRITE);
pub const COMPUTE_READ: Scope = (Stage::COMPUTE_SHADER, Access::SHADER_READ);
const TRANSFER_WRITE: Scope = (Stage::TRANSFER, Access::TRANSFER_WRITE);
const COLOR_WRITE: Scope = (Stage::COLOR_ATTACHMENT_OUTPUT, Access::COLOR_ATTACHMENT_WRITE);
const FRAGMENT_READ: Scope = (Stage::FRAGMENT_SHADER, Access::SHADER_READ);

pub const WRITER: Program = Compute("b[g] = 1;");
pub const READER: Program = Compute("a[g] = b[g];");

type Step<'a> = &'a dyn Fn(&Rig, &Commands);

#[test]
fn each_pair_of_commands_needs_its_barrier() {
    let write: Step = &|rig, commands| rig.record(commands, WRITER);
    let read: Step = &|rig, commands| rig.record(commands, READER);
    let fill: Step = &|rig, commands| commands.fill_buffer(rig.b.handle, 0, 16, 0);
    let paint: Step = &|rig, commands| commands.render(&rig.picture, || {});
    let sample: Step = &|rig, commands| rig.record(commands, Fragment("color = texture(picture, vec2(0.5));"));
    let by_address: Step = &|rig, commands| rig.record(commands, Vertex("passed.x = pointer.words[i];"));
    let indirect: Step = &|rig, commands| {
        rig.bind(commands, Compute(""));
        commands.dispatch_indirect(rig.b.handle, 0);
    };
    let indexed: Step = &|rig, commands| {
        rig.bind(commands, Vertex(""));
        commands.bind_index_buffer(rig.b.handle, 0, vk::IndexType::UINT32);
        commands.render(&rig.target, || commands.draw_indexed(3, 1, 0, 0, 0));
    };
    let attributes: Step = &|rig, commands| {
        commands.bind(white_pipeline(rig.gpu, &rig.target, |graphics| graphics));
        commands.bind_vertices(rig.b);
        commands.render(&rig.target, || commands.draw(3, 1, 0, 0));
    };
    let download: Step = &|rig, commands| {
        commands.copy_image_to_buffer(rig.picture.color.handle, GENERAL, rig.a.handle, &rig.picture.color.whole())
    };
    let pairs: [(Step, Scope, Scope, Step, &str); 11] = [
        (write, COMPUTE_WRITE, COMPUTE_READ, read, "one command writes and a later one reads"),
        (read, (Stage::COMPUTE_SHADER, Access::NONE), (Stage::TRANSFER, Access::NONE), fill, "a later one writes"),
        (fill, TRANSFER_WRITE, COMPUTE_WRITE, write, "two commands write"),
        (fill, TRANSFER_WRITE, COMPUTE_READ, read, "vkCmdFillBuffer"),
        (write, COMPUTE_WRITE, (Stage::VERTEX_SHADER, Access::SHADER_READ), by_address, "vertex shader"),
        (write, COMPUTE_WRITE, (Stage::DRAW_INDIRECT, Access::INDIRECT_COMMAND_READ), indirect, "indirect read"),
        (write, COMPUTE_WRITE, (Stage::INDEX_INPUT, Access::INDEX_READ), indexed, "index read"),
        (fill, TRANSFER_WRITE, (Stage::VERTEX_INPUT, Access::VERTEX_ATTRIBUTE_READ), attributes, "VERTEX_ATTRIBUTE"),
        (paint, COLOR_WRITE, FRAGMENT_READ, sample, "attachment write: vkCmdBeginRendering"),
        (paint, COLOR_WRITE, (Stage::COPY, Access::TRANSFER_READ), download, "vkCmdCopyImageToBuffer"),
        (sample, (Stage::FRAGMENT_SHADER, Access::NONE), COLOR_WRITE, paint, "a later one writes"),
    ];
    checked(|checked| {
        for (index, (first, source, destination, second, part)) in pairs.into_iter().enumerate() {
            checked.twins(&format!("pair {index}"), ["missing_barrier", part], |rig, is_faulty| {
                rig.gpu.run(|commands| {
                    first(rig, commands);
                    if !is_faulty {
                        barrier(commands, source, destination);
                    }
                    second(rig, commands);
                })
            });
        }
    });
}

#[test]
fn a_barrier_needs_the_right_stages_accesses_and_bytes() {
    let wrong = [
        (TRANSFER_WRITE, COMPUTE_READ, 1024, "from the first one's stage"),
        (COMPUTE_WRITE, FRAGMENT_READ, 1024, "from the first one's stage"),
        (COMPUTE_READ, COMPUTE_READ, 1024, "source masks"),
        (COMPUTE_WRITE, COMPUTE_WRITE, 1024, "destination masks"),
        (COMPUTE_WRITE, COMPUTE_READ, 1020, "at offset 1020"),
    ];
    checked(|checked| {
        for (source, destination, size, part) in wrong {
            checked.twins(part, ["missing_barrier", part], |rig, is_faulty| {
                let right = (COMPUTE_WRITE, COMPUTE_READ, 1024);
                let (source, destination, size) = if is_faulty { (source, destination, size) } else { right };
                let [from, to] =
                    [source.0, destination.0].map(|it| vk::PipelineStageFlags::from_raw(it.as_raw() as u32));
                let barrier = vk::BufferMemoryBarrier::default()
                    .src_access_mask(vk::AccessFlags::from_raw(source.1.as_raw() as u32))
                    .dst_access_mask(vk::AccessFlags::from_raw(destination.1.as_raw() as u32));
                let barrier = [barrier.buffer(rig.b.handle).size(size)];
                rig.gpu.run(|commands| {
                    rig.record(commands, WRITER);
                    // SAFETY: the buffer is recording.
                    unsafe {
                        rig.gpu.device.cmd_pipeline_barrier(
                            commands.handle,
                            from,
                            to,
                            Default::default(),
                            &[],
                            &barrier,
                            &[],
                        )
                    };
                    rig.record(commands, READER);
                })
            });
        }
    });
}

#[test]
fn an_image_barrier_covers_only_its_levels() {
    checked(|checked| {
        checked.twins("a chain of blits", ["missing_barrier", "vkCmdBlitImage2"], |rig, is_faulty| {
            let image = rig.gpu.texture(vk::Format::R8G8B8A8_UNORM, [4, 4], 3, &[0u32; 16]);
            let barrier =
                vk::ImageMemoryBarrier2::default().image(image.handle).old_layout(GENERAL).new_layout(GENERAL);
            let barrier = barrier.src_stage_mask(Stage::BLIT).src_access_mask(Access::TRANSFER_WRITE);
            let barrier = barrier.dst_stage_mask(Stage::BLIT).dst_access_mask(Access::TRANSFER_READ);
            let barrier = [barrier.subresource_range(image.range().base_mip_level((!is_faulty).into()).level_count(1))];
            rig.gpu.run(|commands| {
                commands.blit((&image, 0), (&image, 1), vk::Filter::LINEAR);
                commands.pipeline_barrier(&vk::DependencyInfo::default().image_memory_barriers(&barrier));
                commands.blit((&image, 1), (&image, 2), vk::Filter::LINEAR);
            });
        })
    });
}

#[test]
fn an_event_orders_only_what_came_before_it_was_set() {
    checked(|checked| {
        checked.twins("an event", ["missing_barrier", "stage"], |rig, is_faulty| {
            let (event, barriers) = (rig.gpu.event(), [memory_barrier(COMPUTE_WRITE, COMPUTE_READ)]);
            let (device, dependency) = (&rig.gpu.device, vk::DependencyInfo::default().memory_barriers(&barriers));
            rig.gpu.run(|commands| {
                (!is_faulty).then(|| rig.record(commands, WRITER));
                // SAFETY: the buffer is recording.
                unsafe { device.cmd_set_event2(commands.handle, event, &dependency) };
                is_faulty.then(|| rig.record(commands, WRITER));
                // SAFETY: likewise.
                unsafe { device.cmd_wait_events2(commands.handle, &[event], &[dependency]) };
                rig.record(commands, READER);
            });
        })
    });
}

#[test]
fn draws_of_one_pass_are_ordered_only_on_their_attachments() {
    checked(|checked| {
        checked.twins("two draws", ["missing_barrier", "no barrier"], |rig, is_faulty| {
            rig.gpu.render(&rig.target, |commands| {
                for program in [Fragment("b[i] = 1;"), Fragment("color.r = b[i {{|+ 256}}];")] {
                    rig.bind_twin(commands, program, is_faulty, &rig.target, |it| Graphics {
                        blend: ALPHA_BLEND,
                        ..it
                    });
                    commands.draw(3, 1, 0, 0);
                }
            });
        })
    });
}

#[test]
fn secondary_command_buffers_need_barriers_too() {
    checked(|checked| {
        checked.twins("two passes", ["missing_barrier", "fragment shader"], |rig, is_faulty| {
            let targets = [rig.target, rig.gpu.target([SIDE; 2])];
            rig.gpu.run(|commands| {
                for target in &targets {
                    let secondary = rig.gpu.secondary(target, |commands| {
                        rig.bind(commands, Fragment("b[i]++;"));
                        commands.draw(3, 1, 0, 0);
                    });
                    let flags = vk::RenderingFlags::CONTENTS_SECONDARY_COMMAND_BUFFERS;
                    commands.render_with(target, flags, || commands.execute(&[secondary]));
                    (!is_faulty).then(|| commands.barrier());
                }
            });
        })
    });
}

#[test]
fn only_coherent_accesses_can_do_without_access_masks() {
    let memory = |qualifier| format!("layout(binding = 0) {qualifier} buffer B {{ uint b[]; }};");
    checked(|checked| {
        checked.twins("stages alone", ["missing_barrier", "source masks"], |rig, is_faulty| {
            let memory = memory(if is_faulty { "" } else { "coherent" });
            let pipeline = rig.gpu.compute(&Shader::compute(&format!("{memory} void main() {{ b[0]++; }}")));
            rig.gpu.run(|commands| {
                commands.bind_with(pipeline, rig.set);
                commands.dispatch(1, 1, 1);
                barrier(commands, (Stage::COMPUTE_SHADER, Access::NONE), (Stage::COMPUTE_SHADER, Access::NONE));
                commands.dispatch(1, 1, 1);
            });
        })
    });
}

#[test]
fn a_barrier_on_a_3d_image_covers_all_its_slices() {
    checked(|checked| {
        checked.twins("two clears", ["missing_barrier", "vkCmdClearColorImage"], |rig, is_faulty| {
            let info = vk::ImageCreateInfo::default().flags(vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE);
            let info = info.image_type(vk::ImageType::TYPE_3D).format(vk::Format::R32_UINT);
            let info = info.extent(vk::Extent3D { width: 4, height: 4, depth: 4 }).mip_levels(1).array_layers(1);
            let info = info.samples(vk::SampleCountFlags::TYPE_1).usage(vk::ImageUsageFlags::TRANSFER_DST);
            let (image, range) = (rig.gpu.bound_image(&info), rig.picture.color.range());
            let barrier = vk::ImageMemoryBarrier2::default().image(image).old_layout(GENERAL).new_layout(GENERAL);
            let barrier = barrier.src_stage_mask(Stage::CLEAR).src_access_mask(Access::TRANSFER_WRITE);
            let barrier = [barrier.dst_stage_mask(Stage::CLEAR).subresource_range(range)];
            let dependency = vk::DependencyInfo::default().image_memory_barriers(&barrier[is_faulty.into()..]);
            rig.gpu.run(|commands| {
                commands.clear_color_image(image, GENERAL, &Default::default(), &[range]);
                commands.pipeline_barrier(&dependency);
                commands.clear_color_image(image, GENERAL, &Default::default(), &[range]);
            });
        })
    });
}

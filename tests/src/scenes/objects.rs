//! Scenes whose cost is in the number of objects and submissions. A frame makes its objects, uses and destroys them.

use super::*;
use crate::create;

const COUNTING: &str = "layout(binding = 0) buffer Total { float total; }; void main() { total += 0.125; }";

/// `work` gets a buffer of one float, and runs its own commands.
fn frame_of<'a>(gpu: &'a Gpu, work: impl Fn(Buffer<'a>) + 'a) -> Prepared<'a> {
    let total = gpu.buffer(&[0f32]);
    Ok(Frame { record: Box::new(move |_| gpu.scoped(|| work(total))), output: Output::Floats(total) })
}

pub fn descriptor_sets(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let (count, pipeline) = (load.count(20_000), gpu.compute(&Shader::compute(COUNTING)));
    frame_of(gpu, move |total| {
        let sets = gpu.storage_sets(total, count);
        gpu.run(|commands| {
            commands.bind(pipeline);
            for &set in &sets {
                commands.bind_set(pipeline, set);
                commands.dispatch(1, 1, 1);
            }
        });
    })
}

pub fn live_objects(gpu: &Gpu, load: Load) -> Prepared<'_> {
    frame_of(gpu, move |_| {
        for _ in 0..load.count(3000) {
            let view = vk::BufferViewCreateInfo::default().buffer(gpu.buffer(&[0u32; 64]).handle).range(vk::WHOLE_SIZE);
            create!(gpu, create_buffer_view, destroy_buffer_view, view.format(vk::Format::R32_UINT)).unwrap();
            let _ =
                (gpu.sampler(vk::Filter::LINEAR), gpu.fence(), gpu.event(), gpu.semaphore(vk::SemaphoreType::BINARY));
        }
    })
}

pub fn pipelines(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let shader = Shader::compute(COUNTING);
    let step = shader.words.iter().position(|&word| word == 0.125f32.to_bits()).expect("the step");
    frame_of(gpu, move |total| {
        let set = gpu.storage(&[total]);
        gpu.run(|commands| {
            for number in 0..load.count(1000) {
                let mut variant = shader.clone();
                variant.words[step] += number;
                commands.bind_with(gpu.compute(&variant), set);
                commands.dispatch(1, 1, 1);
            }
        });
    })
}

/// All wait behind one semaphore, so that they are in the queue together.
pub fn submits(gpu: &Gpu, load: Load) -> Prepared<'_> {
    let pipeline = gpu.compute(&Shader::compute(COUNTING));
    frame_of(gpu, move |total| {
        let (set, timeline) = (gpu.storage(&[total]), gpu.semaphore(vk::SemaphoreType::TIMELINE));
        let commands = gpu.record_for_many_submissions(|commands| {
            commands.bind_with(pipeline, set);
            commands.dispatch(1, 1, 1);
        });
        let commands = [vk::CommandBufferSubmitInfo::default().command_buffer(commands)];
        let step =
            vk::SemaphoreSubmitInfo::default().semaphore(timeline).stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS);
        // SAFETY: the handles are this device's, and the work ends before they do.
        unsafe {
            for number in 1..=u64::from(load.count(20_000)) {
                let (waits, signals) = ([step.value(number)], [step.value(number + 1)]);
                let submit = vk::SubmitInfo2::default().wait_semaphore_infos(&waits).signal_semaphore_infos(&signals);
                gpu.device
                    .queue_submit2(gpu.queue, &[submit.command_buffer_infos(&commands)], vk::Fence::null())
                    .unwrap();
            }
            gpu.device.signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(timeline).value(1)).unwrap();
            gpu.device.queue_wait_idle(gpu.queue).unwrap();
        }
    })
}

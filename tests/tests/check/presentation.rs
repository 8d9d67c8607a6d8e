//! The semaphores around a swapchain's images, and what is presented.

use super::checked_on;
use super::rig::{GENERAL, Rig, barrier};
use crate::common::*;
use crate::presentation::{FIFO, Surface, unvalidated};
use vk::{ImageLayout as Layout, PipelineStageFlags as Stage};

#[derive(Clone, Copy, PartialEq)]
enum Mistake {
    NoClear,
    LateAcquire,
    EarlyPresent,
    SharedBuffer,
}

/// Frames in flight, which only semaphores order.
fn present_frames(&Rig { gpu, b, .. }: &Rig, mistake: Option<Mistake>) {
    let surface = Surface::headless(gpu);
    let swapchain = surface.swapchain(FIFO);
    let (functions, swapchains) = (&swapchain.functions, [swapchain.handle]);
    let range = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR);
    let range = range.level_count(1).layer_count(1);
    let clear = |commands: &Commands, image| {
        let transition = |from, to| {
            let barrier = vk::ImageMemoryBarrier2::default().image(image).subresource_range(range);
            let barrier = barrier.src_stage_mask(vk::PipelineStageFlags2::CLEAR).old_layout(from).new_layout(to);
            let barrier = [barrier.dst_stage_mask(vk::PipelineStageFlags2::CLEAR)];
            commands.pipeline_barrier(&vk::DependencyInfo::default().image_memory_barriers(&barrier));
        };
        transition(Layout::UNDEFINED, GENERAL);
        if mistake != Some(Mistake::NoClear) {
            commands.clear_color_image(image, GENERAL, &Default::default(), &[range]);
        }
        transition(GENERAL, Layout::PRESENT_SRC_KHR);
        commands.fill_buffer(b.handle, 0, 4, 1);
        if mistake != Some(Mistake::SharedBuffer) {
            let filled = (vk::PipelineStageFlags2::CLEAR, vk::AccessFlags2::TRANSFER_WRITE);
            barrier(commands, filled, filled);
        }
    };
    let stages = [if mistake == Some(Mistake::LateAcquire) { Stage::COLOR_ATTACHMENT_OUTPUT } else { Stage::TRANSFER }];
    let acquire = |()| {
        let semaphore = gpu.semaphore(vk::SemaphoreType::BINARY);
        // SAFETY: the semaphore is new.
        let acquired = unsafe { functions.acquire_next_image(swapchains[0], u64::MAX, semaphore, vk::Fence::null()) };
        (acquired.unwrap().0, [semaphore])
    };
    // Two at a time, or each frame might get the image of the last, and so come after it.
    for (index, acquired) in (0..4).flat_map(|_| [(); 2].map(acquire)) {
        let cleared = [gpu.semaphore(vk::SemaphoreType::BINARY)];
        let waits = if mistake == Some(Mistake::EarlyPresent) { &[][..] } else { &cleared };
        // SAFETY: the semaphores are new, and only this thread uses the queue.
        unsafe {
            let image = functions.get_swapchain_images(swapchains[0]).unwrap()[index as usize];
            let (buffers, indices) = ([gpu.record_for_many_submissions(|commands| clear(commands, image))], [index]);
            let submit = vk::SubmitInfo::default().wait_semaphores(&acquired).wait_dst_stage_mask(&stages);
            let submit = submit.command_buffers(&buffers).signal_semaphores(&cleared);
            gpu.device.queue_submit(gpu.queue, &[submit], vk::Fence::null()).unwrap();
            let present = vk::PresentInfoKHR::default().swapchains(&swapchains).image_indices(&indices);
            functions.queue_present(gpu.queue, &present.wait_semaphores(waits)).unwrap();
        }
    }
    // SAFETY: likewise.
    unsafe { gpu.device.device_wait_idle() }.unwrap();
}

#[test]
fn a_frame_must_be_written_after_its_acquire_and_before_its_present() {
    checked_on(
        || Gpu::with(unvalidated()),
        &[],
        |checked| {
            checked.clean("frames in flight", |rig| present_frames(rig, None));
            for (mistake, expected) in [
                (Mistake::NoClear, ["unwritten", "what is presented"]),
                (Mistake::EarlyPresent, ["missing_barrier", "give it to vkQueuePresentKHR"]),
                (Mistake::SharedBuffer, ["missing_barrier", "vkCmdFillBuffer"]),
                (Mistake::LateAcquire, ["missing_barrier", "vkAcquireNextImageKHR at CLEAR"]),
            ] {
                checked.faulty(expected[1], expected, |rig| present_frames(rig, Some(mistake)));
            }
        },
    );
}

//! `vkQueuePresentKHR`: sends frames through a queue to their windows, and says how each swapchain fares.

use super::{
    shared::Frame,
    swapchain::{Swapchain, WindowFit},
};
use crate::{
    commands::queue::{Batch, Presentation, Queue},
    ffi::{Result, Valid, newer, require},
};
use ash::vk;

/// How long a present waits while the device does nothing.
const LONGEST_STALL_NANOSECONDS: u64 = 2_000_000_000;

/// Of the results of several swapchains, the specification picks the one that comes first here.
const RANKING: [vk::Result; 4] = [
    vk::Result::ERROR_DEVICE_LOST,
    vk::Result::ERROR_SURFACE_LOST_KHR,
    vk::Result::ERROR_OUT_OF_DATE_KHR,
    vk::Result::SUBOPTIMAL_KHR,
];

fn code(outcome: &Result<vk::Result>) -> vk::Result {
    outcome.as_ref().map_or_else(|error| error.code, |&status| status)
}

fn presentation(queue: &Queue, info: &Valid<vk::PresentInfoKHR>, position: usize) -> Presentation {
    let (swapchain, index) = (info.swapchains()[position].object(), info.image_indices()[position]);
    let fence = info.next::<vk::SwapchainPresentFenceInfoEXT>().and_then(|fences| fences.fences()[position].optional());
    let ids = info.next::<newer::PresentId2KHR>().map(|ids| ids.present_ids());
    let ids = ids.or_else(|| info.next::<vk::PresentIdKHR>().map(|ids| ids.present_ids()));
    let present_id = ids.and_then(|ids| ids.get(position)).map_or(0, |&id| id);
    let mut state = swapchain.shared.state.lock();
    if let Some(modes) = info.next::<vk::SwapchainPresentModeInfoEXT>() {
        state.mode = modes.present_modes()[position];
    }
    if state.failure().is_none() && !swapchain.ownership.try_present() {
        state.fail(vk::Result::ERROR_OUT_OF_DATE_KHR.into());
    }
    let is_rejected = state.failure().is_some();
    if !is_rejected {
        state.accepted_id = state.accepted_id.max(present_id);
    }
    let frame = Frame {
        shared: swapchain.shared.clone(),
        index,
        present_id,
        mode: state.mode,
        is_rejected,
        fence: fence.map(|fence| fence.signal()),
        _busy: queue.busy(),
        _in_flight: swapchain.in_flight.token(),
    };
    swapchain.ownership.presentation(frame, swapchain.images[index as usize].surface(vk::ImageAspectFlags::COLOR, 0))
}

pub fn queue_present(queue: &Queue, info: &Valid<vk::PresentInfoKHR>) -> Result<vk::Result> {
    let targets =
        || info.swapchains().iter().map(|swapchain| &**swapchain.object()).zip(info.image_indices().iter().copied());
    for (swapchain, index) in targets() {
        require((index as usize) < swapchain.images.len(), || format!("the swapchain has no image {index}"))?;
    }
    let were_lost: Vec<_> = targets().map(|(swapchain, _)| swapchain.shared.state.lock().is_lost()).collect();
    let sent = send_frames(queue, info);
    let outcome =
        |((swapchain, index), was_lost)| sent.clone().and_then(|()| outcome(queue, swapchain, index, was_lost));
    let outcomes: Vec<_> = targets().zip(were_lost).map(outcome).collect();
    info.results().iter().zip(&outcomes).for_each(|(result, outcome)| result.set(code(outcome)));
    let rank = |outcome: &_| RANKING.iter().take_while(|&&ranked| ranked != code(outcome)).count();
    outcomes.into_iter().min_by_key(rank).unwrap_or(Ok(vk::Result::SUCCESS))
}

/// The semaphores are waited for and the images handed back even when a swapchain has failed.
fn send_frames(queue: &Queue, info: &Valid<vk::PresentInfoKHR>) -> Result {
    queue.context().progress.check()?;
    queue.send(Batch {
        presentations: (0..info.swapchains().len()).map(|position| presentation(queue, info, position)).collect(),
        waits: info.wait_semaphores().iter().map(|semaphore| semaphore.object().wait(0)).collect(),
        ..Default::default()
    })
}

/// The window is asked after the frame has been sent, so that the round trip does not hold the frame up.
fn outcome(queue: &Queue, swapchain: &Swapchain, index: u32, was_lost: bool) -> Result<vk::Result> {
    if swapchain.window.presents_synchronously() {
        wait_until_shown(queue, swapchain, index)?;
    }
    let fit = swapchain.fit(&queue.context().progress);
    let mut state = swapchain.shared.state.lock();
    if state.is_lost() && !was_lost {
        // Closing a window under its last frame is no mistake, so the cause is left for the next command to log.
        return Err(vk::Result::ERROR_SURFACE_LOST_KHR.into());
    }
    state.check()?;
    Ok(if fit == WindowFit::Exact { vk::Result::SUCCESS } else { vk::Result::SUBOPTIMAL_KHR })
}

/// A present must return in finite time. Rendering may take any time, but a device that does nothing is waiting
/// for something that may never come, or only after the present. The frame is then shown later.
fn wait_until_shown(queue: &Queue, swapchain: &Swapchain, index: u32) -> Result {
    let is_shown = || swapchain.shared.state.lock().available.contains(&index);
    loop {
        let before = queue.context().progress.activity.snapshot();
        let status = queue.context().progress.wait_until(LONGEST_STALL_NANOSECONDS, false, is_shown)?;
        if status == vk::Result::SUCCESS || queue.context().progress.activity.was_idle_since(before) {
            return Ok(());
        }
    }
}

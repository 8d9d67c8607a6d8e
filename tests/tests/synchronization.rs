//! Fences, semaphores and events.

use crate::common::*;

const ALL_COMMANDS: &[vk::PipelineStageFlags] = &[vk::PipelineStageFlags::ALL_COMMANDS];

#[test]
fn a_submission_waits_for_a_timeline_value_that_the_host_signals_later() {
    let gpu = Gpu::new();
    let (word, fence, timeline) = (gpu.buffer(&[0u32]), gpu.fence(), [gpu.semaphore(vk::SemaphoreType::TIMELINE)]);
    let buffers = [gpu.record(|commands| commands.fill_buffer(word.handle, 0, 4, 7))];
    let mut values =
        vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&[2]).signal_semaphore_values(&[5]);
    let info = vk::SubmitInfo::default().wait_semaphores(&timeline).wait_dst_stage_mask(ALL_COMMANDS);
    let info = info.command_buffers(&buffers).signal_semaphores(&timeline).push_next(&mut values);
    let signal = |value| vk::SemaphoreSignalInfo::default().semaphore(timeline[0]).value(value);
    // SAFETY: all the handles are this device's, and the work ends before they do.
    unsafe {
        gpu.device.queue_submit(gpu.queue, &[info], fence).unwrap();
        gpu.device.signal_semaphore(&signal(1)).unwrap();
        assert_eq!(gpu.device.wait_for_fences(&[fence], true, 1_000_000), Err(vk::Result::TIMEOUT));
        assert_eq!(word.read::<u32>(), [0]);
        gpu.device.signal_semaphore(&signal(2)).unwrap();
        gpu.device.wait_for_fences(&[fence], true, u64::MAX).unwrap();
        assert_eq!(gpu.device.get_semaphore_counter_value(timeline[0]), Ok(5));
    }
    assert_eq!(word.read::<u32>(), [7]);
}

#[test]
fn a_binary_semaphore_and_a_fence_can_be_used_again() {
    let gpu = Gpu::new();
    let (words, fence, binary) = (gpu.buffer(&[0u32; 2]), gpu.fence(), [gpu.semaphore(vk::SemaphoreType::BINARY)]);
    let copy = [gpu.record(|commands| {
        commands.copy_buffer(words.handle, words.handle, &[vk::BufferCopy { src_offset: 0, dst_offset: 4, size: 4 }]);
    })];
    for round in 1..4 {
        let fill = [gpu.record(|commands| commands.fill_buffer(words.handle, 0, 4, round))];
        let first = vk::SubmitInfo::default().command_buffers(&fill).signal_semaphores(&binary);
        let second =
            vk::SubmitInfo::default().wait_semaphores(&binary).wait_dst_stage_mask(ALL_COMMANDS).command_buffers(&copy);
        // SAFETY: all the handles are this device's, and each round ends before the next.
        unsafe {
            assert_eq!(gpu.device.get_fence_status(fence), Ok(false));
            gpu.device.queue_submit(gpu.queue, &[first, second], fence).unwrap();
            gpu.device.wait_for_fences(&[fence], true, u64::MAX).unwrap();
            gpu.device.reset_fences(&[fence]).unwrap();
        }
        assert_eq!(words.read::<u32>(), [round; 2]);
    }
}

#[test]
fn the_host_sees_an_event_that_the_device_sets() {
    let gpu = Gpu::new();
    let event = gpu.event();
    // SAFETY: the event is this device's.
    let is_set = || unsafe { gpu.device.get_event_status(event) }.unwrap();
    let recorded = gpu.record(|commands| commands.set_event(event, vk::PipelineStageFlags::ALL_COMMANDS));
    assert!(!is_set());
    gpu.submit(recorded);
    assert!(is_set());
}

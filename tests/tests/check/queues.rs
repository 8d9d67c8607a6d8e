//! What orders submissions: semaphores, fences and waits for idleness.

use super::barriers::{READER, WRITER};
use super::rig::{Program, Rig};
use super::{Checked, checked_on};
use crate::common::*;
use vk::PipelineStageFlags2 as Stage;

/// A semaphore, with its value and its stages.
type Operation = (vk::Semaphore, u64, Stage);

fn with_two_queues(body: impl FnOnce(&Checked)) {
    checked_on(|| Gpu::with(Options { has_second_queue: true, ..Default::default() }), &[], body);
}

#[derive(Default)]
struct Submission {
    queue: u32,
    wait: Option<Operation>,
    signal: Option<Operation>,
    fence: vk::Fence,
}

impl Submission {
    fn send(self, rig: &Rig, program: Program) {
        let buffer = rig.gpu.record_for_many_submissions(|commands| rig.record(commands, program));
        let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(buffer)];
        let [waits, signals] = [self.wait, self.signal].map(|operation| {
            let info = vk::SemaphoreSubmitInfo::default();
            Vec::from_iter(operation.map(|(it, value, stages)| info.semaphore(it).value(value).stage_mask(stages)))
        });
        let info = vk::SubmitInfo2::default().command_buffer_infos(&buffers);
        let info = info.wait_semaphore_infos(&waits).signal_semaphore_infos(&signals);
        // SAFETY: the device has the queue, and only this thread uses it.
        unsafe { rig.gpu.device.queue_submit2(rig.gpu.device.get_device_queue(0, self.queue), &[info], self.fence) }
            .unwrap();
    }
}

fn finish(rig: &Rig) {
    // SAFETY: only this thread uses the queues.
    unsafe { rig.gpu.device.device_wait_idle() }.unwrap();
}

#[test]
fn queues_need_a_semaphore_with_the_right_stage_and_value() {
    with_two_queues(|checked| {
        let wrong = [None, Some((2, Stage::FRAGMENT_SHADER)), Some((1, Stage::COMPUTE_SHADER))];
        for wait in wrong {
            checked.twins(&format!("{wait:?}"), ["missing_barrier", "different queues"], |rig, is_faulty| {
                let semaphore = rig.gpu.semaphore(vk::SemaphoreType::TIMELINE);
                for (value, program) in [(1, Program::Compute("")), (2, WRITER)] {
                    let signal = Some((semaphore, value, Stage::ALL_COMMANDS));
                    Submission { signal, ..Default::default() }.send(rig, program);
                }
                let wait = if is_faulty { wait } else { Some((2, Stage::COMPUTE_SHADER)) };
                let wait = wait.map(|(value, stages)| (semaphore, value, stages));
                Submission { queue: 1, wait, ..Default::default() }.send(rig, READER);
                finish(rig);
            });
        }
    });
}

#[test]
fn submissions_to_one_queue_need_a_barrier_or_a_wait() {
    let waits: [fn(&Rig, vk::Fence); 4] = [
        // SAFETY: the fence is pending.
        |rig, fence| unsafe { rig.gpu.device.wait_for_fences(&[fence], true, u64::MAX) }.unwrap(),
        // SAFETY: likewise.
        |rig, fence| while !unsafe { rig.gpu.device.get_fence_status(fence) }.unwrap() {},
        // SAFETY: only this thread uses the queue.
        |rig, _| unsafe { rig.gpu.device.queue_wait_idle(rig.gpu.queue) }.unwrap(),
        |rig, _| finish(rig),
    ];
    with_two_queues(|checked| {
        for (index, wait) in waits.into_iter().enumerate() {
            checked.twins(&format!("wait {index}"), ["missing_barrier", "no barrier"], |rig, is_faulty| {
                let fence = rig.gpu.fence();
                Submission { fence, ..Default::default() }.send(rig, WRITER);
                (!is_faulty).then(|| wait(rig, fence));
                Submission::default().send(rig, READER);
                finish(rig);
            });
        }
    });
}

#[test]
fn a_frame_s_fence_covers_only_that_frame() {
    with_two_queues(|checked| {
        checked.twins("frames in flight", ["missing_barrier", "two commands write"], |rig, is_faulty| {
            let fences = [(); 2].map(|()| rig.gpu.fence());
            let frames = [Program::Compute("b[g] += 1;"), Program::Compute("a[g] += 1;")];
            for frame in 0..6 {
                if frame >= 2 {
                    // SAFETY: the fence is pending, and then it has been signalled.
                    unsafe {
                        rig.gpu.device.wait_for_fences(&[fences[frame % 2]], true, u64::MAX).unwrap();
                        rig.gpu.device.reset_fences(&[fences[frame % 2]]).unwrap();
                    }
                }
                let resources = if is_faulty { 0 } else { frame % 2 };
                Submission { fence: fences[frame % 2], ..Default::default() }.send(rig, frames[resources]);
            }
            finish(rig);
        })
    });
}

#[test]
fn the_host_can_pass_an_order_on_from_one_queue_to_another() {
    with_two_queues(|checked| {
        checked.clean("a signal of the host", |rig| {
            let (semaphore, fence) = (rig.gpu.semaphore(vk::SemaphoreType::TIMELINE), rig.gpu.fence());
            let wait = Some((semaphore, 1, Stage::ALL_COMMANDS));
            Submission { queue: 1, wait, ..Default::default() }.send(rig, READER);
            Submission { fence, ..Default::default() }.send(rig, WRITER);
            // SAFETY: the fence is pending, and the semaphore's value goes up.
            unsafe {
                rig.gpu.device.wait_for_fences(&[fence], true, u64::MAX).unwrap();
                rig.gpu
                    .device
                    .signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(semaphore).value(1))
                    .unwrap();
            }
            finish(rig);
        })
    });
}

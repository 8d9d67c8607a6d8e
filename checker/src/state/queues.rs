//! What orders commands: barriers, events, semaphores, and what the host has waited for.

use super::State;
use crate::findings::{Command, Description};
use crate::order::{Clock, Dependency, QueueOrder, Time};
use ash::vk::PipelineStageFlags2 as Stages;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Each of the device's queues is two here: one for its submissions, and the next for its presentations. What a
/// presentation waits for does not hold later submissions back, and their signals do not wait for it.
const PER_DEVICE_QUEUE: usize = 2;
/// An application that never closes its labels must not fill memory with them.
const MOST_LABELS: usize = 64;

/// The queue that does the presentations of one that [`State::add_queue`] gave.
pub fn presenting_queue(queue: usize) -> usize {
    queue + 1
}

#[derive(Default)]
pub(super) struct Queues {
    all: Vec<Queue>,
    /// The one whose turn it is.
    current: usize,
    /// What the host has waited for.
    host: Clock,
    /// All that has run.
    progress: Clock,
    /// What the last presentation of each image came after, by the image's address.
    presented: FxHashMap<usize, Clock>,
    passes: u64,
}

#[derive(Default)]
struct Queue {
    order: QueueOrder,
    /// The position at which each event was last set, by its address.
    events: FxHashMap<usize, u64>,
    /// Those of the queue, and then those of its command buffers.
    labels: Arc<[String]>,
    queue_labels: usize,
    /// Those that are open beyond `MOST_LABELS`.
    hidden_labels: usize,
    command_buffers: u64,
    commands: u64,
    /// The latest render pass instance, and whether it is under way.
    pass: u64,
    is_in_pass: bool,
}

impl Queues {
    fn queue(&mut self) -> &mut Queue {
        &mut self.all[self.current]
    }

    pub fn order(&self) -> &QueueOrder {
        &self.all[self.current].order
    }

    pub fn now(&self) -> Time {
        Time { queue: self.current, position: self.order().position }
    }

    /// The render pass instance that is under way.
    pub fn pass(&self) -> Option<u64> {
        let queue = &self.all[self.current];
        queue.is_in_pass.then_some(queue.pass)
    }

    /// A queue may wait for an event in a pass, while others run.
    pub fn is_any_in_pass(&self) -> bool {
        self.all.iter().any(|queue| queue.is_in_pass)
    }

    /// Whether all that is to come on this queue comes after all that has run, presentations aside.
    pub fn is_settled(&self) -> bool {
        let mut submitting = (0..self.all.len()).step_by(PER_DEVICE_QUEUE);
        self.current.is_multiple_of(PER_DEVICE_QUEUE)
            && submitting.all(|queue| self.order().has_waited_for(queue, self.progress.of(queue)))
    }

    /// The memory at this address, which may have been a swapchain's, is freed.
    pub fn forget_presentation(&mut self, image: usize) {
        self.presented.remove(&image);
    }

    pub fn forget_barriers(&mut self) {
        self.all.iter_mut().for_each(|queue| queue.order.forget_barriers());
    }

    pub fn next_command(&mut self, description: &Arc<Description>) -> Command {
        let Queue { order, labels, command_buffers, commands, .. } = &mut self.all[self.current];
        self.progress.advance(order.index, order.position + 1);
        *commands += 1;
        Command {
            description: description.clone(),
            labels: labels.clone(),
            queue: order.index / PER_DEVICE_QUEUE,
            command_buffer: command_buffers.saturating_sub(1),
            index: *commands - 1,
        }
    }
}

/// What the queue whose turn it is does.
impl State {
    pub(super) fn switch_to(&mut self, queue: usize) {
        self.queues.current = queue;
        self.begin_epoch();
    }

    /// Opens a debug label, or with `None` closes one.
    pub fn label(&mut self, label: Option<&str>) {
        let queue = self.queues.queue();
        if queue.hidden_labels > 0 || label.is_some() && queue.labels.len() >= MOST_LABELS {
            queue.hidden_labels = if label.is_some() { queue.hidden_labels + 1 } else { queue.hidden_labels - 1 };
            return;
        }
        let kept = queue.labels.len().saturating_sub(label.is_none().into()).max(queue.queue_labels);
        queue.labels = queue.labels[..kept].iter().cloned().chain(label.map(str::to_owned)).collect();
    }

    /// `continues` says that it resumes the previous pass, or follows its own load operations.
    pub fn begin_pass(&mut self, continues: bool) {
        self.queues.passes += 1;
        let (number, queue) = (self.queues.passes, self.queues.queue());
        (queue.pass, queue.is_in_pass) = (if continues { queue.pass } else { number }, true);
    }

    /// Comes after the accesses to its attachments.
    pub fn end_pass(&mut self) {
        self.queues.queue().is_in_pass = false;
    }

    /// `event` is the address of the event that it waits for, if any.
    pub fn barrier(&mut self, dependency: Dependency, event: Option<usize>) {
        let Queues { all, current, host, .. } = &mut self.queues;
        let Queue { order, events, .. } = &mut all[*current];
        match event.map(|event| events.get(&event).copied()) {
            // The host has set it.
            Some(None) => order.wait(dependency.destination.stages, host),
            set => order.add_barrier(dependency, set.flatten()),
        }
    }

    /// Sets or resets the event at an address.
    pub fn set_event(&mut self, event: usize, value: bool) {
        let Queue { order, events, .. } = self.queues.queue();
        match value {
            true => drop(events.insert(event, order.set_event())),
            false => drop(events.remove(&event)),
        }
    }
}

/// What any thread may do at any time.
impl State {
    /// Gives its number.
    pub fn add_queue(&mut self) -> usize {
        let index = self.queues.all.len();
        let orders = (index..index + PER_DEVICE_QUEUE).map(QueueOrder::new);
        self.queues.all.extend(orders.map(|order| Queue { order, ..Queue::default() }));
        index
    }

    /// A queue is about to run one. `labels` are the queue's own.
    pub fn begin_command_buffer(&mut self, queue: usize, labels: &[String]) {
        let queue = &mut self.queues.all[queue];
        queue.labels = labels.iter().chain(&queue.labels[queue.queue_labels..]).cloned().collect();
        (queue.queue_labels, queue.command_buffers, queue.commands) = (labels.len(), queue.command_buffers + 1, 0);
    }

    /// A queue waits for a semaphore, or for what the host knew when it submitted.
    pub fn wait(&mut self, queue: usize, stages: Stages, clock: &Clock) {
        self.queues.all[queue].order.wait(stages, clock);
    }

    /// A queue signals, whatever the stage mask, after all its work so far.
    pub fn signal(&mut self, queue: usize) -> Clock {
        let clock = self.queues.all[queue].order.signal();
        self.queues.progress.join(&clock);
        clock
    }

    /// Covers all that has run.
    pub fn signal_all(&mut self) -> Clock {
        (0..self.queues.all.len()).for_each(|queue| drop(self.signal(queue)));
        self.queues.progress.clone()
    }

    /// What the host has waited for so far.
    pub fn host_clock(&self) -> Clock {
        self.queues.host.clone()
    }

    /// The host has seen a signal.
    pub fn host_waits(&mut self, clock: &Clock) {
        self.queues.host.join(clock);
    }

    /// The host has learnt in some way that work has finished, though not which.
    pub fn host_waits_for_all(&mut self) {
        let all = self.signal_all();
        self.host_waits(&all);
    }

    /// A queue presents the image at an address.
    pub fn present(&mut self, queue: usize, image: usize) {
        let clock = self.signal(queue);
        self.queues.presented.insert(image, clock);
    }

    /// What acquiring that image signals.
    pub fn acquire(&mut self, image: usize) -> Clock {
        self.queues.presented.get(&image).cloned().unwrap_or_default()
    }
}

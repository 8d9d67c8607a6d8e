//! Queues. Submission returns at once; each queue's own thread waits, executes and signals.

use crate::{
    commands::{
        bind_sparse::SparseBinds,
        report::{Report, Reporter},
    },
    context::{Context, progress::Progress},
    ffi::{Object, Result, Valid},
    objects::sync::{Fence, Signal, Wait, scope::stages2, wait_for},
};
use ash::vk;
use checker::{Clock, Kind, presenting_queue};
use gpu::{Lost, Recording};
use platform::{sync::Mutex, thread::Thread};
use resources::SurfaceRef;
use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
    mpsc,
};

/// Shaders and secondary command buffers nest on this stack.
const STACK_BYTES: usize = 8 << 20;

#[derive(Default)]
pub struct Batch {
    pub waits: Vec<Wait>,
    pub binds: Vec<SparseBinds>,
    pub command_buffers: Vec<Arc<Recording>>,
    pub presentations: Vec<Presentation>,
    pub signals: Vec<Signal>,
    /// The queue's debug labels at the time of submission.
    pub labels: Vec<String>,
    /// What the host had waited for by then, under the checker.
    pub known_to_host: Option<Clock>,
}

/// An image that waits in a queue for its semaphores.
pub struct Presentation {
    /// For the report's pictures, and the checker.
    pub image: SurfaceRef,
    /// Hands the image to whoever shows it.
    pub send: Box<dyn FnOnce() + Send>,
}

/// Keeps a queue from being idle while it lives.
pub struct Busy {
    count: Arc<AtomicUsize>,
    progress: Arc<Progress>,
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.count.fetch_sub(1, Ordering::Release);
        self.progress.notify_all();
    }
}

pub struct Queue {
    /// Private, since no copy may outlive the device.
    context: Arc<Context>,
    pub labels: Mutex<Vec<String>>,
    batches: mpsc::Sender<(Batch, Busy)>,
    /// After `batches`, since the thread ends when that is dropped.
    _thread: Thread,
    busy: Arc<AtomicUsize>,
    /// What the checker knows it by.
    number: usize,
}

impl Queue {
    pub fn context(&self) -> &Context {
        &self.context
    }

    pub fn start(context: Arc<Context>, report: Option<Arc<Report>>) -> std::io::Result<Queue> {
        let (shared, mut reporter) = (context.clone(), report.map(Reporter::new));
        let number = context.check(checker::State::add_queue).unwrap_or_default();
        let (batches, receiver) = mpsc::channel::<(Batch, Busy)>();
        let thread = Thread::spawn("tuff-queue", STACK_BYTES, move || {
            shared.thread_setup()();
            for (batch, _busy) in receiver {
                if let Err(lost) = Lost::catch(|| batch.run(&shared, number, &mut reporter)) {
                    lose_device(&shared, lost);
                }
            }
        })?;
        Ok(Queue { context, labels: Mutex::default(), batches, _thread: thread, busy: Arc::default(), number })
    }

    pub fn busy(&self) -> Busy {
        self.busy.fetch_add(1, Ordering::Relaxed);
        Busy { count: self.busy.clone(), progress: self.context.progress.clone() }
    }

    pub fn send(&self, batch: Batch) -> Result {
        self.context.progress.check()?;
        let known_to_host = self.context.check(|checker| checker.host_clock());
        let batch = Batch { labels: self.labels.lock().clone(), known_to_host, ..batch };
        self.batches.send((batch, self.busy())).map_err(|_| vk::Result::ERROR_DEVICE_LOST.into())
    }

    fn submit(&self, batches: impl Iterator<Item = Result<Batch>>, fence: Option<&Fence>) -> Result {
        platform::allocation::try_check()?;
        let mut batches = batches.collect::<Result<Vec<_>>>()?;
        if let Some(fence) = fence {
            if batches.is_empty() {
                batches.push(Batch::default());
            }
            batches.last_mut().into_iter().for_each(|last| last.signals.push(fence.signal()));
        }
        batches.into_iter().try_for_each(|batch| self.send(batch))
    }
}

pub fn queue_submit2(queue: &Queue, submits: &[Valid<vk::SubmitInfo2>], fence: Option<&Fence>) -> Result {
    let batch = |submit: &Valid<vk::SubmitInfo2>| {
        let (waits, signals) = (submit.wait_semaphore_infos().iter(), submit.signal_semaphore_infos().iter());
        Ok(Batch {
            command_buffers: recorded(submit.command_buffer_infos().iter().map(|info| info.command_buffer()))?,
            waits: waits.map(|info| Wait { stages: info.stage_mask, ..info.semaphore().wait(info.value) }).collect(),
            signals: signals.map(|info| info.semaphore().signal(info.value)).collect(),
            ..Default::default()
        })
    };
    queue.submit(submits.iter().map(batch), fence)
}

pub fn queue_submit(queue: &Queue, submits: &[Valid<vk::SubmitInfo>], fence: Option<&Fence>) -> Result {
    let batch = |submit: &Valid<vk::SubmitInfo>| {
        let values = submit.next::<vk::TimelineSemaphoreSubmitInfo>();
        let waits = with_values(submit.wait_semaphores(), values.map(|values| values.wait_semaphore_values()));
        let signals = with_values(submit.signal_semaphores(), values.map(|values| values.signal_semaphore_values()));
        let waits = waits.map(|(semaphore, value)| semaphore.object().wait(value));
        let stages = submit.wait_dst_stage_mask().iter().map(|&stages| stages2(stages));
        let stages = stages.chain(std::iter::repeat(vk::PipelineStageFlags2::ALL_COMMANDS));
        Ok(Batch {
            command_buffers: recorded(submit.command_buffers().iter().map(Valid::object))?,
            waits: waits.zip(stages).map(|(wait, stages)| Wait { stages, ..wait }).collect(),
            signals: signals.map(|(semaphore, value)| semaphore.object().signal(value)).collect(),
            ..Default::default()
        })
    };
    queue.submit(submits.iter().map(batch), fence)
}

pub fn queue_bind_sparse(queue: &Queue, infos: &[Valid<vk::BindSparseInfo>], fence: Option<&Fence>) -> Result {
    let batch = |info: &Valid<vk::BindSparseInfo>| {
        let values = info.next::<vk::TimelineSemaphoreSubmitInfo>();
        let waits = with_values(info.wait_semaphores(), values.map(|values| values.wait_semaphore_values()));
        let signals = with_values(info.signal_semaphores(), values.map(|values| values.signal_semaphore_values()));
        Ok(Batch {
            binds: SparseBinds::of(info)?,
            waits: waits.map(|(semaphore, value)| semaphore.object().wait(value)).collect(),
            signals: signals.map(|(semaphore, value)| semaphore.object().signal(value)).collect(),
            ..Default::default()
        })
    };
    queue.submit(infos.iter().map(batch), fence)
}

pub fn queue_wait_idle(queue: &Queue) -> Result {
    let result = queue.context.progress.wait_until(u64::MAX, false, || queue.busy.load(Ordering::Acquire) == 0);
    queue.context.code.notify();
    queue.context.check(|checker| {
        for number in [queue.number, presenting_queue(queue.number)] {
            let finished = checker.signal(number);
            checker.host_waits(&finished);
        }
    });
    result.map(drop)
}

fn recorded<'a>(command_buffers: impl Iterator<Item = &'a Object<vk::CommandBuffer>>) -> Result<Vec<Arc<Recording>>> {
    command_buffers.map(|buffer| buffer.recorded()).collect()
}

/// Binary semaphores need no value, so the values may be missing.
fn with_values<'a, T>(semaphores: &'a [T], values: Option<&'a [u64]>) -> impl Iterator<Item = (&'a T, u64)> {
    semaphores.iter().zip(values.unwrap_or_default().iter().copied().chain(std::iter::repeat(0)))
}

fn lose_device(Context { gpu, progress, checker, .. }: &Context, Lost(cause): Lost) {
    // The message comes first, since the application may exit as soon as its wait returns.
    if !progress.is_lost() {
        log::error!("the device is lost: {cause}");
        if checker.is_some() {
            checker::warn(Kind::DeviceLost, format_args!("{cause}"));
        }
    }
    progress.lose();
    gpu.abandon();
}

impl Batch {
    fn run(self, context: &Context, queue: usize, reporter: &mut Option<Reporter>) -> std::result::Result<(), Lost> {
        let Context { gpu, resources, progress, .. } = context;
        if wait_for(progress, &self.waits, false, u64::MAX).is_err() {
            return Ok(());
        }
        let _executing = progress.activity.begin();
        let queue = if self.presentations.is_empty() { queue } else { presenting_queue(queue) };
        context.check(|checker| {
            checker.wait(queue, vk::PipelineStageFlags2::ALL_COMMANDS, &self.known_to_host.unwrap_or_default());
            for wait in &self.waits {
                let finished = wait.clock(checker);
                checker.wait(queue, wait.stages, &finished);
            }
        });
        self.binds.into_iter().try_for_each(|binds| binds.apply(context))?;
        // Each is released before the signals, so that a command buffer can reuse its memory straight after.
        for recording in self.command_buffers {
            let pinned = resources.pin();
            context.check(|checker| checker.begin_command_buffer(queue, &self.labels));
            match reporter {
                Some(reporter) => reporter.execute(gpu, queue, &recording, &pinned, &self.labels)?,
                None => gpu.execute(queue, &recording, &pinned)?,
            }
        }
        if let (Some(reporter), Some(presentation)) = (reporter, self.presentations.first()) {
            reporter.present(gpu, &resources.pin(), presentation.image);
        }
        for Presentation { image, send } in self.presentations {
            if let Some(checker) = &context.checker {
                checker.lock().begin_command_buffer(queue, &self.labels);
                gpu.check_presentation(queue, image, &resources.pin());
            }
            send();
        }
        let finished = context.check(|checker| checker.signal(queue));
        self.signals.iter().for_each(|signal| signal.apply(finished.as_ref()));
        Ok(())
    }
}

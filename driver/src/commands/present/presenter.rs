//! The thread that shows a window's frames and hands their images back, and which swapchain the window belongs to.
//!
//! All swapchains of a native window share the thread, so a retired one's frames are shown before its successor's.

use super::{FIFO_LATEST_READY, WindowId, shared::Frame};
use crate::{
    commands::queue::Presentation,
    context::{cannot_start_thread, log::InstanceId},
    ffi::{Error, Result},
};
use ash::vk;
use platform::{fork::Global, thread::Thread};
use std::{
    collections::BTreeMap,
    sync::{
        Arc, Weak,
        atomic::{AtomicU64, Ordering},
        mpsc,
    },
};

const STACK_BYTES: usize = 2 << 20;
/// No swapchain has this generation.
const NOBODY: u64 = 0;

/// A window can have many surfaces, even in different instances.
static PRESENTERS: Global<BTreeMap<WindowId, Weak<Presenter>>> = Global::new(BTreeMap::new());

struct Presenter {
    window: WindowId,
    generations: AtomicU64,
    /// The generation of the swapchain that is not retired.
    owner: AtomicU64,
    /// The newest generation that has presented.
    newest_presented: AtomicU64,
    frames: mpsc::Sender<Frame>,
    /// After `frames`, since the thread ends when that is dropped.
    _thread: Thread,
}

impl Presenter {
    fn of(window: WindowId, instance: InstanceId) -> Result<Arc<Presenter>> {
        PRESENTERS.with(|presenters| {
            if let Some(presenter) = presenters.get(&window).and_then(Weak::upgrade) {
                return Ok(presenter);
            }
            let (frames, receiver) = mpsc::channel();
            let thread = Thread::spawn("tuff-present", STACK_BYTES, move || {
                instance.enter();
                show_frames(&receiver);
            });
            let presenter = Arc::new(Presenter {
                window: window.clone(),
                generations: AtomicU64::new(NOBODY),
                owner: AtomicU64::new(NOBODY),
                newest_presented: AtomicU64::new(NOBODY),
                frames,
                _thread: thread.map_err(cannot_start_thread)?,
            });
            presenters.insert(window, Arc::downgrade(&presenter));
            Ok(presenter)
        })
    }
}

impl Drop for Presenter {
    fn drop(&mut self) {
        PRESENTERS.with(|presenters| {
            // Another thread may have given the window a new presenter already.
            if presenters.get(&self.window).is_some_and(|listed| listed.strong_count() == 0) {
                presenters.remove(&self.window);
            }
        });
    }
}

/// A swapchain's hold on its native window, which is exclusive until the swapchain is retired or destroyed.
pub struct WindowOwnership {
    presenter: Arc<Presenter>,
    pub generation: u64,
}

impl WindowOwnership {
    pub fn new(window: WindowId, instance: InstanceId) -> Result<WindowOwnership> {
        let presenter = Presenter::of(window, instance)?;
        let generation = presenter.generations.fetch_add(1, Ordering::Relaxed) + 1;
        if presenter.owner.compare_exchange(NOBODY, generation, Ordering::Relaxed, Ordering::Relaxed).is_err() {
            let cause = "the window has a swapchain already; destroy that, or pass it as oldSwapchain";
            return Err(Error::new(vk::Result::ERROR_NATIVE_WINDOW_IN_USE_KHR, cause));
        }
        Ok(WindowOwnership { presenter, generation })
    }

    pub fn retire(&self) {
        // It fails if this has been done before.
        let _ = self.presenter.owner.compare_exchange(self.generation, NOBODY, Ordering::Relaxed, Ordering::Relaxed);
    }

    pub fn is_retired(&self) -> bool {
        self.presenter.owner.load(Ordering::Relaxed) != self.generation
    }

    /// Notes a present, unless it is too late: a retired swapchain may present only until a successor has.
    pub fn try_present(&self) -> bool {
        self.presenter.newest_presented.fetch_max(self.generation, Ordering::Relaxed) <= self.generation
    }

    pub fn presentation(&self, frame: Frame, image: resources::SurfaceRef) -> Presentation {
        let presenter = self.presenter.frames.clone();
        // The thread outlives every sender, unless it has panicked and logged why.
        Presentation { image, send: Box::new(move || _ = presenter.send(frame)) }
    }
}

impl Drop for WindowOwnership {
    fn drop(&mut self) {
        self.retire();
    }
}

fn show_frames(frames: &mpsc::Receiver<Frame>) {
    let (mut waiting, mut newest_shown) = (None, NOBODY);
    while let Some(frame) = waiting.take().or_else(|| frames.recv().ok()) {
        waiting = frames.try_recv().ok();
        let has_successor = waiting.as_ref().is_some_and(|next: &Frame| !next.is_rejected);
        // An old swapchain's frame arrives late if it was held up in another queue.
        let is_stale = frame.shared.generation < newest_shown;
        let shows_latest = matches!(frame.mode, vk::PresentModeKHR::MAILBOX | FIFO_LATEST_READY);
        let is_replaced = is_stale || (shows_latest && has_successor);
        if !frame.is_rejected && !is_replaced {
            newest_shown = frame.shared.generation;
            show(&frame);
        }
        hand_back(frame);
    }
}

fn show(Frame { shared, index, mode, .. }: &Frame) {
    if shared.state.lock().is_lost() {
        return;
    }
    let index = *index as usize;
    let shown = shared.target.lock().show(index, shared.memory[index].span(), *mode);
    shown.unwrap_or_else(|error| shared.state.lock().fail(error));
}

fn hand_back(frame: Frame) {
    let mut state = frame.shared.state.lock();
    state.available.push_back(frame.index);
    if !frame.is_rejected && !state.is_lost() {
        state.shown_id = state.shown_id.max(frame.present_id);
    }
    drop(state);
    if let Some(fence) = &frame.fence {
        fence.apply(None);
    }
}

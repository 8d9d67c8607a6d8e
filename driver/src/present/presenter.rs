//! The thread that shows a swapchain's images and hands them back.

use super::Screen;
use crate::{error::Error, memory::Block, queue::Busy, sync::Signal};
use ash::vk;
use platform::sync::Mutex;
use std::{
    collections::VecDeque,
    sync::{Arc, mpsc},
};

/// What a swapchain shares with its thread.
pub struct Chain {
    pub memory: Vec<Block>,
    pub state: Mutex<ChainState>,
}

pub struct ChainState {
    /// The images that can be acquired, least recently shown first.
    pub available: VecDeque<u32>,
    /// Once the swapchain is out of date or its surface lost, it stays so.
    pub failure: Option<Error>,
    /// Acquiring is out of date only once presenting has failed, so that a run of acquisitions is never cut short by a resize.
    pub presenting_has_failed: bool,
    pub last_present_id: u64,
    pub mode: vk::PresentModeKHR,
}

pub struct Frame {
    pub index: u32,
    pub present_id: u64,
    pub mode: vk::PresentModeKHR,
    pub fence: Option<Signal>,
    /// Dropping it wakes whoever waits for the image, the fence or the id.
    pub _busy: Busy,
}

/// A frame that waits in a queue for its semaphores.
pub struct Presentation {
    pub image: texel::Surface,
    pub(super) frame: Frame,
    pub(super) presenter: mpsc::Sender<Frame>,
}

impl Presentation {
    pub fn enqueue(self) {
        // The thread outlives every sender, unless it has panicked and logged why.
        let _ = self.presenter.send(self.frame);
    }
}

pub(super) fn run(chain: Arc<Chain>, frames: mpsc::Receiver<Frame>, mut screen: Box<dyn Screen>) {
    let mut waiting = None;
    while let Some(frame) = waiting.take().or_else(|| frames.recv().ok()) {
        waiting = frames.try_recv().ok();
        let is_replaced = frame.mode == vk::PresentModeKHR::MAILBOX && waiting.is_some();
        let is_skipped = is_replaced || chain.state.lock().failure.is_some();
        let index = frame.index as usize;
        let failure = if is_skipped { None } else { screen.show(index, chain.memory[index].span(), frame.mode).err() };
        let mut state = chain.state.lock();
        state.failure = state.failure.take().or(failure);
        state.available.push_back(frame.index);
        state.last_present_id = state.last_present_id.max(frame.present_id);
        drop(state);
        frame.fence.iter().for_each(Signal::apply);
    }
}

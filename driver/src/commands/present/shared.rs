//! What a swapchain shares with the thread that shows its images, and the frames that pass between them.

use super::PresentTarget;
use crate::{
    commands::queue::Busy,
    ffi::{Error, Result},
    objects::{memory::Block, sync::Signal},
};
use ash::vk;
use platform::sync::Mutex;
use std::{
    collections::VecDeque,
    convert::Infallible,
    sync::{Arc, mpsc},
};

pub struct SharedSwapchain {
    /// Counts the swapchains of its window, from 1.
    pub generation: u64,
    pub target: Mutex<Box<dyn PresentTarget>>,
    pub memory: Vec<Arc<Block>>,
    pub state: Mutex<SwapchainState>,
}

pub struct SwapchainState {
    /// The images that can be acquired, least recently shown first.
    pub available: VecDeque<u32>,
    pub mode: vk::PresentModeKHR,
    /// Out of date or lost. Either lasts, but the first may turn into the second.
    failure: Option<Error>,
    /// The highest id of a present that succeeded, and so will be shown or replaced.
    pub accepted_id: u64,
    /// The highest id that has been shown or replaced.
    pub shown_id: u64,
}

impl SwapchainState {
    pub fn new(images: u32, mode: vk::PresentModeKHR) -> SwapchainState {
        SwapchainState { available: (0..images).collect(), mode, failure: None, accepted_id: 0, shown_id: 0 }
    }

    pub fn fail(&mut self, error: Error) {
        if !self.is_lost() {
            self.failure = Some(error);
        }
    }

    pub fn failure(&self) -> Option<vk::Result> {
        self.failure.as_ref().map(|failure| failure.code)
    }

    pub fn is_lost(&self) -> bool {
        self.failure() == Some(vk::Result::ERROR_SURFACE_LOST_KHR)
    }

    /// Only the first error that this gives has the cause, so that it is logged once.
    pub fn check(&mut self) -> Result {
        self.failure.as_mut().map_or(Ok(()), |failure| Err(std::mem::replace(failure, failure.code.into())))
    }

    /// Whether nothing is to be gained by waiting for the present with this id.
    pub fn has_settled(&self, present_id: u64) -> bool {
        self.shown_id >= present_id || self.is_lost() || (self.failure.is_some() && self.accepted_id < present_id)
    }
}

/// One image on its way to the window.
pub struct Frame {
    pub shared: Arc<SharedSwapchain>,
    pub index: u32,
    pub present_id: u64,
    pub mode: vk::PresentModeKHR,
    /// Its present failed, so the image is only handed back.
    pub is_rejected: bool,
    pub fence: Option<Signal>,
    /// Dropping it wakes whoever waits for the image, the fence or the id.
    pub _busy: Busy,
    /// After `shared`, so that the swapchain is the last to let go of that.
    pub _in_flight: mpsc::Sender<Infallible>,
}

/// Keeps track of a swapchain's frames. Dropping it waits until all of them have been dropped.
pub struct FramesInFlight {
    /// Nothing is ever sent: the receiver only learns when the last sender has gone.
    token: Option<mpsc::Sender<Infallible>>,
    receiver: Mutex<mpsc::Receiver<Infallible>>,
    process: platform::fork::Process,
}

impl FramesInFlight {
    pub fn new() -> FramesInFlight {
        let (token, receiver) = mpsc::channel();
        FramesInFlight { token: Some(token), receiver: Mutex::new(receiver), process: Default::default() }
    }

    pub fn token(&self) -> mpsc::Sender<Infallible> {
        self.token.clone().expect("the token is there until the drop")
    }
}

impl Drop for FramesInFlight {
    fn drop(&mut self) {
        self.token = None;
        // A forked child has no thread that would finish them.
        if self.process.is_current() {
            let Err(mpsc::RecvError) = self.receiver.get_mut().recv();
        }
    }
}

//! Swapchains: their images, acquiring and presenting.

use super::{
    Images,
    presenter::{self, Chain, ChainState, Frame, Presentation},
};
use crate::{
    device::{Device, cannot_start_thread},
    error::{Result, require},
    ffi::{Allocator, Enumeration, Owned, Valid},
    image::{Image, known_format},
    physical::MAX_DIMENSION,
    queue::{Batch, Queue},
    sync::{Fence, Semaphore},
};
use ash::vk;
use platform::{sync::Mutex, thread::Thread};
use std::sync::{Arc, mpsc};
use texel::{ImageLayout, ImageShape, Span};

const PRESENTER_STACK_BYTES: usize = 2 << 20;

pub struct Swapchain {
    images: Vec<Owned<vk::Image>>,
    chain: Arc<Chain>,
    presents_synchronously: bool,
    frames: mpsc::Sender<Frame>,
    /// After `frames`, since the thread ends when that is dropped.
    _presenter: Thread,
}

impl Swapchain {
    pub fn memory_of_image(&self, index: u32) -> Span {
        self.chain.memory[index as usize].span()
    }

    fn check_presenting(&self) -> Result {
        self.check().inspect_err(|_| self.chain.state.lock().presenting_has_failed = true)
    }

    /// The cause is logged once, by the command that first fails. Closing a window under its last frame is no mistake.
    fn check(&self) -> Result {
        let mut state = self.chain.state.lock();
        state.failure.as_mut().map_or(Ok(()), |failure| Err(std::mem::replace(failure, failure.code.into())))
    }
}

fn image_shape(info: &vk::SwapchainCreateInfoKHR) -> Result<ImageShape> {
    let vk::Extent2D { width, height } = info.image_extent;
    let fits = [width, height].iter().all(|side| (1..=MAX_DIMENSION).contains(side));
    require(fits, || format!("images of {width}x{height} pixels cannot be made"))?;
    Ok(ImageShape {
        format: known_format(info.image_format)?,
        kind: vk::ImageType::TYPE_2D,
        extent: [width, height, 1],
        levels: 1,
        layers: 1,
        samples: 1,
        disjoint: false,
    })
}

impl Device {
    pub fn create_swapchain(
        &self,
        info: &Valid<vk::SwapchainCreateInfoKHR>,
        allocator: Allocator,
    ) -> Result<Swapchain> {
        let (window, format) = (&info.surface().0, info.image_format);
        require(window.formats().contains(&format), || format!("the surface cannot show format {format:?}"))?;
        let shape = image_shape(info)?;
        let layout = ImageLayout::new(shape);
        let (memory, screen) = window.open(&Images {
            count: info.min_image_count as usize,
            extent: info.image_extent,
            row_pitch: layout.subresource(vk::ImageAspectFlags::COLOR, 0, 0).row_pitch as usize,
            bytes: layout.size(0) as usize,
            is_opaque: info.composite_alpha == vk::CompositeAlphaFlagsKHR::OPAQUE,
        })?;
        let images = memory.iter().map(|block| {
            let image = Image::new(shape);
            image.bind(0, block.span());
            Owned::new(image, allocator)
        });
        let images = images.collect::<Result<_>>()?;
        let available = (0..info.min_image_count).collect();
        let state = Mutex::new(ChainState {
            available,
            failure: None,
            presenting_has_failed: false,
            last_present_id: 0,
            mode: info.present_mode,
        });
        let chain = Arc::new(Chain { memory, state });
        let (frames, receiver) = mpsc::channel();
        let (instance, shared) = (self.instance, chain.clone());
        let thread = Thread::spawn("tuff-present", PRESENTER_STACK_BYTES, move || {
            instance.enter();
            presenter::run(shared, receiver, screen);
        })
        .map_err(cannot_start_thread)?;
        Ok(Swapchain {
            images,
            chain,
            presents_synchronously: window.presents_synchronously(),
            frames,
            _presenter: thread,
        })
    }

    pub fn get_swapchain_images(&self, swapchain: &Swapchain, out: Enumeration<vk::Image>) -> vk::Result {
        out.fill(swapchain.images.iter().map(Owned::handle))
    }

    /// An image is handed out only when it is ready, so the semaphore and the fence are signalled at once.
    pub fn acquire_next_image(
        &self,
        swapchain: &Swapchain,
        nanoseconds: u64,
        semaphore: Option<&Semaphore>,
        fence: Option<&Fence>,
        out: &mut u32,
    ) -> Result<vk::Result> {
        let state = &swapchain.chain.state;
        let _ = self.progress.wait_until(nanoseconds, false, || !state.lock().available.is_empty())?;
        if let Err(error) = swapchain.check()
            && (error.code != vk::Result::ERROR_OUT_OF_DATE_KHR || state.lock().presenting_has_failed)
        {
            return Err(error);
        }
        let Some(index) = state.lock().available.pop_front() else {
            return Ok(if nanoseconds == 0 { vk::Result::NOT_READY } else { vk::Result::TIMEOUT });
        };
        *out = index;
        semaphore
            .map(|semaphore| semaphore.signal(0))
            .into_iter()
            .chain(fence.map(Fence::signal))
            .for_each(|signal| signal.apply());
        self.progress.announce();
        Ok(vk::Result::SUCCESS)
    }

    pub fn acquire_next_image2(&self, info: &Valid<vk::AcquireNextImageInfoKHR>, out: &mut u32) -> Result<vk::Result> {
        self.acquire_next_image(info.swapchain(), info.timeout, info.semaphore(), info.fence(), out)
    }

    pub fn release_swapchain_images(&self, info: &Valid<vk::ReleaseSwapchainImagesInfoEXT>) {
        info.swapchain().chain.state.lock().available.extend(info.image_indices());
    }

    pub fn wait_for_present(&self, swapchain: &Swapchain, present_id: u64, nanoseconds: u64) -> Result<vk::Result> {
        let is_over = || {
            let state = swapchain.chain.state.lock();
            state.failure.is_some() || state.last_present_id >= present_id
        };
        let status = self.progress.wait_until(nanoseconds, false, is_over)?;
        swapchain.check().map(|()| status)
    }
}

impl Queue {
    fn presentation(&self, info: &Valid<vk::PresentInfoKHR>, position: usize) -> Result<Presentation> {
        let (swapchain, index) = (info.swapchains()[position].object(), info.image_indices()[position]);
        require((index as usize) < swapchain.images.len(), || format!("the swapchain has no image {index}"))?;
        let mut state = swapchain.chain.state.lock();
        if let Some(modes) = info.next::<vk::SwapchainPresentModeInfoEXT>() {
            state.mode = modes.present_modes()[position];
        }
        let fence =
            info.next::<vk::SwapchainPresentFenceInfoEXT>().and_then(|fences| fences.fences()[position].optional());
        let frame = Frame {
            index,
            present_id: info
                .next::<vk::PresentIdKHR>()
                .and_then(|ids| ids.present_ids().get(position))
                .copied()
                .unwrap_or(0),
            mode: state.mode,
            fence: fence.map(Fence::signal),
            _busy: self.busy(),
        };
        let image = swapchain.images[index as usize].surface(vk::ImageAspectFlags::COLOR, 0);
        Ok(Presentation { image, frame, presenter: swapchain.frames.clone() })
    }

    /// The semaphores are waited for and the images handed back even when a swapchain has failed.
    pub fn queue_present(&self, info: &Valid<vk::PresentInfoKHR>) -> Result {
        let outcomes: Vec<_> =
            info.swapchains().iter().map(|swapchain| swapchain.object().check_presenting()).collect();
        self.send(Batch {
            presentations: (0..outcomes.len())
                .map(|position| self.presentation(info, position))
                .collect::<Result<_>>()?,
            waits: info.wait_semaphores().iter().map(|semaphore| semaphore.object().wait(0)).collect(),
            ..Default::default()
        })?;
        for (swapchain, index) in info.swapchains().iter().map(Valid::object).zip(info.image_indices()) {
            let is_shown =
                || !swapchain.presents_synchronously || swapchain.chain.state.lock().available.contains(index);
            self.progress.wait_until(u64::MAX, false, is_shown).map(drop)?;
        }
        for (result, outcome) in info.results().iter().zip(&outcomes) {
            result.set(outcome.as_ref().map_or_else(|error| error.code, |()| vk::Result::SUCCESS));
        }
        outcomes.into_iter().collect()
    }
}

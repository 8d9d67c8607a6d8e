//! Swapchains: making and retiring them, acquiring their images, and waiting for their presents.

use super::{
    ImageSetDescription, Surface, Window,
    presenter::WindowOwnership,
    shared::{FramesInFlight, SharedSwapchain, SwapchainState},
};
use crate::{
    context::{Context, limits::MAX_DIMENSION, progress::Progress},
    ffi::{Allocator, Enumeration, Owned, Result, Valid, newer, require},
    objects::{
        image::{Image, known_format},
        memory::Memory,
        sync::{Fence, Semaphore},
    },
};
use ash::vk;
use platform::sync::Mutex;
use std::{ops::Deref, sync::Arc};
use texel::{ImageLayout, ImageShape};

pub struct Swapchain {
    /// First, so that the rest is dropped only when no frame uses it.
    pub(super) in_flight: FramesInFlight,
    pub(super) images: Vec<Owned<vk::Image>>,
    /// What the images are bound to.
    memory: Vec<Memory>,
    pub(super) shared: Arc<SharedSwapchain>,
    pub(super) ownership: WindowOwnership,
    pub(super) window: Arc<dyn Window>,
    extent: vk::Extent2D,
    /// The size that the window had when the swapchain was made.
    first_window_extent: Option<vk::Extent2D>,
}

/// How a swapchain's images fit its window.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WindowFit {
    Exact,
    /// The application asked for another size than the window's, so a new swapchain might fit no better.
    NeverDid,
    Resized,
}

impl Swapchain {
    pub fn memory_of_image(&self, index: u32) -> &Memory {
        &self.memory[index as usize]
    }

    /// Asks the window. If that is gone, the swapchain is lost from now on.
    pub(super) fn fit(&self, progress: &Progress) -> WindowFit {
        match self.window.extent() {
            Ok(extent) if extent.is_none_or(|extent| extent == self.extent) => WindowFit::Exact,
            Ok(extent) if extent == self.first_window_extent => WindowFit::NeverDid,
            Ok(_) => WindowFit::Resized,
            Err(error) => {
                // A cause that has been logged is not brought back, since `fail` keeps the first loss.
                self.shared.state.lock().fail(error);
                progress.notify_all();
                WindowFit::Resized
            }
        }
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

/// # Safety
/// The allocator must be the one for the result, which only its handle may own.
pub unsafe fn create_swapchain(
    context: &Context,
    info: &Valid<vk::SwapchainCreateInfoKHR>,
    allocator: Allocator,
) -> Result<Swapchain> {
    // It is retired even if the new one cannot be made.
    if let Some(old) = info.old_swapchain() {
        old.ownership.retire();
    }
    context.progress.check()?;
    let (window, format) = (Surface::window(info.surface().map(Deref::deref))?.clone(), info.image_format);
    require(window.formats().contains(&format), || format!("the surface cannot show format {format:?}"))?;
    let shape = image_shape(info)?;
    let first_window_extent = window.extent()?;
    let ownership = WindowOwnership::new(window.id(), context.instance)?;
    let layout = ImageLayout::new(shape);
    let description = ImageSetDescription {
        count: info.min_image_count as usize,
        extent: info.image_extent,
        row_pitch: layout.subresource(vk::ImageAspectFlags::COLOR, 0, 0).row_pitch as usize,
        bytes: layout.size(0) as usize,
        is_opaque: info.composite_alpha == vk::CompositeAlphaFlagsKHR::OPAQUE,
    };
    // SAFETY: the application is creating this swapchain.
    let (blocks, target) = unsafe { window.open(&description) }?;
    let blocks: Vec<_> = blocks.into_iter().map(Arc::new).collect();
    let memory: Vec<_> = blocks.iter().map(|block| Memory::of_block(context, block.clone())).collect();
    let images = memory.iter().map(|memory| {
        // SAFETY: the image ends with the swapchain.
        let image = unsafe { Owned::<vk::Image>::new(Image::new(shape), allocator) }?;
        image.bind(image.handle(), None, 0, memory, 0).map(|()| image)
    });
    let images = images.collect::<Result<_>>()?;
    let state = Mutex::new(SwapchainState::new(info.min_image_count, info.present_mode));
    Ok(Swapchain {
        in_flight: FramesInFlight::new(),
        images,
        shared: Arc::new(SharedSwapchain {
            generation: ownership.generation,
            target: Mutex::new(target),
            memory: blocks,
            state,
        }),
        memory,
        ownership,
        window,
        extent: info.image_extent,
        first_window_extent,
    })
}

pub fn get_swapchain_images(_: &Context, swapchain: &Swapchain, out: Enumeration<vk::Image>) -> vk::Result {
    out.fill(swapchain.images.iter().map(Owned::handle))
}

/// An image is handed out only when it is ready, so the semaphore and the fence are signalled at once.
pub fn acquire_next_image(
    context: &Context,
    swapchain: &Swapchain,
    nanoseconds: u64,
    semaphore: Option<&Semaphore>,
    fence: Option<&Fence>,
    out: &mut u32,
) -> Result<vk::Result> {
    if swapchain.ownership.is_retired() {
        return Err(vk::Result::ERROR_OUT_OF_DATE_KHR.into());
    }
    let state = &swapchain.shared.state;
    let is_over = || {
        let state = state.lock();
        !state.available.is_empty() || state.failure().is_some()
    };
    let _ = context.progress.wait_until(nanoseconds, false, is_over)?;
    // A resize is reported before a frame is drawn for the old size.
    let fit = swapchain.fit(&context.progress);
    if fit == WindowFit::Resized {
        state.lock().fail(vk::Result::ERROR_OUT_OF_DATE_KHR.into());
        context.progress.notify_all();
    }
    state.lock().check()?;
    let Some(index) = state.lock().available.pop_front() else {
        return Ok(if nanoseconds == 0 { vk::Result::NOT_READY } else { vk::Result::TIMEOUT });
    };
    *out = index;
    let address = swapchain.memory_of_image(index).block().span().as_ptr().addr();
    let presented = context.check(|checker| checker.acquire(address));
    semaphore
        .map(|semaphore| semaphore.signal(0))
        .into_iter()
        .chain(fence.map(Fence::signal))
        .for_each(|signal| signal.apply(presented.as_ref()));
    context.progress.notify_all();
    Ok(if fit == WindowFit::Exact { vk::Result::SUCCESS } else { vk::Result::SUBOPTIMAL_KHR })
}

pub fn acquire_next_image2(
    context: &Context,
    info: &Valid<vk::AcquireNextImageInfoKHR>,
    out: &mut u32,
) -> Result<vk::Result> {
    acquire_next_image(
        context,
        info.swapchain(),
        info.timeout,
        info.semaphore().map(Deref::deref),
        info.fence().map(Deref::deref),
        out,
    )
}

pub fn release_swapchain_images(_: &Context, info: &Valid<vk::ReleaseSwapchainImagesInfoEXT>) {
    info.swapchain().shared.state.lock().available.extend(info.image_indices());
}

/// What has been shown stays shown, whatever became of the swapchain since.
pub fn wait_for_present(
    context: &Context,
    swapchain: &Swapchain,
    present_id: u64,
    nanoseconds: u64,
) -> Result<vk::Result> {
    let state = &swapchain.shared.state;
    let _ = context.progress.wait_until(nanoseconds, false, || state.lock().has_settled(present_id))?;
    let mut state = state.lock();
    if state.shown_id >= present_id {
        context.check(checker::State::host_waits_for_all);
        return Ok(vk::Result::SUCCESS);
    }
    if state.has_settled(present_id) {
        state.check()?;
    }
    Ok(vk::Result::TIMEOUT)
}

pub fn wait_for_present2(
    context: &Context,
    swapchain: &Swapchain,
    info: &Valid<newer::PresentWait2InfoKHR>,
) -> Result<vk::Result> {
    wait_for_present(context, swapchain, info.present_id, info.timeout)
}

/// The metadata is a hint for the display, and no surface here has an HDR colour space that could use it.
pub fn set_hdr_metadata(_: &Context, _swapchains: &[Valid<vk::SwapchainKHR>], _metadata: &[Valid<vk::HdrMetadataEXT>]) {
}

//! Surfaces and swapchains. This module has what the window systems share, and the tests on headless surfaces.

#[cfg(target_os = "linux")]
mod foreign;
mod maintenance;
#[cfg(target_os = "linux")]
mod wayland;
#[cfg(windows)]
mod win32;
#[cfg(target_os = "linux")]
mod x11;

use crate::common::*;
#[cfg(windows)]
use ash::khr::win32_surface;
#[cfg(target_os = "linux")]
use ash::khr::{wayland_surface, xcb_surface};
use ash::{
    ext::headless_surface,
    khr::{surface, swapchain},
    prelude::VkResult,
};

/// An odd width, so that rows are padded.
const EXTENT: vk::Extent2D = vk::Extent2D { width: 37, height: 5 };
const IMAGES: u32 = 3;
pub const FIFO: vk::PresentModeKHR = vk::PresentModeKHR::FIFO;
const OUT_OF_DATE: vk::Result = vk::Result::ERROR_OUT_OF_DATE_KHR;
#[cfg(not(target_os = "macos"))]
const LOST: vk::Result = vk::Result::ERROR_SURFACE_LOST_KHR;
/// The validation layer allows a wait without limit only while few images are acquired.
const AN_HOUR: u64 = 3_600_000_000_000;
#[cfg(not(target_os = "macos"))]
const MODES: [vk::PresentModeKHR; 3] = [FIFO, vk::PresentModeKHR::MAILBOX, vk::PresentModeKHR::IMMEDIATE];

fn presenting() -> Options<'static> {
    let instance_extensions = &[
        surface::NAME,
        headless_surface::NAME,
        #[cfg(target_os = "linux")]
        xcb_surface::NAME,
        #[cfg(target_os = "linux")]
        wayland_surface::NAME,
        #[cfg(windows)]
        win32_surface::NAME,
    ];
    Options { instance_extensions, extensions: &[swapchain::NAME], ..Default::default() }
}

/// For tests in which the validation layer would object, or would query the window itself.
pub fn unvalidated() -> Options<'static> {
    Options { skip_validation: true, ..presenting() }
}

pub struct Surface<'a> {
    gpu: &'a Gpu,
    handle: vk::SurfaceKHR,
}

impl Surface<'_> {
    pub fn headless(gpu: &Gpu) -> Surface<'_> {
        let functions = headless_surface::Instance::new(gpu.entry(), &gpu.instance);
        // SAFETY: the instance has the extension.
        Surface { gpu, handle: unsafe { functions.create_headless_surface(&Default::default(), None) }.unwrap() }
    }

    fn functions(&self) -> surface::Instance {
        surface::Instance::new(self.gpu.entry(), &self.gpu.instance)
    }

    pub fn swapchain(&self, mode: vk::PresentModeKHR) -> Swapchain<'_> {
        self.try_swapchain(|info| info.present_mode(mode)).unwrap()
    }

    fn try_swapchain(
        &self,
        adjust: impl FnOnce(vk::SwapchainCreateInfoKHR) -> vk::SwapchainCreateInfoKHR,
    ) -> VkResult<Swapchain<'_>> {
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(self.handle)
            .min_image_count(IMAGES)
            .image_format(vk::Format::B8G8R8A8_UNORM)
            .image_extent(EXTENT)
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::TRANSFER_DST)
            .pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE)
            .present_mode(FIFO);
        let functions = swapchain::Device::new(&self.gpu.instance, &self.gpu.device);
        // SAFETY: the surface is this instance's.
        let handle = unsafe { functions.create_swapchain(&adjust(info), None) }?;
        Ok(Swapchain { gpu: self.gpu, handle, functions })
    }
}

impl Drop for Surface<'_> {
    fn drop(&mut self) {
        // SAFETY: its swapchains borrow it, so they have gone.
        unsafe { self.functions().destroy_surface(self.handle, None) };
    }
}

pub struct Swapchain<'a> {
    gpu: &'a Gpu,
    pub functions: swapchain::Device,
    pub handle: vk::SwapchainKHR,
}

impl Swapchain<'_> {
    fn acquire(&self, nanoseconds: u64) -> VkResult<u32> {
        let fence = self.gpu.fence();
        // SAFETY: the fence is new.
        unsafe {
            let (index, _) =
                self.functions.acquire_next_image(self.handle, nanoseconds, vk::Semaphore::null(), fence)?;
            self.gpu.device.wait_for_fences(&[fence], true, u64::MAX).map(|()| index)
        }
    }

    /// Acquires an image and fills it.
    fn draw(&self, pixels: &[u32]) -> VkResult<u32> {
        use vk::ImageLayout as Layout;
        // SAFETY: the swapchain is live.
        let images = unsafe { self.functions.get_swapchain_images(self.handle) }?;
        let index = self.acquire(AN_HOUR)?;
        let handle = images[index as usize];
        let info = ImageInfo::new(vk::Format::B8G8R8A8_UNORM, [EXTENT.width, EXTENT.height], Default::default());
        let image = Image { handle, view: vk::ImageView::null(), info };
        let region = vk::BufferImageCopy::default().image_subresource(image.level(0)).image_extent(image.extent(0));
        self.gpu.run(|commands| {
            let transition = |from, to| {
                let barrier = vk::ImageMemoryBarrier2::default().image(handle).subresource_range(image.range());
                commands.pipeline_barrier(
                    &vk::DependencyInfo::default().image_memory_barriers(&[barrier.old_layout(from).new_layout(to)]),
                );
            };
            transition(Layout::UNDEFINED, Layout::GENERAL);
            commands.copy_buffer_to_image(self.gpu.buffer(pixels).handle, handle, Layout::GENERAL, &[region]);
            transition(Layout::GENERAL, Layout::PRESENT_SRC_KHR);
        });
        Ok(index)
    }

    fn present(&self, index: u32) -> vk::Result {
        self.present_with(vk::PresentInfoKHR::default().swapchains(&[self.handle]).image_indices(&[index]))
    }

    fn present_with(&self, info: vk::PresentInfoKHR) -> vk::Result {
        // SAFETY: the images were acquired, and their commands have finished.
        unsafe { (self.functions.fp().queue_present_khr)(self.gpu.queue, &info) }
    }

    fn wait_until_shown(&self) {
        // SAFETY: the queue is the device's.
        unsafe { self.gpu.device.queue_wait_idle(self.gpu.queue) }.unwrap();
    }

    /// Returns the image's index once it has been shown.
    fn show(&self, pixels: &[u32]) -> VkResult<u32> {
        let index = self.draw(pixels)?;
        let result = self.present(index);
        self.wait_until_shown();
        result.result_with_success(index)
    }
}

impl Drop for Swapchain<'_> {
    fn drop(&mut self) {
        // SAFETY: `draw` leaves no commands pending.
        unsafe { self.functions.destroy_swapchain(self.handle, None) };
    }
}

/// Both surfaces are of one native window.
fn has_one_swapchain_at_a_time(surface: &Surface, other: &Surface) {
    let expect_in_use = || {
        assert_eq!(other.try_swapchain(|info| info).err(), Some(vk::Result::ERROR_NATIVE_WINDOW_IN_USE_KHR));
        assert!(other.gpu.take_errors().concat().contains("the window has a swapchain already"));
    };
    let first = surface.swapchain(FIFO);
    expect_in_use();
    first.show(&pattern(0)).unwrap();
    let second = surface.try_swapchain(|info| info.old_swapchain(first.handle)).unwrap();
    drop(first);
    expect_in_use();

    // A failed attempt retires the old swapchain too, and so frees the window.
    assert!(surface.try_swapchain(|info| info.old_swapchain(second.handle).image_format(vk::Format::R8_SINT)).is_err());
    assert!(surface.gpu.take_errors().concat().contains("cannot show format"));
    other.swapchain(FIFO).show(&pattern(1)).unwrap();
    surface.swapchain(FIFO).show(&pattern(2)).unwrap();
}

fn pattern(frame: u32) -> Vec<u32> {
    (0..EXTENT.width * EXTENT.height).map(|pixel| frame << 16 | pixel).collect()
}

#[test]
fn headless_images_take_turns_and_run_out() {
    let gpu = Gpu::with(presenting());
    let surface = Surface::headless(&gpu);
    let swapchain = surface.swapchain(FIFO);
    assert_eq!([0, 1, 2, 3].map(|frame| swapchain.show(&pattern(frame))), [Ok(0), Ok(1), Ok(2), Ok(0)]);
    let timeouts = [0, 0, 0, 0, 1000];
    assert_eq!(
        timeouts.map(|timeout| swapchain.acquire(timeout)),
        [Ok(1), Ok(2), Ok(0), Err(vk::Result::NOT_READY), Err(vk::Result::TIMEOUT)]
    );
}

#[test]
fn a_headless_surface_has_one_swapchain_at_a_time() {
    let gpu = Gpu::with(unvalidated());
    let (first, second) = (Surface::headless(&gpu), Surface::headless(&gpu));
    let _unrelated = second.swapchain(FIFO);
    has_one_swapchain_at_a_time(&first, &first);
}

#[test]
fn a_retired_swapchain_presents_only_until_its_successor_has() {
    let gpu = Gpu::with(presenting());
    let surface = Surface::headless(&gpu);
    let old = surface.swapchain(FIFO);
    let [early, late] = [0, 1].map(|frame| old.draw(&pattern(frame)).unwrap());
    let new = surface.try_swapchain(|info| info.old_swapchain(old.handle)).unwrap();
    assert_eq!(old.present(early), vk::Result::SUCCESS);
    new.show(&pattern(2)).unwrap();
    assert_eq!(old.present(late), OUT_OF_DATE);
}

#[test]
fn a_present_of_the_latest_ready_image_is_waited_for_by_its_second_kind_of_id() {
    let mut ids = newer::PhysicalDevicePresentId2FeaturesKHR { present_id2: vk::TRUE, ..Default::default() };
    let mut waits = newer::PhysicalDevicePresentWait2FeaturesKHR { present_wait2: vk::TRUE, ..Default::default() };
    let mut latest = newer::PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR {
        present_mode_fifo_latest_ready: vk::TRUE,
        ..Default::default()
    };
    let gpu = Gpu::with(Options {
        least_layer_patch: 321,
        instance_extensions: &[surface::NAME, headless_surface::NAME, ash::khr::get_surface_capabilities2::NAME],
        extensions: &[
            swapchain::NAME,
            c"VK_KHR_present_id2",
            c"VK_KHR_present_wait2",
            c"VK_KHR_present_mode_fifo_latest_ready",
        ],
        features: vec![&mut ids, &mut waits, &mut latest],
        ..Default::default()
    });
    let (surface, mode) = (Surface::headless(&gpu), newer::PRESENT_MODE_FIFO_LATEST_READY_KHR);
    let mut can_wait = newer::SurfaceCapabilitiesPresentWait2KHR::default();
    let mut has_ids =
        newer::SurfaceCapabilitiesPresentId2KHR { p_next: (&raw mut can_wait).cast(), ..Default::default() };
    let mut capabilities = vk::SurfaceCapabilities2KHR { p_next: (&raw mut has_ids).cast(), ..Default::default() };
    let functions = ash::khr::get_surface_capabilities2::Instance::new(gpu.entry(), &gpu.instance);
    // SAFETY: the surface is this instance's, and the chain outlives the call.
    let modes = unsafe {
        let info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(surface.handle);
        functions.get_physical_device_surface_capabilities2(gpu.physical, &info, &mut capabilities).unwrap();
        surface.functions().get_physical_device_surface_present_modes(gpu.physical, surface.handle).unwrap()
    };
    assert_eq!((has_ids.present_id2_supported, can_wait.present_wait2_supported, modes.contains(&mode)), (1, 1, true));
    let flags = newer::SWAPCHAIN_CREATE_PRESENT_ID_2_BIT_KHR | newer::SWAPCHAIN_CREATE_PRESENT_WAIT_2_BIT_KHR;
    let swapchain = surface.try_swapchain(|info| info.present_mode(mode).flags(flags)).unwrap();
    for present_id in [1, 2, 7, 8] {
        let id = newer::PresentId2KHR { swapchain_count: 1, p_present_ids: &present_id, ..Default::default() };
        let (handles, indices) = ([swapchain.handle], [swapchain.draw(&pattern(0)).unwrap()]);
        let info = vk::PresentInfoKHR { p_next: (&raw const id).cast(), ..Default::default() };
        assert_eq!(swapchain.present_with(info.swapchains(&handles).image_indices(&indices)), vk::Result::SUCCESS);
        let wait = newer::PresentWait2InfoKHR { present_id, timeout: 60_000_000_000, ..Default::default() };
        // SAFETY: these are the command's types.
        let waited = unsafe {
            call!(gpu, c"vkWaitForPresent2KHR", (
                gpu.device.handle() => vk::Device, swapchain.handle => vk::SwapchainKHR,
                &wait => *const newer::PresentWait2InfoKHR
            ) -> vk::Result)
        };
        assert_eq!(waited, vk::Result::SUCCESS);
    }
}

//! Surfaces and swapchains. A thread for each window shows the images, so a queue never waits for the window system.

#[cfg(any(target_os = "linux", windows))]
mod pacer;
mod presenter;
pub mod queueing;
mod shared;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
pub mod surface;
#[expect(unsafe_code, reason = "it uses the application's allocator")]
pub mod swapchain;
#[cfg(target_os = "linux")]
pub mod wayland;
#[cfg(windows)]
#[expect(unsafe_code, reason = "it calls the Windows API")]
pub mod win32;
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "it borrows the application's connection")]
pub mod x11;

pub use surface::Surface;
pub use swapchain::Swapchain;

use crate::{
    ffi::{Error, Result},
    objects::memory::Block,
};
use ash::vk;
use std::{
    fmt::Display,
    sync::atomic::{AtomicU64, Ordering},
};

const FIFO_LATEST_READY: vk::PresentModeKHR = crate::ffi::newer::PRESENT_MODE_FIFO_LATEST_READY_KHR;

/// Whether the mode shows at most one image for each refresh of the display.
#[cfg(any(target_os = "linux", windows))]
fn is_paced(mode: vk::PresentModeKHR) -> bool {
    matches!(mode, vk::PresentModeKHR::FIFO | vk::PresentModeKHR::FIFO_RELAXED | FIFO_LATEST_READY)
}

#[cfg(any(target_os = "linux", windows))]
fn lost(cause: impl Display) -> Error {
    Error::new(vk::Result::ERROR_SURFACE_LOST_KHR, format!("the window is lost: {cause}"))
}

fn unavailable(cause: impl Display) -> Error {
    Error::new(vk::Result::ERROR_INITIALIZATION_FAILED, format!("cannot use the window system: {cause}"))
}

/// Equal for all surfaces of one native window.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum WindowId {
    Headless {
        serial: u64,
    },
    #[cfg(target_os = "linux")]
    Wayland {
        surface: usize,
    },
    #[cfg(windows)]
    Win32 {
        window: vk::HWND,
    },
    #[cfg(target_os = "linux")]
    X11 {
        server: platform::socket::Peer,
        window: u32,
    },
}

/// What a window system does for a surface.
trait Window: Send + Sync {
    fn id(&self) -> WindowId;

    /// `None` where the swapchain decides the size.
    fn extent(&self) -> Result<Option<vk::Extent2D>>;

    fn formats(&self) -> &'static [vk::Format];

    fn composite_alpha(&self) -> Result<vk::CompositeAlphaFlagsKHR>;

    /// Whether an image must reach the window system before `vkQueuePresentKHR` returns.
    fn presents_synchronously(&self) -> bool {
        false
    }

    /// Makes the memory of a swapchain's images, and what shows them.
    ///
    /// # Safety
    /// The application must be creating a swapchain, and only that may own the result.
    #[expect(unsafe_code, reason = "a window may outlive its connection")]
    unsafe fn open(&self, images: &ImageSetDescription) -> Result<(Vec<Block>, Box<dyn PresentTarget>)>;
}

/// The images of a swapchain. Each has four bytes to a pixel.
#[derive(Clone, Copy)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code, reason = "not every window system needs every field"))]
struct ImageSetDescription {
    count: usize,
    extent: vk::Extent2D,
    row_pitch: usize,
    bytes: usize,
    is_opaque: bool,
}

impl ImageSetDescription {
    fn allocate(&self, allocate: fn(usize) -> std::io::Result<Block>) -> Result<Vec<Block>> {
        let blocks = (0..self.count).map(|_| allocate(self.bytes)).collect::<std::io::Result<_>>();
        blocks.map_err(|error| Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, error))
    }
}

trait PresentTarget: Send {
    /// Returns when the image may be drawn to again. An error means that the surface is lost.
    fn show(&mut self, index: usize, pixels: texel::Span, mode: vk::PresentModeKHR) -> Result;
}

/// VK_EXT_headless_surface: images are taken, and shown nowhere.
#[derive(Clone, Copy)]
struct Headless {
    serial: u64,
}

impl Headless {
    fn new() -> Headless {
        static WINDOWS_MADE: AtomicU64 = AtomicU64::new(0);
        Headless { serial: WINDOWS_MADE.fetch_add(1, Ordering::Relaxed) }
    }
}

impl Window for Headless {
    fn id(&self) -> WindowId {
        WindowId::Headless { serial: self.serial }
    }

    fn extent(&self) -> Result<Option<vk::Extent2D>> {
        Ok(None)
    }

    fn formats(&self) -> &'static [vk::Format] {
        &[vk::Format::B8G8R8A8_SRGB, vk::Format::B8G8R8A8_UNORM, vk::Format::R8G8B8A8_SRGB, vk::Format::R8G8B8A8_UNORM]
    }

    fn composite_alpha(&self) -> Result<vk::CompositeAlphaFlagsKHR> {
        Ok(vk::CompositeAlphaFlagsKHR::OPAQUE | vk::CompositeAlphaFlagsKHR::PRE_MULTIPLIED)
    }

    #[expect(unsafe_code, reason = "a window may outlive its connection")]
    unsafe fn open(&self, images: &ImageSetDescription) -> Result<(Vec<Block>, Box<dyn PresentTarget>)> {
        Ok((images.allocate(Block::new)?, Box::new(*self)))
    }
}

impl PresentTarget for Headless {
    fn show(&mut self, _index: usize, _pixels: texel::Span, _mode: vk::PresentModeKHR) -> Result {
        Ok(())
    }
}

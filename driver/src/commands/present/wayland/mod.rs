//! Wayland surfaces. libwayland-client is loaded only when one is used.

#[expect(unsafe_code, reason = "it borrows the application's connection")]
mod compositor;
mod target;

use super::{ImageSetDescription, PresentTarget, Surface, Window, WindowId, unavailable};
use crate::{
    commands::{instance::Instance, physical::PhysicalDevice},
    ffi::{Foreign, Result, Valid},
    objects::memory::Block,
};
use ash::vk::{self, CompositeAlphaFlagsKHR as Alpha};
use compositor::CompositorConnection;
use platform::sync::Mutex;
use std::{
    ffi::c_void,
    sync::Arc,
    sync::atomic::{AtomicPtr, Ordering},
};
use target::WaylandTarget;

struct WaylandWindow {
    /// The application's `wl_display` and `wl_surface`. They need to be alive only while there is a swapchain.
    display: AtomicPtr<c_void>,
    surface: AtomicPtr<c_void>,
    /// Made for the first swapchain, so that the connection of a program that uses another driver is never touched.
    compositor: Mutex<Option<Arc<CompositorConnection>>>,
}

impl WaylandWindow {
    /// # Safety
    /// As for `Window::open`.
    #[expect(unsafe_code, reason = "it borrows the application's connection")]
    unsafe fn compositor(&self) -> Result<Arc<CompositorConnection>> {
        let mut compositor = self.compositor.lock();
        if let Some(compositor) = &*compositor {
            return Ok(compositor.clone());
        }
        let [display, surface] = [&self.display, &self.surface].map(|pointer| pointer.load(Ordering::Relaxed));
        // SAFETY: the library was found when the window was made, and a swapchain is being made, so both are alive.
        Ok(compositor.insert(Arc::new(unsafe { CompositorConnection::new(display, surface) }?)).clone())
    }
}

impl Drop for WaylandWindow {
    fn drop(&mut self) {
        // Vulkan lets the application disconnect before it destroys the surface, so the event queue cannot be freed.
        std::mem::forget(self.compositor.get_mut().take());
    }
}

impl Window for WaylandWindow {
    fn id(&self) -> WindowId {
        WindowId::Wayland { surface: self.surface.load(Ordering::Relaxed).addr() }
    }

    fn extent(&self) -> Result<Option<vk::Extent2D>> {
        self.compositor.lock().as_deref().map_or(Ok(()), CompositorConnection::check).map(|()| None)
    }

    fn formats(&self) -> &'static [vk::Format] {
        &[vk::Format::B8G8R8A8_SRGB, vk::Format::B8G8R8A8_UNORM]
    }

    fn composite_alpha(&self) -> Result<Alpha> {
        Ok(Alpha::OPAQUE | Alpha::PRE_MULTIPLIED)
    }

    /// The specification lets applications rely on the commit having been sent.
    fn presents_synchronously(&self) -> bool {
        true
    }

    #[expect(unsafe_code, reason = "a window may outlive its connection")]
    unsafe fn open(&self, images: &ImageSetDescription) -> Result<(Vec<Block>, Box<dyn PresentTarget>)> {
        // SAFETY: the caller's promise.
        Ok((images.allocate(Block::new)?, Box::new(WaylandTarget::new(unsafe { self.compositor() }?, *images))))
    }
}

/// # Safety
/// Both must be null, or alive whenever the window has a swapchain or is given one.
#[expect(unsafe_code, reason = "it borrows the application's connection")]
unsafe fn window(display: Foreign, surface: Foreign) -> Result<WaylandWindow> {
    if !wayland_sys::client::is_lib_available() {
        return Err(unavailable("libwayland-client.so.0 cannot be loaded"));
    }
    if display.as_ptr().is_null() || surface.as_ptr().is_null() {
        return Err(unavailable("the wl_display or the wl_surface is null"));
    }
    Ok(WaylandWindow {
        display: display.as_ptr().into(),
        surface: surface.as_ptr().into(),
        compositor: Mutex::default(),
    })
}

/// # Safety
/// Only its handle may own the result, since it borrows from the application until that is destroyed.
#[expect(unsafe_code, reason = "it borrows the application's connection")]
pub unsafe fn create_wayland_surface(_: &Instance, info: &Valid<vk::WaylandSurfaceCreateInfoKHR>) -> Result<Surface> {
    // SAFETY: both are always used, and Vulkan has the application keep them alive for its swapchains.
    Ok(Surface::new(unsafe { window(info.display(), info.surface()) }))
}

/// Every compositor has `wl_shm` with the two formats that are used.
pub fn get_physical_device_wayland_presentation_support(
    _: &PhysicalDevice,
    _family: u32,
    _display: Foreign,
) -> vk::Bool32 {
    wayland_sys::client::is_lib_available().into()
}

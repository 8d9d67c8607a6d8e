//! Win32 windows, whose pixels are read back from the screen.

use super::*;
use std::{
    ptr::{null, null_mut},
    sync::{Mutex, MutexGuard, PoisonError},
};
use windows_sys::{
    Win32::{
        Foundation::HWND,
        Graphics::Gdi::{GetDC, GetPixel, ReleaseDC},
        System::LibraryLoader::GetModuleHandleW,
        UI::WindowsAndMessaging::*,
    },
    w,
};

/// A window without a frame. Its thread handles messages only in `pump`, and so never during a Vulkan command.
struct Window {
    handle: HWND,
    /// Windows would cover each other.
    _screen: MutexGuard<'static, ()>,
}

impl Window {
    fn new() -> Window {
        static SCREEN: Mutex<()> = Mutex::new(());
        let _screen = SCREEN.lock().unwrap_or_else(PoisonError::into_inner);
        let (style, [width, height]) = (WS_POPUP | WS_VISIBLE, [EXTENT.width as i32, EXTENT.height as i32]);
        // SAFETY: the names are strings, and the class is the system's.
        let handle = unsafe {
            let (none, name) = (null_mut(), w!("STATIC"));
            CreateWindowExW(WS_EX_TOPMOST, name, w!(""), style, 20, 20, width, height, none, none, none, null())
        };
        assert!(!handle.is_null(), "there is no desktop");
        let window = Window { handle, _screen };
        window.pump();
        window
    }

    fn pump(&self) {
        let mut message = MSG::default();
        // SAFETY: the pointer is to a local.
        while unsafe { PeekMessageW(&mut message, null_mut(), 0, 0, PM_REMOVE) } != 0 {
            // SAFETY: the system has filled the message in.
            unsafe { DispatchMessageW(&message) };
        }
    }

    fn surface<'a>(&self, gpu: &'a Gpu) -> Surface<'a> {
        let functions = win32_surface::Instance::new(gpu.entry(), &gpu.instance);
        // SAFETY: the instance has the extension, and null names the program's module.
        unsafe {
            assert!(functions.get_physical_device_win32_presentation_support(gpu.physical, 0));
            let info = vk::Win32SurfaceCreateInfoKHR::default().hinstance(GetModuleHandleW(null()) as _);
            Surface { gpu, handle: functions.create_win32_surface(&info.hwnd(self.handle as _), None).unwrap() }
        }
    }

    fn resize(&self, width: i32, height: i32) {
        // SAFETY: it follows no pointer.
        assert_ne!(unsafe { SetWindowPos(self.handle, null_mut(), 0, 0, width, height, SWP_NOMOVE | SWP_NOZORDER) }, 0);
    }

    fn close(&self) {
        // SAFETY: it follows no pointer, and fails for a window that is closed already.
        unsafe { DestroyWindow(self.handle) };
    }

    /// As `pattern` gives them.
    fn pixels(&self) -> Vec<u32> {
        // SAFETY: the context is used only until it is released.
        unsafe {
            let context = GetDC(self.handle);
            // A COLORREF has red in its lowest byte.
            let pixel = |index| {
                GetPixel(context, (index % EXTENT.width) as i32, (index / EXTENT.width) as i32).swap_bytes() >> 8
            };
            let pixels = (0..EXTENT.width * EXTENT.height).map(pixel).collect();
            ReleaseDC(self.handle, context);
            pixels
        }
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        self.close();
    }
}

fn extents(surface: &Surface) -> VkResult<[vk::Extent2D; 3]> {
    // SAFETY: the surface is this instance's.
    let found =
        unsafe { surface.functions().get_physical_device_surface_capabilities(surface.gpu.physical, surface.handle) }?;
    Ok([found.current_extent, found.min_image_extent, found.max_image_extent])
}

#[test]
fn every_mode_puts_the_pixels_in_a_window_whose_thread_handles_no_messages() {
    let (gpu, window) = (Gpu::with(presenting()), Window::new());
    let surface = window.surface(&gpu);
    assert_eq!(extents(&surface), Ok([EXTENT; 3]));
    for (mode, first_frame) in MODES.into_iter().zip([0, 10, 20]) {
        let swapchain = surface.swapchain(mode);
        for frame in first_frame..first_frame + 2 * IMAGES {
            swapchain.show(&pattern(frame)).unwrap();
            assert_eq!(window.pixels(), pattern(frame), "{mode:?}");
        }
    }
}

#[test]
fn another_thread_presents_while_the_thread_of_the_window_waits_for_it() {
    let window = Window::new();
    let gpu = Gpu::with(presenting());
    let surface = window.surface(&gpu);
    let handle = surface.handle;
    gpu.on_threads(1, |gpu, _| {
        let borrowed = std::mem::ManuallyDrop::new(Surface { gpu, handle });
        borrowed.swapchain(FIFO).show(&pattern(7)).unwrap();
    });
    assert_eq!(window.pixels(), pattern(7));
}

#[test]
fn a_resized_window_makes_its_swapchain_out_of_date() {
    let (gpu, window) = (Gpu::with(unvalidated()), Window::new());
    let surface = window.surface(&gpu);
    let old = surface.swapchain(FIFO);
    let index = old.draw(&pattern(0)).unwrap();
    window.resize(60, 40);
    assert_eq!(old.present(index), vk::Result::SUBOPTIMAL_KHR);
    assert_eq!(old.acquire(AN_HOUR), Err(OUT_OF_DATE));

    let extent = vk::Extent2D { width: 60, height: 40 };
    assert_eq!(extents(&surface), Ok([extent; 3]));
    let new = surface.try_swapchain(|info| info.old_swapchain(old.handle).image_extent(extent)).unwrap();
    new.show(&pattern(1)).unwrap();
    assert_eq!(window.pixels(), pattern(1));
}

#[test]
fn a_window_without_height_has_no_width_either() {
    let (gpu, window) = (Gpu::with(unvalidated()), Window::new());
    let surface = window.surface(&gpu);
    window.resize(60, 0);
    assert_eq!(extents(&surface), Ok([vk::Extent2D::default(); 3]));
}

#[test]
fn a_closed_window_is_a_lost_surface() {
    let (gpu, window) = (Gpu::with(unvalidated()), Window::new());
    let surface = window.surface(&gpu);
    let swapchain = surface.swapchain(FIFO);
    let index = swapchain.draw(&pattern(0)).unwrap();
    window.close();
    assert_eq!(swapchain.present(index), LOST);
    assert_eq!(swapchain.acquire(AN_HOUR), Err(LOST));
    assert_eq!(extents(&surface), Err(LOST));
    assert!(gpu.take_errors().concat().contains("the window is lost"));
}

#[test]
fn a_window_has_one_swapchain_at_a_time() {
    let (gpu, window) = (Gpu::with(unvalidated()), Window::new());
    has_one_swapchain_at_a_time(&window.surface(&gpu), &window.surface(&gpu));
}

//! Win32 windows, drawn to with GDI.
//!
//! No call here sends the window a message, so none waits for the window's thread, which may well be waiting for the
//! driver.

use super::{ImageSetDescription, PresentTarget, Surface, Window, WindowId, lost, pacer::Pacer};
use crate::{
    commands::{instance::Instance, physical::PhysicalDevice},
    ffi::{Result, Valid},
    objects::memory::Block,
};
use ash::vk;
use std::{
    ptr::null_mut,
    time::{Duration, Instant},
};
use texel::Span;
use windows_sys::Win32::{
    Foundation::{HWND, RECT},
    Graphics::Gdi::{
        BI_RGB, BITMAPINFO, BITMAPINFOHEADER, DCX_CACHE, DCX_CLIPCHILDREN, DCX_CLIPSIBLINGS, DIB_RGB_COLORS, GdiFlush,
        GetDCEx, GetDeviceCaps, HDC, ReleaseDC, SetDIBitsToDevice, VREFRESH,
    },
    UI::{
        HiDpi::{GetWindowDpiAwarenessContext, SetThreadDpiAwarenessContext},
        WindowsAndMessaging::GetClientRect,
    },
};

/// The system checks a window's handle, so any number is safe to use.
#[derive(Clone, Copy)]
struct Win32Window {
    id: vk::HWND,
}

impl Win32Window {
    fn handle(self) -> HWND {
        std::ptr::without_provenance_mut(self.id as usize)
    }

    /// Windows scales coordinates by the calling thread's DPI awareness. For `action`, that is the window's own.
    fn in_own_pixels<R>(self, action: impl FnOnce() -> R) -> R {
        // SAFETY: neither call follows a pointer. For a window that is gone, both fail and give null.
        let earlier = unsafe { SetThreadDpiAwarenessContext(GetWindowDpiAwarenessContext(self.handle())) };
        let result = action();
        if !earlier.is_null() {
            // SAFETY: the thread had this context before.
            unsafe { SetThreadDpiAwarenessContext(earlier) };
        }
        result
    }

    /// Vulkan wants both sides to be zero if one is.
    fn client_size(self) -> Result<vk::Extent2D> {
        let mut client = RECT::default();
        // SAFETY: the pointer is to a local.
        if self.in_own_pixels(|| unsafe { GetClientRect(self.handle(), &mut client) }) == 0 {
            return Err(lost(format_args!("window {:#x} does not exist", self.id)));
        }
        let is_empty = client.right <= 0 || client.bottom <= 0;
        let extent = vk::Extent2D { width: client.right as u32, height: client.bottom as u32 };
        Ok(if is_empty { vk::Extent2D::default() } else { extent })
    }

    /// Lends `action` a device context, if the window has one. It is never the window's private one, whose state the
    /// application may have changed.
    fn with_device_context<R>(self, action: impl FnOnce(HDC) -> R) -> Option<R> {
        self.in_own_pixels(|| {
            // SAFETY: it follows no pointer. The handle is not null, which would mean the whole screen.
            let context = (self.id != 0)
                .then(|| unsafe { GetDCEx(self.handle(), null_mut(), DCX_CACHE | DCX_CLIPCHILDREN | DCX_CLIPSIBLINGS) })
                .filter(|context| !context.is_null())?;
            let result = action(context);
            // SAFETY: this thread got the context, and does not use it again.
            unsafe { ReleaseDC(self.handle(), context) };
            Some(result)
        })
    }

    /// A display that does not know its rate gives 0 or 1.
    fn refresh_period(self) -> Option<Duration> {
        // SAFETY: the context is live.
        let hertz = self.with_device_context(|context| unsafe { GetDeviceCaps(context, VREFRESH as i32) })?;
        (hertz > 1).then(|| Duration::from_secs(1) / hertz as u32)
    }
}

impl Window for Win32Window {
    fn id(&self) -> WindowId {
        WindowId::Win32 { window: self.id }
    }

    fn extent(&self) -> Result<Option<vk::Extent2D>> {
        self.client_size().map(Some)
    }

    fn formats(&self) -> &'static [vk::Format] {
        &[vk::Format::B8G8R8A8_SRGB, vk::Format::B8G8R8A8_UNORM]
    }

    fn composite_alpha(&self) -> Result<vk::CompositeAlphaFlagsKHR> {
        Ok(vk::CompositeAlphaFlagsKHR::OPAQUE)
    }

    unsafe fn open(&self, images: &ImageSetDescription) -> Result<(Vec<Block>, Box<dyn PresentTarget>)> {
        let target = Win32Target { window: *self, images: *images, pacer: Pacer::new(self.refresh_period()) };
        Ok((images.allocate(Block::new)?, Box::new(target)))
    }
}

struct Win32Target {
    window: Win32Window,
    images: ImageSetDescription,
    pacer: Pacer,
}

impl Win32Target {
    fn draw(&self, context: HDC, pixels: Span) {
        let ImageSetDescription { extent: vk::Extent2D { width, height }, row_pitch, .. } = self.images;
        assert!(pixels.len() >= row_pitch * height as usize, "the memory holds the image");
        let header = BITMAPINFOHEADER {
            biSize: size_of::<BITMAPINFOHEADER>() as u32,
            biWidth: (row_pitch / 4) as i32,
            // Negative for rows that run downwards.
            biHeight: -(height as i32),
            biPlanes: 1,
            biBitCount: 32,
            biCompression: BI_RGB,
            ..Default::default()
        };
        let (info, bits) = (BITMAPINFO { bmiHeader: header, ..Default::default() }, pixels.as_ptr().cast());
        // SAFETY: the context is live, and the span has the rows that the header describes.
        unsafe {
            SetDIBitsToDevice(context, 0, 0, width, height, 0, 0, 0, height, bits, &info, DIB_RGB_COLORS);
            GdiFlush();
        }
    }
}

impl PresentTarget for Win32Target {
    fn show(&mut self, _index: usize, pixels: Span, mode: vk::PresentModeKHR) -> Result {
        std::thread::sleep(self.pacer.delay(mode, Instant::now()));
        // Drawing also fails while the desktop is locked, so only the window's end counts as a loss.
        self.window.with_device_context(|context| self.draw(context, pixels));
        self.window.client_size().map(drop)
    }
}

/// A window that is gone already shows itself as a lost surface later, since creation has no such error.
pub fn create_win32_surface(_: &Instance, info: &Valid<vk::Win32SurfaceCreateInfoKHR>) -> Result<Surface> {
    Ok(Surface::new(Ok(Win32Window { id: info.hwnd })))
}

/// GDI converts to the format of any display.
pub fn get_physical_device_win32_presentation_support(_: &PhysicalDevice, _family: u32) -> vk::Bool32 {
    vk::TRUE
}

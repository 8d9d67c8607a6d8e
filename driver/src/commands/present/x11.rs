//! X11 windows, through the application's own connection. The X libraries are loaded only when one is used.

use super::{ImageSetDescription, PresentTarget, Surface, Window, WindowId, lost, pacer::Pacer, unavailable};
use crate::{
    commands::{instance::Instance, physical::PhysicalDevice},
    ffi::{Foreign, Result, Valid},
    objects::memory::Block,
};
use ash::vk;
use libloading::Library;
use platform::{fork::Lazy, socket::Peer};
use std::{
    ffi::c_void,
    sync::Arc,
    time::{Duration, Instant},
};
use texel::Span;
use x11rb::{
    connection::{Connection, RequestConnection},
    errors::ReplyError,
    protocol::{
        randr::{self, ConnectionExt as _},
        shm::{self, ConnectionExt as _},
        xproto::{self, ConnectionExt as _, ImageFormat},
    },
    xcb_ffi::{XCBConnection, load_libxcb},
};

/// The fixed part of a big PutImage request.
const PUT_IMAGE_HEADER_BYTES: usize = 28;

/// # Safety
/// It must be null, or stay open for as long as the result is used.
unsafe fn borrow_xcb(connection: *mut c_void) -> Result<XCBConnection> {
    load_libxcb().map_err(unavailable)?;
    if connection.is_null() {
        return Err(unavailable("the connection is null"));
    }
    // SAFETY: the caller's promise, and the connection is not closed here.
    unsafe { XCBConnection::from_raw_xcb_connection(connection, false) }.map_err(unavailable)
}

/// # Safety
/// It must be null, or stay open for as long as the result is used.
unsafe fn borrow_xlib(display: Foreign) -> Result<XCBConnection> {
    type GetConnection = unsafe extern "C" fn(*mut c_void) -> *mut c_void;
    // SAFETY: the library's initializers do nothing that could harm.
    static LIBRARY: Lazy<std::result::Result<Library, libloading::Error>> =
        Lazy::new(|| unsafe { Library::new("libX11-xcb.so.1") });
    let library = LIBRARY.as_ref().map_err(|_| unavailable("libX11-xcb.so.1 cannot be loaded"))?;
    if display.as_ptr().is_null() {
        return Err(unavailable("the display is null"));
    }
    // SAFETY: that is the function's type, and the display is live.
    unsafe { borrow_xcb(library.get::<GetConnection>(c"XGetXCBConnection").map_err(unavailable)?(display.as_ptr())) }
}

/// Whether the visual's pixels are the bytes blue, green, red, and one more.
fn is_bgra(connection: &XCBConnection, visual: xproto::Visualid) -> bool {
    let setup = connection.setup();
    let has_32_bits =
        |depth: u8| setup.pixmap_formats.iter().any(|format| format.depth == depth && format.bits_per_pixel == 32);
    let depths = setup.roots.iter().flat_map(|screen| &screen.allowed_depths).filter(|depth| has_32_bits(depth.depth));
    let mut visuals = depths.flat_map(|depth| &depth.visuals).filter(|candidate| candidate.visual_id == visual);
    setup.image_byte_order == xproto::ImageOrder::LSB_FIRST
        && visuals.any(|visual| [visual.red_mask, visual.green_mask, visual.blue_mask] == [0xff_0000, 0xff00, 0xff])
}

fn mode_period(mode: &randr::ModeInfo) -> Option<Duration> {
    let mut dots = u64::from(mode.htotal) * u64::from(mode.vtotal);
    if mode.mode_flags.contains(randr::ModeFlag::DOUBLE_SCAN) {
        dots *= 2;
    }
    if mode.mode_flags.contains(randr::ModeFlag::INTERLACE) {
        dots /= 2;
    }
    (dots * 1_000_000_000).checked_div(mode.dot_clock.into()).filter(|&period| period > 0).map(Duration::from_nanos)
}

#[derive(Clone)]
struct X11Window {
    connection: Arc<XCBConnection>,
    id: xproto::Window,
    can_show: bool,
}

impl X11Window {
    fn new(connection: XCBConnection, id: xproto::Window) -> X11Window {
        let attributes = connection.get_window_attributes(id).ok().and_then(|cookie| cookie.reply().ok());
        // A window that is gone already shows itself as a lost surface later, since creation has no such error.
        let can_show = attributes.is_none_or(|attributes| is_bgra(&connection, attributes.visual));
        X11Window { connection: Arc::new(connection), id, can_show }
    }

    /// A window's id is unique only on its server, and valid on any connection to it.
    fn server(&self) -> Peer {
        // SAFETY: the connection keeps its socket open.
        unsafe { Peer::of(&*self.connection) }
    }

    /// Its size and its depth.
    fn geometry(&self) -> Result<(vk::Extent2D, u8)> {
        let reply = self.connection.get_geometry(self.id).map_err(ReplyError::from).and_then(|cookie| cookie.reply());
        let reply = reply.map_err(|error| match error {
            ReplyError::X11Error(_) => lost(format_args!("X window {:#x} does not exist", self.id)),
            ReplyError::ConnectionError(_) => lost("the connection to the X server is broken"),
        })?;
        Ok((vk::Extent2D { width: reply.width.into(), height: reply.height.into() }, reply.depth))
    }

    /// Passing a descriptor breaks a connection that is not local, so that is ruled out first.
    fn can_share_memory(&self) -> bool {
        let version = || self.connection.shm_query_version().ok()?.reply().ok();
        self.server().is_local()
            && version().is_some_and(|version| (version.major_version, version.minor_version) >= (1, 2))
    }

    /// Of the fastest monitor that is on. A server without a monitor, such as Xvfb, has none.
    fn refresh_period(&self) -> Option<Duration> {
        let connection = &self.connection;
        let version = connection.randr_query_version(1, 3).ok()?.reply().ok()?;
        if (version.major_version, version.minor_version) < (1, 3) {
            return None;
        }
        let resources = connection.randr_get_screen_resources_current(self.id).ok()?.reply().ok()?;
        let period = |&controller| {
            let info = connection.randr_get_crtc_info(controller, resources.config_timestamp).ok()?.reply().ok()?;
            mode_period(resources.modes.iter().find(|mode| mode.id == info.mode)?)
        };
        resources.crtcs.iter().filter_map(period).min()
    }

    fn attach(&self, block: &Block) -> Option<shm::Seg> {
        let (segment, file) = (self.connection.generate_id().ok()?, block.file()?.try_clone().ok()?);
        self.connection.shm_attach_fd(segment, file, true).ok()?.check().ok()?;
        Some(segment)
    }
}

impl Window for X11Window {
    fn id(&self) -> WindowId {
        WindowId::X11 { server: self.server(), window: self.id }
    }

    fn extent(&self) -> Result<Option<vk::Extent2D>> {
        Ok(Some(self.geometry()?.0))
    }

    fn formats(&self) -> &'static [vk::Format] {
        if self.can_show { &[vk::Format::B8G8R8A8_SRGB, vk::Format::B8G8R8A8_UNORM] } else { &[] }
    }

    fn composite_alpha(&self) -> Result<vk::CompositeAlphaFlagsKHR> {
        use vk::CompositeAlphaFlagsKHR as Alpha;
        Ok(Alpha::INHERIT | if self.geometry()?.1 == 32 { Alpha::PRE_MULTIPLIED } else { Alpha::OPAQUE })
    }

    unsafe fn open(&self, images: &ImageSetDescription) -> Result<(Vec<Block>, Box<dyn PresentTarget>)> {
        let depth = self.geometry()?.1;
        let memory = images.allocate(if self.can_share_memory() { Block::shareable } else { Block::new })?;
        let context = self.connection.generate_id().map_err(lost)?;
        let values = xproto::CreateGCAux::new().graphics_exposures(0);
        self.connection.create_gc(context, self.id, &values).map_err(lost)?.check().map_err(lost)?;
        let segments = memory.iter().map(|block| self.attach(block)).collect();
        let pacer = Pacer::new(self.refresh_period());
        Ok((memory, Box::new(X11Target { window: self.clone(), images: *images, depth, context, segments, pacer })))
    }
}

/// The errors of its requests are dropped, or they would reach the application's event queue.
struct X11Target {
    window: X11Window,
    images: ImageSetDescription,
    depth: u8,
    context: xproto::Gcontext,
    /// For each image that the server reads straight from shared memory.
    segments: Vec<Option<shm::Seg>>,
    pacer: Pacer,
}

impl X11Target {
    /// Padding at the end of a row falls outside the window.
    fn row_pixels(&self) -> u16 {
        (self.images.row_pitch / 4) as u16
    }

    fn put_shared(&self, segment: shm::Seg) -> Result {
        let X11Target { window: X11Window { connection, id, .. }, depth, context, .. } = self;
        let (width, height, format) =
            (self.images.extent.width as u16, self.images.extent.height as u16, ImageFormat::Z_PIXMAP.into());
        let request = connection.shm_put_image(
            *id,
            *context,
            self.row_pixels(),
            height,
            0,
            0,
            width,
            height,
            0,
            0,
            *depth,
            format,
            false,
            segment,
            0,
        );
        request.map(|cookie| cookie.ignore_error()).map_err(lost)
    }

    fn put_copied(&self, pixels: Span) -> Result {
        let X11Target { window: X11Window { connection, id, .. }, depth, context, .. } = self;
        let (height, pitch) = (self.images.extent.height as usize, self.images.row_pitch);
        let band_rows = ((connection.maximum_request_bytes() - PUT_IMAGE_HEADER_BYTES) / pitch).max(1);
        let mut band = Vec::new();
        for top in (0..height).step_by(band_rows) {
            let rows = band_rows.min(height - top);
            band.resize(rows * pitch, 0);
            pixels.read_bytes(top * pitch, &mut band);
            let request = connection.put_image(
                ImageFormat::Z_PIXMAP,
                *id,
                *context,
                self.row_pixels(),
                rows as u16,
                0,
                top as i16,
                0,
                *depth,
                &band,
            );
            request.map_err(lost)?.ignore_error();
        }
        Ok(())
    }
}

impl PresentTarget for X11Target {
    fn show(&mut self, index: usize, pixels: Span, mode: vk::PresentModeKHR) -> Result {
        std::thread::sleep(self.pacer.delay(mode, Instant::now()));
        match self.segments[index] {
            Some(segment) => self.put_shared(segment)?,
            None => self.put_copied(pixels)?,
        }
        // The server answers in order, so the reply also says that it has read the image.
        self.window.geometry().map(drop)
    }
}

impl Drop for X11Target {
    fn drop(&mut self) {
        let connection = &self.window.connection;
        let detached = self.segments.iter().flatten().map(|&segment| connection.shm_detach(segment));
        detached.chain([connection.free_gc(self.context)]).flatten().for_each(|cookie| cookie.ignore_error());
        // If the connection is broken, the server has freed everything already.
        let _ = connection.flush();
    }
}

/// # Safety
/// Only its handle may own the result, since it borrows from the application until that is destroyed.
pub unsafe fn create_xcb_surface(_: &Instance, info: &Valid<vk::XcbSurfaceCreateInfoKHR>) -> Result<Surface> {
    // SAFETY: the connection is always used, and the application keeps it open for as long as the surface.
    let connection = unsafe { borrow_xcb(info.connection().as_ptr()) };
    Ok(Surface::new(connection.map(|connection| X11Window::new(connection, info.window))))
}

/// # Safety
/// Only its handle may own the result, since it borrows from the application until that is destroyed.
pub unsafe fn create_xlib_surface(_: &Instance, info: &Valid<vk::XlibSurfaceCreateInfoKHR>) -> Result<Surface> {
    // SAFETY: the display is always used, and the application keeps it open for as long as the surface.
    let connection = unsafe { borrow_xlib(info.dpy()) };
    Ok(Surface::new(connection.map(|connection| X11Window::new(connection, info.window as xproto::Window))))
}

/// # Safety
/// `connection` must be a live `xcb_connection_t`.
pub unsafe fn get_physical_device_xcb_presentation_support(
    _: &PhysicalDevice,
    _family: u32,
    connection: Foreign,
    visual: u32,
) -> vk::Bool32 {
    // SAFETY: the caller's promise.
    unsafe { borrow_xcb(connection.as_ptr()) }.is_ok_and(|connection| is_bgra(&connection, visual)).into()
}

/// # Safety
/// `display` must be a live `Display`.
pub unsafe fn get_physical_device_xlib_presentation_support(
    _: &PhysicalDevice,
    _family: u32,
    display: Foreign,
    visual: u32,
) -> vk::Bool32 {
    // SAFETY: the caller's promise.
    unsafe { borrow_xlib(display) }.is_ok_and(|connection| is_bgra(&connection, visual)).into()
}

//! Wayland surfaces, on an event queue of the driver's own. libwayland-client is loaded only when one is used.
//!
//! A compositor may keep a buffer until the next one arrives, so it gets a copy and the image goes straight back.

use super::{Images, Screen, Surface, Window, lost, unavailable};
use crate::{
    error::Result,
    ffi::{Foreign, Valid},
    instance::Instance,
    memory::Block,
    physical::PhysicalDevice,
};
use ash::vk::{self, CompositeAlphaFlagsKHR as Alpha, PresentModeKHR as Mode};
use std::{
    os::fd::{AsFd, AsRawFd},
    time::{Duration, Instant},
};
use texel::Span;
use wayland_client::{
    Connection, Dispatch, EventQueue, Proxy, QueueHandle,
    backend::{Backend, ObjectId, WaylandError},
    delegate_noop,
    globals::{GlobalListContents, registry_queue_init},
    protocol::{
        wl_buffer::{self, WlBuffer},
        wl_callback::{self, WlCallback},
        wl_registry::{self, WlRegistry},
        wl_shm::{Format, WlShm},
        wl_shm_pool::WlShmPool,
        wl_surface::WlSurface,
    },
};

/// One on screen, one that the compositor is about to show, and one to fill.
const MAX_BUFFERS: usize = 3;

/// A compositor asks for no frames of a hidden window, and the application must still make progress.
const LONGEST_FRAME: Duration = Duration::from_millis(100);

/// A read blocks when the events were for another queue, and a write when the compositor lags: the next flush goes on.
fn unless_blocked(result: std::result::Result<(), WaylandError>) -> Result {
    match result {
        Err(WaylandError::Io(error)) if error.kind() == std::io::ErrorKind::WouldBlock => Ok(()),
        result => result.map_err(lost),
    }
}

#[derive(Clone)]
struct WaylandWindow {
    connection: Connection,
    surface: WlSurface,
}

impl Window for WaylandWindow {
    fn extent(&self) -> Result<Option<vk::Extent2D>> {
        self.connection.backend().last_error().map_or(Ok(None), |error| Err(lost(error)))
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

    fn open(&self, images: &Images) -> Result<(Vec<Block>, Box<dyn Screen>)> {
        let (globals, events) = registry_queue_init(&self.connection).map_err(lost)?;
        let shm = globals.bind(&events.handle(), 1..=1, ()).map_err(unavailable)?;
        let screen =
            WaylandScreen { window: self.clone(), images: *images, events, shm, compositor: Compositor::default() };
        Ok((images.allocate(Block::new)?, Box::new(screen)))
    }
}

struct SharedBuffer {
    buffer: WlBuffer,
    memory: Block,
    is_held: bool,
}

/// What the compositor's events have told.
#[derive(Default)]
struct Compositor {
    buffers: Vec<SharedBuffer>,
    is_frame_pending: bool,
}

struct WaylandScreen {
    window: WaylandWindow,
    images: Images,
    events: EventQueue<Compositor>,
    shm: WlShm,
    compositor: Compositor,
}

impl WaylandScreen {
    fn wait_while(&mut self, condition: impl Fn(&Compositor) -> bool) -> Result {
        self.events.dispatch_pending(&mut self.compositor).map_err(lost)?;
        while condition(&self.compositor) {
            self.events.blocking_dispatch(&mut self.compositor).map_err(lost)?;
        }
        Ok(())
    }

    fn wait_for_frame(&mut self) -> Result {
        let start = Instant::now();
        loop {
            self.events.dispatch_pending(&mut self.compositor).map_err(lost)?;
            let Some(left) = LONGEST_FRAME.checked_sub(start.elapsed()).filter(|_| self.compositor.is_frame_pending)
            else {
                return Ok(());
            };
            let Some(reader) = self.events.prepare_read() else { continue };
            let mut socket = libc::pollfd { fd: reader.connection_fd().as_raw_fd(), events: libc::POLLIN, revents: 0 };
            // SAFETY: the pointer is to one local.
            if unsafe { libc::poll(&mut socket, 1, left.as_millis() as i32 + 1) } > 0 {
                unless_blocked(reader.read().map(drop))?;
            }
        }
    }

    fn new_buffer(&self) -> Result<SharedBuffer> {
        let Images { extent, row_pitch, bytes, is_opaque, .. } = self.images;
        let memory = Block::shareable(bytes).map_err(lost)?;
        let file = memory.file().ok_or_else(|| lost("its memory cannot be shared"))?;
        let queue = self.events.handle();
        let pool = self.shm.create_pool(file.as_fd(), bytes as i32, &queue, ());
        let format = if is_opaque { Format::Xrgb8888 } else { Format::Argb8888 };
        let buffer =
            pool.create_buffer(0, extent.width as i32, extent.height as i32, row_pitch as i32, format, &queue, ());
        pool.destroy();
        Ok(SharedBuffer { buffer, memory, is_held: false })
    }

    fn free_buffer(&mut self) -> Result<usize> {
        let free = |compositor: &Compositor| compositor.buffers.iter().position(|buffer| !buffer.is_held);
        self.wait_while(|compositor| compositor.buffers.len() == MAX_BUFFERS && free(compositor).is_none())?;
        if let Some(index) = free(&self.compositor) {
            return Ok(index);
        }
        self.compositor.buffers.push(self.new_buffer()?);
        Ok(self.compositor.buffers.len() - 1)
    }
}

impl Screen for WaylandScreen {
    fn show(&mut self, _index: usize, pixels: Span, mode: Mode) -> Result {
        if matches!(mode, Mode::FIFO | Mode::FIFO_RELAXED) {
            self.wait_for_frame()?;
            if !std::mem::replace(&mut self.compositor.is_frame_pending, true) {
                self.window.surface.frame(&self.events.handle(), ());
            }
        }
        let index = self.free_buffer()?;
        let (shared, surface) = (&mut self.compositor.buffers[index], &self.window.surface);
        shared.memory.span().copy_from(pixels);
        shared.is_held = true;
        surface.attach(Some(&shared.buffer), 0, 0);
        surface.damage(0, 0, i32::MAX, i32::MAX);
        surface.commit();
        unless_blocked(self.window.connection.flush())
    }
}

impl Drop for WaylandScreen {
    fn drop(&mut self) {
        self.compositor.buffers.iter().for_each(|shared| shared.buffer.destroy());
        // If the connection is broken, the compositor has freed everything already.
        let _ = self.window.connection.flush();
    }
}

impl Dispatch<WlBuffer, ()> for Compositor {
    /// The only event is the release.
    fn event(state: &mut Self, buffer: &WlBuffer, _: wl_buffer::Event, _: &(), _: &Connection, _: &QueueHandle<Self>) {
        state.buffers.iter_mut().filter(|shared| shared.buffer == *buffer).for_each(|shared| shared.is_held = false);
    }
}

impl Dispatch<WlCallback, ()> for Compositor {
    fn event(state: &mut Self, _: &WlCallback, _: wl_callback::Event, _: &(), _: &Connection, _: &QueueHandle<Self>) {
        state.is_frame_pending = false;
    }
}

impl Dispatch<WlRegistry, GlobalListContents> for Compositor {
    fn event(
        _: &mut Self,
        _: &WlRegistry,
        _: wl_registry::Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
    }
}

delegate_noop!(Compositor: ignore WlShm);
delegate_noop!(Compositor: WlShmPool);

impl Instance {
    pub fn create_wayland_surface(&self, info: &Valid<vk::WaylandSurfaceCreateInfoKHR>) -> Result<Surface> {
        // SAFETY: both are always used, and the application keeps them alive for as long as the surface.
        let (backend, id) = unsafe {
            let backend = Backend::from_foreign_display(info.display().as_ptr().cast());
            (backend, ObjectId::from_ptr(WlSurface::interface(), info.surface().as_ptr().cast()))
        };
        let connection = Connection::from_backend(backend);
        let surface = WlSurface::from_id(&connection, id.map_err(unavailable)?).map_err(unavailable)?;
        Ok(Surface(Box::new(WaylandWindow { connection, surface })))
    }
}

impl PhysicalDevice {
    /// Every compositor has `wl_shm` with the two formats that are used.
    pub fn get_physical_device_wayland_presentation_support(&self, _family: u32, _display: Foreign) -> vk::Bool32 {
        vk::TRUE
    }
}

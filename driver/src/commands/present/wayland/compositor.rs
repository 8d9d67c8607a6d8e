//! The driver's own event queue on the application's connection. All swapchains of a surface share it, since a
//! registry and a `wl_shm` last as long as the connection.

use crate::{
    commands::present::{lost, unavailable},
    ffi::Result,
};
use platform::sync::Mutex;
use std::{
    ffi::c_void,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Instant,
};
use wayland_client::{
    Connection, Dispatch, EventQueue, Proxy, QueueHandle,
    backend::{Backend, ObjectId, WaylandError},
    delegate_noop,
    globals::{GlobalListContents, registry_queue_init},
    protocol::{
        wl_buffer::{self, WlBuffer},
        wl_callback::{self, WlCallback},
        wl_registry::{self, WlRegistry},
        wl_shm::WlShm,
        wl_shm_pool::WlShmPool,
        wl_surface::WlSurface,
    },
};

/// Whether the compositor owes an event: a buffer's release, or a callback.
#[derive(Clone, Default)]
pub struct Pending(Arc<AtomicBool>);

impl Pending {
    pub fn get(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub fn set(&self, is_pending: bool) {
        self.0.store(is_pending, Ordering::Relaxed);
    }
}

/// Handles the queue's events, each of which clears the `Pending` of its object.
pub struct Events;

pub struct CompositorConnection {
    pub connection: Connection,
    pub surface: WlSurface,
    pub shm: WlShm,
    pub queue: QueueHandle<Events>,
    /// The surface's frame callback.
    pub frame: Pending,
    events: Mutex<EventQueue<Events>>,
}

/// A read blocks when the events were for another queue, and a write when the compositor lags: the next flush goes on.
fn unless_blocked(result: std::result::Result<(), WaylandError>) -> Result {
    match result {
        Err(WaylandError::Io(error)) if error.kind() == std::io::ErrorKind::WouldBlock => Ok(()),
        result => result.map_err(lost),
    }
}

impl CompositorConnection {
    /// # Safety
    /// libwayland-client must be available, and the pointers must be a `wl_display` and a `wl_surface` that are alive
    /// whenever the result is used.
    pub unsafe fn new(display: *mut c_void, surface: *mut c_void) -> Result<CompositorConnection> {
        // SAFETY: the caller's promise.
        let (backend, id) = unsafe {
            (Backend::from_foreign_display(display.cast()), ObjectId::from_ptr(WlSurface::interface(), surface.cast()))
        };
        let connection = Connection::from_backend(backend);
        let surface = WlSurface::from_id(&connection, id.map_err(unavailable)?).map_err(unavailable)?;
        let (globals, events) = registry_queue_init(&connection).map_err(lost)?;
        let shm = globals.bind(&events.handle(), 1..=1, ()).map_err(unavailable)?;
        // Only a compositor with `wl_fixes` can free its side.
        globals.destroy();
        let (queue, frame) = (events.handle(), Pending::default());
        Ok(CompositorConnection { connection, surface, shm, queue, frame, events: Mutex::new(events) })
    }

    pub fn check(&self) -> Result {
        self.connection.backend().last_error().map_or(Ok(()), |error| Err(lost(error)))
    }

    pub fn flush(&self) -> Result {
        unless_blocked(self.connection.flush())
    }

    /// Handles events until `is_over` or the deadline. Even after the deadline it reads what has arrived.
    pub fn wait_until(&self, deadline: Instant, is_over: impl Fn() -> bool) -> Result {
        let mut events = self.events.lock();
        let mut is_late = false;
        loop {
            events.dispatch_pending(&mut Events).map_err(lost)?;
            if is_over() || is_late {
                return Ok(());
            }
            self.flush()?;
            let Some(reader) = events.prepare_read() else { continue };
            let left = deadline.saturating_duration_since(Instant::now());
            is_late = left.is_zero();
            if platform::socket::wait_until_readable(reader.connection_fd(), left) {
                unless_blocked(reader.read().map(drop))?;
            }
        }
    }
}

impl Dispatch<WlBuffer, Pending> for Events {
    fn event(_: &mut Self, _: &WlBuffer, _: wl_buffer::Event, held: &Pending, _: &Connection, _: &QueueHandle<Self>) {
        held.set(false);
    }
}

impl Dispatch<WlCallback, Pending> for Events {
    fn event(
        _: &mut Self,
        _: &WlCallback,
        _: wl_callback::Event,
        due: &Pending,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        due.set(false);
    }
}

impl Dispatch<WlRegistry, GlobalListContents> for Events {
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

delegate_noop!(Events: ignore WlShm);
delegate_noop!(Events: WlShmPool);

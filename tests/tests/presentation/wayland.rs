//! Swapchains on a Wayland compositor of the test's own.

use super::*;
use std::{
    os::unix::{fs::DirBuilderExt, net::UnixStream},
    path::PathBuf,
    process::{Child, Command, Stdio},
    sync::mpsc,
    time::Duration,
};
use wayland_client::{
    Connection, Dispatch, Proxy, QueueHandle, delegate_noop,
    globals::{GlobalListContents, registry_queue_init},
    protocol::{wl_compositor::WlCompositor, wl_registry, wl_surface::WlSurface},
};

struct Compositor {
    process: Child,
    folder: PathBuf,
}

impl Compositor {
    fn start() -> (Compositor, Connection) {
        // A short path, since it must fit the address of a socket.
        let folder = std::env::temp_dir().join(format!("tuff-wayland-{:x}", fastrand::u64(..)));
        std::fs::DirBuilder::new().mode(0o700).create(&folder).unwrap();
        let mut command = Command::new("weston");
        command.args(["--backend=headless-backend.so", "--use-pixman", "--shell=kiosk-shell.so", "--socket=tuff"]);
        let process = command.env("XDG_RUNTIME_DIR", &folder).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        let mut compositor = Compositor { process: process.expect("weston is missing: run ci/setup"), folder };
        loop {
            if let Ok(socket) = UnixStream::connect(compositor.folder.join("tuff")) {
                return (compositor, Connection::from_socket(socket).unwrap());
            }
            assert_eq!(compositor.process.try_wait().unwrap(), None, "weston has ended");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    fn signal(&self, signal: i32) {
        // SAFETY: the process is this test's child, and has not been waited for.
        unsafe { libc::kill(self.process.id() as i32, signal) };
    }
}

impl Drop for Compositor {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
        std::fs::remove_dir_all(&self.folder).unwrap();
    }
}

struct NoEvents;

delegate_noop!(NoEvents: WlCompositor);
delegate_noop!(NoEvents: ignore WlSurface);

impl Dispatch<wl_registry::WlRegistry, GlobalListContents> for NoEvents {
    fn event(
        _: &mut Self,
        _: &wl_registry::WlRegistry,
        _: wl_registry::Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
    }
}

/// It has no role, so the compositor never asks for a frame, as with a hidden window.
fn hidden_window(connection: &Connection) -> WlSurface {
    let (globals, events) = registry_queue_init::<NoEvents>(connection).unwrap();
    let factory: WlCompositor = globals.bind(&events.handle(), 1..=1, ()).unwrap();
    factory.create_surface(&events.handle(), ())
}

fn surface_on<'a>(gpu: &'a Gpu, connection: &'a Connection, window: &WlSurface) -> Surface<'a> {
    let info = vk::WaylandSurfaceCreateInfoKHR::default()
        .display(connection.backend().display_ptr().cast())
        .surface(window.id().as_ptr().cast());
    let functions = wayland_surface::Instance::new(gpu.entry(), &gpu.instance);
    // SAFETY: the connection outlives the surface, and the window is never destroyed before it.
    Surface { gpu, handle: unsafe { functions.create_wayland_surface(&info, None) }.unwrap() }
}

/// Turns a hang into a failure: `release` ends the wait that `body` should never be in.
fn without_hanging(body: impl FnOnce(), release: impl FnOnce() + Send) {
    let (finished, watchdog) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let has_hung = watchdog.recv_timeout(Duration::from_secs(60)) == Err(mpsc::RecvTimeoutError::Timeout);
            release();
            assert!(!has_hung, "a present did not return");
        });
        let _finished = finished;
        body();
    });
}

#[test]
fn a_hidden_surface_takes_frames_until_its_compositor_is_lost() {
    let gpu = Gpu::with(presenting());
    for mode in MODES {
        let (compositor, connection) = Compositor::start();
        let surface = surface_on(&gpu, &connection, &hidden_window(&connection));
        let swapchain = surface.swapchain(mode);
        assert_eq!([0, 1, 2, 3].map(|frame| swapchain.show(&pattern(frame))), [Ok(0), Ok(1), Ok(2), Ok(0)], "{mode:?}");
        drop(compositor);
        let result = (0..=IMAGES).try_for_each(|frame| swapchain.show(&pattern(frame)).map(drop));
        assert_eq!([result, swapchain.acquire(0).map(drop)], [Err(LOST); 2], "{mode:?}");
        assert!(gpu.take_errors().concat().contains("the window is lost"));
    }
}

#[test]
fn a_window_has_one_swapchain_at_a_time() {
    let (gpu, (_compositor, connection)) = (Gpu::with(unvalidated()), Compositor::start());
    let window = hidden_window(&connection);
    has_one_swapchain_at_a_time(&surface_on(&gpu, &connection, &window), &surface_on(&gpu, &connection, &window));
}

#[test]
fn new_swapchains_leave_nothing_behind_in_the_compositor() {
    let body = || {
        let (gpu, (_compositor, connection)) = (Gpu::with(presenting()), Compositor::start());
        let surface = surface_on(&gpu, &connection, &hidden_window(&connection));
        for round in 0..5 {
            eprintln!("swapchain {round}");
            surface.swapchain(FIFO).show(&pattern(round)).unwrap();
        }
    };
    in_own_process(&[("WAYLAND_DEBUG", "client")], body, |log| {
        let (first, later) = log.split_once("swapchain 1").expect(log);
        let counts =
            |log: &str| [".get_registry(", ".bind(", ".frame(", ".commit("].map(|call| log.matches(call).count());
        // The test has a registry too, and binds the compositor.
        assert_eq!([counts(first), counts(later)], [[2, 2, 1, 1], [0, 0, 0, 4]], "{log}");
    });
}

#[test]
fn a_surface_may_outlive_its_connection() {
    let body = || {
        let (gpu, (_compositor, connection)) = (Gpu::with(presenting()), Compositor::start());
        let surface = surface_on(&gpu, &connection, &hidden_window(&connection));
        assert_eq!(surface.swapchain(FIFO).show(&pattern(0)), Ok(0));
        let handle = std::mem::ManuallyDrop::new(surface).handle;
        drop(connection);
        drop(Surface { gpu: &gpu, handle });
    };
    // glibc then fills freed memory with junk, so that using the freed connection crashes.
    in_own_process(&[("MALLOC_PERTURB_", "165")], body, |_| ());
}

#[test]
fn presents_return_while_the_compositor_hangs() {
    let (gpu, (compositor, connection)) = (Gpu::with(presenting()), Compositor::start());
    let window = hidden_window(&connection);
    let surface = surface_on(&gpu, &connection, &window);
    for mode in MODES {
        let swapchain = surface.swapchain(mode);
        let show_many = || (0..8).for_each(|frame| assert!(swapchain.show(&pattern(frame)).is_ok()));
        compositor.signal(libc::SIGSTOP);
        without_hanging(show_many, || compositor.signal(libc::SIGCONT));
        connection.roundtrip().unwrap();
        swapchain.show(&pattern(0)).unwrap();
    }
}

#[test]
fn a_present_returns_while_its_queue_waits_for_the_application() {
    let (gpu, (_compositor, connection)) = (Gpu::with(unvalidated()), Compositor::start());
    let surface = surface_on(&gpu, &connection, &hidden_window(&connection));
    let swapchain = surface.swapchain(FIFO);
    let index = swapchain.draw(&pattern(0)).unwrap();
    let mut timeline = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
    let info = vk::SemaphoreCreateInfo::default().push_next(&mut timeline);
    let (device, semaphore) = (&gpu.device, create!(gpu, create_semaphore, destroy_semaphore, info).unwrap());
    let waits = [vk::SemaphoreSubmitInfo::default().semaphore(semaphore).value(1)];
    let submit = vk::SubmitInfo2::default().wait_semaphore_infos(&waits);
    // SAFETY: the semaphore is live, and is signalled below.
    unsafe { device.queue_submit2(gpu.queue, &[submit], vk::Fence::null()) }.unwrap();
    let signal = move || {
        // SAFETY: the semaphore is a live timeline, and still at 0.
        unsafe { device.signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(semaphore).value(1)) }.unwrap();
    };
    without_hanging(|| assert_eq!(swapchain.present(index), vk::Result::SUCCESS), signal);
    swapchain.wait_until_shown();
    assert_eq!([0; 3].map(|timeout| swapchain.acquire(timeout)), [Ok(1), Ok(2), Ok(index)]);
}

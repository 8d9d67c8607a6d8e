//! Swapchains, on headless surfaces, and on an X server or a Wayland compositor of the test's own.

use crate::common::*;
use ash::{
    ext::headless_surface,
    khr::{surface, swapchain, wayland_surface, xcb_surface},
    prelude::VkResult,
};
use std::{
    ffi::CString,
    io::{BufRead, BufReader},
    os::unix::{fs::DirBuilderExt, net::UnixStream},
    path::PathBuf,
    process::{Child, Command, Stdio},
};
use wayland_client::{
    Dispatch, Proxy, QueueHandle, delegate_noop,
    globals::{GlobalListContents, registry_queue_init},
    protocol::{wl_compositor::WlCompositor, wl_registry, wl_surface::WlSurface},
};
use x11rb::{
    connection::Connection,
    protocol::randr::{ConnectionExt as _, ModeInfo, Rotation},
    protocol::xproto::{ConfigureWindowAux, ConnectionExt, ImageFormat, WindowClass},
    xcb_ffi::XCBConnection,
};

/// An odd width, so that rows are padded.
const EXTENT: vk::Extent2D = vk::Extent2D { width: 37, height: 5 };
const IMAGES: u32 = 3;
const MODES: [vk::PresentModeKHR; 3] =
    [vk::PresentModeKHR::FIFO, vk::PresentModeKHR::MAILBOX, vk::PresentModeKHR::IMMEDIATE];

fn presenting() -> Options<'static> {
    let instance_extensions = &[surface::NAME, headless_surface::NAME, xcb_surface::NAME, wayland_surface::NAME];
    Options { instance_extensions, extensions: &[swapchain::NAME], ..Default::default() }
}

struct Swapchain<'a> {
    gpu: &'a Gpu,
    functions: swapchain::Device,
    surface: vk::SurfaceKHR,
    handle: vk::SwapchainKHR,
}

impl Swapchain<'_> {
    fn new(gpu: &Gpu, surface: vk::SurfaceKHR, mode: vk::PresentModeKHR) -> Swapchain<'_> {
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(surface)
            .min_image_count(IMAGES)
            .image_format(vk::Format::B8G8R8A8_UNORM)
            .image_extent(EXTENT)
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::TRANSFER_DST)
            .pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE)
            .present_mode(mode);
        let functions = swapchain::Device::new(&gpu.instance, &gpu.device);
        // SAFETY: the surface is this instance's.
        Swapchain { gpu, surface, handle: unsafe { functions.create_swapchain(&info, None) }.unwrap(), functions }
    }

    fn acquire(&self, nanoseconds: u64) -> VkResult<u32> {
        let fence = self.gpu.fence();
        // SAFETY: the fence is new.
        unsafe {
            let (index, _) =
                self.functions.acquire_next_image(self.handle, nanoseconds, vk::Semaphore::null(), fence)?;
            self.gpu.device.wait_for_fences(&[fence], true, u64::MAX).map(|()| index)
        }
    }

    /// Returns the image's index once it has been shown.
    fn show(&self, pixels: &[u32]) -> VkResult<u32> {
        use vk::ImageLayout as Layout;
        // SAFETY: the swapchain is live.
        let images = unsafe { self.functions.get_swapchain_images(self.handle) }?;
        let (indices, swapchains) = ([self.acquire(u64::MAX)?], [self.handle]);
        let handle = images[indices[0] as usize];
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
        let info = vk::PresentInfoKHR::default().swapchains(&swapchains).image_indices(&indices);
        // SAFETY: the image was acquired, and its commands have finished.
        unsafe {
            self.functions.queue_present(self.gpu.queue, &info)?;
            self.gpu.device.queue_wait_idle(self.gpu.queue).map(|()| indices[0])
        }
    }
}

impl Drop for Swapchain<'_> {
    fn drop(&mut self) {
        // SAFETY: `show` leaves no work pending.
        unsafe {
            self.functions.destroy_swapchain(self.handle, None);
            surface::Instance::new(self.gpu.entry(), &self.gpu.instance).destroy_surface(self.surface, None);
        }
    }
}

fn pattern(frame: u32) -> Vec<u32> {
    (0..EXTENT.width * EXTENT.height).map(|pixel| frame << 16 | pixel).collect()
}

#[test]
fn headless_images_take_turns_and_run_out() {
    let gpu = Gpu::with(presenting());
    // SAFETY: the instance has the extension.
    let surface = unsafe {
        headless_surface::Instance::new(gpu.entry(), &gpu.instance).create_headless_surface(&Default::default(), None)
    };
    let swapchain = Swapchain::new(&gpu, surface.unwrap(), vk::PresentModeKHR::FIFO);
    assert_eq!([0, 1, 2, 3].map(|frame| swapchain.show(&pattern(frame))), [Ok(0), Ok(1), Ok(2), Ok(0)]);
    let timeouts = [0, 0, 0, 0, 1000];
    assert_eq!(
        timeouts.map(|timeout| swapchain.acquire(timeout)),
        [Ok(1), Ok(2), Ok(0), Err(vk::Result::NOT_READY), Err(vk::Result::TIMEOUT)]
    );
}

struct Server {
    process: Child,
    connection: XCBConnection,
    window: u32,
}

impl Server {
    fn start(options: &[&str]) -> Server {
        let mut command = Command::new("Xvfb");
        command.args(["-displayfd", "1", "-screen", "0", "64x64x24", "-noreset"]).args(options);
        let mut process =
            command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().expect("Xvfb is missing: run ci/setup");
        let display = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let (connection, _) = XCBConnection::connect(Some(&CString::new(format!(":{display}")).unwrap())).unwrap();
        let (window, root) = (connection.generate_id().unwrap(), connection.setup().roots[0].root);
        let (width, height) = (EXTENT.width as u16, EXTENT.height as u16);
        connection
            .create_window(0, window, root, 0, 0, width, height, 0, WindowClass::INPUT_OUTPUT, 0, &Default::default())
            .unwrap();
        connection.map_window(window).unwrap().check().unwrap();
        Server { process, connection, window }
    }

    fn swapchain<'a>(&'a self, gpu: &'a Gpu, mode: vk::PresentModeKHR) -> Swapchain<'a> {
        let info = vk::XcbSurfaceCreateInfoKHR::default()
            .connection(self.connection.get_raw_xcb_connection())
            .window(self.window);
        // SAFETY: the connection outlives the swapchain, which destroys the surface.
        let surface = unsafe { xcb_surface::Instance::new(gpu.entry(), &gpu.instance).create_xcb_surface(&info, None) };
        Swapchain::new(gpu, surface.unwrap(), mode)
    }

    fn pixels(&self) -> Vec<u32> {
        let request = self.connection.get_image(
            ImageFormat::Z_PIXMAP,
            self.window,
            0,
            0,
            EXTENT.width as u16,
            EXTENT.height as u16,
            0xff_ffff,
        );
        request.unwrap().reply().unwrap().data.chunks(4).map(bytemuck::pod_read_unaligned).collect()
    }

    /// Asks the server to end, so that it removes its socket.
    fn stop(&self) {
        // SAFETY: the process is this test's child, and has not been waited for.
        unsafe { libc::kill(self.process.id() as i32, libc::SIGTERM) };
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
        self.process.wait().unwrap();
    }
}

#[test]
fn a_window_shows_each_frame_with_and_without_shared_memory() {
    let gpu = Gpu::with(presenting());
    for options in [&[][..], &["-extension", "MIT-SHM"]] {
        let server = Server::start(options);
        for mode in MODES {
            let swapchain = server.swapchain(&gpu, mode);
            for frame in 1..=IMAGES + 1 {
                swapchain.show(&pattern(frame)).unwrap();
                assert_eq!(server.pixels(), pattern(frame), "{options:?} {mode:?}");
            }
        }
    }
}

#[test]
fn fifo_follows_the_refresh_rate_of_a_monitor() {
    let body = || {
        let (gpu, server) = (Gpu::with(presenting()), Server::start(&[]));
        drop(server.swapchain(&gpu, vk::PresentModeKHR::FIFO));
        let (connection, window) = (&server.connection, server.window);
        let screen = connection.randr_get_screen_resources(window).unwrap().reply().unwrap();
        let timings = ModeInfo { width: 64, height: 64, htotal: 100, vtotal: 80, ..Default::default() };
        let mode = connection.randr_create_mode(window, ModeInfo { dot_clock: 600_000, name_len: 2, ..timings }, b"75");
        let mode = mode.unwrap().reply().unwrap().mode;
        connection.randr_add_output_mode(screen.outputs[0], mode).unwrap();
        let (controller, time) = (screen.crtcs[0], screen.config_timestamp);
        let change =
            connection.randr_set_crtc_config(controller, 0, time, 0, 0, mode, Rotation::ROTATE0, &screen.outputs);
        change.unwrap().reply().unwrap();
        let swapchain = server.swapchain(&gpu, vk::PresentModeKHR::FIFO);
        for frame in 1..=2 {
            swapchain.show(&pattern(frame)).unwrap();
            assert_eq!(server.pixels(), pattern(frame));
        }
    };
    in_own_process(&[("TUFF_LOG", "info")], body, |log| {
        let (_, later) = log.split_once("FIFO is not paced").expect(log);
        assert!(later.contains("FIFO shows 75.00 images a second"), "{log}");
    });
}

/// The frame after `change` finds out, so the one after that has the error.
fn error_after(change: impl FnOnce(&Server)) -> VkResult<u32> {
    let (gpu, server) = (Gpu::with(presenting()), Server::start(&[]));
    let swapchain = server.swapchain(&gpu, vk::PresentModeKHR::FIFO);
    swapchain.show(&pattern(0)).unwrap();
    change(&server);
    let result = swapchain.show(&pattern(1)).and_then(|_| swapchain.show(&pattern(2)));
    assert_eq!(swapchain.acquire(0), result);
    let is_lost = result == Err(vk::Result::ERROR_SURFACE_LOST_KHR);
    assert_eq!(gpu.take_errors().concat().contains("the window is lost"), is_lost);
    result
}

#[test]
fn a_resized_window_is_out_of_date() {
    let resize =
        |server: &Server| drop(server.connection.configure_window(server.window, &ConfigureWindowAux::new().width(9)));
    assert_eq!(error_after(resize), Err(vk::Result::ERROR_OUT_OF_DATE_KHR));
}

#[test]
fn a_closed_window_or_a_stopped_server_loses_the_surface() {
    assert_eq!(
        error_after(|server| drop(server.connection.destroy_window(server.window))),
        Err(vk::Result::ERROR_SURFACE_LOST_KHR)
    );
    let stop = |server: &Server| {
        server.stop();
        while server.connection.wait_for_event().is_ok() {}
    };
    assert_eq!(error_after(stop), Err(vk::Result::ERROR_SURFACE_LOST_KHR));
}

#[test]
fn closing_a_window_under_its_last_frame_logs_nothing() {
    // The validation layer's own queries would find the window gone.
    let (gpu, server) = (Gpu::with(Options { skip_validation: true, ..presenting() }), Server::start(&[]));
    let swapchain = server.swapchain(&gpu, vk::PresentModeKHR::FIFO);
    server.connection.destroy_window(server.window).unwrap();
    assert_eq!(swapchain.show(&pattern(0)), Ok(0));
    drop(swapchain);
    assert_eq!(gpu.take_errors().concat(), "");
}

struct Compositor {
    process: Child,
    folder: PathBuf,
}

impl Compositor {
    fn start() -> (Compositor, wayland_client::Connection) {
        // A short path, since it must fit the address of a socket.
        let folder = std::env::temp_dir().join(format!("tuff-wayland-{:x}", fastrand::u64(..)));
        std::fs::DirBuilder::new().mode(0o700).create(&folder).unwrap();
        let mut command = Command::new("weston");
        command.args(["--backend=headless-backend.so", "--use-pixman", "--shell=kiosk-shell.so", "--socket=tuff"]);
        let process = command.env("XDG_RUNTIME_DIR", &folder).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        let mut compositor = Compositor { process: process.expect("weston is missing: run ci/setup"), folder };
        loop {
            if let Ok(socket) = UnixStream::connect(compositor.folder.join("tuff")) {
                return (compositor, wayland_client::Connection::from_socket(socket).unwrap());
            }
            assert_eq!(compositor.process.try_wait().unwrap(), None, "weston has ended");
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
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
        _: &wayland_client::Connection,
        _: &QueueHandle<Self>,
    ) {
    }
}

/// The surface has no role, so the compositor never asks for a frame, as with a hidden window.
#[test]
fn a_hidden_wayland_surface_takes_frames_until_its_compositor_is_lost() {
    let gpu = Gpu::with(presenting());
    for mode in MODES {
        let (compositor, connection) = Compositor::start();
        let (globals, events) = registry_queue_init::<NoEvents>(&connection).unwrap();
        let factory: WlCompositor = globals.bind(&events.handle(), 1..=1, ()).unwrap();
        let window = factory.create_surface(&events.handle(), ());
        let info = vk::WaylandSurfaceCreateInfoKHR::default()
            .display(connection.backend().display_ptr().cast())
            .surface(window.id().as_ptr().cast());
        // SAFETY: the connection and the window outlive the swapchain, which destroys the surface.
        let surface =
            unsafe { wayland_surface::Instance::new(gpu.entry(), &gpu.instance).create_wayland_surface(&info, None) };
        let swapchain = Swapchain::new(&gpu, surface.unwrap(), mode);
        assert_eq!([0, 1, 2, 3].map(|frame| swapchain.show(&pattern(frame))), [Ok(0), Ok(1), Ok(2), Ok(0)], "{mode:?}");
        drop(compositor);
        let result = swapchain.show(&pattern(0)).and_then(|_| swapchain.show(&pattern(1)));
        assert_eq!(result, Err(vk::Result::ERROR_SURFACE_LOST_KHR), "{mode:?}");
        assert!(gpu.take_errors().concat().contains("the window is lost"));
    }
}

//! Swapchains on an X server of the test's own.

use super::*;
use std::{
    ffi::CString,
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
};
use x11rb::{
    connection::Connection,
    protocol::randr::{ConnectionExt as _, ModeInfo, Rotation},
    protocol::xproto::{ConfigureWindowAux, ConnectionExt, ImageFormat, WindowClass},
    xcb_ffi::XCBConnection,
};

struct Server {
    process: Child,
    display: CString,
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
        let display = CString::new(format!(":{display}")).unwrap();
        let (connection, _) = XCBConnection::connect(Some(&display)).unwrap();
        let (window, root) = (connection.generate_id().unwrap(), connection.setup().roots[0].root);
        let (width, height) = (EXTENT.width as u16, EXTENT.height as u16);
        connection
            .create_window(0, window, root, 0, 0, width, height, 0, WindowClass::INPUT_OUTPUT, 0, &Default::default())
            .unwrap();
        connection.map_window(window).unwrap().check().unwrap();
        Server { process, display, connection, window }
    }

    fn surface<'a>(&'a self, gpu: &'a Gpu) -> Surface<'a> {
        surface_on(gpu, &self.connection, self.window)
    }

    /// Wider, so that the whole image stays in view.
    fn resize(&self) {
        self.connection.configure_window(self.window, &ConfigureWindowAux::new().width(50)).unwrap();
    }

    fn close_window(&self) {
        self.connection.destroy_window(self.window).unwrap();
    }

    fn attach_monitor(&self, hertz: u32) {
        let (connection, window) = (&self.connection, self.window);
        let screen = connection.randr_get_screen_resources(window).unwrap().reply().unwrap();
        let timings = ModeInfo { width: 64, height: 64, htotal: 100, vtotal: 80, name_len: 1, ..Default::default() };
        let mode = connection.randr_create_mode(window, ModeInfo { dot_clock: 100 * 80 * hertz, ..timings }, b"m");
        let mode = mode.unwrap().reply().unwrap().mode;
        connection.randr_add_output_mode(screen.outputs[0], mode).unwrap();
        let (controller, time) = (screen.crtcs[0], screen.config_timestamp);
        let change =
            connection.randr_set_crtc_config(controller, 0, time, 0, 0, mode, Rotation::ROTATE0, &screen.outputs);
        change.unwrap().reply().unwrap();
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

fn surface_on<'a>(gpu: &'a Gpu, connection: &'a XCBConnection, window: u32) -> Surface<'a> {
    let info = vk::XcbSurfaceCreateInfoKHR::default().connection(connection.get_raw_xcb_connection()).window(window);
    // SAFETY: the connection outlives the surface.
    let handle = unsafe { xcb_surface::Instance::new(gpu.entry(), &gpu.instance).create_xcb_surface(&info, None) };
    Surface { gpu, handle: handle.unwrap() }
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
        let surface = server.surface(&gpu);
        for mode in MODES {
            let swapchain = surface.swapchain(mode);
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
        let surface = server.surface(&gpu);
        drop(surface.swapchain(FIFO));
        server.attach_monitor(75);
        let swapchain = surface.swapchain(FIFO);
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

#[test]
fn the_frames_of_a_retired_swapchain_come_before_those_of_the_new_one() {
    let (gpu, server) = (Gpu::with(presenting()), Server::start(&[]));
    server.attach_monitor(5);
    let surface = server.surface(&gpu);
    let old = surface.swapchain(FIFO);
    let old_images = [0, 1, 2].map(|frame| old.draw(&pattern(frame)).unwrap());
    let new = surface.try_swapchain(|info| info.old_swapchain(old.handle)).unwrap();
    let new_image = new.draw(&pattern(3)).unwrap();
    assert_eq!(old_images.map(|index| old.present(index)), [vk::Result::SUCCESS; 3]);
    assert_eq!(new.present(new_image), vk::Result::SUCCESS);
    new.wait_until_shown();
    assert_eq!(server.pixels(), pattern(3));
}

#[test]
fn a_window_has_one_swapchain_at_a_time_whatever_the_connection_and_the_instance() {
    let ([gpu, other_gpu], server) = ([(); 2].map(|()| Gpu::with(unvalidated())), Server::start(&[]));
    let other_server = Server::start(&[]);
    assert_eq!(other_server.window, server.window);
    let namesake = other_server.surface(&gpu);
    let _unrelated = namesake.swapchain(FIFO);
    let (other_connection, _) = XCBConnection::connect(Some(&server.display)).unwrap();
    has_one_swapchain_at_a_time(&server.surface(&gpu), &surface_on(&other_gpu, &other_connection, server.window));
}

/// What the first acquisition after `change` gives.
fn error_after(change: impl FnOnce(&Server)) -> VkResult<u32> {
    let (gpu, server) = (Gpu::with(presenting()), Server::start(&[]));
    let surface = server.surface(&gpu);
    let swapchain = surface.swapchain(FIFO);
    swapchain.show(&pattern(0)).unwrap();
    let earlier = swapchain.draw(&pattern(1)).unwrap();
    change(&server);
    let result = swapchain.acquire(AN_HOUR);
    assert_eq!(swapchain.acquire(0), result);
    assert_eq!(Err(swapchain.present(earlier)), result);
    assert_eq!(gpu.take_errors().concat().contains("the window is lost"), result == Err(LOST));
    result
}

#[test]
fn a_resized_window_is_out_of_date_at_once() {
    assert_eq!(error_after(Server::resize), Err(OUT_OF_DATE));
}

#[test]
fn a_frame_that_was_drawn_during_a_resize_is_shown() {
    let (gpu, server) = (Gpu::with(presenting()), Server::start(&[]));
    let surface = server.surface(&gpu);
    let swapchain = surface.swapchain(FIFO);
    let images = [1, 2].map(|frame| (frame, swapchain.draw(&pattern(frame)).unwrap()));
    server.resize();
    for (frame, index) in images {
        assert_eq!(swapchain.present(index), vk::Result::SUBOPTIMAL_KHR);
        swapchain.wait_until_shown();
        assert_eq!(server.pixels(), pattern(frame));
    }
    assert_eq!(swapchain.acquire(0), Err(OUT_OF_DATE));
}

#[test]
fn a_swapchain_that_never_had_the_size_of_its_window_keeps_working() {
    let (gpu, server) = (Gpu::with(unvalidated()), Server::start(&[]));
    server.resize();
    let surface = server.surface(&gpu);
    let swapchain = surface.swapchain(FIFO);
    for frame in 1..=IMAGES + 1 {
        assert_eq!(swapchain.show(&pattern(frame)), Err(vk::Result::SUBOPTIMAL_KHR));
        assert_eq!(server.pixels(), pattern(frame));
    }
}

#[test]
fn a_closed_window_or_a_stopped_server_loses_the_surface() {
    assert_eq!(error_after(Server::close_window), Err(LOST));
    let stop = |server: &Server| {
        server.stop();
        while server.connection.wait_for_event().is_ok() {}
    };
    assert_eq!(error_after(stop), Err(LOST));
}

#[test]
fn closing_a_window_under_its_last_frame_logs_nothing() {
    let (gpu, server) = (Gpu::with(unvalidated()), Server::start(&[]));
    let surface = server.surface(&gpu);
    let swapchain = surface.swapchain(FIFO);
    let index = swapchain.draw(&pattern(0)).unwrap();
    server.close_window();
    assert_eq!(swapchain.present(index), LOST);
    drop(swapchain);
    assert_eq!(gpu.take_errors().concat(), "");
}

#[test]
fn presenting_to_several_windows_gives_the_gravest_result() {
    let (gpu, servers) = (Gpu::with(unvalidated()), [(); 4].map(|()| Server::start(&[])));
    let surfaces = servers.each_ref().map(|server| server.surface(&gpu));
    let swapchains = surfaces.each_ref().map(|surface| surface.try_swapchain(|info| info.min_image_count(6)).unwrap());
    let images = [(); 4].map(|()| swapchains.each_ref().map(|swapchain| swapchain.draw(&pattern(0)).unwrap()));
    servers[1].resize();
    servers[2].resize();
    servers[3].close_window();
    assert_eq!(swapchains[2].show(&pattern(0)).and_then(|_| swapchains[2].show(&pattern(0))), Err(OUT_OF_DATE));
    assert_eq!(swapchains[3].show(&pattern(0)).and_then(|_| swapchains[3].show(&pattern(0))), Err(LOST));
    let expected = [vk::Result::SUCCESS, vk::Result::SUBOPTIMAL_KHR, OUT_OF_DATE, LOST];
    let handles = swapchains.each_ref().map(|swapchain| swapchain.handle);
    for (count, indices) in (1..=4).rev().zip(images) {
        let mut results = vec![vk::Result::ERROR_UNKNOWN; count];
        let info = vk::PresentInfoKHR::default().swapchains(&handles[..count]).image_indices(&indices[..count]);
        assert_eq!(swapchains[0].present_with(info.results(&mut results)), expected[count - 1]);
        assert_eq!(results, expected[..count]);
    }
    assert!(gpu.take_errors().concat().contains("the window is lost"));
}

#[test]
fn an_id_that_was_shown_stays_shown() {
    use ash::khr::{present_id, present_wait};
    for (change, error) in [(Server::resize as fn(&Server), OUT_OF_DATE), (Server::close_window, LOST)] {
        let mut ids = vk::PhysicalDevicePresentIdFeaturesKHR::default().present_id(true);
        let mut waits = vk::PhysicalDevicePresentWaitFeaturesKHR::default().present_wait(true);
        let extensions = &[swapchain::NAME, present_id::NAME, present_wait::NAME];
        let gpu = Gpu::with(Options { extensions, features: vec![&mut ids, &mut waits], ..unvalidated() });
        let server = Server::start(&[]);
        let surface = server.surface(&gpu);
        let swapchain = surface.swapchain(FIFO);
        let present = |index, id| {
            let (handles, indices, ids) = ([swapchain.handle], [index], [id]);
            let mut ids = vk::PresentIdKHR::default().present_ids(&ids);
            let info = vk::PresentInfoKHR::default().swapchains(&handles).image_indices(&indices);
            swapchain.present_with(info.push_next(&mut ids))
        };
        let functions = present_wait::Device::new(&gpu.instance, &gpu.device);
        // SAFETY: the swapchain is live.
        let wait = |id, nanoseconds| unsafe { functions.wait_for_present(swapchain.handle, id, nanoseconds) };

        let [shown, rejected] = [0, 1].map(|frame| swapchain.draw(&pattern(frame)).unwrap());
        assert_eq!(present(shown, 5), vk::Result::SUCCESS);
        assert_eq!([wait(5, AN_HOUR), wait(6, 0)], [Ok(()), Err(vk::Result::TIMEOUT)]);
        change(&server);
        assert_eq!(swapchain.show(&pattern(2)).and_then(|_| swapchain.show(&pattern(3))), Err(error));
        assert_eq!(present(rejected, 6), error);
        swapchain.wait_until_shown();
        assert_eq!([4, 5, 6, 7].map(|id| wait(id, AN_HOUR)), [Ok(()), Ok(()), Err(error), Err(error)]);
        gpu.take_errors();
    }
}

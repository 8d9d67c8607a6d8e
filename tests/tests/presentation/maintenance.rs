//! VK_KHR_surface_maintenance1, VK_KHR_swapchain_maintenance1 and VK_EXT_hdr_metadata, on headless surfaces.

use super::*;
use ash::{ext::hdr_metadata, khr::get_surface_capabilities2};
use vk::PresentModeKHR as Mode;

/// Runs `body` in a process of its own, since older loaders refuse an instance extension that they do not know.
fn with_gpu(body: impl FnOnce(&Gpu)) {
    let mut features = vk::PhysicalDeviceSwapchainMaintenance1FeaturesEXT::default().swapchain_maintenance1(true);
    let options = Options {
        least_layer_patch: 321,
        instance_extensions: &[
            surface::NAME,
            headless_surface::NAME,
            get_surface_capabilities2::NAME,
            c"VK_KHR_surface_maintenance1",
            // Without the older name too, some loaders answer for the driver.
            ash::ext::surface_maintenance1::NAME,
        ],
        extensions: &[swapchain::NAME, c"VK_KHR_swapchain_maintenance1"],
        features: vec![&mut features],
        ..Default::default()
    };
    with_log_checked(&[("VK_LOADER_DISABLE_INST_EXT_FILTER", "1")], || body(&Gpu::with(options)));
}

/// Fills `answer` for the mode, and returns the surface's plain capabilities.
fn ask(
    surface: &Surface,
    mode: Mode,
    answer: &mut impl vk::ExtendsSurfaceCapabilities2KHR,
) -> vk::SurfaceCapabilitiesKHR {
    let gpu = surface.gpu;
    let functions = get_surface_capabilities2::Instance::new(gpu.entry(), &gpu.instance);
    let mut mode = vk::SurfacePresentModeEXT::default().present_mode(mode);
    let info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(surface.handle).push_next(&mut mode);
    let mut capabilities = vk::SurfaceCapabilities2KHR::default().push_next(answer);
    // SAFETY: the surface is this instance's, and the chains outlive the call.
    unsafe { functions.get_physical_device_surface_capabilities2(gpu.physical, &info, &mut capabilities) }.unwrap();
    capabilities.surface_capabilities
}

/// The first `most` modes that a swapchain can switch to from `mode`.
fn compatible_modes(surface: &Surface, mode: Mode, most: usize) -> Vec<Mode> {
    let mut modes = vec![Mode::default(); most];
    let mut compatibility = vk::SurfacePresentModeCompatibilityEXT::default().present_modes(&mut modes);
    let _ = ask(surface, mode, &mut compatibility);
    let count = compatibility.present_mode_count;
    modes[..count as usize].to_vec()
}

#[test]
fn a_surface_tells_the_modes_and_the_scaling_that_go_with_a_mode() {
    with_gpu(|gpu| {
        let surface = Surface::headless(gpu);
        for mode in [FIFO, Mode::MAILBOX, Mode::IMMEDIATE] {
            let mut counted = vk::SurfacePresentModeCompatibilityEXT::default();
            let _ = ask(&surface, mode, &mut counted);
            let modes = compatible_modes(&surface, mode, 16);
            assert_eq!(modes.len(), counted.present_mode_count as usize);
            assert!([FIFO, Mode::MAILBOX, Mode::IMMEDIATE].iter().all(|other| modes.contains(other)), "{modes:?}");
            assert_eq!(compatible_modes(&surface, mode, 1), [mode]);

            let stale = vk::PresentScalingFlagsEXT::STRETCH;
            let mut scaling = vk::SurfacePresentScalingCapabilitiesEXT::default().supported_present_scaling(stale);
            let plain = ask(&surface, mode, &mut scaling);
            assert!(scaling.supported_present_scaling.is_empty());
            assert_eq!(scaling.min_scaled_image_extent, plain.min_image_extent);
            assert_eq!(scaling.max_scaled_image_extent, plain.max_image_extent);
        }
    });
}

#[test]
fn each_present_chooses_its_mode_and_signals_its_fence() {
    with_gpu(|gpu| {
        let (surface, modes) = (Surface::headless(gpu), [FIFO, Mode::MAILBOX, Mode::IMMEDIATE]);
        assert!(compatible_modes(&surface, FIFO, 16).len() >= modes.len());
        let allowed = vk::SwapchainPresentModesCreateInfoEXT::default().present_modes(&modes);
        let p_next = (&raw const allowed).cast();
        let swapchain = surface.try_swapchain(|info| vk::SwapchainCreateInfoKHR { p_next, ..info }).unwrap();
        for mode in modes.into_iter().rev() {
            let (handles, indices) = ([swapchain.handle], [swapchain.draw(&pattern(0)).unwrap()]);
            let (fences, modes) = ([gpu.fence()], [mode]);
            let mut fence = vk::SwapchainPresentFenceInfoEXT::default().fences(&fences);
            let mut mode = vk::SwapchainPresentModeInfoEXT::default().present_modes(&modes);
            let info = vk::PresentInfoKHR::default().swapchains(&handles).image_indices(&indices);
            assert_eq!(swapchain.present_with(info.push_next(&mut fence).push_next(&mut mode)), vk::Result::SUCCESS);
            // SAFETY: the fence is this device's.
            assert_eq!(unsafe { gpu.device.wait_for_fences(&fences, true, 60_000_000_000) }, Ok(()));
        }
    });
}

#[test]
fn released_images_can_be_acquired_again_without_a_present() {
    with_gpu(|gpu| {
        let surface = Surface::headless(gpu);
        let flags = vk::SwapchainCreateFlagsKHR::DEFERRED_MEMORY_ALLOCATION_EXT;
        let swapchain = surface.try_swapchain(|info| info.flags(flags)).unwrap();
        let acquire = || [(); IMAGES as usize].map(|()| swapchain.acquire(0).ok());
        assert_eq!(acquire(), [Some(0), Some(1), Some(2)]);
        let info = vk::ReleaseSwapchainImagesInfoEXT::default().swapchain(swapchain.handle).image_indices(&[2, 0]);
        // SAFETY: these are the command's types.
        let released = unsafe {
            call!(gpu, c"vkReleaseSwapchainImagesKHR", (
            gpu.device.handle() => vk::Device, &info => *const vk::ReleaseSwapchainImagesInfoEXT
        ) -> vk::Result)
        };
        assert_eq!(released, vk::Result::SUCCESS);
        assert_eq!(swapchain.show(&pattern(0)), Ok(2));
        assert_eq!(acquire(), [Some(0), Some(2), None]);
    });
}

#[test]
fn hdr_metadata_leaves_the_images_of_each_swapchain_as_they_are() {
    let gpu = Gpu::with(Options { extensions: &[swapchain::NAME, hdr_metadata::NAME], ..presenting() });
    let surfaces = [(); 2].map(|()| Surface::headless(&gpu));
    let swapchains = surfaces.each_ref().map(|surface| surface.swapchain(FIFO));
    let drawn = swapchains.each_ref().map(|swapchain| swapchain.draw(&pattern(0)).unwrap());
    let handles = swapchains.each_ref().map(|swapchain| swapchain.handle);
    let metadata = [100.0, 1000.0].map(|nits| vk::HdrMetadataEXT::default().max_luminance(nits));
    // SAFETY: the device has the extension, and each swapchain has its metadata.
    unsafe { hdr_metadata::Device::new(&gpu.instance, &gpu.device).set_hdr_metadata(&handles, &metadata) };
    for (swapchain, index) in swapchains.iter().zip(drawn) {
        assert_eq!(swapchain.present(index), vk::Result::SUCCESS);
        assert_eq!(swapchain.show(&pattern(1)), Ok(1));
    }
}

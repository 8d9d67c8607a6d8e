//! Handles that are the loader's, and surfaces that only another driver can show.

use super::*;
use ash::{
    ext::debug_utils,
    khr::{display, get_surface_capabilities2, xlib_surface},
    vk::Handle,
};
use std::{fs, path::PathBuf, process::Command};

/// A folder that `fill` prepares, unless this is the process that the test has started.
fn prepared_folder(name: &str, fill: impl FnOnce(&std::path::Path)) -> PathBuf {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    if std::env::var_os(OWN_PROCESS).is_none() {
        fs::create_dir_all(&folder).unwrap();
        fill(&folder);
    }
    folder
}

/// Asks all that there is to ask. Newer loaders answer for a surface that the driver has not made, with an error.
fn expect_unsupported(surface: &Surface, cause: &str) {
    let (gpu, functions, handle) = (surface.gpu, surface.functions(), surface.handle);
    let (physical, swapchains) = (gpu.physical, swapchain::Device::new(&gpu.instance, &gpu.device));
    let second = get_surface_capabilities2::Instance::new(gpu.entry(), &gpu.instance);
    let (info, mut capabilities) = (vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(handle), Default::default());
    // SAFETY: the handles are live.
    let (is_supported, formats) = unsafe {
        (
            functions.get_physical_device_surface_support(physical, 0, handle),
            functions.get_physical_device_surface_formats(physical, handle),
        )
    };
    assert_eq!(is_supported, Ok(false));
    if formats == Err(vk::Result::ERROR_EXTENSION_NOT_PRESENT) {
        return;
    }
    assert_eq!(formats, Ok(vec![]));
    // SAFETY: the handles are live.
    unsafe {
        assert_eq!(second.get_physical_device_surface_formats2_len(physical, &info), Ok(0));
        assert_eq!(functions.get_physical_device_surface_present_modes(physical, handle), Ok(vec![]));
        assert_eq!(swapchains.get_device_group_surface_present_modes(handle), Ok(Default::default()));
        let rectangles = swapchain::Instance::new(gpu.entry(), &gpu.instance);
        assert_eq!(rectangles.get_physical_device_present_rectangles(physical, handle), Ok(vec![]));
        second.get_physical_device_surface_capabilities2(physical, &info, &mut capabilities).unwrap();
        let first = functions.get_physical_device_surface_capabilities(physical, handle).unwrap();
        assert_eq!([first, capabilities.surface_capabilities].map(|found| found.max_image_extent.width), [0; 2]);
    }
    assert_eq!(gpu.take_errors().concat(), "");
    assert_eq!(surface.try_swapchain(|info| info).err(), Some(vk::Result::ERROR_INITIALIZATION_FAILED));
    assert!(gpu.take_errors().concat().contains(cause));
}

#[test]
fn a_display_surface_of_another_driver_is_not_supported() {
    let folder = prepared_folder("display-driver", |folder| {
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/presentation/display_driver.c");
        let compiler = format!("{}-linux-gnu-gcc", std::env::consts::ARCH);
        output_of(Command::new(compiler).args(["-shared", "-fPIC", source, "-o"]).arg(folder.join("driver.so")));
        let text =
            r#"{"file_format_version": "1.0.0", "ICD": {"library_path": "./driver.so", "api_version": "1.0.0"}}"#;
        fs::write(folder.join("icd.json"), text).unwrap();
    });
    let body = || {
        let instance_extensions = &[surface::NAME, display::NAME, get_surface_capabilities2::NAME];
        let gpu = Gpu::with(Options { instance_extensions, ..unvalidated() });
        let info = vk::DisplaySurfaceCreateInfoKHR::default().display_mode(Handle::from_raw(1)).image_extent(EXTENT);
        // SAFETY: the instance has the extension, and no driver looks at the mode.
        let handle =
            unsafe { display::Instance::new(gpu.entry(), &gpu.instance).create_display_plane_surface(&info, None) };
        expect_unsupported(&Surface { gpu: &gpu, handle: handle.unwrap() }, "a platform that Tuff lacks");
    };
    let both = format!("{}:{}", manifest().display(), folder.join("icd.json").display());
    in_own_process(&[("VK_ICD_FILENAMES", &both)], body, |_| {});
}

#[test]
fn without_its_library_a_window_system_has_unsupported_surfaces() {
    let folder = prepared_folder("damaged-libraries", |folder| {
        for library in ["libX11-xcb.so.1", "libwayland-client.so.0", "libwayland-client.so"] {
            fs::write(folder.join(library), "damaged").unwrap();
        }
    });
    let body = || {
        let instance_extensions =
            &[surface::NAME, xlib_surface::NAME, wayland_surface::NAME, get_surface_capabilities2::NAME];
        let gpu = Gpu::with(Options { instance_extensions, ..unvalidated() });
        let (entry, instance, unread) = (gpu.entry(), &gpu.instance, std::ptr::dangling_mut());
        let xlib = vk::XlibSurfaceCreateInfoKHR::default().dpy(unread).window(1);
        let wayland = vk::WaylandSurfaceCreateInfoKHR::default().display(unread).surface(unread);
        // SAFETY: without the libraries nothing can follow the pointers.
        let (xlib, wayland) = unsafe {
            (
                xlib_surface::Instance::new(entry, instance).create_xlib_surface(&xlib, None),
                wayland_surface::Instance::new(entry, instance).create_wayland_surface(&wayland, None),
            )
        };
        expect_unsupported(&Surface { gpu: &gpu, handle: xlib.unwrap() }, "libX11-xcb.so.1 cannot be loaded");
        expect_unsupported(&Surface { gpu: &gpu, handle: wayland.unwrap() }, "libwayland-client.so.0 cannot be loaded");
    };
    in_own_process(&[("LD_LIBRARY_PATH", folder.to_str().unwrap())], body, |log| {
        assert_eq!(log.matches("tuff: warn: a surface is not supported").count(), 2, "{log}");
    });
}

/// Gives the object a name, a tag and private data.
fn annotate(gpu: &Gpu, object_type: vk::ObjectType, object_handle: u64) {
    let functions = debug_utils::Device::new(&gpu.instance, &gpu.device);
    let name = vk::DebugUtilsObjectNameInfoEXT { object_type, object_handle, ..Default::default() };
    let tag = vk::DebugUtilsObjectTagInfoEXT { object_type, object_handle, ..Default::default() };
    let slot =
        create!(gpu, create_private_data_slot, destroy_private_data_slot, vk::PrivateDataSlotCreateInfo::default());
    // SAFETY: the handle is live.
    unsafe {
        functions.set_debug_utils_object_name(&name.object_name(c"a name")).unwrap();
        functions.set_debug_utils_object_tag(&tag.tag(b"a tag")).unwrap();
        let set_private_data = gpu.device.fp_v1_3().set_private_data;
        set_private_data(gpu.device.handle(), object_type, object_handle, slot.unwrap(), 7).result().unwrap();
    }
}

#[test]
fn naming_an_object_that_is_not_the_driver_s_leaves_it_alone() {
    let body = || {
        // Whether the loader passes on its own surface depends on this extension.
        for extensions in [&[][..], &[swapchain::NAME]] {
            let gpu = Gpu::with(Options { extensions, ..unvalidated() });
            let surface = Surface::headless(&gpu);
            let others = [0u64; 32];
            for kind in
                [vk::ObjectType::DISPLAY_KHR, vk::ObjectType::DISPLAY_MODE_KHR, vk::ObjectType::VALIDATION_CACHE_EXT]
            {
                annotate(&gpu, kind, others.as_ptr() as u64);
                // SAFETY: it is a local. The read is volatile since a driver might write through the handle.
                assert_eq!(unsafe { std::ptr::read_volatile(&others) }, [0; 32], "{kind:?}");
            }
            let loaders = [
                (vk::ObjectType::SURFACE_KHR, surface.handle.as_raw()),
                (vk::ObjectType::INSTANCE, gpu.instance.handle().as_raw()),
            ];
            for (kind, handle) in loaders {
                // SAFETY: each handle is the address of a struct of the loader that is larger than this.
                let start = || unsafe { std::ptr::read_volatile(handle as *const [u64; 8]) };
                let before = start();
                annotate(&gpu, kind, handle);
                assert_eq!(start(), before, "{kind:?}");
            }
            annotate(&gpu, vk::ObjectType::PHYSICAL_DEVICE, gpu.physical.as_raw());
            // SAFETY: the handles are live.
            let support =
                unsafe { surface.functions().get_physical_device_surface_support(gpu.physical, 0, surface.handle) };
            assert_eq!(support, Ok(true));
        }
    };
    in_own_process(&[], body, |_| {});
}

//! `tuff info`: whether an application that is started here would find the driver.

use crate::{
    Result, driver,
    install::{Installation, system_manifest},
};
use ash::vk;
use libloading::Library;
use std::error::Error;

const DEVICE_NAME: &str = "Tuff";
const FILTERS: [&str; 2] = ["VK_LOADER_DRIVERS_SELECT", "VK_LOADER_DRIVERS_DISABLE"];

/// The devices in the loader's order. A loader that finds no driver makes no instance.
fn device_names(loader: &Library) -> Result<Vec<String>> {
    // SAFETY: the symbol has the type that Vulkan gives it, and the instance is used only while it and the loader live.
    unsafe {
        let entry = ash::Entry::from_static_fn(ash::StaticFn {
            get_instance_proc_addr: *loader.get(c"vkGetInstanceProcAddr")?,
        });
        let Ok(instance) = entry.create_instance(&vk::InstanceCreateInfo::default(), None) else {
            return Ok(Vec::new());
        };
        let name = |device| {
            let properties = instance.get_physical_device_properties(device);
            properties.device_name_as_c_str().unwrap_or_default().to_string_lossy().into_owned()
        };
        let names = instance.enumerate_physical_devices().unwrap_or_default().into_iter().map(name).collect();
        instance.destroy_instance(None);
        Ok(names)
    }
}

fn why_missing(installation: &Installation) -> String {
    if let Some(variable) = driver::VARIABLES.into_iter().find(|variable| driver::is_set(variable)) {
        return format!("{variable} is set, and hides every driver that it does not name");
    }
    if installation.manifest.exists() {
        // SAFETY: the driver's initializers are harmless.
        if let Err(error) = unsafe { Library::new(&installation.library) } {
            let cause = error.source().map_or(error.to_string(), ToString::to_string);
            return format!("its library does not load ({cause}); use tuff install");
        }
    } else if system_manifest().is_none() {
        return "it is not installed; use tuff install, or tuff run".to_owned();
    }
    match FILTERS.into_iter().find(|variable| driver::is_set(variable)) {
        Some(variable) => format!("{variable} is set, and filters the drivers"),
        None => "the loader refuses it; VK_LOADER_DEBUG=driver shows why".to_owned(),
    }
}

/// The text to print, and whether the loader finds the driver.
pub fn describe() -> Result<(String, bool)> {
    // SAFETY: the loader's initializers are harmless.
    let loader = match unsafe { Library::new("libvulkan.so.1") } {
        Ok(loader) => loader,
        Err(_) => {
            return Ok((
                "The Vulkan loader, libvulkan.so.1, is missing; Debian's package is libvulkan1".to_owned(),
                false,
            ));
        }
    };
    let names = device_names(&loader)?;
    let is_found = names.iter().any(|name| name == DEVICE_NAME);
    let verdict = match is_found {
        true => "The loader finds Tuff".to_owned(),
        false => format!("The loader does not find Tuff: {}", why_missing(&Installation::of_user()?)),
    };
    Ok((
        format!("{verdict}\nDevices: {}", if names.is_empty() { "none".to_owned() } else { names.join(", ") }),
        is_found,
    ))
}

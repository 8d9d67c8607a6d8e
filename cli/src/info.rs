//! `tuff info`: whether an application that is started here would find the driver.

use crate::{
    Result, driver,
    install::{Installation, system_manifest},
};
use ash::vk;
use libloading::Library;
use std::{env, error::Error, path::Path};

const DEVICE_NAME: &str = "Tuff";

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

/// What is wrong with where the loader is told to look, or with what it finds there.
fn fault_of_manifest() -> Option<String> {
    if let Some(variable) = driver::VARIABLES.into_iter().find(|variable| driver::is_set(variable)) {
        let value = env::var_os(variable).unwrap_or_default();
        return Some(match driver::listable(Path::new(&value)) {
            Err(error) if Path::new(&value).exists() => format!("{variable} is set, and {error}; use tuff run"),
            _ => format!("{variable} is set, and hides every driver that it does not name"),
        });
    }
    let Some(installation) = Installation::of_user().ok().filter(|installation| installation.manifest.exists()) else {
        return system_manifest().is_none().then(|| "it is not installed; use tuff install, or tuff run".to_owned());
    };
    if let Err(error) = driver::listable(&installation.manifest) {
        return Some(format!("it is installed as {:?}, but {error}; use tuff run", installation.manifest));
    }
    // SAFETY: the driver's initializers are harmless.
    let error = unsafe { Library::new(&installation.library) }.err()?;
    let cause = error.source().map_or(error.to_string(), ToString::to_string);
    Some(format!("its library does not load ({cause}); use tuff install"))
}

/// Every cause that can be seen, since a set-up for another driver often leaves several.
fn why_missing() -> String {
    let filters = driver::FILTERS.into_iter().filter(|variable| driver::is_set(variable));
    let filters = filters.map(|variable| format!("{variable} is set, and filters the drivers"));
    let causes: Vec<_> = filters.chain(fault_of_manifest()).collect();
    match causes.is_empty() {
        true => "the loader refuses it; VK_LOADER_DEBUG=driver shows why".to_owned(),
        false => causes.join("; "),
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
        false => format!("The loader does not find Tuff: {}", why_missing()),
    };
    Ok((
        format!("{verdict}\nDevices: {}", if names.is_empty() { "none".to_owned() } else { names.join(", ") }),
        is_found,
    ))
}

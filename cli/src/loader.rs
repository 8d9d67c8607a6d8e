//! Loads the system's Vulkan loader, or the installed driver, to see what an application would.

use crate::{failure::Result, system};
use ash::vk;
use libloading::Library;
use std::{error::Error, path::Path};

pub struct Loader(Library);

impl Loader {
    /// `None` if the system has none.
    pub fn open() -> Option<Loader> {
        // SAFETY: the loader's initializers are harmless.
        unsafe { Library::new(system::LOADER) }.ok().map(Loader)
    }

    /// The devices in the loader's order. A loader that finds no driver makes no instance.
    pub fn device_names(&self) -> Result<Vec<String>> {
        // SAFETY: the symbol has its Vulkan type, and the instance is used only while it and the loader live.
        unsafe {
            let entry = ash::Entry::from_static_fn(ash::StaticFn {
                get_instance_proc_addr: *self.0.get(c"vkGetInstanceProcAddr")?,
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
}

/// Why the library does not load, if it does not.
///
/// # Safety
/// It must be Tuff's driver, whose initializers are harmless.
pub unsafe fn fault_of_driver(library: &Path) -> Option<String> {
    // SAFETY: the caller's promise.
    let error = unsafe { Library::new(library) }.err()?;
    let cause = error.source().map_or(error.to_string(), ToString::to_string);
    Some(format!("its library does not load ({cause}); use tuff install"))
}

//! The extensions that the driver offers, and those that an application has enabled.

use crate::ffi::{Enumeration, Error, Result, c_string};
use ash::vk;
use std::ffi::CStr;

#[derive(Clone, Copy)]
pub struct Extension {
    pub name: &'static str,
    pub revision: u32,
}

impl Extension {
    pub fn enumerate(
        offered: &[Extension],
        layer: Option<&CStr>,
        out: Enumeration<vk::ExtensionProperties>,
    ) -> vk::Result {
        if layer.is_some() {
            return vk::Result::ERROR_LAYER_NOT_PRESENT;
        }
        out.fill(offered.iter().map(|extension| vk::ExtensionProperties {
            extension_name: c_string(extension.name),
            spec_version: extension.revision,
        }))
    }
}

/// The core version and the extensions that an application asked for.
#[derive(Clone)]
pub struct Enabled {
    version: u32,
    extensions: Vec<&'static str>,
}

impl Enabled {
    pub fn new(version: u32) -> Enabled {
        Enabled { version, extensions: Vec::new() }
    }

    pub fn with(mut self, requested: &[&CStr], offered: &[Extension]) -> Result<Enabled> {
        for name in requested {
            let missing = || Error::new(vk::Result::ERROR_EXTENSION_NOT_PRESENT, format!("{name:?} is not supported"));
            let extension = offered.iter().find(|extension| extension.name.as_bytes() == name.to_bytes());
            self.extensions.push(extension.ok_or_else(missing)?.name);
        }
        Ok(self)
    }

    pub fn has(&self, extension: &CStr) -> bool {
        self.extensions.iter().any(|name| name.as_bytes() == extension.to_bytes())
    }

    /// The core version that the application may use.
    pub fn version(&self) -> u32 {
        self.version
    }

    pub fn has_any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.extensions.contains(name))
    }
}

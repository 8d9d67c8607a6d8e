//! The border with the application: handles, checked pointers, `pNext` chains and errors. It knows no object.

mod allocator;
mod call;
mod enumeration;
mod error;
mod extensions;
mod features;
mod handle;
mod own_surfaces;
mod valid;

pub use allocator::{Allocator, CodeNotifier};
pub use enumeration::{Enumeration, c_string, padded};
pub use error::{Error, Result, require};
pub use extensions::{Enabled, Extension};
pub use features::{check_requested_features, core_features, write_features};
#[cfg(test)]
pub use generated::FEATURE_STRUCTS;
pub use generated::{DEVICE_EXTENSIONS, INSTANCE_EXTENSIONS, Properties};
pub use handle::{Handle, Object, ObjectMut, Owned, PrivateData, with_annotations};
#[cfg(target_os = "linux")]
pub use valid::Foreign;
pub use valid::{Untyped, Valid, color_words, device_address};

// What turns raw parameters into safe ones, for the shims.
pub use call::Call;
pub use handle::{allocator_of, create, destroy};

/// The types and constants that ash lacks.
#[allow(dead_code, unused_imports, deprecated, clippy::all)]
pub mod newer {
    include!(concat!(env!("OUT_DIR"), "/newer.rs"));
}

// Every struct gets its accessors, used or not.
#[allow(dead_code, unused_unsafe, deprecated, mismatched_lifetime_syntaxes)]
#[allow(clippy::all)]
mod generated {
    use super::{enumeration::*, extensions::*, features::*, handle::*, newer, valid::*};
    use ash::vk;
    use std::{
        cell::Cell,
        ffi::{CStr, c_char, c_void},
    };

    include!(concat!(env!("OUT_DIR"), "/structs.rs"));
}

impl Properties {
    /// Fills every struct of the chain that the driver knows.
    pub fn write(&self, chain: &mut Valid<ash::vk::PhysicalDeviceProperties2>) {
        // SAFETY: each link is a writable struct of the type that it names.
        chain.links().for_each(|link| unsafe { self.write_link(link) });
    }
}

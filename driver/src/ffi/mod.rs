//! The border with the loader and the application: the only place that follows their pointers.

mod allocator;
#[cfg(test)]
mod documentation;
mod entry;
mod enumeration;
mod features;
mod guard;
mod handle;
mod own_surfaces;
mod valid;

pub use allocator::{Allocator, CodeNotifier};
pub use entry::{Enabled, Extension};
pub use enumeration::{Enumeration, c_string};
pub use features::{check_requested_features, core_features, write_features};
pub use generated::{DEVICE_EXTENSIONS, INSTANCE_EXTENSIONS, Properties};
pub use handle::{Handle, Object, Owned, PrivateData, with_annotations};
pub use valid::{Foreign, Untyped, Valid, clear_words};

// Every struct gets its accessors, used or not, and the shims keep their C names and all their parameters.
#[allow(dead_code, non_snake_case, unused_unsafe, unused_variables, deprecated, mismatched_lifetime_syntaxes)]
#[allow(clippy::all)]
mod generated {
    use super::{
        Allocator,
        entry::*,
        enumeration::*,
        features::*,
        guard::{self, enter},
        handle::*,
        valid::*,
    };
    use ash::vk;
    use std::{
        cell::Cell,
        ffi::{CStr, c_char, c_void},
    };

    include!(concat!(env!("OUT_DIR"), "/generated.rs"));
}

impl Properties {
    /// Fills every struct of the chain that the driver knows.
    pub fn write(&self, chain: &mut Valid<ash::vk::PhysicalDeviceProperties2>) {
        // SAFETY: each link is a writable struct of the type that it names.
        chain.links().for_each(|link| unsafe { self.write_link(link) });
    }
}

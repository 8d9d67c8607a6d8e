//! What the loader calls: a generated shim for each command, and the table of the objects behind handles.

#[expect(unsafe_code, reason = "it follows untyped handles")]
mod annotations;
#[cfg(test)]
mod documentation;
mod guard;
mod handles;
#[expect(unsafe_code, reason = "it exports functions to the loader")]
mod lookup;

// The shims keep their C names and all their parameters. The contract of each is its command's valid usage.
#[allow(non_snake_case, unused_unsafe, unused_variables, deprecated, mismatched_lifetime_syntaxes)]
#[allow(clippy::all)]
#[expect(unsafe_code, reason = "it follows the application's pointers")]
mod generated {
    use super::{
        guard::{self, enter, enter_mut},
        lookup::*,
    };
    use crate::ffi::*;
    use ash::vk;
    use std::ffi::{c_char, c_void};

    /// Every function that a shim calls. A new file of commands is added here.
    mod functions {
        pub(super) use crate::commands::{
            bind_image::*,
            clock::*,
            debug::*,
            device::*,
            discard::*,
            host_copy::*,
            host_tree::*,
            instance::*,
            physical::{external::*, formats::*, matrices::*, *},
            pipeline::{binary::*, cache::*, create::*, digest::*, execution_set::*, ray_tracing::*, shader::*},
            present::{queueing::*, surface::*, swapchain::*},
            queue::*,
            record::pool::*,
        };
        pub(super) use crate::entry::{annotations::*, lookup::*};
        pub(super) use crate::objects::{
            acceleration_structure::*,
            buffer::*,
            commands_layout::*,
            deferred::*,
            descriptor::{buffer::*, layout::*, pool::*, table::*, template::*},
            image::*,
            image_view::*,
            memory::*,
            private_data::*,
            query::*,
            render_pass::*,
            sampler::*,
            sync::{event::*, fence::*, semaphore::*},
        };

        #[cfg(windows)]
        pub(super) use crate::commands::present::win32::*;
        #[cfg(target_os = "linux")]
        pub(super) use crate::{
            commands::present::{wayland::*, x11::*},
            objects::sync::external::*,
        };
    }

    include!(concat!(env!("OUT_DIR"), "/shims.rs"));
}

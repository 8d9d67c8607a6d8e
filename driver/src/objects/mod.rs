//! The objects that work uses, each with the commands that make, bind and query it. None knows of command buffers,
//! pipelines, queues or swapchains.

pub mod acceleration_structure;
pub mod buffer;
#[expect(unsafe_code, reason = "it reads a union")]
pub mod commands_layout;
pub mod deferred;
pub mod descriptor;
pub mod image;
pub mod image_view;
pub mod memory;
#[expect(unsafe_code, reason = "it frees objects that have handles")]
pub mod pool;
pub mod private_data;
pub mod query;
#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
pub mod render_pass;
pub mod sampler;
pub mod sparse;
pub mod sync;

//! The objects that work uses, each with the commands that make, bind and query it. None knows of command buffers,
//! pipelines, queues or swapchains.

pub mod buffer;
pub mod descriptor;
pub mod image;
pub mod image_view;
pub mod memory;
pub mod pool;
pub mod private_data;
pub mod query;
pub mod render_pass;
pub mod sampler;
pub mod sync;

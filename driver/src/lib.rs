//! The Vulkan driver: handles, objects, command recording, queues and presentation.
//!
//! The loader calls the generated shims in `ffi`. Each calls the method that bears its command's name, on the object of
//! its first parameter: `vkCreateBuffer` is `Device::create_buffer`, and `vkCmdDraw` is `CommandBuffer::draw`.
//! Destroying an object drops it.

mod buffer;
mod debug;
mod descriptor;
mod device;
mod error;
mod ffi;
mod image;
mod image_copy;
mod image_view;
mod instance;
mod log_sink;
mod memory;
mod objects;
mod physical;
mod pipeline;
mod pool;
mod present;
mod query;
mod queue;
mod record;
mod render_pass;
mod report;
mod sampler;
mod settings;
mod sync;

#[global_allocator]
static ALLOCATOR: platform::allocation::Allocator = platform::allocation::Allocator;

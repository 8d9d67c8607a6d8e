//! The Vulkan driver: handles, objects, command recording, queues and presentation.
//!
//! The modules are floors, and each imports only those below it:
//!
//! | Floor | Job |
//! |---|---|
//! | `entry` | What the loader calls: the generated shims, and the table of objects behind handles |
//! | `commands` | Instances, devices, pipelines, recording, queues and presentation |
//! | `objects` | Memory, buffers, images, descriptors and synchronization, each with the commands that make and query it |
//! | `context` | What every object needs from its device: the GPU, the log, settings and limits |
//! | `ffi` | Handles, checked pointers, `pNext` chains and errors. It knows no object. |
//!
//! A shim calls the function that bears its command's name: `vkCreateBuffer` is `create_buffer`. The commands of a
//! command buffer are its methods: `vkCmdDraw` is `CommandBuffer::draw`. Destroying an object drops it.

#![deny(unsafe_code)]

mod commands;
mod context;
mod entry;
#[expect(unsafe_code, reason = "it follows the application's pointers")]
mod ffi;
mod objects;

#[global_allocator]
static ALLOCATOR: platform::allocation::Allocator = platform::allocation::Allocator;

//! What Vulkan's commands do with objects: compiling, recording, submitting and presenting, and the instance and the
//! devices that all of it starts from.

#[expect(unsafe_code, reason = "it reads members that Vulkan lets dangle when they are unused")]
pub mod bind_image;
#[expect(unsafe_code, reason = "it changes what the addresses of resources lead to")]
mod bind_sparse;
pub mod clock;
#[expect(unsafe_code, reason = "it keeps the application's callback")]
pub mod debug;
#[expect(unsafe_code, reason = "it uses the application's allocator")]
pub mod device;
pub mod discard;
#[expect(unsafe_code, reason = "it copies untyped memory of the application")]
pub mod host_copy;
#[expect(unsafe_code, reason = "it reads untyped memory of the application")]
pub mod host_tree;
mod image_copy;
#[expect(unsafe_code, reason = "it uses the application's allocator")]
pub mod instance;
pub mod physical;
pub mod pipeline;
pub mod present;
pub mod queue;
pub mod record;
mod report;
#[expect(unsafe_code, reason = "it reads unions and untyped memory of the application")]
mod tree_build;

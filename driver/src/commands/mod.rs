//! What Vulkan's commands do with objects: compiling, recording, submitting and presenting, and the instance and the
//! devices that all of it starts from.

pub mod bind_image;
pub mod clock;
pub mod debug;
pub mod device;
pub mod host_copy;
mod image_copy;
pub mod instance;
pub mod physical;
pub mod pipeline;
pub mod present;
pub mod queue;
pub mod record;
mod report;

//! A thin layer over Vulkan for tests: a device, and the resources, shaders, pipelines and commands made with it.

mod commands;
mod device;
mod pipeline;
mod ray_pipeline;
mod resources;
mod shader;
mod structures;

pub use commands::{Commands, Target};
pub use device::{Gpu, Options, manifest, own_manifest};
pub use pipeline::{ALPHA_BLEND, Graphics, Pipeline, REPLACE, Resource};
pub use ray_pipeline::{BindingTables, Group, RayPipeline, RayTracing};
pub use resources::{Buffer, Image, ImageInfo, Picture};
pub use shader::Shader;
pub use structures::{Build, Geometry, Instance, Structure, Transform};

/// Creates an object that is destroyed with the `Gpu`. Gives a `VkResult` of its handle.
#[macro_export]
macro_rules! create {
    ($gpu:expr, $create:ident, $destroy:ident, $info:expr) => {{
        let info = $info;
        // SAFETY: the device is alive, and the lifetimes of `info` keep what it points at alive.
        let result = unsafe { $gpu.device.$create(&info, None) };
        // SAFETY: the `Gpu` waits for the device to be idle, and destroys each object once.
        result.inspect(|&handle| $gpu.on_drop(move |device| unsafe { device.$destroy(handle, None) }))
    }};
}

/// Calls a command of the device that ash lacks. It is as unsafe as the command, and the types must be its own.
#[macro_export]
macro_rules! call {
    ($gpu:expr, $name:literal, ($($argument:expr => $kind:ty),+ $(,)?) $(-> $result:ty)?) => {{
        let address = $gpu.instance.get_device_proc_addr($gpu.device.handle(), $name.as_ptr()).expect("the command");
        type Command = unsafe extern "system" fn($($kind),+) $(-> $result)?;
        std::mem::transmute::<unsafe extern "system" fn(), Command>(address)($($argument),+)
    }};
}
use crate::create;

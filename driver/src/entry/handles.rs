//! The object behind each kind of handle. Those in an `Arc` may be destroyed while something made from them lives on.

use crate::{
    commands::{device, instance, physical, pipeline, present, queue, record},
    context::log,
    ffi::Handle,
    objects::{
        acceleration_structure, buffer, deferred, descriptor, image, image_view, memory, private_data, render_pass,
        sampler, sync,
    },
};
use ash::vk;
use std::sync::Arc;

macro_rules! objects {
    ($($handle:ident => $object:ty $(: $destroy:ident)?,)*) => {
        $(impl Handle for vk::$handle {
            type Object = $object;
            $(fn before_drop(object: &$object, label: impl FnOnce() -> resources::Label) {
                object.$destroy(label());
            })?
        })*

        const IMPLEMENTED: &[vk::ObjectType] = &[$(<vk::$handle as vk::Handle>::TYPE),*];
    };
}

objects! {
    AccelerationStructureKHR => acceleration_structure::AccelerationStructure: destroy,
    Buffer => buffer::Buffer: destroy,
    BufferView => buffer::BufferView: destroy,
    CommandBuffer => record::CommandBuffer,
    CommandPool => record::pool::CommandPool,
    DebugUtilsMessengerEXT => log::Messenger,
    DeferredOperationKHR => deferred::DeferredOperation,
    DescriptorPool => descriptor::DescriptorPool,
    DescriptorSet => descriptor::DescriptorSet: destroy,
    DescriptorSetLayout => Arc<descriptor::SetLayout>,
    DescriptorUpdateTemplate => descriptor::Template,
    Device => device::Device,
    DeviceMemory => memory::Memory: destroy,
    Event => Arc<gpu::Event>,
    Fence => sync::Fence,
    Framebuffer => render_pass::Framebuffer,
    Image => image::Image: destroy,
    ImageView => image_view::ImageView: destroy,
    Instance => instance::Instance,
    PhysicalDevice => physical::PhysicalDevice,
    Pipeline => pipeline::Pipeline,
    PipelineCache => pipeline::PipelineCache,
    PipelineLayout => descriptor::PipelineLayout,
    PrivateDataSlot => private_data::PrivateDataSlot,
    QueryPool => Arc<gpu::QueryPool>,
    Queue => queue::Queue,
    RenderPass => Arc<render_pass::RenderPass>,
    Sampler => sampler::Sampler: destroy,
    SamplerYcbcrConversion => texel::YcbcrConversion,
    Semaphore => sync::Semaphore,
    ShaderEXT => pipeline::Shader,
    ShaderModule => pipeline::ShaderModule,
    SurfaceKHR => present::Surface,
    SwapchainKHR => present::Swapchain,
}

/// Whether a handle that comes as a plain number with this type is known to be the driver's own.
///
/// That holds for a device and its children. For an instance and its other children, the loader may pass its own
/// object, depending on its version, the command and the extensions. A type that the driver lacks is a layer's or
/// another driver's.
pub fn is_device_object(kind: vk::ObjectType) -> bool {
    use vk::ObjectType as Type;
    let is_above_devices =
        matches!(kind, Type::INSTANCE | Type::PHYSICAL_DEVICE | Type::SURFACE_KHR | Type::DEBUG_UTILS_MESSENGER_EXT);
    !is_above_devices && IMPLEMENTED.contains(&kind)
}

/// An object that commands are called on.
pub trait Dispatchable {
    fn instance(&self) -> log::InstanceId;
}

macro_rules! dispatchable {
    ($($object:ty => $($field:ident).+,)*) => {
        $(impl Dispatchable for $object {
            fn instance(&self) -> log::InstanceId {
                self.$($field).+
            }
        })*
    };
}

dispatchable! {
    instance::Instance => id,
    physical::PhysicalDevice => instance,
    device::Device => instance,
    record::CommandBuffer => config.instance,
}

impl Dispatchable for queue::Queue {
    fn instance(&self) -> log::InstanceId {
        self.context().instance
    }
}

//! The object behind each kind of handle. Those in an `Arc` may be destroyed while something made from them lives on.

use crate::{
    commands::{device, instance, physical, pipeline, present, queue, record},
    context::log,
    ffi::{Handle, newer},
    objects::{
        acceleration_structure, buffer, commands_layout, deferred, descriptor, image, image_view, memory, private_data,
        render_pass, sampler, sync,
    },
};
use ash::vk;
use std::sync::Arc;

macro_rules! objects {
    ($($handle:ty => $object:ty $(: $destroy:ident)?,)*) => {
        $(impl Handle for $handle {
            type Object = $object;
            $(fn before_drop(object: &$object, label: impl FnOnce() -> resources::Label) {
                object.$destroy(label());
            })?
        })*

        const IMPLEMENTED: &[vk::ObjectType] = &[$(<$handle as vk::Handle>::TYPE),*];
    };
}

objects! {
    vk::AccelerationStructureKHR => acceleration_structure::AccelerationStructure: destroy,
    vk::Buffer => buffer::Buffer: destroy,
    vk::BufferView => buffer::BufferView: destroy,
    vk::CommandBuffer => record::CommandBuffer,
    vk::CommandPool => record::pool::CommandPool,
    vk::DebugUtilsMessengerEXT => log::Messenger,
    vk::DeferredOperationKHR => deferred::DeferredOperation,
    vk::DescriptorPool => descriptor::DescriptorPool,
    vk::DescriptorSet => descriptor::DescriptorSet: destroy,
    vk::DescriptorSetLayout => Arc<descriptor::SetLayout>,
    vk::DescriptorUpdateTemplate => descriptor::Template,
    vk::Device => device::Device,
    vk::DeviceMemory => memory::Memory: destroy,
    vk::Event => Arc<gpu::Event>,
    vk::Fence => sync::Fence,
    vk::Framebuffer => render_pass::Framebuffer,
    vk::Image => image::Image: destroy,
    vk::ImageView => image_view::ImageView: destroy,
    vk::Instance => instance::Instance,
    vk::PhysicalDevice => physical::PhysicalDevice,
    vk::Pipeline => pipeline::PipelineObject,
    vk::PipelineCache => pipeline::PipelineCache,
    vk::PipelineLayout => descriptor::PipelineLayout,
    vk::PrivateDataSlot => private_data::PrivateDataSlot,
    vk::QueryPool => Arc<gpu::QueryPool>,
    vk::Queue => queue::Queue,
    vk::RenderPass => Arc<render_pass::RenderPass>,
    vk::Sampler => sampler::Sampler: destroy,
    vk::SamplerYcbcrConversion => texel::YcbcrConversion,
    vk::Semaphore => sync::Semaphore,
    vk::ShaderEXT => pipeline::Shader,
    vk::ShaderModule => pipeline::ShaderModule,
    vk::SurfaceKHR => present::Surface,
    vk::SwapchainKHR => present::Swapchain,
    newer::IndirectCommandsLayoutEXT => Arc<commands_layout::CommandsLayout>,
    newer::IndirectExecutionSetEXT => Arc<pipeline::ExecutionSet>,
    newer::PipelineBinaryKHR => pipeline::PipelineBinary,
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

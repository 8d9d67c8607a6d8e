//! The physical device: what it can do.

mod external;
mod formats;
mod limits;
mod properties;

#[cfg(test)]
pub use limits::limits;
pub use limits::{INLINE_BLOCK_BYTES, MAX_DESCRIPTORS, MAX_DIMENSION};
pub use properties::{API_VERSION, CACHE_UUID, DEVICE_ID, VENDOR_ID};

use crate::{
    debug::InstanceId,
    ffi::{self, DEVICE_EXTENSIONS, Enabled, Enumeration, Extension, Valid},
    memory::heap,
    settings::Settings,
};
use ash::vk;
use std::ffi::CStr;

const fn queue_family(queue_flags: u32) -> vk::QueueFamilyProperties {
    vk::QueueFamilyProperties {
        queue_flags: vk::QueueFlags::from_raw(queue_flags | vk::QueueFlags::TRANSFER.as_raw()),
        queue_count: 2,
        timestamp_valid_bits: 64,
        min_image_transfer_granularity: vk::Extent3D { width: 1, height: 1, depth: 1 },
    }
}

pub const QUEUE_FAMILIES: [vk::QueueFamilyProperties; 3] = [
    queue_family(vk::QueueFlags::GRAPHICS.as_raw() | vk::QueueFlags::COMPUTE.as_raw()),
    queue_family(vk::QueueFlags::COMPUTE.as_raw()),
    queue_family(0),
];

pub struct PhysicalDevice {
    pub instance: InstanceId,
    pub settings: Settings,
    /// What the instance enabled.
    pub enabled: Enabled,
}

impl PhysicalDevice {
    pub fn enumerate_device_layer_properties(&self, out: Enumeration<vk::LayerProperties>) -> vk::Result {
        out.fill_none()
    }

    pub fn enumerate_device_extension_properties(
        &self,
        layer: Option<&CStr>,
        out: Enumeration<vk::ExtensionProperties>,
    ) -> vk::Result {
        Extension::enumerate(DEVICE_EXTENSIONS, layer, out)
    }

    pub fn get_physical_device_tool_properties(
        &self,
        out: Enumeration<Valid<vk::PhysicalDeviceToolProperties>>,
    ) -> vk::Result {
        out.fill_none()
    }

    pub fn get_physical_device_features(&self, out: &mut vk::PhysicalDeviceFeatures) {
        *out = ffi::core_features();
    }

    pub fn get_physical_device_features2(&self, out: &mut Valid<vk::PhysicalDeviceFeatures2>) {
        ffi::write_features(out);
    }

    pub fn get_physical_device_properties(&self, out: &mut vk::PhysicalDeviceProperties) {
        *out = properties::core();
    }

    pub fn get_physical_device_properties2(&self, out: &mut Valid<vk::PhysicalDeviceProperties2>) {
        out.properties = properties::core();
        properties::extended(&self.settings).write(out);
    }

    pub fn get_physical_device_queue_family_properties(&self, out: Enumeration<vk::QueueFamilyProperties>) {
        let _ = out.fill(QUEUE_FAMILIES);
    }

    pub fn get_physical_device_queue_family_properties2(&self, out: Enumeration<Valid<vk::QueueFamilyProperties2>>) {
        use vk::QueueGlobalPriorityKHR as Priority;
        // A priority is a hint, so every one is granted.
        const PRIORITIES: [Priority; 4] = [Priority::LOW, Priority::MEDIUM, Priority::HIGH, Priority::REALTIME];
        let _ = out.fill_with(QUEUE_FAMILIES, |out, family| {
            out.queue_family_properties = family;
            if let Some(global) = out.next_mut::<vk::QueueFamilyGlobalPriorityPropertiesKHR>() {
                global.priority_count = PRIORITIES.len() as u32;
                global.priorities[..PRIORITIES.len()].copy_from_slice(&PRIORITIES);
            }
        });
    }

    pub fn get_physical_device_memory_properties(&self, out: &mut vk::PhysicalDeviceMemoryProperties) {
        use vk::MemoryPropertyFlags as Property;
        let property_flags =
            Property::DEVICE_LOCAL | Property::HOST_VISIBLE | Property::HOST_COHERENT | Property::HOST_CACHED;
        *out = vk::PhysicalDeviceMemoryProperties::default()
            .memory_types(&[vk::MemoryType { property_flags, heap_index: 0 }])
            .memory_heaps(&[vk::MemoryHeap { size: heap::size(), flags: vk::MemoryHeapFlags::DEVICE_LOCAL }]);
    }

    pub fn get_physical_device_memory_properties2(&self, out: &mut Valid<vk::PhysicalDeviceMemoryProperties2>) {
        self.get_physical_device_memory_properties(&mut out.memory_properties);
        if let Some(budget) = out.next_mut::<vk::PhysicalDeviceMemoryBudgetPropertiesEXT>() {
            (budget.heap_budget, budget.heap_usage) = Default::default();
            (budget.heap_budget[0], budget.heap_usage[0]) = (heap::budget(), heap::used());
        }
    }
}

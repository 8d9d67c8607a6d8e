//! The physical device: what it can do.

pub mod external;
pub mod formats;
pub mod matrices;
#[cfg(test)]
mod profiles;
mod properties;

use crate::{
    context::{
        heap,
        limits::{MOVABLE_SAMPLE_COUNTS, QUEUE_FAMILIES, SAMPLE_COUNTS},
        log::InstanceId,
        settings::Settings,
    },
    ffi::{self, DEVICE_EXTENSIONS, Enabled, Enumeration, Extension, Valid, padded},
    objects::memory,
};
use ash::vk;
use std::ffi::CStr;

pub struct PhysicalDevice {
    pub instance: InstanceId,
    pub settings: Settings,
    /// What the instance enabled.
    pub enabled: Enabled,
}

impl PhysicalDevice {
    /// The device extensions that work under its settings.
    pub fn extensions(&self) -> Vec<Extension> {
        let withheld = self.settings.withheld();
        DEVICE_EXTENSIONS.iter().filter(|extension| !withheld.contains(&extension.name)).copied().collect()
    }
}

pub fn enumerate_device_layer_properties(_: &PhysicalDevice, out: Enumeration<vk::LayerProperties>) -> vk::Result {
    out.fill_none()
}

pub fn enumerate_device_extension_properties(
    physical: &PhysicalDevice,
    layer: Option<&CStr>,
    out: Enumeration<vk::ExtensionProperties>,
) -> vk::Result {
    Extension::enumerate(&physical.extensions(), layer, out)
}

pub fn get_physical_device_tool_properties(
    _: &PhysicalDevice,
    out: Enumeration<Valid<vk::PhysicalDeviceToolProperties>>,
) -> vk::Result {
    out.fill_none()
}

pub fn get_physical_device_features(_: &PhysicalDevice, out: &mut vk::PhysicalDeviceFeatures) {
    *out = ffi::core_features();
}

pub fn get_physical_device_features2(physical: &PhysicalDevice, out: &mut Valid<vk::PhysicalDeviceFeatures2>) {
    ffi::write_features(out, physical.settings.withheld());
}

pub fn get_physical_device_properties(_: &PhysicalDevice, out: &mut vk::PhysicalDeviceProperties) {
    *out = properties::core();
}

pub fn get_physical_device_properties2(physical: &PhysicalDevice, out: &mut Valid<vk::PhysicalDeviceProperties2>) {
    out.set_properties(properties::core());
    properties::extended(&physical.settings).write(out);
}

pub fn get_physical_device_fragment_shading_rates(
    _: &PhysicalDevice,
    out: Enumeration<Valid<vk::PhysicalDeviceFragmentShadingRateKHR>>,
) -> vk::Result {
    let sides = || (0..=gpu::MAX_FRAGMENT_SIDE.ilog2()).rev().map(|power| 1 << power);
    let sizes = sides().flat_map(|width| sides().map(move |height| vk::Extent2D { width, height }));
    out.fill_with(sizes, |out, size| {
        let is_one_pixel = size.width * size.height == 1;
        out.set_sample_counts(if is_one_pixel { vk::SampleCountFlags::from_raw(u32::MAX) } else { SAMPLE_COUNTS });
        out.set_fragment_size(size);
    })
}

pub fn get_physical_device_multisample_properties(
    _: &PhysicalDevice,
    samples: vk::SampleCountFlags,
    out: &mut Valid<vk::MultisamplePropertiesEXT>,
) {
    let side = MOVABLE_SAMPLE_COUNTS.intersects(samples).into();
    out.set_max_sample_location_grid_size(vk::Extent2D { width: side, height: side });
}

pub fn get_physical_device_queue_family_properties(_: &PhysicalDevice, out: Enumeration<vk::QueueFamilyProperties>) {
    let _ = out.fill(QUEUE_FAMILIES);
}

pub fn get_physical_device_queue_family_properties2(
    _: &PhysicalDevice,
    out: Enumeration<Valid<vk::QueueFamilyProperties2>>,
) {
    use vk::QueueGlobalPriorityKHR as Priority;
    // A priority is a hint, so every one is granted.
    const PRIORITIES: [Priority; 4] = [Priority::LOW, Priority::MEDIUM, Priority::HIGH, Priority::REALTIME];
    let _ = out.fill_with(QUEUE_FAMILIES, |out, family| {
        out.set_queue_family_properties(family);
        if let Some(global) = out.next_mut::<vk::QueueFamilyGlobalPriorityPropertiesKHR>() {
            global.set_priority_count(PRIORITIES.len() as u32);
            global.set_priorities(padded(&PRIORITIES));
        }
        if let Some(ownership) = out.next_mut::<ffi::newer::QueueFamilyOwnershipTransferPropertiesKHR>() {
            ownership.set_optimal_image_transfer_to_queue_families((1 << QUEUE_FAMILIES.len()) - 1);
        }
    });
}

pub fn get_physical_device_memory_properties(_: &PhysicalDevice, out: &mut vk::PhysicalDeviceMemoryProperties) {
    use vk::MemoryPropertyFlags as Property;
    let property_flags =
        Property::DEVICE_LOCAL | Property::HOST_VISIBLE | Property::HOST_COHERENT | Property::HOST_CACHED;
    *out = vk::PhysicalDeviceMemoryProperties::default()
        .memory_types(&[vk::MemoryType { property_flags, heap_index: 0 }; memory::TYPES])
        .memory_heaps(&[vk::MemoryHeap { size: heap::size(), flags: vk::MemoryHeapFlags::DEVICE_LOCAL }]);
}

pub fn get_physical_device_memory_properties2(
    physical: &PhysicalDevice,
    out: &mut Valid<vk::PhysicalDeviceMemoryProperties2>,
) {
    let mut properties = vk::PhysicalDeviceMemoryProperties::default();
    get_physical_device_memory_properties(physical, &mut properties);
    out.set_memory_properties(properties);
    if let Some(budget) = out.next_mut::<vk::PhysicalDeviceMemoryBudgetPropertiesEXT>() {
        budget.set_heap_budget(padded(&[heap::budget()]));
        budget.set_heap_usage(padded(&[heap::used()]));
    }
}

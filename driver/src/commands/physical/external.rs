//! Which handles can be shared: on Linux opaque file descriptors for everything, and everywhere host pointers for memory.

use super::PhysicalDevice;
use crate::ffi::Valid;
use ash::vk::{self, ExternalMemoryFeatureFlags as MemoryFeature, ExternalMemoryHandleTypeFlags as MemoryHandle};

const HAS_DESCRIPTORS: bool = cfg!(target_os = "linux");

/// The features are empty for a kind that is not supported.
pub fn memory_properties(kind: MemoryHandle) -> vk::ExternalMemoryProperties {
    let (external_memory_features, export_from_imported_handle_types) = match kind {
        MemoryHandle::OPAQUE_FD if HAS_DESCRIPTORS => (MemoryFeature::EXPORTABLE | MemoryFeature::IMPORTABLE, kind),
        MemoryHandle::HOST_ALLOCATION_EXT => (MemoryFeature::IMPORTABLE, MemoryHandle::empty()),
        _ => Default::default(),
    };
    vk::ExternalMemoryProperties {
        external_memory_features,
        export_from_imported_handle_types,
        compatible_handle_types: kind,
    }
}

pub fn get_physical_device_external_buffer_properties(
    _: &PhysicalDevice,
    info: &Valid<vk::PhysicalDeviceExternalBufferInfo>,
    out: &mut Valid<vk::ExternalBufferProperties>,
) {
    let mut properties = memory_properties(info.handle_type);
    // Every flag asks for something that external buffers lack: sparse binding, protection or replay.
    if !info.flags.is_empty() {
        properties.external_memory_features = MemoryFeature::empty();
    }
    out.set_external_memory_properties(properties);
}

pub fn get_physical_device_external_fence_properties(
    _: &PhysicalDevice,
    info: &Valid<vk::PhysicalDeviceExternalFenceInfo>,
    out: &mut Valid<vk::ExternalFenceProperties>,
) {
    use vk::ExternalFenceFeatureFlags as Feature;
    let (features, handle_types) = match info.handle_type {
        kind @ vk::ExternalFenceHandleTypeFlags::OPAQUE_FD if HAS_DESCRIPTORS => {
            (Feature::EXPORTABLE | Feature::IMPORTABLE, kind)
        }
        _ => Default::default(),
    };
    out.set_external_fence_features(features);
    out.set_compatible_handle_types(handle_types);
    out.set_export_from_imported_handle_types(handle_types);
}

pub fn get_physical_device_external_semaphore_properties(
    _: &PhysicalDevice,
    info: &Valid<vk::PhysicalDeviceExternalSemaphoreInfo>,
    out: &mut Valid<vk::ExternalSemaphoreProperties>,
) {
    use vk::ExternalSemaphoreFeatureFlags as Feature;
    let (features, handle_types) = match info.handle_type {
        kind @ vk::ExternalSemaphoreHandleTypeFlags::OPAQUE_FD if HAS_DESCRIPTORS => {
            (Feature::EXPORTABLE | Feature::IMPORTABLE, kind)
        }
        _ => Default::default(),
    };
    out.set_external_semaphore_features(features);
    out.set_compatible_handle_types(handle_types);
    out.set_export_from_imported_handle_types(handle_types);
}

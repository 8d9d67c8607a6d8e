//! The instance, and the commands that come before one.

use crate::{
    commands::physical::PhysicalDevice,
    context::{identity::API_VERSION, log::InstanceId, settings::Settings},
    ffi::{Allocator, Enabled, Enumeration, Extension, INSTANCE_EXTENSIONS, Owned, Result, Valid, padded},
};
use ash::vk;
use std::ffi::CStr;

pub struct Instance {
    pub id: InstanceId,
    pub enabled: Enabled,
    physical_device: Owned<vk::PhysicalDevice>,
}

pub fn enumerate_instance_version(version: &mut u32) {
    *version = API_VERSION;
}

pub fn enumerate_instance_layer_properties(out: Enumeration<vk::LayerProperties>) -> vk::Result {
    out.fill_none()
}

pub fn enumerate_instance_extension_properties(
    layer: Option<&CStr>,
    out: Enumeration<vk::ExtensionProperties>,
) -> vk::Result {
    Extension::enumerate(INSTANCE_EXTENSIONS, layer, out)
}

/// # Safety
/// The allocator must be the one for the result, which only its handle may own.
pub unsafe fn create_instance(info: &Valid<vk::InstanceCreateInfo>, allocator: Allocator) -> Result<Instance> {
    let id = InstanceId::unique();
    id.enter();
    let settings = Settings::from_environment();
    let version = info.application_info().map_or(0, |application| application.api_version);
    let enabled = Enabled::new(version.max(vk::API_VERSION_1_0));
    let enabled = enabled.with(&info.enabled_extension_names(), INSTANCE_EXTENSIONS)?;
    let physical_device = PhysicalDevice { instance: id, settings, enabled: enabled.clone() };
    // SAFETY: the physical device ends with the instance.
    Ok(Instance { id, enabled, physical_device: unsafe { Owned::new(physical_device, allocator) }? })
}

pub fn enumerate_physical_devices(instance: &Instance, out: Enumeration<vk::PhysicalDevice>) -> vk::Result {
    out.fill([instance.physical_device.handle()])
}

pub fn enumerate_physical_device_groups(
    instance: &Instance,
    out: Enumeration<Valid<vk::PhysicalDeviceGroupProperties>>,
) -> vk::Result {
    out.fill_with([instance.physical_device.handle()], |group, device| {
        group.set_physical_device_count(1);
        group.set_physical_devices(padded(&[device]));
        group.set_subset_allocation(vk::FALSE);
    })
}

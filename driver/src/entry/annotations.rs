//! The commands that take a handle of any type as a plain number: debug names and private data.

use super::handles::is_device_object;
use crate::{
    context::Context,
    ffi::{Valid, with_annotations},
    objects::private_data::PrivateDataSlot,
};
use ash::vk;

/// # Safety
/// `handle` must be a live handle of type `kind`.
pub unsafe fn set_private_data(_: &Context, kind: vk::ObjectType, handle: u64, slot: &PrivateDataSlot, value: u64) {
    if !is_device_object(kind) {
        return;
    }
    // SAFETY: the handle is live, and its type makes it this driver's.
    unsafe {
        with_annotations(handle, |annotations| {
            annotations.private_data.retain(|data| data.slot.strong_count() > 0 && !slot.owns(data));
            annotations.private_data.push(slot.entry(value));
        });
    }
}

/// # Safety
/// `handle` must be a live handle of type `kind`.
pub unsafe fn get_private_data(_: &Context, kind: vk::ObjectType, handle: u64, slot: &PrivateDataSlot, out: &mut u64) {
    if !is_device_object(kind) {
        *out = 0;
        return;
    }
    // SAFETY: the handle is live, and its type makes it this driver's.
    *out = unsafe {
        with_annotations(handle, |annotations| {
            annotations.private_data.iter().find(|data| slot.owns(data)).map_or(0, |data| data.value)
        })
    };
}

pub fn set_debug_utils_object_name(context: &Context, info: &Valid<vk::DebugUtilsObjectNameInfoEXT>) {
    // Nothing shows the names of the others.
    if !is_device_object(info.object_type) {
        return;
    }
    let name = info.object_name().filter(|name| !name.is_empty()).map(|name| name.to_string_lossy().into_owned());
    if matches!(info.object_type, vk::ObjectType::BUFFER | vk::ObjectType::IMAGE) {
        context.check(|checker| checker.name(info.object_handle, name.clone()));
    }
    // SAFETY: valid usage makes it a live handle, and its type makes it this driver's.
    unsafe { with_annotations(info.object_handle, |annotations| annotations.name = name) };
}

//! The commands of VK_EXT_debug_utils.

use crate::{
    commands::{instance::Instance, queue::Queue, report::label_text},
    context::{
        Context,
        log::{self, Messenger},
    },
    ffi::{Result, Valid},
};
use ash::vk::{self, DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as MessageType};

/// # Safety
/// Only its handle may own the result, since it borrows from the application until that is destroyed.
pub unsafe fn create_debug_utils_messenger(
    instance: &Instance,
    info: &Valid<vk::DebugUtilsMessengerCreateInfoEXT>,
) -> Result<Messenger> {
    // SAFETY: the caller's promise.
    Ok(unsafe { Messenger::new(instance.id, info) })
}

pub fn submit_debug_utils_message(
    instance: &Instance,
    severity: Severity,
    kind: MessageType,
    data: &Valid<vk::DebugUtilsMessengerCallbackDataEXT>,
) {
    log::submit(instance.id, severity, kind, data);
}

/// Tags are for layers and tools.
pub fn set_debug_utils_object_tag(_: &Context, _info: &Valid<vk::DebugUtilsObjectTagInfoEXT>) {}

pub fn queue_begin_debug_utils_label(queue: &Queue, label: &Valid<vk::DebugUtilsLabelEXT>) {
    queue.labels.lock().push(label_text(label));
}

pub fn queue_end_debug_utils_label(queue: &Queue) {
    queue.labels.lock().pop();
}

/// It encloses no command, so the report has no place for it.
pub fn queue_insert_debug_utils_label(_: &Queue, _label: &Valid<vk::DebugUtilsLabelEXT>) {}

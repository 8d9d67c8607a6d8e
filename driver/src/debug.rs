//! The commands of VK_EXT_debug_utils.

use crate::{
    device::Device,
    error::Result,
    ffi::{Valid, with_annotations},
    instance::Instance,
    log_sink::broadcast,
    objects::is_device_object,
    queue::Queue,
};
use ash::vk::{self, DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as MessageType};

pub use crate::log_sink::{InstanceId, Messenger, start_log};

impl Instance {
    pub fn create_debug_utils_messenger(
        &self,
        info: &Valid<vk::DebugUtilsMessengerCreateInfoEXT>,
    ) -> Result<Messenger> {
        Ok(Messenger::new(self.id, info))
    }

    pub fn submit_debug_utils_message(
        &self,
        severity: Severity,
        kind: MessageType,
        data: &Valid<vk::DebugUtilsMessengerCallbackDataEXT>,
    ) {
        broadcast(self.id, severity, kind, data);
    }
}

impl Device {
    pub fn set_debug_utils_object_name(&self, info: &Valid<vk::DebugUtilsObjectNameInfoEXT>) {
        // Nothing shows the names of the others.
        if !is_device_object(info.object_type) {
            return;
        }
        let name = info.object_name().filter(|name| !name.is_empty()).map(|name| name.to_string_lossy().into_owned());
        // SAFETY: valid usage makes it a live handle, and its type makes it this driver's.
        unsafe { with_annotations(info.object_handle, |annotations| annotations.name = name) };
    }

    /// Tags are for layers and tools.
    pub fn set_debug_utils_object_tag(&self, _info: &Valid<vk::DebugUtilsObjectTagInfoEXT>) {}
}

pub fn label_text(label: &Valid<vk::DebugUtilsLabelEXT>) -> String {
    label.label_name().unwrap_or_default().to_string_lossy().into_owned()
}

impl Queue {
    pub fn queue_begin_debug_utils_label(&self, label: &Valid<vk::DebugUtilsLabelEXT>) {
        self.labels.lock().push(label_text(label));
    }

    pub fn queue_end_debug_utils_label(&self) {
        self.labels.lock().pop();
    }

    /// It encloses no command, so the report has no place for it.
    pub fn queue_insert_debug_utils_label(&self, _label: &Valid<vk::DebugUtilsLabelEXT>) {}
}

//! The log, which goes to stderr and to the application's debug messengers, and the rest of VK_EXT_debug_utils.

use crate::{
    device::Device,
    error::Result,
    ffi::{Valid, with_annotations},
    instance::Instance,
    queue::Queue,
};
use ash::vk::{self, DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as MessageType};
use log::{Level, LevelFilter};
use parking_lot::{Mutex, RwLock};
use std::{
    cell::Cell,
    ffi::CString,
    io::Write,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

static STDERR_LEVEL: Mutex<LevelFilter> = Mutex::new(LevelFilter::Warn);
static LISTENERS: RwLock<Vec<Arc<Listener>>> = RwLock::new(Vec::new());

thread_local! {
    /// A thread that has entered no instance is heard by the messengers of all.
    static CURRENT_INSTANCE: Cell<Option<InstanceId>> = const { Cell::new(None) };
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct InstanceId(u64);

impl InstanceId {
    pub fn unique() -> InstanceId {
        static INSTANCES_MADE: AtomicU64 = AtomicU64::new(0);
        InstanceId(INSTANCES_MADE.fetch_add(1, Ordering::Relaxed))
    }

    /// From now on, what this thread logs is about this instance.
    pub fn enter(self) {
        CURRENT_INSTANCE.set(Some(self));
    }
}

fn broadcast(severity: Severity, kind: MessageType, data: &vk::DebugUtilsMessengerCallbackDataEXT) {
    let instance = CURRENT_INSTANCE.get();
    for listener in LISTENERS.read_recursive().iter() {
        if instance.is_none_or(|instance| instance == listener.instance) {
            listener.hear(severity, kind, data);
        }
    }
}

struct Log;

pub fn start_log(level: LevelFilter) {
    if log::set_logger(&Log).is_ok() {
        // The hook belongs to this library's own copy of the standard library, not to the application's.
        std::panic::set_hook(Box::new(|panic| log::error!("{panic}")));
    }
    *STDERR_LEVEL.lock() = level;
    // Messengers get warnings and errors even when stderr is silent.
    log::set_max_level(level.max(LevelFilter::Warn));
}

/// Shaders print text of their own, which must not steer the terminal.
fn printable(message: &str) -> String {
    let mut text = String::with_capacity(message.len());
    for character in message.chars() {
        match character.is_control() && !matches!(character, '\n' | '\t') {
            true => text.extend(character.escape_default()),
            false => text.push(character),
        }
    }
    text
}

impl log::Log for Log {
    fn enabled(&self, _metadata: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        let message = record.args().to_string();
        if record.level() <= *STDERR_LEVEL.lock() {
            let line = format!("tuff: {}: {}\n", record.level().as_str().to_lowercase(), printable(&message));
            // There is nowhere left to report a failure of stderr.
            let _ = std::io::stderr().write_all(line.as_bytes());
        }
        let severity = match record.level() {
            Level::Error => Severity::ERROR,
            Level::Warn => Severity::WARNING,
            Level::Info => Severity::INFO,
            Level::Debug | Level::Trace => Severity::VERBOSE,
        };
        let kind = if message.contains("VUID-") { MessageType::VALIDATION } else { MessageType::GENERAL };
        let message = CString::new(message.replace('\0', " ")).unwrap_or_default();
        let data = vk::DebugUtilsMessengerCallbackDataEXT::default().message_id_name(c"Tuff").message(&message);
        broadcast(severity, kind, &data);
    }

    fn flush(&self) {}
}

struct Listener {
    instance: InstanceId,
    severities: Severity,
    kinds: MessageType,
    callback: vk::PFN_vkDebugUtilsMessengerCallbackEXT,
    user_data: usize,
}

impl Listener {
    fn hear(&self, severity: Severity, kind: MessageType, data: &vk::DebugUtilsMessengerCallbackDataEXT) {
        if let Some(callback) =
            self.callback.filter(|_| self.severities.intersects(severity) && self.kinds.intersects(kind))
        {
            // SAFETY: the callback is valid while its messenger lives, and only live messengers are listed.
            unsafe { callback(severity, kind, data, self.user_data as _) };
        }
    }
}

pub struct Messenger(Arc<Listener>);

impl Drop for Messenger {
    fn drop(&mut self) {
        LISTENERS.write().retain(|listener| !Arc::ptr_eq(listener, &self.0));
    }
}

impl Instance {
    pub fn create_debug_utils_messenger(
        &self,
        info: &Valid<vk::DebugUtilsMessengerCreateInfoEXT>,
    ) -> Result<Messenger> {
        let listener = Arc::new(Listener {
            instance: self.id,
            severities: info.message_severity,
            kinds: info.message_type,
            callback: info.pfn_user_callback,
            user_data: info.p_user_data as usize,
        });
        LISTENERS.write().push(listener.clone());
        Ok(Messenger(listener))
    }

    pub fn submit_debug_utils_message(
        &self,
        severity: Severity,
        kind: MessageType,
        data: &Valid<vk::DebugUtilsMessengerCallbackDataEXT>,
    ) {
        broadcast(severity, kind, data);
    }
}

impl Device {
    pub fn set_debug_utils_object_name(&self, info: &Valid<vk::DebugUtilsObjectNameInfoEXT>) {
        // These handles belong to the loader, which passes them on unchanged.
        if matches!(
            info.object_type,
            vk::ObjectType::DEBUG_UTILS_MESSENGER_EXT | vk::ObjectType::DEBUG_REPORT_CALLBACK_EXT
        ) {
            return;
        }
        let name = info.object_name().filter(|name| !name.is_empty()).map(|name| name.to_string_lossy().into_owned());
        // SAFETY: valid usage makes it a live handle.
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

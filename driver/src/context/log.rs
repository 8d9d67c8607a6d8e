//! The log, which goes to stderr and to the application's debug messengers.
//!
//! Vulkan has a messenger called on the thread of a command. So what the driver's own threads log waits until the next
//! command of that instance ends: at the latest, the one that tells the application that the work is done.

use ash::vk::{self, DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as MessageType};
use log::{Level, LevelFilter};
use platform::fork::{self, Global};
use std::{
    cell::Cell,
    ffi::CString,
    sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering},
};

/// The most text that waits for one messenger. A shader that prints can make any amount between two commands.
const MOST_WAITING_BYTES: usize = 64 << 20;

/// A `LevelFilter`.
static STDERR_LEVEL: AtomicUsize = AtomicUsize::new(LevelFilter::Warn as usize);
static LISTENERS: Global<Vec<Listener>> = Global::new(Vec::new());
/// Whether any listener has a backlog, for a look without the lock.
static HAS_BACKLOG: AtomicBool = AtomicBool::new(false);

thread_local! {
    static CURRENT_INSTANCE: Cell<Option<InstanceId>> = const { Cell::new(None) };
}

/// Tells instances apart, so that a message reaches only the messengers of its own.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct InstanceId(u64);

impl InstanceId {
    pub fn unique() -> InstanceId {
        InstanceId(unique_number())
    }

    /// Until `leave_instance`, what this thread logs is about this instance.
    pub fn enter(self) {
        CURRENT_INSTANCE.set(Some(self));
    }
}

fn unique_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// Ends a command: delivers the messages that wait for its instance.
#[inline]
pub fn leave_instance() {
    if let Some(instance) = CURRENT_INSTANCE.take() {
        deliver_backlog(instance);
    }
}

pub fn start_log(level: LevelFilter) {
    fork::postponed(|| {
        if log::set_logger(&Log).is_ok() {
            // The hook belongs to this library's own copy of the standard library, not to the application's.
            std::panic::set_hook(Box::new(|panic| log::error!("{panic}")));
        }
    });
    STDERR_LEVEL.store(level as usize, Ordering::Relaxed);
    // Messengers get warnings and errors even when stderr is silent.
    log::set_max_level(level.max(LevelFilter::Warn));
}

struct Log;

impl log::Log for Log {
    fn enabled(&self, _metadata: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        let text = record.args().to_string();
        if record.level() as usize <= STDERR_LEVEL.load(Ordering::Relaxed) {
            let level = record.level().as_str().to_lowercase();
            platform::write_to_stderr(&format!("tuff: {level}: {}\n", printable(&text)));
        }
        let Some(instance) = CURRENT_INSTANCE.get() else { return };
        let message = Message::new(record.level(), &text);
        if platform::thread::is_driver_thread() {
            add_to_backlog(instance, &message);
        } else {
            broadcast(instance, message.severity, message.kind, &message.callback_data());
        }
    }

    fn flush(&self) {}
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

#[derive(Clone)]
struct Message {
    severity: Severity,
    kind: MessageType,
    text: CString,
}

impl Message {
    fn new(level: Level, text: &str) -> Message {
        let severity = match level {
            Level::Error => Severity::ERROR,
            Level::Warn => Severity::WARNING,
            Level::Info => Severity::INFO,
            Level::Debug | Level::Trace => Severity::VERBOSE,
        };
        let kind = if text.contains("VUID-") { MessageType::VALIDATION } else { MessageType::GENERAL };
        Message { severity, kind, text: CString::new(text.replace('\0', " ")).unwrap_or_default() }
    }

    fn callback_data(&self) -> vk::DebugUtilsMessengerCallbackDataEXT<'_> {
        vk::DebugUtilsMessengerCallbackDataEXT::default().message_id_name(c"Tuff").message(&self.text)
    }
}

/// A messenger's function, and the messages that it wants.
#[derive(Clone, Copy)]
struct Callback {
    severities: Severity,
    kinds: MessageType,
    function: vk::PFN_vkDebugUtilsMessengerCallbackEXT,
    user_data: usize,
}

impl Callback {
    fn wants(&self, severity: Severity, kind: MessageType) -> bool {
        self.severities.intersects(severity) && self.kinds.intersects(kind)
    }

    fn call(&self, severity: Severity, kind: MessageType, data: &vk::DebugUtilsMessengerCallbackDataEXT) {
        if let Some(function) = self.function.filter(|_| self.wants(severity, kind)) {
            assert!(!platform::thread::is_driver_thread(), "messengers are called only inside commands");
            // SAFETY: the messenger was listed during this command of its instance, and the application may not
            // destroy it while such a command could call it.
            unsafe { function(severity, kind, data, self.user_data as _) };
        }
    }
}

/// Messages that wait for a command.
#[derive(Default)]
struct Backlog {
    messages: Vec<Message>,
    bytes: usize,
    /// How many did not fit.
    dropped: u64,
}

impl Backlog {
    fn is_empty(&self) -> bool {
        self.messages.is_empty() && self.dropped == 0
    }

    fn add(&mut self, message: &Message) {
        self.bytes += size_of::<Message>() + message.text.count_bytes();
        let fits = self.bytes <= MOST_WAITING_BYTES && platform::allocation::try_check().is_ok();
        // An error is rare, and says why the device was lost.
        if (fits || message.severity == Severity::ERROR) && self.messages.try_reserve(1).is_ok() {
            self.messages.push(message.clone());
        } else {
            self.dropped += 1;
        }
    }

    fn deliver(self, callback: Callback) {
        let dropped = (self.dropped > 0).then(|| {
            let text = format!("{} more messages were too many to keep for this messenger; see stderr", self.dropped);
            Message::new(Level::Warn, &text)
        });
        for message in self.messages.iter().chain(&dropped) {
            callback.call(message.severity, message.kind, &message.callback_data());
        }
    }
}

struct Listener {
    messenger: u64,
    instance: InstanceId,
    callback: Callback,
    backlog: Backlog,
}

/// The application's code must not run inside `action`: it may fork, or wait for a thread that logs.
fn with_listeners<R>(action: impl FnOnce(&mut Vec<Listener>) -> R) -> R {
    LISTENERS.with(|listeners| {
        let result = action(listeners);
        HAS_BACKLOG.store(listeners.iter().any(|listener| !listener.backlog.is_empty()), Ordering::Relaxed);
        result
    })
}

fn add_to_backlog(instance: InstanceId, message: &Message) {
    with_listeners(|listeners| {
        for listener in listeners.iter_mut().filter(|listener| listener.instance == instance) {
            if listener.callback.wants(message.severity, message.kind) {
                listener.backlog.add(message);
            }
        }
    });
}

fn take_backlogs(instance: InstanceId) -> Vec<(Callback, Backlog)> {
    with_listeners(|listeners| {
        let own = listeners.iter_mut().filter(|listener| listener.instance == instance);
        own.map(|listener| (listener.callback, std::mem::take(&mut listener.backlog))).collect()
    })
}

#[inline]
fn deliver_backlog(instance: InstanceId) {
    if HAS_BACKLOG.load(Ordering::Relaxed) {
        take_backlogs(instance).into_iter().for_each(|(callback, backlog)| backlog.deliver(callback));
    }
}

/// Passes a message of the application's on to the instance's messengers.
pub fn submit(
    instance: InstanceId,
    severity: Severity,
    kind: MessageType,
    data: &crate::ffi::Valid<vk::DebugUtilsMessengerCallbackDataEXT>,
) {
    broadcast(instance, severity, kind, data);
}

/// Calls the instance's messengers now, after what already waits for them.
fn broadcast(
    instance: InstanceId,
    severity: Severity,
    kind: MessageType,
    data: &vk::DebugUtilsMessengerCallbackDataEXT,
) {
    for (callback, backlog) in take_backlogs(instance) {
        backlog.deliver(callback);
        callback.call(severity, kind, data);
    }
}

/// A `VkDebugUtilsMessengerEXT`.
pub struct Messenger(u64);

impl Messenger {
    /// # Safety
    /// The result must be dropped when the application destroys its messenger.
    pub unsafe fn new(
        instance: InstanceId,
        info: &crate::ffi::Valid<vk::DebugUtilsMessengerCreateInfoEXT>,
    ) -> Messenger {
        let callback = Callback {
            severities: info.message_severity,
            kinds: info.message_type,
            function: info.pfn_user_callback,
            user_data: info.p_user_data as usize,
        };
        let messenger = unique_number();
        let listener = Listener { messenger, instance, callback, backlog: Backlog::default() };
        with_listeners(|listeners| listeners.push(listener));
        Messenger(messenger)
    }
}

impl Drop for Messenger {
    fn drop(&mut self) {
        let own = with_listeners(|listeners| listeners.extract_if(.., |listener| listener.messenger == self.0).next());
        if let Some(listener) = own {
            listener.backlog.deliver(listener.callback);
        }
    }
}

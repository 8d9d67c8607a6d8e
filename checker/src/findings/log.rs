//! The findings of the whole process: which have been told, how often each has happened, and where they go.

use super::file::{Count, FindingsFile};
use super::finding::{Finding, hash};
use super::kind::Kind;
use super::side::{Command, Side};
use super::suppressions::Suppressions;
use platform::fork::Global;
use std::cell::RefCell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Later findings are dropped, unless they are the first of their kind.
const MOST_FINDINGS: usize = 1000;
/// Further faults that are accepted or dropped are put into words each time.
const MOST_IDENTITIES: usize = 1 << 16;

static LOG: Global<Option<Log>> = Global::new(None);
static IS_ON: AtomicBool = AtomicBool::new(false);

thread_local! {
    static CURRENT_COMMAND: RefCell<Option<Arc<Command>>> = const { RefCell::new(None) };
}

/// Where findings go, and which are accepted.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Options {
    /// Without it, findings go to the driver's log.
    pub json: Option<PathBuf>,
    /// The file keeps what it has.
    pub append: bool,
    /// A file of accepted findings.
    pub suppressions: Option<PathBuf>,
}

/// A finding that has been told.
#[derive(Clone, Copy)]
pub struct FindingId(usize);

#[derive(Default)]
struct Log {
    /// The id of the process that opened the file.
    process: u32,
    options: Options,
    file: Option<FindingsFile>,
    suppressions: Suppressions,
    /// By identity. `None` for a fault that is accepted or dropped.
    ids: HashMap<u64, Option<FindingId>>,
    entries: Vec<Entry>,
    is_full: bool,
    /// For the driver's log, which may call the application and so must wait until the lock is released.
    messages: Vec<String>,
}

struct Entry {
    kind: Kind,
    count: u64,
    in_file: Option<Count>,
}

impl Log {
    fn new(options: &Options) -> Log {
        let mut log = Log { process: std::process::id(), options: options.clone(), ..Log::default() };
        if let Some(path) = &options.json {
            match FindingsFile::open(path, options.append) {
                Ok(file) => log.file = Some(file),
                Err(error) => log.messages.push(format!("findings go to the log, since {path:?} is refused: {error}")),
            }
        }
        if let Some(path) = &options.suppressions {
            let (suppressions, complaints) = match std::fs::read(path) {
                Ok(bytes) => Suppressions::parse(&String::from_utf8_lossy(&bytes)),
                Err(error) => (Suppressions::default(), vec![error.to_string()]),
            };
            log.suppressions = suppressions;
            log.messages.extend(complaints.iter().map(|complaint| format!("suppressions {path:?}: {complaint}")));
        }
        log
    }

    fn add(&mut self, finding: &Finding, identity: u64, times: u64) -> Option<FindingId> {
        if self.suppressions.accepts(finding.kind, || finding.to_string()) {
            return None;
        }
        if let Some(&id) = self.ids.get(&identity) {
            return id.inspect(|&id| self.count(id, times));
        }
        if self.entries.len() >= MOST_FINDINGS && self.entries.iter().any(|entry| entry.kind == finding.kind) {
            if !std::mem::replace(&mut self.is_full, true) {
                self.messages.push(format!("there are over {MOST_FINDINGS} findings; the rest are dropped"));
            }
            return None;
        }
        let in_file = self.file.as_mut().and_then(|file| file.append(&finding.to_json(), times).ok());
        if in_file.is_none() {
            self.messages.push(finding.to_string());
        }
        self.entries.push(Entry { kind: finding.kind, count: times, in_file });
        *self.ids.entry(identity).or_insert(Some(FindingId(self.entries.len() - 1)))
    }

    fn count(&mut self, FindingId(index): FindingId, times: u64) {
        if let Some(entry) = self.entries.get_mut(index) {
            entry.count = entry.count.saturating_add(times);
        }
    }

    fn save_counts(&mut self) {
        let Some(file) = &mut self.file else { return };
        for Entry { count, in_file, .. } in &mut self.entries {
            in_file.take_if(|place| file.update(place, *count).is_err());
        }
    }
}

fn with_log<R: Default>(action: impl FnOnce(&mut Log) -> R) -> R {
    let outcome = LOG.with(|log| log.as_mut().map(|log| (action(log), std::mem::take(&mut log.messages))));
    let (result, messages) = outcome.unwrap_or_default();
    messages.iter().for_each(|message| log::warn!("{message}"));
    result
}

/// Makes faults findings from now on. With the options of the last call, it keeps what has been found.
pub fn start(options: &Options) {
    LOG.with(|log| {
        *log = Some(match log.take().filter(|log| log.options == *options) {
            Some(log) if log.process == std::process::id() => log,
            // A forked child would share its parent's position in the file.
            Some(_) => Log { options: options.clone(), ..Log::new(&Options { append: true, ..options.clone() }) },
            None => Log::new(options),
        });
    });
    IS_ON.store(true, Ordering::Relaxed);
    with_log(|_| ());
}

/// Whether [`start`] has been called.
#[inline]
pub fn is_on() -> bool {
    IS_ON.load(Ordering::Relaxed)
}

/// Tells of a finding, unless it is a repeat. `None` if it is accepted.
pub fn add(finding: &Finding, times: u64) -> Option<FindingId> {
    with_log(|log| log.add(finding, finding.identity(), times))
}

pub fn count(id: FindingId, times: u64) {
    with_log(|log| log.count(id, times));
}

/// Brings the counts in the file up to date.
pub fn save_counts() {
    with_log(Log::save_counts);
}

/// The command that this thread's faults belong to.
pub fn set_current_command(command: Option<Arc<Command>>) {
    CURRENT_COMMAND.set(command);
}

/// Makes a finding of a fault that Tuff notices without the checker too. Those with equal keys are repeats.
pub fn fault(kind: Kind, key: impl std::hash::Hash, describe: &dyn Fn() -> String) {
    let (identity, command) = (hash((kind, key)), CURRENT_COMMAND.with_borrow(Clone::clone));
    let is_of_host = command.is_none();
    let is_known =
        with_log(|log| log.ids.get(&identity).copied().inspect(|id| id.iter().for_each(|&id| log.count(id, 1))));
    if is_known.is_none() {
        let finding = Finding::new(kind, describe(), Side { event: "fault", command, ..Side::default() });
        with_log(|log| {
            let id = log.add(&finding, identity, 1);
            // Faults may all differ, as when they name objects, and a run may be long.
            if log.ids.len() < MOST_IDENTITIES {
                log.ids.insert(identity, id);
            }
        });
    }
    if is_of_host {
        save_counts();
    }
}

/// A warning in the driver's log or, under the checker, a finding.
pub fn warn(kind: Kind, message: std::fmt::Arguments) {
    if is_on() {
        let message = message.to_string();
        fault(kind, &message, &|| message.clone());
    } else {
        log::warn!("{message}");
    }
}

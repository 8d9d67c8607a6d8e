//! `TUFF_REPORT`: a line of JSON for each draw, dispatch and trace. docs/report.md describes the format.

mod line;
mod picture;

use crate::{context::settings::ReportSettings, ffi::Valid};
use ash::vk;
use gpu::{Command, Gpu, GraphicsState, Lost, Outcome, Recording};
use platform::{fork::Global, sync::Mutex};
use resources::{Pinned, SurfaceRef};
use std::{
    collections::BTreeMap,
    fs::File,
    io::Write,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

/// The names that the application gave to the objects of a command, by the role of the object.
pub type Names = BTreeMap<&'static str, String>;

/// What a command buffer records for the report. Labels and predicates reach into secondary command buffers, and labels
/// also into later ones, so they are followed when the commands have run.
pub enum ReportEvent {
    Work(Work),
    BeginLabel(String),
    EndLabel,
    BeginConditional(PredicateSource),
}

pub struct Work {
    /// Only the commands that this one generates have the same.
    pub identity: u64,
    pub command: &'static str,
    /// Which sequence of generated commands it is.
    pub sequence: Option<u32>,
    pub names: Names,
    /// `None` for a dispatch or a trace.
    pub state: Option<Arc<GraphicsState>>,
}

pub struct PredicateSource {
    pub buffer: u64,
    pub name: Option<String>,
    pub offset: u64,
    pub inverted: bool,
}

/// So much text is collected for one write.
const WRITE_BYTES: usize = 1 << 20;

/// The text of a debug label.
pub fn label_text(label: &Valid<vk::DebugUtilsLabelEXT>) -> String {
    label.label_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// One device's report.
pub struct Report {
    settings: ReportSettings,
    file: Arc<Global<File>>,
    /// How often the device has presented.
    frame: AtomicU64,
    pictures: Mutex<picture::Pictures>,
}

impl Report {
    /// All devices of a process share a file, so only the first empties it.
    pub fn open(settings: &ReportSettings) -> Option<Report> {
        static FILES: Global<BTreeMap<PathBuf, Arc<Global<File>>>> = Global::new(BTreeMap::new());
        let path = &settings.file;
        let file = FILES.with(|files| {
            if !files.contains_key(path) {
                let file = File::options()
                    .create(true)
                    .write(true)
                    .append(settings.append)
                    .truncate(!settings.append)
                    .open(path)?;
                files.insert(path.clone(), Arc::new(Global::new(file)));
            }
            std::io::Result::Ok(files[path].clone())
        });
        Some(Report {
            settings: settings.clone(),
            file: file.inspect_err(|error| log::warn!("TUFF_REPORT={path:?} is ignored: {error}")).ok()?,
            frame: AtomicU64::new(0),
            pictures: Mutex::default(),
        })
    }

    fn wanted_frame(&self) -> Option<u64> {
        let frame = self.frame.load(Ordering::Relaxed);
        self.settings.frames.iter().any(|range| range.contains(&frame)).then_some(frame)
    }

    /// Writes whole lines, and empties `text`.
    fn write_out(&self, text: &mut String) {
        if let Err(error) = self.file.with(|file| file.write_all(text.as_bytes())) {
            log::warn!("cannot write the report: {error}");
        }
        text.clear();
    }

    fn save_picture(&self, gpu: &Gpu, resources: &Pinned, frame: u64, surface: SurfaceRef) {
        if let Some(folder) = &self.settings.pictures {
            self.pictures.lock().save(
                gpu,
                folder,
                frame,
                surface.map(|memory| resources.bytes(memory).unwrap_or_default()),
            );
        }
    }
}

/// One queue's part in a report.
pub struct Reporter {
    report: Arc<Report>,
    labels: Vec<String>,
}

/// Where a walk through a command buffer has got to.
struct ReportCursor<'a> {
    frame: u64,
    queue_labels: &'a [String],
    predicate: Option<&'a PredicateSource>,
    outcomes: std::slice::Iter<'a, Outcome>,
    text: String,
}

impl Reporter {
    pub fn new(report: Arc<Report>) -> Reporter {
        Reporter { report, labels: Vec::new() }
    }

    pub fn execute(
        &mut self,
        gpu: &Gpu,
        recording: &Recording,
        resources: &Pinned,
        queue_labels: &[String],
    ) -> Result<(), Lost> {
        let (frame, mut outcomes) = (self.report.wanted_frame(), Vec::new());
        let result = gpu.execute_and_report(recording, resources, &mut outcomes);
        outcomes.retain(|outcome| frame.is_some() && matches!(outcome.mark.downcast_ref(), Some(ReportEvent::Work(_))));
        let frame = frame.unwrap_or_default();
        let mut walk =
            ReportCursor { frame, queue_labels, predicate: None, outcomes: outcomes.iter(), text: String::new() };
        self.follow(recording, &mut walk);
        self.report.write_out(&mut walk.text);
        if let Some(target) = outcomes.iter().rev().find_map(|outcome| outcome.target) {
            self.report.save_picture(gpu, resources, frame, target);
        }
        result
    }

    fn follow<'a>(&mut self, recording: &'a Recording, walk: &mut ReportCursor<'a>) {
        for command in &recording.commands {
            let event = match command {
                Command::Mark(mark) => mark.downcast_ref(),
                Command::Execute(secondary) => {
                    self.follow(secondary, walk);
                    None
                }
                _ => None,
            };
            match event {
                Some(ReportEvent::BeginLabel(label)) => self.labels.push(label.clone()),
                Some(ReportEvent::EndLabel) => drop(self.labels.pop()),
                Some(ReportEvent::BeginConditional(source)) => walk.predicate = Some(source),
                Some(ReportEvent::Work(work)) => self.describe_outcomes(work, walk),
                None => {}
            }
        }
    }

    /// A command has one outcome, but one that generates commands has theirs instead, unless it was skipped.
    fn describe_outcomes(&self, command: &Work, walk: &mut ReportCursor) {
        let mut last = None;
        while let Some(outcome) = walk.outcomes.as_slice().first()
            && let Some(ReportEvent::Work(work)) = outcome.mark.downcast_ref()
            && work.identity == command.identity
            && last.is_none_or(|last| work.sequence > last)
        {
            walk.outcomes.next();
            last = Some(work.sequence);
            let labels = [walk.queue_labels, &self.labels].concat();
            walk.text += &format!("{}\n", line::describe(walk.frame, work, labels, walk.predicate, outcome));
            if walk.text.len() >= WRITE_BYTES {
                self.report.write_out(&mut walk.text);
            }
        }
    }

    /// Ends the frame.
    pub fn present(&self, gpu: &Gpu, resources: &Pinned, image: SurfaceRef) {
        if let Some(frame) = self.report.wanted_frame() {
            self.report.save_picture(gpu, resources, frame, image);
        }
        self.report.frame.fetch_add(1, Ordering::Relaxed);
    }
}

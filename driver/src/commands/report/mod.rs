//! `TUFF_REPORT`: a line of JSON for each draw, dispatch and trace. docs/report.md describes the format.

mod line;
mod picture;
mod pixel;

use crate::{context::settings::ReportSettings, ffi::Valid};
use ash::vk;
use gpu::{Command, Gpu, GraphicsState, Lost, Outcome, Recording, Rendering};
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
    Clear(Clear),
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

/// A command that may clear the watched pixel.
pub struct Clear {
    pub work: Work,
    /// Of an image that is cleared outside a pass.
    pub first_layer: u32,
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
    /// Present if it is watched in this frame.
    pixel: Option<[u32; 2]>,
    /// The last that has begun.
    rendering: Option<&'a Rendering>,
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
        queue: usize,
        recording: &Recording,
        resources: &Pinned,
        queue_labels: &[String],
    ) -> Result<(), Lost> {
        let _environment = simd::FloatEnvironment::enter();
        let (frame, mut outcomes) = (self.report.wanted_frame(), Vec::new());
        let pixel = self.report.settings.pixel.filter(|_| frame.is_some());
        let result = gpu.execute_and_report(queue, recording, resources, pixel, &mut outcomes);
        let is_wanted = |outcome: &Outcome| match outcome.mark.downcast_ref() {
            Some(ReportEvent::Work(_)) => true,
            // Of a clear, only this cannot be read from its command.
            Some(ReportEvent::Clear(_)) => outcome.skipped,
            _ => false,
        };
        outcomes.retain(|outcome| frame.is_some() && is_wanted(outcome));
        let frame = frame.unwrap_or_default();
        let mut walk = ReportCursor {
            frame,
            queue_labels,
            predicate: None,
            pixel,
            rendering: None,
            outcomes: outcomes.iter(),
            text: String::new(),
        };
        self.follow(recording, &mut walk);
        self.report.write_out(&mut walk.text);
        let is_work = |outcome: &&Outcome| matches!(outcome.mark.downcast_ref(), Some(ReportEvent::Work(_)));
        if let Some(target) = outcomes.iter().rev().filter(is_work).find_map(|outcome| outcome.target) {
            self.report.save_picture(gpu, resources, frame, target);
        }
        result
    }

    fn follow<'a>(&mut self, recording: &'a Recording, walk: &mut ReportCursor<'a>) {
        for (index, command) in recording.commands.iter().enumerate() {
            let event = match command {
                Command::Mark(mark) => mark.downcast_ref(),
                Command::Execute(secondary) => {
                    self.follow(secondary, walk);
                    None
                }
                Command::BeginRendering(rendering) => {
                    walk.rendering = Some(rendering);
                    None
                }
                _ => None,
            };
            match event {
                Some(ReportEvent::BeginLabel(label)) => self.labels.push(label.clone()),
                Some(ReportEvent::EndLabel) => drop(self.labels.pop()),
                Some(ReportEvent::BeginConditional(source)) => walk.predicate = Some(source),
                Some(ReportEvent::Work(work)) => self.describe_outcomes(work, walk),
                Some(ReportEvent::Clear(clear)) => self.describe_clear(clear, &recording.commands[index + 1], walk),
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
            let mut line = line::describe(walk.frame, work, labels, walk.predicate, outcome);
            let watched = walk.pixel.zip(work.state.as_ref());
            if let Some(history) = watched.and_then(|(pixel, state)| pixel::of_draw(pixel, &outcome.history, state)) {
                line["pixel"] = history;
            }
            self.add_line(&line, walk);
        }
    }

    fn describe_clear(&self, clear: &Clear, command: &Command, walk: &mut ReportCursor) {
        if let Some(outcome) = walk.outcomes.as_slice().first()
            && let Some(ReportEvent::Clear(skipped)) = outcome.mark.downcast_ref()
            && skipped.work.identity == clear.work.identity
        {
            walk.outcomes.next();
        } else if let Some(cleared) =
            walk.pixel.and_then(|at| pixel::of_clear(at, command, walk.rendering, clear.first_layer))
        {
            let mut line = line::head(walk.frame, &clear.work, [walk.queue_labels, &self.labels].concat());
            line["pixel"] = cleared;
            self.add_line(&line, walk);
        }
    }

    fn add_line(&self, line: &serde_json::Value, walk: &mut ReportCursor) {
        walk.text += &format!("{line}\n");
        if walk.text.len() >= WRITE_BYTES {
            self.report.write_out(&mut walk.text);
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

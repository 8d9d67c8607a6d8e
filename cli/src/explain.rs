//! `tuff explain`: runs an application with the report on, and sums the report up.

use crate::{
    causes::{why_empty, why_no_hit},
    failure::{Result, Status, cannot_start},
    history::History,
    html::Page,
    report::{self, Work, grouped},
    system::{self, folders::Scratch, supervisor::Supervisor},
};
use std::{
    collections::BTreeMap,
    ffi::OsString,
    fs::{self, File},
    io::{self, BufReader, Write},
    path::PathBuf,
    process::Command,
};

const MAX_FINDINGS: usize = 100;

#[derive(Default)]
pub struct Options {
    pub frames: Option<String>,
    pub html: Option<PathBuf>,
    pub pixel: Option<[u32; 2]>,
}

/// The driver only warns of a list that it cannot read, and then reports every frame.
pub fn check_frames(list: &str) -> std::result::Result<String, &'static str> {
    let number = |text: &str| text.trim().parse::<u64>();
    let is_range = |item: &str| match item.trim().split_once('-').unwrap_or((item, "")) {
        (first, "") => number(first).is_ok(),
        (first, last) => matches!((number(first), number(last)), (Ok(first), Ok(last)) if first <= last),
    };
    let is_list = list.trim().eq_ignore_ascii_case("all") || list.split(',').all(is_range);
    is_list.then(|| list.to_owned()).ok_or("--frames takes frames and ranges, such as 0,5-7,100-")
}

/// The commands that came to nothing. One that fails alike in frame after frame is one finding.
#[derive(Default)]
struct Findings {
    examined: u64,
    failed: u64,
    /// By the command's kind, its index and what is said of it.
    frames: BTreeMap<(&'static str, u64, String), Frames>,
    has_more: bool,
}

struct Frames {
    first: u64,
    last: u64,
    count: u64,
}

impl Findings {
    /// A command without a cause has not failed.
    fn add(&mut self, work: &Work, cause: Option<String>) {
        self.examined += 1;
        let Some(cause) = cause else { return };
        self.failed += 1;
        let key = (work.kind(), work.index, format!("{}\n    {cause}", work.title()));
        if self.frames.len() == MAX_FINDINGS && !self.frames.contains_key(&key) {
            self.has_more = true;
            return;
        }
        let frames = self.frames.entry(key).or_insert(Frames { first: work.frame, last: 0, count: 0 });
        (frames.last, frames.count) = (work.frame, frames.count + 1);
    }

    /// `failure` says what the commands are and how they failed.
    fn text(&self, failure: &str) -> String {
        let mut text = format!("tuff: {} of {} {failure}\n", grouped(self.failed), grouped(self.examined));
        for ((kind, index, finding), Frames { first, last, count }) in &self.frames {
            let frames = if first == last {
                format!("frame {first}")
            } else {
                format!("{} frames from {first} to {last}", grouped(*count))
            };
            text += &format!("  {frames}, {kind} {index}: {finding}\n");
        }
        if self.has_more {
            text += &format!("  Only the first {MAX_FINDINGS} findings are shown; --frames narrows the search.\n");
        }
        text
    }
}

#[derive(Default)]
struct Summary {
    draws: Findings,
    /// Of the commands that traced rays, which may be draws too.
    rays: Findings,
}

impl Summary {
    fn add(&mut self, work: &Work) {
        if work.is_draw() {
            self.draws.add(work, why_empty(work));
        }
        if work.has_rays() {
            self.rays.add(work, why_no_hit(work));
        }
    }

    fn text(&self) -> String {
        let mut text = match self.draws.examined {
            0 => "tuff: no draw was reported: the application made none on Tuff, or none in the chosen frames\n"
                .to_owned(),
            _ => self.draws.text("draws produced no pixel"),
        };
        if self.rays.examined != 0 {
            text += &self.rays.text("commands that traced rays hit nothing");
        }
        text
    }
}

/// Returns the application's exit status. The findings go to stderr, since stdout is the application's.
pub fn run(command: &mut Command, options: &Options) -> Result<Status> {
    let supervisor = Supervisor::new();
    let scratch = Scratch::new("the report")?;
    let path = scratch.path.join("report.jsonl");
    File::create(&path)?;
    let cannot_write = |path: &PathBuf, error| format!("cannot write {}: {error}", path.display());
    if let Some(html) = &options.html {
        File::create(html).map_err(|error| cannot_write(html, error))?;
        command.env("TUFF_REPORT_PICTURES", &scratch.path);
    }
    let mut appended = OsString::from("+");
    appended.push(&path);
    command.env("TUFF_REPORT", appended).env("TUFF_REPORT_FRAMES", options.frames.as_deref().unwrap_or(""));
    command.env("TUFF_REPORT_PIXEL", options.pixel.map(|[x, y]| format!("{x},{y}")).unwrap_or_default());
    let status = match supervisor.run(command) {
        Ok(status) => system::exit_code(status),
        Err(error) => return Ok(cannot_start(command, error)),
    };
    let (mut summary, mut page) = (Summary::default(), Page::default());
    let mut history = options.pixel.map(History::new);
    report::read(BufReader::new(File::open(&path)?), |work| {
        summary.add(&work);
        history.iter_mut().for_each(|history| history.add(&work));
        if options.html.is_some() {
            page.add(&work);
        }
    })?;
    let text = summary.text() + &history.as_ref().map(History::text).unwrap_or_default();
    // A cancelled job may have closed stderr, and the page is still wanted.
    let _ = io::stderr().write_all(text.as_bytes());
    if let Some(html) = &options.html {
        fs::write(html, page.render(&command.get_program().to_string_lossy(), &scratch.path, history.as_ref()))
            .map_err(|error| cannot_write(html, error))?;
    }
    Ok(status)
}

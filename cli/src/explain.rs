//! `tuff explain`: runs an application with the report on, and sums the report up.

use crate::{
    causes::why_empty,
    failure::{Result, Status, cannot_start},
    html::Page,
    report::{self, Draw, grouped},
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

/// The draws that produced no pixel. One that fails alike in frame after frame is one finding.
#[derive(Default)]
struct Summary {
    draws: u64,
    empty_draws: u64,
    /// The frames, by the draw's index and what is said of it.
    findings: BTreeMap<(u64, String), Frames>,
    has_more: bool,
}

struct Frames {
    first: u64,
    last: u64,
    count: u64,
}

impl Summary {
    fn add(&mut self, draw: &Draw) {
        self.draws += 1;
        let Some(cause) = why_empty(draw) else { return };
        self.empty_draws += 1;
        let key = (draw.index, format!("{}\n    {cause}", draw.title()));
        if self.findings.len() == MAX_FINDINGS && !self.findings.contains_key(&key) {
            self.has_more = true;
            return;
        }
        let frames = self.findings.entry(key).or_insert(Frames { first: draw.frame, last: 0, count: 0 });
        (frames.last, frames.count) = (draw.frame, frames.count + 1);
    }

    fn text(&self) -> String {
        if self.draws == 0 {
            return "tuff: no draw was reported: the application made none on Tuff, or none in the chosen frames\n"
                .to_owned();
        }
        let mut text =
            format!("tuff: {} of {} draws produced no pixel\n", grouped(self.empty_draws), grouped(self.draws));
        for ((index, finding), Frames { first, last, count }) in &self.findings {
            let frames = if first == last {
                format!("frame {first}")
            } else {
                format!("{} frames from {first} to {last}", grouped(*count))
            };
            text += &format!("  {frames}, draw {index}: {finding}\n");
        }
        if self.has_more {
            text += &format!("  Only the first {MAX_FINDINGS} findings are shown; --frames narrows the search.\n");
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
    let status = match supervisor.run(command) {
        Ok(status) => system::exit_code(status),
        Err(error) => return Ok(cannot_start(command, error)),
    };
    let (mut summary, mut page) = (Summary::default(), Page::default());
    report::read(BufReader::new(File::open(&path)?), |draw| {
        summary.add(&draw);
        if options.html.is_some() {
            page.add(&draw);
        }
    })?;
    // A cancelled job may have closed stderr, and the page is still wanted.
    let _ = io::stderr().write_all(summary.text().as_bytes());
    if let Some(html) = &options.html {
        fs::write(html, page.render(&command.get_program().to_string_lossy(), &scratch.path))
            .map_err(|error| cannot_write(html, error))?;
    }
    Ok(status)
}

//! `tuff explain`: runs an application with the report on, and sums the report up.

use crate::{
    Result,
    causes::why_empty,
    html::Page,
    report::{self, Draw, grouped},
};
use std::{
    collections::BTreeMap,
    fs::{self, DirBuilder, File},
    io::BufReader,
    os::unix::{fs::DirBuilderExt, process::ExitStatusExt},
    path::PathBuf,
    process::Command,
    time::UNIX_EPOCH,
};

const MAX_FINDINGS: usize = 100;
/// Shells report a death by signal as this plus the signal's number.
const SIGNALLED: i32 = 128;

#[derive(Default)]
pub struct Options {
    pub frames: Option<String>,
    pub html: Option<PathBuf>,
}

/// The driver only warns of a list that it cannot read, and then reports every frame.
pub fn check_frames(list: &str) -> std::result::Result<String, &'static str> {
    let is_range = |item: &str| match item.split_once('-').unwrap_or((item, "")) {
        (first, "") => first.parse::<u64>().is_ok(),
        (first, last) => matches!((first.parse::<u64>(), last.parse()), (Ok(first), Ok(last)) if first <= last),
    };
    list.split(',').all(is_range).then(|| list.to_owned()).ok_or("--frames takes frames and ranges, such as 0,5-7,100-")
}

/// A private folder that is removed when dropped.
struct Scratch(PathBuf);

impl Scratch {
    fn new() -> Result<Scratch> {
        let path =
            std::env::temp_dir().join(format!("tuff-{}-{}", std::process::id(), UNIX_EPOCH.elapsed()?.subsec_nanos()));
        DirBuilder::new()
            .mode(0o700)
            .create(&path)
            .map_err(|error| format!("cannot make {}: {error}", path.display()))?;
        Ok(Scratch(std::path::absolute(path)?))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // What is left is only clutter in the temporary folder.
        let _ = fs::remove_dir_all(&self.0);
    }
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

/// Ctrl-C reaches the application too, and the launcher stays to explain. A handler, unlike `SIG_IGN`, is not inherited.
fn outlive_interrupts() {
    extern "C" fn carry_on(_signal: libc::c_int) {}
    // SAFETY: the handler does nothing.
    unsafe { libc::signal(libc::SIGINT, carry_on as *const () as libc::sighandler_t) };
}

/// Returns the application's exit status. The findings go to stderr, since stdout is the application's.
pub fn run(command: &mut Command, options: &Options) -> Result<u8> {
    let scratch = Scratch::new()?;
    let path = scratch.0.join("report.jsonl");
    File::create(&path)?;
    let cannot_write = |path: &PathBuf, error| format!("cannot write {}: {error}", path.display());
    if let Some(html) = &options.html {
        File::create(html).map_err(|error| cannot_write(html, error))?;
        command.env("TUFF_REPORT_PICTURES", &scratch.0);
    }
    command
        .env("TUFF_REPORT", format!("+{}", path.display()))
        .env("TUFF_REPORT_FRAMES", options.frames.as_deref().unwrap_or(""));
    outlive_interrupts();
    let status = match command.status() {
        Ok(status) => status.code().or(status.signal().map(|signal| SIGNALLED + signal)).unwrap_or(1) as u8,
        Err(error) => return Ok(crate::cannot_start(command, error)),
    };
    let (mut summary, mut page) = (Summary::default(), Page::default());
    report::read(BufReader::new(File::open(&path)?), |draw| {
        summary.add(&draw);
        if options.html.is_some() {
            page.add(&draw);
        }
    })?;
    eprint!("{}", summary.text());
    if let Some(html) = &options.html {
        fs::write(html, page.render(&command.get_program().to_string_lossy(), &scratch.0))
            .map_err(|error| cannot_write(html, error))?;
    }
    Ok(status)
}

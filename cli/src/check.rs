//! `tuff check`: runs an application under the checker, and tells what it found.

use crate::{
    failure::{Result, Status, cannot_start},
    html,
    report::grouped,
    system::{self, folders::Scratch, supervisor::Supervisor},
};
use serde_json::Value;
use std::{
    collections::BTreeMap,
    ffi::OsString,
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    process::Command,
};

/// The exit status when there are findings.
const FOUND: Status = 3;

#[derive(Default)]
pub struct Options {
    pub json: Option<PathBuf>,
    pub html: Option<PathBuf>,
    pub suppressions: Option<PathBuf>,
}

/// A line of the driver's file.
struct Finding(Value);

impl Finding {
    fn member(&self, name: &str) -> &str {
        self.0[name].as_str().unwrap_or_default()
    }

    /// The driver has escaped the application's names in it.
    fn text(&self) -> String {
        match self.0["count"].as_u64() {
            Some(count @ 2..) => format!("{}\n  seen {} times", self.member("text"), grouped(count)),
            _ => self.member("text").to_owned(),
        }
    }
}

/// A process that is killed may leave part of a line, which is left out.
fn parse(file: &[u8]) -> Vec<Finding> {
    file.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok()).map(Finding).collect()
}

fn summary(findings: &[Finding]) -> String {
    let mut kinds = BTreeMap::<&str, usize>::new();
    findings.iter().for_each(|finding| *kinds.entry(finding.member("kind")).or_default() += 1);
    let kinds = Vec::from_iter(kinds.iter().map(|(kind, count)| format!("{count} {kind}"))).join(", ");
    match findings.len() {
        0 => "no findings".to_owned(),
        1 => format!("1 finding: {kinds}"),
        count => format!("{count} findings: {kinds}"),
    }
}

fn page(application: &str, summary: &str, findings: &[Finding]) -> String {
    let article = |finding: &Finding| {
        let text = html::escape(&finding.text());
        let (headline, details) = text.split_once('\n').unwrap_or((&text, ""));
        format!("<article><h2>{headline}</h2><pre>{details}</pre></article>\n")
    };
    let head = html::head(&format!("The findings in {application}"));
    format!("{head}<p>{}</p>\n{}", html::escape(summary), String::from_iter(findings.iter().map(article)))
}

fn write(path: &Path, text: &str) -> Result<()> {
    Ok(fs::write(path, text).map_err(|error| format!("cannot write {}: {error}", path.display()))?)
}

/// The findings go to stderr, since stdout is the application's.
pub fn run(command: &mut Command, options: &Options) -> Result<Status> {
    let supervisor = Supervisor::new();
    if let Some(path) = &options.suppressions {
        fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        command.env("TUFF_CHECK_SUPPRESS", std::path::absolute(path)?);
    }
    options.json.iter().chain(&options.html).try_for_each(|path| write(path, ""))?;
    let scratch = Scratch::new("the findings")?;
    let (path, mut appended) = (scratch.path.join("findings.jsonl"), OsString::from("+"));
    appended.push(&path);
    let status = match supervisor.run(command.env("TUFF_CHECK", "1").env("TUFF_CHECK_JSON", appended)) {
        Ok(status) => status,
        Err(error) => return Ok(cannot_start(command, error)),
    };
    // The first device makes the file.
    let was_checked = path.exists();
    let findings = if was_checked { parse(&fs::read(&path)?) } else { Vec::new() };
    let summary = match was_checked {
        true => summary(&findings),
        false => "nothing was checked: the application made no device on Tuff".to_owned(),
    };
    let text = String::from_iter(findings.iter().map(|finding| finding.text() + "\n\n"));
    // Status 3 would hide a crash, and "no findings" would speak for work that never ran.
    let failure = if status.success() { String::new() } else { format!("tuff: the application ended with {status}\n") };
    // A cancelled job may have closed stderr, and the files are still wanted.
    let _ = writeln!(io::stderr(), "{text}{failure}tuff: {summary}");
    if let Some(path) = &options.json {
        write(path, &String::from_iter(findings.iter().map(|Finding(line)| format!("{line}\n"))))?;
    }
    if let Some(path) = &options.html {
        write(path, &page(&command.get_program().to_string_lossy(), &summary, &findings))?;
    }
    Ok(if findings.is_empty() { system::exit_code(status) } else { FOUND })
}

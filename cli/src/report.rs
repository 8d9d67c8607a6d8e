//! Reads the driver's report.

use crate::failure::Result;
use serde_json::Value;
use std::{collections::HashMap, io::BufRead};

const VERSION: u64 = 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CullReason {
    CullPrimitive,
    CullDistance,
    ViewVolume,
    Face,
    NoCoverage,
}

/// Each reason with its key in the report and its label, in the order in which the driver applies them.
pub const CULL_REASONS: [(CullReason, &str, &str); 5] = [
    (CullReason::CullPrimitive, "cull_primitive", "CullPrimitiveEXT"),
    (CullReason::CullDistance, "cull_distance", "CullDistance"),
    (CullReason::ViewVolume, "view_volume", "outside the view volume"),
    (CullReason::Face, "face", "face culled"),
    (CullReason::NoCoverage, "no_coverage", "no sample covered"),
];

/// A line of the report: a draw, a dispatch, a trace, or a clear of the watched pixel.
pub struct Work {
    pub process: u64,
    pub frame: u64,
    /// Counts the commands of its kind in its frame, from 0.
    pub index: u64,
    pub line: Value,
}

impl Work {
    pub fn is_draw(&self) -> bool {
        self.line.get("primitives").is_some()
    }

    pub fn has_rays(&self) -> bool {
        self.line.get("rays").is_some()
    }

    /// What findings call it, before its index.
    pub fn kind(&self) -> &'static str {
        if self.is_draw() {
            "draw"
        } else if self.line.pointer("/pixel/clears").is_some() {
            "clear"
        } else if self.text("/command").starts_with("vkCmdTraceRays") {
            "trace"
        } else {
            "dispatch"
        }
    }

    /// The number at a JSON pointer.
    pub fn count(&self, pointer: &str) -> u64 {
        self.line.pointer(pointer).and_then(Value::as_u64).unwrap_or(0)
    }

    pub fn text(&self, pointer: &str) -> &str {
        self.line.pointer(pointer).and_then(Value::as_str).unwrap_or("")
    }

    /// The command, with what the application calls it and its objects. Their control characters are escaped.
    pub fn title(&self) -> String {
        let mut title = self.text("/command").to_owned();
        let labels = self.line["labels"].as_array().into_iter().flatten().filter_map(Value::as_str);
        let labels: Vec<_> = labels.map(|label| format!("{label:?}")).collect();
        if !labels.is_empty() {
            title += &format!(" in {}", labels.join(" > "));
        }
        for (role, name) in self.line["names"].as_object().into_iter().flatten() {
            title += &format!(", {} {:?}", role.replace('_', " "), name.as_str().unwrap_or(""));
        }
        title
    }
}

/// Gives each line to `visit`, so that a long report is never in memory at once.
pub fn read(report: impl BufRead, mut visit: impl FnMut(Work)) -> Result<()> {
    let mut counts = HashMap::new();
    for text in report.split(b'\n') {
        let line: Value = match serde_json::from_slice(&text?) {
            Ok(line) => line,
            // The application was killed while the driver wrote.
            Err(error) if error.is_eof() => break,
            Err(error) => return Err(format!("the report is damaged: {error}").into()),
        };
        if line["version"] != VERSION {
            return Err(format!(
                "the report has version {}, but this launcher reads version {VERSION}",
                line["version"]
            )
            .into());
        }
        let [process, frame] = ["process", "frame"].map(|key| line[key].as_u64().unwrap_or(0));
        let work = Work { process, frame, index: 0, line };
        let count = counts.entry((process, frame, work.kind())).or_insert(0);
        visit(Work { index: *count, ..work });
        *count += 1;
    }
    Ok(())
}

/// With commas between the thousands.
pub fn grouped(number: u64) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", grouped(number / 1000), number % 1000) }
}

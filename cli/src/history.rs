//! `tuff explain --pixel`: puts the history of one pixel into words, for the terminal and the page.

use crate::report::{Work, grouped};
use serde_json::Value;
use std::collections::{BTreeMap, VecDeque};

/// As many as the page has.
const MAX_FRAMES: usize = 16;
const MAX_PRINTED_FRAMES: usize = 4;
/// Of one frame. The last are kept, since they decide the pixel.
const MAX_COMMANDS: usize = 200;

/// The report's name of each fate, and its words.
const FATES: [(&str, &str); 13] = [
    ("cull_primitive", "culled by CullPrimitiveEXT"),
    ("cull_distance", "culled by CullDistance"),
    ("view_volume", "culled by the view volume"),
    ("face", "culled by the cull mode"),
    ("clipped", "clipped"),
    ("scissor", "outside the scissor"),
    ("sample_mask", "removed by the sample mask"),
    ("discard", "discarded by the shader"),
    ("alpha_to_coverage", "removed by alpha to coverage"),
    ("depth_bounds", "failed the depth bounds test"),
    ("stencil", "failed the stencil test"),
    ("depth", "failed the depth test"),
    ("written", "written"),
];

/// The driver only warns of a pixel that it cannot read, and then watches none.
pub fn parse_pixel(text: &str) -> Result<[u32; 2], &'static str> {
    let parsed = text.split_once(',').and_then(|(x, y)| Some([x.trim().parse().ok()?, y.trim().parse().ok()?]));
    parsed.ok_or("--pixel takes a column and a row, counted from 0 at the top left, such as 320,240")
}

/// Part of a line.
pub enum Piece {
    Text(String),
    /// With red, green and blue, if all three are numbers.
    Color(String, Option<[f64; 3]>),
}

/// What became of some samples of one fragment, or what one clear did.
pub struct Step {
    pub subject: String,
    pub verdict: Vec<Piece>,
    pub is_lost: bool,
    pub details: Vec<Vec<Piece>>,
}

pub struct Command {
    /// Such as `draw 3`.
    pub name: String,
    pub title: String,
    pub steps: Vec<Step>,
    /// Present if some fragments have no step.
    pub omission: Option<String>,
}

#[derive(Default)]
pub struct Frame {
    pub commands: VecDeque<Command>,
    omitted: u64,
}

pub struct History {
    pub pixel: [u32; 2],
    /// By process and frame.
    pub frames: BTreeMap<(u64, u64), Frame>,
    has_more: bool,
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// A number without a needless fraction, or a word of the driver's.
fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.escape_debug().to_string(),
        _ => value.to_string().trim_end_matches(".0").to_owned(),
    }
}

fn joined(values: &Value) -> String {
    list(values).iter().map(plain).collect::<Vec<_>>().join(", ")
}

/// Floats get four digits, which tell apart the steps of ten bits.
fn color(rgba: &Value) -> Piece {
    let short = |channel: &Value| match channel.as_f64().filter(|_| channel.is_f64()) {
        Some(float) => format!("{float:.3e}").parse::<f64>().unwrap_or(float).into(),
        None => channel.clone(),
    };
    let float = |index: usize| rgba[index].as_f64().filter(|_| rgba[index].is_f64());
    let rgb = || Some([float(0)?, float(1)?, float(2)?]);
    Piece::Color(format!("({})", joined(&list(rgba).iter().map(short).collect())), rgb())
}

/// No further apart than rounding to eight bits could take them.
fn are_near(first: &Value, second: &Value) -> bool {
    let is_near = |(a, b): (&Value, &Value)| a.as_f64().zip(b.as_f64()).map_or(a == b, |(a, b)| (a - b).abs() < 0.005);
    list(first).iter().zip(list(second)).all(is_near)
}

fn verdict(draw: &Work, outcome: &Value) -> String {
    let words = FATES.iter().find(|(name, _)| outcome["fate"] == *name).map_or("unknown", |(_, words)| words);
    let cause = match (outcome["fate"].as_str(), outcome["boundary"].as_str()) {
        (Some("face"), _) => {
            let source = draw.text("/cull_mode_source").replace("pipeline", "the pipeline");
            format!("{} from {source}, with front face {}", draw.text("/cull_mode"), draw.text("/front_face"))
        }
        (_, Some("side")) => "outside the viewport".to_owned(),
        (_, Some("near")) => "before the near plane".to_owned(),
        (_, Some("far")) => "beyond the far plane".to_owned(),
        (_, Some(_)) => "a ClipDistance is negative".to_owned(),
        _ if outcome["colors"].as_array().is_some_and(Vec::is_empty) => "the draw writes no colour".to_owned(),
        _ => return words.to_owned(),
    };
    format!("{words}: {cause}")
}

/// `own` names the member with the fragment's value.
fn test(name: &str, test: &Value, own: &str, has_failed: bool) -> String {
    let [own, before, after, compare] = [own, "before", "after", "compare"].map(|member| plain(&test[member]));
    let mut text = format!("{name} {own} {compare} stored {before}");
    if let Some(mask) = test["compare_mask"].as_u64().filter(|&mask| mask != 0xff) {
        text += &format!(" under mask {mask:#04x}");
    }
    text += if has_failed { " fails" } else { " passes" };
    if after != before {
        text += &format!(", and {after} is stored");
    }
    text
}

fn details(outcome: &Value) -> Vec<Vec<Piece>> {
    let (fate, depth, stencil) = (outcome["fate"].as_str().unwrap_or(""), &outcome["depth"], &outcome["stencil"]);
    let mut tests = Vec::new();
    if fate == "depth_bounds" {
        let [least, greatest] = [0, 1].map(|end| plain(&depth["bounds"][end]));
        tests.push(format!("stored depth {} is not from {least} to {greatest}", plain(&depth["before"])));
    }
    tests.extend(stencil.is_object().then(|| test("stencil", stencil, "reference", fate == "stencil")));
    if depth["compare"].is_string() && !matches!(fate, "depth_bounds" | "stencil") {
        tests.push(test("depth", depth, "fragment", fate == "depth"));
    }
    let change = |change: &Value| {
        let text = |text: &str| Piece::Text(text.to_owned());
        let mut line = vec![text(&format!("colour {} goes from ", change["attachment"])), color(&change["before"])];
        line.extend([text(" to "), color(&change["after"])]);
        let how = match change["operation"].as_str() {
            Some("blend") => ", blended with ",
            Some("logic") => ", by a logic operation with ",
            _ => ", and the shader gave ",
        };
        if change["operation"] != "replace" || !are_near(&change["source"], &change["after"]) {
            line.extend([text(how), color(&change["source"])]);
        }
        line
    };
    tests.into_iter().map(|test| vec![Piece::Text(test)]).chain(list(&outcome["colors"]).iter().map(change)).collect()
}

fn fragment_steps(draw: &Work, fragment: &Value) -> Vec<Step> {
    let step = |outcome: &Value| {
        let mut subject = format!("primitive {}", grouped(fragment["primitive"].as_u64().unwrap_or(0)));
        if fragment["layer"] != 0 {
            subject += &format!(", layer {}", fragment["layer"]);
        }
        if draw.count("/pixel/samples") > 1 {
            let plural = if list(&outcome["samples"]).len() == 1 { "" } else { "s" };
            subject += &format!(", sample{plural} {}", joined(&outcome["samples"]));
        }
        Step {
            subject,
            verdict: vec![Piece::Text(verdict(draw, outcome))],
            is_lost: outcome["fate"] != "written",
            details: details(outcome),
        }
    };
    list(&fragment["outcomes"]).iter().map(step).collect()
}

fn clear_step(clear: &Value) -> Step {
    let mut subject = plain(&clear["aspect"]).replace("color", "colour");
    if let Some(attachment) = clear["attachment"].as_u64() {
        subject += &format!(" {attachment}");
    }
    match list(&clear["layers"]) {
        [only] if *only == 0 => {}
        [only] => subject += &format!(", layer {only}"),
        all @ [first, .., last] => subject += &format!(", {} layers from {first} to {last}", grouped(all.len() as u64)),
        [] => {}
    }
    let value = if clear["value"].is_array() { color(&clear["value"]) } else { Piece::Text(plain(&clear["value"])) };
    Step { subject, verdict: vec![Piece::Text("cleared to ".to_owned()), value], is_lost: false, details: Vec::new() }
}

fn omission(draw: &Work) -> Option<String> {
    let omitted = Some(draw.count("/pixel/omitted")).filter(|&omitted| omitted != 0)?;
    let counts = FATES.iter().map(|(name, words)| (draw.count(&format!("/pixel/fates/{name}")), words));
    let counts: Vec<_> =
        counts.filter(|(count, _)| *count != 0).map(|(count, words)| format!("{} {words}", grouped(count))).collect();
    Some(format!("Fragments left out in the middle: {}. Of all samples: {}.", grouped(omitted), counts.join(", ")))
}

impl Frame {
    /// Present if some commands are not listed.
    pub fn omission(&self) -> Option<String> {
        (self.omitted != 0).then(|| format!("Earlier commands left out: {}.", grouped(self.omitted)))
    }
}

impl History {
    pub fn new(pixel: [u32; 2]) -> History {
        History { pixel, frames: BTreeMap::new(), has_more: false }
    }

    pub fn add(&mut self, work: &Work) {
        let Some(pixel) = work.line.get("pixel") else { return };
        let key = (work.process, work.frame);
        if self.frames.len() == MAX_FRAMES && !self.frames.contains_key(&key) {
            self.has_more = true;
            return;
        }
        let fragments = list(&pixel["fragments"]).iter().flat_map(|fragment| fragment_steps(work, fragment));
        let steps = list(&pixel["clears"]).iter().map(clear_step).chain(fragments).collect();
        let frame = self.frames.entry(key).or_default();
        if frame.commands.len() == MAX_COMMANDS {
            frame.commands.pop_front();
            frame.omitted += 1;
        }
        let name = format!("{} {}", work.kind(), work.index);
        frame.commands.push_back(Command { name, title: work.title(), steps, omission: omission(work) });
    }

    pub fn text(&self) -> String {
        let [x, y] = self.pixel;
        if self.frames.is_empty() {
            return format!("tuff: no draw or clear covered pixel {x},{y}\n");
        }
        let mut text = String::new();
        for ((_, number), frame) in self.frames.iter().take(MAX_PRINTED_FRAMES) {
            text += &format!("tuff: pixel {x},{y} in frame {number}\n");
            text.extend(frame.omission().map(|omission| format!("  {omission}\n")));
            for Command { name, title, steps, omission } in &frame.commands {
                text += &format!("  {name}: {title}\n");
                text.extend(steps.iter().map(Step::text));
                text.extend(omission.iter().map(|omission| format!("    {omission}\n")));
            }
        }
        if self.has_more || self.frames.len() > MAX_PRINTED_FRAMES {
            text += &format!("tuff: only the first {MAX_PRINTED_FRAMES} frames are shown; --frames picks others\n");
        }
        text
    }
}

impl Step {
    fn text(&self) -> String {
        let line = |pieces: &Vec<Piece>| -> String {
            pieces.iter().map(|(Piece::Text(text) | Piece::Color(text, _))| text.as_str()).collect()
        };
        let details: String = self.details.iter().map(|pieces| format!("      {}\n", line(pieces))).collect();
        format!("    {}: {}\n{details}", self.subject, line(&self.verdict))
    }
}

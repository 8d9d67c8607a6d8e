//! The page of `tuff explain --html`. It holds its own pictures and style, and has no script.

use crate::{
    causes::{why_empty, why_no_hit},
    history::{self, History, Piece, Step},
    report::{CULL_REASONS, Work, grouped},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use std::{collections::BTreeMap, path::Path};

/// As many as the driver saves pictures of.
const MAX_FRAMES: usize = 16;

/// The CSS class of each fate, and its words.
fn fates() -> impl Iterator<Item = (&'static str, &'static str)> {
    std::iter::once(("rasterized", "rasterized")).chain(CULL_REASONS.map(|(_, key, label)| (key, label)))
}

/// As `fates`, for rays. The classes are members of the report's `rays`.
const RAY_FATES: [(&str, &str); 2] = [("hits", "ray hit"), ("misses", "ray missed")];

const DRAW_HEADINGS: &str =
    "<th>Draw<th>Command<th>Where its primitives went<th>Primitives<th>Samples written<th>CPU ms";
const RAY_HEADINGS: &str = "<th>Rays of<th>Command<th>Where its rays went<th>Rays<th>Hits<th>CPU ms";

/// The rows of a frame's two tables.
#[derive(Default)]
struct Rows {
    draws: String,
    rays: String,
}

#[derive(Default)]
pub struct Page {
    /// By process and frame.
    frames: BTreeMap<(u64, u64), Rows>,
    has_more: bool,
}

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// The start of a page, up to its heading.
pub fn head(title: &str) -> String {
    let (title, style) = (escape(title), include_str!("page.css"));
    format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>{title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>\n"
    )
}

/// `count_of` gives the count of a fate's class.
fn bar(fates: impl Iterator<Item = (&'static str, &'static str)>, count_of: impl Fn(&str) -> u64) -> String {
    let segment = |(class, words): (&str, &str)| {
        let count = count_of(class);
        let title = format!("{words}: {}", grouped(count));
        (count > 0).then(|| format!(r#"<span class="{class}" style="flex-grow:{count}" title="{title}"></span>"#))
    };
    fates.filter_map(segment).collect()
}

/// `counts` are the JSON pointers of its two numbers.
fn row(work: &Work, name: &str, cause: Option<String>, bar: &str, counts: [&str; 2]) -> String {
    let cause = cause.map(|cause| format!(r#"<p class="cause">{}</p>"#, escape(&cause))).unwrap_or_default();
    let (title, [first, second]) = (escape(&work.title()), counts.map(|pointer| grouped(work.count(pointer))));
    let milliseconds = work.count("/cpu_nanoseconds") as f64 / 1e6;
    format!(
        "<tr><td>{name}<td>{title}{cause}<td><div class=\"bar\">{bar}</div><td>{first}<td>{second}<td>{milliseconds:.2}\n"
    )
}

fn draw_row(draw: &Work) -> String {
    let bar = bar(fates(), |class| draw.count(&format!("/{class}")) + draw.count(&format!("/culled/{class}")));
    let cause = why_empty(draw).map(|cause| format!("No pixel: {cause}"));
    row(draw, &draw.index.to_string(), cause, &bar, ["/primitives", "/fragments/written"])
}

fn ray_row(work: &Work) -> String {
    let bar = bar(RAY_FATES.into_iter(), |class| work.count(&format!("/rays/{class}")));
    let cause = why_no_hit(work).map(|cause| format!("No hit: {cause}"));
    row(work, &format!("{}&nbsp;{}", work.kind(), work.index), cause, &bar, ["/rays/traced", "/rays/hits"])
}

/// Nothing if there are no rows.
fn table(headings: &str, rows: &str) -> String {
    if rows.is_empty() { String::new() } else { format!("<table><tr>{headings}\n{rows}</table>") }
}

fn piece(piece: &Piece) -> String {
    match piece {
        Piece::Text(text) | Piece::Color(text, None) => escape(text),
        Piece::Color(text, Some(rgb)) => {
            let [red, green, blue] = rgb.map(|channel| (channel.clamp(0.0, 1.0) * 255.0).round() as u8);
            let swatch = format!(r#"<i style="background:#{red:02x}{green:02x}{blue:02x}"></i>"#);
            format!(r#"<span class="color">{swatch}{}</span>"#, escape(text))
        }
    }
}

fn step_cells(Step { subject, verdict, is_lost, details }: &Step) -> String {
    let class = if *is_lost { r#" class="cause""# } else { "" };
    let line = |pieces: &[Piece]| pieces.iter().map(piece).collect::<String>();
    let details: String = details.iter().map(|pieces| format!("<div>{}</div>", line(pieces))).collect();
    format!(r#"<td class="subject">{}<td><div{class}>{}</div>{details}"#, escape(subject), line(verdict))
}

fn history_table([x, y]: [u32; 2], frame: Option<&history::Frame>) -> String {
    let Some(frame) = frame else { return format!("<p>No draw or clear covered pixel {x},{y}.</p>") };
    let note = |text: &String, columns: u32| format!("<tr><td colspan=\"{columns}\">{}\n", escape(text));
    let mut rows: String = frame.omission().iter().map(|text| note(text, 4)).collect();
    for history::Command { name, title, steps, omission } in &frame.commands {
        let span = steps.len() + usize::from(omission.is_some());
        let mut heads =
            Some(format!("<td rowspan=\"{span}\">{}<td rowspan=\"{span}\">{}", escape(name), escape(title)));
        rows.extend(steps.iter().map(|step| format!("<tr>{}{}\n", heads.take().unwrap_or_default(), step_cells(step))));
        rows.extend(omission.iter().map(|text| note(text, 2)));
    }
    format!(
        "<table class=\"history\"><tr><th>Pixel {x},{y}<th>Command<th>Primitive or attachment<th>What became of it\n{rows}</table>"
    )
}

/// The driver's PPM file as a figure, with a ring around the `watched` pixel.
fn picture(path: &Path, watched: Option<[u32; 2]>) -> Option<String> {
    let file = std::fs::read(path).ok()?;
    let [_, size, _, pixels] = file.splitn(4, |&byte| byte == b'\n').collect::<Vec<_>>().try_into().ok()?;
    let (width, height) = str::from_utf8(size).ok()?.split_once(' ')?;
    let (width, height, mut png): (u32, u32, _) = (width.parse().ok()?, height.parse().ok()?, Vec::new());
    let mut encoder = png::Encoder::new(&mut png, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header().ok()?.write_image_data(pixels).ok()?;
    let ring = watched.filter(|&[x, y]| x < width && y < height).map(|[x, y]| {
        let [left, top] = [(x, width), (y, height)].map(|(at, size)| (f64::from(at) + 0.5) * 100.0 / f64::from(size));
        format!(r#"<span style="left:{left:.3}%;top:{top:.3}%" title="Pixel {x},{y}"></span>"#)
    });
    Some(format!(
        r#"<figure><img alt="The frame, {width} by {height} pixels" src="data:image/png;base64,{}">{}</figure>"#,
        STANDARD.encode(png),
        ring.unwrap_or_default()
    ))
}

impl Page {
    pub fn add(&mut self, work: &Work) {
        if !work.is_draw() && !work.has_rays() && work.kind() != "clear" {
            return;
        }
        let key = (work.process, work.frame);
        if self.frames.len() == MAX_FRAMES && !self.frames.contains_key(&key) {
            self.has_more = true;
            return;
        }
        let rows = self.frames.entry(key).or_default();
        rows.draws.extend(work.is_draw().then(|| draw_row(work)));
        rows.rays.extend(work.has_rays().then(|| ray_row(work)));
    }

    pub fn render(&self, application: &str, pictures: &Path, history: Option<&History>) -> String {
        let has_rays = self.frames.values().any(|rows| !rows.rays.is_empty());
        let shown = fates().chain(RAY_FATES.into_iter().filter(|_| has_rays));
        let legend: String =
            shown.map(|(class, words)| format!(r#"<li><span class="{class}"></span>{words}"#)).collect();
        let mut page = head(&format!("The draws of {application}")) + &format!("<ul class=\"legend\">{legend}</ul>\n");
        for ((process, frame), rows) in &self.frames {
            let picture = picture(&pictures.join(format!("{process}-{frame}.ppm")), history.map(|it| it.pixel));
            let picture = picture.unwrap_or("<p>No picture.</p>".to_owned());
            let history =
                history.map(|it| history_table(it.pixel, it.frames.get(&(*process, *frame)))).unwrap_or_default();
            let (draws, rays) = (table(DRAW_HEADINGS, &rows.draws), table(RAY_HEADINGS, &rows.rays));
            page += &format!("<h2>Frame {frame}</h2>\n<section>{picture}\n{history}{draws}{rays}</section>\n");
        }
        if self.frames.values().all(|rows| rows.draws.is_empty()) {
            page += "<p>No draw was reported.</p>\n";
        }
        if self.has_more {
            page +=
                &format!("<p>Only the first {MAX_FRAMES} frames are shown; <code>--frames</code> picks others.</p>\n");
        }
        page
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text_and_the_bar_has_a_part_for_each_fate() {
        let line = serde_json::json!({
            "command": "vkCmdDraw", "labels": ["<script>"], "names": { "pipeline": "a&b\"" },
            "primitives": 5, "rasterized": 2, "culled": { "face": 3 },
        });
        let mut page = Page::default();
        page.add(&Work { process: 1, frame: 0, index: 0, line });
        let html = page.render("<app>", Path::new(""), None);
        assert!(!html.contains("<script") && !html.contains("<app"));
        assert!(html.contains(r"in &quot;&lt;script&gt;&quot;, pipeline &quot;a&amp;b\&quot;&quot;"), "{html}");
        assert!(html.contains(r#""rasterized" style="flex-grow:2""#) && html.contains(r#""face" style="flex-grow:3""#));
    }
}

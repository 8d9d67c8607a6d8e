//! The page of `tuff explain --html`. It holds its own pictures and style, and has no script.

use crate::{
    causes::why_empty,
    report::{CULL_REASONS, Draw, grouped},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use std::{collections::BTreeMap, path::Path};

/// As many as the driver saves pictures of.
const MAX_FRAMES: usize = 16;

/// The CSS class of each fate, and its words.
fn fates() -> impl Iterator<Item = (&'static str, &'static str)> {
    std::iter::once(("rasterized", "rasterized")).chain(CULL_REASONS.map(|(_, key, label)| (key, label)))
}

#[derive(Default)]
pub struct Page {
    /// The table rows of each process and frame.
    frames: BTreeMap<(u64, u64), String>,
    has_more: bool,
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn bar(draw: &Draw) -> String {
    let segment = |(class, words): (&str, &str)| {
        let count = draw.count(&format!("/{class}")) + draw.count(&format!("/culled/{class}"));
        let title = format!("{words}: {}", grouped(count));
        (count > 0).then(|| format!(r#"<span class="{class}" style="flex-grow:{count}" title="{title}"></span>"#))
    };
    fates().filter_map(segment).collect()
}

/// The driver's PPM file as an image element.
fn picture(path: &Path) -> Option<String> {
    let file = std::fs::read(path).ok()?;
    let [_, size, _, pixels] = file.splitn(4, |&byte| byte == b'\n').collect::<Vec<_>>().try_into().ok()?;
    let (width, height) = str::from_utf8(size).ok()?.split_once(' ')?;
    let mut png = Vec::new();
    let mut encoder = png::Encoder::new(&mut png, width.parse().ok()?, height.parse().ok()?);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header().ok()?.write_image_data(pixels).ok()?;
    Some(format!(
        r#"<img alt="The frame, {width} by {height} pixels" src="data:image/png;base64,{}">"#,
        STANDARD.encode(png)
    ))
}

impl Page {
    pub fn add(&mut self, draw: &Draw) {
        let key = (draw.process, draw.frame);
        if self.frames.len() == MAX_FRAMES && !self.frames.contains_key(&key) {
            self.has_more = true;
            return;
        }
        let cause = why_empty(draw).map(|cause| format!(r#"<p class="cause">No pixel: {}</p>"#, escape(&cause)));
        *self.frames.entry(key).or_default() += &format!(
            "<tr><td>{}<td>{}{}<td><div class=\"bar\">{}</div><td>{}<td>{}<td>{:.2}\n",
            draw.index,
            escape(&draw.title()),
            cause.unwrap_or_default(),
            bar(draw),
            grouped(draw.count("/primitives")),
            grouped(draw.count("/fragments/written")),
            draw.count("/cpu_nanoseconds") as f64 / 1e6,
        );
    }

    pub fn render(&self, application: &str, pictures: &Path) -> String {
        let (title, style) = (escape(&format!("The draws of {application}")), include_str!("page.css"));
        let legend: String =
            fates().map(|(class, words)| format!(r#"<li><span class="{class}"></span>{words}"#)).collect();
        let mut page = format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>\n<ul class=\"legend\">{legend}</ul>\n"
        );
        for ((process, frame), rows) in &self.frames {
            let picture =
                picture(&pictures.join(format!("{process}-{frame}.ppm"))).unwrap_or("<p>No picture.</p>".to_owned());
            page += &format!(
                "<h2>Frame {frame}</h2>\n<section>{picture}\n<table><tr><th>Draw<th>Command<th>Where its primitives went\
                 <th>Primitives<th>Samples written<th>CPU ms\n{rows}</table></section>\n"
            );
        }
        if self.frames.is_empty() {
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
        page.add(&Draw { process: 1, frame: 0, index: 0, line });
        let html = page.render("<app>", Path::new(""));
        assert!(!html.contains("<script") && !html.contains("<app"));
        assert!(html.contains(r"in &quot;&lt;script&gt;&quot;, pipeline &quot;a&amp;b\&quot;&quot;"), "{html}");
        assert!(html.contains(r#""rasterized" style="flex-grow:2""#) && html.contains(r#""face" style="flex-grow:3""#));
    }
}

//! Says in plain words why a draw produced no pixel, and why a command's rays hit nothing.

use crate::report::{CULL_REASONS, CullReason, Work, grouped};

const FRAGMENT_LOSSES: [(&str, &str); 4] = [
    ("scissor", "fell outside the scissor"),
    ("discard", "got discarded by the fragment shader, a sample mask or alpha to coverage"),
    ("stencil", "failed the stencil test"),
    ("depth", "failed the depth test"),
];

/// Each key of the report's `rays.culled` with its words, in the order in which a ray comes to them.
const RAY_CULLS: [(&str, &str); 4] = [
    ("mask", "an instance's mask shared no bit with the ray's cull mask"),
    ("primitive_type", "the flags of the ray or the pipeline skipped an instance's type of primitive"),
    ("facing", "the ray's flags culled a triangle for the way it faces"),
    ("opacity", "the ray's flags culled a primitive for its opacity"),
];

/// `None` unless the command traced rays, and none of them hit.
pub fn why_no_hit(work: &Work) -> Option<String> {
    let traced = work.count("/rays/traced");
    let rays = share(traced, traced, "ray").filter(|_| work.count("/rays/hits") == 0)?;
    let culled = RAY_CULLS.iter().filter_map(|(key, words)| match work.count(&format!("/rays/culled/{key}")) {
        0 => None,
        1 => Some(format!("once, {words}")),
        count => Some(format!("{} times, {words}", grouped(count))),
    });
    let causes: Vec<_> = culled.collect();
    let none_culled = "nothing was culled, so no primitive lay between tMin and tMax, or the shaders accepted none";
    Some(format!("{rays} missed: {}", if causes.is_empty() { none_culled.to_owned() } else { causes.join("; ") }))
}

/// `None` for a draw that wrote a sample.
pub fn why_empty(draw: &Work) -> Option<String> {
    let primitives = draw.count("/primitives");
    Some(if draw.count("/fragments/written") > 0 {
        return None;
    } else if draw.line["skipped"] == true {
        skipped(draw)
    } else if draw.line["rasterizer_discard"] == true {
        "rasterizer discard is enabled".to_owned()
    } else if primitives == 0 {
        nothing_made(draw)
    } else {
        let culled = CULL_REASONS.iter().filter_map(|&(reason, key, _)| culled(draw, reason, key, primitives));
        let lost = FRAGMENT_LOSSES.iter().filter_map(|(loss, words)| {
            let count = draw.count(&format!("/fragments/{loss}"));
            Some(format!("{} {words}", share(count, draw.count("/fragments/covered"), "covered sample")?))
        });
        let causes: Vec<_> = culled.chain(lost).collect();
        if causes.is_empty() { "no primitive covered a sample".to_owned() } else { causes.join("; ") }
    })
}

/// `None` where the part is zero.
fn share(part: u64, whole: u64, noun: &str) -> Option<String> {
    match part {
        0 => None,
        1 if whole == 1 => Some(format!("the only {noun}")),
        _ if part == whole => Some(format!("all {} {noun}s", grouped(whole))),
        _ => Some(format!("{} of {} {noun}s", grouped(part), grouped(whole))),
    }
}

fn skipped(draw: &Work) -> String {
    let buffer = match draw.text("/predicate/name") {
        "" => draw.text("/predicate/buffer").to_owned(),
        name => format!("{name:?}"),
    };
    let (offset, value) = (draw.count("/predicate/offset"), draw.count("/predicate/value"));
    let inverted = if draw.line["predicate"]["inverted"] == true { ", and the test is inverted" } else { "" };
    format!("conditional rendering skipped it: buffer {buffer} holds {value} at offset {offset}{inverted}")
}

fn nothing_made(draw: &Work) -> String {
    match share(draw.count("/input_primitives"), draw.count("/input_primitives"), "input primitive") {
        Some(inputs) => format!("tessellation or the geometry shader made nothing of {inputs}"),
        None if draw.text("/command").contains("Mesh") => "no mesh workgroup ran, or none set any primitive".to_owned(),
        None => "it has no instance, or too few vertices for one primitive".to_owned(),
    }
}

fn culled(draw: &Work, reason: CullReason, key: &str, primitives: u64) -> Option<String> {
    let count = draw.count(&format!("/culled/{key}"));
    let who = share(count, primitives, if reason == CullReason::Face { "triangle" } else { "primitive" })?;
    let [has, lies, covers, faces] =
        if count == 1 { ["has", "lies", "covers", "faces"] } else { ["have", "lie", "cover", "face"] };
    let viewport = |side: &str| draw.line["viewport"][side].as_f64().unwrap_or(0.0);
    Some(match reason {
        CullReason::CullPrimitive => format!("{who} {has} CullPrimitiveEXT set by the mesh shader"),
        CullReason::CullDistance => format!("{who} {has} a CullDistance that is negative at every vertex"),
        CullReason::ViewVolume => format!("{who} {lies} outside the view volume or the clip distances"),
        CullReason::Face => {
            let mode = draw.text("/cull_mode");
            let side = match mode {
                "BACK" => "away",
                "FRONT" => "the viewer",
                _ => "a culled side",
            };
            let source = draw.text("/cull_mode_source").replace("pipeline", "the pipeline");
            let flipped = if viewport("height") < 0.0 { "; the viewport's height is negative" } else { "" };
            format!("{who} {faces} {side}: cull mode {mode} from {source}{flipped}")
        }
        CullReason::NoCoverage if viewport("width") * viewport("height") == 0.0 => {
            format!("{who} {covers} no sample: the viewport is empty")
        }
        CullReason::NoCoverage => format!("{who} {covers} no sample of the render area"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::{Value, json};

    fn why(line: Value) -> Option<String> {
        why_empty(&Work { process: 1, frame: 0, index: 0, line })
    }

    #[test]
    fn face_culling_names_the_mode_its_source_and_a_flipped_viewport() {
        let line = json!({
            "primitives": 1200, "culled": { "face": 1200 }, "viewport": { "width": 8, "height": -8 },
            "cull_mode": "BACK", "cull_mode_source": "vkCmdSetCullMode",
        });
        let expected =
            "all 1,200 triangles face away: cull mode BACK from vkCmdSetCullMode; the viewport's height is negative";
        assert_eq!(why(line).unwrap(), expected);
    }

    #[test]
    fn several_causes_are_listed_in_pipeline_order() {
        let line =
            json!({ "primitives": 3, "culled": { "view_volume": 1 }, "fragments": { "covered": 40, "depth": 40 } });
        let expected = "1 of 3 primitives lies outside the view volume or the clip distances; all 40 covered samples failed the depth test";
        assert_eq!(why(line).unwrap(), expected);
        assert_eq!(why(json!({ "primitives": 3, "fragments": { "covered": 40, "depth": 39, "written": 1 } })), None);
    }

    #[test]
    fn rays_are_explained_only_when_none_hit() {
        let why = |rays| why_no_hit(&Work { process: 1, frame: 0, index: 0, line: json!({ "rays": rays }) });
        let expected = "all 2,000 rays missed: once, the flags of the ray or the pipeline skipped an instance's type of \
            primitive; 1,999 times, the ray's flags culled a primitive for its opacity";
        let culled = json!({ "opacity": 1999, "primitive_type": 1, "mask": 0 });
        assert_eq!(why(json!({ "traced": 2000, "hits": 0, "culled": culled })).unwrap(), expected);
        assert_eq!(why(json!({ "traced": 2000, "hits": 1, "culled": culled })), None);
        assert!(why(json!({ "traced": 1 })).unwrap().starts_with("the only ray missed: nothing was culled"));
        assert_eq!(why(Value::Null), None);
    }

    #[test]
    fn a_name_cannot_steer_the_terminal() {
        let line = json!({ "skipped": true, "predicate": { "name": "\u{1b}[2J", "offset": 8, "value": 0 } });
        assert_eq!(why(line).unwrap(), r#"conditional rendering skipped it: buffer "\u{1b}[2J" holds 0 at offset 8"#);
    }
}

//! One line of the report.

use super::{PredicateSource, Work};
use gpu::{Fate, GraphicsState, Outcome};
use serde_json::{Map, Value, json};

/// Goes up when a member changes its meaning or goes away. New members leave it as it is.
const VERSION: u32 = 1;
const CULL_MODES: [&str; 4] = ["NONE", "FRONT", "BACK", "FRONT_AND_BACK"];

/// The members that every line has.
pub fn head(frame: u64, work: &Work, labels: Vec<String>) -> Value {
    json!({
        "version": VERSION,
        "process": std::process::id(),
        "frame": frame,
        "command": work.command,
        "labels": labels,
        "names": work.names,
    })
}

pub fn describe(
    frame: u64,
    work: &Work,
    labels: Vec<String>,
    source: Option<&PredicateSource>,
    outcome: &Outcome,
) -> Value {
    let predicate = source.zip(outcome.predicate).map(|(source, value)| {
        let PredicateSource { buffer, name, offset, inverted } = source;
        json!({ "buffer": format!("{buffer:#x}"), "name": name, "offset": offset, "value": value, "inverted": inverted })
    });
    let mut line = head(frame, work, labels);
    match &work.state {
        Some(state) => draw(state, outcome).into_iter().for_each(|(member, value)| line[member] = value),
        None => line["invocations"] = outcome.invocations().into(),
    }
    line["skipped"] = outcome.skipped.into();
    line["predicate"] = predicate.into();
    if let Some(sequence) = work.sequence {
        line["sequence"] = sequence.into();
    }
    if outcome.rays().rays != 0 {
        line["rays"] = traced(outcome.rays());
    }
    line["cpu_nanoseconds"] = (outcome.cpu_time().as_nanos() as u64).into();
    line
}

fn traced(counts: rays::Counts) -> Value {
    json!({
        "traced": counts.rays,
        "hits": counts.hits,
        "misses": counts.rays.saturating_sub(counts.hits),
        "culled": {
            "mask": counts.culled_by_mask,
            "primitive_type": counts.culled_by_type,
            "facing": counts.culled_by_facing,
            "opacity": counts.culled_by_opacity,
        },
    })
}

fn draw(state: &GraphicsState, outcome: &Outcome) -> Map<String, Value> {
    let gpu::Fragments { covered, scissor, discard, stencil, depth, written } = outcome.fragments();
    let viewport = state.viewports.viewports.first().map(
        |viewport| json!({ "x": viewport.x, "y": viewport.y, "width": viewport.width, "height": viewport.height }),
    );
    let members = json!({
        "input_primitives": outcome.input_primitives(),
        "primitives": outcome.primitives(),
        "rasterized": outcome.primitives_with(Fate::Rasterized),
        "culled": {
            "cull_primitive": outcome.primitives_with(Fate::CullPrimitive),
            "cull_distance": outcome.primitives_with(Fate::CullDistance),
            "view_volume": outcome.primitives_with(Fate::ViewVolume),
            "face": outcome.primitives_with(Fate::Face),
            "no_coverage": outcome.primitives_with(Fate::NoCoverage),
        },
        "fragments": {
            "covered": covered, "scissor": scissor, "discard": discard, "stencil": stencil, "depth": depth, "written": written,
        },
        "cull_mode": CULL_MODES[state.raster.cull_mode.as_raw() as usize % CULL_MODES.len()],
        "cull_mode_source": if state.raster.cull_mode_is_dynamic { "vkCmdSetCullMode" } else { "pipeline" },
        "front_face": format!("{:?}", state.raster.front_face),
        "rasterizer_discard": state.raster.rasterizer_discard,
        "viewport": viewport,
    });
    if let Value::Object(members) = members { members } else { Map::new() }
}

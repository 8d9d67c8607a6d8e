//! `TUFF_REPORT_PIXEL`: the member `pixel` of a line of the report.

use ash::vk::{self, ImageAspectFlags as Aspects};
use gpu::{
    Attachment, Boundary, ClearTarget, ColorChange, ColorOperation, Command, DepthChange, Fate, GraphicsState, Load,
    PixelHistory, PixelSample, Rendering, SampleFate, StencilChange, Transfer,
};
use serde_json::{Map, Value, json};
use simd::{Lanes, Level};
use texel::{Format, Numeric};

/// The shortest decimal that gives the float back. JSON has no numbers for the others.
fn number(value: f32) -> Value {
    let text = value.to_string();
    text.parse().ok().and_then(serde_json::Number::from_f64).map_or(Value::String(text), Value::Number)
}

/// `rgba` is f32 bits or integers, as the format has it.
fn color(format: &Format, rgba: [u32; 4]) -> Value {
    let channel = |word: u32| match format.numeric {
        Numeric::Uint => word.into(),
        Numeric::Sint => word.cast_signed().into(),
        _ => number(f32::from_bits(word)),
    };
    Value::from_iter(rgba.map(channel))
}

/// A raw texel, as a shader would read it.
fn texel(format: &Format, words: [u32; 4]) -> Value {
    let mut rgba = [Lanes::ZERO; 4];
    format.unpack(Level::BASELINE, &words.map(Lanes::splat), &mut rgba);
    color(format, rgba.map(|channel| channel.0[0]))
}

fn fate_name(fate: SampleFate) -> &'static str {
    match fate {
        SampleFate::Culled(Fate::CullPrimitive) => "cull_primitive",
        SampleFate::Culled(Fate::CullDistance) => "cull_distance",
        SampleFate::Culled(Fate::Face) => "face",
        SampleFate::Culled(_) => "view_volume",
        SampleFate::Clipped => "clipped",
        SampleFate::Scissor => "scissor",
        SampleFate::SampleMask => "sample_mask",
        SampleFate::Discard => "discard",
        SampleFate::AlphaToCoverage => "alpha_to_coverage",
        SampleFate::DepthBounds => "depth_bounds",
        SampleFate::Stencil => "stencil",
        SampleFate::Depth => "depth",
        SampleFate::Written => "written",
    }
}

fn comparison(operation: vk::CompareOp) -> String {
    format!("{operation:?}")
}

fn color_change(&ColorChange { attachment, format, operation, source, before, after }: &ColorChange) -> Value {
    let operation = match operation {
        ColorOperation::Replace => "replace",
        ColorOperation::Blend => "blend",
        ColorOperation::Logic => "logic",
    };
    json!({
        "attachment": attachment,
        "operation": operation,
        "source": color(format, source),
        "before": texel(format, before),
        "after": texel(format, after),
    })
}

/// All but its index.
fn outcome(sample: &PixelSample, state: &GraphicsState) -> Value {
    let mut outcome = json!({ "fate": fate_name(sample.fate) });
    if let Some(boundary) = sample.boundary {
        outcome["boundary"] = json!(match boundary {
            Boundary::Side => "side",
            Boundary::Near => "near",
            Boundary::Far => "far",
            Boundary::ClipDistance => "clip_distance",
        });
    }
    if let Some(DepthChange { fragment, before, after }) = sample.depth {
        let tests = &state.depth_stencil;
        outcome["depth"] = json!({
            "fragment": number(fragment),
            "before": number(before),
            "after": number(after),
            "compare": tests.depth_test.then(|| comparison(tests.depth_compare)),
            "bounds": tests.bounds_test.then(|| tests.bounds.map(number)),
        });
    }
    if let Some(StencilChange { face, before, after }) = sample.stencil {
        outcome["stencil"] = json!({
            "reference": face.reference,
            "before": before,
            "after": after,
            "compare": comparison(face.compare_op),
            "compare_mask": face.compare_mask & 0xff,
        });
    }
    if sample.fate == SampleFate::Written {
        outcome["colors"] = sample.colors.iter().map(color_change).collect();
    }
    outcome
}

/// Samples that fared alike are listed once.
fn outcomes(samples: &[PixelSample], state: &GraphicsState) -> Vec<Value> {
    let mut groups: Vec<(Value, Vec<usize>)> = Vec::new();
    for sample in samples {
        let outcome = outcome(sample, state);
        match groups.iter_mut().find(|(other, _)| *other == outcome) {
            Some((_, indices)) => indices.push(sample.index),
            None => groups.push((outcome, vec![sample.index])),
        }
    }
    let with_indices = |(mut outcome, indices): (Value, Vec<usize>)| {
        outcome["samples"] = indices.into();
        outcome
    };
    groups.into_iter().map(with_indices).collect()
}

/// `None` if the draw had no fragment there.
pub fn of_draw([x, y]: [u32; 2], history: &PixelHistory, state: &GraphicsState) -> Option<Value> {
    history.fragments.first_key_value()?;
    let fragments = history.fragments.iter().map(|(place, samples)| {
        json!({ "primitive": place.primitive, "layer": place.layer, "outcomes": outcomes(samples, state) })
    });
    let fates = history.fates.iter().map(|(&fate, &count)| (fate_name(fate).to_owned(), count.into()));
    Some(json!({
        "x": x,
        "y": y,
        "samples": state.multisample.samples.max(1),
        "fragments": Value::from_iter(fragments),
        "omitted": history.omitted,
        "fates": Map::from_iter(fates),
    }))
}

/// `attachment` is present for a colour attachment of a pass.
fn cleared(format: &Format, attachment: Option<u32>, value: [u32; 4], layers: Vec<u32>) -> Value {
    let stored = texel(format, format.pack_one(Level::BASELINE, value));
    let (aspect, value) = match format.aspects {
        Aspects::DEPTH => ("depth", stored[0].clone()),
        Aspects::STENCIL => ("stencil", stored[0].clone()),
        _ => ("color", stored),
    };
    json!({ "aspect": aspect, "attachment": attachment, "layers": layers, "value": value })
}

fn contains(rect: vk::Rect2D, [x, y]: [u32; 2]) -> bool {
    let is_within = |at: u32, first: i32, size: u32| (0..size.into()).contains(&(i64::from(at) - i64::from(first)));
    is_within(x, rect.offset.x, rect.extent.width) && is_within(y, rect.offset.y, rect.extent.height)
}

fn attachment_of(rendering: &Rendering, target: ClearTarget) -> Option<&Attachment> {
    match target {
        ClearTarget::Color(index) => rendering.colors.get(index as usize)?.as_ref(),
        ClearTarget::Depth => rendering.depth.as_ref(),
        ClearTarget::Stencil => rendering.stencil.as_ref(),
    }
}

fn cleared_in_pass(
    pixel: [u32; 2],
    rendering: &Rendering,
    target: ClearTarget,
    value: [u32; 4],
    rects: &[vk::ClearRect],
) -> Option<Value> {
    let surface = attachment_of(rendering, target).filter(|_| contains(rendering.area, pixel))?.surface;
    let rects: Vec<_> = rects.iter().filter(|rect| contains(rect.rect, pixel)).collect();
    let has_layer = |rect: &vk::ClearRect, layer: u32| match rendering.view_mask {
        0 => layer < rendering.layers && layer.wrapping_sub(rect.base_array_layer) < rect.layer_count,
        views => views.unbounded_shr(layer) & 1 != 0,
    };
    let layers: Vec<_> =
        (0..surface.extent[2]).filter(|&layer| rects.iter().any(|rect| has_layer(rect, layer))).collect();
    let index = if let ClearTarget::Color(index) = target { Some(index) } else { None };
    (!layers.is_empty()).then(|| cleared(surface.format, index, value, layers))
}

/// `None` if the command clears nothing there. `rendering` is the last that has begun, and `first_layer` that of a
/// cleared image.
pub fn of_clear(pixel: [u32; 2], command: &Command, rendering: Option<&Rendering>, first_layer: u32) -> Option<Value> {
    let clears: Vec<_> = match command {
        Command::BeginRendering(rendering) => {
            let all = [vk::ClearRect { rect: rendering.area, base_array_layer: 0, layer_count: rendering.layers }];
            let colors = (0..rendering.colors.len() as u32).map(ClearTarget::Color);
            let load = |target| match attachment_of(rendering, target)?.load {
                Load::Clear(value) => cleared_in_pass(pixel, rendering, target, value, &all),
                _ => None,
            };
            colors.chain([ClearTarget::Depth, ClearTarget::Stencil]).filter_map(load).collect()
        }
        Command::ClearAttachments(clear) => {
            let each = clear.targets.iter();
            each.filter_map(|it| cleared_in_pass(pixel, rendering?, it.target, it.value, &clear.rects)).collect()
        }
        Command::Transfer(transfer) => match **transfer {
            Transfer::Clear { surface, value } if pixel[0] < surface.extent[0] && pixel[1] < surface.extent[1] => {
                vec![cleared(surface.format, None, value, (first_layer..).take(surface.extent[2] as usize).collect())]
            }
            _ => Vec::new(),
        },
        _ => Vec::new(),
    };
    (!clears.is_empty()).then(|| json!({ "x": pixel[0], "y": pixel[1], "clears": clears }))
}

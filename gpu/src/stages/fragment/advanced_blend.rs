//! The operations of VK_EXT_blend_operation_advanced, one pixel at a time.

use crate::command::state::AdvancedBlend;
use ash::vk::{BlendOp as Op, BlendOverlapEXT};
use simd::{greater, lesser};
use std::array::from_fn;

type Rgb = [f32; 3];

/// A colour in both forms.
struct Operand {
    straight: Rgb,
    premultiplied: Rgb,
    alpha: f32,
}

fn divide(color: Rgb, alpha: f32) -> Rgb {
    color.map(|channel| if alpha == 0.0 { 0.0 } else { channel / alpha })
}

impl Operand {
    fn new([red, green, blue, alpha]: [f32; 4], is_straight: bool) -> Operand {
        let color = [red, green, blue];
        match is_straight {
            true => Operand { straight: color, premultiplied: color.map(|channel| channel * alpha), alpha },
            false => Operand { straight: divide(color, alpha), premultiplied: color, alpha },
        }
    }
}

pub(super) fn blend(operation: Op, state: AdvancedBlend, source: [f32; 4], destination: [f32; 4]) -> [f32; 4] {
    let source = Operand::new(source, state.source_is_straight);
    let destination = Operand::new(destination, state.destination_is_straight);
    let (color, alpha) = on_premultiplied(operation, &source, &destination)
        .unwrap_or_else(|| by_regions(operation, state.overlap, &source, &destination));
    let [red, green, blue] = if state.destination_is_straight { divide(color, alpha) } else { color };
    [red, green, blue, alpha].map(|value| if state.clamp_results { value.clamp(0.0, 1.0) } else { value })
}

/// Divides the pixel into what both cover, what the source alone covers, and what the destination alone covers.
fn by_regions(operation: Op, overlap: BlendOverlapEXT, source: &Operand, destination: &Operand) -> (Rgb, f32) {
    let (above, below) = (source.alpha, destination.alpha);
    let areas = match overlap {
        BlendOverlapEXT::CONJOINT => [lesser(above, below), greater(above - below, 0.0), greater(below - above, 0.0)],
        BlendOverlapEXT::DISJOINT => {
            [greater(above + below - 1.0, 0.0), lesser(above, 1.0 - below), lesser(below, 1.0 - above)]
        }
        _ => [above * below, above * (1.0 - below), below * (1.0 - above)],
    };
    let kept = match operation {
        Op::ZERO_EXT => [0.0, 0.0, 0.0],
        Op::SRC_EXT | Op::DST_ATOP_EXT => [1.0, 1.0, 0.0],
        Op::DST_EXT | Op::SRC_ATOP_EXT | Op::INVERT_EXT | Op::INVERT_RGB_EXT => [1.0, 0.0, 1.0],
        Op::SRC_IN_EXT | Op::DST_IN_EXT => [1.0, 0.0, 0.0],
        Op::SRC_OUT_EXT => [0.0, 1.0, 0.0],
        Op::DST_OUT_EXT => [0.0, 0.0, 1.0],
        Op::XOR_EXT => [0.0, 1.0, 1.0],
        _ => [1.0, 1.0, 1.0],
    };
    let [both, source_only, destination_only]: [f32; 3] = from_fn(|region| areas[region] * kept[region]);
    let (above, below) = (source.straight, destination.straight);
    let mixed = match operation {
        Op::HSL_HUE_EXT => with_luminosity(with_saturation(above, below), below),
        Op::HSL_SATURATION_EXT => with_luminosity(with_saturation(below, above), below),
        Op::HSL_COLOR_EXT => with_luminosity(above, below),
        Op::HSL_LUMINOSITY_EXT => with_luminosity(below, above),
        _ => from_fn(|channel| mix_channel(operation, above[channel], below[channel])),
    };
    let color =
        from_fn(|channel| mixed[channel] * both + above[channel] * source_only + below[channel] * destination_only);
    (color, both + source_only + destination_only)
}

fn mix_channel(operation: Op, above: f32, below: f32) -> f32 {
    let hard_light = |light: f32, base: f32| {
        if light <= 0.5 { 2.0 * light * base } else { 1.0 - 2.0 * (1.0 - light) * (1.0 - base) }
    };
    let contrast = 2.0 * above - 1.0;
    match operation {
        Op::SRC_EXT | Op::SRC_OVER_EXT | Op::SRC_IN_EXT | Op::SRC_ATOP_EXT => above,
        Op::DST_EXT | Op::DST_OVER_EXT | Op::DST_IN_EXT | Op::DST_ATOP_EXT => below,
        Op::MULTIPLY_EXT => above * below,
        Op::SCREEN_EXT => above + below - above * below,
        Op::OVERLAY_EXT => hard_light(below, above),
        Op::HARDLIGHT_EXT => hard_light(above, below),
        Op::DARKEN_EXT => lesser(above, below),
        Op::LIGHTEN_EXT => greater(above, below),
        Op::COLORDODGE_EXT if below <= 0.0 => 0.0,
        Op::COLORDODGE_EXT if above < 1.0 => lesser(below / (1.0 - above), 1.0),
        Op::COLORDODGE_EXT => 1.0,
        Op::COLORBURN_EXT if below >= 1.0 => 1.0,
        Op::COLORBURN_EXT if above > 0.0 => 1.0 - lesser((1.0 - below) / above, 1.0),
        Op::SOFTLIGHT_EXT if above <= 0.5 => below + contrast * below * (1.0 - below),
        Op::SOFTLIGHT_EXT if below <= 0.25 => below + contrast * below * ((16.0 * below - 12.0) * below + 3.0),
        Op::SOFTLIGHT_EXT => below + contrast * (below.sqrt() - below),
        Op::DIFFERENCE_EXT => (below - above).abs(),
        Op::EXCLUSION_EXT => above + below - 2.0 * above * below,
        Op::INVERT_EXT => 1.0 - below,
        Op::INVERT_RGB_EXT => above * (1.0 - below),
        Op::LINEARDODGE_EXT => lesser(above + below, 1.0),
        Op::LINEARBURN_EXT => greater(above + below - 1.0, 0.0),
        Op::VIVIDLIGHT_EXT if above >= 1.0 => 1.0,
        Op::VIVIDLIGHT_EXT if above >= 0.5 => lesser(below / (2.0 * (1.0 - above)), 1.0),
        Op::VIVIDLIGHT_EXT if above > 0.0 => 1.0 - lesser((1.0 - below) / (2.0 * above), 1.0),
        Op::LINEARLIGHT_EXT => (contrast + below).clamp(0.0, 1.0),
        Op::PINLIGHT_EXT if contrast > below => greater(contrast, 0.0),
        Op::PINLIGHT_EXT => lesser(below, 2.0 * above),
        Op::HARDMIX_EXT if above + below >= 1.0 => 1.0,
        _ => 0.0,
    }
}

fn extremes([red, green, blue]: Rgb) -> (f32, f32) {
    (lesser(lesser(red, green), blue), greater(greater(red, green), blue))
}

fn luminosity([red, green, blue]: Rgb) -> f32 {
    0.30 * red + 0.59 * green + 0.11 * blue
}

fn with_saturation(color: Rgb, model: Rgb) -> Rgb {
    let ((least, greatest), (low, high)) = (extremes(color), extremes(model));
    color.map(|channel| if greatest > least { (channel - least) * (high - low) / (greatest - least) } else { 0.0 })
}

/// Then pulled towards grey until it fits.
fn with_luminosity(color: Rgb, model: Rgb) -> Rgb {
    let lift = luminosity(model) - luminosity(color);
    let mut color = color.map(|channel| channel + lift);
    let (grey, (least, greatest)) = (luminosity(color), extremes(color));
    if least < 0.0 {
        color = color.map(|channel| grey + (channel - grey) * grey / (grey - least));
    }
    if greatest > 1.0 {
        color = color.map(|channel| grey + (channel - grey) * (1.0 - grey) / (greatest - grey));
    }
    color
}

/// `None` for the operations that work by regions.
fn on_premultiplied(operation: Op, source: &Operand, destination: &Operand) -> Option<(Rgb, f32)> {
    let (top, bottom) = (source.alpha, destination.alpha);
    let each = |mix: &dyn Fn(f32, f32) -> f32| {
        from_fn(|channel| mix(source.premultiplied[channel], destination.premultiplied[channel]))
    };
    let only =
        |taken: usize| from_fn(|channel| if channel == taken { source } else { destination }.premultiplied[channel]);
    let sum = lesser(top + bottom, 1.0);
    Some(match operation {
        Op::PLUS_EXT => (each(&|above, below| above + below), top + bottom),
        Op::PLUS_CLAMPED_EXT => (each(&|above, below| lesser(above + below, 1.0)), sum),
        Op::PLUS_CLAMPED_ALPHA_EXT => (each(&|above, below| lesser(above + below, sum)), sum),
        Op::PLUS_DARKER_EXT => (each(&|above, below| greater(sum - ((top - above) + (bottom - below)), 0.0)), sum),
        Op::MINUS_EXT => (each(&|above, below| below - above), bottom - top),
        Op::MINUS_CLAMPED_EXT => (each(&|above, below| greater(below - above, 0.0)), greater(bottom - top, 0.0)),
        Op::CONTRAST_EXT => {
            (each(&|above, below| bottom / 2.0 + 2.0 * (below - bottom / 2.0) * (above - top / 2.0)), bottom)
        }
        Op::INVERT_OVG_EXT => {
            (each(&|_, below| top * (1.0 - below) + (1.0 - top) * below), top + bottom - top * bottom)
        }
        Op::RED_EXT => (only(0), bottom),
        Op::GREEN_EXT => (only(1), bottom),
        Op::BLUE_EXT => (only(2), bottom),
        _ => return None,
    })
}

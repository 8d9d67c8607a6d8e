//! What the rasterizer draws for a primitive.

use crate::command::limits::MAX_LINE_WIDTH;
use crate::command::state::GraphicsState;
use ash::vk;

/// What the rasterizer is given. All but triangles are parallelograms, whose first corner lies between the other two.
/// The record of their third corner is only a position: its varyings are those of the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Triangle,
    Point,
    RectangularLine,
    BresenhamLine,
    SmoothLine,
}

/// For primitives with this many corners.
pub(super) fn shape_of(state: &GraphicsState, corners: usize) -> Shape {
    match (corners, state.raster.polygon_mode) {
        (1, _) | (3, vk::PolygonMode::POINT) => Shape::Point,
        (2, _) | (3, vk::PolygonMode::LINE) => match state.raster.line_mode {
            vk::LineRasterizationModeKHR::BRESENHAM => Shape::BresenhamLine,
            vk::LineRasterizationModeKHR::RECTANGULAR_SMOOTH => Shape::SmoothLine,
            _ => Shape::RectangularLine,
        },
        _ => Shape::Triangle,
    }
}

/// The width in pixels that a line is drawn with.
pub(crate) fn line_width(requested: f32) -> f32 {
    if requested > 1.0 { requested.min(MAX_LINE_WIDTH) } else { 1.0 }
}

//! The viewport transform, with the scissor and the depth range that go with it.

use super::shape::Shape;
use crate::command::state::GraphicsState;
use crate::data::grid::Rect;
use crate::data::triangle::PIXEL;
use ash::vk;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Viewport {
    /// From normalized device coordinates to subpixels and depth.
    pub scale: [f32; 3],
    pub offset: [f32; 3],
    /// The pixels that may be written.
    pub scissor: Rect,
    /// In a reported draw the application's scissor is kept apart, so that what it removes can be counted.
    pub late_scissor: Option<Rect>,
    pub depth_limits: [f32; 2],
}

impl Viewport {
    pub(super) fn new(
        state: &GraphicsState,
        viewport: &vk::Viewport,
        mut scissor: Rect,
        shape: Shape,
        float_depth: bool,
    ) -> Self {
        let &vk::Viewport { x, y, width, height, min_depth: near, max_depth: far } = viewport;
        if shape == Shape::Triangle {
            // Triangles are clipped to the guard band only, so the scissor stands in for the sides of the view volume.
            let pixel = |edge: f32| (edge - 0.5).ceil() as i32;
            let (top, bottom) = (pixel(y.min(y + height)), pixel(y.max(y + height)));
            scissor = scissor.intersect(Rect { left: pixel(x), top, right: pixel(x + width), bottom });
        }
        let mut depth_limits = if float_depth && state.viewports.unrestricted_depth {
            [f32::NEG_INFINITY, f32::INFINITY]
        } else {
            [0.0, 1.0]
        };
        if state.raster.depth_clamp {
            depth_limits = [simd::lesser(near, far), simd::greater(near, far)]
                .map(|limit| limit.clamp(depth_limits[0], depth_limits[1]));
        }
        let (depth_scale, depth_offset) = match state.viewports.negative_one_to_one {
            true => ((far - near) / 2.0, (far + near) / 2.0),
            false => (far - near, near),
        };
        let pixel = PIXEL as f32;
        Viewport {
            scale: [width / 2.0 * pixel, height / 2.0 * pixel, depth_scale],
            offset: [(x + width / 2.0) * pixel, (y + height / 2.0) * pixel, depth_offset],
            scissor: if scissor.is_empty() { Rect::default() } else { scissor },
            late_scissor: None,
            depth_limits,
        }
    }
}

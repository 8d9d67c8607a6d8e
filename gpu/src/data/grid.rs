//! Rectangles of pixels, and the tiles of a render area.

use crate::command::rendering::Rendering;
use ash::vk;
use simd::{I32, Simd};

pub(crate) const TILE_SHIFT: i32 = 6;
/// Pixels along a tile's side.
pub(crate) const TILE: i32 = 1 << TILE_SHIFT;

const MAX_SIDE: i32 = 16384;
const MAX_LAYERS: u32 = 2048;

/// The right and bottom are exclusive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rect {
    pub left: i32,
    pub top: i32,
    pub right: i32,
    pub bottom: i32,
}

impl Rect {
    pub fn sized(left: i32, top: i32, width: u32, height: u32) -> Rect {
        Rect { left, top, right: left.saturating_add_unsigned(width), bottom: top.saturating_add_unsigned(height) }
    }

    pub fn intersect(self, other: Rect) -> Rect {
        Rect {
            left: self.left.max(other.left),
            top: self.top.max(other.top),
            right: self.right.min(other.right),
            bottom: self.bottom.min(other.bottom),
        }
    }

    /// The part inside of each lane's left, top, right and bottom pixel, inclusive.
    #[inline(always)]
    pub fn cut<S: Simd>(self, [left, top, right, bottom]: [I32<S>; 4]) -> [I32<S>; 4] {
        [left.max(self.left), top.max(self.top), right.min(self.right - 1), bottom.min(self.bottom - 1)]
    }

    pub fn is_empty(self) -> bool {
        self.left >= self.right || self.top >= self.bottom
    }

    pub fn relative_to(self, [x, y]: [i32; 2]) -> Rect {
        Rect { left: self.left - x, top: self.top - y, right: self.right - x, bottom: self.bottom - y }
    }
}

impl From<vk::Rect2D> for Rect {
    fn from(rect: vk::Rect2D) -> Rect {
        Rect::sized(rect.offset.x, rect.offset.y, rect.extent.width, rect.extent.height)
    }
}

/// Numbers the tiles that the render area touches, row by row and layer by layer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    /// Inside every attachment.
    pub area: Rect,
    pub layers: u32,
    pub columns: i32,
    rows: i32,
}

impl Grid {
    pub fn new(rendering: &Rendering) -> Grid {
        let mut area = Rect::from(rendering.area).intersect(Rect::sized(0, 0, MAX_SIDE as u32, MAX_SIDE as u32));
        for attachment in rendering.attachments().flatten() {
            area = area.intersect(Rect::sized(0, 0, attachment.surface.extent[0], attachment.surface.extent[1]));
        }
        let layers = match rendering.view_mask {
            0 => rendering.layers.min(MAX_LAYERS),
            views => views.ilog2() + 1,
        };
        if area.is_empty() {
            return Grid { area: Rect::default(), layers, columns: 0, rows: 0 };
        }
        let span = |start: i32, end: i32| ((end - 1) >> TILE_SHIFT) - (start >> TILE_SHIFT) + 1;
        Grid { area, layers, columns: span(area.left, area.right), rows: span(area.top, area.bottom) }
    }

    pub fn tiles(&self) -> u32 {
        self.tiles_per_layer() * self.layers
    }

    #[inline(always)]
    pub fn tiles_per_layer(&self) -> u32 {
        (self.columns * self.rows) as u32
    }

    /// The number of the tile in a column and row of the whole attachment, on layer zero.
    #[inline(always)]
    pub fn number(&self, column: i32, row: i32) -> i32 {
        (row - (self.area.top >> TILE_SHIFT)) * self.columns + column - (self.area.left >> TILE_SHIFT)
    }

    #[inline(always)]
    pub fn for_tiles_under(&self, layer: u32, pixels: Rect, mut visit: impl FnMut(u32)) {
        for row in pixels.top >> TILE_SHIFT..((pixels.bottom - 1) >> TILE_SHIFT) + 1 {
            for column in pixels.left >> TILE_SHIFT..((pixels.right - 1) >> TILE_SHIFT) + 1 {
                visit(layer * self.tiles_per_layer() + self.number(column, row) as u32);
            }
        }
    }

    /// A tile's top left pixel.
    pub fn origin_of(&self, tile: u32) -> [i32; 2] {
        let number = (tile % self.tiles_per_layer()) as i32;
        let corner = |start: i32, index: i32| ((start >> TILE_SHIFT) + index) << TILE_SHIFT;
        [corner(self.area.left, number % self.columns), corner(self.area.top, number / self.columns)]
    }

    pub fn layer_of(&self, tile: u32) -> u32 {
        tile / self.tiles_per_layer()
    }
}

//! The limits that the driver advertises and the stages rely on.

/// The colour attachments of a pass, and the colour outputs of a fragment shader.
pub const MAX_COLOR_ATTACHMENTS: usize = 8;
/// The viewports and scissors of a draw. A binned primitive has four bits for the index.
pub const MAX_VIEWPORTS: usize = 16;
/// The vertex bindings of a draw.
pub const MAX_VERTEX_BUFFERS: usize = 32;
/// The samples of a pixel.
pub const MAX_SAMPLES: usize = 8;
/// The vertex streams of a geometry shader.
pub const MAX_STREAMS: usize = 4;
/// The buffers that transform feedback writes at once.
pub const MAX_FEEDBACK_BUFFERS: usize = 4;
/// Greater tessellation levels are clamped to this.
pub const MAX_TESSELLATION_LEVEL: u32 = 64;
/// Greater point sizes are clamped to this many pixels.
pub const MAX_POINT_SIZE: f32 = 256.0;
/// Greater line widths are clamped to this many pixels.
pub const MAX_LINE_WIDTH: f32 = 64.0;
/// The fractional bits that vertices keep when they are snapped to the screen.
pub const SUBPIXEL_BITS: u32 = 8;
/// Fragments are at most this many pixels wide and high, so a quad of them lies in one block of a tile.
pub const MAX_FRAGMENT_SIDE: u32 = 2;
/// The most pixels that a draw may add to the sides of triangles that it overestimates.
pub const MAX_EXTRA_OVERESTIMATION: f32 = 0.75;

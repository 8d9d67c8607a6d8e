//! The limits that the driver advertises and the stages rely on.

pub const MAX_COLOR_ATTACHMENTS: usize = 8;
pub const MAX_VIEWPORTS: usize = 16;
pub const MAX_VERTEX_BUFFERS: usize = 32;
pub const MAX_SAMPLES: usize = 8;
pub const MAX_STREAMS: usize = 4;
pub const MAX_FEEDBACK_BUFFERS: usize = 4;
pub const MAX_TESSELLATION_LEVEL: u32 = 64;
pub const MAX_POINT_SIZE: f32 = 256.0;
pub const MAX_LINE_WIDTH: f32 = 64.0;
pub const SUBPIXEL_BITS: u32 = 8;

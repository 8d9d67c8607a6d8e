//! Where the texels of an image lie in memory.

mod image;
mod surface;

pub use image::{ImageLayout, ImageShape};
pub use surface::{Surface, SurfaceIn};

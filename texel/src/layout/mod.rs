//! Where the texels of an image lie in memory.

mod image;
mod surface;
mod vector;

pub use image::{ImageLayout, ImageShape};
pub use surface::{Surface, SurfaceIn};
pub(crate) use vector::{LevelLayout, TexelIndex};

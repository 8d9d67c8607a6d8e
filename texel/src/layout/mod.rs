//! Where the texels of an image lie in memory.

mod image;
mod surface;
mod tiled;
mod vector;

pub use image::{ImageLayout, ImageShape};
pub use surface::{Surface, SurfaceIn};
pub use tiled::{TiledLayout, TiledPlane, TiledSurface, tile_shape};
pub(crate) use vector::{LevelLayout, TexelIndex};

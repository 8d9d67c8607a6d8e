//! Formats, image layout, block decoding and sampling.
//!
//! Each module imports only from those after it:
//!
//! | Module | Job |
//! |---|---|
//! | `sample` | The description of sampling, and its interpreter |
//! | `view` | Image views and texel buffers, and their texels by integer coordinates |
//! | `layout` | Where an image's texels lie |
//! | `format` | The format table, and conversion between stored texels and shader values |
//! | `compressed` | Block decoders |
//! | `pages` | The pages of sparse resources |
//! | `span` | Checked access to device memory |
//!
//! Functions that work on a wave take the `simd::Level` to run on, and most a mask with a bit for each active lane.

#![deny(unsafe_code)]
#![warn(missing_docs)]

#[forbid(unsafe_code)]
mod compressed;
mod format;
#[forbid(unsafe_code)]
mod layout;
#[allow(unsafe_code, reason = "page tables hold pointers")]
mod pages;
mod sample;
#[allow(unsafe_code, reason = "device memory is reached through pointers")]
mod span;
#[forbid(unsafe_code)]
mod view;

pub use format::loads::CheckedLoads;
pub use format::{Format, Numeric, small_float, srgb};
pub use layout::{ImageLayout, ImageShape, Surface, SurfaceIn, TiledLayout, TiledPlane, TiledSurface, tile_shape};
pub use pages::{PAGE_BYTES, PageTable, Residency};
pub use sample::{Bound, MAX_ANISOTROPY, MAX_LOD_BIAS, Sampler, TextureUnit, Wave, routine};
pub use span::{ByteRange, Span};
pub use view::{TexelAddress, View, ViewShape, YcbcrConversion};

//! Formats, image layout, block decoding and sampling.

mod access;
mod compressed;
mod format;
mod layout;
mod patch;
mod sample;
mod span;
mod view;

pub use access::TexelAddress;
pub use format::{Format, Numeric, small_float, srgb};
pub use layout::{ImageLayout, ImageShape, Surface, SurfaceIn};
pub use sample::{Lod, MAX_ANISOTROPY, MAX_LOD_BIAS, Sample, Sampler, YcbcrConversion, routine};
pub use span::{ByteRange, Span};
pub use view::{View, ViewShape};

//! Component mappings: from a format's channels to the components that a shader sees.

use crate::format::Format;
use ash::vk;
use simd::Lanes;

/// Where a component of a result comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SwizzleSource {
    Channel(usize),
    Constant(u32),
}

impl SwizzleSource {
    #[inline(always)]
    pub(crate) fn copy(self, channels: &[Lanes; 4], values: &mut Lanes) {
        match self {
            SwizzleSource::Channel(channel) => *values = channels[channel],
            SwizzleSource::Constant(value) => values.0.fill(value),
        }
    }
}

/// A channel that the format lacks reads as zero, or as one if it is alpha.
pub(crate) fn swizzle(format: &Format, mapping: vk::ComponentMapping) -> [SwizzleSource; 4] {
    let of_channel = |channel: usize| match channel {
        _ if format.bits[channel] != 0 || format.bits[0] == 64 && channel == 1 => SwizzleSource::Channel(channel),
        3 => SwizzleSource::Constant(format.one()),
        _ => SwizzleSource::Constant(0),
    };
    std::array::from_fn(|component| match [mapping.r, mapping.g, mapping.b, mapping.a][component] {
        vk::ComponentSwizzle::ZERO => SwizzleSource::Constant(0),
        vk::ComponentSwizzle::ONE => SwizzleSource::Constant(format.one()),
        vk::ComponentSwizzle::R => of_channel(0),
        vk::ComponentSwizzle::G => of_channel(1),
        vk::ComponentSwizzle::B => of_channel(2),
        vk::ComponentSwizzle::A => of_channel(3),
        _ => of_channel(component),
    })
}

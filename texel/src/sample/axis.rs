//! From a coordinate to the two texels around it, along one axis.

use ash::vk::SamplerAddressMode as Mode;
use simd::{F32, I32, Mask, Simd, U32, Vector};

pub const SUBTEXEL_BITS: i32 = 8;
pub const SUBTEXELS: i32 = 1 << SUBTEXEL_BITS;

/// Far enough outside any image for every address mode, and near enough for subtexels to fit 32 bits.
const FARTHEST: i32 = 1 << 20;
/// Far beyond the offsets that are valid.
pub const LARGEST_OFFSET: i32 = 1 << 10;

/// How one axis is addressed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Axis {
    pub mode: Mode,
    pub unnormalized: bool,
}

#[derive(Clone, Copy)]
pub struct Neighbors<S: Simd> {
    /// Inside the level, except under `CLAMP_TO_BORDER`.
    pub texels: [I32<S>; 2],
    /// The weight of the second texel, in subtexels. Zero where the filter is nearest.
    pub weight: I32<S>,
}

impl Axis {
    /// `linear` is `None` where every lane filters linearly.
    #[inline(always)]
    pub fn neighbors<S: Simd>(
        self,
        coordinate: F32<S>,
        size: I32<S>,
        offset: Option<I32<S>>,
        linear: Option<Mask<S>>,
    ) -> Neighbors<S> {
        let scale = if self.unnormalized { size.simd().i32(1) } else { size };
        let scale = (scale << SUBTEXEL_BITS).to_f32();
        // Whole periods go first, so that far coordinates keep their precision. `max` removes NaN.
        let position = match self.mode {
            Mode::REPEAT => (coordinate - coordinate.floor()).max(0.0) * scale,
            Mode::MIRRORED_REPEAT => (coordinate - (coordinate * 0.5).floor() * 2.0).max(0.0) * scale,
            _ => (coordinate * scale).clamp((-FARTHEST * SUBTEXELS) as f32, (FARTHEST * SUBTEXELS) as f32),
        };
        let mut subtexel = position.round_to_i32() - SUBTEXELS / 2;
        if let Some(linear) = linear {
            subtexel = linear.select(subtexel, position.floor().to_i32() & -SUBTEXELS);
        }
        let mut first = subtexel >> SUBTEXEL_BITS;
        if let Some(offset) = offset {
            first += offset;
        }
        let texels = if self.mode == Mode::REPEAT {
            let first = match (offset, linear) {
                // Only -1 is outside, which is the largest unsigned value.
                (None, None) => first.as_u32().min((size - 1).as_u32()).as_i32(),
                // The nearest texel may also be the one after the last.
                (None, _) => {
                    first.eq(size).select(size.simd().i32(0), first.as_u32().min((size - 1).as_u32()).as_i32())
                }
                _ => modulo(first, size),
            };
            [first, (first + 1).lt(size).select(first + 1, 0)]
        } else {
            [self.wrap(first, size), self.wrap(first + 1, size)]
        };
        Neighbors { texels, weight: subtexel & (SUBTEXELS - 1) }
    }

    #[inline(always)]
    fn wrap<S: Simd>(self, texel: I32<S>, size: I32<S>) -> I32<S> {
        match self.mode {
            Mode::CLAMP_TO_BORDER => texel,
            Mode::MIRROR_CLAMP_TO_EDGE => texel.max(!texel).min(size - 1),
            Mode::MIRRORED_REPEAT => {
                let in_period = modulo(texel, size + size);
                in_period.min(size + size - 1 - in_period)
            }
            _ => texel.clamp(0, size - 1),
        }
    }
}

/// In subtexels, the upper left texel's position, or without `LINEAR` the nearest one's. It is as `Axis::neighbors` has
/// it wherever the result is inside the level, and anything outside stays outside.
#[inline(always)]
pub fn unwrapped<S: Simd, const LINEAR: bool>(
    coordinate: F32<S>,
    scale: F32<S>,
    mode: Mode,
    offset: Option<I32<S>>,
) -> U32<S> {
    let position = if mode == Mode::REPEAT { coordinate - coordinate.floor() } else { coordinate } * scale;
    let subtexel = if LINEAR { position.round_to_i32() - SUBTEXELS / 2 } else { position.floor().to_i32() };
    match offset {
        Some(offset) => (subtexel + (offset << SUBTEXEL_BITS)).as_u32(),
        None => subtexel.as_u32(),
    }
}

/// Exact for values under 2^23.
#[inline(always)]
fn modulo<S: Simd>(value: I32<S>, divisor: I32<S>) -> I32<S> {
    let (value, divisor) = (value.to_f32(), divisor.to_f32());
    (value - (value / divisor).floor() * divisor).to_i32()
}

//! From a coordinate to the two texels around it, along one axis.

use super::fused::{self, Fusing};
use ash::vk::SamplerAddressMode as Mode;
use simd::{F32, I32, Mask, Simd, Vector};

pub const SUBTEXEL_BITS: i32 = 8;
pub const SUBTEXELS: i32 = 1 << SUBTEXEL_BITS;

/// Far enough outside any image for every address mode, and near enough for subtexels to fit 32 bits.
const FARTHEST: i32 = 1 << 20;
/// Far beyond the offsets that are valid.
pub const LARGEST_OFFSET: i32 = 1 << 10;

/// The lanes that filter linearly. The others take the nearest texel.
#[derive(Clone, Copy)]
pub enum LinearLanes<S: Simd> {
    None,
    Some(Mask<S>),
    All,
}

/// One axis of each lane's level, and how it is addressed.
#[derive(Clone, Copy)]
pub struct Axis<S: Simd> {
    pub mode: Mode,
    pub size: I32<S>,
    /// One less.
    pub last: I32<S>,
    /// From coordinates to subtexels.
    pub scale: F32<S>,
    pub offset: Option<I32<S>>,
    pub linear: LinearLanes<S>,
}

#[derive(Clone, Copy)]
pub struct Neighbors<S: Simd> {
    pub texels: [I32<S>; 2],
    /// Its low bits are the weight of the second texel. They are zero where the filter is nearest.
    pub subtexel: I32<S>,
}

impl<S: Fusing> Axis<S> {
    /// Texels inside the level, except under `CLAMP_TO_BORDER`.
    #[inline(always)]
    pub fn wrapped(self, coordinate: F32<S>) -> Neighbors<S> {
        let (position, farthest) = (self.position(coordinate), (FARTHEST * SUBTEXELS) as f32);
        // Both remove NaN.
        let around = self.around(match self.mode {
            Mode::REPEAT | Mode::MIRRORED_REPEAT => position.max(0.0),
            _ => position.clamp(-farthest, farthest),
        });
        let first = self.wrap(around.texels[0]);
        let second = if self.mode == Mode::REPEAT {
            fused::next_repeated(first, self.size)
        } else {
            self.wrap(around.texels[1])
        };
        Neighbors { texels: [first, second], ..around }
    }

    /// The same as `wrapped` where both texels are inside the level. Otherwise at least one is outside.
    #[inline(always)]
    pub fn unwrapped(self, coordinate: F32<S>) -> Neighbors<S> {
        self.around(self.position(coordinate))
    }

    /// For a coordinate from 0 to 1. A linear filter may reach one texel past either edge, but a nearest one does not.
    #[inline(always)]
    pub fn on_face(self, coordinate: F32<S>) -> Neighbors<S> {
        let position = self.position(coordinate);
        self.around(match self.linear {
            LinearLanes::Some(linear) => linear.select(position, position.min(self.scale - 1.0)),
            _ => position,
        })
    }

    /// In subtexels. Whole periods go first, so that far coordinates keep their precision.
    #[inline(always)]
    fn position(self, coordinate: F32<S>) -> F32<S> {
        match self.mode {
            Mode::REPEAT => fused::repeated(coordinate, self.scale),
            Mode::MIRRORED_REPEAT => (coordinate - (coordinate * 0.5).floor() * 2.0) * self.scale,
            _ => coordinate * self.scale,
        }
    }

    #[inline(always)]
    fn around(self, position: F32<S>) -> Neighbors<S> {
        let nearest = position.floor().to_i32();
        let subtexel = match self.linear {
            LinearLanes::None => nearest,
            LinearLanes::Some(linear) => linear.select(fused::from_center(position), nearest & -SUBTEXELS),
            LinearLanes::All => fused::from_center(position),
        };
        let mut first = subtexel >> SUBTEXEL_BITS;
        if let Some(offset) = self.offset {
            first += offset;
        }
        Neighbors { texels: [first, first + 1], subtexel }
    }

    /// Without an offset, a texel is at most a little outside the period of a mode that has one.
    #[inline(always)]
    fn wrap(self, texel: I32<S>) -> I32<S> {
        let Axis { size, last, .. } = self;
        // -1 is the largest unsigned value.
        let last_for_minus_one = texel.as_u32().min(last.as_u32()).as_i32();
        match (self.mode, self.offset, self.linear) {
            (Mode::CLAMP_TO_BORDER, ..) => texel,
            (Mode::REPEAT, Some(_), _) => modulo(texel, size),
            (Mode::REPEAT, None, LinearLanes::All) => last_for_minus_one,
            // The nearest texel may also be the one after the last.
            (Mode::REPEAT, None, _) => texel.eq(size).select(size.simd().i32(0), last_for_minus_one),
            (Mode::MIRRORED_REPEAT, offset, _) => {
                let in_period = if offset.is_some() { modulo(texel, size + size) } else { texel };
                mirrored(in_period.min(size + last - in_period)).min(last)
            }
            (Mode::MIRROR_CLAMP_TO_EDGE, ..) => mirrored(texel).min(last),
            _ => texel.clamp(0, last),
        }
    }
}

/// The position within a period of one.
#[inline(always)]
pub fn repeated<S: Simd>(coordinate: F32<S>, scale: F32<S>) -> F32<S> {
    (coordinate - coordinate.floor()) * scale
}

/// The nearest subtexel, counted from the centre of the first texel.
#[inline(always)]
pub fn from_center<S: Simd>(position: F32<S>) -> I32<S> {
    position.round_to_i32() - SUBTEXELS / 2
}

#[inline(always)]
pub fn next_repeated<S: Simd>(texel: I32<S>, size: I32<S>) -> I32<S> {
    // Only at the end is the difference not negative, and so the less.
    let next = texel + 1;
    next.as_u32().min((next - size).as_u32()).as_i32()
}

/// Of the second texel.
#[inline(always)]
pub fn weight<S: Simd>(subtexel: I32<S>) -> F32<S> {
    (subtexel & (SUBTEXELS - 1)).to_f32() * (1.0 / SUBTEXELS as f32)
}

/// About the start of the level.
#[inline(always)]
fn mirrored<S: Simd>(texel: I32<S>) -> I32<S> {
    texel.max(!texel)
}

/// Exact for values under 2^23.
#[inline(always)]
fn modulo<S: Simd>(value: I32<S>, divisor: I32<S>) -> I32<S> {
    let (value, divisor) = (value.to_f32(), divisor.to_f32());
    (value - (value / divisor).floor() * divisor).to_i32()
}

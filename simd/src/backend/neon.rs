//! NEON: four registers a vector, one for each quad.

use crate::level::{Level, Neon};
use crate::vector::{Simd, Vector};
use crate::wave::{WIDTH, set_bits};
use bytemuck::must_cast;
use std::arch::aarch64::*;
use std::arch::asm;

type Raw = [uint32x4_t; 4];

const SMALLEST_NORMAL: u32 = f32::MIN_POSITIVE.to_bits();
const TWICE_SMALLEST_NORMAL: u32 = (2.0 * f32::MIN_POSITIVE).to_bits();

macro_rules! whole {
    ($($name:ident($($operand:ident: $kind:ty),+) -> $result:ty = $value:expr;)+) => {$(
        #[inline(always)]
        fn $name(self, $($operand: $kind),+) -> $result {
            // SAFETY: every AArch64 CPU has the instructions, and none of them touches memory.
            unsafe { $value }
        }
    )+};
}

/// Applies an expression to each quad of the operands, whose bits take the types that it asks for.
macro_rules! quadwise {
    ($($name:ident($($operand:ident),+) = $value:expr;)+) => {
        whole! {$(
            $name($($operand: Raw),+) -> Raw = [
                { $(let $operand = must_cast($operand[0]);)+ must_cast($value) },
                { $(let $operand = must_cast($operand[1]);)+ must_cast($value) },
                { $(let $operand = must_cast($operand[2]);)+ must_cast($value) },
                { $(let $operand = must_cast($operand[3]);)+ must_cast($value) },
            ];
        )+}
    };
}

/// Operations that are one function for each quad.
macro_rules! direct {
    ($($name:ident($($operand:ident),+) = $function:expr;)+) => {
        quadwise! { $($name($($operand),+) = $function($($operand),+);)+ }
    };
}

/// The smallest normal number where `doubled` is twice that, and `result` elsewhere. See `underflow.rs`.
#[inline]
#[target_feature(enable = "neon")]
fn corrected(result: float32x4_t, doubled: float32x4_t) -> uint32x4_t {
    let is_smallest = vceqq_u32(must_cast(vabsq_f32(doubled)), vdupq_n_u32(TWICE_SMALLEST_NORMAL));
    vorrq_u32(must_cast(result), vandq_u32(is_smallest, vdupq_n_u32(SMALLEST_NORMAL)))
}

#[inline]
#[target_feature(enable = "neon")]
fn multiply(a: float32x4_t, b: float32x4_t) -> uint32x4_t {
    // The second factor is the more often a constant.
    corrected(vmulq_f32(a, b), vmulq_f32(a, vaddq_f32(b, b)))
}

#[inline]
#[target_feature(enable = "neon")]
fn multiply_add(a: float32x4_t, b: float32x4_t, term: float32x4_t) -> uint32x4_t {
    corrected(vfmaq_f32(term, a, b), vfmaq_f32(vaddq_f32(term, term), a, vaddq_f32(b, b)))
}

/// `a` where the mask is set and `b` elsewhere, but zero in place of a number that the environment flushes.
#[inline]
#[target_feature(enable = "neon")]
fn select_flushed(mask: uint32x4_t, a: float32x4_t, b: float32x4_t) -> float32x4_t {
    let flushed;
    // SAFETY: the instruction touches only its operands. As an intrinsic, the compiler could drop it.
    unsafe {
        asm!("fmax {0:v}.4s, {1:v}.4s, {1:v}.4s", lateout(vreg) flushed, in(vreg) vbslq_f32(mask, a, b),
            options(pure, nomem, nostack));
    }
    flushed
}

/// NEON's conversions give zero for NaN, and the greatest integer for what is too large.
#[inline]
#[target_feature(enable = "neon")]
fn or_least(converted: int32x4_t, original: float32x4_t) -> int32x4_t {
    vbslq_s32(vcltq_f32(original, vdupq_n_f32(2147483648.0)), converted, vdupq_n_s32(i32::MIN))
}

/// NEON's shifts read only the low byte of a distance, and go right if that is negative.
#[inline]
#[target_feature(enable = "neon")]
fn distance(wanted: uint32x4_t) -> int32x4_t {
    must_cast(vminq_u32(wanted, vdupq_n_u32(32)))
}

/// The indices of the bytes of each lane's word, in a table of so many words.
#[inline]
#[target_feature(enable = "neon")]
fn byte_indices(indices: uint32x4_t, words: u32) -> uint8x16_t {
    must_cast(vmlaq_n_u32(vdupq_n_u32(0x0302_0100), vandq_u32(indices, vdupq_n_u32(words - 1)), 0x0404_0404))
}

/// Bytes past the table give zero.
#[inline]
#[target_feature(enable = "neon")]
fn look_up([a, b, c, d]: Raw, indices: uint8x16_t) -> uint32x4_t {
    must_cast(vqtbl4q_u8(uint8x16x4_t(must_cast(a), must_cast(b), must_cast(c), must_cast(d)), indices))
}

#[inline]
#[target_feature(enable = "neon")]
fn look_up_in_two(low: Raw, high: Raw, indices: uint32x4_t) -> uint32x4_t {
    let bytes = byte_indices(indices, 32);
    vorrq_u32(look_up(low, bytes), look_up(high, veorq_u8(bytes, vdupq_n_u8(64))))
}

/// The bit of each lane of a quad, in a mask of the whole vector.
#[inline(always)]
fn lane_bits(quad: u32) -> uint32x4_t {
    must_cast([1u32 << (4 * quad), 2 << (4 * quad), 4 << (4 * quad), 8 << (4 * quad)])
}

// SAFETY: a raw vector is 64 plain bytes, and a test compares the operations with the baseline's.
unsafe impl Simd for Neon {
    type Raw = Raw;
    type RawMask = Raw;

    fn level(self) -> Level {
        Level::Neon(self)
    }

    #[inline(never)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    direct! {
        sqrt(a) = vsqrtq_f32;
        floor(a) = vrndmq_f32;
        ceil(a) = vrndpq_f32;
        trunc(a) = vrndq_f32;
        round(a) = vrndnq_f32;
        int_to_float(a) = vcvtq_f32_s32;
        float_add(a, b) = vaddq_f32;
        float_sub(a, b) = vsubq_f32;
        float_mul(a, b) = multiply;
        float_div(a, b) = vdivq_f32;
        mul_add(a, b, c) = multiply_add;
        float_eq(a, b) = vceqq_f32;
        float_lt(a, b) = vcltq_f32;
        float_le(a, b) = vcleq_f32;
        add(a, b) = vaddq_u32;
        sub(a, b) = vsubq_u32;
        mul(a, b) = vmulq_u32;
        and(a, b) = vandq_u32;
        or(a, b) = vorrq_u32;
        xor(a, b) = veorq_u32;
        mask_and(a, b) = vandq_u32;
        mask_or(a, b) = vorrq_u32;
        mask_xor(a, b) = veorq_u32;
        signed_min(a, b) = vminq_s32;
        signed_max(a, b) = vmaxq_s32;
        unsigned_min(a, b) = vminq_u32;
        unsigned_max(a, b) = vmaxq_u32;
        eq(a, b) = vceqq_u32;
        signed_gt(a, b) = vcgtq_s32;
        unsigned_gt(a, b) = vcgtq_u32;
        select(mask, a, b) = vbslq_u32;
        add16(a, b) = vaddq_u16;
        sub16(a, b) = vsubq_u16;
        saturating_sub16(a, b) = vqsubq_u16;
        mul16(a, b) = vmulq_u16;
        zip_low(a, b) = vzip1q_u32;
        zip_high(a, b) = vzip2q_u32;
        zip_low_pairs(a, b) = vzip1q_u64;
        zip_high_pairs(a, b) = vzip2q_u64;
    }

    quadwise! {
        float_min(a, b) = select_flushed(vcltq_f32(a, b), a, b);
        float_max(a, b) = select_flushed(vcgtq_f32(a, b), a, b);
        mul_sub(a, b, c) = multiply_add(a, b, vnegq_f32(c));
        neg_mul_add(a, b, c) = multiply_add(a, vnegq_f32(b), c);
        float_unordered(a, b) = vmvnq_u32(vandq_u32(vceqq_f32(a, a), vceqq_f32(b, b)));
        float_to_int(a) = or_least(vcvtq_s32_f32(a), a);
        round_to_int(a) = or_least(vcvtnq_s32_f32(a), a);
        half_to_float(a) = widen_halves(vmovn_u32(a));
        float_to_half(a) = vmovl_u16(narrow_to_halves(a));
        shl(a, b) = vshlq_u32(a, distance(b));
        shr(a, b) = vshlq_u32(a, vnegq_s32(distance(b)));
        sar(a, b) = vshlq_s32(a, vnegq_s32(distance(b)));
        mul_high16(a, b) =
            vuzp2q_u16(must_cast(vmull_u16(vget_low_u16(a), vget_low_u16(b))), must_cast(vmull_high_u16(a, b)));
        // The instruction for this saturates, and the definition wraps.
        mul_round16(a, b) =
            vrshrn_high_n_s32::<15>(vrshrn_n_s32::<15>(vmull_s16(vget_low_s16(a), vget_low_s16(b))), vmull_high_s16(a, b));
        dot16(a, b) = vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b));
        shuffle_bytes(a, indices) = vqtbl1q_u8(a, vandq_u8(indices, vdupq_n_u8(0x8f)));
        permute_quads(a, indices) = vqtbl1q_u8(a, byte_indices(indices, 4));
        pack_bytes(a, b, c, d) = {
            let (low, high) = (vqmovn_high_s32(vqmovn_s32(a), b), vqmovn_high_s32(vqmovn_s32(c), d));
            vqtbl1q_u8(vqmovun_high_s16(vqmovun_s16(low), high), must_cast(super::TRANSPOSE_BYTES))
        };
    }

    whole! {
        splat(value: u32) -> Raw = [vdupq_n_u32(value); 4];
        unzip(a: Raw, b: Raw) -> [Raw; 2] = [
            [vuzp1q_u32(a[0], b[0]), vuzp1q_u32(a[1], b[1]), vuzp1q_u32(a[2], b[2]), vuzp1q_u32(a[3], b[3])],
            [vuzp2q_u32(a[0], b[0]), vuzp2q_u32(a[1], b[1]), vuzp2q_u32(a[2], b[2]), vuzp2q_u32(a[3], b[3])],
        ];
        mask_of_bits(bits: u16) -> Raw = {
            let all = vdupq_n_u32(bits.into());
            [
                vtstq_u32(all, lane_bits(0)),
                vtstq_u32(all, lane_bits(1)),
                vtstq_u32(all, lane_bits(2)),
                vtstq_u32(all, lane_bits(3)),
            ]
        };
        bits_of_mask(mask: Raw) -> u16 = {
            let low = vuzp1q_u16(must_cast(mask[0]), must_cast(mask[1]));
            let high = vuzp1q_u16(must_cast(mask[2]), must_cast(mask[3]));
            let bits = must_cast([1u16, 2, 4, 8, 16, 32, 64, 128]);
            vaddvq_u16(vorrq_u16(vandq_u16(low, bits), vandq_u16(high, vshlq_n_u16::<8>(bits))))
        };
        any_of_mask(mask: Raw) -> bool =
            vmaxvq_u32(vorrq_u32(vorrq_u32(mask[0], mask[1]), vorrq_u32(mask[2], mask[3]))) != 0;
        all_of_mask(mask: Raw) -> bool =
            vminvq_u32(vandq_u32(vandq_u32(mask[0], mask[1]), vandq_u32(mask[2], mask[3]))) != 0;
        permute(a: Raw, indices: Raw) -> Raw = [
            look_up(a, byte_indices(indices[0], 16)),
            look_up(a, byte_indices(indices[1], 16)),
            look_up(a, byte_indices(indices[2], 16)),
            look_up(a, byte_indices(indices[3], 16)),
        ];
        permute_two(a: Raw, b: Raw, indices: Raw) -> Raw = [
            look_up_in_two(a, b, indices[0]),
            look_up_in_two(a, b, indices[1]),
            look_up_in_two(a, b, indices[2]),
            look_up_in_two(a, b, indices[3]),
        ];
    }

    #[inline(always)]
    fn join_quads(self, quads: [[u32; 4]; 4]) -> Raw {
        must_cast(quads)
    }

    #[inline(always)]
    unsafe fn gather(self, base: *const u8, offsets: Raw, mask: Raw) -> Raw {
        // SAFETY: the caller's promise.
        must_cast(unsafe { gather_lanes(base, must_cast(offsets), self.bits_of_mask(mask)) })
    }

    #[inline(always)]
    unsafe fn load_masked(self, base: *const u8, mask: Raw) -> Raw {
        // SAFETY: the caller's promise.
        unsafe {
            match self.all_of_mask(mask) {
                true => base.cast::<Raw>().read_unaligned(),
                false => self.gather(base, (self.lane_numbers() << 2).raw(), mask),
            }
        }
    }

    #[inline(always)]
    unsafe fn store_masked(self, base: *mut u8, values: Raw, mask: Raw) {
        // SAFETY: the caller's promise.
        unsafe {
            match self.bits_of_mask(mask) {
                u16::MAX => base.cast::<Raw>().write_unaligned(values),
                lanes => store_lanes(base, must_cast(values), lanes),
            }
        }
    }
}

/// The intrinsics for half floats are not stable.
#[inline]
#[target_feature(enable = "neon")]
fn widen_halves(halves: uint16x4_t) -> float32x4_t {
    let floats;
    // SAFETY: the instruction touches only its operands.
    unsafe { asm!("fcvtl {:v}.4s, {:v}.4h", lateout(vreg) floats, in(vreg) halves, options(pure, nomem, nostack)) };
    floats
}

#[inline]
#[target_feature(enable = "neon")]
fn narrow_to_halves(floats: float32x4_t) -> uint16x4_t {
    let halves;
    // SAFETY: the instruction touches only its operands.
    unsafe { asm!("fcvtn {:v}.4h, {:v}.4s", lateout(vreg) halves, in(vreg) floats, options(pure, nomem, nostack)) };
    halves
}

/// # Safety
/// Four bytes at `base + offset` must be readable for each of `lanes`.
#[inline]
unsafe fn gather_lanes(base: *const u8, offsets: [i32; WIDTH], lanes: u16) -> [u32; WIDTH] {
    // An idle lane reads this, which spares a branch.
    let zero = 0u32;
    std::array::from_fn(|lane| {
        let own = base.wrapping_offset(offsets[lane] as isize).cast::<u32>();
        // SAFETY: the caller's promise.
        unsafe { std::hint::select_unpredictable(lanes >> lane & 1 != 0, own, &zero).read_unaligned() }
    })
}

/// # Safety
/// The word of each of `lanes` must be writable.
#[inline]
unsafe fn store_lanes(base: *mut u8, values: [u32; WIDTH], lanes: u16) {
    for lane in set_bits(lanes) {
        // SAFETY: the caller's promise.
        unsafe { base.wrapping_add(4 * lane).cast::<u32>().write_unaligned(values[lane % WIDTH]) };
    }
}

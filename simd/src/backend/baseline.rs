//! Plain arrays: the definition of every operation, and the level for CPUs that have no other.

use crate::level::{Baseline, Level};
use crate::scalar::{f16_to_f32, f32_to_f16, flushed, opaque_negative_zero};
use crate::underflow::Product;
use crate::vector::Simd;
use crate::wave::{WIDTH, set_bits};
use std::array::from_fn;

type Raw = [u32; WIDTH];

/// Defines operations lane by lane. They are not forced inline: this level is for correctness, and builds stay quick.
macro_rules! lanewise {
    ($convert:expr; $($name:ident($($operand:ident),+) = $value:expr;)+) => {$(
        #[inline]
        fn $name(self, $($operand: Raw),+) -> Raw {
            let mut result = [0; WIDTH];
            for lane in 0..WIDTH {
                $(let $operand = $convert($operand[lane]);)+
                result[lane] = $value;
            }
            result
        }
    )+};
}

// SAFETY: a raw vector is sixteen words, and these operations are the definition.
unsafe impl Simd for Baseline {
    type Raw = Raw;
    type RawMask = Raw;

    fn level(self) -> Level {
        Level::Baseline(self)
    }

    #[inline(never)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[inline]
    fn splat(self, value: u32) -> Raw {
        [value; WIDTH]
    }

    #[inline]
    fn join_quads(self, quads: [[u32; 4]; 4]) -> Raw {
        bytemuck::must_cast(quads)
    }

    fn mask_of_bits(self, bits: u16) -> Raw {
        from_fn(|lane| all_if(bits & (1 << lane) != 0))
    }

    fn bits_of_mask(self, mask: Raw) -> u16 {
        (0..WIDTH).fold(0, |bits, lane| bits | mask[lane] as u16 & (1 << lane))
    }

    lanewise! { f32::from_bits;
        sqrt(a) = a.sqrt().to_bits();
        floor(a) = flushed(a).floor().to_bits();
        ceil(a) = flushed(a).ceil().to_bits();
        trunc(a) = a.trunc().to_bits();
        round(a) = a.round_ties_even().to_bits();
        float_to_int(a) = to_int(a);
        round_to_int(a) = to_int(a.round_ties_even());
        float_to_half(a) = f32_to_f16(a).into();
        float_add(a, b) = (a + b).to_bits();
        float_sub(a, b) = (a - b).to_bits();
        float_mul(a, b) = a.times(b).to_bits();
        float_div(a, b) = (a / b).to_bits();
        mul_add(a, b, c) = a.times_plus(b, c).to_bits();
        mul_sub(a, b, c) = a.times_plus(b, -c).to_bits();
        neg_mul_add(a, b, c) = a.times_plus(-b, c).to_bits();
        float_eq(a, b) = all_if(a == b);
        float_lt(a, b) = all_if(a < b);
        float_le(a, b) = all_if(a <= b);
        float_unordered(a, b) = all_if(a.is_nan() || b.is_nan());
    }

    #[inline]
    fn float_min(self, a: Raw, b: Raw) -> Raw {
        self.float_add(self.select(self.float_lt(a, b), a, b), self.splat(opaque_negative_zero().to_bits()))
    }

    #[inline]
    fn float_max(self, a: Raw, b: Raw) -> Raw {
        self.float_add(self.select(self.float_lt(b, a), a, b), self.splat(opaque_negative_zero().to_bits()))
    }

    lanewise! { u32::cast_signed;
        int_to_float(a) = (a as f32).to_bits();
        sar(a, b) = (a >> (b as u32).min(31)) as u32;
        signed_min(a, b) = a.min(b) as u32;
        signed_max(a, b) = a.max(b) as u32;
        signed_gt(a, b) = all_if(a > b);
    }

    lanewise! { u32::from;
        half_to_float(a) = f16_to_f32(a as u16).to_bits();
        add(a, b) = a.wrapping_add(b);
        sub(a, b) = a.wrapping_sub(b);
        mul(a, b) = a.wrapping_mul(b);
        and(a, b) = a & b;
        or(a, b) = a | b;
        xor(a, b) = a ^ b;
        shl(a, b) = a.unbounded_shl(b);
        shr(a, b) = a.unbounded_shr(b);
        unsigned_min(a, b) = a.min(b);
        unsigned_max(a, b) = a.max(b);
        eq(a, b) = all_if(a == b);
        unsigned_gt(a, b) = all_if(a > b);
        mask_and(a, b) = a & b;
        mask_or(a, b) = a | b;
        mask_xor(a, b) = a ^ b;
        select(mask, a, b) = a & mask | b & !mask;
        add16(a, b) = halves(a, b, u16::wrapping_add);
        sub16(a, b) = halves(a, b, u16::wrapping_sub);
        saturating_sub16(a, b) = halves(a, b, u16::saturating_sub);
        mul16(a, b) = halves(a, b, u16::wrapping_mul);
        mul_high16(a, b) = halves(a, b, |a, b| ((u32::from(a) * u32::from(b)) >> 16) as u16);
        mul_round16(a, b) = halves(a, b, |a, b| ((signed_product(a, b) + 0x4000) >> 15) as u16);
        dot16(a, b) =
            signed_product(a as u16, b as u16).wrapping_add(signed_product((a >> 16) as u16, (b >> 16) as u16)) as u32;
    }

    fn shuffle_bytes(self, a: Raw, indices: Raw) -> Raw {
        let [bytes, indices]: [[u8; 64]; 2] = bytemuck::must_cast([a, indices]);
        let picked: [u8; 64] =
            from_fn(|byte| if indices[byte] < 0x80 { bytes[byte & !15 | indices[byte] as usize & 15] } else { 0 });
        bytemuck::must_cast(picked)
    }

    fn permute(self, a: Raw, indices: Raw) -> Raw {
        indices.map(|index| a[index as usize % WIDTH])
    }

    fn permute_two(self, a: Raw, b: Raw, indices: Raw) -> Raw {
        indices.map(|index| [&a, &b][index as usize / WIDTH % 2][index as usize % WIDTH])
    }

    fn permute_quads(self, a: Raw, indices: Raw) -> Raw {
        from_fn(|lane| a[lane & !3 | indices[lane] as usize & 3])
    }

    fn zip_low(self, a: Raw, b: Raw) -> Raw {
        mix_quads(a, b, [0, 4, 1, 5])
    }

    fn zip_high(self, a: Raw, b: Raw) -> Raw {
        mix_quads(a, b, [2, 6, 3, 7])
    }

    fn zip_low_pairs(self, a: Raw, b: Raw) -> Raw {
        mix_quads(a, b, [0, 1, 4, 5])
    }

    fn zip_high_pairs(self, a: Raw, b: Raw) -> Raw {
        mix_quads(a, b, [2, 3, 6, 7])
    }

    unsafe fn gather(self, base: *const u8, offsets: Raw, mask: Raw) -> Raw {
        let mut words = [0; WIDTH];
        for lane in set_bits(self.bits_of_mask(mask)) {
            // SAFETY: the caller's promise.
            words[lane] = unsafe { base.wrapping_offset(offsets[lane] as i32 as isize).cast::<u32>().read_unaligned() };
        }
        words
    }

    unsafe fn load_masked(self, base: *const u8, mask: Raw) -> Raw {
        // SAFETY: the caller's promise.
        unsafe { self.gather(base, from_fn(|lane| 4 * lane as u32), mask) }
    }

    unsafe fn store_masked(self, base: *mut u8, values: Raw, mask: Raw) {
        for lane in set_bits(self.bits_of_mask(mask)) {
            // SAFETY: the caller's promise.
            unsafe { base.wrapping_add(4 * lane).cast::<u32>().write_unaligned(values[lane]) };
        }
    }
}

#[inline(always)]
fn all_if(condition: bool) -> u32 {
    if condition { u32::MAX } else { 0 }
}

#[inline(always)]
fn to_int(value: f32) -> u32 {
    (if value.abs() < 2147483648.0 { value as i32 } else { i32::MIN }) as u32
}

#[inline(always)]
fn halves(a: u32, b: u32, operation: impl Fn(u16, u16) -> u16) -> u32 {
    u32::from(operation(a as u16, b as u16)) | u32::from(operation((a >> 16) as u16, (b >> 16) as u16)) << 16
}

#[inline(always)]
fn signed_product(a: u16, b: u16) -> i32 {
    i32::from(a as i16) * i32::from(b as i16)
}

#[inline(always)]
fn mix_quads(a: Raw, b: Raw, pattern: [usize; 4]) -> Raw {
    from_fn(|lane| [&a, &b][pattern[lane % 4] / 4][lane & !3 | (pattern[lane % 4] % 4)])
}

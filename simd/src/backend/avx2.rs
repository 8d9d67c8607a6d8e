//! AVX2 with FMA: two registers a vector.
//!
//! Masks are hidden from the compiler. Where it sees that a vector holds bools, it packs and unpacks them between
//! uses, and turns a selection that is stored into a masked store, which takes tens of cycles on AMD's CPUs.

use super::TRANSPOSE_BYTES;
use crate::level::{Avx2, Level};
use crate::vector::Simd;
use std::arch::asm;
use std::arch::x86_64::*;

type Raw = [__m256i; 2];

/// For each set of eight lanes, a byte a lane: all ones if it is in the set.
const LANE_MASKS: [u64; 256] = {
    let (mut table, mut index) = ([0; 256], 0);
    while index < 256 * 8 {
        let (set, lane) = (index / 8, index % 8);
        table[set] |= ((set as u64 >> lane & 1) * 0xff) << (8 * lane);
        index += 1;
    }
    table
};

/// For each set of eight lanes, their numbers in order, a byte each.
const LANE_LISTS: [u64; 256] = {
    let (mut table, mut index) = ([0; 256], 0);
    while index < 256 * 8 {
        let (set, lane) = (index / 8, 7 - index % 8);
        if set >> lane & 1 != 0 {
            table[set] = table[set] << 8 | lane as u64;
        }
        index += 1;
    }
    table
};

/// The same value, of which the compiler then knows nothing.
#[inline]
#[target_feature(enable = "avx2")]
fn hidden(mut value: __m256i) -> __m256i {
    // SAFETY: there is no instruction.
    unsafe { asm!("/* {} */", inout(ymm_reg) value, options(pure, nomem, nostack, preserves_flags)) };
    value
}

/// Looks at the sign bits of `mask` alone.
#[inline]
#[target_feature(enable = "avx2")]
fn blend(mask: __m256i, if_set: __m256i, if_clear: __m256i) -> __m256i {
    let result;
    // SAFETY: the instruction touches only its operands.
    unsafe {
        asm!("vblendvps {}, {}, {}, {}", lateout(ymm_reg) result, in(ymm_reg) if_clear, in(ymm_reg) if_set,
            in(ymm_reg) mask, options(pure, nomem, nostack, preserves_flags));
    }
    result
}

#[inline]
#[target_feature(enable = "avx2")]
fn signs(value: __m256i) -> u32 {
    let bits: u32;
    // SAFETY: the instruction touches only its operands, and sets a bit for each of eight lanes.
    unsafe {
        asm!("vmovmskps {:e}, {}", lateout(reg) bits, in(ymm_reg) value, options(pure, nomem, nostack, preserves_flags));
        std::hint::assert_unchecked(bits < 256);
    }
    bits
}

macro_rules! whole {
    ($($name:ident($($operand:ident: $kind:ty),+) -> $result:ty = $value:expr;)+) => {$(
        #[inline(always)]
        fn $name(self, $($operand: $kind),+) -> $result {
            // SAFETY: the token proves that the CPU has the instructions, and none of them touches memory.
            unsafe { $value }
        }
    )+};
}

/// Applies an expression to the low registers of the operands, and then to the high ones.
macro_rules! halfwise {
    ($($name:ident($($operand:ident),+) = $value:expr;)+) => {
        whole! {$(
            $name($($operand: Raw),+) -> Raw =
                [{ $(let $operand = $operand[0];)+ $value }, { $(let $operand = $operand[1];)+ $value }];
        )+}
    };
}

macro_rules! integer {
    ($($name:ident = $intrinsic:expr;)+) => { halfwise! { $($name(a, b) = $intrinsic(a, b);)+ } };
}

macro_rules! float {
    ($($name:ident($($operand:ident),+) = $intrinsic:expr;)+) => {
        halfwise! { $($name($($operand),+) = _mm256_castps_si256($intrinsic($(_mm256_castsi256_ps($operand)),+));)+ }
    };
}

macro_rules! compare {
    ($($name:ident = $predicate:ident;)+) => {
        halfwise! {$(
            $name(a, b) = hidden(_mm256_castps_si256(
                _mm256_cmp_ps::<$predicate>(_mm256_castsi256_ps(a), _mm256_castsi256_ps(b))));
        )+}
    };
}

impl Avx2 {
    /// A selection that the compiler can see through, so that permutations by constants become plain shuffles.
    #[inline(always)]
    fn select_by_bit(self, bit: u32, words: Raw, if_set: Raw, if_clear: Raw) -> Raw {
        let [mask, a, b]: [[__m256; 2]; 3] =
            bytemuck::must_cast([self.shl(words, self.splat(31 - bit)), if_set, if_clear]);
        // SAFETY: the token proves that the CPU has the instructions.
        bytemuck::must_cast(unsafe { [_mm256_blendv_ps(b[0], a[0], mask[0]), _mm256_blendv_ps(b[1], a[1], mask[1])] })
    }
}

// SAFETY: a raw vector is 64 plain bytes, and a test compares the operations with the baseline's.
unsafe impl Simd for Avx2 {
    type Raw = Raw;
    type RawMask = Raw;

    fn level(self) -> Level {
        Level::Avx2(self)
    }

    #[inline(always)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[inline(never)]
        #[target_feature(enable = "avx2,fma,f16c,bmi1,bmi2,lzcnt,popcnt")]
        fn avx2<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: the token proves that the CPU has these features.
        unsafe { avx2(kernel) }
    }

    float! {
        sqrt(a) = _mm256_sqrt_ps;
        floor(a) = _mm256_floor_ps;
        ceil(a) = _mm256_ceil_ps;
        trunc(a) = _mm256_round_ps::<{ _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC }>;
        round(a) = _mm256_round_ps::<{ _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC }>;
        float_add(a, b) = _mm256_add_ps;
        float_sub(a, b) = _mm256_sub_ps;
        float_mul(a, b) = _mm256_mul_ps;
        float_div(a, b) = _mm256_div_ps;
        float_min(a, b) = _mm256_min_ps;
        float_max(a, b) = _mm256_max_ps;
        mul_add(a, b, c) = _mm256_fmadd_ps;
        mul_sub(a, b, c) = _mm256_fmsub_ps;
        neg_mul_add(a, b, c) = _mm256_fnmadd_ps;
    }

    compare! {
        float_eq = _CMP_EQ_OQ;
        float_lt = _CMP_LT_OQ;
        float_le = _CMP_LE_OQ;
        float_unordered = _CMP_UNORD_Q;
    }

    integer! {
        add = _mm256_add_epi32;
        sub = _mm256_sub_epi32;
        mul = _mm256_mullo_epi32;
        and = _mm256_and_si256;
        or = _mm256_or_si256;
        xor = _mm256_xor_si256;
        mask_and = _mm256_and_si256;
        mask_or = _mm256_or_si256;
        mask_xor = _mm256_xor_si256;
        shl = _mm256_sllv_epi32;
        shr = _mm256_srlv_epi32;
        sar = _mm256_srav_epi32;
        signed_min = _mm256_min_epi32;
        signed_max = _mm256_max_epi32;
        unsigned_min = _mm256_min_epu32;
        unsigned_max = _mm256_max_epu32;
        add16 = _mm256_add_epi16;
        sub16 = _mm256_sub_epi16;
        saturating_sub16 = _mm256_subs_epu16;
        mul16 = _mm256_mullo_epi16;
        mul_high16 = _mm256_mulhi_epu16;
        mul_round16 = _mm256_mulhrs_epi16;
        dot16 = _mm256_madd_epi16;
        shuffle_bytes = _mm256_shuffle_epi8;
        zip_low = _mm256_unpacklo_epi32;
        zip_high = _mm256_unpackhi_epi32;
        zip_low_pairs = _mm256_unpacklo_epi64;
        zip_high_pairs = _mm256_unpackhi_epi64;
    }

    halfwise! {
        eq(a, b) = hidden(_mm256_cmpeq_epi32(a, b));
        signed_gt(a, b) = hidden(_mm256_cmpgt_epi32(a, b));
        unsigned_gt(a, b) = {
            let sign = _mm256_set1_epi32(i32::MIN);
            hidden(_mm256_cmpgt_epi32(_mm256_xor_si256(a, sign), _mm256_xor_si256(b, sign)))
        };
        select(mask, a, b) = blend(mask, a, b);
        pack_bytes(a, b, c, d) = _mm256_shuffle_epi8(
            _mm256_packus_epi16(_mm256_packs_epi32(a, b), _mm256_packs_epi32(c, d)),
            bytemuck::must_cast([TRANSPOSE_BYTES; 2]));
        float_to_int(a) = _mm256_cvttps_epi32(_mm256_castsi256_ps(a));
        round_to_int(a) = _mm256_cvtps_epi32(_mm256_castsi256_ps(a));
        int_to_float(a) = _mm256_castps_si256(_mm256_cvtepi32_ps(a));
        half_to_float(a) = {
            let low = _mm256_and_si256(a, _mm256_set1_epi32(0xffff));
            let packed = _mm_packus_epi32(_mm256_castsi256_si128(low), _mm256_extracti128_si256::<1>(low));
            _mm256_castps_si256(_mm256_cvtph_ps(packed))
        };
        float_to_half(a) = _mm256_cvtepu16_epi32(_mm256_cvtps_ph::<_MM_FROUND_TO_NEAREST_INT>(_mm256_castsi256_ps(a)));
        permute_quads(a, indices) = _mm256_castps_si256(_mm256_permutevar_ps(_mm256_castsi256_ps(a), indices));
    }

    whole! {
        splat(value: u32) -> Raw = [_mm256_set1_epi32(value as i32); 2];
        join_quads(quads: [[u32; 4]; 4]) -> Raw = {
            let [a, b, c, d] = bytemuck::must_cast::<_, [__m128i; 4]>(quads);
            [_mm256_setr_m128i(a, b), _mm256_setr_m128i(c, d)]
        };
        bits_of_mask(mask: Raw) -> u16 = (signs(mask[0]) | signs(mask[1]) << 8) as u16;
        sign_bits(a: Raw) -> u16 = (signs(a[0]) | signs(a[1]) << 8) as u16;
        any_of_mask(mask: Raw) -> bool = signs(_mm256_or_si256(mask[0], mask[1])) != 0;
        all_of_mask(mask: Raw) -> bool = signs(_mm256_and_si256(mask[0], mask[1])) == 0xff;
        mask_of_bits(bits: u16) -> Raw = [
            _mm256_cvtepi8_epi32(_mm_cvtsi64_si128(LANE_MASKS[usize::from(bits & 0xff)] as i64)),
            _mm256_cvtepi8_epi32(_mm_cvtsi64_si128(LANE_MASKS[usize::from(bits >> 8)] as i64)),
        ];
    }

    #[inline(always)]
    fn permute(self, a: Raw, indices: Raw) -> Raw {
        // SAFETY: the token proves that the CPU has the instructions.
        let (low, high) = unsafe {
            (
                [_mm256_permutevar8x32_epi32(a[0], indices[0]), _mm256_permutevar8x32_epi32(a[0], indices[1])],
                [_mm256_permutevar8x32_epi32(a[1], indices[0]), _mm256_permutevar8x32_epi32(a[1], indices[1])],
            )
        };
        self.select_by_bit(3, indices, high, low)
    }

    #[inline(always)]
    fn permute_two(self, a: Raw, b: Raw, indices: Raw) -> Raw {
        self.select_by_bit(4, indices, self.permute(b, indices), self.permute(a, indices))
    }

    #[inline(always)]
    fn compress(self, a: Raw, keep: u16) -> Raw {
        let (low, high) = (usize::from(keep & 0xff), usize::from(keep >> 8));
        let from_high = u128::from(LANE_LISTS[high] | 0x0808_0808_0808_0808);
        let lanes = u128::from(LANE_LISTS[low]) | from_high << (8 * low.count_ones());
        // SAFETY: the token proves that the CPU has the instructions.
        let indices = unsafe {
            [
                _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(lanes as i64)),
                _mm256_cvtepu8_epi32(_mm_cvtsi64_si128((lanes >> 64) as i64)),
            ]
        };
        self.and(self.permute(a, indices), self.mask_of_bits(((1u32 << keep.count_ones()) - 1) as u16))
    }

    #[inline(always)]
    unsafe fn gather(self, base: *const u8, offsets: Raw, mask: Raw) -> Raw {
        // SAFETY: the token, and the caller's promise.
        unsafe {
            let zero = _mm256_setzero_si256();
            [
                _mm256_mask_i32gather_epi32::<1>(zero, base.cast(), offsets[0], mask[0]),
                _mm256_mask_i32gather_epi32::<1>(zero, base.cast(), offsets[1], mask[1]),
            ]
        }
    }

    #[inline(always)]
    unsafe fn load_masked(self, base: *const u8, mask: Raw) -> Raw {
        // SAFETY: the token, and the caller's promise.
        unsafe {
            [_mm256_maskload_epi32(base.cast(), mask[0]), _mm256_maskload_epi32(base.wrapping_add(32).cast(), mask[1])]
        }
    }

    #[inline(always)]
    unsafe fn store_masked(self, base: *mut u8, values: Raw, mask: Raw) {
        // SAFETY: the token, and the caller's promise.
        unsafe {
            _mm256_maskstore_epi32(base.cast(), mask[0], values[0]);
            _mm256_maskstore_epi32(base.wrapping_add(32).cast(), mask[1], values[1]);
        }
    }
}

//! AVX2 with FMA: two registers a vector.

use crate::level::{Avx2, Level};
use crate::vector::Simd;
use std::arch::x86_64::*;

type Raw = [__m256i; 2];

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
        float_eq(a, b) = _mm256_cmp_ps::<_CMP_EQ_OQ>;
        float_lt(a, b) = _mm256_cmp_ps::<_CMP_LT_OQ>;
        float_le(a, b) = _mm256_cmp_ps::<_CMP_LE_OQ>;
        float_unordered(a, b) = _mm256_cmp_ps::<_CMP_UNORD_Q>;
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
        eq = _mm256_cmpeq_epi32;
        signed_gt = _mm256_cmpgt_epi32;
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
        unsigned_gt(a, b) = {
            let sign = _mm256_set1_epi32(i32::MIN);
            _mm256_cmpgt_epi32(_mm256_xor_si256(a, sign), _mm256_xor_si256(b, sign))
        };
        select(mask, a, b) = _mm256_castps_si256(_mm256_blendv_ps(
            _mm256_castsi256_ps(b), _mm256_castsi256_ps(a), _mm256_castsi256_ps(mask)));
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
        bits_of_mask(mask: Raw) -> u16 =
            (_mm256_movemask_ps(_mm256_castsi256_ps(mask[0])) | _mm256_movemask_ps(_mm256_castsi256_ps(mask[1])) << 8) as u16;
    }

    #[inline(always)]
    fn mask_of_bits(self, bits: u16) -> Raw {
        // SAFETY: the token proves that the CPU has the instructions.
        let lane_bits = unsafe {
            let low = _mm256_setr_epi32(1, 2, 4, 8, 16, 32, 64, 128);
            [low, _mm256_slli_epi32::<8>(low)]
        };
        self.eq(self.and(self.splat(bits.into()), lane_bits), lane_bits)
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
        // Selection looks at the sign bit alone.
        self.select(self.shl(indices, self.splat(28)), high, low)
    }

    #[inline(always)]
    fn permute_two(self, a: Raw, b: Raw, indices: Raw) -> Raw {
        self.select(self.shl(indices, self.splat(27)), self.permute(b, indices), self.permute(a, indices))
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

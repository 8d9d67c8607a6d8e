//! AVX-512 as Skylake has it: one register a vector.

use super::TRANSPOSE_BYTES;
use crate::level::{Avx512, Level};
use crate::vector::{Simd, U32, Vector};
use std::arch::x86_64::*;

type Raw = __m512i;
type Bits = u16;

macro_rules! intrinsics {
    ($($name:ident($($operand:ident: $kind:ty),+) -> $result:ty = $value:expr;)+) => {$(
        #[inline(always)]
        #[allow(unused_unsafe, reason = "masks are plain integers")]
        fn $name(self, $($operand: $kind),+) -> $result {
            // SAFETY: the token proves that the CPU has the instructions, and none of them touches memory.
            unsafe { $value }
        }
    )+};
}

macro_rules! integer {
    ($result:ty: $($name:ident = $intrinsic:expr;)+) => {
        intrinsics! { $($name(a: Raw, b: Raw) -> $result = $intrinsic(a, b);)+ }
    };
}

macro_rules! float {
    ($($name:ident($($operand:ident),+) = $intrinsic:expr;)+) => {
        intrinsics! {
            $($name($($operand: Raw),+) -> Raw = _mm512_castps_si512($intrinsic($(_mm512_castsi512_ps($operand)),+));)+
        }
    };
}

macro_rules! compare {
    ($($name:ident = $predicate:ident;)+) => {
        intrinsics! {$(
            $name(a: Raw, b: Raw) -> Bits =
                _mm512_cmp_ps_mask::<$predicate>(_mm512_castsi512_ps(a), _mm512_castsi512_ps(b));
        )+}
    };
}

// SAFETY: a raw vector is 64 plain bytes, and a test compares the operations with the baseline's.
unsafe impl Simd for Avx512 {
    type Raw = Raw;
    type RawMask = Bits;

    const PERMUTES_AT_ONCE: bool = true;

    fn level(self) -> Level {
        Level::Avx512(self)
    }

    #[inline(always)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[inline(never)]
        #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx2,fma,f16c,bmi1,bmi2,lzcnt,popcnt")]
        fn avx512<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: the token proves that the CPU has these features.
        unsafe { avx512(kernel) }
    }

    #[inline(always)]
    fn halves(self, halves: [[u32; 8]; 2]) -> U32<Self> {
        let [low, high] = bytemuck::must_cast::<_, [__m256i; 2]>(halves);
        // SAFETY: the token proves that the CPU has the instructions.
        U32::wrap(self, unsafe { _mm512_inserti64x4::<1>(_mm512_castsi256_si512(low), high) })
    }

    float! {
        sqrt(a) = _mm512_sqrt_ps;
        floor(a) = _mm512_roundscale_ps::<{ _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC }>;
        ceil(a) = _mm512_roundscale_ps::<{ _MM_FROUND_TO_POS_INF | _MM_FROUND_NO_EXC }>;
        trunc(a) = _mm512_roundscale_ps::<{ _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC }>;
        round(a) = _mm512_roundscale_ps::<{ _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC }>;
        float_add(a, b) = _mm512_add_ps;
        float_sub(a, b) = _mm512_sub_ps;
        float_mul(a, b) = _mm512_mul_ps;
        float_div(a, b) = _mm512_div_ps;
        float_min(a, b) = _mm512_min_ps;
        float_max(a, b) = _mm512_max_ps;
        mul_add(a, b, c) = _mm512_fmadd_ps;
        mul_sub(a, b, c) = _mm512_fmsub_ps;
        neg_mul_add(a, b, c) = _mm512_fnmadd_ps;
    }

    compare! {
        float_eq = _CMP_EQ_OQ;
        float_lt = _CMP_LT_OQ;
        float_le = _CMP_LE_OQ;
        float_unordered = _CMP_UNORD_Q;
    }

    integer! { Raw:
        add = _mm512_add_epi32;
        sub = _mm512_sub_epi32;
        mul = _mm512_mullo_epi32;
        and = _mm512_and_epi32;
        or = _mm512_or_epi32;
        xor = _mm512_xor_epi32;
        shl = _mm512_sllv_epi32;
        shr = _mm512_srlv_epi32;
        sar = _mm512_srav_epi32;
        signed_min = _mm512_min_epi32;
        signed_max = _mm512_max_epi32;
        unsigned_min = _mm512_min_epu32;
        unsigned_max = _mm512_max_epu32;
        add16 = _mm512_add_epi16;
        sub16 = _mm512_sub_epi16;
        saturating_sub16 = _mm512_subs_epu16;
        mul16 = _mm512_mullo_epi16;
        mul_high16 = _mm512_mulhi_epu16;
        mul_round16 = _mm512_mulhrs_epi16;
        dot16 = _mm512_madd_epi16;
        shuffle_bytes = _mm512_shuffle_epi8;
        zip_low = _mm512_unpacklo_epi32;
        zip_high = _mm512_unpackhi_epi32;
        zip_low_pairs = _mm512_unpacklo_epi64;
        zip_high_pairs = _mm512_unpackhi_epi64;
    }

    integer! { Bits:
        eq = _mm512_cmpeq_epi32_mask;
        signed_gt = _mm512_cmpgt_epi32_mask;
        unsigned_gt = _mm512_cmpgt_epu32_mask;
    }

    intrinsics! {
        splat(value: u32) -> Raw = _mm512_set1_epi32(value as i32);
        join_quads(quads: [[u32; 4]; 4]) -> Raw = {
            let [a, b, c, d] = bytemuck::must_cast::<_, [__m128i; 4]>(quads);
            let low = _mm512_inserti32x4::<1>(_mm512_castsi128_si512(a), b);
            _mm512_inserti32x4::<3>(_mm512_inserti32x4::<2>(low, c), d)
        };
        mask_of_bits(bits: u16) -> Bits = bits;
        bits_of_mask(mask: Bits) -> u16 = mask;
        mask_and(a: Bits, b: Bits) -> Bits = a & b;
        mask_or(a: Bits, b: Bits) -> Bits = a | b;
        mask_xor(a: Bits, b: Bits) -> Bits = a ^ b;
        select(mask: Bits, a: Raw, b: Raw) -> Raw = _mm512_mask_blend_epi32(mask, b, a);
        compress(a: Raw, keep: u16) -> Raw = _mm512_maskz_compress_epi32(keep, a);
        pack_bytes(a: Raw, b: Raw, c: Raw, d: Raw) -> Raw = _mm512_shuffle_epi8(
            _mm512_packus_epi16(_mm512_packs_epi32(a, b), _mm512_packs_epi32(c, d)),
            _mm512_broadcast_i32x4(bytemuck::must_cast(TRANSPOSE_BYTES)));
        float_to_int(a: Raw) -> Raw = _mm512_cvttps_epi32(_mm512_castsi512_ps(a));
        round_to_int(a: Raw) -> Raw = _mm512_cvtps_epi32(_mm512_castsi512_ps(a));
        int_to_float(a: Raw) -> Raw = _mm512_castps_si512(_mm512_cvtepi32_ps(a));
        half_to_float(a: Raw) -> Raw = _mm512_castps_si512(_mm512_cvtph_ps(_mm512_cvtepi32_epi16(a)));
        float_to_half(a: Raw) -> Raw =
            _mm512_cvtepu16_epi32(_mm512_cvtps_ph::<_MM_FROUND_TO_NEAREST_INT>(_mm512_castsi512_ps(a)));
        permute(a: Raw, indices: Raw) -> Raw = _mm512_permutexvar_epi32(indices, a);
        permute_two(a: Raw, b: Raw, indices: Raw) -> Raw = _mm512_permutex2var_epi32(a, indices, b);
        permute_quads(a: Raw, indices: Raw) -> Raw =
            _mm512_castps_si512(_mm512_permutevar_ps(_mm512_castsi512_ps(a), indices));
    }

    #[inline(always)]
    unsafe fn gather(self, base: *const u8, offsets: Raw, mask: Bits) -> Raw {
        // SAFETY: the token, and the caller's promise.
        unsafe { _mm512_mask_i32gather_epi32::<1>(_mm512_setzero_si512(), mask, offsets, base.cast()) }
    }

    #[inline(always)]
    unsafe fn load_masked(self, base: *const u8, mask: Bits) -> Raw {
        // SAFETY: the token, and the caller's promise.
        unsafe { _mm512_maskz_loadu_epi32(mask, base.cast()) }
    }

    #[inline(always)]
    unsafe fn store_masked(self, base: *mut u8, values: Raw, mask: Bits) {
        // SAFETY: the token, and the caller's promise.
        unsafe { _mm512_mask_storeu_epi32(base.cast(), mask, values) }
    }
}

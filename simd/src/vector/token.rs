//! What each instruction set provides. `backend/baseline.rs` defines every operation's result.

use super::mask::Mask;
use super::memory;
use super::typed::{F32, I32, U32, Vector};
use crate::level::Level;
use crate::wave::{WIDTH, set_bits};

/// Declares operations on raw vectors.
macro_rules! operations {
    ($($($name:ident)+ : $arguments:tt -> $result:ident;)+) => { $($(operations!(@one $name $arguments $result);)+)+ };
    (@one $name:ident ($($argument:ident: $kind:ident),*) $result:ident) => {
        #[doc(hidden)]
        fn $name(self, $($argument: Self::$kind),*) -> Self::$result;
    };
}

/// A token for an instruction set. Kernels use the constructors here, and the methods of the vector types.
///
/// # Safety
/// - `Raw` must be 64 bytes without padding, any of whose values is valid.
/// - Bounds checks are made with vectors, so every operation must give the baseline's result. A token that only records
///   operations must instead panic in `bits_of_mask`, `gather`, `load_masked` and `store_masked`, through which alone a
///   comparison can decide an access.
/// - Safe code must be unable to get a token on a CPU that lacks its instructions.
pub unsafe trait Simd: Copy + Send + Sync + 'static {
    #[doc(hidden)]
    type Raw: Copy;
    #[doc(hidden)]
    type RawMask: Copy;

    /// Whether `permute` is a single instruction.
    const PERMUTES_AT_ONCE: bool = false;

    /// For calling a kernel that has a `dispatch!` of its own.
    fn level(self) -> Level;

    /// Runs `kernel`, an `#[inline(always)]` closure, in a function of its own that has this instruction set.
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R;

    /// `value` in every lane.
    #[inline(always)]
    fn u32(self, value: u32) -> U32<Self> {
        U32::wrap(self, self.splat(value))
    }

    /// `value` in every lane.
    #[inline(always)]
    fn i32(self, value: i32) -> I32<Self> {
        self.u32(value as u32).as_i32()
    }

    /// `value` in every lane.
    #[inline(always)]
    fn f32(self, value: f32) -> F32<Self> {
        self.u32(value.to_bits()).as_f32()
    }

    /// Lane `i` is `values[i]`.
    #[inline(always)]
    #[allow(clippy::wrong_self_convention, reason = "the token is the proof that the conversion is possible")]
    fn from_array(self, values: [u32; WIDTH]) -> U32<Self> {
        U32::wrap(self, memory::from_array::<Self>(values))
    }

    /// Lane `i` is `values[i]`.
    #[inline(always)]
    fn f32s(self, values: [f32; WIDTH]) -> F32<Self> {
        self.from_array(bytemuck::must_cast(values)).as_f32()
    }

    /// Lane `i` is `values[i]`.
    #[inline(always)]
    fn i32s(self, values: [i32; WIDTH]) -> I32<Self> {
        self.from_array(bytemuck::must_cast(values)).as_i32()
    }

    /// The first sixteen words. Panics if there are fewer.
    #[inline(always)]
    fn load(self, words: &[u32]) -> U32<Self> {
        self.from_array(*words.first_chunk().expect("a whole vector"))
    }

    /// Builds a vector in registers, which is quicker than reading back four narrow stores.
    #[inline(always)]
    fn quads(self, quads: [[u32; 4]; 4]) -> U32<Self> {
        U32::wrap(self, self.join_quads(quads))
    }

    /// As `quads`.
    #[inline(always)]
    fn halves(self, halves: [[u32; 8]; 2]) -> U32<Self> {
        self.from_array(bytemuck::must_cast(halves))
    }

    /// 0, 1, ... 15.
    #[inline(always)]
    fn lane_numbers(self) -> U32<Self> {
        self.from_array([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15])
    }

    /// Lane `i` is set if bit `i` is.
    #[inline(always)]
    fn mask(self, bits: u16) -> Mask<Self> {
        Mask::wrap(self, self.mask_of_bits(bits))
    }

    #[doc(hidden)]
    fn splat(self, value: u32) -> Self::Raw;
    #[doc(hidden)]
    fn join_quads(self, quads: [[u32; 4]; 4]) -> Self::Raw;
    #[doc(hidden)]
    fn mask_of_bits(self, bits: u16) -> Self::RawMask;
    #[doc(hidden)]
    fn bits_of_mask(self, mask: Self::RawMask) -> u16;
    #[doc(hidden)]
    #[inline(always)]
    fn any_of_mask(self, mask: Self::RawMask) -> bool {
        self.bits_of_mask(mask) != 0
    }

    #[doc(hidden)]
    #[inline(always)]
    fn all_of_mask(self, mask: Self::RawMask) -> bool {
        self.bits_of_mask(mask) == u16::MAX
    }

    #[doc(hidden)]
    #[inline(always)]
    fn sign_bits(self, a: Self::Raw) -> u16 {
        self.bits_of_mask(self.signed_gt(self.splat(0), a))
    }

    #[doc(hidden)]
    #[inline(always)]
    fn pack_bytes(self, a: Self::Raw, b: Self::Raw, c: Self::Raw, d: Self::Raw) -> Self::Raw {
        let mut word = self.i32(0);
        for (shift, byte) in [(0, a), (8, b), (16, c), (24, d)] {
            word |= I32::wrap(self, byte).clamp(0, 255) << shift;
        }
        word.raw
    }

    #[doc(hidden)]
    #[inline(always)]
    fn compress(self, a: Self::Raw, keep: u16) -> Self::Raw {
        let values = memory::to_array::<Self>(a);
        let mut kept = [0; WIDTH];
        for (slot, lane) in kept.iter_mut().zip(set_bits(keep)) {
            *slot = values[lane];
        }
        memory::from_array::<Self>(kept)
    }

    #[doc(hidden)]
    #[inline(always)]
    fn unzip(self, a: Self::Raw, b: Self::Raw) -> [Self::Raw; 2] {
        let order = self.from_array(bytemuck::must_cast([[0u32, 2, 1, 3]; 4])).raw;
        let (a, b) = (self.permute_quads(a, order), self.permute_quads(b, order));
        [self.zip_low_pairs(a, b), self.zip_high_pairs(a, b)]
    }

    operations! {
        sqrt floor ceil trunc round float_to_int int_to_float round_to_int half_to_float float_to_half: (a: Raw) -> Raw;
        float_add float_sub float_mul float_div float_min float_max: (a: Raw, b: Raw) -> Raw;
        add sub mul and or xor shl shr sar signed_min signed_max unsigned_min unsigned_max: (a: Raw, b: Raw) -> Raw;
        add16 sub16 saturating_sub16 mul16 mul_high16 mul_round16 dot16 shuffle_bytes: (a: Raw, b: Raw) -> Raw;
        permute permute_quads zip_low zip_high zip_low_pairs zip_high_pairs: (a: Raw, b: Raw) -> Raw;
        mul_add mul_sub neg_mul_add permute_two: (a: Raw, b: Raw, c: Raw) -> Raw;
        float_eq float_lt float_le float_unordered eq signed_gt unsigned_gt: (a: Raw, b: Raw) -> RawMask;
        mask_and mask_or mask_xor: (a: RawMask, b: RawMask) -> RawMask;
        select: (mask: RawMask, a: Raw, b: Raw) -> Raw;
    }

    /// # Safety
    /// Four bytes at `base + offset` (signed) must be readable for every lane in `mask`.
    #[doc(hidden)]
    unsafe fn gather(self, base: *const u8, offsets: Self::Raw, mask: Self::RawMask) -> Self::Raw;
    /// # Safety
    /// The word of every lane in `mask` must be readable.
    #[doc(hidden)]
    unsafe fn load_masked(self, base: *const u8, mask: Self::RawMask) -> Self::Raw;
    /// # Safety
    /// The word of every lane in `mask` must be writable.
    #[doc(hidden)]
    unsafe fn store_masked(self, base: *mut u8, values: Self::Raw, mask: Self::RawMask);
}

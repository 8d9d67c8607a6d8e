//! What comparing vectors gives.

use super::token::Simd;
use super::typed::{Operand, Vector};
use std::ops;

/// A bool for each lane.
#[derive(Clone, Copy)]
pub struct Mask<S: Simd> {
    pub(super) simd: S,
    pub(super) raw: S::RawMask,
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub(super) fn wrap(simd: S, raw: S::RawMask) -> Self {
        Self { simd, raw }
    }

    #[doc(hidden)]
    pub fn raw(self) -> S::RawMask {
        self.raw
    }

    /// Bit `i` is set if lane `i` is.
    #[inline(always)]
    pub fn bits(self) -> u16 {
        self.simd.bits_of_mask(self.raw)
    }

    /// Whether some lane is set.
    #[inline(always)]
    pub fn any(self) -> bool {
        self.simd.any_of_mask(self.raw)
    }

    /// Whether every lane is set.
    #[inline(always)]
    pub fn all(self) -> bool {
        self.simd.all_of_mask(self.raw)
    }

    /// Each lane from one operand or the other, bit for bit.
    #[inline(always)]
    pub fn select<V: Vector<S>>(self, if_set: V, if_clear: impl Operand<S, V>) -> V {
        V::wrap(self.simd, self.simd.select(self.raw, if_set.raw(), if_clear.to_raw(self.simd)))
    }
}

macro_rules! mask_operators {
    ($($trait:ident $method:ident $assign_trait:ident $assign:ident => $operation:ident),+) => {$(
        impl<S: Simd> ops::$trait for Mask<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::wrap(self.simd, self.simd.$operation(self.raw, other.raw))
            }
        }

        impl<S: Simd> ops::$assign_trait for Mask<S> {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                self.raw = self.simd.$operation(self.raw, other.raw);
            }
        }
    )+};
}

mask_operators!(BitAnd bitand BitAndAssign bitand_assign => mask_and, BitOr bitor BitOrAssign bitor_assign => mask_or,
    BitXor bitxor BitXorAssign bitxor_assign => mask_xor);

impl<S: Simd> ops::Not for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        self ^ self.simd.mask(u16::MAX)
    }
}

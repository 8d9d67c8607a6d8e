//! The arithmetic that is hot enough for an interpreter to take each function as one step.
//!
//! Calling a function through this module gives the same bits as calling it directly. The functions are compiled for
//! every SIMD level, so they and what they call must be `#[inline(always)]`.

use super::emitter::Emitter;
use super::{axis, filter, lod, rgba8};
use crate::format;
use simd::{F32, I32, Simd, U32, Vector};

/// Of a formula.
pub const MOST_OPERANDS: usize = 5;

/// Vectors that formulas can be called on: those of an emitter, and real ones.
pub trait Fusing: Simd {
    /// `None` if the function is simply to be called.
    #[inline(always)]
    fn fuse(self, _formula: Formula, _operands: &[U32<Self>]) -> Option<U32<Self>> {
        None
    }
}

impl<E: Emitter> Fusing for E {
    fn fuse(self, formula: Formula, operands: &[U32<E>]) -> Option<U32<E>> {
        self.formula(formula, operands)
    }
}

impl Fusing for simd::Baseline {}
#[cfg(target_arch = "x86_64")]
impl Fusing for simd::Avx2 {}
#[cfg(target_arch = "x86_64")]
impl Fusing for simd::Avx512 {}
#[cfg(target_arch = "aarch64")]
impl Fusing for simd::Neon {}

macro_rules! formulas {
    ($($variant:ident = $module:ident::$name:ident($($operand:ident: $kind:ident),+) -> $result:ident;)+) => {
        /// A function of a few vectors.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Formula {
            $(#[doc = concat!("`", stringify!($module), "::", stringify!($name), "`")] $variant,)+
        }

        impl Formula {
            #[inline(always)]
            pub(crate) fn operands(self) -> usize {
                match self {
                    $(Formula::$variant => [$(stringify!($operand)),+].len(),)+
                }
            }

            /// Operands past its own are ignored.
            #[inline(always)]
            pub(crate) fn apply<S: Simd>(self, operands: [U32<S>; MOST_OPERANDS]) -> U32<S> {
                match self {
                    $(Formula::$variant => {
                        let [$($operand,)+ ..] = operands;
                        $module::$name::<S>($($kind::wrap($operand.simd(), $operand.raw())),+).as_u32()
                    })+
                }
            }

            /// Calls `work` with the formula as a constant, so that each gets a copy of it without any choice inside.
            #[inline(always)]
            pub(crate) fn specialize(self, work: impl FnOnce(Formula)) {
                match self {
                    $(Formula::$variant => work(Formula::$variant),)+
                }
            }
        }

        $(#[inline(always)]
        pub fn $name<S: Fusing>($($operand: $kind<S>),+) -> $result<S> {
            let operands = [$($operand.as_u32()),+];
            match operands[0].simd().fuse(Formula::$variant, &operands) {
                Some(value) => $result::wrap(value.simd(), value.raw()),
                None => $module::$name($($operand),+),
            }
        })+
    };
}

formulas! {
    Log2OfRoot = lod::log2_of_root(squared: F32) -> F32;
    Repeated = axis::repeated(coordinate: F32, scale: F32) -> F32;
    FromCenter = axis::from_center(position: F32) -> I32;
    NextRepeated = axis::next_repeated(texel: I32, size: I32) -> I32;
    Weight = axis::weight(subtexel: I32) -> F32;
    UnormByte = format::unorm_byte(word: U32, shift: U32) -> F32;
    Lerp = filter::lerp(first: F32, second: F32, weight: F32) -> F32;
    LerpAnyValues = filter::lerp_any_values(first: F32, second: F32, weight: F32) -> F32;
    RowWeights = rgba8::row_weights(subtexel: I32) -> U32;
    FirstBytes = rgba8::first_bytes(even: U32, odd: U32) -> U32;
    LastBytes = rgba8::last_bytes(even: U32, odd: U32) -> U32;
    JoinLow = rgba8::join_low(left: U32, right: U32) -> U32;
    JoinHigh = rgba8::join_high(left: U32, right: U32) -> U32;
    FilterUnorm = rgba8::filter_unorm(above: U32, below: U32, pick: U32, across: U32, down: F32) -> F32;
    FilterSrgb = rgba8::filter_srgb(above: U32, below: U32, pick: U32, across: U32, down: F32) -> F32;
    TwistUnorm = rgba8::twist_unorm(above: U32, below: U32, pick: U32) -> F32;
    TwistSrgb = rgba8::twist_srgb(above: U32, below: U32, pick: U32) -> F32;
}

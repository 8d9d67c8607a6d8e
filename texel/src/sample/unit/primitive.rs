//! The operations of `Simd` that routines use, each as one step.

use simd::{Simd, U32, Vector};

macro_rules! primitives {
    (
        vectors { $($variant:ident = $name:ident($($operand:ident),+);)+ }
        masks { $($test:ident = $test_name:ident;)+ }
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Primitive {
            Select,
            EvenWords,
            OddWords,
            $($variant,)+
            $($test,)+
        }

        impl Primitive {
            #[inline(always)]
            pub fn operands(self) -> usize {
                match self {
                    Primitive::Select => 3,
                    $(Primitive::$variant => [$(stringify!($operand)),+].len(),)+
                    _ => 2,
                }
            }

            /// Operands past its own are ignored.
            #[inline(always)]
            pub fn apply<S: Simd>(self, [a, b, c]: [U32<S>; 3]) -> U32<S> {
                let simd = a.simd();
                match self {
                    Primitive::Select => a.as_i32().lt(0).select(b, c),
                    Primitive::EvenWords => U32::unzip_quads([a, b])[0],
                    Primitive::OddWords => U32::unzip_quads([a, b])[1],
                    $(Primitive::$variant => {
                        let [$($operand,)+ ..] = [a.raw(), b.raw(), c.raw()];
                        U32::wrap(simd, simd.$name($($operand),+))
                    })+
                    $(Primitive::$test => {
                        let passes = simd.$test_name(a.raw(), b.raw());
                        U32::wrap(simd, simd.select(passes, simd.splat(u32::MAX), simd.splat(0)))
                    })+
                }
            }

            /// As `Formula::specialize`.
            #[inline(always)]
            pub fn specialize(self, work: impl FnOnce(Primitive)) {
                match self {
                    Primitive::Select => work(Primitive::Select),
                    Primitive::EvenWords => work(Primitive::EvenWords),
                    Primitive::OddWords => work(Primitive::OddWords),
                    $(Primitive::$variant => work(Primitive::$variant),)+
                    $(Primitive::$test => work(Primitive::$test),)+
                }
            }
        }
    };
}

/// Hands the table of primitives to a macro.
macro_rules! with_primitives {
    ($user:ident) => {
        $user! {
            vectors {
                Sqrt = sqrt(a);
                Floor = floor(a);
                Ceil = ceil(a);
                Round = round(a);
                FloatToInt = float_to_int(a);
                IntToFloat = int_to_float(a);
                RoundToInt = round_to_int(a);
                HalfToFloat = half_to_float(a);
                FloatAdd = float_add(a, b);
                FloatSub = float_sub(a, b);
                FloatMul = float_mul(a, b);
                FloatDiv = float_div(a, b);
                FloatMin = float_min(a, b);
                FloatMax = float_max(a, b);
                MulAdd = mul_add(a, b, c);
                MulSub = mul_sub(a, b, c);
                NegMulAdd = neg_mul_add(a, b, c);
                Add = add(a, b);
                Sub = sub(a, b);
                Mul = mul(a, b);
                And = and(a, b);
                Or = or(a, b);
                Xor = xor(a, b);
                Shl = shl(a, b);
                Shr = shr(a, b);
                Sar = sar(a, b);
                SignedMin = signed_min(a, b);
                SignedMax = signed_max(a, b);
                UnsignedMin = unsigned_min(a, b);
                UnsignedMax = unsigned_max(a, b);
                Add16 = add16(a, b);
                Sub16 = sub16(a, b);
                SaturatingSub16 = saturating_sub16(a, b);
                Mul16 = mul16(a, b);
                MulHigh16 = mul_high16(a, b);
                MulRound16 = mul_round16(a, b);
                Dot16 = dot16(a, b);
                ShuffleBytes = shuffle_bytes(a, b);
                PermuteQuads = permute_quads(a, b);
                ZipLow = zip_low(a, b);
                ZipHigh = zip_high(a, b);
                ZipLowPairs = zip_low_pairs(a, b);
                ZipHighPairs = zip_high_pairs(a, b);
            }
            masks {
                FloatEq = float_eq;
                FloatLt = float_lt;
                FloatLe = float_le;
                FloatUnordered = float_unordered;
                Eq = eq;
                SignedGt = signed_gt;
                UnsignedGt = unsigned_gt;
            }
        }
    };
}

pub(super) use with_primitives;

with_primitives!(primitives);

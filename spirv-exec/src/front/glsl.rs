//! The GLSL.std.450 instruction set.

use super::Lowering;
use super::module::{Id, Instruction, role};
use super::number::{Number, Numbers};
use crate::error::{Result, refuse, require};
use crate::ir::{InterpolationPoint, Value};
use crate::ops::Alu;
use smallvec::SmallVec;
use spirv::GlslStd450Op as Glsl;
use std::f64::consts::{LN_2, LOG2_E, PI};

impl Lowering<'_> {
    pub fn lower_glsl(&mut self, instruction: &Instruction) -> Result<()> {
        use Glsl::*;
        require!(self.module.has_role(instruction.argument(0), role::GLSL_SET), "the instruction set is not imported");
        let number = instruction.argument(1);
        let Some(function) = Glsl::from_u32(number) else { refuse!("GLSL.std.450 has no instruction {number}") };
        let (operands, first, second) = (instruction.from(4), instruction.word(4), instruction.word(5));
        require!((1..=3).contains(&operands.len()), "{function:?} has the wrong number of operands");
        let is_half = self.types.get(instruction.result_type())?.scalar.is_some_and(|scalar| scalar.bits == 16);
        let results = match function {
            Radians | Degrees => {
                let factor = if function == Radians { PI / 180.0 } else { 180.0 / PI };
                let factor = if is_half { simd::f16_to_f32(simd::f32_to_f16(factor as f32)).into() } else { factor };
                let angles = self.floats(first)?;
                self.zip([&angles], |lowering, [angle]| lowering.apply_real(Alu::FMul, angle, factor))?
            }
            SAbs | SSign | UMin | SMin | UMax | SMax | UClamp | SClamp | FindILsb | FindSMsb | FindUMsb => {
                return self.integer_function(instruction, function, operands);
            }
            Modf | ModfStruct | Frexp | FrexpStruct => return self.split_float(instruction, function),
            InterpolateAtCentroid | InterpolateAtSample | InterpolateAtOffset => {
                let (point, arguments) = match function {
                    InterpolateAtCentroid => (InterpolationPoint::Centroid, Numbers::new()),
                    InterpolateAtSample => (InterpolationPoint::Sample, self.integers(second, false)?),
                    InterpolateAtOffset => (InterpolationPoint::Offset, self.floats(second)?),
                    _ => refuse!("{function:?} is not supported"),
                };
                let arguments = [0, 1].map(|index| arguments.get(index).map_or(Value::ZERO, |number| number.low));
                let words = self.interpolate(first, point, &arguments)?;
                return self.define(instruction, &words);
            }
            _ if (PackSnorm4x8 as u32..=UnpackDouble2x32 as u32).contains(&number) => {
                let words = self.packing_function(function, first)?;
                return self.define(instruction, &words);
            }
            Determinant | MatrixInverse => self.matrix_function(function, first)?,
            Ldexp => {
                let (significands, exponents) = (self.floats(first)?, self.integers(second, true)?);
                self.zip([&significands, &exponents], |lowering, [x, exponent]| {
                    let exponent = lowering.apply_whole(Alu::SMin, exponent, 1 << 16);
                    let exponent = lowering.apply_whole(Alu::SMax, exponent, !0 << 16);
                    let exponent = lowering.resize(exponent, x.wide, true);
                    lowering.scale(x, exponent)
                })?
            }
            _ => self.float_function(function, operands)?,
        };
        self.define_floats(instruction, &results)
    }

    fn float_function(&mut self, function: Glsl, operands: &[Id]) -> Result<Numbers> {
        use Glsl::*;
        let operands = operands.iter().map(|&id| self.floats(id)).collect::<Result<SmallVec<[Numbers; 3]>>>()?;
        if matches!(function, Length | Distance | Cross | Normalize | FaceForward | Reflect | Refract) {
            return self.geometric_function(function, &operands);
        }
        let results = match &operands[..] {
            [x] => self.zip([x], |lowering, [x]| lowering.unary_function(function, x))?,
            [x, y] => self.zip([x, y], |lowering, [x, y]| lowering.binary_function(function, x, y))?,
            all => self.zip([&all[0], &all[1], &all[2]], |lowering, xyz| lowering.ternary_function(function, xyz))?,
        };
        let Some(results) = results.into_iter().collect() else { refuse!("{function:?} has the wrong operands") };
        Ok(results)
    }

    fn unary_function(&mut self, function: Glsl, x: Number) -> Option<Number> {
        let alu = match function {
            Glsl::Round | Glsl::RoundEven => Alu::Round,
            Glsl::Trunc => Alu::Trunc,
            Glsl::FSign => Alu::FSign,
            Glsl::Floor => Alu::Floor,
            Glsl::Ceil => Alu::Ceil,
            Glsl::Fract if self.truncates => {
                let floor = self.apply(Alu::Floor, &[x]);
                return Some(self.subtract(x, floor));
            }
            Glsl::Fract => Alu::Fract,
            Glsl::Sqrt => Alu::Sqrt,
            Glsl::InverseSqrt => return Some(self.of_positive(Alu::InverseSqrt, x)),
            Glsl::FAbs => return Some(self.magnitude(x)),
            _ if x.wide => return None,
            Glsl::Sin => Alu::Sin,
            Glsl::Cos => Alu::Cos,
            Glsl::Exp2 => return Some(self.exp2(x)),
            Glsl::Log2 => return Some(self.of_positive(Alu::Log2, x)),
            _ => return self.derived_function(function, x),
        };
        Some(self.apply(alu, &[x]))
    }

    fn exp(&mut self, x: Number) -> Number {
        let scaled = self.apply_real(Alu::FMulExact, x, LOG2_E);
        self.exp2(scaled)
    }

    fn log(&mut self, x: Number) -> Number {
        let binary = self.of_positive(Alu::Log2, x);
        self.apply_real(Alu::FMul, binary, LN_2)
    }

    /// `exp(x) - exp(-x)` and `exp(x) + exp(-x)`.
    fn hyperbolic(&mut self, x: Number) -> [Number; 2] {
        let negated = self.negate(x);
        let powers = [x, negated].map(|x| self.exp(x));
        [Alu::FSub, Alu::FAdd].map(|alu| self.apply(alu, &powers))
    }

    /// The functions whose precision Vulkan derives from a formula.
    fn derived_function(&mut self, function: Glsl, x: Number) -> Option<Number> {
        let one = self.real(x, 1.0);
        Some(match function {
            Glsl::Exp => self.exp(x),
            Glsl::Log => self.log(x),
            Glsl::Tan => {
                let sides = [Alu::Sin, Alu::Cos].map(|alu| self.apply(alu, &[x]));
                self.apply(Alu::FDiv, &sides)
            }
            Glsl::Atan => self.arctangent(x, one),
            Glsl::Asin | Glsl::Acos => {
                let square = self.apply(Alu::Fnma, &[x, x, one]);
                let other = self.apply(Alu::Sqrt, &[square]);
                if function == Glsl::Asin { self.arctangent(x, other) } else { self.arctangent(other, x) }
            }
            Glsl::Sinh | Glsl::Cosh => {
                let twice = self.hyperbolic(x)[usize::from(function == Glsl::Cosh)];
                self.apply_real(Alu::FMul, twice, 0.5)
            }
            Glsl::Tanh => {
                // Beyond this the result is one, and further out the powers would overflow.
                let [low, high] = [-20.0, 20.0].map(|bound| self.real(x, bound));
                let limited = self.apply(Alu::FMin, &[high, x]);
                let limited = self.apply(Alu::FMax, &[low, limited]);
                let sides = self.hyperbolic(limited);
                self.apply(Alu::FDiv, &sides)
            }
            Glsl::Asinh | Glsl::Acosh => {
                let square = self.apply(if function == Glsl::Asinh { Alu::Fma } else { Alu::Fms }, &[x, x, one]);
                let (root, magnitude) = (self.apply(Alu::Sqrt, &[square]), self.magnitude(x));
                let sum = self.apply(Alu::FAdd, &[if function == Glsl::Asinh { magnitude } else { x }, root]);
                let logarithm = self.log(sum);
                self.with_sign(logarithm, x)
            }
            Glsl::Atanh => {
                let sides = [Alu::FAdd, Alu::FSub].map(|alu| self.apply(alu, &[one, x]));
                let ratio = self.apply(Alu::FDiv, &sides);
                let logarithm = self.log(ratio);
                self.apply_real(Alu::FMul, logarithm, 0.5)
            }
            _ => return None,
        })
    }

    fn binary_function(&mut self, function: Glsl, x: Number, y: Number) -> Option<Number> {
        Some(match function {
            Glsl::FMin => self.extreme(Alu::FMin, x, y),
            Glsl::FMax => self.extreme(Alu::FMax, x, y),
            Glsl::NMin => self.extreme(Alu::NMin, x, y),
            Glsl::NMax => self.extreme(Alu::NMax, x, y),
            Glsl::Step => {
                let (below, zero, one) = (self.test(Alu::FLess, y, x), self.real(x, 0.0), self.real(x, 1.0));
                self.pick(below, zero, one)
            }
            Glsl::Atan2 if !x.wide => self.arctangent(x, y),
            Glsl::Pow if !x.wide => self.power(x, y),
            _ => return None,
        })
    }

    fn power(&mut self, base: Number, exponent: Number) -> Number {
        // Squaring loses no more precision than the logarithm would.
        let small_whole =
            |exponent: &f32| self.may_specialize && (1.0..=64.0).contains(exponent) && exponent.fract() == 0.0;
        if let Some(whole) = self.builder.known(exponent.low).map(f32::from_bits).filter(small_whole) {
            let whole = whole as u32;
            return (0..whole.ilog2()).rev().fold(base, |power, bit| {
                let square = self.multiply(power, power);
                if whole >> bit & 1 == 0 { square } else { self.multiply(square, base) }
            });
        }
        let logarithm = self.of_positive(Alu::Log2, base);
        let scaled = self.apply(Alu::FMulExact, &[logarithm, exponent]);
        self.exp2(scaled)
    }

    fn ternary_function(&mut self, function: Glsl, [x, y, z]: [Number; 3]) -> Option<Number> {
        Some(match function {
            Glsl::FClamp if !self.keeps_special_values => self.apply(Alu::FClamp, &[x, y, z]),
            Glsl::FMix if self.truncates => {
                let one = self.real(x, 1.0);
                let rest = self.subtract(one, z);
                let (first, second) = (self.multiply(x, rest), self.multiply(y, z));
                self.add(first, second)
            }
            Glsl::Fma if self.truncates => {
                let product = self.multiply(x, y);
                self.add(product, z)
            }
            Glsl::FMix => self.apply(Alu::FMix, &[x, y, z]),
            Glsl::Fma => self.apply(Alu::Fma, &[x, y, z]),
            Glsl::FClamp | Glsl::NClamp => {
                let raised = self.extreme(Alu::NMax, x, y);
                self.extreme(Alu::NMin, raised, z)
            }
            Glsl::SmoothStep => {
                let sides = [z, y].map(|end| self.apply(Alu::FSub, &[end, x]));
                let [zero, one, minus_two, three] = [0.0, 1.0, -2.0, 3.0].map(|value| self.real(x, value));
                let ratio = self.apply(Alu::FDiv, &sides);
                let fraction = self.apply(Alu::FClamp, &[ratio, zero, one]);
                let (square, slope) =
                    (self.multiply(fraction, fraction), self.apply(Alu::Fma, &[fraction, minus_two, three]));
                self.multiply(square, slope)
            }
            _ => return None,
        })
    }

    /// `Modf` and `Frexp`, whose second result goes through a pointer or into a structure.
    fn split_float(&mut self, instruction: &Instruction, function: Glsl) -> Result<()> {
        let (numbers, scalar) = (self.floats(instruction.word(4))?, self.scalar_of(instruction.word(4))?);
        let pointer =
            matches!(function, Glsl::Modf | Glsl::Frexp).then(|| self.pointer(instruction.word(5))).transpose()?;
        let (firsts, seconds) = if matches!(function, Glsl::Modf | Glsl::ModfStruct) {
            let wholes = self.zip([&numbers], |lowering, [x]| lowering.apply(Alu::Trunc, &[x]))?;
            let fractions = self.zip([&numbers, &wholes], |lowering, [x, whole]| {
                let (difference, zero) = (lowering.apply(Alu::FSub, &[x, whole]), lowering.real(x, 0.0));
                let (infinite, fraction) = (lowering.is_infinite(x), lowering.magnitude(difference));
                let fraction = lowering.pick(infinite, zero, fraction);
                lowering.with_sign(fraction, x)
            })?;
            (fractions, self.float_words(&wholes, scalar))
        } else {
            let exponent_type = match pointer {
                Some(pointer) => pointer.pointee,
                None => self.types.constituent(instruction.result_type(), 1)?.0,
            };
            let exponents = self.zip([&numbers], |lowering, [x]| lowering.apply(Alu::Exponent, &[x]))?;
            let exponents = self.integer_words(&exponents, self.types.scalar(exponent_type)?, true);
            (self.zip([&numbers], |lowering, [x]| lowering.apply(Alu::Significand, &[x]))?, exponents)
        };
        let mut words = self.float_words(&firsts, scalar);
        match pointer {
            Some(pointer) => self.store(&pointer, &seconds)?,
            None => words.extend(seconds),
        }
        self.define(instruction, &words)
    }

    fn integer_function(&mut self, instruction: &Instruction, function: Glsl, operands: &[Id]) -> Result<()> {
        use Glsl::*;
        let signed = matches!(function, SAbs | SSign | SMin | SMax | SClamp | FindSMsb);
        let [min, max] = if signed { [Alu::SMin, Alu::SMax] } else { [Alu::UMin, Alu::UMax] };
        let [x, y, z] = [0, 1, 2].map(|index| self.integers(operands[index.min(operands.len() - 1)], signed));
        let results = self.try_zip([&x?, &y?, &z?], |lowering, [x, y, z]| {
            Ok(match function {
                SAbs => lowering.apply(Alu::SAbs, &[x]),
                SSign => {
                    let raised = lowering.apply_whole(max, x, u64::MAX);
                    lowering.apply_whole(min, raised, 1)
                }
                UMin | SMin => lowering.apply(min, &[x, y]),
                UMax | SMax => lowering.apply(max, &[x, y]),
                UClamp | SClamp => {
                    let raised = lowering.apply(max, &[x, y]);
                    lowering.apply(min, &[raised, z])
                }
                FindILsb => lowering.lowest_bit(x),
                FindSMsb => {
                    let sign = lowering.apply_whole(Alu::ShiftRightSigned, x, 63);
                    let differing = lowering.apply(Alu::Xor, &[x, sign]);
                    lowering.apply(Alu::HighestBit, &[differing])
                }
                FindUMsb => lowering.apply(Alu::HighestBit, &[x]),
                _ => refuse!("{function:?} is not supported"),
            })
        })?;
        self.define_integers(instruction, &results, true)
    }

    /// The position of the lowest set bit, or -1.
    pub fn lowest_bit(&mut self, x: Number) -> Number {
        let zero = self.whole(x, 0);
        let negated = self.apply(Alu::ISub, &[zero, x]);
        let isolated = self.apply(Alu::And, &[x, negated]);
        self.apply(Alu::HighestBit, &[isolated])
    }
}

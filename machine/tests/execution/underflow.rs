//! Where denormals are flushed, results near the smallest normal number are the same on every target.

use crate::description::{Base, Description, Step, Value};
use crate::{runner, seeds, targets};
use fastrand::Rng;
use tuff_machine::{Class, Rounding, Store, VectorOp};

/// The builder knows nothing of a vector that has been through memory.
fn hidden(description: &mut Description, value: Value) -> Value {
    description.define(Step::Store(Store::Vector, Base::Shared.at(64), vec![value]));
    description.define(Step::Load(tuff_machine::Load::Vector(4), Base::Shared.at(64)))
}

/// Two factors whose product is within a few units in the last place of the smallest normal number, and a term that
/// leaves it there. The bits are those of floats, or of doubles.
fn near_smallest(random: &mut Rng, is_double: bool) -> [u64; 3] {
    let (nudge, is_negative) = (random.i32(-1..=1), random.bool());
    let size = (1.0 + random.f64()) / f64::from(1 << random.u32(..20)) * if is_negative { -1.0 } else { 1.0 };
    let turned = [0.0, if is_negative { 2.0 } else { -2.0 }][random.usize(..2)];
    if is_double {
        let other = (f64::MIN_POSITIVE / size.abs()).to_bits().wrapping_add_signed(nudge.into());
        return [size.to_bits(), other, (turned * f64::MIN_POSITIVE).to_bits()];
    }
    let other = (f32::MIN_POSITIVE / size.abs() as f32).to_bits().wrapping_add_signed(nudge);
    [(size as f32).to_bits(), other, (turned as f32 * f32::MIN_POSITIVE).to_bits()].map(u64::from)
}

#[test]
fn results_near_the_smallest_normal_number_are_rounded_before_they_are_flushed() {
    use VectorOp::*;
    let of_floats = [FloatMul, MulAdd, MulSub, NegMulAdd, FloatMin, FloatMax, Round(Rounding::Up), WidenFloats];
    let of_doubles = [DoubleMul, DoubleMulAdd, DoubleMin, DoubleMax, DoubleRound(Rounding::Up), NarrowDoubles];
    for target in targets() {
        for op in of_floats.into_iter().chain(of_doubles) {
            let (mut description, mut random) = (Description::new(target.lanes()), Rng::with_seed(3));
            for _ in 0..10 * seeds().end {
                let is_double = of_doubles.contains(&op);
                let mut operands = near_smallest(&mut random, is_double && op != NarrowDoubles);
                if op == NarrowDoubles {
                    let [a, b, _] = operands.map(|bits| f64::from(f32::from_bits(bits as u32)));
                    operands[0] = (a * b).to_bits();
                } else if !matches!(op, FloatMul | MulAdd | MulSub | NegMulAdd | DoubleMul | DoubleMulAdd) {
                    // A denormal number.
                    operands[random.usize(..2)] = random.u64(..1 << 23);
                }
                let vectors = operands[..op.operands().len()].iter().map(|bits| {
                    let words = std::array::from_fn(|lane| (bits >> (32 * (lane & usize::from(is_double)))) as u32);
                    let constant = description.define(Step::Constant(words));
                    if random.bool() { constant } else { hidden(&mut description, constant) }
                });
                let vectors = vectors.collect();
                let result = description.vector(op, vectors);
                description.observe(result, Class::Vector);
            }
            description.flushes = true;
            runner::check(target, &description, &mut random, &format!("{op:?}"));
        }
    }
}

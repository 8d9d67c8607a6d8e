//! What is known of an index while compiling, which spares their checks to accesses that must be in range.

use super::Lowering;
use crate::ir::{Op, System, Value};
use crate::ops::Alu;

/// Enough for the address of a tile's element by the invocation's position.
const DEPTH: u32 = 6;

impl Lowering<'_> {
    /// No lane's word is above this, whether the lane is active or not.
    pub fn upper_bound(&self, value: Value) -> u32 {
        self.bound_within(value, DEPTH)
    }

    fn bound_within(&self, value: Value, depth: u32) -> u32 {
        let (function, wave) = (&self.builder.function, simd::WAVE as u32);
        let (alu, a, b) = match (function.node(value).op, function.arguments(value)) {
            (Op::Constant(bits), _) => return bits,
            (Op::LaneNumber, _) => return wave - 1,
            (Op::System(System::FirstInvocation), _) => {
                return self.modes.workgroup_size.iter().product::<u32>().saturating_sub(1) / wave * wave;
            }
            (Op::Alu(alu), &[a, b]) if depth != 0 => (alu, a, b),
            _ => return u32::MAX,
        };
        let bound = |value| self.bound_within(value, depth - 1);
        match (alu, self.builder.known(b)) {
            (Alu::And | Alu::UMin, Some(constant)) => constant,
            (Alu::URem, Some(divisor @ 1..)) => divisor - 1,
            (Alu::ShiftRight, Some(distance @ ..32)) => bound(a) >> distance,
            (Alu::ShiftLeft, Some(distance @ ..32)) => bound(a).saturating_mul(1 << distance),
            (Alu::IMul, Some(factor)) => bound(a).saturating_mul(factor),
            (Alu::IAdd, _) => bound(a).saturating_add(bound(b)),
            _ => u32::MAX,
        }
    }
}

//! Runs operations on 64-bit values: the usual ones a vector at a time, and the rest lane by lane.

use super::context::Context;
use super::frame::{Frame, lanes_for};
use crate::code::{Operand, Operands};
use crate::ops::{Alu, Wide};
use simd::{Simd, VECTORS, WIDTH, dispatch, vector_bits};

impl Context<'_, '_> {
    #[inline(never)]
    pub fn wide(&mut self, wide: Wide, operands: Operands) {
        let (arguments, results) = self.code.operands(operands);
        let (frame, active) = (&mut self.frame, self.active);
        if let (Some(arguments), &[low, high]) = (arguments.first_chunk(), results)
            && !(low.is_scalar() || high.is_scalar())
        {
            macro_rules! vectorize {
                ($($alu:ident)+; $($other:ident)+) => {
                    match wide {
                        $(Wide::Like(Alu::$alu) => return vectorize!(Wide::Like(Alu::$alu)),)+
                        $(Wide::$other => return vectorize!(Wide::$other),)+
                        _ => {}
                    }
                };
                ($known:expr) => {
                    dispatch!(self.level, simd => each_vector(simd, $known, frame, arguments, [low, high], active))
                };
            }
            vectorize!(FAdd FSub FMul FMulExact FDiv Fma FMin FMax Floor Fract Sqrt InverseSqrt FEqual FLess FLessEqual
                SignedToFloat;
                FloatToDouble DoubleToFloat);
        }
        for lane in lanes_for(results[0], active) {
            let values = [0, 2, 4].map(|first| frame.pair(&arguments[first..], lane));
            frame.set_pair(results, lane, wide.evaluate(values).unwrap_or(0));
        }
    }
}

/// With a constant operation, the compiler turns the loop over the lanes into vector instructions.
#[inline(always)]
fn each_vector<S: Simd>(
    simd: S,
    wide: Wide,
    frame: &mut Frame,
    arguments: &[Operand; 6],
    results: [Operand; 2],
    active: u64,
) {
    for vector in (0..VECTORS).filter(|&vector| vector_bits(active, vector) != 0) {
        let (mut words, mut halves) = ([[0; WIDTH]; 6], [[0; WIDTH]; 2]);
        for (words, &argument) in words.iter_mut().zip(arguments) {
            *words = frame.vector(simd, argument, vector).to_array();
        }
        for lane in 0..WIDTH {
            let pair = |first: usize| u64::from(words[first][lane]) | u64::from(words[first + 1][lane]) << 32;
            let value = wide.evaluate_in_line([pair(0), pair(2), pair(4)]).unwrap_or(0);
            (halves[0][lane], halves[1][lane]) = (value as u32, (value >> 32) as u32);
        }
        for (result, half) in results.into_iter().zip(halves) {
            frame.register_mut(result).vectors_mut()[vector] = half;
        }
    }
}

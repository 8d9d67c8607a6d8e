//! The usual operations on 64-bit integers, as operations on their two words, which both tiers do a vector at a time.

use super::{Builder, Value};
use crate::ops::Alu;

/// The low word first.
type Halves = [Value; 2];

impl Builder {
    /// `None` for the other operations.
    pub fn on_halves(&mut self, alu: Alu, a: Halves, b: Halves) -> Option<Halves> {
        Some(match alu {
            Alu::And | Alu::Or | Alu::Xor => [0, 1].map(|half| self.binary(alu, a[half], b[half])),
            Alu::IAdd | Alu::ISub => {
                let [low, high] = [0, 1].map(|half| self.binary(alu, a[half], b[half]));
                let (less, more) = if alu == Alu::IAdd { (low, a[0]) } else { (a[0], b[0]) };
                let carried = self.binary(Alu::ULess, less, more);
                let carry = self.as_word(carried);
                [low, self.binary(alu, high, carry)]
            }
            Alu::IMul => {
                let [first, second] = [0, 1].map(|half| self.binary(alu, a[half], b[1 - half]));
                let (crossed, carry) = (self.binary(Alu::IAdd, first, second), self.binary(Alu::UMulHigh, a[0], b[0]));
                [self.binary(alu, a[0], b[0]), self.binary(Alu::IAdd, crossed, carry)]
            }
            Alu::ShiftLeft => self.shift([alu, alu, Alu::ShiftRight], a, b[0]),
            Alu::ShiftRight | Alu::ShiftRightSigned => {
                let [high, low] = self.shift([alu, Alu::ShiftRight, Alu::ShiftLeft], [a[1], a[0]], b[0]);
                [low, high]
            }
            _ => return None,
        })
    }

    /// Bits move from the first word into the second. The operations shift the first, the second, and the other way.
    fn shift(&mut self, [of_first, of_second, back]: [Alu; 3], [first, second]: Halves, distance: Value) -> Halves {
        let word = self.constant(32);
        let (short_of, beyond) = (self.binary(Alu::ISub, word, distance), self.binary(Alu::ISub, distance, word));
        let (kept, crossed) = (self.binary(of_second, second, distance), self.binary(back, first, short_of));
        let (near, far) = (self.binary(Alu::Or, kept, crossed), self.binary(of_first, first, beyond));
        let is_near = self.binary(Alu::ULess, distance, word);
        [self.binary(of_first, first, distance), self.select(is_near, near, far)]
    }

    /// `None` for tests of floats.
    pub fn test_halves(&mut self, alu: Alu, a: Halves, b: Halves) -> Option<Value> {
        if !matches!(alu, Alu::IEqual | Alu::ULess | Alu::SLess) {
            return None;
        }
        let low = self.binary(if alu == Alu::IEqual { alu } else { Alu::ULess }, a[0], b[0]);
        let same_high = self.binary(Alu::IEqual, a[1], b[1]);
        let (by_low, by_high) = (self.binary(Alu::MaskAnd, same_high, low), self.binary(alu, a[1], b[1]));
        Some(if alu == Alu::IEqual { by_low } else { self.binary(Alu::MaskOr, by_high, by_low) })
    }
}

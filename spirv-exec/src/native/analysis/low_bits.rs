//! What is known of the low bits of a word.

use crate::ops::{Alu, Signature};

/// Some of the lowest bits, and their values.
#[derive(Clone, Copy, PartialEq)]
pub struct LowBits {
    count: u32,
    /// The bits from `count` on are zero.
    bits: u32,
}

fn mask(count: u32) -> u32 {
    !u32::MAX.unbounded_shl(count)
}

impl LowBits {
    pub const UNKNOWN: LowBits = LowBits { count: 0, bits: 0 };

    pub fn new(count: u32, bits: u32) -> LowBits {
        LowBits { count: count.min(u32::BITS), bits: bits & mask(count) }
    }

    pub fn count(self) -> u32 {
        self.count
    }

    /// A bit for each that is known.
    pub fn mask(self) -> u32 {
        mask(self.count)
    }

    /// The values of the first few, which must be known.
    pub fn first(self, count: u32) -> u32 {
        self.bits & mask(count)
    }

    /// The word, if all of it is known.
    pub fn whole(self) -> Option<u32> {
        (self.count == u32::BITS).then_some(self.bits)
    }

    fn zeroes(self) -> u32 {
        self.bits.trailing_zeros().min(self.count)
    }

    /// What holds of either of two words.
    pub fn join(self, other: LowBits) -> LowBits {
        LowBits::new(self.count.min(other.count).min((self.bits ^ other.bits).trailing_zeros()), self.bits)
    }

    pub fn of_operation(alu: Alu, [a, b, c]: [LowBits; 3]) -> LowBits {
        use Alu::*;
        let common = a.count.min(b.count);
        let count = match (alu, b.whole()) {
            (Select, _) => return b.join(c),
            (BoundIndex, _) => return LowBits::UNKNOWN,
            _ if alu.signature() != Signature::Words => return LowBits::UNKNOWN,
            _ if common == u32::BITS => common,
            (IAdd | ISub | Or | Xor, _) => common,
            (IMul, _) => (a.count + b.zeroes()).min(b.count + a.zeroes()),
            (And, Some(kept)) if kept & !a.mask() == 0 => u32::BITS,
            (And, _) => common.max(a.zeroes()).max(b.zeroes()),
            (ShiftLeft, Some(distance)) => a.count.saturating_add(distance),
            (ShiftLeft, None) => return LowBits::new(a.zeroes(), 0),
            (ShiftRight | ShiftRightSigned, Some(distance)) => a.count.saturating_sub(distance),
            _ => 0,
        };
        LowBits::new(count, alu.words([a.bits, b.bits, 0]))
    }
}

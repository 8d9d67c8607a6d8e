//! Integer sequences: values packed with trits or quints, and their unquantization.

/// The values from zero to below `base << bits`.
#[derive(Clone, Copy)]
pub struct Range {
    /// 1, 3 or 5.
    base: u32,
    bits: u32,
}

/// How many values each range has, in the order in which block modes number them.
const LEVELS: [u32; 21] = [2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, 128, 160, 192, 256];

/// For 1 to 6 bits beside a trit, and beside a quint: where the bits from `b` up go, and the factor of the digit.
const COLOR_SPREADS: [&[(&str, u32)]; 2] = [
    &[("", 204), ("b000b0bb0", 93), ("cb000cbcb", 44), ("dcb000dcb", 22), ("edcb000ed", 11), ("fedcb000f", 5)],
    &[("", 113), ("b0000bb00", 54), ("cb0000cbc", 26), ("dcb0000dc", 13), ("edcb0000e", 6)],
];
const WEIGHT_SPREADS: [&[(&str, u32)]; 2] =
    [&[("", 50), ("b000b0b", 23), ("cb000cb", 11)], &[("", 28), ("b0000b0", 13)]];

pub fn field(bits: impl Into<u128>, lowest: u32, count: u32) -> u32 {
    (bits.into() >> lowest) as u32 & ((1 << count) - 1)
}

impl Range {
    pub fn numbered(number: usize) -> Range {
        let bits = LEVELS[number].trailing_zeros();
        Range { base: LEVELS[number] >> bits, bits }
    }

    /// The largest range of at least six values in which `count` values fit `bits` bits.
    pub fn for_colors(count: u32, bits: u32) -> Option<Range> {
        (4..LEVELS.len()).rev().map(Range::numbered).find(|range| range.length(count) <= bits)
    }

    /// The bits of a sequence of so many values.
    pub fn length(self, count: u32) -> u32 {
        let digits = match self.base {
            3 => (8 * count).div_ceil(5),
            5 => (7 * count).div_ceil(3),
            _ => 0,
        };
        count * self.bits + digits
    }

    /// Fills `values` from the low end of `stream`.
    pub fn decode(self, stream: u128, values: &mut [u32]) {
        let mut stream = stream & ((1 << self.length(values.len() as u32)) - 1);
        let mut take = |count| {
            let taken = field(stream, 0, count);
            stream >>= count;
            taken
        };
        // Pieces of a group's packed digits follow the plain bits of each value.
        let pieces: &[u32] = match self.base {
            3 => &[2, 2, 1, 2, 1],
            5 => &[3, 2, 2],
            _ => &[0],
        };
        for group in values.chunks_mut(pieces.len()) {
            let (mut packed, mut filled) = (0, 0);
            for (value, &piece) in group.iter_mut().zip(pieces) {
                *value = take(self.bits);
                packed |= take(piece) << filled;
                filled += piece;
            }
            let digits = if self.base == 5 { quints(packed) } else { trits(packed) };
            group.iter_mut().zip(digits).for_each(|(value, digit)| *value |= digit << self.bits);
        }
    }

    /// From 0 to 255.
    pub fn color(self, value: u32) -> u32 {
        self.unquantize(value, 8, COLOR_SPREADS)
    }

    /// From 0 to 64.
    pub fn weight(self, value: u32) -> u32 {
        if self.bits == 0 {
            return value * 64 / (self.base - 1);
        }
        let weight = self.unquantize(value, 6, WEIGHT_SPREADS);
        weight + u32::from(weight > 32)
    }

    fn unquantize(self, value: u32, width: u32, spreads: [&[(&str, u32)]; 2]) -> u32 {
        if self.base == 1 {
            let top = value << (width - self.bits);
            return (0..width).step_by(self.bits as usize).fold(0, |repeated, shift| repeated | top >> shift);
        }
        let (pattern, factor) = spreads[usize::from(self.base == 5)][self.bits as usize - 1];
        let bit = |letter: u8| letter.checked_sub(b'a').map_or(0, |index| value >> index & 1);
        let spread = pattern.bytes().fold(0, |spread, letter| spread << 1 | bit(letter));
        let mirror = (value & 1) * ((2 << width) - 1);
        mirror & 1 << (width - 1) | (((value >> self.bits) * factor + spread) ^ mirror) >> 2
    }
}

fn trits(packed: u32) -> [u32; 5] {
    let (rest, fourth, fifth) = match (field(packed, 2, 3), field(packed, 5, 2)) {
        (7, _) => (field(packed, 5, 3) << 2 | packed & 3, 2, 2),
        (_, 3) => (packed & 31, packed >> 7, 2),
        (_, fourth) => (packed & 31, fourth, packed >> 7),
    };
    match (rest & 3, field(rest, 2, 2), rest >> 4) {
        (3, middle, top) => [middle.min(2), top, 2, fourth, fifth],
        (low, 3, _) => [low, 2, 2, fourth, fifth],
        (low, middle, top) => [low, middle, top, fourth, fifth],
    }
}

fn quints(packed: u32) -> [u32; 5] {
    let (middle, top) = (field(packed, 3, 2), packed >> 5);
    let (low, third) = match (field(packed, 1, 2), top) {
        (3, 0) => return [4, 4, if packed & 1 == 1 { 4 } else { middle }, 0, 0],
        (3, _) => ((top ^ 3) << 1 | packed & 1, 4),
        _ => (packed & 7, top),
    };
    if low == 5 { [middle, 4, third, 0, 0] } else { [low, middle, third, 0, 0] }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashSet;

    #[test]
    fn every_combination_of_digits_has_a_code() {
        let (trits, quints): (HashSet<_>, HashSet<_>) = ((0..256).map(trits).collect(), (0..128).map(quints).collect());
        assert!(trits.len() == 243 && trits.iter().flatten().all(|&digit| digit < 3));
        assert!(quints.len() == 125 && quints.iter().flatten().all(|&digit| digit < 5));
    }

    #[test]
    fn unquantized_values_spread_evenly() {
        for (number, levels) in LEVELS.into_iter().enumerate() {
            let range = Range::numbered(number);
            let check = |unquantize: fn(Range, u32) -> u32, largest: u32| {
                let mut values: Vec<u32> = (0..levels).map(|value| unquantize(range, value)).collect();
                values.sort();
                assert!(
                    (0..).zip(values).all(|(step, value)| value.abs_diff(step * largest / (levels - 1)) <= 2),
                    "{levels}"
                );
            };
            if levels >= 6 {
                check(Range::color, 255);
            }
            if levels <= 32 {
                check(Range::weight, 64);
            }
        }
    }
}

//! The source of what Vulkan leaves open, where that is varied on purpose: orders, and undefined contents.

/// Picks junk and orders. Each is a function of the seed and of a position alone, so threads change neither.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seed(pub u64);

impl Seed {
    /// An unrelated seed for each number.
    #[must_use]
    pub fn with(self, number: u64) -> Seed {
        const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
        let first = (self.0.wrapping_mul(ODD) ^ number).wrapping_add(ODD);
        let second = (first ^ first >> 32).wrapping_mul(ODD);
        let third = (second ^ second >> 29).wrapping_mul(ODD);
        Seed(third ^ third >> 32)
    }

    /// A word of junk. As a float it is at least two in size, since half of all words would pass for zero in a sum.
    pub fn junk(self, position: usize) -> u32 {
        self.with(position as u64).0 as u32 | 1 << 30
    }

    /// The item whose turn it is, in a shuffled order of `0..count`. It takes no memory, however many there are.
    pub fn shuffled(self, turn: u64, count: u64) -> u64 {
        if turn >= count {
            return turn;
        }
        let bits = (u64::BITS - (count - 1).leading_zeros()).max(4);
        // Each round permutes the numbers of so many bits. Repeating them until the number fits permutes those that fit.
        let round = |number: u64, round: u64| {
            let Seed(key) = self.with(round);
            let product = number.wrapping_add(key).wrapping_mul(key >> 32 | 1) & u64::MAX >> (u64::BITS - bits);
            product ^ product >> (bits / 2)
        };
        let mut item = turn;
        loop {
            item = (0..4).fold(item, round);
            if item < count {
                return item;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    fn order(seed: u64, count: u64) -> Vec<u64> {
        (0..count).map(|turn| Seed(seed).shuffled(turn, count)).collect()
    }

    #[test]
    fn every_item_has_one_turn() {
        for count in (0..70).chain([255, 256, 257, 1000]) {
            let mut items = order(count, count);
            items.sort_unstable();
            assert!(items.into_iter().eq(0..count), "{count}");
        }
        assert!(Seed(1).shuffled(5, u64::MAX) > u32::MAX.into());
    }

    #[test]
    fn seeds_reach_every_order_of_a_few_items() {
        for (count, orders) in [(2, 2), (3, 6), (4, 24)] {
            assert_eq!((1..300).map(|seed| order(seed, count)).collect::<BTreeSet<_>>().len(), orders);
        }
    }
}

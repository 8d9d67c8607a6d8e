//! Ways to hand out numbered pieces of work, each once.

use platform::allocation;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

/// In order.
pub(super) struct Tickets {
    next: AtomicUsize,
    count: usize,
}

impl Tickets {
    pub fn new(count: usize) -> Tickets {
        Tickets { next: AtomicUsize::new(0), count }
    }

    pub fn take(&self) -> Option<usize> {
        Some(self.next.fetch_add(1, Relaxed)).filter(|&ticket| ticket < self.count)
    }
}

/// In order, many at a time. The last slices are smaller, so that the workers finish together.
pub(super) struct Slices {
    next: AtomicU64,
    count: u64,
    workers: u64,
}

impl Slices {
    /// Enough that uneven pieces even out between the workers.
    const PER_WORKER: u64 = 32;
    /// How many times smaller the last are.
    const TAPER: u64 = 8;

    pub fn new(count: u64, workers: usize) -> Slices {
        Slices { next: AtomicU64::new(0), count, workers: workers as u64 }
    }

    pub fn take(&self) -> Option<Range<u64>> {
        let largest = self.count.div_ceil(self.workers * Self::PER_WORKER);
        let end = |first: u64| {
            let size = ((self.count - first) / (2 * self.workers)).clamp(largest.div_ceil(Self::TAPER), largest);
            self.count.min(first + size)
        };
        let first = self.next.fetch_update(Relaxed, Relaxed, |first| (first < self.count).then(|| end(first))).ok()?;
        Some(first..end(first))
    }
}

/// For work whose neighbouring pieces share cache lines, or lines that a CPU fetches ahead. A worker goes on to the
/// next piece while that is free, and else starts afresh, far from where the others did.
pub(super) struct Stretches {
    taken: Vec<AtomicBool>,
    /// The ends of groups, each of which is handed out before the next.
    ends: Vec<usize>,
    /// For each group, places to start: the bits of each number, reversed.
    starts: Vec<Tickets>,
}

impl Stretches {
    pub fn new(group_sizes: impl Iterator<Item = usize>) -> Stretches {
        let mut stretches = Stretches { taken: vec![], ends: vec![], starts: vec![] };
        for size in group_sizes {
            allocation::reserve(&mut stretches.taken, size);
            stretches.taken.resize_with(stretches.taken.len() + size, AtomicBool::default);
            stretches.ends.push(stretches.taken.len());
            stretches.starts.push(Tickets::new(size.next_power_of_two()));
        }
        stretches
    }

    fn claim(&self, piece: usize) -> bool {
        !self.taken[piece].load(Relaxed) && !self.taken[piece].swap(true, Relaxed)
    }

    /// `last` is the piece that this worker had before.
    pub fn take(&self, last: Option<usize>) -> Option<usize> {
        if let Some(next) = last.map(|last| last + 1).filter(|next| !self.ends.contains(next) && self.claim(*next)) {
            return Some(next);
        }
        let mut first = 0;
        for (&end, starts) in self.ends.iter().zip(&self.starts) {
            while let Some(ticket) = starts.take() {
                let reversed = ticket.reverse_bits().unbounded_shr(usize::BITS - starts.count.ilog2());
                let piece = first + reversed * (end - first) / starts.count;
                if piece < end && self.claim(piece) {
                    return Some(piece);
                }
            }
            first = end;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slices_cover_all_pieces_in_order_and_never_grow() {
        for (count, workers) in [(0, 2), (1, 64), (63, 2), (1000, 1), (100_003, 7), (1 << 60, 64)] {
            let slices = Slices::new(count, workers);
            let all: Vec<_> = std::iter::from_fn(|| slices.take()).collect();
            assert_eq!(all.iter().try_fold(0, |next, slice| (slice.start == next).then_some(slice.end)), Some(count));
            assert!(all.is_sorted_by_key(|slice| std::cmp::Reverse(slice.end - slice.start)));
            assert!(all.len() <= 40 * workers, "{} slices of {count}", all.len());
        }
    }

    #[test]
    fn two_workers_start_apart_and_keep_to_their_own_stretches() {
        let (stretches, mut lasts) = (Stretches::new([6, 2].into_iter()), [None; 2]);
        let order = (0..9).map(|turn| {
            lasts[turn % 2] = stretches.take(lasts[turn % 2]);
            lasts[turn % 2]
        });
        assert_eq!(order.flatten().collect::<Vec<_>>(), [0, 3, 1, 4, 2, 5, 6, 7]);
    }

    #[test]
    fn every_piece_is_handed_out_once_and_groups_in_order() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let sizes: Vec<usize> = (0..random.usize(..4)).map(|_| random.usize(..40)).collect();
            let (stretches, mut lasts) = (Stretches::new(sizes.iter().copied()), vec![None; random.usize(1..6)]);
            let mut order: Vec<usize> = std::iter::from_fn(|| {
                let worker = random.usize(..lasts.len());
                lasts[worker] = stretches.take(lasts[worker]);
                lasts[worker]
            })
            .collect();
            assert!(order.is_sorted_by_key(|&piece| stretches.ends.partition_point(|&end| end <= piece)));
            order.sort_unstable();
            assert_eq!(order, (0..sizes.iter().sum()).collect::<Vec<_>>());
        }
    }
}

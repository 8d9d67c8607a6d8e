//! Ways to hand out the indices of some work to several threads, each index once.

use platform::allocation;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

/// One index at a time, in order.
pub(super) struct IndexCounter {
    next: AtomicUsize,
    count: usize,
}

impl IndexCounter {
    pub fn new(count: usize) -> IndexCounter {
        IndexCounter { next: AtomicUsize::new(0), count }
    }

    pub fn take(&self) -> Option<usize> {
        Some(self.next.fetch_add(1, Relaxed)).filter(|&index| index < self.count)
    }
}

/// Many indices at a time, in order. The last chunks are smaller, so that the workers finish together.
pub(super) struct GuidedChunks {
    next: AtomicU64,
    count: u64,
    workers: u64,
    /// No chunk but the last is smaller.
    least: u64,
}

impl GuidedChunks {
    /// Enough that uneven work evens out between the workers.
    const PER_WORKER: u64 = 32;
    /// How many times smaller the last are.
    const TAPER: u64 = 8;

    pub fn new(count: u64, workers: usize, least: u64) -> GuidedChunks {
        GuidedChunks { next: AtomicU64::new(0), count, workers: workers as u64, least }
    }

    pub fn take(&self) -> Option<Range<u64>> {
        let largest = self.count.div_ceil(self.workers * Self::PER_WORKER);
        let end = |first: u64| {
            let size = ((self.count - first) / (2 * self.workers)).clamp(largest.div_ceil(Self::TAPER), largest);
            self.count.min(first + size.max(self.least))
        };
        let first = self.next.fetch_update(Relaxed, Relaxed, |first| (first < self.count).then(|| end(first))).ok()?;
        Some(first..end(first))
    }
}

/// For work whose neighbouring items share cache lines, or lines that a CPU fetches ahead. A worker goes on to the
/// next index while that is free, and else starts afresh, far from where the others did.
pub(super) struct AffinityQueue {
    taken: Vec<AtomicBool>,
    /// The ends of groups, each of which is handed out before the next.
    ends: Vec<usize>,
    /// For each group, where to start: the bits of each number, reversed.
    starts: Vec<IndexCounter>,
}

impl AffinityQueue {
    pub fn new(group_sizes: impl Iterator<Item = usize>) -> AffinityQueue {
        let mut queue = AffinityQueue { taken: vec![], ends: vec![], starts: vec![] };
        for size in group_sizes {
            allocation::reserve(&mut queue.taken, size);
            queue.taken.resize_with(queue.taken.len() + size, AtomicBool::default);
            queue.ends.push(queue.taken.len());
            queue.starts.push(IndexCounter::new(size.next_power_of_two()));
        }
        queue
    }

    fn claim(&self, index: usize) -> bool {
        !self.taken[index].load(Relaxed) && !self.taken[index].swap(true, Relaxed)
    }

    /// `last` is the index that this worker had before.
    pub fn take(&self, last: Option<usize>) -> Option<usize> {
        if let Some(next) = last.map(|last| last + 1).filter(|next| !self.ends.contains(next) && self.claim(*next)) {
            return Some(next);
        }
        let mut first = 0;
        for (&end, starts) in self.ends.iter().zip(&self.starts) {
            while let Some(start) = starts.take() {
                let reversed = start.reverse_bits().unbounded_shr(usize::BITS - starts.count.ilog2());
                let index = first + reversed * (end - first) / starts.count;
                if index < end && self.claim(index) {
                    return Some(index);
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
    fn chunks_cover_all_indices_in_order_and_never_grow() {
        for (count, workers) in [(0, 2), (1, 64), (63, 2), (1000, 1), (100_003, 7), (1 << 60, 64)] {
            let chunks = GuidedChunks::new(count, workers, count % 5);
            let all: Vec<_> = std::iter::from_fn(|| chunks.take()).collect();
            assert_eq!(all.iter().try_fold(0, |next, chunk| (chunk.start == next).then_some(chunk.end)), Some(count));
            assert!(all.is_sorted_by_key(|chunk| std::cmp::Reverse(chunk.end - chunk.start)));
            assert!(all.len() <= 40 * workers, "{} chunks of {count}", all.len());
        }
    }

    #[test]
    fn two_workers_start_apart_and_each_goes_on_in_order() {
        let (queue, mut lasts) = (AffinityQueue::new([6, 2].into_iter()), [None; 2]);
        let order = (0..9).map(|turn| {
            lasts[turn % 2] = queue.take(lasts[turn % 2]);
            lasts[turn % 2]
        });
        assert_eq!(order.flatten().collect::<Vec<_>>(), [0, 3, 1, 4, 2, 5, 6, 7]);
    }

    #[test]
    fn every_index_is_handed_out_once_and_groups_in_order() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let sizes: Vec<usize> = (0..random.usize(..4)).map(|_| random.usize(..40)).collect();
            let (queue, mut lasts) = (AffinityQueue::new(sizes.iter().copied()), vec![None; random.usize(1..6)]);
            let mut order: Vec<usize> = std::iter::from_fn(|| {
                let worker = random.usize(..lasts.len());
                lasts[worker] = queue.take(lasts[worker]);
                lasts[worker]
            })
            .collect();
            assert!(order.is_sorted_by_key(|&index| queue.ends.partition_point(|&end| end <= index)));
            order.sort_unstable();
            assert_eq!(order, (0..sizes.iter().sum()).collect::<Vec<_>>());
        }
    }
}

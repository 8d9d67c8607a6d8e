//! Operations across the lanes of a subgroup.

use super::atomic::combine;
use super::context::Context;
use crate::code::Operand;
use crate::ir::{Scan, ScanKind, scan};
use crate::ops::{Alu, Kernel, Word, kernel};
use simd::{Lanes, Simd, U32, VECTORS, Vector, WAVE, WIDTH, dispatch, first_lanes, set_bits, vector_bits};

/// The lanes of two vectors, which one permutation reaches.
const PAIR: usize = 2 * WIDTH;

/// For each lane, the low bits of those of its subgroup.
#[inline(always)]
fn ballots<const SIZE: usize>(bits: u64) -> Lanes {
    Lanes::from_fn(|lane| (bits >> (lane / SIZE * SIZE) & first_lanes(SIZE)) as u32)
}

impl Context<'_, '_> {
    #[inline(never)]
    pub fn ballot(&mut self, word: u8, mask: Operand, result: Operand) {
        let bits = self.frame.scalar(mask) & self.active;
        *self.frame.register_mut(result) = match self.shader.subgroup_size {
            4 => ballots::<4>(bits),
            8 => ballots::<8>(bits),
            16 => ballots::<16>(bits),
            32 => ballots::<32>(bits),
            _ => ballots::<WAVE>(bits >> (u32::from(word) * u32::BITS)),
        };
    }

    pub fn shuffle(&mut self, value: Operand, source: Operand, result: Operand) {
        if self.shader.subgroup_size as usize != PAIR {
            return self.shuffle_lanes(value, source, result);
        }
        let (frame, active) = (&mut self.frame, self.active);
        dispatch!(self.level, simd => for first in (0..VECTORS).step_by(2) {
            let [low, high] = [
                simd.mask(vector_bits(active, first)).select(frame.vector(simd, value, first), 0),
                simd.mask(vector_bits(active, first + 1)).select(frame.vector(simd, value, first + 1), 0),
            ];
            for vector in first..first + 2 {
                let shuffled = low.permute_two(high, frame.vector(simd, source, vector));
                frame.register_mut(result).set(vector, shuffled);
            }
        });
    }

    #[cold]
    fn shuffle_lanes(&mut self, value: Operand, source: Operand, result: Operand) {
        let within = self.shader.subgroup_size as usize - 1;
        *self.frame.register_mut(result) = Lanes::from_fn(|lane| {
            let other = lane & !within | self.frame.word(source, lane) as usize & within;
            if self.active >> other & 1 != 0 { self.frame.word(value, other) } else { 0 }
        });
    }

    #[inline(never)]
    pub fn scan(&mut self, scan: Scan, arguments: &[Operand], results: &[Operand]) {
        if scan.wide || results[0].is_scalar() || usize::from(scan.cluster) > PAIR {
            return self.scan_lanes(scan, arguments, results);
        }
        let (frame, active) = (&mut self.frame, self.active);
        dispatch!(self.level, simd => for first in (0..VECTORS).step_by(2) {
            let value = arguments[scan::VALUE];
            let values = [frame.vector(simd, value, first), frame.vector(simd, value, first + 1)];
            let pair = Pair { values, filled: (active >> (first * WIDTH)) as u32 };
            if pair.filled != 0 {
                let [low, high] = pair.scan(scan, frame.word(arguments[scan::IDENTITY], 0));
                frame.register_mut(results[0]).set(first, low);
                frame.register_mut(results[0]).set(first + 1, high);
            }
        });
    }

    fn scan_lanes(&mut self, scan: Scan, arguments: &[Operand], results: &[Operand]) {
        let (identity, cluster) = (self.frame.pair(&arguments[scan::IDENTITY..], 0), usize::from(scan.cluster));
        for first in (0..WAVE).step_by(cluster) {
            let lanes = self.active & first_lanes(cluster) << first;
            let mut total = None;
            for lane in set_bits(lanes) {
                let (before, own) = (total.unwrap_or(identity), self.frame.pair(arguments, lane));
                let after = total.map_or(own, |total| combine(scan.combine, scan.wide, total, own));
                total = Some(after);
                self.frame.set_pair(results, lane, if scan.kind == ScanKind::Exclusive { before } else { after });
            }
            if let (Some(total), ScanKind::Reduce) = (total, scan.kind) {
                set_bits(lanes).for_each(|lane| self.frame.set_pair(results, lane, total));
            }
        }
    }
}

/// One word for each lane of two vectors, which hold whole clusters.
#[derive(Clone, Copy)]
struct Pair<S: Simd> {
    values: [U32<S>; 2],
    /// The lanes that have a value. The identity cannot stand in for the others: adding zero changes a negative zero.
    filled: u32,
}

impl<S: Simd> Pair<S> {
    /// Each lane takes the value of the one so far before it in its cluster.
    #[inline(always)]
    fn moved_up(self, distance: u32, cluster: u32) -> Self {
        let [low, high] = self.values;
        let sources = low.simd().lane_numbers() - distance;
        let firsts = u32::MAX / (u32::MAX >> (u32::BITS - cluster));
        Pair {
            values: [low.permute_two(high, sources), low.permute_two(high, sources + WIDTH as u32)],
            filled: self.filled << distance & !(firsts * ((1 << distance) - 1)),
        }
    }

    /// Doubles, step by step, the lanes that each one has combined.
    #[inline(always)]
    fn scan(mut self, Scan { combine, kind, cluster, .. }: Scan, identity: u32) -> [U32<S>; 2] {
        let (simd, cluster) = (self.values[0].simd(), u32::from(cluster));
        for step in 0..cluster.ilog2() {
            let earlier = self.moved_up(1 << step, cluster);
            for half in 0..2 {
                let (before, own) = (earlier.values[half], self.values[half]);
                let both = simd.mask(vector_bits(self.filled.into(), half)).select(join(combine, before, own), before);
                self.values[half] = simd.mask(vector_bits(earlier.filled.into(), half)).select(both, own);
            }
            self.filled |= earlier.filled;
        }
        let [low, high] = self.values;
        match kind {
            ScanKind::Inclusive => self.values,
            ScanKind::Reduce => {
                let last = simd.lane_numbers() | (cluster - 1);
                [low.permute_two(high, last), low.permute_two(high, last | WIDTH as u32)]
            }
            ScanKind::Exclusive => {
                let Pair { values: [low, high], filled } = self.moved_up(1, cluster);
                [
                    simd.mask(filled as u16).select(low, identity),
                    simd.mask((filled >> WIDTH) as u16).select(high, identity),
                ]
            }
        }
    }
}

/// The operations that a scan can have. Listing them keeps all others out of the kernel.
#[inline(always)]
fn join<W: Word>(combine: Alu, before: W, own: W) -> W {
    macro_rules! one_of {
        ($($alu:ident)+) => {
            match combine {
                $(Alu::$alu => kernel::$alu::words([before, own, own]),)+
                _ => unreachable!("{combine:?} is no group operation"),
            }
        };
    }
    one_of!(IAdd FAdd IMul FMul SMin UMin NMin SMax UMax NMax And Or Xor)
}

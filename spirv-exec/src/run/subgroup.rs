//! Operations across the lanes of a subgroup.

use super::atomic::combine;
use super::interpreter::Context;
use crate::SUBGROUP_SIZE;
use crate::code::Operand;
use crate::ir::{Scan, ScanKind};
use simd::{Lanes, Simd, VECTORS, Vector, WAVE, dispatch, first_lanes, set_bits, vector_bits};

const SUBGROUP: usize = SUBGROUP_SIZE as usize;

impl Context<'_, '_> {
    #[inline(never)]
    pub fn ballot(&mut self, mask: Operand, result: Operand) {
        let bits = self.frame.scalar(mask) & self.active;
        *self.frame.register_mut(result) = Lanes::from_fn(|lane| (bits >> (lane / SUBGROUP * SUBGROUP)) as u32);
    }

    pub fn shuffle(&mut self, value: Operand, source: Operand, result: Operand) {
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

    #[inline(never)]
    pub fn scan(&mut self, scan: Scan, arguments: &[Operand], results: &[Operand]) {
        let (identity, cluster) = (self.frame.pair(&arguments[2..], 0), usize::from(scan.cluster));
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

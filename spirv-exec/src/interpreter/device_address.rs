//! Loads and stores by device address. Only the final address counts: its terms may lie anywhere.

use super::context::Context;
use super::load_store::{Transfer, TransferKernel};
use super::memory::FEW_LANES;
use crate::code::Operand;
use crate::ir::Access;
use crate::ir::device_address::{BASE_HIGH, BASE_LOW, INDEX, STRIDE};
use simd::{VECTORS, WIDTH, dispatch};

/// Lanes are served together if their bases, and their scaled indices, are this near the first lane's. Then their
/// distances from its address fit 32 bits.
const NEAR: u32 = 1 << 29;

impl Context<'_, '_> {
    #[inline(always)]
    pub fn device_address(&self, access: Access, address: &[Operand], lane: usize) -> u64 {
        let (index, stride) =
            (self.frame.word(address[INDEX], lane).cast_signed(), self.frame.word(address[STRIDE], lane));
        let offset = i64::from(index) * i64::from(stride) + i64::from(access.offset);
        self.frame.pair(address, lane).wrapping_add_signed(offset)
    }

    /// Runs `kernel` once for each allocation that the lanes address. Returns the lanes that are better served singly,
    /// which include all that are outside.
    pub fn transfer_by_address(
        &mut self,
        access: Access,
        address: &[Operand],
        values: &[Operand],
        mut lanes: u64,
        kernel: TransferKernel,
    ) -> u64 {
        while lanes != 0 {
            let leader = lanes.trailing_zeros() as usize;
            let first = self.device_address(access, address, leader);
            let allocation = self.resources.allocation(first);
            let position = first.wrapping_sub(allocation.as_ptr() as u64) as usize;
            let start = position.saturating_sub(2 * NEAR as usize);
            let memory = allocation.slice(start, 4 * NEAR as usize);
            let end = (memory.len() + 1).saturating_sub(usize::from(access.bytes * access.count));
            let group = lanes & self.offsets_near(address, leader, (position - start) as u32, end as u32);
            if group.count_ones() < FEW_LANES {
                break;
            }
            // The results may share registers with the addresses, which the remaining lanes still need.
            lanes &= !group;
            let merges = self.active != group;
            let transfer = Transfer { memory, base: 0, offsets: self.spare(), values, lanes: group, merges };
            kernel(self.level, &mut self.frame, &transfer);
        }
        lanes
    }

    /// Puts each lane's offset in the spare register, given the leader's. Returns the lanes that are near the leader
    /// and whose offsets are below `end`.
    #[inline(always)]
    fn offsets_near(&mut self, address: &[Operand], leader: usize, leader_offset: u32, end: u32) -> u64 {
        let (spare, frame) = (self.spare(), &mut self.frame);
        let (index, stride) = (frame.word(address[INDEX], leader), frame.word(address[STRIDE], leader));
        let radius = NEAR.unbounded_shr(u32::BITS - stride.leading_zeros());
        let least = index.cast_signed().saturating_sub_unsigned(radius).cast_unsigned();
        let indices = index.cast_signed().saturating_add_unsigned(radius).cast_unsigned().wrapping_sub(least) + 1;
        let least_base = frame.pair(address, leader).wrapping_sub(NEAR.into());
        let (at_zero, mut inside) = (leader_offset.wrapping_sub(index.wrapping_mul(stride)), 0);
        let base_varies = !(address[BASE_LOW].is_scalar() && address[BASE_HIGH].is_scalar());
        dispatch!(self.level, simd => for vector in 0..VECTORS {
            let index = frame.vector(simd, address[INDEX], vector);
            let (mut offsets, mut is_near) = (index * stride + at_zero, (index - least).lt(indices));
            if base_varies {
                let low = frame.vector(simd, address[BASE_LOW], vector);
                let high = frame.vector(simd, address[BASE_HIGH], vector);
                let (distance, high) = (low - least_base as u32, low.lt(least_base as u32).select(high - 1, high));
                is_near = is_near & high.eq((least_base >> 32) as u32) & distance.lt(2 * NEAR);
                offsets = offsets + distance - NEAR;
            }
            inside |= u64::from((is_near & offsets.lt(end)).bits()) << (vector * WIDTH);
            frame.register_mut(spare).set(vector, offsets);
        });
        inside
    }
}

//! Atomic operations, lane after lane. All are sequentially consistent, whatever scope and semantics they ask for.

use super::context::Context;
use crate::code::Operand;
use crate::diagnostics::OutOfRange;
use crate::handle::Handle;
use crate::ir::{Atomic, AtomicOp, AtomicTarget, atomic};
use crate::ops::{Alu, Wide};
use simd::{FloatEnvironment, set_bits};
use std::sync::atomic::Ordering::SeqCst;
use texel::Span;

/// A two-operand operation on values of either width.
#[inline(always)]
pub fn combine(alu: Alu, wide: bool, a: u64, b: u64) -> u64 {
    match alu {
        _ if wide => Wide::Like(alu).evaluate([a, b, 0]).unwrap_or(0),
        Alu::IAdd => (a as u32).wrapping_add(b as u32).into(),
        _ => alu.words([a as u32, b as u32, 0]).into(),
    }
}

/// The sum of two floats of either width, rounded toward zero in the same way as a shader's own sums.
fn truncated_sum(wide: bool, a: u64, b: u64) -> u64 {
    let sign = if wide { 1 << 63 } else { 1 << 31 };
    let (larger, smaller) = if a & !sign < b & !sign { (b, a) } else { (a, b) };
    let nearest = combine(Alu::FAdd, wide, a, b);
    let [wanted, added] = [smaller, combine(Alu::FSub, wide, nearest, larger)].map(|term| term ^ nearest & sign);
    let real = |bits: u64| if wide { f64::from_bits(bits) } else { f32::from_bits(bits as u32).into() };
    nearest.wrapping_sub((real(wanted) < real(added)).into())
}

/// Applies `update` to the value at the start of `memory`, and returns the old value. `shared` memory may be in use
/// by other threads.
#[inline(always)]
fn modify(memory: Span, wide: bool, shared: bool, update: impl Fn(u64) -> Option<u64>) -> u64 {
    match (wide, shared) {
        (true, true) => {
            memory.atomic_u64(0).map_or(0, |word| word.fetch_update(SeqCst, SeqCst, update).unwrap_or_else(|old| old))
        }
        (false, true) => memory.atomic_u32(0).map_or(0, |word| {
            let narrow = |old: u32| update(old.into()).map(|new| new as u32);
            word.fetch_update(SeqCst, SeqCst, narrow).unwrap_or_else(|old| old).into()
        }),
        (_, false) => {
            let old = if wide { memory.read(0) } else { memory.read::<u32>(0).into() };
            update(old).inspect(|&new| if wide { memory.write(0, new) } else { memory.write(0, new as u32) });
            old
        }
    }
}

impl<'a> Context<'a, '_> {
    /// The memory that one lane's atomic acts on, and whether other threads can reach it.
    fn atomic_memory(
        &mut self,
        target: AtomicTarget,
        wide: bool,
        address: &[Operand],
        lane: usize,
    ) -> (Span<'a>, bool) {
        let word = |index: usize| self.frame.word(address[index], lane);
        let (handle, offset) = (word(atomic::HANDLE), word(atomic::OFFSET) as usize);
        let (memory, out_of_range) = match target {
            AtomicTarget::Buffer => {
                let buffer = self.resources.buffer(handle);
                (buffer.skip(offset), OutOfRange::Memory { handle, offset, size: buffer.len() })
            }
            AtomicTarget::Texel => {
                let (view, coordinates) =
                    (self.resources.view(handle), [0, 1, 2].map(|axis| word(atomic::COORDINATES + axis)));
                let sample = Some(word(atomic::SAMPLE)).filter(|&sample| sample != 0);
                let out_of_range = match view.levels() {
                    0 => OutOfRange::Descriptor(handle),
                    _ => OutOfRange::Texel { handle, coordinates, level: 0, sample },
                };
                match view.texel(coordinates, word(atomic::SAMPLE)) {
                    // Its page is not bound, which is no mistake.
                    Some(texel) if texel.is_empty() => return (texel, true),
                    texel => (texel.unwrap_or_default(), out_of_range),
                }
            }
            AtomicTarget::Physical => {
                let address = self.frame.pair(address, lane);
                (self.resources.physical(address), OutOfRange::Address(address))
            }
        };
        if memory.len() < size_of::<u32>() << u32::from(wide) && self.helpers >> lane & 1 == 0 {
            self.report(out_of_range);
        }
        if target != AtomicTarget::Texel
            && self.resources.residency(memory).is_some_and(|pages| !pages.is_bound(memory, 0))
        {
            return (Span::EMPTY, true);
        }
        (memory, target == AtomicTarget::Physical || Handle(handle).is_descriptor())
    }

    #[inline(never)]
    pub fn atomic(&mut self, Atomic { update, wide, target, .. }: Atomic, arguments: &[Operand], results: &[Operand]) {
        let address = &arguments[..atomic::TARGET_OPERANDS];
        let (values, comparators) = (&arguments[atomic::VALUE..], &arguments[atomic::COMPARATOR..]);
        if update == AtomicOp::Combine(Alu::IAdd) && !wide && address.iter().all(|operand| operand.is_scalar()) {
            return self.add_to_counter(target, address, values[0], results[0]);
        }
        if let (AtomicOp::Combine(alu), AtomicTarget::Buffer, false) = (update, target, wide)
            && self.combine_in_one_buffer(alu, address, values[0], results[0]).is_some()
        {
            return;
        }
        let _environment =
            matches!(update, AtomicOp::Controlled { flushes: true, .. }).then(FloatEnvironment::flushing);
        for lane in set_bits(self.active) {
            let (memory, shared) = self.atomic_memory(target, wide, address, lane);
            let (value, comparator) = (self.frame.pair(values, lane), self.frame.pair(comparators, lane));
            let update = if self.helpers >> lane & 1 == 0 { update } else { AtomicOp::Load };
            let old = modify(memory, wide, shared, |old| match update {
                AtomicOp::Load => None,
                AtomicOp::Exchange => Some(value),
                AtomicOp::CompareExchange => (old == comparator).then_some(value),
                AtomicOp::Controlled { truncates: true, .. } => Some(truncated_sum(wide, old, value)),
                AtomicOp::Combine(alu) | AtomicOp::Controlled { alu, .. } => Some(combine(alu, wide, old, value)),
            });
            self.frame.set_pair(results, lane, old);
        }
    }

    /// The usual case, as in a histogram. `None`, with nothing done, if a lane is a helper, or is outside, or
    /// may be in an unbound page.
    fn combine_in_one_buffer(&mut self, alu: Alu, address: &[Operand], value: Operand, result: Operand) -> Option<()> {
        let handle =
            Some(address[atomic::HANDLE]).filter(|handle| handle.is_scalar() && self.active & self.helpers == 0)?;
        let handle = self.frame.word(handle, 0);
        let (memory, shared) = (self.resources.buffer(handle), Handle(handle).is_descriptor());
        let (offsets, values) = (self.frame.broadcast(address[atomic::OFFSET]), self.frame.broadcast(value));
        if self.resources.residency(memory).is_some() {
            return None;
        }
        if result.is_scalar() || !set_bits(self.active).all(|lane| memory.contains(offsets.0[lane] as usize, 4)) {
            return None;
        }
        let results = self.frame.register_mut(result);
        for lane in set_bits(self.active) {
            let (offset, value) = (offsets.0[lane] as usize, values.0[lane]);
            results.0[lane] = match (alu, shared) {
                (Alu::IAdd, true) => memory.atomic_u32(offset).map_or(0, |word| word.fetch_add(value, SeqCst)),
                _ => modify(memory.skip(offset), false, shared, |old| Some(combine(alu, false, old, value.into())))
                    as u32,
            };
        }
        Some(())
    }

    /// All lanes add to one word, which takes a single update.
    fn add_to_counter(&mut self, target: AtomicTarget, address: &[Operand], value: Operand, result: Operand) {
        let (amounts, lanes) = (self.frame.broadcast(value), self.active & !self.helpers);
        let total = set_bits(lanes).fold(0u32, |total, lane| total.wrapping_add(amounts.0[lane]));
        let (memory, shared) = self.atomic_memory(target, false, address, lanes.trailing_zeros() as usize % simd::WAVE);
        let mut running = modify(memory, false, shared, |old| Some(old + u64::from(total))) as u32;
        let results = self.frame.register_mut(result);
        *results = simd::Lanes::ZERO;
        for lane in set_bits(lanes).filter(|_| memory.len() >= size_of::<u32>()) {
            results.0[lane] = running;
            running = running.wrapping_add(amounts.0[lane]);
        }
    }
}

//! Loads, stores and atomics, of buffers and workgroup variables.

use super::steps::{EffectOperands, Watch, instruction_word, live_lanes};
use super::stretch::{LOAD, STORE, Stretch, Stretches, by_address, by_handle, outside, taint_of_bytes};
use super::taints::Taint;
use crate::code::Operand;
use crate::error::Fault;
use crate::interpreter::Context;
use crate::ir::buffer_address::{FIRST_OFFSET, HANDLE, SECOND_OFFSET};
use crate::ir::{Access, Atomic, AtomicOp, AtomicTarget, Effect, Fence, Scope, atomic};
use crate::ops::Alu;
use checker::{Cause, MARKER, Memory, Sharing, Usage, Use};
use simd::{Lanes, set_bits};

#[inline]
fn stretches_of<'a>(context: &mut Context<'a, '_>, access: Access, address: &[Operand], lanes: u64) -> Stretches<'a> {
    if access.physical {
        return by_address(context, |context, lane| context.device_address(access, address, lane), lanes);
    }
    let [first, second] = [FIRST_OFFSET, SECOND_OFFSET].map(|position| context.frame.broadcast(address[position]));
    let offsets = Lanes::from_fn(|lane| first.0[lane].wrapping_add(second.0[lane]).wrapping_add(access.offset));
    by_handle(context, address[HANDLE], offsets, lanes)
}

/// The first and the last, which race with whatever any of them would.
fn representatives(lanes: u64) -> u64 {
    lanes & lanes.wrapping_neg() | lanes.checked_ilog2().map_or(0, |last| 1 << last)
}

/// The bits of a word that an access of so many bytes has.
fn low_bits(bytes: u8) -> u32 {
    u32::MAX >> (32 - 8 * bytes)
}

impl Watch<'_> {
    pub fn load(&mut self, context: &mut Context, access: Access, operands: EffectOperands) -> Result<(), Fault> {
        let ((address, results), each) = (operands, usize::from(access.bytes));
        let is_uniform = address.iter().all(|operand| operand.is_scalar());
        let lanes = if is_uniform { representatives(live_lanes(context)) } else { live_lanes(context) };
        let stretches = stretches_of(context, access, address, lanes);
        let mut taints = [self.consume(context, address, Use::Address); 4];
        for stretch in &stretches {
            let read = self.access(context, LOAD, stretch, each * results.len());
            if let Some(unwritten) = read.and_then(|read| self.state.read(&read)) {
                for (index, taint) in taints.iter_mut().enumerate() {
                    let own = taint_of_bytes(&unwritten, each * index, each);
                    *taint =
                        taint.or(if is_uniform && !own.is_clean() { Taint { lanes: u64::MAX, ..own } } else { own });
                }
            }
        }
        self.perform(context, Effect::Load(access), operands, || outside(&stretches, each * results.len()))?;
        for (&result, taint) in results.iter().zip(taints) {
            self.taints.set_all(&[result], taint);
            // Without the checker, new memory holds zeroes.
            for lane in set_bits(taint.lanes) {
                if context.frame.word(result, lane) == MARKER {
                    context.frame.set_word(result, lane, 0);
                }
            }
        }
        Ok(())
    }

    pub fn store(&mut self, context: &mut Context, access: Access, arguments: &[Operand]) -> Result<(), Fault> {
        let ((address, values), each) = (arguments.split_at(access.address_arguments()), usize::from(access.bytes));
        let stretches = stretches_of(context, access, address, live_lanes(context));
        self.consume(context, address, Use::Address);
        for stretch in &stretches {
            let Some(write) = self.access(context, STORE, stretch, each * values.len()) else { continue };
            self.state.write(&write, &mut |lane| {
                let (frame, twin) = (&context.frame, stretch.twin_of(lane));
                values.iter().enumerate().all(|(index, &value)| {
                    let mut held = [0; 4];
                    stretch.memory.read_bytes(stretch.offsets.0[lane] as usize + each * index, &mut held[..each]);
                    let held = twin.map_or(u32::from_le_bytes(held), |twin| frame.word(value, twin));
                    (held ^ frame.word(value, lane)) & low_bits(access.bytes) == 0
                })
            });
            for (index, &value) in values.iter().enumerate() {
                let taint = self.taints.of(value).within(stretch.lanes);
                if !taint.is_clean() {
                    self.store_unwritten(context, stretch, taint, each * index, access.bytes);
                }
            }
        }
        self.perform(context, Effect::Store(access), (arguments, &[]), || outside(&stretches, each * values.len()))
    }

    /// A value that is not all written goes to `bytes` bytes, `skip` past each lane's offset.
    #[cold]
    fn store_unwritten(&mut self, context: &Context, stretch: &Stretch, taint: Taint, skip: usize, bytes: u8) {
        let (bits, is_whole) = (taint.bits & low_bits(bytes), !taint.bits & low_bits(bytes) == 0);
        let each_byte = (0..4).filter(|byte| bits >> (8 * byte) & 0xff == 0xff);
        let offsets = each_byte
            .flat_map(|byte| set_bits(taint.lanes).map(move |lane| stretch.offsets.0[lane] as usize + skip + byte));
        match stretch.class {
            Some(Memory::Workgroup) => {
                offsets.for_each(|offset| self.state.store_unwritten(stretch.memory, offset..offset + 1, taint.origin))
            }
            // The member may be padding, so it is reported only if something uses it.
            _ if self.shader.structure_stores.contains(&instruction_word(context)) => {
                if self.state.can_discard(stretch.memory) {
                    offsets.for_each(|offset| self.state.discard(stretch.memory.slice(offset, 1), Cause::Member));
                }
            }
            // Shaders without narrow stores change a byte by reading its word and writing it back.
            _ if bits == 0 || !is_whole && self.state.is_of_device_memory(taint.origin) => {}
            _ => self.report(context, taint, Use::Store),
        }
    }

    /// Gives the taint of the old value.
    pub fn atomic(&mut self, context: &mut Context, atomic: Atomic, arguments: &[Operand]) -> Taint {
        let (address, values) = arguments.split_at(atomic::TARGET_OPERANDS);
        let (lanes, bytes) = (live_lanes(context), size_of::<u32>() << u32::from(atomic.wide));
        let stretches = match atomic.target {
            AtomicTarget::Buffer => {
                by_handle(context, address[atomic::HANDLE], context.frame.broadcast(address[atomic::OFFSET]), lanes)
            }
            AtomicTarget::Physical => by_address(context, |context, lane| context.frame.pair(address, lane), lanes),
            AtomicTarget::Texel => super::images::by_texel(context, address, lanes),
        };
        self.consume(context, address, Use::Address);
        let (writes, access) = (atomic.update != AtomicOp::Load, ash::vk::AccessFlags2::SHADER_STORAGE_READ);
        let sharing = if atomic.scope > Scope::Workgroup { Sharing::Atomic } else { Sharing::WorkgroupAtomic };
        let access = if writes { access | STORE.access } else { access };
        let (usage, mut old) = (Usage { name: "atomic", access, writes, sharing, ..LOAD }, Taint::default());
        if writes && atomic.semantics.releases() {
            self.fence(Fence { memory: atomic.scope, semantics: atomic.semantics });
        }
        for stretch in &stretches {
            let Some(access) = self.access(context, usage, stretch, bytes) else { continue };
            let unwritten = if writes { self.state.write(&access, &mut |_| false) } else { self.state.read(&access) };
            let own = unwritten.map_or(Taint::default(), |unwritten| taint_of_bytes(&unwritten, 0, 4));
            // Clearing and setting bits is another way to store a byte.
            let keeps_old =
                writes && !matches!(atomic.update, AtomicOp::Exchange | AtomicOp::Combine(Alu::And | Alu::Or));
            let new =
                self.taints.of_any(values).within(stretch.lanes).or(if keeps_old { own } else { Taint::default() });
            if !new.is_clean() {
                self.store_unwritten(context, stretch, new, 0, 4);
            }
            // What has been reported is not followed further.
            old = if keeps_old && access.class == Memory::Device { old } else { old.or(own) };
        }
        old
    }

    /// For an `Effect::Copy`. What it copies counts as written.
    pub fn copy(&mut self, context: &mut Context, physical: [bool; 2], arguments: &[Operand]) {
        self.consume(context, arguments, Use::Address);
        for (lane, side) in set_bits(live_lanes(context)).flat_map(|lane| [(lane, 1), (lane, 0)]) {
            let (pointer, size) = (&arguments[2 * side..], context.frame.pair(&arguments[4..], lane));
            let stretches = match physical[side] {
                true => by_address(context, |context, lane| context.frame.pair(pointer, lane), 1 << lane),
                false => by_handle(context, pointer[0], context.frame.broadcast(pointer[1]), 1 << lane),
            };
            let bytes = stretches[0].memory.slice(stretches[0].offsets.0[lane] as usize, size as usize).len();
            match self.access(context, [STORE, LOAD][side], &stretches[0], bytes) {
                Some(access) if side == 0 => drop(self.state.write(&access, &mut |_| false)),
                Some(access) => drop(self.state.read(&access)),
                None => {}
            }
        }
    }
}

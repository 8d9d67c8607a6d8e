//! Loads and stores: of buffers, device addresses and tables.

use super::context::Context;
use super::load_store::{self, Transfer, TransferKernel};
use super::vector_memory::MOST_OFFSET;
use crate::code::Operand;
use crate::diagnostics::OutOfRange;
use crate::ir::buffer_address::{FIRST_OFFSET, HANDLE, SECOND_OFFSET};
use crate::ir::{Access, IoTableKind};
use simd::{Simd, VECTORS, dispatch, set_bits, vector_bits};
use texel::{Residency, Span};

/// Fewer lanes than this are served one by one.
pub const FEW_LANES: u32 = 4;

const ZEROES: [u8; 256] = [0; 256];

/// Calls `write` with the start and the bytes of each part of `memory` that may be written.
pub fn for_bound_parts(memory: Span, residency: Option<Residency>, mut write: impl FnMut(usize, Span)) {
    let Some(residency) = residency else { return write(0, memory) };
    for (range, _) in residency.runs(memory).filter(|&(_, is_bound)| is_bound) {
        write(range.start, memory.slice(range.start, range.len()));
    }
}

fn read(memory: Span, offset: usize, bytes: u8) -> u32 {
    match bytes {
        4 => memory.read(offset),
        2 => memory.read::<u16>(offset).into(),
        _ => memory.read::<u8>(offset).into(),
    }
}

impl<'c> Context<'c, '_> {
    /// The register in which a kernel may keep offsets.
    pub fn spare(&self) -> Operand {
        Operand::vector(self.code.frame.spare)
    }

    /// The memory that one lane addresses, and its offset there.
    #[inline(always)]
    fn locate(&mut self, access: Access, address: &[Operand], lane: usize) -> (Span<'c>, usize) {
        let (memory, offset, out_of_range) = if access.physical {
            let address = self.device_address(access, address, lane);
            (self.resources.physical(address), 0, OutOfRange::Address(address))
        } else {
            let [handle, first, second] =
                [HANDLE, FIRST_OFFSET, SECOND_OFFSET].map(|position| self.frame.word(address[position], lane));
            let offset = first.wrapping_add(second).wrapping_add(access.offset) as usize;
            let memory = self.resources.buffer(handle);
            (memory, offset, OutOfRange::Memory { handle, offset, size: memory.len() })
        };
        if !memory.contains(offset, usize::from(access.bytes * access.count)) {
            self.report(out_of_range);
        }
        (memory, offset)
    }

    #[inline(always)]
    fn run_plain(&mut self, kernel: TransferKernel, address: &[Operand], transfer: &Transfer) {
        if let Some(offset) = kernel(self.level, &mut self.frame, transfer) {
            let handle = self.frame.word(address[HANDLE], 0);
            self.report(OutOfRange::Memory { handle, offset: offset as usize, size: transfer.memory.len() });
        }
    }

    #[inline(always)]
    pub fn load(&mut self, access: Access, (address, results): (&[Operand], &[Operand])) {
        if results[0].is_scalar() {
            self.load_lane(access, address, results, 0);
        } else if let Some(transfer) = self.plain_transfer(access, address, results, self.active) {
            self.run_plain(load_store::load, address, &transfer);
        } else {
            self.load_generally(access, address, results);
        }
    }

    /// The usual case: whole words in one buffer, at offsets that are a register plus a uniform amount.
    #[inline(always)]
    fn plain_transfer<'a>(
        &self,
        access: Access,
        address: &[Operand],
        values: &'a [Operand],
        lanes: u64,
    ) -> Option<Transfer<'a>>
    where
        'c: 'a,
    {
        let &[handle, first, second] = address else { return None };
        let (uniform, offsets) = if first.is_scalar() { (first, second) } else { (second, first) };
        let is_plain = handle.is_scalar() & uniform.is_scalar() & !offsets.is_scalar() & (access.bytes == 4);
        if !is_plain {
            return None;
        }
        let memory = self.resources.buffer(self.frame.scalar(handle) as u32);
        let base = access.offset.wrapping_add(self.frame.scalar(uniform) as u32);
        Some(Transfer { memory, base, offsets, values, lanes, merges: false })
    }

    #[inline(never)]
    fn load_generally(&mut self, access: Access, address: &[Operand], results: &[Operand]) {
        let scattered = self.transfer(access, address, results, self.active, load_store::loader(access.bytes));
        set_bits(scattered).for_each(|lane| self.load_lane(access, address, results, lane));
    }

    #[inline(always)]
    fn load_lane(&mut self, access: Access, address: &[Operand], results: &[Operand], lane: usize) {
        let (memory, offset) = self.locate(access, address, lane);
        for (index, &result) in results.iter().enumerate() {
            self.frame.set_word(result, lane, read(memory, offset + 4 * index, access.bytes));
        }
    }

    #[inline(always)]
    pub fn store(&mut self, access: Access, arguments: &[Operand]) {
        let ((address, values), mut lanes) =
            (arguments.split_at(access.address_arguments()), self.active & !self.helpers);
        if self.resources.has_holes() {
            lanes = self.store_at_holes(access, address, values, lanes);
        }
        match self.plain_transfer(access, address, values, lanes) {
            Some(transfer) => self.run_plain(load_store::store, address, &transfer),
            None => self.store_generally(access, address, values, lanes),
        }
    }

    /// Serves the lanes that touch an unbound page, whose words there are dropped. Returns the others.
    #[cold]
    fn store_at_holes(&mut self, access: Access, address: &[Operand], values: &[Operand], mut lanes: u64) -> u64 {
        let has_one_buffer = !access.physical && address[HANDLE].is_scalar();
        for lane in set_bits(lanes) {
            let (memory, offset) = self.locate(access, address, lane);
            // A device address gives the rest of its allocation, but residency is remembered by where memory starts.
            let whole = if access.physical { self.resources.allocation(memory.as_ptr() as u64) } else { memory };
            let residency = match self.resources.residency(whole) {
                Some(residency) => residency,
                None if has_one_buffer => break,
                None => continue,
            };
            let is_bound = |index: usize| residency.is_bound(memory, offset + 4 * index);
            if !is_bound(0) || !is_bound(values.len() - 1) {
                lanes &= !(1 << lane);
                for index in (0..values.len()).filter(|&index| is_bound(index)) {
                    memory.write(offset + 4 * index, self.frame.word(values[index], lane));
                }
            }
        }
        lanes
    }

    #[inline(never)]
    fn store_generally(&mut self, access: Access, address: &[Operand], values: &[Operand], mut lanes: u64) {
        if address.iter().all(|operand| operand.is_scalar()) {
            lanes &= lanes.wrapping_neg();
        } else {
            lanes = self.transfer(access, address, values, lanes, load_store::storer(access.bytes));
        }
        for lane in set_bits(lanes) {
            let (memory, offset) = self.locate(access, address, lane);
            for (index, &value) in values.iter().enumerate() {
                let word = self.frame.word(value, lane);
                match access.bytes {
                    4 => memory.write(offset + 4 * index, word),
                    2 => memory.write(offset, word as u16),
                    _ => memory.write(offset, word as u8),
                }
            }
        }
    }

    /// Does an `Effect::Copy`, lane after lane.
    #[inline(never)]
    pub fn copy(&mut self, physical: [bool; 2], arguments: &[Operand]) {
        for lane in set_bits(self.active & !self.helpers) {
            let size = usize::try_from(self.frame.pair(&arguments[4..], lane)).unwrap_or(usize::MAX);
            let [target, source] = [0, 1].map(|side| self.stretch(physical[side], &arguments[2 * side..], lane, size));
            for_bound_parts(target, self.residency_around(target, physical[0]), |start, part| {
                part.copy_from(source.skip(start));
                let rest = part.skip(source.skip(start).len());
                (0..rest.len()).step_by(ZEROES.len()).for_each(|offset| rest.write_bytes(offset, &ZEROES));
            });
        }
    }

    /// That of the partly resident buffer that has some memory, which a device address may have led to.
    #[inline]
    pub fn residency_around(&mut self, memory: Span, physical: bool) -> Option<Residency<'c>> {
        if !self.resources.has_holes() {
            return None;
        }
        let whole = if physical { self.resources.allocation(memory.as_ptr() as u64) } else { memory };
        self.resources.residency(whole)
    }

    /// As much as there is of `size` bytes from one lane's pointer on. Reports the first byte that is missing.
    fn stretch(&mut self, physical: bool, pointer: &[Operand], lane: usize, size: usize) -> Span<'c> {
        let [handle, offset] = [0, 1].map(|half| self.frame.word(pointer[half], lane));
        let address = self.frame.pair(pointer, lane);
        let (memory, offset) = match physical {
            true => (self.resources.physical(address), 0),
            false => (self.resources.buffer(handle), offset as usize),
        };
        let inside = memory.slice(offset, size);
        if inside.len() < size {
            self.report(match physical {
                true => OutOfRange::Address(address.wrapping_add(inside.len() as u64)),
                false => OutOfRange::Memory { handle, offset: offset + inside.len(), size: memory.len() },
            });
        }
        inside
    }

    /// Runs `kernel` once for each buffer that the lanes address. Returns the lanes that are better served singly.
    fn transfer(
        &mut self,
        access: Access,
        address: &[Operand],
        values: &[Operand],
        mut lanes: u64,
        kernel: TransferKernel,
    ) -> u64 {
        if access.physical {
            return self.transfer_by_address(access, address, values, lanes, kernel);
        }
        let offsets = self.add_offsets(address[FIRST_OFFSET], address[SECOND_OFFSET]);
        let (base, merges) = (access.offset, !address[HANDLE].is_scalar());
        while lanes != 0 {
            let handle = self.frame.word(address[HANDLE], lanes.trailing_zeros() as usize);
            let memory = self.resources.buffer(handle);
            let group = self.frame.agreeing(self.level, address[HANDLE], lanes);
            if group.count_ones() < FEW_LANES {
                break;
            }
            let transfer = Transfer { memory, base, offsets, values, lanes: group, merges };
            if let Some(offset) = kernel(self.level, &mut self.frame, &transfer) {
                self.report(OutOfRange::Memory { handle, offset: offset as usize, size: memory.len() });
            }
            lanes &= !group;
        }
        lanes
    }

    fn add_offsets(&mut self, first: Operand, second: Operand) -> Operand {
        let (spare, frame) = (self.spare(), &mut self.frame);
        dispatch!(self.level, simd => for vector in 0..VECTORS {
            let sum = frame.vector(simd, first, vector) + frame.vector(simd, second, vector);
            frame.register_mut(spare).set(vector, sum);
        });
        spare
    }

    /// Loads or stores one word of each lane's element, as a transfer at offsets into the whole table.
    pub fn access_table(
        &mut self,
        kind: IoTableKind,
        row: Operand,
        element: Operand,
        value: Operand,
        kernel: TransferKernel,
    ) {
        let (offsets, frame) = (self.spare(), &mut self.frame);
        let table = match kind {
            IoTableKind::Inputs => &mut self.tables.inputs,
            IoTableKind::Patch => &mut self.tables.patch,
            IoTableKind::Vertices => &mut self.tables.vertices,
            IoTableKind::Primitives => &mut self.tables.primitives,
        };
        let elements = if kind == IoTableKind::Patch { 1 } else { table.elements };
        let (stride, first, mut out_of_range) = (table.stride, table.first, None);
        dispatch!(self.level, simd => for vector in 0..VECTORS {
            let (row, element) = (frame.vector(simd, row, vector), frame.vector(simd, element, vector));
            let first = match first {
                Some(first) => first.u32(simd, vector),
                None => simd.u32(0),
            };
            let exists = element.lt(elements) & row.ne(u32::MAX);
            if let missing @ 1.. = vector_bits(self.active, vector) & !exists.bits() {
                out_of_range = Some(element.to_array()[missing.trailing_zeros() as usize]);
            }
            let bytes = exists.select((row * stride + first + element) << 2, MOST_OFFSET as u32);
            frame.register_mut(offsets).set(vector, bytes);
        });
        let memory = Span::of_slice(table.words);
        let transfer = Transfer { memory, base: 0, offsets, values: &[value], lanes: self.active, merges: false };
        kernel(self.level, frame, &transfer);
        match out_of_range {
            Some(index) if index < elements => self.report(OutOfRange::Row(kind)),
            Some(index) => self.report(OutOfRange::Element { table: kind, index, elements }),
            None => {}
        }
    }
}

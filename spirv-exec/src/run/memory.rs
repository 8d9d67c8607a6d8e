//! Loads and stores: of buffers, device addresses, private variables and tables.

use super::interpreter::Context;
use super::transfer::{self, Transfer};
use crate::code::Operand;
use crate::ir::{ADDRESS_ARGUMENTS, Access, Private, TableKind};
use simd::{Simd, VECTORS, dispatch, set_bits, vector_bits};
use texel::Span;

fn read(memory: Span, offset: usize, bytes: u8) -> u32 {
    match bytes {
        4 => memory.read(offset),
        2 => memory.read::<u16>(offset).into(),
        _ => memory.read::<u8>(offset).into(),
    }
}

impl Context<'_, '_> {
    fn spare(&self) -> Operand {
        Operand::vector(self.code.frame.spare)
    }

    /// The memory that one lane addresses, and its offset there.
    #[inline(always)]
    fn locate(&mut self, access: Access, address: &[Operand], lane: usize) -> (Span, usize) {
        let offset = self.frame.word(address[2], lane).wrapping_add(access.offset);
        if access.physical {
            return (self.resources.physical(self.frame.pair(address, lane)), offset as usize);
        }
        let memory = self.resources.buffer(self.frame.word(address[0], lane));
        (memory, offset.wrapping_add(self.frame.word(address[1], lane)) as usize)
    }

    #[inline(always)]
    pub fn load(&mut self, access: Access, (address, results): (&[Operand], &[Operand])) {
        if results[0].is_scalar() {
            self.load_lane(access, address, results, 0);
        } else if let Some(transfer) = self.plain_transfer(access, address, results, self.active) {
            transfer::load(self.level, &mut self.frame, &transfer);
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
    ) -> Option<Transfer<'a>> {
        let &[handle, first, second] = address else { return None };
        let (uniform, offsets) = if first.is_scalar() { (first, second) } else { (second, first) };
        let is_plain =
            handle.is_scalar() & uniform.is_scalar() & !offsets.is_scalar() & (access.bytes == 4) & !access.physical;
        if !is_plain {
            return None;
        }
        let memory = self.resources.buffer(self.frame.scalar(handle) as u32);
        let base = access.offset.wrapping_add(self.frame.scalar(uniform) as u32);
        Some(Transfer { memory, base, offsets, values, lanes, merges: false })
    }

    #[inline(never)]
    fn load_generally(&mut self, access: Access, address: &[Operand], results: &[Operand]) {
        if is_scattered(access, address) {
            set_bits(self.active).for_each(|lane| self.load_lane(access, address, results, lane));
        } else {
            self.transfer(access, address, results, self.active, transfer::load);
        }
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
        let ((address, values), lanes) = (arguments.split_at(ADDRESS_ARGUMENTS), self.active & !self.helpers);
        match self.plain_transfer(access, address, values, lanes) {
            Some(transfer) => transfer::store(self.level, &mut self.frame, &transfer),
            None => self.store_generally(access, address, values, lanes),
        }
    }

    #[inline(never)]
    fn store_generally(&mut self, access: Access, address: &[Operand], values: &[Operand], mut lanes: u64) {
        if address.iter().all(|operand| operand.is_scalar()) {
            lanes &= lanes.wrapping_neg();
        } else if !is_scattered(access, address) {
            return self.transfer(access, address, values, lanes, transfer::store);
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

    /// Runs `kernel` once for each buffer that the lanes address.
    fn transfer(&mut self, access: Access, address: &[Operand], values: &[Operand], mut lanes: u64, kernel: Kernel) {
        let offsets = self.add_offsets(if access.physical { Operand::ZERO } else { address[1] }, address[2]);
        let (base, merges) = (access.offset, !address[0].is_scalar());
        while lanes != 0 {
            let first = lanes.trailing_zeros() as usize;
            let memory = match access.physical {
                true => self.resources.physical(self.frame.pair(address, first)),
                false => self.resources.buffer(self.frame.word(address[0], first)),
            };
            let group = if merges { self.frame.agreeing(address[0], lanes) } else { lanes };
            kernel(self.level, &mut self.frame, &Transfer { memory, base, offsets, values, lanes: group, merges });
            lanes &= !group;
        }
    }

    fn add_offsets(&mut self, first: Operand, second: Operand) -> Operand {
        let (spare, frame) = (self.spare(), &mut self.frame);
        dispatch!(self.level, simd => for vector in 0..VECTORS {
            let sum = frame.vector(simd, first, vector) + frame.vector(simd, second, vector);
            frame.register_mut(spare).set(vector, sum);
        });
        spare
    }

    /// The register that holds the word at a byte offset into a private variable.
    fn private_register(&self, private: Private, offset: u32) -> Option<Operand> {
        (offset / 4 < private.words)
            .then(|| Operand::vector(self.code.frame.first_private + private.first + offset / 4))
    }

    pub fn load_private(&mut self, private: Private, offset: Operand, result: Operand) {
        if offset.is_scalar() {
            let source = self.private_register(private, self.frame.word(offset, 0)).unwrap_or(Operand::ZERO);
            return self.copy_lanes(source, result, u64::MAX);
        }
        for lane in set_bits(self.active) {
            let source = self.private_register(private, self.frame.word(offset, lane)).unwrap_or(Operand::ZERO);
            self.frame.set_word(result, lane, self.frame.word(source, lane));
        }
    }

    pub fn store_private(&mut self, private: Private, offset: Operand, value: Operand) {
        for lane in set_bits(if offset.is_scalar() { 1 } else { self.active }) {
            match self.private_register(private, self.frame.word(offset, lane)) {
                Some(target) if offset.is_scalar() => self.copy_lanes(value, target, self.active),
                Some(target) => self.frame.set_word(target, lane, self.frame.word(value, lane)),
                None => {}
            }
        }
    }

    fn copy_lanes(&mut self, from: Operand, to: Operand, lanes: u64) {
        let frame = &mut self.frame;
        dispatch!(self.level, simd => for vector in 0..VECTORS {
            let mask = simd.mask(vector_bits(lanes, vector));
            let merged = mask.select(frame.vector(simd, from, vector), frame.vector(simd, to, vector));
            frame.register_mut(to).set(vector, merged);
        });
    }

    /// Loads or stores one word of each lane's element, as a transfer at offsets into the whole table.
    pub fn access_table(&mut self, kind: TableKind, [row, element]: [Operand; 2], value: Operand, kernel: Kernel) {
        let (offsets, frame) = (self.spare(), &mut self.frame);
        let table = match kind {
            TableKind::Inputs => &mut self.tables.inputs,
            TableKind::Patch => &mut self.tables.patch,
            TableKind::Vertices => &mut self.tables.vertices,
            TableKind::Primitives => &mut self.tables.primitives,
        };
        let elements = if kind == TableKind::Patch { 1 } else { table.elements };
        let (stride, first) = (table.stride, table.first);
        dispatch!(self.level, simd => for vector in 0..VECTORS {
            let (row, element) = (frame.vector(simd, row, vector), frame.vector(simd, element, vector));
            let first = match first {
                Some(first) => first.u32(simd, vector),
                None => simd.u32(0),
            };
            let exists = element.lt(elements) & row.ne(u32::MAX);
            frame.register_mut(offsets).set(vector, exists.select((row * stride + first + element) << 2, super::MOST_OFFSET as u32));
        });
        // SAFETY: the table's words are borrowed for as long as the span is used.
        let memory = unsafe { Span::new(table.words.as_mut_ptr().cast(), size_of_val(table.words)) };
        kernel(
            self.level,
            frame,
            &Transfer { memory, base: 0, offsets, values: &[value], lanes: self.active, merges: false },
        );
    }
}

pub type Kernel = fn(simd::Level, &mut super::frame::Frame, &Transfer);

/// The access goes lane by lane: its values are narrow, or each lane has a device address of its own.
#[inline(always)]
fn is_scattered(access: Access, address: &[Operand]) -> bool {
    access.bytes != 4 || access.physical && !(address[0].is_scalar() && address[1].is_scalar())
}

//! Moves words between memory and a wave's registers. Each vector takes the quickest way that its offsets allow.

use super::frame::Frame;
use super::vector_memory::{self, VECTOR_BYTES};
use crate::code::Operand;
use simd::{Mask, Simd, U32, VECTORS, Vector, WIDTH, set_bits, vector_bits};
use texel::Span;

/// Up to four consecutive words for each lane, at `base` plus the lane's offset.
#[derive(Clone, Copy)]
pub struct Transfer<'a> {
    pub memory: Span<'a>,
    pub base: u32,
    /// A vector register.
    pub offsets: Operand,
    /// Where a load puts its words, or a store takes them.
    pub values: &'a [Operand],
    pub lanes: u64,
    /// A load must leave the other lanes as they are.
    pub merges: bool,
}

/// The offset of some lane whose words were not all inside.
pub type OutsideOffset = Option<u32>;

/// A load or a store, for all the lanes of a transfer.
pub type TransferKernel = fn(simd::Level, &mut Frame, &Transfer) -> OutsideOffset;

/// The lanes of one vector, and where they point.
#[derive(Clone, Copy)]
struct Addresses<'a, S: Simd> {
    simd: S,
    memory: Span<'a>,
    bits: u16,
    mask: Mask<S>,
    offsets: U32<S>,
    /// The first active lane, and its offset.
    leader: u32,
    leader_offset: u32,
}

impl<'a, S: Simd> Addresses<'a, S> {
    #[inline(always)]
    fn new(simd: S, frame: &Frame, transfer: &Transfer<'a>, vector: usize, bits: u16) -> Self {
        let leader = bits.trailing_zeros();
        let leader_offset =
            frame.register(transfer.offsets).0[vector * WIDTH + leader as usize].wrapping_add(transfer.base);
        let offsets = frame.register(transfer.offsets).u32(simd, vector) + transfer.base;
        Addresses { simd, memory: transfer.memory, bits, mask: simd.mask(bits), offsets, leader, leader_offset }
    }

    #[inline(always)]
    fn in_all(&self, holds: Mask<S>) -> bool {
        holds.bits() & self.bits == self.bits
    }

    /// The offset of lane zero, if the lanes follow one another at `words` words each and all sixteen are inside.
    #[inline(always)]
    fn consecutive(&self, words: usize) -> Option<usize> {
        let stride = 4 * words as u32;
        let start = self.leader_offset.wrapping_sub(self.leader * stride);
        let follow = self.in_all(self.offsets.eq(self.simd.lane_numbers() * stride + start));
        (follow && self.memory.contains(start as usize, words * VECTOR_BYTES)).then_some(start as usize)
    }

    /// The offset of each four lanes, if they follow one another at four words each and all sixteen are inside. The
    /// rows of a workgroup usually do.
    #[inline(always)]
    fn rows_of_four(&self) -> Option<[usize; 4]> {
        let follow = self.offsets.eq(self.offsets.permute_quads([0; 4]) + (self.simd.lane_numbers() & 3) * 16);
        let offsets = self.offsets.to_array();
        let start = |lane: usize| offsets[lane] as usize;
        (follow & self.inside(16)).all().then(|| [start(0), start(4), start(8), start(12)])
    }

    /// The lanes whose first `bytes` bytes are inside.
    #[inline(always)]
    fn inside(&self, bytes: usize) -> Mask<S> {
        vector_memory::inside(self.memory, self.offsets, bytes)
    }

    #[inline(always)]
    fn note_outside(&self, bytes: usize, outside: &mut OutsideOffset) {
        if let lanes @ 1.. = self.bits & !self.inside(bytes).bits() {
            *outside = Some(self.offsets.to_array()[lanes.trailing_zeros() as usize % WIDTH]);
        }
    }

    #[inline(always)]
    fn read(&self, offset: usize) -> U32<S> {
        self.simd.from_array(self.memory.read(offset))
    }

    #[inline(always)]
    fn load<const N: usize>(&self) -> [U32<S>; N] {
        let (simd, mut words) = (self.simd, [self.offsets; N]);
        if self.in_all(self.offsets.eq(self.leader_offset)) {
            for (index, word) in words.iter_mut().enumerate() {
                *word = simd.u32(self.memory.read(self.leader_offset as usize + 4 * index));
            }
        } else if let Some(start) = self.consecutive(N.next_power_of_two()) {
            words.copy_from_slice(&load_consecutive::<S, N>(simd, self.memory.skip(start))[..N]);
        } else if N == 1 {
            words[0] = self.load_near().unwrap_or_else(
                #[inline(always)]
                || self.gather(0),
            );
        } else if let Some(starts) = self.rows_of_four().filter(|_| N > 2) {
            let rows = [self.read(starts[0]), self.read(starts[1]), self.read(starts[2]), self.read(starts[3])];
            words.copy_from_slice(&deinterleave::<S, N>(rows)[..N]);
        } else if let Some(quads) = self.load_quads() {
            words.copy_from_slice(&quads[..N]);
        } else {
            for (index, word) in words.iter_mut().enumerate() {
                *word = self.gather(index);
            }
        }
        words
    }

    /// One word each, if all lie within two vectors from the first.
    #[inline(always)]
    fn load_near(&self) -> Option<U32<S>> {
        let start = (self.leader_offset as usize).min(self.memory.len().checked_sub(2 * VECTOR_BYTES)?);
        let distances = self.offsets - start as u32;
        if !self.in_all((distances & !(2 * VECTOR_BYTES as u32 - 4)).eq(0)) {
            return None;
        }
        Some(self.read(start).permute_two(self.read(start + VECTOR_BYTES), distances >> 2))
    }

    /// Four words each, if all active lanes have them inside. Idle lanes read those of the first active one.
    #[inline(always)]
    fn load_quads(&self) -> Option<[U32<S>; 4]> {
        vector_memory::load_quads(self.memory, self.mask.select(self.offsets, self.leader_offset))
    }

    #[inline(always)]
    fn gather(&self, word: usize) -> U32<S> {
        vector_memory::gather(self.memory, self.offsets, word as u8, self.mask)
    }

    #[inline(always)]
    fn store<const N: usize>(&self, words: [U32<S>; 4]) {
        if let Some(start) = self.consecutive(N).filter(|_| N == 1) {
            return vector_memory::store_masked(self.memory, start, words[0], self.mask);
        }
        if let Some(starts) = self.rows_of_four().filter(|_| N == 4 && self.bits == u16::MAX) {
            for (start, row) in starts.into_iter().zip(interleave::<S, N>(words)) {
                self.memory.write(start, row.to_array());
            }
            return;
        }
        let offsets = self.offsets.to_array();
        if N > 1 && self.in_all(self.inside(4 * N)) {
            let [a, b, c, d] = U32::transpose_quads(words);
            let rows = [a.to_array(), b.to_array(), c.to_array(), d.to_array()];
            for lane in set_bits(self.bits) {
                let quad: &[u32] = &rows[lane % 4][(lane % WIDTH) & !3..];
                self.memory.write::<[u32; N]>(offsets[lane % WIDTH] as usize, std::array::from_fn(|index| quad[index]));
            }
            return;
        }
        for (index, word) in words[..N].iter().enumerate() {
            let values = word.to_array();
            for lane in set_bits(self.bits) {
                self.memory.write(offsets[lane % WIDTH] as usize + 4 * index, values[lane % WIDTH]);
            }
        }
    }
}

/// Transposes a vector as a 4x4 matrix.
#[inline(always)]
fn transpose<S: Simd>(vector: U32<S>) -> U32<S> {
    vector.permute(vector.simd().from_array([0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15]))
}

/// Vectors as memory holds them, to one for each word of a lane. Three words are taken to be padded to four.
#[inline(always)]
fn deinterleave<S: Simd, const N: usize>(rows: [U32<S>; 4]) -> [U32<S>; 4] {
    let [a, b, c, d] = if N > 2 { U32::transpose_quads(rows) } else { rows };
    let even = a.simd().lane_numbers() * 2;
    match N {
        3 | 4 => [transpose(a), transpose(b), transpose(c), transpose(d)],
        2 => [a.permute_two(b, even), a.permute_two(b, even + 1), c, d],
        _ => rows,
    }
}

#[inline(always)]
fn interleave<S: Simd, const N: usize>(words: [U32<S>; 4]) -> [U32<S>; 4] {
    let [a, b, c, d] = words;
    let lanes = a.simd().lane_numbers();
    let alternating = (lanes >> 1) + ((lanes & 1) << 4);
    match N {
        4 => U32::transpose_quads([transpose(a), transpose(b), transpose(c), transpose(d)]),
        2 => [a.permute_two(b, alternating), a.permute_two(b, alternating + 8), c, d],
        _ => words,
    }
}

#[inline(always)]
fn load_consecutive<S: Simd, const N: usize>(simd: S, memory: Span) -> [U32<S>; 4] {
    let mut rows = [simd.u32(0); 4];
    for (index, row) in rows[..N.next_power_of_two()].iter_mut().enumerate() {
        *row = simd.from_array(memory.read(index * VECTOR_BYTES));
    }
    deinterleave::<S, N>(rows)
}

/// The bytes from lane zero's address on, if `stride` words for each of sixteen lanes are inside; and each lane's
/// distance from there. Idle lanes count too: their offsets usually go on as the others' do, and this is quicker.
#[inline(always)]
fn from_lane_zero<'a, S: Simd>(
    simd: S,
    frame: &Frame,
    transfer: &Transfer<'a>,
    vector: usize,
    stride: usize,
) -> (Option<Span<'a>>, U32<S>) {
    let offsets = frame.register(transfer.offsets).vectors()[vector];
    let start = offsets[0].wrapping_add(transfer.base);
    let memory = vector_memory::exactly(transfer.memory, start, (stride * VECTOR_BYTES) as u32);
    (memory, simd.from_array(offsets) - offsets[0])
}

#[inline(always)]
fn load_words<S: Simd, const N: usize>(simd: S, frame: &mut Frame, transfer: &Transfer) -> OutsideOffset {
    let stride = N.next_power_of_two();
    let &results = transfer.values.first_chunk::<N>().expect("the count picked this kernel");
    let mut irregular = if transfer.merges { transfer.lanes } else { 0 };
    for vector in 0..VECTORS {
        if vector_bits(transfer.lanes & !irregular, vector) == 0 {
            continue;
        }
        let words = match from_lane_zero(simd, frame, transfer, vector, stride) {
            (Some(memory), distances) if N == 1 && (distances & !(VECTOR_BYTES as u32 - 4)).eq(0).all() => {
                [simd.from_array(memory.read(0)).permute(distances >> 2); 4]
            }
            (Some(memory), distances) if N > 1 && distances.eq(simd.lane_numbers() * (4 * stride as u32)).all() => {
                load_consecutive::<S, N>(simd, memory)
            }
            _ => {
                irregular |= transfer.lanes & 0xffff << (vector * WIDTH);
                continue;
            }
        };
        for index in 0..N {
            frame.register_mut(results[index]).set(vector, words[index]);
        }
    }
    if irregular == 0 {
        None
    } else {
        simd.enter(
            #[inline(always)]
            || load_irregular::<S, N>(simd, frame, transfer, irregular),
        )
    }
}

#[inline(always)]
fn load_irregular<S: Simd, const N: usize>(
    simd: S,
    frame: &mut Frame,
    transfer: &Transfer,
    lanes: u64,
) -> OutsideOffset {
    let mut outside = None;
    for vector in 0..VECTORS {
        let bits = vector_bits(lanes, vector);
        if bits != 0 {
            let addresses = Addresses::new(simd, frame, transfer, vector, bits);
            addresses.note_outside(4 * N, &mut outside);
            let words = addresses.load::<N>();
            for (&word, &result) in words.iter().zip(transfer.values) {
                let register = frame.register_mut(result);
                let word = if transfer.merges { addresses.mask.select(word, register.u32(simd, vector)) } else { word };
                register.set(vector, word);
            }
        }
    }
    outside
}

#[inline(always)]
fn stored_values<S: Simd, const N: usize>(simd: S, frame: &Frame, values: [Operand; N], vector: usize) -> [U32<S>; 4] {
    let mut words = [simd.u32(0); 4];
    for index in 0..N {
        words[index] = frame.vector(simd, values[index], vector);
    }
    words
}

#[inline(always)]
fn store_words<S: Simd, const N: usize>(simd: S, frame: &mut Frame, transfer: &Transfer) -> OutsideOffset {
    let &values = transfer.values.first_chunk::<N>().expect("the count picked this kernel");
    let mut irregular = 0;
    for vector in 0..VECTORS {
        let bits = vector_bits(transfer.lanes, vector);
        match from_lane_zero(simd, frame, transfer, vector, N) {
            (Some(memory), distances)
                if N != 3 && bits == u16::MAX && distances.eq(simd.lane_numbers() * (4 * N as u32)).all() =>
            {
                let rows = interleave::<S, N>(stored_values(simd, frame, values, vector));
                for (index, row) in rows[..N].iter().enumerate() {
                    memory.write(index * VECTOR_BYTES, row.to_array());
                }
            }
            _ => irregular |= u64::from(bits) << (vector * WIDTH),
        }
    }
    if irregular == 0 {
        None
    } else {
        simd.enter(
            #[inline(always)]
            || store_irregular(simd, frame, transfer, values, irregular),
        )
    }
}

#[inline(always)]
fn store_irregular<S: Simd, const N: usize>(
    simd: S,
    frame: &Frame,
    transfer: &Transfer,
    values: [Operand; N],
    lanes: u64,
) -> OutsideOffset {
    let mut outside = None;
    for vector in 0..VECTORS {
        if let bits @ 1.. = vector_bits(lanes, vector) {
            let addresses = Addresses::new(simd, frame, transfer, vector, bits);
            addresses.note_outside(4 * N, &mut outside);
            addresses.store::<N>(stored_values(simd, frame, values, vector));
        }
    }
    outside
}

/// One value of one or two bytes for each lane.
#[inline(always)]
fn load_narrow<S: Simd, const BYTES: usize>(simd: S, frame: &mut Frame, transfer: &Transfer) -> OutsideOffset {
    let mut outside = None;
    for vector in 0..VECTORS {
        let bits @ 1.. = vector_bits(transfer.lanes, vector) else { continue };
        let addresses = Addresses::new(simd, frame, transfer, vector, bits);
        addresses.note_outside(BYTES, &mut outside);
        let mut values = addresses.gather(0) & ((1 << (8 * BYTES)) - 1);
        for lane in set_bits(bits & !addresses.inside(4).bits()) {
            let mut word = [0; 4];
            word[..BYTES]
                .copy_from_slice(&transfer.memory.read::<[u8; BYTES]>(addresses.offsets.to_array()[lane] as usize));
            values = simd.mask(1 << lane).select(simd.u32(u32::from_le_bytes(word)), values);
        }
        let register = frame.register_mut(transfer.values[0]);
        register.set(vector, addresses.mask.select(values, register.u32(simd, vector)));
    }
    outside
}

#[inline(always)]
fn store_narrow<S: Simd, const BYTES: usize>(simd: S, frame: &mut Frame, transfer: &Transfer) -> OutsideOffset {
    let mut outside = None;
    for vector in 0..VECTORS {
        let bits @ 1.. = vector_bits(transfer.lanes, vector) else { continue };
        let addresses = Addresses::new(simd, frame, transfer, vector, bits);
        addresses.note_outside(BYTES, &mut outside);
        let (offsets, values) =
            (addresses.offsets.to_array(), frame.vector(simd, transfer.values[0], vector).to_array());
        for lane in set_bits(bits).map(|lane| lane % WIDTH) {
            let bytes = values[lane].to_le_bytes();
            transfer.memory.write::<[u8; BYTES]>(offsets[lane] as usize, std::array::from_fn(|byte| bytes[byte]));
        }
    }
    outside
}

/// The kernel for values of so many bytes.
pub fn loader(bytes: u8) -> TransferKernel {
    match bytes {
        1 => |level, frame, transfer| simd::dispatch!(level, simd => load_narrow::<_, 1>(simd, frame, transfer)),
        2 => |level, frame, transfer| simd::dispatch!(level, simd => load_narrow::<_, 2>(simd, frame, transfer)),
        _ => load,
    }
}

pub fn storer(bytes: u8) -> TransferKernel {
    match bytes {
        1 => |level, frame, transfer| simd::dispatch!(level, simd => store_narrow::<_, 1>(simd, frame, transfer)),
        2 => |level, frame, transfer| simd::dispatch!(level, simd => store_narrow::<_, 2>(simd, frame, transfer)),
        _ => store,
    }
}

macro_rules! for_each_count {
    ($($name:ident = $kernel:ident;)+) => {$(
        #[inline(always)]
        pub fn $name(level: simd::Level, frame: &mut Frame, transfer: &Transfer) -> OutsideOffset {
            match transfer.values.len() {
                1 => simd::dispatch!(level, simd => $kernel::<_, 1>(simd, frame, transfer)),
                2 => simd::dispatch!(level, simd => $kernel::<_, 2>(simd, frame, transfer)),
                3 => simd::dispatch!(level, simd => $kernel::<_, 3>(simd, frame, transfer)),
                _ => simd::dispatch!(level, simd => $kernel::<_, 4>(simd, frame, transfer)),
            }
        }
    )+};
}

for_each_count! {
    load = load_words;
    store = store_words;
}

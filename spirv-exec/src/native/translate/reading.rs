//! Reads up to sixteen bytes for each lane of a vector, in the quickest way that the lanes' pattern allows.

use super::Translator;
use super::memory::Located;
use crate::native::analysis::Pattern;
use machine::{Address, Builder, Load, Reg, ScalarOp, VectorOp};
use smallvec::{SmallVec, smallvec};

pub type Words = SmallVec<[Reg; 4]>;

const QUAD_BYTES: u32 = 16;

/// Swaps the lanes of each quad with the vectors.
pub fn transpose_quads(builder: &mut Builder, [a, b, c, d]: [Reg; 4]) -> [Reg; 4] {
    use VectorOp::*;
    let [low, high] = [ZipLow, ZipHigh].map(|op| [builder.vector(op, &[a, b]), builder.vector(op, &[c, d])]);
    [(ZipLowPairs, low), (ZipHighPairs, low), (ZipLowPairs, high), (ZipHighPairs, high)]
        .map(|(op, halves)| builder.vector(op, &halves))
}

impl Translator<'_> {
    /// `bytes` is 1, 2 or a multiple of 4. Gives a vector for each word, or one for fewer bytes.
    pub(super) fn read(&mut self, located: Located, bytes: u32) -> Words {
        let Some(pattern) = located.pattern else {
            return self.gather(located.address, bytes, located.memory.is_padded);
        };
        let lanes = &pattern[..self.lanes];
        let mut distinct: SmallVec<[u32; 16]> = lanes.into();
        distinct.sort_unstable();
        distinct.dedup();
        if bytes <= 4 && (0..).zip(lanes).all(|(lane, &offset)| offset == lane * bytes) {
            return smallvec![self.builder.load(Load::Vector(bytes as u8), located.address)];
        }
        if bytes >= 4 && distinct.len() <= self.lanes / 4 {
            return (0..bytes as usize / 4)
                .map(|word| self.blend(located.address.plus(4 * word), lanes, &distinct))
                .collect();
        }
        let by_windows = [4, 2].into_iter().find_map(|together| self.read_windows(located, &pattern, bytes, together));
        by_windows.unwrap_or_else(|| {
            let address = self.with_offsets(located.address, |lane| pattern[lane]);
            self.gather(address, bytes, located.memory.is_padded)
        })
    }

    /// The greatest of each quad's lanes, in its first. Where the others are zero or equal to it, it stands for all.
    pub(super) fn greatest_in_quads(&mut self, vector: Reg) -> Reg {
        [[2, 3, 0, 1], [1, 0, 3, 2]].into_iter().fold(vector, |most, others| {
            let others = self.builder.vector(VectorOp::Quad(crate::native::words::quad_pattern(others)), &[most]);
            self.builder.vector(VectorOp::UnsignedMax, &[most, others])
        })
    }

    /// One word for each quad, whose active lanes have the same offset.
    pub(super) fn read_by_quads(&mut self, address: Address) -> Reg {
        let offsets = self.greatest_in_quads(address.index);
        (0..self.lanes as u8).step_by(4).fold(Reg::NONE, |blended, lane| {
            let index = self.builder.lane(offsets, lane);
            let word = self.builder.load(Load::Splat, Address { index, ..address });
            if lane == 0 { word } else { self.builder.vector(VectorOp::Blend(0xf << lane), &[blended, word]) }
        })
    }

    /// The address for a gather at constant offsets.
    pub(super) fn with_offsets(&mut self, address: Address, offset: impl Fn(usize) -> u32) -> Address {
        let base = self.builder.scalar(ScalarOp::Add64, &[address.base, address.index]);
        Address { base, index: self.builder.constant(offset), ..address }
    }

    /// One broadcast for each of a few words.
    fn blend(&mut self, address: Address, lanes: &[u32], distinct: &[u32]) -> Reg {
        let mut blended = self.builder.load(Load::Splat, address);
        for &offset in &distinct[1..] {
            let wanting = lanes.iter().rev().fold(0, |bits, &lane| bits << 1 | u16::from(lane == offset));
            let word = self.builder.load(Load::Splat, address.plus(offset as usize));
            blended = self.builder.vector(VectorOp::Blend(wanting), &[blended, word]);
        }
        blended
    }

    /// If each `together` lanes have their bytes within one quad's worth of memory, reads those and shuffles them.
    fn read_windows(&mut self, located: Located, pattern: &Pattern, bytes: u32, together: usize) -> Option<Words> {
        let end = pattern.iter().max()? + bytes;
        let last_start = if located.memory.is_padded { end } else { end.checked_sub(QUAD_BYTES)? };
        let window = |lane: usize| {
            pattern[lane / together * together..][..together].iter().fold(last_start, |least, &own| least.min(own))
        };
        if (0..self.lanes).any(|lane| pattern[lane] + bytes > window(lane) + QUAD_BYTES) {
            return None;
        }
        let windows: Words = (0..4)
            .step_by(together)
            .map(|first| self.read_quads(located.address, |quad| window(4 * quad + first)))
            .collect();
        let picks = |lane: usize, skip: u32| pattern[lane] + skip - window(lane);
        let is_regular = (0..self.lanes).all(|lane| picks(lane, 0) == picks(lane % 4, 0) && picks(lane, 0) % 4 == 0);
        let word = |skip: u32| {
            if is_regular && bytes >= 4 {
                let lanes = crate::native::words::quad_pattern([0, 1, 2, 3].map(|lane| picks(lane, skip) / 4));
                return self
                    .builder
                    .vector(if together == 4 { VectorOp::Quad(lanes) } else { VectorOp::QuadOfTwo(lanes) }, &windows);
            }
            // An index with its top bit set gives zero.
            let unused = 0x8080_8080u32.unbounded_shl(8 * bytes);
            let indices = self.builder.constant(|lane| (0x0302_0100 + 0x0101_0101 * picks(lane, skip)) | unused);
            let shuffled: Words =
                windows.iter().map(|&window| self.builder.vector(VectorOp::ShuffleBytes, &[window, indices])).collect();
            shuffled
                .get(1)
                .map_or(shuffled[0], |&second| self.builder.vector(VectorOp::Blend(0xcccc), &[shuffled[0], second]))
        };
        Some((0..bytes).step_by(4).map(word).collect())
    }

    /// Each quad from its own constant offset.
    fn read_quads(&mut self, address: Address, offset: impl Fn(usize) -> u32) -> Reg {
        if (0..self.lanes / 4).all(|quad| offset(quad) == offset(0) + QUAD_BYTES * quad as u32) {
            return self.builder.load(Load::Vector(4), address.plus(offset(0) as usize));
        }
        let address = self.with_offsets(address, |lane| offset(lane / 4));
        self.builder.load(Load::Gather { bytes: 16, part: 0 }, address)
    }

    fn gather(&mut self, address: Address, bytes: u32, is_padded: bool) -> Words {
        let builder = &mut self.builder;
        match bytes {
            ..=4 => smallvec![builder.load(Load::Gather { bytes: bytes as u8, part: 0 }, address)],
            8 => {
                let pairs = [0, 1].map(|part| builder.load(Load::Gather { bytes: 8, part }, address));
                [VectorOp::EVEN_LANES, VectorOp::ODD_LANES].into_iter().map(|op| builder.vector(op, &pairs)).collect()
            }
            12 if !is_padded => [(0, 8), (8, 4)]
                .into_iter()
                .flat_map(|(skip, bytes)| self.gather(address.plus(skip), bytes, false))
                .collect(),
            _ => {
                let rows = [0, 1, 2, 3].map(|part| builder.load(Load::Gather { bytes: 16, part }, address));
                transpose_quads(builder, rows)[..bytes as usize / 4].into()
            }
        }
    }
}

//! The sixteen 2x2 quads of a wave, gathered from any number of primitives of one draw.
//!
//! No sample is in a wave twice, so its order does not matter. Whole blocks fill it from the front, where they move
//! as vectors, and loose quads from the back.

use crate::command::limits::MAX_SAMPLES;
use crate::data::tile::attachments::Attachments;
use crate::data::tile::layout::{BLOCKS, Block, Plane};
use simd::{Lanes, Simd, U32, VECTORS, Vector, WAVE, set_bits, vector_bits};

const QUADS: usize = WAVE / 4;

/// For each sample, the lanes that cover it.
pub(super) type SampleCoverage = [u64; MAX_SAMPLES];

#[derive(Default)]
pub(super) struct Quads {
    /// Each lane's primitive; unspecified in lanes that need none.
    pub ids: Lanes,
    /// Four times the block, plus the quad in it.
    pub indices: [u32; QUADS],
    pub covered: SampleCoverage,
    /// The one primitive of all the lanes, where that is known.
    pub sole: Option<u32>,
    blocks: usize,
    loose: usize,
}

/// Quads of one sample a pixel and one primitive each, which wait for a wave. Adding a block takes no branch, where
/// `Quads` would mispredict one or two for each block of a small primitive.
#[derive(Default)]
pub(super) struct QuadList {
    len: usize,
    /// The low four bits are the quad's lanes, and the rest its index as in `Quads`. A block may overfill a wave.
    quads: [u32; 2 * QUADS],
    ids: [u32; 2 * QUADS],
}

impl QuadList {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn fills_a_wave(&self) -> bool {
        self.len >= QUADS
    }

    /// The list must not fill a wave yet.
    #[inline(always)]
    pub fn push_block(&mut self, block: Block, id: u32, lanes: u16) {
        let mut len = self.len % QUADS;
        self.ids[len..][..4].copy_from_slice(&[id; 4]);
        for quad in 0..4 {
            let lanes = u32::from(lanes) >> (4 * quad) & 15;
            self.quads[len] = (4 * u32::from(block.0) + quad) << 4 | lanes;
            len += usize::from(lanes != 0);
        }
        self.len = len;
    }

    /// Moves the first quads into `wave`. There must be one.
    #[inline(always)]
    pub fn take_wave<S: Simd>(&mut self, simd: S, wave: &mut Quads) {
        let (count, lanes) = (self.len.min(QUADS), simd.lane_numbers());
        let present = lanes.lt(count as u32);
        let quads = present.select(simd.load(&self.quads), self.quads[0] & !15);
        let ids = present.select(simd.load(&self.ids), self.ids[0]);
        (wave.blocks, wave.loose, wave.indices) = (0, QUADS, (quads >> 4).to_array());
        wave.sole = ids.eq(self.ids[0]).all().then_some(self.ids[0]);
        wave.covered[0] = 0;
        for vector in 0..VECTORS {
            let own = (lanes >> 2) + 4 * vector as u32;
            wave.ids.set(vector, ids.permute(own));
            let covered = (quads.permute(own) & simd.u32(1) << (lanes & 3)).ne(0);
            wave.covered[0] |= u64::from(covered.bits()) << (16 * vector);
        }
        self.len -= count;
        self.quads.copy_within(QUADS..QUADS + 4, 0);
        self.ids.copy_within(QUADS..QUADS + 4, 0);
    }
}

/// All the lanes of each quad that has one of these.
#[inline(always)]
pub(super) fn whole_quads(lanes: u64) -> u64 {
    let pairs = lanes | lanes >> 1;
    ((pairs | pairs >> 2) & 0x1111_1111_1111_1111) * 15
}

impl Quads {
    #[inline(always)]
    pub fn room(&self) -> usize {
        QUADS - 4 * self.blocks - self.loose
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.room() == QUADS
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        (self.blocks, self.loose, self.covered) = (0, 0, SampleCoverage::default());
    }

    #[inline(always)]
    pub fn push_block<S: Simd>(&mut self, block: Block, ids: U32<S>, covered: &[u16]) {
        let (vector, first) = (self.blocks % VECTORS, 4 * u32::from(block.0));
        self.blocks += 1;
        self.ids.set(vector, ids);
        self.indices.as_chunks_mut::<4>().0[vector] = [first, first + 1, first + 2, first + 3];
        for (all, &lanes) in self.covered.iter_mut().zip(covered) {
            *all |= u64::from(lanes) << (16 * vector);
        }
    }

    /// Becomes four blocks that are covered completely, by primitives that the caller sets.
    #[inline(always)]
    pub fn fill<S: Simd>(&mut self, simd: S, blocks: [Block; VECTORS]) {
        (self.blocks, self.loose, self.covered) = (VECTORS, 0, [u64::MAX; MAX_SAMPLES]);
        let (lanes, packed) =
            (simd.lane_numbers(), u32::from_le_bytes([blocks[0].0, blocks[1].0, blocks[2].0, blocks[3].0]));
        self.indices = ((simd.u32(packed) >> ((lanes >> 2) * 8) & 0xff) << 2 | lanes & 3).to_array();
    }

    #[inline(always)]
    pub fn push_quad(&mut self, block: Block, quad: usize, ids: [u32; 4], covered: &[u16]) {
        self.loose += 1;
        let slot = (QUADS - self.loose) % QUADS;
        self.ids.0.as_chunks_mut::<4>().0[slot] = ids;
        self.indices[slot] = 4 * u32::from(block.0) + quad as u32;
        for (all, &lanes) in self.covered.iter_mut().zip(covered) {
            *all |= u64::from(lanes >> (4 * quad) & 15) << (4 * slot);
        }
    }

    /// The four blocks, if there are no loose quads.
    #[inline(always)]
    pub fn whole_blocks(&self) -> Option<[Block; VECTORS]> {
        let block = |vector: usize| Block((self.indices[4 * vector] / 4) as u8);
        (self.blocks == VECTORS).then(|| [block(0), block(1), block(2), block(3)])
    }

    #[inline(always)]
    fn indices_of(&self, vector: usize) -> [usize; 4] {
        let [a, b, c, d] = self.indices.as_chunks::<4>().0[vector % VECTORS];
        let index = |index: u32| index as usize % (4 * BLOCKS);
        [index(a), index(b), index(c), index(d)]
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, plane: &Plane, vector: usize) -> U32<S> {
        let ([a, b, c, d], quads) = (self.indices_of(vector), plane.quads());
        if vector < self.blocks {
            plane.get(simd, Block((a / 4) as u8))
        } else {
            simd.quads([quads[a], quads[b], quads[c], quads[d]])
        }
    }

    /// Writes the given `bits` of the given `lanes`.
    #[inline(always)]
    pub fn store<S: Simd>(&self, plane: &mut Plane, vector: usize, value: U32<S>, lanes: u16, bits: u32) {
        let (simd, indices) = (value.simd(), self.indices_of(vector));
        let written = simd.mask(lanes).select(simd.u32(bits), 0);
        if vector < self.blocks {
            let block = Block((indices[0] / 4) as u8);
            let old = plane.get(simd, block);
            return plane.set(block, old ^ (old ^ value) & written);
        }
        // Two of these quads may be the same one, so each is merged on its own.
        let [values, written]: [[[u32; 4]; 4]; 2] = bytemuck::must_cast([value.to_array(), written.to_array()]);
        for quad in 0..4 {
            let old = plane.quads()[indices[quad]];
            let mut new = [0; 4];
            for lane in 0..4 {
                new[lane] = old[lane] ^ (old[lane] ^ values[quad][lane]) & written[quad][lane];
            }
            plane.quads_mut()[indices[quad]] = new;
        }
    }

    /// As `store`, to the plane of each sample.
    #[inline(always)]
    pub fn store_samples<S: Simd>(
        &self,
        planes: &mut [Plane],
        vector: usize,
        value: U32<S>,
        covered: &[u64],
        bits: u32,
    ) {
        let (simd, indices) = (value.simd(), self.indices_of(vector));
        let samples = planes.iter_mut().zip(covered);
        if vector < self.blocks && bits == u32::MAX {
            let block = Block((indices[0] / 4) as u8);
            for (plane, &lanes) in samples {
                plane.set(block, simd.mask(vector_bits(lanes, vector)).select(value, plane.get(simd, block)));
            }
        } else {
            for (plane, &lanes) in samples {
                self.store(plane, vector, value, vector_bits(lanes, vector), bits);
            }
        }
    }

    /// Brings memory up to date in the blocks where something is covered.
    #[inline(never)]
    pub fn publish(&self, tile: &mut Attachments) {
        let (lanes, mut previous) = (whole_quads(self.covered.iter().fold(0, |any, lanes| any | lanes)), None);
        for lane in set_bits(lanes & 0x1111_1111_1111_1111) {
            let block = Block((self.indices[lane / 4] / 4) as u8);
            if previous.replace(block) != Some(block) {
                tile.publish(block);
            }
        }
    }

    /// Each quad's top left pixel, from the tile's corner.
    #[inline(always)]
    pub fn pixels<S: Simd>(&self, simd: S) -> [U32<S>; 2] {
        let index = simd.from_array(self.indices);
        [index & 0x3c | (index & 1) << 1, index >> 4 & 0x3c | index & 2]
    }
}

//! Scattered reads for a whole wave. Scalar loads from offsets in memory are quicker than hardware gathers.

use crate::span::Span;
use bytemuck::Pod;
use simd::{Lanes, Simd, U32, VECTORS, Vector, WIDTH, vector_bits};

/// For each lane, an offset at which `bytes` bytes of the borrowed memory are known to be readable.
#[derive(Clone, Copy)]
pub struct CheckedLoads<'a> {
    offsets: &'a Lanes,
    base: *const u8,
    bytes: usize,
}

/// Reads of so many bytes fit at offsets below this.
#[inline(always)]
pub fn limit(memory: Span, bytes: usize) -> u32 {
    (memory.len() + 1).saturating_sub(bytes).min(u32::MAX as usize) as u32
}

impl<'a> CheckedLoads<'a> {
    /// `None` unless the read of every lane fits.
    #[inline(always)]
    pub fn new<S: Simd>(simd: S, memory: Span<'a>, offsets: &'a Lanes, bytes: usize) -> Option<CheckedLoads<'a>> {
        const { assert!(VECTORS == 4) };
        let highest =
            offsets.u32(simd, 0).max(offsets.u32(simd, 1)).max(offsets.u32(simd, 2).max(offsets.u32(simd, 3)));
        // Left to itself, the compiler extracts each offset from a register, which costs more than loading it.
        let loads = CheckedLoads { offsets: std::hint::black_box(offsets), base: memory.as_ptr(), bytes };
        highest.lt(limit(memory, bytes)).all().then_some(loads)
    }

    /// A `Lanes` for each word of a texel, with zero outside `lanes`.
    #[inline(always)]
    pub fn texels<S: Simd>(&self, simd: S, lanes: u64, words: &mut [Lanes]) {
        for vector in 0..VECTORS {
            let wanted = simd.mask(vector_bits(lanes, vector));
            match words {
                _ if vector_bits(lanes, vector) == 0 => {
                    for word in &mut *words {
                        word.set(vector, simd.u32(0));
                    }
                }
                [only] => only.set(vector, wanted.select(self.words::<S, u32>(simd, vector), 0)),
                [low, high] => {
                    let [lows, highs] = U32::unzip_quads([self.pairs(simd, vector, 0), self.pairs(simd, vector, 1)]);
                    low.set(vector, wanted.select(lows, 0));
                    high.set(vector, wanted.select(highs, 0));
                }
                _ => {
                    let low = [self.quads(simd, vector, 0), self.quads(simd, vector, 1)];
                    let parts = [low[0], low[1], self.quads(simd, vector, 2), self.quads(simd, vector, 3)];
                    for (word, values) in words.iter_mut().zip(U32::transpose_quads(parts)) {
                        word.set(vector, wanted.select(values, 0));
                    }
                }
            }
        }
    }

    /// One `T` a lane.
    #[inline(always)]
    pub fn words<S: Simd, T: Pod + Into<u32>>(&self, simd: S, vector: usize) -> U32<S> {
        let from = self.of_vector::<T>(vector);
        simd.quads([from.four(0), from.four(4), from.four(8), from.four(12)])
    }

    /// Eight bytes a lane. Each quad of part 0 has those of the quad's lanes 0 and 1, and of part 1 its lanes 2 and 3.
    #[inline(always)]
    pub fn pairs<S: Simd>(&self, simd: S, vector: usize, part: usize) -> U32<S> {
        let (from, first) = (self.of_vector::<u64>(vector), part % 2 * 2);
        simd.quads([from.two(first), from.two(first + 4), from.two(first + 8), from.two(first + 12)])
    }

    /// Sixteen bytes a lane. Each quad of part `i` has those of the quad's lane `i`.
    #[inline(always)]
    pub fn quads<S: Simd>(&self, simd: S, vector: usize, part: usize) -> U32<S> {
        let (from, first) = (self.of_vector::<[u32; 4]>(vector), part % 4);
        simd.quads([from.read(first), from.read(first + 4), from.read(first + 8), from.read(first + 12)])
    }

    #[inline(always)]
    fn of_vector<T>(&self, vector: usize) -> VectorLoads<'_, T> {
        assert!(size_of::<T>() <= self.bytes);
        VectorLoads { base: self.base.cast(), offsets: &self.offsets.vectors()[vector % VECTORS] }
    }
}

/// Sixteen offsets at which a `T` can be read.
struct VectorLoads<'a, T> {
    base: *const T,
    offsets: &'a [u32; WIDTH],
}

impl<T: Pod> VectorLoads<'_, T> {
    #[inline(always)]
    fn read(&self, lane: usize) -> T {
        // SAFETY: `CheckedLoads` has checked that a `T` fits at every offset, and any bytes are a valid `T`.
        unsafe { self.base.byte_add(self.offsets[lane] as usize).read_unaligned() }
    }
}

impl<T: Pod + Into<u32>> VectorLoads<'_, T> {
    #[inline(always)]
    fn four(&self, first: usize) -> [u32; 4] {
        [self.read(first).into(), self.read(first + 1).into(), self.read(first + 2).into(), self.read(first + 3).into()]
    }
}

impl VectorLoads<'_, u64> {
    #[inline(always)]
    fn two(&self, first: usize) -> [u32; 4] {
        bytemuck::must_cast([self.read(first), self.read(first + 1)])
    }
}

//! Raw texels between memory and lanes.

use super::Format;
use crate::Span;
use simd::{Lanes, Level, Simd, U32, VECTORS, Vector, WIDTH, dispatch, set_bits, vector_bits};

impl Format {
    /// Reads the texels at byte `offsets`, for vertex fetch. One outside `memory` is unpacked from zeroes.
    /// 64-bit formats are not asked for here: the caller reads them as 32-bit words.
    pub fn fetch(&self, level: Level, memory: Span, offsets: &Lanes, active: u64, rgba: &mut [Lanes; 4]) {
        if self.bits[0] >= 32 {
            self.load(level, memory, offsets, active, rgba);
            for (channel, values) in rgba.iter_mut().enumerate().skip(self.words()) {
                *values = Lanes::splat(if channel == 3 { self.one() } else { 0 });
            }
        } else {
            let mut words = [Lanes::ZERO; 2];
            self.load(level, memory, offsets, active, &mut words);
            self.unpack(level, &words, rgba);
        }
    }

    /// Reads raw texels of up to 16 bytes; zero for lanes that are inactive or outside `memory`.
    /// The bits above a texel in its last word are unspecified.
    pub fn load(&self, level: Level, memory: Span, offsets: &Lanes, active: u64, words: &mut [Lanes]) {
        let bytes = usize::from(self.bytes).min(16);
        let words = &mut words[..bytes.div_ceil(4)];
        let mut near_the_end = 0;
        dispatch!(level, simd => {
            for vector in 0..VECTORS {
                let wanted = vector_bits(active, vector);
                let loaded = load_vector(simd, memory, offsets, wanted, vector, words);
                near_the_end |= u64::from(wanted & !loaded) << (vector * WIDTH);
            }
        });
        for lane in set_bits(near_the_end).filter(|&lane| memory.contains(offsets.0[lane] as usize, bytes)) {
            let mut texel = [0u32; 4];
            memory.read_bytes(offsets.0[lane] as usize, &mut bytemuck::bytes_of_mut(&mut texel)[..bytes]);
            words.iter_mut().zip(texel).for_each(|(word, value)| word.0[lane] = value);
        }
    }

    /// Writes raw texels, the lowest lane first. Those outside `memory` are dropped.
    pub fn store(&self, memory: Span, offsets: &Lanes, active: u64, words: &[Lanes; 4]) {
        fn each<const BYTES: usize>(memory: Span, offsets: &Lanes, active: u64, words: &[Lanes; 4]) {
            for lane in set_bits(active) {
                let texel: [u8; 16] = bytemuck::must_cast(words.each_ref().map(|word| word.0[lane]));
                memory.write::<[u8; BYTES]>(offsets.0[lane] as usize, std::array::from_fn(|byte| texel[byte]));
            }
        }
        let store = match self.bytes {
            1 => each::<1>,
            2 => each::<2>,
            3 => each::<3>,
            4 => each::<4>,
            6 => each::<6>,
            8 => each::<8>,
            12 => each::<12>,
            _ => each::<16>,
        };
        store(memory, offsets, active, words);
    }
}

/// Loads with reads of 4, 8 or 16 bytes, and returns the lanes for which such a read fits.
#[inline(always)]
fn load_vector<S: Simd>(
    simd: S,
    memory: Span,
    offsets: &Lanes,
    wanted: u16,
    vector: usize,
    words: &mut [Lanes],
) -> u16 {
    let offsets = offsets.u32(simd, vector);
    let reads =
        if wanted == 0 { None } else { Reads::new(memory, offsets, wanted, words.len().next_power_of_two() * 4) };
    let Some(reads) = reads else {
        for word in words {
            word.set(vector, simd.u32(0));
        }
        return 0;
    };
    let inside = simd.mask(reads.inside);
    match words {
        [only] => only.set(vector, inside.select(reads.words(simd), 0)),
        [low, high] => {
            let [even, odd] = reads.pairs(simd);
            let [lows, highs] = even.permute_quads([0, 2, 1, 3]).zip_pairs(odd.permute_quads([0, 2, 1, 3]));
            low.set(vector, inside.select(lows, 0));
            high.set(vector, inside.select(highs, 0));
        }
        _ => {
            for (word, values) in words.iter_mut().zip(reads.quads(simd)) {
                word.set(vector, inside.select(values, 0));
            }
        }
    }
    reads.inside
}

/// Sixteen places that are known to be readable. Scalar loads from them are quicker than a hardware gather.
pub(crate) struct Reads {
    base: *const u8,
    offsets: [u32; WIDTH],
    bytes: usize,
    /// The lanes that read where they asked to. The others read the start of the memory.
    pub inside: u16,
}

impl Reads {
    /// `None` if the memory is shorter than one read.
    #[inline(always)]
    pub fn new<S: Simd>(memory: Span, offsets: U32<S>, wanted: u16, bytes: usize) -> Option<Reads> {
        let last = memory.len().checked_sub(bytes)?.min(u32::MAX as usize) as u32;
        let inside = offsets.le(last) & offsets.simd().mask(wanted);
        Some(Reads {
            base: memory.as_ptr(),
            offsets: inside.select(offsets, 0).to_array(),
            bytes,
            inside: inside.bits(),
        })
    }

    #[inline(always)]
    fn read<T: bytemuck::Pod>(&self, lane: usize) -> T {
        assert!(size_of::<T>() <= self.bytes);
        // SAFETY: `new` kept only offsets at which `self.bytes` bytes lie inside the span. The volatile read keeps the
        // compiler from extracting each offset from a register, which costs more than loading it.
        unsafe { self.base.add(std::ptr::read_volatile(&self.offsets[lane]) as usize).cast::<T>().read_unaligned() }
    }

    #[inline(always)]
    fn four_words(&self, first: usize) -> [u32; 4] {
        [self.read(first), self.read(first + 1), self.read(first + 2), self.read(first + 3)]
    }

    #[inline(always)]
    fn two_pairs(&self, first: usize) -> [u32; 4] {
        bytemuck::must_cast::<[u64; 2], _>([self.read(first), self.read(first + 1)])
    }

    #[inline(always)]
    pub fn words<S: Simd>(&self, simd: S) -> U32<S> {
        simd.quads([self.four_words(0), self.four_words(4), self.four_words(8), self.four_words(12)])
    }

    /// Eight bytes a lane. Each quad of the first vector has those of the quad's lanes 0 and 1, the second's 2 and 3.
    #[inline(always)]
    pub fn pairs<S: Simd>(&self, simd: S) -> [U32<S>; 2] {
        [
            simd.quads([self.two_pairs(0), self.two_pairs(4), self.two_pairs(8), self.two_pairs(12)]),
            simd.quads([self.two_pairs(2), self.two_pairs(6), self.two_pairs(10), self.two_pairs(14)]),
        ]
    }

    #[inline(always)]
    fn every_fourth<S: Simd>(&self, simd: S, first: usize) -> U32<S> {
        simd.quads([self.read(first), self.read(first + 4), self.read(first + 8), self.read(first + 12)])
    }

    /// Sixteen bytes a lane, as a vector for each word.
    #[inline(always)]
    fn quads<S: Simd>(&self, simd: S) -> [U32<S>; 4] {
        U32::transpose_quads([
            self.every_fourth(simd, 0),
            self.every_fourth(simd, 1),
            self.every_fourth(simd, 2),
            self.every_fourth(simd, 3),
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ash::vk;

    #[test]
    fn loads_equal_plain_reads_up_to_the_last_byte() {
        let mut random = fastrand::Rng::with_seed(1);
        for format in Format::all().iter().filter(|format| format.bytes <= 16) {
            let (bytes, len) = (usize::from(format.bytes), random.usize(..48));
            let memory = Span::leak(len);
            (0..len).for_each(|offset| memory.write(offset, random.u8(..)));
            let (offsets, active) = (Lanes::from_fn(|_| random.u32(..50)), random.u64(..));
            for level in Level::available() {
                let mut words = [Lanes::splat(7); 4];
                format.load(level, memory, &offsets, active, &mut words);
                for (lane, offset) in offsets.0.into_iter().enumerate() {
                    let mut expected = vec![0; bytes];
                    if active >> lane & 1 != 0 && memory.contains(offset as usize, bytes) {
                        memory.read_bytes(offset as usize, &mut expected);
                    }
                    assert_eq!(bytemuck::bytes_of(&words.map(|word| word.0[lane]))[..bytes], expected, "{format:?}");
                }
            }
        }
    }

    #[test]
    fn fetch_fills_in_missing_channels() {
        let memory = Span::leak(8);
        memory.write(0, [2f32, 3.0]);
        let mut rgba = [Lanes::splat(7); 4];
        Format::known(vk::Format::R32G32_SFLOAT).fetch(Level::best(), memory, &Lanes::ZERO, 1, &mut rgba);
        assert_eq!(rgba.map(|values| f32::from_bits(values.0[0])), [2.0, 3.0, 0.0, 1.0]);
    }
}

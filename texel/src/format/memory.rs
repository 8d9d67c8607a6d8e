//! Raw texels between memory and lanes.

use super::Format;
use super::loads::{CheckedLoads, limit};
use crate::span::Span;
use simd::{Lanes, Level, Simd, VECTORS, WIDTH, dispatch, set_bits, vector_bits};

impl Format {
    /// Reads the texels at byte `offsets`, for vertex fetch. One outside `memory` is unpacked from zeroes.
    /// 64-bit formats are not asked for here: the caller reads them as 32-bit words.
    pub fn fetch(&self, simd_level: Level, memory: Span, offsets: &Lanes, active: u64, rgba: &mut [Lanes; 4]) {
        if self.bits[0] >= 32 {
            self.load(simd_level, memory, offsets, active, rgba);
            dispatch!(simd_level, _simd => {
                for (channel, values) in rgba.iter_mut().enumerate() {
                    if channel >= self.words() {
                        *values = Lanes::splat(if channel == 3 { self.one() } else { 0 });
                    }
                }
            })
        } else {
            let mut words = [Lanes::ZERO; 2];
            self.load(simd_level, memory, offsets, active, &mut words);
            self.unpack(simd_level, &words, rgba);
        }
    }

    /// Reads raw texels of up to 16 bytes; zero for lanes that are inactive or outside `memory`.
    /// The bits above a texel in its last word are unspecified.
    pub fn load(&self, simd_level: Level, memory: Span, offsets: &Lanes, active: u64, words: &mut [Lanes]) {
        let bytes = usize::from(self.bytes).min(16);
        let words = &mut words[..bytes.div_ceil(4)];
        let near_the_end = dispatch!(simd_level, simd => {
            let (mut fitting, mut inside) = (Lanes::ZERO, 0);
            for vector in 0..VECTORS {
                let offsets = offsets.u32(simd, vector);
                let fits = offsets.lt(limit(memory, self.read_bytes())) & simd.mask(vector_bits(active, vector));
                fitting.set(vector, fits.select(offsets, 0));
                inside |= u64::from(fits.bits()) << (vector * WIDTH);
            }
            match CheckedLoads::new(simd, memory, &fitting, self.read_bytes()) {
                Some(loads) => loads.texels(simd, inside, words),
                None => words.fill(Lanes::ZERO),
            }
            active & !inside
        });
        for lane in set_bits(near_the_end).filter(|&lane| memory.contains(offsets.0[lane] as usize, bytes)) {
            let mut texel = [0u32; 4];
            memory.read_bytes(offsets.0[lane] as usize, &mut bytemuck::bytes_of_mut(&mut texel)[..bytes]);
            words.iter_mut().zip(texel).for_each(|(word, value)| word.0[lane] = value);
        }
    }

    /// The size of the read that gets one texel.
    #[inline(always)]
    pub(crate) fn read_bytes(&self) -> usize {
        4 * self.words().next_power_of_two().min(4)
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

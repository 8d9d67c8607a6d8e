//! The sizes of a vector and a wave, and masks with a bit for each lane of a wave.

/// Lanes in a vector.
pub const WIDTH: usize = 16;
/// Lanes in a wave.
pub const WAVE: usize = 64;
/// Vectors in a wave.
pub const VECTORS: usize = WAVE / WIDTH;

/// The part of a wave's lane mask that belongs to one vector.
#[inline(always)]
pub fn vector_bits(lanes: u64, vector: usize) -> u16 {
    (lanes >> (vector * WIDTH)) as u16
}

/// The mask of the first `count` lanes, or of all if there are fewer.
#[inline(always)]
pub fn first_lanes(count: usize) -> u64 {
    if count >= WAVE { u64::MAX } else { (1 << count) - 1 }
}

/// The positions of the set bits, lowest first.
#[inline(always)]
pub fn set_bits(bits: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut bits: u64 = bits.into();
    std::iter::from_fn(move || {
        (bits != 0).then(|| {
            let position = bits.trailing_zeros() as usize % WAVE;
            bits &= bits - 1;
            position
        })
    })
}

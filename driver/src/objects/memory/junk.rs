//! What new memory holds under `TUFF_SEED`.

use resources::Block;
use spirv_exec::Seed;

/// Junk repeats after so many bytes, so that the pages of a large allocation can be shared until they are written.
const PERIOD: usize = 4 << 20;

fn pattern(seed: Seed, len: usize) -> Vec<u32> {
    platform::allocation::collected((0..len.min(PERIOD).div_ceil(4)).map(|word| seed.junk(word)))
}

/// This touches every page.
pub fn fill(block: &Block, seed: Seed) {
    let (span, pattern) = (block.span(), pattern(seed, block.span().len()));
    (0..span.len()).step_by(PERIOD).for_each(|offset| span.write_bytes(offset, bytemuck::must_cast_slice(&pattern)));
}

/// Private memory with the bytes that `fill` gives. `None` unless it is worth sharing its pages, and they can be.
#[cfg(target_os = "linux")]
pub fn untouched(len: usize, seed: Seed) -> Option<Block> {
    (len >= 4 * PERIOD).then(|| Block::repeating(len, bytemuck::must_cast_slice(&pattern(seed, len))).ok())?
}

#[cfg(not(target_os = "linux"))]
pub fn untouched(_len: usize, _seed: Seed) -> Option<Block> {
    None
}

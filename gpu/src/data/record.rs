//! Vertex records: projected vertices, as the rasterizer and the fragment stage read them.

use simd::{Simd, U32, Vector, WIDTH};

/// Four words of a vertex record. The first group is x and y in subpixels, depth, and 1/w; fragment inputs follow.
pub(crate) type Group = [u32; 4];

pub(crate) const MAX_GROUPS: usize = 64;

/// A vertex record and whatever follows it. One size for all makes the reference thin and its indexing free.
pub(crate) type Record = [Group; MAX_GROUPS];

/// Reads one group for each lane, as four vectors.
#[inline(always)]
pub(crate) fn load_groups<S: Simd>(simd: S, group: impl Fn(usize) -> Group) -> [U32<S>; 4] {
    let mut rows = [simd.u32(0); 4];
    for (lane, row) in rows.iter_mut().enumerate() {
        *row = simd.quads([group(lane), group(lane + 4), group(lane + 8), group(lane + 12)]);
    }
    U32::transpose_quads(rows)
}

/// Writes one group for each lane, `stride` groups apart.
#[inline(always)]
pub(crate) fn store_groups<S: Simd>(components: [U32<S>; 4], groups: &mut [Group], stride: usize) {
    let groups = &mut groups[..(WIDTH - 1) * stride + 1];
    let rows = U32::transpose_quads(components);
    for lane in 0..4 {
        let quads: [Group; 4] = bytemuck::must_cast(rows[lane].to_array());
        for quad in 0..4 {
            groups[(4 * quad + lane) * stride] = quads[quad];
        }
    }
}

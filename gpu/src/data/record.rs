//! Vertex records: projected vertices, as the rasterizer and the fragment stage read them.

use simd::{Simd, U32, Vector, WIDTH};

/// Four words of a vertex record. The first vec4 is x and y in subpixels, depth, and 1/w; the varyings follow.
pub(crate) type Vec4 = [u32; 4];

/// In vec4s.
pub(crate) const MAX_RECORD_LEN: usize = 64;

/// A vertex record and whatever follows it. One size for all makes the reference thin and its indexing free.
pub(crate) type VertexRecord = [Vec4; MAX_RECORD_LEN];

/// Reads one vec4 for each lane, as four vectors.
#[inline(always)]
pub(crate) fn load_vec4s<S: Simd>(simd: S, vec4: impl Fn(usize) -> Vec4) -> [U32<S>; 4] {
    let mut rows = [simd.u32(0); 4];
    for (lane, row) in rows.iter_mut().enumerate() {
        *row = simd.quads([vec4(lane), vec4(lane + 4), vec4(lane + 8), vec4(lane + 12)]);
    }
    U32::transpose_quads(rows)
}

/// Writes one vec4 for each lane, `stride` vec4s apart.
#[inline(always)]
pub(crate) fn store_vec4s<S: Simd>(components: [U32<S>; 4], vec4s: &mut [Vec4], stride: usize) {
    let vec4s = &mut vec4s[..(WIDTH - 1) * stride + 1];
    let rows = U32::transpose_quads(components);
    for lane in 0..4 {
        let quads: [Vec4; 4] = bytemuck::must_cast(rows[lane].to_array());
        for quad in 0..4 {
            vec4s[(4 * quad + lane) * stride] = quads[quad];
        }
    }
}

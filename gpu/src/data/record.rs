//! Vertex records: projected vertices, as the rasterizer and the fragment stage read them.

use simd::{I32, Simd, U32, Vector, WIDTH};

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

/// As `store_vec4s`, for the `chosen` lanes alone and without gaps. The vec4 that would come next is overwritten too.
#[inline(always)]
pub(crate) fn store_chosen_vec4s<S: Simd>(components: [U32<S>; 4], chosen: u16, vec4s: &mut [Vec4], stride: usize) {
    let [a, b, c, d] = U32::transpose_quads(components);
    let rows: [[Vec4; 4]; 4] = bytemuck::must_cast([a.to_array(), b.to_array(), c.to_array(), d.to_array()]);
    for lane in 0..WIDTH {
        let before = u32::from(chosen) & ((1 << lane) - 1);
        vec4s[before.count_ones() as usize * stride] = rows[lane % 4][lane / 4];
    }
}

/// What stands for x and y where `DrawPlan::points_are_pixels`: the first and the last pixel, each with its row in the
/// high half. Takes the left, top, right and bottom pixel, inclusive.
#[inline(always)]
pub(crate) fn pack_pixels<T>([left, top, right, bottom]: [T; 4]) -> [T; 2]
where
    T: std::ops::Shl<i32, Output = T> + std::ops::BitOr<Output = T>,
{
    [left | top << 16, right | bottom << 16]
}

/// Undoes `pack_pixels`.
#[inline(always)]
pub(crate) fn unpack_pixels<S: Simd>([first, last]: [I32<S>; 2]) -> [I32<S>; 4] {
    [first & 0xffff, first >> 16, last & 0xffff, last >> 16]
}

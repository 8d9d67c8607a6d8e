//! Joins the two triangles of a small upright rectangle, such as a glyph or a sprite, into one primitive. It needs no
//! edge tests, and the quads along its diagonal are shaded once, not twice.

use crate::data::batch::{Batch, PrimitiveTag};
use crate::data::grid::TILE;
use crate::data::plan::linkage::Linkage;
use crate::data::record::{Vec4, VertexRecord};
use crate::data::triangle::PIXEL;
use simd::{F32, I32, Simd, WIDTH, set_bits};
use spirv_exec::Interpolation;

const EVEN_LANES: u16 = 0x5555;

/// The even lanes whose triangle, like the next, fills half of one small box. `area` is twice a triangle's.
#[inline(always)]
pub(super) fn likely_pairs<S: Simd>(whole: u16, area: F32<S>, [left, top, right, bottom]: [I32<S>; 4]) -> u16 {
    let (width, height) = (right - left, bottom - top);
    let halves = whole & (area.abs().eq(width.to_f32() * height.to_f32()) & width.max(height).le(TILE * PIXEL)).bits();
    halves & halves >> 1 & EVEN_LANES
}

/// `words` are those of sixteen `BinnedPrimitive`s. The even lane of each pair that can be joined becomes the
/// rectangle. Returns the odd lanes of those pairs.
#[inline(never)]
pub(super) fn join_pairs(batch: &Batch, linkage: &Linkage, pairs: u16, words: &mut [[u32; WIDTH]; 4]) -> u16 {
    let mut joined = 0;
    for lane in set_bits(pairs).map(|lane| lane & (WIDTH - 2)) {
        let starts = |lane: usize| [words[0][lane], words[1][lane], words[2][lane]];
        let records = |lane: usize| starts(lane).map(|start| batch.record(start));
        let is_flat = |word: usize| linkage.varyings.get(word).is_some_and(|v| v.interpolation == Interpolation::Flat);
        if words[3][lane] == words[3][lane + 1]
            && let Some(order) = rectangle_of(records(lane), records(lane + 1), linkage.record_len(), is_flat)
        {
            let starts = starts(lane);
            (0..3).for_each(|corner| words[corner][lane] = starts[order[corner]]);
            words[3][lane] = PrimitiveTag(words[3][lane]).of_rectangle().0;
            joined |= 2 << lane;
        }
    }
    joined
}

/// The corner with the right angle, the one beside it, and the one above or below it.
#[inline(always)]
fn upright_corners(corners: [&VertexRecord; 3]) -> Option<[usize; 3]> {
    let shares = |axis: usize, [a, b]: [usize; 2]| corners[a][0][axis] == corners[b][0][axis];
    // The corner that is left over from the pair which shares a coordinate.
    let apart = |axis: usize| [[1, 2], [0, 2], [0, 1]].into_iter().position(|pair| shares(axis, pair));
    let (beside, below) = (apart(0)?, apart(1)?);
    (beside != below).then(|| [3 - beside - below, beside, below])
}

/// The `upright_corners` of the first triangle, if its planes give the second triangle's values too.
#[inline(always)]
fn rectangle_of(
    first: [&VertexRecord; 3],
    second: [&VertexRecord; 3],
    record_len: usize,
    is_flat: impl Fn(usize) -> bool,
) -> Option<[usize; 3]> {
    let (order, other_order) = (upright_corners(first)?, upright_corners(second)?);
    let ([a, b, c], [d, also_c, also_b]) = (order.map(|at| first[at]), other_order.map(|at| second[at]));
    // Depth must not depend on whether triangles are joined.
    let mut fits = [b, c, d].iter().all(|corner| corner[0][2..] == a[0][2..]);
    for vec4 in 0..record_len {
        fits &= b[vec4] == also_b[vec4] && c[vec4] == also_c[vec4];
    }
    for vec4 in 1..record_len {
        let [a, b, c, d]: [Vec4; 4] = [a[vec4], b[vec4], c[vec4], d[vec4]];
        for word in 0..4 {
            let same_across = (a[word] == b[word]) & (c[word] == d[word]);
            let same_down = (a[word] == c[word]) & (b[word] == d[word]);
            fits &= same_across & same_down || (same_across | same_down) && !is_flat(4 * (vec4 - 1) + word);
        }
    }
    fits.then_some(order)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::record::MAX_RECORD_LEN;

    /// Top left, top right, bottom left and bottom right. The first varying runs across, and the second down.
    fn sprite() -> [VertexRecord; 4] {
        [0, 1, 2, 3].map(|corner| {
            let (mut record, right, low) = ([[0; 4]; MAX_RECORD_LEN], corner & 1, corner >> 1);
            record[..2].copy_from_slice(&[[100 + 700 * right, 50 + 900 * low, 7, 8], [right, low, 5, 5]]);
            record
        })
    }

    fn joined(corners: &[VertexRecord; 4], [first, second]: [[usize; 3]; 2], flat: usize) -> Option<[usize; 3]> {
        let records = |triangle: [usize; 3]| triangle.map(|corner| &corners[corner]);
        let order = rectangle_of(records(first), records(second), 2, |word| word == flat)?;
        Some(order.map(|at| first[at]))
    }

    #[test]
    fn the_usual_ways_to_split_a_sprite_are_joined() {
        assert_eq!(joined(&sprite(), [[0, 1, 2], [2, 1, 3]], 2), Some([0, 1, 2]));
        assert_eq!(joined(&sprite(), [[0, 1, 3], [3, 2, 0]], 2), Some([1, 0, 3]));
        assert_eq!(joined(&sprite(), [[0, 2, 3], [0, 3, 1]], 2), Some([2, 3, 0]));
    }

    #[test]
    fn triangles_that_overlap_or_have_planes_of_their_own_are_not_joined() {
        let halves = [[0, 1, 2], [2, 1, 3]];
        assert_eq!(joined(&sprite(), [[0, 1, 2], [0, 1, 3]], 2), None);
        assert_eq!(joined(&sprite(), [[0, 1, 2], [0, 1, 2]], 2), None);
        assert_eq!(joined(&sprite(), halves, 1), None);
        for (corner, vec4, word) in (0..32).map(|index| (index / 8, index / 4 % 2, index % 4)) {
            let mut corners = sprite();
            corners[corner][vec4][word] += 3;
            assert_eq!(joined(&corners, halves, 2), None, "{corner} {vec4} {word}");
        }
    }
}

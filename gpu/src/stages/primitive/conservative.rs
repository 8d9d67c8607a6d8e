//! Bins triangles for conservative rasterization: each as its outline, and three records to interpolate from.

use super::clip_plane::ClipVertex;
use super::polygon::area;
use super::screen_vertex::ScreenVertex;
use super::stage::{PrimitiveInfo, PrimitiveStage};
use crate::data::outline::{Estimate, Outline, convex_hull};
use crate::data::triangle::PIXEL;
use smallvec::SmallVec;

/// A corner of a clipped polygon.
#[derive(Clone, Copy)]
struct Corner {
    projected: ScreenVertex,
    /// Where its record says that it lies, in subpixels.
    xy: [i32; 2],
    /// As in `PrimitiveInfo`.
    first_cut: Option<usize>,
}

impl Corner {
    fn new(point: &ClipVertex, info: &PrimitiveInfo, first_cut: Option<usize>) -> Option<Corner> {
        ScreenVertex::new(point, info.viewport).map(|projected| Corner {
            projected,
            xy: projected.snapped(),
            first_cut,
        })
    }
}

/// The three corners that span the most. All the values of a polygon lie in a plane, so these give the rest.
fn widest_triangle(corners: &[Corner]) -> Option<[Corner; 3]> {
    let count = corners.len();
    let triples = (0..count).flat_map(|a| (a + 1..count).flat_map(move |b| (b + 1..count).map(move |c| [a, b, c])));
    let widest = triples.max_by_key(|triple| area(triple.map(|index| corners[index].xy)).abs())?;
    Some(widest.map(|index| corners[index]))
}

impl PrimitiveStage<'_> {
    /// Takes what clipping has left of a triangle. Its face has yet to be culled, since snapping may change that.
    #[inline(never)]
    pub(super) fn add_outline(&mut self, info: &PrimitiveInfo, polygon: &[ClipVertex], estimate: Estimate) {
        let corner = |(index, point)| Corner::new(point, info, info.first_cut.map(|first| first + index));
        let corners: SmallVec<[Corner; 4]> = polygon.iter().enumerate().filter_map(corner).collect();
        let Some(&first) = corners.first() else { return };
        let hull = convex_hull(corners.iter().map(|corner| corner.xy));
        let (outline, triangle) = (Outline(&hull), widest_triangle(&corners).filter(|_| hull.len() >= 3));
        let info = PrimitiveInfo { front: info.front && triangle.is_some(), ..*info };
        let pixels = info.viewport.scissor.intersect(outline.bounds(estimate));
        if self.plan.reported {
            let has_pixel = |row| !outline.covered_in_row(estimate, row, pixels.left..pixels.right).is_empty();
            self.scratch.covering[info.primitive] = (pixels.top..pixels.bottom).any(has_pixel);
            self.scratch.degenerate[info.primitive] = triangle.is_none();
        }
        if self.plan.culls(info.front) || pixels.is_empty() {
            return;
        }
        let records = triangle.unwrap_or_else(|| self.uniform_triangle(&info, first)).map(|corner| {
            self.add_record(&PrimitiveInfo { first_cut: corner.first_cut, ..info }, &corner.projected, corner.xy)
        });
        outline.write(self.batch.allocate(outline.stored_len(), 0).1);
        self.bin_primitive(&info, records, pixels);
    }

    /// A triangle without area has the values of its provoking vertex everywhere. `stand_in` serves if that vertex is
    /// not on the screen.
    fn uniform_triangle(&self, info: &PrimitiveInfo, stand_in: Corner) -> [Corner; 3] {
        let provoking = &self.corners(info.primitive)[if self.plan.state.raster.provoking_last { 2 } else { 0 }];
        let (corner, [x, y]) = (Corner::new(provoking, info, None).unwrap_or(stand_in), stand_in.xy);
        [[x, y], [x + PIXEL, y], [x, y + PIXEL]].map(|xy| Corner { xy, ..corner })
    }
}

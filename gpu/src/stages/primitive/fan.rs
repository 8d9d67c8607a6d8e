//! Turns a clipped polygon into a fan of triangles.
//!
//! Tiles interpolate in f32 from a triangle's first corner. That is too coarse for a *needle*: a thin triangle that
//! reaches far beyond the viewport. A polygon that has one is fanned out from a *hub*, a new vertex in its visible
//! part. The outline stays the same, so no cracks open between it and its neighbours.

use super::clip_plane::ClipVertex;
use super::polygon::area;
use super::screen_vertex::{ScreenVertex, snap};
use super::stage::{PrimitiveInfo, PrimitiveStage};
use crate::data::plan::varying::ValueSource;
use crate::data::plan::viewport::Viewport;
use simd::{F32, Mask, Simd};
use smallvec::SmallVec;
use spirv_exec::Interpolation;

/// Interpolation is off by about 2⁻²⁴ length³ / area subpixels. A needle's ratio is above this.
const NEEDLE_RATIO: f32 = (1 << 26) as f32;

/// A hub gains little unless the triangle is several times longer than the viewport, whose scale is half its size.
#[inline(always)]
fn least_needle_length(viewport: &Viewport) -> f32 {
    8.0 * viewport.scale[0].abs().max(viewport.scale[1].abs())
}

/// Takes the longer sides of triangles' bounds, and twice their areas, in subpixels.
#[inline(always)]
pub(super) fn are_needles<S: Simd>(length: F32<S>, area: F32<S>, viewport: &Viewport) -> Mask<S> {
    length.gt(least_needle_length(viewport)) & area.gt(0.0) & (length * length * length).gt(area * NEEDLE_RATIO)
}

fn is_needle(positions: [[i32; 2]; 3], viewport: &Viewport) -> bool {
    let [a, b, c] = positions;
    let extent = |axis: usize| a[axis].max(b[axis]).max(c[axis]) - a[axis].min(b[axis]).min(c[axis]);
    let (length, area) = (extent(0).max(extent(1)) as f32, area(positions).abs() as f32);
    length > least_needle_length(viewport) && area > 0.0 && length * length * length > area * NEEDLE_RATIO
}

#[derive(Clone, Copy)]
struct FanVertex {
    /// In subpixels.
    xy: [i32; 2],
    record: u32,
}

fn positions(triangle: [FanVertex; 3]) -> [[i32; 2]; 3] {
    triangle.map(|corner| corner.xy)
}

/// The fan from the first corner.
fn plain_fan(ring: &[FanVertex]) -> impl Iterator<Item = [FanVertex; 3]> {
    ring[1..].windows(2).map(|pair| [ring[0], pair[0], pair[1]])
}

/// Each item with the next, and the last with the first.
fn sides<T: Copy>(ring: &[T]) -> impl Iterator<Item = (T, T)> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

/// The mean of the corners of the polygon's part inside the viewport, if it has one. The scissor has no say, since it
/// must not change the values of the pixels that it lets through.
fn visible_centre(ring: &[FanVertex], viewport: &Viewport) -> Option<[i32; 2]> {
    let mut part: Vec<[f64; 2]> = ring.iter().map(|corner| corner.xy.map(f64::from)).collect();
    for (axis, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
        let (centre, half_size) = (f64::from(viewport.offset[axis]), f64::from(viewport.scale[axis].abs()));
        let distance = |xy: [f64; 2]| half_size + (xy[axis] - centre) * sign;
        let mut kept = Vec::new();
        for (from, to) in sides(&part) {
            let (start, end) = (distance(from), distance(to));
            kept.extend((start >= 0.0).then_some(from));
            if (start >= 0.0) != (end >= 0.0) {
                kept.push([0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * start / (start - end)));
            }
        }
        part = kept;
    }
    let mean = |axis: usize| snap(part.iter().map(|xy| xy[axis]).sum::<f64>() / part.len() as f64);
    (!part.is_empty()).then(|| [mean(0), mean(1)])
}

impl PrimitiveStage<'_> {
    pub(super) fn add_polygon(&mut self, info: &PrimitiveInfo, polygon: &[ClipVertex]) {
        if let Some(estimate) = self.plan.conservative {
            return self.add_outline(info, polygon, estimate);
        }
        let mut ring = SmallVec::<[FanVertex; 8]>::new();
        for (index, point) in polygon.iter().enumerate() {
            let Some(projected) = ScreenVertex::new(point, info.viewport) else { continue };
            let info = PrimitiveInfo { first_cut: info.first_cut.map(|first| first + index), ..*info };
            ring.push(FanVertex {
                xy: projected.snapped(),
                record: self.add_record(&info, &projected, projected.snapped()),
            });
        }
        if ring.len() < 3 {
            return;
        }
        let sign = if info.front == self.plan.front_is_clockwise() { 1 } else { -1 };
        let has_needle = plain_fan(&ring).any(|triangle| is_needle(positions(triangle), info.viewport));
        match has_needle.then(|| self.add_hub(info, &ring, sign)).flatten() {
            Some(hub) => sides(&ring).for_each(|(from, to)| self.add_triangle(info, [hub, from, to], sign)),
            None => plain_fan(&ring).for_each(|triangle| self.add_triangle(info, triangle, sign)),
        }
    }

    /// `sign` is that of the polygon's area.
    fn add_triangle(&mut self, info: &PrimitiveInfo, triangle: [FanVertex; 3], sign: i64) {
        // Snapping can turn a sliver over, and it would then overlap its neighbours.
        if area(positions(triangle)).signum() == sign
            && let Some(pixels) = self.pixels_under(info, &positions(triangle))
        {
            self.bin_primitive(info, triangle.map(|corner| corner.record), pixels);
        }
    }

    /// `None` if the polygon is out of sight, or too thin to hold a hub.
    #[cold]
    fn add_hub(&mut self, info: &PrimitiveInfo, ring: &[FanVertex], sign: i64) -> Option<FanVertex> {
        let xy = visible_centre(ring, info.viewport)?;
        let area_with = |from: FanVertex, to: FanVertex| area([xy, from.xy, to.xy]) * sign;
        if sides(ring).any(|(from, to)| area_with(from, to) < 0) {
            return None;
        }
        let (triangle, weights) = plain_fan(ring)
            .map(|[a, b, c]| ([a, b, c], [area_with(b, c), area_with(c, a), area_with(a, b)]))
            .find(|(_, weights)| weights.iter().all(|&weight| weight >= 0) && *weights != [0; 3])?;
        let records = triangle.map(|corner| corner.record);
        Some(FanVertex { xy, record: self.mix_records(records, weights.map(|weight| weight as f64), xy) })
    }

    /// A record at `xy`, where the three have weights on the screen that are in these ratios.
    fn mix_records(&mut self, records: [u32; 3], on_screen: [f64; 3], xy: [i32; 2]) -> u32 {
        let linkage = &self.plan.linkage;
        let sources = records.map(|record| *self.batch.record(record));
        let value = |corner: usize, word: usize| f64::from(f32::from_bits(sources[corner].as_flattened()[word]));
        let mix = |weights: [f64; 3], word: usize| {
            let sum: f64 = (0..3).map(|corner| weights[corner] * value(corner, word)).sum();
            ((sum / weights.iter().sum::<f64>()) as f32).to_bits()
        };
        let in_space = [0, 1, 2].map(|corner| on_screen[corner] * value(corner, 3));
        let record = self.batch.duplicate(records[0], linkage.record_len());
        let words = self.batch.words_mut(record);
        words[..4].copy_from_slice(&[xy[0] as u32, xy[1] as u32, mix(on_screen, 2), mix(on_screen, 3)]);
        for (word, varying) in (4..).zip(&linkage.varyings) {
            match (varying.source, varying.interpolation) {
                (ValueSource::VertexRow(_), Interpolation::Linear) => words[word] = mix(on_screen, word),
                (ValueSource::VertexRow(_), Interpolation::Perspective) => words[word] = mix(in_space, word),
                _ => {}
            }
        }
        record
    }
}

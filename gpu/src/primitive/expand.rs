//! Turns one clipped primitive into triangles or parallelograms with records of their own.

use super::PrimitiveStage;
use super::audit::covers_a_sample;
use super::clip::Point;
use super::points::half_side;
use super::project::{GUARD_BAND, project_one};
use crate::MAX_LINE_WIDTH;
use crate::batch::Tag;
use crate::pass::{Origin, Rect, Shape, Viewport};
use crate::triangle::{PIXEL, pixels_reached};
use simd::{Baseline, Simd};
use smallvec::SmallVec;
use spirv_exec::Interpolation;

const UNIT: f64 = PIXEL as f64;

/// What all the pieces of a primitive share.
pub(super) struct Piece<'a> {
    primitive: usize,
    layer: u32,
    viewport_index: usize,
    pub viewport: &'a Viewport,
    pub front: bool,
    pub depth_offset: f32,
}

/// A point on the screen.
#[derive(Clone, Copy)]
struct Spot {
    point: Point,
    /// In subpixels.
    place: [f64; 2],
    depth: f32,
    inverse_w: f32,
}

impl Spot {
    fn new(point: &Point, viewport: &Viewport) -> Option<Spot> {
        let [x, y, depth, inverse_w] = project_one(point.position.map(|value| value as f32), viewport);
        // Rounding may leave a clipped point a little outside the guard band.
        let limit = GUARD_BAND + 16.0 * PIXEL as f32;
        (x.abs() <= limit && y.abs() <= limit && inverse_w > 0.0 && inverse_w.is_finite()).then(|| Spot {
            point: *point,
            place: [x, y].map(|value| snap(value.into()).into()),
            depth,
            inverse_w,
        })
    }

    /// A share of the way on the screen, which may be a little outside 0 to 1.
    fn towards(&self, other: &Spot, share: f64) -> Spot {
        let mix = |from: f64, to: f64| from + (to - from) * share;
        let inverse_w = mix(self.inverse_w.into(), other.inverse_w.into());
        Spot {
            point: self.point.towards(&other.point, share * f64::from(other.inverse_w) / inverse_w),
            place: [0, 1].map(|axis| mix(self.place[axis], other.place[axis])),
            depth: mix(self.depth.into(), other.depth.into()) as f32,
            inverse_w: inverse_w as f32,
        }
    }

    fn snapped(&self) -> [i32; 2] {
        self.place.map(snap)
    }
}

/// Rounds to nearest, ties to even, without the library call that `round_ties_even` is on the baseline.
fn snap(value: f64) -> i32 {
    const SHIFT: f64 = (3u64 << 51) as f64;
    (value + SHIFT - SHIFT) as i32
}

pub(super) fn area([a, b, c]: [[i32; 2]; 3]) -> i64 {
    i64::from(b[0] - a[0]) * i64::from(c[1] - a[1]) - i64::from(b[1] - a[1]) * i64::from(c[0] - a[0])
}

impl<'a> PrimitiveStage<'a> {
    pub(super) fn piece_of(&self, primitive: usize) -> Option<Piece<'a>> {
        let (layer, viewport_index) = (self.layer(primitive)?, self.viewport(primitive));
        let viewport = &self.plan.viewports[viewport_index];
        Some(Piece { primitive, layer, viewport_index, viewport, front: true, depth_offset: 0.0 })
    }

    pub(super) fn add_polygon(&mut self, piece: &Piece, polygon: &[Point]) {
        let spots: SmallVec<[Spot; 8]> = polygon.iter().filter_map(|point| Spot::new(point, piece.viewport)).collect();
        if spots.len() < 3 || self.plan.culls(piece.front) {
            return;
        }
        let records: SmallVec<[u32; 8]> = spots.iter().map(|spot| self.add_record(piece, spot)).collect();
        let clockwise = piece.front == self.plan.front_is_clockwise();
        for last in 2..spots.len() {
            let corners = [0, last - 1, last];
            let places = corners.map(|corner| spots[corner].snapped());
            // Snapping can turn a sliver over, and it would then overlap its neighbours.
            if area(places).signum() == if clockwise { 1 } else { -1 } {
                self.bin_piece(piece, corners.map(|corner| records[corner]), &places);
            }
        }
    }

    /// The depth bias of a polygon that is drawn as lines or points.
    pub(super) fn polygon_bias(&self, piece: &Piece, polygon: &[Point]) -> f32 {
        let Some(bias) = &self.plan.bias else { return 0.0 };
        let spots: SmallVec<[Spot; 8]> = polygon.iter().filter_map(|point| Spot::new(point, piece.viewport)).collect();
        let mut normal = [0.0; 3];
        for (from, to) in spots.iter().zip(spots.iter().cycle().skip(1)) {
            let [from, to] = [from, to].map(|spot| [spot.place[0], spot.place[1], spot.depth.into()]);
            for (axis, component) in normal.iter_mut().enumerate() {
                let (next, last) = ((axis + 1) % 3, (axis + 2) % 3);
                *component += (from[next] - to[next]) * (from[last] + to[last]);
            }
        }
        let slope = if normal[2] == 0.0 { 0.0 } else { normal[0].abs().max(normal[1].abs()) / normal[2].abs() };
        let largest = spots.iter().fold(0.0, |largest, spot| spot.depth.abs().max(largest));
        bias.offset(Baseline.f32(slope as f32), Baseline.f32(largest)).to_array()[0]
    }

    pub(super) fn add_point(&mut self, piece: &Piece, point: &Point, size: f32) {
        let Some(spot) = Spot::new(point, piece.viewport) else { return };
        let half = half_side(size);
        let [x, y] = spot.snapped();
        let first = self.add_record(piece, &spot);
        let records = [first, self.copy_record(first), self.copy_record(first)];
        self.add_parallelogram(piece, records, [[x - half, y - half], [x + half, y - half], [x - half, y + half]]);
    }

    pub(super) fn add_line(&mut self, piece: &Piece, ends: &[Point; 2]) {
        let [Some(mut from), Some(mut to)] = ends.each_ref().map(|end| Spot::new(end, piece.viewport)) else { return };
        let step = [0, 1].map(|axis| to.place[axis] - from.place[axis]);
        let length = (step[0] * step[0] + step[1] * step[1]).sqrt();
        if length == 0.0 {
            return;
        }
        let raster = &self.plan.state.raster;
        let width = line_width(raster.line_width);
        let fringe = if self.plan.shape == Shape::SmoothLine { 1.0 } else { 0.0 };
        // Half the width as a vector, and the length in the units of the stipple pattern.
        let (side, units) = if self.plan.shape == Shape::BresenhamLine {
            let major = usize::from(step[1].abs() > step[0].abs());
            let Some([start, end]) = diamond_exit_ends(from.place, to.place, major) else { return };
            let share = |place: f64| (place - from.place[major]) / step[major];
            (from, to) = (from.towards(&to, share(start)), from.towards(&to, share(end)));
            let half = f64::from(snap(width.into())) * UNIT / 2.0;
            (if major == 0 { [0.0, half] } else { [half, 0.0] }, (end - start).abs() / UNIT)
        } else {
            let scale = (f64::from(width) + fringe) * UNIT / 2.0 / length;
            ([-step[1] * scale, step[0] * scale], length / UNIT)
        };
        let reach = [side, step.map(|step| step * fringe * UNIT / 2.0 / length)].map(|vector| vector.map(snap));
        if !raster.line_stipple_enable {
            return self.add_dash(piece, [from, to], reach);
        }
        let (factor, start) = (f64::from(raster.line_stipple_factor.max(1)), self.scratch.stipple);
        let drawn = |bit: u64| raster.line_stipple_pattern >> (bit % 16) & 1 != 0;
        let (mut bit, end) = ((start / factor) as u64, ((start + units) / factor).ceil() as u64);
        while let Some(first) = (bit..end).find(|&bit| drawn(bit)) {
            bit = (first..end).find(|&bit| !drawn(bit)).unwrap_or(end);
            let spot = |bit: u64| from.towards(&to, ((bit as f64 * factor - start) / units).clamp(0.0, 1.0));
            self.add_dash(piece, [spot(first), spot(bit)], reach);
        }
        self.scratch.stipple = (start + units) % (16.0 * factor);
    }

    /// `side` goes from the middle to an edge, and `cap` from `to` to the end.
    fn add_dash(&mut self, piece: &Piece, [from, to]: [Spot; 2], [side, cap]: [[i32; 2]; 2]) {
        let beside = |spot: &Spot, end: i32, sign: i32| {
            [0, 1].map(|axis| spot.snapped()[axis] + end * cap[axis] + sign * side[axis])
        };
        let first = self.add_record(piece, &from);
        let records = [first, self.add_record(piece, &to), self.copy_record(first)];
        self.add_parallelogram(piece, records, [beside(&from, -1, -1), beside(&to, 1, -1), beside(&from, -1, 1)]);
    }

    fn add_parallelogram(&mut self, piece: &Piece, records: [u32; 3], places @ [a, b, c]: [[i32; 2]; 3]) {
        for (record, place) in records.into_iter().zip(places) {
            self.batch.words_mut(record)[..2].copy_from_slice(&place.map(i32::cast_unsigned));
        }
        if area(places) != 0 {
            self.bin_piece(piece, records, &[a, b, [b[0] + c[0] - a[0], b[1] + c[1] - a[1]], c]);
        }
    }

    fn bin_piece(&mut self, piece: &Piece, corners: [u32; 3], places: &[[i32; 2]]) {
        let extremes =
            places.iter().fold([i32::MAX, i32::MAX, i32::MIN, i32::MIN], |[left, top, right, bottom], &[x, y]| {
                [left.min(x), top.min(y), right.max(x), bottom.max(y)]
            });
        let [left, top, right, bottom] = pixels_reached(extremes, self.plan.sample_reach);
        let pixels = piece.viewport.scissor.intersect(Rect { left, top, right: right + 1, bottom: bottom + 1 });
        if !pixels.is_empty() {
            if self.plan.audited {
                self.scratch.covering[piece.primitive] |= covers_a_sample(places, pixels, self.plan.sample_positions);
            }
            let tag = Tag::new(self.number, piece.viewport_index, piece.front);
            self.batch.add(corners, tag, &self.frame.grid, piece.layer, pixels);
        }
    }

    fn copy_record(&mut self, record: u32) -> u32 {
        self.batch.duplicate(record, self.plan.linkage.groups())
    }

    fn add_record(&mut self, piece: &Piece, spot: &Spot) -> u32 {
        let (linkage, vertices) = (&self.plan.linkage, self.primitives.corners_of(piece.primitive));
        let record = self.batch.allocate(linkage.groups(), 0).0;
        let ([x, y], depth) = (spot.snapped(), spot.depth + piece.depth_offset);
        let position = [x as u32, y as u32, depth.to_bits(), spot.inverse_w.to_bits()];
        self.batch.words_mut(record)[..4].copy_from_slice(&position);
        let own_vertex = spot.point.weights.iter().position(|&weight| weight == 1.0).map(|corner| vertices[corner]);
        for (index, field) in linkage.fields.iter().enumerate() {
            self.batch.words_mut(record)[4 + index] = match (field.origin, field.interpolation, own_vertex) {
                (Origin::VertexRow(row), how, None) if how != Interpolation::Flat => {
                    self.blend(row, how, vertices, spot)
                }
                (Origin::VertexRow(row), how, Some(vertex)) if how != Interpolation::Flat => {
                    self.primitives.vertices.row(row)[vertex as usize]
                }
                (origin, ..) => self.flat(origin, piece.primitive),
            };
        }
        record
    }

    fn blend(&self, row: usize, how: Interpolation, vertices: &[u32], spot: &Spot) -> u32 {
        let terms = vertices.iter().zip(spot.point.weights).map(|(&vertex, mut weight)| {
            if how == Interpolation::Linear {
                weight *= self.vertex_value(self.plan.linkage.position[3], vertex) / spot.point.position[3];
            }
            weight * self.vertex_value(Some(row), vertex)
        });
        (terms.sum::<f64>() as f32).to_bits()
    }
}

pub(crate) fn line_width(requested: f32) -> f32 {
    if requested > 1.0 { requested.min(MAX_LINE_WIDTH) } else { 1.0 }
}

/// Along the major axis, the outer edges of the first and the last pixel whose diamond the line leaves.
fn diamond_exit_ends(from: [f64; 2], to: [f64; 2], major: usize) -> Option<[f64; 2]> {
    let direction = (to[major] - from[major]).signum();
    // The near edge of the first pixel that the line has yet to leave, seen from one of its ends.
    let next_edge = |end: [f64; 2]| {
        // The specification nudges both ends up and, much more, to the left.
        let end = [end[0] - 0.25, end[1] - 0.0625];
        let centre = end.map(|value| ((value / UNIT).floor() + 0.5) * UNIT);
        let in_diamond = (end[0] - centre[0]).abs() + (end[1] - centre[1]).abs() < UNIT / 2.0;
        let passed = !in_diamond && (end[major] - centre[major]) * direction > 0.0;
        centre[major] + direction * if passed { UNIT / 2.0 } else { -UNIT / 2.0 }
    };
    let ends = [next_edge(from), next_edge(to)];
    ((ends[1] - ends[0]) * direction > 0.0).then_some(ends)
}

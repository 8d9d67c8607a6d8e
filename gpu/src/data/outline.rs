//! Conservative rasterization: the pixels that a convex polygon touches, or contains.
//!
//! A clipped triangle stays one polygon. A fan would cover the pixels along its inner edges twice, or not at all.

use super::grid::Rect;
use super::record::{Vec4, VertexRecord};
use super::triangle::PIXEL;
use smallvec::SmallVec;
use std::ops::Range;

/// The arithmetic is in half subpixels, of which this many make a pixel.
const FINE_PIXEL: i64 = 2 * PIXEL as i64;

/// Which pixels count as covered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Estimate {
    /// Those that come within `extra` subpixels of the polygon, wherever its corners were before they were snapped.
    Over { extra: i32 },
    /// Those that lie wholly inside, wherever its corners were. So one that touches an edge does not count.
    Under,
}

impl Estimate {
    /// How far outside the polygon the centre of a covered pixel may be, along each axis.
    fn reach(self) -> i64 {
        match self {
            Estimate::Over { extra } => FINE_PIXEL / 2 + 2 * i64::from(extra) + 1,
            Estimate::Under => -FINE_PIXEL / 2 - 1,
        }
    }
}

/// The corners of a convex polygon in subpixels, clockwise on the screen. One or two are a polygon without area.
#[derive(Clone, Copy)]
pub(crate) struct Outline<'a>(pub &'a [[i32; 2]]);

/// The corners of the `Outline` around some points. Snapping can dent a polygon, and this undoes that.
pub(crate) fn convex_hull(points: impl Iterator<Item = [i32; 2]>) -> SmallVec<[[i32; 2]; 8]> {
    let mut points: SmallVec<[[i32; 2]; 8]> = points.collect();
    points.sort_unstable();
    points.dedup();
    if points.len() < 3 {
        return points;
    }
    let mut hull = SmallVec::<[[i32; 2]; 8]>::new();
    for _ in 0..2 {
        let start = hull.len();
        for &point in &points {
            while let [.., a, b] = hull[start..]
                && Edge::new(a, b).at(point.map(|value| 2 * i64::from(value))) <= 0
            {
                hull.pop();
            }
            hull.push(point);
        }
        hull.pop();
        points.reverse();
    }
    hull
}

/// Grows toward the inside, and is zero on the edge.
struct Edge {
    from: [i64; 2],
    factors: [i64; 2],
}

impl Edge {
    fn new(from: [i32; 2], to: [i32; 2]) -> Edge {
        let ([x, y], [to_x, to_y]) = (from.map(i64::from), to.map(i64::from));
        Edge { from: [2 * x, 2 * y], factors: [y - to_y, to_x - x] }
    }

    fn at(&self, [x, y]: [i64; 2]) -> i64 {
        self.factors[0] * (x - self.from[0]) + self.factors[1] * (y - self.from[1])
    }
}

impl<'a> Outline<'a> {
    /// The vec4s that `write` fills.
    pub fn stored_len(self) -> usize {
        (1 + self.0.len()).div_ceil(2)
    }

    /// A primitive has its outline after the record of its third corner.
    pub fn write(self, vec4s: &mut [Vec4]) {
        let pairs: &mut [[i32; 2]] = bytemuck::must_cast_slice_mut(vec4s);
        pairs[0] = [self.0.len() as i32, 0];
        pairs[1..=self.0.len()].copy_from_slice(self.0);
    }

    /// Undoes `write`.
    pub fn after(record: &'a VertexRecord, record_len: usize) -> Outline<'a> {
        let pairs: &[[i32; 2]] = bytemuck::must_cast_slice(&record[record_len..]);
        Outline(pairs.first().and_then(|&[count, _]| pairs.get(1..=count as usize)).unwrap_or_default())
    }

    /// Around all the pixels that are covered.
    pub fn bounds(self, estimate: Estimate) -> Rect {
        let span = |axis: usize| {
            let values = self.0.iter().map(|corner| 2 * i64::from(corner[axis]));
            let (least, greatest) = values.clone().min().zip(values.max())?;
            let first = -(FINE_PIXEL / 2 + estimate.reach() - least).div_euclid(FINE_PIXEL);
            let last = (greatest + estimate.reach() - FINE_PIXEL / 2).div_euclid(FINE_PIXEL);
            Some(first as i32..last as i32 + 1)
        };
        span(0).zip(span(1)).map_or(Rect::default(), |(across, down)| Rect {
            left: across.start,
            top: down.start,
            right: across.end,
            bottom: down.end,
        })
    }

    /// The covered pixels among some `columns` of a row. Row and columns must be within `bounds`, unless the estimate
    /// is `Under` and the polygon has an area.
    pub fn covered_in_row(self, estimate: Estimate, row: i32, columns: Range<i32>) -> Range<i32> {
        let (mut first, mut end) = (i64::from(columns.start), i64::from(columns.end));
        let centre = [FINE_PIXEL / 2, i64::from(row) * FINE_PIXEL + FINE_PIXEL / 2];
        for (&from, &to) in self.0.iter().zip(self.0.iter().cycle().skip(1)) {
            let edge = Edge::new(from, to);
            // Covered where `step * column + start` is not negative.
            let start = edge.at(centre) + (edge.factors[0].abs() + edge.factors[1].abs()) * estimate.reach();
            match edge.factors[0] * FINE_PIXEL {
                0 if start < 0 => return 0..0,
                0 => {}
                step @ 1.. => first = first.max(-start.div_euclid(step)),
                step => end = end.min(start.div_euclid(-step) + 1),
            }
        }
        if first < end { first as i32..end as i32 } else { 0..0 }
    }

    /// Whether all the pixels lie wholly inside.
    pub fn contains(self, pixels: Rect) -> bool {
        let columns = pixels.left..pixels.right;
        let row_is_inside = |row| self.covered_in_row(Estimate::Under, row, columns.clone()) == columns;
        self.0.len() >= 3 && (pixels.top..pixels.bottom).all(row_is_inside)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hull_drops_dents_repeats_and_corners_in_a_line() {
        let dented = [[0, 0], [5, 1], [10, 0], [10, 5], [10, 10], [10, 10], [0, 10]];
        assert_eq!(convex_hull(dented.into_iter())[..], [[0, 0], [10, 0], [10, 10], [0, 10]]);
        assert_eq!(convex_hull([[4, 2], [0, 0], [2, 1]].into_iter())[..], [[0, 0], [4, 2]]);
        assert_eq!(convex_hull([[3, 3]; 3].into_iter())[..], [[3, 3]]);
    }
}

//! The fixed-function tessellator: from levels to points of the domain and the primitives between them.

use crate::command::limits::MAX_TESSELLATION_LEVEL;
use crate::data::plan::tessellation::TessellationModes;
use spirv_exec::{Domain, Spacing};

/// Coordinates are multiples of 2^-23, so that `1 - u - v` is exact and neighbouring patches meet.
fn snap(coordinate: f64) -> f32 {
    const STEPS: f64 = (1 << 23) as f64;
    (f64::from((coordinate * STEPS + 0.5) as u32) / STEPS) as f32
}

/// A subdivided edge.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Division {
    segments: usize,
    /// Of all but the two shorter segments.
    length: f64,
}

impl Division {
    const WHOLE: Division = Division { segments: 1, length: 1.0 };

    fn new(level: f32, spacing: Spacing) -> Division {
        let most = MAX_TESSELLATION_LEVEL as f32;
        let (least, most) = match spacing {
            Spacing::Equal => (1.0, most),
            Spacing::FractionalEven => (2.0, most),
            Spacing::FractionalOdd => (1.0, most - 1.0),
        };
        let level = if level > least { level.min(most) } else { least };
        let whole = level.ceil() as usize;
        let segments = match spacing {
            Spacing::Equal => whole,
            Spacing::FractionalEven => whole.next_multiple_of(2),
            Spacing::FractionalOdd => whole | 1,
        };
        let count = segments as f64;
        if spacing == Spacing::Equal || segments <= 2 {
            return Division { segments, length: 1.0 / count };
        }
        // The shorter segments grow evenly with the level. They keep some length, so that no two points coincide.
        let shorter = (f64::from(level) - (count - 2.0)).max(1.0 / 1024.0) / 2.0 / count;
        Division { segments, length: (1.0 - 2.0 * shorter) / (count - 2.0) }
    }

    /// What an inner level of one becomes when another level is greater. Its points lie on the edge if they can.
    fn just_over_one(spacing: Spacing) -> Division {
        match spacing {
            Spacing::FractionalOdd => Division { segments: 3, length: 1.0 },
            _ => Division::new(2.0, spacing),
        }
    }

    /// How many segments lie between an end and a shorter one. Vulkan leaves that open, but GPUs agree with Direct3D:
    /// as the level rises, every second segment of a half is split in turn.
    fn segments_before_shorter(&self) -> usize {
        let in_half = self.segments.saturating_sub(2) / 2;
        in_half.checked_ilog2().map_or(0, |top_bit| 2 * (in_half - (1 << top_bit)) + 1)
    }

    /// Symmetric about the middle.
    fn at(&self, point: usize) -> f32 {
        match self.segments.checked_sub(2 * point) {
            _ if point == 0 => 0.0,
            None => 1.0 - self.at(self.segments - point),
            Some(0) => 0.5,
            Some(_) if point <= self.segments_before_shorter() => snap(point as f64 * self.length),
            Some(between) => snap(0.5 - 0.5 * between as f64 * self.length),
        }
    }
}

/// The points along one side of a ring, both corners included.
type RingSide = smallvec::SmallVec<[u32; MAX_TESSELLATION_LEVEL as usize + 1]>;

#[derive(Default)]
pub(super) struct TessellatedPatch {
    pub points: Vec<[f32; 2]>,
    pub indices: Vec<u32>,
    /// Neighbouring patches often round to the same levels.
    made_for: Option<(TessellationModes, [Division; 4], [Division; 2])>,
}

impl TessellatedPatch {
    /// Returns false if the patch is discarded.
    pub fn generate(&mut self, modes: TessellationModes, outer: [f32; 4], inner: [f32; 2]) -> bool {
        let (outer_used, inner_used) = match modes.domain {
            Domain::Isolines => (2, 0),
            Domain::Triangles => (3, 1),
            Domain::Quads => (4, 2),
        };
        if !outer[..outer_used].iter().all(|&level| level > 0.0) {
            return false;
        }
        let divide = |used: bool, level| if used { Division::new(level, modes.spacing) } else { Division::WHOLE };
        let mut edges = [0, 1, 2, 3].map(|edge| divide(edge < outer_used, outer[edge]));
        let mut inside = [0, 1].map(|axis| divide(axis < inner_used, inner[axis]));
        if modes.domain == Domain::Isolines {
            edges[0] = Division::new(outer[0], Spacing::Equal);
        }
        if self.made_for.replace((modes, edges, inside)) == Some((modes, edges, inside)) {
            return true;
        }
        if edges.iter().chain(&inside).any(|division| division.segments > 1) {
            let just_over_one = Division::just_over_one(modes.spacing);
            inside = inside.map(|division| if division.segments == 1 { just_over_one } else { division });
        }
        self.points.clear();
        self.indices.clear();
        match modes.domain {
            Domain::Isolines => self.isolines(edges[0], edges[1]),
            Domain::Triangles => self.triangles([edges[1], edges[2], edges[0]], inside[0]),
            Domain::Quads => self.quads([edges[1], edges[2], edges[3], edges[0]], inside),
        }
        if modes.points {
            self.indices.clear();
            self.indices.extend(0..self.points.len() as u32);
        } else if modes.corners() == 3 && !modes.positive {
            self.indices.chunks_exact_mut(3).for_each(|triangle| triangle.swap(1, 2));
        }
        true
    }

    fn isolines(&mut self, lines: Division, along: Division) {
        for line in 0..lines.segments {
            let first = self.points.len() as u32;
            self.points.extend((0..=along.segments).map(|point| [along.at(point), lines.at(line)]));
            self.indices.extend((first..first + along.segments as u32).flat_map(|point| [point, point + 1]));
        }
    }

    /// Adds a closed ring whose sides have the given numbers of segments.
    fn ring<const N: usize>(
        &mut self,
        segments: [usize; N],
        point: impl Fn(usize, usize) -> [f32; 2],
    ) -> [RingSide; N] {
        let first = self.points.len() as u32;
        std::array::from_fn(|side| {
            let start = self.points.len() as u32;
            self.points.extend((0..segments[side]).map(|step| point(side, step)));
            let end = self.points.len() as u32;
            (start..end).chain([if side + 1 == N { first } else { end }]).collect()
        })
    }

    /// Fills the space between a side and the one inside it, on its left.
    fn stitch(&mut self, outer: &[u32], inner: &[u32]) {
        let (outer_segments, inner_segments) = (outer.len() - 1, inner.len() - 1);
        let (mut on_outer, mut on_inner) = (0, 0);
        while on_outer < outer_segments || on_inner < inner_segments {
            // Take the segment whose middle comes first; the inner side starts and ends one segment in.
            let outer_first = (2 * on_outer + 1) * (inner_segments + 2) < (2 * on_inner + 3) * outer_segments;
            if on_inner == inner_segments || on_outer < outer_segments && outer_first {
                self.indices.extend([outer[on_outer], outer[on_outer + 1], inner[on_inner]]);
                on_outer += 1;
            } else {
                self.indices.extend([outer[on_outer], inner[on_inner + 1], inner[on_inner]]);
                on_inner += 1;
            }
        }
    }

    /// `edges` are v = 0, w = 0 and u = 0.
    fn triangles(&mut self, edges: [Division; 3], inside: Division) {
        let coordinates = |side: usize, along: f32, inset: f32| {
            let (rising, falling) = (along - inset / 2.0, 1.0 - along - inset / 2.0);
            [[rising, inset], [falling, rising], [inset, falling]][side]
        };
        let mut outer =
            self.ring(edges.map(|edge| edge.segments), |side, step| coordinates(side, edges[side].at(step), 0.0));
        for depth in 1..=inside.segments / 2 {
            let segments = inside.segments - 2 * depth;
            let inset = 2.0 * snap(f64::from(inside.at(depth)) / 3.0);
            let inner = self.ring([segments; 3], |side, step| coordinates(side, inside.at(depth + step), inset));
            if segments == 0 {
                self.points.push([snap(1.0 / 3.0); 2]);
            }
            outer.iter().zip(&inner).for_each(|(outer, inner)| self.stitch(outer, inner));
            outer = inner;
        }
        if inside.segments % 2 == 1 {
            self.indices.extend(outer.map(|side| side[0]));
        }
    }

    /// `edges` are v = 0, u = 1, v = 1 and u = 0.
    fn quads(&mut self, edges: [Division; 4], [across, down]: [Division; 2]) {
        let outer = self.ring(edges.map(|edge| edge.segments), |side, step| {
            let along = edges[side].at(step);
            [[along, 0.0], [1.0, along], [1.0 - along, 1.0], [0.0, 1.0 - along]][side]
        });
        if across.segments == 1 {
            return self.indices.extend([0, 1, 3, 1, 2, 3]);
        }
        let (first, columns, rows) = (self.points.len(), across.segments - 1, down.segments - 1);
        let grid = |column: usize, row: usize| (first + row * columns + column) as u32;
        let steps: Vec<f32> = (1..=columns).map(|column| across.at(column)).collect();
        for v in (1..=rows).map(|row| down.at(row)) {
            self.points.extend(steps.iter().map(|&u| [u, v]));
        }
        let inner: [RingSide; 4] = [
            (0..columns).map(|column| grid(column, 0)).collect(),
            (0..rows).map(|row| grid(columns - 1, row)).collect(),
            (0..columns).rev().map(|column| grid(column, rows - 1)).collect(),
            (0..rows).rev().map(|row| grid(0, row)).collect(),
        ];
        outer.iter().zip(&inner).for_each(|(outer, inner)| self.stitch(outer, inner));
        for row in 1..rows {
            for column in 1..columns {
                let (near, far) = (grid(column - 1, row - 1), grid(column, row));
                // Diagonals point at the centre, so that the pattern is symmetric.
                if (2 * column).cmp(&columns) == (2 * row).cmp(&rows) && 2 * row != rows {
                    self.indices.extend([near, near + 1, far, near, far, far - 1]);
                } else {
                    self.indices.extend([near, near + 1, far - 1, near + 1, far, far - 1]);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn triangles_tile_the_domain_with_one_winding() {
        let mut random = fastrand::Rng::with_seed(4);
        let mut pattern = TessellatedPatch::default();
        for _ in 0..600 {
            let (domain, whole) = [(Domain::Triangles, 1.0), (Domain::Quads, 2.0)][random.usize(..2)];
            let spacing = [Spacing::Equal, Spacing::FractionalEven, Spacing::FractionalOdd][random.usize(..3)];
            let mut level = |()| 0.1 + random.f32().powi(4) * 70.0;
            let modes = TessellationModes { domain, spacing, positive: true, points: false };
            assert!(pattern.generate(modes, [(); 4].map(&mut level), [(); 2].map(&mut level)));
            let mut total = 0.0;
            for triangle in pattern.indices.chunks(3) {
                let [a, b, c] = [0, 1, 2].map(|corner| pattern.points[triangle[corner] as usize].map(f64::from));
                let area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
                assert!(area > 0.0 || area == 0.0 && spacing == Spacing::FractionalOdd, "{:?}", pattern.made_for);
                total += area;
            }
            assert!((total - whole).abs() < 1e-9, "{:?}", pattern.made_for);
        }
    }

    #[test]
    fn the_shorter_segments_lie_where_gpus_have_them() {
        let shortest = |level: f32, spacing| {
            let edge = Division::new(level, spacing);
            (0..edge.segments / 2).min_by_key(|&segment| (edge.at(segment + 1) - edge.at(segment)).to_bits()).unwrap()
        };
        assert_eq!([2.5, 4.5, 6.5, 8.5, 10.5].map(|level| shortest(level, Spacing::FractionalEven)), [1, 1, 3, 1, 3]);
        assert_eq!([1.5, 3.5, 5.5, 7.5, 9.5].map(|level| shortest(level, Spacing::FractionalOdd)), [0, 1, 1, 3, 1]);
    }

    #[test]
    fn the_inside_of_a_quad_is_its_own_mirror_image() {
        let modes = TessellationModes { domain: Domain::Quads, spacing: Spacing::Equal, positive: true, points: false };
        let mut pattern = TessellatedPatch::default();
        pattern.generate(modes, [8.0; 4], [8.0; 2]);
        let triangles = |mirror: fn(f32) -> f32| {
            let corner = |index: &u32| pattern.points[*index as usize];
            let inner = pattern.indices.chunks(3).filter(|triangle| triangle.iter().all(|&index| index >= 32));
            let corners =
                |triangle: &[u32]| triangle.iter().map(corner).map(|[u, v]| [mirror(u), v].map(f32::to_bits)).collect();
            inner.map(corners).collect::<BTreeSet<BTreeSet<_>>>()
        };
        assert_eq!(triangles(|u| u).len(), 2 * 6 * 6);
        assert_eq!(triangles(|u| u), triangles(|u| 1.0 - u));
    }

    #[test]
    fn a_level_that_is_not_positive_discards_the_patch_only_if_the_domain_uses_it() {
        let modes = |domain| TessellationModes { domain, spacing: Spacing::Equal, positive: true, points: false };
        for bad in [0.0, -1.0, f32::NAN] {
            assert!(!TessellatedPatch::default().generate(modes(Domain::Quads), [1.0, 1.0, 1.0, bad], [1.0; 2]));
            assert!(TessellatedPatch::default().generate(modes(Domain::Triangles), [1.0, 1.0, 1.0, bad], [bad; 2]));
        }
    }
}

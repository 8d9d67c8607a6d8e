//! Clips one primitive. It works in f64, so that vertices far outside lose nothing.

use super::PrimitiveStage;
use super::project::{Code, GUARD_BAND};
use crate::pass::{Shape, Viewport};
use smallvec::SmallVec;

/// A point of the primitive.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub position: [f64; 4],
    /// Of the primitive's own vertices.
    pub weights: [f64; 3],
}

impl Point {
    pub fn towards(&self, other: &Point, share: f64) -> Point {
        let mix = |from: f64, to: f64| from + (to - from) * share;
        Point {
            position: std::array::from_fn(|axis| mix(self.position[axis], other.position[axis])),
            weights: std::array::from_fn(|corner| mix(self.weights[corner], other.weights[corner])),
        }
    }
}

/// The inside is where the distance is not negative.
#[derive(Clone, Copy)]
enum Plane {
    /// The factors of x, y, z and w.
    Fixed([f64; 4]),
    /// A `ClipDistance` at the primitive's vertices.
    Shader([f64; 3]),
}

impl Plane {
    fn distance(&self, point: &Point) -> f64 {
        let dot = |factors: &[f64], values: &[f64]| factors.iter().zip(values).map(|(a, b)| a * b).sum();
        match self {
            Plane::Fixed(factors) => dot(factors, &point.position),
            Plane::Shader(distances) => dot(distances, &point.weights),
        }
    }

    /// Always measured from the outer end, so that triangles which share the edge get the same point.
    fn crossing(&self, inner: &Point, outer: &Point) -> Point {
        let (inside, outside) = (self.distance(inner), self.distance(outer));
        outer.towards(inner, outside / (outside - inside))
    }
}

type Planes = SmallVec<[Plane; 18]>;
pub(super) type Polygon = SmallVec<[Point; 8]>;

fn clip_polygon(mut polygon: Polygon, planes: &[Plane]) -> Polygon {
    for plane in planes {
        let inside = |point: &Point| plane.distance(point) >= 0.0;
        if polygon.iter().all(inside) {
            continue;
        }
        let mut kept = Polygon::new();
        for (from, to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
            match (inside(from), inside(to)) {
                (true, true) => kept.push(*from),
                (true, false) => kept.extend([*from, plane.crossing(from, to)]),
                (false, true) => kept.push(plane.crossing(to, from)),
                (false, false) => {}
            }
        }
        polygon = kept;
    }
    polygon
}

fn clip_line([mut from, mut to]: [Point; 2], planes: &[Plane]) -> Option<[Point; 2]> {
    for plane in planes {
        match (plane.distance(&from) >= 0.0, plane.distance(&to) >= 0.0) {
            (true, true) => {}
            (true, false) => to = plane.crossing(&from, &to),
            (false, true) => from = plane.crossing(&to, &from),
            (false, false) => return None,
        }
    }
    Some([from, to])
}

/// Positive for a triangle that is clockwise on the screen, even if part of it is behind the eye.
#[inline(always)]
pub(super) fn winding(corners: &[Point], viewport: &Viewport) -> f64 {
    let [a, b, c] = [corners[0].position, corners[1].position, corners[2].position];
    let volume =
        a[0] * (b[1] * c[3] - b[3] * c[1]) - a[1] * (b[0] * c[3] - b[3] * c[0]) + a[3] * (b[0] * c[1] - b[1] * c[0]);
    volume * f64::from(viewport.scale[0]) * f64::from(viewport.scale[1])
}

impl PrimitiveStage<'_> {
    /// None if a position is not finite.
    pub(super) fn corners(&self, primitive: usize) -> Polygon {
        let corner = |(corner, &vertex): (usize, &u32)| self.corner(corner, vertex);
        let corners: Polygon = self.primitives.corners_of(primitive).iter().enumerate().map(corner).collect();
        if corners.iter().flat_map(|corner| corner.position).all(f64::is_finite) { corners } else { Polygon::new() }
    }

    pub(super) fn reaches_clip_volume(&self, primitive: usize) -> bool {
        let planes =
            self.planes(self.primitives.corners_of(primitive), &self.plan.viewports[self.viewport(primitive)], true);
        clip_polygon(self.corners(primitive), &planes).iter().any(|point| point.position[3] > 0.0)
    }

    #[inline(never)]
    pub(super) fn clip_and_expand(&mut self, primitive: usize) {
        let (plan, vertices, corners) = (self.plan, self.primitives.corners_of(primitive), self.corners(primitive));
        let Some(mut piece) = self.piece_of(primitive).filter(|_| !corners.is_empty()) else { return };
        // Wide points and lines may reach past the viewport, so the scissor cannot stand in for its sides.
        let planes = self.planes(vertices, piece.viewport, plan.shape != Shape::Triangle);
        if corners.len() == 3 {
            piece.front = self.faces_front(&corners, piece.viewport);
            if plan.shape == Shape::Triangle {
                return self.add_polygon(&piece, &clip_polygon(corners, &planes));
            }
            if plan.culls(piece.front) {
                return;
            }
            piece.depth_offset = self.polygon_bias(&piece, &clip_polygon(corners.clone(), &planes));
        }
        if plan.shape == Shape::Point {
            for (corner, &vertex) in corners.iter().zip(vertices) {
                if planes.iter().all(|plane| plane.distance(corner) >= 0.0) {
                    self.add_point(&piece, corner, vertex);
                }
            }
            return;
        }
        for from in 0..if corners.len() == 3 { 3 } else { 1 } {
            if let Some(ends) = clip_line([corners[from], corners[(from + 1) % corners.len()]], &planes) {
                self.add_line(&piece, ends.each_ref());
            }
        }
    }

    /// What `clip_and_expand` does for a line, or a triangle that is not filled, when no plane cuts it. Returns false,
    /// and has done nothing, if there is more to it.
    #[inline(always)]
    pub(super) fn expand_unclipped(&mut self, primitive: usize) -> bool {
        let (plan, vertices) = (self.plan, self.primitives.corners_of(primitive));
        let (Some(mut piece), &[first, second, ref third @ ..]) = (self.piece_of(primitive), vertices) else {
            return false;
        };
        let (a, b) = (self.corner(0, first), self.corner(1, second));
        let c = if let [third] = *third { self.corner(2, third) } else { b };
        // Every other coordinate is finite, or it would be outside something.
        let is_finite = (a.position[2] + b.position[2] + c.position[2]).is_finite();
        if !is_finite || plan.bias.is_some() || !std::ptr::eq(piece.viewport, &plan.viewports[0]) {
            return false;
        }
        let (corners, mut pieces) = ([a, b, c], 1);
        if vertices.len() == 3 {
            piece.front = self.faces_front(&corners, piece.viewport);
            pieces = if plan.culls(piece.front) { 0 } else { 3 };
        }
        for from in 0..pieces {
            if plan.shape == Shape::Point {
                self.add_point(&piece, &corners[from], vertices[from]);
            } else {
                self.add_line(&piece, [&corners[from], &corners[(from + 1) % 3]]);
            }
        }
        true
    }

    #[inline(always)]
    fn corner(&self, corner: usize, vertex: u32) -> Point {
        let value = |axis: usize| self.vertex_value(self.plan.linkage.position[axis], vertex);
        let weight = |other: usize| if other == corner { 1.0 } else { 0.0 };
        Point { position: [value(0), value(1), value(2), value(3)], weights: [weight(0), weight(1), weight(2)] }
    }

    #[inline(always)]
    fn faces_front(&self, corners: &[Point], viewport: &Viewport) -> bool {
        let winding = winding(corners, viewport);
        if self.plan.front_is_clockwise() { winding > 0.0 } else { winding < 0.0 }
    }

    #[inline(always)]
    pub(super) fn vertex_value(&self, row: Option<usize>, vertex: u32) -> f64 {
        f32::from_bits(self.primitives.vertices.word(row, vertex as usize)).into()
    }

    fn planes(&self, vertices: &[u32], viewport: &Viewport, with_sides: bool) -> Planes {
        let (plan, mut planes) = (self.plan, Planes::new());
        let codes = vertices.iter().fold(0, |some, &vertex| some | self.scratch.screen[vertex as usize][2]);
        if codes & !Code::ONLY_CULLS == 0 && std::ptr::eq(viewport, &plan.viewports[0]) {
            return planes;
        }
        if plan.clips_depth {
            let near = if plan.state.viewports.negative_one_to_one { 1.0 } else { 0.0 };
            planes.extend([[0.0, 0.0, 1.0, near], [0.0, 0.0, -1.0, 1.0]].map(Plane::Fixed));
        }
        for (axis, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
            let side = |factor: f64, limit: f64| {
                Plane::Fixed(if axis == 0 { [factor, 0.0, 0.0, limit] } else { [0.0, factor, 0.0, limit] })
            };
            let (scale, offset) = (f64::from(viewport.scale[axis]), f64::from(viewport.offset[axis]));
            planes.push(side(sign * scale, f64::from(GUARD_BAND) + sign * offset));
            if with_sides {
                planes.push(side(sign, 1.0));
            }
        }
        planes.extend(plan.linkage.distances.iter().filter(|(_, element)| *element < 8).map(|&(row, _)| {
            Plane::Shader(std::array::from_fn(|corner| {
                vertices.get(corner).map_or(0.0, |&vertex| self.vertex_value(Some(row), vertex))
            }))
        }));
        planes
    }
}

//! Clips one primitive: in f64 if that is precise enough, and otherwise exactly.

use super::clip_plane::{ClipPlane, ClipVertex, Imprecise, Polygon};
use super::outcode::Outcode;
use super::project::GUARD_BAND;
use super::stage::{CutVertex, PrimitiveInfo, PrimitiveStage};
use super::{clip_plane, exact};
use crate::data::plan::linkage::Distance;
use crate::data::plan::shape::Shape;
use crate::data::plan::varying::ValueSource;
use crate::data::plan::viewport::Viewport;
use smallvec::SmallVec;
use spirv_exec::Interpolation;

type Planes = SmallVec<[ClipPlane; 18]>;

/// Which planes cut a primitive, besides those of the guard band.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub sides: bool,
    pub near: bool,
    pub far: bool,
    pub distances: bool,
}

impl Bounds {
    pub const GUARD_BAND: Bounds = Bounds { sides: false, near: false, far: false, distances: false };
}

/// Positive for a triangle that is clockwise on the screen, even if part of it is behind the eye, and zero for one
/// without area. Only the sign has a meaning, and it is exact.
#[inline(always)]
pub(super) fn winding(corners: &[ClipVertex], viewport: &Viewport) -> f64 {
    let [a, b, c] = [corners[0].position, corners[1].position, corners[2].position];
    // The products of two f32 are exact, so each term is rounded only twice.
    let terms =
        [a[0] * (b[1] * c[3] - b[3] * c[1]), a[1] * (b[3] * c[0] - b[0] * c[3]), a[3] * (b[0] * c[1] - b[1] * c[0])];
    let mut volume = terms[0] + terms[1] + terms[2];
    if volume.abs() < (terms[0].abs() + terms[1].abs() + terms[2].abs()) * (4.0 * f64::EPSILON) {
        volume = exact::orientation([a, b, c]);
    }
    volume * f64::from(viewport.scale[0]) * f64::from(viewport.scale[1])
}

/// What is left of a primitive, for uses that need only its positions.
fn clipped_outline(corners: &[ClipVertex], planes: &[ClipPlane]) -> Polygon {
    clip_plane::clip_polygon(corners, planes).unwrap_or_else(|Imprecise| {
        let point = |weights: &exact::Weights| ClipVertex { position: weights.position(corners), weights: [0.0; 3] };
        exact::clip_polygon(corners, planes).iter().map(point).collect()
    })
}

impl PrimitiveStage<'_> {
    /// Empty if a position is not finite.
    pub(super) fn corners(&self, primitive: usize) -> Polygon {
        let corner = |(corner, &vertex): (usize, &u32)| self.corner(corner, vertex);
        let corners: Polygon = self.primitives.corners_of(primitive).iter().enumerate().map(corner).collect();
        if corners.iter().flat_map(|corner| corner.position).all(f64::is_finite) { corners } else { Polygon::new() }
    }

    pub(super) fn touches_clip_volume(&self, primitive: usize) -> bool {
        let planes =
            self.planes(self.primitives.corners_of(primitive), &self.plan.viewports[self.viewport(primitive)], true);
        clipped_outline(&self.corners(primitive), &planes).iter().any(|point| point.position[3] > 0.0)
    }

    #[inline(never)]
    pub(super) fn clip_and_expand(&mut self, primitive: usize) {
        let (plan, vertices, corners) = (self.plan, self.primitives.corners_of(primitive), self.corners(primitive));
        if corners.is_empty() {
            return;
        }
        let info = self.info_of(primitive);
        // Wide points and lines may reach past the viewport, so the scissor cannot stand in for its sides.
        let planes = self.planes(vertices, info.viewport, plan.shape != Shape::Triangle);
        self.expand(info, &corners, &planes);
    }

    #[inline(never)]
    pub(super) fn expand(&mut self, mut info: PrimitiveInfo, corners: &[ClipVertex], planes: &[ClipPlane]) {
        let (plan, vertices) = (self.plan, self.primitives.corners_of(info.primitive));
        if corners.len() == 3 {
            let winding = winding(corners, info.viewport);
            info.front = self.faces_front(winding);
            let is_face_culled = plan.culls(info.front) && self.scratch.probed.is_none();
            let is_culled = is_face_culled || plan.shape == Shape::Triangle && winding == 0.0;
            if is_culled && plan.conservative.is_none() {
                return;
            }
            if plan.shape == Shape::Triangle {
                return match clip_plane::clip_polygon(corners, planes) {
                    Ok(polygon) => self.add_polygon(&info, &polygon),
                    Err(Imprecise) => self.add_far_triangle(&info, corners, planes),
                };
            }
            if plan.bias.is_some() {
                info.depth_offset = self.polygon_bias(&info, &clipped_outline(corners, planes));
            }
        }
        if plan.shape == Shape::Point {
            for (corner, &vertex) in corners.iter().zip(vertices) {
                if planes.iter().all(|plane| plane.distance(corner) >= 0.0) {
                    self.add_point(&info, corner, vertex);
                }
            }
            return;
        }
        for from in 0..if corners.len() == 3 { 3 } else { 1 } {
            let to = (from + 1) % corners.len();
            match clip_plane::clip_line([corners[from], corners[to]], planes) {
                Ok(Some(ends)) => self.add_line(&info, ends.each_ref()),
                Ok(None) => {}
                Err(Imprecise) => self.add_far_line(&info, corners, [from, to], planes),
            }
        }
    }

    #[cold]
    fn add_far_triangle(&mut self, info: &PrimitiveInfo, corners: &[ClipVertex], planes: &[ClipPlane]) {
        let positions = self.cut_vertices(info, corners, &exact::clip_polygon(corners, planes));
        let polygon: Polygon =
            positions.into_iter().map(|position| ClipVertex { position, weights: [1.0, 0.0, 0.0] }).collect();
        self.add_polygon(&PrimitiveInfo { first_cut: Some(0), ..*info }, &polygon);
    }

    /// `ends` are two of the corners.
    #[cold]
    fn add_far_line(&mut self, info: &PrimitiveInfo, corners: &[ClipVertex], ends: [usize; 2], planes: &[ClipPlane]) {
        let Some(ends) = exact::clip_line(corners, ends, planes) else { return };
        let positions = self.cut_vertices(info, corners, &ends);
        let from = ClipVertex { position: positions[0], weights: [1.0, 0.0, 0.0] };
        let to = ClipVertex { position: positions[1], weights: [0.0, 1.0, 0.0] };
        self.add_line(&PrimitiveInfo { first_cut: Some(0), ..*info }, [&from, &to]);
    }

    /// Fills `PrimitiveScratch::cut` with a vertex for each of `points`, and returns their positions.
    fn cut_vertices(
        &mut self,
        info: &PrimitiveInfo,
        corners: &[ClipVertex],
        points: &[exact::Weights],
    ) -> Vec<[f64; 4]> {
        let vertices = self.primitives.corners_of(info.primitive);
        let positions: Vec<_> = points.iter().map(|weights| weights.position(corners)).collect();
        let cut_vertex = |(weights, position): (&exact::Weights, &[f64; 4])| {
            let on_screen = weights.on_screen(corners);
            let varyings = self.plan.linkage.varyings.iter().map(|varying| {
                let ValueSource::VertexRow(row) = varying.source else { return None };
                let values = vertices.iter().map(|&vertex| self.vertex_value(Some(row), vertex));
                match varying.interpolation {
                    Interpolation::Flat => None,
                    Interpolation::Linear => Some(on_screen.mix(values)),
                    Interpolation::Perspective => Some(weights.mix(values)),
                }
            });
            CutVertex { w: position[3], varyings: varyings.collect() }
        };
        self.scratch.cut = points.iter().zip(&positions).map(cut_vertex).collect();
        positions
    }

    /// What `clip_and_expand` does for a line, or a triangle that is not filled, when no plane cuts it. Returns false,
    /// and has done nothing, if there is more to it.
    #[inline(always)]
    pub(super) fn expand_unclipped(&mut self, primitive: usize) -> bool {
        let (plan, vertices) = (self.plan, self.primitives.corners_of(primitive));
        let &[first, second, ref third @ ..] = vertices else { return false };
        let mut info = self.info_of(primitive);
        let (a, b) = (self.corner(0, first), self.corner(1, second));
        let c = if let [third] = *third { self.corner(2, third) } else { b };
        // Every other coordinate is finite, or it would be outside something.
        let is_finite = (a.position[2] + b.position[2] + c.position[2]).is_finite();
        if !is_finite || plan.bias.is_some() || !std::ptr::eq(info.viewport, &plan.viewports[0]) {
            return false;
        }
        let (corners, mut count) = ([a, b, c], 1);
        if vertices.len() == 3 {
            info.front = self.faces_front(winding(&corners, info.viewport));
            count = if plan.culls(info.front) { 0 } else { 3 };
        }
        for from in 0..count {
            if plan.shape == Shape::Point {
                self.add_point(&info, &corners[from], vertices[from]);
            } else {
                self.add_line(&info, [&corners[from], &corners[(from + 1) % 3]]);
            }
        }
        true
    }

    #[inline(always)]
    fn corner(&self, corner: usize, vertex: u32) -> ClipVertex {
        let value = |axis: usize| self.vertex_value(self.plan.linkage.position[axis], vertex);
        let weight = |other: usize| if other == corner { 1.0 } else { 0.0 };
        ClipVertex { position: [value(0), value(1), value(2), value(3)], weights: [weight(0), weight(1), weight(2)] }
    }

    fn planes(&self, vertices: &[u32], viewport: &Viewport, sides: bool) -> Planes {
        let depth = self.plan.clips_depth;
        self.planes_of(vertices, viewport, Bounds { sides, near: depth, far: depth, distances: true })
    }

    #[inline(always)]
    pub(super) fn planes_of(&self, vertices: &[u32], viewport: &Viewport, bounds: Bounds) -> Planes {
        let (plan, mut planes) = (self.plan, Planes::new());
        let codes = vertices.iter().fold(0, |some, &vertex| some | self.outcode(vertex));
        if codes & !Outcode::ONLY_CULLS == 0 && std::ptr::eq(viewport, &plan.viewports[0]) {
            return planes;
        }
        if bounds.near {
            let near = if plan.state.viewports.negative_one_to_one { 1.0 } else { 0.0 };
            planes.push(ClipPlane::Fixed([0.0, 0.0, 1.0, near]));
        }
        if bounds.far {
            planes.push(ClipPlane::Fixed([0.0, 0.0, -1.0, 1.0]));
        }
        for (axis, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
            let side = |factor: f64, limit: f64| {
                ClipPlane::Fixed(if axis == 0 { [factor, 0.0, 0.0, limit] } else { [0.0, factor, 0.0, limit] })
            };
            let (scale, offset) = (f64::from(viewport.scale[axis]), f64::from(viewport.offset[axis]));
            planes.push(side(sign * scale, f64::from(GUARD_BAND) + sign * offset));
            if bounds.sides {
                planes.push(side(sign, 1.0));
            }
        }
        planes.extend(plan.linkage.distances.iter().filter(|distance| bounds.distances && distance.element < 8).map(
            |&Distance { row, .. }| {
                ClipPlane::Shader(std::array::from_fn(|corner| {
                    // An infinite distance times a weight of zero would be NaN.
                    let distance = vertices.get(corner).map_or(0.0, |&vertex| self.vertex_value(Some(row), vertex));
                    distance.clamp(f32::MIN.into(), f32::MAX.into())
                }))
            },
        ));
        planes
    }
}

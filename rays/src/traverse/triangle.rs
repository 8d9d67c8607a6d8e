//! The watertight test of a ray against triangles, after Woop, Benthin and Wald.
//!
//! Vertices are sheared so that the ray is the z axis. A vertex comes out the same in every triangle that has it, and
//! the side of an edge on which the ray passes is then decided exactly. So a ray meets exactly one of the triangles
//! around an edge or a vertex.

use super::space::Shear;
use crate::tree::{Leaf, WIDTH};
use simd::{F32, Simd, U32, Vector};

/// The vectors of `simd` have sixteen lanes. With equal halves, the compiler needs only eight.
#[inline(always)]
pub fn doubled<S: Simd>(simd: S, words: [u32; WIDTH]) -> U32<S> {
    simd.halves([words, words])
}

/// A bit for each triangle of the leaf that the ray's line may meet.
#[inline(always)]
pub fn possible<S: Simd>(simd: S, leaf: &Leaf, shear: &Shear) -> u8 {
    #[inline(always)]
    fn relative<S: Simd>(simd: S, leaf: &Leaf, shear: &Shear, vertex: usize, axis: usize) -> F32<S> {
        doubled(simd, leaf.row(vertex, shear.axes[axis].into())).as_f32() - shear.origin[axis]
    }
    let mut corners = [[simd.f32(0.0); 2]; 3];
    for (vertex, corner) in corners.iter_mut().enumerate() {
        let z = relative(simd, leaf, shear, vertex, 2);
        for (axis, coordinate) in corner.iter_mut().enumerate() {
            *coordinate = relative(simd, leaf, shear, vertex, axis) - z * shear.slopes[axis];
        }
    }
    // Rounding can make such a difference zero or NaN, but cannot give it the wrong sign.
    let [[ax, ay], [bx, by], [cx, cy]] = corners;
    let [u, v, w] = [bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx];
    let is_outside = (u.lt(0.0) | v.lt(0.0) | w.lt(0.0)) & (u.gt(0.0) | v.gt(0.0) | w.gt(0.0));
    !is_outside.bits() as u8 & (u8::MAX >> (WIDTH - leaf.count))
}

/// Where a ray's line meets a triangle.
pub struct Intersection {
    pub t: f32,
    pub barycentrics: [f32; 2],
    /// The vertices run counterclockwise, as seen from the ray's origin in a right-handed space.
    pub is_front: bool,
}

/// The definition, which `possible` only spares most triangles.
#[inline(always)]
pub fn intersect(leaf: &Leaf, position: usize, shear: &Shear) -> Option<Intersection> {
    let mut corners = [[0.0f64; 3]; 3];
    for (vertex, corner) in corners.iter_mut().enumerate() {
        let relative = |axis: usize| leaf.coordinate(position, vertex, shear.axes[axis].into()) - shear.origin[axis];
        let z = relative(2);
        *corner = [(relative(0) - z * shear.slopes[0]).into(), (relative(1) - z * shear.slopes[1]).into(), z.into()];
    }
    let [a, b, c] = corners;
    // The products are exact in 64 bits, so the signs are.
    let area = |p: [f64; 3], q: [f64; 3]| p[0] * q[1] - p[1] * q[0];
    let [u, v, w] = [area(b, c), area(c, a), area(a, b)];
    let is_on_edge = (u == 0.0) | (v == 0.0) | (w == 0.0);
    let sides = if is_on_edge { [side(u, b, c), side(v, c, a), side(w, a, b)] } else { [u, v, w] };
    let all = |holds: fn(f64) -> bool| holds(sides[0]) & holds(sides[1]) & holds(sides[2]);
    if !(all(|side| side > 0.0) | all(|side| side < 0.0)) {
        return None;
    }
    let scale = 1.0 / (u + v + w);
    Some(Intersection {
        t: ((u * a[2] + v * b[2] + w * c[2]) * scale * f64::from(shear.slopes[2])) as f32,
        barycentrics: [(v * scale).abs() as f32, (w * scale).abs() as f32],
        is_front: (sides[0] < 0.0) != (shear.slopes[2] < 0.0),
    })
}

/// A ray through an edge counts as moved a little in x, and far less in y, like the top-left rule of rasterization.
#[cold]
fn side(area: f64, from: [f64; 3], to: [f64; 3]) -> f64 {
    [area, from[1] - to[1], to[0] - from[0]].into_iter().find(|&term| term != 0.0).unwrap_or(0.0)
}

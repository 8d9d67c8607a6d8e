//! Random scenes, and what a loop over all their triangles finds.

use crate::world::*;
use fastrand::Rng;
use std::array::from_fn;

pub fn vector(random: &mut Rng, reach: f32) -> Vector {
    from_fn(|_| (2.0 * random.f32() - 1.0) * reach)
}

/// Clusters of triangles of very different sizes, within about two of the origin.
pub fn soup(random: &mut Rng, count: usize) -> Vec<Triangle> {
    let (mut centre, mut spread) = ([0.0; 3], 1.0);
    let mut triangle = || {
        if random.u32(..50) == 0 {
            (centre, spread) = (vector(random, 1.0), random.f32());
        }
        let (offset, size) = (vector(random, spread), [0.02, 0.1, 0.1, 0.6][random.usize(..4)]);
        from_fn(|_| {
            let corner = vector(random, size);
            from_fn(|axis| centre[axis] + offset[axis] + corner[axis])
        })
    };
    (0..count).map(|_| triangle()).collect()
}

/// Well away from singular, and a mirror half the time.
pub fn transform(random: &mut Rng) -> Transform {
    let turn = random.usize(..3);
    from_fn(|row| {
        let [x, y, z] = vector(random, 0.25);
        let mut elements = [x, y, z, 4.0 * random.f32() - 2.0];
        elements[(row + turn) % 3] = (0.7 + random.f32()) * if random.bool() { 1.0 } else { -1.0 };
        elements
    })
}

/// A quarter of them lie in a plane of two axes, or along one.
pub fn rays(random: &mut Rng, count: usize) -> Vec<OneRay> {
    let mut ray = || {
        let (origin, target) = (vector(random, 4.0), vector(random, 1.5));
        let mut direction: Vector = from_fn(|axis| target[axis] - origin[axis]);
        for _ in 0..random.usize(..8).saturating_sub(5) {
            direction[random.usize(..3)] = if random.bool() { 0.0 } else { -0.0 };
        }
        let range = if random.bool() { [0.0, f32::INFINITY] } else { [random.f32(), 1.0 + random.f32()] };
        OneRay { range, ..OneRay::new(origin, direction) }
    };
    (0..count).map(|_| ray()).collect()
}

/// Instances of meshes that have two geometries each.
pub struct Scene {
    pub meshes: Vec<[Vec<Triangle>; 2]>,
    /// Each with the index of its mesh.
    pub instances: Vec<(usize, Transform)>,
}

/// Where a ray's line meets a triangle, worked out in 64 bits.
pub struct Crossing {
    /// The instance, the geometry and the primitive.
    pub indices: [u32; 3],
    pub t: f64,
    pub barycentrics: [f64; 2],
    pub is_front: bool,
    /// It is so near an edge or an end of the ray, or so glancing, that rounding may decide.
    pub is_doubtful: bool,
}

impl Scene {
    pub fn new(random: &mut Rng) -> Scene {
        let count = |random: &mut Rng| [0, 1, 8, 9, 70, 600][random.usize(..6)];
        let meshes = (0..3)
            .map(|_| from_fn(|_| (count(random), random.fork())).map(|(count, mut random)| soup(&mut random, count)));
        let meshes: Vec<[Vec<Triangle>; 2]> = meshes.collect();
        Scene { meshes, instances: (0..random.usize(1..20)).map(|_| (random.usize(..3), transform(random))).collect() }
    }

    /// Returns the top-level tree. The meshes' trees come first. `opacity` is by geometry.
    pub fn build(&self, world: &mut World, opacity: [bool; 2]) -> u64 {
        let build =
            |mesh: &[Vec<Triangle>; 2]| world.build(&[0, 1].map(|index| triangles(&mesh[index], opacity[index])));
        let names: Vec<u64> = self.meshes.iter().map(build).collect();
        let list: Vec<_> =
            self.instances.iter().map(|&(mesh, transform)| Instance::new(names[mesh], transform)).collect();
        world.build(&[instances(&list)])
    }

    pub fn crossings(&self, ray: &OneRay) -> Vec<Crossing> {
        let mut all = vec![];
        for (instance, (mesh, transform)) in (0..).zip(&self.instances) {
            let rows = transform.map(|row| row.map(f64::from));
            let [x, y, z] = rows.map(|[x, y, z, _]| [x, y, z]);
            let is_mirror = dot(x, cross(y, z)) < 0.0;
            let to_world = |point: Vector| rows.map(|[x, y, z, w]| dot([x, y, z], point.map(f64::from)) + w);
            for (geometry, list) in (0..).zip(&self.meshes[*mesh]) {
                for (primitive, triangle) in (0..).zip(list) {
                    let found = crossing(ray, triangle.map(to_world), [instance, geometry, primitive]);
                    all.extend(found.map(|found| Crossing { is_front: found.is_front != is_mirror, ..found }));
                }
            }
        }
        all
    }
}

type Wide = [f64; 3];

fn dot(a: Wide, b: Wide) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Wide, b: Wide) -> Wide {
    from_fn(|axis| a[(axis + 1) % 3] * b[(axis + 2) % 3] - a[(axis + 2) % 3] * b[(axis + 1) % 3])
}

/// By Cramer's rule, which has nothing in common with the test in the crate.
fn crossing(ray: &OneRay, [a, b, c]: [Wide; 3], indices: [u32; 3]) -> Option<Crossing> {
    /// How far rounding may move a vertex.
    const REACH: f64 = 1e-5;
    let from_a = |point: Wide| from_fn(|axis| point[axis] - a[axis]);
    let (first, second, origin) = (from_a(b), from_a(c), from_a(ray.origin.map(f64::from)));
    let (direction, normal) = (ray.direction.map(f64::from), cross(first, second));
    let facing = -dot(direction, normal);
    let t = dot(origin, normal) / facing;
    let [u, v] = [dot(second, cross(origin, direction)) / facing, -dot(first, cross(origin, direction)) / facing];
    let length = |vector: Wide| dot(vector, vector).sqrt();
    let doubt = REACH * (length(first) + length(second)) * length(direction) / facing.abs();
    let [start, end] = ray.range.map(f64::from);
    let margin = [u, v, 1.0 - u - v, t - start, end - t].into_iter().fold(f64::INFINITY, f64::min);
    let is_doubtful = margin < doubt.max(REACH) || doubt > 0.01;
    (margin > -doubt.max(REACH)).then_some(Crossing {
        indices,
        t,
        barycentrics: [u, v],
        is_front: facing > 0.0,
        is_doubtful,
    })
}

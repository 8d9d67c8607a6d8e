//! What the rays meet: a park of rocks, trees, sculptures and pavilions on rolling ground.
//!
//! The meshes differ as real ones do. Some are even grids, leaves are a loose cloud, and columns are long and thin.
//! Instances are turned and scaled, and their bounds overlap.

use super::vector::*;
use crate::Transform;
use crate::scenes::Load;
use libm::{sincosf, sinf};
use std::f32::consts::{PI, TAU};
use std::ops::Range;

/// Half the side of the ground.
const REACH: f32 = 40.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Material {
    Matte,
    Mirror,
}

/// An instance of a mesh.
pub struct Placement {
    pub mesh: usize,
    /// A turn about the vertical, an even scale and a move.
    pub transform: Transform,
    pub material: Material,
}

/// At the usual load, it has 5 meshes of 250,000 triangles together, in 113 instances.
#[derive(Default)]
pub struct World {
    /// Of all meshes.
    pub vertices: Vec<Vector>,
    /// Of all meshes, as indices into `vertices`.
    pub triangles: Vec<[u32; 3]>,
    /// Each mesh's part of `triangles`.
    pub meshes: Vec<Range<u32>>,
    pub placements: Vec<Placement>,
}

fn ground_height(x: f32, z: f32) -> f32 {
    1.2 * sinf(0.19 * x + 1.0) * sinf(0.23 * z) + 0.3 * sinf(0.7 * x + 0.4 * z) + 0.05 * sinf(3.1 * x) * sinf(2.7 * z)
}

impl World {
    /// The load scales the triangles of each mesh.
    pub fn new(load: Load) -> World {
        type Shape = fn(&mut World, Load);
        let mut world = World::default();
        let ground = world.add_mesh(World::ground, load);
        let transform = [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];
        world.placements.push(Placement { mesh: ground, transform, material: Material::Matte });
        let kinds: [(Shape, u32, Material); 4] = [
            (World::rock, 60, Material::Matte),
            (World::tree, 32, Material::Matte),
            (World::sculpture, 12, Material::Mirror),
            (World::pavilion, 8, Material::Mirror),
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for (shape, count, material) in kinds {
            let mesh = world.add_mesh(shape, load);
            for _ in 0..count {
                let [x, z] = [(); 2].map(|()| REACH * (random.f32() - 0.5));
                let ((sine, cosine), size) = (sincosf(TAU * random.f32()), 0.6 + 0.8 * random.f32());
                let (y, sine, cosine) = (ground_height(x, z), size * sine, size * cosine);
                let transform = [[cosine, 0.0, sine, x], [0.0, size, 0.0, y], [-sine, 0.0, cosine, z]];
                world.placements.push(Placement { mesh, transform, material });
            }
        }
        world
    }

    /// Returns its number.
    fn add_mesh(&mut self, shape: fn(&mut World, Load), load: Load) -> usize {
        let first = self.triangles.len() as u32;
        shape(self, load);
        self.meshes.push(first..self.triangles.len() as u32);
        self.meshes.len() - 1
    }

    /// Two triangles for each cell of a grid over the unit square.
    fn surface(&mut self, cells: [u32; 2], point: impl Fn(f32, f32) -> Vector) {
        let [columns, rows] = cells;
        for (row, column) in (0..=rows).flat_map(|row| (0..=columns).map(move |column| (row, column))) {
            let corner = self.vertices.len() as u32;
            self.vertices.push(point(column as f32 / columns as f32, row as f32 / rows as f32));
            if row < rows && column < columns {
                let below = corner + columns + 1;
                self.triangles.extend([[corner, below, corner + 1], [corner + 1, below, below + 1]]);
            }
        }
    }

    /// An open tube, whose triangles are as long as it is.
    fn tube(&mut self, ends: [Vector; 2], radius: f32, sides: u32) {
        let axis = difference(ends[1], ends[0]);
        let across = normalized(cross(axis, [1.0, 0.0, 0.1]));
        let beside = normalized(cross(axis, across));
        self.surface([sides.max(3), 1], |u, v| {
            let (sine, cosine) = sincosf(TAU * u);
            along(along(along(ends[0], axis, v), across, radius * cosine), beside, radius * sine)
        });
    }

    fn ground(&mut self, load: Load) {
        self.surface(load.grid([256, 256]), |u, v| {
            let [x, z] = [u, v].map(|part| REACH * (2.0 * part - 1.0));
            [x, ground_height(x, z), z]
        });
    }

    fn rock(&mut self, load: Load) {
        self.surface(load.grid([128, 64]).map(|side| side.max(3)), |u, v| {
            let ((sine, cosine), (radius, y)) = (sincosf(TAU * u), sincosf(PI * v));
            let (x, z) = (radius * sine, radius * cosine);
            let bumps = 0.15 * sinf(4.0 * x + 1.0) * sinf(5.0 * z + 3.0 * y) + 0.03 * sinf(17.0 * y + 11.0 * x);
            scaled([1.2 * x, 0.7 * y, 0.9 * z], 1.0 + bumps)
        });
    }

    /// The area of all leaves is the same at every load.
    fn tree(&mut self, load: Load) {
        const BRANCHES: u32 = 24;
        let (mut random, fork) = (fastrand::Rng::with_seed(2), [0.0, 2.0, 0.0]);
        let leaves = load.count(1400);
        let leaf_size = 2.4 / (leaves as f32).sqrt();
        self.tube([[0.0, -0.5, 0.0], fork], 0.15, load.count(24));
        for _ in 0..BRANCHES {
            let tip = along([0.0, 3.6, 0.0], random_point(&mut random), 1.7);
            self.tube([fork, tip], 0.04, load.count(8));
            for _ in 0..leaves {
                let (centre, first) = (along(tip, random_point(&mut random), 0.6), self.vertices.len() as u32);
                self.vertices.extend([(); 3].map(|()| along(centre, random_point(&mut random), leaf_size)));
                self.triangles.push([first, first + 1, first + 2]);
            }
        }
    }

    /// A trefoil knot.
    fn sculpture(&mut self, load: Load) {
        let curve = |angle: f32| {
            let ((sine, cosine), (depth, swing)) = (sincosf(2.0 * angle), sincosf(3.0 * angle));
            [(1.2 + 0.5 * swing) * cosine, 1.8 + (1.2 + 0.5 * swing) * sine, 0.6 * depth]
        };
        self.surface(load.grid([640, 50]).map(|side| side.max(3)), |u, v| {
            let (centre, (sine, cosine)) = (curve(TAU * u), sincosf(TAU * v));
            let tangent = difference(curve(TAU * u + 0.01), centre);
            let across = normalized(cross(tangent, [0.0, 0.0, 1.0]));
            along(along(centre, across, 0.28 * cosine), normalized(cross(tangent, across)), 0.28 * sine)
        });
    }

    /// A floor of two triangles, a ring of columns, and a cone for a roof.
    fn pavilion(&mut self, load: Load) {
        const COLUMNS: u32 = 12;
        self.surface([1, 1], |u, v| [5.0 * u - 2.5, 0.6, 5.0 * v - 2.5]);
        for column in 0..COLUMNS {
            let (sine, cosine) = sincosf(TAU * column as f32 / COLUMNS as f32);
            self.tube([-1.0, 3.2].map(|y| [2.0 * sine, y, 2.0 * cosine]), 0.13, load.count(64));
        }
        self.surface(load.grid([128, 12]).map(|side| side.max(3)), |u, v| {
            let ((sine, cosine), radius) = (sincosf(TAU * u), 0.05 + 2.4 * v);
            [radius * sine, 4.4 - 1.3 * v, radius * cosine]
        });
    }
}

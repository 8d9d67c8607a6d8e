//! No ray slips through a closed mesh, and none meets it twice at an edge or a vertex.

use crate::scenes::{transform, vector};
use crate::seeds;
use crate::world::*;
use fastrand::Rng;
use std::array::from_fn;

/// A cube of `cells` squares a side, from -1 to 1, with each vertex moved by `place`. Its triangles face outward.
fn closed_mesh(cells: i32, place: impl Fn(Vector) -> Vector) -> Vec<Triangle> {
    let mut mesh = vec![];
    for (axis, sign) in (0..3).flat_map(|axis| [(axis, 1), (axis, -1)]) {
        let vertex = |across: i32, up: i32| {
            let steps = [sign * cells, sign * (2 * across - cells), 2 * up - cells];
            place(from_fn(|index| steps[(index + 3 - axis) % 3] as f32 / cells as f32))
        };
        for (across, up) in (0..cells).flat_map(|across| (0..cells).map(move |up| (across, up))) {
            let [a, b, c, d] = [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(x, y)| vertex(across + x, up + y));
            mesh.extend([[a, b, c], [a, c, d]]);
        }
    }
    mesh
}

#[test]
fn a_ray_from_inside_leaves_a_closed_mesh_exactly_once() {
    for seed in seeds(40) {
        let (random, mut world) = (&mut Rng::with_seed(seed), World::default());
        let is_round = random.bool();
        let scale: Vector = from_fn(|_| [1.0, 1.0, 0.3, 1e-3, 700.0][random.usize(..5)]);
        let centre = if random.bool() { [0.0; 3] } else { vector(random, 30.0) };
        let spread = |point: Vector| from_fn(|axis| (point[axis] + centre[axis]) * scale[axis]);
        let mesh = closed_mesh([1, 2, 7, 16][random.usize(..4)], |point| {
            let length = if is_round { point.iter().map(|x| x * x).sum::<f32>().sqrt() } else { 1.0 };
            spread(point.map(|x| x / length))
        });
        // Object space must be exact enough for the origins to stay inside.
        let rows = if scale == [1.0; 3] || random.u32(..4) == 0 && scale.iter().all(|&x| (0.1..2.0).contains(&x)) {
            transform(random)
        } else {
            IDENTITY
        };
        let to_world = |[x, y, z]: Vector| rows.map(|row| row[0] * x + row[1] * y + row[2] * z + row[3]);
        let bottom = world.build(&[triangles(&mesh, false)]);
        let top = world.build(&[instances(&[Instance::new(bottom, rows)])]);
        let aimed = |_| {
            let [a, b, _] = mesh[random.usize(..mesh.len())];
            let share = [0.0, 0.5, random.f32()][random.usize(..3)];
            let target = to_world(from_fn(|axis| a[axis] + share * (b[axis] - a[axis])));
            let origin = to_world(spread(if random.bool() { [0.0; 3] } else { vector(random, 0.3) }));
            OneRay::new(origin, from_fn(|axis| target[axis] - origin[axis]))
        };
        let rays: Vec<_> = (0..2000).map(aimed).collect();
        for (ray, met) in rays.iter().zip(world.trace(top, &rays)) {
            // Rounding can fold a thin mesh over, as the ray sees it. Then it leaves once more than it enters.
            let sides = met
                .candidates
                .iter()
                .map(|hit| if fields(hit).kind == tuff_rays::HitKind::Back as u32 { 1 } else { -1 });
            assert_eq!(sides.sum::<i32>(), 1, "seed {seed}: {ray:?} met {:?}", met.candidates);
            assert!(met.candidates.len() == 1 || scale.iter().any(|&x| x != scale[0]), "seed {seed}: {ray:?}");
        }
    }
}

#[test]
fn degenerate_triangles_are_never_met() {
    let (point, along_x) = ([1.0, 2.0, 3.0], |x| [x, 2.0, 3.0]);
    let list = [[point; 3], [point, point, [5.0, 1.0, 1.0]], [along_x(0.1), along_x(0.7), along_x(3.3)]];
    let (random, mut world) = (&mut Rng::with_seed(1), World::default());
    let top = world.build_alone(triangles(&list, true));
    let aimed = |number: usize| {
        let (origin, target) =
            (vector(random, 9.0), if number.is_multiple_of(2) { point } else { along_x(3.0 * random.f32()) });
        OneRay::new(origin, from_fn(|axis| target[axis] - origin[axis]))
    };
    assert!(world.trace(top, &(0..3000).map(aimed).collect::<Vec<_>>()).iter().all(|met| *met == Met::default()));
}

//! Hits and candidates against a loop over all primitives.

use crate::scenes::{self, Crossing, Scene};
use crate::seeds;
use crate::world::*;
use fastrand::Rng;
use simd::{Level, WAVE};
use tuff_rays::{Counts, HitKind, Kind, flags, update};

/// Panics unless the loop found the hit too, with the same values.
fn find<'a>(crossings: &'a [Crossing], hit: &OneHit, seed: u64) -> &'a Crossing {
    let hit = fields(hit);
    let found = crossings.iter().find(|found| found.indices == [hit.instance, hit.geometry, hit.primitive]);
    let found = found.unwrap_or_else(|| panic!("seed {seed}: the ray does not meet {hit:?}"));
    if !found.is_doubtful {
        let [t, u, v] = [hit.t, hit.barycentrics[0], hit.barycentrics[1]].map(|bits| f64::from(f32::from_bits(bits)));
        assert!((t - found.t).abs() < 1e-3, "seed {seed}: t is {t}, not {}", found.t);
        assert!((u - found.barycentrics[0]).abs().max((v - found.barycentrics[1]).abs()) < 0.01, "seed {seed}");
        assert_eq!(hit.kind, if found.is_front { HitKind::Front } else { HitKind::Back } as u32, "seed {seed}");
    }
    found
}

/// Returns how many rays hit.
fn check_closest(world: &World, top: u64, scene: &Scene, rays: &[OneRay], seed: u64) -> usize {
    let met = world.trace(top, rays);
    for (ray, met) in rays.iter().zip(&met) {
        let crossings = scene.crossings(ray);
        let is_wanted = |found: &&Crossing| !found.is_doubtful && (found.is_front || ray.flags == 0);
        let closest = crossings.iter().filter(is_wanted).map(|found| found.t).fold(f64::INFINITY, f64::min);
        let t = met.committed.map_or(f64::INFINITY, |hit| find(&crossings, &hit, seed).t);
        assert!(t <= closest + 1e-4 && met.candidates.is_empty(), "seed {seed}: {ray:?} passed a hit at {closest}");
    }
    met.iter().filter(|met| met.committed.is_some()).count()
}

#[test]
fn the_committed_hit_is_the_closest() {
    let mut hits = 0;
    for seed in seeds(30) {
        let (random, mut world) = (&mut Rng::with_seed(seed), World::default());
        let (scene, mut rays) = (Scene::new(random), scenes::rays(random, 200));
        rays.iter_mut().step_by(4).for_each(|ray| ray.flags = flags::CULL_BACK_FACING);
        let top = scene.build(&mut world, [true; 2]);
        hits += check_closest(&world, top, &scene, &rays, seed);
        assert_eq!(world.take_mistakes(), []);
    }
    assert!(hits > 1000, "only {hits} rays hit");
}

#[test]
fn every_triangle_on_a_ray_is_a_candidate_once() {
    let mut candidates = 0;
    for seed in seeds(30) {
        let (random, mut world) = (&mut Rng::with_seed(seed), World::default());
        let (scene, rays) = (Scene::new(random), scenes::rays(random, 150));
        let top = scene.build(&mut world, [false; 2]);
        for (ray, met) in rays.iter().zip(world.trace(top, &rays)) {
            let crossings = scene.crossings(ray);
            let mut found: Vec<_> = met.candidates.iter().map(|hit| find(&crossings, hit, seed).indices).collect();
            found.sort_unstable();
            assert!(found.windows(2).all(|pair| pair[0] != pair[1]), "seed {seed}: {ray:?} met a triangle twice");
            let is_found = |crossing: &Crossing| crossing.is_doubtful || found.contains(&crossing.indices);
            assert!(crossings.iter().all(is_found) && met.committed.is_none(), "seed {seed}: {ray:?} missed one");
            candidates += found.len();
        }
        assert_eq!(world.take_mistakes(), []);
    }
    assert!(candidates > 5000, "there were only {candidates} candidates");
}

#[test]
fn an_updated_tree_has_the_hits_of_its_new_geometry() {
    for seed in seeds(10) {
        let (random, mut world) = (&mut Rng::with_seed(seed), World::default());
        let mut scene = Scene::new(random);
        let top = scene.build(&mut world, [true; 2]);
        for (name, mesh) in (1..).zip(&mut scene.meshes) {
            *mesh = [scenes::soup(random, mesh[0].len()), scenes::soup(random, mesh[1].len())];
            let geometries = mesh.each_ref().map(|list| triangles(list, true));
            update(Kind::Triangles, &geometries, [world.bytes(name); 2], &world).unwrap();
        }
        scene.instances.iter_mut().for_each(|instance| *instance = (random.usize(..3), scenes::transform(random)));
        let moved: Vec<_> = scene.instances.iter().map(|&(mesh, rows)| Instance::new(mesh as u64 + 1, rows)).collect();
        update(Kind::Instances, &[instances(&moved)], [world.bytes(top); 2], &world).unwrap();
        check_closest(&world, top, &scene, &scenes::rays(random, 200), seed);
    }
}

#[test]
fn every_box_on_a_ray_is_a_candidate_once() {
    for seed in seeds(10) {
        let (random, mut world) = (&mut Rng::with_seed(seed), World::default());
        // On a grid, so that rays run along faces and end on them, which counts as meeting the box.
        let mut on_grid = |reach: i32| [0; 3].map(|_| random.i32(-reach..=reach) as f32);
        let list: Vec<[Vector; 2]> = (0..300)
            .map(|_| (on_grid(6), on_grid(2)))
            .map(|(low, size)| [low, [0, 1, 2].map(|axis| low[axis] + size[axis].abs())])
            .collect();
        let rays = (0..200).map(|_| OneRay { range: [1.0, 4.0], ..OneRay::new(on_grid(7), on_grid(2)) });
        let (rays, top) = (rays.collect::<Vec<_>>(), world.build_alone(boxes(&list)));
        for (ray, met) in rays.iter().zip(world.trace(top, &rays)) {
            let is_inside = |[low, high]: &[Vector; 2], t: f32| {
                (0..3).all(|axis| (low[axis]..=high[axis]).contains(&(ray.origin[axis] + t * ray.direction[axis])))
            };
            let meets = |&index: &u32| (2..=8).any(|halves| is_inside(&list[index as usize], halves as f32 / 2.0));
            let mut found: Vec<u32> = met.candidates.iter().map(|hit| fields(hit).primitive).collect();
            found.sort_unstable();
            assert_eq!(found, (0..300).filter(meets).collect::<Vec<_>>(), "seed {seed}: {ray:?}");
        }
    }
}

#[test]
fn each_reason_for_culling_is_counted() {
    let mut world = World::default();
    let facing_up = world.build(&[triangles(&[[[0.0, 0.0, 0.0], [2.0, 0.0, 0.0], [0.0, 2.0, 0.0]]], true)]);
    let masked = Instance { custom_index_and_mask: 0xf0 << 24, ..Instance::new(facing_up, IDENTITY) };
    let top = world.build(&[instances(&[masked, Instance::new(facing_up, IDENTITY)])]);
    let all_flags = [0, flags::CULL_BACK_FACING, flags::CULL_FRONT_FACING, flags::CULL_OPAQUE, flags::SKIP_TRIANGLES];
    let rays = all_flags.map(|flags| OneRay { flags, ..OneRay::new([0.5, 0.5, 1.0], [0.0, 0.0, -1.0]) });
    let (met, counts) = world.trace_at(Level::best(), top, &rays, WAVE);
    let hit: Vec<_> = met.iter().map(|met| met.committed.map(|hit| fields(&hit).instance)).collect();
    assert_eq!(hit, [Some(1), Some(1), None, None, None]);
    let expected =
        Counts { rays: 5, hits: 0, culled_by_mask: 5, culled_by_type: 1, culled_by_facing: 1, culled_by_opacity: 1 };
    assert_eq!(counts, expected);
}

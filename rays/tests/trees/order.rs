//! What must not depend on threads, SIMD levels or the other rays of a wave.

use crate::scenes::{self, Scene};
use crate::seeds;
use crate::world::*;
use fastrand::Rng;
use simd::{Level, WAVE};
use tuff_rays::flags;

#[test]
fn a_ray_meets_the_same_in_the_same_order_at_every_level_and_in_any_wave() {
    for seed in seeds(6) {
        let (random, mut world) = (&mut Rng::with_seed(seed), World::default());
        let (scene, mut rays) = (Scene::new(random), scenes::rays(random, 130));
        rays.iter_mut().step_by(3).for_each(|ray| ray.flags = flags::TERMINATE_ON_FIRST_HIT);
        let top = scene.build(&mut world, [true, false]);
        let alone = world.trace_at(Level::BASELINE, top, &rays, 1);
        for (level, width) in Level::available().into_iter().flat_map(|level| [(level, 7), (level, WAVE)]) {
            assert_eq!(world.trace_at(level, top, &rays, width), alone, "seed {seed}, {level:?}, {width} rays");
        }
    }
}

#[test]
fn a_tree_has_the_same_bytes_on_any_threads() {
    let geometry = triangles(&scenes::soup(&mut Rng::with_seed(1), 60_000), true);
    let [alone, shared] = [0, 3].map(|more_threads| {
        let mut world = World { more_threads, ..World::default() };
        let name = world.build(&[geometry]);
        bytes_of(world.bytes(name))
    });
    assert!(alone == shared);
}

//! The room that a tree takes, and its copies.

use crate::scenes::{self, Scene};
use crate::world::*;
use fastrand::Rng;
use texel::Span;
use tuff_rays::*;

/// `World::build` fails if the tree outgrows `largest_size`, and a trace reports one that is too deep.
#[test]
fn lopsided_geometry_fits_the_promised_size_and_depth() {
    let places: [fn(usize) -> f32; 4] = [
        |_| 1.0,
        |index| (index % 2) as f32,
        |index| f32::from_bits(1f32.to_bits() + (index as u32 % 900) * (1 << 19)) / 1e5,
        |index| (index / 9) as f32 * 1e3 + (index % 9) as f32,
    ];
    for (place, count) in places.into_iter().flat_map(|place| [1, 2, 9, 65, 5000].map(|count| (place, count))) {
        let at = |x: f32| [[x, 0.0, 0.0], [x, x, 0.0], [x, 0.0, x]];
        let list: Vec<Triangle> = (0..count).map(|index| at(place(index) + 1e-4)).collect();
        let corners: Vec<_> = list.iter().map(|[low, ..]| [*low, [low[0]; 3]]).collect();
        for geometry in [triangles(&list, false), boxes(&corners)] {
            let mut world = World::default();
            let top = world.build_alone(geometry);
            let met = world.trace(top, &[OneRay::new([-1.0, 1e-6, 1e-6], [1.0, 0.0, 0.0])]);
            assert_eq!((met[0].candidates.len(), world.take_mistakes()), (count, vec![]));
        }
    }
}

fn serialized(tree: Span) -> Span<'static> {
    let data = Span::leak(sizes(tree).unwrap().serialized as usize);
    serialize(tree, data, [7; 16]).unwrap();
    data
}

#[test]
fn compacted_and_deserialized_trees_have_the_same_hits() {
    let (random, mut world) = (&mut Rng::with_seed(3), World::default());
    let (scene, rays) = (Scene::new(random), scenes::rays(random, 300));
    let top = scene.build(&mut world, [true, false]);
    let before = world.trace(top, &rays);
    assert!(before.iter().any(|met| met.committed.is_some()));
    for serializes in [false, true] {
        for tree in &mut world.trees {
            let exact = Span::leak(sizes(*tree).unwrap().compacted as usize);
            if serializes { deserialize(serialized(*tree), exact) } else { copy(*tree, exact) }.unwrap();
            *tree = exact;
        }
        assert_eq!(world.trace(top, &rays), before);
    }
}

#[test]
fn every_cut_and_flipped_bit_of_serialized_data_is_refused() {
    let mut world = World::default();
    let name = world.build(&[triangles(&scenes::soup(&mut Rng::with_seed(1), 12), true)]);
    let (data, to) = (serialized(world.bytes(name)), Span::leak(4096));
    // The first UUID is the driver's, which changes from release to release.
    for offset in 16..data.len() {
        let (byte, is_uuid) = (data.read::<u8>(offset), offset < 32);
        let expected = Err(if is_uuid { Mistake::Incompatible } else { Mistake::Corrupt });
        assert_eq!(deserialize(data.slice(0, offset), to), expected, "cut at {offset}");
        data.write(offset, byte ^ 1 << (offset % 8));
        assert_eq!(deserialize(data, to), expected, "flipped at {offset}");
        assert_eq!(sizes(to), Err(Mistake::Unbuilt));
        data.write(offset, byte);
        assert_eq!(deserialize(data, to), Ok(()));
    }
}

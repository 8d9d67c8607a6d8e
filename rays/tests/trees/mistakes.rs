//! What comes of bad trees, geometry and rays. The fuzzer has a target for random damage.

use crate::world::*;
use texel::Span;
use tuff_rays::*;

const FLOOR: Triangle = [[-1.0, -1.0, 0.0], [3.0, -1.0, 0.0], [-1.0, 3.0, 0.0]];

fn downward() -> OneRay {
    OneRay::new([0.0, 0.0, 1.0], [0.0, 0.0, -1.0])
}

/// The primitive that was hit, and what was reported.
fn outcome(world: &World, top: u64, ray: OneRay) -> (Option<u32>, Vec<Mistake>) {
    (world.trace(top, &[ray])[0].committed.map(|hit| fields(&hit).primitive), world.take_mistakes())
}

#[test]
fn a_tree_of_the_wrong_level_or_with_any_word_of_its_header_changed_is_missed() {
    let mut world = World::default();
    let top = world.build_alone(triangles(&[FLOOR], true));
    assert_eq!(outcome(&world, top, downward()), (Some(0), vec![]));
    assert_eq!(outcome(&world, top - 1, downward()), (None, vec![Mistake::WrongLevel]));
    for (bytes, offset) in world.trees.iter().flat_map(|&bytes| (0..32).step_by(4).map(move |offset| (bytes, offset))) {
        let word: u32 = bytes.read(offset);
        bytes.write(offset, word ^ 2);
        assert_eq!(outcome(&world, top, downward()), (None, vec![Mistake::Unbuilt]));
        bytes.write(offset, word);
    }
}

#[test]
fn a_node_that_is_its_own_child_ends_the_ray() {
    let mut world = World::default();
    let top = world.build_alone(triangles(&[FLOOR], true));
    // The first child of the root, after the header and six rows of planes.
    world.bytes(top - 1).write(64 + 6 * 32, 0u32);
    assert_eq!(outcome(&world, top, downward()), (None, vec![Mistake::Damaged]));
}

#[test]
fn a_primitive_that_two_children_name_is_not_a_candidate_for_ever() {
    for (source, target) in [(0, 1), (1, 0)] {
        let mut world = World::default();
        let top = world.build_alone(boxes(&[[[-1.0; 3], [0.5; 3]]; 2]));
        let (bottom, child) = (world.bytes(top - 1), |index: usize| 64 + 6 * 32 + 4 * index);
        bottom.write(child(target), bottom.read::<u32>(child(source)));
        assert_eq!(world.trace(top, &[downward()])[0].candidates.len(), 1);
    }
}

#[test]
fn numbers_that_are_not_finite_hide_only_their_own_primitive() {
    for (bad, coordinate) in
        [f32::NAN, f32::INFINITY, f32::NEG_INFINITY].into_iter().flat_map(|bad| (0..9).map(move |at| (bad, at)))
    {
        let mut list = vec![FLOOR.map(|[x, y, _]| [x, y, 0.5]); 30];
        list.iter_mut().for_each(|triangle| triangle.as_flattened_mut()[coordinate] = bad);
        list[17] = FLOOR;
        let mut world = World::default();
        let bottom = world.build(&[triangles(&list, true)]);
        let mut broken = IDENTITY;
        broken.as_flattened_mut()[coordinate] = bad;
        let all = [broken, [[0.0; 4]; 3], IDENTITY].map(|transform| Instance::new(bottom, transform));
        let top = world.build(&[instances(&all)]);
        let met = world.trace(top, &[downward()]);
        assert_eq!(met[0].committed.map(|hit| fields(&hit)).map(|hit| [hit.instance, hit.primitive]), Some([2, 17]));

        let mut ray = downward();
        [&mut ray.origin, &mut ray.direction][coordinate % 2][coordinate % 3] = bad;
        assert_eq!(outcome(&world, top, ray), (None, vec![Mistake::BadRay]));
    }
}

#[test]
fn a_build_that_cannot_be_done_says_why_and_leaves_no_tree() {
    let (world, to, floor) = (World::default(), Span::leak(4096), triangles(&[FLOOR], true));
    let attempts: [(&dyn Fn() -> Result<(), Mistake>, _); 4] = [
        (&|| build(Kind::Triangles, &[floor], to.slice(0, 100), &world), Mistake::TooSmall { needed: 660, size: 100 }),
        (&|| build(Kind::Triangles, &[floor, boxes(&[])], to, &world), Mistake::MixedGeometry),
        (
            &|| build(Kind::Triangles, &[Geometry { count: !0, ..floor }], to, &world),
            Mistake::TooManyPrimitives { count: 0xffff_ffff, most: MOST_PRIMITIVES },
        ),
        (&|| update(Kind::Triangles, &[floor; 2], [to; 2], &world), Mistake::ChangedGeometry),
    ];
    for (attempt, mistake) in attempts {
        build(Kind::Triangles, &[floor], to, &world).unwrap();
        assert_eq!((attempt(), sizes(to)), (Err(mistake), Err(Mistake::Unbuilt)));
    }
    build(Kind::Triangles, &[floor, Geometry { count: 2, ..floor }], to, &world).unwrap();
    assert_eq!(world.take_mistakes(), [Mistake::GeometryOutside(1)]);
}

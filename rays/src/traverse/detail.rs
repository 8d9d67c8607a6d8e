//! What few shaders want to know of a hit, and so is looked up only for them.

use super::scene::{Scene, Trees};
use crate::tree::{Instance, Transform};
use simd::{Lanes, set_bits};
use std::mem::offset_of;

/// Some floats of a hit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Detail {
    /// The instance's transform, as four columns of three.
    ObjectToWorld,
    /// Its inverse.
    WorldToObject,
    /// The triangle's three vertices, in object space.
    Positions,
}

impl Detail {
    /// How many floats it has.
    pub const fn words(self) -> usize {
        if matches!(self, Detail::Positions) { 9 } else { 12 }
    }
}

/// `hits` are the two words of the ray's tree, and the hit's `instance` and `slot`. A lane where they lead to nothing
/// gets zeroes.
pub fn details(scene: &mut dyn Scene, detail: Detail, hits: &[Lanes; 4], lanes: u64, results: &mut [Lanes; 12]) {
    let mut trees = Trees::new(scene);
    for lane in set_bits(lanes) {
        let [low, high, instance, slot] = hits.each_ref().map(|words| words.0[lane]);
        let name = u64::from(high) << 32 | u64::from(low);
        let floats = look_up(&mut trees, detail, name, [instance as usize, slot as usize]).unwrap_or_default();
        results.iter_mut().zip(floats).for_each(|(result, float)| result.0[lane] = float.to_bits());
    }
}

fn look_up(trees: &mut Trees, detail: Detail, name: u64, [instance, slot]: [usize; 2]) -> Option<[f32; 12]> {
    let instance = trees.open(name, true)?.instance(instance)?;
    let by_columns = |rows: Transform| std::array::from_fn(|word| rows[word % 3][word / 3]);
    Some(match detail {
        Detail::ObjectToWorld => by_columns(instance.read(offset_of!(Instance, object_to_world))),
        Detail::WorldToObject => by_columns(instance.read(offset_of!(Instance, world_to_object))),
        Detail::Positions => {
            let tree = trees.open(instance.read(offset_of!(Instance, tree)), false)?;
            let child = tree.child(tree.record(slot).link);
            let (leaf, position) = (tree.leaf(child)?, slot.checked_sub(child.index())?);
            std::array::from_fn(|word| if word < 9 { leaf.coordinate(position, word / 3, word % 3) } else { 0.0 })
        }
    })
}

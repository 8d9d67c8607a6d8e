//! Builds a tree: bounds its primitives, arranges them, and then fits the nodes to them as an update does.

mod bounds;
mod geometry;
mod instance;
mod refit;
mod split;
mod topology;

pub use geometry::{Environment, Geometry, Primitives, Triangles, position_bytes};

use crate::mistake::Mistake;
use crate::tree::{Child, Class, Header, Kind, Link, MOST_PRIMITIVES, Node, Record, Tree, invalidate};
use geometry::in_chunks;
use platform::allocation;
use platform::sync::Mutex;
use simd::FloatEnvironment;
use split::Item;
use std::mem::offset_of;
use texel::Span;
use topology::Fork;

/// So many primitives are worth a task.
const CHUNK: usize = 4096;

/// Builds a tree in `to`. On a mistake, `to` holds no tree. Unwinds if the system refuses memory.
pub fn build(kind: Kind, geometries: &[Geometry], to: Span, environment: &dyn Environment) -> Result<(), Mistake> {
    let _floats = FloatEnvironment::enter();
    invalidate(to);
    let primitives = count_primitives(kind, geometries)?;
    let mut items = active_items(geometries, primitives as usize, environment);
    let forks = topology::arrange(kind, &mut items, environment);
    let slots = if kind == Kind::Instances { primitives } else { items.len() as u32 };
    let is_opaque = geometries.iter().all(|geometry| geometry.is_opaque);
    let header = Header::new(kind, forks.len() as u32, slots, primitives, is_opaque);
    let tree = Tree::with_header(to, &header)?;
    if kind == Kind::Instances {
        (0..slots as usize).for_each(|slot| tree.set_record(slot, bytemuck::Zeroable::zeroed()));
    }
    in_chunks(environment, forks.len(), CHUNK / 16, &|nodes| {
        nodes.for_each(|index| write_node(&tree, index, &forks[index], &items, geometries));
    });
    tree.clear_padding();
    refit::refit(&tree, geometries, environment);
    to.write(0, header);
    Ok(())
}

/// Makes `to` the tree of `from`, fitted to geometries that have moved. On a mistake, `to` holds no tree.
pub fn update(
    kind: Kind,
    geometries: &[Geometry],
    [from, to]: [Span; 2],
    environment: &dyn Environment,
) -> Result<(), Mistake> {
    let _floats = FloatEnvironment::enter();
    let fit = || {
        crate::copy::copy(from, to)?;
        let tree = Tree::open(to)?;
        if tree.kind != kind || to.read::<Header>(0).primitives != count_primitives(kind, geometries)? {
            return Err(Mistake::ChangedGeometry);
        }
        refit::refit(&tree, geometries, environment);
        Ok(())
    };
    fit().inspect_err(|_| invalidate(to))
}

fn count_primitives(kind: Kind, geometries: &[Geometry]) -> Result<u32, Mistake> {
    let is_mixed = geometries.iter().any(|geometry| geometry.primitives.kind() != kind);
    if is_mixed || kind == Kind::Instances && geometries.len() > 1 {
        return Err(Mistake::MixedGeometry);
    }
    let count: u64 = geometries.iter().map(|geometry| u64::from(geometry.count)).sum();
    if count > MOST_PRIMITIVES.into() {
        Err(Mistake::TooManyPrimitives { count, most: MOST_PRIMITIVES })
    } else {
        Ok(count as u32)
    }
}

/// In the order of the geometries.
fn active_items(geometries: &[Geometry], count: usize, environment: &dyn Environment) -> Vec<Item> {
    let mut items = allocation::filled(Item::INACTIVE, count);
    let (mut rest, mut pieces) = (&mut items[..], vec![]);
    for (index, geometry) in (0..).zip(geometries) {
        let own = rest.split_off_mut(..geometry.count as usize).unwrap_or_default();
        for (first, piece) in (0..).step_by(CHUNK).zip(own.chunks_mut(CHUNK)) {
            allocation::push(&mut pieces, (index, first, Mutex::new(piece)));
        }
    }
    in_chunks(environment, pieces.len(), (pieces.len() * CHUNK).div_ceil(count.max(1)), &|range| {
        for &(index, first, ref piece) in &pieces[range] {
            let geometry = &geometries[index as usize];
            for (primitive, item) in (first..).zip(piece.lock().iter_mut()) {
                if let Some(bounds) = geometry.bounds(index, primitive, environment) {
                    *item = Item::new(bounds, index, primitive);
                }
            }
        }
    });
    drop(pieces);
    items.retain(Item::is_active);
    items
}

/// Writes all of a node but its bounds, and the records of its primitives.
fn write_node(tree: &Tree, index: usize, fork: &Fork, items: &[Item], geometries: &[Geometry]) {
    let mut children = fork.children;
    for (position, child) in children.iter_mut().enumerate() {
        if child.class() == Class::Node || *child == Child::NONE {
            continue;
        }
        for (slot, item) in (child.index()..).zip(&items[child.index()..][..child.count()]) {
            let opacity = if geometries[item.geometry() as usize].is_opaque { Record::OPAQUE } else { 0 };
            let link = Link::new(index, position);
            let record = Record { primitive: item.primitive(), geometry: item.geometry() | opacity, link };
            if tree.kind == Kind::Instances {
                *child = Child::of_primitives(tree.kind, item.primitive(), 1);
                tree.set_record(item.primitive() as usize, record);
            } else {
                tree.set_record(slot, record);
            }
        }
    }
    let node = tree.node(index).expect("the tree has room for its nodes");
    node.write(offset_of!(Node, children), children);
    node.write(offset_of!(Node, orders), fork.orders);
    tree.set_link(index, fork.parent);
}

//! Fits a tree to its geometry: writes the primitives, and then the bounds from the bottom up.

use super::bounds::{Bounds, greater};
use super::geometry::{Environment, Geometry, Primitives, bounds_of_triangle, in_chunks};
use super::instance;
use crate::mistake::Mistake;
use crate::tree::{Child, Class, Node, Planes, Record, Tree, Triangle, WIDTH};
use std::mem::offset_of;
use texel::Span;

/// So many are worth a task.
const NODES_IN_CHUNK: usize = 128;
const INSTANCES_IN_CHUNK: usize = 1024;

/// The triangle test moves a vertex sideways by up to this share of the triangle's size. Its bounds must hold the
/// moved one, or a ray could slip between two leaves.
const LEAF_MARGIN: f32 = 8.0 * f32::EPSILON;

pub fn refit(tree: &Tree, geometries: &[Geometry], environment: &dyn Environment) {
    if let [Geometry { primitives: Primitives::Instances { memory, by_address }, .. }] = *geometries {
        in_chunks(environment, tree.slots as usize, INSTANCES_IN_CHUNK, &|range| {
            for index in range {
                let stored = instance::stored(&instance::read(memory, by_address, index as u32, environment));
                tree.instance(index).unwrap_or_default().write(0, stored);
            }
        });
    }
    let fitter = Fitter { tree, geometries, environment };
    in_chunks(environment, tree.node_count as usize, NODES_IN_CHUNK, &|range| {
        range.filter_map(|index| tree.node(index)).for_each(|node| fitter.fit_primitives(node));
    });
    for index in (1..tree.node_count as usize).rev() {
        let (planes, link): (Planes, _) = (tree.node(index).unwrap_or_default().read(0), tree.link(index));
        let whole = (0..WIDTH).fold(Bounds::EMPTY, |whole, position| whole.union(Bounds::of_child(&planes, position)));
        set_bounds(tree.node(link.node()).unwrap_or_default(), link.position(), &whole);
    }
}

fn set_bounds(node: Span, position: usize, bounds: &Bounds) {
    for axis in 0..3 {
        for (side, plane) in [bounds.low[axis], bounds.high[axis]].into_iter().enumerate() {
            node.write(((2 * axis + side) * WIDTH + position) * size_of::<f32>(), plane);
        }
    }
}

/// Vulkan calls these degenerate, and no ray may meet them. The test of a triangle could round one to a sliver.
fn is_along_axis([a, b, c]: &Triangle) -> bool {
    (0..3).filter(|&axis| (a[axis] == b[axis]) & (a[axis] == c[axis])).count() >= 2
}

struct Fitter<'a> {
    tree: &'a Tree<'a>,
    geometries: &'a [Geometry<'a>],
    environment: &'a dyn Environment,
}

impl Fitter<'_> {
    /// Gives bounds to the children that are not nodes.
    fn fit_primitives(&self, node: Span) {
        let children: [Child; WIDTH] = node.read(offset_of!(Node, children));
        self.prefetch(&children, false);
        self.prefetch(&children, true);
        for (position, child) in children.into_iter().enumerate() {
            let bounds = match child.class() {
                _ if child == Child::NONE => Bounds::EMPTY,
                Class::Node => Bounds::EMPTY,
                Class::Leaf => self.fill_leaf(child),
                Class::Instance | Class::Box => self
                    .source(child.index())
                    .and_then(|(geometry, index, primitive)| geometry.bounds(index, primitive, self.environment))
                    .map_or(Bounds::EMPTY, |bounds| bounds.widened(0.0)),
            };
            set_bounds(node, position, &bounds);
        }
    }

    /// Neighbours in the tree may lie anywhere in their geometry, so the misses of a whole node are made to overlap.
    #[inline(always)]
    fn prefetch(&self, children: &[Child], has_indices: bool) {
        let leaves = children.iter().filter(|child| child.class() == Class::Leaf);
        for slot in leaves.flat_map(|leaf| leaf.index()..leaf.index() + leaf.count()) {
            let Record { primitive, geometry, .. } = self.tree.record(slot);
            if let Some(geometry) = self.geometries.get((geometry & !Record::OPAQUE) as usize) {
                geometry.prefetch(primitive, has_indices);
            }
        }
    }

    /// A slot's geometry, the index of that, and the index of the primitive in it.
    #[inline(always)]
    fn source(&self, slot: usize) -> Option<(&Geometry<'_>, u32, u32)> {
        let Record { primitive, geometry, .. } = self.tree.record(slot);
        let index = geometry & !Record::OPAQUE;
        let found = self.geometries.get(index as usize).filter(|geometry| primitive < geometry.count);
        if found.is_none() {
            self.environment.report(Mistake::Damaged);
        }
        Some((found?, index, primitive))
    }

    /// A triangle that no ray may meet is stored as a point.
    fn fill_leaf(&self, child: Child) -> Bounds {
        let Some(leaf) = self.tree.leaf(child) else { return Bounds::EMPTY };
        let mut bounds = Bounds::EMPTY;
        for position in 0..leaf.count {
            let source = self.source(child.index() + position);
            let is_finite =
                |triangle: &Triangle| triangle.as_flattened().iter().fold(true, |all, x| all & x.is_finite());
            let triangle = source
                .and_then(|(geometry, index, primitive)| geometry.triangle(index, primitive, self.environment))
                .filter(|triangle| is_finite(triangle) && !is_along_axis(triangle));
            leaf.set_triangle(position, &triangle.unwrap_or_default());
            bounds = triangle.map_or(bounds, |triangle| bounds.union(bounds_of_triangle(&triangle)));
        }
        let [x, y, z, _] = bounds.extent();
        bounds.widened(greater(greater(x, y), z) * LEAF_MARGIN)
    }
}

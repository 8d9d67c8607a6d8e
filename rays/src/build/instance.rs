//! The instances of a top-level tree.

use super::bounds::{Bounds, greater, lesser};
use super::geometry::Environment;
use crate::mistake::Mistake;
use crate::tree::{Instance, Kind, Planes, Transform, Tree, WIDTH};
use bytemuck::{Pod, Zeroable};
use texel::Span;

/// `VkAccelerationStructureInstanceKHR`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Given {
    transform: Transform,
    custom_index_and_mask: u32,
    record_offset_and_flags: u32,
    tree: u64,
}

/// Covers the rounding of the bounds, and of a ray on its way into object space, as a share of the coordinates.
const MARGIN: f32 = 16.0 * f32::EPSILON;

/// One that is outside is inactive.
pub fn read(memory: Span, by_address: bool, index: u32, environment: &dyn Environment) -> Given {
    let bytes = match by_address {
        true => environment.memory(memory.read(index as usize * size_of::<u64>())),
        false => memory.skip(index as usize * size_of::<Given>()),
    };
    if bytes.len() < size_of::<Given>() {
        environment.report(Mistake::GeometryOutside(0));
    }
    bytes.read(0)
}

/// As the tree holds it.
pub fn stored(given: &Given) -> Instance {
    Instance {
        world_to_object: inverse(&given.transform),
        custom_index_and_mask: given.custom_index_and_mask,
        record_offset_and_flags: given.record_offset_and_flags,
        tree: given.tree,
        object_to_world: given.transform,
        padding: [0; 4],
    }
}

/// All zeroes if there is none, which sends every ray nowhere.
fn inverse(transform: &Transform) -> Transform {
    let at = |row: usize, column: usize| f64::from(transform[row % 3][column % 3]);
    let cofactor = |row: usize, column: usize| {
        at(row + 1, column + 1) * at(row + 2, column + 2) - at(row + 1, column + 2) * at(row + 2, column + 1)
    };
    let determinant = at(0, 0) * cofactor(0, 0) + at(0, 1) * cofactor(0, 1) + at(0, 2) * cofactor(0, 2);
    let [x, y, z] = transform.map(|row| f64::from(row[3]));
    let inverse: Transform = std::array::from_fn(|row| {
        let [a, b, c] = [0, 1, 2].map(|column| cofactor(column, row) / determinant);
        [a, b, c, -(a * x + b * y + c * z)].map(|element| element as f32)
    });
    if inverse.as_flattened().iter().all(|element| element.is_finite()) { inverse } else { Transform::default() }
}

/// In world space. `None` if the instance is inactive.
///
/// One with nothing in it is a point at its origin, as Vulkan asks, so that an update finds it in a good place.
pub fn bounds(given: &Given, environment: &dyn Environment) -> Option<Bounds> {
    if given.tree == 0 {
        return None;
    }
    let mut whole = Bounds::EMPTY;
    match root_planes(given.tree, environment) {
        // The root's children give a tighter fit to a rotated tree than its own bounds would.
        Ok(planes) => {
            let children = (0..WIDTH).map(|position| Bounds::of_child(&planes, position));
            for child in children.filter(|child| !child.is_empty()) {
                whole = whole.union(transformed(&given.transform, &child));
            }
        }
        Err(mistake) => environment.report(mistake),
    }
    Some(if whole.is_empty() { Bounds::of_point(given.transform.map(|row| row[3])) } else { whole })
}

fn root_planes(address: u64, environment: &dyn Environment) -> Result<Planes, Mistake> {
    let tree = Tree::open(environment.tree(address).ok_or(Mistake::Missing(address))?)?;
    if tree.kind == Kind::Instances {
        return Err(Mistake::WrongLevel);
    }
    Ok(tree.node(0).ok_or(Mistake::Damaged)?.read(0))
}

fn transformed(rows: &Transform, bounds: &Bounds) -> Bounds {
    let mut image = Bounds::of_point([0.0; 3]);
    for (axis, row) in rows.iter().enumerate() {
        let (mut low, mut high, mut magnitude) = (row[3], row[3], row[3].abs());
        for (column, factor) in row[..3].iter().enumerate() {
            let [a, b] = [factor * bounds.low[column], factor * bounds.high[column]];
            let [least, greatest] = if a < b { [a, b] } else { [b, a] };
            (low, high) = (low + least, high + greatest);
            magnitude += greater(a.abs(), b.abs());
        }
        image.low[axis] = greater(low - magnitude * MARGIN, f32::MIN);
        image.high[axis] = lesser(high + magnitude * MARGIN, f32::MAX);
    }
    image
}

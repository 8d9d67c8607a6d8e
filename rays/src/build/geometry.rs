//! What a build reads.

use super::bounds::Bounds;
use super::instance;
use crate::mistake::Mistake;
use crate::tree::{Kind, Transform, Triangle};
use simd::FloatEnvironment;
use std::ops::Range;
use texel::{Format, Numeric, Span};

/// What a build needs of its device.
pub trait Environment: Sync {
    /// Calls `task` with each number below `count`, on any threads, and returns when all are done.
    fn for_each(&self, count: usize, task: &(dyn Fn(usize) + Sync));
    /// The memory from a device address to the end of its allocation. Empty if there is none.
    fn memory(&self, address: u64) -> Span<'_>;
    /// The memory of the acceleration structure that has this address.
    fn tree(&self, address: u64) -> Option<Span<'_>>;
    /// Tells of a mistake that the build gets past. It may be called for each primitive.
    fn report(&self, mistake: Mistake);
}

/// Shares out `0..count` in ranges of `size`.
pub fn in_chunks(environment: &dyn Environment, count: usize, size: usize, work: &(dyn Fn(Range<usize>) + Sync)) {
    let size = size.max(1);
    environment.for_each(count.div_ceil(size), &|chunk| {
        let _floats = FloatEnvironment::enter();
        work(chunk * size..count.min((chunk + 1) * size));
    });
}

/// One `VkAccelerationStructureGeometryKHR`, with its range applied.
#[derive(Clone, Copy, Debug)]
pub struct Geometry<'a> {
    /// Where they lie.
    pub primitives: Primitives<'a>,
    /// How many there are.
    pub count: u32,
    /// Hits on them need no confirming.
    pub is_opaque: bool,
}

/// The memory of a geometry. Each span starts at the first element.
#[derive(Clone, Copy, Debug)]
pub enum Primitives<'a> {
    /// A list of triangles.
    Triangles(Triangles<'a>),
    /// `VkAabbPositionsKHR`s.
    Boxes {
        /// Six floats each.
        memory: Span<'a>,
        /// In bytes.
        stride: usize,
    },
    /// `VkAccelerationStructureInstanceKHR`s.
    Instances {
        /// Tightly packed.
        memory: Span<'a>,
        /// The memory holds their device addresses instead.
        by_address: bool,
    },
}

impl Primitives<'_> {
    /// Of the tree that they go into.
    pub fn kind(&self) -> Kind {
        match self {
            Primitives::Triangles(_) => Kind::Triangles,
            Primitives::Boxes { .. } => Kind::Boxes,
            Primitives::Instances { .. } => Kind::Instances,
        }
    }
}

/// The vertices and indices of a geometry.
#[derive(Clone, Copy, Debug)]
pub struct Triangles<'a> {
    /// From `firstVertex` on.
    pub vertices: Span<'a>,
    /// In bytes.
    pub stride: usize,
    /// One that has the feature `ACCELERATION_STRUCTURE_VERTEX_BUFFER`.
    pub format: &'static Format,
    /// Unused if `index_bytes` is zero.
    pub indices: Span<'a>,
    /// 2 or 4, or zero for consecutive vertices.
    pub index_bytes: usize,
    /// The rows of a matrix that each vertex is multiplied by.
    pub transform: Option<Transform>,
}

impl Triangles<'_> {
    /// `None` if it is outside.
    #[inline(always)]
    fn index(&self, number: usize) -> Option<usize> {
        let bytes = self.indices.get(number * self.index_bytes, self.index_bytes);
        match self.index_bytes {
            0 => Some(number),
            2 => bytes.map(|bytes| bytes.read::<u16>(0).into()),
            _ => bytes.map(|bytes| bytes.read::<u32>(0) as usize),
        }
    }

    #[inline(always)]
    fn vertex(&self, index: usize) -> Option<[f32; 3]> {
        let offset = index.checked_mul(self.stride)?;
        if self.format.bits[2] == 32 {
            return Some(self.vertices.get(offset, size_of::<[f32; 3]>())?.read(0));
        }
        Some(decode(self.format, self.vertices.get(offset, position_bytes(self.format))?))
    }

    /// Also says whether all of it was inside.
    #[inline(always)]
    fn triangle(&self, primitive: u32) -> (Triangle, bool) {
        let (mut triangle, mut is_inside) = (Triangle::default(), true);
        for (corner, vertex) in triangle.iter_mut().enumerate() {
            match self.index(3 * primitive as usize + corner).and_then(|index| self.vertex(index)) {
                Some(found) => *vertex = found,
                None => is_inside = false,
            }
        }
        (triangle, is_inside)
    }
}

/// The bytes of a vertex that a build reads. Applications leave out the fourth channel of the last one.
pub fn position_bytes(format: &Format) -> usize {
    let end = |channel: usize| usize::from(format.shifts[channel]) + usize::from(format.bits[channel]);
    end(0).max(end(1)).max(end(2)).div_ceil(8)
}

/// A missing channel is zero.
fn decode(format: &Format, texel: Span) -> [f32; 3] {
    std::array::from_fn(|channel| {
        let (bits, shift, mut bytes) = (u32::from(format.bits[channel]), format.shifts[channel], [0; 8]);
        texel.read_bytes(usize::from(shift / 8), &mut bytes);
        let largest = u64::MAX.unbounded_shr(64 - bits);
        let field = u64::from_le_bytes(bytes) >> (shift % 8) & largest;
        match (format.numeric, bits) {
            (_, 0) => 0.0,
            (Numeric::Sfloat, 16) => simd::f16_to_f32(field as u16),
            (Numeric::Sfloat, 64) => f64::from_bits(field) as f32,
            (Numeric::Sfloat, _) => f32::from_bits(field as u32),
            (Numeric::Snorm, _) => {
                let signed = (field << (64 - bits)).cast_signed() >> (64 - bits);
                (signed as f32 / (largest / 2) as f32).max(-1.0)
            }
            _ => field as f32 / largest as f32,
        }
    })
}

/// The image of a point.
#[inline(always)]
fn transformed(rows: &Transform, [x, y, z]: [f32; 3]) -> [f32; 3] {
    rows.map(|row| row[0] * x + row[1] * y + row[2] * z + row[3])
}

#[inline(always)]
pub fn bounds_of_triangle([a, b, c]: &Triangle) -> Bounds {
    Bounds::of_point(*a).union(Bounds::of_point(*b)).union(Bounds::of_point(*c))
}

impl Geometry<'_> {
    /// Hints that a triangle will be read. Its vertices can be found only once its indices have arrived.
    #[inline(always)]
    pub(super) fn prefetch(&self, primitive: u32, has_indices: bool) {
        let (Primitives::Triangles(triangles), first) = (&self.primitives, 3 * primitive as usize) else { return };
        if !has_indices {
            return triangles.indices.prefetch(first * triangles.index_bytes);
        }
        for index in (first..first + 3).filter_map(|number| triangles.index(number)) {
            triangles.vertices.prefetch(index.wrapping_mul(triangles.stride));
        }
    }

    /// `None` if it is inactive. `index` is the geometry's own, for messages.
    #[inline(always)]
    pub(super) fn triangle(&self, index: u32, primitive: u32, environment: &dyn Environment) -> Option<Triangle> {
        let Primitives::Triangles(triangles) = &self.primitives else { return None };
        let (triangle, is_inside) = triangles.triangle(primitive);
        if !is_inside {
            environment.report(Mistake::GeometryOutside(index));
        }
        if triangle.iter().any(|vertex| vertex[0].is_nan()) {
            return None;
        }
        Some(triangles.transform.as_ref().map_or(triangle, |rows| triangle.map(|vertex| transformed(rows, vertex))))
    }

    /// `None` if the primitive is inactive. Those of an active one may yet be empty, infinite or NaN.
    #[inline(always)]
    pub(super) fn bounds(&self, index: u32, primitive: u32, environment: &dyn Environment) -> Option<Bounds> {
        match self.primitives {
            Primitives::Triangles(_) => Some(bounds_of_triangle(&self.triangle(index, primitive, environment)?)),
            Primitives::Boxes { memory, stride } => {
                let bytes = memory.get((primitive as usize).saturating_mul(stride), size_of::<[[f32; 3]; 2]>());
                if bytes.is_none() {
                    environment.report(Mistake::GeometryOutside(index));
                }
                let [low, high]: [[f32; 3]; 2] = bytes.unwrap_or_default().read(0);
                (!low[0].is_nan()).then(|| Bounds::new(low, high))
            }
            Primitives::Instances { memory, by_address } => {
                instance::bounds(&instance::read(memory, by_address, primitive, environment), environment)
            }
        }
    }
}

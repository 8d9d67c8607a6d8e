//! Rays and hits as words. `T` is a word of each lane of a wave, or a compiler's name for one.

use std::ops::AddAssign;

/// The bits of SPIR-V's ray flags.
pub mod flags {
    /// Everything counts as opaque.
    pub const OPAQUE: u32 = 1;
    /// Nothing counts as opaque.
    pub const NO_OPAQUE: u32 = 1 << 1;
    /// The first hit that is committed ends the traversal.
    pub const TERMINATE_ON_FIRST_HIT: u32 = 1 << 2;
    /// A pipeline runs no closest-hit shader.
    pub const SKIP_CLOSEST_HIT: u32 = 1 << 3;
    /// Drops triangles that face away.
    pub const CULL_BACK_FACING: u32 = 1 << 4;
    /// Drops triangles that face the ray.
    pub const CULL_FRONT_FACING: u32 = 1 << 5;
    /// Drops what is opaque.
    pub const CULL_OPAQUE: u32 = 1 << 6;
    /// Drops what is not.
    pub const CULL_NO_OPAQUE: u32 = 1 << 7;
    /// Drops all triangles.
    pub const SKIP_TRIANGLES: u32 = 1 << 8;
    /// Drops all boxes.
    pub const SKIP_BOXES: u32 = 1 << 9;
}

/// A ray in world space, and what it is traced through.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ray<T> {
    /// The low and high word by which [`Scene::tree`](crate::Scene::tree) finds the top-level tree.
    pub tree: [T; 2],
    /// Bits of [`flags`].
    pub flags: T,
    /// An instance is skipped unless its mask shares one of the low eight bits.
    pub mask: T,
    /// Floats.
    pub origin: [T; 3],
    /// A float.
    pub t_min: T,
    /// Floats. It need not have length one.
    pub direction: [T; 3],
    /// A float, which shrinks to each hit that is committed.
    pub t_max: T,
}

impl<T> Ray<T> {
    /// How many it has.
    pub const WORDS: usize = 12;

    /// `word` is called for each, in the order of the fields.
    pub fn from_fn(mut word: impl FnMut() -> T) -> Ray<T> {
        Ray {
            tree: [word(), word()],
            flags: word(),
            mask: word(),
            origin: [word(), word(), word()],
            t_min: word(),
            direction: [word(), word(), word()],
            t_max: word(),
        }
    }

    /// In the order of the fields.
    pub fn words(&self) -> [&T; 12] {
        let Ray { tree: [low, high], flags, mask, origin: [x, y, z], t_min, direction: [dx, dy, dz], t_max } = self;
        [low, high, flags, mask, x, y, z, t_min, dx, dy, dz, t_max]
    }

    /// In the order of the fields.
    pub fn words_mut(&mut self) -> [&mut T; 12] {
        let Ray { tree: [low, high], flags, mask, origin: [x, y, z], t_min, direction: [dx, dy, dz], t_max } = self;
        [low, high, flags, mask, x, y, z, t_min, dx, dy, dz, t_max]
    }
}

/// What a ray has met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HitKind {
    /// Nothing. The other words of the hit have no meaning.
    None = 0,
    /// The front of a triangle.
    Front = 1,
    /// Its back.
    Back = 2,
    /// A box that is not opaque.
    Box = 3,
    /// One that is.
    OpaqueBox = 4,
}

/// A candidate or a committed intersection.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hit<T> {
    /// A [`HitKind`].
    pub kind: T,
    /// A float: the distance in lengths of the direction. For a box it is the ray's `t_max`.
    pub t: T,
    /// Floats: the weights of a triangle's second and third vertex.
    pub barycentrics: [T; 2],
    /// The index of the instance in its build.
    pub instance: T,
    /// The instance's `instanceCustomIndex`.
    pub custom_index: T,
    /// Its `instanceShaderBindingTableRecordOffset`.
    pub record_offset: T,
    /// The index of the geometry in its build.
    pub geometry: T,
    /// The index of the primitive in its geometry.
    pub primitive: T,
    /// Where the tree has the primitive. With `instance`, it is all that a traversal needs to go on.
    pub slot: T,
}

impl<T> Hit<T> {
    /// How many it has.
    pub const WORDS: usize = 10;

    /// `word` is called for each, in the order of the fields.
    pub fn from_fn(mut word: impl FnMut() -> T) -> Hit<T> {
        Hit {
            kind: word(),
            t: word(),
            barycentrics: [word(), word()],
            instance: word(),
            custom_index: word(),
            record_offset: word(),
            geometry: word(),
            primitive: word(),
            slot: word(),
        }
    }

    /// In the order of the fields.
    pub fn words(&self) -> [&T; 10] {
        let Hit { kind, t, barycentrics: [u, v], instance, custom_index, record_offset, geometry, primitive, slot } =
            self;
        [kind, t, u, v, instance, custom_index, record_offset, geometry, primitive, slot]
    }

    /// In the order of the fields.
    pub fn words_mut(&mut self) -> [&mut T; 10] {
        let Hit { kind, t, barycentrics: [u, v], instance, custom_index, record_offset, geometry, primitive, slot } =
            self;
        [kind, t, u, v, instance, custom_index, record_offset, geometry, primitive, slot]
    }
}

/// What became of some rays, and of the candidates that they met.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Traversals that started.
    pub rays: u64,
    /// Those that committed an intersection. Traversal leaves this one to its caller, who may commit too.
    pub hits: u64,
    /// Instances whose bounds a ray met, and whose mask it did not share.
    pub culled_by_mask: u64,
    /// Instances whose bounds a ray met, and whose type of primitive it skips.
    pub culled_by_type: u64,
    /// Triangles that a ray met from a side that it culls.
    pub culled_by_facing: u64,
    /// Triangles and boxes that a ray met, and whose opacity it culls.
    pub culled_by_opacity: u64,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Counts) {
        self.rays += other.rays;
        self.hits += other.hits;
        self.culled_by_mask += other.culled_by_mask;
        self.culled_by_type += other.culled_by_type;
        self.culled_by_facing += other.culled_by_facing;
        self.culled_by_opacity += other.culled_by_opacity;
    }
}

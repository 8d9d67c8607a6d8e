//! What an application can get wrong about a tree or a ray.

use std::fmt;
use std::sync::atomic::{AtomicU32, Ordering};

/// A mistake, which displays with what comes of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mistake {
    /// No live acceleration structure has this address.
    Missing(u64),
    /// The memory does not start with a tree's header.
    Unbuilt,
    /// The header is right, and something after it is not.
    Damaged,
    /// A ray starts in a bottom-level tree, or an instance refers to a top-level one.
    WrongLevel,
    /// A ray has NaN, or an infinite origin or direction.
    BadRay,
    /// The destination of a build or a copy is too small.
    TooSmall {
        /// In bytes.
        needed: u64,
        /// In bytes.
        size: u64,
    },
    /// A build has too many primitives.
    TooManyPrimitives {
        /// How many it has.
        count: u64,
        /// How many fit.
        most: u32,
    },
    /// A build reads past the allocation of the geometry with this index.
    GeometryOutside(u32),
    /// The geometries of a build are not all of one type.
    MixedGeometry,
    /// An update has another type or number of primitives than the build had.
    ChangedGeometry,
    /// Serialized data is of another driver or a later version.
    Incompatible,
    /// Serialized data is cut short, or does not match its checksum.
    Corrupt,
}

impl Mistake {
    fn number(self) -> u32 {
        match self {
            Mistake::Missing(_) => 0,
            Mistake::Unbuilt => 1,
            Mistake::Damaged => 2,
            Mistake::WrongLevel => 3,
            Mistake::BadRay => 4,
            Mistake::TooSmall { .. } => 5,
            Mistake::TooManyPrimitives { .. } => 6,
            Mistake::GeometryOutside(_) => 7,
            Mistake::MixedGeometry => 8,
            Mistake::ChangedGeometry => 9,
            Mistake::Incompatible => 10,
            Mistake::Corrupt => 11,
        }
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        const MISSED: &str = "rays miss it";
        const UNBUILT: &str = "the result is unbuilt";
        match *self {
            Mistake::Missing(address) => {
                write!(out, "no acceleration structure is at {address:#x}; was it destroyed or freed? {MISSED}")
            }
            Mistake::Unbuilt => write!(out, "an acceleration structure is unbuilt, or has been overwritten; {MISSED}"),
            Mistake::Damaged => write!(out, "part of an acceleration structure has been overwritten; {MISSED}"),
            Mistake::WrongLevel => write!(
                out,
                "a ray needs a top-level acceleration structure and an instance a bottom-level one, but one is of the \
                other level; {MISSED}"
            ),
            Mistake::BadRay => write!(out, "a ray has NaN, or an infinite origin or direction; it misses"),
            Mistake::TooSmall { needed, size } => {
                write!(out, "the destination has {size} bytes, and needs {needed}; {UNBUILT}")
            }
            Mistake::TooManyPrimitives { count, most } => {
                write!(out, "{count} primitives are more than the {most} that fit; {UNBUILT}")
            }
            Mistake::GeometryOutside(index) => {
                write!(out, "geometry {index} reaches outside its allocations; what is outside reads as zero")
            }
            Mistake::MixedGeometry => {
                write!(out, "the geometries are not all of one type, or several have instances; {UNBUILT}")
            }
            Mistake::ChangedGeometry => {
                write!(out, "an update has another type or number of primitives than the build; {UNBUILT}")
            }
            Mistake::Incompatible => write!(out, "the data is of another driver or a later version; {UNBUILT}"),
            Mistake::Corrupt => write!(out, "the data is cut short or corrupt; {UNBUILT}"),
        }
    }
}

/// The kinds of mistake that have been told of.
#[derive(Debug, Default)]
pub struct Reported(AtomicU32);

impl Reported {
    /// True once for each kind.
    pub fn is_news(&self, mistake: Mistake) -> bool {
        let bit = 1 << mistake.number();
        self.0.load(Ordering::Relaxed) & bit == 0 && self.0.fetch_or(bit, Ordering::Relaxed) & bit == 0
    }
}

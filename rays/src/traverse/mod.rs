//! Traces the rays of a wave.
//!
//! Each ray has a stack, and is tested against all the children of a node or all the triangles of a leaf at once. The
//! rays take turns, a step each, so that one's cache misses overlap the others' and no branch depends on a ray's luck.
//!
//! What a ray meets is defined without the stacks. Children are visited in the order that their node gives for the ray's
//! octant, and a primitive is tested if the ray meets its child's bounds before the `t_max` of that time. So the other
//! rays of the wave do not matter, and a traversal can go on from the last candidate alone.

mod candidates;
mod detail;
mod resume;
mod scene;
mod space;
mod stack;
mod triangle;
mod walk;

pub use detail::{Detail, details};
pub use scene::Scene;

use crate::ray::{Counts, Hit, Ray};
use simd::{FloatEnvironment, Lanes, Level};

/// The rays of a wave, and what they have met.
#[derive(Clone, Debug, Default)]
pub struct Wave {
    /// A traversal changes only `t_max`.
    pub rays: Ray<Lanes>,
    /// Where each ray has stopped for a shader to decide: at a box, or at a triangle that is not opaque.
    pub candidates: Hit<Lanes>,
    /// The closest opaque triangles.
    pub committed: Hit<Lanes>,
}

/// What a traversal did, as a bit for each lane.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// These have stopped at a new candidate. The others have ended.
    pub paused: u64,
    /// These have a new committed hit.
    pub committed: u64,
}

/// A worker's memory for tracing.
pub struct Traversal {
    stacks: stack::Stacks,
    spaces: space::Spaces,
    /// It only adds to these.
    pub counts: Counts,
}

impl Traversal {
    /// Unwinds if the system refuses the memory.
    pub fn boxed() -> Box<Traversal> {
        Box::new(Traversal { stacks: stack::Stacks::new(), spaces: space::Spaces::new(), counts: Counts::default() })
    }

    /// Takes the `fresh` rays from their start, and the `resumed` ones from the `instance` and `slot` of their
    /// candidates, until each stops at a candidate or ends. Any words will do, in the wave and in the trees.
    pub fn run(
        &mut self,
        level: Level,
        scene: &mut dyn Scene,
        wave: &mut Wave,
        [fresh, resumed]: [u64; 2],
    ) -> Progress {
        // Plain IEEE arithmetic is the same on every CPU, whatever the shader's own mode is.
        let _floats = FloatEnvironment::enter();
        self.counts.rays += u64::from(fresh.count_ones());
        walk::Walk::run(self, level, scene, wave, [fresh, resumed])
    }
}

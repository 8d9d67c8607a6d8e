//! What became of each draw and dispatch, for those who ask why a triangle is missing.

use super::counts::{Count, Counts};
use resources::SurfaceRef;
use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

/// The caller's own description of a command, which comes back with its outcome.
pub type Mark = Arc<dyn Any + Send + Sync>;

#[derive(Clone, Debug)]
pub struct Outcome {
    pub mark: Mark,
    /// Conditional rendering discarded the command.
    pub skipped: bool,
    /// The value that conditional rendering read, if it was active.
    pub predicate: Option<u32>,
    /// Where a draw's first colour attachment ends up: its resolve target, if it has one.
    pub target: Option<SurfaceRef>,
    pub(crate) counts: Counts,
}

/// Each primitive of the last stage before rasterization is counted once, under the first of these that applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    CullPrimitive,
    CullDistance,
    /// Wholly outside the view volume and the half-spaces of `ClipDistance`, or not a number.
    ViewVolume,
    Face,
    /// It covers no sample of the render area, or the rasterizer is off.
    NoCoverage,
    Rasterized,
}

/// What became of the samples that primitives covered. The last five add up to the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fragments {
    pub covered: u64,
    pub scissor: u64,
    /// By the shader, a sample mask or alpha to coverage.
    pub discard: u64,
    pub stencil: u64,
    /// By the depth test or the depth bounds test.
    pub depth: u64,
    pub written: u64,
}

impl Outcome {
    pub fn primitives(&self) -> u64 {
        self.counts.fates.iter().sum()
    }

    pub fn primitives_with(&self, fate: Fate) -> u64 {
        self.counts.fates[fate as usize]
    }

    /// What input assembly made, before tessellation and geometry shaders.
    pub fn input_primitives(&self) -> u64 {
        self.counts[Count::InputPrimitives]
    }

    pub fn compute_invocations(&self) -> u64 {
        self.counts[Count::ComputeInvocations]
    }

    pub fn fragments(&self) -> Fragments {
        let [covered, scissor, stencil, depth, written] =
            [Count::Covered, Count::Scissored, Count::StencilFailed, Count::DepthFailed, Count::Written]
                .map(|count| self.counts[count]);
        Fragments {
            covered,
            scissor,
            discard: covered.saturating_sub(scissor + stencil + depth + written),
            stencil,
            depth,
            written,
        }
    }

    /// Over all threads.
    pub fn cpu_time(&self) -> Duration {
        Duration::from_nanos(self.counts[Count::Nanoseconds])
    }
}

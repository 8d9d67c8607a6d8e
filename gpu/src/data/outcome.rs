//! What became of each draw and dispatch, for those who ask why a triangle is missing.

use super::counts::{Count, Counts, Fate};
use crate::command::recording::Mark;
use resources::SurfaceRef;
use std::time::Duration;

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

/// An index into the outcomes of one command buffer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OutcomeIndex(pub usize);

//! What became of each draw and dispatch, for those who ask why a triangle is missing.

use super::counts::{Count, Counts, Fate};
use super::history::PixelHistory;
use crate::command::recording::Mark;
use resources::SurfaceRef;
use std::time::Duration;

/// What became of one draw or dispatch that followed a [`Command::Mark`](crate::Command::Mark).
#[derive(Clone, Debug)]
pub struct Outcome {
    /// What that command held.
    pub mark: Mark,
    /// Conditional rendering discarded the command.
    pub skipped: bool,
    /// The value that conditional rendering read, if it was active.
    pub predicate: Option<u32>,
    /// Where a draw's first colour attachment ends up: its resolve target, if it has one.
    pub target: Option<SurfaceRef>,
    /// What became of a draw's fragments at the watched pixel, if there is one.
    pub history: PixelHistory,
    pub(crate) counts: Counts,
}

/// What became of the samples that primitives covered. The last five add up to the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fragments {
    /// All the samples of the render area that primitives covered.
    pub covered: u64,
    /// Removed by the scissor.
    pub scissor: u64,
    /// Removed by the shader, a sample mask or alpha to coverage. It is what the other four leave of `covered`.
    pub discard: u64,
    /// Removed by the stencil test.
    pub stencil: u64,
    /// Removed by the depth test or the depth bounds test.
    pub depth: u64,
    /// Passed every test.
    pub written: u64,
}

impl Outcome {
    /// How many primitives the last stage before rasterization made.
    pub fn primitives(&self) -> u64 {
        self.counts.primitives()
    }

    /// How many of [`primitives`](Self::primitives) met this fate.
    pub fn primitives_with(&self, fate: Fate) -> u64 {
        self.counts.fates[fate as usize]
    }

    /// What input assembly made, before tessellation and geometry shaders.
    pub fn input_primitives(&self) -> u64 {
        self.counts[Count::InputPrimitives]
    }

    /// The invocations of a dispatch, or of a trace's ray generation shader. Zero for a draw.
    pub fn invocations(&self) -> u64 {
        self.counts[Count::ComputeInvocations] + self.counts[Count::RayGenerationInvocations]
    }

    /// What became of the rays of its queries and its pipeline.
    pub fn rays(&self) -> rays::Counts {
        self.counts.rays
    }

    /// What became of a draw's samples. All zero for a dispatch.
    pub fn fragments(&self) -> Fragments {
        let [covered, scissor, stencil, depth, written] =
            [Count::Covered, Count::Scissored, Count::StencilFailed, Count::DepthFailed, Count::Written]
                .map(|count| self.counts[count]);
        Fragments {
            covered,
            scissor,
            // Nothing counts discards: they are the remainder.
            discard: covered.saturating_sub(scissor + stencil + depth + written),
            stencil,
            depth,
            written,
        }
    }

    /// The time that the command took, summed over all threads.
    pub fn cpu_time(&self) -> Duration {
        Duration::from_nanos(self.counts[Count::Nanoseconds])
    }
}

/// An index into the outcomes of one command buffer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OutcomeIndex(pub usize);

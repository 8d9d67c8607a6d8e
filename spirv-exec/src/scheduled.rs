//! The IR as the passes leave it: what a back end translates, and how that ties in with the wave program.

use crate::code::Operand;
use crate::ir::{Divergence, Edges, Function, NONE, Schedule, Value};

/// A function in loop-closed form, with its nodes in order and its divergence known. Plain data.
///
/// A block other than `PROLOGUE` and `ENTRY` that has no predecessors never runs.
#[derive(Debug)]
pub struct Scheduled {
    /// Still has its dead nodes.
    pub function: Function,
    /// The nodes that are alive.
    pub schedule: Schedule,
    pub divergence: Divergence,
    pub edges: Edges,
    /// By `Value`: what `step` gives, or `NONE`.
    pub steps: Vec<u32>,
    /// By `Value`: what `location` gives.
    pub locations: Vec<Option<Operand>>,
}

impl Scheduled {
    /// The step that does an effect in the wave program, by which reports name it. Barriers and fences may have none.
    pub fn step(&self, effect: Value) -> Option<u32> {
        Some(self.steps[effect.index()]).filter(|&step| step != NONE)
    }

    /// Where the frame has a live value when a wave starts. `None` for one that the wave computes.
    ///
    /// These are constants, system values, the results of `PROLOGUE`, `LaneNumber`, `PackedWorkgroupId` and inputs.
    pub fn location(&self, value: Value) -> Option<Operand> {
        self.locations[value.index()]
    }
}

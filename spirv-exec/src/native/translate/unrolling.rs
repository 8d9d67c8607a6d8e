//! Decides how many vectors a strip has.
//!
//! More of them hide latency, and share the uniform work and the cost of suspending. But they spill more, make the code
//! longer, and have a divergent loop wait for the slowest of more lanes.

use crate::ir::{Effect, Op, Value};
use crate::native::analysis::Shapes;
use crate::shader::CompiledShader;

/// A strip has a whole number of bytes of a wave's masks.
const FEWEST_LANES: usize = 8;
/// With more values alive at once, nearly all would be spilled if there were two of each.
const HIGH_PRESSURE: u32 = 48;
/// Likewise for four of each.
const SOME_PRESSURE: u32 = 24;
/// The code of a shader with more nodes for all its parts together would not stay in a CPU's cache of instructions.
const MOST_NODES: usize = 6000;

/// `lanes` are those of a vector.
pub fn parts(shader: &CompiledShader, shapes: &Shapes, lanes: usize) -> usize {
    let (scheduled, layout) = (&shader.scheduled, &shader.code.frame);
    let nodes = || scheduled.schedule.iter().flatten().copied();
    // The interpreter has a register for each value that is alive at once.
    let pressure = layout.spare - layout.io.end.max(layout.first_written);
    let has_wide_values = nodes().any(|value| scheduled.divergence.is_wide(value));
    // Such a loop is bound by its work for each lane, which is done for the idle lanes too.
    let gathers_in_divergent_loop = |value: Value| {
        let node = scheduled.function.node(value);
        matches!(node.op, Op::Effect(Effect::Load(_) | Effect::PrivateLoad(_)))
            && scheduled.function.arguments(value).iter().any(|&term| shapes.pattern(term).is_none())
            && scheduled.divergence.leaves_apart(&scheduled.function, node.block, 0)
    };
    let wanted_lanes = match () {
        _ if pressure > HIGH_PRESSURE => FEWEST_LANES,
        _ if pressure > SOME_PRESSURE || has_wide_values || nodes().any(gathers_in_divergent_loop) => 2 * FEWEST_LANES,
        _ => 4 * FEWEST_LANES,
    };
    let needed_lanes =
        if shader.has_whole_workgroups() { shader.invocations().next_power_of_two() } else { usize::MAX };
    let affordable_lanes = lanes << (MOST_NODES / nodes().count().max(1)).max(1).ilog2();
    wanted_lanes.min(needed_lanes).min(affordable_lanes).max(FEWEST_LANES).div_ceil(lanes)
}

//! From the IR to a wave program: simplifies it, finds what is uniform, allocates registers and emits the steps.

mod allocate;
mod block_sets;
mod dead_code;
mod divergence;
mod emit;
mod intervals;
mod jump_threading;
mod loop_exits;
mod merge_loads;
mod parallel_moves;
mod phis;
mod schedule;
mod users;
mod wide_choices;
mod zeroes;

use crate::code::Code;
use crate::error::Result;
use crate::headroom::Headroom;
use crate::interface::{Input, Interface, Register, Stage};
use crate::ir::{Edges, Effect, Function, Op, Scope};
use crate::scheduled::Scheduled;

/// The most that any run of the passes below allocates, apart from what they reserve for themselves.
fn working_bytes(function: &Function) -> usize {
    let cases: usize = function.blocks.iter().map(|block| block.cases.len()).sum();
    160 * function.nodes.len() + 64 * function.argument_count() + 360 * function.blocks.len() + 128 * cases
}

/// Runs every pass in order. Also gives `interface` its registers, and drops the inputs that nothing reads.
///
/// `in_step` is the widest scope whose invocations are all in one wave.
pub fn assemble(
    mut whole: Function,
    interface: &mut Interface,
    stage: Stage,
    in_step: Scope,
    private_words: u32,
    headroom: &mut Headroom,
) -> Result<(Code, Scheduled)> {
    let function = &mut whole;
    headroom.require(working_bytes(function));
    zeroes::remove_choices(function);
    phis::remove_trivial(function);
    let mut schedule = dead_code::live_nodes(function);
    if wide_choices::has_wide_values(function) {
        headroom.require(3 * working_bytes(function));
        wide_choices::join(function, &mut schedule);
    }
    headroom.require(working_bytes(function));
    schedule::checks_last(function, &mut schedule);
    merge_loads::run(function, &mut schedule);
    jump_threading::bypass_empty_blocks(function, &schedule);
    loop_exits::insert_copies(function, &mut schedule);
    let divergence = divergence::analyse(function, &schedule)?;
    headroom.require(working_bytes(function));
    loop_exits::remove_needless_copies(function, &mut schedule, &divergence);
    schedule::uniform_first(function, &mut schedule, &divergence);
    let edges = Edges::new(function);
    let scheduled = Scheduled { function: whole, schedule, divergence, edges, steps: vec![], locations: vec![] };
    let Scheduled { function, schedule, divergence, edges, .. } = &scheduled;
    let intervals = intervals::find(function, schedule, divergence, edges);
    let allocation = allocate::allocate(function, schedule, divergence, &intervals, private_words)?;

    let declared = std::mem::take(&mut interface.inputs);
    let register = |value| Register(allocation.location(value).register() as u32);
    let mut outputs = &[][..];
    for &value in schedule.iter().flatten() {
        match function.node(value).op {
            Op::Input(index) => interface.inputs.push(Input { register: register(value), ..declared[index as usize] }),
            Op::Effect(Effect::Outputs) => outputs = function.arguments(value),
            _ => {}
        }
    }
    for (index, output) in interface.outputs.iter_mut().enumerate() {
        output.register = match stage {
            Stage::Geometry => Register(allocation.frame.first_private + output.register.0),
            _ => register(outputs[index]),
        };
    }
    headroom.require(working_bytes(function));
    let is_fixed = |value| intervals::is_permanent(function, value) || matches!(function.node(value).op, Op::Input(_));
    let locations = function.values().map(|value| is_fixed(value).then(|| allocation.location(value))).collect();
    let (code, steps) = emit::emit(&scheduled, &intervals, allocation, in_step);
    Ok((code, Scheduled { steps, locations, ..scheduled }))
}

//! From the IR to a wave program: simplifies it, finds what is uniform, allocates registers and emits the steps.

mod allocate;
mod block_sets;
mod dead_code;
mod divergence;
mod emit;
mod half_choices;
mod intervals;
mod io_block;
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
use crate::interface::Interface;
use crate::ir::{Edges, Function, Scope};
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
    in_step: Scope,
    private_words: u32,
    is_checked: bool,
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
    half_choices::widen(function, &mut schedule);
    schedule::checks_last(function, &mut schedule);
    // A merged load may cover words that the shader does not read.
    if !is_checked {
        merge_loads::run(function, &mut schedule);
    }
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
    let io_block = io_block::lay_out(function, schedule, &intervals, interface);
    let allocation = allocate::allocate(function, schedule, divergence, &intervals, &io_block, private_words)?;
    headroom.require(working_bytes(function));
    let location = |value| intervals::is_permanent(function, value).then(|| allocation.location(value));
    let locations = function.values().map(location).collect();
    let (code, steps) = emit::emit(&scheduled, allocation, in_step, is_checked);
    Ok((code, Scheduled { steps, locations, ..scheduled }))
}

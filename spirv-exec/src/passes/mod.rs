//! From the IR to a wave program: simplifies it, finds what is uniform, allocates registers and emits the steps.

mod allocate;
mod block_sets;
mod dead_code;
mod divergence;
mod edges;
mod emit;
mod intervals;
mod jump_threading;
mod loop_exits;
mod merge_loads;
mod parallel_moves;
mod phis;
mod schedule;
mod users;
mod zeroes;

use crate::code::Code;
use crate::error::Result;
use crate::headroom::Headroom;
use crate::interface::{Input, Interface, Register, Stage};
use crate::ir::{Effect, Function, Op};

/// The most that any run of the passes below allocates, apart from what they reserve for themselves.
fn working_bytes(function: &Function) -> usize {
    160 * function.nodes.len() + 64 * function.argument_count() + 320 * function.blocks.len()
}

/// Runs every pass in order. Also gives `interface` its registers, and drops the inputs that nothing reads.
pub fn assemble(
    function: &mut Function,
    interface: &mut Interface,
    stage: Stage,
    private_words: u32,
    headroom: &mut Headroom,
) -> Result<Code> {
    headroom.require(working_bytes(function));
    zeroes::remove_choices(function);
    phis::remove_trivial(function);
    let mut schedule = dead_code::live_nodes(function);
    headroom.require(working_bytes(function));
    schedule::checks_last(function, &mut schedule);
    merge_loads::run(function, &mut schedule);
    jump_threading::bypass_empty_blocks(function, &schedule);
    loop_exits::insert_copies(function, &mut schedule);
    let divergence = divergence::analyse(function, &schedule)?;
    headroom.require(working_bytes(function));
    loop_exits::remove_needless_copies(function, &mut schedule, &divergence);
    schedule::uniform_first(function, &mut schedule, &divergence);
    let intervals = intervals::find(function, &schedule, &divergence);
    let allocation = allocate::allocate(function, &schedule, &divergence, &intervals, private_words)?;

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
    Ok(emit::emit(function, &schedule, &divergence, &intervals, allocation))
}

//! From the lowered function to a wave program.

mod allocate;
mod combine;
mod dead;
mod divergence;
mod emit;
mod escapes;
mod intervals;
mod moves;
mod phis;
mod schedule;
mod threading;

use crate::code::Code;
use crate::error::Result;
use crate::front::Lowered;
use crate::ir::{Effect, Op};
use crate::{Input, Register, Stage};

/// Also gives the interface its registers.
pub fn assemble(lowered: &mut Lowered, stage: Stage) -> Result<Code> {
    let function = &mut lowered.function;
    phis::remove_trivial(function);
    let mut schedule = dead::live_nodes(function);
    schedule::checks_last(function, &mut schedule);
    combine::join_loads(function, &mut schedule);
    threading::bypass_empty_blocks(function, &schedule);
    escapes::keep_values_that_leave_loops(function, &mut schedule);
    let divergence = divergence::analyse(function, &schedule)?;
    escapes::remove_needless_copies(function, &mut schedule, &divergence);
    schedule::uniform_first(function, &mut schedule, &divergence);
    let intervals = intervals::find(function, &schedule, &divergence);
    let allocation = allocate::allocate(function, &schedule, &divergence, &intervals, lowered.needs.private_words)?;

    let interface = &mut lowered.interface;
    let declared = std::mem::take(&mut interface.inputs);
    let register = |value| Register(allocation.home(value).register() as u32);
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
    Ok(emit::emit(function, &schedule, &divergence, &intervals, allocation))
}

//! Barriers and fences: what they order, and whether a whole workgroup reaches each barrier.

use super::steps::{Watch, instruction_word};
use super::{Watcher, group_shape};
use crate::interpreter::Context;
use crate::ir::{Barrier, Fence, Scope, Semantics};
use crate::shader::CompiledShader;
use checker::{Actor, Memory};
use simd::{WAVE, first_lanes};

/// The invocations that wait at one barrier.
pub struct Arrival {
    step: u32,
    invocations: u32,
    /// Of the first wave that came.
    first_invocation: usize,
    lanes: u64,
}

fn classes(semantics: Semantics) -> impl Iterator<Item = Memory> {
    let both =
        [(Memory::Workgroup, semantics.covers_workgroup_memory()), (Memory::Device, semantics.covers_device_memory())];
    both.into_iter().filter_map(|(class, is_covered)| is_covered.then_some(class))
}

impl Watch<'_> {
    pub fn fence(&mut self, Fence { memory, semantics }: Fence) {
        for class in classes(semantics) {
            match memory {
                Scope::Invocation => {}
                Scope::Subgroup => self.state.subgroup_barrier(class, self.first_invocation / WAVE),
                _ => self.state.fence(class, memory > Scope::Workgroup),
            }
        }
    }

    pub fn barrier(&mut self, context: &Context, Barrier { execution, memory, semantics }: Barrier) {
        if execution < Scope::Workgroup {
            self.fence(Fence { memory, semantics });
            return self.fence(Fence { memory: Scope::Subgroup, semantics: Semantics::STRONGEST });
        }
        // Old compilers left the semantics out of GLSL's `barrier()`.
        let implied = classes(semantics).next().is_none().then_some(Memory::Workgroup);
        classes(semantics).chain(implied).for_each(|class| self.state.arrive(class, memory > Scope::Workgroup));
        if context.shader.waves() > 1 {
            return self.wait(context);
        }
        let size = group_shape(context.shader).workgroup_size as usize;
        for members in (0..WAVE).step_by(size).map(|first| self.watcher.started & first_lanes(size) << first) {
            let arrived = context.active & members;
            if arrived != 0 && arrived != members {
                let actor = self.actor(instruction_word(context), arrived);
                self.state.report_divergent_barrier(&actor, arrived.count_ones(), members.count_ones());
            }
        }
        self.state.pass_barrier();
    }

    fn wait(&mut self, context: &Context) {
        let (step, lanes, arrivals) = (context.step, context.active, &mut self.watcher.arrivals);
        match arrivals.iter_mut().find(|arrival| arrival.step == step) {
            Some(arrival) => arrival.invocations += lanes.count_ones(),
            None => arrivals.push(Arrival {
                step,
                invocations: lanes.count_ones(),
                first_invocation: self.first_invocation,
                lanes,
            }),
        }
    }
}

impl Watcher {
    /// Each wave of a workgroup has come to a barrier or to its end.
    pub fn end_round(&mut self, program: &CompiledShader) {
        let (Some(shader), false) = (&program.checked, self.arrivals.is_empty()) else { return };
        let (mut state, all) = (self.checker.lock(), program.invocations() as u32);
        for Arrival { step, invocations, first_invocation, lanes } in self.arrivals.drain(..) {
            if invocations != all {
                let actor = Actor {
                    command: self.command,
                    shader,
                    word: program.diagnostics.origin_of(step),
                    first_invocation,
                    lanes,
                };
                state.report_divergent_barrier(&actor, invocations, all);
            }
        }
        state.pass_barrier();
    }
}

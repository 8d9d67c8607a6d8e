//! Barriers and fences, and the scopes and semantics that atomics have too.

use super::Lowering;
use super::module::{Id, Instruction};
use crate::ir::{Barrier, Effect, Fence, Scope, Semantics};
use spirv::Op;

impl Lowering<'_> {
    /// One that is unknown, or not a constant, counts as the widest.
    pub fn scope(&self, id: Id) -> Scope {
        match self.literal(id).ok().and_then(spirv::Scope::from_u32) {
            // One thread runs a shader and all that it calls, in order.
            Some(spirv::Scope::Invocation | spirv::Scope::ShaderCallKHR) => Scope::Invocation,
            Some(spirv::Scope::Subgroup) => Scope::Subgroup,
            Some(spirv::Scope::Workgroup) => Scope::Workgroup,
            Some(spirv::Scope::QueueFamily) => Scope::QueueFamily,
            _ => Scope::Device,
        }
    }

    /// What is not a constant counts as the strongest.
    pub fn semantics(&self, id: Id) -> Semantics {
        self.literal(id).map_or(Semantics::STRONGEST, |bits| Semantics(bits as u16))
    }

    /// A barrier of either kind, or an end of an interlock.
    pub fn lower_barrier(&mut self, instruction: &Instruction) {
        let (scope, semantics) =
            (|index| self.scope(instruction.word(index)), |index| self.semantics(instruction.word(index)));
        let effect = match instruction.op {
            Op::ControlBarrier => {
                Effect::Barrier(Barrier { execution: scope(0), memory: scope(1), semantics: semantics(2) })
            }
            Op::MemoryBarrier => Effect::Fence(Fence { memory: scope(0), semantics: semantics(1) }),
            // Interlocked fragments never share a wave, and the waves of a pixel run in order.
            _ => Effect::Fence(Fence { memory: Scope::Device, semantics: Semantics::STRONGEST }),
        };
        self.builder.effect(effect, &[]);
    }
}

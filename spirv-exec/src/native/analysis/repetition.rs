//! Finds whether a wave or a workgroup can be run a second time, with the result of running it once.
//!
//! On ARM a product takes seven instructions if it must underflow as on x86, and one otherwise. So a shader that can be
//! repeated first runs as *tentative* code, with the CPU's own products. The CPU notes when it flushes a result to zero.
//! From then on the code skips its stores to buffers, and the run is repeated in exact code. That repeats the earlier
//! stores too, which does no harm as long as the shader reads none of the memory that it writes.

use crate::handle::Handle;
use crate::ir::{Effect, ImageKind, NONE, Op, Value, matrix};
use crate::ops::{Alu, Wide};
use crate::shader::CompiledShader;
use texel::Span;

/// More would make the test of each run slow.
const MOST_HANDLES: usize = 16;

/// The handles of the buffers that a repeatable shader accesses. Both are empty if it writes none.
#[derive(Debug, Default)]
pub struct Repetition {
    read: Vec<u32>,
    written: Vec<u32>,
}

impl Repetition {
    /// `None` if the shader cannot be repeated, or would gain nothing.
    pub fn of(shader: &CompiledShader) -> Option<Repetition> {
        let (function, requirements) = (&shader.scheduled.function, &shader.requirements);
        let nodes = || shader.scheduled.schedule.iter().flatten().copied();
        let handle_of = |access: Value, is_physical: bool| match function.node(function.arguments(access)[0]).op {
            Op::Constant(handle) if !is_physical => Some(Handle(handle)),
            _ => None,
        };
        let (mut found, mut reads_elsewhere) = (Repetition::default(), false);
        for value in nodes() {
            let Op::Effect(effect) = function.node(value).op else { continue };
            match effect {
                Effect::Load(access) => match handle_of(value, access.physical) {
                    Some(handle) => found.read.extend(handle.is_descriptor().then_some(handle.0)),
                    None => reads_elsewhere = true,
                },
                Effect::Store(access) => match handle_of(value, access.physical)? {
                    handle if handle.is_descriptor() => found.written.push(handle.0),
                    handle if handle.is_workgroup() => {}
                    _ => return None,
                },
                Effect::Image(access) if access.kind != ImageKind::Write => reads_elsewhere = true,
                Effect::Matrix(matrix::Operation::Load(_)) => reads_elsewhere = true,
                Effect::PrivateStore(_) | Effect::Demote | Effect::Check(_) | Effect::Outputs => {}
                Effect::Barrier(_) | Effect::Fence(_) => {}
                // The report counts its rays.
                Effect::Proceed => return None,
                _ if effect.is_observable() => return None,
                _ => {}
            }
        }
        // A ray tracing shader changes its payload in place.
        if requirements.denormals || requirements.zeroed_workgroup || shader.stage.is_ray_tracing() {
            return None;
        }
        if found.written.is_empty() {
            return Some(Repetition::default());
        }
        for handles in [&mut found.read, &mut found.written] {
            handles.sort_unstable();
            handles.dedup();
        }
        // Each store asks the CPU, which then waits for all arithmetic. Only a loop is sure to be worth that.
        let multiplies_in_loop = nodes().map(|value| function.node(value)).any(|node| {
            matches!(node.op, Op::Alu(alu) | Op::Wide(Wide::Like(alu)) if is_product(alu))
                && function.blocks[node.block as usize].innermost_loop != NONE
        });
        let is_simple = !reads_elsewhere && found.read.len() + found.written.len() <= MOST_HANDLES;
        let is_in_place = found.written.iter().any(|handle| found.read.contains(handle));
        (multiplies_in_loop && is_simple && !is_in_place).then_some(found)
    }

    /// With these buffers, it reads nothing that it writes.
    #[inline]
    pub fn is_possible<'a>(&self, buffer: impl Fn(u32) -> Span<'a>) -> bool {
        let addresses = |&handle: &u32| {
            let span = buffer(handle);
            span.as_ptr().addr()..span.as_ptr().addr() + span.len()
        };
        self.written.iter().map(addresses).all(|written| {
            self.read.iter().map(addresses).all(|read| read.end <= written.start || written.end <= read.start)
        })
    }
}

fn is_product(alu: Alu) -> bool {
    matches!(alu, Alu::FMul | Alu::FMulExact | Alu::Fma | Alu::Fms | Alu::Fnma)
}

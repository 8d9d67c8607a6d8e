//! Sends each step of a watched wave to the code that follows it.

use super::taints::{Taint, Taints};
use super::{Watcher, group_shape};
use crate::code::{Operand, Step};
use crate::error::Fault;
use crate::interface::Stage;
use crate::interpreter::{Context, Observer};
use crate::ir::{Effect, Op};
use checker::{Actor, Shader, State, Use};
use std::sync::Arc;

/// One run of a wave, up to its end or a suspension. Each module adds the methods for its steps.
pub struct Watch<'a> {
    pub watcher: &'a mut Watcher,
    pub state: &'a mut State,
    pub shader: &'a Arc<Shader>,
    pub taints: Taints,
    /// The index in its workgroup of the invocation in lane zero.
    pub first_invocation: usize,
    /// It is the program's prologue, which is no invocation's.
    pub is_prologue: bool,
}

/// The arguments and the results of an effect.
pub type EffectOperands<'a> = (&'a [Operand], &'a [Operand]);

/// The active lanes that are not helpers.
#[inline(always)]
pub fn live_lanes(context: &Context) -> u64 {
    context.active & !context.helpers
}

/// The word of the module that the running step comes from, or zero.
#[inline(always)]
pub fn instruction_word(context: &Context) -> u32 {
    context.shader.diagnostics.origin_of(context.step)
}

impl<'a> Watch<'a> {
    pub fn start(&mut self, context: &mut Context) {
        let shader = context.shader;
        self.taints.reset(&context.code.frame);
        if self.is_prologue {
            return;
        }
        self.watcher.uniform.iter().for_each(|&(slot, taint)| self.taints.set_at(slot.offset(), taint));
        self.watcher.started = context.active;
        // A shader that is called goes on with its caller's invocations.
        let is_called = shader.stage.is_ray_tracing() && shader.stage != Stage::RayGeneration;
        if !shader.has_whole_workgroups() && !is_called {
            self.name_by_inputs(context);
            let (names, words) = &mut self.watcher.names;
            self.state.begin_group(group_shape(shader), std::mem::take(names), words);
            words.clear();
        }
        self.receive_inputs(context);
    }

    pub fn finish(&mut self, context: &mut Context) {
        match context.shader.stage {
            _ if self.is_prologue => self.watcher.uniform.extend(self.taints.uniform()),
            Stage::Vertex | Stage::TessellationEvaluation => self.send_outputs(context, 0, self.watcher.started, 0),
            _ => {}
        }
    }

    pub fn actor(&self, word: u32, lanes: u64) -> Actor<'a> {
        let lanes = if self.is_prologue { 0 } else { lanes };
        Actor {
            command: self.watcher.command,
            shader: self.shader,
            word,
            first_invocation: self.first_invocation,
            lanes,
        }
    }

    /// Reports the live lanes of a taint, if there are any.
    #[inline]
    pub fn report(&mut self, context: &Context, taint: Taint, decided: Use) {
        let lanes = taint.lanes & live_lanes(context);
        if lanes != 0 {
            self.state.report_unwritten(&self.actor(instruction_word(context), lanes), taint.origin, decided);
        }
    }

    /// Reports what these operands have unwritten, unless the step is one that the shader might not run. Gives what is
    /// left for its results.
    #[inline]
    pub fn consume(&mut self, context: &Context, operands: &[Operand], decided: Use) -> Taint {
        let taint = self.taints.of_any(operands);
        if taint.is_clean() || instruction_word(context) == 0 {
            return taint;
        }
        self.report(context, taint, decided);
        Taint::default()
    }

    /// Has the interpreter do an effect. `outside` gives the lanes that are out of range, as far as they are known.
    #[inline]
    pub fn perform(
        &mut self,
        context: &mut Context,
        effect: Effect,
        (arguments, results): EffectOperands,
        outside: impl FnOnce() -> u64,
    ) -> Result<(), Fault> {
        context.perform(Op::Effect(effect), arguments, results)?;
        if let Some(access) = context.out_of_range.take().filter(|_| instruction_word(context) != 0) {
            let describe = || context.shader.diagnostics.describe(access, context.view_missed_by(access));
            self.state.report_fault(access.kind(), &self.actor(instruction_word(context), outside()), describe);
        }
        Ok(())
    }

    #[inline(never)]
    fn effect(&mut self, context: &mut Context, effect: Effect, operands: EffectOperands) -> Result<(), Fault> {
        let (arguments, results) = operands;
        let taint = match effect {
            Effect::Load(access) => return self.load(context, access, operands),
            Effect::Store(access) => return self.store(context, access, arguments),
            Effect::TableStore(table) => return self.store_in_table(context, table, arguments),
            Effect::TableLoad(_) => return self.load_from_table(context, effect, operands),
            Effect::Interpolate(..) => return self.interpolate(context, effect, operands),
            Effect::EmitVertex(stream) => return self.emit_vertex(context, stream, arguments),
            Effect::Atomic(atomic) => self.atomic(context, atomic, arguments),
            Effect::Image(access) => self.image(context, access, arguments),
            Effect::Unwritten(word) => Taint::whole(u64::MAX, self.state.origin_of_variable(self.shader, word)),
            Effect::PrivateLoad(variable) => self.load_private(context, variable, arguments[0]),
            Effect::Ballot(_) | Effect::Shuffle | Effect::Scan(_) => self.across_subgroup(context, effect, arguments),
            Effect::BufferSize | Effect::HitDetail(_) => self.taints.of_any(arguments),
            _ => {
                self.effect_with_written_results(context, effect, arguments);
                Taint::default()
            }
        };
        self.perform(context, effect, operands, || 0)?;
        self.taints.set_all(results, taint);
        Ok(())
    }

    fn effect_with_written_results(&mut self, context: &mut Context, effect: Effect, arguments: &[Operand]) {
        match effect {
            Effect::Copy { physical } => self.copy(context, physical, arguments),
            Effect::Matrix(operation) => self.matrix(context, operation, arguments),
            Effect::Declare(variable) => self.declare(context, variable),
            Effect::PrivateStore(variable) => self.store_private(context, variable, arguments),
            Effect::Barrier(barrier) => self.barrier(context, barrier),
            Effect::Fence(fence) => self.fence(fence),
            Effect::SetCounts => drop(self.consume(context, arguments, Use::Output(checker::OutputTarget::BuiltIn))),
            Effect::Proceed => self.read_tree(context, arguments),
            Effect::Call(call) => self.call(context, call),
            _ => {}
        }
    }
}

impl Observer for Watch<'_> {
    #[inline(always)]
    fn intercept(&mut self, context: &mut Context, step: &Step, vectors: u32) -> Result<bool, Fault> {
        let decider = match *step {
            Step::Run(first) => {
                self.run(context, first, vectors);
                return Ok(true);
            }
            Step::Effect(effect, operands) => {
                return self.effect(context, effect, context.code.operands(operands)).map(|()| true);
            }
            Step::Wide(op, operands) => return self.wide(context, op, context.code.operands(operands)).map(|()| true),
            Step::JumpUnless { condition, .. } | Step::Defer { condition, .. } => condition.mask,
            Step::Switch { selector, .. } | Step::Distribute { selector, .. } => selector,
            _ => return Ok(false),
        };
        if !self.taints.are_clean() {
            self.consume(context, &[decider], Use::Branch);
        }
        Ok(false)
    }
}

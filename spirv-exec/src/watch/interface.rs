//! Inputs and outputs. An unwritten output that only a later shader may use becomes a NaN that says where it came from.

use super::Watcher;
use super::steps::{EffectOperands, Watch, instruction_word};
use super::stretch::taint_of_whole;
use super::taints::Taint;
use crate::code::Operand;
use crate::error::Fault;
use crate::interface::{Register, Slot, Stage};
use crate::interpreter::Context;
use crate::ir::{Effect, IoTableKind};
use crate::shader::CompiledShader;
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use checker::{Actor, LaneAccess, LaneNames, Memory, OutputTarget, Usage, Use};
use simd::{Lanes, set_bits};
use texel::{Format, Span};

const FETCH: Usage = Usage::read("attribute read", Stages::VERTEX_ATTRIBUTE_INPUT, Access::VERTEX_ATTRIBUTE_READ);

/// The reading of one vertex attribute for a wave.
pub struct AttributeFetch<'a> {
    /// From the attribute of the first element on.
    pub memory: Span<'a>,
    /// Of each lane's attribute.
    pub offsets: &'a Lanes,
    /// The lanes that have a vertex.
    pub lanes: u64,
    /// That of the attribute.
    pub format: &'static Format,
    /// Where each component goes.
    pub registers: &'a [Option<Register>; 4],
}

/// What becomes of an output.
#[derive(Clone, Copy)]
enum Destination {
    Nowhere,
    NextStage,
    FixedFunction(OutputTarget),
}

impl Watcher {
    pub fn fetch(&mut self, &AttributeFetch { memory, offsets, lanes, format, registers }: &AttributeFetch) {
        let (mut state, bytes) = (self.checker.lock(), usize::from(format.bytes));
        let (site, class) = (state.site(self.command, FETCH, None), Memory::Device);
        let access = LaneAccess { site, memory, class, offsets, lanes, bytes, first_invocation: None };
        let Some(unwritten) = state.read(&access) else { return };
        for (component, register) in registers.iter().enumerate() {
            let taint = match format.bits[component] {
                0 => continue,
                32 => taint_of_whole(&unwritten, 4 * component, 4),
                _ => taint_of_whole(&unwritten, 0, bytes),
            };
            self.fetched.extend(register.map(|register| (register, taint)));
        }
    }

    /// `floats` are the register's words, unless the attachment has integers.
    pub fn check_fragment_output(
        &mut self,
        program: &CompiledShader,
        register: Register,
        floats: Option<&Lanes>,
        lanes: u64,
        destination: OutputTarget,
    ) {
        let (Some(shader), Some(taints)) = (&program.checked, self.waves.first()) else { return };
        let taint = taints.of(program.code.frame.io_operand(register)).within(lanes);
        let floats = floats.filter(|floats| has_nan(floats));
        if taint.is_clean() && floats.is_none() {
            return;
        }
        let (mut state, actor) =
            (self.checker.lock(), Actor { command: self.command, shader, word: 0, first_invocation: 0, lanes });
        if !taint.is_clean() {
            state.report_unwritten(&Actor { lanes: taint.lanes, ..actor }, taint.origin, Use::Output(destination));
        }
        floats.into_iter().for_each(|floats| state.check_for_nans(&actor, floats, destination));
    }
}

fn has_nan(floats: &Lanes) -> bool {
    // Without an early exit, the loop is vectorized.
    floats.0.iter().fold(false, |any, &bits| any | f32::from_bits(bits).is_nan())
}

impl Watch<'_> {
    /// For the stages whose callers do not name the lanes.
    pub fn name_by_inputs(&mut self, context: &Context) {
        let words = |slot| {
            let input = context.shader.interface.inputs.iter().find(|input| input.slot == slot)?;
            Some(context.frame.register(context.code.frame.io_operand(input.register)))
        };
        match context.shader.stage {
            Stage::RayGeneration if words(Slot::LaunchId(0)).is_some() => {
                let axes = [0, 1, 2].map(|axis| words(Slot::LaunchId(axis)).unwrap_or(&Lanes::ZERO).0);
                self.watcher.name_lanes(LaneNames::Launches, axes.as_flattened());
            }
            Stage::TessellationControl | Stage::TessellationEvaluation | Stage::Geometry => {
                words(Slot::PrimitiveId)
                    .into_iter()
                    .for_each(|ids| self.watcher.name_lanes(LaneNames::Primitives, &ids.0));
            }
            _ => {}
        }
    }

    pub fn receive_inputs(&mut self, context: &mut Context) {
        let (layout, shader) = (&context.code.frame, context.shader);
        for (register, taint) in self.watcher.fetched.drain(..) {
            self.taints.set(layout.io_operand(register), taint);
        }
        if shader.stage == Stage::Fragment && self.state.has_passed_unwritten() {
            for input in shader.interface.inputs.iter().filter(|input| matches!(input.slot, Slot::Location(_))) {
                let taint = self.receive(context, layout.io_operand(input.register));
                self.taints.set(layout.io_operand(input.register), taint);
            }
        }
    }

    /// Finds the lanes of a register that an earlier stage left unwritten, and makes them zero.
    fn receive(&mut self, context: &mut Context, register: Operand) -> Taint {
        let (words, mut taint) = (context.frame.register_mut(register), Taint::default());
        for lane in set_bits(if self.state.has_passed_unwritten() && has_nan(words) { context.active } else { 0 }) {
            if let Some(origin) = self.state.decode_origin(words.0[lane]) {
                (words.0[lane], taint) = (0, taint.or(Taint::whole(1 << lane, origin)));
            }
        }
        taint
    }

    pub fn load_from_table(
        &mut self,
        context: &mut Context,
        effect: Effect,
        operands: EffectOperands,
    ) -> Result<(), Fault> {
        self.consume(context, operands.0, Use::Address);
        self.interpolate(context, effect, operands)
    }

    /// Does an effect whose result is an input.
    pub fn interpolate(
        &mut self,
        context: &mut Context,
        effect: Effect,
        operands: EffectOperands,
    ) -> Result<(), Fault> {
        let of_arguments = self.taints.of_any(operands.0);
        self.perform(context, effect, operands, || 0)?;
        let taint = self.receive(context, operands.1[0]).or(of_arguments);
        self.taints.set_all(operands.1, taint);
        Ok(())
    }

    fn destination(&self, shader: &CompiledShader, slot: Slot, stream: u8) -> Destination {
        let last = self.watcher.last_stage;
        let is_captured = || last.is_captured && shader.interface.captures.iter().any(|capture| capture.slot == slot);
        match slot {
            Slot::TessLevelOuter(_) | Slot::TessLevelInner(_) => Destination::Nowhere,
            _ if last.stage != shader.stage.flag() => Destination::NextStage,
            _ if is_captured() => Destination::FixedFunction(OutputTarget::Feedback),
            _ if !last.is_rasterized || stream != 0 => Destination::Nowhere,
            Slot::Location(_) => Destination::NextStage,
            Slot::Position(_) => Destination::FixedFunction(OutputTarget::Position),
            // Only points use it.
            Slot::PointSize | Slot::PrimitiveId => Destination::Nowhere,
            _ => Destination::FixedFunction(OutputTarget::BuiltIn),
        }
    }

    /// Reports what fixed-function work must not get, and counts it as written from then on.
    fn check_output(&mut self, context: &Context, actor: Actor, value: Operand, destination: OutputTarget) {
        let taint = self.taints.of(value).within(actor.lanes);
        if !taint.is_clean() {
            self.state.report_unwritten(&Actor { lanes: taint.lanes, ..actor }, taint.origin, Use::Output(destination));
            self.taints.set(value, Taint::default());
        }
        if destination == OutputTarget::Position
            && self.state.has_made_nans()
            && has_nan(&context.frame.broadcast(value))
        {
            self.state.check_for_nans(&actor, &context.frame.broadcast(value), destination);
        }
    }

    /// Gives the unwritten lanes of a register the word that `receive` knows.
    fn send(&mut self, context: &mut Context, register: Operand, taint: Taint) {
        if !taint.is_clean() {
            let word = self.state.encode_origin(taint.origin);
            set_bits(taint.lanes).for_each(|lane| context.frame.set_word(register, lane, word));
        }
    }

    /// For the outputs of a stream, which are in their registers. `word` is the instruction that sends them, if any.
    pub fn send_outputs(&mut self, context: &mut Context, stream: u8, lanes: u64, word: u32) {
        if self.taints.are_clean() && !self.state.has_made_nans() {
            return;
        }
        let (layout, shader) = (&context.code.frame, context.shader);
        let outputs = || shader.interface.outputs.iter().filter(|output| output.stream == stream);
        // These come first, since they may share a register with an output that is about to change.
        for output in outputs() {
            if let Destination::FixedFunction(destination) = self.destination(shader, output.slot, stream) {
                self.check_output(context, self.actor(word, lanes), layout.io_operand(output.register), destination);
            }
        }
        for output in outputs() {
            if let Destination::NextStage = self.destination(shader, output.slot, stream) {
                let register = layout.io_operand(output.register);
                self.send(context, register, self.taints.of(register).within(lanes));
            }
        }
    }

    pub fn emit_vertex(&mut self, context: &mut Context, stream: u8, words: &[Operand]) -> Result<(), Fault> {
        let layout = &context.code.frame;
        let outputs = context.shader.interface.outputs.iter().filter(|output| output.stream == stream);
        let registers = outputs.map(|output| layout.io_operand(output.register));
        registers.clone().zip(words).for_each(|(register, &word)| self.taints.set(register, self.taints.of(word)));
        context.fill_outputs(stream, words);
        self.send_outputs(context, stream, context.active, instruction_word(context));
        context.emit_outputs(stream);
        registers.for_each(|register| self.taints.set(register, Taint::default()));
        Ok(())
    }

    pub fn store_in_table(
        &mut self,
        context: &mut Context,
        table: IoTableKind,
        arguments: &[Operand],
    ) -> Result<(), Fault> {
        let (shader, mut arguments) = (context.shader, [arguments[0], arguments[1], arguments[2]]);
        let [row, element, value] = arguments;
        self.consume(context, &[row, element], Use::Address);
        let rows = match table {
            IoTableKind::Inputs => &shader.interface.input_rows,
            IoTableKind::Patch => &shader.interface.patch_rows,
            IoTableKind::Vertices => &shader.interface.vertex_rows,
            IoTableKind::Primitives => &shader.interface.primitive_rows,
        };
        // Lanes that differ in their rows are in one array, whose slots are alike.
        let slot = rows.get(context.frame.word(row, context.active.trailing_zeros() as usize) as usize);
        match slot.map_or(Destination::Nowhere, |&slot| self.destination(shader, slot, 0)) {
            Destination::FixedFunction(destination) => {
                self.check_output(context, self.actor(instruction_word(context), context.active), value, destination)
            }
            Destination::NextStage if !self.taints.of(value).is_clean() => {
                // The store itself needs only the first spare register.
                arguments[2] = context.spare().moved_by(1);
                *context.frame.register_mut(arguments[2]) = context.frame.broadcast(value);
                self.send(context, arguments[2], self.taints.of(value));
            }
            _ => {}
        }
        self.perform(context, Effect::TableStore(table), (&arguments, &[]), || 0)
    }
}

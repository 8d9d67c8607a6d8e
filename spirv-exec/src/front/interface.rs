//! Inputs and outputs: in registers, or in the rows of tables where they are arrayed.

use super::Lowering;
use super::io_components::{IoComponent, Qualifiers};
use super::module::{Id, Instruction};
use super::pointer::{Address, Pointer, PointerInfo};
use super::types::Numeric;
use super::values::Words;
use super::variable::Storage;
use crate::calls::mailbox;
use crate::error::{Result, refuse, require};
use crate::interface::{Capture, Input, Interpolation, Output, Register, Sampling, Slot, Stage};
use crate::ir::{Effect, InterpolationPoint, IoTableKind, Op, Private, Value};
use crate::limits;
use crate::ops::Alu;
use spirv::{BuiltIn, Decoration, StorageClass};

/// One word of an arrayed variable, and where its table has it.
#[derive(Clone, Copy)]
struct TableWord {
    table: IoTableKind,
    row: Value,
    element: Value,
    component: IoComponent,
}

/// One word of an output that is in a register.
struct OutputWord {
    component: IoComponent,
    slot: Slot,
    /// As the next stage takes it.
    value: Value,
}

impl Lowering<'_> {
    pub fn declare_interface(&mut self, instruction: &Instruction, class: StorageClass, ty: Id) -> Result<()> {
        let (id, is_output) = (instruction.result(), class == StorageClass::Output);
        let built_in = self.module.decorations.find(id, Decoration::BuiltIn).and_then(BuiltIn::from_u32);
        if built_in == Some(BuiltIn::RayTmaxKHR) && self.source.stage == Stage::Intersection {
            let changing = Storage::Private(Private { first: mailbox::T_MAX as u32, words: 1 });
            return self.add_variable(instruction, ty, changing, Address::Plain).map(drop);
        }
        let (storage, ty, address) = match (self.arrangement(id, ty, is_output, built_in)?, self.types.array(ty)?) {
            (Some(Address::AllElements), Some((element, _))) => (Storage::Table, element, Address::AllElements),
            (Some(Address::AllElements), None) => refuse!("in this stage it must be an array"),
            (Some(address), _) => (Storage::Table, ty, address),
            (None, _) if built_in == Some(BuiltIn::HelperInvocation) => (Storage::HelperInvocation, ty, Address::Plain),
            (None, _) => (self.choose_storage(instruction, ty)?, ty, Address::Plain),
        };
        let mut io_components = self.io_components(id, ty)?;
        let index = self.add_variable(instruction, ty, storage, address)?;
        if is_output {
            io_components.iter_mut().try_for_each(|component| self.declare_output(component))?;
        } else if matches!(storage, Storage::Promoted(_) | Storage::Private(_)) {
            let words = io_components.iter().map(|component| self.read_input(component)).collect::<Result<Words>>()?;
            self.store_variable(&self.whole_variable(index), &words)?;
        }
        (self.variables[index].io_components, self.variables[index].is_output) = (io_components, is_output);
        self.initialize(instruction)
    }

    /// How a variable that lies in a table is addressed; `None` if it is in registers.
    fn arrangement(&self, id: Id, ty: Id, is_output: bool, built_in: Option<BuiltIn>) -> Result<Option<Address>> {
        use BuiltIn::*;
        let decorations = &self.module.decorations;
        let is_patch = matches!(built_in, Some(TessLevelOuter | TessLevelInner))
            || decorations.has(id, Decoration::Patch)
            || decorations.of_members(self.types.innermost(ty)?).any(|member| member.1 == Decoration::Patch);
        // Some compilers decorate other built-ins with `Patch` too.
        let is_patch = is_patch && matches!(built_in, None | Some(TessLevelOuter | TessLevelInner));
        let per_vertex = matches!(built_in, None | Some(Position | PointSize | ClipDistance | CullDistance));
        Ok(match (self.source.stage, is_output) {
            (Stage::TessellationControl, true) | (Stage::TessellationEvaluation, false) if is_patch => {
                Some(Address::Element(Value::ZERO))
            }
            (Stage::TessellationControl | Stage::Mesh, true) => Some(Address::AllElements),
            (Stage::TessellationControl | Stage::TessellationEvaluation | Stage::Geometry, false) if per_vertex => {
                Some(Address::AllElements)
            }
            _ => None,
        })
    }

    fn whole_variable(&self, index: usize) -> Pointer {
        let info = PointerInfo { variable: Some(index as u32), ..PointerInfo::default() };
        let pointee = self.variables[index].ty;
        Pointer { class: StorageClass::Private, pointee, base: Value::ZERO, offset: Value::ZERO, info }
    }

    fn read_input(&mut self, component: &IoComponent) -> Result<Value> {
        let word = match (component.slot, component.qualifiers.built_in) {
            (Some(slot), _) => self.input(slot, component.qualifiers.interpolation, component.qualifiers.sampling),
            (None, built_in) => self.computed_built_in(built_in.unwrap_or(BuiltIn::DeviceIndex), component.index)?,
        };
        if let Some(input) = self.interface.inputs.iter_mut().find(|input| Some(input.slot) == component.slot) {
            input.is_integer = component.scalar.numeric != Numeric::Float;
        }
        Ok(self.receive(word, component.scalar))
    }

    pub fn input(&mut self, slot: Slot, mut interpolation: Interpolation, mut sampling: Sampling) -> Value {
        if self.source.stage == Stage::Fragment {
            self.modes.per_sample |=
                sampling == Sampling::Sample || matches!(slot, Slot::SampleId | Slot::SamplePosition(_));
        } else {
            (interpolation, sampling) = Default::default();
        }
        let inputs = &mut self.interface.inputs;
        let index = inputs.iter().position(|input| input.slot == slot).unwrap_or_else(|| {
            inputs.push(Input { slot, register: Register(0), interpolation, sampling, is_integer: false });
            inputs.len() - 1
        });
        self.builder.pure(Op::Input(index as u32), &[])
    }

    fn declare_output(&mut self, component: &mut IoComponent) -> Result<()> {
        let Qualifiers { stream, capture_buffer, capture_stride, .. } = component.qualifiers;
        if let (Some(slot), Some(offset)) = (component.slot, component.capture_offset)
            && self.has_feedback
        {
            let strides = &mut self.interface.capture_strides;
            require!((capture_buffer as usize) < strides.len(), "there is no feedback buffer {capture_buffer}");
            strides[capture_buffer as usize] = capture_stride.unwrap_or(strides[capture_buffer as usize]);
            self.interface.captures.push(Capture { slot, stream, buffer: capture_buffer as u8, offset });
            component.written = true;
        }
        // The checker follows an output that is never written to whatever uses it.
        component.written |= self.source.is_checked && matches!(component.slot, Some(Slot::Location(_)));
        Ok(())
    }

    /// The outputs that are in registers.
    fn output_values(&mut self) -> Result<Vec<OutputWord>> {
        let mut outputs = vec![];
        // Inputs and outputs are declared before the variables of any function.
        for index in 0..self.variables.len().min(self.module.globals.len()) {
            self.spend(1)?;
            if self.variables[index].is_output && !matches!(self.variables[index].storage, Storage::Table) {
                let words = self.load_variable(&self.whole_variable(index))?;
                for (component, word) in self.variables[index].io_components.clone().into_iter().zip(words) {
                    outputs.extend(component.slot.map(|slot| OutputWord {
                        component,
                        slot,
                        value: self.send(word, component.scalar),
                    }));
                }
            }
        }
        Ok(outputs)
    }

    /// Takes every output of the stream, since those that are never written are known only at the end.
    pub fn emit_vertex(&mut self, stream: u8) -> Result<()> {
        let outputs = self.output_values()?.into_iter().filter(|output| output.component.qualifiers.stream == stream);
        let words: Vec<Value> = outputs.map(|output| output.value).collect();
        self.spend(words.len())?;
        self.builder.effect(Effect::EmitVertex(stream), &words);
        if self.source.is_checked {
            self.forget_varyings(stream)?;
        }
        Ok(())
    }

    /// Outputs are undefined once a vertex has been emitted. Built-ins are spared: many set `Layer` once a primitive.
    fn forget_varyings(&mut self, stream: u8) -> Result<()> {
        let is_varying =
            |it: &IoComponent| matches!(it.slot, Some(Slot::Location(_))) && it.qualifiers.stream == stream;
        for index in 0..self.variables.len().min(self.module.globals.len()) {
            let variable = &self.variables[index];
            if variable.is_output
                && variable.io_components.iter().all(is_varying)
                && let Some(words) = self.unwritten_words(variable.declaration, variable.ty)?
            {
                self.store_variable(&self.whole_variable(index), &words)?;
            }
        }
        Ok(())
    }

    /// Lists the outputs, where the entry point returns.
    pub fn finish_outputs(&mut self) -> Result<()> {
        let (declared, mut values) = (self.output_values()?, vec![]);
        for &OutputWord { component, slot, value } in declared.iter().filter(|output| output.component.written) {
            self.interface.outputs.push(Output { slot, register: Register(0), stream: component.qualifiers.stream });
            values.push(self.builder.shared(Op::Broadcast, &[value]));
        }
        require!(values.len() <= limits::OUTPUT_WORDS, "its outputs take over {} words", limits::OUTPUT_WORDS);
        if self.source.stage == Stage::Geometry {
            self.emit_only_written(&declared);
        } else if !values.is_empty() {
            self.builder.effect(Effect::Outputs, &values);
        }
        Ok(())
    }

    fn emit_only_written(&mut self, declared: &[OutputWord]) {
        let written: [Vec<bool>; 4] = [0, 1, 2, 3].map(|stream| {
            let of_stream = declared.iter().filter(|output| output.component.qualifiers.stream == stream);
            of_stream.map(|output| output.component.written).collect()
        });
        let function = &mut self.builder.function;
        for value in function.values() {
            if let Op::Effect(Effect::EmitVertex(stream)) = function.node(value).op {
                function.retain_arguments(value, &written[usize::from(stream)]);
            }
        }
    }

    /// The table and row of one word of an arrayed variable, given when first used.
    fn row(&mut self, variable: usize, word: usize, per_patch: bool) -> Option<(IoTableKind, u32)> {
        let is_output = self.variables[variable].is_output;
        let component = &mut self.variables[variable].io_components[word];
        if let (None, Some(slot)) = (component.row, component.slot) {
            let always_per_primitive = matches!(slot, Slot::PrimitiveIndex(_) | Slot::CullPrimitive)
                || matches!(slot, Slot::PrimitiveId | Slot::Layer | Slot::ViewportIndex | Slot::PrimitiveShadingRate);
            let per_primitive =
                self.source.stage == Stage::Mesh && (component.qualifiers.per_primitive || always_per_primitive);
            let (table, rows) = match () {
                _ if per_patch => (IoTableKind::Patch, &mut self.interface.patch_rows),
                _ if !is_output => (IoTableKind::Inputs, &mut self.interface.input_rows),
                _ if per_primitive => (IoTableKind::Primitives, &mut self.interface.primitive_rows),
                _ => (IoTableKind::Vertices, &mut self.interface.vertex_rows),
            };
            let row = rows.iter().position(|&other| other == slot).unwrap_or_else(|| {
                rows.push(slot);
                rows.len() - 1
            });
            component.row = Some((table, row as u32));
        }
        component.row
    }

    /// The words behind `pointer`; `None` for one that has no slot.
    fn rows(&mut self, pointer: &Pointer, variable: usize) -> Result<Vec<Option<TableWord>>> {
        let (elements, count) = match (pointer.info.address, self.types.array(pointer.pointee)?) {
            (Address::Element(element), _) => (vec![element], self.types.get(pointer.pointee)?.words as usize),
            (_, Some((_, elements))) => {
                self.spend(elements as usize)?;
                let elements = (0..elements).map(|element| self.builder.constant(element)).collect();
                (elements, self.variables[variable].words as usize)
            }
            _ => refuse!("the pointer does not fit its variable"),
        };
        let per_patch = !matches!(self.pointer(self.variables[variable].id)?.info.address, Address::AllElements);
        let starts: Vec<usize> = self.starts(pointer, variable, count).collect();
        self.spend(count.saturating_mul(elements.len() + self.variables[variable].words as usize / 4))?;
        let mut rows = vec![];
        for word in 0..count {
            // One more than the row for each offset, so that an offset outside leads to no row.
            let mut table = vec![0; starts.last().map_or(0, |last| last + 1)];
            let mut found = None;
            for &start in &starts {
                if let Some((kind, row)) = self.row(variable, start + word, per_patch) {
                    table[start] = row + 1;
                    found.get_or_insert((kind, row, self.variables[variable].io_components[start + word]));
                }
            }
            rows.push(found.map(|(kind, row, component)| {
                if pointer.info.offsets.step == 0 {
                    return (kind, self.builder.constant(row), component);
                }
                let entry = self.look_up(table, pointer.offset, 1)[0];
                (kind, self.builder.with_constant(Alu::ISub, entry, 1), component)
            }));
        }
        let at = |element| {
            rows.iter().map(move |row| row.map(|(table, row, component)| TableWord { table, row, element, component }))
        };
        Ok(elements.into_iter().flat_map(at).collect())
    }

    pub fn load_rows(&mut self, pointer: &Pointer, variable: usize) -> Result<Words> {
        let rows = self.rows(pointer, variable)?;
        let mut load = |TableWord { table, row, element, component }| {
            let word = self.builder.effect(Effect::TableLoad(table), &[row, element]);
            self.receive(word, component.scalar)
        };
        Ok(rows.into_iter().map(|row| row.map_or(Value::ZERO, &mut load)).collect())
    }

    pub fn store_rows(&mut self, pointer: &Pointer, variable: usize, words: &[Value]) -> Result<()> {
        require!(self.variables[variable].is_output, "an input cannot be stored to");
        for (row, &word) in self.rows(pointer, variable)?.into_iter().zip(words) {
            if let Some(TableWord { table, row, element, component }) = row {
                let word = self.send(word, component.scalar);
                self.builder.effect(Effect::TableStore(table), &[row, element, word]);
            }
        }
        Ok(())
    }

    /// `InterpolateAtCentroid` and its kin.
    pub fn interpolate(&mut self, interpolant: Id, point: InterpolationPoint, arguments: &[Value]) -> Result<Words> {
        let pointer = self.pointer(interpolant)?;
        let variable = self.variable_of(&pointer)?;
        let is_input = pointer.class == StorageClass::Input && !self.variables[variable].io_components.is_empty();
        require!(is_input && self.source.stage == Stage::Fragment, "the interpolant is not a fragment shader's input");
        let count = self.types.get(pointer.pointee)?.words as usize;
        self.choose(&pointer, variable, count, |lowering, word| {
            let IoComponent { slot, qualifiers, scalar, .. } = lowering.variables[variable].io_components[word];
            let Some(slot) = slot else { return Value::ZERO };
            if !lowering.interface.interpolated.contains(&slot) {
                lowering.interface.interpolated.push(slot);
            }
            let word = lowering.builder.effect(Effect::Interpolate(slot, qualifiers.interpolation, point), arguments);
            lowering.receive(word, scalar)
        })
    }
}

//! Loads and stores of buffers, areas and descriptors.

use super::Lowering;
use super::layout::Leaf;
use super::module::Instruction;
use super::pointer::Pointer;
use super::types::Kind;
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::ir::{ADDRESS_ARGUMENTS, Access, Effect, Op as Node, Value};
use crate::ops::Alu;
use spirv::{Op, StorageClass};

/// Splits leaves into the runs that one access can move.
fn runs(mut leaves: &[Leaf]) -> impl Iterator<Item = &[Leaf]> {
    std::iter::from_fn(move || {
        let follows = |pair: &&[Leaf]| {
            pair[0].bytes == 4 && pair[1].bytes == 4 && pair[1].offset.wrapping_sub(pair[0].offset) == 4
        };
        leaves.split_off(..1 + leaves.windows(2).take(3).take_while(follows).count())
    })
}

fn is_local(class: StorageClass) -> bool {
    matches!(class, StorageClass::Function | StorageClass::Private | StorageClass::Input | StorageClass::Output)
}

impl Lowering<'_> {
    pub fn lower_memory(&mut self, instruction: &Instruction) -> Result<()> {
        match instruction.op {
            Op::Load => {
                let words = self.load(&self.pointer(instruction.argument(0))?)?;
                self.define(instruction, &words)
            }
            Op::ArrayLength => self.array_length(instruction),
            _ => {
                let source = instruction.word(1);
                let words =
                    if instruction.op == Op::Store { self.words(source)? } else { self.load(&self.pointer(source)?)? };
                self.store(&self.pointer(instruction.word(0))?, &words)
            }
        }
    }

    pub fn load(&mut self, pointer: &Pointer) -> Result<Words> {
        if is_local(pointer.class) {
            return self.load_variable(pointer);
        }
        if pointer.class == StorageClass::UniformConstant {
            return self.load_handles(pointer);
        }
        require!(pointer.place.descriptors.is_none(), "an array of buffers cannot be loaded whole");
        let leaves = self.leaves(pointer.pointee, pointer.place.matrix, self.has_explicit_layout(pointer.class))?;
        let (address, constant) = self.address(pointer);
        let mut words = Words::new();
        for run in runs(&leaves) {
            let load = Node::Effect(Effect::Load(access(pointer, constant, run)));
            let first = match (pointer.place.read_only, pointer.place.always_valid) {
                (true, true) => self.builder.pure(load, &address),
                (true, false) => self.builder.shared(load, &address),
                (false, _) => self.builder.pinned(load, &address),
            };
            words.extend(run.iter().enumerate().map(|(index, leaf)| self.unspill(first.part(index), leaf)));
        }
        Ok(words)
    }

    pub fn store(&mut self, pointer: &Pointer, words: &[Value]) -> Result<()> {
        require!(self.types.get(pointer.pointee)?.words as usize == words.len(), "the value does not fit the pointer");
        if is_local(pointer.class) {
            return self.store_variable(pointer, words);
        }
        self.note_write(pointer)?;
        let leaves = self.leaves(pointer.pointee, pointer.place.matrix, self.has_explicit_layout(pointer.class))?;
        let (address, constant) = self.address(pointer);
        let mut words = words.iter();
        for run in runs(&leaves) {
            let mut arguments = Words::from_slice(&address);
            arguments.extend(run.iter().zip(&mut words).map(|(leaf, &word)| self.spill(word, leaf)));
            self.builder.effect(Effect::Store(access(pointer, constant, run)), &arguments);
        }
        Ok(())
    }

    /// Checks that the memory can be written.
    pub fn note_write(&mut self, pointer: &Pointer) -> Result<()> {
        use StorageClass::*;
        match pointer.class {
            Workgroup => {}
            TaskPayloadWorkgroupEXT if self.source.stage == crate::Stage::Task => {}
            Uniform | StorageBuffer | PhysicalStorageBuffer | Image if !pointer.place.read_only => {
                self.modes.writes_memory = true
            }
            class => refuse!("this {class:?} memory cannot be written that way"),
        }
        Ok(())
    }

    /// A word as memory holds it.
    pub fn spill(&mut self, word: Value, leaf: &Leaf) -> Value {
        if leaf.is_bool { self.builder.as_word(word) } else { word }
    }

    pub fn unspill(&mut self, word: Value, leaf: &Leaf) -> Value {
        if leaf.is_bool { self.builder.is_set(word) } else { word }
    }

    /// The arguments of an access, and its constant offset. A sum stays apart, since one term is often uniform.
    fn address(&mut self, pointer: &Pointer) -> ([Value; ADDRESS_ARGUMENTS], u32) {
        if pointer.is_physical() {
            let [low, high, offset] = pointer.based();
            let (offset, constant) = self.builder.split_constant(offset);
            return ([low, high, offset], constant);
        }
        let (offset, constant) = self.builder.split_constant(pointer.offset);
        let [first, second] = self.builder.made_by(offset, Alu::IAdd).unwrap_or([offset, Value::ZERO]);
        ([pointer.base, first, second], constant)
    }

    fn load_handles(&mut self, pointer: &Pointer) -> Result<Words> {
        let (element, count) = self.types.array(pointer.pointee)?.unwrap_or((pointer.pointee, 1));
        let element = self.types.get(element)?;
        require!(matches!(element.kind, Kind::Image(_) | Kind::Sampler), "only images and samplers are opaque");
        self.spend(count as usize)?;
        let mut words = Words::new();
        for index in 0..count {
            let index = self.builder.constant(index);
            let handle = self.descriptor(pointer.base, index, pointer.place.descriptors.unwrap_or(1));
            words.extend((0..element.words).map(|_| handle));
        }
        Ok(words)
    }

    fn array_length(&mut self, instruction: &Instruction) -> Result<()> {
        let pointer = self.pointer(instruction.argument(0))?;
        let members = self.types.members(self.types.get(pointer.pointee)?);
        let Some(&member) = members.get(instruction.argument(1) as usize) else { refuse!("there is no such member") };
        let stride = self.element_stride(self.types.get(member.ty)?, member.matrix, true)?;
        require!(stride != 0, "the member is not an array with a stride");
        let size = Node::Effect(Effect::BufferSize);
        let size = match pointer.place.always_valid {
            true => self.builder.pure(size, &[pointer.base]),
            false => self.builder.shared(size, &[pointer.base]),
        };
        let end = self.builder.with_constant(Alu::UMax, size, member.offset);
        let bytes = self.builder.with_constant(Alu::ISub, end, member.offset);
        let length = self.builder.with_constant(Alu::UDiv, bytes, stride);
        self.define_integers(instruction, &[super::number::Number::narrow(length)], false)
    }
}

fn access(pointer: &Pointer, constant: u32, run: &[Leaf]) -> Access {
    let offset = constant.wrapping_add(run[0].offset);
    Access { offset, bytes: run[0].bytes, count: run.len() as u8, physical: pointer.is_physical() }
}

//! Loads and stores of buffers, segments and descriptors.

use super::Lowering;
use super::layout::{Leaf, Leaves};
use super::module::Instruction;
use super::pointer::{DeviceAddress, Pointer};
use super::types::Kind;
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::handle::{Handle, Segment};
use crate::interface::Stage;
use crate::ir::{Access, CheckedAccess, Effect, Op as Node, System, Value, proceed};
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

/// Splits leaves into those that are moved together: narrow ones that fill a word, or else a single one.
fn bundles(mut leaves: &[Leaf]) -> impl Iterator<Item = &[Leaf]> {
    std::iter::from_fn(move || {
        let &Leaf { offset, bytes, .. } = leaves.first()?;
        let count = 4 / usize::from(bytes);
        let follows = |(index, leaf): (u32, &Leaf)| {
            leaf.bytes == bytes && !leaf.is_bool && leaf.offset == offset.wrapping_add(index * u32::from(bytes))
        };
        let fills = offset % 4 == 0 && leaves.get(..count).is_some_and(|bundle| (0..).zip(bundle).all(follows));
        leaves.split_off(..if fills { count } else { 1 })
    })
}

/// A leaf for each bundle.
fn bundled(leaves: &[Leaf]) -> Leaves {
    bundles(leaves).map(|bundle| Leaf { bytes: bundle[0].bytes * bundle.len() as u8, ..bundle[0] }).collect()
}

fn is_local(class: StorageClass) -> bool {
    use StorageClass::*;
    matches!(class, Function | Private | Input | Output | HitAttributeKHR)
        || matches!(class, RayPayloadKHR | IncomingRayPayloadKHR | CallableDataKHR | IncomingCallableDataKHR)
}

impl Lowering<'_> {
    pub fn lower_memory(&mut self, instruction: &Instruction) -> Result<()> {
        match instruction.op {
            Op::Load => {
                let words = self.load(&self.pointer_to(instruction.argument(0), instruction.result_type())?)?;
                self.define(instruction, &words)
            }
            Op::ArrayLength => self.array_length(instruction, self.pointer(instruction.argument(0))?, 1),
            Op::UntypedArrayLengthKHR => {
                let pointer = self.reinterpreted(self.pointer(instruction.argument(1))?, instruction.argument(0))?;
                self.array_length(instruction, pointer, 2)
            }
            Op::Store => {
                let (words, ty) = (self.words(instruction.word(1))?, self.values.get(instruction.word(1))?.ty);
                self.store(&self.pointer_to(instruction.word(0), ty)?, &words)
            }
            Op::CopyMemory => self.copy_value(instruction),
            Op::CopyMemorySized => self.copy_bytes(instruction),
            _ => refuse!("the instruction is not supported"),
        }
    }

    /// An untyped pointer takes the type of the other.
    fn copy_value(&mut self, instruction: &Instruction) -> Result<()> {
        let source = self.pointer_to(instruction.word(1), self.pointer(instruction.word(0))?.pointee)?;
        let words = self.load(&source)?;
        self.store(&self.pointer_to(instruction.word(0), source.pointee)?, &words)
    }

    fn copy_bytes(&mut self, instruction: &Instruction) -> Result<()> {
        let (target, source) = (self.pointer(instruction.word(0))?, self.pointer(instruction.word(1))?);
        // Memory without an explicit layout has values, but no bytes.
        if let Some(opaque) = [target, source].into_iter().find(|pointer| !self.has_explicit_layout(pointer.class)) {
            let ty = self.types.get(opaque.pointee)?;
            let bytes = ty.scalar.map(|scalar| ty.words * scalar.bits.min(32) / 8);
            require!(
                bytes.is_some() && bytes == self.literal(instruction.word(2)).ok(),
                "of {:?} memory without an explicit layout, only a whole scalar or vector can be copied",
                opaque.class
            );
            let words = self.load(&self.reinterpreted(source, opaque.pointee)?)?;
            return self.store(&self.reinterpreted(target, opaque.pointee)?, &words);
        }
        let (target, size) = (self.writable(&target)?, self.integer(instruction.word(2), false)?);
        let physical = [target.is_physical(), source.is_physical()];
        let arguments = [target.base, target.offset, source.base, source.offset, size.low, size.high];
        self.builder.effect(Effect::Copy { physical }, &arguments);
        Ok(())
    }

    pub fn load(&mut self, pointer: &Pointer) -> Result<Words> {
        if is_local(pointer.class) {
            return self.load_variable(pointer);
        }
        if pointer.class == StorageClass::UniformConstant {
            return self.load_handles(pointer);
        }
        require!(pointer.info.descriptors.is_none(), "an array of buffers cannot be loaded whole");
        let leaves = self.leaves(pointer.pointee, pointer.info.matrix, self.has_explicit_layout(pointer.class))?;
        let (address, constant) = self.address(pointer);
        let (mut words, mut furthest_early) = (Words::new(), None::<Access>);
        for run in runs(&bundled(&leaves)) {
            let access = access(pointer, constant, run);
            let load = Node::Effect(Effect::Load(access));
            let first = match (pointer.info.read_only, pointer.info.always_valid && self.may_load_early(pointer)) {
                (true, true) => self.builder.pure(load, &address),
                (true, false) => self.builder.shared(load, &address),
                (false, _) => self.builder.pinned(load, &address),
            };
            let origin = &mut self.builder.function.nodes[first.index()].origin;
            if *origin == 0 && self.bypasses == 0 {
                *origin = self.builder.origin;
            } else if *origin == 0 {
                furthest_early = furthest_early.filter(|other| other.offset > access.offset).or(Some(access));
            }
            words.extend((0..run.len()).map(|index| first.result(index)));
        }
        if let Some(access) = furthest_early {
            let suspect = self.system(System::AnyOutOfRange);
            self.builder.check(CheckedAccess::Load(access), suspect, &address);
        }
        let mut values = Words::new();
        for (bundle, word) in bundles(&leaves).zip(words) {
            self.unbundle(word, bundle, &mut values);
        }
        Ok(values)
    }

    fn unbundle(&mut self, word: Value, bundle: &[Leaf], values: &mut Words) {
        if let [only] = bundle {
            return values.push(self.decode_word(word, only));
        }
        let bits = 32 / bundle.len() as u32;
        for shift in (0..32).step_by(bits as usize) {
            let shifted = self.builder.with_constant(Alu::ShiftRight, word, shift);
            values.push(self.builder.with_constant(Alu::And, shifted, (1 << bits) - 1));
        }
    }

    fn bundle(&mut self, values: &[Value], bundle: &[Leaf]) -> Value {
        if let ([value], [only]) = (values, bundle) {
            return self.encode_word(*value, only);
        }
        let bits = 32 / bundle.len() as u32;
        (0..).zip(values).fold(Value::ZERO, |word, (index, &value)| {
            let narrow = self.builder.with_constant(Alu::And, value, (1 << bits) - 1);
            let shifted = self.builder.with_constant(Alu::ShiftLeft, narrow, index * bits);
            self.builder.binary(Alu::Or, word, shifted)
        })
    }

    pub fn store(&mut self, pointer: &Pointer, words: &[Value]) -> Result<()> {
        require!(self.types.get(pointer.pointee)?.words as usize == words.len(), "the value does not fit the pointer");
        if is_local(pointer.class) {
            return self.store_variable(pointer, words);
        }
        let pointer = &self.writable(pointer)?;
        self.note_store(pointer.pointee)?;
        let leaves = self.leaves(pointer.pointee, pointer.info.matrix, self.has_explicit_layout(pointer.class))?;
        let (address, constant) = self.address(pointer);
        let (mut left, mut stored) = (words, Words::new());
        for bundle in bundles(&leaves) {
            stored.push(self.bundle(left.split_off(..bundle.len()).unwrap_or_default(), bundle));
        }
        let mut stored = stored.into_iter();
        for run in runs(&bundled(&leaves)) {
            let mut arguments = Words::from_slice(&address);
            arguments.extend(stored.by_ref().take(run.len()));
            self.builder.effect(Effect::Store(access(pointer, constant, run)), &arguments);
        }
        Ok(())
    }

    /// The pointer for a write. Its type may lie, so a handle of a read-only segment is made to name nothing.
    pub fn writable(&mut self, pointer: &Pointer) -> Result<Pointer> {
        use StorageClass::*;
        match pointer.class {
            Workgroup => {}
            TaskPayloadWorkgroupEXT if self.source.stage == Stage::Task => {}
            Uniform | StorageBuffer | PhysicalStorageBuffer | Image if !pointer.info.read_only => {
                self.modes.writes_memory = true
            }
            class => refuse!("this {class:?} memory cannot be written that way"),
        }
        if pointer.is_physical() {
            return Ok(*pointer);
        }
        let base = self.builder.with_constant(Alu::UMin, pointer.base, Handle::of_segment(Segment::Nothing).0);
        Ok(Pointer { base, ..*pointer })
    }

    /// A word as memory holds it.
    pub fn encode_word(&mut self, word: Value, leaf: &Leaf) -> Value {
        if leaf.is_bool { self.builder.as_word(word) } else { word }
    }

    pub fn decode_word(&mut self, word: Value, leaf: &Leaf) -> Value {
        if leaf.is_bool { self.builder.is_set(word) } else { word }
    }

    /// The arguments of an access, and its constant offset. A sum stays apart, since one term is often uniform.
    fn address(&mut self, pointer: &Pointer) -> (Words, u32) {
        if pointer.is_physical() {
            let DeviceAddress { base: [low, high], index, stride, constant } = pointer.device_address();
            return (Words::from_slice(&[low, high, index, self.builder.constant(stride)]), constant);
        }
        let (offset, constant) = self.builder.split_constant(pointer.offset);
        let [first, second] = self.builder.made_by(offset, Alu::IAdd).unwrap_or([offset, Value::ZERO]);
        (Words::from_slice(&[pointer.base, first, second]), constant)
    }

    fn load_handles(&mut self, pointer: &Pointer) -> Result<Words> {
        let (element, count) = self.types.array(pointer.pointee)?.unwrap_or((pointer.pointee, 1));
        let element = self.types.get(element)?;
        let is_tree = matches!(element.kind, Kind::AccelerationStructure);
        require!(is_tree || matches!(element.kind, Kind::Image(_) | Kind::Sampler), "the type has no descriptor");
        self.spend(count as usize)?;
        let mut words = Words::new();
        for index in 0..count {
            let index = self.builder.constant(index);
            let array = pointer.info.descriptors;
            let handle = array.map_or(pointer.base, |array| self.descriptor(pointer.base, index, array));
            let second = if is_tree { self.builder.constant(proceed::BY_DESCRIPTOR) } else { handle };
            words.extend([handle, second].into_iter().take(element.words as usize));
        }
        Ok(words)
    }

    /// The argument at `position` is the number of the member.
    fn array_length(&mut self, instruction: &Instruction, pointer: Pointer, position: usize) -> Result<()> {
        let members = self.types.members(self.types.get(pointer.pointee)?);
        let Some(&member) = members.get(instruction.argument(position) as usize) else {
            refuse!("there is no such member")
        };
        let stride = self.element_stride(self.types.get(member.ty)?, member.matrix, true)?;
        require!(stride != 0, "the member is not an array with a stride");
        let size = Node::Effect(Effect::BufferSize);
        let size = match pointer.info.always_valid {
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

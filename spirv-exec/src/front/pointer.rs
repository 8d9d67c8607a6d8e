//! Pointers and access chains.

use super::Lowering;
use super::module::{Id, Instruction};
use super::number::Number;
use super::types::{Kind, MatrixLayout, Type, UNTYPED};
use crate::error::{Result, refuse, require};
use crate::handle::Handle;
use crate::ir::{Value, atomic};
use crate::ops::Alu;
use spirv::{Op, StorageClass};

/// Parts of an address that do not fit a pointer's two words.
#[derive(Clone, Copy, Debug, Default)]
pub enum Address {
    #[default]
    Plain,
    /// An arrayed input or output, before its vertex or primitive is chosen.
    AllElements,
    Element(Value),
    Device(DeviceAddress),
    Texel([Value; atomic::TARGET_OPERANDS]),
}

/// The device address `base + index * stride + constant`. The base is often uniform when the sum is not, and accesses
/// that differ only in the constant share the rest.
#[derive(Clone, Copy, Debug)]
pub struct DeviceAddress {
    pub base: [Value; 2],
    /// It has 32 bits, and is signed like every index in SPIR-V.
    pub index: Value,
    pub stride: u32,
    pub constant: u32,
}

/// `DeviceAddress::constant` stays below this, so that adding the offsets inside a value cannot wrap it round.
const CONSTANT_OFFSETS: u64 = 1 << 30;

/// The byte offsets that a pointer into a variable may have: from `first` in steps of `step`, below `end`.
#[derive(Clone, Copy, Debug, Default)]
pub struct OffsetRange {
    pub first: u32,
    /// Zero while every index has been constant.
    pub step: u32,
    pub end: u32,
}

/// A binding that the shader declares as an array.
#[derive(Clone, Copy, Debug)]
pub struct DescriptorArray {
    pub count: u32,
    /// Stands for the elements past the end.
    pub missing: Handle,
}

/// What is known about a pointer while compiling.
#[derive(Clone, Copy, Debug, Default)]
pub struct PointerInfo {
    /// An index into `Lowering::variables`.
    pub variable: Option<u32>,
    /// Where in that variable it may point.
    pub offsets: OffsetRange,
    /// Its offset is no greater than this, unless it is negative.
    pub reach: Option<u32>,
    pub address: Address,
    /// Of the matrices in the member that it points into.
    pub matrix: MatrixLayout,
    /// It points to this whole array.
    pub descriptors: Option<DescriptorArray>,
    /// The memory does not change while shaders run.
    pub read_only: bool,
    /// The descriptor is valid even if the shader does not come to use it, so loads may run early.
    pub always_valid: bool,
}

impl PointerInfo {
    /// What still holds of a choice between pointers like this one.
    pub fn without_address(self) -> PointerInfo {
        PointerInfo { matrix: self.matrix, descriptors: self.descriptors, ..PointerInfo::default() }
    }
}

/// A pointer's type, its two words, and what is known about it.
#[derive(Clone, Copy)]
pub struct Pointer {
    pub class: StorageClass,
    pub pointee: Id,
    /// The handle, or a device address's low word.
    pub base: Value,
    /// In bytes, or a device address's high word.
    pub offset: Value,
    pub info: PointerInfo,
}

impl Pointer {
    pub fn is_physical(&self) -> bool {
        matches!(self.class, StorageClass::PhysicalStorageBuffer | StorageClass::ShaderRecordBufferKHR)
    }

    pub fn device_address(&self) -> DeviceAddress {
        match self.info.address {
            Address::Device(terms) => terms,
            _ => DeviceAddress { base: [self.base, self.offset], index: Value::ZERO, stride: 0, constant: 0 },
        }
    }
}

impl Lowering<'_> {
    pub fn pointer(&self, id: Id) -> Result<Pointer> {
        let definition = self.values.get(id)?;
        match (self.types.get(definition.ty)?.kind, self.values.words(definition)) {
            (Kind::Pointer { class, pointee, .. }, &[base, offset]) => {
                Ok(Pointer { class, pointee, base, offset, info: self.values.info(definition) })
            }
            _ => refuse!("%{id} is not a pointer"),
        }
    }

    /// A pointer for an instruction that takes an untyped one to point to `ty`.
    pub fn pointer_to(&self, id: Id, ty: Id) -> Result<Pointer> {
        let pointer = self.pointer(id)?;
        if pointer.pointee == UNTYPED { self.reinterpreted(pointer, ty) } else { Ok(pointer) }
    }

    /// The start of an array of descriptors is its first element, to any type but an array.
    pub fn reinterpreted(&self, mut pointer: Pointer, pointee: Id) -> Result<Pointer> {
        if self.types.array(pointee)?.is_none() {
            pointer.info.descriptors = None;
        }
        Ok(Pointer { pointee, ..pointer })
    }

    pub fn is_logical_pointer(&self, id: Id) -> bool {
        let is_logical = |class| class != StorageClass::PhysicalStorageBuffer;
        self.type_of(id).is_ok_and(|ty| matches!(ty.kind, Kind::Pointer { class, .. } if is_logical(class)))
    }

    /// SPIR-V has no cast of a logical pointer, but validators and other drivers accept one, and OpenGL layers use it
    /// for float atomics on integer memory. The pointee keeps its shape, so what is known of the pointer still holds.
    pub fn cast_pointer(&mut self, instruction: &Instruction) -> Result<()> {
        let pointer = self.pointer(instruction.argument(0))?;
        let Kind::Pointer { class, pointee, .. } = self.types.get(instruction.result_type())?.kind else {
            refuse!("a logical pointer has no numerical value")
        };
        let width = |ty: Type| ty.scalar.filter(|_| matches!(ty.kind, Kind::Scalar)).map(|scalar| scalar.bits);
        let [from, to] = [pointer.pointee, pointee].map(|ty| self.types.get(ty).ok().and_then(width));
        let is_untyped = pointer.pointee == UNTYPED || pointee == UNTYPED;
        require!(
            class == pointer.class && (is_untyped || from.is_some() && from == to),
            "a logical pointer can be cast only between scalars of one width and storage class"
        );
        self.define_pointer(instruction, &[pointer.base, pointer.offset], Some(pointer.info))
    }

    pub fn has_explicit_layout(&self, class: StorageClass) -> bool {
        use StorageClass::*;
        matches!(class, Uniform | StorageBuffer | PushConstant | PhysicalStorageBuffer | ShaderRecordBufferKHR)
            || class == Workgroup && self.explicit_workgroup_layout
    }

    /// The bytes between neighbours of what `pointer`, which is `id`, points to.
    fn pointer_stride(&self, id: Id, pointer: &Pointer) -> Result<u32> {
        let pointee = self.types.get(pointer.pointee)?;
        // A pointer type without a stride is taken to point into a tightly packed array.
        Ok(match (self.type_of(id)?.kind, pointee.kind, pointee.scalar) {
            _ if !self.has_explicit_layout(pointer.class) => pointee.words.saturating_mul(4),
            (Kind::Pointer { stride: stride @ 1.., .. }, ..) => stride,
            (_, Kind::Sequence { count, stride, .. }, None) => count.saturating_mul(stride),
            (.., scalar) => pointee.words.saturating_mul(scalar.map_or(4, |scalar| scalar.bits.min(32) / 8)),
        })
    }

    pub fn access_chain(&mut self, instruction: &Instruction) -> Result<()> {
        use Op::*;
        // An untyped chain names the type that it walks before its base.
        let is_untyped =
            !matches!(instruction.op, AccessChain | InBoundsAccessChain | PtrAccessChain | InBoundsPtrAccessChain);
        let skipped = usize::from(is_untyped);
        let (base, mut indices) = (instruction.argument(skipped), instruction.from(3 + skipped));
        let mut pointer = self.pointer(base)?;
        if is_untyped {
            require!(pointer.info.variable.is_none(), "{:?} memory has no untyped access", pointer.class);
            pointer = self.reinterpreted(pointer, instruction.argument(0))?;
        }
        if matches!(
            instruction.op,
            PtrAccessChain | InBoundsPtrAccessChain | UntypedPtrAccessChainKHR | UntypedInBoundsPtrAccessChainKHR
        ) {
            let stride = self.pointer_stride(base, &pointer)?;
            let element = self.integer(instruction.argument(1 + skipped), true)?;
            self.advance(&mut pointer, element, stride, true);
            indices = instruction.from(4 + skipped);
        }
        for &index in indices {
            self.descend(&mut pointer, index)?;
        }
        if pointer.is_physical() {
            let DeviceAddress { base, index, stride, constant } = pointer.device_address();
            let (sum, one) = (self.add_scaled(base, Number::narrow(index), stride), self.builder.constant(1));
            [pointer.base, pointer.offset] = self.add_scaled(sum, Number::narrow(one), constant);
        }
        self.define_pointer(instruction, &[pointer.base, pointer.offset], Some(pointer.info))
    }

    fn descend(&mut self, pointer: &mut Pointer, index: Id) -> Result<()> {
        let (ty, explicit) = (self.types.get(pointer.pointee)?, self.has_explicit_layout(pointer.class));
        let Kind::Sequence { element, .. } = ty.kind else {
            let number = self.literal(index)?;
            let Some(&member) = self.types.members(ty).get(number as usize) else {
                refuse!("type %{} has no member {number}", pointer.pointee)
            };
            let offset = if explicit { member.offset } else { member.first_word.saturating_mul(4) };
            let one = Number::narrow(self.builder.constant(1));
            self.advance(pointer, one, offset, false);
            (pointer.pointee, pointer.info.matrix) = (member.ty, member.matrix);
            return Ok(());
        };
        let index = self.integer(index, true)?;
        pointer.pointee = element;
        if let Some(array) = pointer.info.descriptors.take() {
            let index = self.narrow_index(index);
            pointer.base = self.descriptor(pointer.base, index, array);
        } else if let Address::AllElements = pointer.info.address {
            pointer.info.address = Address::Element(self.narrow_index(index));
        } else {
            let stride = self.element_stride(ty, pointer.info.matrix, explicit)?;
            let offsets = &mut pointer.info.offsets;
            if index.words().iter().any(|&word| self.builder.known(word).is_none()) {
                if offsets.step == 0 {
                    offsets.end = offsets.first.saturating_add(ty.words.saturating_mul(4));
                }
                offsets.step = greatest_common_divisor(offsets.step, stride);
            }
            self.advance(pointer, index, stride, false);
        }
        Ok(())
    }

    /// Element `index` of an array, or a handle that names nothing.
    pub fn descriptor(
        &mut self,
        first: Value,
        index: Value,
        DescriptorArray { count, missing }: DescriptorArray,
    ) -> Value {
        let inside = self.builder.with_constant(Alu::ULess, index, count);
        let offset = self.builder.with_constant(Alu::IMul, index, Handle::STEP);
        let handle = self.builder.binary(Alu::IAdd, first, offset);
        let wanted = self.builder.with_constant(Alu::UMin, index, Handle::MOST_MISSING_INDEX);
        let missing = self.builder.with_constant(Alu::Or, wanted, missing.0);
        self.builder.select(inside, handle, missing)
    }

    /// Moves by `index` strides. Of a device address only the terms change, not yet the pointer's words.
    fn advance(&mut self, pointer: &mut Pointer, index: Number, stride: u32, goes_back: bool) {
        if pointer.is_physical() {
            let mut terms = pointer.device_address();
            let known = index.words().map(|word| self.builder.known(word));
            let small = known[0].filter(|&low| low < 1 << 31 && known[1] == Some(0));
            match small.map(|low| u64::from(low) * u64::from(stride) + u64::from(terms.constant)) {
                Some(constant @ ..CONSTANT_OFFSETS) => terms.constant = constant as u32,
                _ if index.wide || known[0].is_some() => terms.base = self.add_scaled(terms.base, index, stride),
                _ => {
                    let base = self.add_scaled(terms.base, Number::narrow(terms.index), terms.stride);
                    terms = DeviceAddress { base, index: index.low, stride, ..terms };
                }
            }
            pointer.info.address = Address::Device(terms);
            return;
        }
        let distance = self.add_to_offset(pointer, index, stride, goes_back);
        let offsets = &mut pointer.info.offsets;
        offsets.first = offsets.first.saturating_add(self.builder.known(distance).unwrap_or(0));
    }

    /// `base + index * stride` in 64 bits, with a signed index.
    fn add_scaled(&mut self, base: [Value; 2], index: Number, stride: u32) -> [Value; 2] {
        if stride == 0 {
            return base;
        }
        let index = self.resize(index, true, true);
        let distance = match stride.is_power_of_two() {
            true => self.apply_whole(Alu::ShiftLeft, index, stride.ilog2().into()),
            false => self.apply_whole(Alu::IMul, index, stride.into()),
        };
        self.apply(Alu::IAdd, &[Number::pair(base), distance]).words()
    }

    pub fn compare_pointers(&mut self, instruction: &Instruction) -> Result<()> {
        let (left, right) = (self.pointer(instruction.argument(0))?, self.pointer(instruction.argument(1))?);
        let [a, b] = [left, right].map(|pointer| Number::pair([pointer.base, pointer.offset]));
        if instruction.op != Op::PtrDiff {
            let equal = self.test(Alu::IEqual, a, b);
            let result = if instruction.op == Op::PtrEqual { equal } else { self.builder.not(equal) };
            return self.define(instruction, &[result]);
        }
        let [a, b] = if left.is_physical() { [a, b] } else { [left.offset, right.offset].map(Number::narrow) };
        let bytes = self.apply(Alu::ISub, &[a, b]);
        let stride = if left.pointee == UNTYPED { 1 } else { self.pointer_stride(instruction.argument(0), &left)? };
        let stride = self.whole(bytes, stride.into());
        let elements = self.apply(Alu::SDiv, &[bytes, stride]);
        self.define_integers(instruction, &[elements], true)
    }
}

fn greatest_common_divisor(a: u32, b: u32) -> u32 {
    if a == 0 { b } else { greatest_common_divisor(b % a, a) }
}

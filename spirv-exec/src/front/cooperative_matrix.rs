//! Cooperative matrices. As a value, one is a short vector in each lane, so arithmetic on its elements needs nothing here.

use super::Lowering;
use super::module::{Id, Instruction};
use super::pointer::Pointer;
use super::types::{Kind, Numeric, Scalar, Sequence, Type, UNTYPED};
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::interface::Stage;
use crate::ir::matrix::{Layout, Operation, Product, WORDS};
use crate::ir::{Effect, Op as Node, Value};
use crate::limits::{MATRIX_SIZE, SUBGROUP_SIZE};
use spirv::{CooperativeMatrixLayout, CooperativeMatrixOperands as Operands, Op, Scope, StorageClass};

/// How many nodes are searched for a load that can serve again.
const LOOKBACK: usize = 512;

impl Lowering<'_> {
    /// An `OpTypeCooperativeMatrixKHR`.
    pub fn cooperative_matrix_type(&self, instruction: &Instruction) -> Result<Type> {
        let (element, scope) = (instruction.word(1), self.literal(instruction.word(2))?);
        let (rows, columns) = (self.literal(instruction.word(3))?, self.literal(instruction.word(4))?);
        let mut ty = self.types.get(element)?;
        let is_number = ty.scalar.is_some_and(|scalar| scalar.numeric != Numeric::Bool && !scalar.is_wide());
        require!(matches!(ty.kind, Kind::Scalar) && is_number, "%{element} cannot be its component type");
        require!(scope == Scope::Subgroup as u32, "its scope must be Subgroup");
        let subgroup = self.source.subgroup_size;
        require!(
            subgroup == SUBGROUP_SIZE,
            "it needs subgroups of {SUBGROUP_SIZE} invocations, and they have {subgroup}"
        );
        require!([rows, columns] == [MATRIX_SIZE; 2], "it is {rows}x{columns}, and not {MATRIX_SIZE}x{MATRIX_SIZE}");
        ty.kind = Kind::Sequence { kind: Sequence::Cooperative, element, count: WORDS as u32, stride: 0 };
        ty.words = WORDS as u32;
        Ok(ty)
    }

    /// Such a variable is best kept in memory, where the kernels can work on its tiles in place.
    pub fn is_array_of_matrices(&self, ty: Id) -> Result<bool> {
        let inner = self.types.innermost(ty)?;
        Ok(inner != ty && self.types.get(inner)?.is_cooperative_matrix())
    }

    /// What a cooperative matrix of this type is made of.
    fn component(&self, ty: Id) -> Result<Scalar> {
        require!(self.types.get(ty)?.is_cooperative_matrix(), "%{ty} is not a cooperative matrix type");
        self.types.scalar(ty)
    }

    pub fn lower_cooperative_matrix(&mut self, instruction: &Instruction) -> Result<()> {
        if instruction.op == Op::CooperativeMatrixLengthKHR {
            self.component(instruction.argument(0))?;
            let length = self.builder.constant(WORDS as u32);
            return self.define(instruction, &[length]);
        }
        require!(self.source.stage == Stage::Compute, "only a compute shader can use it");
        self.requirements.has_matrices = true;
        let first = match instruction.op {
            Op::CooperativeMatrixLoadKHR => {
                let pointer = self.pointer(instruction.argument(0))?;
                let (layout, address) =
                    self.matrix_address(&pointer, instruction.result_type(), instruction.from(3))?;
                let load = Effect::Matrix(Operation::Load(layout));
                self.recent_load(load, &address).unwrap_or_else(|| self.builder.effect(load, &address))
            }
            Op::CooperativeMatrixStoreKHR => {
                let (pointer, matrix) = (self.writable(&self.pointer(instruction.word(0))?)?, instruction.word(1));
                let (layout, mut arguments) =
                    self.matrix_address(&pointer, self.values.get(matrix)?.ty, instruction.from(2))?;
                arguments.extend(self.words(matrix)?);
                self.builder.effect(Effect::Matrix(Operation::Store(layout)), &arguments);
                return Ok(());
            }
            _ => {
                let (product, mut arguments) = (self.product(instruction)?, Words::new());
                for index in 0..3 {
                    arguments.extend(self.words(instruction.argument(index))?);
                }
                self.builder.effect(Effect::Matrix(Operation::MulAdd(product)), &arguments)
            }
        };
        self.define(instruction, &std::array::from_fn::<_, WORDS, _>(|index| first.result(index)))
    }

    /// An equal load in this block, since which nothing can have changed the memory. Unrolled tiles have many.
    fn recent_load(&self, load: Effect, address: &[Value]) -> Option<Value> {
        let (function, block) = (&self.builder.function, self.builder.current());
        let is_harmless = |&value: &Value| match function.node(value).op {
            Node::Effect(effect) => !effect.is_observable() || matches!(effect, Effect::PrivateStore(_)),
            _ => true,
        };
        function.values().rev().take(LOOKBACK).take_while(is_harmless).find(|&value| {
            let node = function.node(value);
            node.op == Node::Effect(load) && node.block == block && function.arguments(value) == address
        })
    }

    /// `operands` start with the instruction's layout and stride.
    fn matrix_address(&mut self, pointer: &Pointer, matrix: Id, operands: &[Id]) -> Result<(Layout, Words)> {
        use StorageClass::*;
        let (class, component) = (pointer.class, self.component(matrix)?);
        require!(
            matches!(class, Workgroup | StorageBuffer | PhysicalStorageBuffer),
            "it cannot access {class:?} memory"
        );
        let &[order, stride, ..] = operands else { refuse!("it has no stride") };
        let column_major = match CooperativeMatrixLayout::from_u32(self.literal(order)?) {
            Some(CooperativeMatrixLayout::RowMajorKHR) => false,
            Some(CooperativeMatrixLayout::ColumnMajorKHR) => true,
            _ => refuse!("the layout is neither RowMajorKHR nor ColumnMajorKHR"),
        };
        let (bytes_per_word, stride_unit) = self.memory_units(pointer)?;
        let layout = Layout {
            element_bytes: component.bits as u8 / 8,
            bytes_per_word,
            stride_unit,
            column_major,
            physical: pointer.is_physical(),
        };
        let stride = self.integer(stride, false)?.low;
        Ok((layout, Words::from_slice(&[pointer.base, pointer.offset, stride])))
    }

    /// `Layout::bytes_per_word` and `Layout::stride_unit`. With an untyped pointer, the stride counts bytes.
    fn memory_units(&self, pointer: &Pointer) -> Result<(u8, u8)> {
        if pointer.pointee == UNTYPED {
            return Ok((4, 1));
        }
        let ty = self.types.get(pointer.pointee)?;
        let (Kind::Scalar | Kind::Sequence { kind: Sequence::Vector, .. }, Some(scalar)) = (ty.kind, ty.scalar) else {
            refuse!("the pointer must be to a scalar or a vector")
        };
        let (bytes, words) = (scalar.bits.min(32) as u8 / 8, ty.words as u8);
        Ok(if self.has_explicit_layout(pointer.class) { (4, words * bytes) } else { (bytes, words * 4) })
    }

    /// The types of an `OpCooperativeMatrixMulAddKHR`.
    fn product(&self, instruction: &Instruction) -> Result<Product> {
        let operand = |index| self.component(self.values.get(instruction.argument(index))?.ty);
        let scalars = [operand(0)?, operand(1)?, operand(2)?, self.component(instruction.result_type())?];
        let flags = Operands::from_bits_retain(instruction.argument(3));
        let signed = [Operands::MATRIX_A_SIGNED_COMPONENTS_KHR, Operands::MATRIX_B_SIGNED_COMPONENTS_KHR]
            .map(|flag| flags.contains(flag));
        let saturates = flags.contains(Operands::SATURATING_ACCUMULATION_KHR);
        let signed_sum = Operands::MATRIX_C_SIGNED_COMPONENTS_KHR | Operands::MATRIX_RESULT_SIGNED_COMPONENTS_KHR;
        let signs_agree = if signed == [false; 2] { !flags.intersects(signed_sum) } else { flags.contains(signed_sum) };
        Ok(match (scalars.map(|scalar| scalar.bits), scalars.map(|scalar| scalar.numeric == Numeric::Float)) {
            ([a, b, c, result], [true, true, true, true]) if a == b && c == result && a <= c => {
                Product::Float { half_factors: a == 16, half_sum: c == 16 }
            }
            ([8, 8, 32, 32], [false, false, false, false]) if signs_agree || !saturates => {
                Product::Integer { signed, saturates }
            }
            _ => refuse!("the device's cooperative matrix properties do not list these component types"),
        })
    }
}

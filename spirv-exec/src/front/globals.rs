//! Constants, and variables outside functions.

use super::Lowering;
use super::module::{Id, Instruction};
use super::pointer::{DescriptorArray, PointerInfo};
use super::types::{Kind, Numeric, UNTYPED};
use super::values::Words;
use crate::diagnostics::BindingName;
use crate::error::{Result, refuse, require};
use crate::handle::{Handle, Segment};
use crate::interface::Stage;
use crate::ir::Value;
use crate::limits;
use spirv::{Decoration, Op, StorageClass};

impl Lowering<'_> {
    pub fn declare_globals(&mut self) -> Result<()> {
        let globals = &self.module.instructions[self.module.globals.clone()];
        // Built-in inputs depend on execution modes, which may depend on any constant.
        let is_variable = |instruction: &&Instruction| matches!(instruction.op, Op::Variable | Op::UntypedVariableKHR);
        let mut workgroup_size = None;
        for instruction in globals.iter().filter(|instruction| !is_variable(instruction)) {
            instruction.blame(self.declare(instruction))?;
            if matches!(instruction.op, Op::ConstantComposite | Op::SpecConstantComposite)
                && self.module.decorations.find(instruction.result(), Decoration::BuiltIn)
                    == Some(spirv::BuiltIn::WorkgroupSize as u32)
            {
                workgroup_size = Some(instruction);
            }
        }
        self.read_modes(workgroup_size)?;
        if self.source.stage.is_ray_tracing() {
            self.lay_out_call_memory()?;
        }
        // Blocks of workgroup memory that alias one another start at zero, so the others come after them.
        let (separate, rest): (Vec<&Instruction>, Vec<_>) =
            globals.iter().filter(is_variable).partition(|it| self.is_separate(it));
        rest.into_iter().chain(separate).try_for_each(|variable| variable.blame(self.declare_global(variable)))
    }

    /// A workgroup variable that aliases no other even if it is a block. Only untyped pointers allow several such blocks.
    fn is_separate(&self, variable: &Instruction) -> bool {
        self.module.has_untyped_pointers
            && variable.argument(0) == StorageClass::Workgroup as u32
            && !self.module.decorations.has(variable.result(), Decoration::Aliased)
    }

    fn declare(&mut self, instruction: &Instruction) -> Result<()> {
        match instruction.op {
            Op::Undef => self.lower_undefined(instruction),
            Op::ConstantNull => {
                let zeroes = self.zeroes(instruction.result_type())?;
                self.define(instruction, &zeroes)
            }
            Op::ConstantTrue | Op::ConstantFalse | Op::Constant => self.declare_scalar(instruction, None),
            Op::SpecConstantTrue | Op::SpecConstantFalse | Op::SpecConstant => {
                self.spend(self.module.decorations.count(instruction.result()))?;
                let id = self.module.decorations.find(instruction.result(), Decoration::SpecId);
                self.declare_scalar(instruction, id.and_then(|id| self.specialization.get(&id).copied()))
            }
            Op::ConstantComposite | Op::SpecConstantComposite => self.construct(instruction),
            Op::ConstantCompositeReplicateEXT | Op::SpecConstantCompositeReplicateEXT => self.construct(instruction),
            Op::SpecConstantOp => {
                let Some(op) = Op::from_u32(instruction.argument(0)) else { refuse!("the operation is unknown") };
                let operands = [&[instruction.result_type(), instruction.result()], instruction.from(3)].concat();
                let mut inner = *instruction;
                (inner.op, inner.operands) = (op, &operands);
                self.lower_instruction(&inner)?;
                let words = self.words(instruction.result())?;
                // Under the checker, an undefined operand is no constant, and nor is a NaN.
                let is_constant =
                    self.source.is_checked || words.iter().all(|&word| self.builder.known(word).is_some());
                require!(is_constant, "the result is not constant");
                Ok(())
            }
            op if op.is_type() || op == Op::TypeForwardPointer => self.declare_type(instruction),
            _ => refuse!("the instruction is not supported outside a function"),
        }
    }

    fn declare_scalar(&mut self, instruction: &Instruction, specialized: Option<u64>) -> Result<()> {
        let scalar = self.types.scalar(instruction.result_type())?;
        let default = match instruction.op {
            Op::ConstantTrue | Op::SpecConstantTrue => 1,
            _ => u64::from(instruction.argument(0)) | u64::from(instruction.argument(1)) << 32,
        };
        let bits = specialized.unwrap_or(default) & u64::MAX >> (64 - scalar.bits);
        let words: Words = match scalar.numeric {
            Numeric::Bool => Words::from_elem(if bits == 0 { Value::ZERO } else { Value::TRUE }, 1),
            _ => (0..scalar.words()).map(|word| self.builder.constant((bits >> (32 * word)) as u32)).collect(),
        };
        self.define(instruction, &words)
    }

    fn declare_global(&mut self, variable: &Instruction) -> Result<()> {
        let Kind::Pointer { class, pointee, .. } = self.types.get(variable.result_type())?.kind else {
            refuse!("the result type is not a pointer")
        };
        let is_untyped = variable.op == Op::UntypedVariableKHR;
        require!(is_untyped == (pointee == UNTYPED), "the result type is the wrong kind of pointer");
        let pointee = if is_untyped { variable.argument(1) } else { pointee };
        self.spend(self.module.decorations.count(variable.result()) + self.module.decorations.count(pointee))?;
        let in_interface = self.module.entry.interface.binary_search(&variable.result()).is_ok();
        if in_interface || !matches!(class, StorageClass::Input | StorageClass::Output) {
            self.check_cull_rules(variable, class, pointee)?;
        }
        match class {
            StorageClass::Private => self.declare_local(variable),
            StorageClass::Input | StorageClass::Output if !in_interface => Ok(()),
            StorageClass::Input | StorageClass::Output => self.declare_interface(variable, class, pointee),
            StorageClass::UniformConstant | StorageClass::Uniform | StorageClass::StorageBuffer => {
                self.declare_resource(variable, class, pointee)
            }
            StorageClass::PushConstant => self.define_segment(variable, Segment::PushConstants),
            StorageClass::Workgroup => self.declare_shared(variable, pointee),
            StorageClass::TaskPayloadWorkgroupEXT => {
                let bytes = self.types.get(pointee)?.words.saturating_mul(4);
                require!(bytes <= limits::SHARED_BYTES, "the payload is over {} bytes", limits::SHARED_BYTES);
                self.modes.payload_bytes = self.modes.payload_bytes.max(if in_interface { bytes } else { 0 });
                let is_task = self.source.stage == Stage::Task;
                self.define_segment(variable, if is_task { Segment::Payload } else { Segment::ReceivedPayload })
            }
            StorageClass::RayPayloadKHR
            | StorageClass::IncomingRayPayloadKHR
            | StorageClass::CallableDataKHR
            | StorageClass::IncomingCallableDataKHR
            | StorageClass::HitAttributeKHR
            | StorageClass::ShaderRecordBufferKHR => match self.source.stage.is_ray_tracing() {
                true => self.declare_call_variable(variable, class, pointee),
                // It is another entry point's.
                false => Ok(()),
            },
            _ => refuse!("storage class {class:?} is not supported"),
        }
    }

    fn define_segment(&mut self, variable: &Instruction, segment: Segment) -> Result<()> {
        let read_only = segment == Segment::PushConstants;
        self.define_memory(
            variable,
            Handle::of_segment(segment),
            PointerInfo { read_only, always_valid: true, ..PointerInfo::default() },
        )
    }

    fn define_memory(&mut self, variable: &Instruction, handle: Handle, info: PointerInfo) -> Result<()> {
        let handle = self.builder.constant(handle.0);
        self.define_pointer(variable, &[handle, Value::ZERO], Some(info))
    }

    fn declare_shared(&mut self, variable: &Instruction, ty: Id) -> Result<()> {
        let explicit = self.module.decorations.has(ty, Decoration::Block);
        // These all start at the same place.
        let aliases = explicit && !self.is_separate(variable);
        self.explicit_workgroup_layout |= explicit;
        let words = self.types.get(ty)?.words;
        require!(words <= limits::SHARED_BYTES, "it is too large for workgroup memory");
        let offset = if aliases { 0 } else { self.requirements.workgroup_bytes.next_multiple_of(64) };
        let leaves = if explicit { self.leaves(ty, Default::default(), true)? } else { Default::default() };
        let explicit_end = leaves.iter().map(|leaf| leaf.offset.saturating_add(leaf.bytes.into())).max();
        self.requirements.workgroup_bytes =
            self.requirements.workgroup_bytes.max(offset.saturating_add(explicit_end.unwrap_or(4 * words)));
        require!(
            self.requirements.workgroup_bytes <= limits::SHARED_BYTES,
            "workgroup memory is over {} bytes",
            limits::SHARED_BYTES
        );
        self.requirements.zeroed_workgroup |=
            !variable.from(3 + usize::from(variable.op == Op::UntypedVariableKHR)).is_empty();
        let variables = &mut self.requirements.workgroup_variables;
        if aliases {
            variables.pop();
        }
        variables.push(offset..self.requirements.workgroup_bytes);
        let handle = Handle::of_workgroup_variable(variables.len() - 1);
        self.workgroup_declarations.extend(self.source.is_checked.then_some((offset as usize, variable.offset)));
        self.define_memory(variable, handle, PointerInfo::default())
    }

    fn declare_resource(&mut self, variable: &Instruction, class: StorageClass, ty: Id) -> Result<()> {
        let find = |decoration| self.module.decorations.find(variable.result(), decoration).unwrap_or(0);
        let (set, binding) = (find(Decoration::DescriptorSet), find(Decoration::Binding));
        let (found, missing) =
            ((self.source.binding_layout)(set, binding), Handle::of_missing(self.diagnostics.bindings.len()));
        let (handle, count) = found.and_then(Handle::of_binding).unwrap_or((missing, 0));
        let is_storage = self.module.decorations.has(self.types.innermost(ty)?, Decoration::BufferBlock);
        let is_array = self.types.array(ty)?.is_some();
        let named = if is_array { count } else { count.min(1) };
        self.diagnostics.bindings.push(BindingName { first: handle, count: named, set, binding });
        let info = PointerInfo {
            read_only: class == StorageClass::Uniform && !is_storage,
            always_valid: !is_array && found.is_none_or(|found| !found.partially_bound),
            descriptors: is_array.then_some(DescriptorArray { count, missing }),
            ..PointerInfo::default()
        };
        self.define_memory(variable, handle, info)
    }
}

//! The shaders of a ray tracing pipeline: their variables, their built-ins and their calls.

use super::Lowering;
use super::module::{Id, Instruction};
use super::pointer::{Address, PointerInfo};
use super::types::Kind;
use super::values::Words;
use super::variable::Storage;
use crate::calls::{Call, CallKind, Variable, Verdict, mailbox};
use crate::error::{Result, refuse, require};
use crate::interface::{Slot, Stage};
use crate::ir::{Effect, System, Value};
use crate::ops::Alu;
use rays::{Detail, Hit, Ray};
use spirv::{BuiltIn, Op, StorageClass};

const MAILBOX: Variable = Variable { first: 0, words: mailbox::WORDS as u32 };

impl Lowering<'_> {
    /// Comes before any other variable has memory. All the incoming variables share theirs, as do the attributes.
    pub fn lay_out_call_memory(&mut self) -> Result<()> {
        self.allocate_private(MAILBOX.words)?;
        let (mut incoming, mut attributes) = (0, 0);
        let globals = &self.module.instructions[self.module.globals.clone()];
        for variable in globals.iter().filter(|instruction| instruction.op == Op::Variable) {
            let Kind::Pointer { class, pointee, .. } = self.types.get(variable.result_type())?.kind else { continue };
            let largest = match class {
                _ if self.module.entry.interface.binary_search(&variable.result()).is_err() => continue,
                StorageClass::IncomingRayPayloadKHR | StorageClass::IncomingCallableDataKHR => &mut incoming,
                StorageClass::HitAttributeKHR => &mut attributes,
                _ => continue,
            };
            *largest = self.types.get(pointee)?.words.max(*largest);
        }
        self.interface.incoming_data = Variable { first: self.allocate_private(incoming)?, words: incoming };
        self.interface.hit_attributes = Variable { first: self.allocate_private(attributes)?, words: attributes };
        Ok(())
    }

    pub fn declare_call_variable(&mut self, variable: &Instruction, class: StorageClass, ty: Id) -> Result<()> {
        if self.module.entry.interface.binary_search(&variable.result()).is_err() {
            return Ok(());
        }
        let words = self.types.get(ty)?.words;
        let first = match class {
            StorageClass::ShaderRecordBufferKHR => {
                let address = [0, 1].map(|word| self.plain_input(Slot::ShaderRecord(word)));
                let info = PointerInfo { read_only: true, ..PointerInfo::default() };
                return self.define_pointer(variable, &address, Some(info));
            }
            StorageClass::HitAttributeKHR => self.interface.hit_attributes.first,
            StorageClass::RayPayloadKHR | StorageClass::CallableDataKHR => self.allocate_private(words)?,
            _ => self.interface.incoming_data.first,
        };
        self.add_variable(variable, ty, Storage::Private(Variable { first, words }), Address::Plain)?;
        self.initialize(variable)
    }

    fn plain_input(&mut self, slot: Slot) -> Value {
        self.input(slot, Default::default(), Default::default())
    }

    /// Word `index` of a built-in. The inputs that it does not need are dead code.
    pub fn ray_built_in(&mut self, built_in: BuiltIn, index: u32) -> Result<Value> {
        let (mut ray_words, mut hit_words) = (0.., 0..);
        let ray = Ray::from_fn(|| self.plain_input(Slot::Ray(ray_words.next().unwrap_or(0))));
        let hit = Hit::from_fn(|| self.plain_input(Slot::Hit(hit_words.next().unwrap_or(0))));
        let one = |word| Words::from_elem(word, 1);
        let words = match built_in {
            BuiltIn::LaunchIdKHR => (0..3).map(|axis| self.plain_input(Slot::LaunchId(axis))).collect(),
            BuiltIn::LaunchSizeKHR => (0..3).map(|axis| self.system(System::WorkgroupCount(axis))).collect(),
            BuiltIn::WorldRayOriginKHR => Words::from_slice(&ray.origin),
            BuiltIn::WorldRayDirectionKHR => Words::from_slice(&ray.direction),
            BuiltIn::RayTminKHR => one(ray.t_min),
            BuiltIn::RayTmaxKHR => one(if self.source.stage == Stage::Miss { ray.t_max } else { hit.t }),
            BuiltIn::IncomingRayFlagsKHR => one(ray.flags),
            BuiltIn::CullMaskKHR => one(ray.mask),
            BuiltIn::InstanceId => one(hit.instance),
            BuiltIn::InstanceCustomIndexKHR => one(hit.custom_index),
            BuiltIn::RayGeometryIndexKHR => one(hit.geometry),
            BuiltIn::HitKindKHR => one(self.plain_input(Slot::HitKind)),
            BuiltIn::ObjectRayOriginKHR => self.object_origin(&ray, &hit),
            BuiltIn::ObjectRayDirectionKHR => self.object_direction(&ray, &hit),
            BuiltIn::ObjectToWorldKHR => self.hit_detail(Detail::ObjectToWorld, &ray, &hit),
            BuiltIn::WorldToObjectKHR => self.hit_detail(Detail::WorldToObject, &ray, &hit),
            BuiltIn::HitTriangleVertexPositionsKHR => self.hit_detail(Detail::Positions, &ray, &hit),
            _ => refuse!("built-in {built_in:?} is not supported"),
        };
        let Some(&word) = words.get(index as usize) else {
            refuse!("built-in {built_in:?} has over {} components", words.len())
        };
        Ok(word)
    }

    fn post(&mut self, position: usize, word: Value) {
        let offset = self.builder.constant(4 * position as u32);
        self.builder.effect(Effect::PrivateStore(MAILBOX), &[offset, word]);
    }

    /// Only so many of the operand's low bits count.
    fn post_bits(&mut self, position: usize, id: Id, bits: u32) -> Result<()> {
        let word = self.builder.with_constant(Alu::And, self.word(id)?, u32::MAX >> (32 - bits));
        self.post(position, word);
        Ok(())
    }

    fn call_data(&self, id: Id) -> Result<Variable> {
        match self.variables[self.variable_of(&self.pointer(id)?)?].storage {
            Storage::Private(variable) => Ok(variable),
            _ => refuse!("%{id} is neither a payload nor callable data"),
        }
    }

    pub fn leave_verdict(&mut self, verdict: Verdict) -> Result<()> {
        require!(self.source.stage == Stage::AnyHit, "only an any-hit shader can use it");
        let verdict = self.builder.constant(verdict as u32);
        self.post(mailbox::VERDICT, verdict);
        Ok(())
    }

    pub fn lower_shader_call(&mut self, instruction: &Instruction) -> Result<()> {
        let (stage, operand) = (self.source.stage, |index| instruction.word(index));
        let may_trace = matches!(stage, Stage::RayGeneration | Stage::ClosestHit | Stage::Miss);
        let call = match instruction.op {
            Op::TraceRayKHR if may_trace => {
                let ray = self.ray_operands([0, 1, 2].map(operand), [6, 7, 8, 9].map(operand))?;
                (mailbox::RAY..).zip(ray.words()).for_each(|(position, word)| self.post(position, *word));
                self.post_bits(mailbox::RECORD_OFFSET, operand(3), 4)?;
                self.post_bits(mailbox::RECORD_STRIDE, operand(4), 4)?;
                self.post_bits(mailbox::RECORD_INDEX, operand(5), 16)?;
                Call { kind: CallKind::TraceRay, data: self.call_data(operand(10))? }
            }
            Op::ExecuteCallableKHR if may_trace || stage == Stage::Callable => {
                self.post_bits(mailbox::RECORD_INDEX, operand(0), 32)?;
                Call { kind: CallKind::ExecuteCallable, data: self.call_data(operand(1))? }
            }
            Op::ReportIntersectionKHR if stage == Stage::Intersection => return self.report_intersection(instruction),
            _ => refuse!("a {stage:?} shader cannot use it"),
        };
        self.builder.effect(Effect::Call(call), &[]);
        Ok(())
    }

    fn report_intersection(&mut self, instruction: &Instruction) -> Result<()> {
        self.post_bits(mailbox::HIT_T, instruction.argument(0), 32)?;
        self.post_bits(mailbox::HIT_KIND, instruction.argument(1), 32)?;
        let call = Call { kind: CallKind::ReportIntersection, data: self.interface.hit_attributes };
        self.builder.effect(Effect::Call(call), &[]);
        let offset = self.builder.constant(4 * mailbox::VERDICT as u32);
        let verdict = self.builder.effect(Effect::PrivateLoad(MAILBOX), &[offset]);
        let has_ended = self.builder.with_constant(Alu::IEqual, verdict, Verdict::Terminate as u32);
        self.end_lanes_where(has_ended);
        let is_accepted = self.builder.with_constant(Alu::IEqual, verdict, Verdict::Accept as u32);
        self.define(instruction, &[is_accepted])
    }
}

//! The built-in inputs that a shader works out for itself.

use super::Lowering;
use crate::error::{Result, refuse};
use crate::ir::{Op, System, Value};
use crate::ops::Alu;
use spirv::BuiltIn;

impl Lowering<'_> {
    /// Word `index` of a built-in that has no slot.
    pub fn computed_built_in(&mut self, built_in: BuiltIn, index: u32) -> Result<Value> {
        let axis = index.min(2) as u8;
        let size = self.modes.workgroup_size;
        let invocations: u32 = size.iter().product();
        Ok(match built_in {
            BuiltIn::BaseVertex => self.system(System::BaseVertex),
            BuiltIn::BaseInstance => self.system(System::BaseInstance),
            BuiltIn::DrawIndex => self.system(System::DrawIndex),
            BuiltIn::ViewIndex => self.system(System::ViewIndex),
            BuiltIn::PatchVertices => self.system(System::PatchVertices),
            BuiltIn::DeviceIndex | BuiltIn::SampleMask => Value::ZERO,
            BuiltIn::NumWorkgroups => self.system(System::WorkgroupCount(axis)),
            BuiltIn::WorkgroupSize => self.builder.constant(size[axis as usize]),
            BuiltIn::WorkgroupId => self.workgroup_id(axis),
            BuiltIn::LocalInvocationIndex => self.local_index(),
            BuiltIn::LocalInvocationId => self.local_id(axis),
            BuiltIn::GlobalInvocationId => {
                let (workgroup, local) = (self.workgroup_id(axis), self.local_id(axis));
                let first = self.builder.with_constant(Alu::IMul, workgroup, size[axis as usize]);
                self.builder.binary(Alu::IAdd, first, local)
            }
            BuiltIn::SubgroupSize => self.builder.constant(self.source.subgroup_size),
            BuiltIn::NumSubgroups => self.builder.constant(invocations.div_ceil(self.source.subgroup_size)),
            BuiltIn::SubgroupId => {
                let index = self.workgroup_lane();
                self.builder.with_constant(Alu::UDiv, index, self.source.subgroup_size)
            }
            BuiltIn::SubgroupLocalInvocationId => self.subgroup_lane(),
            BuiltIn::SubgroupEqMask => self.subgroup_mask_word(index, 1, false),
            BuiltIn::SubgroupGeMask => self.subgroup_mask_word(index, !0, false),
            BuiltIn::SubgroupGtMask => self.subgroup_mask_word(index, !1, false),
            BuiltIn::SubgroupLeMask => self.subgroup_mask_word(index, !1, true),
            BuiltIn::SubgroupLtMask => self.subgroup_mask_word(index, !0, true),
            _ if self.source.stage.is_ray_tracing() => self.ray_built_in(built_in, index)?,
            _ => refuse!("built-in {built_in:?} is not supported"),
        })
    }

    pub fn system(&mut self, system: System) -> Value {
        self.builder.pure(Op::System(system), &[])
    }

    pub fn subgroup_lane(&mut self) -> Value {
        let lane = self.builder.pure(Op::LaneNumber, &[]);
        self.builder.with_constant(Alu::URem, lane, self.source.subgroup_size)
    }

    fn subgroup_mask_word(&mut self, index: u32, pattern: u64, inverted: bool) -> Value {
        self.subgroup_mask(pattern, inverted).words().get(index as usize).copied().unwrap_or(Value::ZERO)
    }

    fn workgroup_id(&mut self, axis: u8) -> Value {
        match self.requirements.packed_lanes {
            Some(_) => self.builder.pure(Op::PackedWorkgroupId(axis), &[]),
            None => self.system(System::WorkgroupId(axis)),
        }
    }

    fn local_index(&mut self) -> Value {
        let (lane, width) = (self.workgroup_lane(), self.modes.workgroup_size[0]);
        if !self.square_quads {
            return lane;
        }
        let quad = self.builder.with_constant(Alu::UDiv, lane, 4);
        let terms = [
            (self.field(lane, 0, 1, false), 1),
            (self.field(lane, 1, 1, false), width),
            (self.small_remainder(quad, width / 2), 2),
            (self.small_quotient(quad, width / 2), 2 * width),
        ];
        terms.into_iter().fold(Value::ZERO, |sum, (count, stride)| {
            let term = self.builder.with_constant(Alu::IMul, count, stride);
            self.builder.binary(Alu::IAdd, sum, term)
        })
    }

    /// The lane's number, counted through the waves of its workgroup.
    fn workgroup_lane(&mut self) -> Value {
        let lane = self.builder.pure(Op::LaneNumber, &[]);
        match self.requirements.packed_lanes {
            Some(lanes) => self.small_remainder(lane, lanes),
            None if self.modes.workgroup_size.iter().product::<u32>() <= simd::WAVE as u32 => lane,
            None => {
                let first = self.system(System::FirstInvocation);
                self.builder.binary(Alu::IAdd, first, lane)
            }
        }
    }

    fn local_id(&mut self, axis: u8) -> Value {
        let (size, axis) = (self.modes.workgroup_size, usize::from(axis));
        let index = self.local_index();
        let quotient = self.small_quotient(index, size[..axis].iter().product());
        let is_outermost = size[axis + 1..].iter().all(|&extent| extent == 1);
        if is_outermost && size[axis] != 1 { quotient } else { self.small_remainder(quotient, size[axis]) }
    }

    /// Exact for a dividend and a divisor of up to 1024.
    fn small_quotient(&mut self, dividend: Value, divisor: u32) -> Value {
        const SHIFT: u32 = 21;
        if divisor.is_power_of_two() {
            return self.builder.with_constant(Alu::UDiv, dividend, divisor);
        }
        let scaled = self.builder.with_constant(Alu::IMul, dividend, (1u32 << SHIFT).div_ceil(divisor));
        self.builder.with_constant(Alu::ShiftRight, scaled, SHIFT)
    }

    fn small_remainder(&mut self, dividend: Value, divisor: u32) -> Value {
        if divisor.is_power_of_two() {
            return self.builder.with_constant(Alu::URem, dividend, divisor);
        }
        let quotient = self.small_quotient(dividend, divisor);
        let multiple = self.builder.with_constant(Alu::IMul, quotient, divisor);
        self.builder.binary(Alu::ISub, dividend, multiple)
    }
}

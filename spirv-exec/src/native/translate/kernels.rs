//! Has kernels of the interpreter do what the code does not do itself.
//!
//! The operands are staged in registers after the frames. For a *suspension*, the kernel runs once for all the strips of
//! the wave that come to it. A *call* runs it at once for some lanes of one strip, which suits what is seldom needed.

use super::values::Held;
use super::{Parts, Translator};
use crate::code::Operand;
use crate::ir::{Barrier, Effect, Op, Scope, System, Value, check};
use crate::native::layout::{AT_BARRIER, Extra, Site, StripState};
use machine::{Address, Condition, Load, Reg, ScalarOp, Store, VectorOp};
use smallvec::SmallVec;
use std::mem::offset_of;
use std::ops::Range;

/// What a staging register is for. Strips that are suspended at different sites have different lanes, so those can
/// share their arguments' registers. But a kernel may write all the lanes of its results.
#[derive(Clone, Copy, PartialEq)]
enum Pool {
    SuspensionArguments,
    /// These put a lane's bytes where words have those of other lanes.
    WideSuspensionArguments,
    SuspensionResults,
    Calls,
}

#[derive(Default)]
pub struct Staging {
    /// By `Pool`: the first of two registers for each operand, which may be wide.
    registers: [Vec<u32>; 4],
    /// The scalar slots that no site has yet.
    free_slots: Range<u32>,
    /// Those of calls, by operand.
    call_slots: Vec<Operand>,
}

/// The lanes and the part for which a kernel is called.
#[derive(Clone, Copy)]
pub struct Call {
    /// `None` for a uniform operation, which is done once for the strip.
    pub part: Option<usize>,
    pub lanes: Reg,
    pub extra: Extra,
}

impl Translator<'_> {
    pub(super) fn new_registers(&mut self, count: usize) -> u32 {
        self.linkage.frame_registers += count;
        (self.linkage.frame_registers - count) as u32
    }

    fn staging_register(&mut self, pool: Pool, position: usize) -> Operand {
        while self.staging.registers[pool as usize].len() <= position {
            let first = self.new_registers(2);
            self.staging.registers[pool as usize].push(first);
        }
        Operand::vector(self.staging.registers[pool as usize][position])
    }

    pub(super) fn new_slot(&mut self) -> Operand {
        if self.staging.free_slots.is_empty() {
            let first = self.new_registers(1) * Operand::SLOTS_PER_REGISTER;
            self.staging.free_slots = first..first + Operand::SLOTS_PER_REGISTER;
        }
        Operand::scalar(self.staging.free_slots.next().expect("there is a free slot now"))
    }

    fn call_slot(&mut self, position: usize) -> Operand {
        while self.staging.call_slots.len() <= position {
            let slot = self.new_slot();
            self.staging.call_slots.push(slot);
        }
        self.staging.call_slots[position]
    }

    /// Where the first frame has a value already.
    pub(super) fn permanent(&self, value: Value) -> Option<Operand> {
        self.scheduled.location(value).filter(|_| self.function.node(value).op != Op::System(System::FirstInvocation))
    }

    fn in_slot(slot: Operand) -> Address {
        Address::new(Reg::SHARED, slot.offset() as usize)
    }

    /// A wide value has eight bytes for each lane, in the order of the lanes.
    fn wide_in_frame(&mut self, register: Operand, part: usize) -> Address {
        let lane_bytes = self.lane_bytes();
        let index = self.builder.scalar_with(ScalarOp::Mul, lane_bytes, 2u32);
        Address { index, ..Address::new(Reg::SHARED, register.offset() as usize + 2 * part * self.vector_bytes()) }
    }

    pub(super) fn stage_in_slot(&mut self, value: Value, part: usize, slot: Operand) {
        if self.is_wide(value) {
            let [pairs, _] = self.wide(value, part);
            for half in 0..2 {
                let word = self.builder.vector(VectorOp::Lane(half), &[pairs]);
                self.builder.store(Store::Scalar(4), Self::in_slot(slot).plus(4 * usize::from(half)), &[word]);
            }
        } else if self.is_truth(value) && !self.is_uniform(value) {
            let masks = self.masks(value);
            let (bits, address) = (self.bits_of_masks(&masks), self.in_wave_mask(Reg::SHARED, slot.offset() as usize));
            self.builder.store(Store::Scalar(self.strip_lanes() as u8 / 8), address, &[bits]);
        } else {
            let word = self.scalar(value, part);
            let whole = if self.is_truth(value) { self.builder.scalar(ScalarOp::SignExtend64, &[word]) } else { word };
            self.builder.store(Store::Scalar(8), Self::in_slot(slot), &[whole]);
        }
    }

    fn stage_in_register(&mut self, value: Value, part: usize, register: Operand) {
        if !self.is_wide(value) {
            let (address, vector) = (self.in_frame(register, part), self.vector(value, part));
            return self.builder.store(Store::Vector, address, &[vector]);
        }
        let address = self.wide_in_frame(register, part);
        for (half, pairs) in self.wide(value, part).into_iter().enumerate() {
            for quad in 0..self.lanes / 4 {
                self.builder.store(Store::Quad(quad as u8), address.plus(32 * quad + 16 * half), &[pairs]);
            }
        }
    }

    /// One part of a kernel's result.
    fn staged_result(&mut self, value: Value, part: usize, operand: Operand) -> Held {
        let word =
            |builder: &mut machine::Builder, skip| builder.load(Load::Scalar(4), Self::in_slot(operand).plus(skip));
        match (operand.is_scalar(), self.is_wide(value)) {
            (true, true) => {
                let [low, high] = [0, 4].map(|skip| word(&mut self.builder, skip));
                Held::wide([self.zipped_scalars(low, high); 2])
            }
            (true, false) if self.is_truth(value) && !self.is_uniform(value) => {
                let address = self.in_wave_mask(Reg::SHARED, operand.offset() as usize);
                let bits = self.builder.load(Load::Scalar(self.strip_lanes() as u8 / 8), address);
                Held::vector(self.masks_of_bits(bits)[part])
            }
            (true, false) => {
                let scalar = word(&mut self.builder, 0);
                Held::scalar(self.builder.scalar_with(ScalarOp::And, scalar, self.shapes.maximum(value)))
            }
            (false, true) => {
                let (address, index) =
                    (self.wide_in_frame(operand, part), self.builder.constant(|lane| 8 * lane as u32));
                let base = self.builder.scalar(ScalarOp::Add64, &[address.base, address.index]);
                Held::wide([0, 2].map(|part| {
                    self.builder.load(Load::Gather { bytes: 16, part }, Address { base, index, ..address })
                }))
            }
            (false, false) => {
                let address = self.in_frame(operand, part);
                let vector = self.builder.load(Load::Vector(4), address);
                // The range of a narrow load must hold whatever the frame has.
                Held::vector(self.builder.vector_with(VectorOp::And, vector, self.shapes.maximum(value)))
            }
        }
    }

    pub(super) fn site(
        &self,
        value: Value,
        arguments: SmallVec<[Operand; 4]>,
        results: SmallVec<[Operand; 4]>,
        extra: Extra,
    ) -> Site {
        let step = self.scheduled.step(value).unwrap_or(u32::MAX);
        Site { op: Some(self.function.node(value).op), step, arguments, results, extra }
    }

    fn add_site(&mut self, site: Site) -> u32 {
        self.linkage.sites.push(site);
        self.linkage.sites.len() as u32 - 1
    }

    pub(super) fn store_lanes(&mut self, bits: Reg) {
        self.builder.store(Store::Scalar(4), Address::new(Reg::STATE, offset_of!(StripState, lanes)), &[bits]);
    }

    pub(super) fn suspend_at(&mut self, site: Site) {
        self.linkage.strips.meet_at_sites = true;
        if let Some(first) = self.scheduled.divergence.first_waiting(self.block) {
            for index in self.function.loops_around(self.block) {
                self.flow.pacing[index as usize].may_overtake |= first <= self.function.loops[index as usize].last;
            }
        }
        let number = self.add_site(site);
        self.set_state(offset_of!(StripState, point), number);
        self.builder.suspend();
    }

    /// Waits for the other strips of the wave.
    pub(super) fn meet(&mut self) {
        self.suspend_at(Site {
            op: None,
            step: 0,
            arguments: SmallVec::new(),
            results: SmallVec::new(),
            extra: Extra::Nothing,
        });
    }

    /// The strips must come to the current block in the same iteration of each loop around it.
    pub(super) fn keep_in_step(&mut self) {
        for index in self.function.loops_around(self.block) {
            self.flow.pacing[index as usize].needs_same_iteration = true;
        }
    }

    pub(super) fn barrier(&mut self, barrier: Barrier) {
        if barrier.fence().concerns_other_threads() {
            self.builder.fence();
        }
        let is_whole = self.shader.has_whole_workgroups();
        let together = match barrier.execution {
            Scope::Invocation => 1,
            Scope::Subgroup => self.shader.subgroup_size as usize,
            _ if is_whole => self.shader.invocations(),
            _ => simd::WAVE,
        };
        if together <= self.strip_lanes() {
            return;
        }
        if is_whole && barrier.execution >= Scope::Workgroup {
            self.linkage.strips.meet_at_barriers = true;
            self.set_state(offset_of!(StripState, point), AT_BARRIER);
            self.builder.suspend();
        } else {
            self.keep_in_step();
            self.meet();
        }
    }

    /// Has the kernel of a node run for the active lanes of the wave.
    pub(super) fn suspend_for_kernel(&mut self, value: Value) {
        let (op, mut has_slots) = (self.function.node(value).op, false);
        let mut arguments = SmallVec::<[Operand; 4]>::new();
        for (position, &argument) in self.function.arguments(value).iter().enumerate() {
            arguments.push(match self.permanent(argument) {
                Some(operand) => operand,
                None if self.is_uniform(argument) || self.is_truth(argument) => {
                    let slot = self.new_slot();
                    self.stage_in_slot(argument, 0, slot);
                    has_slots = true;
                    slot
                }
                None => {
                    let pool =
                        if self.is_wide(argument) { Pool::WideSuspensionArguments } else { Pool::SuspensionArguments };
                    let register = self.staging_register(pool, position);
                    (0..self.parts).for_each(|part| self.stage_in_register(argument, part, register));
                    register
                }
            });
        }
        let in_slots = self.is_uniform(value) || self.is_truth(value);
        let result =
            |index| if in_slots { self.new_slot() } else { self.staging_register(Pool::SuspensionResults, index) };
        let results: SmallVec<[Operand; 4]> = (0..op.results()).map(result).collect();

        let is_lane_wise = matches!(
            op,
            Op::Wide(_) | Op::Effect(Effect::Image(_) | Effect::Atomic(_) | Effect::Load(_) | Effect::Store(_))
        );
        if has_slots || !is_lane_wise {
            self.keep_in_step();
        }
        let extra = match op {
            Op::Effect(Effect::Image(access)) => {
                self.linkage.images.add(&self.shader.code, access, &arguments, &results)
            }
            _ => None,
        };
        let bits = self.bits_of_masks(&self.active.clone());
        self.store_lanes(bits);
        self.suspend_at(self.site(value, arguments, results.clone(), extra.map_or(Extra::Nothing, Extra::Sample)));
        for (index, operand) in results.into_iter().enumerate() {
            for part in self.parts_of(value) {
                let held = self.staged_result(value.result(index), part, operand);
                self.hold(value.result(index), part, held);
            }
        }
    }

    /// Runs the kernel of a node now, and returns one part of its results.
    pub(super) fn call_kernel(&mut self, value: Value, call: Call) -> SmallVec<[Held; 4]> {
        let (op, arguments) = (self.function.node(value).op, self.function.arguments(value));
        let operands = self.stage_for_call(arguments, call.part.unwrap_or(0));
        let result = |index| match self.shapes.is_flat(value) {
            true => self.call_slot(arguments.len() + index),
            false => self.staging_register(Pool::Calls, arguments.len() + index),
        };
        let results: SmallVec<[Operand; 4]> = (0..op.results()).map(result).collect();
        self.call_site(self.site(value, operands, results.clone(), call.extra), call);
        let staged = |(index, operand)| self.staged_result(value.result(index), call.part.unwrap_or(0), operand);
        results.into_iter().enumerate().map(staged).collect()
    }

    /// Has the first of some lanes reported as outside a variable of `size` bytes.
    pub(super) fn report_outside(&mut self, value: Value, size: u32, offset: Value, call: Call) {
        let arguments = self.stage_for_call(&[Value::TRUE, Value::TRUE, Value::ZERO, offset], call.part.unwrap_or(0));
        let op = Some(Op::Effect(Effect::Check(crate::ir::CheckedAccess::Variable { size })));
        self.call_site(Site { op, ..self.site(value, arguments, SmallVec::new(), Extra::Nothing) }, call);
    }

    fn stage_for_call(&mut self, arguments: &[Value], part: usize) -> SmallVec<[Operand; 4]> {
        let stage = |(position, &argument): (usize, &Value)| match self.permanent(argument) {
            _ if argument == Value::TRUE => Operand::TRUE,
            _ if argument == Value::ZERO => Operand::ZERO,
            Some(operand) if operand.is_scalar() || !self.shapes.is_flat(argument) => operand,
            _ if self.shapes.is_flat(argument) || self.is_truth(argument) => {
                let slot = self.call_slot(position);
                self.stage_in_slot(argument, part, slot);
                slot
            }
            _ => {
                let register = self.staging_register(Pool::Calls, position);
                self.stage_in_register(argument, part, register);
                register
            }
        };
        arguments.iter().enumerate().map(stage).collect()
    }

    fn call_site(&mut self, site: Site, call: Call) {
        let bits = match call.part {
            Some(part) => {
                let own = self.builder.vector(VectorOp::BitsOfMask, &[call.lanes]);
                self.builder.scalar_with(ScalarOp::Left, own, (part * self.lanes) as u32)
            }
            None => self.bits_of_masks(&self.active.clone()),
        };
        self.store_lanes(bits);
        let number = self.add_site(site);
        self.builder.call(number);
    }

    /// An `Effect::Check`, which costs one test unless a lane is suspect.
    pub(super) fn check(&mut self, value: Value) {
        let (suspect, label) = (self.function.arguments(value)[check::SUSPECT], self.builder.label());
        if self.is_uniform(suspect) {
            let (test, operands) = self.falsity(suspect);
            self.builder.branch(test, operands, false, label);
        } else {
            let (active, suspects) = (self.active.clone(), self.masks(suspect));
            let lanes: Parts = self.combined(VectorOp::MaskAnd, &active, &suspects);
            let any =
                lanes[1..].iter().fold(lanes[0], |any, &mask| self.builder.vector(VectorOp::MaskOr, &[any, mask]));
            self.builder.branch(Condition::AnyInBoth, [any, any], true, label);
        }
        let onward = self.builder.start_cold(label);
        let is_uniform = self.function.arguments(value).iter().all(|&argument| self.is_uniform(argument));
        for part in 0..if is_uniform { 1 } else { self.parts } {
            let call = Call { part: (!is_uniform).then_some(part), lanes: self.active[part], extra: Extra::Nothing };
            self.call_kernel(value, call);
        }
        self.builder.end_aside(onward);
    }
}

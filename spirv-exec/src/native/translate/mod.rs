//! Translates a shader's IR into virtual instructions for one strip.
//!
//! A strip has one, two, four or eight *parts*, each of which is one vector. Every operation on varying values is done once for
//! each part, so that the parts hide each other's latency.

mod arithmetic;
mod atomic;
mod control;
mod division;
mod kernels;
mod loads;
mod matrices;
mod memory;
mod pairs;
mod private;
mod reading;
mod unrolling;
mod values;
mod wide;
mod writing;

use super::analysis::{Assumption, Shapes, Structure};
use super::layout::{Globals, Site, StripState, Strips};
use super::sampling::ImageSites;
use crate::interface::Stage;
use crate::ir::{Effect, Function, Op, PROLOGUE, Value};
use crate::scheduled::Scheduled;
use crate::shader::CompiledShader;
use machine::{Address, Builder, Header, Load, RESUME_BYTES, Reg, ScalarOp, Store, Target, VectorOp};
use simd::{Lanes, WAVE};
use smallvec::SmallVec;
use std::collections::HashSet;
use std::mem::offset_of;
use values::Held;

/// A shader whose code would have more virtual instructions than this stays in the interpreter.
pub const MOST_INSTRUCTIONS: usize = 200_000;

/// A register for each part.
type Parts = SmallVec<[Reg; 4]>;

/// What the translation gives, besides the function.
#[derive(Debug)]
pub struct Linkage {
    pub strips: Strips,
    pub sites: Vec<Site>,
    pub images: ImageSites,
    /// For each reach, its handle if that is a constant.
    pub reaches: Vec<Option<u32>>,
    /// The constant handles that some store has.
    pub stored_handles: HashSet<u32>,
    /// The size of all the frames and the staging registers.
    pub frame_registers: usize,
    pub uses_tables: bool,
}

struct Translator<'a> {
    shader: &'a CompiledShader,
    scheduled: &'a Scheduled,
    function: &'a Function,
    shapes: &'a Shapes<'a>,
    structure: &'a Structure,
    builder: Builder,
    is_tentative: bool,
    /// Of a vector.
    lanes: usize,
    parts: usize,
    /// By value, and then by part.
    held: Vec<Held>,
    /// By value: how many times it is used.
    uses: Vec<u32>,
    /// The block that is being translated, and its active lanes. Some part has at least one.
    block: u32,
    active: Parts,
    /// The lanes with which the strip started, and the bits that they were made from.
    first_active: Option<(Parts, Reg)>,
    /// The number in its workgroup of the strip's first invocation.
    invocation: Reg,
    flow: control::Flow,
    staging: kernels::Staging,
    run: matrices::Run,
    /// A store that is left for the next one to do.
    postponed_store: Option<Value>,
    last_division: Option<division::Division>,
    linkage: Linkage,
}

/// `None` if the shader is too large, or not in proper SSA form. `analysis::Repetition` says what tentative code is.
pub fn translate(
    shader: &CompiledShader,
    target: &'static dyn Target,
    assumed: &[Assumption],
    is_tentative: bool,
) -> Option<(machine::Function, Linkage)> {
    let scheduled = &shader.scheduled;
    if scheduled.schedule.iter().map(Vec::len).sum::<usize>() + scheduled.function.blocks.len() > MOST_INSTRUCTIONS {
        return None;
    }
    let (mut builder, structure) = (Builder::new(target), Structure::new(scheduled)?);
    if is_tentative || shader.requirements.denormals {
        builder.underflow_natively();
    }
    let (lanes, shapes) = (builder.lanes(), Shapes::new(shader, builder.lanes(), assumed));
    let parts = unrolling::parts(shader, &shapes, lanes);
    let is_whole = shader.has_whole_workgroups();
    let are_full = is_whole && shader.invocations().is_multiple_of(parts * lanes);
    let strips = Strips { lanes: parts * lanes, meet_at_sites: false, meet_at_barriers: false, are_full };
    let frames = shader.code.frame.registers as usize * if shader.code.suspends { shader.waves() } else { 1 };
    let mut translator = Translator {
        shader,
        scheduled,
        function: &scheduled.function,
        shapes: &shapes,
        structure: &structure,
        builder,
        is_tentative,
        lanes,
        parts,
        held: vec![Held::NOTHING; scheduled.function.nodes.len() * parts],
        uses: count_uses(scheduled),
        block: PROLOGUE,
        active: Parts::new(),
        first_active: None,
        invocation: Reg::NONE,
        flow: control::Flow::default(),
        staging: kernels::Staging::default(),
        run: matrices::Run::default(),
        postponed_store: None,
        last_division: None,
        linkage: Linkage {
            stored_handles: HashSet::new(),
            strips,
            sites: vec![],
            images: ImageSites::new(target),
            reaches: vec![],
            frame_registers: frames,
            uses_tables: false,
        },
    };
    translator.start_strip();
    translator.blocks()?;
    Some((translator.builder.finish(), translator.linkage))
}

fn count_uses(Scheduled { function, schedule, .. }: &Scheduled) -> Vec<u32> {
    let mut uses = vec![0; function.nodes.len()];
    let arguments = schedule.iter().flatten().flat_map(|&user| function.arguments(user)).copied();
    let conditions = function.blocks.iter().filter_map(|block| block.terminator.operand());
    arguments.chain(conditions).for_each(|value| uses[value.index()] += 1);
    uses
}

impl Translator<'_> {
    fn strip_lanes(&self) -> usize {
        self.parts * self.lanes
    }

    fn vector_bytes(&self) -> usize {
        4 * self.lanes
    }

    /// Works out where the strip is, and which of its lanes are active.
    fn start_strip(&mut self) {
        let (strip_lanes, shader) = (self.strip_lanes(), self.shader);
        let builder = &mut self.builder;
        builder.reserve(size_of::<StripState>() - RESUME_BYTES as usize, 4);
        let is_whole = shader.has_whole_workgroups();
        let strip = match is_whole && shader.invocations() <= strip_lanes {
            true => builder.immediate(0u32),
            false => builder.load(Load::Scalar(4), Address::new(Reg::CONTEXT, offset_of!(Header, strip))),
        };
        let first_lane = builder.scalar_with(ScalarOp::Mul, strip, strip_lanes as u32);
        self.invocation = first_lane;
        if shader.waves() > 1 {
            let first =
                builder.load(Load::Scalar(4), Address::new(Reg::CONTEXT, offset_of!(Globals, first_invocation)));
            self.invocation = builder.scalar(ScalarOp::Add, &[first, first_lane]);
        }

        let lane = builder.scalar_with(ScalarOp::And, self.invocation, WAVE as u32 - 1);
        let lane_bytes = builder.scalar_with(ScalarOp::Mul, lane, 4u32);
        builder.store(Store::Scalar(4), Address::new(Reg::STATE, offset_of!(StripState, lane_bytes)), &[lane_bytes]);
        if shader.requirements.private_words != 0 {
            let frame_bytes = u32::from(shader.code.suspends) * shader.code.frame.registers * size_of::<Lanes>() as u32;
            let wave = builder.scalar_with(ScalarOp::Right, self.invocation, WAVE.ilog2());
            let frame = builder.scalar_with(ScalarOp::Mul, wave, frame_bytes);
            let bytes = builder.scalar(ScalarOp::Add, &[frame, lane_bytes]);
            builder.store(Store::Scalar(4), Address::new(Reg::STATE, offset_of!(StripState, private_bytes)), &[bytes]);
        }

        self.active = if self.linkage.strips.are_full {
            Parts::from_elem(builder.mask(true), self.parts)
        } else {
            let all = builder.load(Load::Scalar(8), Address::new(Reg::CONTEXT, offset_of!(Globals, active)));
            let bits = builder.scalar(ScalarOp::Right64, &[all, first_lane]);
            let bits = self.builder.scalar_with(ScalarOp::And, bits, simd::first_lanes(strip_lanes) as u32);
            let masks = self.masks_of_bits(bits);
            self.first_active = Some((masks.clone(), bits));
            masks
        };
    }

    fn masks_of_bits(&mut self, bits: Reg) -> Parts {
        let of_part = |part| {
            let own = self.builder.scalar_with(ScalarOp::Right, bits, (part * self.lanes) as u32);
            self.builder.vector(VectorOp::MaskOfBits, &[own])
        };
        (0..self.parts).map(of_part).collect()
    }

    /// A bit for each lane of the strip.
    fn bits_of_masks(&mut self, masks: &[Reg]) -> Reg {
        if let Some((_, bits)) = self.first_active.as_ref().filter(|(first, _)| first[..] == *masks) {
            return *bits;
        }
        let mut all = self.builder.immediate(0u32);
        for (part, &mask) in masks.iter().enumerate() {
            let bits = self.builder.vector(VectorOp::BitsOfMask, &[mask]);
            let placed = self.builder.scalar_with(ScalarOp::Left, bits, (part * self.lanes) as u32);
            all = self.builder.scalar(ScalarOp::Or, &[placed, all]);
        }
        all
    }

    fn lane_bytes(&mut self) -> Reg {
        self.builder.fixed_word(Reg::STATE, offset_of!(StripState, lane_bytes))
    }

    /// Where the strip has its bits in a mask of the whole wave.
    fn in_wave_mask(&mut self, base: Reg, offset: usize) -> Address {
        let lane_bytes = self.lane_bytes();
        Address { index: self.builder.scalar_with(ScalarOp::Right, lane_bytes, 5u32), ..Address::new(base, offset) }
    }

    fn helpers(&mut self) -> Parts {
        let address = self.in_wave_mask(Reg::CONTEXT, offset_of!(Globals, helpers));
        let bits = self.builder.load(Load::Scalar(self.strip_lanes() as u8 / 8), address);
        self.masks_of_bits(bits)
    }

    /// The active lanes that may write to memory.
    fn writing_lanes(&mut self) -> Parts {
        if self.shader.stage != Stage::Fragment && !self.shader.modes.discards {
            return self.active.clone();
        }
        let helpers = self.helpers();
        self.combined(VectorOp::MaskAndNot, &self.active.clone(), &helpers)
    }

    /// An operation on each part of two values.
    fn combined(&mut self, op: VectorOp, a: &[Reg], b: &[Reg]) -> Parts {
        a.iter().zip(b).map(|(&a, &b)| self.builder.vector(op, &[a, b])).collect()
    }

    fn demote(&mut self) {
        let (address, bytes) =
            (self.in_wave_mask(Reg::CONTEXT, offset_of!(Globals, helpers)), self.strip_lanes() as u8 / 8);
        let (old, demoted) =
            (self.builder.load(Load::Scalar(bytes), address), self.bits_of_masks(&self.active.clone()));
        let new = self.builder.scalar(ScalarOp::Or, &[old, demoted]);
        self.builder.store(Store::Scalar(bytes), address, &[new]);
    }

    /// Translates a block's nodes, apart from its phis.
    fn nodes(&mut self) -> Option<()> {
        let nodes = &self.scheduled.schedule[self.block as usize];
        for (position, &value) in nodes.iter().enumerate() {
            match self.function.node(value).op {
                _ if self.offer_to_run(value) => {}
                Op::Phi | Op::Projection | Op::Constant(_) | Op::True | Op::System(_) => {}
                Op::LaneNumber | Op::Input(_) | Op::PackedWorkgroupId(_) | Op::Broadcast => {}
                Op::LoopExit(_) => self.loop_exit(value),
                Op::Alu(alu) => self.arithmetic(value, alu),
                Op::Wide(_) | Op::Pack | Op::Low | Op::High => self.wide_operation(value),
                Op::Effect(effect) => self.effect(value, effect, &nodes[position + 1..]),
            }
            if self.builder.size() > MOST_INSTRUCTIONS {
                return None;
            }
        }
        self.end_run();
        Some(())
    }

    /// `later` are the nodes after it in its block.
    fn effect(&mut self, value: Value, effect: Effect, later: &[Value]) {
        match effect {
            Effect::Load(access) => self.load(value, access, later),
            Effect::Store(access) => self.store(value, access, later),
            Effect::Atomic(atomic) => self.atomic(value, atomic),
            Effect::PrivateLoad(private) => self.load_private(value, private),
            Effect::PrivateStore(private) => self.store_private(value, private),
            Effect::TableLoad(kind) => self.load_table(value, kind),
            Effect::TableStore(kind) => self.store_table(value, kind),
            Effect::Helpers => {
                let helpers = self.helpers();
                helpers.into_iter().enumerate().for_each(|(part, mask)| self.hold(value, part, Held::vector(mask)));
            }
            Effect::Demote => self.demote(),
            Effect::Barrier(barrier) => self.barrier(barrier),
            Effect::Fence(fence) if fence.concerns_other_threads() => self.builder.fence(),
            Effect::Fence(_) => {}
            Effect::Matrix(_) => self.matrix(value),
            Effect::Check(_) => self.check(value),
            Effect::Outputs => self.outputs(value),
            _ => self.suspend_for_kernel(value),
        }
    }

    fn outputs(&mut self, value: Value) {
        for (output, &word) in self.shader.interface.outputs.iter().zip(self.function.arguments(value)) {
            let register = self.shader.code.frame.io_operand(output.register);
            for part in (0..self.parts).filter(|_| self.scheduled.location(word) != Some(register)) {
                let (address, vector) = (self.in_frame(register, part), self.vector(word, part));
                self.builder.store(Store::Vector, address, &[vector]);
            }
        }
    }
}

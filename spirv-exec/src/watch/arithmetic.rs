//! How operations pass on what is unwritten, and the NaNs that they make.

use super::steps::{EffectOperands, Watch, instruction_word};
use super::taints::{Taint, Taints};
use crate::code::{Instruction, Operand};
use crate::error::Fault;
use crate::interpreter::{Context, Frame};
use crate::ir::{Effect, Op, ScanKind};
use crate::ops::{Alu, SIGN, Signature, Wide};
use simd::{Lanes, WAVE, first_lanes, set_bits};

const ONE: u32 = 1f32.to_bits();

/// An instruction whose operands are not all written, before it runs.
struct Tainted<'a> {
    frame: &'a Frame<'a>,
    instruction: &'a Instruction,
    taints: [Taint; 3],
}

impl Tainted<'_> {
    fn mask(&self, position: usize) -> u64 {
        self.frame.scalar(Operand::scalar(self.instruction.operands[position] / size_of::<u64>() as u32))
    }

    fn is_uniform(&self, position: usize) -> bool {
        self.instruction.form >> position & 1 != 0
    }

    fn word(&self, position: usize, lane: usize) -> u32 {
        match self.is_uniform(position) {
            true => self.mask(position) as u32,
            false => self.frame.registers()[self.instruction.operands[position] as usize / size_of::<Lanes>()].0[lane],
        }
    }

    /// The taint of one operand, but not where another is written and makes it irrelevant.
    fn unless(&self, position: usize, other: usize, cancels: impl Fn(u32) -> bool) -> Taint {
        let (taint, candidates) = (self.taints[position], self.taints[position].lanes & !self.taints[other].lanes);
        let cancelled = match self.is_uniform(other) {
            true if cancels(self.word(other, 0)) => candidates,
            true => 0,
            false => set_bits(candidates).fold(0, |all, lane| all | u64::from(cancels(self.word(other, lane))) << lane),
        };
        taint.within(!cancelled)
    }

    fn product(&self, is_zero: fn(u32) -> bool) -> Taint {
        self.unless(0, 1, is_zero).spread().or(self.unless(1, 0, is_zero).spread())
    }

    /// `And`, or with `inverted` all ones, `Or`.
    fn masked(&self, inverted: u32) -> Taint {
        let through = |position: usize, other: usize| {
            let bits = self.taints[position].bits;
            let taint = self.unless(position, other, |mask| (mask ^ inverted) & bits == 0);
            // Lanes may differ in their masks, and only the bits that all of them keep are surely unwritten.
            let masked = set_bits(taint.lanes & !self.taints[other].lanes);
            taint.with_bits(masked.fold(bits, |bits, lane| bits & (self.word(other, lane) ^ inverted)))
        };
        through(0, 1).or(through(1, 0))
    }

    fn shifted(&self, alu: Alu) -> Taint {
        let [value, distance, _] = self.taints;
        match (self.is_uniform(1), value.bits) {
            _ if !distance.is_clean() => value.spread().or(distance.spread()),
            (true, bits) => value.with_bits(alu.words([bits, self.word(1, 0), 0])),
            (false, u32::MAX) => value,
            // Each lane picks its own bytes of a word that is partly written.
            (false, _) => Taint::default(),
        }
    }

    fn result(&self, alu: Alu) -> Taint {
        use Alu::*;
        let [a, b, c] = self.taints;
        let is_zero = |word| word & !SIGN == 0;
        match alu {
            Move | MaskMove | Not => a,
            Select | MaskSelect => chosen(self.mask(0), self.taints),
            MaskAnd => a.within(b.lanes | self.mask(1)).or(b.within(self.mask(0))),
            MaskAndNot => a.within(b.lanes | !self.mask(1)).or(b.within(self.mask(0))),
            MaskOr => a.within(b.lanes | !self.mask(1)).or(b.within(!self.mask(0))),
            And => self.masked(0),
            Or => self.masked(u32::MAX),
            Xor => a.or(b),
            ShiftLeft | ShiftRight | ShiftRightSigned => self.shifted(alu),
            HalfToFloat => a.with_bits(a.bits & 0xffff).spread(),
            FloatToHalf | TruncateToHalf => a.with_bits(0xffff),
            IMul => self.product(|word| word == 0),
            FMul | FMulExact => self.product(is_zero),
            Fma | Fms | Fnma => self.product(is_zero).or(c.spread()),
            FMix => self.unless(0, 2, |weight| weight == ONE).or(self.unless(1, 2, is_zero)).or(c).spread(),
            FineDx | FineDy | CoarseDx | CoarseDy => Taint::whole(whole_clusters(a.lanes, 4), a.origin),
            _ => a.or(b).or(c).spread(),
        }
    }
}

/// Of a selection by this mask.
fn chosen(mask: u64, [condition, if_true, if_false]: [Taint; 3]) -> Taint {
    condition.spread().or(if_true.within(mask)).or(if_false.within(!mask))
}

/// All the lanes of each cluster that has one of these.
fn whole_clusters(lanes: u64, size: usize) -> u64 {
    let clusters = (0..WAVE).step_by(size).map(|first| first_lanes(size) << first);
    clusters.filter(|cluster| cluster & lanes != 0).fold(0, |all, cluster| all | cluster)
}

fn taint_of(alu: Alu, instruction: &Instruction, taints: &Taints, context: &Context) -> Taint {
    let taints = instruction.operands.map(|offset| taints.at(offset));
    if taints.iter().all(|taint| taint.is_clean()) {
        return Taint::default();
    }
    let taint = Tainted { frame: &context.frame, instruction, taints }.result(alu);
    // Only a selection keeps anything for the idle lanes.
    let is_lane_by_lane = !instruction.uniform && matches!(alu.signature(), Signature::Words | Signature::Test);
    if is_lane_by_lane { taint.within(context.active) } else { taint }
}

impl Watch<'_> {
    /// Does a `Step::Run`.
    #[inline]
    pub fn run(&mut self, context: &mut Context, mut next: u32, vectors: u32) {
        let (code, handlers) = (context.code, self.watcher.handlers);
        while !self.taints.are_clean() {
            let instruction = &code.instructions[next as usize];
            let Some(alu) = instruction.alu() else { return };
            self.taints.set_at(instruction.result, taint_of(alu, instruction, &self.taints, context));
            if handlers.run_one(code, next, &mut context.frame, vectors) {
                self.sign_nans(context, next);
            }
            next += 1;
        }
        while let Some(index) = handlers.run_to_nan(code, next, &mut context.frame, vectors) {
            self.sign_nans(context, index);
            next = index + 1;
        }
    }

    /// Puts the name of an instruction in the NaNs that it has just made.
    #[cold]
    fn sign_nans(&mut self, context: &mut Context, index: u32) {
        let (code, lanes) = (context.code, context.frame.scalar(Operand::SPARE) & context.active);
        if lanes == 0 {
            return;
        }
        let nan = self.state.nan_of(self.shader, code.instruction_origins.get(index as usize).copied().unwrap_or(0));
        let result = match code.instructions[index as usize] {
            Instruction { form: Instruction::SCALAR, result, .. } => Operand::scalar(result / size_of::<u64>() as u32),
            Instruction { result, .. } => Operand::vector(result / size_of::<Lanes>() as u32),
        };
        set_bits(lanes).for_each(|lane| context.frame.set_word(result, lane, nan));
    }

    /// Does a `Step::Wide`.
    #[inline]
    pub fn wide(&mut self, context: &mut Context, op: Op, (arguments, results): EffectOperands) -> Result<(), Fault> {
        if !self.taints.are_clean() {
            let taint = match (op, arguments) {
                (Op::Wide(Wide::Like(Alu::Select)), &[mask, if_true, if_false]) => {
                    chosen(context.frame.scalar(mask), [mask, if_true, if_false].map(|it| self.taints.of(it)))
                }
                _ => self.taints.of_any(arguments),
            };
            self.taints.set_at(results[0].offset(), taint);
        }
        if !matches!(op, Op::Wide(Wide::Like(alu)) if alu.may_make_nan()) {
            return context.perform(op, arguments, results);
        }
        let nans = |context: &Context, operand| {
            let is_nan = |lane| f64::from_bits(context.frame.wide(operand, lane)).is_nan();
            set_bits(context.active).fold(0u64, |lanes, lane| lanes | u64::from(is_nan(lane)) << lane)
        };
        let before = arguments.iter().fold(0, |lanes, &argument| lanes | nans(context, argument));
        context.perform(op, arguments, results)?;
        for lane in set_bits(nans(context, results[0]) & !before) {
            // A conversion to 32 bits keeps the top of the payload.
            let payload = u64::from(self.state.nan_of(self.shader, instruction_word(context)))
                << (f64::MANTISSA_DIGITS - f32::MANTISSA_DIGITS);
            context.frame.set_wide(results[0], lane, f64::INFINITY.to_bits() | payload);
        }
        Ok(())
    }

    /// The taint of a ballot, a shuffle or a scan.
    pub fn across_subgroup(&mut self, context: &Context, effect: Effect, arguments: &[Operand]) -> Taint {
        let (all, size) = (self.taints.of_any(arguments).within(context.active), context.shader.subgroup_size as usize);
        let lanes = match effect {
            _ if all.is_clean() => 0,
            Effect::Shuffle => {
                let (values, sources) = (self.taints.of(arguments[0]).within(context.active), arguments[1]);
                let source = |lane: usize| lane / size * size + context.frame.word(sources, lane) as usize % size;
                let own = self.taints.of(sources).lanes;
                set_bits(context.active).fold(own, |lanes, lane| lanes | (values.lanes >> source(lane) & 1) << lane)
            }
            Effect::Scan(scan) if scan.kind != ScanKind::Reduce => set_bits(all.lanes).fold(0, |lanes, lane| {
                let later = u64::MAX << lane << u32::from(scan.kind == ScanKind::Exclusive);
                lanes | later & whole_clusters(1 << lane, scan.cluster.into())
            }),
            Effect::Scan(scan) => whole_clusters(all.lanes, scan.cluster.into()),
            _ => whole_clusters(all.lanes, size),
        };
        Taint::whole(lanes, all.origin)
    }
}

//! The shape and the range of every word.
//!
//! Local ids are linear in the lane, so many integers are a *base*, which is the same in all the lanes of a vector, plus
//! a constant *pattern*. The translation computes only the base of such a value, as a scalar. An access at such an
//! offset needs one check and no gather.

use super::low_bits::LowBits;
use crate::ir::{ENTRY, Effect, Op, PROLOGUE, RegisterClass, System, Value};
use crate::ops::{Alu, INDEX_MARGIN_SHIFT, Signature};
use crate::scheduled::Scheduled;
use crate::shader::CompiledShader;
use machine::MOST_LANES;
use rustc_hash::FxHashMap;
use simd::WAVE;

/// The code may rely on a result of the prologue being a multiple of a power of two.
#[derive(Clone, Copy, Debug)]
pub struct Assumption {
    pub value: Value,
    /// How many of its low bits are zero.
    pub zeroes: u32,
}

/// What each lane adds to the base. Lanes that the target lacks repeat the first.
pub type Pattern = [u32; MOST_LANES];

/// An index into `Shapes::patterns`.
type PatternNumber = u32;
const FLAT: PatternNumber = 0;

/// After this many passes, the loops' phis that still change are given up on.
const PASSES: usize = 4;

#[derive(Clone, Copy, PartialEq)]
struct Shape {
    /// `None` if the lanes are unrelated.
    pattern: Option<PatternNumber>,
    /// Of the base.
    low_bits: LowBits,
    /// No active lane is above it, nor any other lane of a value that has a pattern.
    maximum: u32,
    /// A uniform value that the vector unit computes, and holds in every lane.
    is_in_vector: bool,
    /// It has no pattern, but the active lanes of each quad are equal, as in anything made from `id / 4`.
    quads_agree: bool,
}

impl Shape {
    const VARYING: Shape =
        Shape { pattern: None, low_bits: LowBits::UNKNOWN, maximum: u32::MAX, is_in_vector: false, quads_agree: false };
    const FLAT: Shape = Shape { pattern: Some(FLAT), ..Shape::VARYING };
    const FLAT_VECTOR: Shape = Shape { is_in_vector: true, ..Shape::FLAT };

    fn constant(bits: u32) -> Shape {
        Shape { low_bits: LowBits::new(u32::BITS, bits), maximum: bits, ..Shape::FLAT }
    }
}

pub struct Shapes<'a> {
    shader: &'a CompiledShader,
    /// Of a vector.
    lanes: usize,
    /// By `Value`. `None` until it has been visited.
    shapes: Vec<Option<Shape>>,
    patterns: Vec<Pattern>,
    numbers: FxHashMap<Pattern, PatternNumber>,
    /// How many low bits of some results of the prologue are taken to be zero.
    assumed: FxHashMap<Value, u32>,
}

/// The translation can do it on scalars.
pub fn is_scalar_operation(alu: Alu) -> bool {
    use Alu::*;
    matches!(alu, Move | IAdd | ISub | IMul | And | Or | Xor | ShiftLeft | ShiftRight | ShiftRightSigned | Select)
        || matches!(alu, UMin | UMax | SMin | SMax | UDiv | URem | UMulHigh | IEqual | SLess | ULess | BoundIndex)
        || alu.signature() == Signature::Masks
}

impl<'a> Shapes<'a> {
    pub fn new(shader: &'a CompiledShader, lanes: usize, assumed: &[Assumption]) -> Shapes<'a> {
        let Scheduled { function, schedule, .. } = &shader.scheduled;
        let mut shapes = Shapes {
            shader,
            lanes,
            shapes: vec![None; function.nodes.len()],
            patterns: vec![],
            numbers: FxHashMap::default(),
            assumed: assumed.iter().map(|assumption| (assumption.value, assumption.zeroes)).collect(),
        };
        shapes.number(|_| 0);
        let first_header = function.loops.first().map_or(0, |first| first.header);
        for pass in 0.. {
            let mut is_stale = false;
            for &value in schedule.iter().flatten() {
                // What comes before the first loop cannot change.
                if pass != 0 && function.node(value).block < first_header {
                    continue;
                }
                let mut shape = shapes.shape_of(value);
                shape.quads_agree = shape.pattern.is_none() && shapes.keeps_quads(value);
                if shapes.is_carried(value) {
                    shape = shapes.widened(value, shape, pass);
                    is_stale |= shapes.shapes[value.index()] != Some(shape);
                }
                shapes.shapes[value.index()..][..function.node(value).op.results().max(1)].fill(Some(shape));
                if function.node(value).block == PROLOGUE {
                    shapes.assume(value);
                }
            }
            if !is_stale {
                break;
            }
        }
        shapes
    }

    /// `None` if the lanes are unrelated.
    pub fn pattern(&self, value: Value) -> Option<&Pattern> {
        Some(&self.patterns[self.shape(value).pattern? as usize])
    }

    /// All the lanes of a vector are equal.
    pub fn is_flat(&self, value: Value) -> bool {
        self.shape(value).pattern == Some(FLAT)
    }

    /// The active lanes of each quad are equal. That is taken for granted of what has not been visited yet.
    pub fn quads_agree(&self, value: Value) -> bool {
        let of_pattern = |pattern: &Pattern| pattern.chunks(4).all(|quad| quad == [quad[0]; 4]);
        self.shapes[value.index()].is_none_or(|shape| shape.quads_agree || self.pattern(value).is_some_and(of_pattern))
    }

    fn keeps_quads(&self, value: Value) -> bool {
        let Scheduled { function, divergence, .. } = &self.shader.scheduled;
        let is_lane_wise = match function.node(value).op {
            Op::Alu(alu) => !matches!(alu, Alu::FineDx | Alu::FineDy | Alu::CoarseDx | Alu::CoarseDy),
            Op::Phi => !divergence.blocks[function.node(value).block as usize].joins_apart,
            op => matches!(op, Op::Effect(Effect::Load(_))),
        };
        is_lane_wise && function.arguments(value).iter().all(|&argument| self.quads_agree(argument))
    }

    /// It has a pattern, and its base is held as a scalar.
    pub fn is_scalar(&self, value: Value) -> bool {
        self.shape(value).pattern.is_some() && !self.shape(value).is_in_vector
    }

    /// The base, if it is a constant.
    pub fn known_base(&self, value: Value) -> Option<u32> {
        self.shape(value).low_bits.whole().filter(|_| self.is_scalar(value))
    }

    /// The low bits of the base that are known. Those of a value that comes from the frame are zero.
    pub fn known_bits(&self, value: Value) -> u32 {
        self.shape(value).low_bits.mask()
    }

    /// No active lane is above it, nor any other lane of a value that has a pattern.
    pub fn maximum(&self, value: Value) -> u32 {
        self.shape(value).maximum
    }

    /// An `Alu::BoundIndex` with these arguments changes nothing.
    pub fn is_within_bound(&self, arguments: &[Value]) -> bool {
        self.known_base(arguments[1]).is_some_and(|most| self.maximum(arguments[0]) <= most)
    }

    fn shape(&self, value: Value) -> Shape {
        self.shapes[value.index()].unwrap_or(Shape::VARYING)
    }

    fn assume(&mut self, node: Value) {
        for value in (0..self.shader.scheduled.function.node(node).op.results()).map(|index| node.result(index)) {
            if let (Some(&zeroes), Some(shape)) = (self.assumed.get(&value), &mut self.shapes[value.index()]) {
                shape.low_bits = LowBits::new(zeroes, 0);
            }
        }
    }

    fn number(&mut self, lane: impl Fn(usize) -> u32) -> PatternNumber {
        let pattern = std::array::from_fn(|index| lane(if index < self.lanes { index } else { 0 }));
        *self.numbers.entry(pattern).or_insert_with(|| {
            self.patterns.push(pattern);
            self.patterns.len() as u32 - 1
        })
    }

    fn is_carried(&self, value: Value) -> bool {
        let function = &self.shader.scheduled.function;
        let node = function.node(value);
        node.op == Op::Phi && function.blocks[node.block as usize].predecessors.iter().any(|&from| from >= node.block)
    }

    /// A loop's phi only ever gets less precise, so that the passes end.
    fn widened(&self, phi: Value, shape: Shape, pass: usize) -> Shape {
        let joined = self.shapes[phi.index()].map_or(shape, |old| join(old, shape));
        let quads_agree = joined.pattern.is_none() && self.keeps_quads(phi) && self.quads_agree(phi);
        let shape = Shape { maximum: u32::MAX, quads_agree, ..joined };
        match self.shader.scheduled.divergence.class(phi) {
            _ if pass < PASSES => shape,
            RegisterClass::Uniform if pass == PASSES => Shape { is_in_vector: shape.is_in_vector, ..Shape::FLAT },
            RegisterClass::Uniform => self.shape(phi),
            _ => Shape::VARYING,
        }
    }

    fn shape_of(&mut self, value: Value) -> Shape {
        let Scheduled { function, divergence, .. } = &self.shader.scheduled;
        let (node, arguments) = (function.node(value), function.arguments(value));
        let is_uniform = divergence.class(value) == RegisterClass::Uniform;
        let shape = match node.op {
            _ if divergence.is_wide(value) => Shape::VARYING,
            Op::Constant(bits) => Shape::constant(bits),
            Op::System(System::FirstInvocation) => Shape {
                low_bits: LowBits::new(WAVE.ilog2(), 0),
                maximum: ((self.shader.waves() - 1) * WAVE) as u32,
                ..Shape::FLAT
            },
            Op::Broadcast => Shape::VARYING,
            // They come from the frame, where anything may have been written.
            Op::System(_) | Op::True => Shape::FLAT,
            _ if node.block == PROLOGUE => Shape::FLAT,
            Op::LaneNumber => self.lane_number(),
            Op::PackedWorkgroupId(_)
                if self
                    .shader
                    .requirements
                    .packed_lanes
                    .is_some_and(|lanes| (lanes as usize).is_multiple_of(self.lanes)) =>
            {
                Shape::FLAT
            }
            Op::Phi if !divergence.blocks[node.block as usize].joins_apart => arguments
                .iter()
                .filter_map(|argument| self.shapes[argument.index()])
                .reduce(join)
                .unwrap_or(Shape::VARYING),
            Op::Phi | Op::LoopExit(_) => Shape {
                maximum: arguments.iter().map(|&argument| self.maximum(argument)).max().unwrap_or(0),
                ..Shape::VARYING
            },
            Op::Alu(Alu::BoundIndex) if self.is_within_bound(arguments) => self.shape(arguments[0]),
            Op::Alu(alu) => self.of_operation(alu, arguments, is_uniform),
            Op::Effect(Effect::Load(access)) => {
                let shape =
                    if arguments.iter().all(|&argument| self.is_flat(argument)) { Shape::FLAT } else { Shape::VARYING };
                Shape { maximum: u32::MAX >> (32 - 8 * access.bytes), ..shape }
            }
            Op::Effect(_) if is_uniform => Shape::FLAT,
            _ => Shape::VARYING,
        };
        debug_assert!(node.block >= ENTRY || is_uniform || node.op == Op::Broadcast);
        let shape = if is_uniform && shape.pattern != Some(FLAT) {
            Shape { maximum: shape.maximum, ..Shape::FLAT_VECTOR }
        } else {
            shape
        };
        match () {
            // An invalid module may take a truth or a wide value for a word, and the reverse.
            _ if divergence.is_truth(value) && shape.pattern != Some(FLAT) => Shape::VARYING,
            _ if divergence.is_truth(value) || divergence.is_wide(value) => {
                Shape { low_bits: LowBits::UNKNOWN, maximum: u32::MAX, ..shape }
            }
            _ if shape.is_in_vector && !is_uniform => Shape { maximum: shape.maximum, ..Shape::VARYING },
            _ => shape,
        }
    }

    fn lane_number(&mut self) -> Shape {
        let has_one_wave = self.shader.has_whole_workgroups();
        let lanes = if has_one_wave { self.shader.invocations().next_power_of_two().clamp(32, WAVE) } else { WAVE };
        let pattern = Some(self.number(|lane| lane as u32));
        Shape {
            pattern,
            low_bits: LowBits::new(self.lanes.ilog2(), 0),
            maximum: lanes as u32 - 1,
            is_in_vector: false,
            quads_agree: false,
        }
    }

    fn of_operation(&mut self, alu: Alu, arguments: &[Value], is_uniform: bool) -> Shape {
        let maximum = self.maximum_of(alu, arguments);
        let shapes =
            [0, 1, 2].map(|index| arguments.get(index).map_or(Shape::constant(0), |&argument| self.shape(argument)));
        if !is_scalar_operation(alu) || is_uniform && shapes.iter().any(|shape| shape.is_in_vector) {
            return Shape { maximum, ..Shape::VARYING };
        }
        if maximum == 0 {
            return Shape::constant(0);
        }
        let Some(pattern) = self.pattern_of(alu, shapes) else { return Shape { maximum, ..Shape::VARYING } };
        let low_bits = LowBits::of_operation(alu, shapes.map(|shape| shape.low_bits));
        let exact = low_bits.whole().and_then(|base| pattern.iter().map(|lane| lane.wrapping_add(base)).max());
        Shape {
            pattern: Some(if pattern == [0; MOST_LANES] { FLAT } else { self.number(|lane| pattern[lane]) }),
            low_bits,
            maximum: exact.unwrap_or(maximum),
            is_in_vector: false,
            quads_agree: false,
        }
    }

    /// The pattern of a result whose base is the same operation of its operands' bases.
    fn pattern_of(&self, alu: Alu, [a, b, c]: [Shape; 3]) -> Option<Pattern> {
        use Alu::*;
        let [first, second] = [a.pattern?, b.pattern?].map(|number| self.patterns[number as usize]);
        if alu == Select {
            return (a.pattern == Some(FLAT) && b.pattern == c.pattern).then_some(second);
        }
        if [a.pattern, b.pattern, c.pattern] == [Some(FLAT); 3] {
            return Some(first);
        }
        if alu == BoundIndex {
            let margin = b.low_bits.whole()? >> INDEX_MARGIN_SHIFT;
            return first.iter().all(|lane| lane.cast_signed().unsigned_abs() <= margin).then_some(first);
        }
        // The patterns then change only bits that are known, and carry nothing into the others.
        let stays_within = |count: u32| {
            let fits = |bits: LowBits, pattern: &Pattern| {
                pattern.iter().all(|&lane| bits.first(count).wrapping_add(lane).unbounded_shr(count) == 0)
            };
            fits(a.low_bits, &first) && fits(b.low_bits, &second)
        };
        let by_constant = b.low_bits.whole().is_some() && b.pattern == Some(FLAT);
        let common = a.low_bits.count().min(b.low_bits.count());
        let count = match alu {
            _ if alu.signature() != Signature::Words => return None,
            _ if common == u32::BITS => common,
            IAdd | ISub => 0,
            IMul | ShiftLeft if by_constant => 0,
            And | Or | Xor if stays_within(common) => common,
            ShiftRight | ShiftRightSigned
                if by_constant
                    && first.iter().all(|&lane| a.low_bits.first(common).wrapping_add(lane) >> common == 0) =>
            {
                common
            }
            _ => return None,
        };
        let bases = [a.low_bits.first(count), b.low_bits.first(if by_constant { u32::BITS } else { count })];
        let of_bases = alu.words([bases[0], bases[1], 0]);
        let lane =
            |lane: usize| alu.words([bases[0].wrapping_add(first[lane]), bases[1].wrapping_add(second[lane]), 0]);
        Some(std::array::from_fn(|index| if index < self.lanes { lane(index).wrapping_sub(of_bases) } else { 0 }))
    }

    fn maximum_of(&self, alu: Alu, arguments: &[Value]) -> u32 {
        use Alu::*;
        let [a, b, c] = [0, 1, 2].map(|index| arguments.get(index).map_or(0, |&argument| self.maximum(argument)));
        let function = &self.shader.scheduled.function;
        let constant = |index: usize| match function.node(*arguments.get(index)?).op {
            Op::Constant(bits) => Some(bits),
            _ => None,
        };
        let is_positive = |maximum: u32| maximum.cast_signed() >= 0;
        let is_clamped_at_zero = |value: Value| {
            let has_floor = |&floor: &Value| is_positive(self.maximum(floor));
            function.node(value).op == Op::Alu(SMax) && function.arguments(value).iter().any(has_floor)
        };
        match (alu, constant(1)) {
            (Move, _) => a,
            (IAdd, _) => a.saturating_add(b),
            (IMul, _) => a.saturating_mul(b),
            (And | UMin, _) => a.min(b),
            (Or | Xor, _) => u32::MAX.unbounded_shr((a | b).leading_zeros()),
            (UMax, _) => a.max(b),
            (SMin | SMax, _) if is_positive(a | b) => alu.words([a, b, 0]),
            (SMin, _) if is_positive(b) && is_clamped_at_zero(arguments[0]) => b,
            (ShiftLeft, _) if b < 32 => a.saturating_mul(1 << b),
            (ShiftRight, distance) => a.unbounded_shr(distance.unwrap_or(0)),
            (ShiftRightSigned, distance) if is_positive(a) => a.unbounded_shr(distance.unwrap_or(0)),
            (UDiv, Some(divisor @ 1..)) => a / divisor,
            (URem, Some(divisor @ 1..)) => a.min(divisor - 1),
            (Select, _) => b.max(c),
            (FloatToHalf, _) => u16::MAX.into(),
            (CountBits, _) => u32::BITS,
            _ => u32::MAX,
        }
    }
}

/// What holds of either of two values.
fn join(a: Shape, b: Shape) -> Shape {
    let maximum = a.maximum.max(b.maximum);
    match a.pattern.filter(|_| a.pattern == b.pattern) {
        None => Shape { maximum, ..Shape::VARYING },
        pattern => Shape {
            pattern,
            low_bits: a.low_bits.join(b.low_bits),
            maximum,
            is_in_vector: a.is_in_vector || b.is_in_vector,
            quads_agree: false,
        },
    }
}

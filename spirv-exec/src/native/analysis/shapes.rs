//! The shape and the range of every word.
//!
//! Local ids are linear in the lane, so many integers are a *base*, which is the same in all the lanes of a vector, plus
//! a constant *pattern*. The translation computes only the base of such a value, as a scalar. An access at such an
//! offset needs one check and no gather.

use crate::ir::{ENTRY, Effect, Op, PROLOGUE, RegisterClass, System, Value};
use crate::ops::{Alu, Signature};
use crate::scheduled::Scheduled;
use crate::shader::CompiledShader;
use machine::MOST_LANES;
use simd::WAVE;
use std::collections::HashMap;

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
    /// How many low bits of the base are zero. With all 32, the value is its pattern.
    alignment: u32,
    /// No active lane is above it, nor any other lane of a value that has a pattern.
    maximum: u32,
    /// A uniform value that the vector unit computes, and holds in every lane.
    is_in_vector: bool,
}

impl Shape {
    const VARYING: Shape = Shape { pattern: None, alignment: 0, maximum: u32::MAX, is_in_vector: false };
    const FLAT: Shape = Shape { pattern: Some(FLAT), ..Shape::VARYING };
    const FLAT_VECTOR: Shape = Shape { is_in_vector: true, ..Shape::FLAT };
}

pub struct Shapes<'a> {
    shader: &'a CompiledShader,
    /// Of a vector.
    lanes: usize,
    /// By `Value`. `None` until it has been visited.
    shapes: Vec<Option<Shape>>,
    patterns: Vec<Pattern>,
    numbers: HashMap<Pattern, PatternNumber>,
}

/// The translation can do it on scalars.
pub fn is_scalar_operation(alu: Alu) -> bool {
    use Alu::*;
    matches!(alu, Move | IAdd | ISub | IMul | And | Or | Xor | ShiftLeft | ShiftRight | ShiftRightSigned | Select)
        || matches!(alu, UMin | UMax | SMin | SMax | UDiv | URem | UMulHigh | IEqual | SLess | ULess)
        || alu.signature() == Signature::Masks
}

impl<'a> Shapes<'a> {
    pub fn new(shader: &'a CompiledShader, lanes: usize) -> Shapes<'a> {
        let Scheduled { function, schedule, .. } = &shader.scheduled;
        let mut shapes = Shapes {
            shader,
            lanes,
            shapes: vec![None; function.nodes.len()],
            patterns: vec![],
            numbers: HashMap::new(),
        };
        shapes.number(|_| 0);
        for pass in 0.. {
            let mut is_stale = false;
            for &value in schedule.iter().flatten() {
                let mut shape = shapes.shape_of(value);
                if shapes.is_carried(value) {
                    shape = shapes.widened(value, shape, pass);
                    is_stale |= shapes.shapes[value.index()] != Some(shape);
                }
                shapes.shapes[value.index()..][..function.node(value).op.results().max(1)].fill(Some(shape));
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

    /// It has a pattern, and its base is held as a scalar.
    pub fn is_scalar(&self, value: Value) -> bool {
        self.shape(value).pattern.is_some() && !self.shape(value).is_in_vector
    }

    /// Its base is always zero.
    pub fn is_its_pattern(&self, value: Value) -> bool {
        self.shape(value).alignment == u32::BITS
    }

    /// No active lane is above it, nor any other lane of a value that has a pattern.
    pub fn maximum(&self, value: Value) -> u32 {
        self.shape(value).maximum
    }

    fn shape(&self, value: Value) -> Shape {
        self.shapes[value.index()].unwrap_or(Shape::VARYING)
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
        let shape = Shape { maximum: u32::MAX, ..self.shapes[phi.index()].map_or(shape, |old| join(old, shape)) };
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
            Op::Constant(bits) => Shape { alignment: bits.trailing_zeros(), maximum: bits, ..Shape::FLAT },
            Op::System(System::FirstInvocation) => {
                Shape { alignment: WAVE.ilog2(), maximum: ((self.shader.waves() - 1) * WAVE) as u32, ..Shape::FLAT }
            }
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
                Shape { alignment: 0, maximum: u32::MAX, ..shape }
            }
            _ if shape.is_in_vector && !is_uniform => Shape { maximum: shape.maximum, ..Shape::VARYING },
            _ => shape,
        }
    }

    fn lane_number(&mut self) -> Shape {
        let has_one_wave = self.shader.has_whole_workgroups();
        let lanes = if has_one_wave { self.shader.invocations().next_power_of_two().clamp(32, WAVE) } else { WAVE };
        let pattern = Some(self.number(|lane| lane as u32));
        Shape { pattern, alignment: self.lanes.ilog2(), maximum: lanes as u32 - 1, is_in_vector: false }
    }

    /// The lanes of a value that are the same in every vector.
    fn known(&self, value: Value) -> Option<Pattern> {
        match self.shader.scheduled.function.node(value).op {
            Op::Constant(bits) => Some([bits; _]),
            _ => self.pattern(value).filter(|_| self.is_its_pattern(value)).copied(),
        }
    }

    fn of_operation(&mut self, alu: Alu, arguments: &[Value], is_uniform: bool) -> Shape {
        let maximum = self.maximum_of(alu, arguments);
        let shapes = [0, 1, 2].map(|index| arguments.get(index).map_or(Shape::FLAT, |&argument| self.shape(argument)));
        let known = [0, 1].map(|index| arguments.get(index).map_or(Some([0; _]), |&argument| self.known(argument)));
        let constant = known[1].filter(|lanes| *lanes == [lanes[0]; MOST_LANES]).map(|lanes| lanes[0]);
        let shape = match known {
            _ if !is_scalar_operation(alu) || is_uniform && shapes.iter().any(|shape| shape.is_in_vector) => {
                Shape::VARYING
            }
            _ if maximum == 0 => Shape { alignment: u32::BITS, ..Shape::FLAT },
            _ if shapes.iter().all(|shape| shape.pattern == Some(FLAT)) => {
                Shape { alignment: alignment_of(alu, shapes, constant), ..Shape::FLAT }
            }
            [Some(a), Some(b)] if alu.signature() == Signature::Words => {
                let lanes: Pattern = std::array::from_fn(|lane| alu.words([a[lane], b[lane], 0]));
                let pattern = Some(self.number(|lane| lanes[lane]));
                let is_flat = lanes == [lanes[0]; MOST_LANES] && lanes[0] != 0;
                let maximum = lanes.into_iter().max().unwrap_or(0);
                return Shape {
                    pattern: pattern.filter(|_| !is_flat),
                    alignment: u32::from(!is_flat) * u32::BITS,
                    maximum,
                    is_in_vector: false,
                };
            }
            _ => match self.pattern_of(alu, shapes, constant) {
                Some(pattern) => {
                    Shape { pattern: Some(pattern), alignment: alignment_of(alu, shapes, constant), ..Shape::VARYING }
                }
                None => Shape::VARYING,
            },
        };
        Shape { maximum, ..shape }
    }

    /// The pattern of a result whose base is the same operation of its operands' bases.
    fn pattern_of(&mut self, alu: Alu, [a, b, c]: [Shape; 3], constant: Option<u32>) -> Option<PatternNumber> {
        use Alu::*;
        let [first, second] = [a.pattern?, b.pattern?].map(|number| self.patterns[number as usize]);
        // Then the sum of the base and the pattern has no carries.
        let is_disjoint =
            |shape: Shape, pattern: &Pattern| pattern.iter().all(|&lane| lane.unbounded_shr(shape.alignment) == 0);
        let operand = match (alu, constant) {
            (Select, _) => return b.pattern.filter(|_| a.pattern == Some(FLAT) && b.pattern == c.pattern),
            (IAdd | ISub, _) => second,
            (Or | Xor, _) if is_disjoint(b, &first) && is_disjoint(a, &first) && second == [0; MOST_LANES] => second,
            (Or | Xor, _) if is_disjoint(a, &second) && is_disjoint(b, &second) && first == [0; MOST_LANES] => second,
            _ if b.pattern != Some(FLAT) => return None,
            (IMul | ShiftLeft, Some(constant)) => [constant; _],
            (And | ShiftRight, Some(constant)) if is_disjoint(a, &first) => [constant; _],
            (ShiftRightSigned, Some(constant)) if is_disjoint(a, &first) && a.alignment < u32::BITS => [constant; _],
            _ => return None,
        };
        let lanes: Pattern = std::array::from_fn(|lane| alu.words([first[lane], operand[lane], 0]));
        Some(self.number(|lane| lanes[lane]))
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

fn alignment_of(alu: Alu, [a, b, c]: [Shape; 3], constant: Option<u32>) -> u32 {
    use Alu::*;
    let alignment = match (alu, constant) {
        (IAdd | ISub | Or | Xor, _) => a.alignment.min(b.alignment),
        (IMul, _) => a.alignment + b.alignment,
        (And, Some(mask)) if mask.unbounded_shr(a.alignment) == 0 => u32::BITS,
        (And, _) => a.alignment.max(b.alignment),
        (ShiftLeft, distance) => a.alignment.saturating_add(distance.unwrap_or(0)),
        (ShiftRight | ShiftRightSigned, Some(distance)) => a.alignment.saturating_sub(distance),
        (Select, _) => b.alignment.min(c.alignment),
        _ => 0,
    };
    alignment.min(u32::BITS)
}

/// What holds of either of two values.
fn join(a: Shape, b: Shape) -> Shape {
    let maximum = a.maximum.max(b.maximum);
    match a.pattern.filter(|_| a.pattern == b.pattern) {
        None => Shape { maximum, ..Shape::VARYING },
        pattern => Shape {
            pattern,
            alignment: a.alignment.min(b.alignment),
            maximum,
            is_in_vector: a.is_in_vector || b.is_in_vector,
        },
    }
}

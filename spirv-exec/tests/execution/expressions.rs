//! Random integer expressions, each as GLSL and as Rust.

use fastrand::Rng;

/// What an expression can depend on.
#[derive(Clone, Copy)]
pub struct Invocation<'a> {
    /// Of the workgroup.
    pub size: [u32; 2],
    pub workgroup: u32,
    /// `gl_LocalInvocationIndex`.
    pub local: u32,
    /// The counter of the loop around the expression.
    pub turn: u32,
    pub pushed: [u32; 4],
    pub bytes: &'a [u8],
}

impl Invocation<'_> {
    /// Its number in the dispatch.
    pub fn id(&self) -> u32 {
        self.workgroup * self.size[0] * self.size[1] + self.local
    }
}

/// A `uint` that is never a constant expression. The shader declares `id`, `local`, `turn`, `pushed` and `bytes`.
pub struct Expression {
    pub text: String,
    pub value: Box<dyn Fn(&Invocation) -> u32>,
}

type Leaf = (&'static str, fn(&Invocation) -> u32);
/// `$a` and `$b` stand for the operands.
pub type Operation = (&'static str, fn(u32, u32) -> u32);

const LEAVES: [Leaf; 14] = [
    ("id", |it| it.id()),
    ("local", |it| it.local),
    ("local", |it| it.local),
    ("gl_LocalInvocationID.x", |it| it.local % it.size[0]),
    ("gl_LocalInvocationID.y", |it| it.local / it.size[0]),
    ("gl_GlobalInvocationID.x", |it| it.workgroup * it.size[0] + it.local % it.size[0]),
    ("gl_WorkGroupID.x", |it| it.workgroup),
    ("turn", |it| it.turn),
    ("pushed.x", |it| it.pushed[0]),
    ("pushed.y", |it| it.pushed[1]),
    ("pushed.z", |it| it.pushed[2]),
    ("uint(bytes[local])", |it| it.bytes[it.local as usize].into()),
    ("uint(bytes[local / 4u])", |it| it.bytes[it.local as usize / 4].into()),
    ("uint(bytes[local / 16u + turn])", |it| it.bytes[(it.local / 16 + it.turn) as usize].into()),
];

const OPERATIONS: [Operation; 19] = [
    ("$a + $b", u32::wrapping_add),
    ("$a + $b", u32::wrapping_add),
    ("$a + $b", u32::wrapping_add),
    ("$a - $b", u32::wrapping_sub),
    ("$b - $a", |a, b| b.wrapping_sub(a)),
    ("$a * $b", u32::wrapping_mul),
    ("$a / max($b, 1u)", |a, b| a / b.max(1)),
    ("$a % max($b, 1u)", |a, b| a % b.max(1)),
    ("$a & $b", |a, b| a & b),
    ("$a | $b", |a, b| a | b),
    ("$a ^ $b", |a, b| a ^ b),
    ("$a << ($b & 3u)", |a, b| a << (b & 3)),
    ("$a >> ($b & 7u)", |a, b| a >> (b & 7)),
    ("int($a) >> ($b & 7u)", |a, b| (a as i32 >> (b & 7)) as u32),
    ("min($a, $b)", u32::min),
    ("max($a, $b)", u32::max),
    ("min(int($a), int($b))", |a, b| (a as i32).min(b as i32) as u32),
    ("int8_t($a) + int16_t($b & 0xffu)", |a, b| (i32::from(a as i8) + i32::from(b as u8)) as u32),
    ("($a & 8u) == 0u ? $b : $a", |a, b| if a & 8 == 0 { b } else { a }),
];

impl Expression {
    pub fn leaf((text, value): Leaf) -> Expression {
        Expression { text: text.into(), value: Box::new(value) }
    }

    fn combined(self, (form, apply): Operation, other: Expression) -> Expression {
        Expression {
            text: format!("uint({})", form.replace("$a", &self.text).replace("$b", &other.text)),
            value: Box::new(move |it| apply((self.value)(it), (other.value)(it))),
        }
    }

    /// An operation whose second operand is a constant.
    pub fn with(self, operation: Operation, constant: u32) -> Expression {
        self.combined(operation, Expression { text: format!("{constant}u"), value: Box::new(move |_| constant) })
    }

    pub fn random(random: &mut Rng, depth: u32) -> Expression {
        if depth == 0 || random.u8(..6) == 0 {
            return Expression::leaf(random.choice(LEAVES).unwrap());
        }
        let (first, operation) = (Expression::random(random, depth - 1), random.choice(OPERATIONS).unwrap());
        match random.bool() {
            true => first.with(operation, random.choice([1, 2, 3, 4, 5, 7, 8, 12, 15, 16, 31, 32, 64, 100]).unwrap()),
            false => first.combined(operation, Expression::random(random, depth - 1)),
        }
    }

    /// An index into `count` elements. It may miss them by a little, or by any amount if it `may_be_far`.
    pub fn index(random: &mut Rng, count: u32, may_be_far: bool) -> Expression {
        let depth = random.u32(..4);
        let (any, limit) = (Expression::random(random, depth), count + random.choice([0, 0, 1, 3]).unwrap());
        match random.u8(..if may_be_far { 10 } else { 6 }) {
            0 => any.with(("$a % $b", |a, b| a % b), limit),
            1 => any.with(("min($a, $b)", u32::min), limit - 1),
            2 => any.with(("clamp(int($a), 0, int($b))", |a, b| (a as i32).clamp(0, b as i32) as u32), limit - 1),
            3 => any.with(("clamp(int($a), -2, int($b))", |a, b| (a as i32).clamp(-2, b as i32) as u32), limit - 1),
            4 | 5 => any.with(("$a & $b", |a, b| a & b), (1 << (limit.ilog2() + random.u32(..2))) - 1),
            _ => any,
        }
    }

    /// An index that is different for each value of `number`, and mostly below `count`.
    pub fn distinct(random: &mut Rng, number: Leaf, count: u32) -> Expression {
        let mut index = Expression::leaf(number);
        for _ in 0..random.u8(..3) {
            index = match random.u8(..5) {
                0 => index.with(("$a * $b", u32::wrapping_mul), random.u32(2..5)),
                1 => index.with(("$a ^ $b", |a, b| a ^ b), random.u32(1..20)),
                2 => index.with(("$b - $a", |a, b| b.wrapping_sub(a)), random.u32(..count + 4)),
                3 => index.with(("$a - $b", u32::wrapping_sub), random.u32(1..5)),
                _ => index.combined(OPERATIONS[0], Expression::leaf(("pushed.z", |it| it.pushed[2]))),
            };
        }
        index
    }

    /// One or zero.
    pub fn condition(random: &mut Rng) -> Expression {
        let any = Expression::random(random, 1);
        match random.u8(..4) {
            0 => any.with(("$a < $b", |a, b| (a < b).into()), random.u32(1..70)),
            1 => any.with(("($a & $b) != 0u", |a, b| (a & b != 0).into()), 1 << random.u32(..6)),
            _ => Expression { text: "1u".into(), value: Box::new(|_| 1) },
        }
    }
}

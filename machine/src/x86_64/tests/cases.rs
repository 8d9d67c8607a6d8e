//! The instructions that the allocator may ask for, and the text that is expected of them.

use super::catalog::SCALARS;
use super::decoding::symbol;
use crate::encoding::{Allocated, Encoder, Location, Physical};
use crate::function::{MOST_LANES, Reg};
use crate::op::{Class, Op};
use crate::x86_64::X86;
use fastrand::Rng;

/// What `Location::Constant` holds, unless it is zero.
pub const CONSTANT: [u32; MOST_LANES] =
    [8, 0, 127, 128, 3, 1 << 31, u32::MAX, 5000, 64, 32, 16, 1, 2, 900, 77, 1 << 30];

/// Around the ends of a byte's range, in each unit that EVEX counts it in.
pub fn offsets() -> Vec<i32> {
    let scaled = [1, 2, 4, 16, 32, 64].into_iter().flat_map(|unit| [-129, -128, 1, 127, 128].map(|count| count * unit));
    scaled.chain([0, 65, 0x1234_5678]).collect()
}

pub fn registers(target: X86, class: Class) -> Vec<Physical> {
    simd::set_bits(target.registers(class)).map(|physical| physical as Physical).collect()
}

pub fn bases(target: X86) -> [Physical; 3] {
    [Reg::CONTEXT, Reg::SHARED, Reg::STATE].map(|base| target.base(base))
}

/// Everywhere but in a register.
pub fn homes(target: X86, class: Class) -> Vec<Location<'static>> {
    let places = || bases(target).into_iter().flat_map(|base| offsets().into_iter().map(move |offset| (base, offset)));
    let words = places().map(|(base, offset)| Location::Word(base, offset));
    let mut homes: Vec<_> = places().map(|(base, offset)| Location::Memory(base, offset)).collect();
    match (class, target) {
        (Class::Scalar, _) => homes.extend(words.chain(SCALARS.map(Location::Immediate))),
        (Class::Mask, X86::Avx512) => homes.extend([0, 0xffff].map(Location::Immediate)),
        _ => homes.extend(words.chain([Location::Constant(symbol(), &CONSTANT)])),
    }
    homes
}

/// The operation with many choices of registers, and with each operand in each other place that the target accepts.
/// An operand without a class is left out.
pub fn cases(target: X86, op: Op, operands: &[Option<Class>], result: Class) -> Vec<Allocated<'static>> {
    let (mut random, needs) = (Rng::with_seed(0), target.needs(op));
    let mut in_registers = || {
        // A choice among few registers makes the operands and the result share them.
        let (first, span) = (random.usize(..64), if random.bool() { 2 } else { 64 });
        let mut pick = |class, is_operand| {
            let mut choices = registers(target, class);
            choices.extend(bases(target).into_iter().filter(|_| is_operand && class == Class::Scalar));
            choices[(first + random.usize(..span)) % choices.len()]
        };
        let mut locations = [Location::None; 4];
        for (location, class) in locations.iter_mut().zip(operands) {
            *location = class.map_or(Location::None, |class| Location::Register(pick(class, true)));
        }
        let result = pick(result, false);
        // An instruction with temporaries shares no vector register between them, its result and its operands.
        let mut free = registers(target, Class::Vector);
        free.retain(|&physical| !locations.contains(&Location::Register(physical)));
        random.shuffle(&mut free);
        let (result, temporaries) = (if needs.temporaries == 0 { result } else { free[2] }, [free[0], free[1]]);
        Allocated { op, result, operands: locations, temporaries, offset: random.choice(offsets()).unwrap() }
    };
    let mut cases: Vec<_> = (0..if needs.in_memory.is_some() { 0 } else { 600 }).map(|_| in_registers()).collect();
    for (index, class) in operands.iter().enumerate() {
        for home in class.map_or(vec![], |class| homes(target, class)) {
            let is_immediate = matches!(home, Location::Immediate(_));
            let is_constant = matches!(home, Location::Constant(..));
            let is_needed = needs.in_memory == Some(index) || is_constant && needs.folds_constant == Some(index);
            if is_needed || needs.in_memory.is_none() && target.accepts(op, index, home) {
                for _ in 0..if is_immediate || is_constant { 20 } else { 2 } {
                    let mut case = in_registers();
                    case.operands[index] = home;
                    cases.push(case);
                }
            }
        }
    }
    cases
}

/// Intel's name of a register at a width in bits.
fn name(physical: Physical, bits: usize) -> String {
    const LEGACY: [&str; 8] = ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"];
    let legacy = LEGACY[usize::from(physical % 8)];
    match (physical, bits) {
        (48.., _) => format!("k{}", physical - 48),
        (16.., 512) => format!("zmm{}", physical - 16),
        (16.., 256) => format!("ymm{}", physical - 16),
        (16.., _) => format!("xmm{}", physical - 16),
        (8.., 8) => format!("r{physical}l"),
        (8.., 16) => format!("r{physical}w"),
        (8.., 32) => format!("r{physical}d"),
        (8.., _) => format!("r{physical}"),
        (_, 8) => format!("{}l", legacy.trim_end_matches('x')),
        (_, 16) => legacy.into(),
        (_, 32) => format!("e{legacy}"),
        _ => format!("r{legacy}"),
    }
}

/// Fills in a listing. `r` is the result, `a` to `d` are the operands, and `m` is the address in the first two.
/// They are as wide as a vector, unless a number of bits follows, as in `a:32`.
pub fn expected(target: X86, template: &str, case: &Allocated) -> String {
    let operand = |word: &str| {
        let (letter, bits) =
            word.split_once(':').map_or((word, 32 * target.lanes()), |(letter, bits)| (letter, bits.parse().unwrap()));
        let location = match letter.as_bytes() {
            b"r" => Location::Register(case.result),
            &[letter @ b'a'..=b'd'] => case.operands[usize::from(letter - b'a')],
            b"m" => {
                let parts = case.operands[..2].iter().filter_map(|&part| match part {
                    Location::Register(physical) => Some(name(physical, 64)),
                    _ => None,
                });
                return format!("m{bits}[{}{:+}]", parts.collect::<Vec<_>>().join("+"), case.offset);
            }
            _ => return word.into(),
        };
        match location {
            Location::Register(physical) => name(physical, bits),
            Location::Memory(base, offset) => format!("m{bits}[{}{offset:+}]", name(base, 64)),
            Location::Word(base, offset) if bits == 32 => format!("m32[{}{offset:+}]", name(base, 64)),
            Location::Word(base, offset) => format!("m32bcst[{}{offset:+}]", name(base, 64)),
            Location::Constant(..) => format!("m{bits}[symbol]"),
            Location::Immediate(value) => value.to_string(),
            Location::None => panic!("{template} has too many operands"),
        }
    };
    let is_separator = |letter| " ;{}".contains(letter);
    let pieces = template.split_inclusive(is_separator).map(|piece| (piece, piece.trim_end_matches(is_separator)));
    pieces.map(|(piece, word)| operand(word) + &piece[word.len()..]).collect()
}

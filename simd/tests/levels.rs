//! Every level gives the bits that the baseline defines.

use tuff_simd::{F32, FloatEnvironment, I32, Level, Simd, U32, Vector, WIDTH, dispatch};

type Words = [u32; WIDTH];

/// NaN payloads are the one thing that may differ.
#[inline(always)]
fn canonical<S: Simd>(value: F32<S>) -> U32<S> {
    value.unordered(value).select(value.simd().f32(f32::NAN), value).as_u32()
}

#[inline(always)]
fn results<S: Simd>(simd: S, [a, b, c]: [Words; 3]) -> Vec<(&'static str, Words)> {
    let table = [a, b].concat();
    let (a, b, c) = (simd.from_array(a), simd.from_array(b), simd.from_array(c));
    let (x, y, z, i, j) = (a.as_f32(), b.as_f32(), c.as_f32(), a.as_i32(), b.as_i32());
    let bits = c.to_array()[0] as u16;
    let mut all = Vec::new();
    macro_rules! record {
        ($convert:expr; $($value:expr),+) => { $(all.push((stringify!($value), $convert($value).to_array()));)+ };
    }
    record!(canonical; x + y, x - y, x * y, x / y, x.min(y), x.max(y), x.sqrt(), x.floor(), x.ceil(), x.trunc(),
        x.round(), x.mul_add(y, z), x.mul_sub(y, z), x.neg_mul_add(y, z), a.half_to_float(), i.to_f32(), a.to_f32(),
        x.to_half().half_to_float());
    record!(Vector::as_u32; x.to_i32(), x.round_to_i32(), a + b, a - b, a * b, a & b, a | b, a ^ b, a << b, a >> b,
        i >> j, a.min(b), a.max(b), i.min(j), i.max(j), a.add16(b), a.sub16(b), a.mul16(b), a.mul_high16(b),
        a.saturating_sub16(b),
        a.mul_round16(b), a.dot16(b), a.shuffle_bytes(b), a.permute(b), a.permute_two(b, c),
        a.permute_quads([2, 0, 3, 3]), a.compress(bits), simd.mask(bits).select(a, b), c.look_up(&table),
        U32::transpose_quads([a, b, c, !a])[1], U32::transpose_quads([a, b, c, !a])[2],
        I32::pack_bytes([i, j, c.as_i32(), i + 230]), simd.u32(i.sign_bits().into()),
        simd.u32(a.lt(4).any().into()), simd.u32(a.gt(4).all().into()),
        simd.quads(bytemuck::must_cast(a.to_array())));
    record!(|mask: tuff_simd::Mask<S>| simd.u32(mask.bits().into()); x.eq(y), x.ne(y), x.lt(y), x.le(y), x.unordered(y),
        a.eq(b), a.gt(b), i.gt(j), a.gt(b) & i.gt(j), a.gt(b) | i.gt(j), a.gt(b) ^ i.gt(j));
    all
}

fn interesting(random: &mut fastrand::Rng) -> u32 {
    let special = [0.0, -0.0, 0.5, 2.5, f32::INFINITY, f32::NAN, 2147483648.0, -2147483648.0, 65520.0, 1e-40];
    match random.u8(..6) {
        4 => [0x8000_8000, 0x7fff_8000, 0x7f80_0001, 0x8000_0001, 0x007f_ffff, 0x0080_0000, 256, 0x7c01]
            [random.usize(..8)],
        0 => random.u32(..40),
        1 => special[random.usize(..special.len())].to_bits(),
        2 => (random.f32() * 200.0 - 100.0).to_bits(),
        _ => random.u32(..),
    }
}

#[test]
fn levels_agree_on_random_operands() {
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..4000 {
        let operands = [(); 3].map(|()| [(); WIDTH].map(|()| interesting(&mut random)));
        let _environment = (round % 2 == 1).then(FloatEnvironment::flushing);
        let run = |level| dispatch!(level, simd => results(simd, operands));
        let expected = run(Level::BASELINE);
        for level in Level::available() {
            for (actual, expected) in run(level).iter().zip(&expected) {
                assert_eq!(actual, expected, "{} on {operands:x?}", level.name());
            }
        }
    }
}

#[test]
fn unsigned_conversion_rounds_once() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..2000 {
        let words = [(); WIDTH].map(|()| random.u32(..));
        assert_eq!(tuff_simd::Baseline.from_array(words).to_f32().to_array(), words.map(|word| word as f32));
    }
}

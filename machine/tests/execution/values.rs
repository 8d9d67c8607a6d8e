//! Numbers at which integer, float, half and double operations go wrong.

use fastrand::Rng;
use tuff_machine::MOST_LANES;

const INTEGERS: [u32; 14] =
    [0, 1, 2, 31, 32, 33, 256, 0x7c00, 0x7c01, 0x8000, 0xffff, 0x7fff_7fff, 0x8000_8000, 0x0100_0001];
const FLOATS: [f32; 15] = [
    0.0,
    0.5,
    0.499_999_97,
    1.0,
    1.5,
    2.5,
    65504.0,
    65520.0,
    2.980_232_2e-8,
    8_388_607.5,
    2_147_483_648.0,
    f32::MIN_POSITIVE,
    f32::MAX,
    f32::INFINITY,
    f32::NAN,
];
const DOUBLES: [f64; 10] = [0.0, 0.5, 1.0, 2.5, 1e-40, 1e39, 5e-324, f64::MAX, f64::INFINITY, f64::NAN];

pub fn awkward_word(random: &mut Rng) -> u32 {
    let sign = u32::from(random.bool()) << 31;
    match random.u8(..8) {
        0 | 1 => INTEGERS[random.usize(..INTEGERS.len())],
        2 => !INTEGERS[random.usize(..3)] ^ sign,
        3 | 4 => FLOATS[random.usize(..FLOATS.len())].to_bits() | sign,
        5 => (random.f32() * 100.0).to_bits() | sign,
        _ => random.u32(..),
    }
}

pub fn awkward_pair(random: &mut Rng) -> [u32; 2] {
    let double = match random.u8(..6) {
        0 => DOUBLES[random.usize(..DOUBLES.len())],
        1 => random.f64() * 100.0,
        _ => return [awkward_word(random), awkward_word(random)],
    };
    [double.to_bits() as u32, (double.to_bits() >> 32) as u32 | u32::from(random.bool()) << 31]
}

pub fn awkward_vector(random: &mut Rng) -> [u32; MOST_LANES] {
    let pairs = [(); MOST_LANES / 2].map(|()| awkward_pair(random));
    std::array::from_fn(|lane| pairs[lane / 2][lane % 2])
}

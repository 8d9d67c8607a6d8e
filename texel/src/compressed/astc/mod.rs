//! ASTC's low dynamic range profile, as the Khronos Data Format Specification defines it.

mod sequence;

use sequence::{Range, field};
use std::array::from_fn;

/// RGBA in 16 bits a channel.
type Texel = [u32; 4];
/// RGBA in 8 bits a channel, before clamping.
type Endpoint = [i32; 4];

/// What illegal blocks and high dynamic range endpoints give.
const ERROR_COLOR: Texel = [0xffff, 0, 0xffff, 0xffff];
const MAX_WEIGHTS: usize = 64;
const MAX_COLOR_VALUES: usize = 18;

/// Writes texels row by row: one RGBA8 word each for sRGB, and else two words of half floats.
pub fn decode(bits: u128, size: [u32; 2], is_srgb: bool, words: &mut [u32]) {
    let is_constant = field(bits, 0, 9) == 0x1fc;
    let block = if is_constant { None } else { Block::parse(bits, size) };
    let constant = if is_constant { constant_color(bits) } else { ERROR_COLOR };
    for index in 0..size[0] * size[1] {
        let texel = block.as_ref().map_or(constant, |block| block.texel([index % size[0], index / size[0]], is_srgb));
        if is_srgb {
            words[index as usize] = u32::from_le_bytes(texel.map(|channel| (channel >> 8) as u8));
        } else {
            let [red, green, blue, alpha] = texel.map(to_half);
            words[2 * index as usize..][..2].copy_from_slice(&[red | green << 16, blue | alpha << 16]);
        }
    }
}

/// The largest value is one, and the others are 65536ths, rounded toward zero.
fn to_half(channel: u32) -> u32 {
    match channel {
        0xffff => 0x3c00,
        0..4 => channel << 8,
        _ => ((channel as f32).to_bits() >> 13) - ((127 + 16 - 15) << 10),
    }
}

/// A void-extent block.
fn constant_color(bits: u128) -> Texel {
    let extent: [u32; 4] = from_fn(|index| field(bits, 12 + 13 * index as u32, 13));
    let is_legal = extent == [0x1fff; 4] || extent[0] < extent[1] && extent[2] < extent[3];
    if is_legal && field(bits, 9, 1) == 0 {
        from_fn(|channel| field(bits, 64 + 16 * channel as u32, 16))
    } else {
        ERROR_COLOR
    }
}

struct Mode {
    grid: [u32; 2],
    planes: u32,
    range: Range,
}

impl Mode {
    fn parse(mode: u32) -> Option<Mode> {
        let (a, b) = (field(mode, 5, 2), field(mode, 7, 2));
        let (mut is_precise, mut is_dual) = (field(mode, 9, 1), field(mode, 10, 1));
        let (range, grid) = match (mode & 3, field(mode, 2, 2)) {
            (0, 0) => return None,
            (0, range) => {
                let grid = match (b, a) {
                    (0, _) => [12, a + 2],
                    (1, _) => [a + 2, 12],
                    (2, _) => {
                        (is_precise, is_dual) = (0, 0);
                        [a + 6, field(mode, 9, 2) + 6]
                    }
                    (_, 0) => [6, 10],
                    (_, 1) => [10, 6],
                    _ => return None,
                };
                (range, grid)
            }
            (range, 0) => (range, [b + 4, a + 2]),
            (range, 1) => (range, [b + 8, a + 2]),
            (range, 2) => (range, [a + 2, b + 8]),
            (range, _) => (range, if b < 2 { [a + 2, b + 6] } else { [b, a + 2] }),
        };
        let range = Range::numbered((2 * range + field(mode, 4, 1) - 2 + 6 * is_precise) as usize);
        Some(Mode { grid, planes: 1 + is_dual, range })
    }
}

struct Block {
    size: [u32; 2],
    mode: Mode,
    weights: [u32; MAX_WEIGHTS],
    /// The channel that takes the second plane of weights.
    second_plane: Option<usize>,
    partitions: u32,
    seed: u32,
    /// By partition; `None` for high dynamic range.
    endpoints: [Option<[Endpoint; 2]>; 4],
}

impl Block {
    /// `None` for an illegal block.
    fn parse(bits: u128, size: [u32; 2]) -> Option<Block> {
        let mode = Mode::parse(field(bits, 0, 11))?;
        let (partitions, weight_count) = (field(bits, 11, 2) + 1, mode.grid[0] * mode.grid[1] * mode.planes);
        let weight_bits = mode.range.length(weight_count);
        let fits = mode.grid[0] <= size[0] && mode.grid[1] <= size[1] && (24..=96).contains(&weight_bits);
        if !fits || partitions == 4 && mode.planes == 2 {
            return None;
        }
        let mut weights = [0; MAX_WEIGHTS];
        mode.range.decode(bits.reverse_bits(), weights.get_mut(..weight_count as usize)?);
        weights[..weight_count as usize].iter_mut().for_each(|weight| *weight = mode.range.weight(*weight));

        // Further fields grow down from the weights, and the colours take what is left.
        let mut colors_end = 128 - weight_bits;
        let (colors_start, endpoint_modes) = match (partitions, field(bits, 23, 2)) {
            (1, _) => (17, [field(bits, 13, 4); 4]),
            (_, 0) => (29, [field(bits, 25, 4); 4]),
            (_, selector) => {
                colors_end -= 3 * partitions - 4;
                let packed = field(bits, 25, 4) | field(bits, colors_end, 3 * partitions - 4) << 4;
                let class = |partition: u32| selector - 1 + field(packed, partition, 1);
                (29, [0, 1, 2, 3].map(|partition| class(partition) << 2 | field(packed, partitions + 2 * partition, 2)))
            }
        };
        colors_end -= 2 * (mode.planes - 1);
        let second_plane = (mode.planes == 2).then(|| field(bits, colors_end, 2) as usize);

        let endpoint_modes = &endpoint_modes[..partitions as usize];
        let count_of = |mode: u32| 2 * (mode / 4 + 1);
        let count = endpoint_modes.iter().copied().map(count_of).sum();
        let range = Range::for_colors(count, colors_end.checked_sub(colors_start)?)?;
        let mut values = [0; MAX_COLOR_VALUES];
        range.decode(bits >> colors_start, values.get_mut(..count as usize)?);
        let mut values = values.into_iter().map(|value| range.color(value) as i32);
        let mut endpoints = [None; 4];
        for (pair, &mode) in endpoints.iter_mut().zip(endpoint_modes) {
            let mut own = values.by_ref().take(count_of(mode) as usize);
            *pair = decode_endpoints(mode, from_fn(|_| own.next().unwrap_or(0)));
        }
        Some(Block { size, mode, weights, second_plane, partitions, seed: field(bits, 13, 10), endpoints })
    }

    fn texel(&self, position: [u32; 2], is_srgb: bool) -> Texel {
        let Some(endpoints) = self.endpoints[self.partition(position)] else { return ERROR_COLOR };
        let weights = self.weights_at(position);
        from_fn(|channel| {
            let [first, second] = endpoints.map(|endpoint| endpoint[channel].clamp(0, 255) as u32);
            let [first, second] = [first, second].map(|code| code << 8 | if is_srgb { 0x80 } else { code });
            let weight = weights[usize::from(self.second_plane == Some(channel))];
            (first * (64 - weight) + second * weight + 32) / 64
        })
    }

    /// Each plane's weight, interpolated from the grid in sixteenths.
    fn weights_at(&self, position: [u32; 2]) -> [u32; 2] {
        let Mode { grid, planes, .. } = self.mode;
        let [x, y] = [0, 1].map(|axis| {
            let scaled = (1024 + self.size[axis] / 2) / (self.size[axis] - 1) * position[axis];
            (scaled * (grid[axis] - 1) + 32) >> 6
        });
        let (first, right, below) = (y / 16 * grid[0] + x / 16, x % 16, y % 16);
        let both = (right * below + 8) >> 4;
        let corners = [(0, 16 + both - right - below), (1, right - both), (grid[0], below - both), (grid[0] + 1, both)];
        [0, 1].map(|plane| {
            let weight = |step: u32| self.weights.get(((first + step) * planes + plane) as usize).unwrap_or(&0);
            (corners.iter().map(|&(step, share)| weight(step) * share).sum::<u32>() + 8) >> 4
        })
    }

    /// The partition whose sawtooth function is highest, and the first among equals.
    fn partition(&self, position: [u32; 2]) -> usize {
        if self.partitions == 1 {
            return 0;
        }
        let [x, y] = position.map(|coordinate| coordinate << u32::from(self.size[0] * self.size[1] < 31));
        let random = hash(self.seed + 1024 * (self.partitions - 1));
        let mut shifts = [if self.partitions == 3 { 6 } else { 5 }, if self.seed & 2 != 0 { 4 } else { 5 }];
        shifts.rotate_left(self.seed as usize & 1);
        let height = |partition: u32| {
            let slope = |axis: u32| field(random, 8 * partition + 4 * axis, 4).pow(2) >> shifts[axis as usize];
            (slope(0) * x + slope(1) * y + (random >> (14 - 4 * partition))) % 64
        };
        (0..self.partitions).rev().max_by_key(|&partition| height(partition)).unwrap_or(0) as usize
    }
}

fn hash(mut value: u32) -> u32 {
    value ^= value >> 15;
    value = value.wrapping_sub(value << 17).wrapping_mul((1 + (1 << 7)) * (1 + (1 << 4)));
    value ^= value >> 5;
    value = value.wrapping_add(value << 16);
    value ^= value >> 7;
    value ^= value >> 3;
    value ^= value << 6;
    value ^ value >> 17
}

fn decode_endpoints(mode: u32, values: [i32; 8]) -> Option<[Endpoint; 2]> {
    let direct = |pair: usize| [values[2 * pair], values[2 * pair + 1]];
    // The offset lends its top bit to the base, and is six signed bits itself.
    let with_offset = |pair: usize| {
        let [base, offset] = direct(pair);
        let base = base >> 1 | offset & 0x80;
        [base, base + (offset << 25 >> 26)]
    };
    let scaled = |channel: usize| [(values[channel] * values[3]) >> 8, values[channel]];
    let opaque = [255; 2];
    let channels = match mode {
        0 => [direct(0), direct(0), direct(0), opaque],
        1 => {
            let base = values[0] >> 2 | values[1] & 0xc0;
            let luminance = [base, base + (values[1] & 0x3f)];
            [luminance, luminance, luminance, opaque]
        }
        4 => [0, 0, 0, 1].map(direct),
        5 => [0, 0, 0, 1].map(with_offset),
        6 => [scaled(0), scaled(1), scaled(2), opaque],
        8 => [direct(0), direct(1), direct(2), opaque],
        9 => [with_offset(0), with_offset(1), with_offset(2), opaque],
        10 => [scaled(0), scaled(1), scaled(2), direct(2)],
        12 => from_fn(direct),
        13 => from_fn(with_offset),
        _ => return None,
    };
    let [first, second]: [Endpoint; 2] = [0, 1].map(|end| channels.map(|pair| pair[end]));
    // Only the modes with independent channels can put the brighter endpoint first, which signals blue contraction.
    let brightness = |[red, green, blue, _]: Endpoint| red + green + blue;
    let contract = |[red, green, blue, alpha]: Endpoint| [(red + blue) >> 1, (green + blue) >> 1, blue, alpha];
    Some(if mode >= 8 && brightness(second) < brightness(first) {
        [second, first].map(contract)
    } else {
        [first, second]
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bits: u128, is_srgb: bool) -> [u32; 32] {
        let mut words = [0; 32];
        decode(bits, [4, 4], is_srgb, &mut words);
        words
    }

    /// A 4x4 grid of two-bit weights, which are 0, 1, 2 and 3 along the first row, and one partition.
    fn ramp(endpoint_mode: u128, first: u128, second: u128) -> u128 {
        0x42 | endpoint_mode << 13 | first << 17 | second << 25 | 0b11_10_01_00u128.reverse_bits()
    }

    #[test]
    fn weights_run_between_the_endpoints() {
        assert_eq!(decoded(ramp(0, 0, 255), true)[..4], [0xff00_0000, 0xff54_5454, 0xffab_abab, 0xffff_ffff]);
        // 21/64 is 0x3540 as a half float.
        assert_eq!(decoded(ramp(0, 0, 255), false)[2..4], [0x3540_3540, 0x3c00_3540]);
    }

    #[test]
    fn a_void_extent_block_is_one_colour() {
        assert_eq!(decoded(0xffff_0000_4000_8000_ffff_ffff_ffff_fdfc, false)[30..], [0x3400_3800, 0x3c00_0000]);
    }

    #[test]
    fn reserved_modes_and_high_dynamic_range_give_magenta() {
        assert_eq!([decoded(0, true)[0], decoded(ramp(2, 0, 255), true)[0]], [0xffff_00ff; 2]);
    }
}

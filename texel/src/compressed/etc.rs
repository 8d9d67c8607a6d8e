//! ETC2 and EAC, as the Khronos Data Format Specification defines them. Texels come out row by row.

use std::array::from_fn;

const INTENSITIES: [[i32; 2]; 8] = [[2, 8], [5, 17], [9, 29], [13, 42], [18, 60], [24, 80], [33, 106], [47, 183]];
const DISTANCES: [i32; 8] = [3, 6, 11, 16, 23, 32, 41, 64];
/// The positive modifiers of each EAC table. The negative ones are their complements.
const EAC_MODIFIERS: [[i32; 4]; 16] = [
    [2, 5, 8, 14],
    [2, 6, 9, 12],
    [1, 4, 7, 12],
    [1, 3, 5, 12],
    [2, 5, 7, 11],
    [2, 6, 8, 10],
    [3, 6, 7, 10],
    [2, 4, 7, 10],
    [1, 5, 7, 9],
    [1, 4, 7, 9],
    [1, 3, 7, 9],
    [1, 4, 6, 9],
    [2, 3, 6, 9],
    [0, 1, 2, 9],
    [3, 5, 7, 8],
    [2, 4, 6, 8],
];

type Color = [i32; 3];

#[derive(Clone, Copy)]
struct Block(u64);

impl Block {
    fn field(self, lowest: usize, bits: usize) -> i32 {
        (self.0 >> lowest & ((1 << bits) - 1)) as i32
    }

    /// Joins fields, each a lowest bit and a length, with the most significant first.
    fn joined(self, fields: &[(usize, usize)]) -> i32 {
        fields.iter().fold(0, |value, &(lowest, bits)| value << bits | self.field(lowest, bits))
    }

    fn color_index(self, texel: usize) -> usize {
        let position = by_column(texel);
        self.joined(&[(16 + position, 1), (position, 1)]) as usize
    }

    fn eac_modifier(self, texel: usize) -> i32 {
        let index = self.field(45 - 3 * by_column(texel), 3) as usize;
        let modifier = EAC_MODIFIERS[self.field(48, 4) as usize][index % 4];
        if index < 4 { !modifier } else { modifier }
    }
}

fn by_column(texel: usize) -> usize {
    texel % 4 * 4 + texel / 4
}

fn widen(value: i32, bits: u32) -> i32 {
    value << (8 - bits) | value >> (2 * bits - 8)
}

fn opaque(color: Color, brighten: i32) -> u32 {
    let [red, green, blue] = color.map(|channel| (channel + brighten).clamp(0, 255) as u8);
    u32::from_le_bytes([red, green, blue, 255])
}

/// RGBA8 texels. With `punch_through`, the bit that selects the individual mode says whether the block is opaque.
pub fn color(bytes: [u8; 8], punch_through: bool) -> [u32; 16] {
    let block = Block(u64::from_be_bytes(bytes));
    let flag = block.field(33, 1) == 1;
    let has_holes = punch_through && !flag;
    let base: Color = from_fn(|channel| block.field(59 - 8 * channel, 5));
    let stepped: Color = from_fn(|channel| base[channel] + (block.field(56 - 8 * channel, 3) << 29 >> 29));
    let texels = if !flag && !punch_through {
        let colors = [60, 56].map(|lowest| from_fn(|channel| widen(block.field(lowest - 8 * channel, 4), 4)));
        two_halves(block, colors, false)
    } else {
        match stepped.iter().position(|channel| !(0..32).contains(channel)) {
            None => two_halves(block, [base, stepped].map(|color| color.map(|channel| widen(channel, 5))), has_holes),
            Some(0) => painted(block, t_palette(block)),
            Some(1) => painted(block, h_palette(block)),
            Some(_) => return planar(block),
        }
    };
    from_fn(|texel| if has_holes && block.color_index(texel) == 2 { 0 } else { texels[texel] })
}

fn two_halves(block: Block, colors: [Color; 2], has_holes: bool) -> [u32; 16] {
    let is_flipped = block.field(32, 1) == 1;
    from_fn(|texel| {
        let half = if is_flipped { texel / 8 } else { texel % 4 / 2 };
        let [small, large] = INTENSITIES[block.field(37 - 3 * half, 3) as usize];
        let small = if has_holes { 0 } else { small };
        opaque(colors[half], [small, large, -small, -large][block.color_index(texel)])
    })
}

fn painted(block: Block, palette: [u32; 4]) -> [u32; 16] {
    from_fn(|texel| palette[block.color_index(texel)])
}

fn t_palette(block: Block) -> [u32; 4] {
    let first = [block.joined(&[(59, 2), (56, 2)]), block.field(52, 4), block.field(48, 4)];
    let second = [44, 40, 36].map(|lowest| block.field(lowest, 4));
    let [first, second] = [first, second].map(|color| color.map(|channel| widen(channel, 4)));
    let distance = DISTANCES[block.joined(&[(34, 2), (32, 1)]) as usize];
    [opaque(first, 0), opaque(second, distance), opaque(second, 0), opaque(second, -distance)]
}

fn h_palette(block: Block) -> [u32; 4] {
    let first = [block.field(59, 4), block.joined(&[(56, 3), (52, 1)]), block.joined(&[(51, 1), (47, 3)])];
    let second = [43, 39, 35].map(|lowest| block.field(lowest, 4));
    let [first, second] = [first, second].map(|color| color.map(|channel| widen(channel, 4)));
    let distance = DISTANCES[(block.joined(&[(34, 1), (32, 1)]) << 1) as usize | usize::from(first >= second)];
    [opaque(first, distance), opaque(first, -distance), opaque(second, distance), opaque(second, -distance)]
}

fn planar(block: Block) -> [u32; 16] {
    let widened = |[red, green, blue]: Color| [widen(red, 6), widen(green, 7), widen(blue, 6)];
    let origin = [block.field(57, 6), block.joined(&[(56, 1), (49, 6)]), block.joined(&[(48, 1), (43, 2), (39, 3)])];
    let origin = widened(origin);
    let right = widened([block.joined(&[(34, 5), (32, 1)]), block.field(25, 7), block.field(19, 6)]);
    let below = widened([block.field(13, 6), block.field(6, 7), block.field(0, 6)]);
    from_fn(|texel| {
        let (x, y) = (texel as i32 % 4, texel as i32 / 4);
        let weigh = |channel: usize| x * right[channel] + y * below[channel] + (4 - x - y) * origin[channel];
        opaque(from_fn(|channel| (weigh(channel) + 2) >> 2), 0)
    })
}

pub fn alpha(bytes: [u8; 8]) -> [u8; 16] {
    let block = Block(u64::from_be_bytes(bytes));
    from_fn(|texel| (block.field(56, 8) + block.eac_modifier(texel) * block.field(52, 4)).clamp(0, 255) as u8)
}

/// One channel of R11 or RG11, widened to 16-bit UNORM or SNORM.
pub fn eleven_bits(bytes: [u8; 8], signed: bool) -> [u16; 16] {
    let block = Block(u64::from_be_bytes(bytes));
    let multiplier = (block.field(52, 4) * 8).max(1);
    from_fn(|texel| {
        let step = block.eac_modifier(texel) * multiplier;
        if signed {
            let value = (i32::from(bytes[0] as i8).max(-127) * 8 + step).clamp(-1023, 1023);
            (value.signum() * (value.abs() << 5 | value.abs() >> 5)) as u16
        } else {
            let value = (i32::from(bytes[0]) * 8 + 4 + step).clamp(0, 2047);
            (value << 5 | value >> 6) as u16
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn individual_mode_brightens_each_half_by_its_own_table() {
        // Left (0x44, 0x88, 0xcc) with table 0, right (0x11, 0x22, 0x33) with table 7; every index is 0.
        let texels = color([0x41, 0x82, 0xc3, 0b0001_1100, 0, 0, 0, 0], false);
        assert_eq!([texels[1], texels[2]], [0xffce_8a46, 0xff62_5140]);
    }

    #[test]
    fn punch_through_makes_index_two_transparent() {
        let texels = color([0x80, 0x80, 0x80, 0, 0, 1, 0, 0], true);
        assert_eq!([texels[0], texels[1]], [0, 0xff84_8484]);
    }

    #[test]
    fn eac_clamps_to_its_range() {
        assert_eq!(eleven_bits([255, 0xf0, 255, 255, 255, 255, 255, 255], false), [0xffff; 16]);
        assert_eq!(eleven_bits([0x80, 0xf0, 0, 0, 0, 0, 0, 0], true), [-32767i16 as u16; 16]);
        assert_eq!(alpha([100, 0x20, 0, 0, 0, 0, 0, 0]), [94; 16]);
    }
}

//! Transfers that compute texels, a wave of one row at a time, and the decoding of compressed blocks.

use super::region::{TEXEL_COST, TransferSize};
use crate::command::transfer::SurfaceLocation;
use bytemuck::Pod;
use simd::{Lanes, Level, WAVE, dispatch, first_lanes};
use std::ops::Range;
use texel::{Span, Surface};

/// Computes RGBA for the active lanes of a wave, given the position of its first texel within the region.
type TexelSource<'a> = &'a mut dyn FnMut([u32; 3], u64, &mut [Lanes; 4]);

/// The work of `write_rows` for a whole region.
pub(super) fn conversion_size([width, height, slices]: [u32; 3]) -> TransferSize {
    TransferSize { units: height as usize * slices as usize, unit_bytes: width as usize * TEXEL_COST }
}

/// Computes, packs and stores some rows of a region. They are numbered through all its slices.
pub(super) fn write_rows(
    level: Level,
    to: SurfaceLocation<Span>,
    [width, height, _]: [u32; 3],
    rows: Range<usize>,
    source: TexelSource,
) {
    let (format, memory) = (to.surface.format, to.memory());
    let bytes = usize::from(format.bytes);
    let offsets = Lanes::from_fn(|lane| (lane * bytes) as u32);
    let (mut rgba, mut words) = ([Lanes::ZERO; 4], [Lanes::ZERO; 4]);
    for index in rows {
        for x in (0..width).step_by(WAVE) {
            let position = [x, index as u32 % height, index as u32 / height];
            let count = ((width - x) as usize).min(WAVE);
            source(position, first_lanes(count), &mut rgba);
            format.pack(level, rgba.each_ref(), &mut words);
            let target = memory.slice(to.surface.offset(position, 0), count * bytes);
            let [first, second, third, fourth] = words.each_ref().map(|word| &word.0);
            match bytes {
                1 => write_wave(level, target, |lane| first[lane] as u8),
                2 => write_wave(level, target, |lane| first[lane] as u16),
                4 => target.write_bytes(0, bytemuck::bytes_of(first)),
                8 => write_wave(level, target, |lane| [first[lane], second[lane]]),
                16 => write_wave(level, target, |lane| [first[lane], second[lane], third[lane], fourth[lane]]),
                _ => format.store(target, &offsets, first_lanes(count), &words),
            }
        }
    }
}

/// Writes as many consecutive texels as `target` has room for.
fn write_wave<T: Pod>(level: Level, target: Span, texel: impl Fn(usize) -> T) {
    dispatch!(level, _simd => {
        let mut texels = [T::zeroed(); WAVE];
        for (lane, value) in texels.iter_mut().enumerate() {
            *value = texel(lane);
        }
        target.write_bytes(0, bytemuck::cast_slice(&texels));
    })
}

/// Brings the decoded copy of a compressed surface up to date.
pub(super) struct Decode<'a> {
    pub from: SurfaceLocation<Span<'a>>,
    pub to: Surface<'a>,
    /// Across and down, and slices.
    pub blocks: [u32; 3],
}

impl Decode<'_> {
    pub fn size(&self) -> TransferSize {
        let ([columns, rows, slices], format) = (self.blocks, self.from.surface.format);
        let texels = columns as usize * usize::from(format.block[0] * format.block[1]);
        TransferSize { units: rows as usize * slices as usize, unit_bytes: texels * TEXEL_COST }
    }

    pub fn run(&self, units: Range<usize>) {
        let Decode { from, to, blocks: [columns, rows, _] } = *self;
        let [left, top] = from.surface.format.blocks([from.origin[0], from.origin[1]]);
        for index in units.map(|index| index as u32) {
            from.surface.decode(left..left + columns, top + index % rows, from.origin[2] + index / rows, &to);
        }
    }
}

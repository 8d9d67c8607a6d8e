//! The layout of partly resident images: tiles of the standard sparse block shapes, each of which is one page.
//!
//! A plane holds its layers in order, and a layer its tiled levels and then its mip tail. A tile, and a level in the
//! tail, is laid out like a small linear image without padding.

use super::image::ImageLayout;
use super::surface::{Surface, SurfaceIn};
use crate::format::Format;
use crate::pages::{PAGE_BYTES, PageTable};
use crate::span::Span;
use ash::vk;
use std::array::from_fn;
use std::ops::Range;

/// The shift along an axis that is not cut into tiles.
const UNCUT: u32 = 31;

/// The standard sparse block shape, in the format's blocks. `None` unless those have a power of two bytes.
pub fn tile_shape(format: &Format, kind: vk::ImageType, samples: u32) -> Option<[u32; 3]> {
    let [bytes, samples] = [format.bytes.into(), samples].map(|n| matches!(n, 1 | 2 | 4 | 8 | 16).then(|| n.ilog2()));
    let shifts = match (kind, bytes?, samples?) {
        (vk::ImageType::TYPE_2D, bytes, samples) => {
            [8 - bytes / 2 - samples.div_ceil(2), 8 - bytes.div_ceil(2) - samples / 2, 0]
        }
        (vk::ImageType::TYPE_3D, bytes, 0) => [6 - bytes.div_ceil(3), 5 - bytes / 3, 5 - (bytes + 1) / 3],
        _ => return None,
    };
    Some(shifts.map(|shift| 1 << shift))
}

/// Where the blocks of one level lie, in all slices.
#[derive(Clone, Copy, Debug)]
struct TiledLevel {
    /// In bytes, like the pitches.
    start: usize,
    /// Columns, rows and slices.
    blocks: [u32; 3],
    samples: u32,
    /// The logarithm of a tile's size along each axis.
    shifts: [u32; 3],
    /// From a tile to the next along each axis.
    tile_pitches: [usize; 3],
    /// From a block to the next within a tile.
    pitches: [usize; 3],
    sample_pitch: usize,
    /// The level fills whole pages: it is not in the tail.
    has_tiles: bool,
}

impl TiledLevel {
    #[inline]
    fn offset(&self, position: [u32; 3], sample: u32) -> usize {
        let along = |axis: usize| {
            let (tile, within) = (position[axis] >> self.shifts[axis], position[axis] & ((1 << self.shifts[axis]) - 1));
            tile as usize * self.tile_pitches[axis] + within as usize * self.pitches[axis]
        };
        self.start + along(0) + along(1) + along(2) + sample as usize * self.sample_pitch
    }
}

/// One aspect of an image.
#[derive(Clone, Debug)]
pub struct TiledPlane {
    /// Colour, depth or stencil.
    pub aspect: vk::ImageAspectFlags,
    /// The size of a tile, in texels.
    pub granularity: [u32; 3],
    /// The first level that is smaller than a tile along some axis, or else the number of levels.
    pub first_tail_level: u32,
    /// The bytes of the first layer's mip tail.
    pub tail: Range<usize>,
    /// Bytes from a layer to the next.
    pub layer_pitch: usize,
    /// Each with the bytes that it would have in the image's linear layout, by which commands name it.
    levels: Vec<(Range<usize>, TiledLevel)>,
}

/// Where each block of a partly resident image lies among its pages.
#[derive(Clone, Debug)]
pub struct TiledLayout {
    /// One for each aspect.
    pub planes: Vec<TiledPlane>,
    /// In bytes: whole pages.
    pub size: usize,
}

impl TiledLayout {
    /// `None` if the image has no standard block shape.
    pub fn new(linear: &ImageLayout) -> Option<TiledLayout> {
        let (mut planes, mut size) = (Vec::new(), 0);
        for &aspect in linear.shape.format.stored_aspects() {
            let plane = TiledPlane::new(linear, aspect, size)?;
            size += plane.layer_pitch * linear.shape.layers as usize;
            planes.push(plane);
        }
        Some(TiledLayout { planes, size })
    }

    /// The level that has this offset in the linear layout, from the slice there on.
    pub fn surface_at<'a>(&self, pages: PageTable<'a>, linear_offset: usize) -> Option<TiledSurface<'a>> {
        let mut levels = self.planes.iter().flat_map(|plane| &plane.levels);
        let (linear, level) = levels.find(|(linear, _)| linear.contains(&linear_offset))?;
        let first_slice = (linear_offset - linear.start) / (linear.len() / level.blocks[2] as usize);
        Some(TiledSurface { pages, level: *level, first_slice: first_slice as u32 })
    }
}

impl TiledPlane {
    fn new(linear: &ImageLayout, aspect: vk::ImageAspectFlags, start: usize) -> Option<TiledPlane> {
        let (shape, is_3d) = (&linear.shape, linear.is_3d());
        let format = shape.format.of_aspect(aspect);
        let tile = tile_shape(format, shape.kind, shape.samples)?;
        let granularity = [tile[0] * u32::from(format.block[0]), tile[1] * u32::from(format.block[1]), tile[2]];
        let (mut levels, mut end, mut tail_start, mut first_tail_level) = (Vec::new(), start, start, 0);
        for number in 0..shape.levels.min(u32::BITS) {
            let Surface { extent, slice_pitch, samples, .. } = linear.surface(&[Span::EMPTY; 3], aspect, number);
            let [columns, rows] = format.blocks([extent[0], extent[1]]);
            let in_layer = [columns, rows, if is_3d { extent[2] } else { 1 }];
            let has_tiles = (0..3).all(|axis| extent[axis] >= granularity[axis]);
            let (size, shifts) = match has_tiles {
                true => (tile, tile.map(u32::ilog2)),
                false => (in_layer, [UNCUT, UNCUT, if is_3d { UNCUT } else { 0 }]),
            };
            let [across, down, deep] = from_fn(|axis| in_layer[axis].div_ceil(size[axis].max(1)) as usize);
            let row_pitch = size[0] as usize * usize::from(format.bytes);
            let sample_pitch = row_pitch * size[1] as usize;
            let pitches = [format.bytes.into(), row_pitch, sample_pitch * samples as usize];
            let tile_bytes = pitches[2] * size[2] as usize;
            let tile_pitches = [tile_bytes, across * tile_bytes, across * down * tile_bytes];
            let blocks = [columns, rows, extent[2]];
            let level =
                TiledLevel { start: end, blocks, samples, shifts, tile_pitches, pitches, sample_pitch, has_tiles };
            let linear_start = linear.subresource(aspect, number, 0).offset as usize;
            levels.push((linear_start..linear_start + slice_pitch * extent[2] as usize, level));
            end += deep * tile_pitches[2];
            if has_tiles {
                (tail_start, first_tail_level) = (end, number + 1);
            }
        }
        let tail = tail_start..end.next_multiple_of(PAGE_BYTES);
        let layer_pitch = tail.end - start;
        if !is_3d {
            levels.iter_mut().for_each(|(_, level)| level.tile_pitches[2] = layer_pitch);
        }
        Some(TiledPlane { aspect, granularity, first_tail_level, tail, layer_pitch, levels })
    }

    /// The page of a tile, counted across, down, and in depth or layers. `None` if the level has no such tile.
    pub fn page_of(&self, level: u32, tile: [u32; 3]) -> Option<usize> {
        let (_, level) = self.levels.get(level as usize).filter(|(_, level)| level.has_tiles)?;
        let exists = (0..3).all(|axis| tile[axis] < level.blocks[axis].div_ceil(1 << level.shifts[axis]));
        exists.then(|| level.offset(from_fn(|axis| tile[axis] << level.shifts[axis]), 0) / PAGE_BYTES)
    }
}

/// One level of a partly resident image, from some slice on. Positions count blocks.
#[derive(Clone, Copy, Debug)]
pub struct TiledSurface<'a> {
    pages: PageTable<'a>,
    level: TiledLevel,
    first_slice: u32,
}

impl<'a> TiledSurface<'a> {
    /// The texels of a partly resident buffer from `start` on, as one row.
    pub(crate) fn of_buffer(pages: PageTable<'a>, start: usize, format: &Format, texels: u32) -> Self {
        let level = TiledLevel {
            start,
            blocks: [texels, 1, 1],
            samples: 1,
            shifts: [UNCUT; 3],
            tile_pitches: [0; 3],
            pitches: [format.bytes.into(), 0, 0],
            sample_pitch: 0,
            has_tiles: false,
        };
        TiledSurface { pages, level, first_slice: 0 }
    }

    /// The bytes of a block. Empty if it is outside, or its page is not bound.
    #[inline]
    pub fn block(&self, [column, row, slice]: [u32; 3], sample: u32) -> Span<'a> {
        let (level, position) = (&self.level, [column, row, slice.saturating_add(self.first_slice)]);
        if sample >= level.samples || (0..3).any(|axis| position[axis] >= level.blocks[axis]) {
            return Span::EMPTY;
        }
        self.pages.rest_of_page(level.offset(position, sample)).slice(0, level.pitches[0])
    }

    /// Gives `visit` the bound memory of a box, in runs along its rows, each with its position in the box and its sample.
    pub fn for_each_run(&self, origin: [u32; 3], blocks: [u32; 3], visit: &mut dyn FnMut(Span<'a>, [u32; 3], u32)) {
        let (level, first) = (&self.level, [origin[0], origin[1], origin[2].saturating_add(self.first_slice)]);
        let cut = |axis: usize| {
            let (end, shift) = (first[axis].saturating_add(blocks[axis]).min(level.blocks[axis]), level.shifts[axis]);
            let in_tile = move |start: u32| (start < end).then(|| start..end.min(((start >> shift) + 1) << shift));
            std::iter::successors(in_tile(first[axis]), move |earlier| in_tile(earlier.end))
        };
        for (slices, rows) in cut(2).flat_map(|slices| cut(1).map(move |rows| (slices.clone(), rows))) {
            for columns in cut(0) {
                let corner = level.offset([columns.start, rows.start, slices.start], 0);
                if level.has_tiles && self.pages.rest_of_page(corner).is_empty() {
                    continue;
                }
                for (z, y) in slices.clone().flat_map(|z| rows.clone().map(move |y| (z, y))) {
                    for sample in 0..level.samples {
                        self.cut_at_pages(columns.clone(), [y, z], sample, |run, x| {
                            visit(run, [x - first[0], y - first[1], z - first[2]], sample)
                        });
                    }
                }
            }
        }
    }

    /// A row of the mip tail may go on in the next page.
    fn cut_at_pages(
        &self,
        mut columns: Range<u32>,
        [y, z]: [u32; 2],
        sample: u32,
        mut visit: impl FnMut(Span<'a>, u32),
    ) {
        let block_bytes = self.level.pitches[0];
        while !columns.is_empty() {
            let offset = self.level.offset([columns.start, y, z], sample);
            let count = columns.len().min((PAGE_BYTES - offset % PAGE_BYTES).div_ceil(block_bytes));
            let run = self.pages.rest_of_page(offset).slice(0, count * block_bytes);
            if !run.is_empty() {
                visit(run, columns.start);
            }
            columns.start += count as u32;
        }
    }

    /// Copies the box that starts at `origin` into a linear surface of its size, where its pages are bound.
    pub fn read(&self, origin: [u32; 3], to: &Surface) {
        self.for_each_run(origin, blocks_of(to), &mut |run, position, sample| {
            to.memory.skip(to.offset(position, sample)).copy_from(run)
        });
    }

    /// Copies a linear surface into the box that starts at `origin`, where its pages are bound.
    pub fn write(&self, origin: [u32; 3], from: &Surface) {
        self.for_each_run(origin, blocks_of(from), &mut |run, position, sample| {
            run.copy_from(from.memory.skip(from.offset(position, sample)))
        });
    }
}

fn blocks_of(&SurfaceIn { format, extent: [width, height, slices], .. }: &Surface) -> [u32; 3] {
    let [columns, rows] = format.blocks([width, height]);
    [columns, rows, slices]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::ImageShape;
    use vk::{Format as Name, ImageType as Kind};

    #[test]
    fn tiles_have_the_standard_shapes() {
        let formats = [Name::R8_UINT, Name::R16_UINT, Name::R32_UINT, Name::R32G32_UINT, Name::R32G32B32A32_UINT];
        let shapes = |kind, samples| formats.map(|name| tile_shape(Format::known(name), kind, samples).unwrap());
        let flat = |samples| shapes(Kind::TYPE_2D, samples).map(|[width, height, _]| (width, height));
        assert_eq!(flat(1), [(256, 256), (256, 128), (128, 128), (128, 64), (64, 64)]);
        assert_eq!(flat(2), [(128, 256), (128, 128), (64, 128), (64, 64), (32, 64)]);
        assert_eq!(flat(4), [(128, 128), (128, 64), (64, 64), (64, 32), (32, 32)]);
        assert_eq!(flat(8), [(64, 128), (64, 64), (32, 64), (32, 32), (16, 32)]);
        assert_eq!(shapes(Kind::TYPE_3D, 1), [[64, 32, 32], [32, 32, 32], [32, 32, 16], [32, 16, 16], [16, 16, 16]]);
    }

    #[test]
    fn each_block_has_bytes_of_its_own_in_its_tile_or_its_tail() {
        for (name, kind, extent, levels, layers, samples) in [
            (Name::R32G32B32A32_UINT, Kind::TYPE_2D, [301, 130, 1], 9, 2, 1),
            (Name::D32_SFLOAT_S8_UINT, Kind::TYPE_2D, [130, 70, 1], 1, 2, 4),
            (Name::BC1_RGB_UNORM_BLOCK, Kind::TYPE_2D, [1030, 515, 1], 11, 1, 1),
            (Name::R32G32_UINT, Kind::TYPE_3D, [70, 33, 40], 7, 1, 1),
        ] {
            let shape =
                ImageShape { format: Format::known(name), kind, extent, levels, layers, samples, disjoint: false };
            let layout = TiledLayout::new(&ImageLayout::new(shape)).unwrap();
            let mut is_taken = vec![false; layout.size];
            for plane in &layout.planes {
                for ((_, level), number) in plane.levels.iter().zip(0..) {
                    let [columns, rows, slices] = level.blocks;
                    for index in 0..columns * rows * slices * samples {
                        let position = [index % columns, index / columns % rows, index / columns / rows % slices];
                        let offset = level.offset(position, index / columns / rows / slices);
                        let bytes = &mut is_taken[offset..][..level.pitches[0]];
                        assert!(bytes.iter_mut().all(|byte| !std::mem::replace(byte, true)), "{name:?}");
                        let layer = if kind == Kind::TYPE_3D { 0 } else { position[2] as usize };
                        match plane.page_of(number, from_fn(|axis| position[axis] >> level.shifts[axis])) {
                            Some(page) => assert_eq!(page, offset / PAGE_BYTES),
                            None => assert!(plane.tail.contains(&(offset - layer * plane.layer_pitch))),
                        }
                    }
                }
            }
        }
    }
}

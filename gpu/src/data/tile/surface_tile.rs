//! Moves texels between the rows of an image and the planes of a tile.

use super::layout::{BLOCK, Block, LANE_X, LANE_Y, Plane, blocks_under};
use crate::data::grid::{Rect, TILE};
use simd::{Level, Simd, U32, Vector, WIDTH, dispatch, set_bits};
use texel::{Span, Surface, TiledSurface};

/// Turns four rows of four pixels into four quads, and back.
const QUAD_ORDER: [u32; WIDTH] = [0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15];
/// Turns four columns of four pixels into four quads; and back.
const FROM_COLUMNS: [u32; WIDTH] = [0, 4, 1, 5, 8, 12, 9, 13, 2, 6, 3, 7, 10, 14, 11, 15];
const TO_COLUMNS: [u32; WIDTH] = [0, 2, 8, 10, 1, 3, 9, 11, 4, 6, 12, 14, 5, 7, 13, 15];
/// Two rows of two-word texels, from the first eight lanes of a vector of low words and one of high words.
const PAIRED_ROWS: [u32; WIDTH] = [0, 16, 1, 17, 4, 20, 5, 21, 2, 18, 3, 19, 6, 22, 7, 23];

/// In blocks.
const ROWS_AHEAD: i32 = 2;

/// As `map`, which the compiler does not always inline into a kernel.
#[inline(always)]
fn converted<T: Copy, U: Copy + Default>(values: [T; WIDTH], convert: impl Fn(T) -> U) -> [U; WIDTH] {
    let mut results = [U::default(); WIDTH];
    for lane in 0..WIDTH {
        results[lane] = convert(values[lane]);
    }
    results
}

/// The part of one sample of one layer that lies under a tile.
#[derive(Clone, Copy)]
pub(crate) struct SurfaceTile<'a> {
    /// From the tile's corner.
    memory: Span<'a>,
    pitch: usize,
    bytes: usize,
    /// The pixels to move, from the tile's corner.
    pixels: Rect,
    /// In place of `memory`, if the image is partly resident.
    paged: Option<PagedTile<'a>>,
}

#[derive(Clone, Copy)]
struct PagedTile<'a> {
    surface: TiledSurface<'a>,
    /// Of the tile, with the layer.
    corner: [u32; 3],
    sample: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Load,
    Store,
}

impl<'a> SurfaceTile<'a> {
    pub fn new(surface: &Surface<'a>, [x, y]: [i32; 2], layer: u32, sample: usize, pixels: Rect) -> Self {
        let (bytes, pitch) = (usize::from(surface.format.bytes), surface.row_pitch);
        let corner = layer as usize * surface.slice_pitch + sample * surface.sample_pitch + y as usize * pitch;
        let memory =
            if layer < surface.extent[2] { surface.memory.skip(corner + x as usize * bytes) } else { Span::EMPTY };
        let image = Rect::sized(0, 0, surface.extent[0], surface.extent[1]).relative_to([x, y]);
        SurfaceTile { memory, pitch, bytes, pixels: pixels.intersect(image), paged: None }
    }

    /// The same part of a partly resident image.
    pub fn in_pages(self, surface: TiledSurface<'a>, corner: [u32; 3], sample: u32) -> Self {
        SurfaceTile { paged: Some(PagedTile { surface, corner, sample }), ..self }
    }

    /// Runs `work` on a linear copy of the pixels, in which unbound pages are zero.
    #[cold]
    fn through_copy(&self, paged: &PagedTile, direction: Direction, work: &mut dyn FnMut(SurfaceTile)) {
        if self.pixels.is_empty() {
            return;
        }
        let (Rect { left, top, right, bottom }, pitch) = (self.pixels, TILE as usize * self.bytes);
        let mut bytes = platform::allocation::filled(0u8, TILE as usize * pitch);
        let copy = SurfaceTile { memory: Span::of_slice(&mut bytes), pitch, paged: None, ..*self };
        let rows = copy.memory.skip(top as usize * pitch + left as usize * self.bytes);
        let origin = [paged.corner[0] + left as u32, paged.corner[1] + top as u32, paged.corner[2]];
        if direction == Direction::Store {
            work(copy);
        }
        paged.surface.for_each_run(
            origin,
            [(right - left) as u32, (bottom - top) as u32, 1],
            &mut |run, [x, y, _], sample| {
                let row = rows.skip(y as usize * pitch + x as usize * self.bytes);
                match direction {
                    _ if sample != paged.sample => {}
                    Direction::Load => row.copy_from(run),
                    Direction::Store => run.copy_from(row),
                }
            },
        );
        if direction == Direction::Load {
            work(copy);
        }
    }

    /// Only the part inside a rectangle.
    pub fn within(self, pixels: Rect) -> Self {
        SurfaceTile { pixels: self.pixels.intersect(pixels), ..self }
    }

    pub fn load(&self, level: Level, planes: &mut [Plane]) {
        if let Some(paged) = &self.paged {
            return self.through_copy(paged, Direction::Load, &mut |copy| copy.load(level, planes));
        }
        dispatch!(level, simd => match self.bytes {
            1 => self.load_blocks::<_, 1>(simd, planes),
            2 => self.load_blocks::<_, 2>(simd, planes),
            4 => self.load_blocks::<_, 4>(simd, planes),
            8 => self.load_blocks::<_, 8>(simd, planes),
            16 => self.load_blocks::<_, 16>(simd, planes),
            _ => self.load_blocks::<_, 0>(simd, planes),
        })
    }

    pub fn store(&self, level: Level, planes: &[Plane]) {
        if let Some(paged) = &self.paged {
            return self.through_copy(paged, Direction::Store, &mut |copy| copy.store(level, planes));
        }
        dispatch!(level, simd => match self.bytes {
            1 => self.store_blocks::<_, 1>(simd, planes),
            2 => self.store_blocks::<_, 2>(simd, planes),
            4 => self.store_blocks::<_, 4>(simd, planes),
            8 => self.store_blocks::<_, 8>(simd, planes),
            16 => self.store_blocks::<_, 16>(simd, planes),
            _ => self.store_blocks::<_, 0>(simd, planes),
        })
    }

    /// Repeats one raw texel.
    pub fn fill(&self, level: Level, texel: [u32; 4]) {
        const LINE: usize = size_of::<[u32; WIDTH]>();
        if let Some(paged) = &self.paged {
            return self.through_copy(paged, Direction::Store, &mut |copy| copy.fill(level, texel));
        }
        let Rect { left, top, right, bottom } = self.pixels;
        let (mut row, length) = ([0u8; 16 * TILE as usize], (right - left).max(0) as usize * self.bytes);
        let mut filled = self.bytes;
        row[..filled].copy_from_slice(&bytemuck::bytes_of(&texel)[..filled]);
        while filled < length {
            let count = filled.min(length - filled);
            row.copy_within(..count, filled);
            filled += count;
        }
        let (lines, rest) = row[..length].as_chunks::<LINE>();
        dispatch!(level, _simd => for y in top..bottom {
            let target = self.memory.skip(y as usize * self.pitch + left as usize * self.bytes);
            for (index, &line) in lines.iter().enumerate() {
                target.prefetch(index * LINE + (ROWS_AHEAD * BLOCK) as usize * self.pitch);
                target.write(index * LINE, line);
            }
            if !rest.is_empty() {
                target.write_bytes(length - rest.len(), rest);
            }
        });
    }

    #[inline(always)]
    fn rows(&self, block: Block) -> [usize; 4] {
        let first = block.top() as usize * self.pitch + block.left() as usize * self.bytes;
        [first, first + self.pitch, first + 2 * self.pitch, first + 3 * self.pitch]
    }

    /// Rows lie too far apart for the CPU to fetch them ahead by itself.
    #[inline(always)]
    fn prefetch(&self, block_row: i32) {
        if block_row * BLOCK < self.pixels.bottom {
            for row in self.rows(Block::at(0, block_row)) {
                for line in 0..self.bytes {
                    self.memory.prefetch(row + line * TILE as usize);
                }
            }
        }
    }

    /// How many runs of four whole blocks a row of blocks starts with. Each is a vector wide in memory.
    #[inline(always)]
    fn whole_runs(&self, row: i32) -> i32 {
        if Block::at(0, row).is_within(self.pixels) { self.pixels.right / (4 * BLOCK) } else { 0 }
    }

    #[inline(always)]
    fn load_four_blocks<S: Simd, const BYTES: usize>(&self, simd: S, first: Block, plane: &mut Plane) {
        let mut rows = [simd.u32(0); 4];
        for (row, offset) in rows.iter_mut().zip(self.rows(first)) {
            *row = simd.from_array(match BYTES {
                1 => converted(self.memory.read::<[u8; WIDTH]>(offset), u32::from),
                2 => converted(self.memory.read::<[u16; WIDTH]>(offset), u32::from),
                _ => self.memory.read(offset),
            });
        }
        let ([a, b], [c, d]) = (rows[0].zip_pairs(rows[1]), rows[2].zip_pairs(rows[3]));
        let quads: [[[u32; 4]; 4]; 4] = bytemuck::must_cast([a.to_array(), b.to_array(), c.to_array(), d.to_array()]);
        for (block, &upper_left) in quads[0].iter().enumerate() {
            let own = [upper_left, quads[1][block], quads[2][block], quads[3][block]];
            plane.set(Block(first.0 | block as u8), simd.quads(own));
        }
    }

    #[inline(always)]
    fn store_four_blocks<S: Simd, const BYTES: usize>(&self, simd: S, first: Block, plane: &Plane) {
        let quads = &plane.quads().as_chunks::<WIDTH>().0[first.index() / 4];
        let mut spread = [simd.u32(0); 4];
        for (quad, vector) in spread.iter_mut().enumerate() {
            *vector = simd.quads([quads[quad], quads[4 + quad], quads[8 + quad], quads[12 + quad]]);
        }
        let ([a, b], [c, d]) = (spread[0].zip_pairs(spread[1]), spread[2].zip_pairs(spread[3]));
        for (row, offset) in [a, b, c, d].into_iter().zip(self.rows(first)) {
            match BYTES {
                1 => self.memory.write(offset, converted(row.to_array(), |word| word as u8)),
                2 => self.memory.write(offset, converted(row.to_array(), |word| word as u16)),
                _ => self.memory.write(offset, row.to_array()),
            }
        }
    }

    /// A row of a block whose texels fit a word.
    #[inline(always)]
    fn read<const BYTES: usize>(&self, row: usize) -> [u32; 4] {
        match BYTES {
            1 => self.memory.read::<[u8; 4]>(row).map(u32::from),
            2 => self.memory.read::<[u16; 4]>(row).map(u32::from),
            _ => self.memory.read(row),
        }
    }

    /// `BYTES` is zero for the sizes that go texel by texel.
    #[inline(always)]
    fn load_blocks<S: Simd, const BYTES: usize>(&self, simd: S, planes: &mut [Plane]) {
        let [columns, rows] = blocks_under(self.pixels);
        for row in rows {
            self.prefetch(row + ROWS_AHEAD);
            let whole_runs = if matches!(BYTES, 1 | 2 | 4) { self.whole_runs(row) } else { 0 };
            for run in 0..whole_runs {
                self.load_four_blocks::<S, BYTES>(simd, Block::at(4 * run, row), &mut planes[0]);
            }
            for column in columns.start + 4 * whole_runs..columns.end {
                let block = Block::at(column, row);
                let [a, b, c, d] = self.rows(block);
                if BYTES == 0 || !block.is_within(self.pixels) {
                    self.load_texels(block, block.lanes_in(simd, self.pixels).bits(), planes);
                } else if BYTES <= 4 {
                    let rows =
                        [self.read::<BYTES>(a), self.read::<BYTES>(b), self.read::<BYTES>(c), self.read::<BYTES>(d)];
                    planes[0].set(block, simd.quads(rows).permute(simd.from_array(QUAD_ORDER)));
                } else if BYTES == 8 {
                    let upper =
                        simd.from_array(bytemuck::must_cast([self.memory.read::<[u32; 8]>(a), self.memory.read(b)]));
                    let lower =
                        simd.from_array(bytemuck::must_cast([self.memory.read::<[u32; 8]>(c), self.memory.read(d)]));
                    let low_words = simd.from_array(QUAD_ORDER) * 2;
                    planes[0].set(block, upper.permute_two(lower, low_words));
                    planes[1].set(block, upper.permute_two(lower, low_words + 1));
                } else {
                    let mut rows = [simd.u32(0); 4];
                    for (row, offset) in rows.iter_mut().zip([a, b, c, d]) {
                        *row = simd.from_array(self.memory.read(offset));
                    }
                    for (plane, words) in planes.iter_mut().zip(&U32::transpose_quads(rows)) {
                        plane.set(block, words.permute(simd.from_array(FROM_COLUMNS)));
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn store_blocks<S: Simd, const BYTES: usize>(&self, simd: S, planes: &[Plane]) {
        let [columns, rows] = blocks_under(self.pixels);
        for row in rows {
            self.prefetch(row + ROWS_AHEAD);
            let whole_runs = if matches!(BYTES, 1 | 2 | 4) { self.whole_runs(row) } else { 0 };
            for run in 0..whole_runs {
                self.store_four_blocks::<S, BYTES>(simd, Block::at(4 * run, row), &planes[0]);
            }
            for column in columns.start + 4 * whole_runs..columns.end {
                let block = Block::at(column, row);
                let offsets = self.rows(block);
                if BYTES == 0 || !block.is_within(self.pixels) {
                    self.store_texels(block, block.lanes_in(simd, self.pixels).bits(), planes);
                } else if BYTES <= 4 {
                    let words = planes[0].get(simd, block).permute(simd.from_array(QUAD_ORDER)).to_array();
                    for (&offset, row) in offsets.iter().zip(words.as_chunks::<4>().0) {
                        match BYTES {
                            1 => self.memory.write(offset, row.map(|word| word as u8)),
                            2 => self.memory.write(offset, row.map(|word| word as u16)),
                            _ => self.memory.write(offset, *row),
                        }
                    }
                } else if BYTES == 8 {
                    let (low, high) = (planes[0].get(simd, block), planes[1].get(simd, block));
                    for half in 0..2 {
                        let words = low.permute_two(high, simd.from_array(PAIRED_ROWS) + 8 * half as u32).to_array();
                        let rows: [[u32; 8]; 2] = bytemuck::must_cast(words);
                        self.memory.write(offsets[2 * half], rows[0]);
                        self.memory.write(offsets[2 * half + 1], rows[1]);
                    }
                } else {
                    let mut words = [simd.u32(0); 4];
                    for (word, plane) in words.iter_mut().zip(planes) {
                        *word = plane.get(simd, block).permute(simd.from_array(TO_COLUMNS));
                    }
                    for (&offset, row) in offsets.iter().zip(&U32::transpose_quads(words)) {
                        self.memory.write(offset, row.to_array());
                    }
                }
            }
        }
    }

    fn texel(&self, block: Block, lane: usize) -> usize {
        self.rows(block)[LANE_Y[lane] as usize] + LANE_X[lane] as usize * self.bytes
    }

    #[inline(never)]
    fn load_texels(&self, block: Block, lanes: u16, planes: &mut [Plane]) {
        for lane in set_bits(lanes) {
            let mut words = [0u32; 4];
            self.memory.read_bytes(self.texel(block, lane), &mut bytemuck::bytes_of_mut(&mut words)[..self.bytes]);
            planes.iter_mut().zip(words).for_each(|(plane, word)| plane.0[block.index()][lane] = word);
        }
    }

    #[inline(never)]
    fn store_texels(&self, block: Block, lanes: u16, planes: &[Plane]) {
        for lane in set_bits(lanes) {
            let mut words = [0u32; 4];
            planes.iter().zip(&mut words).for_each(|(plane, word)| *word = plane.0[block.index()][lane]);
            self.memory.write_bytes(self.texel(block, lane), &bytemuck::bytes_of(&words)[..self.bytes]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texels_land_in_their_lanes_and_only_the_rectangle_is_stored() {
        let mut random = fastrand::Rng::with_seed(5);
        let cases = [1, 2, 3, 4, 8, 12, 16].into_iter().flat_map(|bytes| [(bytes, 0), (bytes, 3)]);
        for (level, (bytes, left)) in
            Level::available().into_iter().flat_map(|level| cases.clone().map(move |case| (level, case)))
        {
            let (pitch, pixels) = (70 * bytes, Rect { left, top: 2, right: 61, bottom: 23 });
            let [source, target] =
                [(); 2].map(|()| SurfaceTile { memory: Span::leak(64 * pitch), pitch, bytes, pixels, paged: None });
            (0..source.memory.len()).for_each(|offset| source.memory.write(offset, random.u8(1..)));
            let mut planes = vec![Plane::ZERO; bytes.div_ceil(4)];
            source.load(level, &mut planes);
            target.store(level, &planes);
            let filled = SurfaceTile { memory: Span::leak(64 * pitch), ..target };
            filled.fill(level, [0x0403_0201, 0x0807_0605, 0x0c0b_0a09, 0x100f_0e0d]);
            for offset in 0..source.memory.len() {
                let (x, y, byte) = ((offset % pitch / bytes) as i32, (offset / pitch) as i32, offset % bytes);
                let inside = !pixels.intersect(Rect::sized(x, y, 1, 1)).is_empty();
                let expected = if inside { source.memory.read::<u8>(offset) } else { 0 };
                assert_eq!(target.memory.read::<u8>(offset), expected);
                assert_eq!(filled.memory.read::<u8>(offset), if inside { byte as u8 + 1 } else { 0 });
                if inside {
                    let lane = (0..WIDTH).position(|lane| [LANE_X[lane], LANE_Y[lane]] == [x % 4, y % 4]).unwrap();
                    assert_eq!(
                        planes[byte / 4].0[Block::at(x / 4, y / 4).index()][lane].to_le_bytes()[byte % 4],
                        expected
                    );
                }
            }
        }
    }
}

//! Moves a matrix between the frame and memory.

use super::rows::{Matrix, MatrixScratch, Row, SIZE, Tile};
use crate::interpreter::frame::Frame;
use crate::interpreter::memory::for_bound_parts;
use crate::ir::matrix::Layout;
use simd::{Simd, U32, Vector};
use texel::{Residency, Span};

/// The most memory that a line takes: 32-bit elements, with a word for each byte.
const MOST_LINE_BYTES: usize = 16 * SIZE;

/// Where one subgroup's lines are.
#[derive(Clone, Copy)]
pub struct Lines<'a> {
    pub memory: Span<'a>,
    pub first: usize,
    pub stride: usize,
}

impl Lines<'_> {
    #[inline(always)]
    pub fn start(self, line: usize) -> usize {
        self.first + line * self.stride
    }

    /// The bytes from one element of a line to the next, if each is in one piece and all are inside the memory.
    #[inline(always)]
    fn plain_step(self, layout: Layout) -> Option<usize> {
        let is_plain = layout.bytes_per_word == 4 || layout.bytes_per_word == layout.element_bytes;
        (is_plain && self.memory.contains(self.start(SIZE - 1), line_bytes(layout)))
            .then_some(line_bytes(layout) / SIZE)
    }

    #[inline(always)]
    fn read<T: bytemuck::Pod + Into<u32>>(self, tile: &mut Tile) {
        for (line, row) in tile.iter_mut().enumerate() {
            let Some(memory) = self.memory.get(self.start(line), SIZE * size_of::<T>()) else { return };
            for (word, element) in row.iter_mut().zip(memory.read::<[T; SIZE]>(0)) {
                *word = element.into();
            }
        }
    }
}

/// How much memory a line takes.
#[inline(always)]
pub fn line_bytes(layout: Layout) -> usize {
    (4 * SIZE * usize::from(layout.element_bytes)) >> layout.bytes_per_word.trailing_zeros()
}

/// Columns `4 * quad` and the next three. Each vector gets its quads from four rows, so only quads are left to transpose.
#[inline(always)]
fn columns<S: Simd>(simd: S, tile: &Tile, quad: usize) -> [U32<S>; 4] {
    let quads: &[[[u32; 4]; 4]; SIZE] = bytemuck::must_cast_ref(tile);
    let mut rows = [simd.u32(0); 4];
    for (row, vector) in rows.iter_mut().enumerate() {
        *vector = simd.quads([quads[row][quad], quads[row + 4][quad], quads[row + 8][quad], quads[row + 12][quad]]);
    }
    U32::transpose_quads(rows)
}

#[inline(always)]
pub fn load<S: Simd>(
    simd: S,
    frame: &mut Frame,
    scratch: &mut MatrixScratch,
    layout: Layout,
    lines: Lines,
    result: Matrix,
) {
    let tile = &mut scratch.0[0];
    match lines.plain_step(layout) {
        Some(4) => lines.read::<u32>(tile),
        Some(2) => lines.read::<u16>(tile),
        Some(_) => lines.read::<u8>(tile),
        None => (0..SIZE).for_each(|line| tile[line] = read_by_bytes(layout, lines.memory, lines.start(line))),
    }
    // A word that stands for a narrow scalar may hold anything before it is written.
    let kept = u32::MAX >> (32 - 8 * layout.element_bytes);
    if !layout.column_major {
        return result.write(
            simd,
            frame,
            tile,
            #[inline(always)]
            |row| row & kept,
        );
    }
    for quad in 0..4 {
        let [a, b, c, d] = columns(simd, tile, quad);
        result.set_rows(frame, 2 * quad, [a & kept, b & kept]);
        result.set_rows(frame, 2 * quad + 1, [c & kept, d & kept]);
    }
}

#[inline(always)]
pub fn store<S: Simd>(
    simd: S,
    frame: &Frame,
    scratch: &mut MatrixScratch,
    layout: Layout,
    lines: Lines,
    residency: Option<Residency>,
    matrix: Matrix,
) {
    let ([rows, transposed, _], memory) = (&mut scratch.0, lines.memory);
    matrix.read(
        simd,
        frame,
        rows,
        #[inline(always)]
        |row| row,
    );
    for quad in (0..4).filter(|_| layout.column_major) {
        for (line, column) in transposed[4 * quad..].iter_mut().zip(columns(simd, rows, quad)) {
            *line = column.to_array();
        }
    }
    let tile = if layout.column_major { transposed } else { rows };
    let each = tile.iter().enumerate().map(|(line, row)| (lines.start(line), row));
    match lines.plain_step(layout).filter(|_| residency.is_none()) {
        Some(4) => each.for_each(|(start, row)| memory.write(start, *row)),
        Some(2) => each.for_each(|(start, row)| memory.write(start, row.map(|word| word as u16))),
        Some(_) => each.for_each(|(start, row)| memory.write(start, row.map(|word| word as u8))),
        None => each.for_each(|(start, row)| write_by_bytes(layout, memory, residency, start, row)),
    }
}

/// Where each byte of an element is, from the start of its line.
fn positions(layout: Layout, element: usize) -> impl Iterator<Item = usize> {
    let (size, per_word) = (usize::from(layout.element_bytes), usize::from(layout.bytes_per_word));
    (element * size..(element + 1) * size).map(move |byte| byte / per_word * 4 + byte % per_word)
}

/// How much memory of a line, from `start` on, has elements that are wholly inside.
fn bytes_inside(layout: Layout, memory: Span, start: usize) -> usize {
    let step = line_bytes(layout) / SIZE;
    let whole = if layout.bytes_per_word == 4 { step } else { step.max(4) };
    memory.slice(start, line_bytes(layout)).len() / whole * whole
}

/// Serves any layout. Elements that are outside are zero.
#[inline(never)]
fn read_by_bytes(layout: Layout, memory: Span, start: usize) -> Row {
    let mut bytes = [0; MOST_LINE_BYTES];
    memory.read_bytes(start, &mut bytes[..bytes_inside(layout, memory, start)]);
    std::array::from_fn(|element| {
        positions(layout, element).enumerate().fold(0, |word, (byte, at)| word | u32::from(bytes[at]) << (8 * byte))
    })
}

/// Serves any layout. Elements that are outside, or in unbound pages, are dropped.
#[inline(never)]
fn write_by_bytes(layout: Layout, memory: Span, residency: Option<Residency>, start: usize, row: &Row) {
    let mut bytes = [0; MOST_LINE_BYTES];
    for (element, word) in row.iter().enumerate() {
        positions(layout, element).zip(word.to_le_bytes()).for_each(|(at, byte)| bytes[at] = byte);
    }
    let line = memory.slice(start, bytes_inside(layout, memory, start));
    for_bound_parts(line, residency, |first, part| part.write_bytes(0, &bytes[first..]));
}

//! Fills texels whose contents have become undefined with junk.

use crate::command::transfer::Discard;
use crate::data::grid::Rect;
use resources::Pinned;
use spirv_exec::Seed;
use texel::Span;

pub(crate) fn fill_with_junk(&Discard { surface, area, .. }: &Discard, resources: &Pinned, seed: Seed) {
    let (format, [width, height, slices]) = (surface.format, surface.extent);
    let [columns, rows] = format.blocks([width, height]);
    let whole = Rect::sized(0, 0, columns, rows);
    let blocks = area.map_or(whole, |area| whole.intersect(area.into()));
    if blocks.is_empty() {
        return;
    }
    let [left, top, right, bottom] = [blocks.left, blocks.top, blocks.right, blocks.bottom].map(i32::cast_unsigned);
    let row_bytes = (right - left) as usize * usize::from(format.bytes);
    // Each row is a stretch of this, so that junk costs little more than a copy.
    let junk: Vec<u32> = (0..row_bytes / 2 + 2).map(|word| seed.junk(word)).collect();
    let fill = |run: Span, position: [u32; 3], sample: u32| {
        let Seed(choice) = position.into_iter().fold(seed.with(sample.into()), |seed, at| seed.with(at.into()));
        let first = choice as u32 as usize % (row_bytes / 4 + 1);
        run.write_bytes(0, &bytemuck::must_cast_slice(&junk[first..])[..run.len().min(row_bytes)]);
    };
    if let Some(tiled) = resources.tiled(surface.memory) {
        return tiled.for_each_run([left, top, 0], [right - left, bottom - top, slices], &mut { fill });
    }
    let memory = resources.bytes_for(surface.memory, "an image whose contents are discarded");
    for position in (0..slices).flat_map(|slice| (top..bottom).map(move |row| [left, row, slice])) {
        for sample in 0..surface.samples {
            fill(memory.slice(surface.offset(position, sample), row_bytes), position, sample);
        }
    }
}

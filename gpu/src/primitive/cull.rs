//! Culls and bins filled triangles, sixteen at a time and before any setup.

use super::PrimitiveStage;
use super::project::Code;
use crate::SUBPIXEL_BITS;
use crate::batch::{Primitive, Tag};
use crate::pass::{Origin, Rect, TILE_SHIFT};
use crate::triangle::{Edge, Outline, PIXEL, load_groups, pixels_reached};
use simd::{I32, Mask, Simd, Vector, WIDTH, first_lanes, set_bits};

/// The triangles of a group that are left after culling.
struct Survivors<S: Simd> {
    whole: u16,
    to_clip: u16,
    front: u16,
    /// Left, top, right and bottom pixel, inclusive.
    pixels: [I32<S>; 4],
}

impl PrimitiveStage<'_> {
    #[inline(always)]
    pub(super) fn cull_triangles<S: Simd>(&mut self, simd: S, any_outside: bool) {
        let (groups, rest) = self.primitives.indices.as_chunks::<{ 3 * WIDTH }>();
        let mut padded = [0; 3 * WIDTH];
        padded[..rest.len()].copy_from_slice(rest);
        for first in (0..self.primitives.len()).step_by(WIDTH) {
            let indices = groups.get(first / WIDTH).unwrap_or(&padded);
            let survivors = self.cull(simd, first, indices, any_outside);
            if survivors.whole != 0 && self.records.is_none() {
                self.records = Some(simd.enter(
                    #[inline(always)]
                    || self.write_records(simd),
                ));
            }
            self.bin(first, indices, &survivors);
        }
    }

    #[inline(always)]
    fn cull<S: Simd>(&mut self, simd: S, first: usize, indices: &[u32; 3 * WIDTH], any_outside: bool) -> Survivors<S> {
        let (plan, screen) = (self.plan, self.scratch.screen.as_slice());
        let mut alive = first_lanes(self.primitives.len() - first) as u16;
        if let Some(row) = plan.linkage.cull_primitive {
            alive &= simd.load(&self.primitives.attributes.row(row)[first..]).eq(0).bits();
        }
        let mut corners = [[simd.u32(0); 4]; 3];
        for (corner, group) in corners.iter_mut().enumerate() {
            *group = load_groups(
                simd,
                #[inline(always)]
                |lane| screen[indices[3 * lane + corner] as usize],
            );
        }
        let mut to_clip = 0;
        if any_outside {
            alive &= (corners[0][2] & corners[1][2] & corners[2][2] & Code::CULLS).eq(0).bits();
            to_clip = ((corners[0][2] | corners[1][2] | corners[2][2]) & Code::CLIPS).ne(0).bits();
        }
        if plan.linkage.viewport != Origin::Zero {
            // The vertices were projected for the first viewport.
            to_clip |= set_bits(alive).fold(0, |bits, lane| bits | u16::from(self.viewport(first + lane) != 0) << lane);
        }
        self.inside += u64::from(alive.count_ones());

        let outline = Outline::new(&corners);
        let area = outline.area();
        let clockwise = area.gt(0.0);
        let front = if plan.front_is_clockwise() { clockwise.bits() } else { !clockwise.bits() };
        let facing = if plan.culls(true) { 0 } else { front } | if plan.culls(false) { 0 } else { !front };

        let extremes = outline.extremes();
        let reached = pixels_reached(extremes, plan.sample_reach);
        let scissor = plan.viewports[0].scissor;
        let pixels = [
            reached[0].max(scissor.left),
            reached[1].max(scissor.top),
            reached[2].min(scissor.right - 1),
            reached[3].min(scissor.bottom - 1),
        ];
        let mut whole =
            alive & !to_clip & facing & (area.ne(0.0) & pixels[0].le(pixels[2]) & pixels[1].le(pixels[3])).bits();
        let tiny = ((reached[2] - reached[0]).lt(2) & (reached[3] - reached[1]).lt(2)).bits();
        if plan.sample_positions.len() == 1 && whole & tiny != 0 {
            whole &= !tiny | covers_one_of_four(&outline, clockwise, [reached[0], reached[1]]).bits();
        }
        Survivors { whole, to_clip: alive & to_clip, front, pixels }
    }

    #[inline(always)]
    fn bin<S: Simd>(&mut self, first: usize, indices: &[u32; 3 * WIDTH], survivors: &Survivors<S>) {
        let (plan, grid) = (self.plan, &self.frame.grid);
        let [left, top, right, bottom] = survivors.pixels;
        let one_tile = ((left ^ right | top ^ bottom) >> TILE_SHIFT).eq(0).bits();
        let tiles = ((top >> TILE_SHIFT) * grid.columns + (left >> TILE_SHIFT) + grid.number(0, 0)).to_array();
        let pixels = [left.to_array(), top.to_array(), right.to_array(), bottom.to_array()];
        let (base, groups) = (self.records.unwrap_or(0), plan.linkage.groups() as u32);
        let order = if plan.state.raster.provoking_last { [2, 0, 1] } else { [0, 1, 2] };
        let plain = plan.linkage.layer == Origin::Zero && !plan.linkage.has_primitive_fields && grid.layers > 0;
        let common_layer = self.view.unwrap_or(0);
        for lane in set_bits(survivors.whole | survivors.to_clip).map(|lane| lane % WIDTH) {
            if survivors.to_clip >> lane & 1 != 0 {
                self.clip_and_expand(first + lane);
                continue;
            }
            let record = |corner: usize| base + indices[3 * lane + order[corner]] * groups;
            let mut corners = [record(0), record(1), record(2)];
            let layer = if plain { Some(common_layer) } else { self.individualize(first + lane, &mut corners[0]) };
            let Some(layer) = layer else { continue };
            let primitive = Primitive { corners, tag: Tag::new(self.number, 0, survivors.front >> lane & 1 != 0) };
            if one_tile >> lane & 1 != 0 {
                self.batch.add_in_tile(primitive, layer * grid.tiles_per_layer() + tiles[lane] as u32);
            } else {
                let [left, top, right, bottom] = [pixels[0][lane], pixels[1][lane], pixels[2][lane], pixels[3][lane]];
                self.batch.add(primitive, grid, layer, Rect { left, top, right: right + 1, bottom: bottom + 1 });
            }
        }
    }

    /// Gives a primitive a first record of its own if it needs one, and returns its layer.
    fn individualize(&mut self, primitive: usize, first_record: &mut u32) -> Option<u32> {
        let linkage = &self.plan.linkage;
        if linkage.has_primitive_fields {
            *first_record = self.batch.duplicate(*first_record, linkage.groups());
            for (index, field) in linkage.fields.iter().enumerate().filter(|(_, field)| field.is_per_primitive()) {
                self.batch.words_mut(*first_record)[4 + index] = self.flat(field.origin, primitive);
            }
        }
        self.layer(primitive)
    }
}

/// Tests the centres of the 2x2 pixels from `corner` on. The result is right for triangles within a few pixels of it.
#[inline(always)]
fn covers_one_of_four<S: Simd>(outline: &Outline<S>, clockwise: Mask<S>, corner: [I32<S>; 2]) -> Mask<S> {
    let simd = corner[0].simd();
    let shift = SUBPIXEL_BITS as i32;
    let outline = outline.relative_to((corner[0] << shift) + PIXEL / 2, (corner[1] << shift) + PIXEL / 2);
    let mut inside = [simd.mask(u16::MAX); 4];
    for from in 0..3 {
        let edge = Edge::new(outline.corner(from), outline.corner((from + 1) % 3), clockwise);
        let (right, down) = (edge.a << shift, edge.b << shift);
        inside[0] &= edge.threshold.lt(0);
        inside[1] &= edge.threshold.lt(right);
        inside[2] &= edge.threshold.lt(down);
        inside[3] &= edge.threshold.lt(right + down);
    }
    inside[0] | inside[1] | inside[2] | inside[3]
}

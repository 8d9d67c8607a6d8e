//! Culls and bins filled triangles, sixteen at a time and before any setup.

use super::fan::are_needles;
use super::outcode::Outcode;
use super::stage::{OUTCODE_WORD, PrimitiveStage};
use crate::command::limits::SUBPIXEL_BITS;
use crate::data::batch::PrimitiveTag;
use crate::data::grid::TILE_SHIFT;
use crate::data::plan::varying::ValueSource;
use crate::data::record::{load_vec4s, store_chosen_vec4s};
use crate::data::triangle::{PIXEL, ScreenTriangle, SmallEdge, pixel_bounds, rect_of};
use simd::{I32, Mask, Simd, U32, Vector, WIDTH, first_lanes, set_bits};

/// The triangles of a vector that are left after culling.
struct Survivors<S: Simd> {
    whole: u16,
    /// For `clip_and_expand`: those to clip, long thin ones, and those of other viewports.
    one_by_one: u16,
    front: u16,
    /// Left, top, right and bottom pixel, inclusive.
    pixels: [I32<S>; 4],
}

impl PrimitiveStage<'_> {
    #[inline(always)]
    pub(super) fn cull_triangles<S: Simd>(&mut self, simd: S, any_outside: bool) {
        let (vectors, rest) = self.primitives.indices.as_chunks::<{ 3 * WIDTH }>();
        let mut padded = [0; 3 * WIDTH];
        padded[..rest.len()].copy_from_slice(rest);
        for first in (0..self.primitives.len()).step_by(WIDTH) {
            // Left to itself, the compiler repeats this choice for every index.
            let indices = std::hint::black_box(vectors.get(first / WIDTH).unwrap_or(&padded));
            let survivors = self.cull(simd, first, indices, any_outside);
            if survivors.whole != 0 && self.records.is_none() {
                self.records = Some(simd.enter(
                    #[inline(always)]
                    || self.write_records(simd),
                ));
            }
            if survivors.whole | survivors.one_by_one != 0 {
                self.bin(simd, first, indices, &survivors);
            }
        }
    }

    #[inline(always)]
    fn cull<S: Simd>(&mut self, simd: S, first: usize, indices: &[u32; 3 * WIDTH], any_outside: bool) -> Survivors<S> {
        let (plan, screen) = (self.plan, &*self.scratch.screen);
        let mut alive = first_lanes(self.primitives.len() - first) as u16;
        if let Some(row) = plan.linkage.cull_primitive {
            alive &= simd.load(&self.primitives.attributes.row(row)[first..]).eq(0).bits();
        }
        let mut corners = [[simd.u32(0); 4]; 3];
        for (corner, position) in corners.iter_mut().enumerate() {
            *position = load_vec4s(
                simd,
                #[inline(always)]
                |lane| screen[usize::from(indices[3 * lane + corner] as u16)],
            );
        }
        let mut one_by_one = 0;
        if any_outside {
            let (a, b, c) = (corners[0][OUTCODE_WORD], corners[1][OUTCODE_WORD], corners[2][OUTCODE_WORD]);
            alive &= (a & b & c & Outcode::CULLS).eq(0).bits();
            one_by_one = ((a | b | c) & Outcode::CLIPS).ne(0).bits();
        }
        if plan.linkage.viewport != ValueSource::Zero {
            // The vertices were projected for the first viewport.
            one_by_one |=
                set_bits(alive).fold(0, |bits, lane| bits | u16::from(self.viewport(first + lane) != 0) << lane);
        }
        self.inside += u64::from(alive.count_ones());

        let triangle = ScreenTriangle::new(&corners);
        let area = triangle.area();
        let clockwise = area.gt(0.0);
        let front = if plan.front_is_clockwise() { clockwise.bits() } else { !clockwise.bits() };
        let facing = if plan.culls(true) { 0 } else { front } | if plan.culls(false) { 0 } else { !front };

        let extremes = triangle.extremes();
        if any_outside {
            let length = (extremes[2] - extremes[0]).max(extremes[3] - extremes[1]).to_f32();
            one_by_one |= are_needles(length, area.abs(), &plan.viewports[0]).bits() & facing;
        }
        let bounds = pixel_bounds(extremes, plan.sample_bounds);
        let pixels = plan.viewports[0].scissor.cut(bounds);
        let mut whole =
            alive & !one_by_one & facing & (area.ne(0.0) & pixels[0].le(pixels[2]) & pixels[1].le(pixels[3])).bits();
        let tiny = ((bounds[2] - bounds[0]).lt(2) & (bounds[3] - bounds[1]).lt(2)).bits();
        if plan.sample_positions.len() == 1 && whole & tiny != 0 {
            let ring = [triangle.corner(0), triangle.corner(1), triangle.corner(2)];
            whole &= !tiny | covers_one_of_four(ring, clockwise, [bounds[0], bounds[1]]).bits();
        }
        Survivors { whole, one_by_one: alive & one_by_one, front, pixels }
    }

    #[inline(always)]
    fn bin<S: Simd>(&mut self, simd: S, first: usize, indices: &[u32; 3 * WIDTH], survivors: &Survivors<S>) {
        let (linkage, whole) = (&*self.plan.linkage, survivors.whole);
        let [a, b, c, _] = load_vec4s(
            simd,
            #[inline(always)]
            |lane| match indices[3 * lane..].first_chunk() {
                Some(&with_next) => with_next,
                None => [indices[3 * lane], indices[3 * lane + 1], indices[3 * lane + 2], 0],
            },
        );
        let mut words = if self.plan.state.raster.provoking_last { [c, a, b, a] } else { [a, b, c, a] };
        let (spacing, start) = (self.record_spacing(), self.records.unwrap_or(0));
        for record in &mut words[..3] {
            *record = spacing.offsets(*record) + start;
        }
        let [back, front] = [false, true].map(|front| PrimitiveTag::new(self.item_index, 0, front).0);
        words[3] = simd.mask(survivors.front).select(simd.u32(front), back);
        if survivors.one_by_one != 0 || linkage.layer != ValueSource::Zero || linkage.has_primitive_varyings {
            let [left, top, right, bottom] = survivors.pixels;
            let pixels = [left.to_array(), top.to_array(), right.to_array(), bottom.to_array()];
            return self.bin_by_lane(first, whole, survivors.one_by_one, &to_arrays(words), &pixels);
        }
        self.bin_vector(words, survivors.pixels, whole);
    }

    /// Adds the lanes of `whole` to the batch. `words` are those of `BinnedPrimitive`s; see `Survivors::pixels`.
    #[inline(always)]
    pub(super) fn bin_vector<S: Simd>(&mut self, words: [U32<S>; 4], pixels: [I32<S>; 4], whole: u16) {
        let [left, top, right, bottom] = pixels;
        let pixels = [left.to_array(), top.to_array(), right.to_array(), bottom.to_array()];
        let (grid, layer) = (&self.pass.grid, self.view.unwrap_or(0));
        let (mut index, output) = self.batch.allocate_primitives(whole.count_ones() as usize, WIDTH);
        store_chosen_vec4s(words, whole, &mut output[..WIDTH], 1);
        let first_tile = grid.number(0, 0) + (layer * grid.tiles_per_layer()) as i32;
        let tiles = ((top >> TILE_SHIFT) * grid.columns + (left >> TILE_SHIFT) + first_tile).as_u32();
        let one_tile = ((left ^ right | top ^ bottom) >> TILE_SHIFT).eq(0).bits();
        let (tile_numbers, mut waiting) = (tiles.to_array(), whole);
        while waiting != 0 {
            let lane = waiting.trailing_zeros() as usize % WIDTH;
            let elsewhere = waiting & !(one_tile & tiles.eq(tile_numbers[lane]).bits());
            let together = waiting & (elsewhere & elsewhere.wrapping_neg()).wrapping_sub(1);
            if together == 0 {
                self.batch.bin_under(index, grid, layer, rect_of(&pixels, lane));
                (index, waiting) = (index + 1, waiting & (waiting - 1));
            } else {
                self.batch.bin(index..index + together.count_ones(), tile_numbers[lane]);
                (index, waiting) = (index + together.count_ones(), waiting & !together);
            }
        }
    }

    #[inline(never)]
    fn bin_by_lane(
        &mut self,
        first: usize,
        whole: u16,
        one_by_one: u16,
        words: &[[u32; WIDTH]; 4],
        pixels: &[[i32; WIDTH]; 4],
    ) {
        for lane in set_bits(whole | one_by_one) {
            let mut corners = [words[0][lane], words[1][lane], words[2][lane]];
            if one_by_one >> lane & 1 != 0 {
                self.clip_and_expand(first + lane);
            } else {
                self.give_own_record(first + lane, &mut corners[0]);
                let layer = self.layer(first + lane);
                self.batch.add(corners, PrimitiveTag(words[3][lane]), &self.pass.grid, layer, rect_of(pixels, lane));
            }
        }
    }

    /// Gives a primitive a first record of its own if it needs one.
    fn give_own_record(&mut self, primitive: usize, first_record: &mut u32) {
        let linkage = &self.plan.linkage;
        if linkage.has_primitive_varyings {
            *first_record = self.batch.duplicate(*first_record, linkage.record_len());
            for (index, varying) in
                linkage.varyings.iter().enumerate().filter(|(_, varying)| varying.is_per_primitive())
            {
                self.batch.words_mut(*first_record)[4 + index] = self.flat(varying.source, primitive);
            }
        }
    }
}

#[inline(always)]
fn to_arrays<S: Simd>([a, b, c, d]: [U32<S>; 4]) -> [[u32; WIDTH]; 4] {
    [a.to_array(), b.to_array(), c.to_array(), d.to_array()]
}

/// Tests the centres of the 2x2 pixels from `corner` on. The result is right for polygons within a few pixels of it.
#[inline(always)]
pub(super) fn covers_one_of_four<S: Simd, const N: usize>(
    mut ring: [[I32<S>; 2]; N],
    clockwise: Mask<S>,
    corner: [I32<S>; 2],
) -> Mask<S> {
    let simd = corner[0].simd();
    let shift = SUBPIXEL_BITS as i32;
    let centre = [(corner[0] << shift) + PIXEL / 2, (corner[1] << shift) + PIXEL / 2];
    for [x, y] in &mut ring {
        (*x, *y) = (*x - centre[0], *y - centre[1]);
    }
    // Negative while the sample is inside every edge.
    let mut inside = [simd.i32(-1); 4];
    for from in 0..N {
        let edge = SmallEdge::new(ring[from], ring[(from + 1) % N], clockwise);
        let first = edge.threshold([0, 0]);
        inside[0] &= first;
        for (inside, step) in inside[1..].iter_mut().zip([PIXEL, PIXEL << 16, PIXEL | PIXEL << 16]) {
            *inside &= first - edge.factors.dot16(step as u32);
        }
    }
    (inside[0] | inside[1] | inside[2] | inside[3]).lt(0)
}

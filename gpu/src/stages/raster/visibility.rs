//! A visibility buffer. An opaque draw only writes which primitive each sample sees. The samples are shaded when
//! something depends on their colour, and what was covered up in the meantime is never shaded at all.

use super::coverage::{Coverage, CoveredBlock};
use crate::command::limits::MAX_SAMPLES;
use crate::data::batch::PrimitiveTag;
use crate::data::pass::context::PassContext;
use crate::data::pass::item::PassItem;
use crate::data::tile::attachments::Attachments;
use crate::data::tile::layout::{BLOCKS, Block, Plane};
use crate::data::tile::primitive::TilePrimitive;
use crate::stages::fragment::wave_builder::{FragmentScratch, WaveBuilder};
use simd::{Simd, U32, Vector, dispatch, set_bits};
use spirv_exec::{Fault, ShaderCore};

/// One bit a block.
type Blocks = [u64; BLOCKS / 64];

/// From bytes that are zero or one.
#[inline(always)]
fn bits_of(flags: &[u8; BLOCKS]) -> Blocks {
    let mut bits = Blocks::default();
    for (index, &eight) in flags.as_chunks::<8>().0.iter().enumerate() {
        // The product has a copy of each byte's low bit in its top byte.
        bits[index / 8] |= u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56 << (index % 8 * 8);
    }
    bits
}

#[inline(always)]
fn each_block(blocks: Blocks) -> impl Iterator<Item = usize> {
    (0..blocks.len()).flat_map(move |word| set_bits(blocks[word]).map(move |bit| 64 * word + bit))
}

/// The primitives of one draw and viewport that wait to be shaded. Their ids are consecutive.
struct DeferredDraw {
    tag: PrimitiveTag,
    first_id: u32,
    end_id: u32,
    seen_in: Blocks,
}

/// What a draw writes where it is seen.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct OutputMask {
    /// How many samples a pixel has.
    pub samples: usize,
    /// As in `FragmentPlan`.
    pub channels: u32,
}

/// The visibility buffer of one tile.
pub(super) struct Visibility {
    /// For each sample, one more than the id of the primitive that it sees; zero for none.
    planes: Vec<Plane>,
    /// Zero for blocks in which no sample sees a primitive, and one where some may.
    touched: [u8; BLOCKS],
    draws: Vec<DeferredDraw>,
    /// The same for all the pending draws.
    output_mask: OutputMask,
}

/// The visibility buffer, open for the primitives of one `Setup`.
pub(super) struct IdPlanes<'a> {
    pub planes: &'a mut [Plane],
    /// Must become one for each block that is written.
    pub touched: &'a mut [u8; BLOCKS],
    /// What the primitive of each lane writes.
    pub values: [u32; simd::WIDTH],
}

impl IdPlanes<'_> {
    /// Returns whether anything was covered.
    #[inline(always)]
    pub fn write<S: Simd>(self, simd: S, coverage: &Coverage) -> bool {
        let mut any = 0;
        for (plane, lanes) in self.planes.iter_mut().zip(&coverage.lanes) {
            for (&CoveredBlock { block, lane }, &lanes) in coverage.entries[..coverage.len].iter().zip(lanes) {
                let value = simd.u32(self.values[usize::from(lane) % simd::WIDTH]);
                plane.set(block, simd.mask(lanes).select(value, plane.get(simd, block)));
                self.touched[block.index()] = 1;
                any |= lanes;
            }
        }
        any != 0
    }
}

impl Default for Visibility {
    fn default() -> Self {
        Visibility { planes: Vec::new(), touched: [0; BLOCKS], draws: Vec::new(), output_mask: OutputMask::default() }
    }
}

impl Visibility {
    /// Whether such a draw would hide the pending ones completely where it is seen.
    pub fn accepts(&self, output_mask: OutputMask) -> bool {
        self.draws.is_empty() || self.output_mask == output_mask
    }

    /// The number that the next draw will have.
    pub fn next_draw(&self) -> u32 {
        self.draws.len() as u32
    }

    pub fn prepare(&mut self, output_mask: OutputMask) {
        self.output_mask = output_mask;
        if self.planes.len() < output_mask.samples {
            self.planes.resize(output_mask.samples, Plane::ZERO);
        }
    }

    pub fn add_draw(&mut self, tag: PrimitiveTag, ids: std::ops::Range<usize>) {
        self.draws.push(DeferredDraw {
            tag,
            first_id: ids.start as u32,
            end_id: ids.end as u32,
            seen_in: Blocks::default(),
        });
    }

    /// For draws that no sample sees.
    pub fn drop_draws_from(&mut self, first: u32) {
        self.draws.truncate(first as usize);
    }

    /// `first_id` belongs to lane zero of the setup.
    #[inline(always)]
    pub fn id_planes<S: Simd>(&mut self, simd: S, first_id: u32) -> IdPlanes<'_> {
        IdPlanes {
            planes: &mut self.planes[..self.output_mask.samples],
            touched: &mut self.touched,
            values: (simd.lane_numbers() + (first_id + 1)).to_array(),
        }
    }

    /// Shades what is visible of every deferred draw, and empties the buffer.
    pub fn shade_pending(
        &mut self,
        pass: &PassContext,
        shader_core: &mut ShaderCore,
        scratch: &mut FragmentScratch,
        primitives: &mut Vec<TilePrimitive>,
        tile: &mut Attachments,
    ) -> Result<(), Fault> {
        if self.draws.is_empty() {
            return Ok(());
        }
        dispatch!(pass.level, simd => self.find_visible_draws(simd, primitives));
        let planes = &self.planes[..self.output_mask.samples];
        for draw in self.draws.iter().filter(|draw| draw.seen_in != Blocks::default()) {
            let PassItem::Draw(item) = &pass.item(draw.tag.item()) else { continue };
            let Some(mut builder) = WaveBuilder::new(pass.level, item, draw.tag, shader_core, scratch, tile) else {
                continue;
            };
            match planes {
                [plane] => dispatch!(pass.level, simd => {
                    draw.shade(simd, std::slice::from_ref(plane), &mut builder, primitives, tile)
                }),
                [_, _, _, _] => {
                    dispatch!(pass.level, simd => draw.shade(simd, &planes[..4], &mut builder, primitives, tile))
                }
                _ => dispatch!(pass.level, simd => draw.shade(simd, planes, &mut builder, primitives, tile)),
            }
            builder.finish(primitives, tile)?;
        }
        dispatch!(pass.level, simd => self.clear(simd));
        self.draws.clear();
        primitives.clear();
        Ok(())
    }

    #[inline(always)]
    fn find_visible_draws<S: Simd>(&mut self, simd: S, primitives: &[TilePrimitive]) {
        if let [only] = &mut self.draws[..] {
            only.seen_in = bits_of(&self.touched);
            return;
        }
        for index in each_block(bits_of(&self.touched)) {
            for plane in &self.planes[..self.output_mask.samples] {
                let ids = plane.get(simd, Block(index as u8));
                let mut unknown = ids.ne(0).bits();
                while unknown != 0 {
                    let id = plane.0[index][unknown.trailing_zeros() as usize % simd::WIDTH] - 1;
                    let draw = &mut self.draws[primitives[id as usize].deferred_draw as usize];
                    draw.seen_in[index / 64] |= 1 << (index % 64);
                    unknown &= !draw.lanes_of(ids - 1);
                }
            }
        }
    }

    #[inline(always)]
    fn clear<S: Simd>(&mut self, simd: S) {
        for plane in &mut self.planes[..self.output_mask.samples] {
            for index in each_block(bits_of(&self.touched)) {
                plane.set(Block(index as u8), simd.u32(0));
            }
        }
        self.touched = [0; BLOCKS];
    }
}

impl DeferredDraw {
    #[inline(always)]
    fn lanes_of<S: Simd>(&self, ids: U32<S>) -> u16 {
        (ids - self.first_id).lt(self.end_id - self.first_id).bits()
    }

    /// Shades four blocks in a row as one wave, if they see nothing but this draw.
    #[inline(always)]
    fn shade_four_blocks<S: Simd>(
        &self,
        simd: S,
        plane: &Plane,
        first: Block,
        builder: &mut WaveBuilder,
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) -> bool {
        let blocks = [first, Block(first.0 | 1), Block(first.0 | 2), Block(first.0 | 3)];
        let mut ids = [simd.u32(0); 4];
        for (ids, block) in ids.iter_mut().zip(blocks) {
            *ids = plane.get(simd, block) - 1;
        }
        let ([a, b, c, d], lead) = (ids, plane.0[first.index()][0].wrapping_sub(1));
        // These blocks see this draw or nothing, so a sole primitive is one of its own.
        let sole = (lead != u32::MAX && (a ^ lead | b ^ lead | c ^ lead | d ^ lead).eq(0).all()).then_some(lead);
        if sole.is_none() {
            let mut fitting = u16::MAX;
            for ids in ids {
                fitting &= self.lanes_of(ids);
                if builder.needs_whole_quads() {
                    fitting &= ids.eq(ids.permute_quads([0; 4])).bits();
                }
            }
            if fitting != u16::MAX {
                return false;
            }
        }
        builder.shade_wave(simd, blocks, ids, sole, primitives, tile);
        true
    }

    /// Each pixel is shaded once for each primitive that one of its samples sees.
    #[inline(always)]
    fn shade<S: Simd>(
        &self,
        simd: S,
        planes: &[Plane],
        builder: &mut WaveBuilder,
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        let (samples, whole_quads) = (planes.len().min(MAX_SAMPLES), builder.needs_whole_quads());
        for (word, &bits) in self.seen_in.iter().enumerate() {
            let mut left = bits;
            if let [plane] = planes {
                for first in set_bits(bits & bits >> 1 & bits >> 2 & bits >> 3 & 0x1111_1111_1111_1111) {
                    if self.shade_four_blocks(simd, plane, Block((64 * word + first) as u8), builder, primitives, tile)
                    {
                        left &= !(15 << first);
                    }
                }
            }
            for block in set_bits(left).map(|bit| Block((64 * word + bit) as u8)) {
                let mut waiting = [0; MAX_SAMPLES];
                for sample in 0..samples {
                    waiting[sample] = self.lanes_of(planes[sample].get(simd, block) - 1);
                }
                if let [plane] = planes
                    && !whole_quads
                {
                    builder.add(block, plane.get(simd, block) - 1, &waiting[..1], primitives, tile);
                    continue;
                }
                // Each round takes, for each pixel or quad, the earliest primitive that is left.
                while waiting[..samples].iter().any(|&lanes| lanes != 0) {
                    let mut chosen = simd.u32(u32::MAX);
                    for sample in 0..samples {
                        chosen =
                            chosen.min(simd.mask(waiting[sample]).select(planes[sample].get(simd, block), u32::MAX));
                    }
                    if whole_quads {
                        chosen = least_in_each_quad(chosen);
                    }
                    let mut covered = [0; MAX_SAMPLES];
                    for sample in 0..samples {
                        covered[sample] = waiting[sample] & planes[sample].get(simd, block).eq(chosen).bits();
                        waiting[sample] &= !covered[sample];
                    }
                    builder.add(block, chosen - 1, &covered[..samples], primitives, tile);
                }
            }
        }
    }
}

/// Gives all of each quad its least value.
#[inline(always)]
fn least_in_each_quad<S: Simd>(values: U32<S>) -> U32<S> {
    let values = values.min(values.permute_quads([1, 0, 3, 2]));
    values.min(values.permute_quads([2, 3, 0, 1]))
}

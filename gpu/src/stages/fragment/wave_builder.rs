//! Gathers the fragments of one draw in one tile into waves, and has each wave shaded.

use super::coarse::{CoarseWave, QuadLayout};
use super::quads::{QuadList, Quads, whole_quads};
use super::shade::{FragmentShader, ShaderScratch};
use super::shade_coarse::CoarseScratch;
use crate::command::limits::MAX_SAMPLES;
use crate::data::batch::PrimitiveTag;
use crate::data::pass::item::DrawItem;
use crate::data::plan::shading_rate::Rate;
use crate::data::tile::attachments::Attachments;
use crate::data::tile::layout::{BLOCKS, Block};
use crate::data::tile::primitive::TilePrimitive;
use simd::{Level, Simd, U32, VECTORS, dispatch, set_bits};
use spirv_exec::{Fault, ShaderCore};

/// One worker's buffers.
#[derive(Default)]
pub(crate) struct FragmentScratch {
    queue: WaveQueue,
    shader: ShaderScratch,
}

/// The wave that is being filled.
struct WaveQueue {
    quads: Quads,
    /// In place of `quads`, for a draw with one sample a pixel that is shaded in order.
    list: QuadList,
    /// A wave that is shaded as soon as it is made.
    immediate: Quads,
    /// Beside `quads`, for fragments of several pixels. No pixel waits in both.
    coarse: CoarseWave,
    coarse_scratch: CoarseScratch,
    /// Changes with every wave, and leaves the low 16 bits free.
    stamp: u64,
    /// For each sample and block, the stamp of the last wave that had part of it, and which lanes.
    claims: [[u64; BLOCKS]; MAX_SAMPLES],
}

impl Default for WaveQueue {
    fn default() -> Self {
        WaveQueue {
            quads: Quads::default(),
            list: QuadList::default(),
            immediate: Quads::default(),
            coarse: CoarseWave::default(),
            coarse_scratch: CoarseScratch::default(),
            stamp: 0,
            claims: [[0; BLOCKS]; MAX_SAMPLES],
        }
    }
}

impl WaveQueue {
    #[inline(always)]
    fn claimed(&self, sample: usize, block: Block) -> u16 {
        self.claims[sample % MAX_SAMPLES][block.index()].saturating_sub(self.stamp) as u16
    }
}

/// Gathers one draw's fragments in one tile into waves, and has them shaded.
pub(crate) struct WaveBuilder<'a> {
    queue: &'a mut WaveQueue,
    shader: FragmentShader<'a>,
}

impl<'a> WaveBuilder<'a> {
    /// `None` if the draw has no fragment shader.
    pub fn new(
        level: Level,
        item: &'a DrawItem,
        tag: PrimitiveTag,
        shader_core: &'a mut ShaderCore,
        scratch: &'a mut FragmentScratch,
        tile: &Attachments,
    ) -> Option<Self> {
        let shader = FragmentShader::new(level, item, tag, shader_core, &mut scratch.shader, tile.layer)?;
        Some(WaveBuilder { queue: &mut scratch.queue, shader })
    }

    /// Whether each quad given to `add` must have a single primitive.
    pub fn needs_whole_quads(&self) -> bool {
        self.shader.modes.needs_helpers
    }

    /// Queues fragments that overlap nothing queued before. `covered` has the lanes of each sample.
    #[inline(always)]
    pub fn add<S: Simd>(
        &mut self,
        block: Block,
        ids: U32<S>,
        covered: &[u16],
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        let lanes = whole_quads(covered.iter().fold(0, |any, &lanes| any | lanes).into());
        if lanes == u64::from(u16::MAX) {
            if self.queue.quads.room() < 4 {
                self.flush(primitives, tile);
            }
            return self.queue.quads.push_block(block, ids, covered);
        }
        let ids: [[u32; 4]; 4] = bytemuck::must_cast(ids.to_array());
        for quad in set_bits(lanes & 0x1111).map(|lane| lane / 4 % 4) {
            if self.queue.quads.room() == 0 {
                self.flush(primitives, tile);
            }
            self.queue.quads.push_quad(block, quad, ids[quad], covered);
        }
    }

    /// Queues fragments that must follow the earlier ones that they overlap.
    #[inline(always)]
    pub fn add_in_order<S: Simd>(
        &mut self,
        block: Block,
        ids: U32<S>,
        covered: &[u16],
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        let any = covered.iter().fold(0, |any, &lanes| any | lanes);
        if any == 0 {
            return;
        }
        let wanted = if covered.len() > 1 && self.shader.plan.fragment.locks_pixels { &[any][..] } else { covered };
        if wanted.iter().enumerate().any(|(sample, lanes)| self.queue.claimed(sample, block) & lanes != 0) {
            self.flush(primitives, tile);
        }
        self.add(block, ids, covered, primitives, tile);
        for (sample, lanes) in wanted.iter().enumerate().take(MAX_SAMPLES) {
            self.queue.claims[sample][block.index()] =
                self.queue.stamp | u64::from(self.queue.claimed(sample, block) | lanes);
        }
    }

    /// As `add_in_order`, for a draw whose fragments may have several pixels. `id` is the same in every lane.
    #[inline(always)]
    pub fn add_at_rate<S: Simd>(
        &mut self,
        rate: Rate,
        block: Block,
        id: U32<S>,
        covered: &[u16],
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        let mut wanted = covered.iter().fold(0, |any, &lanes| any | lanes);
        if wanted != 0 && self.shader.plan.fragment.locks_pixels {
            // A shader may touch all the pixels of its fragment, covered or not.
            wanted = u16::MAX;
        }
        if self.queue.coarse.claimed(block) & wanted != 0 {
            self.flush_coarse(primitives, tile);
        }
        if rate == Rate::ONE_PIXEL {
            return self.add_in_order(block, id, covered, primitives, tile);
        }
        if (0..covered.len()).any(|sample| self.queue.claimed(sample, block) & wanted != 0) {
            self.flush(primitives, tile);
        }
        for layout in QuadLayout::all_at(rate) {
            self.queue.coarse.push(block, layout, id, covered);
            if self.queue.coarse.is_full() {
                self.flush_coarse(primitives, tile);
            }
        }
    }

    #[inline(never)]
    fn flush_coarse(&mut self, primitives: &[TilePrimitive], tile: &mut Attachments) {
        self.shader.shade_coarse(&self.queue.coarse, &mut self.queue.coarse_scratch, primitives, tile);
        self.queue.coarse.clear();
    }

    /// As `add_in_order`, for one sample a pixel.
    #[inline(always)]
    pub fn add_pixels_in_order<S: Simd>(
        &mut self,
        simd: S,
        block: Block,
        id: u32,
        lanes: u16,
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        if self.queue.claimed(0, block) & lanes != 0 {
            self.flush_list(simd, primitives, tile);
        }
        self.queue.list.push_block(block, id, lanes);
        if self.queue.list.fills_a_wave() {
            self.flush_list(simd, primitives, tile);
        }
        self.queue.claims[0][block.index()] = self.queue.stamp | u64::from(self.queue.claimed(0, block) | lanes);
    }

    /// Shades one wave. Only part of the last block can be left.
    #[inline(always)]
    fn flush_list<S: Simd>(&mut self, simd: S, primitives: &[TilePrimitive], tile: &mut Attachments) {
        let WaveQueue { list, immediate, stamp, .. } = &mut *self.queue;
        if !list.is_empty() {
            list.take_wave(simd, immediate);
            self.shader.shade(immediate, primitives, tile);
        }
        *stamp += 1 << 16;
    }

    /// Shades blocks that one primitive covers completely, after what is queued for them.
    #[inline(always)]
    pub fn shade_blocks<S: Simd>(
        &mut self,
        simd: S,
        blocks: [Block; VECTORS],
        id: u32,
        samples: usize,
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        let queue = &*self.queue;
        if !(queue.quads.is_empty() && queue.list.is_empty())
            && (0..samples).any(|sample| blocks.iter().any(|&block| queue.claimed(sample, block) != 0))
        {
            self.flush_list(simd, primitives, tile);
            self.flush(primitives, tile);
        }
        self.shade_wave(simd, blocks, [simd.u32(id); VECTORS], Some(id), primitives, tile);
    }

    /// Shades blocks that are covered completely, and overlap nothing that is queued. `sole` is as in `Quads`.
    #[inline(always)]
    pub fn shade_wave<S: Simd>(
        &mut self,
        simd: S,
        blocks: [Block; VECTORS],
        ids: [U32<S>; VECTORS],
        sole: Option<u32>,
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        let immediate = &mut self.queue.immediate;
        immediate.fill(simd, blocks);
        immediate.sole = sole;
        for (vector, &ids) in ids.iter().enumerate() {
            immediate.ids.set(vector, ids);
        }
        self.shader.shade(immediate, primitives, tile);
    }

    #[inline(always)]
    fn flush(&mut self, primitives: &[TilePrimitive], tile: &mut Attachments) {
        if !self.queue.quads.is_empty() {
            self.shader.shade(&self.queue.quads, primitives, tile);
        }
        self.queue.quads.clear();
        self.queue.stamp += 1 << 16;
    }

    pub fn finish(mut self, primitives: &[TilePrimitive], tile: &mut Attachments) -> Result<(), Fault> {
        if !self.queue.list.is_empty() {
            dispatch!(self.shader.level, simd => self.flush_list(simd, primitives, tile));
        }
        if !self.queue.coarse.quads.is_empty() {
            self.flush_coarse(primitives, tile);
        }
        self.flush(primitives, tile);
        self.shader.finish()
    }
}

//! Shades fragments a wave at a time, and merges the results into the tile.

mod advanced_blend;
mod blend;
mod depth_stencil;
mod interface;
mod interpolate;
mod plan;
mod quads;
mod shade;
mod target;

pub(crate) use depth_stencil::{DepthTest, Tests};
pub(crate) use interface::FragmentInterface;
pub(crate) use plan::{FragmentPlan, Timing};

use crate::MAX_SAMPLES;
use crate::batch::Tag;
use crate::counts::{Count, Counts};
use crate::pass::{DrawItem, Viewport};
use crate::tile::{Attachments, BLOCKS, Block, Corners};
use simd::{Lanes, Level, Simd, U32, set_bits};
use spirv_exec::{Constants, Fault, Machine, Modes, Wave};

/// One worker's buffers.
pub(crate) struct Scratch {
    quads: quads::Quads,
    /// For each sample and block, the lanes that are in the wave. Only kept for `add_in_order`.
    queued: [[u16; BLOCKS]; MAX_SAMPLES],
    fragments: interpolate::Fragments,
    /// The first output's alpha, where the fixed function changes it.
    alpha: Lanes,
    merge: target::Scratch,
}

impl Default for Scratch {
    fn default() -> Self {
        Scratch {
            quads: Default::default(),
            queued: [[0; BLOCKS]; MAX_SAMPLES],
            fragments: Default::default(),
            alpha: Lanes::ZERO,
            merge: Default::default(),
        }
    }
}

/// Runs one draw's fragment shader in one tile.
pub(crate) struct Painter<'a> {
    level: Level,
    item: &'a DrawItem<'a>,
    viewport: &'a Viewport,
    modes: &'a Modes,
    wave: Wave<'a>,
    scratch: &'a mut Scratch,
    ordered: bool,
    invocations: u64,
    samples_passed: u64,
    result: Result<(), Fault>,
}

impl<'a> Painter<'a> {
    /// `None` if the draw has no fragment shader.
    pub fn new(
        level: Level,
        item: &'a DrawItem,
        tag: Tag,
        machine: &'a mut Machine,
        scratch: &'a mut Scratch,
        tile: &Attachments,
    ) -> Option<Self> {
        let program = item.plan.linkage.programs.fragment?;
        Some(Painter {
            level,
            item,
            viewport: &item.plan.viewports[tag.viewport()],
            modes: &program.modes,
            wave: machine.bind(
                program,
                &item.draw.bindings,
                Constants { attachment_layer: tile.layer, ..item.constants() },
            ),
            scratch,
            ordered: false,
            invocations: 0,
            samples_passed: 0,
            result: Ok(()),
        })
    }

    /// Whether each quad given to `add` must have a single primitive.
    pub fn needs_whole_quads(&self) -> bool {
        self.modes.needs_helpers
    }

    /// Queues fragments that overlap nothing queued before. `covered` has the lanes of each sample.
    #[inline(always)]
    pub fn add<S: Simd>(
        &mut self,
        block: Block,
        ids: U32<S>,
        covered: &[u16],
        primitives: &[Corners],
        tile: &mut Attachments,
    ) {
        let lanes = quads::whole_quads(covered.iter().fold(0, |any, &lanes| any | lanes).into());
        if lanes == u16::MAX.into() {
            if self.scratch.quads.room() < 4 {
                self.flush(primitives, tile);
            }
            return self.scratch.quads.push_block(block, ids, covered);
        }
        let ids: [[u32; 4]; 4] = bytemuck::must_cast(ids.to_array());
        for quad in set_bits(lanes & 0x1111).map(|lane| lane / 4 % 4) {
            if self.scratch.quads.room() == 0 {
                self.flush(primitives, tile);
            }
            self.scratch.quads.push_quad(block, quad, ids[quad], covered);
        }
    }

    /// Queues fragments that must follow the earlier ones that they overlap.
    #[inline(always)]
    pub fn add_in_order<S: Simd>(
        &mut self,
        block: Block,
        ids: U32<S>,
        covered: &[u16],
        primitives: &[Corners],
        tile: &mut Attachments,
    ) {
        let any = covered.iter().fold(0, |any, &lanes| any | lanes);
        if any == 0 {
            return;
        }
        // Interlocked fragments may not even share a pixel.
        let claimed = if self.modes.interlock { &[any][..] } else { covered };
        if self.scratch.queued.iter().zip(claimed).any(|(queued, lanes)| queued[block.index()] & lanes != 0) {
            self.flush(primitives, tile);
        }
        self.ordered = true;
        self.add(block, ids, covered, primitives, tile);
        self.scratch.queued.iter_mut().zip(claimed).for_each(|(queued, lanes)| queued[block.index()] |= lanes);
    }

    #[inline(never)]
    fn flush(&mut self, primitives: &[Corners], tile: &mut Attachments) {
        if self.result.is_ok() && !self.scratch.quads.is_empty() {
            self.result = self.shade(primitives, tile);
        }
        if self.ordered {
            self.scratch.queued[..self.item.plan.fragment.samples].fill([0; BLOCKS]);
        }
        self.scratch.quads.clear();
    }

    pub fn finish(mut self, primitives: &[Corners], tile: &mut Attachments) -> Result<(), Fault> {
        self.flush(primitives, tile);
        if self.item.counts.is_some() {
            let mut counts = Counts::default();
            counts[Count::FragmentInvocations] = self.invocations;
            counts[Count::SamplesPassed] = self.samples_passed;
            self.item.report(&counts);
        }
        self.result
    }
}

//! Takes one draw's primitives in one tile through setup, rasterization and the early tests.

use super::bin_reader::Stream;
use super::coverage::Coverage;
use super::early_tests::EarlyTests;
use super::setup::Setup;
use super::visibility::Visibility;
use crate::data::batch::Tag;
use crate::data::counts::{Count, Counts};
use crate::data::pass::item::DrawItem;
use crate::data::plan::fragment::Timing;
use crate::data::tile::attachments::Attachments;
use crate::data::tile::primitive::Corners;
use crate::stages::fragment::wave_builder::Painter;
use simd::Simd;

#[derive(Default)]
pub(super) struct Rasterizer {
    setup: Setup,
    coverage: Coverage,
}

/// What becomes of the samples that pass the early tests.
pub(super) enum Destination<'a, 'b> {
    Nowhere,
    Visibility(&'a mut Visibility),
    Painter(&'a mut Painter<'b>),
}

/// The state of one draw in one tile.
pub(super) struct Drawing<'a, 'b> {
    pub item: &'a DrawItem<'a>,
    pub tag: Tag,
    pub destination: Destination<'a, 'b>,
    /// Present if someone is listening.
    pub counts: Option<Box<Counts>>,
    /// Something was noted in the visibility planes.
    pub seen: bool,
}

impl Drawing<'_, '_> {
    #[inline(always)]
    pub fn run<'a, S: Simd>(
        &mut self,
        simd: S,
        Rasterizer { setup, coverage }: &mut Rasterizer,
        stream: &mut Stream<'a>,
        layer: u32,
        primitives: &mut Vec<Corners<'a>>,
        tile: &mut Attachments,
    ) {
        let plan = self.item.plan;
        let viewport = &plan.viewports[self.tag.viewport()];
        let (scissor, samples) = (viewport.scissor.relative_to(tile.origin), plan.fragment.samples);
        loop {
            let first_id = primitives.len();
            stream.take_group(self.tag, layer, primitives);
            let group = &primitives[first_id..];
            if group.is_empty() {
                return;
            }
            let mut waiting = simd.enter(
                #[inline(always)]
                || setup.prepare(simd, group, plan, tile.origin, scissor),
            );
            while waiting != 0 {
                waiting = coverage.rasterize(simd, setup, waiting, plan.sample_positions);
                self.count(Count::Covered, coverage);
                if let (Some(scissor), Some(counts)) = (viewport.late_scissor, &mut self.counts) {
                    let before = coverage.population(samples);
                    coverage.confine(simd, 0..coverage.len, samples, scissor.relative_to(tile.origin));
                    counts[Count::Scissored] += before - coverage.population(samples);
                }
                for sample in simd::set_bits(plan.fragment.masked_samples) {
                    coverage.lanes[sample][..coverage.len].fill(0);
                }
                if let Some(tests) = &plan.fragment.block_tests {
                    let before = if self.counts.is_some() { coverage.population(samples) } else { 0 };
                    let early = EarlyTests { tests, depth_limits: viewport.depth_limits, setup, group };
                    let stencil_failed = simd.enter(
                        #[inline(always)]
                        || early.run(simd, plan.sample_positions, coverage, tile),
                    );
                    if let Some(counts) = &mut self.counts {
                        counts[Count::StencilFailed] += stencil_failed;
                        counts[Count::DepthFailed] += before - coverage.population(samples) - stencil_failed;
                    }
                }
                self.deliver(simd, coverage, first_id as u32, primitives, tile);
            }
            if matches!(self.destination, Destination::Nowhere) {
                primitives.truncate(first_id);
            }
        }
    }

    #[inline(always)]
    fn count(&mut self, count: Count, coverage: &Coverage) {
        if let Some(counts) = &mut self.counts {
            counts[count] += coverage.population(self.item.plan.fragment.samples);
        }
    }

    #[inline(always)]
    fn deliver<S: Simd>(
        &mut self,
        simd: S,
        coverage: &Coverage,
        first_id: u32,
        primitives: &[Corners],
        tile: &mut Attachments,
    ) {
        let plan = &self.item.plan.fragment;
        if plan.timing == Timing::OnBlocks {
            self.count(Count::SamplesPassed, coverage);
        }
        match &mut self.destination {
            Destination::Nowhere => self.count(Count::Written, coverage),
            Destination::Visibility(visibility) => self.seen |= visibility.note(simd, coverage, first_id),
            Destination::Painter(painter) if plan.samples == 1 => {
                coverage.paint(simd, 1, first_id, painter, primitives, tile)
            }
            Destination::Painter(painter) => coverage.paint(simd, plan.samples, first_id, painter, primitives, tile),
        }
    }
}

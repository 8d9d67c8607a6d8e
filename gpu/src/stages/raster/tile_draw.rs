//! Takes one draw's primitives in one tile through setup, rasterization and the early tests.

use super::bin_reader::BinReader;
use super::conservative::ConservativeDraw;
use super::coverage::{CAPACITY, Coverage, CoveredBlock};
use super::early_tests::{EarlyOutcome, EarlyTests};
use super::hierarchical_z::HierarchicalZ;
use super::rasterize::rasterize;
use super::setup::Setup;
use super::visibility::Visibility;
use super::watch::Rasterized;
use crate::command::limits::MAX_SAMPLES;
use crate::data::batch::PrimitiveTag;
use crate::data::counts::{Count, Counts};
use crate::data::pass::context::PassContext;
use crate::data::pass::item::{DrawItem, PassItem};
use crate::data::plan::fragment::TestTiming;
use crate::data::tile::attachments::Attachments;
use crate::data::tile::primitive::TilePrimitive;
use crate::stages::fragment::wave_builder::WaveBuilder;
use simd::{Simd, WIDTH, first_lanes};

#[derive(Default)]
pub(super) struct Rasterizer {
    setup: Setup,
    coverage: Coverage,
    pub hierarchical_z: HierarchicalZ,
}

/// What becomes of the samples that pass the early tests.
pub(super) enum Destination<'a, 'b> {
    Nowhere,
    Visibility(&'a mut Visibility),
    WaveBuilder(&'a mut WaveBuilder<'b>),
}

/// The state of one draw in one tile. Opaque draws that follow with the same plan are taken along, so that small ones
/// share their vectors.
pub(super) struct TileDraw<'a, 'b> {
    pub pass: &'a PassContext<'a>,
    pub item: &'a DrawItem<'a>,
    /// Of the draw whose primitives are being taken, as is `first_id`.
    pub tag: PrimitiveTag,
    pub first_id: usize,
    pub destination: Destination<'a, 'b>,
    /// Present if a query or the report wants counts.
    pub counts: Option<Box<Counts>>,
    /// The draw has written to the visibility buffer.
    pub seen: bool,
}

impl TileDraw<'_, '_> {
    #[inline(always)]
    pub fn run<'a, S: Simd>(
        &mut self,
        simd: S,
        Rasterizer { setup, coverage, hierarchical_z }: &mut Rasterizer,
        reader: &mut BinReader<'a>,
        primitives: &mut Vec<TilePrimitive<'a>>,
        tile: &mut Attachments,
    ) {
        let plan = self.item.plan;
        let viewport = &plan.viewports[self.tag.viewport()];
        let (scissor, samples) = (viewport.scissor.relative_to(tile.origin), plan.fragment.samples);
        hierarchical_z.note_draw(&plan.fragment);
        let mut occlusion = plan.fragment.block_tests.as_ref().filter(|_| self.counts.is_none()).and_then(|tests| {
            hierarchical_z.for_draw(tests, viewport.depth_limits, plan.sample_bounds, plan.fragment.masked_samples == 0)
        });
        let mut first_id = primitives.len();
        self.take_group(reader, primitives);
        while first_id < primitives.len() {
            let end_id = primitives.len();
            if end_id - first_id == WIDTH {
                // Its records come into the cache while this group is drawn.
                self.take_group(reader, primitives);
            }
            let group = &primitives[first_id..end_id];
            let mut waiting = simd.enter(
                #[inline(always)]
                || match plan.points_are_pixels {
                    true => setup.prepare_points(simd, group, tile.origin),
                    false => setup.prepare(simd, group, plan, tile.origin, scissor),
                },
            );
            if plan.conservative.is_some() {
                // Of the setup, an outline needs only the depth.
                waiting = first_lanes(group.len()) as u16;
            }
            while waiting != 0 {
                waiting = match plan.conservative {
                    None => rasterize(simd, setup, waiting, plan.sample_positions, occlusion.as_mut(), coverage),
                    Some(estimate) => {
                        ConservativeDraw { plan, estimate, origin: tile.origin, scissor: viewport.scissor }
                            .rasterize(group, waiting, coverage)
                    }
                };
                self.count(Count::Covered, coverage);
                if let (Some(scissor), Some(counts)) = (viewport.late_scissor, &mut self.counts) {
                    if tile.watch.is_some() {
                        Rasterized { pass: self.pass, plan, tag: self.tag, setup, coverage, group, first_id }
                            .watch(tile);
                    }
                    let before = coverage.count_samples(samples);
                    coverage.apply_scissor(simd, 0..coverage.len, samples, scissor.relative_to(tile.origin));
                    counts[Count::Scissored] += before - coverage.count_samples(samples);
                }
                for sample in simd::set_bits(plan.fragment.masked_samples) {
                    coverage.lanes[sample][..coverage.len].fill(0);
                }
                if let Some(unwritten) = &tile.unwritten {
                    super::check::tests(unwritten, self.item, coverage);
                }
                if let Some(tests) = &plan.fragment.block_tests {
                    let before = if self.counts.is_some() { coverage.count_samples(samples) } else { 0 };
                    let (depth_limits, sample_positions) = (viewport.depth_limits, plan.sample_positions);
                    let early = EarlyTests { tests, depth_limits, setup, group, sample_positions };
                    let ids = match &mut self.destination {
                        Destination::Visibility(visibility) => Some(visibility.id_planes(simd, first_id as u32)),
                        _ => None,
                    };
                    let EarlyOutcome { stencil_failures, wrote_ids } = early.run(simd, coverage, tile, ids);
                    if let Some(seen) = wrote_ids {
                        self.seen |= seen;
                        continue;
                    }
                    if let Some(counts) = &mut self.counts {
                        counts[Count::StencilFailed] += stencil_failures;
                        counts[Count::DepthFailed] += before - coverage.count_samples(samples) - stencil_failures;
                    }
                }
                self.deliver(simd, coverage, first_id as u32, primitives, tile);
            }
            if matches!(self.destination, Destination::Nowhere) {
                primitives.drain(first_id..end_id);
            } else {
                first_id = end_id;
            }
        }
    }

    /// Appends up to a vector's worth of primitives.
    #[inline(never)]
    fn take_group<'a>(&mut self, reader: &mut BinReader<'a>, primitives: &mut Vec<TilePrimitive<'a>>) {
        let Destination::Visibility(visibility) = &mut self.destination else {
            return reader.take(self.tag, 0, WIDTH, primitives);
        };
        let first = primitives.len();
        loop {
            let lane = primitives.len() - first;
            reader.take(self.tag, visibility.next_draw(), WIDTH - lane, primitives);
            if primitives.len() - first == WIDTH {
                return;
            }
            let Some((_, next)) = reader.peek() else { return };
            let is_alike = next.tag.viewport() == self.tag.viewport()
                && matches!(&self.pass.item(next.tag.item()),
                    PassItem::Draw(item) if std::ptr::eq(item.plan, self.item.plan) && item.counts.is_none());
            if !is_alike {
                return;
            }
            visibility.add_draw(self.tag, self.first_id..primitives.len());
            (self.tag, self.first_id) = (next.tag, primitives.len());
        }
    }

    #[inline(always)]
    fn count(&mut self, count: Count, coverage: &Coverage) {
        if let Some(counts) = &mut self.counts {
            counts[count] += coverage.count_samples(self.item.plan.fragment.samples);
        }
    }

    #[inline(always)]
    fn deliver<S: Simd>(
        &mut self,
        simd: S,
        coverage: &Coverage,
        first_id: u32,
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        let plan = &self.item.plan.fragment;
        if plan.timing == TestTiming::OnBlocks {
            self.count(Count::SamplesPassed, coverage);
        }
        match &mut self.destination {
            Destination::Nowhere => self.count(Count::Written, coverage),
            Destination::Visibility(visibility) => {
                self.seen |= visibility.id_planes(simd, first_id).write(simd, coverage)
            }
            Destination::WaveBuilder(builder) if plan.shading_rate.is_some() => {
                coverage.emit_at_rates(self.pass, plan, first_id, builder, primitives, tile)
            }
            Destination::WaveBuilder(builder) if plan.samples == 1 => {
                coverage.emit_fragments(simd, 1, first_id, builder, primitives, tile)
            }
            Destination::WaveBuilder(builder) => {
                coverage.emit_fragments(simd, plan.samples, first_id, builder, primitives, tile)
            }
        }
    }
}

impl Coverage {
    /// Hands every entry to the wave builder. `first_id` belongs to lane zero of the setup.
    #[inline(always)]
    fn emit_fragments<S: Simd>(
        &self,
        simd: S,
        samples: usize,
        first_id: u32,
        builder: &mut WaveBuilder,
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        let (entries, all_lanes) = (&self.entries[..self.len], &self.lanes[..samples]);
        let mut entry = 0;
        while let Some(&CoveredBlock { block, lane }) = entries.get(entry) {
            let id = first_id + u32::from(lane);
            if let Some(&[a, b, c, d]) = entries[entry..].first_chunk()
                && d.lane == lane
                && all_lanes.iter().all(|lanes| lanes[entry..].first_chunk() == Some(&[u16::MAX; 4]))
            {
                builder.shade_blocks(simd, [a.block, b.block, c.block, d.block], id, samples, primitives, tile);
                entry += 4;
                continue;
            }
            if let [lanes] = all_lanes {
                builder.add_pixels_in_order(simd, block, id, lanes[entry % CAPACITY], primitives, tile);
            } else {
                let mut covered = [0; MAX_SAMPLES];
                covered.iter_mut().zip(all_lanes).for_each(|(covered, lanes)| *covered = lanes[entry % CAPACITY]);
                builder.add_in_order(block, simd.u32(id), &covered[..samples], primitives, tile);
            }
            entry += 1;
        }
    }
}

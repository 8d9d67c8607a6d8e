//! Renders one tile. One worker owns it meanwhile, so nothing here locks.

mod attachments;
mod early_tests;
mod layout;
mod memory;
mod raster;
mod resolve;
mod setup;
mod stream;
mod visibility;

pub(crate) use attachments::{Attachments, DEPTH, STENCIL, depth_scale};
pub(crate) use layout::{BLOCKS, Block, LANE_X, LANE_Y, Plane};
pub(crate) use setup::Corners;
pub(crate) use stream::Visit;

use crate::batch::{Batch, Tag};
use crate::counts::{Count, Counts};
use crate::fragment::{self, Painter, Timing};
use crate::pass::{DrawItem, Frame, Item};
use early_tests::EarlyTests;
use simd::{Simd, dispatch};
use spirv_exec::{Fault, Machine};
use stream::Stream;
use visibility::Visibility;

pub(crate) struct TileWork<'a> {
    pub frame: &'a Frame<'a>,
    pub tile: u32,
    pub batches: &'a [Batch],
    pub visits: &'a [Visit],
    /// The load operations have yet to be applied to this tile.
    pub first: bool,
    /// The pass ends.
    pub last: bool,
}

/// One worker's buffers.
#[derive(Default)]
pub(crate) struct Scratch {
    planes: Vec<Plane>,
    /// Always empty: it keeps the allocation.
    primitives: Vec<Corners<'static>>,
    rasterizer: Rasterizer,
    visibility: Visibility,
    fragment: fragment::Scratch,
}

#[derive(Default)]
struct Rasterizer {
    setup: setup::Setup,
    coverage: raster::Coverage,
}

/// What becomes of the samples that pass the early tests.
enum Destination<'a, 'b> {
    Nowhere,
    Visibility(&'a mut Visibility),
    Painter(&'a mut Painter<'b>),
}

/// The state of one draw in one tile.
struct Drawing<'a, 'b> {
    item: &'a DrawItem<'a>,
    tag: Tag,
    destination: Destination<'a, 'b>,
    samples_passed: u64,
    seen: bool,
}

impl Scratch {
    pub fn render(&mut self, machine: &mut Machine, work: &TileWork) -> Result<(), Fault> {
        let Scratch { planes, rasterizer, visibility, fragment, .. } = self;
        let frame = work.frame;
        let mut tile = Attachments::new(planes, work);
        if frame.rendering.view_mask != 0 && frame.rendering.view_mask >> tile.layer & 1 == 0 {
            return Ok(());
        }
        let mut primitives: Vec<Corners> = std::mem::take(&mut self.primitives);
        let mut stream = Stream::new(work.batches, work.visits);
        while let Some((_, &[first_word, .., tag])) = stream.peek() {
            let tag = Tag(tag);
            let item = match &frame.items[tag.item()] {
                Item::Draw(item) => item,
                Item::Clear(clear) => {
                    visibility.settle(frame, machine, fragment, &mut primitives, &mut tile)?;
                    let rect = clear.rects[first_word as usize].rect.into();
                    clear.targets.iter().for_each(|&(target, value)| tile.clear(target, value, rect));
                    stream.advance();
                    continue;
                }
            };
            let plan = &item.plan.fragment;
            let signature = (plan.samples, plan.channels);
            let deferred = plan.is_opaque && item.counts.is_none();
            if plan.channels != 0 && !(deferred && visibility.accepts(signature)) {
                visibility.settle(frame, machine, fragment, &mut primitives, &mut tile)?;
            }
            tile.require(plan.attachments_used, plan.attachments_written);
            let (first_id, layer) = (primitives.len(), visibility.next_layer());
            let shades = !deferred && (plan.needs_shader || item.counts.is_some());
            let mut painter =
                if shades { Painter::new(frame.level, item, tag, machine, fragment, &tile) } else { None };
            let destination = if deferred {
                visibility.prepare(signature);
                Destination::Visibility(visibility)
            } else {
                painter.as_mut().map_or(Destination::Nowhere, Destination::Painter)
            };
            let mut drawing = Drawing { item, tag, destination, samples_passed: 0, seen: false };
            dispatch!(frame.level, simd => drawing.run(simd, rasterizer, &mut stream, layer, &mut primitives, &mut tile));
            let Drawing { samples_passed, seen, .. } = drawing;
            painter.map_or(Ok(()), |painter| painter.finish(&primitives, &mut tile))?;
            if seen {
                visibility.add_layer(tag, first_id..primitives.len());
            } else {
                primitives.truncate(first_id);
            }
            if samples_passed > 0 {
                let mut counts = Counts::default();
                counts[Count::SamplesPassed] = samples_passed;
                item.report(&counts);
            }
        }
        visibility.settle(frame, machine, fragment, &mut primitives, &mut tile)?;
        tile.finish(work.last);
        // Collecting an empty vector in place hands its allocation to another lifetime.
        self.primitives = primitives.into_iter().map_while(|_| None).collect();
        Ok(())
    }
}

impl Drawing<'_, '_> {
    #[inline(always)]
    fn run<'a, S: Simd>(
        &mut self,
        simd: S,
        Rasterizer { setup, coverage }: &mut Rasterizer,
        stream: &mut Stream<'a>,
        layer: u32,
        primitives: &mut Vec<Corners<'a>>,
        tile: &mut Attachments,
    ) {
        let plan = &*self.item.plan;
        let viewport = &plan.viewports[self.tag.viewport()];
        let scissor = viewport.scissor.relative_to(tile.origin);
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
                for sample in simd::set_bits(plan.fragment.masked_samples) {
                    coverage.lanes[sample][..coverage.len].fill(0);
                }
                if let Some(tests) = &plan.fragment.block_tests {
                    let early = EarlyTests { tests, depth_limits: viewport.depth_limits, setup, group };
                    early.run(simd, plan.sample_positions, coverage, tile);
                }
                self.deliver(simd, coverage, first_id as u32, primitives, tile);
            }
            if matches!(self.destination, Destination::Nowhere) {
                primitives.truncate(first_id);
            }
        }
    }

    #[inline(always)]
    fn deliver<S: Simd>(
        &mut self,
        simd: S,
        coverage: &raster::Coverage,
        first_id: u32,
        primitives: &[Corners],
        tile: &mut Attachments,
    ) {
        let plan = &self.item.plan.fragment;
        if self.item.counts.is_some() && plan.timing == Timing::OnBlocks {
            let lanes = coverage.lanes[..plan.samples].iter().flat_map(|lanes| &lanes[..coverage.len]);
            self.samples_passed += lanes.map(|lanes| u64::from(lanes.count_ones())).sum::<u64>();
        }
        match &mut self.destination {
            Destination::Nowhere => {}
            Destination::Visibility(visibility) => self.seen |= visibility.note(simd, coverage, first_id),
            Destination::Painter(painter) if plan.samples == 1 => {
                coverage.paint(simd, 1, first_id, painter, primitives, tile)
            }
            Destination::Painter(painter) => coverage.paint(simd, plan.samples, first_id, painter, primitives, tile),
        }
    }
}

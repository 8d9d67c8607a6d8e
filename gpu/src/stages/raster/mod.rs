//! Renders one tile. One worker owns it meanwhile, so nothing here locks.

mod bin_reader;
mod coverage;
mod early_tests;
mod setup;
mod tile_draw;
mod visibility;

use super::fragment::wave_builder::{FragmentScratch, Painter};
use crate::data::batch::{Batch, Visit};
use crate::data::counts::Count;
use crate::data::pass::context::Frame;
use crate::data::pass::item::Item;
use crate::data::recycle::emptied;
use crate::data::stopwatch::Stopwatch;
use crate::data::tile::attachments::{Attachments, TileSource};
use crate::data::tile::layout::Plane;
use crate::data::tile::primitive::Corners;
use bin_reader::Stream;
use simd::dispatch;
use spirv_exec::{Fault, Machine};
use tile_draw::{Destination, Drawing, Rasterizer};
use visibility::{OutputMask, Visibility};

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
pub(crate) struct TileScratch {
    planes: Vec<Plane>,
    /// Always empty: it keeps the allocation.
    primitives: Vec<Corners<'static>>,
    rasterizer: Rasterizer,
    visibility: Visibility,
    fragment: FragmentScratch,
}

impl TileScratch {
    pub fn render(&mut self, machine: &mut Machine, work: &TileWork) -> Result<(), Fault> {
        let TileScratch { planes, rasterizer, visibility, fragment, .. } = self;
        // What nearly every shader asks for, so that waves need not switch.
        let _environment = simd::FloatEnvironment::flushing();
        let frame = work.frame;
        let source = TileSource {
            level: frame.level,
            resources: frame.resources,
            rendering: frame.rendering,
            grid: &frame.grid,
            tile: work.tile,
            apply_load_operations: work.first,
        };
        let mut tile = Attachments::new(planes, source);
        if frame.rendering.view_mask != 0 && frame.rendering.view_mask >> tile.layer & 1 == 0 {
            return Ok(());
        }
        let mut primitives: Vec<Corners> = std::mem::take(&mut self.primitives);
        let mut stream = Stream::new(work.batches, work.visits, frame.items);
        while let Some((_, &next)) = stream.peek() {
            let tag = next.tag;
            let item = &match frame.item(tag.item()) {
                Item::Draw(item) => item,
                Item::Clear(clear) => {
                    visibility.settle(frame, machine, fragment, &mut primitives, &mut tile)?;
                    let rect = clear.rects[next.clear_rect()].rect.into();
                    clear.targets.iter().for_each(|&(target, value)| tile.clear(target, value, rect));
                    stream.advance();
                    continue;
                }
            };
            let plan = &item.plan.fragment;
            let signature = OutputMask { samples: plan.samples, channels: plan.channels };
            let deferred = plan.is_opaque && item.counts.is_none();
            if plan.channels != 0 && !(deferred && visibility.accepts(signature)) {
                visibility.settle(frame, machine, fragment, &mut primitives, &mut tile)?;
            }
            let stopwatch = Stopwatch::start(item.plan.audited);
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
            let mut drawing =
                Drawing { item, tag, destination, counts: item.counts.is_some().then(Box::default), seen: false };
            dispatch!(frame.level, simd => drawing.run(simd, rasterizer, &mut stream, layer, &mut primitives, &mut tile));
            let Drawing { counts, seen, .. } = drawing;
            painter.map_or(Ok(()), |painter| painter.finish(&primitives, &mut tile))?;
            if seen {
                visibility.add_layer(tag, first_id..primitives.len());
            } else {
                primitives.truncate(first_id);
            }
            if let Some(mut counts) = counts {
                counts[Count::Nanoseconds] = stopwatch.elapsed();
                item.report(&counts);
            }
        }
        visibility.settle(frame, machine, fragment, &mut primitives, &mut tile)?;
        tile.finish(work.last);
        self.primitives = emptied(primitives);
        Ok(())
    }
}

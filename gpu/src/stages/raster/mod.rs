//! Renders one tile. One worker owns it meanwhile, so nothing here locks.

pub(crate) mod bin_reader;
pub(crate) mod coverage;
pub(crate) mod early_tests;
pub(crate) mod setup;
pub(crate) mod tile_draw;
pub(crate) mod visibility;

use super::fragment;
use super::fragment::Painter;
use crate::data::batch::{Batch, Tag};
use crate::data::counts::Count;
use crate::data::pass::item::Item;
use crate::data::stopwatch::Stopwatch;
use crate::data::tile::attachments::Attachments;
use crate::data::tile::layout::Plane;
use crate::schedule::free_list::emptied;
use crate::schedule::pass::Frame;
use bin_reader::{Stream, Visit};
use setup::Corners;
use simd::dispatch;
use spirv_exec::{Fault, Machine};
use tile_draw::{Destination, Drawing, Rasterizer};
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

impl Scratch {
    pub fn render(&mut self, machine: &mut Machine, work: &TileWork) -> Result<(), Fault> {
        let Scratch { planes, rasterizer, visibility, fragment, .. } = self;
        // What nearly every shader asks for, so that waves need not switch.
        let _environment = simd::FloatEnvironment::flushing();
        let frame = work.frame;
        let mut tile = Attachments::new(planes, work);
        if frame.rendering.view_mask != 0 && frame.rendering.view_mask >> tile.layer & 1 == 0 {
            return Ok(());
        }
        let mut primitives: Vec<Corners> = std::mem::take(&mut self.primitives);
        let mut stream = Stream::new(work.batches, work.visits, frame.items);
        while let Some((_, &[first_word, .., tag])) = stream.peek() {
            let tag = Tag(tag);
            let item = &match frame.item(tag.item()) {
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

//! Renders one tile: reads its bins, rasterizes, tests, and passes what is left to the fragment stage.
//!
//! One worker owns the tile meanwhile, so nothing here locks.

mod bin_reader;
mod check;
mod conservative;
mod coverage;
mod early_tests;
mod hierarchical_z;
mod large;
mod rasterize;
mod setup;
mod shading_rate;
mod small;
mod tile_draw;
mod visibility;
mod watch;

use super::fragment::wave_builder::{FragmentScratch, WaveBuilder};
use crate::command::rendering::AttachmentClear;
use crate::data::batch::{Batch, Bin};
use crate::data::counts::Count;
use crate::data::pass::context::PassContext;
use crate::data::pass::item::PassItem;
use crate::data::recycle::reuse_allocation;
use crate::data::stopwatch::Stopwatch;
use crate::data::tile::attachments::{Attachments, TileSource};
use crate::data::tile::layout::Plane;
use crate::data::tile::primitive::TilePrimitive;
use crate::data::tile::unwritten::UnwrittenTexels;
use crate::data::tile::watch::TileWatch;
use bin_reader::BinReader;
use simd::dispatch;
use spirv_exec::{Fault, ShaderCore};
use tile_draw::{Destination, Rasterizer, TileDraw};
use visibility::{OutputMask, Visibility};

/// One tile in one round.
pub(crate) struct TileWork<'a> {
    pub pass: &'a PassContext<'a>,
    pub tile: u32,
    pub batches: &'a [Batch],
    /// The tile's own, in the order of the batches.
    pub bins: &'a [Bin],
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
    primitives: Vec<TilePrimitive<'static>>,
    rasterizer: Rasterizer,
    visibility: Visibility,
    fragment: FragmentScratch,
}

impl TileScratch {
    /// Runs the tile's draws and clears in order, and leaves the attachments in memory.
    pub fn render(&mut self, shader_core: &mut ShaderCore, work: &TileWork) -> Result<(), Fault> {
        let TileScratch { planes, rasterizer, visibility, fragment, .. } = self;
        // What nearly every shader asks for, so that waves need not switch.
        let _environment = simd::FloatEnvironment::flushing();
        let pass = work.pass;
        let source = TileSource {
            level: pass.level,
            resources: pass.resources,
            rendering: pass.rendering,
            grid: &pass.grid,
            tile: work.tile,
            apply_load_operations: work.first,
        };
        let mut tile = Attachments::new(planes, source);
        if pass.rendering.view_mask != 0 && pass.rendering.view_mask >> tile.layer & 1 == 0 {
            return Ok(());
        }
        if let Some(watch) = pass.watch {
            tile.watch = TileWatch::new(watch, tile.origin, tile.layer);
        }
        if let Some(checker) = pass.checker.filter(|_| pass.unwritten_slots != 0) {
            let &PassContext { resources, rendering, unwritten_slots: slots, .. } = pass;
            tile.unwritten =
                Some(UnwrittenTexels { checker, resources, rendering, slots, origin: tile.origin, layer: tile.layer });
        }
        let mut primitives: Vec<TilePrimitive> = std::mem::take(&mut self.primitives);
        rasterizer.hierarchical_z.forget();
        let mut reader = BinReader::new(work.batches, work.bins, pass.items);
        while let Some((_, &next)) = reader.peek() {
            let tag = next.tag;
            let item = &match pass.item(tag.item()) {
                PassItem::Draw(item) => item,
                PassItem::Clear(clear) => {
                    visibility.shade_pending(pass, shader_core, fragment, &mut primitives, &mut tile)?;
                    let rect = clear.rects[next.clear_rect()].rect.into();
                    clear.targets.iter().for_each(|&AttachmentClear { target, value }| tile.clear(target, value, rect));
                    rasterizer.hierarchical_z.forget();
                    reader.advance();
                    continue;
                }
            };
            let plan = &item.plan.fragment;
            let output_mask = OutputMask { samples: plan.samples, channels: plan.channels };
            let deferred = plan.is_opaque && item.counts.is_none();
            if (plan.channels != 0 || plan.ordered_reads) && !(deferred && visibility.accepts(output_mask)) {
                visibility.shade_pending(pass, shader_core, fragment, &mut primitives, &mut tile)?;
            }
            let stopwatch = Stopwatch::start(item.plan.reported);
            tile.require(plan.attachments_used, plan.attachments_written);
            let (first_id, first_draw) = (primitives.len(), visibility.next_draw());
            let shades = !deferred && (plan.needs_shader || item.counts.is_some());
            let mut builder =
                if shades { WaveBuilder::new(pass.level, item, tag, shader_core, fragment, &tile) } else { None };
            let destination = if deferred {
                visibility.prepare(output_mask);
                Destination::Visibility(visibility)
            } else {
                builder.as_mut().map_or(Destination::Nowhere, Destination::WaveBuilder)
            };
            let counts = item.counts.is_some().then(Box::default);
            let mut draw = TileDraw { pass, item, tag, first_id, destination, counts, seen: false };
            dispatch!(pass.level, simd => draw.run(simd, rasterizer, &mut reader, &mut primitives, &mut tile));
            let TileDraw { counts, seen, tag: last_tag, first_id: first_of_last, .. } = draw;
            builder.map_or(Ok(()), |builder| builder.finish(&primitives, &mut tile))?;
            if seen {
                visibility.add_draw(last_tag, first_of_last..primitives.len());
            } else {
                visibility.drop_draws_from(first_draw);
                primitives.truncate(first_id);
            }
            if let Some(mut counts) = counts {
                counts[Count::Nanoseconds] = stopwatch.elapsed();
                item.report(&counts);
                tile.watch.iter_mut().for_each(|watch| watch.end_draw(tag.item().0));
            }
        }
        visibility.shade_pending(pass, shader_core, fragment, &mut primitives, &mut tile)?;
        tile.finish(work.last);
        self.primitives = reuse_allocation(primitives);
        Ok(())
    }
}

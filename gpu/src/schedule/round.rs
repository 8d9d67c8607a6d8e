//! One round of a pass: geometry until the bins are full, then the tiles.

use super::history::Forecast;
use super::jobs::{Cursor, job_size};
use super::work_queues::AffinityQueue;
use super::workers::Workers;
use crate::command::rendering::Load;
use crate::data::batch::{Batch, Bin, TileRun, group_by_tile, sort_by_tile};
use crate::data::pass::context::PassContext;
use crate::data::pass::items::PassItems;
use crate::stages::raster::TileWork;
use platform::allocation;
use platform::sync::Mutex;
use spirv_exec::Fault;
use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// When the batches reach this size, they are shaded before geometry goes on.
const BIN_BUDGET: usize = 32 << 20;

/// A round within both of these may be too quick to share. Any other gets a worker for each tile.
const MOST_TINY_TILES: usize = 16;
const MOST_TINY_PRIMITIVES: u64 = 256;

/// Why a pass runs its items.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flush {
    /// Only to make room: tiles that nothing has touched stay as they are.
    Overflow,
    /// The pass goes on, and every attachment is left in memory.
    Partial,
    /// The pass ends: attachments are stored or dropped as they ask, and resolved.
    Last,
}

/// Runs jobs in parallel and yields their batches in order.
#[derive(Default)]
pub(super) struct Binner {
    cursor: Cursor,
    /// In job order; `None` while a job runs.
    batches: VecDeque<Option<Batch>>,
    bytes: usize,
}

impl Binner {
    pub fn is_done(&self, items: &PassItems) -> bool {
        self.cursor.is_at_end(items) && self.batches.is_empty()
    }

    /// Where a round ends depends on the sizes of the batches alone, not on how far the workers got.
    pub fn next_round(&mut self, workers: &Workers, pass: &PassContext) -> Result<Vec<Batch>, Fault> {
        let (mut ahead, size) = (self.cursor, job_size(pass.items));
        let width = std::iter::from_fn(|| ahead.next_job(pass.items, size)).take(workers.pool.threads()).count();
        let shared = Mutex::new(&mut *self);
        workers.share(width, &workers.geometry, |shader_core, scratch, ()| {
            let mut binner = shared.lock();
            let Some(job) = (binner.bytes < BIN_BUDGET).then(|| binner.cursor.next_job(pass.items, size)).flatten()
            else {
                return Ok(false);
            };
            let slot = binner.batches.len();
            binner.batches.push_back(None);
            drop(binner);
            let mut batch = workers.batches.take(Batch::default);
            scratch.fill(&mut batch, shader_core, pass, &mut job.parts(pass.items))?;
            let mut binner = shared.lock();
            binner.bytes += batch.bytes();
            binner.batches[slot] = Some(batch);
            Ok(true)
        })?;
        let (mut round, mut bytes) = (Vec::new(), 0);
        while bytes < BIN_BUDGET {
            let Some(batch) = self.batches.pop_front().flatten() else { break };
            bytes += batch.bytes();
            round.push(batch);
        }
        self.bytes -= bytes;
        Ok(round)
    }
}

/// Renders every tile that the batches touch, and the others too where a clear or a resolve needs it.
///
/// `started` has a flag for each tile that has had its load operations; it is empty if this is the only round.
pub(super) fn render_tiles(
    workers: &Workers,
    pass: &PassContext,
    batches: &[Batch],
    started: &[AtomicBool],
    flush: Flush,
) -> Result<(), Fault> {
    let mut bins = Vec::new();
    allocation::reserve(&mut bins, batches.iter().map(|batch| batch.tiles.len()).sum());
    for (number, batch) in (0..).zip(batches) {
        bins.extend(batch.tiles.iter().zip(&batch.primitive_counts).map(|(&runs, &primitives)| Bin {
            batch: number,
            runs,
            primitives,
        }));
    }
    sort_by_tile(&mut bins, &mut Vec::new(), |bin| bin.runs.tile);
    let mut touched: Vec<TileRun> = Vec::new();
    group_by_tile(bins.iter().map(|bin| bin.runs.tile), &mut touched);

    let last = flush == Flush::Last;
    let clears = flush != Flush::Overflow && (started.is_empty() || started.iter().any(|tile| !tile.load(Relaxed)));
    let everywhere =
        pass.rendering.attachments().flatten().any(|attachment| {
            clears && matches!(attachment.load, Load::Clear(_)) || last && attachment.resolve.is_some()
        });
    let mut order = heaviest_first(&touched, &bins, if everywhere { pass.grid.tiles() } else { 0 });
    let queue = AffinityQueue::new(order.chunk_by(|a, b| a.rank == b.rank).map(<[_]>::len));
    if let Some(seed) = pass.seed {
        order.sort_unstable_by_key(|ranked| seed.with(ranked.tile.tile.into()).0);
    }
    let primitives: u64 = bins.iter().map(|bin| u64::from(bin.primitives)).sum();
    let may_be_tiny = (2..=MOST_TINY_TILES).contains(&order.len()) && primitives <= MOST_TINY_PRIMITIVES;
    let shader = pass.items.last_plan().and_then(|last| last.plan.linkage.programs.fragment);
    let forecast = may_be_tiny.then(|| workers.history.forecast(shader, order.len() as u64));
    let width = forecast.as_ref().map_or(order.len(), Forecast::width);
    workers.share(width, &workers.tiles, |shader_core, scratch, last_position: &mut Option<usize>| {
        *last_position = queue.take(*last_position);
        let Some(RankedTile { tile, .. }) = last_position.map(|position| order[position]) else { return Ok(false) };
        let first = started.get(tile.tile as usize).is_none_or(|started| !started.swap(true, Relaxed));
        let bins = &bins[tile.first as usize..tile.end as usize];
        let mut render =
            || scratch.render(shader_core, &TileWork { pass, tile: tile.tile, batches, bins, first, last });
        match &forecast {
            Some(forecast) => forecast.timed(render)?,
            None => render()?,
        }
        Ok(true)
    })?;
    forecast.into_iter().for_each(Forecast::remember);
    Ok(())
}

#[derive(Clone, Copy)]
struct RankedTile {
    /// Lower ranks are rendered first.
    rank: u32,
    /// The tile, and which of the sorted bins are its own.
    tile: TileRun,
}

/// The touched tiles, then the other ones below `end`, each with a rank that is lower the more primitives it has. A
/// heavy tile that came last would leave all but one worker idle.
fn heaviest_first(touched: &[TileRun], bins: &[Bin], end: u32) -> Vec<RankedTile> {
    let rank = |tile: &TileRun| {
        let bins = &bins[tile.first as usize..tile.end as usize];
        (bins.iter().map(|bin| u64::from(bin.primitives)).sum::<u64>() | 63).leading_zeros()
    };
    let mut order = Vec::new();
    allocation::reserve(&mut order, touched.len().max(end as usize));
    order.extend(touched.iter().map(|tile| RankedTile { rank: rank(tile), tile: *tile }));
    // The tile as a second key does what a stable sort would, without its buffer.
    order.sort_unstable_by_key(|&RankedTile { rank, tile }| u64::from(rank) << 32 | u64::from(tile.tile));
    let is_untouched = |tile: &u32| touched.binary_search_by_key(tile, |run| run.tile).is_err();
    order.extend(
        (0..end)
            .filter(is_untouched)
            .map(|tile| RankedTile { rank: u32::MAX, tile: TileRun { tile, first: 0, end: 0 } }),
    );
    order
}

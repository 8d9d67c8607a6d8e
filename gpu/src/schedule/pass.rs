//! A render pass instance: collects draws, and runs them when their results are needed.

use super::indirect::draws_of;
use super::queries::CountCollector;
use super::round::{Binner, Flush, render_tiles};
use super::unordered::run_tasks;
use super::workers::Workers;
use crate::command::draw::{Draw, DrawKind, DrawParameters};
use crate::command::query::QueryCommand;
use crate::command::recording::Recording;
use crate::command::rendering::{ClearAttachments, Rendering};
use crate::command::state::GraphicsState;
use crate::data::counts::Counts;
use crate::data::grid::Grid;
use crate::data::pass::context::PassContext;
use crate::data::pass::footprint::Footprint;
use crate::data::pass::item::{ItemIndex, draw_constants};
use crate::data::pass::items::{CountRequest, NewDraw, PassItems, RecordedPlan};
use crate::data::plan::draw::DrawPlan;
use crate::data::plan::linkage::Linkage;
use crate::data::plan::programs::Programs;
use crate::data::watch::Watch;
use crate::stages::geometry::feedback::FeedbackWriter;
use crate::stages::geometry::input::{indexed_range, plain_range};
use crate::stages::geometry::task::{TaskStage, mesh_slices};
use platform::allocation;
use resources::{Pinned, SurfaceRef};
use spirv_exec::Fault;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// What the waiting draws may hold before they are run.
const PENDING_BUDGET: usize = 32 << 20;

/// The limits of a pass that may wait for others, to run beside them.
const MOST_SMALL_TILES: u32 = 16;
const MOST_SMALL_ITEMS: usize = 64;
const MOST_SMALL_PRIMITIVES: u64 = 4096;

/// A query command that waits for the draws before it.
struct DeferredQuery<'a> {
    /// The first item that comes after it.
    before: ItemIndex,
    command: &'a QueryCommand,
}

/// By `Programs::identity`. Each pass of a command buffer hands them on to the next.
pub(super) type Linkages<'a> = BTreeMap<[usize; 7], Option<Arc<Linkage<'a>>>>;

/// A render pass instance that has begun.
pub(super) struct Pass<'a> {
    workers: &'a Workers,
    resources: &'a Pinned,
    rendering: &'a Rendering,
    grid: Grid,
    items: PassItems<'a>,
    deferred_queries: Vec<DeferredQuery<'a>>,
    linkages: Linkages<'a>,
    /// For each tile, whether it has had its load operations. Empty until a round is not the last.
    started: Vec<AtomicBool>,
    watch: Option<Box<Watch>>,
    pub feedback: Option<FeedbackWriter>,
    /// As `PassContext::unwritten_slots`.
    pub unwritten_slots: u16,
}

impl<'a> Pass<'a> {
    pub fn new(
        workers: &'a Workers,
        resources: &'a Pinned,
        rendering: &'a Rendering,
        linkages: Linkages<'a>,
        watched_pixel: Option<[u32; 2]>,
    ) -> Pass<'a> {
        Pass {
            workers,
            resources,
            rendering,
            grid: Grid::new(rendering),
            items: workers.items.take(PassItems::default).recycled(),
            deferred_queries: Vec::new(),
            linkages,
            started: Vec::new(),
            watch: watched_pixel.map(|pixel| Box::new(Watch::new(pixel))),
            feedback: None,
            unwritten_slots: 0,
        }
    }

    /// That of the last draw, unless its stages cannot draw.
    pub fn last_plan(&self) -> Option<&DrawPlan<'a>> {
        self.items.last_plan().map(|last| &last.plan)
    }

    pub fn take_linkages(&mut self) -> Linkages<'a> {
        std::mem::take(&mut self.linkages)
    }

    /// Where the first colour attachment ends up, for the report.
    pub fn first_target(&self) -> Option<SurfaceRef> {
        self.rendering
            .colors
            .iter()
            .flatten()
            .next()
            .map(|color| color.resolve.map_or(color.surface, |resolve| resolve.target))
    }

    pub fn clear(&mut self, clear: &'a ClearAttachments) {
        self.items.add_clear(clear);
    }

    pub fn defer_query(&mut self, command: &'a QueryCommand) {
        allocation::push(&mut self.deferred_queries, DeferredQuery { before: ItemIndex(self.items.len()), command });
    }

    /// Adds an item for each draw and view that the command stands for. Only task shaders run now, unless the pass is
    /// full.
    pub fn draw(
        &mut self,
        recording: &'a Recording,
        draw: &Draw,
        count_request: CountRequest,
        checked: Option<checker::CommandId>,
        collector: &mut CountCollector<'a>,
    ) -> Result<(), Fault> {
        let (state, is_mesh) = (recording.state(draw.state), draw.arguments.kind() == DrawKind::Mesh);
        if !self.prepare_plan(recording, state, is_mesh, count_request.outcome.is_some()) {
            return Ok(());
        }
        let view_mask = self.rendering.view_mask;
        for (draw_index, parameters) in draws_of(draw, self.resources) {
            for view in simd::set_bits(view_mask.max(1)).map(|view| (view_mask != 0).then_some(view as u8)) {
                let draw = NewDraw { command: draw, draw_index, view, count_request, checked };
                let Some(RecordedPlan { plan, .. }) = self.items.last_plan() else { return Ok(()) };
                let (range, strips) = match parameters {
                    DrawParameters::Vertices(vertices) => (plain_range(vertices, plan), None),
                    DrawParameters::Indexed(indices) => {
                        indexed_range(indices, recording.draw_buffers(draw.command.buffers), plan, self.resources)
                    }
                    DrawParameters::Mesh(grid) => {
                        self.draw_mesh(draw, [grid.group_count_x, grid.group_count_y, grid.group_count_z], collector)?;
                        continue;
                    }
                };
                self.items.add_vertices(draw, range, strips);
                self.keep_to_budget(collector)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn draw_mesh(&mut self, draw: NewDraw, grid: [u32; 3], collector: &mut CountCollector<'a>) -> Result<(), Fault> {
        let Some(&RecordedPlan { ref plan, recording }) = self.items.last_plan() else { return Ok(()) };
        let (programs, bindings) = (plan.linkage.programs, recording.bindings(draw.command.bindings, self.resources));
        let constants = draw_constants(draw.draw_index, draw.view.map(u32::from));
        for mut work in mesh_slices(&programs, grid) {
            let counts = match TaskStage::new(&work, &programs, bindings, constants, self.workers.config.seed) {
                Some(stage) => run_tasks(self.workers, &stage, &mut work)?,
                None => Counts::default(),
            };
            self.items.add_mesh(draw, work, &counts);
            self.keep_to_budget(collector)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn keep_to_budget(&mut self, collector: &mut CountCollector<'a>) -> Result<(), Fault> {
        if self.items.bytes() > PENDING_BUDGET { self.flush(Flush::Overflow, collector) } else { Ok(()) }
    }

    /// Makes the last plan of the items this draw's. Returns false if its stages cannot draw.
    #[inline(always)]
    fn prepare_plan(&mut self, recording: &'a Recording, state: &'a GraphicsState, mesh: bool, reported: bool) -> bool {
        let fits = |&RecordedPlan { ref plan, recording: source }: &RecordedPlan| {
            std::ptr::eq(plan.state, state)
                && std::ptr::eq(source, recording)
                && (plan.linkage.programs.mesh.is_some(), plan.reported) == (mesh, reported)
        };
        self.items.last_plan().is_some_and(fits) || self.add_plan(recording, state, mesh, reported)
    }

    #[inline(never)]
    fn add_plan(&mut self, recording: &'a Recording, state: &'a GraphicsState, mesh: bool, reported: bool) -> bool {
        let programs = Programs::new(&state.stages, mesh);
        let link = || Linkage::new(programs, self.watch.is_some()).map(Arc::new);
        let linkage = self.linkages.entry(programs.identity()).or_insert_with(link);
        let Some(linkage) = linkage.clone() else { return false };
        self.items.add_plan(DrawPlan::new(state, linkage, self.rendering, &self.grid, reported), recording);
        true
    }

    /// Whether the pass may yet turn out to be small. While it is, adding a draw runs none of its items.
    #[inline(always)]
    pub fn may_be_small(&self) -> bool {
        self.grid.tiles() <= MOST_SMALL_TILES && self.items.len() <= MOST_SMALL_ITEMS
    }

    /// `None` unless the pass is small, and has no effect but on its attachments.
    pub fn footprint(&self) -> Option<Footprint> {
        let is_plain = self.feedback.is_none() && !self.items.is_counted() && self.deferred_queries.is_empty();
        let sizes = (0..self.items.len()).map(|item| self.items.size(ItemIndex(item)));
        let primitives = || sizes.fold(0u64, |sum, size| sum.saturating_add(size.units.saturating_mul(size.unit_cost)));
        let is_small = self.may_be_small() && is_plain && primitives() <= MOST_SMALL_PRIMITIVES;
        is_small.then(|| Footprint::new(self.rendering, &self.grid, &self.items, self.resources))?
    }

    /// Runs all the items, and forgets them.
    pub fn flush(&mut self, flush: Flush, collector: &mut CountCollector<'a>) -> Result<(), Fault> {
        self.run_rounds(flush)?;
        if self.items.is_counted() || !self.deferred_queries.is_empty() {
            self.collect_counts(collector);
        }
        self.items.clear();
        Ok(())
    }

    /// The last flush of a pass that has a footprint.
    pub fn finish_uncounted(&mut self) -> Result<(), Fault> {
        self.run_rounds(Flush::Last)
    }

    fn run_rounds(&mut self, flush: Flush) -> Result<(), Fault> {
        let workers = self.workers;
        let context = PassContext {
            level: workers.config.level,
            seed: workers.config.seed,
            rendering: self.rendering,
            grid: self.grid,
            items: &self.items,
            resources: self.resources,
            captures: self.feedback.is_some(),
            watch: self.watch.as_deref(),
            checker: workers.config.checker.as_deref(),
            unwritten_slots: self.unwritten_slots,
        };
        let mut binner = Binner::default();
        loop {
            let batches = binner.next_round(workers, &context)?;
            if let Some(feedback) = &mut self.feedback {
                batches.iter().for_each(|batch| feedback.write(&batch.captured, &context));
            }
            let done = binner.is_done(context.items) || workers.is_abandoned();
            let flush = if done { flush } else { Flush::Overflow };
            if flush != Flush::Last {
                let missing = self.grid.tiles() as usize - self.started.len();
                allocation::reserve(&mut self.started, missing);
                self.started.resize_with(self.grid.tiles() as usize, AtomicBool::default);
            }
            render_tiles(workers, &context, &batches, &self.started, flush)?;
            batches.into_iter().rev().for_each(|batch| workers.batches.put(batch));
            if done {
                return Ok(());
            }
        }
    }

    /// Replays the deferred query commands in order with the counts of the draws between them.
    fn collect_counts(&mut self, collector: &mut CountCollector<'a>) {
        let views = self.rendering.view_mask.count_ones().max(1);
        let mut commands = self.deferred_queries.drain(..).peekable();
        for item in (0..=self.items.len()).map(ItemIndex) {
            while let Some(DeferredQuery { command, .. }) = commands.next_if(|query| query.before == item) {
                collector.queries.run(command, views, self.resources, &|| self.workers.is_abandoned());
            }
            if let Some(draw) = self.items.counts_of(item) {
                if let Some((history, outcome)) =
                    self.watch.as_ref().and_then(|watch| watch.take(item.0)).zip(draw.outcome)
                {
                    collector.add_history(history, outcome);
                }
                collector.add(&draw.counts.lock(), draw.outcome);
            }
        }
    }
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        self.workers.items.put(std::mem::take(&mut self.items).recycled());
    }
}

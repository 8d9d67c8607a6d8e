//! A render pass instance: collects draws, and runs them when their results are needed.

mod grid;
mod item;
mod jobs;
mod linkage;
mod plan;
mod round;

pub(crate) use grid::{Grid, Rect, TILE, TILE_SHIFT};
pub(crate) use item::{DrawItem, Item, Work};
pub(crate) use linkage::{Field, Linkage, Origin, Programs, find_or_add, row_of, vertex_rows};
pub(crate) use plan::{Plan, Shape, Viewport};

use crate::executor::Ledger;
use crate::geometry::{Feedback, MeshWork, VertexWork};
use crate::stash::emptied;
use crate::{ClearAttachments, Draw, DrawKind, Gpu, GraphicsState, QueryCommand, Recording, Rendering};
use spirv_exec::Fault;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// What the waiting draws may hold before they are run.
const PENDING_BUDGET: usize = 32 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flush {
    /// Only to make room: tiles that nothing has touched stay as they are.
    Overflow,
    /// The pass goes on, and every attachment is left in memory.
    Partial,
    Last,
}

/// Who wants a draw's counts.
#[derive(Clone, Copy)]
pub(crate) struct Listeners {
    pub queries: bool,
    pub outcome: Option<usize>,
}

/// What the workers share during a flush.
pub(crate) struct Frame<'a> {
    pub level: simd::Level,
    pub rendering: &'a Rendering,
    pub grid: Grid,
    pub items: &'a [Item<'a>],
    pub captures: bool,
}

pub(crate) struct Pass<'a> {
    gpu: &'a Gpu,
    rendering: &'a Rendering,
    grid: Grid,
    items: Vec<Item<'a>>,
    pending_bytes: usize,
    /// Some item has counts.
    is_counted: bool,
    /// Each with the number of items before it.
    held_back: Vec<(usize, &'a QueryCommand)>,
    linkages: BTreeMap<[usize; 7], Option<Arc<Linkage<'a>>>>,
    last_plan: Option<Arc<Plan<'a>>>,
    /// For each tile, whether it has had its load operations. Empty until a round is not the last.
    started: Vec<AtomicBool>,
    pub feedback: Option<Feedback>,
}

impl<'a> Pass<'a> {
    pub fn new(gpu: &'a Gpu, rendering: &'a Rendering) -> Pass<'a> {
        Pass {
            gpu,
            rendering,
            grid: Grid::new(rendering),
            items: emptied(gpu.items.take(Vec::new)),
            pending_bytes: 0,
            is_counted: false,
            held_back: Vec::new(),
            linkages: BTreeMap::new(),
            last_plan: None,
            started: Vec::new(),
            feedback: None,
        }
    }

    pub fn first_target(&self) -> Option<texel::Surface> {
        self.rendering
            .colors
            .iter()
            .flatten()
            .next()
            .map(|color| color.resolve.map_or(color.surface, |resolve| resolve.0))
    }

    pub fn clear(&mut self, clear: &'a ClearAttachments) {
        self.items.push(Item::Clear(clear));
    }

    pub fn hold_back(&mut self, command: &'a QueryCommand) {
        self.held_back.push((self.items.len(), command));
    }

    pub fn draw(
        &mut self,
        recording: &'a Recording,
        draw: &Draw,
        listeners: Listeners,
        ledger: &mut Ledger<'a>,
    ) -> Result<(), Fault> {
        let audited = listeners.outcome.is_some();
        let Some(plan) = self.take_plan(&recording.states[draw.state], draw.kind == DrawKind::Mesh, audited) else {
            return Ok(());
        };
        let (bindings, buffers) = (recording.bindings(draw.bound), &*recording.buffers[draw.buffers]);
        let view_mask = self.rendering.view_mask;
        for (draw_index, words) in item::arguments(draw) {
            for view in simd::set_bits(view_mask.max(1)).map(|view| (view_mask != 0).then_some(view as u32)) {
                let item = |work| DrawItem {
                    bindings,
                    buffers,
                    plan: plan.clone(),
                    work,
                    draw_index,
                    view,
                    outcome: listeners.outcome,
                    counts: (listeners.queries || audited).then(Box::default),
                };
                if draw.kind != DrawKind::Mesh {
                    self.push(item(Work::Vertices(VertexWork::new(draw.kind, buffers, &plan, words))), 0, ledger)?;
                    continue;
                }
                for work in MeshWork::slices(&plan, [words[0], words[1], words[2]]) {
                    let mut item = item(Work::Mesh(work));
                    let bytes = MeshWork::run_tasks(self.gpu, &mut item)?;
                    self.push(item, bytes, ledger)?;
                }
            }
        }
        self.last_plan = Some(plan);
        Ok(())
    }

    #[inline(always)]
    fn push(&mut self, item: DrawItem<'a>, bytes: usize, ledger: &mut Ledger<'a>) -> Result<(), Fault> {
        self.is_counted |= item.counts.is_some();
        self.items.push(Item::Draw(item));
        self.pending_bytes += size_of::<Item>() + bytes;
        if self.pending_bytes > PENDING_BUDGET { self.flush(Flush::Overflow, ledger) } else { Ok(()) }
    }

    fn take_plan(&mut self, state: &'a GraphicsState, mesh: bool, audited: bool) -> Option<Arc<Plan<'a>>> {
        let fits = |plan: &Arc<Plan>| {
            std::ptr::eq(plan.state, state) && plan.linkage.programs.mesh.is_some() == mesh && plan.audited == audited
        };
        if !self.last_plan.as_ref().is_some_and(fits) {
            let programs = Programs::new(&state.stages, mesh);
            let linkage =
                self.linkages.entry(programs.identity()).or_insert_with(|| Linkage::new(programs).map(Arc::new));
            self.last_plan = Some(Arc::new(Plan::new(state, linkage.clone()?, self.rendering, &self.grid, audited)));
        }
        self.last_plan.take()
    }

    pub fn flush(&mut self, flush: Flush, ledger: &mut Ledger<'a>) -> Result<(), Fault> {
        let gpu = self.gpu;
        let frame = Frame {
            level: gpu.config.level,
            rendering: self.rendering,
            grid: self.grid,
            items: &self.items,
            captures: self.feedback.is_some(),
        };
        let mut binner = round::Binner::default();
        loop {
            let batches = binner.next_round(gpu, &frame)?;
            if let Some(feedback) = &mut self.feedback {
                batches.iter().for_each(|batch| feedback.write(&batch.captured, frame.items));
            }
            let done = binner.is_done(frame.items) || gpu.is_abandoned();
            let flush = if done { flush } else { Flush::Overflow };
            if flush != Flush::Last {
                self.started.resize_with(self.grid.tiles() as usize, AtomicBool::default);
            }
            round::shade(gpu, &frame, &batches, &self.started, flush)?;
            batches.into_iter().rev().for_each(|batch| gpu.batches.put(batch));
            if done {
                break;
            }
        }
        if std::mem::take(&mut self.is_counted) || !self.held_back.is_empty() {
            self.settle_counts(ledger);
        }
        self.items.clear();
        self.pending_bytes = 0;
        Ok(())
    }

    fn settle_counts(&mut self, ledger: &mut Ledger<'a>) {
        let views = self.rendering.view_mask.count_ones().max(1);
        let mut commands = self.held_back.drain(..).peekable();
        for position in 0..=self.items.len() {
            while let Some((_, command)) = commands.next_if(|held| held.0 == position) {
                ledger.queries.run(command, views, &|| self.gpu.is_abandoned());
            }
            if let Some(Item::Draw(DrawItem { counts: Some(counts), outcome, .. })) = self.items.get(position) {
                ledger.add(&counts.lock(), *outcome);
            }
        }
    }
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        self.gpu.items.put(emptied(std::mem::take(&mut self.items)));
    }
}

//! A render pass instance: collects draws, and runs them when their results are needed.

use super::executor::Ledger;
use super::gpu::Gpu;
use super::round;
use crate::command::query::QueryCommand;
use crate::command::recording::{ClearAttachments, Draw, DrawKind, Recording, Rendering};
use crate::command::state::GraphicsState;
use crate::data::grid::Grid;
use crate::data::pass::item::{Item, arguments, draw_constants};
use crate::data::pass::items::{Items, NewDraw};
use crate::data::plan::draw::Plan;
use crate::data::plan::linkage::{Linkage, Programs};
use crate::stages::geometry::feedback::Feedback;
use crate::stages::geometry::mesh::MeshWork;
use platform::allocation;
use resources::{Pinned, SurfaceRef};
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
    pub items: &'a Items<'a>,
    pub resources: &'a Pinned,
    pub captures: bool,
}

impl<'a> Frame<'a> {
    #[inline(always)]
    pub fn item(&self, number: usize) -> Item<'a> {
        self.items.get(number, self.resources)
    }
}

pub(crate) struct Pass<'a> {
    gpu: &'a Gpu,
    resources: &'a Pinned,
    rendering: &'a Rendering,
    grid: Grid,
    items: Items<'a>,
    /// Each with the number of items before it.
    held_back: Vec<(usize, &'a QueryCommand)>,
    linkages: BTreeMap<[usize; 7], Option<Arc<Linkage<'a>>>>,
    /// For each tile, whether it has had its load operations. Empty until a round is not the last.
    started: Vec<AtomicBool>,
    pub feedback: Option<Feedback>,
}

impl<'a> Pass<'a> {
    pub fn new(gpu: &'a Gpu, resources: &'a Pinned, rendering: &'a Rendering) -> Pass<'a> {
        Pass {
            gpu,
            resources,
            rendering,
            grid: Grid::new(rendering),
            items: gpu.items.take(Items::default).recycled(),
            held_back: Vec::new(),
            linkages: BTreeMap::new(),
            started: Vec::new(),
            feedback: None,
        }
    }

    pub fn first_target(&self) -> Option<SurfaceRef> {
        self.rendering
            .colors
            .iter()
            .flatten()
            .next()
            .map(|color| color.resolve.map_or(color.surface, |resolve| resolve.0))
    }

    pub fn clear(&mut self, clear: &'a ClearAttachments) {
        self.items.add_clear(clear);
    }

    pub fn hold_back(&mut self, command: &'a QueryCommand) {
        allocation::push(&mut self.held_back, (self.items.len(), command));
    }

    pub fn draw(
        &mut self,
        recording: &'a Recording,
        draw: &Draw,
        listeners: Listeners,
        ledger: &mut Ledger<'a>,
    ) -> Result<(), Fault> {
        let (state, is_mesh) = (&recording.states[draw.state as usize], draw.kind == DrawKind::Mesh);
        if !self.prepare_plan(recording, state, is_mesh, listeners.outcome.is_some()) {
            return Ok(());
        }
        let view_mask = self.rendering.view_mask;
        for (draw_index, words) in arguments(draw, self.resources) {
            for view in simd::set_bits(view_mask.max(1)).map(|view| (view_mask != 0).then_some(view as u8)) {
                let draw = NewDraw { command: draw, draw_index, view, listeners };
                if is_mesh {
                    self.draw_mesh(draw, [words[0], words[1], words[2]], ledger)?;
                } else {
                    self.items.add_vertices(draw, words, self.resources);
                    self.keep_to_budget(ledger)?;
                }
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn draw_mesh(&mut self, draw: NewDraw, grid: [u32; 3], ledger: &mut Ledger<'a>) -> Result<(), Fault> {
        let Some(&(ref plan, recording)) = self.items.last_plan() else { return Ok(()) };
        let (programs, bindings) = (plan.linkage.programs, recording.bindings(draw.command.bound, self.resources));
        let constants = draw_constants(draw.draw_index, draw.view.map(u32::from));
        for mut work in MeshWork::slices(&programs, grid) {
            let counts = work.run_tasks(self.gpu, &programs, bindings, constants)?;
            self.items.add_mesh(draw, work, &counts);
            self.keep_to_budget(ledger)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn keep_to_budget(&mut self, ledger: &mut Ledger<'a>) -> Result<(), Fault> {
        if self.items.bytes() > PENDING_BUDGET { self.flush(Flush::Overflow, ledger) } else { Ok(()) }
    }

    /// Makes the last plan of the items this draw's. Returns false if its stages cannot draw.
    #[inline(always)]
    fn prepare_plan(&mut self, recording: &'a Recording, state: &'a GraphicsState, mesh: bool, audited: bool) -> bool {
        let fits = |&(ref plan, source): &(Plan, &Recording)| {
            std::ptr::eq(plan.state, state)
                && std::ptr::eq(source, recording)
                && (plan.linkage.programs.mesh.is_some(), plan.audited) == (mesh, audited)
        };
        self.items.last_plan().is_some_and(fits) || self.add_plan(recording, state, mesh, audited)
    }

    #[inline(never)]
    fn add_plan(&mut self, recording: &'a Recording, state: &'a GraphicsState, mesh: bool, audited: bool) -> bool {
        let programs = Programs::new(&state.stages, mesh);
        let linkage = self.linkages.entry(programs.identity()).or_insert_with(|| Linkage::new(programs).map(Arc::new));
        let Some(linkage) = linkage.clone() else { return false };
        self.items.add_plan(Plan::new(state, linkage, self.rendering, &self.grid, audited), recording);
        true
    }

    pub fn flush(&mut self, flush: Flush, ledger: &mut Ledger<'a>) -> Result<(), Fault> {
        let gpu = self.gpu;
        let frame = Frame {
            level: gpu.config.level,
            rendering: self.rendering,
            grid: self.grid,
            items: &self.items,
            resources: self.resources,
            captures: self.feedback.is_some(),
        };
        let mut binner = round::Binner::default();
        loop {
            let batches = binner.next_round(gpu, &frame)?;
            if let Some(feedback) = &mut self.feedback {
                batches.iter().for_each(|batch| feedback.write(&batch.captured, &frame));
            }
            let done = binner.is_done(frame.items) || gpu.is_abandoned();
            let flush = if done { flush } else { Flush::Overflow };
            if flush != Flush::Last {
                let missing = self.grid.tiles() as usize - self.started.len();
                allocation::reserve(&mut self.started, missing);
                self.started.resize_with(self.grid.tiles() as usize, AtomicBool::default);
            }
            round::shade(gpu, &frame, &batches, &self.started, flush)?;
            batches.into_iter().rev().for_each(|batch| gpu.batches.put(batch));
            if done {
                break;
            }
        }
        if self.items.is_counted() || !self.held_back.is_empty() {
            self.settle_counts(ledger);
        }
        self.items.clear();
        Ok(())
    }

    fn settle_counts(&mut self, ledger: &mut Ledger<'a>) {
        let views = self.rendering.view_mask.count_ones().max(1);
        let mut commands = self.held_back.drain(..).peekable();
        for position in 0..=self.items.len() {
            while let Some((_, command)) = commands.next_if(|held| held.0 == position) {
                ledger.queries.run(command, views, self.resources, &|| self.gpu.is_abandoned());
            }
            if let Some(tally) = self.items.tally(position) {
                ledger.add(&tally.counts.lock(), tally.outcome);
            }
        }
    }
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        self.gpu.items.put(std::mem::take(&mut self.items).recycled());
    }
}

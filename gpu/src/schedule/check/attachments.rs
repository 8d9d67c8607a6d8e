//! What a pass does to its attachments as a whole.
//!
//! Their accesses are judged when the pass ends, over the render area, and only if something in the pass made them.

use super::CommandChecker;
use super::texels::Texels;
use crate::command::rendering::{Attachment, ClearAttachments, ClearTarget, Load, Rendering};
use crate::data::grid::{Grid, Rect};
use crate::data::plan::fragment::FragmentPlan;
use crate::data::tile::attachments::{DEPTH, STENCIL};
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use checker::{CommandId, LastStage, Sharing, State, Usage};
use resources::SurfaceRef;
use std::ops::Range;

const TESTS: Stages = Stages::from_raw(Stages::EARLY_FRAGMENT_TESTS.as_raw() | Stages::LATE_FRAGMENT_TESTS.as_raw());
const COLOR_READ: Usage =
    Usage::read("attachment load", Stages::COLOR_ATTACHMENT_OUTPUT, Access::COLOR_ATTACHMENT_READ);
const COLOR_WRITE: Usage =
    Usage::write("attachment write", Stages::COLOR_ATTACHMENT_OUTPUT, Access::COLOR_ATTACHMENT_WRITE);
const DEPTH_READ: Usage = Usage::read("attachment load", TESTS, Access::DEPTH_STENCIL_ATTACHMENT_READ);
const DEPTH_WRITE: Usage = Usage::write("attachment write", TESTS, Access::DEPTH_STENCIL_ATTACHMENT_WRITE);
const RESOLVE: Usage = Usage { name: "resolve", ..COLOR_WRITE };
/// The specification has it in the stage of colours, though many take it for a write of depth.
const DEPTH_RESOLVE: Usage = Usage::write(
    "resolve",
    Stages::from_raw(TESTS.as_raw() | COLOR_WRITE.stages.as_raw()),
    Access::from_raw(DEPTH_WRITE.access.as_raw() | COLOR_WRITE.access.as_raw()),
);

pub(super) struct CheckedPass<'a> {
    rendering: &'a Rendering,
    grid: Grid,
    command: CommandId,
    /// A bit for each slot of a tile, as in `FragmentPlan`.
    used: u16,
    written: u16,
}

impl<'a> CommandChecker<'a> {
    /// The texels of some layers, or under multiview of the pass's views.
    fn texels(&self, pass: &CheckedPass, surface: SurfaceRef, area: Rect, layers: Range<u32>) -> Vec<Texels<'a>> {
        let (surface, area) = (surface.map(|memory| self.bytes(memory)), area.intersect(pass.grid.area));
        let views = simd::set_bits(pass.rendering.view_mask).map(|view| view as u32..view as u32 + 1);
        let [left, top, width, height] =
            [area.left, area.top, area.right - area.left, area.bottom - area.top].map(|it| it.max(0) as u32);
        let of_layers = |layers: Range<u32>| {
            Texels::of_image(surface, [left, top, layers.start], [width, height, layers.len() as u32])
        };
        views.chain((pass.rendering.view_mask == 0).then_some(layers)).map(of_layers).collect()
    }

    fn rendered(&self, pass: &CheckedPass, surface: SurfaceRef) -> Vec<Texels<'a>> {
        self.texels(pass, surface, pass.grid.area, 0..pass.grid.layers)
    }

    /// Gives `PassContext::unwritten_slots`.
    #[inline(never)]
    pub fn begin_pass(&mut self, rendering: &'a Rendering) -> u16 {
        let command = self.begin_command(LastStage::default());
        let mut pass = CheckedPass { rendering, grid: Grid::new(rendering), command, used: 0, written: 0 };
        let (state, mut unwritten_slots) = (&mut *self.checker.lock(), 0);
        state.begin_pass(std::mem::take(&mut self.continues_pass));
        for (slot, attachment) in rendering.attachments().enumerate() {
            let Some(&Attachment { surface, load, .. }) = attachment else { continue };
            for texels in self.rendered(&pass, surface) {
                if matches!(load, Load::Clear(_)) {
                    pass.written |= 1 << slot;
                    texels.define(state);
                } else if !texels.are_surely_written(state) {
                    unwritten_slots |= 1 << slot;
                }
            }
        }
        self.pass = Some(pass);
        unwritten_slots
    }

    /// A draw with this plan has been added to the pass.
    pub fn note_attachments(&mut self, plan: &FragmentPlan) {
        if let Some(pass) = &mut self.pass {
            (pass.used, pass.written) = (pass.used | plan.attachments_used, pass.written | plan.attachments_written);
        }
    }

    /// The texels count as written at once, so what earlier draws that are still waiting read of them goes unnoticed.
    pub(super) fn clear_attachments(&mut self, clear: &ClearAttachments) {
        let Some(mut pass) = self.pass.take() else { return };
        for cleared in &clear.targets {
            let slot = match cleared.target {
                ClearTarget::Color(index) => (index as usize).min(STENCIL + 1),
                ClearTarget::Depth => DEPTH,
                ClearTarget::Stencil => STENCIL,
            };
            let Some(attachment) = pass.rendering.attachments().nth(slot).flatten() else { continue };
            pass.written |= 1 << slot;
            for rect in &clear.rects {
                let layers = rect.base_array_layer..rect.base_array_layer.saturating_add(rect.layer_count);
                let all = self.texels(&pass, attachment.surface, rect.rect.into(), layers);
                all.into_iter().for_each(|texels| texels.define(&mut self.checker.lock()));
            }
        }
        self.pass = Some(pass);
    }

    /// Comes after its last draw has run.
    #[inline(never)]
    pub fn end_pass(&mut self) {
        let Some(pass) = self.pass.take() else { return };
        let loads = !std::mem::take(&mut self.is_later_subpass);
        let state = &mut *self.checker.lock();
        let access = |state: &mut State, usage: Usage, all: &[Texels]| {
            let site = state.site(pass.command, Usage { sharing: Sharing::Attachment, ..usage }, None);
            all.iter().flat_map(|texels| texels.runs()).for_each(|run| state.access(site, run));
        };
        for (slot, attachment) in pass.rendering.attachments().enumerate() {
            let Some(&Attachment { surface, load, resolve, .. }) = attachment else { continue };
            let [read, write, resolving] = if slot < DEPTH {
                [COLOR_READ, COLOR_WRITE, RESOLVE]
            } else {
                [DEPTH_READ, DEPTH_WRITE, DEPTH_RESOLVE]
            };
            let (texels, is_written) = (self.rendered(&pass, surface), pass.written >> slot & 1 != 0);
            if is_written {
                // One access, so that one missing barrier is one finding.
                let usage = if load == Load::Keep && loads {
                    Usage { reads: true, access: read.access | write.access, ..write }
                } else {
                    write
                };
                access(state, usage, &texels);
            } else if load == Load::Keep && pass.used >> slot & 1 != 0 {
                access(state, read, &texels);
            }
            if let Some(resolve) = resolve {
                let targets = self.rendered(&pass, resolve.target);
                access(state, resolving, &targets);
                targets.iter().zip(&texels).for_each(|(to, from)| to.copy_contents(state, from.first_sample()));
            }
        }
        state.end_pass();
    }
}

//! Passes a draw's finished primitives to transform feedback and to the primitive stage.

use super::feedback::capture_primitives;
use crate::data::batch::Batch;
use crate::data::counts::{Counts, Fate};
use crate::data::pass::context::PassContext;
use crate::data::pass::item::{DrawItem, ItemIndex};
use crate::data::primitives::Primitives;
use crate::stages::primitive::stage::{PrimitiveScratch, PrimitiveStage};

/// Where a draw's finished primitives go.
pub(super) struct PrimitiveSink<'a> {
    pub pass: &'a PassContext<'a>,
    pub item_index: ItemIndex,
    pub item: &'a DrawItem<'a>,
    pub batch: &'a mut Batch,
    pub scratch: &'a mut PrimitiveScratch,
    pub counts: Counts,
}

impl PrimitiveSink<'_> {
    pub fn submit(&mut self, primitives: &Primitives, stream: usize) {
        let PrimitiveSink { pass, item_index, item, .. } = *self;
        self.counts.streams[stream].generated += primitives.len() as u64;
        if pass.captures {
            capture_primitives(&mut self.batch.captured, item_index, item, primitives, stream);
        }
        let raster = &item.plan.state.raster;
        let shown = raster.stream as usize;
        if stream == shown && raster.rasterizer_discard {
            self.counts.fates[Fate::NoCoverage as usize] += primitives.len() as u64;
        } else if stream == shown {
            PrimitiveStage::new(pass, item_index, item, primitives, self.batch, self.scratch).run(&mut self.counts);
        }
    }
}

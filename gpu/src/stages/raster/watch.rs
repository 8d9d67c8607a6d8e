//! Notes the fragments at the watched pixel as they are rasterized. It only looks on: the scissor, the sample mask and the
//! early tests are worked out here for that pixel, just before the draw applies them to whole blocks.

use super::coverage::Coverage;
use super::early_tests::depth_in_block;
use super::setup::Setup;
use crate::data::batch::PrimitiveTag;
use crate::data::history::{PixelSample, SampleFate};
use crate::data::pass::context::PassContext;
use crate::data::plan::draw::DrawPlan;
use crate::data::tile::attachments::Attachments;
use crate::data::tile::primitive::TilePrimitive;
use crate::stages::fragment::watch::{SampleTests, stored_at};

/// Some primitives of one draw, and what they cover.
pub(super) struct Rasterized<'a> {
    pub pass: &'a PassContext<'a>,
    pub plan: &'a DrawPlan<'a>,
    pub tag: PrimitiveTag,
    pub setup: &'a Setup,
    pub coverage: &'a Coverage,
    pub group: &'a [TilePrimitive<'a>],
    /// That of the first in the group.
    pub first_id: usize,
}

impl Rasterized<'_> {
    #[cold]
    pub fn watch(&self, tile: &mut Attachments) {
        let Rasterized { pass, plan, tag, setup, coverage, .. } = *self;
        let Some(mut watch) = tile.watch.take() else { return };
        watch.release_finished(tag.item().0);
        let (pixel, viewport) = (watch.pixel, &plan.viewports[tag.viewport()]);
        let is_scissored = pass.watch.zip(viewport.late_scissor).is_some_and(|(watch, scissor)| !watch.is_in(scissor));
        let mut stored: Vec<_> = (0..plan.fragment.samples).map(|sample| stored_at(pixel, sample, tile)).collect();
        for (index, &entry) in
            coverage.entries[..coverage.len].iter().enumerate().filter(|(_, it)| it.block == pixel.block)
        {
            let primitive = &self.group[usize::from(entry.lane)];
            let follow = |sample: usize| {
                if is_scissored {
                    return PixelSample::new(sample, SampleFate::Scissor);
                }
                if plan.fragment.masked_samples >> sample & 1 != 0 {
                    return PixelSample::new(sample, SampleFate::SampleMask);
                }
                // A shader has the last word, if there is one.
                let fate =
                    if plan.linkage.programs.fragment.is_some() { SampleFate::Discard } else { SampleFate::Written };
                let mut record = PixelSample::new(sample, fate);
                if let Some(tests) = &plan.fragment.block_tests {
                    let depth = depth_in_block(setup, entry, plan.sample_positions[sample])[pixel.lane];
                    let (depth_limits, front) = (viewport.depth_limits, primitive.front);
                    SampleTests { tests, depth, depth_limits, front, reference: None }
                        .note(&mut stored[sample], &mut record);
                }
                record
            };
            let covered =
                (0..plan.fragment.samples).filter(|&sample| coverage.lanes[sample][index] >> pixel.lane & 1 != 0);
            let samples: Vec<_> = covered.map(follow).collect();
            if !samples.is_empty() {
                let varyings = primitive.records[0][1..].as_flattened();
                let place = plan.linkage.place.map_or([0; 2], |first| [varyings[first], varyings[first + 1]]);
                watch.add((self.first_id + usize::from(entry.lane)) as u32, place, samples);
            }
        }
        tile.watch = Some(watch);
    }
}

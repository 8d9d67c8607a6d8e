//! Tells the checker which samples of depth and stencil attachments the tests of a draw read and write.

use super::coverage::Coverage;
use crate::data::pass::item::DrawItem;
use crate::data::tile::attachments::{DEPTH, STENCIL};
use crate::data::tile::unwritten::{Touch, UnwrittenTexels};
use ash::vk::CompareOp;
use checker::Use;
use simd::{VECTORS, WIDTH};

fn compares(comparison: CompareOp) -> bool {
    !matches!(comparison, CompareOp::ALWAYS | CompareOp::NEVER)
}

/// Every covered sample counts as tested, and as written if the draw writes any.
#[cold]
pub(super) fn tests(unwritten: &UnwrittenTexels, item: &DrawItem, coverage: &Coverage) {
    let plan = item.plan;
    let Some(tests) = plan.fragment.wave_tests.or(plan.fragment.block_tests) else { return };
    let reads_depth = tests.bounds.is_some() || tests.depth.is_some_and(|depth| compares(depth.comparison));
    // Which way a primitive faces is not known here, so each face that can be drawn must compare.
    let reads_stencil = tests.stencil.is_some_and(|faces| {
        let mut drawn = faces.into_iter().zip([true, false]).filter(|&(_, is_front)| !plan.culls(is_front));
        drawn.all(|(face, _)| compares(face.compare_op) && face.compare_mask & 0xff != 0)
    });
    for (slot, reads, writes) in
        [(DEPTH, reads_depth, tests.writes_depth()), (STENCIL, reads_stencil, tests.writes_stencil())]
    {
        for sample in (0..plan.fragment.samples).filter(|_| unwritten.has(slot) && (reads || writes)) {
            let all_lanes = coverage.lanes[sample][..coverage.len].chunks(VECTORS);
            for (lanes, entries) in all_lanes.zip(coverage.entries.chunks(VECTORS)) {
                let lanes = lanes.iter().rev().fold(0, |all, &lanes| all << WIDTH | u64::from(lanes));
                let [reads, writes] = [reads, writes].map(|does| if does { lanes } else { 0 });
                let touch = Touch { command: item.command, slot, sample, reads, writes, decided: Use::Test };
                unwritten.touch(&touch, |lane| entries[lane / WIDTH].block.index() * WIDTH + lane % WIDTH);
            }
        }
    }
}

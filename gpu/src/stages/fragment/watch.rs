//! Notes what the fragment operations do at the watched pixel. It only looks on, and waves are filled as they are without it.

use super::depth_stencil::{quantize_depth, test_samples};
use super::merge::Outputs;
use super::quads::Quads;
use crate::data::history::{ColorChange, ColorOperation, DepthChange, PixelSample, SampleFate, StencilChange};
use crate::data::plan::color_target::{ColorTarget, MergeOperation};
use crate::data::plan::depth_stencil::DepthStencilTests;
use crate::data::tile::attachments::{Attachments, DepthAndStencil};
use crate::data::tile::watch::TilePixel;
use simd::{Baseline, Lanes, Simd, WAVE};

pub(crate) fn stored_at(pixel: TilePixel, sample: usize, tile: &mut Attachments) -> DepthAndStencil<u32> {
    let planes = tile.depth_and_stencil(sample);
    DepthAndStencil { depth: pixel.word_in(planes.depth), stencil: pixel.word_in(planes.stencil) }
}

/// The depth and stencil tests of one sample.
pub(crate) struct SampleTests<'a> {
    pub tests: &'a DepthStencilTests,
    pub depth: f32,
    pub depth_limits: [f32; 2],
    pub front: bool,
    /// The shader's own.
    pub reference: Option<u32>,
}

impl SampleTests<'_> {
    /// Runs them on a copy of the stored values. A sample that passes keeps the fate that it has.
    pub fn note(&self, stored: &mut DepthAndStencil<u32>, record: &mut PixelSample) {
        let SampleTests { tests, depth, depth_limits, front, reference } = *self;
        let depth = quantize_depth(tests, Baseline.f32(depth), depth_limits);
        let mut after = DepthAndStencil { depth: Baseline.u32(stored.depth), stencil: Baseline.u32(stored.stencil) };
        let result = test_samples(tests, depth, front.into(), reference.map(|own| Baseline.u32(own)), 1, &mut after);
        let after = DepthAndStencil { depth: after.depth.to_array()[0], stencil: after.stencil.to_array()[0] };
        let before = std::mem::replace(stored, after);
        let [old, new] = [before.depth, stored.depth].map(f32::from_bits);
        let is_in_bounds = tests.bounds.is_none_or(|[least, greatest]| (least..=greatest).contains(&old));
        let scaled = |depth: f32| tests.scale.map_or(depth, |scale| depth / scale);
        let depths = DepthChange { fragment: scaled(depth.to_array()[0]), before: scaled(old), after: scaled(new) };
        record.depth = tests.reads_depth().then_some(depths);
        record.stencil = tests.stencil.filter(|_| is_in_bounds).map(|faces| {
            let face = faces[usize::from(!front)];
            let face = face.reference(reference.unwrap_or(face.reference) & 0xff);
            StencilChange { face, before: before.stencil, after: stored.stencil }
        });
        record.fate = match (is_in_bounds, result.stencil_failed, result.passed) {
            (false, ..) => SampleFate::DepthBounds,
            (_, 1, _) => SampleFate::Stencil,
            (_, _, 0) => SampleFate::Depth,
            _ => record.fate,
        };
    }
}

/// A sample of the watched pixel that a wave covers.
#[derive(Clone, Copy)]
pub(super) struct WatchedLane {
    pub pixel: TilePixel,
    pub sample: usize,
    pub lane: usize,
    /// Its primitive's in the tile.
    id: u32,
}

impl WatchedLane {
    pub fn all(quads: &Quads, covered: &[u64], tile: &Attachments) -> Vec<WatchedLane> {
        let Some(pixel) = tile.watch.as_ref().map(|watch| watch.pixel) else { return Vec::new() };
        let quad = 4 * pixel.block.index() + pixel.lane / 4;
        let lanes = (pixel.lane % 4..WAVE).step_by(4).filter(|lane| quads.indices[lane / 4] as usize == quad);
        let samples_of = |lane: usize| {
            let samples = (0..covered.len()).filter(move |&sample| covered[sample] >> lane & 1 != 0);
            samples.map(move |sample| WatchedLane { pixel, sample, lane, id: quads.ids.0[lane] })
        };
        lanes.flat_map(samples_of).collect()
    }

    pub fn update(self, tile: &mut Attachments, change: impl FnOnce(&mut PixelSample)) {
        if let Some(record) = tile.watch.as_mut().and_then(|watch| watch.sample(self.id, self.sample)) {
            change(record);
        }
    }

    fn texel(self, target: &ColorTarget, tile: &mut Attachments) -> [u32; 4] {
        let planes = tile.planes(target.slot, self.sample);
        std::array::from_fn(|word| planes.get(word).map_or(0, |plane| self.pixel.word_in(plane)))
    }
}

/// `before` is what the wave covered until the shader's sample `masks` and alpha to coverage had their say.
#[cold]
pub(super) fn note_lost_coverage(
    before: &[WatchedLane],
    masks: Option<&Lanes>,
    covered: &[u64],
    tile: &mut Attachments,
) {
    for &watched @ WatchedLane { sample, lane, .. } in before {
        if covered[sample] >> lane & 1 == 0 && masks.is_none_or(|masks| masks.0[lane] >> sample & 1 != 0) {
            watched.update(tile, |record| record.fate = SampleFate::AlphaToCoverage);
        }
    }
}

#[cold]
pub(super) fn note_before_merge(targets: &[ColorTarget], outputs: &Outputs, tile: &mut Attachments) {
    for watched in WatchedLane::all(outputs.quads, outputs.covered, tile) {
        let change = |target: &ColorTarget| {
            let operation = match target.operation {
                _ if target.replaces() => ColorOperation::Replace,
                MergeOperation::Logic(_) => ColorOperation::Logic,
                _ => ColorOperation::Blend,
            };
            let source = outputs.color(target.rgba_source()).map(|channel| channel.0[watched.lane]);
            let (attachment, before) = (target.slot as u32, watched.texel(target, tile));
            ColorChange { attachment, format: target.format, operation, source, before, after: before }
        };
        let colors = targets.iter().map(change).collect();
        watched.update(tile, |record| (record.fate, record.colors) = (SampleFate::Written, colors));
    }
}

#[cold]
pub(super) fn note_after_merge(targets: &[ColorTarget], outputs: &Outputs, tile: &mut Attachments) {
    for watched in WatchedLane::all(outputs.quads, outputs.covered, tile) {
        for (index, target) in targets.iter().enumerate() {
            let after = watched.texel(target, tile);
            watched.update(tile, |record| record.colors[index].after = after);
        }
    }
}

//! The fragment operations on a `CoarseWave`. The shader runs once, and each pixel gets its fragment's outputs.

use super::coarse::{CoarseLanes, CoarseQuad, CoarseWave};
use super::interpolate::ShaderRun;
use super::quads::{Quads, SampleCoverage};
use super::shade::{FragmentShader, any_sample};
use crate::data::plan::fragment::TestTiming;
use crate::data::plan::shape::Shape;
use crate::data::tile::attachments::Attachments;
use crate::data::tile::primitive::TilePrimitive;
use simd::{Lanes, Simd, VECTORS, Vector, WIDTH, dispatch};
use spirv_exec::Output;

#[derive(Default)]
pub(super) struct CoarseScratch {
    lanes: CoarseLanes,
    /// What the shader left in each of its outputs.
    outputs: Vec<Lanes>,
}

impl<'a> FragmentShader<'a> {
    /// Does nothing once a wave has faulted.
    #[inline(never)]
    pub fn shade_coarse(
        &mut self,
        wave: &CoarseWave,
        scratch: &mut CoarseScratch,
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        if self.result.is_err() {
            return;
        }
        if self.plan.fragment.ordered_reads {
            wave.pixels.iter().for_each(|quads| quads.publish(tile));
        }
        scratch.lanes.locate(wave, tile.origin);
        if self.plan.linkage.fragment.observes_coverage {
            scratch.lanes.note_coverage(wave, self.plan.sample_positions);
        }
        dispatch!(self.level, simd => self.invoke_coarse(simd, wave, scratch, primitives, tile));
    }

    #[inline(always)]
    fn invoke_coarse<S: Simd>(
        &mut self,
        simd: S,
        wave: &CoarseWave,
        scratch: &mut CoarseScratch,
        primitives: &[TilePrimitive],
        tile: &mut Attachments,
    ) {
        let (plan, samples) = (self.plan, self.plan.fragment.samples);
        let mut covered = wave.pixels.each_ref().map(|quads| quads.covered);
        if plan.fragment.timing == TestTiming::BeforeShader {
            for (quads, covered) in wave.pixels.iter().zip(&mut covered).filter(|(quads, _)| !quads.is_empty()) {
                self.interpolate_pixels(simd, quads, primitives, tile.origin);
                self.test_and_count(quads, &mut covered[..samples], tile);
            }
        }
        let lanes = wave.fragments_with(&covered);
        if lanes == 0 {
            return;
        }
        let (quads, active, coarse) = (&wave.fragments, self.with_helpers(lanes), Some(&scratch.lanes));
        let run = ShaderRun { plan, primitives, quads, active, sample: None, covered: &quads.covered, coarse };
        if plan.fragment.has_inputs {
            self.interpolate(simd, &run, tile.origin);
        }
        let Some(alive) = self.run_shader(&run, lanes, tile.origin) else { return };
        for (index, quads) in wave.quads.chunks(VECTORS).enumerate() {
            self.apply_discards(simd, quads, index, alive, &mut covered[index]);
        }
        scratch.outputs.clear();
        scratch.outputs.extend(self.outputs().iter().map(|output| self.wave.registers()[output.register.0 as usize]));

        let tests_late = plan.fragment.timing == TestTiming::AfterShader && plan.fragment.wave_tests.is_some();
        for (index, quads) in wave.quads.chunks(VECTORS).enumerate() {
            if tests_late || plan.shape == Shape::SmoothLine {
                self.interpolate_pixels(simd, &wave.pixels[index], primitives, tile.origin);
            }
            for (output, saved) in self.outputs().iter().zip(&scratch.outputs) {
                let register = &mut self.wave.registers_mut()[output.register.0 as usize];
                for (vector, quad) in quads.iter().enumerate() {
                    register.set(vector, spread(saved.u32(simd, index), vector, quad));
                }
            }
            self.after_shader(simd, &wave.pixels[index], false, &mut covered[index][..samples], tile);
        }
    }

    fn outputs(&self) -> &'a [Output] {
        self.plan.linkage.programs.fragment.map_or(&[], |program| &program.interface.outputs)
    }

    /// Depth, and the coverage of a smooth line, stay values of each pixel. This overwrites the shader's inputs.
    #[inline(always)]
    fn interpolate_pixels<S: Simd>(&mut self, simd: S, quads: &Quads, primitives: &[TilePrimitive], origin: [i32; 2]) {
        let (plan, active, covered) = (self.plan, any_sample(&quads.covered), &quads.covered);
        self.interpolate(
            simd,
            &ShaderRun { plan, primitives, quads, active, sample: None, covered, coarse: None },
            origin,
        );
    }

    /// Uncovers what the shader discarded, or left out of its sample mask, in the quads of its vector `index`.
    #[inline(always)]
    fn apply_discards<S: Simd>(
        &self,
        simd: S,
        quads: &[CoarseQuad],
        index: usize,
        alive: u64,
        covered: &mut SampleCoverage,
    ) {
        let (masks, samples) = (self.output(self.plan.linkage.fragment.sample_mask), self.plan.fragment.samples);
        for (vector, quad) in quads.iter().enumerate() {
            let kept = quad.layout.pixels_of(alive >> (WIDTH * index + 4 * vector));
            let mut mask = simd.u32(u32::MAX);
            if let Some(masks) = masks {
                mask = spread(masks.u32(simd, index), vector, quad)
                    >> (simd.from_array(quad.layout.sets) * samples as u32);
            }
            for (sample, lanes) in covered[..samples].iter_mut().enumerate() {
                *lanes &= !(u64::from(!kept | (mask & 1 << sample).eq(0).bits()) << (WIDTH * vector));
            }
        }
    }
}

/// Gives each pixel of a block the value of its fragment, which is in quad `index` of `fragments`.
#[inline(always)]
fn spread<S: Simd>(fragments: simd::U32<S>, index: usize, quad: &CoarseQuad) -> simd::U32<S> {
    fragments.permute(fragments.simd().from_array(quad.layout.fragments) + 4 * index as u32)
}

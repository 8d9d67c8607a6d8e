//! The fragment operations on one wave, in the specified order.

use super::interpolate::{Interpolator, Invocation};
use super::quads::{Covered, whole_quads};
use super::target::Outputs;
use super::{Painter, Tests, Timing};
use crate::pass::Shape;
use crate::primitive::line_width;
use crate::tile::{Attachments, Corners};
use simd::{Lanes, Simd, VECTORS, WIDTH, dispatch, vector_bits};
use spirv_exec::{Fault, Register, Tables};

fn any_sample(covered: &[u64]) -> u64 {
    covered.iter().fold(0, |any, lanes| any | lanes)
}

impl Painter<'_> {
    pub(super) fn shade(&mut self, primitives: &[Corners], tile: &mut Attachments) -> Result<(), Fault> {
        let (plan, covered) = (&self.item.plan.fragment, self.scratch.quads.covered);
        if !plan.per_sample {
            return self.invoke(None, covered, primitives, tile);
        }
        (0..plan.samples).filter(|&sample| covered[sample] != 0).try_for_each(|sample| {
            let mut one = Covered::default();
            one[sample] = covered[sample];
            self.invoke(Some(sample), one, primitives, tile)
        })
    }

    fn invoke(
        &mut self,
        sample: Option<usize>,
        rasterized: Covered,
        primitives: &[Corners],
        tile: &mut Attachments,
    ) -> Result<(), Fault> {
        let (plan, level, needs_helpers) = (&*self.item.plan, self.level, self.modes.needs_helpers);
        let with_helpers = |lanes| if needs_helpers { whole_quads(lanes) } else { lanes };
        let mut covered = rasterized;
        let covered = &mut covered[..plan.fragment.samples];
        let run =
            Invocation { plan, primitives, active: with_helpers(any_sample(covered)), sample, covered: &rasterized };
        let (scratch, registers) = (&mut *self.scratch, self.wave.registers_mut());
        dispatch!(level, simd => scratch.fragments.interpolate(simd, &run, &scratch.quads, tile.origin, registers));
        if plan.fragment.timing == Timing::BeforeShader {
            self.test_and_count(covered, tile);
        }
        let lanes = any_sample(covered);
        if lanes == 0 {
            return Ok(());
        }
        self.invocations += u64::from(lanes.count_ones());
        let mut host = Interpolator { level, fragments: &self.scratch.fragments, run: &run };
        let active = with_helpers(lanes);
        let alive = self.wave.run(active, active & !lanes, &mut Tables::default(), &mut host)?;
        covered.iter_mut().for_each(|lanes| *lanes &= alive);

        let (interface, multisample) = (&plan.linkage.fragment, &plan.state.multisample);
        let smooth = plan.shape == Shape::SmoothLine;
        if interface.sample_mask.is_some() || multisample.alpha_to_coverage || smooth {
            dispatch!(level, simd => self.adjust_coverage(simd, covered));
        }
        if plan.fragment.timing == Timing::AfterShader {
            self.test_and_count(covered, tile);
        }
        if any_sample(covered) != 0 {
            let scratch = &mut *self.scratch;
            let outputs = Outputs {
                registers: self.wave.registers(),
                first_alpha: smooth.then_some(&scratch.alpha),
                alpha_to_one: multisample.alpha_to_one,
                quads: &scratch.quads,
                covered,
            };
            plan.fragment.targets.iter().for_each(|target| target.merge(level, &outputs, &mut scratch.merge, tile));
        }
        Ok(())
    }

    fn output(&self, register: Option<Register>) -> Option<&Lanes> {
        register.map(|register| &self.wave.registers()[register.0 as usize])
    }

    /// The shader's sample mask, the coverage of smooth lines, and alpha to coverage.
    #[inline(always)]
    fn adjust_coverage<S: Simd>(&mut self, simd: S, covered: &mut [u64]) {
        let plan = &*self.item.plan;
        let interface = &plan.linkage.fragment;
        for vector in 0..VECTORS {
            let mut alpha = match self.output(interface.colors[0][3]) {
                Some(alpha) => alpha.f32(simd, vector),
                None => simd.f32(1.0),
            };
            if plan.shape == Shape::SmoothLine {
                // The line was drawn a pixel wider, and fades out over the outermost pixel of each side.
                let across = self.scratch.fragments.across_line().f32(simd, vector);
                let from_edge = across.min(-across + 1.0) * (line_width(plan.state.raster.line_width) + 1.0);
                alpha *= from_edge.clamp(0.0, 1.0);
                self.scratch.alpha.set(vector, alpha);
            }
            let mut mask = match self.output(interface.sample_mask) {
                Some(mask) => mask.u32(simd, vector),
                None => simd.u32(u32::MAX),
            };
            if plan.state.multisample.alpha_to_coverage {
                let count = (alpha.clamp(0.0, 1.0) * covered.len() as f32 + 0.5).to_i32();
                mask &= (simd.u32(1) << simd::Vector::as_u32(count)) - 1;
            }
            for (sample, lanes) in covered.iter_mut().enumerate() {
                *lanes &= !(u64::from((mask & 1 << sample).eq(0).bits()) << (WIDTH * vector));
            }
        }
    }

    fn test_and_count(&mut self, covered: &mut [u64], tile: &mut Attachments) {
        if let Some(tests) = &self.item.plan.fragment.wave_tests {
            dispatch!(self.level, simd => self.test(simd, tests, covered, tile));
        }
        self.samples_passed += covered.iter().map(|lanes| u64::from(lanes.count_ones())).sum::<u64>();
    }

    #[inline(always)]
    fn test<S: Simd>(&self, simd: S, tests: &Tests, covered: &mut [u64], tile: &mut Attachments) {
        let (plan, quads, fragments) = (&*self.item.plan, &self.scratch.quads, &self.scratch.fragments);
        let shaded =
            |register: Option<Register>| self.output(register.filter(|_| plan.fragment.timing == Timing::AfterShader));
        let (depths, references) =
            (shaded(plan.linkage.fragment.depth), shaded(plan.linkage.fragment.stencil_reference));
        for (sample, covered) in covered.iter_mut().enumerate() {
            let planes = tile.depth_and_stencil(sample);
            for vector in 0..VECTORS {
                let lanes = vector_bits(*covered, vector);
                if lanes == 0 {
                    continue;
                }
                let depth = match depths {
                    Some(depths) => depths.f32(simd, vector),
                    None => fragments.depth_at(simd, plan.sample_positions[sample], vector),
                };
                let depth = tests.quantize(depth, self.viewport.depth_limits);
                let reference = references.map(|references| references.u32(simd, vector));
                let mut stored = [quads.load(simd, planes[0], vector), quads.load(simd, planes[1], vector)];
                let passed = tests.apply(depth, vector_bits(fragments.front, vector), reference, lanes, &mut stored);
                for (index, written) in [tests.writes_depth(), tests.reads_stencil()].into_iter().enumerate() {
                    if written {
                        quads.store(planes[index], vector, stored[index], lanes, u32::MAX);
                    }
                }
                *covered &= !(u64::from(lanes & !passed) << (WIDTH * vector));
            }
        }
    }
}

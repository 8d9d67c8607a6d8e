//! The fragment operations on one wave, in the specified order.

use super::depth_stencil::{TestResult, quantize_depth, test_samples};
use super::interpolate::{Interpolants, Interpolator, ShaderRun};
use super::merge::{MergeScratch, Outputs, merge_color};
use super::quads::{Quads, SampleCoverage, whole_quads};
use super::watch::{SampleTests, WatchedLane, note_after_merge, note_before_merge, note_lost_coverage, stored_at};
use crate::data::batch::PrimitiveTag;
use crate::data::counts::{Count, Counts};
use crate::data::pass::item::DrawItem;
use crate::data::plan::depth_stencil::DepthStencilTests;
use crate::data::plan::draw::DrawPlan;
use crate::data::plan::fragment::TestTiming;
use crate::data::plan::shape::{Shape, line_width};
use crate::data::plan::viewport::Viewport;
use crate::data::tile::attachments::{Attachments, DepthAndStencil};
use crate::data::tile::primitive::TilePrimitive;
use simd::{Baseline, F32, Lanes, Level, Simd, VECTORS, Vector, WIDTH, dispatch, vector_bits};
use spirv_exec::{Constants, Fault, IoTables, Modes, Register, ShaderCore, Wave};

#[derive(Default)]
pub(super) struct ShaderScratch {
    interpolants: Interpolants,
    smoothed_alpha: Lanes,
    merge: MergeScratch,
}

/// One draw's fragment shader, bound for one tile.
pub(super) struct FragmentShader<'a> {
    pub level: Level,
    pub item: &'a DrawItem<'a>,
    pub plan: &'a DrawPlan<'a>,
    viewport: &'a Viewport,
    pub modes: &'a Modes,
    pub wave: Wave<'a>,
    /// Empty.
    tables: IoTables<'a>,
    scratch: &'a mut ShaderScratch,
    /// Present if a query or the report wants counts.
    counts: Option<Box<Counts>>,
    pub result: Result<(), Fault>,
}

#[inline(always)]
pub(super) fn any_sample(covered: &[u64]) -> u64 {
    covered.iter().fold(0, |any, lanes| any | lanes)
}

#[inline(always)]
fn count_samples(covered: &[u64]) -> u64 {
    covered.iter().map(|lanes| u64::from(lanes.count_ones())).sum()
}

impl<'a> FragmentShader<'a> {
    #[inline(always)]
    pub fn new(
        level: Level,
        item: &'a DrawItem,
        tag: PrimitiveTag,
        shader_core: &'a mut ShaderCore,
        scratch: &'a mut ShaderScratch,
        layer: u32,
    ) -> Option<Self> {
        let (plan, program) = (item.plan, item.plan.linkage.programs.fragment?);
        scratch.interpolants.setup.sole = None;
        Some(FragmentShader {
            level,
            item,
            plan,
            viewport: &plan.viewports[tag.viewport()],
            modes: &program.modes,
            wave: shader_core.bind(program, item.bindings, Constants { attachment_layer: layer, ..item.constants() }),
            tables: IoTables::default(),
            scratch,
            counts: item.counts.is_some().then(Box::default),
            result: Ok(()),
        })
    }

    pub fn finish(&mut self) -> Result<(), Fault> {
        let rays = self.wave.take_ray_counts();
        if let Some(counts) = &mut self.counts {
            counts.rays = rays;
            self.item.report(counts);
        }
        self.result
    }

    /// Does nothing once a wave has faulted.
    #[inline(never)]
    pub fn shade(&mut self, quads: &Quads, primitives: &[TilePrimitive], tile: &mut Attachments) {
        let (plan, covered) = (self.plan, &quads.covered);
        if plan.fragment.ordered_reads {
            quads.publish(tile);
        }
        if plan.fragment.samples == 1 {
            return dispatch!(self.level, simd => {
                let run = &mut ShaderRun { plan, primitives, quads, active: 0, sample: None, covered, coarse: None };
                self.invoke(simd, run, &mut [quads.covered[0]], tile)
            });
        }
        let mut run = ShaderRun { plan, primitives, quads, active: 0, sample: None, covered, coarse: None };
        if !plan.fragment.per_sample {
            return self.invoke_multisampled(&mut run, tile);
        }
        for sample in (0..plan.fragment.samples).filter(|&sample| quads.covered[sample] != 0) {
            let mut covered = SampleCoverage::default();
            covered[sample] = quads.covered[sample];
            self.invoke_multisampled(&mut ShaderRun { sample: Some(sample), covered: &covered, ..run }, tile);
        }
    }

    fn invoke_multisampled(&mut self, run: &mut ShaderRun, tile: &mut Attachments) {
        let (mut covered, samples) = (*run.covered, run.plan.fragment.samples);
        dispatch!(self.level, simd => self.invoke(simd, run, &mut covered[..samples], tile));
    }

    #[inline(always)]
    fn count(&mut self, count: Count, lanes: &[u64]) {
        if let Some(counts) = &mut self.counts {
            counts[count] += count_samples(lanes);
        }
    }

    #[inline(always)]
    pub fn with_helpers(&self, lanes: u64) -> u64 {
        if self.modes.needs_helpers { whole_quads(lanes) } else { lanes }
    }

    #[inline(always)]
    fn invoke<S: Simd>(&mut self, simd: S, run: &mut ShaderRun, covered: &mut [u64], tile: &mut Attachments) {
        let (plan, quads) = (self.plan, run.quads);
        if self.result.is_err() {
            return;
        }
        run.active = self.with_helpers(any_sample(covered));
        if plan.fragment.has_inputs {
            self.interpolate(simd, run, tile.origin);
        }
        if plan.fragment.timing == TestTiming::BeforeShader {
            self.test_and_count(quads, covered, tile);
        }
        let lanes = any_sample(covered);
        if lanes == 0 {
            return;
        }
        let Some(alive) = self.run_shader(run, lanes, tile.origin) else { return };
        covered.iter_mut().for_each(|lanes| *lanes &= alive);
        self.after_shader(simd, quads, true, covered, tile);
    }

    /// Returns the lanes that were not discarded, or `None` after a fault.
    #[inline(always)]
    pub fn run_shader(&mut self, run: &ShaderRun, lanes: u64, origin: [i32; 2]) -> Option<u64> {
        self.count(Count::FragmentInvocations, &[lanes]);
        let active = self.with_helpers(lanes);
        if self.wave.is_checked() {
            self.name_pixels(run, origin);
        }
        let mut host = Interpolator { level: self.level, interpolants: &self.scratch.interpolants, run };
        let alive = self.wave.run(active, active & !lanes, &mut self.tables, &mut host);
        let alive = alive.map_err(|fault| self.result = Err(fault)).ok()?;
        if self.wave.is_checked() {
            self.check_outputs(alive);
        }
        Some(alive)
    }

    /// Takes the outputs from the registers to the tile. With `masks`, the shader's sample mask is yet to be applied.
    #[inline(always)]
    pub fn after_shader<S: Simd>(
        &mut self,
        simd: S,
        quads: &Quads,
        masks: bool,
        covered: &mut [u64],
        tile: &mut Attachments,
    ) {
        let plan = self.plan;
        if plan.fragment.adjusts_coverage {
            self.adjust_coverage(quads, masks, covered, tile);
        }
        if plan.fragment.timing == TestTiming::AfterShader {
            self.test_and_count(quads, covered, tile);
        }
        self.count(Count::Written, covered);
        if let Some(unwritten) = &tile.unwritten {
            self.check_merge(unwritten, quads, covered);
        }
        let ShaderScratch { smoothed_alpha, merge, .. } = self.scratch;
        let outputs = Outputs { registers: self.wave.registers(), smoothed_alpha, quads, covered };
        if tile.watch.is_some() {
            note_before_merge(&plan.fragment.targets, &outputs, tile);
        }
        for target in &plan.fragment.targets {
            merge_color(target, simd, &outputs, merge, tile);
        }
        if tile.watch.is_some() {
            note_after_merge(&plan.fragment.targets, &outputs, tile);
        }
    }

    #[inline(always)]
    pub fn interpolate<S: Simd>(&mut self, simd: S, run: &ShaderRun, origin: [i32; 2]) {
        let (interpolants, registers) = (&mut self.scratch.interpolants, self.wave.registers_mut());
        simd.enter(
            #[inline(always)]
            || interpolants.interpolate(simd, run, origin, registers),
        );
    }

    #[inline(never)]
    fn adjust_coverage(&mut self, quads: &Quads, masks: bool, covered: &mut [u64], tile: &mut Attachments) {
        let watched = tile.watch.is_some().then(|| WatchedLane::all(quads, covered, tile));
        dispatch!(self.level, simd => self.mask_and_smooth(simd, masks, covered));
        if let Some(watched) = watched {
            let masks = self.output(self.plan.linkage.fragment.sample_mask.filter(|_| masks));
            note_lost_coverage(&watched, masks, covered, tile);
        }
    }

    #[inline(always)]
    pub fn output(&self, register: Option<Register>) -> Option<&Lanes> {
        register.map(|register| &self.wave.registers()[register.0 as usize])
    }

    /// The shader's sample mask, the coverage of smooth lines, and alpha to coverage.
    #[inline(always)]
    fn mask_and_smooth<S: Simd>(&mut self, simd: S, masks: bool, covered: &mut [u64]) {
        let plan = self.plan;
        let interface = &plan.linkage.fragment;
        for vector in 0..VECTORS {
            let mut alpha = match self.output(interface.colors[0][3]) {
                Some(alpha) => alpha.f32(simd, vector),
                None => simd.f32(1.0),
            };
            if plan.shape == Shape::SmoothLine {
                // The line was drawn a pixel longer and wider, and fades out over the outermost pixel all round.
                let interpolants = &self.scratch.interpolants;
                let width = simd.f32(line_width(plan.state.raster.line_width) + 1.0);
                for (fraction, size) in
                    interpolants.in_shape.iter().zip([interpolants.line_length.f32(simd, vector), width])
                {
                    let fraction = fraction.f32(simd, vector);
                    alpha *= (fraction.min(-fraction + 1.0) * size).min(size - 1.0).clamp(0.0, 1.0);
                }
                self.scratch.smoothed_alpha.set(vector, alpha);
            }
            let mut mask = match self.output(interface.sample_mask.filter(|_| masks)) {
                Some(mask) => mask.u32(simd, vector),
                None => simd.u32(u32::MAX),
            };
            if plan.state.multisample.alpha_to_coverage {
                let count = (alpha.clamp(0.0, 1.0) * covered.len() as f32 + 0.5).to_i32();
                mask &= (simd.u32(1) << count.as_u32()) - 1;
            }
            for (sample, lanes) in covered.iter_mut().enumerate() {
                *lanes &= !(u64::from((mask & 1 << sample).eq(0).bits()) << (WIDTH * vector));
            }
        }
    }

    #[inline(never)]
    pub fn test_and_count(&mut self, quads: &Quads, covered: &mut [u64], tile: &mut Attachments) {
        if let Some(tests) = &self.plan.fragment.wave_tests {
            if tile.watch.is_some() {
                self.note_tests(tests, quads, covered, tile);
            }
            let before = if self.counts.is_some() { count_samples(covered) } else { 0 };
            let stencil_failed = dispatch!(self.level, simd => self.test(simd, tests, quads, covered, tile));
            if let Some(counts) = &mut self.counts {
                counts[Count::StencilFailed] += stencil_failed;
                counts[Count::DepthFailed] += before - count_samples(covered) - stencil_failed;
            }
        }
        self.count(Count::SamplesPassed, covered);
    }

    #[cold]
    fn note_tests(&self, tests: &DepthStencilTests, quads: &Quads, covered: &[u64], tile: &mut Attachments) {
        let references = self.late_output(self.plan.linkage.fragment.stencil_reference);
        let depths = self.late_output(self.plan.linkage.fragment.depth);
        for watched @ WatchedLane { pixel, sample, lane, .. } in WatchedLane::all(quads, covered, tile) {
            let tests = SampleTests {
                tests,
                depth: self.depth_of(Baseline, depths, sample, lane / WIDTH).to_array()[lane % WIDTH],
                depth_limits: self.viewport.depth_limits,
                front: self.scratch.interpolants.front >> lane & 1 != 0,
                reference: references.map(|references| references.0[lane]),
            };
            let mut stored = stored_at(pixel, sample, tile);
            watched.update(tile, |record| tests.note(&mut stored, record));
        }
    }

    /// An output that the tests use, if they follow the shader.
    #[inline(always)]
    fn late_output(&self, register: Option<Register>) -> Option<&Lanes> {
        self.output(register.filter(|_| self.plan.fragment.timing == TestTiming::AfterShader))
    }

    /// `depths` are the shader's own.
    #[inline(always)]
    fn depth_of<S: Simd>(&self, simd: S, depths: Option<&Lanes>, sample: usize, vector: usize) -> F32<S> {
        match depths {
            Some(depths) => depths.f32(simd, vector),
            None => self.scratch.interpolants.depth_at(simd, self.plan.sample_positions[sample], vector),
        }
    }

    /// Returns how many samples fail the stencil test.
    #[inline(always)]
    fn test<S: Simd>(
        &self,
        simd: S,
        tests: &DepthStencilTests,
        quads: &Quads,
        covered: &mut [u64],
        tile: &mut Attachments,
    ) -> u64 {
        let mut stencil_failures = 0;
        let (plan, interpolants) = (self.plan, &self.scratch.interpolants);
        let (depths, references) =
            (self.late_output(plan.linkage.fragment.depth), self.late_output(plan.linkage.fragment.stencil_reference));
        for (sample, covered) in covered.iter_mut().enumerate() {
            let planes = tile.depth_and_stencil(sample);
            for vector in 0..VECTORS {
                let lanes = vector_bits(*covered, vector);
                if lanes == 0 {
                    continue;
                }
                let depth = self.depth_of(simd, depths, sample, vector);
                let depth = quantize_depth(tests, depth, self.viewport.depth_limits);
                let reference = references.map(|references| references.u32(simd, vector));
                let mut stored = DepthAndStencil {
                    depth: quads.load(simd, planes.depth, vector),
                    stencil: quads.load(simd, planes.stencil, vector),
                };
                let TestResult { passed, stencil_failed } =
                    test_samples(tests, depth, vector_bits(interpolants.front, vector), reference, lanes, &mut stored);
                if tests.writes_depth() {
                    quads.store(planes.depth, vector, stored.depth, lanes, u32::MAX);
                }
                if tests.reads_stencil() {
                    quads.store(planes.stencil, vector, stored.stencil, lanes, u32::MAX);
                }
                stencil_failures += u64::from(stencil_failed.count_ones());
                *covered &= !(u64::from(lanes & !passed) << (WIDTH * vector));
            }
        }
        stencil_failures
    }
}

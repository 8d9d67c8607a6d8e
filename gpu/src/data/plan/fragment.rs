//! Decides, once for a state, in which order the fragment operations run and which of them can be left out.

use super::color_target::ColorTarget;
use super::depth_stencil::DepthStencilTests;
use super::linkage::Linkage;
use super::shading_rate::RatePlan;
use super::shape::Shape;
use crate::command::rendering::Rendering;
use crate::command::state::GraphicsState;
use crate::data::tile::attachments::{DEPTH, STENCIL};
use smallvec::SmallVec;
use spirv_exec::Modes;

/// When the depth and stencil tests run and samples are counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TestTiming {
    /// Straight after rasterization.
    OnBlocks,
    /// The shader asks for early tests, yet must see the coverage from before them.
    BeforeShader,
    AfterShader,
}

/// The part of a draw's plan that the raster and fragment stages use.
pub(crate) struct FragmentPlan {
    pub samples: usize,
    /// A bit for each sample that the sample mask turns off.
    pub masked_samples: u32,
    pub timing: TestTiming,
    /// The real tests, or a conservative form of late ones.
    pub block_tests: Option<DepthStencilTests>,
    /// The tests that run around the shader, and not on blocks.
    pub wave_tests: Option<DepthStencilTests>,
    /// The shader has some effect.
    pub needs_shader: bool,
    /// Its only effect is to replace colours, so it can wait until visibility is known.
    pub is_opaque: bool,
    /// Depth, facing or the position in a point or line is needed after rasterization.
    pub keeps_primitive: bool,
    /// Anything at all must be known of a fragment's primitive or position.
    pub has_inputs: bool,
    /// The inputs are varyings of a triangle or line, and nothing asks where in the image or the pixel a fragment is.
    pub reads_only_varyings: bool,
    /// A sample mask, alpha to coverage or a smooth line follows the shader.
    pub adjusts_coverage: bool,
    /// The shader runs for each sample.
    pub per_sample: bool,
    /// The state, not the shader, asks for sample shading: every input is then interpolated at the sample.
    pub inputs_at_sample: bool,
    /// Present if a fragment may have several pixels.
    pub shading_rate: Option<RatePlan>,
    /// The shader may read attachments from memory, and must find there what earlier fragments wrote.
    pub ordered_reads: bool,
    /// Fragments of one pixel may not share a wave, even if their samples differ.
    pub locks_pixels: bool,
    pub targets: SmallVec<[ColorTarget; 1]>,
    /// Four bits for each colour attachment: the channels that are written.
    pub channels: u32,
    /// A bit for each slot of the tile.
    pub attachments_used: u16,
    pub attachments_written: u16,
}

impl FragmentPlan {
    pub fn new(
        state: &GraphicsState,
        linkage: &Linkage,
        rendering: &Rendering,
        samples: usize,
        shape: Shape,
        reported: bool,
    ) -> Self {
        let (interface, multisample, no_shader) = (&linkage.fragment, &state.multisample, Modes::default());
        let modes = linkage.programs.fragment.map_or(&no_shader, |program| &program.modes);
        let tests = DepthStencilTests::new(&state.depth_stencil, rendering);
        let targets: SmallVec<[ColorTarget; 1]> = (rendering.attachments().take(DEPTH).enumerate())
            .filter_map(|(slot, attachment)| {
                ColorTarget::new(slot, attachment?.surface.format, state, interface, shape)
            })
            .collect();
        let colors = targets.iter().fold(0, |slots, target| slots | 1 << target.slot);

        let alpha_to_coverage = multisample.alpha_to_coverage && interface.colors[0][3].is_some();
        let changes_coverage = modes.discards || interface.sample_mask.is_some() || alpha_to_coverage;
        let feeds_tests = tests.is_some() && (interface.depth.is_some() || interface.stencil_reference.is_some());
        let shading_rate = RatePlan::new(state, linkage, rendering);
        let observes_coverage = (samples > 1 || shading_rate.is_some()) && interface.observes_coverage;
        let has_shader = linkage.programs.fragment.is_some();
        // Tests on blocks run ahead of the shader, which would then read what later fragments wrote.
        let reads_tested = has_shader && state.depth_stencil.ordered_reads;
        let ordered_reads = reads_tested || has_shader && state.blend.ordered_reads;
        let timing = match modes.early_fragment_tests {
            true if (observes_coverage || reads_tested) && !modes.post_depth_coverage => TestTiming::BeforeShader,
            false if changes_coverage || feeds_tests || modes.writes_memory || observes_coverage || reads_tested => {
                TestTiming::AfterShader
            }
            _ => TestTiming::OnBlocks,
        };
        let tests_early_too =
            timing == TestTiming::AfterShader && !(reported || feeds_tests || modes.writes_memory || observes_coverage);
        let inputs_at_sample = multisample.min_sample_shading.is_some_and(|share| share * samples as f32 > 1.0);
        let slots = |depth: fn(&DepthStencilTests) -> bool, stencil: fn(&DepthStencilTests) -> bool| {
            tests.map_or(0, |tests| u16::from(depth(&tests)) << DEPTH | u16::from(stencil(&tests)) << STENCIL)
        };
        let keeps_primitive = interface.reads_primitive
            || shape == Shape::SmoothLine
            || tests.is_some() && timing != TestTiming::OnBlocks;
        FragmentPlan {
            samples,
            masked_samples: !multisample.mask & ((1 << samples) - 1),
            timing,
            block_tests: if timing == TestTiming::OnBlocks {
                tests
            } else {
                tests.filter(|_| tests_early_too).and_then(|tests| tests.conservative())
            },
            wave_tests: tests.filter(|_| timing != TestTiming::OnBlocks),
            needs_shader: colors != 0 || timing != TestTiming::OnBlocks || modes.writes_memory,
            is_opaque: colors != 0
                && timing == TestTiming::OnBlocks
                && shape != Shape::SmoothLine
                && !(changes_coverage || modes.writes_memory || observes_coverage)
                && !(ordered_reads || shading_rate.is_some())
                && targets.iter().all(ColorTarget::replaces),
            keeps_primitive,
            has_inputs: keeps_primitive
                || !linkage.varyings.is_empty()
                || !(interface.flat.is_empty() && interface.interpolated.is_empty() && interface.built_ins.is_empty()),
            reads_only_varyings: !(keeps_primitive || interface.observes_coverage || shape == Shape::Point)
                && interface.built_ins.is_empty(),
            adjusts_coverage: interface.sample_mask.is_some() || alpha_to_coverage || shape == Shape::SmoothLine,
            per_sample: samples > 1 && (inputs_at_sample || modes.per_sample),
            inputs_at_sample,
            shading_rate,
            ordered_reads,
            locks_pixels: modes.interlock || ordered_reads,
            channels: targets.iter().fold(0, |bits, target| bits | target.channels.as_raw() << (4 * target.slot)),
            targets,
            attachments_used: colors | slots(DepthStencilTests::reads_depth, DepthStencilTests::reads_stencil),
            attachments_written: colors | slots(DepthStencilTests::writes_depth, DepthStencilTests::writes_stencil),
        }
    }
}

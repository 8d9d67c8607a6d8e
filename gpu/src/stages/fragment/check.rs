//! Tells the checker of a wave's pixels, of its outputs, and of the texels that it writes or blends with.

use super::interpolate::ShaderRun;
use super::quads::Quads;
use super::shade::FragmentShader;
use crate::data::plan::color_target::{Channel, ColorTarget, MergeOperation};
use crate::data::plan::fragment::TestTiming;
use crate::data::tile::unwritten::{Touch, UnwrittenTexels, pixel_of};
use ash::vk::{BlendFactor as Factor, BlendOp, LogicOp};
use checker::{LaneNames, OutputTarget, Use};
use simd::{Lanes, WAVE};
use spirv_exec::Register;

/// A lane's pixel, as `pixel_of` takes it.
fn number_of(quads: &Quads, lane: usize) -> usize {
    4 * quads.indices[lane / 4] as usize + lane % 4
}

/// The channel of the attachment that the source at an index of `ColorTarget::sources` goes to.
fn channel_of(target: &ColorTarget, index: usize) -> usize {
    let is_in_byte_order = matches!(target.operation, MergeOperation::ReplaceBytes | MergeOperation::BlendBytes(_));
    match usize::from(target.format.shifts[0] / 8) {
        red if is_in_byte_order && index == red => 0,
        red if is_in_byte_order && index == 0 => red,
        _ => index,
    }
}

impl FragmentShader<'_> {
    /// The lanes of a coarse wave go unnamed.
    #[cold]
    pub fn name_pixels(&mut self, run: &ShaderRun, [left, top]: [i32; 2]) {
        if run.coarse.is_none() {
            let corners = run.quads.indices.map(|index| pixel_of(4 * index as usize));
            let corners = corners.map(|[x, y]| ((left + x) | (top + y) << 16) as u32);
            self.wave.name_lanes(
                LaneNames::Pixels,
                &Lanes::from_fn(|lane| corners[lane / 4] + [0, 1, 1 << 16, 1 << 16 | 1][lane % 4]),
            );
        }
    }

    /// For the lanes that the shader has left alive.
    #[cold]
    pub fn check_outputs(&mut self, lanes: u64) {
        let plan = self.plan;
        for target in &plan.fragment.targets {
            for (index, &source) in target.sources[0].iter().enumerate() {
                let channel = channel_of(target, index);
                let is_stored = target.channels.as_raw() >> channel & 1 != 0 && target.format.bits[channel] != 0;
                if let (Channel::Register(register), true) = (source, is_stored) {
                    self.wave.check_output(Register(register), lanes, OutputTarget::Color, !target.format.is_integer());
                }
            }
        }
        let is_tested = plan.fragment.timing == TestTiming::AfterShader && plan.fragment.wave_tests.is_some();
        if let Some(depth) = plan.linkage.fragment.depth.filter(|_| is_tested) {
            self.wave.check_output(depth, lanes, OutputTarget::Depth, true);
        }
    }

    /// The lanes whose new colour depends on the old.
    fn lanes_that_read(&self, target: &ColorTarget) -> u64 {
        let equation = &self.plan.state.blend.attachments[target.slot].equation;
        let is_sum = matches!(equation.color_blend_op, BlendOp::ADD | BlendOp::SUBTRACT | BlendOp::REVERSE_SUBTRACT);
        let source_reads = matches!(
            equation.src_color_blend_factor,
            Factor::DST_COLOR
                | Factor::ONE_MINUS_DST_COLOR
                | Factor::DST_ALPHA
                | Factor::ONE_MINUS_DST_ALPHA
                | Factor::SRC_ALPHA_SATURATE
        );
        match (&target.operation, equation.dst_color_blend_factor, target.sources[0][3]) {
            _ if target.replaces() => 0,
            (MergeOperation::Logic(LogicOp::CLEAR | LogicOp::COPY | LogicOp::COPY_INVERTED | LogicOp::SET), ..) => 0,
            (MergeOperation::Logic(_), ..) => u64::MAX,
            _ if !is_sum || source_reads => u64::MAX,
            (_, Factor::ZERO, _) | (_, Factor::ONE_MINUS_SRC_ALPHA, Channel::Constant(_)) => 0,
            (_, Factor::ONE_MINUS_SRC_ALPHA, Channel::Register(alpha)) => {
                let alphas = &self.wave.registers()[alpha as usize];
                (0..WAVE).fold(0, |lanes, lane| lanes | u64::from(f32::from_bits(alphas.0[lane]) < 1.0) << lane)
            }
            _ => u64::MAX,
        }
    }

    #[cold]
    pub fn check_merge(&self, unwritten: &UnwrittenTexels, quads: &Quads, covered: &[u64]) {
        for target in self.plan.fragment.targets.iter().filter(|target| unwritten.has(target.slot)) {
            let (command, reads) = (self.item.command, self.lanes_that_read(target));
            for (sample, &writes) in covered.iter().enumerate() {
                let touch =
                    Touch { command, slot: target.slot, sample, reads: reads & writes, writes, decided: Use::Blend };
                unwritten.touch(&touch, |lane| number_of(quads, lane));
            }
        }
    }
}

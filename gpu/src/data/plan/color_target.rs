//! Decides how the colours of a draw are merged into each attachment.

use super::blend::{BlendEquation, ByteBlend, FloatBlend};
use super::fragment_interface::{ColorRegisters, FragmentInterface};
use super::shape::Shape;
use crate::command::state::{ColorSource, GraphicsState};
use ash::vk;
use simd::Lanes;
use texel::{Format, Numeric};

static ONES: Lanes = Lanes::splat(1f32.to_bits());

/// Where a channel of the source colour comes from.
#[derive(Clone, Copy)]
pub(crate) enum Channel {
    Register(u32),
    Constant(&'static Lanes),
    SmoothedAlpha,
}

/// The kernel that merges colours into the attachment.
#[derive(Clone, Copy)]
pub(crate) enum MergeOperation {
    Replace,
    Logic(vk::LogicOp),
    Blend(BlendEquation),
    /// These two are for four 8-bit channels, UNORM or sRGB, and take their source in the order of the bytes.
    ReplaceBytes,
    BlendBytes(ByteBlend),
    BlendFloats(FloatBlend),
}

/// A colour attachment that a draw writes.
pub(crate) struct ColorTarget {
    pub slot: usize,
    pub channels: vk::ColorComponentFlags,
    pub format: &'static Format,
    /// The first source colour, and the second for dual-source blending.
    pub sources: [[Channel; 4]; 2],
    /// The bits of each word that are written.
    pub bits: [u32; 4],
    pub operation: MergeOperation,
}

impl ColorTarget {
    /// `None` if nothing is written to the attachment.
    pub fn new(
        slot: usize,
        format: &'static Format,
        state: &GraphicsState,
        interface: &FragmentInterface,
        shape: Shape,
    ) -> Option<ColorTarget> {
        let (blend, own) = (&state.blend, &state.blend.attachments[slot]);
        let location = match own.source {
            ColorSource::Own => slot,
            ColorSource::Location(location) => location as usize,
            ColorSource::Unused => return None,
        };
        let color = *interface.colors.get(location).filter(|color| color.iter().any(Option::is_some))?;
        let channels = own.equation.color_write_mask & vk::ColorComponentFlags::RGBA;
        let bits =
            if channels == vk::ColorComponentFlags::RGBA { [u32::MAX; 4] } else { format.channel_mask(channels) };
        if own.write_disabled || bits == [0; 4] {
            return None;
        }
        let integer = matches!(format.numeric, Numeric::Uint | Numeric::Sint);
        let source = |color: ColorRegisters| {
            let mut channels =
                color.map(|register| register.map_or(Channel::Constant(&Lanes::ZERO), |it| Channel::Register(it.0)));
            if !integer && (state.multisample.alpha_to_one || color[3].is_none()) {
                channels[3] = Channel::Constant(&ONES);
            }
            channels
        };
        let mut sources = [source(color), source(interface.second_source)];
        if shape == Shape::SmoothLine && location == 0 && !integer {
            sources[0][3] = Channel::SmoothedAlpha;
        }
        let mut operation = match format.numeric {
            Numeric::Srgb | Numeric::Ufloat | Numeric::Sfloat if blend.logic_op_enable => MergeOperation::Replace,
            _ if blend.logic_op_enable => MergeOperation::Logic(blend.logic_op),
            _ if integer || own.equation.blend_enable == vk::FALSE => MergeOperation::Replace,
            numeric => {
                let equation = BlendEquation::new(own, blend.constants, numeric);
                FloatBlend::new(equation, format).map_or(MergeOperation::Blend(equation), MergeOperation::BlendFloats)
            }
        };
        if let Some(on_bytes) = operation.on_bytes(format) {
            operation = on_bytes;
            sources[0].swap(0, usize::from(format.shifts[0] / 8));
        }
        Some(ColorTarget { slot, channels, format, sources, bits, operation })
    }

    /// The first source colour, in the order of its channels whatever the operation.
    pub fn rgba_source(&self) -> [Channel; 4] {
        let mut source = self.sources[0];
        if matches!(self.operation, MergeOperation::ReplaceBytes | MergeOperation::BlendBytes(_)) {
            source.swap(0, usize::from(self.format.shifts[0] / 8));
        }
        source
    }

    /// The result does not depend on what the attachment held.
    #[inline(always)]
    pub fn replaces(&self) -> bool {
        matches!(self.operation, MergeOperation::Replace | MergeOperation::ReplaceBytes)
    }
}

impl MergeOperation {
    fn on_bytes(&self, format: &Format) -> Option<MergeOperation> {
        match self {
            _ if !format.is_rgba8() => None,
            MergeOperation::Replace => Some(MergeOperation::ReplaceBytes),
            MergeOperation::Blend(equation) => ByteBlend::new(equation).map(MergeOperation::BlendBytes),
            _ => None,
        }
    }
}

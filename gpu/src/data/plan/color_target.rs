//! Decides how the colours of a draw are merged into each attachment.

use super::blend::{ByteBlend, Equation, FloatBlend};
use super::fragment_interface::{Color, FragmentInterface};
use super::shape::Shape;
use crate::command::state::{ColorSource, GraphicsState};
use ash::vk;
use simd::Lanes;
use texel::{Format, Numeric};

static ONES: Lanes = Lanes::splat(1f32.to_bits());

#[derive(Clone, Copy)]
pub(crate) enum Channel {
    Register(u32),
    Constant(&'static Lanes),
    SmoothedAlpha,
}

#[derive(Clone, Copy)]
pub(crate) enum Operation {
    Replace,
    Logic(vk::LogicOp),
    Blend(Equation),
    /// These two are for four 8-bit channels, UNORM or sRGB, and take their source in the order of the bytes.
    ReplaceBytes,
    BlendBytes(ByteBlend),
    BlendFloats(FloatBlend),
}

pub(crate) struct Target {
    pub slot: usize,
    pub channels: vk::ColorComponentFlags,
    pub format: &'static Format,
    pub sources: [[Channel; 4]; 2],
    /// The bits of each word that are written.
    pub bits: [u32; 4],
    pub operation: Operation,
}

impl Target {
    /// `None` if nothing is written to the attachment.
    pub fn new(
        slot: usize,
        format: &'static Format,
        state: &GraphicsState,
        interface: &FragmentInterface,
        shape: Shape,
    ) -> Option<Target> {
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
        let source = |color: Color| {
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
            Numeric::Srgb | Numeric::Ufloat | Numeric::Sfloat if blend.logic_op_enable => Operation::Replace,
            _ if blend.logic_op_enable => Operation::Logic(blend.logic_op),
            _ if integer || own.equation.blend_enable == vk::FALSE => Operation::Replace,
            numeric => {
                let equation = Equation::new(own, blend.constants, numeric);
                FloatBlend::new(equation, format).map_or(Operation::Blend(equation), Operation::BlendFloats)
            }
        };
        if let Some(on_bytes) = operation.on_bytes(format) {
            operation = on_bytes;
            sources[0].swap(0, usize::from(format.shifts[0] / 8));
        }
        Some(Target { slot, channels, format, sources, bits, operation })
    }

    #[inline(always)]
    pub fn replaces(&self) -> bool {
        matches!(self.operation, Operation::Replace | Operation::ReplaceBytes)
    }
}

impl Operation {
    fn on_bytes(&self, format: &Format) -> Option<Operation> {
        match self {
            _ if !format.is_rgba8() => None,
            Operation::Replace => Some(Operation::ReplaceBytes),
            Operation::Blend(equation) => ByteBlend::new(equation).map(Operation::BlendBytes),
            _ => None,
        }
    }
}

//! Blend equations, and the forms of them that have kernels of their own.

use crate::command::state::{AdvancedBlend, AttachmentBlend};
use ash::vk;
use ash::vk::{BlendFactor as Factor, BlendOp};
use texel::{Format, Numeric};

/// The factors and the operation for colour, or for alpha.
#[derive(Clone, Copy)]
pub(crate) struct BlendTerm {
    pub source: Factor,
    pub destination: Factor,
    pub operation: BlendOp,
}

/// The blend state of one attachment.
#[derive(Clone, Copy)]
pub(crate) struct BlendEquation {
    pub color: BlendTerm,
    pub alpha: BlendTerm,
    pub advanced: AdvancedBlend,
    pub constants: [f32; 4],
    /// What colours are clamped to, for a fixed-point attachment.
    pub range: Option<[f32; 2]>,
}

impl BlendEquation {
    pub fn new(state: &AttachmentBlend, constants: [f32; 4], numeric: Numeric) -> BlendEquation {
        let range = match numeric {
            Numeric::Unorm | Numeric::Srgb => Some([0.0, 1.0]),
            Numeric::Snorm => Some([-1.0, 1.0]),
            _ => None,
        };
        let given = &state.equation;
        BlendEquation {
            color: BlendTerm {
                source: given.src_color_blend_factor,
                destination: given.dst_color_blend_factor,
                operation: given.color_blend_op,
            },
            alpha: BlendTerm {
                source: given.src_alpha_blend_factor,
                destination: given.dst_alpha_blend_factor,
                operation: given.alpha_blend_op,
            },
            advanced: state.advanced,
            constants: constants.map(|value| range.map_or(value, |[least, greatest]| value.clamp(least, greatest))),
            range,
        }
    }

    /// Whether the source, perhaps times its alpha, is added to all or the rest of the destination.
    pub fn is_over(&self) -> bool {
        [self.color, self.alpha].iter().all(|term| {
            matches!(term.source, Factor::ONE | Factor::SRC_ALPHA)
                && matches!(term.destination, Factor::ONE | Factor::ONE_MINUS_SRC_ALPHA)
                && term.operation == BlendOp::ADD
        })
    }
}

/// A blend factor of the form `constant + per_alpha * alpha`, with the source's alpha.
#[derive(Clone, Copy)]
pub(crate) struct LinearFactor {
    pub constant: f32,
    pub per_alpha: f32,
}

/// A sum whose factors are constant or linear in the source's alpha.
#[derive(Clone, Copy)]
pub(crate) struct ByteBlend {
    /// For colour and for alpha. The source's include the scale to 255.
    pub source: [LinearFactor; 2],
    pub destination: [LinearFactor; 2],
}

impl ByteBlend {
    pub fn new(BlendEquation { color, alpha, .. }: &BlendEquation) -> Option<ByteBlend> {
        let linear = |factor, scale: f32| match factor {
            Factor::ZERO => Some(LinearFactor { constant: 0.0, per_alpha: 0.0 }),
            Factor::ONE => Some(LinearFactor { constant: scale, per_alpha: 0.0 }),
            Factor::SRC_ALPHA => Some(LinearFactor { constant: 0.0, per_alpha: scale }),
            Factor::ONE_MINUS_SRC_ALPHA => Some(LinearFactor { constant: scale, per_alpha: -scale }),
            _ => None,
        };
        let source = [linear(color.source, 255.0)?, linear(alpha.source, 255.0)?];
        let destination = [linear(color.destination, 1.0)?, linear(alpha.destination, 1.0)?];
        ([color.operation, alpha.operation] == [BlendOp::ADD; 2]).then_some(ByteBlend { source, destination })
    }
}

/// How float channels lie in the words of a texel.
#[derive(Clone, Copy)]
pub(crate) enum Packing {
    Singles,
    Halves,
    ElevenElevenTen,
}

impl Packing {
    #[inline(always)]
    pub fn most_words(self) -> usize {
        match self {
            Packing::Singles => 4,
            Packing::Halves => 2,
            Packing::ElevenElevenTen => 1,
        }
    }
}

/// An equation that `is_over`, on a common float format.
#[derive(Clone, Copy)]
pub(crate) struct FloatBlend {
    pub equation: BlendEquation,
    pub packing: Packing,
}

impl FloatBlend {
    pub fn new(equation: BlendEquation, format: &Format) -> Option<FloatBlend> {
        let packing = match format.vk {
            vk::Format::R32_SFLOAT | vk::Format::R32G32_SFLOAT | vk::Format::R32G32B32A32_SFLOAT => Packing::Singles,
            vk::Format::R16G16_SFLOAT | vk::Format::R16G16B16A16_SFLOAT => Packing::Halves,
            vk::Format::B10G11R11_UFLOAT_PACK32 => Packing::ElevenElevenTen,
            _ => return None,
        };
        equation.is_over().then_some(FloatBlend { equation, packing })
    }
}

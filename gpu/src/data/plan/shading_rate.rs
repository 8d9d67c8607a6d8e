//! The size of a draw's fragments: what its state, its primitives and the attachment ask for, combined.

use super::linkage::Linkage;
use crate::command::limits::MAX_FRAGMENT_SIDE;
use crate::command::rendering::Rendering;
use crate::command::state::GraphicsState;
use crate::data::record::VertexRecord;
use ash::vk::FragmentShadingRateCombinerOpKHR as Combiner;

const _: () = assert!(MAX_FRAGMENT_SIDE == 2, "a `Rate` has one bit for each axis");

/// The size of a fragment: one or two pixels each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rate {
    pub wide: bool,
    pub tall: bool,
}

impl Rate {
    pub const ONE_PIXEL: Rate = Rate { wide: false, tall: false };
    const COARSEST: Rate = Rate { wide: true, tall: true };

    /// From SPIR-V's shading rate flags. Four pixels are clamped to two.
    pub fn from_flags(flags: u32) -> Rate {
        Rate { wide: flags & 0b1100 != 0, tall: flags & 0b0011 != 0 }
    }

    pub fn flags(self) -> u32 {
        u32::from(self.wide) << 2 | u32::from(self.tall)
    }

    /// In pixels, across and down.
    pub const fn size(self) -> [i32; 2] {
        [1 + self.wide as i32, 1 + self.tall as i32]
    }

    fn combined(self, combiner: Combiner, other: Rate) -> Rate {
        match combiner {
            Combiner::REPLACE => other,
            Combiner::MIN => Rate { wide: self.wide & other.wide, tall: self.tall & other.tall },
            // Once it is clamped, a product is the greater factor.
            Combiner::MAX | Combiner::MUL => Rate { wide: self.wide | other.wide, tall: self.tall | other.tall },
            _ => self,
        }
    }
}

/// For a draw that may have fragments of several pixels.
#[derive(Clone, Copy)]
pub(crate) struct RatePlan {
    of_state: Rate,
    combiners: [Combiner; 2],
    /// Which varying is the primitive's rate.
    varying: Option<usize>,
}

impl RatePlan {
    /// `None` if every fragment is one pixel.
    #[inline]
    pub fn new(state: &GraphicsState, linkage: &Linkage, rendering: &Rendering) -> Option<RatePlan> {
        let (size, combiners) = (state.raster.shading_rate.fragment_size, state.raster.shading_rate.combiners);
        let of_state = Rate { wide: size.width > 1, tall: size.height > 1 };
        if of_state == Rate::ONE_PIXEL && combiners == [Combiner::KEEP; 2] {
            return None;
        }
        let shades_samples =
            state.multisample.min_sample_shading.is_some() || linkage.programs.fragment?.modes.per_sample;
        let plan = RatePlan { of_state, combiners, varying: linkage.shading_rate };
        let at_most = |present: bool| if present { Rate::COARSEST } else { Rate::ONE_PIXEL };
        let coarsest = plan.combine(at_most(plan.varying.is_some()), at_most(rendering.shading_rates.is_some()));
        (!shades_samples && coarsest != Rate::ONE_PIXEL).then_some(plan)
    }

    /// Takes the record of a primitive's first corner.
    pub fn of_primitive(&self, record: &VertexRecord) -> Rate {
        self.varying.map_or(Rate::ONE_PIXEL, |varying| Rate::from_flags(record[1 + varying / 4][varying % 4]))
    }

    pub fn combine(&self, of_primitive: Rate, of_attachment: Rate) -> Rate {
        self.of_state.combined(self.combiners[0], of_primitive).combined(self.combiners[1], of_attachment)
    }
}

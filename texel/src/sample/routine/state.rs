//! What a routine is made for.

use super::instruction::{Instruction, LodSource, Operation};
use super::storage::Storage;
use crate::format::{Format, Numeric};
use crate::sample::sampler::Sampler;
use crate::view::{SwizzleSource, View};
use ash::vk::{self, ImageViewType as Kind, SamplerAddressMode as Mode};

/// On a cube of this side, a quarter of the linear footprints cross a seam.
const SMALL_CUBE_SIDE: u32 = 8;
/// With no more levels than this, a look-up needs only half of its table.
pub(super) const FEW_LEVELS: u32 = 8;

/// All that a routine's code depends on, of a view and a sampler. Equal states can share a routine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StaticState {
    /// Of the texels as they are read: never compressed.
    pub(crate) format: &'static Format,
    pub(crate) storage: Storage,
    pub(crate) swizzle: [SwizzleSource; 4],
    /// The axes along which texels are filtered.
    pub(crate) dimensions: usize,
    pub(crate) is_cube: bool,
    /// The coordinate after the last axis picks a layer, or a cube.
    pub(crate) is_array: bool,
    /// The view's minimum level of detail rules out its first level for reads.
    pub(crate) hides_first_level: bool,
    /// Footprints continue on the neighbouring faces of a cube.
    pub(crate) is_seamless: bool,
    /// So many of them do, that it is not worth looking for vectors in which none does.
    pub(crate) is_mostly_seams: bool,
    /// A cube with at most `FEW_LEVELS`. Other views leave it false, to share more routines.
    pub(crate) has_few_levels: bool,
    pub(crate) modes: [Mode; 3],
    pub(crate) unnormalized: bool,
    pub(crate) mag_is_linear: bool,
    pub(crate) min_is_linear: bool,
    pub(crate) needs_lod: bool,
    pub(crate) blends_levels: bool,
    pub(crate) is_anisotropic: bool,
    /// Colours are in the units of `rgba8` until the end.
    pub(crate) fixed_point: bool,
    pub(crate) reduction: vk::SamplerReductionMode,
    pub(crate) compare: Option<vk::CompareOp>,
}

impl StaticState {
    /// `None` for what only a [`TextureUnit`](crate::TextureUnit) can do.
    #[inline]
    pub fn new(view: &View, sampler: Option<&Sampler>, instruction: &Instruction) -> Option<StaticState> {
        StaticState::of_any_storage(view, sampler, instruction)
            .filter(|state| state.storage != Storage::Opaque && view.ycbcr.is_none())
    }

    /// `None` if the view is null, or the instruction lacks its sampler.
    #[inline]
    pub(crate) fn of_any_storage(
        view: &View,
        sampler: Option<&Sampler>,
        instruction: &Instruction,
    ) -> Option<StaticState> {
        if view.levels == 0 {
            return None;
        }
        let mut state = StaticState {
            format: view.decoded,
            storage: Storage::of(view),
            swizzle: view.swizzle,
            dimensions: view.dimensions(),
            is_cube: view.is_cube(),
            is_array: !matches!(view.kind, Kind::TYPE_1D | Kind::TYPE_2D | Kind::TYPE_3D),
            hides_first_level: false,
            is_seamless: false,
            is_mostly_seams: false,
            has_few_levels: view.is_cube() && view.levels <= FEW_LEVELS,
            modes: [Mode::CLAMP_TO_EDGE; 3],
            unnormalized: false,
            mag_is_linear: false,
            min_is_linear: false,
            needs_lod: false,
            blends_levels: false,
            is_anisotropic: false,
            fixed_point: false,
            reduction: vk::SamplerReductionMode::WEIGHTED_AVERAGE,
            compare: None,
        };
        match instruction.operation {
            Operation::Read => {
                state.hides_first_level = view.min_lod >= 1.0;
                return Some(state);
            }
            Operation::Gather(_) => state.set_gathering(view),
            Operation::Sample | Operation::QueryLod => state.set_filters(view, sampler?, instruction),
        }
        state.set_addressing(view, sampler?);
        state.compare = sampler?.compare.filter(|_| instruction.has_reference);
        Some(state)
    }

    #[inline]
    fn set_gathering(&mut self, view: &View) {
        (self.mag_is_linear, self.min_is_linear) = (true, true);
        // Gathers read the first level of a flat image. Where there is none, they read zero.
        if view.min_lod >= 1.0 || self.dimensions != 2 {
            for source in self.swizzle.iter_mut().filter(|source| matches!(source, SwizzleSource::Channel(_))) {
                *source = SwizzleSource::Constant(0);
            }
        }
    }

    #[inline]
    fn set_filters(&mut self, view: &View, sampler: &Sampler, instruction: &Instruction) {
        let is_filterable = !self.format.is_integer();
        let is_linear = |filter| filter == vk::Filter::LINEAR && is_filterable;
        let interpolates = is_linear(sampler.mag_filter) || is_linear(sampler.min_filter);
        let has_derivatives = !matches!(instruction.lod, LodSource::Operand | LodSource::Zero);
        let is_anisotropic = sampler.max_anisotropy > 1.0 && interpolates && has_derivatives;
        let lod_matters = view.levels > 1 || sampler.min_filter != sampler.mag_filter || is_anisotropic;

        self.needs_lod = lod_matters && !sampler.unnormalized || instruction.operation == Operation::QueryLod;
        self.is_anisotropic = self.needs_lod && is_anisotropic;
        self.blends_levels =
            self.needs_lod && view.levels > 1 && sampler.mipmap_mode == vk::SamplerMipmapMode::LINEAR && is_filterable;
        self.mag_is_linear = is_linear(sampler.mag_filter);
        self.min_is_linear = is_linear(if self.needs_lod { sampler.min_filter } else { sampler.mag_filter });
        self.reduction = sampler.reduction;
        self.fixed_point = self.format.is_rgba8() && interpolates && self.averages() && !instruction.has_reference;
    }

    #[inline]
    fn set_addressing(&mut self, view: &View, sampler: &Sampler) {
        self.is_array &= view.mips.slices() > if self.is_cube { 6 } else { 1 };
        if self.is_cube && !sampler.non_seamless_cubes {
            // The nearest texel is always on the face itself.
            self.is_seamless = self.interpolates();
            self.is_mostly_seams = self.is_seamless && view.mips.extent[0][0] <= SMALL_CUBE_SIDE;
        } else {
            self.unnormalized = sampler.unnormalized;
            self.modes = std::array::from_fn(|axis| match axis < self.dimensions {
                true => sampler.address_modes[axis],
                false => Mode::CLAMP_TO_EDGE,
            });
        }
    }

    /// Some lane may filter linearly within a level.
    #[inline]
    pub(crate) fn interpolates(&self) -> bool {
        self.mag_is_linear || self.min_is_linear
    }

    #[inline]
    pub(crate) fn averages(&self) -> bool {
        !matches!(self.reduction, vk::SamplerReductionMode::MIN | vk::SamplerReductionMode::MAX)
    }

    #[inline]
    pub(crate) fn has_border(&self) -> bool {
        self.modes.contains(&Mode::CLAMP_TO_BORDER)
    }

    /// Infinities, NaN or a negative zero may reach the filter.
    pub(crate) fn has_special_values(&self) -> bool {
        self.compare.is_none()
            && match self.format.numeric {
                Numeric::Sfloat | Numeric::Ufloat => true,
                Numeric::Uscaled | Numeric::Sscaled => self.has_border(),
                _ => false,
            }
    }
}

//! What a routine is made for, and what it reads when it runs.

use crate::format::{Format, Numeric};
use crate::sample::axis::SUBTEXELS;
use crate::sample::lod_math::{LodParams, PackedLodParams};
use crate::sample::sampler::Sampler;
use crate::view::{MipTables, SwizzleSource, View};
use ash::vk::{self, ImageViewType as Kind, SamplerAddressMode as Mode};

/// What an image instruction does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// `OpImageSample*`.
    Sample,
    /// `OpImage*Gather`, of this component.
    Gather(u8),
    /// `OpImageFetch` and `OpImageRead`: integer coordinates, and no sampler.
    Read,
}

/// Where an instruction's level of detail comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LodSource {
    /// The differences between the coordinates in each quad.
    Derivatives,
    /// Those, and the `Bias` operand.
    BiasedDerivatives,
    /// The `Grad` operand.
    Gradients,
    /// The `Lod` operand.
    Operand,
    /// The operand is known to be zero.
    Zero,
}

/// An image instruction, without the values of its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    /// Decides which of the other fields count.
    pub operation: Operation,
    /// For a read, `Operand` or `Zero`.
    pub lod: LodSource,
    /// It has the `MinLod` operand.
    pub has_min_lod: bool,
    /// It compares depths.
    pub has_reference: bool,
    /// It has the `Offset` or the `ConstOffset` operand.
    pub has_offset: bool,
    /// It reads a multisampled image.
    pub has_sample: bool,
    /// A bit for each result that nothing reads.
    pub unused: u8,
}

/// All that a routine's code depends on, of a view and a sampler. Equal states can share a routine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StaticState {
    pub(super) format: &'static Format,
    pub(super) swizzle: [SwizzleSource; 4],
    pub(super) dimensions: u8,
    pub(super) is_cube: bool,
    /// The coordinate after the last axis picks a layer.
    pub(super) is_array: bool,
    pub(super) is_seamless: bool,
    pub(super) modes: [Mode; 3],
    pub(super) unnormalized: bool,
    pub(super) mag_is_linear: bool,
    pub(super) min_is_linear: bool,
    pub(super) needs_lod: bool,
    pub(super) blends_levels: bool,
    pub(super) is_anisotropic: bool,
    pub(super) fixed_point: bool,
    pub(super) compare: Option<vk::CompareOp>,
}

impl StaticState {
    /// `None` for what has no routine.
    #[inline]
    pub fn new(view: &View, sampler: Option<&Sampler>, instruction: &Instruction) -> Option<StaticState> {
        let format = view.format;
        let is_plain = format.block == [1, 1] && matches!(format.bytes, 1 | 2 | 4 | 8 | 16) && view.ycbcr.is_none();
        let state = StaticState {
            format,
            swizzle: view.swizzle,
            dimensions: view.dimensions() as u8,
            is_cube: view.is_cube(),
            is_array: !matches!(view.kind, Kind::TYPE_1D | Kind::TYPE_2D | Kind::TYPE_3D),
            is_seamless: false,
            modes: [Mode::CLAMP_TO_EDGE; 3],
            unnormalized: false,
            mag_is_linear: false,
            min_is_linear: false,
            needs_lod: false,
            blends_levels: false,
            is_anisotropic: false,
            fixed_point: false,
            compare: None,
        };
        match instruction.operation {
            _ if !is_plain || view.levels == 0 => None,
            Operation::Read => (view.min_lod < 1.0).then_some(state),
            _ if format.bits[0] == 64 => None,
            _ => state.with_sampler(view, sampler.filter(|sampler| sampler.averages())?, instruction),
        }
    }

    #[inline]
    fn with_sampler(mut self, view: &View, sampler: &Sampler, instruction: &Instruction) -> Option<StaticState> {
        self.is_array &= view.mips.slices() > 1;
        (self.is_seamless, self.unnormalized) = (sampler.is_seamless(view), sampler.unnormalized);
        for (axis, mode) in self.modes.iter_mut().enumerate().take(view.dimensions()) {
            *mode = sampler.address_mode(view, axis);
        }
        self.compare = sampler.compare.filter(|_| instruction.has_reference);
        let source = if let Operation::Gather(component) = instruction.operation {
            (self.mag_is_linear, self.min_is_linear) = (true, true);
            (self.dimensions == 2 && view.min_lod < 1.0).then_some(self.swizzle[usize::from(component) % 4])?
        } else {
            let is_anisotropic =
                sampler.is_anisotropic(view) && !matches!(instruction.lod, LodSource::Operand | LodSource::Zero);
            self.needs_lod = sampler.needs_lod(view, is_anisotropic);
            self.is_anisotropic = self.needs_lod && is_anisotropic;
            self.blends_levels = self.needs_lod && view.levels > 1 && sampler.blends_levels(view);
            self.fixed_point = sampler.filters_in_fixed_point(view) && !instruction.has_reference;
            let minified = if self.needs_lod { sampler.min_filter } else { sampler.mag_filter };
            [self.mag_is_linear, self.min_is_linear] =
                [sampler.mag_filter, minified].map(|filter| filter == vk::Filter::LINEAR && !self.format.is_integer());
            self.swizzle[0]
        };
        // Only the first channel is compared, and only `address_inside` notices the edges of a face.
        let is_comparable = !instruction.has_reference || !matches!(source, SwizzleSource::Channel(1..));
        (is_comparable && (!self.is_seamless || self.may_address_inside(instruction))).then_some(self)
    }

    pub(super) fn may_address_inside(&self, instruction: &Instruction) -> bool {
        // Mirroring rounds differently on each side of the origin, which an offset may bring inside.
        self.mag_is_linear == self.min_is_linear
            && !(instruction.has_offset && self.modes.contains(&Mode::MIRRORED_REPEAT))
    }

    pub(super) fn interpolates(&self) -> bool {
        self.mag_is_linear || self.min_is_linear
    }

    pub(super) fn filters(&self) -> bool {
        self.interpolates() || self.blends_levels
    }

    #[inline]
    pub(super) fn has_border(&self) -> bool {
        self.modes.contains(&Mode::CLAMP_TO_BORDER) && !self.is_seamless
    }

    /// Infinities, NaN or a negative zero may reach the filter.
    pub(super) fn has_special_values(&self) -> bool {
        self.compare.is_none()
            && (matches!(self.format.numeric, Numeric::Sfloat | Numeric::Ufloat) || self.has_border())
    }
}

/// The words that a routine reads, of a view's first level and of a sampler.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Uniforms {
    pub(super) extent: [u32; 3],
    /// One less.
    pub(super) last: [u32; 3],
    /// From coordinates to subtexels, as f32.
    pub(super) subtexels: [u32; 3],
    pub(super) start: u32,
    pub(super) row_pitch: u32,
    pub(super) slice_pitch: u32,
    pub(super) samples: u32,
    pub(super) sample_pitch: u32,
    pub(super) last_level: u32,
    /// As f32.
    pub(super) last_layer: u32,
    pub(super) border: [u32; 4],
    /// As f32.
    pub(super) lod: PackedLodParams<u32>,
}

impl Uniforms {
    /// Each word holds its own index.
    pub(super) const INDICES: Uniforms = {
        let (mut words, mut number) = ([0; size_of::<Uniforms>() / 4], 0);
        while number < words.len() {
            words[number] = number as u32;
            number += 1;
        }
        bytemuck::must_cast(words)
    };

    /// Sets the words that the routine for `state` reads.
    #[inline]
    pub fn fill(&mut self, state: &StaticState, view: &View, sampler: Option<&Sampler>) {
        let MipTables { extent, start, row_pitch, slice_pitch } = &view.mips;
        self.extent = extent.each_ref().map(|sizes| sizes[0]);
        self.last = self.extent.map(|size| size.saturating_sub(1));
        let subtexels = |size: u32| if state.unnormalized { 1.0 } else { size as f32 } * SUBTEXELS as f32;
        self.subtexels = self.extent.map(|size| subtexels(size).to_bits());
        (self.start, self.row_pitch, self.slice_pitch) = (start[0], row_pitch[0], slice_pitch[0]);
        (self.samples, self.sample_pitch, self.last_level) = (view.samples, view.sample_pitch, view.levels - 1);
        self.last_layer = (if state.is_cube { self.last[2] / 6 } else { self.last[2] } as f32).to_bits();
        if let Some(sampler) = sampler.filter(|_| state.needs_lod) {
            self.lod = LodParams::new(view, sampler).map(f32::to_bits).pack();
        }
        if let Some(sampler) = sampler.filter(|_| state.has_border()) {
            self.border = [0, 1, 2, 3].map(|channel| sampler.border_in(view.format, channel, state.fixed_point));
        }
    }
}

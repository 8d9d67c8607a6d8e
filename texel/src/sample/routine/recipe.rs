//! What a routine is made for, and what it reads when it runs.

use crate::sample::axis::SUBTEXELS;
use crate::sample::scale::Scale;
use crate::view::{Mips, Source};
use crate::{Format, Numeric, Sampler, Span, View};
use ash::vk::{self, ImageViewType as Kind, SamplerAddressMode as Mode};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Sample,
    Gather(u8),
    Read,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LodFrom {
    Derivatives,
    BiasedDerivatives,
    Gradients,
    Operand,
    /// The operand is known to be zero.
    Zero,
}

/// An image instruction, without the values of its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub operation: Operation,
    pub lod: LodFrom,
    pub has_min_lod: bool,
    pub has_reference: bool,
    pub has_offset: bool,
    pub has_sample: bool,
    /// A bit for each result that nothing reads.
    pub unused: u8,
}

/// All that a routine's code depends on, of a view and a sampler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Recipe {
    pub(super) format: &'static Format,
    pub(super) swizzle: [Source; 4],
    pub(super) dimensions: u8,
    pub(super) is_cube: bool,
    /// The coordinate after the last axis picks a layer.
    pub(super) is_array: bool,
    pub(super) is_seamless: bool,
    pub(super) modes: [Mode; 3],
    pub(super) unnormalized: bool,
    /// When magnified, and when minified.
    pub(super) is_linear: [bool; 2],
    pub(super) needs_detail: bool,
    pub(super) blends_levels: bool,
    pub(super) is_anisotropic: bool,
    pub(super) in_codes: bool,
    pub(super) compare: Option<vk::CompareOp>,
}

impl Recipe {
    /// `None` for what has no routine.
    #[inline]
    pub fn new(view: &View, sampler: Option<&Sampler>, instruction: &Instruction) -> Option<Recipe> {
        let format = view.format;
        let is_plain = format.block == [1, 1] && matches!(format.bytes, 1 | 2 | 4 | 8 | 16) && view.ycbcr.is_none();
        let recipe = Recipe {
            format,
            swizzle: view.swizzle,
            dimensions: view.dimensions() as u8,
            is_cube: view.is_cube(),
            is_array: !matches!(view.kind, Kind::TYPE_1D | Kind::TYPE_2D | Kind::TYPE_3D),
            is_seamless: false,
            modes: [Mode::CLAMP_TO_EDGE; 3],
            unnormalized: false,
            is_linear: [false; 2],
            needs_detail: false,
            blends_levels: false,
            is_anisotropic: false,
            in_codes: false,
            compare: None,
        };
        match instruction.operation {
            _ if !is_plain || view.levels == 0 => None,
            Operation::Read => (view.min_lod < 1.0).then_some(recipe),
            _ if format.bits[0] == 64 => None,
            _ => recipe.with_sampler(view, sampler.filter(|sampler| sampler.averages())?, instruction),
        }
    }

    #[inline]
    fn with_sampler(mut self, view: &View, sampler: &Sampler, instruction: &Instruction) -> Option<Recipe> {
        self.is_array &= view.mips.extent[2][0] > 1;
        (self.is_seamless, self.unnormalized) = (sampler.is_seamless(view), sampler.unnormalized);
        for (axis, mode) in self.modes.iter_mut().enumerate().take(view.dimensions()) {
            *mode = sampler.address_mode(view, axis);
        }
        self.compare = sampler.compare.filter(|_| instruction.has_reference);
        let source = if let Operation::Gather(component) = instruction.operation {
            self.is_linear = [true; 2];
            (self.dimensions == 2 && view.min_lod < 1.0).then_some(self.swizzle[usize::from(component) % 4])?
        } else {
            let is_anisotropic =
                sampler.is_anisotropic(view) && !matches!(instruction.lod, LodFrom::Operand | LodFrom::Zero);
            self.needs_detail = sampler.needs_detail(view, is_anisotropic);
            self.is_anisotropic = self.needs_detail && is_anisotropic;
            self.blends_levels = self.needs_detail && view.levels > 1 && sampler.blends_levels(view);
            self.in_codes = sampler.filters_in_codes(view) && !instruction.has_reference;
            let minified = if self.needs_detail { sampler.min_filter } else { sampler.mag_filter };
            self.is_linear =
                [sampler.mag_filter, minified].map(|filter| filter == vk::Filter::LINEAR && !self.format.is_integer());
            self.swizzle[0]
        };
        // Only the first channel is compared, and only the quick way notices the edges of a face.
        let is_comparable = !instruction.has_reference || !matches!(source, Source::Channel(1..));
        (is_comparable && (!self.is_seamless || self.may_aim_inside(instruction))).then_some(self)
    }

    pub(super) fn may_aim_inside(&self, instruction: &Instruction) -> bool {
        // Mirroring rounds differently on each side of the origin, which an offset may bring inside.
        self.is_linear[0] == self.is_linear[1]
            && !(instruction.has_offset && self.modes.contains(&Mode::MIRRORED_REPEAT))
    }

    pub(super) fn interpolates(&self) -> bool {
        self.is_linear.contains(&true)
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
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Setting {
    pub(super) extent: [u32; 3],
    /// One less.
    pub(super) last: [u32; 3],
    /// From coordinates to subtexels, as f32.
    pub(super) subtexels: [u32; 3],
    pub(super) start: u32,
    pub(super) pitches: [u32; 2],
    pub(super) samples: u32,
    pub(super) sample_pitch: u32,
    pub(super) last_level: u32,
    /// As f32.
    pub(super) last_layer: u32,
    pub(super) border: [u32; 4],
    pub(super) scale: Scale<u32>,
}

// SAFETY: it is `repr(C)`, and holds nothing but words.
unsafe impl bytemuck::Zeroable for Setting {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Setting {}

impl Setting {
    /// Each word holds its own number.
    pub(super) const NUMBERS: Setting = {
        let (mut words, mut number) = ([0; size_of::<Setting>() / 4], 0);
        while number < words.len() {
            words[number] = number as u32;
            number += 1;
        }
        bytemuck::must_cast(words)
    };

    /// Sets the words that the recipe's routine reads.
    #[inline]
    pub fn fill(&mut self, recipe: &Recipe, view: &View, sampler: Option<&Sampler>) {
        let Mips { extent, start, row_pitch, slice_pitch } = &view.mips;
        self.extent = extent.each_ref().map(|sizes| sizes[0]);
        self.last = self.extent.map(|size| size.saturating_sub(1));
        let subtexels = |size: u32| if recipe.unnormalized { 1.0 } else { size as f32 } * SUBTEXELS as f32;
        self.subtexels = self.extent.map(|size| subtexels(size).to_bits());
        (self.start, self.pitches) = (start[0], [row_pitch[0], slice_pitch[0]]);
        (self.samples, self.sample_pitch, self.last_level) = (view.samples, view.sample_pitch, view.levels - 1);
        self.last_layer = (if recipe.is_cube { self.last[2] / 6 } else { self.last[2] } as f32).to_bits();
        if let Some(sampler) = sampler.filter(|_| recipe.needs_detail) {
            self.scale = Scale::new(view, sampler).map(f32::to_bits);
        }
        if let Some(sampler) = sampler.filter(|_| recipe.has_border()) {
            self.border = [0, 1, 2, 3].map(|channel| sampler.border_in(view.format, channel, recipe.in_codes));
        }
    }
}

impl<'a> View<'a> {
    /// What `Emitter::fetch` reads.
    #[inline]
    pub fn memory(&self) -> Span<'a> {
        self.memory
    }

    /// What `Emitter::look_up` reads. It is inside the view.
    #[inline]
    pub fn level_tables(&self) -> *const u8 {
        std::ptr::from_ref(&self.mips).cast()
    }
}

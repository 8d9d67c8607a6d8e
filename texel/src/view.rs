//! Image views and texel buffers, as shaders see them.

use crate::format::Encoding;
use crate::sample::Ycbcr;
use crate::{Format, ImageLayout, Span, Surface, SurfaceIn, YcbcrConversion};
use ash::vk;
use platform::fork::Lazy;
use simd::{Lanes, Level, WIDTH, dispatch};

/// The most memory that kernels address with 32-bit offsets. The margin keeps reads around a texel from wrapping.
const MOST_NEAR_BYTES: usize = (1 << 32) - (4 << 20);

#[derive(Clone, Copy, Debug)]
pub struct ViewShape {
    pub kind: vk::ImageViewType,
    pub format: &'static Format,
    pub components: vk::ComponentMapping,
    /// With no `REMAINING` values. The layers of a 2D view of a 3D image, or of a sliced 3D view, are depth slices.
    pub range: vk::ImageSubresourceRange,
    /// `range` picks depth slices of a 3D view (VK_EXT_image_sliced_view_of_3d).
    pub sliced: bool,
    pub min_lod: f32,
    pub ycbcr: Option<YcbcrConversion>,
}

/// An image view or a texel buffer, as shaders see it.
#[derive(Clone, Debug)]
pub struct View<'a> {
    pub(crate) kind: vk::ImageViewType,
    /// What the offsets of `mips` count from. Empty for a huge view, so that every path that uses them declines.
    pub(crate) memory: Span<'a>,
    /// The levels of a huge view: one that 32-bit offsets cannot span. Its texels are found lane by lane.
    pub(crate) huge_levels: Option<Box<[Surface<'a>]>>,
    pub(crate) format: &'static Format,
    /// The format of the words that loads give: `format`, unless that is compressed.
    pub(crate) decoded: &'static Format,
    pub(crate) mips: Mips,
    pub(crate) levels: u32,
    pub(crate) samples: u32,
    pub(crate) sample_pitch: u32,
    pub(crate) swizzle: [Source; 4],
    is_swizzled: bool,
    /// Relative to the view's first level.
    pub(crate) min_lod: f32,
    pub(crate) ycbcr: Option<Box<Ycbcr<'a>>>,
}

/// A value for each level, so that lanes look theirs up with one permutation. Levels past the last are empty.
#[derive(Clone, Debug, Default)]
#[repr(C)]
pub(crate) struct Mips {
    /// Width, height, and depth or layers.
    pub extent: [[u32; WIDTH]; 3],
    pub start: [u32; WIDTH],
    pub row_pitch: [u32; WIDTH],
    pub slice_pitch: [u32; WIDTH],
}

/// Where a component of a result comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Channel(usize),
    Constant(u32),
}

impl Source {
    #[inline(always)]
    pub(crate) fn copy(self, channels: &[Lanes; 4], values: &mut Lanes) {
        match self {
            Source::Channel(channel) => *values = channels[channel],
            Source::Constant(value) => values.0.fill(value),
        }
    }
}

impl<'a> View<'a> {
    pub fn of_image(layout: &ImageLayout, memory: &[Span<'a>; 3], shape: &ViewShape) -> Self {
        if let Some((decoded, format)) = layout.decoded().zip(layout.shape.format.decoded_as(shape.format)) {
            let mut view = View::of_image(&decoded, &layout.decoded_memory(memory), &ViewShape { format, ..*shape });
            view.set_swizzle(shape.format, shape.components);
            return view;
        }
        let range = shape.range;
        let aspect = range.aspect_mask;
        let is_color = !shape.format.aspects.intersects(vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL);
        let binding = memory[layout.binding_of(aspect)];
        let levels = (0..range.level_count).map(|level| {
            let mut surface = layout.surface(memory, aspect, range.base_mip_level + level);
            if shape.kind != vk::ImageViewType::TYPE_3D || shape.sliced {
                surface = surface.slices(range.base_array_layer, range.layer_count);
            }
            if is_color && shape.format.planes() == 1 { surface.viewed_as(shape.format) } else { surface }
        });
        let mut view = View::of_levels(shape.kind, binding, levels);
        view.set_swizzle(view.format, shape.components);
        view.min_lod = (shape.min_lod - range.base_mip_level as f32).max(0.0);
        if let Some(conversion) = &shape.ycbcr {
            view.ycbcr = Some(Box::new(Ycbcr::new(layout, memory, shape, conversion)));
        }
        view
    }

    pub fn of_buffer(memory: Span<'a>, format: &'static Format) -> Self {
        let texels = (memory.len() / usize::from(format.bytes)).min(i32::MAX as usize) as u32;
        View::of_surface(vk::ImageViewType::TYPE_1D, Surface::of_buffer(memory, format, [texels, 1, 1], 0, 0))
    }

    pub fn of_surface(kind: vk::ImageViewType, surface: Surface<'a>) -> Self {
        View::of_levels(kind, surface.memory, [surface].into_iter())
    }

    /// The surfaces lie inside `memory`.
    fn of_levels(kind: vk::ImageViewType, memory: Span<'a>, levels: impl Iterator<Item = Surface<'a>>) -> Self {
        let levels: Box<[Surface]> = levels.take(WIDTH - 1).collect();
        let memory = if memory.len() > MOST_NEAR_BYTES { narrowed(memory, &levels) } else { memory };
        let mut view = View { kind, memory, ..View::null().clone() };
        for (level, surface) in levels.iter().enumerate() {
            for (sizes, size) in view.mips.extent.iter_mut().zip(surface.extent) {
                sizes[level] = size;
            }
            view.mips.start[level] = (surface.memory.as_ptr().addr() - memory.as_ptr().addr()) as u32;
            view.mips.row_pitch[level] = surface.row_pitch as u32;
            view.mips.slice_pitch[level] = surface.slice_pitch as u32;
            (view.format, view.samples, view.sample_pitch) =
                (surface.format, surface.samples, surface.sample_pitch as u32);
            view.levels += 1;
        }
        if memory.len() > MOST_NEAR_BYTES {
            (view.memory, view.huge_levels) = (Span::EMPTY, Some(levels));
        }
        view.decoded = match view.format.encoding {
            Encoding::Compressed(codec) => codec.decoded(view.format.numeric),
            _ => view.format,
        };
        view.set_swizzle(view.format, vk::ComponentMapping::default());
        view
    }

    /// What a null descriptor stands for: size zero, reads zero, drops writes.
    pub fn null() -> &'static View<'static> {
        static NULL: Lazy<View> = Lazy::new(|| View {
            kind: vk::ImageViewType::TYPE_2D,
            memory: Span::EMPTY,
            huge_levels: None,
            format: Format::known(vk::Format::R32_UINT),
            decoded: Format::known(vk::Format::R32_UINT),
            mips: Mips::default(),
            levels: 0,
            samples: 0,
            sample_pitch: 0,
            swizzle: [Source::Constant(0); 4],
            is_swizzled: true,
            min_lod: 0.0,
            ycbcr: None,
        });
        &NULL
    }

    /// Width, height and depth or layers (cubes for a cube array) in the order of `OpImageQuerySize`.
    pub fn size(&self, level: u32) -> [u32; 3] {
        let [width, height, slices] = self.mips.extent.each_ref().map(|sizes| sizes[(level as usize).min(WIDTH - 1)]);
        match self.kind {
            vk::ImageViewType::TYPE_1D_ARRAY => [width, slices, height],
            _ if self.is_cube() => [width, height, slices / 6],
            _ => [width, height, slices],
        }
    }

    pub fn levels(&self) -> u32 {
        self.levels
    }

    pub fn samples(&self) -> u32 {
        self.samples
    }

    pub fn format(&self) -> &'static Format {
        self.format
    }

    /// Turns the format's channels into the view's components.
    #[inline(always)]
    pub(crate) fn apply_swizzle(&self, level: Level, rgba: &mut [&mut Lanes; 4]) {
        if self.is_swizzled {
            dispatch!(level, _simd => self.move_channels(rgba));
        }
    }

    #[inline(always)]
    fn move_channels(&self, rgba: &mut [&mut Lanes; 4]) {
        let is_moved = |(component, source)| matches!(source, Source::Channel(channel) if channel != component);
        if self.swizzle.into_iter().enumerate().any(is_moved) {
            let channels = [*rgba[0], *rgba[1], *rgba[2], *rgba[3]];
            for (values, source) in rgba.iter_mut().zip(self.swizzle) {
                source.copy(&channels, values);
            }
            return;
        }
        for (values, source) in rgba.iter_mut().zip(self.swizzle) {
            if let Source::Constant(value) = source {
                **values = Lanes::splat(value);
            }
        }
    }

    fn set_swizzle(&mut self, format: &Format, mapping: vk::ComponentMapping) {
        self.swizzle = swizzle(format, mapping);
        self.is_swizzled = self.swizzle != [0, 1, 2, 3].map(Source::Channel);
    }

    #[inline(always)]
    pub(crate) fn is_cube(&self) -> bool {
        matches!(self.kind, vk::ImageViewType::CUBE | vk::ImageViewType::CUBE_ARRAY)
    }

    /// The axes along which texels are filtered.
    #[inline(always)]
    pub(crate) fn dimensions(&self) -> usize {
        match self.kind {
            vk::ImageViewType::TYPE_1D | vk::ImageViewType::TYPE_1D_ARRAY => 1,
            vk::ImageViewType::TYPE_3D => 3,
            _ => 2,
        }
    }
}

/// The part of `memory` from the first of the levels to the end of the last.
fn narrowed<'a>(memory: Span<'a>, levels: &[Surface]) -> Span<'a> {
    let start = |level: &Surface| level.memory.as_ptr().addr() - memory.as_ptr().addr();
    let end = levels.last().map_or(0, |last| start(last) + last.memory.len());
    memory.slice(0, end).skip(levels.first().map_or(0, start))
}

impl<M> SurfaceIn<M> {
    /// The same bytes in a format with blocks of the same size. An uncompressed view has a texel for each block.
    pub fn viewed_as(self, format: &'static Format) -> Self {
        let [mut width, mut height, slices] = self.extent;
        if format.block != self.format.block {
            let [across, down] = self.format.blocks([width, height]);
            (width, height) = (across * u32::from(format.block[0]), down * u32::from(format.block[1]));
        }
        SurfaceIn { format, extent: [width, height, slices], ..self }
    }
}

pub(crate) fn swizzle(format: &Format, mapping: vk::ComponentMapping) -> [Source; 4] {
    let of_channel = |channel: usize| match channel {
        _ if format.bits[channel] != 0 || format.bits[0] == 64 && channel == 1 => Source::Channel(channel),
        3 => Source::Constant(format.one()),
        _ => Source::Constant(0),
    };
    std::array::from_fn(|component| match [mapping.r, mapping.g, mapping.b, mapping.a][component] {
        vk::ComponentSwizzle::ZERO => Source::Constant(0),
        vk::ComponentSwizzle::ONE => Source::Constant(format.one()),
        vk::ComponentSwizzle::R => of_channel(0),
        vk::ComponentSwizzle::G => of_channel(1),
        vk::ComponentSwizzle::B => of_channel(2),
        vk::ComponentSwizzle::A => of_channel(3),
        _ => of_channel(component),
    })
}

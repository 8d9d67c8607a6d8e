//! Image views and texel buffers, as shaders see them.

mod access;
mod sparse;
mod swizzle;
pub(crate) mod ycbcr;

pub use access::TexelAddress;
pub(crate) use access::{TexelCoords, look_up_level};
pub(crate) use swizzle::SwizzleSource;
pub use ycbcr::YcbcrConversion;

use crate::format::Format;
use crate::layout::{ImageLayout, Surface, TiledSurface};
use crate::span::Span;
use ash::vk;
use platform::fork::Lazy;
use simd::WIDTH;
use swizzle::swizzle;
use ycbcr::Ycbcr;

/// The most memory that kernels address with 32-bit offsets. The margin keeps reads around a texel from wrapping.
const MOST_NEAR_BYTES: usize = (1 << 32) - (4 << 20);

/// `VkImageViewCreateInfo` and its extensions, without the image.
#[derive(Clone, Copy, Debug)]
pub struct ViewShape {
    /// Decides what coordinates mean.
    pub kind: vk::ImageViewType,
    /// Its blocks have the size of the image's, or of the plane's that `range` picks.
    pub format: &'static Format,
    /// Applies to reads and samples, not to writes.
    pub components: vk::ComponentMapping,
    /// With no `REMAINING` values. The layers of a 2D view of a 3D image, or of a sliced 3D view, are depth slices.
    pub range: vk::ImageSubresourceRange,
    /// `range` picks depth slices of a 3D view (VK_EXT_image_sliced_view_of_3d).
    pub sliced: bool,
    /// Counted from the image's first level (VK_EXT_image_view_min_lod); zero for none.
    pub min_lod: f32,
    /// With one, sampling gives RGB.
    pub ycbcr: Option<YcbcrConversion>,
}

impl ViewShape {
    /// Whether the layers of `range` count. A plain 3D view has all the depth.
    fn picks_slices(&self) -> bool {
        self.kind != vk::ImageViewType::TYPE_3D || self.sliced
    }
}

/// The levels of a view whose texels are found lane by lane.
#[derive(Clone, Debug)]
pub(crate) enum Levels<'a> {
    /// 32-bit offsets cannot span them.
    Huge(Box<[Surface<'a>]>),
    /// They are partly resident. `unbound` is [`View::unbound_texels`].
    Tiled { levels: Box<[TiledSurface<'a>]>, unbound: Box<View<'a>> },
    /// The texels tell where these levels, whose blocks have this size, are not bound.
    Unbound { levels: Box<[TiledSurface<'a>]>, block: [u8; 2] },
    /// The texels tell where those of this format lie; see [`View::texel_offsets`].
    Offsets(&'static Format),
}

/// An image view or a texel buffer, as shaders see it.
#[derive(Clone, Debug)]
pub struct View<'a> {
    pub(crate) kind: vk::ImageViewType,
    /// What the offsets of `mips` count from. Empty for a huge view, and for a partly resident image.
    pub(crate) memory: Span<'a>,
    /// If present, writes go through these, and so do reads unless there is `memory`.
    pub(crate) scattered: Option<Levels<'a>>,
    pub(crate) format: &'static Format,
    /// The format of the words that loads give: `format`, unless that is compressed.
    pub(crate) decoded: &'static Format,
    pub(crate) mips: MipTables,
    pub(crate) levels: u32,
    pub(crate) samples: u32,
    pub(crate) sample_pitch: u32,
    pub(crate) swizzle: [SwizzleSource; 4],
    /// Relative to the view's first level.
    pub(crate) min_lod: f32,
    pub(crate) ycbcr: Option<Box<Ycbcr<'a>>>,
}

/// A value for each level, so that lanes look theirs up with one permutation. Levels past the last are empty.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct MipTables {
    /// Width, height, and depth or layers.
    pub extent: [[u32; WIDTH]; 3],
    pub start: [u32; WIDTH],
    pub row_pitch: [u32; WIDTH],
    pub slice_pitch: [u32; WIDTH],
}

impl MipTables {
    /// The depth or the layers of the first level.
    #[inline(always)]
    pub fn slices(&self) -> u32 {
        self.extent[2][0]
    }
}

impl<'a> View<'a> {
    /// `memory` is what the image is bound to, by plane; only the first counts unless it is disjoint.
    pub fn of_image(layout: &ImageLayout, memory: &[Span<'a>; 3], shape: &ViewShape) -> Self {
        if let Some((decoded, format)) = layout.decoded().zip(layout.shape.format.decoded_as(shape.format)) {
            let mut view = View::of_image(&decoded, &layout.decoded_memory(memory), &ViewShape { format, ..*shape });
            view.swizzle = swizzle(shape.format, shape.components);
            return view;
        }
        let range = shape.range;
        let aspect = range.aspect_mask;
        let is_color = !shape.format.aspects.intersects(vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL);
        let binding = memory[layout.binding_of(aspect)];
        let levels = (0..range.level_count).map(|level| {
            let mut surface = layout.surface(memory, aspect, range.base_mip_level + level);
            if shape.picks_slices() {
                surface = surface.slices(range.base_array_layer, range.layer_count);
            }
            if is_color && shape.format.planes() == 1 { surface.viewed_as(shape.format) } else { surface }
        });
        let mut view = View::of_levels(shape.kind, binding, levels);
        view.swizzle = swizzle(view.format, shape.components);
        view.min_lod = simd::greater(shape.min_lod - range.base_mip_level as f32, 0.0);
        if let Some(conversion) = &shape.ycbcr {
            view.ycbcr = Some(Box::new(Ycbcr::new(layout, memory, shape, conversion)));
        }
        view
    }

    /// A texel buffer of as many whole texels as `memory` holds.
    pub fn of_buffer(memory: Span<'a>, format: &'static Format) -> Self {
        let texels = (memory.len() / usize::from(format.bytes)).min(i32::MAX as usize) as u32;
        View::of_surface(vk::ImageViewType::TYPE_1D, Surface::of_buffer(memory, format, [texels, 1, 1], 0, 0))
    }

    /// A view of one level, as blits use.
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
            (view.memory, view.scattered) = (Span::EMPTY, Some(Levels::Huge(levels)));
        }
        view.decoded = view.format.decoded().unwrap_or(view.format);
        view.swizzle = swizzle(view.format, vk::ComponentMapping::default());
        view
    }

    /// A view of the same shape, whose texels are one more than the offsets of this one's in [`memory`](Self::memory).
    pub(crate) fn texel_offsets(&self) -> View<'a> {
        let format = Format::known(vk::Format::R32_UINT);
        View {
            memory: Span::EMPTY,
            scattered: Some(Levels::Offsets(self.format)),
            format,
            decoded: format,
            swizzle: [SwizzleSource::Channel(0); 4],
            ycbcr: None,
            ..*self
        }
    }

    /// What a null descriptor stands for: size zero, reads zero, drops writes.
    pub fn null() -> &'static View<'static> {
        static NULL: Lazy<View> = Lazy::new(|| View {
            kind: vk::ImageViewType::TYPE_2D,
            memory: Span::EMPTY,
            scattered: None,
            format: Format::known(vk::Format::R32_UINT),
            decoded: Format::known(vk::Format::R32_UINT),
            mips: MipTables::default(),
            levels: 0,
            samples: 0,
            sample_pitch: 0,
            swizzle: [SwizzleSource::Constant(0); 4],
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

    /// Mip levels; zero only for the null view.
    pub fn levels(&self) -> u32 {
        self.levels
    }

    /// For each texel; zero for the null view.
    pub fn samples(&self) -> u32 {
        self.samples
    }

    /// Of the stored texels: one aspect's, and the decoded format where a compressed image keeps those.
    pub fn format(&self) -> &'static Format {
        self.format
    }

    /// What the offsets of its levels count from. Empty if 32 bits cannot span them.
    #[inline]
    pub fn memory(&self) -> Span<'a> {
        self.memory
    }

    /// The size, start and pitches of each level, as tables of sixteen words, for generated code to look up.
    #[inline]
    pub fn level_tables(&self) -> &[u8] {
        bytemuck::bytes_of(&self.mips)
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

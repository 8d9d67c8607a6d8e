//! An image's size in memory, and where each of its planes and levels starts.

use super::surface::{Surface, SurfaceIn};
use crate::format::Format;
use crate::span::{ByteRange, Span};
use ash::vk;

/// The part of `VkImageCreateInfo` that decides the layout.
#[derive(Clone, Copy, Debug)]
pub struct ImageShape {
    /// Of the whole image, with all its aspects and planes.
    pub format: &'static Format,
    /// Only 3D differs from the others: its slices are depth, and halve with each level.
    pub kind: vk::ImageType,
    /// Width, height and depth of the first level, in texels.
    pub extent: [u32; 3],
    /// Mip levels; one or more.
    pub levels: u32,
    /// Array layers, counting each face of a cube; one for a 3D image.
    pub layers: u32,
    /// For each texel; one or more.
    pub samples: u32,
    /// Each plane is bound to memory of its own, and so starts at offset zero.
    pub disjoint: bool,
}

/// Where each subresource of an image lies. Depth and stencil are separate planes; both tilings are the same.
///
/// A plane holds its levels in order, a level its slices, a slice its samples, and a sample its rows.
#[derive(Clone, Debug)]
pub struct ImageLayout {
    /// Everything else is computed from it on demand.
    pub shape: ImageShape,
    /// A compressed image is followed by its decoded texels, which whoever writes it must keep up to date.
    pub keeps_decoded: bool,
}

impl ImageLayout {
    /// Of every plane and level, in bytes: a cache line.
    pub const ALIGNMENT: u64 = 64;
    const MAX_DECODED_SIZE: u64 = 96 << 20;

    /// A layout that keeps no decoded texels.
    pub fn new(shape: ImageShape) -> ImageLayout {
        ImageLayout { shape, keeps_decoded: false }
    }

    /// The layout of the decoded texels, if they are kept.
    pub fn decoded(&self) -> Option<ImageLayout> {
        self.decoded_at_any_size().filter(|decoded| decoded.size(0) <= Self::MAX_DECODED_SIZE)
    }

    fn decoded_at_any_size(&self) -> Option<ImageLayout> {
        let format = self.shape.format.decoded_as(self.shape.format).filter(|_| self.keeps_decoded)?;
        Some(ImageLayout::new(ImageShape { format, ..self.shape }))
    }

    /// The memory to use with the layout from [`decoded`](Self::decoded), given what the image is bound to.
    pub fn decoded_memory<M: ByteRange>(&self, memory: &[M; 3]) -> [M; 3] {
        [memory[0].skip(self.own_size(0) as usize); 3]
    }

    /// Bytes of memory to bind: for plane `plane` of a disjoint image, else for all of it (`plane` is 0).
    pub fn size(&self, plane: usize) -> u64 {
        // An image that is too large to be decoded must not need less than a smaller one.
        self.own_size(plane)
            + self.decoded_at_any_size().map_or(0, |decoded| decoded.size(0).min(Self::MAX_DECODED_SIZE))
    }

    /// The bytes of all the texels, without padding. It saturates, so any shape may be asked about.
    pub fn texel_bytes(&self) -> u64 {
        let levels = 0..self.shape.levels.min(u32::BITS);
        let surfaces =
            (0..self.aspects().len()).flat_map(|plane| levels.clone().map(move |level| self.unbound(plane, level)));
        let sizes = surfaces.map(|Surface { format, extent: [width, height, slices], samples, .. }| {
            let [columns, rows] = format.blocks([width, height]);
            [columns, rows, slices, samples].into_iter().map(u64::from).fold(format.bytes.into(), u64::saturating_mul)
        });
        sizes.fold(0, u64::saturating_add)
    }

    /// As `size`, without decoded texels.
    fn own_size(&self, plane: usize) -> u64 {
        let planes = if self.shape.disjoint { plane..plane + 1 } else { 0..self.aspects().len() };
        planes.map(|plane| self.levels_size(plane, self.shape.levels) as u64).sum()
    }

    /// What `vkGetImageSubresourceLayout` reports.
    pub fn subresource(&self, aspect: vk::ImageAspectFlags, level: u32, layer: u32) -> vk::SubresourceLayout {
        let plane = self.plane_of(aspect);
        let surface = self.unbound(plane, level);
        let depth = if self.is_3d() { surface.extent[2] as usize } else { 1 };
        vk::SubresourceLayout {
            offset: (self.start(plane, level) + layer as usize * surface.slice_pitch) as u64,
            size: (depth * surface.slice_pitch) as u64,
            row_pitch: surface.row_pitch as u64,
            array_pitch: surface.slice_pitch as u64,
            depth_pitch: surface.slice_pitch as u64,
        }
    }

    /// All slices of one level. `memory` is what was bound, by plane; only the first unless disjoint.
    pub fn surface<M: ByteRange>(&self, memory: &[M; 3], aspect: vk::ImageAspectFlags, level: u32) -> SurfaceIn<M> {
        let plane = self.plane_of(aspect);
        let surface = self.unbound(plane, level);
        let size = surface.slice_pitch * surface.extent[2] as usize;
        surface.map(|_| memory[self.binding_of(aspect)].slice(self.start(plane, level), size))
    }

    /// Which of the bound memories an aspect lies in. The offsets of `subresource` count from its start.
    pub fn binding_of(&self, aspect: vk::ImageAspectFlags) -> usize {
        if self.shape.disjoint { self.plane_of(aspect) } else { 0 }
    }

    pub(crate) fn is_3d(&self) -> bool {
        self.shape.kind == vk::ImageType::TYPE_3D
    }

    fn aspects(&self) -> &[vk::ImageAspectFlags] {
        self.shape.format.stored_aspects()
    }

    fn plane_of(&self, aspect: vk::ImageAspectFlags) -> usize {
        self.aspects().iter().position(|&stored| aspect.contains(stored)).unwrap_or(0)
    }

    fn start(&self, plane: usize, level: u32) -> usize {
        let earlier_planes = if self.shape.disjoint { 0 } else { plane };
        let plane_start: usize = (0..earlier_planes).map(|plane| self.levels_size(plane, self.shape.levels)).sum();
        plane_start + self.levels_size(plane, level)
    }

    fn levels_size(&self, plane: usize, levels: u32) -> usize {
        let surfaces = (0..levels).map(|level| self.unbound(plane, level));
        let sizes = surfaces.map(|surface| surface.slice_pitch * surface.extent[2] as usize);
        sizes.map(|size| size.next_multiple_of(Self::ALIGNMENT as usize)).sum()
    }

    fn unbound(&self, plane: usize, level: u32) -> Surface<'static> {
        let shape = &self.shape;
        let aspect = self.aspects().get(plane).copied().unwrap_or_default();
        let format = shape.format.of_aspect(aspect);
        let [width, height, depth] = shape.extent.map(|size| size.unbounded_shr(level).max(1));
        let [across, down] = shape.format.plane_divisors(aspect);
        let (width, height) = (width.div_ceil(across), height.div_ceil(down));
        let [columns, rows] = format.blocks([width, height]);
        let row_pitch = row_pitch(columns as usize, format.bytes.into());
        let sample_pitch = row_pitch.saturating_mul(rows as usize);
        Surface {
            memory: Span::EMPTY,
            format,
            extent: [width, height, if self.is_3d() { depth } else { shape.layers }],
            samples: shape.samples,
            row_pitch,
            slice_pitch: sample_pitch.saturating_mul(shape.samples as usize),
            sample_pitch,
        }
    }
}

/// Long rows start on cache lines, and never a multiple of 1 KiB apart: a column of such rows would crowd into a few
/// cache sets. The pitch never shrinks as the width grows, which Vulkan asks of memory requirements.
fn row_pitch(columns: usize, block_bytes: usize) -> usize {
    const LINE: usize = 64;
    const CROWDED: usize = 1024;
    let bytes = columns * block_bytes;
    if bytes < CROWDED || !block_bytes.is_power_of_two() {
        return bytes;
    }
    let aligned = bytes.next_multiple_of(LINE);
    if aligned.is_multiple_of(CROWDED) { aligned + LINE } else { aligned }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layout(format: &'static Format, extent: [u32; 3], levels: u32, layers: u32) -> ImageLayout {
        let kind = vk::ImageType::TYPE_2D;
        ImageLayout::new(ImageShape { format, kind, extent, levels, layers, samples: 1, disjoint: false })
    }

    #[test]
    fn subresources_of_every_format_are_disjoint_and_inside() {
        for format in Format::all() {
            let layout = layout(format, [518, 22, 1], 4, 3);
            let mut end = 0;
            for &aspect in format.stored_aspects() {
                for (level, layer) in (0..4).flat_map(|level| (0..3).map(move |layer| (level, layer))) {
                    let subresource = layout.subresource(aspect, level, layer);
                    assert!(subresource.offset >= end && subresource.size > 0, "{format:?}");
                    end = subresource.offset + subresource.size;
                }
            }
            assert!(end <= layout.size(0), "{format:?}");
        }
    }

    #[test]
    fn a_wider_image_never_needs_less_memory() {
        let format = Format::known(vk::Format::R8G8B8A8_UNORM);
        assert!((1..2100).map(|width| layout(format, [width, 9, 1], 1, 1).size(0)).is_sorted());
    }

    #[test]
    fn chroma_planes_of_420_are_half_the_size() {
        let layout = layout(Format::known(vk::Format::G8_B8R8_2PLANE_420_UNORM), [16, 8, 1], 1, 1);
        let chroma = layout.surface(&[Span::leak(192); 3], vk::ImageAspectFlags::PLANE_1, 0);
        assert_eq!((chroma.format.vk, chroma.extent, chroma.memory.len()), (vk::Format::R8G8_UNORM, [8, 4, 1], 64));
    }
}

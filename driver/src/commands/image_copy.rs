//! The regions of image copies, as transfers.

use crate::objects::image::{Image, bytes_in_buffer, each_aspect};
use ash::vk;
use gpu::{SurfaceLocation, Transfer};
use resources::{ResourceRange, SurfaceRef};
use texel::{ByteRange, SurfaceIn};

/// Where a region of a copy starts in an image.
#[derive(Clone, Copy)]
pub struct ImageRegionStart<'a> {
    pub image: &'a Image,
    pub layers: vk::ImageSubresourceLayers,
    pub offset: vk::Offset3D,
}

impl ImageRegionStart<'_> {
    /// Array layers and the depth of a 3D image are both slices.
    pub fn location(&self, aspect: vk::ImageAspectFlags) -> SurfaceLocation<ResourceRange> {
        let slice = if self.image.is_3d() { self.offset.z as u32 } else { self.layers.base_array_layer };
        let origin = [self.offset.x as u32, self.offset.y as u32, slice];
        SurfaceLocation { surface: self.image.surface(aspect, self.layers.mip_level), origin }
    }

    pub fn extent(&self, extent: vk::Extent3D) -> [u32; 3] {
        let layers = self.image.layer_count(self.layers.base_array_layer, self.layers.layer_count);
        [extent.width, extent.height, if self.image.is_3d() { extent.depth } else { layers }]
    }

    /// The locations of each aspect, paired with those of another image.
    pub fn pairs(
        self,
        to: Self,
    ) -> impl Iterator<Item = (SurfaceLocation<ResourceRange>, SurfaceLocation<ResourceRange>)> {
        let aspects = each_aspect(self.layers.aspect_mask).zip(each_aspect(to.layers.aspect_mask));
        aspects.map(move |(source, target)| (self.location(source), to.location(target)))
    }
}

/// `memory` gives what the transfers know an image's memory by.
pub fn between_images<'a, M: ByteRange>(
    source: &'a Image,
    target: &'a Image,
    region: &vk::ImageCopy2,
    memory: impl Fn(ResourceRange) -> M + Copy,
) -> impl Iterator<Item = Transfer<M>> {
    let from = ImageRegionStart { image: source, layers: region.src_subresource, offset: region.src_offset };
    let to = ImageRegionStart { image: target, layers: region.dst_subresource, offset: region.dst_offset };
    let extent = from.extent(region.extent);
    let decoded = target.decoded_surface(region.dst_subresource.mip_level);
    from.pairs(to).flat_map(move |(from, to)| {
        copy(from.map(memory), to.map(memory), extent, decoded.map(|decoded| decoded.map(memory)))
    })
}

/// `decoded` is where the target's decoded texels are kept.
fn copy<M: ByteRange>(
    from: SurfaceLocation<M>,
    to: SurfaceLocation<M>,
    extent: [u32; 3],
    decoded: Option<SurfaceIn<M>>,
) -> impl Iterator<Item = Transfer<M>> {
    let [columns, rows] = from.surface.format.blocks([extent[0], extent[1]]);
    let decode = decoded.map(|decoded| Transfer::Decode { from: to, to: decoded, blocks: [columns, rows, extent[2]] });
    std::iter::once(Transfer::Copy { from, to, extent }).chain(decode)
}

#[derive(Clone, Copy)]
pub enum Direction {
    ToImage,
    FromImage,
}

/// A region of an image, and how a buffer lays it out.
#[derive(Clone, Copy, Debug)]
pub struct BufferRegion {
    location: SurfaceLocation<ResourceRange>,
    decoded: Option<SurfaceRef>,
    extent: [u32; 3],
    /// Texels in a row and rows in a slice; zero where they are tightly packed.
    pitch: [u32; 2],
}

impl BufferRegion {
    pub fn new(start: ImageRegionStart, extent: vk::Extent3D, pitch: [u32; 2]) -> BufferRegion {
        let decoded = start.image.decoded_surface(start.layers.mip_level);
        BufferRegion {
            location: start.location(start.layers.aspect_mask),
            decoded,
            extent: start.extent(extent),
            pitch,
        }
    }

    /// Another rectangle of the same slices, or `None` if it does not lie in the image.
    pub fn moved(mut self, corner: [u32; 2], size: [u32; 2], pitch: [u32; 2]) -> Option<BufferRegion> {
        self.location.origin[..2].copy_from_slice(&corner);
        self.extent[..2].copy_from_slice(&size);
        let fits = |axis: usize| corner[axis].saturating_add(size[axis]) <= self.location.surface.extent[axis];
        (fits(0) && fits(1)).then_some(BufferRegion { pitch, ..self })
    }

    /// From the first block of the region to the end of its last.
    pub fn bytes_in_buffer(&self) -> usize {
        bytes_in_buffer(self.location.surface.format, self.extent, self.pitch)
    }

    /// `memory` is as for `between_images`.
    pub fn transfers<M: ByteRange>(
        &self,
        buffer: M,
        direction: Direction,
        memory: impl Fn(ResourceRange) -> M + Copy,
    ) -> impl Iterator<Item = Transfer<M>> {
        let [row_length, image_height] = self.pitch;
        let surface = SurfaceIn::of_buffer(buffer, self.location.surface.format, self.extent, row_length, image_height);
        let buffer = SurfaceLocation { surface, origin: [0; 3] };
        match direction {
            Direction::ToImage => {
                copy(buffer, self.location.map(memory), self.extent, self.decoded.map(|decoded| decoded.map(memory)))
            }
            Direction::FromImage => copy(self.location.map(memory), buffer, self.extent, None),
        }
    }
}

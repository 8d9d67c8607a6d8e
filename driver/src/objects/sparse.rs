//! What sparse buffers and images need of memory, and the binds of their pages.

use crate::{
    context::Context,
    ffi::{Error, Object, Result, Valid, require},
    objects::memory::Binding,
};
use ash::vk;
use resources::{Block, PageBind, ResourceId, Sparse};
use std::{ops::Range, sync::Arc};
use texel::{Format, PAGE_BYTES, TiledPlane};

const PAGE: u64 = PAGE_BYTES as u64;

/// The pages of a sparse buffer or image.
#[derive(Clone)]
pub struct SparsePages {
    pub id: ResourceId,
    pub block: Arc<Block>,
}

impl SparsePages {
    /// Registers a new sparse block as a resource of `len` bytes.
    pub fn new(context: &Context, block: std::io::Result<Block>, len: u64) -> Result<(SparsePages, Binding)> {
        let block = Arc::new(block.map_err(|error| {
            let cause = format!("cannot reserve addresses for a sparse resource of {len} bytes: {error}");
            Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, cause)
        })?);
        let binding = Binding::of_sparse(&context.resources, block.clone(), len as usize);
        Ok((SparsePages { id: binding.registration.id(), block }, binding))
    }

    pub fn sparse(&self) -> &Sparse {
        self.block.as_sparse().expect("the block is sparse")
    }

    /// A bind by offsets in the resource. Its size is rounded up to whole pages.
    pub fn opaque_bind(&self, bind: &Valid<vk::SparseMemoryBind>) -> Result<PageBind> {
        let (offset, size, pages) = (bind.resource_offset, bind.size, self.sparse().page_count() as u64);
        require(offset.is_multiple_of(PAGE) && offset.saturating_add(size) <= pages * PAGE, || {
            format!(
                "{size} bytes at offset {offset} are not whole pages of a sparse resource of {} bytes",
                pages * PAGE
            )
        })?;
        page_bind((offset / PAGE) as usize..(offset + size).div_ceil(PAGE) as usize, bind.memory(), bind.memory_offset)
    }

    /// Adds a bind for each row of tiles in a box of an image.
    pub fn add_tile_binds(&self, bind: &Valid<vk::SparseImageMemoryBind>, binds: &mut Vec<PageBind>) -> Result {
        let vk::ImageSubresource { aspect_mask, mip_level, array_layer } = bind.subresource;
        let planes = self.sparse().layout().map_or(&[][..], |layout| &layout.planes);
        let plane = planes.iter().find(|plane| aspect_mask.contains(plane.aspect));
        let plane =
            plane.ok_or_else(|| Error::invalid("the image lacks sparse residency, or the aspect that is bound"))?;
        let (offset, extent) = (bind.offset, bind.extent);
        let no_tiles = || {
            Error::invalid(format!("level {mip_level} of layer {array_layer} has no tiles at {offset:?} of {extent:?}"))
        };
        let [columns, rows, slices] =
            [(offset.x, extent.width, 0), (offset.y, extent.height, 1), (offset.z, extent.depth, 2)].map(
                |(start, size, axis)| tiles_along(start as u32, size, plane.granularity[axis]).ok_or_else(no_tiles),
            );
        let (columns, rows, mut memory_offset) = (columns?, rows?, bind.memory_offset);
        for (row, slice) in slices?.flat_map(|slice| rows.clone().map(move |row| (row, slice))) {
            let page = |column| {
                plane.page_of(mip_level, [column, row, slice.saturating_add(array_layer)]).ok_or_else(no_tiles)
            };
            let pages = page(columns.start)?..page(columns.end - 1)? + 1;
            platform::allocation::push(binds, page_bind(pages, bind.memory(), memory_offset)?);
            memory_offset = memory_offset.saturating_add(columns.len() as u64 * PAGE);
        }
        Ok(())
    }
}

/// The tiles that some texels cover. `None` unless there are some, and the first starts a tile.
fn tiles_along(start: u32, size: u32, tile: u32) -> Option<Range<u32>> {
    let end = start.checked_add(size)?;
    (size != 0 && start.is_multiple_of(tile)).then(|| start / tile..end.div_ceil(tile))
}

fn page_bind(pages: Range<usize>, memory: Option<&Object<vk::DeviceMemory>>, offset: u64) -> Result<PageBind> {
    let (source, len) = (memory.map(|memory| (memory.block().clone(), offset as usize)), pages.len() * PAGE_BYTES);
    require(source.as_ref().is_none_or(|(block, offset)| block.can_back(*offset, len)), || {
        format!("the memory is external, or {len} bytes at offset {offset} are not whole pages of it")
    })?;
    Ok(PageBind { pages, source })
}

/// Of one aspect of a format. `None` if its images cannot be partly resident.
pub fn format_properties(
    format: &'static Format,
    aspect_mask: vk::ImageAspectFlags,
    kind: vk::ImageType,
    samples: u32,
) -> Option<vk::SparseImageFormatProperties> {
    let stored = format.of_aspect(aspect_mask);
    let [columns, rows, depth] =
        texel::tile_shape(stored, kind, samples).filter(|_| !format.needs_ycbcr_conversion())?;
    let (width, height) = (columns * u32::from(stored.block[0]), rows * u32::from(stored.block[1]));
    let image_granularity = vk::Extent3D { width, height, depth };
    Some(vk::SparseImageFormatProperties { aspect_mask, image_granularity, ..Default::default() })
}

pub fn plane_requirements(plane: &TiledPlane) -> vk::SparseImageMemoryRequirements {
    let [width, height, depth] = plane.granularity;
    let properties = vk::SparseImageFormatProperties::default().aspect_mask(plane.aspect);
    vk::SparseImageMemoryRequirements {
        format_properties: properties.image_granularity(vk::Extent3D { width, height, depth }),
        image_mip_tail_first_lod: plane.first_tail_level,
        image_mip_tail_size: plane.tail.len() as u64,
        image_mip_tail_offset: plane.tail.start as u64,
        image_mip_tail_stride: plane.layer_pitch as u64,
    }
}

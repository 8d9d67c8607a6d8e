//! Images: their layout in memory, and what is bound to them.

use crate::{
    context::{Context, heap, limits::SPARSE_ADDRESS_SPACE},
    ffi::{Enumeration, Error, Result, Valid, require},
    objects::{
        memory::{self, Binding, Memory, Owner},
        sparse::{self, SparsePages},
    },
};
use ash::vk::{self, Handle, ImageAspectFlags as Aspects};
use resources::{Block, Label, ResourceRange, SurfaceRef};
use std::sync::OnceLock;
use texel::{Format, ImageLayout, ImageShape, Span, Surface, TiledLayout};

/// `maxResourceSize`. Any image that the heap can hold can be made.
pub fn max_image_bytes() -> u64 {
    heap::size().max(1 << 32)
}

pub struct Image {
    /// Commands name the parts of a partly resident image by this too, though its texels lie elsewhere.
    pub layout: ImageLayout,
    /// Where the texels lie, if the image is partly resident.
    pub tiled: Option<TiledLayout>,
    /// A sparse image is bound to these from the start.
    pub sparse: Option<SparsePages>,
    /// The layers that a barrier names may be slices of this 3D image.
    has_slices_as_layers: bool,
    /// The application may read and write its texels through a mapping.
    is_linear: bool,
    /// By plane; only the first unless the image is disjoint.
    memory: [OnceLock<Binding>; 3],
}

pub fn known_format(format: vk::Format) -> Result<&'static Format> {
    let unknown = || Error::new(vk::Result::ERROR_FORMAT_NOT_SUPPORTED, format!("format {format:?} is not supported"));
    Format::get(format).ok_or_else(unknown)
}

pub fn each_aspect(mask: Aspects) -> impl Iterator<Item = Aspects> {
    let all = [Aspects::COLOR, Aspects::DEPTH, Aspects::STENCIL, Aspects::PLANE_0, Aspects::PLANE_1, Aspects::PLANE_2];
    all.into_iter().filter(move |&aspect| mask.contains(aspect))
}

/// The bytes from the first block of a region to the end of its last.
pub fn bytes_in_buffer(format: &'static Format, extent: [u32; 3], [row_length, image_height]: [u32; 2]) -> usize {
    let surface = Surface::of_buffer(Span::EMPTY, format, extent, row_length, image_height);
    let blocks = |axis: usize| extent[axis].div_ceil(format.block[axis].into()) as usize;
    (extent[2] as usize).saturating_sub(1) * surface.slice_pitch
        + blocks(1).saturating_sub(1) * surface.row_pitch
        + blocks(0) * usize::from(format.bytes)
}

pub fn plane_index(aspect: Aspects) -> usize {
    match aspect {
        Aspects::PLANE_1 => 1,
        Aspects::PLANE_2 => 2,
        _ => 0,
    }
}

impl Image {
    pub fn new(shape: ImageShape) -> Image {
        Image {
            layout: ImageLayout::new(shape),
            tiled: None,
            sparse: None,
            has_slices_as_layers: false,
            is_linear: false,
            memory: Default::default(),
        }
    }

    fn described_by(info: &vk::ImageCreateInfo) -> Result<Image> {
        let mut image = Image::new(ImageShape {
            format: known_format(info.format)?,
            kind: info.image_type,
            extent: [info.extent.width, info.extent.height, info.extent.depth],
            levels: info.mip_levels,
            layers: info.array_layers,
            samples: info.samples.as_raw(),
            disjoint: info.flags.contains(vk::ImageCreateFlags::DISJOINT),
        });
        image.has_slices_as_layers = info.flags.contains(vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE);
        image.is_linear = info.tiling == vk::ImageTiling::LINEAR;
        let (bytes, is_partly_resident) =
            (image.layout.texel_bytes(), info.flags.contains(vk::ImageCreateFlags::SPARSE_RESIDENCY));
        if is_partly_resident {
            require_size(bytes, SPARSE_ADDRESS_SPACE)?;
            let tiled = TiledLayout::new(&image.layout).filter(|_| !image.shape().format.needs_ycbcr_conversion());
            let cause = || format!("a {:?} image of {:?} cannot be partly resident", info.image_type, info.format);
            image.tiled = Some(tiled.ok_or_else(|| Error::new(vk::Result::ERROR_FORMAT_NOT_SUPPORTED, cause()))?);
        }
        // Only copies can give such an image its contents, if it is compressed.
        image.layout.keeps_decoded = !is_partly_resident
            && info.tiling == vk::ImageTiling::OPTIMAL
            && info.initial_layout == vk::ImageLayout::UNDEFINED
            && info.usage.contains(vk::ImageUsageFlags::SAMPLED)
            && !info.flags.contains(vk::ImageCreateFlags::BLOCK_TEXEL_VIEW_COMPATIBLE);
        Ok(image)
    }

    pub fn shape(&self) -> &ImageShape {
        &self.layout.shape
    }

    pub fn is_3d(&self) -> bool {
        self.shape().kind == vk::ImageType::TYPE_3D
    }

    /// By plane. A plane that is not bound is empty.
    pub fn memory(&self) -> [ResourceRange; 3] {
        self.memory.each_ref().map(|plane| plane.get().map(Binding::range).unwrap_or_default())
    }

    pub fn bind(&self, handle: vk::Image, name: Option<String>, plane: usize, memory: &Memory, offset: u64) -> Result {
        let owner = Owner { kind: "VkImage", handle: handle.as_raw(), name, is_linear: self.is_linear };
        let bound = self.memory[plane].set(memory.bind(owner, offset, self.layout.size(plane)));
        bound.map_err(|_| Error::invalid("the image is already bound, or sparse"))
    }

    pub fn destroy(&self, label: Label) {
        self.memory.iter().filter_map(OnceLock::get).for_each(|plane| plane.registration.destroy(label.clone()));
    }

    /// All slices of one level of one aspect.
    pub fn surface(&self, aspect: Aspects, level: u32) -> SurfaceRef {
        self.layout.surface(&self.memory(), aspect, level)
    }

    /// All slices of one level of the decoded texels, if they are kept.
    pub fn decoded_surface(&self, level: u32) -> Option<SurfaceRef> {
        Some(self.layout.decoded()?.surface(&self.layout.decoded_memory(&self.memory()), Aspects::COLOR, level))
    }

    /// Gives `VK_REMAINING_ARRAY_LAYERS` its meaning.
    pub fn layer_count(&self, first: u32, count: u32) -> u32 {
        count.min(self.shape().layers.saturating_sub(first))
    }

    /// Gives `VK_REMAINING_MIP_LEVELS` its meaning.
    pub fn levels(&self, range: &vk::ImageSubresourceRange) -> std::ops::Range<u32> {
        range.base_mip_level..range.base_mip_level.saturating_add(range.level_count).min(self.shape().levels)
    }

    /// What a barrier names: a surface for each aspect of each level, and for the decoded texels.
    pub fn subresources(&self, range: vk::ImageSubresourceRange) -> impl Iterator<Item = SurfaceRef> {
        // The colour aspect stands for all the planes.
        let is_named = move |aspect: &&Aspects| range.aspect_mask.intersects(**aspect | Aspects::COLOR);
        let aspects = self.shape().format.stored_aspects().iter().filter(is_named);
        let of_level = move |level| {
            aspects.clone().map(move |&aspect| self.surface(aspect, level)).chain(self.decoded_surface(level))
        };
        let is_whole = self.is_3d() && !self.has_slices_as_layers;
        let named = move |level: SurfaceRef| {
            if is_whole { level } else { level.slices(range.base_array_layer, range.layer_count) }
        };
        self.levels(&range).flat_map(of_level).map(named)
    }

    fn size_of(&self, plane: Aspects) -> u64 {
        let linear = || self.layout.size(if self.shape().disjoint { plane_index(plane) } else { 0 });
        self.tiled.as_ref().map_or_else(linear, |tiled| tiled.size as u64)
    }

    fn requirements(&self, plane: Aspects) -> vk::MemoryRequirements {
        memory::requirements(self.size_of(plane), self.sparse.is_some())
    }

    fn sparse_requirements(&self) -> impl Iterator<Item = vk::SparseImageMemoryRequirements> {
        self.tiled.iter().flat_map(|tiled| &tiled.planes).map(sparse::plane_requirements)
    }

    fn write_layout(&self, which: &vk::ImageSubresource, out: &mut Valid<vk::SubresourceLayout2KHR>) {
        out.set_subresource_layout(self.layout.subresource(which.aspect_mask, which.mip_level, which.array_layer));
        if let Some(raw_copy) = out.next_mut::<vk::SubresourceHostMemcpySizeEXT>() {
            let SurfaceRef { format, extent: [width, height, slices], .. } =
                self.surface(which.aspect_mask, which.mip_level);
            let extent = [width, height, if self.is_3d() { slices } else { 1 }];
            raw_copy.set_size(bytes_in_buffer(format, extent, [0, 0]) as u64);
        }
    }
}

fn is_sparse(info: &vk::ImageCreateInfo) -> bool {
    info.flags.intersects(vk::ImageCreateFlags::SPARSE_BINDING | vk::ImageCreateFlags::SPARSE_RESIDENCY)
}

fn require_size(size: u64, most: u64) -> Result {
    if size > most {
        let cause = format!("{size} bytes are more than maxResourceSize, {most}");
        return Err(Error::new(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, cause));
    }
    Ok(())
}

pub fn create_image(context: &Context, info: &Valid<vk::ImageCreateInfo>) -> Result<Image> {
    let mut image = Image::described_by(info)?;
    if image.tiled.is_none() {
        require_size(image.layout.texel_bytes(), max_image_bytes())?;
    }
    if is_sparse(info) {
        require(!image.shape().disjoint, || "a sparse image cannot be disjoint".into())?;
        let len = image.layout.size(0);
        let block = image.tiled.clone().map_or_else(|| Block::sparse(len as usize, false), Block::tiled);
        let (pages, binding) = SparsePages::new(context, block, len)?;
        (image.sparse, image.memory[0]) = (Some(pages), binding.into());
    }
    Ok(image)
}

pub fn get_image_memory_requirements(_: &Context, image: &Image, out: &mut vk::MemoryRequirements) {
    *out = image.requirements(Aspects::NONE);
}

pub fn get_image_memory_requirements2(
    _: &Context,
    info: &Valid<vk::ImageMemoryRequirementsInfo2>,
    out: &mut Valid<vk::MemoryRequirements2>,
) {
    let plane = info.next::<vk::ImagePlaneMemoryRequirementsInfo>().map_or(Aspects::NONE, |plane| plane.plane_aspect);
    memory::write_requirements(info.image().requirements(plane), out);
}

pub fn get_device_image_memory_requirements(
    _: &Context,
    info: &Valid<vk::DeviceImageMemoryRequirements>,
    out: &mut Valid<vk::MemoryRequirements2>,
) {
    let size = Image::described_by(info.create_info()).map_or(0, |image| image.size_of(info.plane_aspect));
    memory::write_requirements(memory::requirements(size, is_sparse(info.create_info())), out);
}

pub fn get_image_subresource_layout(
    _: &Context,
    image: &Image,
    which: &vk::ImageSubresource,
    out: &mut vk::SubresourceLayout,
) {
    *out = image.layout.subresource(which.aspect_mask, which.mip_level, which.array_layer);
}

pub fn get_image_subresource_layout2(
    _: &Context,
    image: &Image,
    which: &Valid<vk::ImageSubresource2KHR>,
    out: &mut Valid<vk::SubresourceLayout2KHR>,
) {
    image.write_layout(&which.image_subresource, out);
}

pub fn get_device_image_subresource_layout(
    _: &Context,
    info: &Valid<vk::DeviceImageSubresourceInfoKHR>,
    out: &mut Valid<vk::SubresourceLayout2KHR>,
) {
    if let Ok(image) = Image::described_by(info.create_info()) {
        image.write_layout(&info.subresource().image_subresource, out);
    }
}

pub fn get_image_sparse_memory_requirements(
    _: &Context,
    image: &Image,
    out: Enumeration<vk::SparseImageMemoryRequirements>,
) {
    let _ = out.fill(image.sparse_requirements());
}

pub fn get_image_sparse_memory_requirements2(
    _: &Context,
    info: &Valid<vk::ImageSparseMemoryRequirementsInfo2>,
    out: Enumeration<Valid<vk::SparseImageMemoryRequirements2>>,
) {
    let _ = out.fill_with(info.image().sparse_requirements(), |out, plane| out.set_memory_requirements(plane));
}

pub fn get_device_image_sparse_memory_requirements(
    _: &Context,
    info: &Valid<vk::DeviceImageMemoryRequirements>,
    out: Enumeration<Valid<vk::SparseImageMemoryRequirements2>>,
) {
    let image = Image::described_by(info.create_info());
    let _ = out
        .fill_with(image.iter().flat_map(Image::sparse_requirements), |out, plane| out.set_memory_requirements(plane));
}

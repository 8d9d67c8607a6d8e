//! Image views, as shaders and as attachments see them.

use crate::{
    context::Context,
    ffi::{Result, Valid},
    objects::image::{Image, known_format},
};
use ash::vk::{self, ImageAspectFlags as Aspects};
use resources::{Label, OwnedView, Registration, Resource, ResourceId, ResourceRange, SurfaceRef};
use texel::{View, ViewShape};

pub struct ImageView {
    whole: Registration,
    /// VK_EXT_image_sliced_view_of_3d narrows only storage descriptors.
    sliced: Option<Registration>,
    pub target: AttachmentSurfaces,
}

/// The first level of a view, by aspect. An attachment has all aspects of its image, whatever the view's mask says.
#[derive(Clone, Copy, Debug, Default)]
pub struct AttachmentSurfaces {
    color: Option<SurfaceRef>,
    depth: Option<SurfaceRef>,
    stencil: Option<SurfaceRef>,
}

impl AttachmentSurfaces {
    pub fn surface(&self, aspect: Aspects) -> Option<SurfaceRef> {
        match aspect {
            Aspects::DEPTH => self.depth,
            Aspects::STENCIL => self.stencil,
            _ => self.color,
        }
    }

    /// The surfaces are named through `view`, so that they are lost with it.
    fn new(image: &Image, view: ResourceId, shape: &ViewShape) -> AttachmentSurfaces {
        let (range, memory) = (&shape.range, [ResourceRange { id: view, offset: 0, len: usize::MAX }; 3]);
        let surface = |aspect| {
            image
                .layout
                .surface(&memory, aspect, range.base_mip_level)
                .slices(range.base_array_layer, range.layer_count)
        };
        let format = image.shape().format;
        if format.aspects.intersects(Aspects::DEPTH | Aspects::STENCIL) {
            let of = |aspect| format.aspects.contains(aspect).then(|| surface(aspect));
            return AttachmentSurfaces { color: None, depth: of(Aspects::DEPTH), stencil: of(Aspects::STENCIL) };
        }
        if shape.format.planes() > 1 {
            return AttachmentSurfaces::default();
        }
        AttachmentSurfaces { color: Some(surface(range.aspect_mask).viewed_as(shape.format)), ..Default::default() }
    }
}

impl ImageView {
    pub fn for_descriptor(&self, kind: vk::DescriptorType) -> ResourceId {
        self.sliced.as_ref().filter(|_| kind == vk::DescriptorType::STORAGE_IMAGE).unwrap_or(&self.whole).id()
    }

    /// The sliced view is lost with the whole.
    pub fn destroy(&self, label: Label) {
        self.whole.destroy(label);
    }
}

/// Narrows the layers of a range, which may be `REMAINING`, to depth slices that its first level has.
fn with_slices(image: &Image, range: vk::ImageSubresourceRange, first: u32, count: u32) -> vk::ImageSubresourceRange {
    let depth = (image.shape().extent[2] >> range.base_mip_level).max(1);
    range.base_array_layer(first).layer_count(count.min(depth.saturating_sub(first)))
}

pub fn create_image_view(context: &Context, info: &Valid<vk::ImageViewCreateInfo>) -> Result<ImageView> {
    let image = info.image();
    let is_3d_view = info.view_type == vk::ImageViewType::TYPE_3D;
    let range = info.subresource_range.level_count(image.levels(&info.subresource_range).len() as u32);
    let range = match image.is_3d() && !is_3d_view {
        true => with_slices(image, range, range.base_array_layer, range.layer_count),
        false => range.layer_count(image.layer_count(range.base_array_layer, range.layer_count)),
    };
    let shape = ViewShape {
        kind: info.view_type,
        format: known_format(info.format)?,
        components: info.components,
        range,
        sliced: false,
        min_lod: info.next::<vk::ImageViewMinLodCreateInfoEXT>().map_or(0.0, |limit| limit.min_lod),
        ycbcr: info.next::<vk::SamplerYcbcrConversionInfo>().map(|ycbcr| **ycbcr.conversion()),
    };
    let _environment = simd::FloatEnvironment::enter();
    let planes = image.memory().map(|plane| plane.id);
    let register = |shape: ViewShape, parents: &[ResourceId]| {
        let memory = planes.map(|plane| context.resources.bytes_of(plane));
        let bytes = memory[image.layout.binding_of(range.aspect_mask)].clone();
        let view = match &image.tiled {
            Some(tiled) => OwnedView::of_range(bytes.clone(), |bytes| {
                let pages = bytes.as_sparse().map(|sparse| sparse.pages()).unwrap_or_default();
                View::of_tiled_image(&image.layout, tiled, pages, &shape)
            }),
            None => OwnedView::new(memory, |memory| View::of_image(&image.layout, memory, &shape)),
        };
        context.resources.insert(Resource::View { view, bytes }, parents)
    };
    let whole = register(shape, &planes);
    let sliced = info.next::<vk::ImageViewSlicedCreateInfoEXT>().filter(|_| is_3d_view).map(|slices| {
        let range = with_slices(image, range, slices.slice_offset, slices.slice_count);
        register(ViewShape { range, sliced: true, ..shape }, &[whole.id()])
    });
    // As an attachment, a 3D view has all of its depth as layers.
    let layers = if is_3d_view { with_slices(image, range, 0, u32::MAX) } else { range };
    Ok(ImageView {
        target: AttachmentSurfaces::new(image, whole.id(), &ViewShape { range: layers, ..shape }),
        whole,
        sliced,
    })
}

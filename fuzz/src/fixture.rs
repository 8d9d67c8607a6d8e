//! What fuzzed shaders have bound. Each piece of memory ends at a page that faults, and is filled with words that
//! would fault as pointers. Every descriptor is of every type, so that a shader may take it for any.

use crate::guard_pages::guarded;
use ash::vk::{self, Format as Named, ImageViewType as Kind};
use resources::{
    BlockRange, BoundSet, Descriptor, DescriptorRange, OwnedView, Pinned, Registration, Resource, ResourceRange,
    ResourceTable,
};
use spirv_exec::{Bindings, MAX_SETS};
use std::sync::Arc;
use texel::{Format, ImageLayout, ImageShape, Sampler, View, ViewShape};

/// In each table. The last is null.
pub const DESCRIPTORS: u32 = IMAGES.len() as u32 + 2;

struct Image {
    format: Named,
    kind: Kind,
    /// The third is the depth of a 3D image, and the layers of any other.
    extent: [u32; 3],
    levels: u32,
    samples: u32,
}

const IMAGES: [Image; 11] = [
    Image { format: Named::R8G8B8A8_UNORM, kind: Kind::TYPE_2D, extent: [8, 8, 1], levels: 4, samples: 1 },
    Image { format: Named::R32_UINT, kind: Kind::TYPE_2D, extent: [5, 3, 1], levels: 1, samples: 1 },
    Image { format: Named::D16_UNORM, kind: Kind::TYPE_2D_ARRAY, extent: [4, 4, 2], levels: 2, samples: 1 },
    Image { format: Named::R16G16B16A16_SFLOAT, kind: Kind::CUBE, extent: [4, 4, 6], levels: 3, samples: 1 },
    Image { format: Named::R8G8B8A8_SRGB, kind: Kind::CUBE_ARRAY, extent: [2, 2, 12], levels: 1, samples: 1 },
    Image { format: Named::R32G32B32A32_SFLOAT, kind: Kind::TYPE_3D, extent: [3, 2, 4], levels: 2, samples: 1 },
    Image { format: Named::R8_SNORM, kind: Kind::TYPE_1D_ARRAY, extent: [7, 1, 3], levels: 1, samples: 1 },
    Image { format: Named::R8G8B8A8_UNORM, kind: Kind::TYPE_2D, extent: [4, 4, 1], levels: 1, samples: 4 },
    Image { format: Named::BC1_RGB_UNORM_BLOCK, kind: Kind::TYPE_2D, extent: [6, 5, 1], levels: 3, samples: 1 },
    Image { format: Named::R64_UINT, kind: Kind::TYPE_2D, extent: [3, 3, 1], levels: 1, samples: 1 },
    Image { format: Named::S8_UINT, kind: Kind::TYPE_2D, extent: [1, 1, 1], levels: 1, samples: 1 },
];

/// The descriptors, memory and push constants of every run on one thread.
pub struct Fixture {
    resources: Pinned,
    descriptors: Vec<Descriptor>,
    sets: Vec<BoundSet>,
    push_constants: Vec<u32>,
    /// What shaders may write. The first has a device address.
    memory: Vec<BlockRange>,
    _registrations: Vec<Registration>,
}

/// Runs `action` on fresh contents.
pub fn with(action: impl FnOnce(&Fixture)) {
    thread_local!(static FIXTURE: Fixture = Fixture::new());
    FIXTURE.with(|fixture| {
        let address = fixture.memory[0].span().as_ptr() as u64;
        for memory in fixture.memory.iter().map(BlockRange::span) {
            let words = (0..memory.len().div_ceil(4) as u32).map(|index| index % 7 + 1);
            memory.write_bytes(0, bytemuck::cast_slice(&words.collect::<Vec<_>>()));
            memory.write(8, address);
        }
        action(fixture);
    })
}

fn image(Image { format, kind, extent: [width, height, slices], levels, samples }: Image) -> (OwnedView, BlockRange) {
    let format = Format::get(format).unwrap();
    let (dimensions, depth, layers) =
        if kind == Kind::TYPE_3D { (vk::ImageType::TYPE_3D, slices, 1) } else { (vk::ImageType::TYPE_2D, 1, slices) };
    let extent = [width, height, depth];
    let layout =
        ImageLayout::new(ImageShape { format, kind: dimensions, extent, levels, layers, samples, disjoint: false });
    let range = vk::ImageSubresourceRange { level_count: levels, layer_count: layers, ..Default::default() };
    let (range, components) = (range.aspect_mask(format.aspects), Default::default());
    let memory = guarded(layout.size(0) as usize);
    let shape = ViewShape { kind, format, components, range, sliced: false, min_lod: 0.0, ycbcr: None };
    (OwnedView::new([(); 3].map(|()| memory.clone()), |memory| View::of_image(&layout, memory, &shape)), memory)
}

fn sampler(number: usize) -> Sampler {
    let choice = |period: usize| (number % period) as i32;
    Sampler {
        mag_filter: vk::Filter::from_raw(1 - choice(2)),
        min_filter: vk::Filter::from_raw(1 - choice(2)),
        mipmap_mode: vk::SamplerMipmapMode::from_raw(choice(3).min(1)),
        address_modes: [vk::SamplerAddressMode::from_raw(choice(5)); 3],
        max_lod: 8.0,
        max_anisotropy: if choice(4) == 2 { 4.0 } else { 1.0 },
        compare: (choice(3) == 2).then_some(vk::CompareOp::LESS),
        unnormalized: choice(6) == 1,
        ..Default::default()
    }
}

impl Fixture {
    fn new() -> Fixture {
        let (table, texels) = (Arc::<ResourceTable>::default(), guarded(40));
        let format = Format::get(Named::R32_SINT).unwrap();
        let texel_buffer =
            OwnedView::new([(); 3].map(|()| texels.clone()), |[memory, ..]| View::of_buffer(*memory, format));
        let views = IMAGES.into_iter().map(image).chain([(texel_buffer, texels)]);
        let (mut descriptors, mut memory, mut registrations) = (vec![], vec![], vec![]);
        for (number, (view, texels)) in views.enumerate() {
            let bytes = guarded([1024, 256, 20, 132][number % 4]);
            memory.extend([bytes.clone(), texels]);
            let [view, sampler] = [Resource::View { view, bytes }, Resource::Sampler(sampler(number))]
                .map(|resource| table.insert(resource, &[]));
            let resource = ResourceRange { id: view.id(), offset: 0, len: usize::MAX };
            descriptors.push(Descriptor { resource, sampler: sampler.id() });
            registrations.extend([view, sampler]);
        }
        registrations.push(table.insert_addressable(memory[0].clone()));
        descriptors.push(Descriptor::default());
        let all = DescriptorRange { first: 0, count: DESCRIPTORS };
        let set = BoundSet { descriptors: all, dynamic_buffers: all, ..Default::default() };
        Fixture {
            resources: table.pin(),
            descriptors,
            sets: vec![set; MAX_SETS],
            push_constants: (1..=64).collect(),
            memory,
            _registrations: registrations,
        }
    }

    pub fn bindings(&self) -> Bindings<'_> {
        let push_constants = bytemuck::cast_slice(&self.push_constants);
        Bindings { resources: &self.resources, sets: &self.sets, descriptors: &self.descriptors, push_constants }
    }
}

//! What fuzzed shaders have bound. Each piece of memory ends at a page that faults, and is filled with words that
//! would fault as pointers. Every descriptor is of every type, so that a shader may take it for any.

use ash::vk::{self, Format as Named, ImageViewType as Kind};
use resources::{
    Block, BlockRange, BoundSet, Descriptor, DescriptorRange, OwnedView, Pinned, Registration, Resource, ResourceRange,
    ResourceTable,
};
use spirv_exec::{Bindings, MAX_SETS};
use std::sync::Arc;
use texel::{Format, ImageLayout, ImageShape, Sampler, View, ViewShape};

/// In each table. The last is null.
pub const DESCRIPTORS: u32 = IMAGES.len() as u32 + 2;

/// With their extent, levels and samples.
const IMAGES: [(Named, Kind, [u32; 3], u32, u32); 11] = [
    (Named::R8G8B8A8_UNORM, Kind::TYPE_2D, [8, 8, 1], 4, 1),
    (Named::R32_UINT, Kind::TYPE_2D, [5, 3, 1], 1, 1),
    (Named::D16_UNORM, Kind::TYPE_2D_ARRAY, [4, 4, 2], 2, 1),
    (Named::R16G16B16A16_SFLOAT, Kind::CUBE, [4, 4, 6], 3, 1),
    (Named::R8G8B8A8_SRGB, Kind::CUBE_ARRAY, [2, 2, 12], 1, 1),
    (Named::R32G32B32A32_SFLOAT, Kind::TYPE_3D, [3, 2, 4], 2, 1),
    (Named::R8_SNORM, Kind::TYPE_1D_ARRAY, [7, 1, 3], 1, 1),
    (Named::R8G8B8A8_UNORM, Kind::TYPE_2D, [4, 4, 1], 1, 4),
    (Named::BC1_RGB_UNORM_BLOCK, Kind::TYPE_2D, [6, 5, 1], 3, 1),
    (Named::R64_UINT, Kind::TYPE_2D, [3, 3, 1], 1, 1),
    (Named::S8_UINT, Kind::TYPE_2D, [1, 1, 1], 1, 1),
];

pub struct World {
    resources: Pinned,
    descriptors: Vec<Descriptor>,
    sets: Vec<BoundSet>,
    push_constants: Vec<u32>,
    /// What shaders may write. The first has a device address.
    memory: Vec<BlockRange>,
    _registrations: Vec<Registration>,
}

/// Runs `action` on fresh contents.
pub fn with(action: impl FnOnce(&World)) {
    thread_local!(static WORLD: World = World::new());
    WORLD.with(|world| {
        let address = world.memory[0].span().as_ptr() as u64;
        for memory in world.memory.iter().map(BlockRange::span) {
            let words = (0..memory.len().div_ceil(4) as u32).map(|index| index % 7 + 1);
            memory.write_bytes(0, bytemuck::cast_slice(&words.collect::<Vec<_>>()));
            memory.write(8, address);
        }
        action(world);
    })
}

/// Memory that is never freed.
fn guarded(len: usize) -> BlockRange {
    /// A multiple of every page size.
    const PAGE: usize = 1 << 16;
    assert!(len <= PAGE);
    // SAFETY: the kernel picks the range, and the span lies in the middle page of it, which is made accessible.
    unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let first = libc::mmap(std::ptr::null_mut(), 3 * PAGE, libc::PROT_NONE, flags, -1, 0);
        assert!(first != libc::MAP_FAILED);
        assert_eq!(libc::mprotect(first.byte_add(PAGE), PAGE, libc::PROT_READ | libc::PROT_WRITE), 0);
        BlockRange::new(Block::lent(first.byte_add(2 * PAGE - len).cast(), len).into())
    }
}

fn image(
    (format, kind, [width, height, slices], levels, samples): (Named, Kind, [u32; 3], u32, u32),
) -> (OwnedView, BlockRange) {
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

impl World {
    fn new() -> World {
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
        World {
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

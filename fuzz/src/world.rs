//! What fuzzed shaders have bound. Each piece of memory ends at a page that faults, and is filled with words that
//! would fault as pointers. Every descriptor is of every type, so that a shader may take it for any.

use ash::vk::{self, Format as Named, ImageViewType as Kind};
use spirv_exec::{AddressSpace, Bindings, BoundSet, Descriptor, MAX_SETS};
use std::sync::Arc;
use texel::{Format, ImageLayout, ImageShape, Sampler, Span, View, ViewShape};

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
    pub bindings: Bindings<'static>,
    pub addresses: Arc<AddressSpace>,
    /// What shaders may write.
    memory: Vec<Span>,
}

/// Runs `action` on fresh contents, and checks that it leaves the descriptors alone.
pub fn with(action: impl FnOnce(&World)) {
    thread_local!(static WORLD: World = World::new());
    WORLD.with(|world| {
        let address = world.memory[0].as_ptr() as u64;
        for memory in &world.memory {
            let words = (0..memory.len().div_ceil(4) as u32).map(|index| index % 7 + 1);
            memory.write_bytes(0, bytemuck::cast_slice(&words.collect::<Vec<_>>()));
            memory.write(8, address);
        }
        let before = world.descriptor_bytes();
        action(world);
        assert!(world.descriptor_bytes() == before, "descriptors were written");
    })
}

/// Memory that is never freed.
fn guarded(len: usize) -> Span {
    /// A multiple of every page size.
    const PAGE: usize = 1 << 16;
    assert!(len <= PAGE);
    // SAFETY: the kernel picks the range, and the span lies in the middle page of it, which is made accessible.
    unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let first = libc::mmap(std::ptr::null_mut(), 3 * PAGE, libc::PROT_NONE, flags, -1, 0);
        assert!(first != libc::MAP_FAILED);
        assert_eq!(libc::mprotect(first.byte_add(PAGE), PAGE, libc::PROT_READ | libc::PROT_WRITE), 0);
        Span::new(first.byte_add(2 * PAGE - len).cast(), len)
    }
}

fn image((format, kind, [width, height, slices], levels, samples): (Named, Kind, [u32; 3], u32, u32)) -> (View, Span) {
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
    (View::of_image(&layout, &[memory; 3], &shape), memory)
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
        let texels = guarded(40);
        let texel_buffer = (View::of_buffer(texels, Format::get(Named::R32_SINT).unwrap()), texels);
        let views = IMAGES.into_iter().map(image).chain([texel_buffer]);
        let (table, mut memory) = (guarded(DESCRIPTORS as usize * size_of::<Descriptor>()), vec![]);
        for (number, (view, texels)) in views.enumerate() {
            let buffer = guarded([1024, 256, 20, 132][number % 4]);
            let (view, sampler) = (Box::leak(Box::new(view)), Box::leak(Box::new(sampler(number))));
            // SAFETY: the table is aligned, and has room for a descriptor more than there are views.
            unsafe { table.as_ptr().cast::<Descriptor>().add(number).write(Descriptor { buffer, view, sampler }) };
            memory.extend([buffer, texels]);
        }
        let addresses = Arc::<AddressSpace>::default();
        addresses.insert(memory[0], None);
        let sets = vec![BoundSet { descriptors: table, dynamic_buffers: table }; MAX_SETS].leak();
        let push_constants = bytemuck::cast_slice((1..=64).collect::<Vec<u32>>().leak());
        World { bindings: Bindings { sets, push_constants }, addresses, memory }
    }

    fn descriptor_bytes(&self) -> Vec<u8> {
        let table = self.bindings.sets[0].descriptors;
        let mut bytes = vec![0; table.len()];
        table.read_bytes(0, &mut bytes);
        bytes
    }
}

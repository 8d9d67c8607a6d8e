//! Serialized structures are stored data: those of earlier releases open, and damaged or foreign ones are refused.

use super::probe::*;
use super::*;
use ash::khr;
use vk::{AccelerationStructureCompatibilityKHR as Compatibility, AccelerationStructureTypeKHR as Level, QueryType};

// Where Vulkan's header has its members, after two UUIDs.
const SERIALIZED_SIZE: usize = 32;
const SIZE: usize = 40;
const ADDRESS_COUNT: usize = 48;
const ADDRESSES: usize = 56;

/// Triangles, boxes and instances, for each version of the format. Never change one: add the next, which
/// `TUFF_TESTS_SAVE_SAMPLES=FOLDER` makes the first test here write.
const SAMPLES: [[&[u8]; 3]; 1] = [[
    include_bytes!("samples/1-triangles.bin"),
    include_bytes!("samples/1-boxes.bin"),
    include_bytes!("samples/1-instances.bin"),
]];
/// What a sample's list of addresses has for its triangles and its boxes.
const STAND_INS: [u64; 2] = [1, 2];

fn word(data: &[u8], offset: usize) -> u64 {
    bytemuck::pod_read_unaligned(&data[offset..][..8])
}

fn serialized(gpu: &Gpu, structure: Structure) -> Vec<u8> {
    let size = gpu.structure_property(structure, QueryType::ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR);
    let (buffer, address, offset) = aligned_buffer(gpu, &vec![0xee; size as usize]);
    gpu.run(|commands| commands.serialize(structure, address));
    buffer.read()[offset..][..size as usize].to_vec()
}

fn deserialized<'a>(gpu: &'a Gpu, data: &[u8], level: Level) -> Structure<'a> {
    let (structure, address) = (gpu.structure(level, word(data, SIZE)), aligned_buffer(gpu, data).1);
    gpu.run(|commands| commands.deserialize(address, structure));
    structure
}

fn compatibility(gpu: &Gpu, data: &[u8]) -> Compatibility {
    let version = vk::AccelerationStructureVersionInfoKHR::default().version_data(data.first_chunk().unwrap());
    // SAFETY: the information has both UUIDs.
    unsafe { gpu.structure_commands().get_device_acceleration_structure_compatibility(&version) }
}

/// As an application does when the bottom levels have moved.
fn with_addresses(data: &[u8], old: [u64; 2], new: [u64; 2]) -> Vec<u8> {
    let mut changed = data.to_vec();
    for offset in (ADDRESSES..).step_by(8).take(word(data, ADDRESS_COUNT) as usize) {
        if let Some(index) = old.iter().position(|&address| address == word(data, offset)) {
            changed[offset..][..8].copy_from_slice(&new[index].to_le_bytes());
        }
    }
    changed
}

/// The scene of the samples: its triangles, its boxes and its instances.
fn scene(gpu: &Gpu) -> [Structure<'_>; 3] {
    let fronts = Vec::from_iter((0..12).map(|cell| triangle(cell, cell as f32 / 4.0)));
    let mesh = gpu.build(&[gpu.triangles(&fronts), gpu.triangles(&[reversed(triangle(12, 0.0))]).non_opaque()]);
    let boxes = gpu.build(&[gpu.boxes(&[cell_box(14), cell_box(16)])]);
    let moved = Instance::of(mesh).moved([17.0, 0.0, -1.0]).custom_index(7).record_offset(2).mask(2);
    [mesh, boxes, top_of(gpu, &[Instance::of(mesh), of_boxes(boxes), moved])]
}

/// Opens the scene at new addresses, and traces it.
#[track_caller]
fn expect_scene(gpu: &Gpu, [triangles, boxes, instances]: [&[u8]; 3]) {
    assert_eq!([triangles, boxes, instances].map(|data| compatibility(gpu, data)), [Compatibility::COMPATIBLE; 3]);
    let addresses = [triangles, boxes].map(|data| deserialized(gpu, data, Level::BOTTOM_LEVEL).address);
    let top = deserialized(gpu, &with_addresses(instances, STAND_INS, addresses), Level::TOP_LEVEL);
    let probe = Probe::new(gpu);
    let hits = probe.trace(top, &Ray::row(31));
    assert_eq!(letters(&hits), "ffffffffffffB.x.xffffffffffffB.");
    assert_eq!([hits[16].primitive, hits[12].geometry], [1.0, 1.0]);
    let Hit { t, instance, custom_index, record_offset, primitive, object_to_world, .. } = hits[17 + 10];
    assert_eq!([t, instance, custom_index, record_offset, primitive], [2.5, 2.0, 7.0, 2.0, 10.0]);
    assert_eq!(object_to_world[3], [17.0, 0.0, -1.0]);
    assert_eq!(letters(&probe.trace(top, &[0, 17].map(|cell| Ray { mask: 1, ..Ray::down(cell) }))), "f.");
}

#[test]
fn a_serialized_scene_has_vulkans_header_and_opens_on_another_device() {
    let mut maintenance = vk::PhysicalDeviceRayTracingMaintenance1FeaturesKHR::default().ray_tracing_maintenance1(true);
    let extensions = &[khr::ray_tracing_maintenance1::NAME];
    let gpu = &ray_gpu(Options { extensions, features: vec![&mut maintenance], ..Default::default() });
    let mut identity = vk::PhysicalDeviceIDProperties::default();
    let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut identity);
    // SAFETY: the physical device is the instance's.
    unsafe { gpu.instance.get_physical_device_properties2(gpu.physical, &mut properties) };
    let structures = scene(gpu);
    let [triangles, boxes, instances] = structures.map(|structure| {
        let (data, property) = (serialized(gpu, structure), |kind| gpu.structure_property(structure, kind));
        assert_eq!(data[..16], identity.driver_uuid);
        assert_eq!(word(&data, SERIALIZED_SIZE), data.len() as u64);
        assert_eq!(word(&data, SIZE), property(QueryType::ACCELERATION_STRUCTURE_SIZE_KHR));
        let pointers = property(QueryType::ACCELERATION_STRUCTURE_SERIALIZATION_BOTTOM_LEVEL_POINTERS_KHR);
        assert_eq!(word(&data, ADDRESS_COUNT), pointers);
        data
    });
    assert_eq!([&triangles, &boxes, &instances].map(|data| word(data, ADDRESS_COUNT)), [0, 0, 3]);
    let instances = with_addresses(&instances, [structures[0].address, structures[1].address], STAND_INS);
    expect_scene(&validated(), [&triangles, &boxes, &instances]);
    if let Some(folder) = std::env::var_os("TUFF_TESTS_SAVE_SAMPLES") {
        let version = triangles[28];
        for (name, data) in [("triangles", triangles), ("boxes", boxes), ("instances", instances)] {
            std::fs::write(std::path::Path::new(&folder).join(format!("{version}-{name}.bin")), data).unwrap();
        }
    }
}

#[test]
fn the_samples_of_every_version_open() {
    let gpu = &validated();
    SAMPLES.into_iter().for_each(|sample| expect_scene(gpu, sample));
    let newest = SAMPLES[SAMPLES.len() - 1][0];
    assert_eq!(serialized(gpu, scene(gpu)[0])[16..32], newest[16..32], "today's version has no sample");
}

#[test]
fn corrupt_cut_and_foreign_data_is_refused_and_leaves_no_structure() {
    with_log_checked(&[], || {
        let gpu = &unvalidated();
        let data = serialized(gpu, scene(gpu)[0]);
        let flipped = |offset: usize| {
            let mut flipped = data.clone();
            flipped[offset] ^= 0x10;
            flipped
        };
        // In a buffer of this size, so that what is cut off is in no allocation.
        let cut = |size: usize| data[..size].to_vec();
        let (corrupt, foreign) =
            ("the data is cut short or corrupt", "the data is of another driver or a later version");
        let in_sizes = [SERIALIZED_SIZE, SIZE, SIZE + 7, ADDRESS_COUNT, ADDRESS_COUNT + 7];
        let in_body = (ADDRESSES..data.len()).step_by(97).chain([data.len() - 1]);
        let corrupted = in_sizes.into_iter().chain(in_body).map(flipped).chain([40, 64, data.len() / 2].map(cut));
        let mut cases = Vec::from_iter(corrupted.map(|data| (data, corrupt)));
        cases.extend([flipped(16), flipped(28), vec![0; 256]].map(|data| (data, foreign)));
        for (bad, message) in cases {
            let verdict = if message == foreign { Compatibility::INCOMPATIBLE } else { Compatibility::COMPATIBLE };
            assert_eq!(compatibility(gpu, &bad), verdict);
            let (mesh, address) = (deserialized(gpu, &data, Level::BOTTOM_LEVEL), gpu.ray_buffer(&bad).1);
            let top = top_of(gpu, &[Instance::of(mesh)]);
            gpu.run(|commands| commands.deserialize(address, mesh));
            assert_eq!(letters(&Probe::new(gpu).by_query(top, &Ray::row(3)).run()), "...");
            expect_logged(&gpu.take_warnings(), &[message, "is unbuilt"]);
        }
    });
}

//! What a build reads, and which primitives a ray then meets.

use super::probe::{flags::*, *};
use super::*;
use vk::GeometryInstanceFlagsKHR as InstanceFlags;

fn at(device_address: u64) -> vk::DeviceOrHostAddressConstKHR {
    vk::DeviceOrHostAddressConstKHR { device_address }
}

#[test]
fn a_hit_tells_its_primitive_its_instance_and_their_spaces() {
    in_both_tiers(|| {
        let gpu = &validated();
        let far_away = gpu.triangles(&[triangle(9, 0.0)]);
        let mesh = gpu.build(&[far_away, far_away, gpu.triangles(&[triangle(5, 0.0), triangle(0, 1.0)])]);
        let boxes = gpu.build(&[gpu.boxes(&[cell_box(9)]), gpu.boxes(&[cell_box(7), cell_box(8), cell_box(2)])]);
        // A quarter turn about z, a scale of 2, 4 and 0.5, and a move.
        let transform = [[0.0, -4.0, 0.0, 10.0], [2.0, 0.0, 0.0, 20.0], [0.0, 0.0, 0.5, 1.0]];
        let instances = [
            Instance::of(mesh).moved([0.0, -9.0, 0.0]),
            Instance::of(mesh).transformed(transform).custom_index(0xff_fffe).record_offset(2),
            Instance::of(boxes).transformed(transform).custom_index(5).record_offset(3),
        ];
        let ray = |y| Ray { origin: [8.0, y, 4.0], direction: [0.0, 0.0, -2.0], ..Ray::down(0) };
        let hits = Probe::new(gpu).trace(top_of(gpu, &instances), &[ray(20.5), ray(24.5), ray(22.5)]);
        let on_triangle = Hit {
            kind: 1.0,
            was_asked: 0.0,
            t: 1.25,
            instance: 1.0,
            custom_index: 0xff_fffe as f32,
            record_offset: 2.0,
            geometry: 2.0,
            primitive: 1.0,
            barycentrics: [0.25, 0.5],
            object_origin: [0.25, 0.5, 6.0],
            object_direction: [0.0, 0.0, -4.0],
            object_to_world: [[0.0, 2.0, 0.0], [-4.0, 0.0, 0.0], [0.0, 0.0, 0.5], [10.0, 20.0, 1.0]],
            world_to_object: [[0.0, -0.25, 0.0], [0.5, 0.0, 0.0], [0.0, 0.0, 2.0], [-10.0, 2.5, -2.0]],
        };
        let on_box = Hit {
            kind: 3.0,
            t: 1.5,
            instance: 2.0,
            custom_index: 5.0,
            record_offset: 3.0,
            geometry: 1.0,
            primitive: 2.0,
            barycentrics: [0.0; 2],
            object_origin: [2.25, 0.5, 6.0],
            ..on_triangle
        };
        assert_eq!(hits, [on_triangle, on_box, Hit::default()]);
    });
}

#[test]
fn every_required_vertex_format_is_read_at_its_stride() {
    use vk::Format;
    // The bits of -1, 0 and 1. The least SNORM value is clamped to -1.
    let (float, half, snorm) = ([0xbf80_0000u32, 0, 0x3f80_0000], [0xbc00, 0, 0x3c00], [0x8000, 0, 0x7fff]);
    let formats = [
        (Format::R32G32_SFLOAT, 2, 4, float),
        (Format::R32G32B32_SFLOAT, 3, 4, float),
        (Format::R16G16_SFLOAT, 2, 2, half),
        (Format::R16G16B16A16_SFLOAT, 4, 2, half),
        (Format::R16G16_SNORM, 2, 2, snorm),
        (Format::R16G16B16A16_SNORM, 4, 2, snorm),
    ];
    let gpu = &validated();
    let probe = Probe::new(gpu);
    for (format, components, bytes, bits) in formats {
        for padding in [0, 3 * bytes] {
            let mut data = Vec::new();
            for corner in [[-1, -1, 0, 1], [1, -1, 1, -1], [-1, 1, 0, 0]] {
                let component = |value: &i32| bits[(value + 1) as usize].to_le_bytes().into_iter().take(bytes);
                data.extend(corner[..components].iter().flat_map(component).chain(vec![0x55; padding]));
            }
            let triangles = vk::AccelerationStructureGeometryTrianglesDataKHR::default()
                .vertex_format(format)
                .vertex_data(at(gpu.ray_buffer(&data).1))
                .vertex_stride(data.len() as u64 / 3)
                .max_vertex(2)
                .index_type(vk::IndexType::NONE_KHR);
            let top = top_of_triangles(gpu, &[Geometry::triangles(triangles, 1)]);
            let hit = probe.trace(top, &[Ray { origin: [-0.5, 0.0, 4.0], ..Ray::down(0) }])[0];
            let t = if components == 2 { 4.0 } else { 3.75 };
            assert_eq!((hit.t, hit.barycentrics), (t, [0.25, 0.5]), "{format:?} with {padding} bytes of padding");
        }
    }
}

#[test]
fn a_range_offsets_indices_vertices_and_the_transform() {
    let gpu = &validated();
    let probe = Probe::new(gpu);
    let vertices = gpu.vertex_data([0, 1, 2, 3].map(|cell| triangle(cell, 0.0)).as_flattened());
    let row = |data, primitive_offset, first_vertex, transform_offset| {
        let mut geometry = Geometry::triangles(data, 2);
        let range = geometry.range.primitive_offset(primitive_offset);
        geometry.range = range.first_vertex(first_vertex).transform_offset(transform_offset);
        probe.row(top_of_triangles(gpu, &[geometry]), 5)
    };
    // Without indices, both the offset and the first vertex skip vertices.
    assert_eq!(row(vertices, 0, 0, 0), "ff...");
    assert_eq!(row(vertices, 36, 0, 0), ".ff..");
    assert_eq!(row(vertices, 36, 3, 0), "..ff.");
    // With them, the offset skips indices, and the first vertex is added to each.
    let indices = [3, 4, 5, 0, 2, 1, 6, 7, 8];
    let short = vertices.index_type(vk::IndexType::UINT16).index_data(at(gpu.ray_buffer::<u16>(&indices).1));
    let long = vertices.index_type(vk::IndexType::UINT32).index_data(at(gpu.ray_buffer(&indices.map(u32::from)).1));
    for (data, triangle_bytes) in [(short, 6), (long, 12)] {
        assert_eq!(row(data, 0, 0, 0), "bf...");
        assert_eq!(row(data, triangle_bytes, 0, 0), "b.f..");
        assert_eq!(row(data, triangle_bytes, 3, 0), ".b.f.");
    }
    // The second mirrors y. Unlike an instance's transform, that turns the triangles over.
    let transforms: [Transform; 2] = [
        [[1.0, 0.0, 0.0, 2.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]],
        [[1.0, 0.0, 0.0, 3.0], [0.0, -1.0, 0.0, 1.0], [0.0, 0.0, 1.0, 0.0]],
    ];
    let transformed = vertices.transform_data(at(gpu.ray_buffer(&transforms).1));
    assert_eq!(row(transformed, 0, 0, 0), "..ff.");
    assert_eq!(row(transformed, 0, 0, 48), "...bb");
}

#[test]
fn boxes_are_read_at_their_stride_and_offset() {
    let gpu = &validated();
    let address = gpu.ray_buffer(&[0, 1, 2, 3, 4].map(cell_box)).1;
    let mut geometry = Geometry::boxes(address, 48, 2);
    geometry.range.primitive_offset = 24;
    let hits = Probe::new(gpu).trace(top_of(gpu, &[of_boxes(gpu.build(&[geometry]))]), &Ray::row(5));
    assert_eq!((letters(&hits).as_str(), hits[1].primitive, hits[3].primitive), (".x.x.", 0.0, 1.0));
}

#[test]
fn instances_are_read_from_an_array_or_through_pointers() {
    let gpu = &validated();
    let (probe, mesh) = (Probe::new(gpu), gpu.build(&[gpu.triangles(&[triangle(0, 0.0)])]));
    let instances = [0.0, 1.0, 2.0, 3.0].map(|x| Instance::of(mesh).moved([x, 0.0, 0.0]));
    let pointers = [1, 3, 0].map(|index| gpu.ray_buffer(&[instances[index]]).1);
    let numbers = |address, are_pointers, offset| {
        let mut geometry = Geometry::instances(address, are_pointers, 2);
        geometry.range.primitive_offset = offset;
        let hits = probe.trace(gpu.build(&[geometry]), &Ray::row(4));
        Vec::from_iter(hits.iter().map(|hit| (hit.kind != 0.0).then_some(hit.instance as u32)))
    };
    assert_eq!(numbers(gpu.ray_buffer(&instances).1, false, 64), [None, Some(0), Some(1), None]);
    assert_eq!(numbers(gpu.ray_buffer(&pointers).1, true, 0), [None, Some(0), None, Some(1)]);
    let padded = [0, 0, pointers[1], pointers[2]];
    assert_eq!(numbers(gpu.ray_buffer(&padded).1, true, 16), [Some(1), None, None, Some(0)]);
}

#[test]
fn a_ray_meets_the_instances_whose_mask_shares_one_of_its_low_eight_bits() {
    in_both_tiers(|| {
        let gpu = &validated();
        let (probe, mesh) = (Probe::new(gpu), gpu.build(&[gpu.triangles(&[triangle(0, 0.0)])]));
        let instance = |(x, mask)| Instance::of(mesh).moved([x, 0.0, 0.0]).mask(mask);
        let top = top_of(gpu, &[(0.0, 0), (1.0, 1), (2.0, 0x82), (3.0, 0xff)].map(instance));
        for (mask, expected) in [(0xff, ".fff"), (1, ".f.f"), (0x80, "..ff"), (4, "...f"), (0, "...."), (0x100, "....")]
        {
            let rays = Vec::from_iter((0..4).map(|cell| Ray { mask, ..Ray::down(cell) }));
            assert_eq!(letters(&probe.trace(top, &rays)), expected, "mask {mask:#x}");
        }
    });
}

/// Its cells hold an opaque front, an opaque back, a front that is not opaque, an opaque box and one that is not.
fn mixed_row(gpu: &Gpu, flags: InstanceFlags) -> Structure<'_> {
    let opaque = gpu.triangles(&[triangle(0, 0.0), reversed(triangle(1, 0.0))]);
    let mesh = gpu.build(&[opaque, gpu.triangles(&[triangle(2, 0.0)]).non_opaque()]);
    let boxes = gpu.build(&[gpu.boxes(&[cell_box(3)]), gpu.boxes(&[cell_box(4)]).non_opaque()]);
    top_of(gpu, &[Instance::of(mesh).flags(flags), of_boxes(boxes).flags(flags)])
}

#[test]
fn the_flags_of_rays_and_instances_decide_facing_opacity_and_culling() {
    let none = InstanceFlags::empty();
    let cases = [
        (none, 0, "fbFxX"),
        (none, OPAQUE, "fbfxx"),
        (none, NO_OPAQUE, "FBFXX"),
        (none, CULL_OPAQUE, "..F.X"),
        (none, CULL_NO_OPAQUE, "fb.x."),
        (none, CULL_BACK_FACING, "f.FxX"),
        (none, CULL_FRONT_FACING, ".b.xX"),
        (none, SKIP_TRIANGLES, "...xX"),
        (none, SKIP_BOXES, "fbF.."),
        (InstanceFlags::FORCE_OPAQUE, 0, "fbfxx"),
        (InstanceFlags::FORCE_OPAQUE, NO_OPAQUE, "FBFXX"),
        (InstanceFlags::FORCE_OPAQUE, CULL_OPAQUE, "....."),
        (InstanceFlags::FORCE_NO_OPAQUE, 0, "FBFXX"),
        (InstanceFlags::FORCE_NO_OPAQUE, OPAQUE, "fbfxx"),
        (InstanceFlags::FORCE_NO_OPAQUE, CULL_NO_OPAQUE, "....."),
        (InstanceFlags::TRIANGLE_FLIP_FACING, 0, "bfBxX"),
        (InstanceFlags::TRIANGLE_FLIP_FACING, CULL_BACK_FACING, ".f.xX"),
        (InstanceFlags::TRIANGLE_FACING_CULL_DISABLE, CULL_BACK_FACING, "fbFxX"),
        (InstanceFlags::TRIANGLE_FACING_CULL_DISABLE, CULL_FRONT_FACING, "fbFxX"),
    ];
    in_both_tiers(|| {
        let gpu = &validated();
        let probe = Probe::new(gpu);
        for (of_instances, flags, expected) in cases {
            let rays = Vec::from_iter((0..5).map(|cell| Ray { flags, ..Ray::down(cell) }));
            let hits = probe.trace(mixed_row(gpu, of_instances), &rays);
            assert_eq!(letters(&hits), expected, "{of_instances:?} and ray flags {flags}");
        }
    });
}

#[test]
fn a_pipelines_flags_skip_a_type_of_primitive() {
    use vk::PipelineCreateFlags as Flags;
    let gpu = &validated();
    let top = mixed_row(gpu, InstanceFlags::empty());
    for (flags, expected) in
        [(Flags::RAY_TRACING_SKIP_TRIANGLES_KHR, "...xX"), (Flags::RAY_TRACING_SKIP_AABBS_KHR, "fbF..")]
    {
        assert_eq!(letters(&Probe::with_pipeline_flags(gpu, flags).by_pipeline(top, &Ray::row(5)).run()), expected);
    }
}

#[test]
fn facing_is_that_of_object_space() {
    let gpu = &validated();
    let mirror = [[1.0, 0.0, 0.0, 0.0], [0.0, -1.0, 0.0, 1.0], [0.0, 0.0, 1.0, 0.0]];
    let top = top_of(gpu, &[Instance::of(gpu.build(&[gpu.triangles(&[triangle(0, 0.0)])])).transformed(mirror)]);
    let from_below = Ray { origin: [0.25, 0.5, -4.0], direction: [0.0, 0.0, 1.0], ..Ray::down(0) };
    assert_eq!(letters(&Probe::new(gpu).trace(top, &[Ray::down(0), from_below])), "fb");
}

#[test]
fn the_closest_triangle_strictly_between_the_rays_ends_is_hit() {
    let gpu = &validated();
    let top = top_of_triangles(gpu, &[gpu.triangles(&[1.0, 5.0, 3.0, 0.0, 2.0].map(|z| triangle(0, z)))]);
    let ends = [(0.0, f32::INFINITY), (1.0, 100.0), (2.5, 3.5), (2.0, 3.0), (0.0, 1.0), (2.0, 2.0), (4.5, 100.0)];
    let hits = Probe::new(gpu).trace(top, &ends.map(|(t_min, t_max)| Ray { t_min, t_max, ..Ray::down(0) }));
    assert_eq!(Vec::from_iter(hits.iter().map(|hit| hit.t)), [1.0, 2.0, 3.0, 0.0, 0.0, 0.0, 0.0]);
}

#[test]
fn inactive_and_degenerate_primitives_are_never_hit_and_keep_their_indices() {
    let gpu = &validated();
    let (mut triangles, mut boxes) = ([0, 1, 2, 3].map(|cell| triangle(cell, 0.0)), [4, 5].map(cell_box));
    triangles[0].iter_mut().for_each(|corner| corner[0] = f32::NAN);
    // The rays pass through this point and this line.
    triangles[1] = [[1.25, 0.5, 0.0]; 3];
    triangles[2] = [[2.0, 0.5, 0.0], [2.5, 0.5, 0.0], [3.0, 0.5, 0.0]];
    boxes[0][0][0] = f32::NAN;
    let mut empty = gpu.triangles(&triangles);
    empty.range.primitive_count = 0;
    let mesh = Instance::of(gpu.build(&[empty, gpu.triangles(&triangles)]));
    let mut inactive = mesh.moved([3.0, 0.0, 0.0]);
    inactive.structure = 0;
    let instances = [inactive, Instance::of(gpu.build(&[empty])), mesh, of_boxes(gpu.build(&[gpu.boxes(&boxes)]))];
    let probe = Probe::new(gpu);
    let hits = probe.trace(top_of(gpu, &instances), &Ray::row(7));
    assert_eq!(letters(&hits), "...f.x.");
    assert_eq!(
        [hits[3], hits[5]].map(|hit| [hit.instance, hit.geometry, hit.primitive]),
        [[2.0, 1.0, 3.0], [3.0, 0.0, 1.0]]
    );
    assert_eq!(probe.row(top_of(gpu, &[inactive]), 7), ".......");
    let mut no_instances = gpu.instances(&[mesh]);
    no_instances.range.primitive_count = 0;
    assert_eq!(probe.row(gpu.build(&[no_instances]), 4), "....");
    assert_eq!(gpu.take_warnings(), [""; 0]);
}

//! Runs transfers on surfaces of their own, without a pool.

use super::blit::{Blit, BlitRegion};
use super::{Kernel, TransferStage};
use crate::command::transfer::{SurfaceLocation, Transfer};
use ash::vk;
use simd::Level;
use texel::{Format, Span, Surface};

fn surface<T: bytemuck::Pod>(format: vk::Format, extent: [u32; 3], texels: &[T]) -> Surface<'static> {
    let memory = Span::leak(size_of_val(texels));
    memory.write_bytes(0, bytemuck::cast_slice(texels));
    Surface::of_buffer(memory, Format::get(format).unwrap(), extent, 0, 0)
}

/// Runs the parts backwards: their order must not matter.
fn run(transfer: Transfer<Span>) {
    let stage = TransferStage::new(&transfer, Level::best(), &|memory, _| memory);
    (0..stage.parts()).rev().for_each(|part| stage.run(&mut Default::default(), part));
}

fn blit(from: Surface, from_corners: [[i32; 3]; 2], to: Surface, filter: vk::Filter) {
    let to_corners = [[0; 3], to.extent.map(|size| size as i32)];
    run(Transfer::Blit { from, from_corners, to, to_corners, filter, filter_slices: false });
}

#[test]
fn a_large_clear_repeats_a_three_byte_texel_without_seams() {
    let surface = surface(vk::Format::B8G8R8_UINT, [701, 300, 1], &vec![[0u8; 3]; 701 * 300]);
    run(Transfer::Clear { surface, value: [1, 2, 3, 4] });
    assert!((0..701 * 300).all(|texel| surface.memory.read::<[u8; 3]>(3 * texel) == [3, 2, 1]));
}

#[test]
fn a_copy_turns_compressed_blocks_into_texels() {
    let from = surface(vk::Format::BC1_RGB_UNORM_BLOCK, [6, 6, 1], &[1u64, 2, 3, 4]);
    let to = surface(vk::Format::R32G32_UINT, [2, 2, 1], &[0u64; 4]);
    let (from, target) =
        (SurfaceLocation { surface: from, origin: [4, 0, 0] }, SurfaceLocation { surface: to, origin: [0; 3] });
    run(Transfer::Copy { from, to: target, extent: [2, 6, 1] });
    assert_eq!(to.memory.read::<[u64; 4]>(0), [2, 0, 4, 0]);
}

#[test]
fn a_resolve_rounds_the_mean_of_each_byte_and_keeps_to_its_region() {
    let bytes: Vec<u8> = (0..4 * 80).map(|index| (index / 80 * 3 + index % 80) as u8).collect();
    let from = Surface { samples: 4, sample_pitch: 80, ..surface(vk::Format::R8G8B8A8_UNORM, [20, 1, 1], &bytes) };
    let to = surface(vk::Format::R8G8B8A8_UNORM, [20, 1, 1], &[0u32; 20]);
    let [source, target] = [from, to].map(|surface| SurfaceLocation { surface, origin: [1, 0, 0] });
    run(Transfer::Resolve { mode: vk::ResolveModeFlags::AVERAGE, from: source, to: target, extent: [18, 1, 1] });
    assert!((0..80).all(|byte| to.memory.read::<u8>(byte) == if (4..76).contains(&byte) { byte as u8 + 5 } else { 0 }));
}

#[test]
fn a_nearest_blit_mirrors_and_converts() {
    let from = surface(vk::Format::R8_UNORM, [2, 1, 1], &[0u8, 255]);
    let to = surface(vk::Format::R32_SFLOAT, [4, 1, 1], &[9f32; 4]);
    blit(from, [[2, 0, 0], [0, 1, 1]], to, vk::Filter::NEAREST);
    assert_eq!(to.memory.read::<[f32; 4]>(0), [1.0, 1.0, 0.0, 0.0]);
}

#[test]
fn a_linear_blit_averages_srgb_as_light() {
    let from = surface(vk::Format::R8G8B8A8_SRGB, [2, 1, 1], &[0u32, u32::MAX]);
    let to = surface(vk::Format::R8G8B8A8_SRGB, [1, 1, 1], &[0u32]);
    blit(from, [[0; 3], [2, 1, 1]], to, vk::Filter::LINEAR);
    assert_eq!(to.memory.read::<[u8; 4]>(0), [188, 188, 188, 128]);
}

#[test]
fn a_blit_of_bytes_agrees_with_the_sampler() {
    use vk::Format as F;
    let mut random = fastrand::Rng::with_seed(1);
    let formats = [[F::R8G8B8A8_UNORM; 2], [F::B8G8R8A8_SRGB; 2], [F::R8G8B8A8_UNORM, F::B8G8R8A8_UNORM]];
    for round in 0..300 {
        let ([from_format, to_format], halves) = (formats[round % 3], round % 2 == 0);
        let size = [random.u32(1..50), random.u32(1..5)];
        let source_size = if halves { size.map(|side| 2 * side) } else { [random.u32(2..120), random.u32(1..9)] };
        // A margin shows what is written outside the region.
        let ([width, height], margin) = (source_size, random.u32(..3));
        let texels: Vec<u32> = (0..2 * (width + margin) * height).map(|_| random.u32(..)).collect();
        let from = surface(from_format, [width + margin, height, 2], &texels);
        let mut from_corners = [[margin, 0, 0], [width + margin, height, 2]].map(|corner| corner.map(|at| at as i32));
        if round % 5 == 0 {
            (from_corners[0][round % 2], from_corners[1][round % 2]) =
                (from_corners[1][round % 2], from_corners[0][round % 2]);
        }
        let extent = [size[0] + 2 * margin, size[1] + margin, 2];
        let target = || surface(to_format, extent, &vec![0u32; extent.iter().product::<u32>() as usize]);
        let to_corners =
            [[margin, margin, 0], [size[0] + margin, size[1] + margin, 2]].map(|corner| corner.map(|at| at as i32));
        let (expected, filter) = (target(), vk::Filter::LINEAR);
        let region = BlitRegion { from, from_corners, to: expected, to_corners, filter, filter_slices: false };
        if region.as_copy().is_some() {
            continue;
        }
        let sampled = Blit::new(region);
        sampled.run(Level::best(), &mut Default::default(), 0..sampled.size().units);
        let results = Level::available().into_iter().map(|level| {
            let to = target();
            let transfer = Transfer::Blit { from, from_corners, to, to_corners, filter, filter_slices: false };
            let stage = TransferStage::new(&transfer, level, &|memory, _| memory);
            assert!(matches!(stage.kernel, Kernel::ByteBlit(_)));
            (0..stage.parts()).for_each(|part| stage.run(&mut Default::default(), part));
            (0..to.memory.len()).map(|offset| to.memory.read::<u8>(offset)).collect::<Vec<_>>()
        });
        let results: Vec<_> = results.collect();
        assert!(results.iter().all(|bytes| *bytes == results[0]));
        for (offset, &byte) in results[0].iter().enumerate() {
            // The sampler's weights have 8 bits, and sRGB magnifies their error in the dark.
            let tolerance = if from_format == F::B8G8R8A8_SRGB && !halves { 7 } else { 1 };
            assert!(byte.abs_diff(expected.memory.read(offset)) <= tolerance, "round {round}, byte {offset}");
        }
    }
}

#[test]
fn a_plain_blit_agrees_with_the_sampler_in_every_format() {
    let mut random = fastrand::Rng::with_seed(1);
    let blittable = |format: &&Format| {
        format.aspects == vk::ImageAspectFlags::COLOR && format.block == [1, 1] && format.bits[0] <= 32
    };
    for format in Format::all().iter().filter(blittable).filter(|format| !format.needs_ycbcr_conversion()) {
        let ([width, height], bytes) = ([random.u32(1..90), random.u32(1..5)], usize::from(format.bytes));
        let mut texel = |_| {
            let value = [(); 4].map(|()| if format.is_integer() { random.u32(..100) } else { random.f32().to_bits() });
            bytemuck::bytes_of(&format.pack_one(Level::best(), value))[..bytes].to_vec()
        };
        let from =
            surface(format.vk, [width, height, 1], &(0..width * height).flat_map(&mut texel).collect::<Vec<_>>());
        let (from_corners, to_corners) = ([[width as i32, 0, 0], [0, height as i32, 1]], [[0; 3], [70, 3, 1]]);
        let wide = if format.is_integer() { vk::Format::R32G32B32A32_UINT } else { vk::Format::R32G32B32A32_SFLOAT };
        for filter in
            [vk::Filter::NEAREST, vk::Filter::LINEAR].into_iter().take(if format.is_integer() { 1 } else { 2 })
        {
            let [to, expected] = [(); 2].map(|()| surface(wide, [70, 3, 1], &[[0u32; 4]; 210]));
            let transfer = Transfer::Blit { from, from_corners, to, to_corners, filter, filter_slices: false };
            assert!(matches!(
                TransferStage::new(&transfer, Level::best(), &|memory, _| memory).kernel,
                Kernel::PlainBlit(_)
            ));
            run(transfer);
            let region = BlitRegion { from, from_corners, to: expected, to_corners, filter, filter_slices: false };
            Blit::new(region).run(Level::best(), &mut Default::default(), 0..3);
            for offset in (0..to.memory.len()).step_by(4) {
                let [actual, expected] = [to, expected].map(|surface| surface.memory.read::<f32>(offset));
                let is_near = !format.is_integer()
                    && (actual - expected).abs() < if filter == vk::Filter::LINEAR { 0.01 } else { 1e-4 };
                assert!(
                    is_near || actual.to_bits() == expected.to_bits(),
                    "{:?} {filter:?} {actual} {expected}",
                    format.vk
                );
            }
        }
    }
}

#[test]
fn a_blit_stores_texels_of_every_size_and_keeps_to_its_region() {
    use vk::Format as F;
    for format in [F::R8_UINT, F::R8G8_UINT, F::R8G8B8_UINT, F::R32_UINT, F::R16G16B16A16_UINT, F::R32G32B32A32_UINT] {
        let bytes = usize::from(Format::get(format).unwrap().bytes);
        let source: Vec<u8> = (0..70 * bytes).map(|index| (index % 255 + 1) as u8).collect();
        let (from, to) = (surface(format, [70, 1, 1], &source), surface(format, [72, 1, 1], &vec![0u8; 72 * bytes]));
        let (from_corners, to_corners) = ([[70, 0, 0], [0, 1, 1]], [[1, 0, 0], [71, 1, 1]]);
        run(Transfer::Blit { from, from_corners, to, to_corners, filter: vk::Filter::NEAREST, filter_slices: false });
        let expected =
            [vec![0; bytes], source.chunks(bytes).rev().flatten().copied().collect(), vec![0; bytes]].concat();
        assert_eq!((0..72 * bytes).map(|offset| to.memory.read(offset)).collect::<Vec<u8>>(), expected);
    }
}

#[test]
fn a_blit_keeps_every_plain_colour() {
    for format in [vk::Format::R8G8B8A8_UNORM, vk::Format::R8G8B8A8_SRGB] {
        for (code, side) in (0..=255u8).flat_map(|code| [(code, 4), (code, 5)]) {
            let (from, to) = (surface(format, [side, side, 1], &[code; 100]), surface(format, [2, 2, 1], &[0u32; 4]));
            blit(from, [[0; 3], [side as i32, side as i32, 1]], to, vk::Filter::LINEAR);
            assert_eq!(to.memory.read::<[u8; 16]>(0), [code; 16]);
        }
    }
}

#[test]
fn a_resolve_averages_floats_and_takes_the_first_integer() {
    for (format, expected) in [(vk::Format::R32_SFLOAT, 3f32), (vk::Format::R32_UINT, 1.0)] {
        let from = Surface { samples: 4, slice_pitch: 16, ..surface(format, [1; 3], &[1f32, 2.0, 3.0, 6.0]) };
        let [from, to] =
            [from, surface(format, [1; 3], &[0f32])].map(|surface| SurfaceLocation { surface, origin: [0; 3] });
        run(Transfer::Resolve { mode: vk::ResolveModeFlags::AVERAGE, from, to, extent: [1; 3] });
        assert_eq!(to.surface.memory.read::<f32>(0), expected);
    }
}

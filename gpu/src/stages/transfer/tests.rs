//! Runs transfers on surfaces of their own, without a pool.

use super::TransferStage;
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
    run(Transfer::Resolve { from: source, to: target, extent: [18, 1, 1] });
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
fn a_resolve_averages_floats_and_takes_the_first_integer() {
    for (format, expected) in [(vk::Format::R32_SFLOAT, 3f32), (vk::Format::R32_UINT, 1.0)] {
        let from = Surface { samples: 4, slice_pitch: 16, ..surface(format, [1; 3], &[1f32, 2.0, 3.0, 6.0]) };
        let [from, to] =
            [from, surface(format, [1; 3], &[0f32])].map(|surface| SurfaceLocation { surface, origin: [0; 3] });
        run(Transfer::Resolve { from, to, extent: [1; 3] });
        assert_eq!(to.surface.memory.read::<f32>(0), expected);
    }
}

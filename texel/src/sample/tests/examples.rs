//! Samples whose values are known.

use super::*;
use crate::view::{TexelAddress, YcbcrConversion};

const ZERO: Lanes = Lanes::ZERO;

fn at(view: &View, sampler: &Sampler, position: [f32; 4]) -> [f32; 4] {
    Call::new(EXPLICIT, position.map(|value| floats(|_| value))).first_lane(view, sampler)
}

#[test]
fn address_modes_follow_their_formulas() {
    let view = Image::new(vk::Format::R32_SFLOAT, Kind::TYPE_1D, [3, 1, 1], 1).with_level(0, &[1f32, 2.0, 3.0]).view();
    let expected = [
        [3, 1, 2, 3, 1, 2, 3, 1, 2],
        [3, 3, 2, 1, 1, 2, 3, 3, 2],
        [1, 1, 1, 1, 1, 2, 3, 3, 3],
        [9, 9, 9, 9, 1, 2, 3, 9, 9],
        [3, 3, 2, 1, 1, 2, 3, 3, 3],
    ];
    for (mode, expected) in MODES.into_iter().zip(expected) {
        for base in [Sampler::default(), trilinear()] {
            let sampler = Sampler { address_modes: [mode; 3], border: [9f32.to_bits(); 4], ..base };
            let actual: Vec<f32> =
                (-4..5).map(|texel| at(&view, &sampler, [(texel as f32 + 0.5) / 3.0; 4])[0]).collect();
            assert_eq!(actual, expected.map(|value| value as f32), "{mode:?}");
        }
    }
}

#[test]
fn derivatives_pick_and_blend_levels() {
    let image = Image::new(vk::Format::R32_SFLOAT, Kind::TYPE_2D, [4, 4, 1], 3);
    let view = image.with_level(1, &[1f32; 4]).with_level(2, &[2f32]).view();
    for (texels_a_pixel, expected) in [(0.5, 0.0), (1.0, 0.0), (2.0, 1.0), (8f32.sqrt(), 1.5), (64.0, 2.0)] {
        let s = floats(|lane| (lane % 2) as f32 * texels_a_pixel / 4.0);
        assert_eq!(Call::new(IMPLICIT, [s, ZERO, ZERO, ZERO]).first_lane(&view, &trilinear())[0], expected);
    }
}

#[test]
fn anisotropy_keeps_the_detail_across_a_long_footprint() {
    let stripes: Vec<f32> = (0..16).map(|texel| (texel / 4 % 2) as f32).collect();
    let image = Image::new(vk::Format::R32_SFLOAT, Kind::TYPE_2D, [4, 4, 1], 3);
    let view = image.with_level(0, &stripes).with_level(2, &[0.5f32]).view();
    let [second_row, whole, one_texel] = [0.375, 1.0, 0.25].map(|value| floats(|_| value));
    let call = Call::new(Instruction { lod: LodSource::Gradients, ..IMPLICIT }, [second_row; 4]);
    let call = call.with(Input::GradientX(0), whole).with(Input::GradientY(1), one_texel);
    for min_filter in [vk::Filter::NEAREST, vk::Filter::LINEAR] {
        for (max_anisotropy, expected) in [(1.0, 0.5), (4.0, 1.0)] {
            let sampler = Sampler { min_filter, max_anisotropy, ..trilinear() };
            assert_eq!(call.first_lane(&view, &sampler)[0], expected);
        }
    }
}

#[test]
fn cube_edges_and_corners_mix_the_faces_that_meet_there() {
    let faces: Vec<f32> = [3.0, 30.0, 300.0, 3e3, 3e4, 3e5].into_iter().flat_map(|value| [value; 4]).collect();
    let view = Image::new(vk::Format::R32_SFLOAT, Kind::CUBE, [2, 2, 6], 1).with_level(0, &faces).view();
    assert_eq!(at(&view, &trilinear(), [0.0, -1.0, 0.0, 0.0])[0], 3e3);
    assert_eq!(at(&view, &trilinear(), [1.0, 1.0, 0.0, 0.0])[0], 151.5);
    assert_eq!(at(&view, &trilinear(), [-1.0, 0.0, -1.0, 0.0])[0], 150_015.0);
    assert!((at(&view, &trilinear(), [1.0, 1.0, 1.0, 0.0])[0] - 10101.0).abs() < 0.01);
}

#[test]
fn gather_compare_and_reduction_see_the_same_four_texels() {
    let view =
        Image::new(vk::Format::D32_SFLOAT, Kind::TYPE_2D, [2, 2, 1], 1).with_level(0, &[1f32, 2.0, 3.0, 4.0]).view();
    let call = |instruction| Call::new(instruction, [floats(|_| 0.5); 4]).with(Input::Reference, floats(|_| 3.5));
    let gather = Instruction::new(Operation::Gather(0), LodSource::Zero);
    assert_eq!(call(gather).first_lane(&view, &trilinear()), [3.0, 4.0, 2.0, 1.0]);
    let less = Sampler { compare: Some(vk::CompareOp::LESS), ..trilinear() };
    assert_eq!(call(Instruction { has_reference: true, ..EXPLICIT }).first_lane(&view, &less)[0], 0.25);
    let maximum = Sampler { reduction: vk::SamplerReductionMode::MAX, ..trilinear() };
    assert_eq!(call(EXPLICIT).first_lane(&view, &maximum), [4.0, 0.0, 0.0, 1.0]);
}

#[test]
fn minimum_and_maximum_skip_nan_wherever_it_lies() {
    use vk::SamplerReductionMode as Reduction;
    let reduce = |texels: [f32; 4], reduction| {
        let view = Image::new(vk::Format::R32_SFLOAT, Kind::TYPE_2D, [2, 2, 1], 1).with_level(0, &texels).view();
        at(&view, &Sampler { reduction, ..trilinear() }, [0.5; 4])[0]
    };
    for turn in 0..4 {
        for (mut texels, expected) in
            [([f32::NAN, 1.0, 2.0, 3.0], [1.0, 3.0]), ([2.0, f32::NAN, f32::NAN, f32::NAN], [2.0; 2])]
        {
            texels.rotate_right(turn);
            assert_eq!([Reduction::MIN, Reduction::MAX].map(|mode| reduce(texels, mode)), expected, "{texels:?}");
        }
    }
    assert!(reduce([f32::NAN; 4], Reduction::MIN).is_nan());
}

#[test]
fn narrow_range_video_converts_to_rgb() {
    // Pure red in BT.601 is Y' 81, Cb 90, Cr 240.
    let mut image =
        Image::new(vk::Format::G8B8G8R8_422_UNORM, Kind::TYPE_2D, [2, 1, 1], 1).with_level(0, &[16u8, 90, 81, 240]);
    image.shape.ycbcr = Some(YcbcrConversion {
        format: image.shape.format.vk,
        model: vk::SamplerYcbcrModelConversion::YCBCR_601,
        range: vk::SamplerYcbcrRange::ITU_NARROW,
        components: Default::default(),
        chroma_offsets: [vk::ChromaLocation::MIDPOINT; 2],
        chroma_filter: vk::Filter::NEAREST,
    });
    let color = at(&image.view(), &Sampler::default(), [0.75; 4]);
    assert!(
        color.iter().zip([1.0, 0.0, 0.0, 1.0]).all(|(actual, expected)| (actual - expected).abs() < 0.01),
        "{color:?}"
    );
}

#[test]
fn texels_outside_read_as_zero_and_ignore_writes() {
    let image = Image::new(vk::Format::R16G16_UINT, Kind::TYPE_2D, [2, 2, 1], 1);
    let (columns, values) =
        (Lanes::from_fn(|lane| (lane as u32).wrapping_sub(1)), Lanes::from_fn(|lane| lane as u32 + 10));
    let address = TexelAddress { coordinates: [&columns, &ZERO, &ZERO], lod: None, sample: None };
    image.view().write(Level::best(), &address, u64::MAX, [&values; 4]);
    assert_eq!(image.memory[0].read::<[u16; 8]>(0), [11, 11, 12, 12, 0, 0, 0, 0]);
    let (read, unit) = (Call::new(READ, [columns, ZERO, ZERO, ZERO]), &mut TextureUnit::default());
    let (rgba, outside) = read.run_on(unit, &image.view(), None);
    assert_eq!([0, 2, 3].map(|lane| rgba.map(|values| values.0[lane])), [[0, 0, 0, 1], [12, 12, 0, 1], [0, 0, 0, 1]]);
    assert_eq!(outside, !0b110);
    assert_eq!(read.run_on(unit, View::null(), None), ([ZERO; 4], u64::MAX));
}

#[test]
fn a_query_gives_the_level_before_and_after_clamping() {
    let view = Image::new(vk::Format::R8_UNORM, Kind::TYPE_2D, [16, 16, 1], 3).view();
    let s = floats(|lane| (lane % 2) as f32);
    let query = Call::new(Instruction { operation: Operation::QueryLod, ..IMPLICIT }, [s, ZERO, ZERO, ZERO]);
    assert_eq!(query.first_lane(&view, &trilinear())[..2], [2.0, 4.0]);
    assert_eq!(query.first_lane(&view, &Sampler { lod_bias: -2.75, ..trilinear() })[..2], [1.25, 1.25]);
}

#[test]
fn an_infinite_texel_stays_infinite_and_counts_only_where_it_has_weight() {
    let texels = [f32::INFINITY, 2.0, f32::INFINITY, 2.0];
    let view = Image::new(vk::Format::R32_SFLOAT, Kind::TYPE_2D, [2, 2, 1], 1).with_level(0, &texels).view();
    assert_eq!([0.5, 0.75].map(|s| at(&view, &trilinear(), [s; 4])[0]), [f32::INFINITY, 2.0]);
}

#[test]
fn a_minimum_level_of_detail_hides_the_first_level_from_reads_and_gathers() {
    let mut image = Image::new(vk::Format::R32_UINT, Kind::TYPE_2D, [2, 2, 1], 2);
    image = image.with_level(0, &[5u32; 4]).with_level(1, &[6u32]);
    image.shape.min_lod = 1.0;
    let read = Call::new(READ, [ZERO; 4]).with(Input::Lod, Lanes::from_fn(|lane| lane as u32));
    let ([red, ..], outside) = read.run_on(&mut TextureUnit::default(), &image.view(), None);
    assert_eq!((&red.0[..3], outside), (&[0, 6, 0][..], !2));
    let gather = Call::new(Instruction::new(Operation::Gather(0), LodSource::Zero), [ZERO; 4]);
    assert_eq!(gather.run(&image.view(), &trilinear()), [ZERO; 4]);
}

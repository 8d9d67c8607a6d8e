use super::*;
use crate::format::Format;
use crate::layout::{ImageLayout, ImageShape};
use crate::span::Span;
use crate::view::{TexelAddress, TexelCoords, ViewShape, YcbcrConversion};
use vk::{ImageViewType as Kind, SamplerAddressMode as Mode};

const MODES: [Mode; 5] =
    [Mode::REPEAT, Mode::MIRRORED_REPEAT, Mode::CLAMP_TO_EDGE, Mode::CLAMP_TO_BORDER, Mode::MIRROR_CLAMP_TO_EDGE];

struct Image {
    layout: ImageLayout,
    memory: [Span<'static>; 3],
    shape: ViewShape,
}

impl Image {
    fn new(format: vk::Format, kind: Kind, [width, height, slices]: [u32; 3], levels: u32) -> Image {
        let format = Format::known(format);
        let (image_kind, depth, layers) = if kind == Kind::TYPE_3D {
            (vk::ImageType::TYPE_3D, slices, 1)
        } else {
            (vk::ImageType::TYPE_2D, 1, slices)
        };
        let extent = [width, height, depth];
        let layout = ImageLayout::new(ImageShape {
            format,
            kind: image_kind,
            extent,
            levels,
            layers,
            samples: 1,
            disjoint: false,
        });
        let range =
            vk::ImageSubresourceRange::default().aspect_mask(format.aspects).level_count(levels).layer_count(layers);
        let shape =
            ViewShape { kind, format, components: Default::default(), range, sliced: false, min_lod: 0.0, ycbcr: None };
        Image { memory: [Span::leak(layout.size(0) as usize); 3], layout, shape }
    }

    fn with_noise(self, random: &mut fastrand::Rng) -> Image {
        (0..self.memory[0].len()).for_each(|offset| self.memory[0].write(offset, random.u8(..)));
        self
    }

    fn with_level<T: bytemuck::Pod>(self, level: u32, texels: &[T]) -> Image {
        self.layout
            .surface(&self.memory, self.shape.format.aspects, level)
            .memory
            .write_bytes(0, bytemuck::cast_slice(texels));
        self
    }

    fn view(&self) -> View<'static> {
        View::of_image(&self.layout, &self.memory, &self.shape)
    }
}

fn floats(mut value: impl FnMut(usize) -> f32) -> Lanes {
    Lanes::from_fn(|lane| value(lane).to_bits())
}

fn without_nan_payloads(values: Lanes) -> Lanes {
    Lanes(values.0.map(|bits| if f32::from_bits(bits).is_nan() { u32::MAX } else { bits }))
}

fn trilinear() -> Sampler {
    let (filter, mipmap_mode) = (vk::Filter::LINEAR, vk::SamplerMipmapMode::LINEAR);
    Sampler { mag_filter: filter, min_filter: filter, mipmap_mode, max_lod: 100.0, ..Default::default() }
}

fn first_lane(view: &View, sampler: &Sampler, request: &SampleRequest) -> [f32; 4] {
    let mut rgba = [Lanes::ZERO; 4];
    sampler.sample(Level::best(), view, request, 1, rgba.each_mut());
    rgba.map(|values| f32::from_bits(values.0[0]))
}

fn at(view: &View, sampler: &Sampler, position: [f32; 4]) -> [f32; 4] {
    let coordinates = position.map(|value| floats(|_| value));
    first_lane(view, sampler, &SampleRequest::new(coordinates.each_ref(), Lod::Explicit(&ZERO)))
}

#[test]
fn tuned_and_general_paths_give_the_same_bits_at_every_level() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..8000 {
        let formats = [
            vk::Format::R8G8B8A8_UNORM,
            vk::Format::B8G8R8A8_UNORM,
            vk::Format::R8G8B8A8_SRGB,
            vk::Format::R8_SNORM,
            vk::Format::R16G16B16_UNORM,
            vk::Format::R32G32B32A32_UINT,
            vk::Format::D16_UNORM,
            vk::Format::D32_SFLOAT,
            vk::Format::R8G8_UNORM,
            vk::Format::R16G16B16A16_SFLOAT,
            vk::Format::R32G32B32_SFLOAT,
            vk::Format::B10G11R11_UFLOAT_PACK32,
        ];
        let kind = random.choice([Kind::TYPE_2D, Kind::TYPE_2D_ARRAY, Kind::TYPE_3D, Kind::CUBE]).unwrap();
        let width = random.u32(4..70);
        let extent = [
            width,
            if kind == Kind::CUBE { width } else { random.u32(1..40) },
            if kind == Kind::TYPE_2D { 1 } else { 6 },
        ];
        let view =
            Image::new(random.choice(formats).unwrap(), kind, extent, random.u32(1..4)).with_noise(&mut random).view();
        let address_modes = [(); 3].map(|()| random.choice(MODES).unwrap());
        let [mag_filter, min_filter] = [(); 2].map(|()| vk::Filter::from_raw(random.i32(0..4).min(1)));
        let (max_anisotropy, compare) = (random.choice([1.0, 4.0]).unwrap(), Some(vk::CompareOp::LESS));
        let border = [(); 4].map(|()| random.f32().to_bits());
        let sampler = Sampler { mag_filter, min_filter, address_modes, max_anisotropy, compare, border, ..trilinear() };
        let spread = random.choice([0.01, 0.03, 0.06, 0.1, 0.2, 3.0]).unwrap();
        let coordinates = [(); 4].map(|()| (random.f32() * 1.5 - 0.25, random.fork()));
        let coordinates = coordinates.map(|(center, mut random)| floats(|_| center + random.f32() * spread));
        let centred = |axis: usize| {
            let size = extent[axis] as f32;
            floats(|lane| ((f32::from_bits(coordinates[axis].0[lane]) * size).floor() + 0.5) / size)
        };
        let coordinates =
            if random.u8(..4) == 0 { [centred(0), centred(1), ZERO, coordinates[3]] } else { coordinates };
        let offset = Lanes::from_fn(|_| random.i32(-8..8) as u32);
        let offset = (kind != Kind::CUBE && random.u8(..4) == 0).then_some([&offset; 3]);
        let reference = (view.format.aspects == vk::ImageAspectFlags::DEPTH).then_some(&coordinates[3]);
        let gather = (kind != Kind::TYPE_3D && random.u8(..6) == 0).then(|| random.u32(..4));
        let request = SampleRequest {
            offset,
            reference,
            gather,
            ..SampleRequest::new(coordinates.each_ref(), Lod::Implicit { bias: None })
        };
        let run = |level, allows_fast_paths: bool, active| {
            let mut rgba = [Lanes::ZERO; 4];
            let filter = SampleOp::new(level, &view, &sampler, &request);
            SampleOp { allows_fast_paths: allows_fast_paths && filter.allows_fast_paths, ..filter }
                .sample(active, rgba.each_mut());
            rgba[1..]
                .iter_mut()
                .filter(|_| reference.is_some() && gather.is_none())
                .for_each(|unused| *unused = Lanes::ZERO);
            rgba.map(without_nan_payloads)
        };
        let (expected, active) = (run(Level::BASELINE, false, u64::MAX), random.u64(..) >> random.u32(..40));
        let active = if random.bool() { active } else { u64::MAX };
        for level in Level::available() {
            let actual = run(level, true, active);
            for lane in simd::set_bits(active) {
                assert_eq!(actual.map(|values| values.0[lane]), expected.map(|values| values.0[lane]), "{sampler:?}");
            }
        }
    }
}

#[test]
fn a_bias_of_zero_changes_nothing() {
    let mut random = fastrand::Rng::with_seed(3);
    let view = Image::new(vk::Format::R8G8B8A8_UNORM, Kind::TYPE_2D, [64, 32, 1], 7).with_noise(&mut random).view();
    for spread in [0.01, 0.05, 0.3] {
        let sampler = Sampler { mag_filter: vk::Filter::NEAREST, lod_bias: 0.3, ..trilinear() };
        let coordinates = [(); 4].map(|()| floats(|_| random.f32() * spread));
        let [by_quad, by_lane] = [None, Some(&ZERO)].map(|bias| {
            let (request, mut rgba) =
                (SampleRequest::new(coordinates.each_ref(), Lod::Implicit { bias }), [Lanes::ZERO; 4]);
            sampler.sample(Level::best(), &view, &request, u64::MAX, rgba.each_mut());
            rgba
        });
        assert_eq!(by_quad, by_lane);
    }
}

#[test]
fn a_decoded_copy_samples_as_its_blocks_do() {
    let mut random = fastrand::Rng::with_seed(4);
    for format in Format::all().iter().filter(|format| format.decoded_as(format).is_some()) {
        let blocks = Image::new(format.vk, Kind::TYPE_2D_ARRAY, [27, 14, 2], 3).with_noise(&mut random);
        let layout = ImageLayout { keeps_decoded: true, ..blocks.layout };
        let both = Image { memory: [Span::leak(layout.size(0) as usize); 3], layout, shape: blocks.shape };
        both.memory[0].copy_from(blocks.memory[0]);
        let (decoded, memory) = (both.layout.decoded().unwrap(), both.layout.decoded_memory(&both.memory));
        for level in 0..3 {
            let from = both.layout.surface(&both.memory, format.aspects, level);
            let [columns, rows] = format.blocks([from.extent[0], from.extent[1]]);
            for (row, slice) in (0..rows).flat_map(|row| [(row, 0), (row, 1)]) {
                from.decode(0..columns, row, slice, &decoded.surface(&memory, format.aspects, level));
            }
        }
        let (coordinates, lod) = ([(); 4].map(|()| floats(|_| random.f32())), floats(|_| random.f32() * 2.0));
        let request = SampleRequest::new(coordinates.each_ref(), Lod::Explicit(&lod));
        let [expected, actual] = [blocks.view(), both.view()].map(|view| {
            let mut rgba = [Lanes::ZERO; 4];
            trilinear().sample(Level::best(), &view, &request, u64::MAX, rgba.each_mut());
            rgba.map(without_nan_payloads)
        });
        assert_eq!(both.view().format.block, [1, 1]);
        assert_eq!(actual, expected, "{format:?}");
    }
}

#[test]
fn reads_of_nearby_texels_give_what_single_reads_do() {
    use vk::Format as F;
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..2000 {
        let format = random.choice([F::R8_UINT, F::R16_UNORM, F::B8G8R8A8_UNORM, F::R16G16B16A16_UINT]).unwrap();
        let (kind, slices) =
            random.choice([(Kind::TYPE_2D_ARRAY, 1), (Kind::TYPE_2D_ARRAY, 2), (Kind::TYPE_3D, 3)]).unwrap();
        let view = Image::new(format, kind, [40, 30, slices], 2).with_noise(&mut random).view();
        let [x, y, z, lod] = [(40, 9), (30, 5), (3, 2), (3, 2)].map(|(end, spread)| {
            let (first, spread) = (random.u32(..end), random.u32(1..=spread));
            Lanes::from_fn(|_| first + random.u32(..spread))
        });
        let (address, active) =
            (TexelAddress { coordinates: [&x, &y, &z], lod: Some(&lod), sample: None }, random.u64(..));
        let mut rgba = [Lanes::ZERO; 4];
        view.read(Level::best(), &address, active, rgba.each_mut());
        for lane in simd::set_bits(active) {
            let (level, mut expected) = (lod.0[lane], [Lanes::ZERO; 4]);
            let position = [x.0[lane], y.0[lane], z.0[lane]];
            let mut words = [Lanes::ZERO; 4];
            if level < 2 && position.iter().zip(view.size(level)).all(|(&coordinate, size)| coordinate < size) {
                let texels = TexelCoords { position: [&x, &y, &z], levels: &lod, sample: &ZERO };
                view.load(Level::best(), &texels, 1 << lane, &mut words);
            }
            view.format.unpack(Level::best(), &words, &mut expected);
            assert_eq!(rgba.map(|values| values.0[lane]), expected.map(|values| values.0[lane]), "{format:?}");
        }
    }
}

#[test]
fn extreme_coordinates_agree_at_every_level() {
    let mut random = fastrand::Rng::with_seed(2);
    let kinds = [Kind::TYPE_1D_ARRAY, Kind::TYPE_2D, Kind::TYPE_3D, Kind::CUBE_ARRAY];
    for format in Format::all().iter().filter(|format| !format.image_features().is_empty()) {
        let view = Image::new(format.vk, random.choice(kinds).unwrap(), [10, 10, 12], 3).with_noise(&mut random).view();
        let sampler = Sampler { address_modes: [random.choice(MODES).unwrap(); 3], max_anisotropy: 2.0, ..trilinear() };
        let special = [f32::NAN, f32::INFINITY, -1e30, 0.0, 1.0, -1e-10, 0.3];
        let coordinates = [(); 4].map(|()| floats(|_| random.choice(special).unwrap()));
        let request = SampleRequest::new(coordinates.each_ref(), Lod::Implicit { bias: None });
        let run = |level| {
            let mut rgba = [Lanes::ZERO; 4];
            sampler.sample(level, &view, &request, u64::MAX, rgba.each_mut());
            rgba.map(without_nan_payloads)
        };
        assert_eq!(run(Level::best()), run(Level::BASELINE), "{format:?}");
    }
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
        let request = SampleRequest::new([&s, &ZERO, &ZERO, &ZERO], Lod::Implicit { bias: None });
        assert_eq!(first_lane(&view, &trilinear(), &request)[0], expected);
    }
}

#[test]
fn anisotropy_keeps_the_detail_across_a_long_footprint() {
    let stripes: Vec<f32> = (0..16).map(|texel| (texel / 4 % 2) as f32).collect();
    let image = Image::new(vk::Format::R32_SFLOAT, Kind::TYPE_2D, [4, 4, 1], 3);
    let view = image.with_level(0, &stripes).with_level(2, &[0.5f32]).view();
    let [second_row, whole, one_texel] = [0.375, 1.0, 0.25].map(|value| floats(|_| value));
    let lod = Lod::Gradients { x: [&whole, &ZERO, &ZERO], y: [&ZERO, &one_texel, &ZERO] };
    for min_filter in [vk::Filter::NEAREST, vk::Filter::LINEAR] {
        for (max_anisotropy, expected) in [(1.0, 0.5), (4.0, 1.0)] {
            let sampler = Sampler { min_filter, max_anisotropy, ..trilinear() };
            assert_eq!(first_lane(&view, &sampler, &SampleRequest::new([&second_row; 4], lod))[0], expected);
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
    let (center, reference) = (floats(|_| 0.5), floats(|_| 3.5));
    let request = SampleRequest::new([&center; 4], Lod::Explicit(&ZERO));
    assert_eq!(first_lane(&view, &trilinear(), &SampleRequest { gather: Some(0), ..request }), [3.0, 4.0, 2.0, 1.0]);
    let less = Sampler { compare: Some(vk::CompareOp::LESS), ..trilinear() };
    assert_eq!(first_lane(&view, &less, &SampleRequest { reference: Some(&reference), ..request })[0], 0.25);
    let maximum = Sampler { reduction: vk::SamplerReductionMode::MAX, ..trilinear() };
    assert_eq!(first_lane(&view, &maximum, &request), [4.0, 0.0, 0.0, 1.0]);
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
    let mut rgba = [Lanes::ZERO; 4];
    image.view().read(Level::best(), &address, u64::MAX, rgba.each_mut());
    assert_eq!([0, 2, 3].map(|lane| rgba.map(|values| values.0[lane])), [[0, 0, 0, 1], [12, 12, 0, 1], [0, 0, 0, 1]]);
    View::null().read(Level::best(), &address, u64::MAX, rgba.each_mut());
    assert_eq!(rgba, [Lanes::ZERO; 4]);
}

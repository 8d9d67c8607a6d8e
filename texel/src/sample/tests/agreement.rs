//! Ways to the same sample that must give the same bits.

use super::*;

impl Image {
    /// A view whose texels a routine cannot address itself, so that it takes no shortcut.
    fn opaque_view(&self) -> View<'static> {
        let levels = 0..self.shape.range.level_count;
        let surfaces = levels.map(|level| self.layout.surface(&self.memory, self.shape.format.aspects, level));
        View { memory: Span::EMPTY, scattered: Some(crate::view::Levels::Huge(surfaces.collect())), ..self.view() }
    }
}

#[test]
fn rows_that_are_read_at_once_give_what_single_texels_do_at_every_level() {
    let mut random = fastrand::Rng::with_seed(1);
    let (unit, mut read_in_rows) = (&mut TextureUnit::default(), 0);
    unit.avoids_kernel = true;
    for _ in 0..3000 {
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
        let image = Image::new(random.choice(formats).unwrap(), kind, extent, random.u32(1..4)).with_noise(&mut random);
        let view = image.view();
        let address_modes = [(); 3].map(|()| random.choice(MODES).unwrap());
        let [mag_filter, min_filter] = [(); 2].map(|()| vk::Filter::from_raw(random.i32(0..4).min(1)));
        let (max_anisotropy, compare) = (random.choice([1.0, 4.0]).unwrap(), Some(vk::CompareOp::LESS));
        let border = [(); 4].map(|()| random.f32().to_bits());
        let sampler = Sampler { mag_filter, min_filter, address_modes, max_anisotropy, compare, border, ..trilinear() };
        let spread = random.choice([0.01, 0.03, 0.06, 0.1, 0.2, 3.0]).unwrap();
        let coordinates = [(); 4].map(|()| (random.f32() * 1.5 - 0.25, random.fork()));
        let coordinates = coordinates.map(|(center, mut random)| floats(|_| center + random.f32() * spread));
        let operation = if random.u8(..6) == 0 { Operation::Gather(random.u8(..4)) } else { Operation::Sample };
        let has_reference = view.format.aspects == vk::ImageAspectFlags::DEPTH;
        let instruction = Instruction { operation, has_reference, has_offset: random.u8(..4) == 0, ..IMPLICIT };
        let mut call = Call::new(instruction, coordinates).with(Input::Reference, coordinates[3]);
        for axis in 0..3 {
            call = call.with(Input::Offset(axis), Lanes::from_fn(|_| random.i32(-8..8) as u32));
        }
        call.level = Level::BASELINE;
        let opaque_view = image.opaque_view();
        let mut bound = unit.bind(instruction, &opaque_view, Some(&sampler));
        let expected = call.execute(&mut bound).0.map(without_nan_payloads);
        assert_eq!(bound.widest_fetch(), Some(0));
        let mut bound = unit.bind(instruction, &view, Some(&sampler));
        call.active = if random.bool() { random.u64(..) >> random.u32(..40) } else { u64::MAX };
        for level in Level::available() {
            call.level = level;
            let actual = call.execute(&mut bound).0.map(without_nan_payloads);
            for lane in simd::set_bits(call.active) {
                assert_eq!(actual.map(|values| values.0[lane]), expected.map(|values| values.0[lane]), "{sampler:?}");
            }
        }
        read_in_rows += usize::from(bound.widest_fetch() > Some(view.format.bytes));
    }
    assert!((500..2500).contains(&read_in_rows), "{read_in_rows} samples read rows");
}

#[test]
fn the_kernel_gives_what_the_description_does_at_every_level() {
    use vk::Format as F;
    let mut random = fastrand::Rng::with_seed(5);
    let (mut with_kernel, mut without) = (TextureUnit::default(), TextureUnit::default());
    without.avoids_kernel = true;
    for _ in 0..1500 {
        let format = random.choice([F::R8G8B8A8_UNORM, F::B8G8R8A8_UNORM, F::R8G8B8A8_SRGB, F::B8G8R8A8_SRGB]).unwrap();
        let (kind, layers) = random.choice([(Kind::TYPE_2D, 1), (Kind::TYPE_2D_ARRAY, 3)]).unwrap();
        let (extent, levels) = ([random.u32(1..70), random.u32(1..40), layers], random.u32(1..6));
        let mut image = Image::new(format, kind, extent, levels).with_noise(&mut random);
        if random.u8(..4) == 0 {
            let [r, g, b, a] = [(); 4].map(|()| vk::ComponentSwizzle::from_raw(random.i32(0..7)));
            (image.shape.components, image.shape.min_lod) = (vk::ComponentMapping { r, g, b, a }, random.f32());
        }
        let sampler = Sampler {
            address_modes: [random.choice([Mode::REPEAT, Mode::CLAMP_TO_EDGE]).unwrap(); 3],
            mipmap_mode: vk::SamplerMipmapMode::from_raw(random.i32(0..2)),
            lod_bias: random.f32() - 0.5,
            min_lod: random.f32() - 0.5,
            max_lod: 5.0 * random.f32(),
            unnormalized: random.u8(..8) == 0,
            ..trilinear()
        };
        let spread = random.choice([0.01, 0.05, 0.2, 3.0, 1e12]).unwrap();
        let mut coordinates = [(); 4].map(|()| {
            let center = random.f32() * 2.0 - 0.5;
            floats(|_| center + random.f32() * spread)
        });
        if random.u8(..8) == 0 {
            coordinates[random.usize(..3)].0[random.usize(..64)] =
                random.choice([f32::NAN, f32::INFINITY]).unwrap().to_bits();
        }
        let (view, instruction) = (image.view(), Instruction { unused: random.u8(..16) & random.u8(..), ..IMPLICIT });
        let active = if random.bool() { random.u64(..) >> random.u32(..40) } else { u64::MAX };
        let call = Call { active, ..Call::new(instruction, coordinates) };
        let expected = call.run_on(&mut without, &view, Some(&sampler)).0;
        let mut kernel = with_kernel.bind(instruction, &view, Some(&sampler));
        assert_eq!(kernel.widest_fetch(), None, "a program ran in place of the kernel");
        for level in Level::available() {
            let actual = Call { level, ..call.clone() }.execute(&mut kernel).0;
            for (result, lane) in simd::set_bits(!instruction.unused & 15)
                .flat_map(|result| simd::set_bits(active).map(move |lane| (result, lane)))
            {
                assert_eq!(actual[result].0[lane], expected[result].0[lane], "{view:?} by {sampler:?}");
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
        let [by_quad, by_lane] = [LodSource::Derivatives, LodSource::BiasedDerivatives]
            .map(|lod| Call::new(Instruction { lod, ..IMPLICIT }, coordinates).run(&view, &sampler));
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
        let call = Call::new(EXPLICIT, coordinates).with(Input::Lod, lod);
        let [expected, actual] =
            [blocks.view(), both.view()].map(|view| call.run(&view, &trilinear()).map(without_nan_payloads));
        assert_eq!(both.view().format.block, [1, 1]);
        assert_eq!(actual, expected, "{format:?}");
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
        let run =
            |level| Call { level, ..Call::new(IMPLICIT, coordinates) }.run(&view, &sampler).map(without_nan_payloads);
        assert_eq!(run(Level::best()), run(Level::BASELINE), "{format:?}");
    }
}

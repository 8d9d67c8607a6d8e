//! The specification's formulas, one lane at a time and in f64, as an oracle for the description.

use super::*;
use std::array::from_fn;

type Color = [f64; 4];

struct Model<'a> {
    image: &'a Image,
    sampler: &'a Sampler,
}

/// The table "Cube map face and coordinate selection": the face, and the coordinates on it from -1 to 1.
fn project([x, y, z]: [f64; 3]) -> (usize, [f64; 2]) {
    let faces = [[x, -z, -y], [-x, z, -y], [y, x, z], [-y, x, -z], [z, x, -y], [-z, -x, -y]];
    let face = (0..6).max_by(|&a, &b| faces[a][0].total_cmp(&faces[b][0])).unwrap();
    (face, [faces[face][1] / faces[face][0], faces[face][2] / faces[face][0]])
}

fn unproject(face: usize, [s, t]: [f64; 2]) -> [f64; 3] {
    [[1.0, -t, -s], [-1.0, -t, s], [s, 1.0, t], [s, -1.0, -t], [s, -t, 1.0], [-s, -t, -1.0]][face]
}

fn weighted_sum(terms: impl IntoIterator<Item = (f64, Color)>) -> Color {
    terms.into_iter().fold([0.0; 4], |sum, (weight, color)| from_fn(|channel| sum[channel] + weight * color[channel]))
}

impl Model<'_> {
    fn size(&self, level: u32) -> [i64; 3] {
        self.image.layout.surface(&self.image.memory, vk::ImageAspectFlags::COLOR, level).extent.map(i64::from)
    }

    fn texel(&self, level: u32, position: [i64; 3]) -> Color {
        let surface = self.image.layout.surface(&self.image.memory, vk::ImageAspectFlags::COLOR, level);
        let offset = surface.offset(position.map(|index| index as u32), 0);
        let mut color = match surface.format.bytes {
            4 => surface.memory.read::<[u8; 4]>(offset).map(|code| f64::from(code) / 255.0),
            _ => surface.memory.read::<[u16; 4]>(offset).map(|code| f64::from(code) / 65535.0),
        };
        for value in color[..3].iter_mut().filter(|_| surface.format.vk == vk::Format::R8G8B8A8_SRGB) {
            *value = if *value <= 0.04045 { *value / 12.92 } else { ((*value + 0.055) / 1.055).powf(2.4) };
        }
        color
    }

    fn wrapped_texel(&self, level: u32, mut position: [i64; 3], axes: usize) -> Color {
        let mirror = |index: i64| if index >= 0 { index } else { -1 - index };
        for (axis, size) in self.size(level).into_iter().enumerate().take(axes) {
            let index = position[axis];
            position[axis] = match self.sampler.address_modes[axis] {
                Mode::REPEAT => index.rem_euclid(size),
                Mode::MIRRORED_REPEAT => size - 1 - mirror(index.rem_euclid(2 * size) - size),
                Mode::CLAMP_TO_EDGE => index.clamp(0, size - 1),
                Mode::MIRROR_CLAMP_TO_EDGE => mirror(index).min(size - 1),
                _ if (0..size).contains(&index) => index,
                _ => return self.sampler.border.map(|bits| f32::from_bits(bits).into()),
            };
        }
        self.texel(level, position)
    }

    fn cube_texel(&self, level: u32, [column, row, layer]: [i64; 3]) -> Color {
        let size = self.size(level)[0];
        let [own_column, own_row] = [column, row].map(|index| index.clamp(0, size - 1));
        if column != own_column && row != own_row {
            let meeting = [[own_column, own_row], [column, own_row], [own_column, row]];
            return weighted_sum(
                meeting.map(|[column, row]| (1.0 / 3.0, self.cube_texel(level, [column, row, layer]))),
            );
        }
        // A point just past the edge is in the texel that touches it there.
        let centre = [column, row].map(|index| ((2 * index + 1) as f64 / size as f64 - 1.0).clamp(-1.0001, 1.0001));
        let (face, position) = project(unproject(layer as usize % 6, centre));
        let [column, row] = position.map(|along| ((along + 1.0) / 2.0 * size as f64) as i64);
        self.texel(level, [column, row, layer / 6 * 6 + face as i64])
    }

    /// The texels of a linear filter in reading order, with their weights.
    fn footprint(&self, level: u32, coordinates: [f64; 4], offset: i64) -> Vec<(f64, Color)> {
        let (view, size) = (self.image.view(), self.size(level));
        let (axes, mut position) = (view.dimensions(), [coordinates[0], coordinates[1], coordinates[2]]);
        let mut layer = (coordinates[axes].round_ties_even() as i64).clamp(0, size[2] - 1);
        if view.is_cube() {
            let (face, [s, t]) = project(position);
            position = [(s + 1.0) / 2.0, (t + 1.0) / 2.0, 0.0];
            layer = (coordinates[3].round_ties_even() as i64).clamp(0, size[2] / 6 - 1) * 6 + face as i64;
        }
        let corner = |number: usize| {
            let (mut weight, mut texel) = (1.0, [0, 0, layer]);
            for axis in 0..axes {
                let (at, side) = (position[axis] * size[axis] as f64 - 0.5, number as i64 >> axis & 1);
                texel[axis] = at.floor() as i64 + side + offset;
                weight *= if side == 1 { at - at.floor() } else { 1.0 - (at - at.floor()) };
            }
            (
                weight,
                if view.is_cube() { self.cube_texel(level, texel) } else { self.wrapped_texel(level, texel, axes) },
            )
        };
        (0..1 << axes).map(corner).collect()
    }

    fn sample(&self, coordinates: [f64; 4], lod: f64, offset: i64) -> Color {
        let lod = lod.min(f64::from(self.image.shape.range.level_count - 1));
        let in_level = |level: f64| weighted_sum(self.footprint(level as u32, coordinates, offset));
        weighted_sum([(1.0 - lod.fract(), in_level(lod.floor())), (lod.fract(), in_level(lod.ceil()))])
    }
}

fn random_image(random: &mut fastrand::Rng, kind: Kind) -> Image {
    let formats = [vk::Format::R8G8B8A8_UNORM, vk::Format::R8G8B8A8_SRGB, vk::Format::R16G16B16A16_UNORM];
    let [width, height, slices] = [(); 3].map(|()| random.u32(1..10));
    let extent = match kind {
        Kind::TYPE_1D => [width, 1, 1],
        Kind::TYPE_1D_ARRAY => [width, 1, slices],
        Kind::TYPE_2D => [width, height, 1],
        Kind::CUBE => [width, width, 6],
        Kind::CUBE_ARRAY => [width, width, 12],
        _ => [width, height, slices],
    };
    Image::new(random.choice(formats).unwrap(), kind, extent, random.u32(..=width.ilog2()) + 1).with_noise(random)
}

fn random_sampler(random: &mut fastrand::Rng) -> Sampler {
    let address_modes = [(); 3].map(|()| random.choice(MODES).unwrap());
    Sampler { address_modes, border: [(); 4].map(|()| random.f32().to_bits()), ..trilinear() }
}

/// Multiples of 1/64, so that no position is rounded. A direction has a major axis of one.
fn random_coordinates(random: &mut fastrand::Rng, is_direction: bool) -> [f64; 4] {
    let mut coordinates = [(); 4].map(|()| f64::from(random.i32(-100..200)) / 64.0);
    if is_direction {
        coordinates[..3].fill_with(|| f64::from(random.i32(-63..64)) / 64.0);
        coordinates[random.usize(..3)] = if random.bool() { 1.0 } else { -1.0 };
    }
    coordinates
}

fn in_lanes(points: &[[f64; 4]; 64]) -> [Lanes; 4] {
    from_fn(|axis| floats(|lane| points[lane][axis] as f32))
}

#[track_caller]
fn assert_near(image: &Image, results: &[Lanes; 4], lane: usize, expected: Color) {
    let actual = results.map(|values| f64::from(f32::from_bits(values.0[lane])));
    let tolerance = if image.shape.format.vk == vk::Format::R8G8B8A8_SRGB { 1e-3 } else { 1e-6 };
    let is_near = actual.iter().zip(expected).all(|(actual, expected)| (actual - expected).abs() < tolerance);
    assert!(is_near, "{actual:?} is not {expected:?}, in {:?} {:?}", image.shape.kind, image.layout.shape);
}

#[test]
fn trilinear_samples_follow_the_specification() {
    let random = &mut fastrand::Rng::with_seed(1);
    for kind in (0..700).map(|round| Kind::from_raw(round % 7)) {
        let (image, sampler) = (random_image(random, kind), random_sampler(random));
        let (model, view) = (Model { image: &image, sampler: &sampler }, image.view());
        let points = from_fn(|_| random_coordinates(random, view.is_cube()));
        let lods = floats(|_| random.u32(..48) as f32 / 16.0);
        let offset = if view.is_cube() || random.bool() { 0 } else { random.i64(-8..8) };
        let call = Call::new(Instruction { has_offset: offset != 0, ..EXPLICIT }, in_lanes(&points));
        let call = (0..3).fold(call, |call, axis| call.with(Input::Offset(axis), Lanes::splat(offset as u32)));
        let results = call.with(Input::Lod, lods).run(&view, &sampler);
        for (lane, point) in points.into_iter().enumerate() {
            assert_near(&image, &results, lane, model.sample(point, f32::from_bits(lods.0[lane]).into(), offset));
        }
    }
}

#[test]
fn gathers_follow_the_specification() {
    let random = &mut fastrand::Rng::with_seed(2);
    for kind in [Kind::TYPE_2D, Kind::TYPE_2D_ARRAY, Kind::CUBE, Kind::CUBE_ARRAY].repeat(50) {
        let (image, sampler, component) = (random_image(random, kind), random_sampler(random), random.usize(..4));
        let (model, view) = (Model { image: &image, sampler: &sampler }, image.view());
        let points = from_fn(|_| random_coordinates(random, view.is_cube()));
        let gather = Instruction::new(Operation::Gather(component as u8), LodSource::Zero);
        let results = Call::new(gather, in_lanes(&points)).run(&view, &sampler);
        for (lane, point) in points.into_iter().enumerate() {
            let footprint = model.footprint(0, point, 0);
            assert_near(&image, &results, lane, [2, 3, 1, 0].map(|number| footprint[number].1[component]));
        }
    }
}

//! Primitives whose corners lie far outside the viewport, against exact arithmetic.

use crate::common::*;
use fastrand::Rng;
use num_bigint::BigInt;
use num_traits::{FromPrimitive, Signed, ToPrimitive, Zero};
use std::array::from_fn;

const SIDE: u32 = 64;
/// How far rounding may move an edge or a value, in pixels.
const SLACK: f64 = 1.0 / 32.0;

#[derive(Clone, Copy, Debug)]
struct Vertex {
    position: [f32; 4],
    clip_distance: f32,
    /// Interpolated both with perspective and without.
    value: f32,
}

impl Vertex {
    /// Its value is its x.
    fn flat(x: f32, y: f32) -> Vertex {
        Vertex { position: [x, y, 0.5, 1.0], clip_distance: 1.0, value: x }
    }
}

/// Draws into floats: the value with and without perspective, the depth, and 1 for a front face or 2 for a back face.
/// They are added up, so that a pixel that is drawn twice shows.
struct Canvas<'a> {
    gpu: &'a Gpu,
    target: Target,
    pipeline: Pipeline,
    vertices: Buffer<'a>,
}

impl Canvas<'_> {
    fn new(gpu: &Gpu, topology: vk::PrimitiveTopology, polygon_mode: vk::PolygonMode) -> Canvas<'_> {
        let vertex = Shader::vertex(
            "layout(location = 0) in vec4 position;
            layout(location = 1) in vec2 rest;
            layout(location = 0) out float in_space;
            layout(location = 1) noperspective out float on_screen;
            void main() { gl_Position = position; gl_ClipDistance[0] = rest.x; in_space = on_screen = rest.y; }",
        );
        let fragment = Shader::fragment(
            "layout(location = 0) in float in_space;
            layout(location = 1) noperspective in float on_screen;
            layout(location = 0) out vec4 color;
            void main() { color = vec4(in_space, on_screen, gl_FragCoord.z, gl_FrontFacing ? 1 : 2); }",
        );
        let target = gpu.target_with([SIDE; 2], vk::Format::R32G32B32A32_SFLOAT, None, 1);
        let (shaders, one) = ([vertex, fragment], vk::BlendFactor::ONE);
        let blend = ALPHA_BLEND.src_color_blend_factor(one).dst_color_blend_factor(one).dst_alpha_blend_factor(one);
        let plain = Graphics::new(&shaders);
        let raster = plain.raster.polygon_mode(polygon_mode);
        let pipeline = gpu.graphics(&target, &Graphics { attributes: &[4, 2], topology, blend, raster, ..plain });
        Canvas { gpu, target, pipeline, vertices: gpu.buffer(&[[0f32; 6]; 6]) }
    }

    fn triangles(gpu: &Gpu) -> Canvas<'_> {
        Canvas::new(gpu, vk::PrimitiveTopology::TRIANGLE_LIST, vk::PolygonMode::FILL)
    }

    fn draw(&self, vertices: &[Vertex]) -> Vec<[f32; 4]> {
        let floats =
            vertices.iter().flat_map(|vertex| [&vertex.position[..], &[vertex.clip_distance, vertex.value]].concat());
        self.vertices.write(&floats.collect::<Vec<_>>());
        self.gpu.run(|commands| {
            commands.render(&self.target, || {
                commands.bind(self.pipeline);
                commands.bind_vertices(self.vertices);
                commands.draw(vertices.len() as u32, 1, 0, 0);
            })
        });
        self.gpu.read_image(&self.target.color)
    }
}

fn scales() -> impl Iterator<Item = f32> {
    (2..=30).map(|exponent| 10f32.powi(exponent))
}

fn lit(pixels: &[[f32; 4]]) -> usize {
    pixels.iter().filter(|pixel| pixel[3] != 0.0).count()
}

/// A pixel's centre in normalized device coordinates.
fn centre(index: usize) -> [f64; 2] {
    [index as u32 % SIDE, index as u32 / SIDE].map(|place| (f64::from(place) + 0.5) * 2.0 / f64::from(SIDE) - 1.0)
}

/// For vertices that are `Vertex::flat`.
#[track_caller]
fn expect_values_are_x(pixels: &[[f32; 4]], scale: f32) {
    for (index, pixel) in pixels.iter().enumerate().filter(|(_, pixel)| pixel[3] != 0.0) {
        let is_near = |value: f32| (f64::from(value) - centre(index)[0]).abs() <= SLACK * 2.0 / f64::from(SIDE);
        assert!(is_near(pixel[0]) && is_near(pixel[1]) && pixel[2] == 0.5, "at {scale:e}, pixel {index} is {pixel:?}");
    }
}

#[test]
fn a_quadrant_stays_a_quadrant() {
    let gpu = Gpu::new();
    let canvas = Canvas::triangles(&gpu);
    for scale in scales() {
        for [x, y] in [[scale, scale], [-scale, scale], [scale, -scale], [-scale, -scale]] {
            let [a, b, c, d] = [[0.0, 0.0], [x, 0.0], [0.0, y], [x, y]].map(|[x, y]| Vertex::flat(x, y));
            for vertices in [&[a, b, c][..], &[c, a, b], &[b, a, c, b, c, d]] {
                let pixels = canvas.draw(vertices);
                assert_eq!(lit(&pixels), 1024, "{vertices:?}");
                expect_values_are_x(&pixels, scale);
            }
        }
    }
}

#[test]
fn rectangles_cover_their_pixels_once() {
    let gpu = Gpu::new();
    let canvas = Canvas::triangles(&gpu);
    for scale in scales() {
        // Left, top, right and bottom, and the pixels between them.
        let cases = [
            ([-scale, -scale, scale, scale], 4096),
            ([-scale, -3.0 * scale, 0.7 * scale, 2.1 * scale], 4096),
            ([-scale, -0.25, scale, 0.25], 1024),
            ([0.0, -scale, 0.125, scale], 256),
            ([0.0, 0.0, scale, scale], 1024),
        ];
        for ([left, top, right, bottom], expected) in cases {
            let [a, b, c, d] =
                [[left, top], [right, top], [right, bottom], [left, bottom]].map(|[x, y]| Vertex::flat(x, y));
            let pixels = canvas.draw(&[a, c, b, a, d, c]);
            let once = pixels.iter().filter(|pixel| pixel[3] == 1.0).count();
            assert_eq!([lit(&pixels), once], [expected; 2], "{a:?} to {c:?}");
            expect_values_are_x(&pixels, scale);
        }
    }
}

#[test]
fn a_far_triangle_without_area_draws_nothing() {
    let gpu = Gpu::new();
    let canvas = Canvas::triangles(&gpu);
    for exponent in 4..100 {
        // The line goes through the centre of a pixel in every third column.
        let vertices = [-1.0, 0.0, 2.0].map(|share| share * 2f32.powi(exponent)).map(|y| Vertex::flat(3.0 * y, y));
        assert_eq!(lit(&canvas.draw(&vertices)), 0, "{vertices:?}");
    }
}

#[test]
fn far_lines_are_drawn_like_near_ones() {
    let gpu = Gpu::new();
    let lines = Canvas::new(&gpu, vk::PrimitiveTopology::LINE_LIST, vk::PolygonMode::FILL);
    let outlines = Canvas::new(&gpu, vk::PrimitiveTopology::TRIANGLE_LIST, vk::PolygonMode::LINE);
    // A start and a direction, which stay on one line however they are scaled and rounded.
    let rays =
        [([0.0, 0.3], [1.0, 0.0]), ([-0.4, 0.0], [0.0, -1.0]), ([0.0, 0.0], [1.0, 1.0]), ([0.0, 0.0], [-1.0, 0.25])];
    for ([x, y], [across, down]) in rays {
        let at = |distance: f32| Vertex::flat(x + across * distance, y + down * distance);
        for behind in [0.0, -1.0, -0.37] {
            let expected = lines.draw(&[at(4.0 * behind), at(4.0)]);
            assert!(lit(&expected) >= 32);
            for scale in scales() {
                let (from, to) = (at(scale * behind), at(scale));
                let mut pictures = vec![lines.draw(&[from, to])];
                if behind != 0.0 {
                    pictures.push(outlines.draw(&[from, to, Vertex::flat(-down * scale, across * scale)]));
                }
                for pixels in pictures {
                    let agree = pixels.iter().zip(&expected).all(|(found, wanted)| {
                        (found[3] == 0.0) == (wanted[3] == 0.0)
                            && (0..3).all(|at| (found[at] - wanted[at]).abs() < 1e-3)
                    });
                    assert!(agree, "{from:?} to {to:?} lights {} pixels, for {}", lit(&pixels), lit(&expected));
                }
            }
        }
    }
}

/// Every f32 is a whole multiple of 2⁻¹⁴⁹.
fn exact(value: f32) -> BigInt {
    BigInt::from_f64(f64::from(value) * 2f64.powi(149)).unwrap()
}

/// `a x + b y + c` over normalized device coordinates. The coefficients are exact until they are rounded, once.
#[derive(Clone, Copy)]
struct Affine([f64; 3]);

impl Affine {
    fn at(self, [x, y]: [f64; 2]) -> f64 {
        self.0[0] * x + self.0[1] * y + self.0[2]
    }
}

/// A triangle without clipping: whatever is linear in clip space, divided by w, is an `Affine` on the screen.
struct Reference {
    is_front: bool,
    /// Each is positive inside: the edge opposite each corner, the depth planes and the clip distance.
    bounds: Vec<Affine>,
    inverse_w: Affine,
    value_over_w: Affine,
    value_on_screen: Affine,
    depth: Affine,
}

impl Reference {
    /// `None` if the triangle has no area.
    fn new(vertices: [Vertex; 3]) -> Option<Reference> {
        let rows = vertices.map(|vertex| [0, 1, 3].map(|axis| exact(vertex.position[axis])));
        let cofactor = |row: usize, column: usize| {
            let entry = |down: usize, across: usize| &rows[(row + down) % 3][(column + across) % 3];
            entry(1, 1) * entry(2, 2) - entry(1, 2) * entry(2, 1)
        };
        let determinant: BigInt = (0..3).map(|row| &rows[row][0] * cofactor(row, 0)).sum();
        if determinant.is_zero() {
            return None;
        }
        let affine = |of: &dyn Fn(usize) -> BigInt| {
            Affine(from_fn(|column| {
                let sum: BigInt = (0..3).map(|row| of(row) * cofactor(row, column)).sum();
                sum.to_f64().unwrap() / determinant.to_f64().unwrap()
            }))
        };
        let [z, w] = [2, 3].map(|axis| vertices.map(|vertex| exact(vertex.position[axis])));
        let edge = |corner: usize| affine(&|row| exact(f32::from(row == corner)));
        let depth = affine(&|row| z[row].clone());
        let clip_distance = affine(&|row| exact(vertices[row].clip_distance));
        Some(Reference {
            is_front: determinant.is_negative(),
            bounds: vec![edge(0), edge(1), edge(2), depth, affine(&|row| &w[row] - &z[row]), clip_distance],
            inverse_w: affine(&|_| exact(1.0)),
            value_over_w: affine(&|row| exact(vertices[row].value)),
            value_on_screen: Affine(
                affine(&|row| exact(vertices[row].value) * &w[row]).0.map(|it| it / 2f64.powi(149)),
            ),
            depth,
        })
    }

    /// A line one pixel wide is a band along a triangle whose third corner is infinitely far to its side.
    fn of_line([from, to]: [Vertex; 2]) -> Option<Reference> {
        let [[x0, y0, _, w0], [x1, y1, _, w1]] = [from, to].map(|end| end.position.map(f64::from));
        let normal = [y0 * w1 - w0 * y1, w0 * x1 - x0 * w1];
        let [x, y] = normal.map(|value| (value / normal[0].hypot(normal[1])) as f32);
        let side = x.is_finite().then_some(Vertex { position: [x, y, 0.0, 0.0], clip_distance: 0.0, value: 0.0 })?;
        let mut band = Reference { is_front: true, ..Reference::new([from, to, side])? };
        band.inverse_w = Affine(from_fn(|at| band.bounds[0].0[at] + band.bounds[1].0[at]));
        let (Affine([a, b, c]), half_width) = (band.bounds.swap_remove(2), 1.0 / f64::from(SIDE));
        band.bounds.extend([Affine([a, b, half_width + c]), Affine([-a, -b, half_width - c])]);
        Some(band)
    }

    fn values(&self, place: [f64; 2]) -> [f64; 3] {
        [self.value_over_w.at(place) / self.inverse_w.at(place), self.value_on_screen.at(place), self.depth.at(place)]
    }

    /// Returns whether the pixel is surely inside. It must be as the triangle is somewhere within `SLACK` of it.
    fn check(&self, index: usize, pixel: [f32; 4]) -> Result<bool, String> {
        let ([x, y], reach) = (centre(index), SLACK * 2.0 / f64::from(SIDE));
        let around = [[x - reach, y - reach], [x + reach, y - reach], [x - reach, y + reach], [x + reach, y + reach]];
        if self.bounds.iter().any(|bound| around.iter().all(|&place| bound.at(place) < 0.0)) {
            return if pixel[3] == 0.0 { Ok(false) } else { Err("it is outside".into()) };
        }
        if !self.bounds.iter().all(|bound| around.iter().all(|&place| bound.at(place) >= 0.0)) {
            return Ok(false);
        }
        if pixel[3] != if self.is_front { 1.0 } else { 2.0 } {
            return Err(format!("it is inside, and front is {}", self.is_front));
        }
        for (channel, found) in pixel[..3].iter().copied().map(f64::from).enumerate() {
            let values = around.map(|place| self.values(place)[channel]);
            let (least, greatest) =
                (values.into_iter().fold(f64::MAX, f64::min), values.into_iter().fold(f64::MIN, f64::max));
            let rounding = 1e-5 * least.abs().max(greatest.abs()) + 1e-30;
            if !(least - rounding..=greatest + rounding).contains(&found) {
                return Err(format!("channel {channel} lies between {least:e} and {greatest:e}"));
            }
        }
        Ok(true)
    }
}

/// Its corners are at distances of every order, and it often has an edge or a corner in the viewport.
fn random_triangle(random: &mut Rng) -> [Vertex; 3] {
    let signed = |random: &mut Rng| random.f32() * 2.0 - 1.0;
    let point = |random: &mut Rng| {
        let most = if random.bool() { 8.0 } else { 30.0 };
        let scale = if random.u8(..4) == 0 { 1.0 } else { 10f32.powf(random.f32() * most) };
        [signed(random) * scale, signed(random) * scale]
    };
    let mut places = [point(random), point(random), point(random)];
    match random.u8(..4) {
        0 => places[1] = places[0].map(|value| value * -0.5),
        1 => (places[0][1], places[1]) = (0.3, [-places[0][0].signum() * places[1][0].abs(), 0.3]),
        2 => {
            places[1] = places[0].map(|value| -value);
            places[2] = places[0].map(|value| value + signed(random) * 2.0);
        }
        _ => {}
    }
    let (w_spread, common_w) = (random.choice([0, 0, 2, 12]).unwrap(), random.choice([0, 0, -60, 10]).unwrap());
    let (cuts_depth, cuts_distance, behind) = (random.u8(..3) == 0, random.u8(..3) == 0, random.usize(..12));
    let slopes: [f32; 4] = from_fn(|_| signed(random));
    let mut vertices = from_fn(|corner| {
        let [x, y] = places[corner];
        let w = 2f32.powi(common_w + random.i32(-w_spread..=w_spread)) * if corner == behind { -1.0 } else { 1.0 };
        let depth = if cuts_depth { 0.5 + slopes[0] * x + slopes[1] * y } else { random.f32() };
        Vertex {
            position: [x, y, depth, 1.0].map(|value| value * w),
            clip_distance: if cuts_distance { (slopes[2] * x + slopes[3] * y) * w } else { 1.0 },
            value: if random.bool() { x } else { random.f32() },
        }
    });
    random.shuffle(&mut vertices);
    vertices
}

/// Draws the first `N` vertices of random triangles, and checks all pixels but a `margin` at the viewport's sides.
fn check_random<const N: usize>(canvas: &Canvas, margin: u32, reference: fn([Vertex; N]) -> Option<Reference>) {
    const SEEDS: u64 = 1500;
    let is_checked = |index: usize| {
        [index as u32 % SIDE, index as u32 / SIDE].iter().all(|place| (margin..SIDE - margin).contains(place))
    };
    let (mut seen, mut failures) = (0, Vec::new());
    for seed in 0..SEEDS {
        let vertices = *random_triangle(&mut Rng::with_seed(seed)).first_chunk().unwrap();
        let Some(reference) = reference(vertices) else { continue };
        let mut pixels = canvas.draw(&vertices).into_iter().enumerate().filter(|&(index, _)| is_checked(index));
        let inside = pixels.try_fold(false, |any, (index, pixel)| {
            let describe = |error| format!("seed {seed}: pixel {index} is {pixel:?}, but {error}: {vertices:?}");
            reference.check(index, pixel).map(|inside| any | inside).map_err(describe)
        });
        match inside {
            Ok(inside) => seen += u64::from(inside),
            Err(failure) => failures.push(failure),
        }
    }
    assert!(failures.is_empty(), "{} failed, such as {:#?}", failures.len(), &failures[..failures.len().min(8)]);
    assert!(seen > SEEDS / 4, "only {seen} were in sight");
}

#[test]
fn random_far_triangles_agree_with_exact_arithmetic() {
    check_random(&Canvas::triangles(&Gpu::new()), 0, Reference::new);
}

#[test]
fn random_far_lines_agree_with_exact_arithmetic() {
    // A line ends where its middle leaves the viewport, which the reference does not know.
    check_random(
        &Canvas::new(&Gpu::new(), vk::PrimitiveTopology::LINE_LIST, vk::PolygonMode::FILL),
        1,
        Reference::of_line,
    );
}

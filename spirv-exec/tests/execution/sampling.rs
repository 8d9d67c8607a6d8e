//! The native tier's sampling routines give the bits that the interpreter does.

use crate::harness::*;
use ash::vk::{self, Format as Named, ImageViewType as Kind, SamplerAddressMode as Mode};
use fastrand::Rng;
use resources::{Descriptor, OwnedView, Resource, ResourceRange};
use simd::{Lanes, WAVE};
use texel::{Format, ImageLayout, ImageShape, Sampler, View, ViewShape};
use tuff_spirv_exec::*;

/// `at` is near its neighbours, `other` is anything from 0 to 1, and `counts` is uniform.
const INSTRUCTIONS: [(&str, &str); 25] = [
    (
        "sampler3D",
        "vec4(0); for (int i = 0; i < 4 && i < other.x * 4; i++)
            if (at.y * 4 > i) color += textureLod(image, at.xyz, i)",
    ),
    ("samplerCubeArray", "texture(image, at)"),
    ("samplerCubeArray", "textureLod(image, other - 0.5, at.x)"),
    ("sampler3D", "textureQueryLod(image, at.xyz).xyxy"),
    ("sampler3D", "texture(image, at.xyz)"),
    ("sampler3D", "texture(image, at.xyz).gggg"),
    ("sampler3D", "vec4(texture(image, at.xyz).rgb, 1)"),
    ("sampler3D", "texture(image, vec3(at.x, float(counts[2]) / 8, 0))"),
    ("sampler3D", "texture(image, at.xyz, other.x * 4 - 2)"),
    ("sampler3D", "textureLod(image, at.xyz, other.x * 3)"),
    ("sampler3D", "textureLod(image, at.xyz, 0)"),
    ("sampler3D", "textureLod(image, at.xyz, 1.25)"),
    ("sampler3D", "textureGrad(image, at.xyz, other.xyz * 0.1, other.wxy * 0.02)"),
    ("sampler3D", "textureClampARB(image, at.xyz, other.x * 2)"),
    ("sampler3D", "textureOffset(image, at.xyz, ivec3(-3, 2, 1))"),
    ("sampler2DArrayShadow", "vec4(texture(image, vec4(at.xyz, other.x)))"),
    ("sampler2DArray", "textureGather(image, at.xyz)"),
    ("sampler2DArray", "textureGatherOffset(image, at.xyz, ivec2(other.xy * 6) - 3, 2)"),
    ("sampler2DArrayShadow", "textureGather(image, at.xyz, other.x)"),
    ("sampler3D", "texelFetch(image, ivec3(at.xyz * 4), 0)"),
    ("sampler3D", "texelFetch(image, ivec3(at.xyz * 2), int(other.x * 2.02))"),
    ("sampler2DMSArray", "texelFetch(image, ivec3(at.xyz * 3), int(other.x * 4.05))"),
    ("sampler3D", "texture(images[counts[0]], at.xyz) + texture(images[counts[1] - 2], at.xyz)"),
    ("sampler3D", "texture(images[nonuniformEXT(uint(at.w > 0.5))], at.xyz)"),
    ("sampler3D", "texture(image, at.xyz) + texture(image, at.yzx).a"),
];

const USUAL_FORMATS: [Named; 8] = [
    Named::R8G8B8A8_UNORM,
    Named::B8G8R8A8_SRGB,
    Named::R8_UNORM,
    Named::D16_UNORM,
    Named::D32_SFLOAT,
    Named::R16G16B16A16_SFLOAT,
    Named::R32G32B32A32_SFLOAT,
    Named::B10G11R11_UFLOAT_PACK32,
];

fn shader((kind, value): (&str, &str)) -> Vec<u32> {
    let text = format!(
        "#extension GL_ARB_sparse_texture_clamp : require
        #extension GL_EXT_nonuniform_qualifier : require
        layout(binding = 0) uniform {kind} images[2];
        #define image images[0]
        layout(push_constant) uniform Push {{ uint counts[3]; }};
        layout(location = 0) in vec4 at;
        layout(location = 1) in vec4 other;
        layout(location = 0) out vec4 color;
        void main() {{ color = {value}; }}"
    );
    glsl(Stage::Fragment, &text)
}

/// Floats are mostly finite, since a routine gives up on NaN.
fn fill(random: &mut Rng, bytes: &mut [u8]) {
    random.fill(bytes);
    if random.u8(..4) != 0 {
        bytes.iter_mut().for_each(|byte| *byte &= if random.u8(..4) == 0 { 0x80 } else { 0xbb });
    }
}

fn view(random: &mut Rng) -> OwnedView {
    let is_plain =
        |format: &&Format| format.block == [1, 1] && format.bits[0] < 64 && format.stored_aspects().len() == 1;
    let any = random.choice(Format::all().iter().filter(is_plain).collect::<Vec<_>>());
    let format = if random.bool() { Format::get(random.choice(USUAL_FORMATS).unwrap()) } else { any }.unwrap();
    let kind = if random.bool() { Kind::TYPE_2D } else { Kind::from_raw(random.i32(0..7)) };
    let [width, height, slices] = [random.u32(1..70), random.u32(1..50), random.u32(1..7)];
    let (extent, layers) = match kind {
        Kind::TYPE_1D => ([if random.bool() { width } else { 50 * width }, 1, 1], 1),
        Kind::TYPE_1D_ARRAY => ([width, 1, 1], slices),
        Kind::TYPE_2D => ([width, height, 1], 1),
        Kind::TYPE_2D_ARRAY => ([width, height, 1], slices),
        Kind::TYPE_3D => ([width, height, 2 * slices], 1),
        _ => ([height, height, 1], if kind == Kind::CUBE { 6 } else { 12 }),
    };
    let levels = if random.bool() { 1 } else { random.u32(..=extent[0].ilog2()) + 1 };
    let samples = if levels == 1 && random.u8(..4) == 0 { 4 } else { 1 };
    let dimensions = if kind == Kind::TYPE_3D { vk::ImageType::TYPE_3D } else { vk::ImageType::TYPE_2D };
    let image = ImageShape { format, kind: dimensions, extent, levels, layers, samples, disjoint: false };
    let swizzles = if random.u8(..4) == 0 { 7 } else { 1 };
    let [r, g, b, a] = [(); 4].map(|()| vk::ComponentSwizzle::from_raw(random.i32(0..swizzles)));
    let min_lod = if random.u8(..8) == 0 { random.f32() * (levels - 1) as f32 } else { 0.0 };
    view_of(random, image, kind, vk::ComponentMapping { r, g, b, a }, min_lod)
}

/// Of all of an image with random texels.
fn view_of(
    random: &mut Rng,
    image: ImageShape,
    kind: Kind,
    components: vk::ComponentMapping,
    min_lod: f32,
) -> OwnedView {
    let (layout, ImageShape { format, levels, layers, .. }) = (ImageLayout::new(image), image);
    let mut bytes = vec![0; layout.size(0) as usize];
    fill(random, &mut bytes);
    let memory = memory_with(&bytes);
    let range =
        vk::ImageSubresourceRange::default().aspect_mask(format.aspects).level_count(levels).layer_count(layers);
    let shape = ViewShape { kind, format, components, range, sliced: false, min_lod, ycbcr: None };
    OwnedView::new([(); 3].map(|()| memory.clone()), |memory| View::of_image(&layout, memory, &shape))
}

fn descriptor(view: OwnedView, sampler: Sampler) -> Descriptor {
    let id = register(Resource::View { view, bytes: Default::default() });
    Descriptor { resource: ResourceRange { id, ..Default::default() }, sampler: register(Resource::Sampler(sampler)) }
}

fn sampler(random: &mut Rng) -> Sampler {
    let [mag_filter, min_filter] = [(); 2].map(|()| vk::Filter::from_raw(random.i32(0..3).min(1)));
    let unnormalized = random.u8(..16) == 0;
    Sampler {
        mag_filter,
        min_filter,
        mipmap_mode: vk::SamplerMipmapMode::from_raw(random.i32(0..2)),
        address_modes: [(); 3].map(|()| Mode::from_raw(random.i32(if unnormalized { 2..4 } else { 0..5 }))),
        lod_bias: if random.bool() { 0.0 } else { random.f32() * 2.0 - 0.5 },
        min_lod: if random.u8(..4) == 0 { random.f32() } else { 0.0 },
        max_lod: if random.u8(..4) == 0 { 1.0 + random.f32() } else { 1000.0 },
        max_anisotropy: random.choice([1.0, 1.0, 2.5, 16.0]).unwrap(),
        compare: Some(vk::CompareOp::from_raw(random.i32(0..8))),
        border: [(); 4].map(|()| (random.f32() * 1.5 - 0.25).to_bits()),
        unnormalized,
        non_seamless_cubes: random.bool(),
        reduction: vk::SamplerReductionMode::from_raw(random.i32(-12..3).max(0)),
    }
}

/// The components of `at`, and then of `other`.
fn inputs(random: &mut Rng) -> [Lanes; 8] {
    let (spread, reach) =
        (random.choice([0.003, 0.03, 0.1, 0.3, 3.0]).unwrap(), random.choice([0.5, 1.0, 3.0]).unwrap());
    let mut inputs = std::array::from_fn(|index| {
        let (first, spread) = if index < 4 { (0.4 + (random.f32() - 0.5) * reach, spread) } else { (0.0, 1.0) };
        Lanes::from_fn(|_| (first + random.f32() * spread).to_bits())
    });
    if random.u8(..8) == 0 {
        let strange = random.choice([f32::NAN, f32::INFINITY, -1e30, 3e9, -1e-9, 1.0]).unwrap();
        inputs[random.usize(..8)].0[random.usize(..WAVE)] = strange.to_bits();
    }
    inputs
}

/// The colours of each wave's active lanes, and how many instructions compiled routines did.
fn shade(config: &Config, program: &Program, bindings: Bindings, waves: &[([Lanes; 8], u64)]) -> (Vec<[u32; 4]>, u64) {
    let (mut shader_core, mut colors) = (ShaderCore::new(config), vec![]);
    let mut wave = shader_core.bind(program, bindings, Constants::default());
    for (inputs, active) in waves {
        for input in &program.interface.inputs {
            let Slot::Location(component) = input.slot else { unreachable!() };
            wave.registers_mut()[input.register.0 as usize] = inputs[component as usize];
        }
        wave.run(*active, 0, &mut IoTables::default(), &mut ()).unwrap();
        colors.extend(simd::set_bits(*active).map(|lane| {
            let bits =
                |component: usize| wave.registers()[program.interface.outputs[component].register.0 as usize].0[lane];
            [0, 1, 2, 3].map(bits).map(|bits| if f32::from_bits(bits).is_nan() { u32::MAX } else { bits })
        }));
    }
    assert_tier(&shader_core, config);
    (colors, shader_core.routine_runs())
}

/// `SEEDS` in the environment asks for a longer run.
#[test]
fn random_images_and_samplers_give_the_same_bits_in_every_configuration() {
    let (shaders, mut distinct) = (INSTRUCTIONS.map(shader), std::collections::HashSet::new());
    let mut compiled = [0; INSTRUCTIONS.len()];
    let seeds = 200 * seeds(20);
    for seed in 0..seeds {
        let (random, instruction) = (&mut Rng::with_seed(seed), seed as usize % INSTRUCTIONS.len());
        let program = try_compile(Stage::Fragment, &shaders[instruction]).unwrap();
        let images = [(); 2].map(|()| (view(random), sampler(random)));
        let table = images.map(|(view, sampler)| descriptor(view, sampler));
        let bindings = bindings_of(table.to_vec());
        let waves = [0, 0, 1, 1].map(|is_partial| {
            let quads = (random.u64(..) >> random.u32(..50) & !0xf | 1) & 0x1111_1111_1111_1111;
            (inputs(random), if is_partial == 0 { u64::MAX } else { quads * 15 })
        });
        let configs = configs();
        let (expected, _) = shade(&configs[0], &program, bindings, &waves);
        for config in configs.iter().filter(|config| config.jit == Jit::Always) {
            let (actual, routine_runs) = shade(config, &program, bindings, &waves);
            compiled[instruction] += routine_runs;
            let difference =
                actual.iter().zip(&expected).enumerate().find(|(_, (actual, expected))| actual != expected);
            let (resources, level) = (bindings.resources, config.level);
            let (view, sampler) = (resources.get(table[0].resource.id), resources.sampler(table[0].sampler));
            assert_eq!(
                difference, None,
                "seed {seed}, {level:?}: {:?} of {view:?} by {sampler:?}",
                INSTRUCTIONS[instruction]
            );
        }
        distinct.extend(expected.first().copied());
    }
    assert!(distinct.len() as u64 > seeds / 3, "too few distinct colours to compare");
    // Most waves of some reads have a lane out of range, which a routine gives up on.
    for (instruction, runs) in INSTRUCTIONS.iter().zip(compiled).filter(|_| configs().iter().any(compiles)) {
        assert!(runs > seeds / INSTRUCTIONS.len() as u64 / 8, "routines did {instruction:?} only {runs} times");
    }
}

fn compiles(config: &Config) -> bool {
    config.jit == Jit::Always && config.level != simd::Level::BASELINE
}

#[test]
fn routines_cross_the_seams_of_tiny_cubes_without_giving_up() {
    let random = &mut Rng::with_seed(1);
    let program =
        try_compile(Stage::Fragment, &shader(("samplerCube", "textureLod(image, other.xyz - 0.5, other.w * 3)")));
    let program = program.unwrap();
    for format in [Named::R8G8B8A8_UNORM, Named::B8G8R8A8_SRGB, Named::R16G16B16A16_UNORM] {
        let format = Format::get(format).unwrap();
        let shape = ImageShape {
            format,
            kind: vk::ImageType::TYPE_2D,
            extent: [4, 4, 1],
            levels: 3,
            layers: 6,
            samples: 1,
            disjoint: false,
        };
        let view = view_of(random, shape, Kind::CUBE, Default::default(), 0.0);
        let (filter, mipmap_mode) = (vk::Filter::LINEAR, vk::SamplerMipmapMode::LINEAR);
        let sampler =
            Sampler { mag_filter: filter, min_filter: filter, mipmap_mode, max_lod: 9.0, ..Default::default() };
        let (bindings, waves) =
            (bindings_of(vec![descriptor(view, sampler)]), [(); 8].map(|()| (inputs(random), u64::MAX)));
        let (expected, _) = shade(&configs()[0], &program, bindings, &waves);
        for config in configs().iter().filter(|config| compiles(config)) {
            assert!(
                shade(config, &program, bindings, &waves) == (expected.clone(), 8),
                "{format:?} at {:?}",
                config.level
            );
        }
    }
}

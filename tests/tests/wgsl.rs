//! SPIR-V from a second compiler, naga.

use crate::common::*;
use vk::ShaderStageFlags as Stage;

#[test]
fn a_compute_shader_with_loops_calls_and_shared_memory() {
    let source = "
        @group(0) @binding(0) var<storage, read_write> numbers: array<u32>;
        var<workgroup> counts: array<u32, 8>;

        fn collatz_steps(start: u32) -> u32 {
            var number = start;
            for (var steps = 0u; ; steps++) {
                if number == 1u { return steps; }
                switch number % 2u {
                    case 0u: { number /= 2u; }
                    default: { number = 3u * number + 1u; }
                }
            }
            return 0u;
        }

        @compute @workgroup_size(8)
        fn main(@builtin(local_invocation_index) lane: u32) {
            counts[lane] = collatz_steps(numbers[lane]);
            workgroupBarrier();
            numbers[lane] = counts[arrayLength(&numbers) - 1u - lane];
        }";
    let gpu = Gpu::new();
    let numbers = gpu.buffer(&[1u32, 2, 3, 4, 5, 6, 7, 27]);
    gpu.run(|commands| {
        commands.bind_with(gpu.compute(&Shader::wgsl(Stage::COMPUTE, source)), gpu.storage(&[numbers]));
        commands.dispatch(1, 1, 1);
    });
    assert_eq!(numbers.read::<u32>(), [111, 16, 8, 5, 2, 7, 1, 0]);
}

#[test]
fn vertex_and_fragment_shaders_with_structures_and_discard() {
    let varyings = "struct Varyings { @builtin(position) position: vec4f, @location(0) @interpolate(flat) cell: u32 }";
    let vertex = "@vertex fn main(@location(0) position: vec4f, @builtin(vertex_index) index: u32) -> Varyings {
        return Varyings(position, index / 3u);
    }";
    let fragment = "@fragment fn main(varyings: Varyings) -> @location(0) vec4f {
        if varyings.cell == 1u { discard; }
        return vec4f(f32(varyings.cell) * 0.2, varyings.position.x * 0.4, 0.0, 1.0);
    }";
    let stages = [(Stage::VERTEX, vertex), (Stage::FRAGMENT, fragment)];
    let shaders = stages.map(|(stage, source)| Shader::wgsl(stage, &format!("{varyings} {source}")));
    let gpu = Gpu::new();
    let target = gpu.target([3, 1]);
    let picture = gpu.render(&target, |commands| {
        commands.bind(gpu.graphics(&target, &Graphics { attributes: &[4], ..Graphics::new(&shaders) }));
        commands.bind_vertices(cell_triangles(&gpu, 3));
        commands.draw(9, 1, 0, 0);
    });
    assert_eq!(picture.pixels, [[0, 51, 0, 255], [0; 4], [102, 255, 0, 255]]);
}

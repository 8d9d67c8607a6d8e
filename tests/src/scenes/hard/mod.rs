//! The second set: kinds of work that are hard for a CPU.

mod arithmetic;
mod commands;
mod control;
mod memory;
mod primitives;
mod sampling;

use super::*;

pub use arithmetic::tiled_product_multiply_adds;

pub const TILED_PRODUCT: &str = "tiled-product";

pub const HARD_SCENES: [Scene; 17] = [
    Scene { name: "division", summary: "64-bit division and remainder", prepare: arithmetic::division },
    Scene { name: "tiny-cubes", summary: "cube maps of 2x2 and 4x4 texels a face", prepare: sampling::tiny_cubes },
    Scene { name: "addresses", summary: "vectors loaded through device addresses", prepare: memory::addresses },
    Scene { name: TILED_PRODUCT, summary: "matrices, 4x4 results an invocation", prepare: arithmetic::tiled_product },
    Scene { name: "quantized", summary: "4-bit weights against a vector", prepare: memory::quantized },
    Scene { name: "doubles", summary: "gravity between bodies, in doubles", prepare: arithmetic::doubles },
    Scene { name: "switch", summary: "a bytecode machine with local registers", prepare: control::bytecode },
    Scene { name: "tree-walk", summary: "rays through a tree, with a local stack", prepare: control::tree_walk },
    Scene { name: "histogram", summary: "a histogram by shared atomics", prepare: memory::histogram },
    Scene { name: "taps", summary: "16 scattered taps a pixel", prepare: sampling::scattered_taps },
    Scene { name: "sort", summary: "a bitonic sort", prepare: memory::bitonic_sort },
    Scene { name: "lines", summary: "long strips of short lines", prepare: primitives::lines },
    Scene { name: "sprites", summary: "small blended, textured quads", prepare: primitives::sprites },
    Scene { name: "mip-chain", summary: "mip chains by blits", prepare: commands::mip_chains },
    Scene { name: "passes", summary: "2,000 tiny render passes", prepare: commands::passes },
    Scene { name: "dispatches", summary: "2,500 tiny dispatches", prepare: commands::dispatches },
    Scene { name: "points", summary: "a million points", prepare: primitives::points },
];

/// A frame of one dispatch. The buffers are bound from 0 on, and the last one holds the output.
fn one_dispatch<'a>(
    gpu: &'a Gpu,
    source: &str,
    buffers: &[Buffer<'a>],
    push: &[u32],
    groups: [u32; 2],
) -> Prepared<'a> {
    let (pipeline, set, push) = (gpu.compute(&Shader::compute(source)), gpu.storage(buffers), push.to_vec());
    let record = Box::new(move |commands: &Commands| {
        commands.bind_with(pipeline, set);
        commands.push(&push);
        commands.dispatch(groups[0], groups[1], 1);
    });
    Ok(Frame { record, output: Output::Floats(buffers[buffers.len() - 1]) })
}

fn zeros(gpu: &Gpu, floats: u32) -> Buffer<'_> {
    gpu.buffer(&vec![0f32; floats as usize])
}

fn require(feature: vk::Bool32, name: &'static str) -> Result<(), &'static str> {
    if feature == vk::TRUE { Ok(()) } else { Err(name) }
}

//! Grids of workgroups, for compute, task and mesh shaders.

use spirv_exec::Program;

/// The cells of a grid. No valid grid comes near the limit.
pub(crate) fn volume(size: [u32; 3]) -> u64 {
    (u64::from(size[0]) * u64::from(size[1])).saturating_mul(size[2].into()).min(1 << 60)
}

/// The cell with the given number, x fastest.
pub(crate) fn cell(size: [u32; 3], number: u64) -> [u32; 3] {
    let [width, height] = [size[0], size[1]].map(|side| u64::from(side.max(1)));
    [number % width, number / width % height, number / width / height].map(|coordinate| coordinate as u32)
}

/// The invocations of one workgroup. Never zero.
pub(crate) fn invocations(program: &Program) -> u64 {
    volume(program.modes.workgroup_size).max(1)
}

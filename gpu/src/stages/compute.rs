//! Dispatches.

use crate::command::recording::{Dispatch, DispatchSize};
use crate::data::counts::{Count, Counts};
use crate::data::stopwatch::Stopwatch;
use crate::schedule::free_list::Stash;
use crate::schedule::gpu::Gpu;
use crate::schedule::work_queues::Slices;
use spirv_exec::{Bindings, Constants, Fault, Program};
use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) fn dispatch(gpu: &Gpu, dispatch: &Dispatch, bindings: Bindings, timed: bool) -> Result<Counts, Fault> {
    let size = match dispatch.size {
        DispatchSize::Direct(size) => size,
        DispatchSize::Indirect(words) => bindings.resources.bytes_for(words, "an indirect dispatch").read(0),
    };
    let constants = Constants { workgroup_count: size, workgroup_base: dispatch.base, ..Constants::default() };
    let (workgroups, invocations) = (volume(size), invocations(&dispatch.program));
    let per_wave = (simd::WAVE as u64 / invocations).max(1);
    let waves = workgroups.div_ceil(per_wave);
    let (slices, nanoseconds) = (Slices::new(waves, gpu.pool.threads()), AtomicU64::new(0));
    gpu.share(waves.try_into().unwrap_or(usize::MAX), &Stash::<()>::default(), |machine, (), ()| {
        let Some(slice) = slices.take() else { return Ok(false) };
        let stopwatch = Stopwatch::start(timed);
        let mut wave = machine.bind(&dispatch.program, bindings, constants);
        wave.run_compute(slice.start * per_wave..workgroups.min(slice.end * per_wave))?;
        nanoseconds.fetch_add(stopwatch.elapsed(), Ordering::Relaxed);
        Ok(true)
    })?;
    let mut counts = Counts::default();
    counts[Count::ComputeInvocations] = workgroups.wrapping_mul(invocations);
    counts[Count::Nanoseconds] = nanoseconds.into_inner();
    Ok(counts)
}

/// The cells of a grid. No valid grid comes near the limit.
pub(crate) fn volume(size: [u32; 3]) -> u64 {
    (u64::from(size[0]) * u64::from(size[1])).saturating_mul(size[2].into()).min(1 << 60)
}

/// The cell with the given number, x fastest.
pub(crate) fn cell(size: [u32; 3], number: u64) -> [u32; 3] {
    let [width, height] = [size[0], size[1]].map(|side| u64::from(side.max(1)));
    [number % width, number / width % height, number / width / height].map(|coordinate| coordinate as u32)
}

pub(crate) fn invocations(program: &Program) -> u64 {
    volume(program.modes.workgroup_size).max(1)
}

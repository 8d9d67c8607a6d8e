//! Dispatches.

use crate::clock::Stopwatch;
use crate::counts::{Count, Counts};
use crate::stash::Stash;
use crate::tickets::Tickets;
use crate::{Dispatch, DispatchSize, Gpu};
use spirv_exec::{Bindings, Constants, Fault, Program};
use std::sync::atomic::{AtomicU64, Ordering};

/// Enough slices that uneven workgroups even out between the workers.
const SLICES_PER_THREAD: u64 = 32;

pub(crate) fn dispatch(gpu: &Gpu, dispatch: &Dispatch, bindings: Bindings, timed: bool) -> Result<Counts, Fault> {
    let size = match dispatch.size {
        DispatchSize::Direct(size) => size,
        DispatchSize::Indirect(words) => words.read(0),
    };
    let constants = Constants { workgroup_count: size, workgroup_base: dispatch.base, ..Constants::default() };
    let (workgroups, invocations) = (volume(size), invocations(&dispatch.program));
    let per_wave = (simd::WAVE as u64 / invocations).max(1);
    let slice = workgroups.div_ceil(gpu.pool.threads() as u64 * SLICES_PER_THREAD).max(1).next_multiple_of(per_wave);
    let slices = workgroups.div_ceil(slice) as usize;
    let (tickets, nanoseconds) = (Tickets::new(slices), AtomicU64::new(0));
    gpu.share(slices, &Stash::<()>::default(), |machine, (), ()| {
        let Some(ticket) = tickets.take() else { return Ok(false) };
        let (first, stopwatch) = (ticket as u64 * slice, Stopwatch::start(timed));
        let mut wave = machine.bind(&dispatch.program, bindings, constants);
        wave.run_compute(first..workgroups.min(first + slice))?;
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

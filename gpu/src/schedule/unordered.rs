//! Shares out the stages whose parts need no order: compute, task shaders and transfers.

use super::free_list::FreeList;
use super::work_queues::GuidedChunks;
use super::workers::Workers;
use crate::command::draw::Dispatch;
use crate::command::transfer::Transfer;
use crate::data::counts::{Count, Counts};
use crate::data::pass::mesh_work::MeshWork;
use crate::data::stopwatch::Stopwatch;
use crate::stages::compute::ComputeStage;
use crate::stages::geometry::task::TaskStage;
use crate::stages::transfer::{LookUp, TransferStage};
use platform::sync::Mutex;
use spirv_exec::{Bindings, Fault, ShaderCore};
use std::sync::atomic::{AtomicU64, Ordering};
use texel::ByteRange;

/// With `timed`, the counts include the CPU time.
pub(super) fn run_dispatch(
    workers: &Workers,
    dispatch: &Dispatch,
    bindings: Bindings,
    timed: bool,
) -> Result<Counts, Fault> {
    let stage = ComputeStage::new(dispatch, bindings);
    let (forecast, nanoseconds) = (workers.history.forecast(Some(&dispatch.program), stage.waves()), AtomicU64::new(0));
    let run = |shader_core: &mut ShaderCore, waves| {
        let stopwatch = Stopwatch::start(timed);
        forecast.timed(|| stage.run(shader_core, waves))?;
        if timed {
            nanoseconds.fetch_add(stopwatch.elapsed(), Ordering::Relaxed);
        }
        Ok(())
    };
    match forecast.width() {
        _ if stage.waves() == 0 => {}
        1 => workers.with_shader_core(|shader_core| run(shader_core, 0..stage.waves()))?,
        width => {
            let chunks = GuidedChunks::new(stage.waves(), workers.pool.threads(), forecast.least_share().div_ceil(2));
            workers.share(width, &FreeList::<()>::default(), |shader_core, (), ()| {
                chunks.take().map_or(Ok(false), |waves| run(shader_core, waves).map(|()| true))
            })?;
        }
    }
    forecast.remember();
    let mut counts = Counts::default();
    counts[Count::ComputeInvocations] = stage.total_invocations();
    counts[Count::Nanoseconds] = nanoseconds.into_inner();
    Ok(counts)
}

/// Fills in the launches and the payloads of `work`.
pub(super) fn run_tasks(workers: &Workers, stage: &TaskStage, work: &mut MeshWork) -> Result<Counts, Fault> {
    {
        let chunks = stage.begin(work);
        let (width, chunks) = (chunks.len(), Mutex::new(chunks));
        workers.share(width, &FreeList::<()>::default(), |shader_core, (), ()| {
            let Some(chunk) = chunks.lock().next() else { return Ok(false) };
            stage.run(shader_core, chunk).map(|()| true)
        })?;
    }
    Ok(stage.finish(work))
}

pub(super) fn run_transfer<'a, M: ByteRange>(workers: &Workers, transfer: &'a Transfer<M>, look_up: LookUp<'_, 'a, M>) {
    let stage = TransferStage::new(transfer, workers.config.level, look_up);
    let run = |part| workers.texture_units.with(Box::default, |texture_unit| stage.run(texture_unit, part));
    match stage.parts() {
        1 => run(0),
        parts => workers.pool.for_each(parts, &run),
    }
}

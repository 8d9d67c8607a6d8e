//! Shares out the stages whose parts need no order: compute, rays, task shaders and transfers.

use super::free_list::FreeList;
use super::work_queues::GuidedChunks;
use super::workers::Workers;
use crate::command::draw::Dispatch;
use crate::command::trace::TraceRays;
use crate::command::transfer::{Discard, Transfer};
use crate::data::counts::{Count, Counts};
use crate::data::pass::mesh_work::MeshWork;
use crate::data::stopwatch::Stopwatch;
use crate::stages::compute::ComputeStage;
use crate::stages::discard::fill_with_junk;
use crate::stages::geometry::task::TaskStage;
use crate::stages::trace::TraceStage;
use crate::stages::transfer::{LookUp, TransferStage};
use platform::sync::Mutex;
use resources::Pinned;
use spirv_exec::{Bindings, Fault, ShaderCore};
use texel::ByteRange;

/// What the report wants to know of the parts of a command. It is empty if there is no report.
struct Tally(Option<Mutex<Counts>>);

impl Tally {
    fn new(reported: bool) -> Tally {
        Tally(reported.then(Mutex::default))
    }

    /// Runs a part, which says what became of its rays.
    #[inline(always)]
    fn add(&self, part: impl FnOnce() -> Result<rays::Counts, Fault>) -> Result<(), Fault> {
        let stopwatch = Stopwatch::start(self.0.is_some());
        let rays = part()?;
        if let Some(mut counts) = self.0.as_ref().map(Mutex::lock) {
            counts[Count::Nanoseconds] += stopwatch.elapsed();
            counts.rays += rays;
        }
        Ok(())
    }

    fn into_counts(self) -> Counts {
        self.0.map(Mutex::into_inner).unwrap_or_default()
    }
}

/// With `reported`, the counts include the CPU time and the rays.
pub(super) fn run_dispatch(
    workers: &Workers,
    dispatch: &Dispatch,
    bindings: Bindings,
    reported: bool,
) -> Result<Counts, Fault> {
    let stage = ComputeStage::new(dispatch, bindings);
    let (forecast, tally) = (workers.history.forecast(Some(&dispatch.program), stage.waves()), Tally::new(reported));
    let run = |shader_core: &mut ShaderCore, waves| {
        tally.add(|| forecast.timed(|| stage.run(shader_core, waves)).map(|()| shader_core.take_ray_counts()))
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
    let mut counts = tally.into_counts();
    counts[Count::ComputeInvocations] = stage.total_invocations();
    Ok(counts)
}

/// As `run_dispatch`.
pub(super) fn run_trace(
    workers: &Workers,
    trace: &TraceRays,
    bindings: Bindings,
    reported: bool,
) -> Result<Counts, Fault> {
    let (stage, tally) = (TraceStage::new(trace, bindings, &workers.config), Tally::new(reported));
    let chunks = GuidedChunks::new(stage.waves(), workers.pool.threads(), 1);
    workers.share(stage.waves() as usize, &workers.traces, |shader_core, scratch, ()| {
        let Some(waves) = chunks.take() else { return Ok(false) };
        tally.add(|| stage.run(shader_core, scratch, waves)).map(|()| true)
    })?;
    let mut counts = tally.into_counts();
    counts[Count::RayGenerationInvocations] = stage.total_invocations();
    Ok(counts)
}

/// Fills in the launches and the payloads of `work`.
pub(super) fn run_tasks(workers: &Workers, stage: &TaskStage, work: &mut MeshWork) -> Result<Counts, Fault> {
    let rays = Mutex::new(rays::Counts::default());
    {
        let chunks = stage.begin(work);
        let (width, chunks) = (chunks.len(), Mutex::new(chunks));
        workers.share(width, &FreeList::<()>::default(), |shader_core, (), ()| {
            let Some(chunk) = chunks.lock().next() else { return Ok(false) };
            stage.run(shader_core, chunk)?;
            *rays.lock() += shader_core.take_ray_counts();
            Ok(true)
        })?;
    }
    let mut counts = stage.finish(work);
    counts.rays = rays.into_inner();
    Ok(counts)
}

pub(super) fn run_transfer<'a, M: ByteRange>(workers: &Workers, transfer: &'a Transfer<M>, look_up: LookUp<'_, 'a, M>) {
    let stage = TransferStage::new(transfer, workers.config.level, look_up);
    let run = |part| workers.texture_units.with(Box::default, |texture_unit| stage.run(texture_unit, part));
    match stage.parts() {
        1 => run(0),
        parts => workers.pool.for_each(parts, &run),
    }
}

pub(super) fn run_discard(workers: &Workers, discard: &Discard, resources: &Pinned) {
    if let Some(checker) = &workers.config.checker {
        super::check::discard(&mut checker.lock(), discard, resources);
    }
    if let Some(seed) = workers.config.seed {
        fill_with_junk(discard, resources, seed);
    }
}

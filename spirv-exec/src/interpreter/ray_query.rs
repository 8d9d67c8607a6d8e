//! Ray queries, and the traversals of a ray tracing pipeline: what joins a shader's resources to the crate `rays`.

use super::context::Context;
use crate::code::Operand;
use crate::diagnostics::OutOfRange;
use crate::error::Fault;
use crate::ir::proceed;
use rays::{Counts, Detail, Hit, Mistake, Progress, Scene, Traversal};
use simd::{Lanes, WAVE};
use texel::Span;

/// A worker's memory for rays, which is allocated when a shader first traces.
#[derive(Default)]
pub struct RayScratch {
    traversal: Option<Box<Traversal>>,
    query: Option<Box<rays::Wave>>,
}

impl RayScratch {
    /// Those since the last call.
    #[inline]
    pub fn take_counts(&mut self) -> Counts {
        self.traversal.as_mut().map(|traversal| std::mem::take(&mut traversal.counts)).unwrap_or_default()
    }

    pub fn count_hits(&mut self, lanes: u64) {
        self.traversal.iter_mut().for_each(|traversal| traversal.counts.hits += u64::from(lanes.count_ones()));
    }
}

/// The trees that a wave can reach.
struct BoundTrees<'b, 'a, 'tables> {
    context: &'b mut Context<'a, 'tables>,
    outcome: Result<(), Fault>,
}

impl<'a> Scene<'a> for BoundTrees<'_, 'a, '_> {
    fn tree(&mut self, address: u64) -> Option<Span<'a>> {
        let found = self.context.resources.tree(address);
        found.is_none().then(|| self.report(Mistake::Missing(address)));
        found
    }

    fn tree_of_ray(&mut self, name: u64) -> Option<Span<'a>> {
        if (name >> 32) as u32 != proceed::BY_DESCRIPTOR {
            return self.tree(name);
        }
        let found = Some(self.context.resources.buffer(name as u32)).filter(|bytes| !bytes.is_empty());
        match found {
            Some(_) => {}
            None if self.context.shader.diagnostics.declares(name as u32) => {
                self.context.report(OutOfRange::Descriptor(name as u32))
            }
            // The shader converted a wild address, which only looks like a descriptor.
            None => self.report(Mistake::Missing(name)),
        }
        found
    }

    fn report(&mut self, mistake: Mistake) {
        let Context { shader, step, .. } = *self.context;
        shader.diagnostics.report_ray(shader.stage, step, mistake);
    }

    fn has_time(&mut self) -> bool {
        self.outcome = self.context.watchdog.check();
        self.outcome.is_ok()
    }
}

impl Context<'_, '_> {
    /// As `Traversal::run`.
    pub fn traverse(&mut self, wave: &mut rays::Wave, lanes: [u64; 2]) -> Result<Progress, Fault> {
        self.watchdog.long_step()?;
        let (mut traversal, level) = (self.rays.traversal.take().unwrap_or_else(Traversal::boxed), self.level);
        let mut trees = BoundTrees { context: self, outcome: Ok(()) };
        let progress = traversal.run(level, &mut trees, wave, lanes);
        let outcome = trees.outcome;
        self.rays.traversal = Some(traversal);
        outcome.map(|()| progress)
    }

    /// The active lanes whose rays can matter.
    fn tracing_lanes(&self) -> u64 {
        if self.shader.modes.needs_helpers { self.active } else { self.active & !self.helpers }
    }

    fn lanes_with(&self, operand: Operand, wanted: u32) -> u64 {
        let words = self.frame.broadcast(operand);
        (0..WAVE).fold(0, |lanes, lane| lanes | u64::from(words.0[lane] == wanted) << lane)
    }

    #[inline(never)]
    pub fn proceed(&mut self, (arguments, results): (&[Operand], &[Operand])) -> Result<(), Fault> {
        let mut wave = self.rays.query.take().unwrap_or_default();
        for (words, &argument) in wave.rays.words_mut().into_iter().zip(arguments) {
            *words = self.frame.broadcast(argument);
        }
        wave.committed = Hit::default();
        wave.candidates = Hit::default();
        let lanes = [proceed::FRESH, proceed::PAUSED]
            .map(|state| self.tracing_lanes() & self.lanes_with(arguments[proceed::STATE], state));
        if lanes[1] != 0 {
            wave.candidates.instance = self.frame.broadcast(arguments[proceed::INSTANCE]);
            wave.candidates.slot = self.frame.broadcast(arguments[proceed::SLOT]);
        }
        let had_none = self.lanes_with(arguments[proceed::COMMITTED_KIND], 0);

        let progress = self.traverse(&mut wave, lanes)?;
        self.rays.count_hits(progress.committed & had_none);
        let state = |lane: usize| if progress.paused >> lane & 1 != 0 { proceed::PAUSED } else { proceed::ENDED };
        *self.frame.register_mut(results[0]) = Lanes::from_fn(state);
        let words = wave.candidates.words().into_iter().chain(wave.committed.words());
        results[1..].iter().zip(words).for_each(|(&result, words)| *self.frame.register_mut(result) = *words);
        self.rays.query = Some(wave);
        Ok(())
    }

    pub fn count_hits(&mut self, is_hit: Operand) {
        self.rays.count_hits(self.active & !self.lanes_with(is_hit, 0));
    }

    #[inline(never)]
    pub fn hit_detail(&mut self, detail: Detail, arguments: &[Operand], results: &[Operand]) {
        let hits = std::array::from_fn(|index| self.frame.broadcast(arguments[index]));
        let (mut floats, lanes) = ([Lanes::ZERO; 12], self.tracing_lanes());
        rays::details(&mut BoundTrees { context: self, outcome: Ok(()) }, detail, &hits, lanes, &mut floats);
        results.iter().zip(&floats).for_each(|(&result, floats)| *self.frame.register_mut(result) = *floats);
    }
}

//! Runs query commands, and adds what the stages count to the active queries and the report.

use crate::command::query::{QueryCommand, QueryKind, QueryPool};
use crate::data::counts::{Count, Counts};
use crate::data::outcome::{Outcome, OutcomeIndex};
use crate::data::watch::DrawHistory;
use platform::allocation;
use platform::fork::Lazy;
use resources::Pinned;
use std::sync::Arc;

/// Where counts end up.
pub(super) struct CountCollector<'a> {
    pub queries: ActiveQueries<'a>,
    outcomes: &'a mut Vec<Outcome>,
}

impl<'a> CountCollector<'a> {
    pub fn new(outcomes: &'a mut Vec<Outcome>) -> Self {
        CountCollector { queries: ActiveQueries::default(), outcomes }
    }

    pub fn add_outcome(&mut self, outcome: Outcome) -> OutcomeIndex {
        allocation::push(self.outcomes, outcome);
        OutcomeIndex(self.outcomes.len() - 1)
    }

    /// Must come before the counts of the same draw.
    pub fn add_history(&mut self, history: DrawHistory, OutcomeIndex(index): OutcomeIndex) {
        let outcome = &mut self.outcomes[index];
        history.append_to(&mut outcome.history, outcome.counts.primitives());
    }

    pub fn add(&mut self, counts: &Counts, outcome: Option<OutcomeIndex>) {
        self.queries.add(counts);
        if let Some(OutcomeIndex(index)) = outcome {
            self.outcomes[index].counts += counts;
        }
    }
}

/// The queries that a command buffer has begun and not ended.
#[derive(Default)]
pub(super) struct ActiveQueries<'a>(Vec<Active<'a>>);

struct Active<'a> {
    pool: &'a Arc<QueryPool>,
    query: u32,
    stream: u32,
    counts: Counts,
}

impl<'a> ActiveQueries<'a> {
    pub fn add(&mut self, counts: &Counts) {
        self.0.iter_mut().for_each(|active| active.counts += counts);
    }

    pub fn run(&mut self, command: &'a QueryCommand, views: u32, resources: &Pinned, abandoned: &dyn Fn() -> bool) {
        match command {
            &QueryCommand::Begin { ref pool, query, stream } => {
                self.0.push(Active { pool, query, stream, counts: Counts::default() });
            }
            QueryCommand::End { pool, query } => {
                let ended = |active: &mut Active| Arc::ptr_eq(active.pool, pool) && active.query == *query;
                for active in self.0.extract_if(.., ended) {
                    finish_query(pool, *query, views, &active.counts, active.stream as usize);
                }
            }
            QueryCommand::Timestamp { pool, query } => finish_query(pool, *query, views, &NOTHING, 0),
            QueryCommand::Tree { pool, query, tree } => {
                const USER: &str = "a query of an acceleration structure";
                let sizes = rays::sizes(resources.bytes_for(*tree, USER));
                let sizes = sizes
                    .inspect_err(|mistake| checker::warn(checker::Kind::RayTracing, format_args!("{USER}: {mistake}")))
                    .unwrap_or_default();
                if let QueryKind::Tree(wanted) = pool.kind() {
                    pool.publish(*query, 1, |_| vec![wanted.of(sizes)]);
                }
            }
            QueryCommand::Reset { pool, queries } => pool.reset(queries.clone()),
            QueryCommand::Copy { pool, queries, to, stride, flags } => {
                let to = resources.bytes_for(*to, "a copy of query results");
                pool.read(queries.clone(), to, *stride, *flags, abandoned);
                resources
                    .drop_unbound_writes(to.slice(0, queries.len().saturating_mul(*stride).max(MOST_RESULT_BYTES)));
            }
        }
    }
}

/// Of one query, with its availability. The stride of a single query may be less.
const MOST_RESULT_BYTES: usize = 256;

static NOTHING: Lazy<Counts> = Lazy::new(Counts::default);

/// With several views, the first query holds the total and the others nothing.
fn finish_query(pool: &QueryPool, query: u32, views: u32, counts: &Counts, stream: usize) {
    pool.publish(query, views, |view| query_values(pool.kind(), if view == 0 { counts } else { &NOTHING }, stream));
}

fn query_values(kind: QueryKind, counts: &Counts, stream: usize) -> Vec<u64> {
    let stream = counts.streams.get(stream).copied().unwrap_or_default();
    match kind {
        QueryKind::Occlusion => vec![counts[Count::SamplesPassed]],
        QueryKind::Statistics(flags) => simd::set_bits(flags.as_raw()).map(|bit| counts.statistic(bit)).collect(),
        QueryKind::Timestamp => vec![platform::clock::monotonic().as_nanos() as u64],
        QueryKind::TransformFeedback => vec![stream.written, stream.offered],
        QueryKind::PrimitivesGenerated => vec![stream.generated],
        QueryKind::MeshPrimitivesGenerated => vec![counts[Count::MeshPrimitives]],
        QueryKind::Tree(_) => vec![0],
    }
}

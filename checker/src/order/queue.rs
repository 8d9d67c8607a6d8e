//! The barriers and waits of one queue, and whether they put an earlier access before a later one.
//!
//! An access has a *position*: how many barriers and signals its queue had met before it.

use super::clock::Clock;
use super::scope::{ALL_STAGES, Dependency, Usage, with_earlier, with_later};
use ash::vk::PipelineStageFlags2 as Stages;
use std::collections::VecDeque;
use std::ops::Range;

/// When an access was made.
#[derive(Clone, Copy, Debug, Default)]
pub struct Time {
    pub queue: usize,
    pub position: u64,
}

#[derive(Default)]
pub struct QueueOrder {
    /// Of the queue in a `Clock`.
    pub index: usize,
    pub position: u64,
    /// What every stage comes after.
    known: Clock,
    /// What only some stages come after.
    partly_known: Vec<(Stages, Clock)>,
    /// In order. Those that `known` covers are dropped.
    barriers: VecDeque<Barrier>,
}

struct Barrier {
    position: u64,
    /// Its first scopes end with the accesses of this position. For an event, that is where it was set.
    last_source: u64,
    before: Stages,
    after: Stages,
    dependency: Dependency,
}

/// What is missing between two accesses. A later variant comes closer to sufficing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    /// They are on different queues.
    Semaphore,
    Barrier,
    /// There are barriers, but not from the first's stage to the second's.
    Stages,
    /// The write is not made available.
    SourceAccess,
    /// It would be, but for the barrier's range of memory.
    Range,
    /// It is not made visible.
    DestinationAccess,
}

#[derive(Clone, Debug, Default)]
pub struct Verdict {
    /// `None` if the accesses are ordered.
    pub gap: Option<Gap>,
    /// The addresses for which it holds.
    pub bytes: Range<usize>,
}

impl QueueOrder {
    pub fn new(index: usize) -> QueueOrder {
        QueueOrder { index, ..QueueOrder::default() }
    }

    /// `event` is the position at which the event was set, if the barrier waits for one.
    pub fn add_barrier(&mut self, dependency: Dependency, event: Option<u64>) {
        let (before, after) = (with_earlier(dependency.source.stages), with_later(dependency.destination.stages));
        for (stages, _) in self.partly_known.iter_mut().filter(|(stages, _)| stages.intersects(before)) {
            *stages |= after;
        }
        let (position, last_source) = (self.position, event.unwrap_or(self.position));
        self.barriers.push_back(Barrier { position, last_source, before, after, dependency });
        self.position += 1;
        self.tidy();
    }

    /// Ends the first scope of an event, and gives its position.
    pub fn set_event(&mut self) -> u64 {
        self.position += 1;
        self.position - 1
    }

    /// What one who waits for all the work so far learns.
    pub fn signal(&mut self) -> Clock {
        self.position += 1;
        let mut clock = self.known.clone();
        self.partly_known.iter().for_each(|(_, known)| clock.join(known));
        clock.advance(self.index, self.position);
        clock
    }

    /// From now on, these stages come after what the clock covers, and see all its writes.
    pub fn wait(&mut self, stages: Stages, clock: &Clock) {
        self.partly_known.push((with_later(stages), clock.clone()));
        self.tidy();
    }

    fn tidy(&mut self) {
        for (stages, clock) in std::mem::take(&mut self.partly_known) {
            match self.partly_known.iter_mut().find(|(other, _)| *other == stages) {
                _ if stages == ALL_STAGES => self.known.join(&clock),
                Some((_, same)) => same.join(&clock),
                None => self.partly_known.push((stages, clock)),
            }
        }
        self.partly_known.retain(|(_, clock)| !self.known.covers(clock));
        let settled = self.barriers.partition_point(|barrier| barrier.position < self.known.of(self.index));
        self.barriers.drain(..settled);
    }

    /// Whether every stage comes after all that a queue did before a position.
    pub fn has_waited_for(&self, queue: usize, position: u64) -> bool {
        self.known.of(queue) >= position
    }

    /// For when no access so far will be asked about again.
    pub fn forget_barriers(&mut self) {
        self.barriers.clear();
    }

    /// Judges an access that is made now at `address`, against one that was made there at a time.
    pub fn judge(&self, time: Time, earlier: &Usage, later: &Usage, address: usize) -> Verdict {
        let Time { queue, position } = time;
        let for_stage = self.partly_known.iter().filter(|(stages, _)| stages.intersects(later.stages));
        if for_stage.map(|(_, clock)| clock).chain([&self.known]).any(|clock| clock.of(queue) > position) {
            return Verdict { gap: None, bytes: 0..usize::MAX };
        }
        if queue != self.index {
            return Verdict { gap: Some(Gap::Semaphore), bytes: 0..usize::MAX };
        }
        self.follow_barriers(position, earlier, later, address)
    }

    /// Follows the chains of dependencies that start with the earlier access.
    fn follow_barriers(&self, position: u64, earlier: &Usage, later: &Usage, address: usize) -> Verdict {
        let (mut gap, mut bytes) = (Gap::Barrier, 0..usize::MAX);
        let (mut reached, mut is_available) = (Stages::NONE, !earlier.writes || earlier.is_coherent);
        let mut reached_by_earlier_commands = reached;
        for barrier in self.barriers.range(self.barriers.partition_point(|barrier| barrier.position < position)..) {
            gap = gap.max(Gap::Stages);
            if !barrier.dependency.joins_previous {
                reached_by_earlier_commands = reached;
            }
            let is_source = position <= barrier.last_source && earlier.stages.intersects(barrier.before);
            // Once the later stage waits for an available write, any barrier may make that visible.
            if is_source || reached_by_earlier_commands.intersects(barrier.before) {
                reached |= barrier.after;
            } else if !is_available || !reached.intersects(later.stages) {
                continue;
            }
            let Dependency { source, destination, bytes: covered, .. } = &barrier.dependency;
            let covers = earlier.writes && narrow(&mut bytes, covered, address);
            let has_write = is_source && source.holds_write(earlier);
            is_available |= covers && has_write;
            if !reached.intersects(later.stages) {
                continue;
            }
            // Only a read needs the write to be visible; see "Location-Ordered" in the memory model.
            let sees = || covers && (destination.holds_read(later) || later.writes && destination.holds_write(later));
            if is_available && (!earlier.writes || !later.reads || later.is_coherent || sees()) {
                return Verdict { gap: None, bytes };
            }
            gap = gap.max(match (is_available, has_write) {
                (true, _) => Gap::DestinationAccess,
                (false, true) => Gap::Range,
                (false, false) => Gap::SourceAccess,
            });
        }
        Verdict { gap: Some(gap), bytes }
    }
}

/// Narrows `bytes` to those on the same side of `covered` as the address, and says whether that is the inside.
fn narrow(bytes: &mut Range<usize>, covered: &Range<usize>, address: usize) -> bool {
    for edge in [covered.start, covered.end] {
        if edge <= address {
            bytes.start = bytes.start.max(edge);
        } else {
            bytes.end = bytes.end.min(edge);
        }
    }
    covered.contains(&address)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::order::Scope;
    use ash::vk::AccessFlags2 as Access;

    const COPY: Usage = Usage::write("write", Stages::COPY, Access::TRANSFER_WRITE);
    const LOAD: Usage = Usage::read("read", Stages::FRAGMENT_SHADER, Access::SHADER_STORAGE_READ);

    fn barrier(source: (Stages, Access), destination: (Stages, Access)) -> Dependency {
        let [source, destination] = [source, destination].map(|(stages, access)| Scope { stages, access });
        Dependency { source, destination, bytes: 0..64, joins_previous: false }
    }

    fn gap(barriers: &[Dependency], earlier: Usage, later: Usage, address: usize) -> Option<Gap> {
        let mut queue = QueueOrder::new(0);
        barriers.iter().for_each(|dependency| queue.add_barrier(dependency.clone(), None));
        queue.judge(Time::default(), &earlier, &later, address).gap
    }

    #[test]
    fn a_read_needs_the_stages_the_accesses_and_the_bytes_of_a_barrier() {
        let (copied, loaded) = ((Stages::TRANSFER, Access::TRANSFER_WRITE), (LOAD.stages, Access::SHADER_READ));
        let cases = [
            (barrier(copied, loaded), 0, None),
            (barrier(copied, loaded), 64, Some(Gap::Range)),
            (barrier((Stages::COMPUTE_SHADER, Access::MEMORY_WRITE), loaded), 0, Some(Gap::Stages)),
            (barrier(copied, (Stages::COMPUTE_SHADER, Access::MEMORY_READ)), 0, Some(Gap::Stages)),
            (barrier((Stages::BOTTOM_OF_PIPE, Access::NONE), loaded), 0, Some(Gap::SourceAccess)),
            (barrier(copied, (Stages::VERTEX_SHADER, Access::SHADER_READ)), 0, Some(Gap::DestinationAccess)),
            (barrier(copied, (LOAD.stages, Access::INDEX_READ)), 0, Some(Gap::DestinationAccess)),
        ];
        assert_eq!(gap(&[], COPY, LOAD, 0), Some(Gap::Barrier));
        for (dependency, address, expected) in cases {
            assert_eq!(gap(std::slice::from_ref(&dependency), COPY, LOAD, address), expected, "{dependency:?}");
        }
    }

    #[test]
    fn barriers_chain_and_a_write_after_a_read_needs_only_stages() {
        let middle = (Stages::COMPUTE_SHADER, Access::NONE);
        let first = barrier((Stages::COPY, Access::TRANSFER_WRITE), middle);
        let second = barrier(middle, (Stages::ALL_GRAPHICS, Access::MEMORY_READ));
        assert_eq!(gap(&[first.clone(), second.clone()], COPY, LOAD, 0), None);
        let in_one_command = [first.clone(), Dependency { joins_previous: true, ..second.clone() }];
        assert_eq!(gap(&in_one_command, COPY, LOAD, 0), Some(Gap::Stages));
        assert_eq!(gap(&[second, first], COPY, LOAD, 0), Some(Gap::Stages));
        let waits = barrier((Stages::COPY, Access::TRANSFER_WRITE), (LOAD.stages, Access::NONE));
        let unchained = barrier((Stages::HOST, Access::NONE), (LOAD.stages, LOAD.access));
        assert_eq!(gap(&[waits, unchained], COPY, LOAD, 0), None);
        let stages_only = barrier((Stages::COLOR_ATTACHMENT_OUTPUT, Access::NONE), (Stages::COPY, Access::NONE));
        assert_eq!(gap(&[stages_only], LOAD, COPY, 999), None);
    }

    #[test]
    fn a_wait_orders_its_own_stages_and_those_that_a_barrier_chains_to_them() {
        let (mut first, mut second) = (QueueOrder::new(0), QueueOrder::new(1));
        second.wait(Stages::COMPUTE_SHADER, &first.signal());
        assert_eq!(second.judge(Time::default(), &COPY, &LOAD, 0).gap, Some(Gap::Semaphore));
        second.add_barrier(barrier((Stages::COMPUTE_SHADER, Access::NONE), (LOAD.stages, LOAD.access)), None);
        assert_eq!(second.judge(Time::default(), &COPY, &LOAD, 0).gap, None);
        assert_eq!(
            second.judge(Time { queue: 0, position: first.position }, &COPY, &LOAD, 0).gap,
            Some(Gap::Semaphore)
        );
    }
}

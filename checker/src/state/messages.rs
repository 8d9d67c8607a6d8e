//! The words of findings: what happened, and the usual fix.

use super::State;
use super::history::Site;
use super::judge::Conflict;
use super::origins::Source;
use crate::findings::{Finding, Kind, Location, Side};
use crate::order::{Gap, Memory};
use crate::shadow::Cause;

/// What an unwritten value may decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Use {
    /// Which way a shader goes.
    Branch,
    /// Where a shader reads or writes.
    Address,
    /// What a buffer or an image holds.
    Store,
    /// What leaves a shader for fixed-function work.
    Output(OutputTarget),
    /// Which vertices a draw has.
    Indices,
    /// The size of a draw, a dispatch or a trace.
    Arguments,
    /// Conditional rendering.
    Predicate,
    /// The depth or stencil test.
    Test,
    /// The result of blending or a logic operation.
    Blend,
    /// What the window shows.
    Present,
}

/// Where an output of a shader goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum OutputTarget {
    /// The position of a vertex.
    Position,
    /// Another built-in that rasterization uses, or a count of mesh outputs.
    BuiltIn,
    /// A buffer of transform feedback.
    Feedback,
    /// A colour attachment.
    Color,
    /// The depth of a fragment.
    Depth,
    /// A storage image that cannot hold a NaN.
    Image,
}

impl OutputTarget {
    pub(super) fn name(self) -> &'static str {
        match self {
            OutputTarget::Position => "a position",
            OutputTarget::BuiltIn => "a built-in output",
            OutputTarget::Feedback => "an output that transform feedback captures",
            OutputTarget::Color => "a colour attachment",
            OutputTarget::Image => "a storage image of a normalized format",
            OutputTarget::Depth => "a fragment's depth",
        }
    }
}

impl Use {
    /// What a side calls it, and what is decided.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Use::Branch => ("branch", "a branch"),
            Use::Address => ("address", "an address"),
            Use::Store => ("store", "what is stored in a buffer or an image"),
            Use::Output(destination) => ("output", destination.name()),
            Use::Indices => ("index read", "which vertices are drawn"),
            Use::Arguments => ("indirect read", "the arguments of an indirect command"),
            Use::Predicate => ("predicate read", "conditional rendering"),
            Use::Test => ("test", "the depth or stencil test"),
            Use::Blend => ("blend", "the result of blending"),
            Use::Present => ("present", "what is presented"),
        }
    }
}

/// Why memory is unwritten, and the usual fix.
fn explain(cause: Cause, location: &Location) -> (&'static str, &'static str) {
    match cause {
        Cause::Fresh | Cause::Marked | Cause::Stored if location.handle == 0 => {
            ("which nothing has written", "write it first, and put barrier() before any other invocation reads it")
        }
        Cause::Fresh | Cause::Marked | Cause::Stored => {
            ("which nothing has written", "clear or fill it first; new memory may hold anything")
        }
        Cause::Member => ("where a shader stored a structure without writing this member", "write the member too"),
        Cause::Layout => (
            "whose contents a transition from VK_IMAGE_LAYOUT_UNDEFINED discarded",
            "write it after the transition, or give the layout that it has as the old one",
        ),
        Cause::LoadOp => (
            "whose contents VK_ATTACHMENT_LOAD_OP_DONT_CARE discarded",
            "load or clear the attachment, or cover all of it first",
        ),
        Cause::StoreOp => ("whose contents VK_ATTACHMENT_STORE_OP_DONT_CARE discarded", "store the attachment"),
    }
}

impl State {
    pub(super) fn describe_race(
        &self,
        Conflict { earlier, later, .. }: Conflict,
        class: Memory,
        bytes: &str,
    ) -> Finding {
        let both_write = [earlier, later].iter().all(|access| self.history.sites[access.site() as usize].usage.writes);
        let verbs = if both_write { "write" } else { "write and read" };
        let (who, fix) = match (self.group.shares_workgroup(earlier, later), class) {
            (_, Memory::Workgroup) => (" of a workgroup", "put barrier() between the two, or use atomics for both"),
            (true, Memory::Device) => (
                " of a workgroup",
                "put memoryBarrier() and barrier() between the two, or use atomics for both; \
                barrier() alone orders only workgroup variables",
            ),
            (false, Memory::Device) => (
                "",
                "give each invocation its own bytes, use atomics for both, or make two commands with a barrier between",
            ),
        };
        let message = format!("two invocations{who} {verbs} {bytes}, and nothing orders them");
        Finding { fix: fix.into(), ..Finding::new(Kind::Race, message, Side::default()) }
    }

    pub(super) fn describe_gap(&self, first: &Site, second: &Site, address: usize, bytes: &str) -> Finding {
        let gap = self.queues.order().judge(first.time, &first.usage, &second.usage, address).gap;
        let (first, second) = (first.usage, second.usage);
        // Only a presentation has no stage.
        let [follows_present, is_present] = [first, second].map(|usage| usage.stages.is_empty());
        let reason = match gap.unwrap_or(Gap::Barrier) {
            _ if is_present => "the presentation waits for no semaphore that is signalled after the write",
            _ if follows_present => "the stage of the write does not wait until the image has been acquired",
            Gap::Semaphore => "they are on different queues, and no semaphore or fence orders them",
            Gap::Barrier => "there is no barrier between them",
            Gap::Stages => "no barrier between them leads from the first one's stage to the second's",
            Gap::SourceAccess => "no barrier between them has the write in its source masks",
            Gap::Range => "no barrier between them that has the write in its source masks covers these bytes",
            Gap::DestinationAccess => "no barrier between them has the read in its destination masks and its range",
        };
        let verbs = match (first.writes, second.writes) {
            (true, true) => "two commands write",
            (true, false) => "one command writes and a later one reads",
            (false, _) => "one command reads and a later one writes",
        };
        let (from, to) = (first.stages, second.stages);
        let fix = match gap {
            _ if is_present => "signal a semaphore after the write, and give it to vkQueuePresentKHR".into(),
            _ if follows_present => format!("wait for the semaphore of vkAcquireNextImageKHR at {to:?}"),
            Some(Gap::Semaphore) => format!("signal a semaphore after the first, and wait for it at {to:?}"),
            _ if !first.writes => format!("put a barrier from {from:?} to {to:?} between them"),
            _ => {
                format!("put a barrier from {from:?} ({:?}) to {to:?} ({:?}) between them", first.access, second.access)
            }
        };
        let message = format!("{verbs} {bytes}; {reason}");
        Finding { fix: fix.into(), reason, ..Finding::new(Kind::MissingBarrier, message, Side::default()) }
    }

    pub(super) fn describe_unwritten(source: Source, decided: Use, here: Side) -> Finding {
        let ((event, decided), Source { memory, side }) = (decided.words(), source);
        let variable = side.place.as_ref().and_then(|place| place.shader.variables.get(&place.word));
        let (source, fix) = match (&memory, variable) {
            (Some((location, cause)), _) => {
                let (reason, fix) = explain(*cause, location);
                (format!("a value from {location}, at offset {}, {reason},", location.offset), fix)
            }
            (None, Some(name)) => (format!("variable {name:?}, which has not been written,"), "write it on every path"),
            (None, None) => ("a variable that has not been written".into(), "write it on every path"),
        };
        Finding {
            kind: Kind::Unwritten,
            message: format!("{source} decides {decided}"),
            fix: fix.into(),
            reason: fix,
            memory: memory.map(|(location, _)| location),
            here: Side { event, ..here },
            other: side.place.is_some().then_some(side),
        }
    }
}

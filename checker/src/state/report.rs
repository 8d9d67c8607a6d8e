//! Puts what has been noticed into words, once for each batch.

use super::State;
use super::history::{CommandId, Site};
use super::judge::Conflict;
use super::origins::{Origin, Source};
use crate::findings::{self, Finding, FindingId, Kind, Location, Place, Shader, Side};
use crate::order::{Gap, Memory};
use crate::shadow::{Cause, Record};
use rustc_hash::FxHashMap;
use simd::{Lanes, set_bits};
use std::sync::Arc;

/// Some invocations of the running group, at one instruction.
#[derive(Clone, Copy)]
pub struct Actor<'a> {
    /// The command that runs the shader.
    pub command: CommandId,
    /// The shader.
    pub shader: &'a Arc<Shader>,
    /// Of the module. Zero stands for the end of the shader.
    pub word: u32,
    /// The index in its group of the invocation in lane zero.
    pub first_invocation: usize,
    /// A bit for each lane that is concerned.
    pub lanes: u64,
}

/// What an unwritten value may decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// Which way a shader goes.
    Branch,
    /// Where a shader reads or writes.
    Address,
    /// What a buffer or an image holds.
    Store,
    /// What leaves a shader for fixed-function work.
    Output(Outflow),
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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outflow {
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

impl Outflow {
    fn name(self) -> &'static str {
        match self {
            Outflow::Position => "a position",
            Outflow::BuiltIn => "a built-in output",
            Outflow::Feedback => "an output that transform feedback captures",
            Outflow::Color => "a colour attachment",
            Outflow::Image => "a storage image of a normalized format",
            Outflow::Depth => "a fragment's depth",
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
            Use::Output(outflow) => ("output", outflow.name()),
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

#[derive(PartialEq, Eq, Hash)]
enum Key {
    /// By the two sites.
    Conflict(u32, u32),
    /// By the address of the shader, its word, and the origin if there is one.
    Shader(Kind, CommandId, usize, u32, Origin),
}

/// The findings of the batch, so that a repeat is only counted. `None` for one that is accepted.
#[derive(Default)]
pub(super) struct Told(FxHashMap<Key, Option<FindingId>>);

impl Told {
    pub fn clear(&mut self) {
        self.0.clear();
    }
}

impl State {
    fn tell(&mut self, key: Key, times: u64, finding: impl FnOnce(&mut State) -> Finding) {
        match self.told.0.get(&key) {
            Some(known) => known.iter().for_each(|&id| findings::count(id, times)),
            None => {
                let id = findings::add(&finding(self), times);
                self.told.0.insert(key, id);
            }
        }
    }

    /// `finding` gets the actor's side.
    fn tell_of(
        &mut self,
        kind: Kind,
        actor: &Actor,
        origin: Origin,
        finding: impl FnOnce(&mut State, Side) -> Finding,
    ) {
        let key = Key::Shader(
            kind,
            self.history.resolve(actor.command),
            Arc::as_ptr(actor.shader).addr(),
            actor.word,
            origin,
        );
        self.tell(key, actor.lanes.count_ones().max(1).into(), |state| {
            let invocation = set_bits(actor.lanes).next().map(|lane| actor.first_invocation + lane);
            let side = Side {
                event: "fault",
                command: Some(state.history.command(actor.command).clone()),
                place: Some(Place { shader: actor.shader.clone(), word: actor.word }),
                invocation: invocation.and_then(|index| state.names.find(state.group.tick, index)),
            };
            finding(state, side)
        });
    }

    pub(super) fn locate(&mut self, class: Memory, address: usize) -> Location {
        match class {
            Memory::Workgroup => self.workgroup_memory.locate(address),
            Memory::Device => self.memory.locate(address),
        }
    }

    fn side_of(&self, access: Record) -> Side {
        let Site { command, usage, place, .. } = &self.history.sites[access.site() as usize];
        let is_named = place.is_some() && access.site() >= self.history.first_site;
        Side {
            event: usage.name,
            command: Some(self.history.command(*command).clone()),
            place: place.clone(),
            invocation: self.names.find(access.tick(), access.invocation() as usize).filter(|_| is_named),
        }
    }

    #[cold]
    pub(super) fn report_conflict(&mut self, conflict: Conflict, class: Memory, times: u64) {
        let Conflict { earlier, later, address } = conflict;
        self.tell(Key::Conflict(earlier.site(), later.site()), times, |state| {
            let memory = state.locate(class, address + later.own_bytes().trailing_zeros() as usize);
            let [first, second] = [earlier, later].map(|access| &state.history.sites[access.site() as usize]);
            let bytes = format!("the same bytes of {memory}, at offset {}", memory.offset);
            let finding = match first.command == second.command {
                true => state.describe_race(conflict, class, &bytes),
                false => state.describe_gap(first, second, address, &bytes),
            };
            Finding { memory: Some(memory), here: state.side_of(later), other: Some(state.side_of(earlier)), ..finding }
        });
    }

    fn describe_race(&self, Conflict { earlier, later, .. }: Conflict, class: Memory, bytes: &str) -> Finding {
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

    fn describe_gap(&self, first: &Site, second: &Site, address: usize, bytes: &str) -> Finding {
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

    fn describe_unwritten(source: Source, decided: Use, here: Side) -> Finding {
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

    /// An unwritten value decides something in a shader.
    #[cold]
    pub fn report_unwritten(&mut self, actor: &Actor, origin: Origin, decided: Use) {
        self.tell_of(Kind::Unwritten, actor, origin, |state, here| {
            State::describe_unwritten(state.origins.source(origin).clone(), decided, here)
        });
    }

    /// Unwritten device memory at an address decides something in a command's fixed-function work.
    #[cold]
    pub fn report_unwritten_memory(&mut self, command: CommandId, address: usize, cause: Cause, decided: Use) {
        let command = self.history.resolve(command);
        self.tell(
            Key::Shader(Kind::Unwritten, command, decided.words().0.as_ptr().addr(), 0, Origin::default()),
            1,
            |state| {
                let source = Source { memory: Some((state.memory.locate(address), cause)), side: Side::default() };
                let here = Side { command: Some(state.history.command(command).clone()), ..Side::default() };
                State::describe_unwritten(source, decided, here)
            },
        );
    }

    /// Reports those of the actor's floats that are NaNs of a shader's making.
    pub fn check_for_nans(&mut self, actor: &Actor, floats: &Lanes, outflow: Outflow) {
        let made = set_bits(actor.lanes).filter(|&lane| self.origins.maker_of(floats.0[lane]).is_some());
        let lanes = made.fold(0u64, |lanes, lane| lanes | 1 << lane);
        let first = set_bits(lanes).next().and_then(|lane| self.origins.maker_of(floats.0[lane]));
        let Some((origin, place)) = first.map(|(origin, place)| (origin, place.clone())) else { return };
        self.tell_of(Kind::Nan, &Actor { lanes, ..*actor }, origin, |_, here| {
            let message = format!("a NaN that a shader made reaches {}", outflow.name());
            let other = Some(Side { event: "made", place: Some(place), ..Side::default() });
            Finding { other, ..Finding::new(Kind::Nan, message, Side { event: "output", ..here }) }
        });
    }

    /// Only `arrived` of a workgroup's or a patch's invocations are at a barrier. The actor's lanes are among them.
    #[cold]
    pub fn report_divergent_barrier(&mut self, actor: &Actor, arrived: u32, all: u32) {
        self.tell_of(Kind::DivergentBarrier, actor, Origin::default(), |_, here| {
            let message = format!("only {arrived} of the {all} invocations of a workgroup reach a barrier");
            Finding::new(Kind::DivergentBarrier, message, Side { event: "barrier", ..here })
        });
    }

    /// A fault of a shader that Tuff notices without the checker too. The actor has no lanes if they are not known.
    #[cold]
    pub fn report_fault(&mut self, kind: Kind, actor: &Actor, describe: impl FnOnce() -> String) {
        self.tell_of(kind, actor, Origin::default(), |_, here| Finding::new(kind, describe(), here));
    }
}

//! Makes findings of what has been noticed, once for each epoch.

use super::State;
use super::history::{CommandId, Site};
use super::judge::Conflict;
use super::messages::{OutputTarget, Use};
use super::origins::{Origin, Source};
use crate::findings::{self, Finding, FindingId, Kind, Location, Place, Shader, Side};
use crate::order::Memory;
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

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Conflict { earlier_site: u32, later_site: u32 },
    Shader { kind: Kind, command: CommandId, shader_address: usize, word: u32, origin: Origin },
    FixedFunction { command: CommandId, decided: Use },
}

/// The findings of the epoch, so that a repeat is only counted. `None` for one that is accepted.
#[derive(Default)]
pub(super) struct Reported(FxHashMap<Key, Option<FindingId>>);

impl Reported {
    pub fn clear(&mut self) {
        self.0.clear();
    }
}

impl State {
    fn tell(&mut self, key: Key, times: u64, finding: impl FnOnce(&mut State) -> Finding) {
        match self.reported.0.get(&key) {
            Some(known) => known.iter().for_each(|&id| findings::count(id, times)),
            None => {
                let id = findings::add(&finding(self), times);
                self.reported.0.insert(key, id);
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
        let (command, shader_address) = (self.history.resolve(actor.command), Arc::as_ptr(actor.shader).addr());
        let key = Key::Shader { kind, command, shader_address, word: actor.word, origin };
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
        self.tell(Key::Conflict { earlier_site: earlier.site(), later_site: later.site() }, times, |state| {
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
        self.tell(Key::FixedFunction { command, decided }, 1, |state| {
            let source = Source { memory: Some((state.memory.locate(address), cause)), side: Side::default() };
            let here = Side { command: Some(state.history.command(command).clone()), ..Side::default() };
            State::describe_unwritten(source, decided, here)
        });
    }

    /// Reports those of the actor's floats that are NaNs of a shader's making.
    pub fn check_for_nans(&mut self, actor: &Actor, floats: &Lanes, destination: OutputTarget) {
        let made = set_bits(actor.lanes).filter(|&lane| self.origins.maker_of(floats.0[lane]).is_some());
        let lanes = made.fold(0u64, |lanes, lane| lanes | 1 << lane);
        let first = set_bits(lanes).next().and_then(|lane| self.origins.maker_of(floats.0[lane]));
        let Some((origin, place)) = first.map(|(origin, place)| (origin, place.cloned())) else { return };
        self.tell_of(Kind::Nan, &Actor { lanes, ..*actor }, origin, |_, here| {
            let message = format!("a NaN that a shader made reaches {}", destination.name());
            let other = place.map(|place| Side { event: "made", place: Some(place), ..Side::default() });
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

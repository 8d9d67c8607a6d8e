//! The commands that have run, and their *sites*: the places in them that access memory.
//!
//! An *epoch* is one command outside a pass, or the draws between two barriers inside one.

use super::State;
use crate::findings::{self, Command, Description, Place, Shader};
use crate::order::{Time, Usage, Verdict};
use crate::shadow::Record;
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// With more commands or sites than this, all accesses are forgotten once the running queue has waited for all.
const USUAL_HISTORY: usize = 1 << 14;
/// With more than this, they are forgotten anyway.
const LONGEST_HISTORY: usize = 1 << 18;

/// A command of the current epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct CommandId(u32);

impl CommandId {
    /// Whichever began last.
    pub const LATEST: CommandId = CommandId(0);
}

/// A place that accesses memory in the current epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SiteId(pub(super) u32);

/// The last shader stage of a draw before rasterization, and what becomes of its outputs.
#[derive(Clone, Copy, Debug, Default)]
pub struct LastStage {
    /// None unless the command is a draw.
    pub stage: Stages,
    /// Rasterization is not discarded.
    pub is_rasterized: bool,
    /// Transform feedback is active.
    pub is_captured: bool,
}

#[derive(Default)]
pub(super) struct Site {
    pub command: CommandId,
    pub usage: Usage,
    pub place: Option<Place>,
    pub time: Time,
    /// Its render pass instance.
    pub pass: Option<u64>,
    /// The same for the sites of one epoch that barriers treat alike.
    pub class: u64,
    /// The last on a later read, and on a later write, each with that one's class.
    pub verdicts: [(u64, Verdict); 2],
}

#[derive(PartialEq, Eq, Hash)]
struct SiteKey {
    command: CommandId,
    /// The address of the shader, and the word.
    place: (usize, u32),
    class: u64,
}

pub(super) struct History {
    /// The first of each is a blank.
    commands: Vec<(Arc<Command>, LastStage)>,
    pub sites: Vec<Site>,
    /// Of the current epoch.
    pub first_site: u32,
    ids: FxHashMap<SiteKey, SiteId>,
    classes: Vec<(Stages, Access, [bool; 2])>,
    first_class: u64,
}

impl Default for History {
    fn default() -> History {
        History {
            commands: vec![Default::default()],
            sites: vec![Site::default()],
            first_site: 1,
            ids: FxHashMap::default(),
            classes: Vec::new(),
            first_class: 1,
        }
    }
}

impl History {
    pub fn resolve(&self, id: CommandId) -> CommandId {
        if id == CommandId::LATEST { CommandId(self.commands.len() as u32 - 1) } else { id }
    }

    pub fn command(&self, id: CommandId) -> &Arc<Command> {
        &self.commands[self.resolve(id).0 as usize].0
    }

    fn class(&mut self, usage: &Usage) -> u64 {
        let class = (usage.stages, usage.access, [usage.reads, usage.is_coherent]);
        let index = self.classes.iter().position(|&known| known == class).unwrap_or_else(|| {
            self.classes.push(class);
            self.classes.len() - 1
        });
        self.first_class + index as u64
    }
}

impl State {
    /// Comes after each barrier in a render pass instance, and before anything else that touches memory.
    pub fn begin_epoch(&mut self) {
        let history = &mut self.history;
        history.first_site = history.sites.len() as u32;
        history.first_class += history.classes.len() as u64;
        history.ids.clear();
        history.classes.clear();
        self.group.restart();
        self.names.clear();
        self.origins.forget_sites();
        self.reported.clear();
    }

    /// Keeps the history within bounds. No earlier `CommandId` or `SiteId` may be used afterwards.
    pub fn trim_history(&mut self) {
        let length = self.history.sites.len().max(self.history.commands.len());
        let is_due = length > LONGEST_HISTORY || length > USUAL_HISTORY && self.queues.is_settled();
        if is_due && !self.queues.is_any_in_pass() {
            self.history = History::default();
            self.memory.regions.values_mut().for_each(|region| region.forget_accesses());
            self.queues.forget_barriers();
            self.begin_epoch();
        }
    }

    /// Adds a command to the epoch.
    pub fn begin_command(&mut self, description: &Arc<Description>, last_stage: LastStage) -> CommandId {
        let command = Arc::new(self.queues.next_command(description));
        findings::set_current_command(Some(command.clone()));
        platform::allocation::push(&mut self.history.commands, (command, last_stage));
        self.history.resolve(CommandId::LATEST)
    }

    /// The faults that this thread meets from now on are this command's.
    pub fn resume_command(&self, command: CommandId) -> LastStage {
        let (command, last_stage) = &self.history.commands[self.history.resolve(command).0 as usize];
        findings::set_current_command(Some(command.clone()));
        *last_stage
    }

    /// Finds or adds a site. `place` is a shader, and a word of its module.
    pub fn site(&mut self, command: CommandId, usage: Usage, place: Option<(&Arc<Shader>, u32)>) -> SiteId {
        let history = &mut self.history;
        let (command, class) = (history.resolve(command), history.class(&usage));
        let fixed = (usage.name.as_ptr().addr(), 0);
        let key = SiteKey { command, class, place: place.map_or(fixed, |(it, word)| (Arc::as_ptr(it).addr(), word)) };
        if let Some(&id) = history.ids.get(&key) {
            return id;
        }
        // The accesses of one enormous render pass instance go unjudged from here on.
        if history.sites.len() > Record::LAST_SITE as usize {
            return SiteId(0);
        }
        let place = place.map(|(shader, word)| Place { shader: shader.clone(), word });
        let (time, pass) = (self.queues.now(), self.queues.pass());
        let site = Site { command, usage, place, time, pass, class, verdicts: Default::default() };
        platform::allocation::push(&mut history.sites, site);
        *history.ids.entry(key).or_insert(SiteId(history.sites.len() as u32 - 1))
    }
}

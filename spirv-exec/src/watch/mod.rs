//! Tells the checker what the interpreter does, and follows unwritten values through a wave.
//!
//! A [`Watcher`] takes each run of a wave over, and sees every step before it is done. While no value of the wave is
//! unwritten, arithmetic runs as it does without the checker.

mod arithmetic;
mod barriers;
mod images;
mod interface;
mod matrices;
mod memory;
mod steps;
mod stretch;
mod taints;
mod variables;

pub use interface::AttributeFetch;

use crate::code::{Operand, Suspended};
use crate::error::Fault;
use crate::interface::{Register, Stage};
use crate::interpreter::{Context, Handlers, Supervisor};
use crate::ir::System;
use crate::shader::CompiledShader;
use barriers::Arrival;
use checker::{Checker, CommandId, GroupShape, LaneNames, LastStage, addresses_of};
use simd::{Level, WAVE};
use std::sync::Arc;
use steps::Watch;
use taints::{Taint, Taints};
use texel::Span;

/// One shader core's link to the checker.
pub struct Watcher {
    checker: Arc<Checker>,
    handlers: &'static Handlers,
    command: CommandId,
    last_stage: LastStage,
    /// For each wave of a workgroup. Other stages use the first.
    waves: Vec<Taints>,
    /// What the prologue left unwritten.
    uniform: Vec<(Operand, Taint)>,
    /// The attributes of the next run that are unwritten.
    fetched: Vec<(Register, Taint)>,
    /// What the invocations of the next run are called.
    names: (LaneNames, Vec<u32>),
    /// The lanes with which the running wave started.
    started: u64,
    /// At the barriers where the waves of a workgroup wait.
    arrivals: Vec<Arrival>,
}

fn group_shape(shader: &CompiledShader) -> GroupShape {
    let workgroup_size = match shader.stage {
        Stage::TessellationControl => shader.modes.output_vertices.clamp(1, WAVE as u32),
        _ => shader.requirements.packed_lanes.unwrap_or(shader.invocations() as u32),
    };
    GroupShape { workgroup_size, subgroup_size: shader.subgroup_size, writes_memory: shader.modes.writes_memory }
}

impl Watcher {
    pub fn new(checker: Arc<Checker>, level: Level) -> Watcher {
        Watcher {
            checker,
            handlers: Handlers::of(level, true),
            command: CommandId::LATEST,
            last_stage: LastStage::default(),
            waves: Vec::new(),
            uniform: Vec::new(),
            fetched: Vec::new(),
            names: Default::default(),
            started: 0,
            arrivals: Vec::new(),
        }
    }

    /// Comes before the prologue.
    pub fn bind(&mut self, command: CommandId) {
        (self.command, self.last_stage) = (command, self.checker.lock().resume_command(command));
        self.uniform.clear();
        self.fetched.clear();
        self.name_lanes(LaneNames::Unknown, &[]);
    }

    pub fn name_lanes(&mut self, names: LaneNames, words: &[u32]) {
        self.names.0 = names;
        self.names.1.clear();
        self.names.1.extend(words);
    }

    /// Adds one of the workgroups that share the next run.
    pub fn name_packed_workgroup(&mut self, shader: &CompiledShader, id: [u32; 3]) {
        self.names.0 = LaneNames::Workgroups(shader.modes.workgroup_size);
        self.names.1.extend(id);
    }

    /// For a workgroup that has its waves to itself. The variables lie in order.
    pub fn begin_workgroup(&mut self, shader: &CompiledShader, id: [u32; 3], variables: &[Span]) {
        let (mut state, requirements) = (self.checker.lock(), &shader.requirements);
        state.begin_group(group_shape(shader), LaneNames::Workgroups(shader.modes.workgroup_size), &id);
        if let (Some(checked), Some(&first), Some(&last)) = (&shader.checked, variables.first(), variables.last()) {
            let bytes = addresses_of(first).start..addresses_of(last).end;
            state.begin_workgroup_memory(checked, bytes, requirements.zeroed_workgroup);
        }
        self.arrivals.clear();
    }
}

impl Supervisor for Watcher {
    fn interpret(&mut self, context: &mut Context, next: u32) -> Result<Option<Suspended>, Fault> {
        let (program, entry) = (context.shader, context.code.entry);
        let Some(shader) = &program.checked else { return context.interpret(next) };
        let first_invocation = match next >= entry && program.has_whole_workgroups() {
            true => context.frame.scalar(Operand::system(System::FirstInvocation)) as usize,
            false => 0,
        };
        let (checker, wave) = (self.checker.clone(), first_invocation / WAVE);
        if self.waves.len() <= wave {
            self.waves.resize_with(wave + 1, Taints::default);
        }
        let (taints, is_prologue) = (std::mem::take(&mut self.waves[wave]), next < entry);
        let state = &mut *checker.lock();
        let mut watch = Watch { watcher: self, state, shader, taints, first_invocation, is_prologue };
        if next <= entry {
            watch.start(context);
        }
        let outcome = context.interpret_under(&mut watch, next);
        if let Ok(None) = outcome {
            watch.finish(context);
        }
        self.waves[wave] = watch.taints;
        outcome
    }
}

//! A worker's memory, and a program bound to it.

use super::program::Program;
use crate::bindings::{Bindings, Constants};
use crate::code::Operand;
use crate::config::{Config, Jit};
use crate::diagnostics::OutOfRangeFetch;
use crate::error::Fault;
use crate::fixed_function::{FixedFunction, IoTables};
use crate::interpreter::{
    Context, Frame, Handlers, ImageScratch, MatrixScratch, RayScratch, ResourceStore, Resources, Watchdog,
};
use crate::ir::System;
use crate::native;
use crate::seed::Seed;
use crate::watch::Watcher;
use platform::allocation;
use simd::{FloatEnvironment, Lanes, Level};
use std::ops::Range;

/// A worker's registers and scratch memory, reused from program to program.
pub struct ShaderCore {
    state: WaveState,
    store: ResourceStore,
}

/// All of a shader core but what handles lead to.
pub(super) struct WaveState {
    pub(super) level: Level,
    pub(super) jit: Jit,
    robust: bool,
    /// Some of a wave's memory starts as junk: its variables if there is a seed, and with `poisons_registers` all.
    pub(super) poison: bool,
    pub(super) poisons_registers: bool,
    pub(super) seed: Option<Seed>,
    /// Shuffles the waves of the current workgroup.
    pub(super) wave_order: Option<Seed>,
    handlers: &'static Handlers,
    /// One frame for each wave that can be under way.
    pub(super) frames: Vec<Lanes>,
    pub(super) runs: Runs,
    /// So many more runs go straight to exact code, since a recent one had to be repeated.
    pub(super) exact_runs: u32,
    native_scratch: native::Scratch,
    pub(super) watchdog: Watchdog,
    image_scratch: Box<ImageScratch>,
    matrix_scratch: Box<MatrixScratch>,
    pub(super) rays: RayScratch,
    /// Present under the checker.
    pub(super) watcher: Option<Box<Watcher>>,
}

/// How often a worker has entered each tier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Runs {
    /// Waves, each as often as it started or resumed.
    pub interpreted: u64,
    /// Waves or whole workgroups.
    pub native: u64,
    /// Those of them that were tentative, and had to be done again.
    pub repeated: u64,
}

/// A bound program, ready to run one wave or workgroup after another.
pub struct Wave<'a> {
    pub(super) state: &'a mut WaveState,
    pub(super) resources: Resources<'a>,
    pub(super) program: &'a Program,
    pub(super) constants: Constants,
    pub(super) paused: Option<Paused<'a>>,
}

/// A wave that waits for a call.
#[derive(Clone, Copy)]
pub(super) struct Paused<'a> {
    /// The code that it runs, unless it is interpreted.
    pub native: Option<&'a native::Native>,
    /// The step of the call, and the interpreter's next.
    pub step: u32,
    pub resume_at: u32,
    pub lanes: u64,
}

static LANE_NUMBERS: Lanes = {
    let (mut lanes, mut lane) = (Lanes::ZERO, 0);
    while lane < simd::WAVE {
        lanes.0[lane] = lane as u32;
        lane += 1;
    }
    lanes
};

/// Unwinds if the system refuses.
fn grow(memory: &mut Vec<Lanes>, registers: usize) {
    if memory.len() < registers {
        allocation::resize(memory, registers, Lanes::ZERO);
    }
}

impl ShaderCore {
    /// Memory for registers is allocated as programs need it.
    pub fn new(config: &Config) -> ShaderCore {
        let state = WaveState {
            level: config.level,
            jit: config.jit,
            robust: config.robust,
            poison: config.poison || config.seed.is_some(),
            poisons_registers: config.poison,
            seed: config.seed,
            wave_order: None,
            handlers: Handlers::of(config.level, false),
            frames: vec![],
            runs: Runs::default(),
            exact_runs: 0,
            native_scratch: native::Scratch::default(),
            watchdog: Watchdog::new(config.timeout),
            image_scratch: Box::default(),
            matrix_scratch: Box::default(),
            rays: RayScratch::default(),
            watcher: config.checker.as_ref().map(|checker| Box::new(Watcher::new(checker.clone(), config.level))),
        };
        ShaderCore { state, store: ResourceStore::default() }
    }

    /// Since it was made.
    pub fn runs(&self) -> Runs {
        self.state.runs
    }

    /// How many image instructions of a wave compiled routines have done, since it was made.
    pub fn routine_runs(&self) -> u64 {
        self.state.native_scratch.routine_runs()
    }

    /// What became of the rays that were traced since the last call.
    #[inline]
    pub fn take_ray_counts(&mut self) -> rays::Counts {
        self.state.rays.take_counts()
    }

    /// Computes what is uniform over the draw. Called for each draw in each tile, so it must be cheap.
    ///
    /// Unwinds with `platform::allocation::OutOfMemory` if the system refuses memory for the registers.
    pub fn bind<'a>(&'a mut self, program: &'a Program, bindings: Bindings<'a>, constants: Constants) -> Wave<'a> {
        Wave::new(&mut self.state, &mut self.store, program, bindings, constants)
    }
}

impl<'a> Wave<'a> {
    /// Binds another program in its place, with the same constants.
    pub fn rebind(self, program: &'a Program, bindings: Bindings<'a>) -> Wave<'a> {
        Wave::new(self.state, self.resources.into_store(), program, bindings, self.constants)
    }

    /// The one that is bound.
    pub fn program(&self) -> &'a Program {
        self.program
    }

    fn new(
        state: &'a mut WaveState,
        store: &'a mut ResourceStore,
        program: &'a Program,
        bindings: Bindings<'a>,
        constants: Constants,
    ) -> Wave<'a> {
        let (layout, requirements) = (&program.code.frame, &program.requirements);
        let (size, waves) = (layout.registers as usize, if program.code.suspends { program.waves() } else { 1 });
        grow(&mut state.frames, size * waves);
        let resources = store.bind(
            bindings,
            program.literals.span(),
            requirements.workgroup_bytes,
            &requirements.workgroup_variables,
        );
        state.watchdog.pace(&program.code);
        if let Some(watcher) = &mut state.watcher {
            watcher.bind(constants.command);
        }
        let mut wave = Wave { state, resources, program, constants, paused: None };
        wave.run_prologue();
        if wave.state.jit == Jit::Always {
            program.promotion.promote(program, wave.state.level, &wave.frame(0));
        }
        let frames = &mut wave.state.frames;
        for first in (0..waves).map(|index| index * size) {
            if first != 0 {
                frames.copy_within(..layout.scalar_registers as usize, first);
            }
            if let Some(register) = layout.lane_numbers {
                frames[first + register as usize] = LANE_NUMBERS;
            }
        }
        wave
    }
}

impl Wave<'_> {
    /// Tells of a read that the caller made for this program.
    #[cold]
    pub fn report(&self, fetch: OutOfRangeFetch) {
        if !self.state.robust {
            self.program.diagnostics.report_fetch(self.program.stage, fetch);
        }
    }

    /// As [`ShaderCore::take_ray_counts`].
    #[inline]
    pub fn take_ray_counts(&mut self) -> rays::Counts {
        self.state.rays.take_counts()
    }

    fn run_prologue(&mut self) {
        let (constants, initial) = (self.constants, &self.program.code.frame.initial);
        let mut frame = self.frame(0);
        frame.slots_mut()[..initial.len()].copy_from_slice(initial);
        for (system, value) in [
            (System::BaseVertex, constants.base_vertex),
            (System::BaseInstance, constants.base_instance),
            (System::DrawIndex, constants.draw_index),
            (System::ViewIndex, constants.view_index),
            (System::PatchVertices, constants.patch_vertices),
            (System::AttachmentLayer, constants.attachment_layer),
            (System::WorkgroupCount(0), constants.workgroup_count[0]),
            (System::WorkgroupCount(1), constants.workgroup_count[1]),
            (System::WorkgroupCount(2), constants.workgroup_count[2]),
        ] {
            *frame.scalar_mut(Operand::system(system)) = value.into();
        }
        if self.program.code.entry > 1 {
            let _environment = self.float_environment();
            // The prologue has no loops, so it cannot fault.
            let _ = self.context(0, 1, &mut IoTables::default(), &mut ()).interpret(0);
        }
    }

    pub(super) fn float_environment(&self) -> FloatEnvironment {
        self.program.requirements.float_environment()
    }

    #[inline(always)]
    pub(super) fn frame(&mut self, index: usize) -> Frame<'_> {
        let size = self.program.code.frame.registers as usize;
        Frame::new(&mut self.state.frames[index * size..][..size])
    }

    #[inline(always)]
    pub(super) fn context<'b, 'tables>(
        &'b mut self,
        frame: usize,
        active: u64,
        tables: &'b mut IoTables<'tables>,
        fixed_function: &'b mut dyn FixedFunction,
    ) -> Context<'b, 'tables> {
        let size = self.program.code.frame.registers as usize;
        self.context_and_scratch(frame * size..(frame + 1) * size, active, tables, fixed_function).0
    }

    #[inline(always)]
    pub(super) fn context_and_scratch<'b, 'tables>(
        &'b mut self,
        registers: Range<usize>,
        active: u64,
        tables: &'b mut IoTables<'tables>,
        fixed_function: &'b mut dyn FixedFunction,
    ) -> (Context<'b, 'tables>, &'b mut native::Scratch) {
        let state = &mut *self.state;
        let context = Context {
            code: &self.program.code,
            frame: Frame::new(&mut state.frames[registers]),
            active,
            helpers: 0,
            counts: [0; 3],
            level: state.level,
            handlers: state.handlers,
            shader: self.program,
            step: 0,
            robust: state.robust,
            resources: self.resources.reborrow(),
            watchdog: &mut state.watchdog,
            image_scratch: &mut state.image_scratch,
            matrix_scratch: &mut state.matrix_scratch,
            rays: &mut state.rays,
            tables,
            fixed_function,
            supervisor: state.watcher.as_deref_mut().map(|watcher| watcher as _),
            out_of_range: None,
        };
        (context, &mut state.native_scratch)
    }

    /// The block of inputs and outputs, indexed by `Register`. After a run, those of `Interface::outputs` hold the
    /// results.
    #[inline]
    pub fn registers(&self) -> &[Lanes] {
        &self.state.frames[self.program.code.frame.io_block()]
    }

    /// For filling the inputs before a run. They keep their values from one run to the next.
    #[inline]
    pub fn registers_mut(&mut self) -> &mut [Lanes] {
        &mut self.state.frames[self.program.code.frame.io_block()]
    }

    /// Runs a vertex, tessellation, geometry or fragment shader on the `active` lanes, of which `helpers` are helper
    /// invocations. Fragment lanes are `4 * quad + 2 * y + x`. A wave holds whole tessellation control patches.
    /// Returns the lanes that are not helpers and were not discarded.
    pub fn run(
        &mut self,
        active: u64,
        helpers: u64,
        tables: &mut IoTables,
        fixed_function: &mut dyn FixedFunction,
    ) -> Result<u64, Fault> {
        if active == 0 {
            return Ok(0);
        }
        let _environment = self.float_environment();
        Ok(active & !self.run_wave([active, helpers], tables, fixed_function)?.helpers)
    }
}

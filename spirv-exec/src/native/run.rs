//! Launches a shader's strips, and serves them when they suspend or call.

use super::analysis::{Repetition, assumptions};
use super::layout::{AT_BARRIER, ENDED, Extra, Globals, LONGEST_REACH, Reach, Site, StripState, Table, WATCHDOG};
use super::sampling;
use super::translate::{Linkage, MOST_INSTRUCTIONS, translate};
use crate::calls::Call;
use crate::code::Operand;
use crate::config::Jit;
use crate::error::Fault;
use crate::fixed_function::IoTable;
use crate::handle::Handle;
use crate::headroom::with_headroom;
use crate::interface::Stage;
use crate::interpreter::{Context, Epoch, Frame, Resources};
use crate::ir::{Effect, Op, matrix};
use crate::seed::Seed;
use crate::shader::CompiledShader;
use machine::{Header, Launch, Program};
use simd::{Lanes, Level, WAVE, first_lanes, set_bits};
use std::any::Any;
use std::collections::TryReserveError;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use texel::Span;

/// The most that compiling allocates for each virtual instruction, and how many of those a node of the IR can become.
const BYTES_PER_INSTRUCTION: usize = 400;
const INSTRUCTIONS_PER_NODE: usize = 200;

/// One shader's machine code, for a target that the CPU has.
#[derive(Debug)]
pub struct Native {
    /// No other `Native` of the process has it.
    serial: u64,
    program: Program,
    linkage: Linkage,
    /// The slots of the frame that it assumes something of, each with the bits that must be zero.
    assumed: Vec<(Operand, u32)>,
    /// `Some` if the code is tentative.
    repetition: Option<Repetition>,
    /// The exact code for the runs that tentative code cannot do. `None` inside if it could not be made.
    exact: OnceLock<Option<Box<Native>>>,
    has_run: AtomicBool,
    /// The address of the shader that it was made from.
    shader: usize,
}

/// A worker's memory for machine code, reused from program to program. Only this module can change it.
#[derive(Default)]
pub struct Scratch {
    /// The `Globals`, and then the reaches.
    context: Vec<Lanes>,
    states: Vec<Lanes>,
    sampling: sampling::Scratch,
    /// Whose layout and addresses all these hold.
    owner: Option<Owner>,
    /// The owner's wave waits for other shaders.
    paused: Option<Paused>,
}

/// A wave whose code has come to an `Effect::Call`.
#[derive(Clone, Copy)]
struct Paused {
    /// All the strips of the wave, and those that are at the call.
    strips: u64,
    calling: u64,
    /// The strips' states may hold addresses in it.
    frame: usize,
}

impl Scratch {
    /// How many image instructions compiled routines have done.
    pub fn routine_runs(&self) -> u64 {
        self.sampling.completed
    }
}

/// A [`Native`], and the meaning that handles had when it was prepared.
#[derive(Clone, Copy, PartialEq)]
struct Owner {
    serial: u64,
    epoch: Epoch,
}

/// What one run starts.
#[derive(Clone, Copy)]
pub enum Invocations {
    /// The context's active lanes.
    Wave,
    /// All the waves of a workgroup, in order unless a seed shuffles them.
    Workgroup { order: Option<Seed> },
    /// Nothing: the wave that paused last goes on.
    Paused,
}

fn reach(span: Span, handle: u64) -> Reach {
    Reach { start: span.as_ptr() as u64, len: span.len().min(LONGEST_REACH as usize) as u64, handle }
}

/// Only the interpreter's kernels keep stores out of unbound pages, so stores reach none of a partly resident buffer.
fn reach_of_stores(span: Span, handle: u64, resources: &Resources) -> Reach {
    reach(if resources.residency(span).is_some() { Span::EMPTY } else { span }, handle)
}

fn grow(memory: &mut Vec<Lanes>, bytes: usize) -> Result<(), TryReserveError> {
    let registers = bytes.div_ceil(size_of::<Lanes>()).max(memory.len());
    memory.try_reserve(registers - memory.len())?;
    memory.resize(registers, Lanes::ZERO);
    Ok(())
}

impl Native {
    /// `None` if the level has no target, the shader is too large, or the system refuses memory.
    ///
    /// If a frame is given, in which the prologue has run, the code may suit only binds that are like that one.
    pub fn compile(shader: &CompiledShader, level: Level, example: Option<&Frame>) -> Option<Native> {
        let gains = machine::target(level)?.1.flushes_before_rounding();
        Native::compile_as(shader, level, example, gains.then(|| Repetition::of(shader)).flatten())
    }

    fn compile_as(
        shader: &CompiledShader,
        level: Level,
        example: Option<&Frame>,
        repetition: Option<Repetition>,
    ) -> Option<Native> {
        static SERIALS: AtomicU64 = AtomicU64::new(0);
        let (_, target) = machine::target(level)?;
        let nodes = shader.scheduled.function.nodes.len();
        let compiled = with_headroom(|headroom| {
            headroom.require((nodes * INSTRUCTIONS_PER_NODE).min(MOST_INSTRUCTIONS).max(nodes) * BYTES_PER_INSTRUCTION);
            let _environment = simd::FloatEnvironment::enter();
            let slot = |value| shader.scheduled.location(value).unwrap_or(Operand::ZERO);
            let choose =
                |frame: &Frame| assumptions::choose(shader, target.lanes(), &|value| frame.word(slot(value), 0));
            let assumed = example.map(choose).unwrap_or_default();
            let (function, linkage) = translate(shader, target, &assumed, repetition.is_some())?;
            let assumed =
                assumed.iter().map(|assumption| (slot(assumption.value), (1 << assumption.zeroes) - 1)).collect();
            Some((Program::compile(target, function)?, linkage, assumed))
        });
        let Ok(Some((program, linkage, assumed))) = compiled else {
            log::debug!(
                "{:?} shader stays in the interpreter: it is too large or invalid, or memory is short",
                shader.stage
            );
            return None;
        };
        Some(Native {
            serial: SERIALS.fetch_add(1, Ordering::Relaxed),
            program,
            linkage,
            assumed,
            repetition,
            exact: OnceLock::new(),
            has_run: AtomicBool::new(false),
            shader: std::ptr::from_ref(&shader.code.steps[0]).addr(),
        })
    }

    /// It gives the right results for the bind whose prologue has run in this frame.
    #[inline]
    pub fn suits(&self, frame: &Frame) -> bool {
        self.assumed.iter().all(|&(slot, zeroes)| frame.word(slot, 0) & zeroes == 0)
    }

    /// A run of it counts only if `simd::take_early_flush` finds nothing afterward.
    #[inline(always)]
    pub fn is_tentative(&self) -> bool {
        simd::FLUSHES_BEFORE_ROUNDING && self.repetition.is_some()
    }

    /// Tentative code may run on these resources, because a second run would do no harm.
    #[inline]
    pub fn can_be_repeated(&self, resources: &Resources) -> bool {
        self.repetition.as_ref().is_some_and(|repetition| repetition.is_possible(|handle| resources.buffer(handle)))
    }

    /// The exact code for any bind, which is compiled on first use. `None` as for `compile`.
    pub fn exact(&self, shader: &CompiledShader, level: Level) -> Option<&Native> {
        self.exact.get_or_init(|| Native::compile_as(shader, level, None, None).map(Box::new)).as_deref()
    }

    /// How many registers the frame that it runs on must have.
    #[inline]
    pub fn frame_registers(&self) -> usize {
        self.linkage.frame_registers
    }

    /// Makes room for the strips, and looks up the constant handles.
    fn prepare(
        &self,
        scratch: &mut Scratch,
        shader: &CompiledShader,
        resources: &Resources,
    ) -> Result<(), TryReserveError> {
        assert!(std::ptr::from_ref(&shader.code.steps[0]).addr() == self.shader);
        let Linkage { strips, reaches, images, .. } = &self.linkage;
        (scratch.owner, scratch.paused) = (None, None);
        if !self.has_run.load(Ordering::Relaxed) && !self.has_run.swap(true, Ordering::Relaxed) {
            log::debug!("{:?} shader runs as machine code, {} lanes at a time", shader.stage, strips.lanes);
        }
        let states = if strips.suspend() { shader.waves() * WAVE / strips.lanes } else { 1 };
        grow(&mut scratch.states, states * self.program.state_bytes())?;
        grow(&mut scratch.context, size_of::<Globals>() + reaches.len() * size_of::<Reach>())?;
        scratch.sampling.prepare(images)?;
        let bytes = &mut bytemuck::must_cast_slice_mut::<_, u8>(&mut scratch.context)[size_of::<Globals>()..];
        let table: &mut [Reach] = bytemuck::cast_slice_mut(&mut bytes[..reaches.len() * size_of::<Reach>()]);
        for (entry, &handle) in table.iter_mut().zip(reaches) {
            let span = handle.map_or(Span::EMPTY, |handle| resources.buffer(handle));
            // The code has the sizes of these built in.
            assert!(
                handle
                    .and_then(|handle| shader.fixed_size(Handle(handle)))
                    .is_none_or(|size| size as usize == span.len())
            );
            let is_stored =
                resources.has_holes() && handle.is_some_and(|handle| self.linkage.stored_handles.contains(&handle));
            *entry = if is_stored { reach_of_stores(span, u64::MAX, resources) } else { reach(span, u64::MAX) };
        }
        scratch.owner = Some(Owner { serial: self.serial, epoch: resources.epoch() });
        Ok(())
    }

    /// Runs a wave or a workgroup to its end, or to a call, whose lanes and step it then leaves in the context. `None`,
    /// with nothing done, if the system refuses the memory for it.
    ///
    /// Panics unless the context is that of the shader, with a frame of `frame_registers`. `jit` says when sampling
    /// routines are compiled.
    #[inline]
    pub fn run(
        &self,
        context: &mut Context,
        scratch: &mut Scratch,
        jit: Jit,
        invocations: Invocations,
    ) -> Option<Result<Option<Call>, Fault>> {
        if scratch.owner != Some(Owner { serial: self.serial, epoch: context.resources.epoch() }) {
            self.prepare(scratch, context.shader, &context.resources).ok()?;
        }
        assert!(context.frame.registers().len() == self.linkage.frame_registers);
        assert!(matches!(invocations, Invocations::Workgroup { .. }) == context.shader.has_whole_workgroups());
        let (globals, states) = (scratch.context.as_mut_ptr().cast::<Globals>(), scratch.states.as_mut_ptr().cast());
        let stride = if self.linkage.strips.suspend() { self.program.state_bytes() } else { 0 };
        let paused = scratch.paused.take();
        let mut runner = Runner {
            native: self,
            context,
            sampling: &mut scratch.sampling,
            jit,
            globals,
            states,
            stride,
            first_strip: 0,
            paused: None,
            outcome: Ok(Ok(())),
        };
        runner.start();
        match invocations {
            Invocations::Wave => runner.run_wave(),
            Invocations::Workgroup { order: None } => runner.run_workgroup(),
            Invocations::Workgroup { order: Some(order) } => runner.run_shuffled_workgroup(order),
            Invocations::Paused => runner.resume(paused.expect("a wave has paused")),
        }
        runner.context.helpers = runner.globals().helpers;
        let (paused, call) = runner.paused.unzip();
        let outcome = runner.outcome.unwrap_or_else(|panic| resume_unwind(panic));
        scratch.paused = paused;
        Some(outcome.map(|()| call))
    }
}

/// One run.
struct Runner<'a, 'context, 'tables> {
    native: &'a Native,
    context: &'a mut Context<'context, 'tables>,
    sampling: &'a mut sampling::Scratch,
    jit: Jit,
    /// These two point into a scratch that has been prepared for the code.
    globals: *mut Globals,
    states: *mut u8,
    stride: usize,
    /// The number in its workgroup of the current launch's strip zero.
    first_strip: usize,
    paused: Option<(Paused, Call)>,
    /// A panic cannot unwind through machine code, so it waits here.
    outcome: Result<Result<(), Fault>, Box<dyn Any + Send>>,
}

impl Runner<'_, '_, '_> {
    #[inline(always)]
    fn globals(&mut self) -> &mut Globals {
        // SAFETY: the scratch starts with one, and any bits will do. The machine code is not running meanwhile.
        unsafe { &mut *self.globals }
    }

    /// Of a strip of the current launch.
    #[inline(always)]
    fn state(&self, strip: usize) -> StripState {
        // SAFETY: `prepare` made room for all the strips of a workgroup, and any bits will do.
        unsafe { self.states.add((self.first_strip + strip) * self.stride).cast::<StripState>().read() }
    }

    #[inline(always)]
    fn start(&mut self) {
        let (helpers, countdown) = (self.context.helpers, self.context.watchdog.countdown);
        let globals = self.globals();
        globals.header.callback = Some(callback);
        (globals.helpers, globals.countdown, globals.is_stopped) = (helpers, countdown, 0);
        if self.native.linkage.uses_tables {
            let (tables, is_mesh) = (&mut *self.context.tables, self.context.shader.stage == Stage::Mesh);
            let mut tables = [&mut tables.inputs, &mut tables.patch, &mut tables.vertices, &mut tables.primitives]
                .map(|it| table(it, is_mesh));
            tables[crate::ir::IoTableKind::Patch as usize].elements = 1;
            self.globals().tables = tables;
        }
    }

    /// The strips that have some of a wave's lanes.
    #[inline(always)]
    fn strips_of(&self, active: u64) -> u64 {
        let lanes = self.native.linkage.strips.lanes;
        if active == u64::MAX {
            return first_lanes(WAVE >> lanes.trailing_zeros());
        }
        (0..WAVE)
            .step_by(lanes)
            .rev()
            .fold(0, |strips, first| strips << 1 | u64::from(active >> first & first_lanes(lanes) != 0))
    }

    #[inline(always)]
    fn run_wave(&mut self) {
        let active = self.context.active;
        (self.globals().active, self.globals().first_invocation) = (active, 0);
        if active != 0 {
            self.advance(self.strips_of(active), false);
        }
    }

    #[inline(never)]
    fn resume(&mut self, Paused { strips, calling, frame }: Paused) {
        assert!(frame == self.context.frame.registers().as_ptr().addr() && !self.native.linkage.uses_tables);
        self.launch(calling, true);
        self.serve_all(strips);
    }

    #[cold]
    fn pause(&mut self, [strips, calling]: [u64; 2], site: &Site, call: Call, lanes: u64) {
        self.paused = Some((Paused { strips, calling, frame: self.context.frame.registers().as_ptr().addr() }, call));
        (self.context.active, self.context.step) = (lanes, site.step);
        self.context.watchdog.countdown = self.globals().countdown;
    }

    /// Runs batches of strips in turn, each up to the next barrier, until all have ended.
    fn run_workgroup(&mut self) {
        const MOST_BATCHES: usize = crate::limits::WORKGROUP_INVOCATIONS as usize / WAVE;
        let (strips, invocations) = (self.native.linkage.strips, self.context.shader.invocations());
        let batch_lanes =
            if strips.meet_at_sites || !strips.are_full { WAVE } else { u64::BITS as usize * strips.lanes };
        let (shift, mut waiting, mut resumes) = (strips.lanes.trailing_zeros(), [0; MOST_BATCHES], false);
        loop {
            let (mut any_waits, mut first) = (false, 0);
            for waiting in &mut waiting {
                let lanes = (invocations - first).min(batch_lanes);
                let running = if resumes { *waiting } else { first_lanes((lanes + strips.lanes - 1) >> shift) };
                if running != 0 {
                    self.first_strip = first >> shift;
                    (self.globals().active, self.globals().first_invocation) = (first_lanes(lanes), first as u32);
                    *waiting = self.advance(running, resumes);
                    any_waits |= *waiting != 0;
                }
                first += lanes;
                if first == invocations {
                    break;
                }
            }
            if !any_waits || self.globals().is_stopped != 0 {
                return;
            }
            resumes = true;
        }
    }

    /// As `run_workgroup`, with a wave in each batch.
    #[cold]
    fn run_shuffled_workgroup(&mut self, order: Seed) {
        let (strip_lanes, shader) = (self.native.linkage.strips.lanes, self.context.shader);
        let lanes_of = |wave: usize| (shader.invocations() - wave * WAVE).min(WAVE);
        let mut waiting: Vec<_> =
            (0..shader.waves()).map(|wave| first_lanes(lanes_of(wave).div_ceil(strip_lanes))).collect();
        let mut resumes = false;
        while waiting.iter().any(|&strips| strips != 0) && self.globals().is_stopped == 0 {
            for turn in 0..shader.waves() {
                let wave = order.shuffled(turn as u64, shader.waves() as u64) as usize;
                if waiting[wave] != 0 {
                    self.first_strip = wave * WAVE / strip_lanes;
                    self.globals().active = first_lanes(lanes_of(wave));
                    self.globals().first_invocation = (wave * WAVE) as u32;
                    waiting[wave] = self.advance(waiting[wave], resumes);
                }
            }
            resumes = true;
        }
    }

    /// Runs some strips until each has ended or waits at a barrier. Returns those that wait.
    #[inline(always)]
    fn advance(&mut self, strips: u64, resumes: bool) -> u64 {
        self.launch(strips, resumes);
        if self.native.linkage.strips.suspend() { self.serve_all(strips) } else { 0 }
    }

    /// Serves and resumes strips that have been launched, until the wave pauses or as `advance` says.
    #[inline(always)]
    fn serve_all(&mut self, strips: u64) -> u64 {
        loop {
            // The earliest site goes first, which brings the strips together as soon as the structure allows.
            let (mut earliest, mut there, mut lanes) = (ENDED, 0, 0);
            for strip in set_bits(strips) {
                let state = self.state(strip);
                if state.point < earliest {
                    (earliest, there, lanes) = (state.point, 0, 0);
                }
                if state.point == earliest {
                    there |= 1 << strip;
                    lanes |= u64::from(state.lanes) << (state.lane_bytes / 4 % WAVE as u32);
                }
            }
            let site = match earliest {
                ENDED => return 0,
                AT_BARRIER => return there,
                _ if self.globals().is_stopped != 0 => return 0,
                site => &self.native.linkage.sites[site as usize],
            };
            if let Some(Op::Effect(Effect::Call(call))) = site.op.filter(|_| lanes != 0) {
                self.pause([strips, there], site, call, lanes);
                return 0;
            }
            match site.extra {
                Extra::Matrix { .. } => self.serve_matrices(earliest as usize, lanes),
                _ => self.serve(site, lanes),
            }
            self.launch(there, true);
        }
    }

    #[inline(always)]
    fn launch(&mut self, strips: u64, resumes: bool) {
        let (program, context, state_stride) = (&self.native.program, self.globals.cast(), self.stride);
        let (shared, states) = (
            self.context.frame.registers_mut().as_mut_ptr().cast(),
            self.states.wrapping_add(self.first_strip * self.stride),
        );
        let globals = self.globals;
        // SAFETY: the code was compiled for a level that this CPU has, and for a frame of this size. The scratch was
        // prepared for it in this epoch, so the addresses there are valid, and the code checks its accesses against
        // their lengths. Kernels cannot reach the scratch. Only strips that suspended in this run, or in
        // the one that paused with this scratch and frame, are resumed.
        unsafe {
            (*globals).runner = std::ptr::from_mut(self).expose_provenance();
            program.run(Launch { context, shared, states, state_stride, strips, resumes });
        }
    }

    /// Does what a site asks, for some lanes of the wave.
    #[inline(always)]
    fn serve(&mut self, site: &Site, lanes: u64) {
        if lanes == 0 {
            return;
        }
        if let Extra::Sample(number) = site.extra {
            self.context.active = lanes;
            // SAFETY: `prepare` has prepared it for these sites, and no kernel changes the epoch.
            if unsafe { self.sampling.run(&self.native.linkage.images, number, self.context, self.jit) } {
                return;
            }
        }
        self.serve_by_kernel(site, lanes);
    }

    /// Serves a run of operations on matrices, from its first site on.
    #[inline(never)]
    fn serve_matrices(&mut self, first: usize, lanes: u64) {
        let (shader, linkage) = (self.context.shader, &self.native.linkage);
        let (frame, wave) = (&shader.code.frame, self.first_strip * linkage.strips.lanes / WAVE);
        let skipped = if shader.code.suspends { wave as u32 * frame.registers } else { 0 };
        let is_private = |register: u32| register.wrapping_sub(frame.first_private) < shader.requirements.private_words;
        let mut operands = [Operand::ZERO; 4 * matrix::WORDS];
        for site in &linkage.sites[first..] {
            let Some(Op::Effect(Effect::Matrix(operation))) = site.op else { break };
            let (arguments, results) = operands.split_at_mut(3 * matrix::WORDS);
            for (own, named) in [(&mut *arguments, &site.arguments), (&mut *results, &site.results)] {
                for (own, &operand) in own.iter_mut().zip(named) {
                    *own = operand.moved_by(skipped * u32::from(is_private(operand.register() as u32)));
                }
            }
            (self.context.active, self.context.step) = (lanes, site.step);
            self.context.matrix(operation, arguments, results);
            if !matches!(site.extra, Extra::Matrix { continues: true }) {
                break;
            }
        }
    }

    #[inline(never)]
    fn serve_by_kernel(&mut self, site: &Site, lanes: u64) {
        let Some(op) = site.op else { return };
        (self.context.active, self.context.step, self.context.helpers) = (lanes, site.step, self.globals().helpers);
        if let Extra::Refresh(number) = site.extra {
            self.refresh(number, site, op);
        }
        let counts = self.context.counts;
        if let Err(fault) = self.context.perform(op, &site.arguments, &site.results) {
            self.outcome = Ok(Err(fault));
            (self.globals().is_stopped, self.globals().countdown) = (1, 1);
        }
        // Where waves disagree, the first invocation's counts are the ones that hold.
        if self.first_strip != 0 && counts != [0; 3] {
            self.context.counts = counts;
        }
    }

    #[cold]
    fn refresh(&mut self, number: usize, site: &Site, op: Op) {
        let (Context { frame, resources, active, .. }, reaches) =
            (&mut *self.context, self.native.linkage.reaches.len());
        let lane = active.trailing_zeros() as usize;
        let (span, handle) = match op {
            Op::Effect(Effect::Load(access) | Effect::Store(access)) if access.physical => {
                (resources.allocation(frame.pair(&site.arguments, lane)), 0)
            }
            _ => (resources.buffer(frame.word(site.arguments[0], lane)), frame.word(site.arguments[0], lane).into()),
        };
        let is_load = matches!(op, Op::Effect(Effect::Load(_)));
        let found = if is_load { reach(span, handle) } else { reach_of_stores(span, handle, resources) };
        assert!(number < reaches);
        // SAFETY: the reaches follow the globals. The memory stays valid for as long as the scratch keeps its epoch.
        unsafe { self.globals.add(1).cast::<Reach>().add(number).write(found) };
    }

    fn answer_call(&mut self, number: u32) -> Result<(), Fault> {
        if number == WATCHDOG {
            let outcome = self.context.watchdog.check();
            self.globals().countdown = self.context.watchdog.countdown;
            return outcome;
        }
        let strip = self.globals().header.strip as usize;
        let state = self.state(strip);
        self.serve(
            &self.native.linkage.sites[number as usize],
            u64::from(state.lanes) << (state.lane_bytes / 4 % WAVE as u32),
        );
        Ok(())
    }
}

/// A mesh shader's code takes every lane's first element to be zero.
fn table(table: &mut IoTable, is_mesh: bool) -> Table {
    static ZEROES: Lanes = Lanes::ZERO;
    debug_assert!(!is_mesh || table.first.is_none());
    let first = std::ptr::from_ref(table.first.unwrap_or(&ZEROES)).expose_provenance() as u64;
    Table { reach: reach(Span::of_slice(table.words), 0), first, stride: table.stride, elements: table.elements }
}

/// # Safety
/// Only machine code may call it, with the context that `Runner::launch` gave it.
unsafe extern "C" fn callback(header: *mut Header, number: u32) {
    // SAFETY: `launch` has left its runner there, and does not touch it until the machine code returns.
    let runner = unsafe { &mut *std::ptr::with_exposed_provenance_mut::<Runner>((*header.cast::<Globals>()).runner) };
    if matches!(runner.outcome, Ok(Ok(()))) {
        runner.outcome = catch_unwind(AssertUnwindSafe(|| runner.answer_call(number)));
    }
    if !matches!(runner.outcome, Ok(Ok(()))) {
        (runner.globals().is_stopped, runner.globals().countdown) = (1, 1);
    }
}

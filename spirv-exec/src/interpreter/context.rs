//! Steps through a wave program.

use super::frame::{Frame, lanes_for};
use super::handlers::Handlers;
use super::image::ImageScratch;
use super::load_store;
use super::matrix::MatrixScratch;
use super::ray_query::RayScratch;
use super::resources::Resources;
use super::watchdog::Watchdog;
use crate::code::{Condition, Operand, Step, Suspended, VerifiedCode};
use crate::diagnostics::OutOfRange;
use crate::error::Fault;
use crate::fixed_function::{FixedFunction, InterpolateAt, IoTables};
use crate::interface::{Interpolation, MeshCounts, Slot, Stage};
use crate::ir::{Effect, InterpolationPoint, Op};
use crate::shader::CompiledShader;
use simd::{Level, VECTORS, vector_bits};
use std::sync::atomic::{Ordering, fence};

/// Everything that a running wave touches. No unsafe code relies on how its fields relate.
pub struct Context<'a, 'tables> {
    /// The shader's, without the indirection.
    pub code: &'a VerifiedCode,
    /// As long as the code's layout says, or running it panics.
    pub frame: Frame<'a>,
    /// The lanes that are running.
    pub active: u64,
    /// Helper invocations, and the lanes that have been discarded.
    pub helpers: u64,
    /// What `Effect::SetCounts` was given.
    pub counts: [u32; 3],
    pub level: Level,
    pub handlers: &'static Handlers,
    pub shader: &'a CompiledShader,
    /// The step that is running.
    pub step: u32,
    /// As `Config::robust`.
    pub robust: bool,
    pub resources: Resources<'a>,
    pub watchdog: &'a mut Watchdog,
    pub image_scratch: &'a mut ImageScratch,
    pub matrix_scratch: &'a mut MatrixScratch,
    pub rays: &'a mut RayScratch,
    pub tables: &'a mut IoTables<'tables>,
    pub fixed_function: &'a mut dyn FixedFunction,
    /// Present under the checker, until the wave is handed to it.
    pub supervisor: Option<&'a mut dyn Supervisor>,
    /// Under the checker, the step's first access out of range. It takes the place of a warning.
    pub out_of_range: Option<OutOfRange>,
}

/// Takes whole runs of a wave over.
pub trait Supervisor {
    /// As [`Context::interpret`].
    fn interpret(&mut self, context: &mut Context, next: u32) -> Result<Option<Suspended>, Fault>;
}

/// Sees each step before it is done.
pub trait Observer {
    /// Returns true if it has done the step itself, which must then be one that does not steer lanes. `vectors` has a
    /// bit for each that has active lanes.
    fn intercept(&mut self, context: &mut Context, step: &Step, vectors: u32) -> Result<bool, Fault>;
}

impl Observer for () {
    #[inline(always)]
    fn intercept(&mut self, _: &mut Context, _: &Step, _: u32) -> Result<bool, Fault> {
        Ok(false)
    }
}

/// A bit for each vector that has active lanes.
#[inline(always)]
fn active_vectors(active: u64) -> u32 {
    let mut vectors = 0;
    for vector in 0..VECTORS {
        vectors |= u32::from(vector_bits(active, vector) != 0) << vector;
    }
    vectors
}

/// The first operands of an effect, so that a pattern can name them.
#[inline(always)]
fn leading<const N: usize>(operands: &[Operand]) -> [Operand; N] {
    *operands.first_chunk().expect("the front end gives an effect all its operands")
}

impl Context<'_, '_> {
    /// Returns which vectors the lanes are in.
    #[inline(always)]
    fn activate(&mut self, lanes: u64) -> u32 {
        self.active = lanes;
        *self.frame.scalar_mut(Operand::ACTIVE) = lanes;
        active_vectors(lanes)
    }

    #[inline(always)]
    fn lanes_where(&self, Condition { mask, wanted }: Condition) -> u64 {
        self.active & (self.frame.scalar(mask) ^ crate::ops::truth(!wanted))
    }

    /// Runs the active lanes from the step `next`. Returns where and why it stopped, unless the wave has ended.
    pub fn interpret(&mut self, next: u32) -> Result<Option<Suspended>, Fault> {
        match self.supervisor.take() {
            None => self.interpret_under(&mut (), next),
            Some(supervisor) => supervisor.interpret(self, next),
        }
    }

    #[inline(always)]
    pub fn interpret_under(&mut self, observer: &mut impl Observer, mut next: u32) -> Result<Option<Suspended>, Fault> {
        let code = self.code;
        let mut vectors = self.activate(self.active);
        loop {
            let step = &code.steps[next as usize];
            self.step = next;
            next += 1;
            if observer.intercept(self, step, vectors)? {
                continue;
            }
            match *step {
                Step::Run(first) => self.handlers.run(code, first, &mut self.frame, vectors),
                Step::Effect(Effect::Load(access), operands) => self.load(access, code.operands(operands)),
                Step::Effect(Effect::Store(access), operands) => self.store(access, code.operands(operands).0),
                Step::Effect(Effect::Proceed, operands) => self.proceed(code.operands(operands))?,
                Step::Effect(ref effect, operands) => self.effect(effect, code.operands(operands)),
                Step::Wide(op, operands) => {
                    let (arguments, results) = code.operands(operands);
                    self.wide(op, arguments, results[0])
                }
                Step::Suspend(reason) => return Ok(Some(Suspended { resume_at: next, reason })),
                Step::Switch { selector, arms } => next = self.switch(selector, arms),
                Step::Distribute { selector, arms } => self.distribute(selector, arms),
                Step::Jump { to } => next = to,
                Step::Repeat { to } => {
                    self.watchdog.back_edge()?;
                    next = to;
                }
                Step::JumpUnless { condition, to } => match self.lanes_where(condition) {
                    0 => next = to,
                    lanes => *self.frame.scalar_mut(Operand::EDGE) = lanes,
                },
                Step::Defer { condition, waiting, to } => {
                    let leaving = self.lanes_where(condition);
                    *self.frame.scalar_mut(waiting) |= leaving;
                    vectors = self.activate(self.active & !leaving);
                    next = if vectors == 0 { to } else { next };
                }
                Step::Park { waiting, to } => {
                    *self.frame.scalar_mut(waiting) |= self.active;
                    next = to;
                }
                Step::Enter { waiting, to } => {
                    let lanes = std::mem::take(self.frame.scalar_mut(waiting));
                    vectors = self.activate(lanes);
                    next = if lanes == 0 { to } else { next };
                }
                Step::End => return Ok(None),
            }
        }
    }

    /// Does any effect, or an `Op::Wide`, `Pack`, `Low` or `High`, for the active lanes. Reports name `self.step`.
    ///
    /// The operands may be anywhere in the frame but its spare registers. Any word or wide argument may be uniform. A
    /// result may be only where divergence analysis would find it so, and an image's may not be among its arguments.
    /// Suspending is left to the caller.
    #[inline]
    pub fn perform(&mut self, op: Op, arguments: &[Operand], results: &[Operand]) -> Result<(), Fault> {
        match op {
            Op::Effect(Effect::Proceed) => self.proceed((arguments, results))?,
            Op::Effect(Effect::Load(access)) => self.load(access, (arguments, results)),
            Op::Effect(Effect::Store(access)) => self.store(access, arguments),
            Op::Effect(ref effect) => self.effect(effect, (arguments, results)),
            _ => self.wide(op, arguments, results[0]),
        }
        Ok(())
    }

    /// Any but loads, stores and `Proceed`, which callers pick out.
    #[inline(never)]
    fn effect(&mut self, effect: &Effect, (arguments, results): (&[Operand], &[Operand])) {
        match *effect {
            Effect::Atomic(atomic) => self.atomic(atomic, arguments, results),
            Effect::Copy { physical } => self.copy(physical, arguments),
            Effect::BufferSize => {
                for lane in lanes_for(results[0], self.active) {
                    let bytes = self.resources.buffer(self.frame.word(arguments[0], lane)).len();
                    self.frame.set_word(results[0], lane, bytes.try_into().unwrap_or(u32::MAX));
                }
            }
            Effect::PrivateLoad(private) => self.load_private(private, arguments[0], results[0]),
            Effect::PrivateStore(private) => {
                let [offset, value] = leading(arguments);
                self.store_private(private, offset, value)
            }
            Effect::TableLoad(kind) => {
                let [row, element] = leading(arguments);
                self.access_table(kind, row, element, results[0], load_store::load)
            }
            Effect::TableStore(kind) => {
                let [row, element, value] = leading(arguments);
                self.access_table(kind, row, element, value, load_store::store)
            }
            Effect::Image(access) => self.image(access, arguments, results),
            Effect::Ballot(word) => self.ballot(word, arguments[0], results[0]),
            Effect::Shuffle => {
                let [value, lane] = leading(arguments);
                self.shuffle(value, lane, results[0])
            }
            Effect::Scan(scan) => self.scan(scan, arguments, results),
            Effect::Matrix(operation) => self.matrix(operation, arguments, results),
            Effect::Helpers => *self.frame.scalar_mut(results[0]) = self.helpers,
            Effect::Demote => self.helpers |= self.active,
            Effect::Barrier(_) | Effect::Fence(_) => fence(Ordering::AcqRel),
            Effect::Clock => self.frame.set_pair(results, 0, platform::clock::monotonic().as_nanos() as u64),
            Effect::EmitVertex(stream) => self.emit_vertex(stream, arguments),
            Effect::EndPrimitive(stream) => self.fixed_function.end_primitive(stream.into(), self.active),
            Effect::Interpolate(slot, how, point) => self.interpolate(slot, how, point, arguments, results[0]),
            Effect::Print(format) => self.print(format, arguments),
            Effect::SetCounts => self.set_counts(arguments),
            Effect::Check(checked) => self.check(checked, arguments),
            Effect::HitDetail(detail) => self.hit_detail(detail, arguments, results),
            Effect::CountHit => self.count_hits(arguments[0]),
            Effect::Unwritten(_) => self.frame.set_word(results[0], 0, 0),
            Effect::Outputs | Effect::Call(_) | Effect::Declare(_) => {}
            Effect::Load(_) | Effect::Store(_) | Effect::Proceed => unreachable!("{effect:?}"),
        }
    }

    fn emit_vertex(&mut self, stream: u8, words: &[Operand]) {
        self.fill_outputs(stream, words);
        self.emit_outputs(stream);
    }

    /// The first half of an `Effect::EmitVertex`.
    pub fn fill_outputs(&mut self, stream: u8, words: &[Operand]) {
        let layout = &self.code.frame;
        for (output, &word) in self.shader.interface.outputs.iter().filter(|output| output.stream == stream).zip(words)
        {
            *self.frame.register_mut(layout.io_operand(output.register)) = self.frame.broadcast(word);
        }
    }

    /// The second half.
    pub fn emit_outputs(&mut self, stream: u8) {
        self.fixed_function.emit_vertex(stream.into(), self.active, &self.frame.registers()[self.code.frame.io_block()])
    }

    fn set_counts(&mut self, arguments: &[Operand]) {
        self.counts = leading(arguments).map(|count| self.frame.word(count, self.active.trailing_zeros() as usize));
        let ([vertices, primitives, _], modes) = (self.counts, &self.shader.modes);
        let most = MeshCounts { vertices: modes.output_vertices, primitives: modes.output_primitives };
        if self.shader.stage == Stage::Mesh && (vertices > most.vertices || primitives > most.primitives) {
            self.report(OutOfRange::MeshCounts { counts: MeshCounts { vertices, primitives }, most });
        }
    }

    #[cold]
    fn print(&self, format: u32, arguments: &[Operand]) {
        for lane in simd::set_bits(self.active & !self.helpers) {
            let values = arguments.chunks_exact(2).map(|words| self.frame.pair(words, lane));
            log::warn!("debugPrintf: {}", self.shader.requirements.formats[format as usize].apply(values).trim_end());
        }
    }

    #[inline(never)]
    fn interpolate(
        &mut self,
        slot: Slot,
        how: Interpolation,
        point: InterpolationPoint,
        at: &[Operand],
        result: Operand,
    ) {
        let [first, second] = leading(at).map(|operand| self.frame.broadcast(operand));
        let at = match point {
            InterpolationPoint::Centroid => InterpolateAt::Centroid,
            InterpolationPoint::Sample => InterpolateAt::Sample(&first),
            InterpolationPoint::Offset => InterpolateAt::Offset([&first, &second]),
        };
        self.fixed_function.interpolate(slot, how, at, self.frame.register_mut(result));
    }
}

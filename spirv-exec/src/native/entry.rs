//! Calls into machine code, and back out of it.

use super::assembler::{Place, Width};
use super::encode::SPILLS;
use super::loads::WINDOW_BYTES;
use super::sampling::{self, Sites};
use super::steps;
use crate::code::{Operand, Step, Suspended, VerifiedCode};
use crate::config::Jit;
use crate::diagnostics::OutOfRange;
use crate::error::Fault;
use crate::handle::Handle;
use crate::headroom::with_headroom;
use crate::interpreter::{Context, Epoch, MOST_OFFSET, Resources, WORKGROUP_PADDING};
use crate::ir::Op;
use crate::ops::SIGN;
use platform::executable::Executable;
use simd::{Lanes, Level};
use std::any::Any;
use std::collections::TryReserveError;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use texel::Span;

/// What machine code returns, unless it stopped at a barrier and returns the next step.
pub const ENDED: u32 = u32::MAX;
const TIMED_OUT: u32 = u32::MAX - 1;
const PANICKED: u32 = u32::MAX - 2;

/// How many instruction sets a program can be compiled for.
pub const TARGETS: usize = 2;

/// Which of the [`TARGETS`] a level runs, if any.
#[inline(always)]
pub fn target(level: Level) -> Option<usize> {
    width(level).map(|width| usize::from(width == Width::Avx512))
}

#[inline(always)]
fn width(level: Level) -> Option<Width> {
    match level {
        Level::Baseline(_) => None,
        Level::Avx2(_) => Some(Width::Avx2),
        Level::Avx512(_) => Some(Width::Avx512),
    }
}

/// The lanes of one vector that were outside their memory, and its offsets with the top bit flipped.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct StrayLoad {
    pub lanes: u64,
    pub offsets: [u32; simd::WIDTH],
}

/// A worker's memory for machine code, reused from program to program. Only this module can change it.
#[derive(Default)]
pub struct Scratch {
    /// The sampling slots, the reaches and the spill area, in that order.
    registers: Vec<Lanes>,
    /// Where machine code notes the loads that were out of range, by step.
    stray_loads: Vec<StrayLoad>,
    /// Some of them were never reported, and would be taken for the next program's.
    has_stale_strays: bool,
    /// Whose layout and addresses the registers hold.
    owner: Option<Owner>,
}

/// A [`Native`], and the meaning that handles had when it was prepared.
#[derive(Clone, Copy, PartialEq)]
struct Owner {
    serial: u64,
    epoch: Epoch,
}

/// What machine code can reach.
#[repr(C)]
pub struct Arguments {
    pub frame: *mut Lanes,
    pub spills: *mut Lanes,
    pub constants: *const Lanes,
    /// The watchdog's.
    pub countdown: *mut u32,
    /// One for each step, and a word that is not zero if any of them has been written.
    pub stray_loads: *mut StrayLoad,
    pub strayed: u64,
    /// The first `sampling::Slot`.
    pub slots: *mut Lanes,
    sites: *const Sites,
    context: *mut (),
    jit: Jit,
    epoch: Epoch,
    /// A panic cannot unwind through machine code, so it waits here.
    panic: Option<Box<dyn Any + Send>>,
}

/// The memory behind a constant handle, in the forms that loads check it in. These lie just below the spill area.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Reach {
    pub base: u64,
    pub len: u64,
    /// A window can be read at any offset below this.
    pub window_limit: u64,
    /// As `window_limit`, once the lanes are known to be in range.
    pub padded_limit: u64,
    /// For gathers: the address of offset 2³¹, and the first offset from there that has no whole word.
    pub middle: u64,
    pub signed_end: u64,
}

impl Reach {
    const WORDS: usize = size_of::<Reach>() / size_of::<u64>();

    fn words(handle: Handle, span: Span) -> [u64; Reach::WORDS] {
        let padding = if handle.is_workgroup() && !span.is_empty() { WORKGROUP_PADDING } else { 0 };
        let (base, len) = (span.as_ptr() as u64, span.len().min(MOST_OFFSET));
        let [limit, padded_limit] = [len, len + padding].map(|end| (end + 1).saturating_sub(WINDOW_BYTES) as u64);
        let window_limit = if handle.0 & Handle::IN_RANGE != 0 { padded_limit } else { limit };
        [base, len as u64, window_limit, padded_limit, base + (1 << 31), len.saturating_sub(3) as u64 ^ 1 << 31]
    }

    /// From the start of the spill area.
    pub fn offset(number: u32) -> i32 {
        -((number as usize + 1) as i32 * size_of::<Reach>() as i32)
    }

    pub fn field(number: u32, field: usize) -> Place {
        Place::Memory(SPILLS, Reach::offset(number) + field as i32)
    }
}

/// One program's machine code, for one instruction set that the CPU has.
#[derive(Debug)]
pub struct Native {
    /// No other `Native` of the process has it.
    serial: u64,
    /// The size of the frame that it was compiled for.
    frame_registers: usize,
    reaches: Vec<(u32, u32)>,
    /// The size of the reaches.
    reach_registers: usize,
    executable: Executable,
    /// For each step at which a wave can start or resume, where its code is.
    entry_points: Vec<Option<u32>>,
    constants: Vec<Lanes>,
    spill_registers: usize,
    sites: Sites,
}

impl Native {
    /// `None` if the level has no [`target`], the code has a switch or wide values, or the system refuses memory.
    pub fn compile(code: &VerifiedCode, level: Level) -> Option<Native> {
        static SERIALS: AtomicU64 = AtomicU64::new(0);
        let width = width(level)?;
        if code.steps.iter().any(|step| matches!(step, Step::Wide(..) | Step::Switch { .. } | Step::Distribute { .. }))
        {
            return None;
        }
        let compiled = with_headroom(|headroom| steps::compile(code, width, headroom)).ok()?;
        let routine_bytes = if compiled.sites.slots() == 0 { 0 } else { sampling::SCRATCH_BYTES };
        let constants = compiled.constants.finish();
        let (entry, mut entry_points) = (code.entry as usize, Vec::new());
        entry_points.try_reserve_exact(code.steps.len()).ok()?;
        entry_points.extend((0..code.steps.len()).map(|step| {
            let follows_barrier = matches!(code.steps[..step].last(), Some(Step::Suspend(_)));
            (step == entry || step > entry && follows_barrier).then(|| compiled.offsets[step])
        }));
        Some(Native {
            serial: SERIALS.fetch_add(1, Ordering::Relaxed),
            frame_registers: code.frame.registers as usize,
            executable: Executable::new(&compiled.bytes)?,
            reach_registers: (compiled.reaches.len() * size_of::<Reach>()).div_ceil(size_of::<Lanes>()),
            reaches: compiled.reaches,
            entry_points,
            constants,
            spill_registers: (compiled.spill_bytes.max(routine_bytes) as usize).div_ceil(size_of::<Lanes>()),
            sites: compiled.sites,
        })
    }

    /// The sampling slots and the reaches come before the spill area.
    fn first_spill(&self) -> usize {
        self.sites.slots() + self.reach_registers
    }

    /// Makes room for spills, and looks up the constant handles of buffers.
    fn prepare(&self, scratch: &mut Scratch, resources: &Resources) -> Result<(), TryReserveError> {
        let Scratch { registers, stray_loads, has_stale_strays, owner } = scratch;
        *owner = None;
        if std::mem::take(has_stale_strays) {
            stray_loads.iter_mut().for_each(|load| load.lanes = 0);
        }
        let size = registers.len().max(self.first_spill() + self.spill_registers);
        let steps = stray_loads.len().max(self.entry_points.len());
        registers.try_reserve(size - registers.len())?;
        stray_loads.try_reserve(steps - stray_loads.len())?;
        registers.resize(size, Lanes::ZERO);
        stray_loads.resize(steps, StrayLoad::default());
        let (slots, reaches) = registers[..self.first_spill()].split_at_mut(self.sites.slots());
        slots.iter_mut().for_each(sampling::forget);
        let words: &mut [u64] = bytemuck::must_cast_slice_mut(reaches);
        for &(handle, number) in &self.reaches {
            let first = words.len() - (number as usize + 1) * Reach::WORDS;
            words[first..][..Reach::WORDS].copy_from_slice(&Reach::words(Handle(handle), resources.buffer(handle)));
        }
        *owner = Some(Owner { serial: self.serial, epoch: resources.epoch() });
        Ok(())
    }

    /// As `Context::interpret`. `None`, with nothing done, if the system refuses the memory that the code works in.
    ///
    /// Panics unless the context has active lanes and a frame of the right size, and `step` is the entry or follows a
    /// barrier. `jit` says when sampling routines are compiled.
    #[inline]
    pub fn run(
        &self,
        context: &mut Context,
        scratch: &mut Scratch,
        jit: Jit,
        step: u32,
    ) -> Option<Result<Option<Suspended>, Fault>> {
        let epoch = context.resources.epoch();
        if scratch.owner != Some(Owner { serial: self.serial, epoch }) {
            self.prepare(scratch, &context.resources).ok()?;
        }
        assert!(context.frame.registers().len() == self.frame_registers && context.active != 0);
        let entry_point = self.entry_points[step as usize].expect("a wave starts at the entry or after a barrier");
        *context.frame.scalar_mut(Operand::ACTIVE) = context.active;
        let slots = scratch.registers.as_mut_ptr();
        let mut arguments = Arguments {
            frame: context.frame.registers_mut().as_mut_ptr(),
            spills: slots.wrapping_add(self.first_spill()),
            constants: self.constants.as_ptr(),
            countdown: &raw mut context.watchdog.countdown,
            stray_loads: scratch.stray_loads.as_mut_ptr(),
            strayed: 0,
            slots,
            sites: &self.sites,
            context: std::ptr::from_mut(context).cast(),
            jit,
            epoch,
            panic: None,
        };
        // SAFETY: the code starts with such a function. It was compiled from verified code, for a level that this CPU
        // has and for a frame of this size. The scratch was prepared for it in this epoch, so the addresses there are
        // valid, and it checks its reads against their bounds. The kernels that it calls cannot reach the scratch, and
        // all else is borrowed by the context for longer than this call.
        let outcome = unsafe {
            let enter: extern "sysv64" fn(&mut Arguments, *const u8) -> u32 =
                std::mem::transmute(self.executable.at(0));
            enter(&mut arguments, self.executable.at(entry_point))
        };
        context.active = context.frame.scalar(Operand::ACTIVE);
        if arguments.strayed != 0 {
            match context.reports_out_of_range() {
                true => report_strays(context, &mut scratch.stray_loads),
                false => scratch.has_stale_strays = true,
            }
        }
        Some(match (outcome, arguments.panic) {
            (_, Some(panic)) => resume_unwind(panic),
            (ENDED, _) => Ok(None),
            (TIMED_OUT, _) => Err(Fault::Timeout),
            (resume_at, _) => match context.code.steps[resume_at as usize - 1] {
                Step::Suspend(reason) => Ok(Some(Suspended { resume_at, reason })),
                step => unreachable!("machine code stopped at {step:?}"),
            },
        })
    }
}

#[cold]
fn report_strays(context: &mut Context, stray_loads: &mut [StrayLoad]) {
    for (index, step) in context.code.steps.iter().enumerate() {
        let lanes = std::mem::take(&mut stray_loads[index].lanes);
        if let (1.., &Step::Effect(_, operands)) = (lanes, step) {
            let handle = context.frame.word(context.code.operands(operands).0[0], 0);
            let offset = (stray_loads[index].offsets[lanes.trailing_zeros() as usize] ^ SIGN) as usize;
            context.step = index as u32;
            context.report(OutOfRange::Memory { handle, offset, size: context.resources.buffer(handle).len() });
        }
    }
}

/// Does an effect, or checks the watchdog for a back edge. Returns zero, or an outcome with which to stop.
///
/// # Safety
/// Only machine code may call it, with the arguments that `Native::run` gave it.
pub unsafe extern "sysv64" fn interpret_step(arguments: &mut Arguments, index: u32) -> u64 {
    // SAFETY: `Native::run` lent the context, and does not touch it until the machine code returns.
    let context = unsafe { &mut *arguments.context.cast::<Context>() };
    let step = AssertUnwindSafe(|| {
        (context.step, context.active) = (index, context.frame.scalar(Operand::ACTIVE));
        match context.code.steps[index as usize] {
            Step::Effect(effect, operands) => {
                let (arguments, results) = context.code.operands(operands);
                context.perform(Op::Effect(effect), arguments, results)
            }
            _ if context.watchdog.check().is_err() => return TIMED_OUT,
            _ => {}
        }
        0
    });
    let keep = |panic| {
        arguments.panic = Some(panic);
        PANICKED
    };
    catch_unwind(step).unwrap_or_else(keep).into()
}

/// Fills a sampling slot. After a panic it names no routine, and the panic goes on when the machine code returns.
///
/// # Safety
/// As for `interpret_step`, and `number` must be one of the running code's slots.
pub unsafe extern "sysv64" fn fill_slot(arguments: &mut Arguments, number: u32) {
    let number = number as usize;
    // SAFETY: as in `interpret_step`. The sites are those of the code that is running, and `prepare` made room for
    // their slots.
    let (context, sites, slot) =
        unsafe { (&*arguments.context.cast::<Context>(), &*arguments.sites, &mut *arguments.slots.add(number)) };
    let fill = AssertUnwindSafe(|| {
        // The slot keeps addresses for as long as the scratch keeps its epoch.
        assert!(context.resources.epoch() == arguments.epoch);
        sites.fill(number, slot, context, arguments.jit)
    });
    if let Err(panic) = catch_unwind(fill) {
        sampling::disable(slot);
        arguments.panic = Some(panic);
    }
}

/// For each set of idle groups of eight lanes, a byte for each vector that has active lanes: one more than its
/// offset in a register. The remaining bytes are zero.
pub fn plans(width: Width) -> &'static [u64; 256] {
    const fn table(groups: usize) -> [u64; 256] {
        let (mut plans, mut idle) = ([0; 256], 0);
        while idle < plans.len() {
            let mut first = 8;
            while first != 0 {
                first -= groups;
                if !idle >> first & ((1 << groups) - 1) != 0 {
                    plans[idle] = plans[idle] << 8 | (32 * first + 1) as u64;
                }
            }
            idle += 1;
        }
        plans
    }
    static PLANS: [[u64; 256]; 2] = [table(1), table(2)];
    &PLANS[usize::from(width == Width::Avx512)]
}

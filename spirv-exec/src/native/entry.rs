//! Calls into machine code, and back out of it.

use super::assembler::{Place, Width};
use super::encode::SPILLS;
use super::loads::WINDOW_BYTES;
use super::sampling::{self, Sites};
use super::steps;
use crate::Fault;
use crate::code::{Code, Operand, Step};
use crate::diagnostics::Stray;
use crate::handle::Handle;
use crate::headroom::with_headroom;
use crate::ir::Effect;
use crate::ops::SIGN;
use crate::run::{AREA_PADDING, Context, MOST_OFFSET, StrayLoad};
use platform::executable::Executable;
use simd::Lanes;
use std::any::Any;
use std::collections::TryReserveError;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use texel::Span;

/// What machine code returns, unless it stopped at a barrier and returns the next step.
pub const ENDED: u32 = u32::MAX;
const TIMED_OUT: u32 = u32::MAX - 1;
const PANICKED: u32 = u32::MAX - 2;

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
        let padding = if handle.is_workgroup() && !span.is_empty() { AREA_PADDING } else { 0 };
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

#[derive(Debug)]
pub struct Native {
    reaches: Vec<(u32, u32)>,
    /// The size of the reaches.
    reach_registers: usize,
    executable: Executable,
    offsets: Vec<u32>,
    constants: Vec<Lanes>,
    spill_registers: usize,
    sites: Sites,
}

impl Native {
    /// `None` if the system refuses memory.
    pub fn compile(code: &Code, width: Width) -> Option<Native> {
        let compiled = with_headroom(|headroom| steps::compile(code, width, headroom)).ok()?;
        let routine_bytes = if compiled.sites.slots() == 0 { 0 } else { sampling::SCRATCH_BYTES };
        let constants = compiled.constants.finish();
        Some(Native {
            executable: Executable::new(&compiled.bytes)?,
            reach_registers: (compiled.reaches.len() * size_of::<Reach>()).div_ceil(size_of::<Lanes>()),
            reaches: compiled.reaches,
            offsets: compiled.offsets,
            constants,
            spill_registers: (compiled.spill_bytes.max(routine_bytes) as usize).div_ceil(size_of::<Lanes>()),
            sites: compiled.sites,
        })
    }

    /// The sampling slots and the reaches come before the spill area.
    fn first_spill(&self) -> usize {
        self.sites.slots() + self.reach_registers
    }

    /// Must be true before each `run`. It is false if the system refuses the memory that the code works in.
    #[inline]
    pub fn is_ready(&self, context: &mut Context) -> bool {
        if context.resources.is_changed() && self.prepare(context).is_ok() {
            context.resources.note_unchanged();
        }
        !context.resources.is_changed()
    }

    /// Makes room for spills, and looks up the constant handles of buffers.
    fn prepare(&self, context: &mut Context) -> Result<(), TryReserveError> {
        let registers = context.spills.len().max(self.first_spill() + self.spill_registers);
        context.spills.try_reserve(registers - context.spills.len())?;
        context.stray_loads.try_reserve(self.offsets.len().saturating_sub(context.stray_loads.len()))?;
        context.spills.resize(registers, Lanes::ZERO);
        context.stray_loads.resize(context.stray_loads.len().max(self.offsets.len()), StrayLoad::default());
        let (slots, reaches) = context.spills[..self.first_spill()].split_at_mut(self.sites.slots());
        slots.iter_mut().for_each(sampling::forget);
        let words: &mut [u64] = bytemuck::must_cast_slice_mut(reaches);
        for &(handle, number) in &self.reaches {
            let first = words.len() - (number as usize + 1) * Reach::WORDS;
            words[first..][..Reach::WORDS]
                .copy_from_slice(&Reach::words(Handle(handle), context.resources.buffer(handle)));
        }
        Ok(())
    }

    /// As `Context::execute`. The context must be for the code that this was compiled from, and have active lanes.
    #[inline]
    pub fn run(&self, context: &mut Context, step: u32) -> Result<Option<u32>, Fault> {
        assert!(context.frame.0.len() == context.code.frame.registers as usize && context.active != 0);
        assert!(!context.resources.is_changed());
        *context.frame.scalar_mut(Operand::ACTIVE) = context.active;
        let mut arguments = Arguments {
            frame: context.frame.0.as_mut_ptr(),
            spills: context.spills.as_mut_ptr().wrapping_add(self.first_spill()),
            constants: self.constants.as_ptr(),
            countdown: &raw mut context.watchdog.countdown,
            stray_loads: context.stray_loads.as_mut_ptr(),
            strayed: 0,
            slots: context.spills.as_mut_ptr(),
            sites: &self.sites,
            context: std::ptr::from_mut(context).cast(),
            panic: None,
        };
        // SAFETY: the code starts with such a function. It was compiled for this CPU and for a frame of this size,
        // and it checks the bounds of the other memory that it reads.
        let outcome = unsafe {
            let enter: extern "sysv64" fn(&mut Arguments, *const u8) -> u32 =
                std::mem::transmute(self.executable.at(0));
            enter(&mut arguments, self.executable.at(self.offsets[step as usize]))
        };
        context.active = context.frame.scalar(Operand::ACTIVE);
        if arguments.strayed != 0 && context.reports_strays() {
            report_strays(context);
        }
        match (outcome, arguments.panic) {
            (_, Some(panic)) => resume_unwind(panic),
            (ENDED, _) => Ok(None),
            (TIMED_OUT, _) => Err(Fault::Timeout),
            (next, _) => Ok(Some(next)),
        }
    }
}

#[cold]
fn report_strays(context: &mut Context) {
    for (index, step) in context.code.steps.iter().enumerate() {
        let lanes = std::mem::take(&mut context.stray_loads[index].lanes);
        if let (1.., &Step::Effect(_, operands)) = (lanes, step) {
            let handle = context.frame.word(context.code.operands(operands).0[0], 0);
            let offset = (context.stray_loads[index].offsets[lanes.trailing_zeros() as usize] ^ SIGN) as usize;
            context.step = index as u32;
            context.report(Stray::Memory { handle, offset, size: context.resources.buffer(handle).len() });
        }
    }
}

/// Does an effect, or checks the watchdog for a back edge. Returns zero, or an outcome with which to stop.
pub extern "sysv64" fn interpret_step(arguments: &mut Arguments, index: u32) -> u64 {
    // SAFETY: `Native::run` lent the context, and does not touch it until the machine code returns.
    let context = unsafe { &mut *arguments.context.cast::<Context>() };
    let step = AssertUnwindSafe(|| {
        (context.step, context.active) = (index, context.frame.scalar(Operand::ACTIVE));
        match context.code.steps[index as usize] {
            Step::Effect(Effect::Load(access), operands) => context.load(access, context.code.operands(operands)),
            Step::Effect(Effect::Store(access), operands) => context.store(access, context.code.operands(operands).0),
            Step::Effect(Effect::Image(access), operands) => {
                let (arguments, results) = context.code.operands(operands);
                context.image(access, arguments, results)
            }
            Step::Effect(ref effect, operands) => context.effect(effect, operands),
            Step::Wide(wide, operands) => context.wide(wide, operands),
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
pub extern "sysv64" fn fill_slot(arguments: &mut Arguments, number: u32) {
    // SAFETY: as in `interpret_step`. The sites are those of the code that is running.
    let (context, sites) = unsafe { (&mut *arguments.context.cast::<Context>(), &*arguments.sites) };
    if let Err(panic) = catch_unwind(AssertUnwindSafe(|| sites.fill(number as usize, context))) {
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

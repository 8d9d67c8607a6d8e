//! Fills the slots of a worker, and runs their routines.

use super::emitter::{READ_SIZES, RoutineContext};
use super::library::Key;
use super::sites::{ImageSites, Users};
use crate::config::Jit;
use crate::interpreter::Context;
use machine::{Launch, Program};
use simd::Lanes;
use std::collections::TryReserveError;
use texel::routine::StaticState;

#[derive(Clone, Copy, Default)]
enum Routine {
    /// It has not been looked for since the last bind, or is not hot yet.
    #[default]
    Unknown,
    /// The interpreter's kernel does the instruction.
    Absent,
    /// The address of a `Program` on the shelf of the sites.
    Known(usize),
}

#[derive(Clone, Copy, Default)]
struct Slot {
    context: RoutineContext,
    routine: Routine,
    /// Of the view and the sampler.
    handles: [u32; 2],
}

/// A worker's memory for routines.
#[derive(Default)]
pub struct Scratch {
    slots: Vec<Slot>,
    /// The variables and the spilled registers of the routine that runs.
    state: Vec<Lanes>,
    /// How many instructions routines have done without giving up.
    pub(in crate::native) completed: u64,
}

impl Scratch {
    /// For other sites, or for when the handles may have come to mean something else.
    pub(in crate::native) fn prepare(&mut self, sites: &ImageSites) -> Result<(), TryReserveError> {
        self.slots.try_reserve(sites.users.len().saturating_sub(self.slots.len()))?;
        self.slots.resize(sites.users.len().max(self.slots.len()), Slot::default());
        self.slots[..sites.users.len()].iter_mut().for_each(|slot| slot.routine = Routine::Unknown);
        Ok(())
    }

    /// Does an instruction for the active lanes. Returns false if the interpreter's kernel must do it instead.
    ///
    /// # Safety
    /// The scratch must have been prepared for these sites, in the epoch of the context's resources.
    #[inline]
    pub(in crate::native) unsafe fn run(
        &mut self,
        sites: &ImageSites,
        number: usize,
        context: &mut Context,
        jit: Jit,
    ) -> bool {
        let site = &sites.sites[number];
        let users = &sites.users[site.slot];
        if !users.has_constant_handles || matches!(self.slots[site.slot].routine, Routine::Unknown) {
            self.fill(sites, site.slot, context, jit);
        }
        let Slot { context: routine_context, routine: Routine::Known(program), .. } = &mut self.slots[site.slot] else {
            return false;
        };
        let frame = context.frame.registers_mut();
        assert!(frame.len() >= site.frame_registers && context.active != 0);
        (routine_context.active, routine_context.offsets) =
            (context.active, site.offsets.as_ptr().expose_provenance() as u64);
        let launch = Launch {
            context: std::ptr::from_mut(routine_context).cast(),
            shared: frame.as_mut_ptr().cast(),
            states: self.state.as_mut_ptr().cast(),
            state_stride: 0,
            strips: 1,
            resumes: false,
        };
        // SAFETY: the sites keep the program alive, and it is for their target. By the caller's promise, the slot's view
        // is still there. `fill` made room for the state, and the frame has the operands.
        unsafe { (*std::ptr::with_exposed_provenance::<Program>(*program)).run(launch) };
        let is_done = routine_context.gave_up == 0;
        self.completed += u64::from(is_done);
        is_done
    }

    /// Sets a slot to what the active lanes need.
    #[inline(never)]
    fn fill(&mut self, sites: &ImageSites, number: usize, context: &Context, jit: Jit) {
        let (Users { handles, shape, .. }, slot) = (sites.users[number], &mut self.slots[number]);
        let (frame, active) = (&context.frame, context.active);
        let is_shared = handles.iter().all(|&handle| frame.agreeing(context.level, handle, active) == active);
        let handles = handles.map(|handle| frame.word(handle, active.trailing_zeros() as usize));
        if is_shared && matches!(slot.routine, Routine::Known(_)) && slot.handles == handles {
            return;
        }
        (slot.routine, slot.handles) = (Routine::Absent, handles);
        let (view, sampler) = (context.resources.view(handles[0]), context.resources.sampler(handles[1]));
        let length =
            u32::try_from(view.memory().len()).ok().filter(|length| is_shared && length >> (READ_SIZES - 1) != 0);
        let Some((length, state)) = length.zip(StaticState::new(view, sampler, &shape.instruction)) else { return };
        let Some(entry) = sites.shelf.entry(Key { lanes: sites.target.lanes(), shape, state }) else { return };
        let program = match entry.routine_when_hot(sites.target, jit) {
            Some(Some(program)) => program,
            Some(None) => return,
            None => return slot.routine = Routine::Unknown,
        };
        let registers = program.state_bytes().div_ceil(size_of::<Lanes>()).max(self.state.len());
        if self.state.try_reserve(registers - self.state.len()).is_err() {
            return;
        }
        self.state.resize(registers, Lanes::ZERO);
        slot.context.uniforms.fill(&state, view, sampler);
        slot.context.limits = std::array::from_fn(|size| length - (1 << size));
        (slot.context.memory, slot.context.level_tables) =
            (view.memory().as_ptr() as u64, view.level_tables().as_ptr() as u64);
        slot.routine = Routine::Known(std::ptr::from_ref(program).expose_provenance());
    }
}

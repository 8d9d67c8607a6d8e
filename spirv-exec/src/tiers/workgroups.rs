//! Runs the workgroups of compute, task and mesh shaders.

use super::shader_core::Wave;
use crate::code::{Operand, Suspended};
use crate::error::Fault;
use crate::fixed_function::IoTables;
use crate::handle::Segment;
use crate::interface::MeshCounts;
use crate::ir::{Suspension, System};
use crate::limits;
use crate::seed::Seed;
use simd::{Lanes, WAVE, first_lanes};
use std::ops::Range;
use texel::Span;

const MOST_WAVES: usize = limits::WORKGROUP_INVOCATIONS as usize / WAVE;

/// A wave that has yet to start, or that waits at a barrier.
#[derive(Clone, Copy)]
struct Waiting {
    /// Where it goes on.
    step: u32,
    active: u64,
}

/// The workgroups with the given numbers, x fastest.
fn positions(numbers: Range<u64>, count: [u32; 3], base: [u32; 3]) -> impl Iterator<Item = [u32; 3]> {
    let [across, down] = [count[0], count[1]].map(|extent| u64::from(extent.max(1)));
    let mut next = [numbers.start % across, numbers.start / across % down, numbers.start / across / down];
    numbers.map(move |_| {
        let [x, y, z] = next;
        next = match (x + 1 == across, y + 1 == down) {
            (false, _) => [x + 1, y, z],
            (true, false) => [0, y + 1, z],
            (true, true) => [0, 0, z + 1],
        };
        [base[0].wrapping_add(x as u32), base[1].wrapping_add(y as u32), base[2].wrapping_add(z as u32)]
    })
}

impl Wave<'_> {
    /// Runs compute workgroups, numbered with x fastest over `Constants::workgroup_count`. A seed shuffles the numbers.
    pub fn run_compute(&mut self, workgroups: Range<u64>) -> Result<(), Fault> {
        let _environment = self.float_environment();
        match self.state.seed {
            None => self.run_at(positions(workgroups, self.constants.workgroup_count, self.constants.workgroup_base)),
            Some(seed) => self.run_shuffled(workgroups, seed),
        }
    }

    #[cold]
    fn run_shuffled(&mut self, turns: Range<u64>, seed: Seed) -> Result<(), Fault> {
        let (count, base) = (self.constants.workgroup_count, self.constants.workgroup_base);
        let total = count.into_iter().map(u64::from).fold(1, u64::saturating_mul);
        let numbers = turns.map(|turn| seed.shuffled(turn, total));
        self.run_at(numbers.flat_map(|number| positions(number..number + 1, count, base)))
    }

    fn run_at(&mut self, mut positions: impl Iterator<Item = [u32; 3]>) -> Result<(), Fault> {
        let mut tables = IoTables::default();
        match self.program.requirements.packed_lanes {
            Some(lanes) => self.run_packed(positions, lanes as usize),
            None => positions.try_for_each(|position| self.run_workgroup(position, &mut tables).map(drop)),
        }
    }

    /// Runs one task workgroup, and returns how many mesh workgroups it launches.
    pub fn run_task(&mut self, workgroup: [u32; 3], payload: Span) -> Result<[u32; 3], Fault> {
        self.run_with_payload(workgroup, Segment::Payload, payload, &mut IoTables::default())
    }

    /// Runs one mesh workgroup on zeroed tables, and returns its counts, which are no more than it declares. It only
    /// reads the payload.
    pub fn run_mesh(&mut self, workgroup: [u32; 3], payload: Span, tables: &mut IoTables) -> Result<MeshCounts, Fault> {
        let [vertices, primitives, _] = self.run_with_payload(workgroup, Segment::ReceivedPayload, payload, tables)?;
        let modes = &self.program.modes;
        Ok(MeshCounts {
            vertices: vertices.min(modes.output_vertices),
            primitives: primitives.min(modes.output_primitives),
        })
    }

    fn run_with_payload(
        &mut self,
        workgroup: [u32; 3],
        segment: Segment,
        payload: Span,
        tables: &mut IoTables,
    ) -> Result<[u32; 3], Fault> {
        let _environment = self.float_environment();
        let (state, program, constants) = (&mut *self.state, self.program, self.constants);
        self.resources.with_payload(segment, payload, |resources| {
            Wave { state, resources, program, constants, paused: None }.run_workgroup(workgroup, tables)
        })
    }

    /// `contents` gives each 256 bytes of a variable by their number.
    #[cold]
    pub(super) fn fill_workgroup_memory(&mut self, contents: &dyn Fn(usize) -> Lanes) {
        for variable in self.resources.workgroup_variables() {
            for (number, offset) in (0..variable.len()).step_by(size_of::<Lanes>()).enumerate() {
                variable.write_bytes(offset, bytemuck::bytes_of(&contents(number)));
            }
        }
    }

    /// Returns the counts that were set.
    fn run_workgroup(&mut self, position: [u32; 3], tables: &mut IoTables) -> Result<[u32; 3], Fault> {
        let code = &self.program.code;
        if self.program.requirements.zeroed_workgroup {
            self.fill_workgroup_memory(&|_| Lanes::ZERO);
        } else if self.state.poison {
            self.poison_workgroup_memory();
        }
        if let Some(seed) = self.state.seed {
            self.state.wave_order = Some(position.into_iter().fold(seed, |seed, at| seed.with(at.into())));
        }
        self.state.watchdog.restart();
        for frame in 0..if code.suspends { self.program.waves() } else { 1 } {
            if self.state.poison {
                self.poison_frame(frame);
            }
            for (axis, coordinate) in (0..).zip(position) {
                *self.frame(frame).scalar_mut(Operand::system(System::WorkgroupId(axis))) = coordinate.into();
            }
        }
        if let Some(watcher) = &mut self.state.watcher {
            watcher.begin_workgroup(self.program, position, self.resources.workgroup_variables());
        }
        match self.run_natively([0; 2], tables, &mut ()) {
            Some(outcome) => outcome.map(|finished| finished.counts),
            None => self.interpret_workgroup(tables),
        }
    }

    /// Runs each wave in turn, up to the next barrier, until all have ended.
    fn interpret_workgroup(&mut self, tables: &mut IoTables) -> Result<[u32; 3], Fault> {
        let (code, invocations) = (&self.program.code, self.program.invocations());
        let mut waves = [None; MOST_WAVES];
        let waves = &mut waves[..self.program.waves()];
        for (index, wave) in waves.iter_mut().enumerate() {
            *wave = Some(Waiting { step: code.entry, active: first_lanes(invocations - index * WAVE) });
        }
        let mut counts = [0; 3];
        while waves.iter().any(Option::is_some) {
            for turn in 0..waves.len() {
                let shuffled = |order: Seed| order.shuffled(turn as u64, waves.len() as u64) as usize;
                let index = self.state.wave_order.map_or(turn, shuffled);
                let wave = &mut waves[index];
                let Some(Waiting { step, active }) = *wave else { continue };
                if self.state.poison && !code.suspends && turn != 0 {
                    self.poison_frame(0);
                }
                self.interpret(if code.suspends { index } else { 0 }, active, tables, &mut (), |context| {
                    *context.frame.scalar_mut(Operand::system(System::FirstInvocation)) = (index * WAVE) as u64;
                    *wave = context.interpret(step)?.map(|Suspended { resume_at, reason }| match reason {
                        // The others have their turns before this wave has its next.
                        Suspension::Barrier(_) => Waiting { step: resume_at, active: context.active },
                        Suspension::Call(_) => unreachable!("only ray tracing shaders call"),
                    });
                    // Where waves disagree, the first invocation's counts are the ones that hold.
                    if counts == [0; 3] || index == 0 && context.counts != [0; 3] {
                        counts = context.counts;
                    }
                    Ok(())
                })?;
            }
            if let Some(watcher) = &mut self.state.watcher {
                watcher.end_round(self.program);
            }
        }
        Ok(counts)
    }

    /// Runs small workgroups side by side, each in `lanes` lanes of a wave.
    fn run_packed(&mut self, positions: impl Iterator<Item = [u32; 3]>, lanes: usize) -> Result<(), Fault> {
        let (code, used) = (&self.program.code, first_lanes(self.program.invocations()));
        let (mut positions, mut tables) = (positions.peekable(), IoTables::default());
        while positions.peek().is_some() {
            let (mut active, registers) = (0, &mut self.state.frames);
            for (first, position) in (0..=WAVE - lanes).step_by(lanes).zip(&mut positions) {
                active |= used << first;
                if let Some(watcher) = &mut self.state.watcher {
                    watcher.name_packed_workgroup(self.program, position);
                }
                for (register, coordinate) in code.frame.packed_workgroup_id.into_iter().zip(position) {
                    register.inspect(|&register| registers[register as usize].0[first..first + lanes].fill(coordinate));
                }
            }
            self.run_wave([active, 0], &mut tables, &mut ())?;
        }
        Ok(())
    }
}

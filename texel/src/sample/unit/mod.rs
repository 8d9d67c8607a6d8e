//! The interpreter of routines, which can do every image instruction without executable memory.
//!
//! A routine is written down once as a `Program`: a list of steps that each cover a whole wave.

#[forbid(unsafe_code)]
mod kernel;
#[forbid(unsafe_code)]
mod link;
#[forbid(unsafe_code)]
mod primitive;
#[forbid(unsafe_code)]
mod program;
#[forbid(unsafe_code)]
mod recorder;
#[forbid(unsafe_code)]
mod run;
#[allow(unsafe_code, reason = "it implements `Simd`")]
mod vectors;
#[forbid(unsafe_code)]
mod ycbcr;

use super::routine::{Input, Instruction, Operation, StaticState, Uniforms};
use super::sampler::Sampler;
use crate::view::View;
use crate::view::ycbcr::Ycbcr;
use kernel::Kernel;
use program::Program;
use simd::{Lanes, Level};

/// When a unit has met more kinds of instruction, view and sampler, it forgets the one that it used longest ago.
const MOST_PROGRAMS: usize = 128;

/// What a wave brings to an image instruction.
#[derive(Clone, Copy)]
pub struct Wave<'a> {
    /// What to run on.
    pub simd_level: Level,
    /// Gives each operand. Lanes come in 2x2 quads, `4 * quad + 2 * y + x`, and the coordinates of inactive lanes in a
    /// quad still feed implicit derivatives.
    pub operands: &'a dyn Fn(Input) -> &'a Lanes,
    /// A bit for each lane that wants a result.
    pub active: u64,
}

/// Samples and reads images for one thread, and keeps the programs that it has needed.
#[derive(Default)]
pub struct TextureUnit {
    /// The most recently used comes last.
    #[allow(clippy::vec_box, reason = "they change places often")]
    programs: Vec<Box<KeptProgram>>,
    /// Whether each instruction goes to its program, even if the kernel could do it.
    #[cfg(test)]
    pub(super) avoids_kernel: bool,
}

/// An instruction with its view and its sampler, ready for any number of waves.
pub struct Bound<'a>(Executor<'a>);

enum Executor<'a> {
    /// The view is null, or the sampler is missing.
    Nothing,
    Kernel(Kernel<'a>),
    Program {
        program: &'a mut Program,
        view: &'a View<'a>,
    },
    Ycbcr {
        unit: &'a mut TextureUnit,
        instruction: Instruction,
        conversion: &'a Ycbcr<'a>,
        sampler: &'a Sampler,
    },
}

struct KeptProgram {
    instruction: Instruction,
    state: StaticState,
    program: Program,
}

impl TextureUnit {
    /// A read needs no sampler.
    #[inline]
    pub fn bind<'a>(&'a mut self, instruction: Instruction, view: &'a View, sampler: Option<&'a Sampler>) -> Bound<'a> {
        if let (Some(conversion), Some(sampler), Operation::Sample | Operation::Gather(_)) =
            (&view.ycbcr, sampler, instruction.operation)
        {
            return Bound(Executor::Ycbcr { unit: self, instruction, conversion, sampler });
        }
        let Some(state) = StaticState::of_any_storage(view, sampler, &instruction) else {
            return Bound(Executor::Nothing);
        };
        let kernel = sampler.and_then(|sampler| Kernel::new(&state, &instruction, view, sampler));
        #[cfg(test)]
        let kernel = kernel.filter(|_| !self.avoids_kernel);
        if let Some(kernel) = kernel.filter(|_| instruction.operation == Operation::Sample) {
            return Bound(Executor::Kernel(kernel));
        }
        let (program, mut uniforms) = (self.program_for(&state, &instruction), Uniforms::default());
        uniforms.fill(&state, view, sampler);
        program.load_uniforms(&uniforms);
        Bound(Executor::Program { program, view })
    }

    /// As executing the instruction, but each result is zero unless a texel that it would depend on is not bound. Such
    /// a texel reads as one, and the filter takes the maximum, which leaves out the texels of weight zero.
    pub fn find_unbound(
        &mut self,
        instruction: Instruction,
        view: &View,
        sampler: Option<&Sampler>,
        wave: &Wave,
        results: [&mut Lanes; 4],
    ) {
        let reduction = ash::vk::SamplerReductionMode::MAX;
        let sampler = sampler.map(|sampler| Sampler { reduction, border: [0; 4], compare: None, ..*sampler });
        self.bind(instruction, view.unbound_texels().unwrap_or(View::null()), sampler.as_ref()).execute(wave, results);
    }

    /// As executing the instruction, but the result is one more than the offset in the view's memory of the nearest
    /// texel, or zero if there is none. A gather has four results, and any other instruction one.
    pub fn find_offsets(
        &mut self,
        instruction: Instruction,
        view: &View,
        sampler: Option<&Sampler>,
        wave: &Wave,
        results: [&mut Lanes; 4],
    ) {
        let (operation, unused) = match instruction.operation {
            Operation::Gather(_) => (Operation::Gather(0), 0),
            other => (other, 0b1110),
        };
        let instruction = Instruction { operation, unused, has_reference: false, ..instruction };
        let reduction = ash::vk::SamplerReductionMode::WEIGHTED_AVERAGE;
        let sampler = sampler.map(|sampler| Sampler { reduction, border: [0; 4], compare: None, ..*sampler });
        self.bind(instruction, &view.texel_offsets(), sampler.as_ref()).execute(wave, results);
    }

    fn program_for(&mut self, state: &StaticState, instruction: &Instruction) -> &mut Program {
        let programs = &mut self.programs;
        match programs.iter().rposition(|kept| kept.instruction == *instruction && kept.state == *state) {
            Some(index) => (index + 1..programs.len()).for_each(|later| programs.swap(later - 1, later)),
            None => {
                if programs.len() == MOST_PROGRAMS {
                    programs.remove(0);
                }
                let program = link::link(recorder::record(state, instruction));
                programs.push(Box::new(KeptProgram { instruction: *instruction, state: *state, program }));
            }
        }
        &mut programs.last_mut().expect("it was just put there").program
    }
}

impl Bound<'_> {
    /// The results are f32 bits or integers, as the format has it. They are unspecified in inactive lanes, and where
    /// the instruction calls them unused.
    ///
    /// Returns the active lanes that found no texel: those of a read that are outside the view, and all of them if the
    /// view is null or the sampler is missing.
    pub fn execute(&mut self, wave: &Wave, results: [&mut Lanes; 4]) -> u64 {
        match &mut self.0 {
            Executor::Nothing => {
                results.into_iter().for_each(|values| *values = Lanes::ZERO);
                return wave.active;
            }
            Executor::Program { program, view } => return program.run(view, wave, results),
            Executor::Kernel(kernel) => kernel.run(wave, results),
            Executor::Ycbcr { unit, instruction, conversion, sampler } => {
                ycbcr::sample(unit, *instruction, conversion, sampler, wave, results)
            }
        }
        0
    }

    /// Of the program's last run, in bytes past an offset. `None` if no program does the instruction.
    #[cfg(test)]
    pub(super) fn widest_fetch(&self) -> Option<u8> {
        if let Executor::Program { program, .. } = &self.0 { Some(program.widest_fetch) } else { None }
    }
}

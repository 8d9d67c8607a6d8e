//! The one description of sampling: a routine for each kind of instruction, view and sampler.
//!
//! The code here runs once for each kind, on an [`Emitter`] whose vectors write down what is done to them. So a choice
//! that the [`StaticState`] settles leaves no trace, and neither does a value that reaches no result. The native tier
//! makes machine code of what is written down, and a [`TextureUnit`](crate::TextureUnit) interprets it.
//!
//! | Step | Modules |
//! |---|---|
//! | Find each lane's position and layer | `position`, `cube` |
//! | Choose levels and taps | `lod`, `anisotropy` |
//! | Find the texels around the position | `footprint`, `axis`, `cube` |
//! | Address and read them | `storage` |
//! | Decode them, and replace or compare them | `decode` |
//! | Weigh them | `filter`, `rgba8` |
//! | Put the steps together | `operations` |

mod anisotropy;
pub(super) mod axis;
mod cube;
mod decode;
mod emitter;
pub(super) mod filter;
mod footprint;
pub(super) mod fused;
mod instruction;
pub(super) mod lod;
mod operations;
mod position;
pub(super) mod rgba8;
mod state;
mod storage;
mod uniforms;

pub use emitter::{Emitter, LevelTable, Uniform};
pub use fused::Formula;
pub(super) use fused::MOST_OPERANDS;
pub use instruction::{Input, Instruction, LodSource, Operation};
pub use state::StaticState;
pub use uniforms::Uniforms;

use simd::{F32, U32, Vector};

/// A value for each of the format's channels.
type Color<E> = [F32<E>; 4];

/// A routine that is being written down.
#[derive(Clone, Copy)]
struct Routine<'a, E: Emitter> {
    emitter: E,
    state: &'a StaticState,
    instruction: &'a Instruction,
}

impl StaticState {
    /// The instruction must be the one that the state was made for.
    pub fn emit<E: Emitter>(&self, emitter: E, instruction: &Instruction) {
        let routine = Routine { emitter, state: self, instruction };
        match instruction.operation {
            Operation::Sample => routine.sample(),
            Operation::Gather(component) => routine.gather(component.into()),
            Operation::QueryLod => routine.query_lod(),
            Operation::Read => routine.read(),
        }
    }
}

impl<E: Emitter> Routine<'_, E> {
    fn uniform(self, field: impl FnOnce(&Uniforms) -> u32) -> U32<E> {
        self.emitter.uniform(Uniform { index: field(&Uniforms::INDICES) })
    }

    fn float_uniform(self, field: impl FnOnce(&Uniforms) -> u32) -> F32<E> {
        self.uniform(field).as_f32()
    }

    fn float_input(self, input: Input) -> F32<E> {
        self.emitter.input(input).as_f32()
    }

    fn float_variable(self, variable: E::Variable) -> F32<E> {
        self.emitter.value_of(variable).as_f32()
    }
}

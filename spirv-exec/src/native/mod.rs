//! The native tier: a hot shader's IR as machine code, through the back end in `machine`.
//!
//! The code runs a *strip* of up to eight vectors through the whole shader, with its values in registers, and then
//! the next strip. A strip is a coroutine. It suspends at a barrier, and where the lanes of a wave are needed together:
//! for a subgroup operation, a sampling routine, or a rare kernel of the interpreter.
//!
//! | Modules | Job |
//! |---|---|
//! | `run` | launches the strips, and serves them when they suspend or call |
//! | `translate` | the IR to virtual instructions |
//! | `analysis` | what the translation needs to know first: shapes, ranges and the structure of the control flow |
//! | `sampling` | routines that are made for one kind of image instruction, format and sampler |
//! | `layout`, `words` | what the code and `run` agree on, and the shaders' primitives as virtual instructions |

#[forbid(unsafe_code)]
mod analysis;
#[forbid(unsafe_code)]
mod layout;
#[allow(unsafe_code)]
mod run;
mod sampling;
#[forbid(unsafe_code)]
mod translate;
#[forbid(unsafe_code)]
mod words;

pub use run::{Invocations, Native, Scratch};

/// For tests: compiles the shader for every target, also those that the CPU lacks, so that the back end checks it.
#[doc(hidden)]
pub fn assemble_for_every_target(shader: &crate::CompiledShader) {
    let _environment = simd::FloatEnvironment::enter();
    for &target in machine::all_targets() {
        let is_tentative = target.flushes_before_rounding() && analysis::Repetition::of(shader).is_some();
        if let Some((function, _)) = translate::translate(shader, target, &[], is_tentative) {
            machine::assemble(target, function);
        }
    }
}

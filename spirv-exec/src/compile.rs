//! The compiler from end to end: lowers a module, runs the passes and verifies their output.

use crate::code::VerifiedCode;
use crate::error::CompileError;
use crate::front::{self, Lowered};
use crate::headroom::{Headroom, with_headroom};
use crate::ir::Scope;
use crate::passes;
use crate::shader::CompiledShader;
use crate::source::Source;
use crate::tiers::Program;

/// Compiles one entry point. The module may be invalid in any way: it is then refused, or runs without harm.
pub fn compile(source: &Source) -> Result<Program, CompileError> {
    let _environment = simd::FloatEnvironment::enter();
    with_headroom(|headroom| build(source, headroom))?
}

fn build(source: &Source, headroom: &mut Headroom) -> Result<Program, CompileError> {
    let Lowered { function, mut interface, modes, mut requirements, mut diagnostics, checked } =
        front::lower(source, headroom)?;
    let Source { stage, subgroup_size, .. } = *source;
    // A wave holds whole patches too, and their stage has no workgroup size.
    let fits_wave = modes.workgroup_size.iter().product::<u32>() <= simd::WAVE as u32;
    let in_step = if fits_wave { Scope::Workgroup } else { Scope::Subgroup };
    let (mut code, scheduled) =
        passes::assemble(function, &mut interface, in_step, requirements.private_words, source.is_checked, headroom)?;
    diagnostics.set_origins(std::mem::take(&mut code.origins));
    let code = VerifiedCode::new(code)?;
    let literals = literal_memory(std::mem::take(&mut requirements.literals));
    let program = Program::new(CompiledShader {
        stage,
        interface,
        modes,
        subgroup_size,
        code,
        scheduled,
        requirements,
        literals,
        diagnostics,
        checked,
    });
    log::trace!("{stage:?} shader {:?}:\n{program}", source.entry_point);
    Ok(program)
}

fn literal_memory(words: Vec<u32>) -> resources::BlockRange {
    let bytes: &[u8] = bytemuck::must_cast_slice(&words);
    if bytes.is_empty() {
        return resources::BlockRange::default();
    }
    let refused = |_| platform::allocation::OutOfMemory { bytes: bytes.len() }.unwind();
    let block = resources::Block::new(bytes.len()).unwrap_or_else(refused);
    block.span().write_bytes(0, bytes);
    resources::BlockRange::new(block.into())
}

//! Lowers SPIR-V to wave programs and runs them, 64 invocations an instruction.
//!
//! `front` turns a module into the form that `ir` defines, `passes` turn that into `code`, and `run` runs it.

mod bindings;
mod code;
mod diagnostics;
mod error;
mod front;
mod handle;
mod headroom;
mod interface;
mod ir;
mod limits;
#[cfg_attr(not(target_arch = "x86_64"), path = "native/absent.rs")]
mod native;
mod ops;
mod passes;
mod print;
mod printf;
mod run;

pub use bindings::{BindingPlace, Bindings, MAX_SETS, PUSH_CONSTANT_BYTES};
pub use diagnostics::StrayFetch;
pub use error::CompileError;
pub use interface::*;
pub use run::*;

use headroom::{Headroom, with_headroom};

pub const SUBGROUP_SIZE: u32 = 32;

pub struct Source<'a> {
    pub words: &'a [u32],
    pub entry_point: &'a str,
    pub stage: Stage,
    /// `SpecId` and value, zero-extended.
    pub specialization: &'a [(u32, u64)],
    /// Finds a set and binding. One that is not found acts as a null descriptor.
    pub place: &'a dyn Fn(u32, u32) -> Option<BindingPlace>,
}

/// A compiled shader. It displays as a listing.
#[derive(Debug)]
pub struct Program {
    pub stage: Stage,
    pub interface: Interface,
    pub modes: Modes,
    code: code::Code,
    needs: front::Needs,
    /// The constant arrays, in memory that a span can be made of.
    literals: resources::BlockRange,
    diagnostics: diagnostics::Diagnostics,
    promotion: native::Promotion,
}

impl Program {
    /// In a workgroup.
    fn invocations(&self) -> usize {
        self.modes.workgroup_size.iter().product::<u32>() as usize
    }

    fn waves(&self) -> usize {
        self.invocations().div_ceil(simd::WAVE)
    }
}

pub fn compile(source: &Source) -> Result<Program, CompileError> {
    let _environment = simd::FloatEnvironment::enter();
    with_headroom(|headroom| build(source, headroom))?
}

fn build(source: &Source, headroom: &mut Headroom) -> Result<Program, CompileError> {
    let mut lowered = front::lower(source, headroom)?;
    let mut code = passes::assemble(&mut lowered, source.stage, headroom)?;
    lowered.diagnostics.set_origins(std::mem::take(&mut code.origins));
    let program = Program {
        stage: source.stage,
        interface: lowered.interface,
        modes: lowered.modes,
        code,
        literals: literal_memory(std::mem::take(&mut lowered.needs.literals)),
        needs: lowered.needs,
        diagnostics: lowered.diagnostics,
        promotion: Default::default(),
    };
    log::trace!("{:?} shader {:?}:\n{program}", source.stage, source.entry_point);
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

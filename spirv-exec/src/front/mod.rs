//! SPIR-V to the intermediate form, in one walk that specializes, inlines, scalarizes, unrolls and promotes variables.

mod arithmetic;
mod atomic;
mod bounds;
mod builtin;
mod composite;
mod control;
mod convert;
mod decorations;
mod environment;
mod flow;
mod geometric;
mod globals;
mod glsl;
mod image;
mod instruction;
mod integer;
mod interface;
mod layout;
mod lines;
mod memory;
mod modes;
mod module;
mod number;
mod packing;
mod pointer;
mod ports;
mod printf;
mod rules;
mod special;
mod subgroup;
mod types;
mod values;
mod variable;

use crate::diagnostics::Diagnostics;
use crate::error::{Result, require};
use crate::ir::{Builder, Function};
use crate::{Interface, Modes, Source, limits};
use environment::Environment;
use flow::Flows;
use module::{Id, Module};
use spirv::FPFastMathMode;
use std::collections::HashMap;
use std::ops::Range;
use types::Types;
use values::Values;
use variable::Variable;

/// What a program needs from the machine, besides its registers.
#[derive(Clone, Debug, Default)]
pub struct Needs {
    /// The contents of `Area::Literals`.
    pub literals: Vec<u32>,
    pub formats: Vec<crate::printf::Format>,
    pub private_words: u32,
    pub workgroup_bytes: u32,
    /// The bytes of each.
    pub workgroup_variables: Vec<Range<u32>>,
    pub zeroed_workgroup: bool,
    pub denormals: bool,
    /// The lanes that each workgroup takes, where a wave holds several.
    pub packed_lanes: Option<u32>,
}

pub struct Lowered {
    pub function: Function,
    /// Lists every declared input, and has no registers yet. A geometry shader's outputs name private words.
    pub interface: Interface,
    pub modes: Modes,
    pub needs: Needs,
    pub diagnostics: Diagnostics,
}

/// Which variables stay in memory. It is learnt by trying: unrolling decides which indices are constant.
#[derive(Default)]
struct Demotions {
    variables: Vec<Id>,
    /// Every variable that is indexed by a value anywhere.
    all_arrays: bool,
}

struct Lowering<'a> {
    source: &'a Source<'a>,
    module: &'a Module<'a>,
    flows: &'a mut Flows,
    demotions: &'a Demotions,
    /// Variables that turned out to need memory. The result is void unless this stays empty.
    newly_demoted: Vec<Id>,
    builder: Builder,
    types: Types,
    values: Values,
    variables: Vec<Variable>,
    environment: Environment,
    /// The private words of each variable in memory, which all calls of its function share. The size is in the key
    /// because an invalid module may define an id twice.
    private_homes: HashMap<(Id, u32), u32>,
    literal_offsets: HashMap<Vec<u32>, u32>,
    interface: Interface,
    modes: Modes,
    needs: Needs,
    diagnostics: Diagnostics,
    warnings: Vec<String>,
    has_cull_primitive: bool,
    has_feedback: bool,
    explicit_workgroup_layout: bool,
    /// Each four lanes are a 2x2 square of the workgroup, for derivatives.
    square_quads: bool,
    /// The current instruction may not be fused with others.
    exact: bool,
    /// It must get signed zeroes, infinities and NaN right.
    careful: bool,
    /// What instructions may assume and do, unless they are decorated otherwise.
    default_freedoms: FPFastMathMode,
    /// Edges that wait for their target, and blocks in which lanes end. While there are none, all lanes get here.
    bypasses: usize,
    depth: u32,
    work: usize,
}

impl Lowering<'_> {
    /// Accounts for work that is about to be done.
    fn spend(&mut self, steps: usize) -> Result<()> {
        self.work = self.work.saturating_add(steps);
        require!(self.work < limits::WORK && self.builder.size() < limits::NODES, "the shader is too large");
        Ok(())
    }

    fn lower(&mut self) -> Result<()> {
        self.declare_globals()?;
        let entry = &self.module.entry;
        if entry.instruction.blame(self.call(entry.function, &[]))?.is_some() {
            entry.instruction.blame(self.finish_outputs())?;
        }
        Ok(())
    }
}

pub fn lower(source: &Source) -> Result<Lowered> {
    const PRECISE_ATTEMPTS: usize = 3;
    let module = Module::read(source)?;
    let mut flows = Flows::new(&module);
    let mut demotions = Demotions::default();
    let mut attempts = 0;
    loop {
        let mut lowering = Lowering {
            source,
            module: &module,
            flows: &mut flows,
            demotions: &demotions,
            newly_demoted: vec![],
            builder: Builder::new(2 * module.instructions.len()),
            types: Types::new(module.bound),
            values: Values::new(module.bound),
            variables: vec![],
            environment: Environment::default(),
            private_homes: HashMap::new(),
            literal_offsets: HashMap::new(),
            interface: Interface::default(),
            modes: Modes::default(),
            needs: Needs::default(),
            diagnostics: Diagnostics::default(),
            warnings: vec![],
            has_cull_primitive: false,
            has_feedback: false,
            explicit_workgroup_layout: false,
            square_quads: false,
            exact: false,
            careful: false,
            default_freedoms: FPFastMathMode::all(),
            bypasses: 0,
            depth: 0,
            work: 0,
        };
        lowering.lower()?;
        let Lowering { builder, interface, modes, needs, mut diagnostics, warnings, newly_demoted, .. } = lowering;
        if newly_demoted.is_empty() {
            warnings.iter().for_each(|warning| log::warn!("{:?} shader: {warning}", source.stage));
            (diagnostics.files, diagnostics.lines) = (module.files(), module.lines.list.clone());
            return Ok(Lowered { function: builder.function, interface, modes, needs, diagnostics });
        }
        require!(!demotions.all_arrays, "an OpAccessChain indexes what is not an array");
        attempts += 1;
        demotions.variables.extend(newly_demoted);
        demotions.variables.sort_unstable();
        demotions.all_arrays = attempts == PRECISE_ATTEMPTS;
    }
}

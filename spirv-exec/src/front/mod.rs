//! SPIR-V to the intermediate form, in one walk that specializes, inlines, scalarizes, unrolls and promotes variables.

mod arithmetic;
mod atomic;
mod bounds;
mod builtin;
mod calls;
mod checked;
mod composite;
mod control;
mod convert;
mod cooperative_matrix;
mod cull_rules;
mod decorations;
mod environment;
mod float_modes;
mod flow;
mod geometric;
mod globals;
mod glsl;
mod image;
mod instruction;
mod integer;
mod interface;
mod io_components;
mod layout;
mod lines;
mod loops;
mod memory;
mod modes;
mod module;
mod number;
mod offsets;
mod packing;
mod pointer;
mod printf;
mod ray_query;
mod repeatable;
mod special;
mod subgroup;
mod synchronization;
mod types;
mod undefined;
mod values;
mod variable;
mod walk;

use crate::diagnostics::Diagnostics;
use crate::error::{Result, require};
use crate::headroom::{Headroom, growth};
use crate::interface::{Interface, Modes};
use crate::ir::{Builder, Function};
use crate::limits;
use crate::requirements::Requirements;
use crate::source::Source;
use environment::Environment;
use float_modes::FloatModes;
use flow::Flows;
use module::{Id, Module};
use spirv::FPFastMathMode;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use types::Types;
use values::Values;
use variable::Variable;

/// An entry point as IR, with all else that the front end found out about it.
pub struct Lowered {
    pub function: Function,
    /// Lists every declared input, and has no registers yet.
    pub interface: Interface,
    pub modes: Modes,
    pub requirements: Requirements,
    pub diagnostics: Diagnostics,
    pub checked: Option<Arc<checker::Shader>>,
}

/// Which variables stay in memory. It is learnt by trying: unrolling decides which indices are constant.
#[derive(Default)]
struct MemoryVariables {
    variables: Vec<Id>,
    /// Every variable that is indexed by a value anywhere.
    all_arrays: bool,
}

/// The state of one walk over the entry point. Each module of the front end adds the methods for its instructions.
struct Lowering<'a> {
    source: &'a Source<'a>,
    module: &'a Module<'a>,
    /// By `SpecId`.
    specialization: &'a HashMap<u32, u64>,
    flows: &'a mut Flows,
    headroom: &'a mut Headroom,
    /// The `progress` up to which there is headroom.
    headroom_until: usize,
    memory_variables: &'a MemoryVariables,
    /// Variables that turned out to need memory. The result is void unless this stays empty.
    newly_in_memory: Vec<Id>,
    builder: Builder,
    types: Types,
    values: Values,
    variables: Vec<Variable>,
    environment: Environment,
    /// The private words of each variable in memory, which all calls of its function share. The size is in the key
    /// because an invalid module may define an id twice.
    private_offsets: HashMap<(Id, u32), u32>,
    literal_offsets: HashMap<Vec<u32>, u32>,
    interface: Interface,
    modes: Modes,
    requirements: Requirements,
    diagnostics: Diagnostics,
    /// For the checker: where each workgroup variable starts, and the word that declares it.
    workgroup_declarations: Vec<(usize, u32)>,
    /// Likewise: the words of the instructions that store whole structures.
    structure_stores: BTreeSet<u32>,
    warnings: Vec<String>,
    has_cull_primitive: bool,
    has_feedback: bool,
    explicit_workgroup_layout: bool,
    /// Each four lanes are a 2x2 square of the workgroup, for derivatives.
    square_quads: bool,
    /// The current instruction may not be fused with others.
    exact: bool,
    /// It must get signed zeroes, infinities and NaN right.
    keeps_special_values: bool,
    /// It rounds toward zero.
    truncates: bool,
    /// It may use another formula where its last operand turns out to be a constant.
    may_specialize: bool,
    /// The widths that have `SignedZeroInfNanPreserve`, each of which is one bit.
    preserved_widths: u32,
    float_modes: FloatModes,
    /// What instructions may assume and do, unless they are decorated otherwise.
    default_fast_math: FPFastMathMode,
    /// Edges that wait for their target, and blocks in which lanes end. While there are none, all lanes get here.
    bypasses: usize,
    depth: u32,
    work: usize,
}

/// Headroom is made sure of for this much progress at a time.
const PROGRESS_BATCH: usize = 4096;
/// The most that lowering allocates for each step of progress, apart from the growth of its long lists.
const BYTES_PER_STEP: usize = 112;
/// For the growth of the lists that follow the module: types, names of bindings, the edges that wait at a block.
const OTHER_BYTES_PER_INSTRUCTION: usize = 64;
/// The most that it allocates up front, and for analysing the flow of functions.
const BYTES_PER_ID: usize = 24;
const BYTES_PER_INSTRUCTION: usize = 320;

impl Lowering<'_> {
    /// Accounts for work that is about to be done.
    fn spend(&mut self, steps: usize) -> Result<()> {
        let work = self.work.saturating_add(steps);
        require!(work < limits::WORK && self.builder.size() < limits::NODES, "the shader is too large");
        self.keep_headroom(steps);
        self.work = work;
        Ok(())
    }

    fn progress(&self) -> usize {
        self.work + self.builder.size()
    }

    /// Makes sure of the memory for this many more steps.
    #[inline]
    fn keep_headroom(&mut self, steps: usize) {
        if self.progress() + steps >= self.headroom_until {
            self.renew_headroom(steps);
        }
    }

    #[cold]
    fn renew_headroom(&mut self, steps: usize) {
        let lists = self.builder.growth() + self.values.growth() + self.environment.growth();
        let lists = lists + growth(&self.variables) + growth(&self.requirements.literals);
        let others = self.module.instructions.len() * OTHER_BYTES_PER_INSTRUCTION;
        self.headroom_until = self.progress() + steps + PROGRESS_BATCH;
        self.headroom.require(lists + others + (steps + PROGRESS_BATCH) * BYTES_PER_STEP);
    }

    fn lower(&mut self) -> Result<()> {
        self.builder.is_checked = self.source.is_checked;
        self.read_float_modes();
        // Constants must fold to what the shader would compute.
        let _environment = self.requirements.float_environment();
        self.declare_globals()?;
        if self.walk_entry_point()? {
            self.module.entry.instruction.blame(self.finish_outputs())?;
        }
        Ok(())
    }
}

/// Walks the entry point, and again if that shows that more variables must stay in memory.
pub fn lower(source: &Source, headroom: &mut Headroom) -> Result<Lowered> {
    const PRECISE_ATTEMPTS: usize = 3;
    let module = Module::read(source, headroom)?;
    let up_front = BYTES_PER_ID * module.bound + BYTES_PER_INSTRUCTION * module.instructions.len();
    headroom.require(up_front + size_of_val(source.words) * 2);
    // Of two entries for one constant, the first holds.
    let specialization = source.specialization.iter().rev().copied().collect();
    let mut flows = Flows::new(&module);
    module.entry.instruction.blame(flows.of(&module, module.entry.function))?;
    let mut memory_variables = MemoryVariables::default();
    let mut attempts = 0;
    loop {
        headroom.require(up_front);
        let mut lowering = Lowering {
            source,
            module: &module,
            specialization: &specialization,
            flows: &mut flows,
            headroom,
            headroom_until: PROGRESS_BATCH,
            memory_variables: &memory_variables,
            newly_in_memory: vec![],
            builder: Builder::new(2 * module.instructions.len()),
            types: Types::new(module.bound),
            values: Values::new(module.bound),
            variables: vec![],
            environment: Environment::default(),
            private_offsets: HashMap::new(),
            literal_offsets: HashMap::new(),
            interface: Interface::default(),
            modes: Modes::default(),
            requirements: Requirements::default(),
            diagnostics: Diagnostics::default(),
            workgroup_declarations: vec![],
            structure_stores: BTreeSet::new(),
            warnings: vec![],
            has_cull_primitive: false,
            has_feedback: false,
            explicit_workgroup_layout: false,
            square_quads: false,
            exact: false,
            keeps_special_values: false,
            truncates: false,
            may_specialize: true,
            float_modes: FloatModes::default(),
            preserved_widths: 0,
            default_fast_math: FPFastMathMode::all(),
            bypasses: 0,
            depth: 0,
            work: 0,
        };
        lowering.lower()?;
        let checked = source.is_checked.then(|| Arc::new(lowering.describe_for_checker()));
        let Lowering { builder, interface, modes, requirements, mut diagnostics, warnings, newly_in_memory, .. } =
            lowering;
        if newly_in_memory.is_empty() {
            for warning in &warnings {
                checker::warn(checker::Kind::InvalidUsage, format_args!("{:?} shader: {warning}", source.stage));
            }
            headroom.require(2 * (growth(&module.lines.list) + size_of_val(source.words)));
            (diagnostics.files, diagnostics.lines) = (module.files(), module.lines.list.clone());
            return Ok(Lowered { function: builder.function, interface, modes, requirements, diagnostics, checked });
        }
        require!(!memory_variables.all_arrays, "an OpAccessChain indexes what is not an array");
        attempts += 1;
        memory_variables.variables.extend(newly_in_memory);
        memory_variables.variables.sort_unstable();
        memory_variables.all_arrays = attempts == PRECISE_ATTEMPTS;
    }
}

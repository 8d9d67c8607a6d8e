//! Splits a module into instructions, and indexes what must be known before any of them is lowered.

use super::decorations::Decorations;
use super::lines::Lines;
use crate::error::{CompileError, Result, refuse, require};
use crate::headroom::Headroom;
use crate::interface::Stage;
use crate::limits;
use crate::source::Source;
use spirv::{Decoration, ExecutionModel, ImageOperands, MemoryAccess, Op, StorageClass};
use std::collections::HashMap;
use std::ops::Range;

pub type Id = u32;

#[derive(Clone, Copy)]
pub struct Instruction<'a> {
    pub op: Op,
    pub offset: u32,
    pub operands: &'a [u32],
}

impl<'a> Instruction<'a> {
    /// A missing operand is zero, which is no valid id.
    pub fn word(&self, index: usize) -> u32 {
        self.operands.get(index).copied().unwrap_or(0)
    }

    pub fn from(&self, index: usize) -> &'a [u32] {
        self.operands.get(index..).unwrap_or_default()
    }

    /// An operand of an instruction that starts with a result type and a result.
    pub fn argument(&self, index: usize) -> u32 {
        self.word(2 + index)
    }

    pub fn result_type(&self) -> Id {
        self.word(0)
    }

    pub fn result(&self) -> Id {
        self.word(1)
    }

    pub fn blame<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| error.at(self.op, self.offset))
    }

    /// The string at operand `index`, and the operands after it.
    fn string(&self, index: usize) -> (&'a [u8], &'a [u32]) {
        let bytes: &[u8] = bytemuck::cast_slice(self.from(index));
        let length = bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len());
        (&bytes[..length], self.from(index + length / 4 + 1))
    }
}

/// What an id is, as bits.
pub mod role {
    pub const WIDE_INTEGER_TYPE: u8 = 1;
    pub const WIDE_INTEGER: u8 = 2;
    pub const CONSTANT: u8 = 4;
    /// A variable or parameter that may be promoted to values.
    pub const LOCAL: u8 = 8;
    pub const GLOBAL: u8 = 16;
    pub const GLSL_SET: u8 = 32;
    pub const NON_SEMANTIC_SET: u8 = 64;
    pub const PRINTF_SET: u8 = 128;
}

pub struct EntryPoint<'a> {
    pub instruction: Instruction<'a>,
    pub function: Id,
    /// Sorted.
    pub interface: Vec<Id>,
}

pub struct Module<'a> {
    pub bound: usize,
    /// Types, constants and variables, and then the functions.
    pub instructions: Vec<Instruction<'a>>,
    pub globals: Range<usize>,
    /// Sorted by id. The instructions from `OpFunction` up to `OpFunctionEnd`.
    pub functions: Vec<(Id, Range<usize>)>,
    pub decorations: Decorations,
    pub entry: EntryPoint<'a>,
    /// Those of the entry point.
    pub execution_modes: Vec<Instruction<'a>>,
    pub has_workgroup_memory: bool,
    pub has_subgroups: bool,
    pub has_untyped_pointers: bool,
    /// It has the atomics with which one invocation might wait for another.
    pub has_locks: bool,
    /// Some of its accesses are. Only the checker asks.
    pub is_coherent: bool,
    has_vulkan_model: bool,
    pub lines: Lines,
    strings: HashMap<Id, &'a [u8]>,
    /// From `OpName`. Only the checker wants them.
    pub names: HashMap<Id, &'a [u8]>,
    roles: Vec<u8>,
}

const HEADER_WORDS: usize = 5;
/// The most that reading a module allocates.
const BYTES_PER_WORD: usize = 48;
const BYTES_PER_ID: usize = 9;

impl<'a> Module<'a> {
    pub fn read(source: &Source<'a>, headroom: &mut Headroom) -> Result<Module<'a>> {
        let words = source.words;
        require!(words.len() >= HEADER_WORDS && words[0] == spirv::MAGIC_NUMBER, "the module has no SPIR-V header");
        require!(words.len() <= limits::MODULE_WORDS, "the module is longer than {} words", limits::MODULE_WORDS);
        require!(words[1] < 0x0001_0700, "the module's SPIR-V version {:#x} is later than 1.6", words[1]);
        require!(words[3] <= limits::ID_BOUND, "the module's id bound is above {}", limits::ID_BOUND);
        let bound = words[3] as usize;
        headroom.require(BYTES_PER_WORD * words.len() + BYTES_PER_ID * bound);
        let missing = Instruction { op: Op::Nop, offset: 0, operands: &[] };
        let mut module = Module {
            bound,
            instructions: Vec::with_capacity(words.len() / 4),
            globals: 0..0,
            functions: vec![],
            decorations: Decorations::new(bound),
            entry: EntryPoint { instruction: missing, function: 0, interface: vec![] },
            execution_modes: vec![],
            has_workgroup_memory: false,
            has_subgroups: false,
            has_untyped_pointers: false,
            has_locks: false,
            is_coherent: false,
            has_vulkan_model: false,
            lines: Lines::default(),
            strings: HashMap::new(),
            names: HashMap::new(),
            roles: vec![0; bound],
        };
        let mut offset = HEADER_WORDS;
        while offset < words.len() {
            let instruction = decode(words, offset)?;
            instruction.blame(module.add(instruction, source))?;
            offset += 1 + instruction.operands.len();
        }
        require!(
            module.entry.function != 0,
            "no OpEntryPoint is a {:?} shader named {:?}",
            source.stage,
            source.entry_point
        );
        require!(module.functions.iter().all(|(_, body)| !body.is_empty()), "an OpFunction has no OpFunctionEnd");
        module.globals = 0..module.functions.first().map_or(module.instructions.len(), |(_, body)| body.start);
        module.functions.sort_by_key(|function| function.0);
        Ok(module)
    }

    pub fn has_role(&self, id: Id, role: u8) -> bool {
        self.roles.get(id as usize).is_some_and(|roles| roles & role != 0)
    }

    fn give_role(&mut self, id: Id, role: u8) {
        if let Some(roles) = self.roles.get_mut(id as usize) {
            *roles |= role;
        }
    }

    pub fn string(&self, id: Id) -> Result<String> {
        let Some(bytes) = self.strings.get(&id) else { refuse!("%{id} is not a string") };
        Ok(String::from_utf8_lossy(bytes).into())
    }

    /// The names of the files that `lines` refer to.
    pub fn files(&self) -> Vec<(Id, String)> {
        let mut ids: Vec<Id> = self.lines.list.iter().map(|line| line.file).collect();
        ids.sort_unstable();
        ids.dedup();
        ids.into_iter().filter_map(|id| Some((id, self.string(id).ok()?))).collect()
    }

    pub fn function_index(&self, id: Id) -> Result<usize> {
        let found = self.functions.binary_search_by_key(&id, |function| function.0);
        found.map_err(|_| CompileError::new(format_args!("%{id} is not a function")))
    }

    fn add(&mut self, instruction: Instruction<'a>, source: &Source) -> Result<()> {
        self.lines.note(&instruction);
        self.is_coherent |= source.is_checked && is_coherent(&instruction, self.has_vulkan_model);
        match instruction.op {
            Op::String => drop(self.strings.insert(instruction.word(0), instruction.string(1).0)),
            Op::Name if source.is_checked => drop(self.names.insert(instruction.word(0), instruction.string(1).0)),
            Op::Nop | Op::Line | Op::NoLine | Op::Name | Op::MemberName | Op::ModuleProcessed => {}
            Op::Source | Op::SourceContinued | Op::SourceExtension | Op::Extension => {}
            Op::MemoryModel => self.has_vulkan_model = instruction.word(1) == spirv::MemoryModel::Vulkan as u32,
            Op::DecorationGroup | Op::DecorateId | Op::DecorateString | Op::MemberDecorateString => {}
            Op::Decorate | Op::MemberDecorate | Op::GroupDecorate | Op::GroupMemberDecorate => {
                self.decorations.add(instruction)?
            }
            Op::Capability => self.add_capability(instruction.word(0))?,
            Op::ExtInstImport => match instruction.string(1).0 {
                b"GLSL.std.450" => self.give_role(instruction.word(0), role::GLSL_SET),
                b"NonSemantic.DebugPrintf" => self.give_role(instruction.word(0), role::PRINTF_SET),
                name if name.starts_with(b"NonSemantic.") => {
                    if name == b"NonSemantic.Shader.DebugInfo.100" {
                        self.lines.debug_set = Some(instruction.word(0));
                    }
                    self.give_role(instruction.word(0), role::NON_SEMANTIC_SET)
                }
                name => refuse!("the instruction set {:?} is not supported", String::from_utf8_lossy(name)),
            },
            Op::ExtInst | Op::ExtInstWithForwardRefsKHR
                if self.has_role(instruction.argument(0), role::NON_SEMANTIC_SET) => {}
            Op::EntryPoint => {
                let (name, interface) = instruction.string(2);
                if name == source.entry_point.as_bytes() && instruction.word(0) == model(source.stage) as u32 {
                    self.entry = EntryPoint { instruction, function: instruction.word(1), interface: interface.into() };
                    self.entry.interface.sort_unstable();
                }
            }
            Op::ExecutionMode | Op::ExecutionModeId => {
                self.execution_modes.extend((instruction.word(0) == self.entry.function).then_some(instruction));
            }
            Op::FunctionEnd => match self.functions.last_mut() {
                Some((_, body)) if body.start == body.end => body.end = self.instructions.len(),
                _ => refuse!("no function is open"),
            },
            _ => {
                self.note_roles(instruction);
                self.instructions.push(instruction);
            }
        }
        Ok(())
    }

    fn add_capability(&mut self, word: u32) -> Result<()> {
        use spirv::Capability::*;
        let Some(capability) = spirv::Capability::from_u32(word) else { refuse!("capability {word} is unknown") };
        require!(!matches!(capability, Kernel | Addresses), "capability {capability:?} is not supported");
        self.has_untyped_pointers |= capability == UntypedPointersKHR;
        self.has_subgroups |= (GroupNonUniform as u32..=GroupNonUniformQuad as u32).contains(&word)
            || matches!(capability, SubgroupBallotKHR | SubgroupVoteKHR | GroupNonUniformRotateKHR | QuadControlKHR)
            || capability == CooperativeMatrixKHR;
        Ok(())
    }

    fn note_roles(&mut self, instruction: Instruction) {
        if self.has_role(instruction.result_type(), role::WIDE_INTEGER_TYPE) {
            self.give_role(instruction.result(), role::WIDE_INTEGER);
        }
        match instruction.op {
            Op::TypeInt if instruction.word(1) == 64 => self.give_role(instruction.word(0), role::WIDE_INTEGER_TYPE),
            Op::Constant
            | Op::ConstantNull
            | Op::ConstantComposite
            | Op::SpecConstant
            | Op::SpecConstantOp
            | Op::SpecConstantComposite => self.give_role(instruction.result(), role::CONSTANT),
            Op::AtomicLoad | Op::AtomicExchange | Op::AtomicCompareExchange => self.has_locks = true,
            Op::FunctionParameter => self.give_role(instruction.result(), role::LOCAL),
            Op::Variable | Op::UntypedVariableKHR => match StorageClass::from_u32(instruction.argument(0)) {
                Some(StorageClass::Function) => self.give_role(instruction.result(), role::LOCAL),
                Some(StorageClass::Private | StorageClass::Input | StorageClass::Output) => {
                    self.give_role(instruction.result(), role::LOCAL | role::GLOBAL)
                }
                Some(StorageClass::Workgroup) => self.has_workgroup_memory = true,
                _ => {}
            },
            Op::Function => {
                self.functions.push((instruction.result(), self.instructions.len()..self.instructions.len()))
            }
            _ => {}
        }
    }
}

/// Whether it declares something coherent, or may make its accesses available or visible.
fn is_coherent(instruction: &Instruction, has_vulkan_model: bool) -> bool {
    let is_decoration = |index| instruction.word(index) == Decoration::Coherent as u32;
    let has_flag = |index, flag: u32| instruction.word(index) & flag != 0;
    match instruction.op {
        Op::MemoryBarrier => has_vulkan_model,
        Op::Decorate => is_decoration(1),
        Op::MemberDecorate => is_decoration(2),
        Op::Load => has_flag(3, MemoryAccess::NON_PRIVATE_POINTER.bits()),
        Op::Store => has_flag(2, MemoryAccess::NON_PRIVATE_POINTER.bits()),
        Op::ImageRead => has_flag(4, ImageOperands::NON_PRIVATE_TEXEL.bits()),
        Op::ImageWrite => has_flag(3, ImageOperands::NON_PRIVATE_TEXEL.bits()),
        _ => false,
    }
}

fn decode(words: &[u32], offset: usize) -> Result<Instruction<'_>> {
    let (opcode, length) = (words[offset] & 0xffff, (words[offset] >> 16) as usize);
    let Some(op) = Op::from_u32(opcode) else { refuse!("opcode {opcode} at word {offset} is unknown") };
    match words.get(offset + 1..offset + length) {
        Some(operands) => Ok(Instruction { op, offset: offset as u32, operands }),
        None => Err(CompileError::new(format_args!("a length of {length} words does not fit")).at(op, offset as u32)),
    }
}

fn model(stage: Stage) -> ExecutionModel {
    match stage {
        Stage::Vertex => ExecutionModel::Vertex,
        Stage::TessellationControl => ExecutionModel::TessellationControl,
        Stage::TessellationEvaluation => ExecutionModel::TessellationEvaluation,
        Stage::Geometry => ExecutionModel::Geometry,
        Stage::Fragment => ExecutionModel::Fragment,
        Stage::Compute => ExecutionModel::GLCompute,
        Stage::Task => ExecutionModel::TaskEXT,
        Stage::Mesh => ExecutionModel::MeshEXT,
        Stage::RayGeneration => ExecutionModel::RayGenerationKHR,
        Stage::Intersection => ExecutionModel::IntersectionKHR,
        Stage::AnyHit => ExecutionModel::AnyHitKHR,
        Stage::ClosestHit => ExecutionModel::ClosestHitKHR,
        Stage::Miss => ExecutionModel::MissKHR,
        Stage::Callable => ExecutionModel::CallableKHR,
    }
}

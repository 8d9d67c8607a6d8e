//! What lowering keeps for the checker alone: undefined values, and the names of things.

use super::Lowering;
use super::layout::Leaf;
use super::module::{Id, Instruction, Module, role};
use super::pointer::Pointer;
use super::types::Kind;
use super::values::Words;
use crate::error::Result;
use crate::ir::{Effect, Op, Private};
use checker::SourceLine;
use spirv::{GlslStd450Op, StorageClass};
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

/// An instruction of GLSL.std.450 has its own name, such as `Pow`.
fn opcodes(module: &Module) -> Vec<(u32, Arc<str>)> {
    let mut names = HashMap::new();
    let name = |pair: &[Instruction]| {
        // Lowering blames a branch on the merge instruction before it.
        let instruction = &pair[matches!(pair[0].op, spirv::Op::SelectionMerge | spirv::Op::LoopMerge) as usize];
        let is_glsl = instruction.op == spirv::Op::ExtInst && module.has_role(instruction.argument(0), role::GLSL_SET);
        let key = (instruction.op, GlslStd450Op::from_u32(instruction.argument(1)).filter(|_| is_glsl));
        let name: &Arc<str> = names.entry(key).or_insert_with(|| match key {
            (_, Some(extended)) => format!("{extended:?}").into(),
            (op, None) => format!("Op{op:?}").into(),
        });
        (pair[0].offset, name.clone())
    };
    module.instructions.windows(2).map(name).collect()
}

impl Lowering<'_> {
    /// A ray query relies on starting as zeroes.
    fn tracks_writes(&self, ty: Id) -> Result<bool> {
        Ok(self.source.is_checked && !matches!(self.types.get(self.types.innermost(ty)?)?.kind, Kind::RayQuery))
    }

    /// The first contents of a variable or an `OpUndef`, unless they are plain zeroes. `declaration` is its word.
    pub fn unwritten_words(&mut self, declaration: u32, ty: Id) -> Result<Option<Words>> {
        if !self.tracks_writes(ty)? {
            return Ok(None);
        }
        // A type without a layout, such as an image's, holds no data.
        let Ok(leaves) = self.leaves(ty, Default::default(), false) else { return Ok(None) };
        let word = self.builder.pure(Op::Effect(Effect::Unwritten(declaration)), &[]);
        let words: Words = leaves.iter().map(|leaf: &Leaf| self.decode_word(word, leaf)).collect();
        Ok((words.len() == self.types.get(ty)?.words as usize).then_some(words))
    }

    /// As `unwritten_words`, for a variable in memory.
    pub fn declare_unwritten(&mut self, declaration: &Instruction, ty: Id, variable: Private) -> Result<()> {
        if self.tracks_writes(ty)? {
            self.builder.origin = declaration.offset;
            self.builder.effect(Effect::Declare(variable), &[]);
        }
        Ok(())
    }

    /// A structure may have members that nobody uses, such as padding, so the checker treats its store as a copy.
    pub fn note_store(&mut self, ty: Id) -> Result<()> {
        if self.source.is_checked && matches!(self.types.get(self.types.innermost(ty)?)?.kind, Kind::Struct { .. }) {
            self.structure_stores.insert(self.builder.origin);
        }
        Ok(())
    }

    /// The checker must not see a load of a buffer that the shader would not make.
    pub fn may_load_early(&self, pointer: &Pointer) -> bool {
        !self.source.is_checked || self.bypasses == 0 || pointer.class == StorageClass::PushConstant
    }

    pub fn describe_for_checker(&mut self) -> checker::Shader {
        let (module, mut hasher) = (self.module, DefaultHasher::new());
        self.source.words.hash(&mut hasher);
        let files: HashMap<Id, Arc<str>> = module.files().into_iter().map(|(id, name)| (id, name.into())).collect();
        let lines = module.lines.list.iter().map(|line| SourceLine {
            word: line.word,
            file: files.get(&line.file).cloned().unwrap_or_default(),
            line: line.line,
        });
        let is_variable = |it: &&Instruction| matches!(it.op, spirv::Op::Variable | spirv::Op::UntypedVariableKHR);
        let name_of = |declaration: &Instruction| {
            let name = module.names.get(&declaration.result()).filter(|name| !name.is_empty())?;
            Some(String::from_utf8_lossy(name).into_owned())
        };
        let variables = module.instructions.iter().filter(is_variable).filter_map(|it| Some((it.offset, name_of(it)?)));
        let functions = module.functions.iter().map(|(_, range)| &module.instructions[range.start]);
        checker::Shader {
            stage: self.source.stage.name(),
            hash: hasher.finish(),
            is_coherent: module.is_coherent,
            lines: lines.collect(),
            opcodes: opcodes(module),
            functions: functions.map(|function| (function.offset, name_of(function))).collect(),
            variables: variables.collect(),
            structure_stores: std::mem::take(&mut self.structure_stores),
            workgroup_variables: std::mem::take(&mut self.workgroup_declarations),
        }
    }
}

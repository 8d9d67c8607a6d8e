//! The words that each id currently stands for.

use super::Lowering;
use super::module::{Id, Instruction};
use super::pointer::PointerInfo;
use super::types::Type;
use crate::error::{Result, refuse, require};
use crate::headroom::growth;
use crate::ir::Value;
use smallvec::SmallVec;

pub type Words = SmallVec<[Value; 8]>;

/// Where an id's value is kept. All zeroes is undefined.
#[derive(Clone, Copy, Default)]
pub struct Definition {
    pub ty: Id,
    first_word: u32,
    words: u32,
    /// For a pointer, an index into `Values::pointer_infos`.
    info: u32,
}

/// The lengths to which the lists of [`Values`] can be cut back.
#[derive(Clone, Copy)]
pub struct ValuesCheckpoint {
    words: usize,
    pointer_infos: usize,
}

/// The definition of every id.
pub struct Values {
    /// Each `Definition` as plain words, which the allocator can zero without touching them.
    definitions: Vec<[u32; 4]>,
    words: Vec<Value>,
    pointer_infos: Vec<PointerInfo>,
}

impl Values {
    pub fn new(bound: usize) -> Values {
        Values { definitions: vec![[0; 4]; bound], words: vec![], pointer_infos: vec![PointerInfo::default()] }
    }

    /// The most that its lists take when they next grow.
    pub fn growth(&self) -> usize {
        growth(&self.words) + growth(&self.pointer_infos)
    }

    pub fn checkpoint(&self) -> ValuesCheckpoint {
        ValuesCheckpoint { words: self.words.len(), pointer_infos: self.pointer_infos.len() }
    }

    pub fn roll_back(&mut self, ValuesCheckpoint { words, pointer_infos }: ValuesCheckpoint) {
        self.words.truncate(words);
        self.pointer_infos.truncate(pointer_infos);
    }

    #[inline]
    pub fn get(&self, id: Id) -> Result<Definition> {
        match self.definitions.get(id as usize) {
            Some(&[ty, first_word, words, info])
                if ty != 0
                    && (first_word + words) as usize <= self.words.len()
                    && (info as usize) < self.pointer_infos.len() =>
            {
                Ok(Definition { ty, first_word, words, info })
            }
            _ => refuse!("%{id} is not a value that is defined here"),
        }
    }

    pub fn set(&mut self, id: Id, Definition { ty, first_word, words, info }: Definition) -> Result<()> {
        let Some(entry) = self.definitions.get_mut(id as usize) else { refuse!("%{id} is beyond the id bound") };
        *entry = [ty, first_word, words, info];
        Ok(())
    }

    pub fn words(&self, definition: Definition) -> &[Value] {
        &self.words[definition.first_word as usize..][..definition.words as usize]
    }

    pub fn info(&self, definition: Definition) -> PointerInfo {
        self.pointer_infos[definition.info as usize]
    }

    /// `like`, with other words. What was known about a pointer's address no longer holds.
    pub fn with_words(&mut self, like: Definition, words: &[Value]) -> Definition {
        if self.words(like) == words {
            return like;
        }
        let info = (like.info != 0).then(|| self.info(like).without_address());
        self.store(like.ty, words, info)
    }

    pub fn store(&mut self, ty: Id, words: &[Value], info: Option<PointerInfo>) -> Definition {
        let (first_word, index) = (self.words.len() as u32, info.map_or(0, |_| self.pointer_infos.len() as u32));
        self.words.extend_from_slice(words);
        self.pointer_infos.extend(info);
        Definition { ty, first_word, words: words.len() as u32, info: index }
    }
}

impl Lowering<'_> {
    pub fn type_of(&self, id: Id) -> Result<Type> {
        self.types.get(self.values.get(id)?.ty)
    }

    pub fn words(&mut self, id: Id) -> Result<Words> {
        let definition = self.values.get(id)?;
        self.keep_headroom(definition.words as usize / 4);
        self.work += definition.words as usize / 4;
        Ok(Words::from_slice(self.values.words(definition)))
    }

    /// The only word of a bool or a narrow scalar.
    pub fn word(&self, id: Id) -> Result<Value> {
        match self.values.words(self.values.get(id)?) {
            &[word] => Ok(word),
            _ => refuse!("%{id} is not a scalar of up to 32 bits"),
        }
    }

    /// An integer constant; one that does not fit saturates.
    pub fn literal(&self, id: Id) -> Result<u32> {
        let mut words = self.values.words(self.values.get(id)?).iter().map(|&word| self.builder.known(word));
        match (words.next(), words.next()) {
            (Some(Some(low)), None | Some(Some(0))) => Ok(low),
            (Some(Some(_)), Some(Some(_))) => Ok(u32::MAX),
            _ => refuse!("%{id} is not a constant"),
        }
    }

    pub fn zeroes(&mut self, ty: Id) -> Result<Words> {
        let words = self.types.get(ty)?.words as usize;
        self.spend(words)?;
        Ok(Words::from_elem(Value::ZERO, words))
    }

    /// Gives the instruction its result.
    pub fn define(&mut self, instruction: &Instruction, words: &[Value]) -> Result<()> {
        self.define_pointer(instruction, words, None)
    }

    pub fn define_pointer(
        &mut self,
        instruction: &Instruction,
        words: &[Value],
        info: Option<PointerInfo>,
    ) -> Result<()> {
        let ty = instruction.result_type();
        require!(self.types.get(ty)?.words as usize == words.len(), "the operands do not fit the result type %{ty}");
        self.spend(words.len())?;
        let definition = self.values.store(ty, words, info);
        self.values.set(instruction.result(), definition)
    }

    /// Gives the instruction the value of `definition` as its result.
    pub fn define_as(&mut self, instruction: &Instruction, definition: Definition) -> Result<()> {
        let ty = instruction.result_type();
        require!(self.types.get(ty)?.words == definition.words, "the operand does not fit the result type %{ty}");
        self.values.set(instruction.result(), Definition { ty, ..definition })
    }
}

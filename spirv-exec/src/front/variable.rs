//! Variables of one invocation. Most are promoted to values; those that are indexed by values stay in memory.

use super::Lowering;
use super::io_components::IoComponent;
use super::layout::Leaf;
use super::module::{Id, Instruction};
use super::pointer::{Address, Pointer, PointerInfo};
use super::types::Kind;
use super::values::Words;
use crate::error::{Result, refuse, require};
use crate::handle::{Handle, Segment};
use crate::ir::{Access, CheckedAccess, Effect, Op, Private, Value};
use crate::limits;
use crate::ops::Alu;

/// Where the words of a variable are kept.
#[derive(Clone, Copy)]
pub enum Storage {
    /// From this word of the environment on.
    Promoted(usize),
    /// In the private memory of the frame.
    Private(Private),
    /// Rows of `IoTables`.
    Table,
    /// The built-in that demotion changes.
    HelperInvocation,
}

pub struct Variable {
    pub id: Id,
    /// The word of the module that declares it.
    pub declaration: u32,
    pub ty: Id,
    pub words: u32,
    pub storage: Storage,
    /// For an input or output, one for each word.
    pub io_components: Vec<IoComponent>,
    pub is_output: bool,
}

/// Larger variables go to memory at once, unless they are constant tables.
const MOST_PROMOTED_WORDS: u32 = 4096;
/// A promoted variable is indexed by selecting among at most this many elements.
const MOST_CHOICES: usize = 4;

impl Lowering<'_> {
    /// A `Function` or `Private` variable.
    pub fn declare_local(&mut self, instruction: &Instruction) -> Result<()> {
        let Kind::Pointer { pointee, .. } = self.types.get(instruction.result_type())?.kind else {
            refuse!("the result type is not a pointer")
        };
        let storage = self.choose_storage(instruction, pointee)?;
        if let (Storage::Promoted(first), Some(_)) = (storage, self.source.seed.filter(|_| !self.source.is_checked)) {
            let junk = self.undefined(pointee, instruction.result())?;
            (first..).zip(junk).for_each(|(word, value)| self.environment.set(word, value));
        }
        self.add_variable(instruction, pointee, storage, Address::Plain)?;
        self.initialize(instruction)
    }

    pub fn initialize(&mut self, variable: &Instruction) -> Result<()> {
        let Some(&initializer) = variable.from(3).first() else { return Ok(()) };
        let words = self.words(initializer)?;
        self.store(&self.pointer(variable.result())?, &words)
    }

    pub fn choose_storage(&mut self, variable: &Instruction, ty: Id) -> Result<Storage> {
        let (id, words) = (variable.result(), self.types.get(ty)?.words);
        let is_in_memory = self.memory_variables.variables.binary_search(&id).is_ok()
            || self.memory_variables.all_arrays && words as usize > MOST_CHOICES
            || self.is_array_of_matrices(ty)?
            || words > MOST_PROMOTED_WORDS && variable.from(3).is_empty();
        if is_in_memory {
            let first = match self.private_offsets.get(&(id, words)) {
                Some(&first) => first,
                None => self.allocate_private(words)?,
            };
            self.private_offsets.insert((id, words), first);
            self.declare_unwritten(variable, ty, Private { first, words })?;
            return Ok(Storage::Private(Private { first, words }));
        }
        self.spend(words as usize)?;
        let first = self.environment.allocate(words as usize);
        let contents =
            self.unwritten_words(variable.offset, ty)?.into_iter().flatten().chain(std::iter::repeat(Value::ZERO));
        (first..first + words as usize).zip(contents).for_each(|(word, value)| self.environment.set(word, value));
        Ok(Storage::Promoted(first))
    }

    pub fn allocate_private(&mut self, words: u32) -> Result<u32> {
        let first = self.requirements.private_words;
        self.requirements.private_words = first.saturating_add(words);
        require!(
            self.requirements.private_words <= limits::PRIVATE_WORDS,
            "variables take over {} words",
            limits::PRIVATE_WORDS
        );
        Ok(first)
    }

    /// Returns its index in `variables`.
    pub fn add_variable(
        &mut self,
        instruction: &Instruction,
        ty: Id,
        storage: Storage,
        address: Address,
    ) -> Result<usize> {
        let (index, words) = (self.variables.len(), self.types.get(ty)?.words);
        self.variables.push(Variable {
            id: instruction.result(),
            declaration: instruction.offset,
            ty,
            words,
            storage,
            io_components: vec![],
            is_output: false,
        });
        let info = PointerInfo { variable: Some(index as u32), address, ..PointerInfo::default() };
        self.spend(8)?;
        self.define_pointer(instruction, &[Value::ZERO; 2], Some(info))?;
        Ok(index)
    }

    /// The words of the environment that belong to the variables behind `pointers`. Other ids are passed over.
    pub fn promoted_words(&mut self, pointers: &[Id]) -> Result<Vec<usize>> {
        self.spend(pointers.len())?;
        let info = |&id| self.values.get(id).ok().map(|definition| self.values.info(definition));
        let mut variables: Vec<u32> = pointers.iter().filter_map(info).filter_map(|info| info.variable).collect();
        variables.sort_unstable();
        variables.dedup();
        let mut words = vec![];
        for variable in variables {
            if let Variable { storage: Storage::Promoted(first), words: count, .. } = self.variables[variable as usize]
            {
                self.spend(count as usize)?;
                words.extend(first..first + count as usize);
            }
        }
        Ok(words)
    }

    pub fn variable_of(&self, pointer: &Pointer) -> Result<usize> {
        let Some(index) = pointer.info.variable else { refuse!("the pointer's variable is not known when compiling") };
        Ok(index as usize)
    }

    pub fn load_variable(&mut self, pointer: &Pointer) -> Result<Words> {
        let index = self.variable_of(pointer)?;
        let count = self.types.get(pointer.pointee)?.words as usize;
        self.spend(count)?;
        match self.variables[index].storage {
            Storage::Promoted(first) => {
                if self.starts(pointer, index, count).len() <= MOST_CHOICES {
                    return self.choose(pointer, index, count, |lowering, word| lowering.environment.get(first + word));
                }
                self.load_literals(pointer, index, first)
            }
            Storage::Private(private) => {
                let leaves = self.leaves(pointer.pointee, Default::default(), false)?;
                let load = |leaf: &Leaf| {
                    let offset = self.builder.with_constant(Alu::IAdd, pointer.offset, leaf.offset);
                    let word = self.builder.effect(Effect::PrivateLoad(private), &[offset]);
                    self.decode_word(word, leaf)
                };
                Ok(leaves.iter().map(load).collect())
            }
            Storage::Table => self.load_rows(pointer, index),
            Storage::HelperInvocation => Ok(Words::from_elem(self.builder.effect(Effect::Helpers, &[]), 1)),
        }
    }

    /// The words of the variable at which `count` words may be accessed through `pointer`.
    pub fn starts(
        &self,
        pointer: &Pointer,
        variable: usize,
        count: usize,
    ) -> impl ExactSizeIterator<Item = usize> + use<> {
        let (offsets, words) = (pointer.info.offsets, self.variables[variable].words as usize);
        let (first, step) = (offsets.first as usize / 4, offsets.step as usize / 4);
        let end = if step == 0 { first + count } else { offsets.end as usize / 4 };
        (first..(end.min(words) + 1).saturating_sub(count)).step_by(step.max(1))
    }

    /// Selects the `count` words that `pointer` picks, from those that `read` gives.
    pub fn choose(
        &mut self,
        pointer: &Pointer,
        variable: usize,
        count: usize,
        mut read: impl FnMut(&mut Self, usize) -> Value,
    ) -> Result<Words> {
        self.check_range(pointer, variable, count);
        let mut words = Words::from_elem(Value::ZERO, count);
        for start in self.starts(pointer, variable, count) {
            self.spend(count)?;
            let chosen = self.points_at(pointer, start);
            for (word, result) in (start..).zip(&mut words) {
                let value = read(self, word);
                *result = self.builder.select(chosen, value, *result);
            }
        }
        Ok(words)
    }

    /// Has the lanes reported in which `pointer` is at none of its `starts`.
    fn check_range(&mut self, pointer: &Pointer, variable: usize, count: usize) {
        let (offsets, starts) = (pointer.info.offsets, self.starts(pointer, variable, count).len() as u32);
        let outside = match starts.checked_sub(1) {
            None if count != 0 => Value::TRUE,
            Some(steps) if offsets.step != 0 => {
                let relative = self.builder.with_constant(Alu::ISub, pointer.offset, offsets.first);
                self.is_above(relative, steps.saturating_mul(offsets.step))
            }
            _ => return,
        };
        let size = self.variables[variable].words.saturating_mul(4);
        self.builder.check(CheckedAccess::Variable { size }, outside, &[pointer.offset]);
    }

    fn is_above(&mut self, offset: Value, last: u32) -> Value {
        if self.upper_bound(offset) <= last {
            return Value::ZERO;
        }
        let last = self.builder.constant(last);
        self.builder.binary(Alu::ULess, last, offset)
    }

    fn points_at(&mut self, pointer: &Pointer, word: usize) -> Value {
        if pointer.info.offsets.step == 0 {
            return Value::TRUE;
        }
        self.builder.with_constant(Alu::IEqual, pointer.offset, 4 * word as u32)
    }

    /// Indexes a promoted array that holds only constants; any other must go to memory.
    fn load_literals(&mut self, pointer: &Pointer, variable: usize, first: usize) -> Result<Words> {
        let offsets = pointer.info.offsets;
        let window = offsets.first as usize / 4..(offsets.end / 4).min(self.variables[variable].words) as usize;
        self.spend(window.len() / 4)?;
        let leaves = self.leaves(pointer.pointee, Default::default(), false)?;
        let known = window.map(|word| self.builder.known(self.environment.get(first + word)));
        let Some(literals) = known.collect::<Option<Vec<u32>>>() else {
            self.newly_in_memory.push(self.variables[variable].id);
            // Any value will do that does not fold.
            return Ok(Words::from_elem(self.builder.effect(Effect::Clock, &[]), leaves.len()));
        };
        self.check_range(pointer, variable, leaves.len());
        let relative = self.builder.with_constant(Alu::ISub, pointer.offset, offsets.first);
        let words = self.look_up(literals, relative, leaves.len());
        Ok(words.iter().zip(&leaves).map(|(&word, leaf)| self.decode_word(word, leaf)).collect())
    }

    /// `count` words of `table` from a byte offset on, or zeroes if the offset is outside. That is not reported.
    pub fn look_up(&mut self, table: Vec<u32>, offset: Value, count: usize) -> Words {
        const NOWHERE: u32 = 1 << 30;
        let outside = self.is_above(offset, 4 * table.len().saturating_sub(count) as u32);
        let literals = &mut self.requirements.literals;
        let start = *self.literal_offsets.entry(table).or_insert_with_key(|table| {
            literals.extend(table);
            4 * (literals.len() - table.len()) as u32
        });
        let [handle, nowhere] =
            [Handle::of_segment(Segment::Literals).0, NOWHERE].map(|word| self.builder.constant(word));
        let address = [handle, self.builder.select(outside, nowhere, offset), Value::ZERO];
        let mut words = Words::new();
        for done in (0..count).step_by(4) {
            let count = (count - done).min(4);
            let access = Access { offset: start + 4 * done as u32, bytes: 4, count: count as u8, physical: false };
            let first = self.builder.pure(Op::Effect(Effect::Load(access)), &address);
            self.builder.function.nodes[first.index()].origin = 0;
            words.extend((0..count).map(|index| first.result(index)));
        }
        words
    }

    pub fn store_variable(&mut self, pointer: &Pointer, words: &[Value]) -> Result<()> {
        let index = self.variable_of(pointer)?;
        let starts = self.starts(pointer, index, words.len());
        if self.variables[index].is_output {
            for start in self.starts(pointer, index, words.len()) {
                self.variables[index].io_components[start..][..words.len()]
                    .iter_mut()
                    .for_each(|component| component.written = true);
                self.spend(words.len())?;
            }
        }
        match self.variables[index].storage {
            Storage::Promoted(_) if starts.len() > MOST_CHOICES => self.newly_in_memory.push(self.variables[index].id),
            Storage::Promoted(first) => {
                self.check_range(pointer, index, words.len());
                for start in starts {
                    self.spend(words.len())?;
                    let chosen = self.points_at(pointer, start);
                    for (word, &value) in (first + start..).zip(words) {
                        let value = match chosen {
                            Value::TRUE => value,
                            _ => self.builder.select(chosen, value, self.environment.get(word)),
                        };
                        self.environment.set(word, value);
                    }
                }
            }
            Storage::Private(private) => {
                for (leaf, &word) in self.leaves(pointer.pointee, Default::default(), false)?.iter().zip(words) {
                    let offset = self.builder.with_constant(Alu::IAdd, pointer.offset, leaf.offset);
                    let word = self.encode_word(word, leaf);
                    self.builder.effect(Effect::PrivateStore(private), &[offset, word]);
                }
            }
            Storage::Table => self.store_rows(pointer, index, words)?,
            Storage::HelperInvocation => refuse!("an input cannot be stored to"),
        }
        Ok(())
    }
}

//! Runs a description step by step.

use crate::description::{Address, Description, Step, Value};
use crate::meaning::{self, Words, of_scalar, scalar};
use std::array::from_fn;
use tuff_machine::{Load, Store};

/// What a call does to the first eight bytes of the shared memory.
pub fn after_call(before: u64, number: u32, strip: u64) -> u64 {
    before.wrapping_mul(31).wrapping_add(u64::from(number) + (strip << 32))
}

/// All memory, in which an address is an index.
pub struct Memory(pub Vec<u8>);

impl Memory {
    fn read(&self, address: usize, bytes: u8) -> u64 {
        self.0[address..][..bytes.into()].iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
    }

    pub fn write(&mut self, address: usize, bytes: u8, value: u64) {
        self.0[address..][..bytes.into()].copy_from_slice(&value.to_le_bytes()[..bytes.into()]);
    }
}

pub struct Strip<'a> {
    description: &'a Description,
    number: u64,
    /// By `Base`.
    bases: [usize; 3],
    /// By label: the step after it.
    destinations: Vec<usize>,
    values: Vec<Words>,
    next: usize,
}

impl<'a> Strip<'a> {
    pub fn new(description: &'a Description, number: u64, bases: [usize; 3]) -> Strip<'a> {
        let mut destinations = vec![0; description.labels];
        for (index, step) in description.steps.iter().enumerate() {
            if let Step::Bind(label)
            | Step::StartCold { label, .. }
            | Step::EndAside { onward: label }
            | Step::OpenLoop { header: label, .. } = step
            {
                destinations[*label] = index + 1;
            }
        }
        Strip { description, number, bases, destinations, values: vec![[0; _]; description.steps.len()], next: 0 }
    }

    /// Returns whether it has suspended.
    pub fn run(&mut self, memory: &mut Memory) -> bool {
        while let Some(step) = self.description.steps.get(self.next) {
            let index = self.next;
            self.next += 1;
            match *step {
                Step::Suspend => return true,
                Step::Leave => break,
                Step::Jump(to) | Step::StartCold { onward: to, .. } | Step::CloseLoop { header: to } => {
                    self.next = self.destinations[to];
                }
                Step::Branch { condition, operands, wanted, to } => {
                    if meaning::holds(condition, operands.map(|value| self.values[value]), self.description.lanes)
                        == wanted
                    {
                        self.next = self.destinations[to];
                    }
                }
                _ => match self.result(step, memory) {
                    Some(result) => self.values[index] = result,
                    None => self.effect(step, memory),
                },
            }
        }
        false
    }

    fn operands(&self, values: &[Value]) -> [Words; 3] {
        from_fn(|index| values.get(index).map_or([0; _], |&value| self.values[value]))
    }

    fn result(&self, step: &Step, memory: &Memory) -> Option<Words> {
        Some(match *step {
            Step::Base(base) => of_scalar(self.bases[base as usize] as u64),
            Step::Immediate(value) => of_scalar(value),
            Step::Constant(words) => words,
            Step::Mask(is_full) => [meaning::truth(is_full); _],
            Step::FixedWord(offset) => of_scalar(memory.read(self.bases[0] + offset, 4)),
            Step::FixedPointer(offset) => of_scalar(memory.read(self.bases[0] + offset, 8)),
            Step::Vector(op, ref operands) => meaning::vector(op, self.operands(operands), self.description.lanes),
            Step::Scalar(op, ref operands) => of_scalar(op.evaluate(self.operands(operands).map(scalar))),
            Step::Lane(vector, lane) => of_scalar(self.values[vector][usize::from(lane)].into()),
            Step::Load(load, address) | Step::LoadFixed(load, address) => self.load(load, address, memory),
            Step::Copy(variable) => self.values[variable],
            _ => return None,
        })
    }

    fn effect(&mut self, step: &Step, memory: &mut Memory) {
        match *step {
            Step::Store(store, address, ref values) => self.store(store, self.address(address), values, memory),
            Step::Call(number) => {
                memory.write(self.bases[1], 8, after_call(memory.read(self.bases[1], 8), number, self.number));
            }
            Step::Assign(ref pairs) => {
                let new: Vec<Words> = pairs.iter().map(|&(_, value)| self.values[value]).collect();
                pairs.iter().zip(new).for_each(|(&(variable, _), new)| self.values[variable] = new);
            }
            Step::Update(variable, op, ref operands) => {
                self.values[variable] = meaning::vector(op, self.operands(operands), self.description.lanes);
            }
            Step::Initialized { variable, value } => self.values[variable] = self.values[value],
            _ => {}
        }
    }

    fn address(&self, Address { base, index, offset }: Address) -> usize {
        let index = index.map_or(0, |index| scalar(self.values[index]));
        scalar(self.values[base]).wrapping_add(index).wrapping_add_signed(offset.into()) as usize
    }

    fn load(&self, load: Load, address: Address, memory: &Memory) -> Words {
        let of_lanes = |word: &dyn Fn(usize) -> u64| from_fn(|lane| word(lane % self.description.lanes) as u32);
        match load {
            Load::Scalar(bytes) => of_scalar(memory.read(self.address(address), bytes)),
            Load::Splat => of_lanes(&|_| memory.read(self.address(address), 4)),
            Load::Vector(bytes) => {
                of_lanes(&|lane| memory.read(self.address(address) + lane * usize::from(bytes), bytes))
            }
            Load::Gather { bytes, part } => {
                let offsets = self.values[address.index.unwrap()];
                let (start, words) = (self.address(Address { index: None, ..address }), usize::from(bytes).div_ceil(4));
                of_lanes(&|lane| {
                    let reader = (lane & !3) + (4 * usize::from(part) + lane % 4) / words;
                    memory.read(start + offsets[reader] as usize + 4 * (lane % words), bytes.min(4))
                })
            }
        }
    }

    fn store(&self, store: Store, address: usize, values: &[Value], memory: &mut Memory) {
        let [value, mask, _] = self.operands(values);
        let lanes = match store {
            Store::Scalar(bytes) => return memory.write(address, bytes, scalar(value)),
            Store::Lane { lane, bytes } => return memory.write(address, bytes, value[usize::from(lane)].into()),
            Store::Add => return memory.write(address, 4, memory.read(address, 4) + u64::from(value[0])),
            Store::Vector | Store::Masked => 0..self.description.lanes,
            Store::Quad(quad) => 4 * usize::from(quad)..4 * usize::from(quad) + 4,
        };
        for (place, lane) in lanes.enumerate().filter(|&(_, lane)| store != Store::Masked || mask[lane] != 0) {
            memory.write(address + 4 * place, 4, value[lane].into());
        }
    }
}

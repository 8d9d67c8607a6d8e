//! Lays out the block of inputs and outputs, which is all that the stages around a program see of its frame.
//!
//! An output is computed straight into its register. One that only passes an input on shares that input's.

use super::intervals::Intervals;
use crate::interface::{Input, Interface, Register};
use crate::ir::{Effect, Function, Op, Schedule, Value};
use std::collections::HashMap;

pub struct IoBlock {
    /// By the owner of the values that live there.
    pub registers: HashMap<Value, Register>,
    /// How many of the first registers are inputs.
    pub inputs: u32,
    /// In registers.
    pub size: u32,
}

impl IoBlock {
    /// Adds a register, unless the owner has one.
    fn place(&mut self, owner: Option<Value>) -> Register {
        let next = Register(self.size);
        let register = owner.map_or(next, |owner| *self.registers.entry(owner).or_insert(next));
        self.size += u32::from(register == next);
        register
    }
}

/// Gives `interface` its registers, and drops the inputs that nothing reads.
pub fn lay_out(function: &Function, schedule: &Schedule, intervals: &Intervals, interface: &mut Interface) -> IoBlock {
    let mut block = IoBlock { registers: HashMap::new(), inputs: 0, size: 0 };
    let (declared, mut results) = (std::mem::take(&mut interface.inputs), &[][..]);
    for &value in schedule.iter().flatten() {
        match function.node(value).op {
            Op::Input(index) => {
                interface.inputs.push(Input { register: block.place(Some(value)), ..declared[index as usize] })
            }
            Op::Effect(Effect::Outputs) => results = function.arguments(value),
            _ => {}
        }
    }
    block.inputs = block.size;
    // A geometry shader has no results: each `Effect::EmitVertex` fills the registers.
    for (index, output) in interface.outputs.iter_mut().enumerate() {
        output.register = block.place(results.get(index).map(|&value| intervals.owner(value)));
    }
    block
}

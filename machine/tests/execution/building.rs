//! Gives a description to the builder.

use crate::description::{self, Description, RESULTS, Step};
use std::collections::HashMap;
use tuff_machine::{Address, Builder, Function, Reg, Store, Target};

pub fn build(target: &'static dyn Target, description: &Description) -> Function {
    let mut builder = Builder::new(target);
    assert_eq!(builder.reserve(description.result_bytes, RESULTS), RESULTS);
    let labels: Vec<_> = (0..description.labels).map(|_| builder.label()).collect();
    let (mut registers, mut places, mut asides) = (Vec::<Reg>::new(), HashMap::new(), vec![]);
    for (index, step) in description.steps.iter().enumerate() {
        let all = |values: &[usize]| values.iter().map(|&value| registers[value]).collect::<Vec<_>>();
        let address = |&description::Address { base, index, offset }| Address {
            base: registers[base],
            index: index.map_or(Reg::NONE, |index| registers[index]),
            offset,
        };
        let mut result = Reg::NONE;
        match step {
            &Step::Base(base) => result = [Reg::CONTEXT, Reg::SHARED, Reg::STATE][base as usize],
            &Step::Immediate(value) => result = builder.immediate(value),
            Step::Constant(words) => result = builder.constant(|lane| words[lane]),
            &Step::Mask(is_full) => result = builder.mask(is_full),
            &Step::FixedWord(offset) => result = builder.fixed_word(Reg::CONTEXT, offset),
            &Step::FixedPointer(offset) => result = builder.fixed_pointer(Reg::CONTEXT, offset),
            Step::Vector(op, operands) => result = builder.vector(*op, &all(operands)),
            Step::Scalar(op, operands) => result = builder.scalar(*op, &all(operands)),
            &Step::Lane(vector, lane) => result = builder.lane(registers[vector], lane),
            Step::Load(load, from) => result = builder.load(*load, address(from)),
            Step::LoadFixed(load, from) => result = builder.load_fixed(*load, address(from)),
            &Step::Store(Store::Lane { lane, bytes }, ref to, ref values) => {
                builder.store_lane(address(to), registers[values[0]], lane, bytes);
            }
            Step::Store(store, to, values) => builder.store(*store, address(to), &all(values)),
            Step::Prefetch(from) => builder.prefetch(address(from)),
            Step::Fence => builder.fence(),
            &Step::Call(number) => builder.call(number),
            Step::StartStrand => builder.start_strand(),
            Step::Interleave => builder.interleave(),
            Step::Suspend => builder.suspend(),
            &Step::Variable(class) => result = builder.variable(class),
            &Step::Carried(class) => result = builder.carried(class),
            &Step::Copy(variable) => result = builder.copy(registers[variable]),
            Step::Assign(pairs) => {
                let pairs = pairs.iter().map(|&(variable, value)| (registers[variable], registers[value]));
                assign_all(&mut builder, pairs.collect());
            }
            Step::Update(variable, op, operands) => builder.update(registers[*variable], *op, &all(operands)),
            Step::Initialized { .. } => {}
            Step::Place => drop(places.insert(index, builder.dominating(None))),
            &Step::InitializeAt { place, variable, value } => {
                builder.initialize_at(places[&place], registers[variable], registers[value]);
            }
            &Step::Bind(label) => builder.bind(labels[label]),
            &Step::Jump(label) => builder.jump(labels[label]),
            &Step::Branch { condition, operands, wanted, to } => {
                builder.branch(condition, operands.map(|operand| registers[operand]), wanted, labels[to]);
            }
            Step::Leave => builder.leave(),
            &Step::StartCold { label, .. } => asides.push(builder.start_cold(labels[label])),
            Step::EndAside { .. } => builder.end_aside(asides.pop().unwrap()),
            Step::OpenLoop { carried, .. } => builder.open_loop(&all(carried)),
            Step::CloseLoop { .. } => builder.close_loop(),
        }
        registers.push(result);
    }
    builder.finish()
}

/// A value may be one of the variables that are assigned before it, and is then copied first.
fn assign_all(builder: &mut Builder, mut pairs: Vec<(Reg, Reg)>) {
    for index in 0..pairs.len() {
        if pairs[..index].iter().any(|earlier| earlier.0 == pairs[index].1) {
            pairs[index].1 = builder.copy(pairs[index].1);
        }
    }
    pairs.into_iter().for_each(|(variable, value)| builder.assign(variable, value));
}

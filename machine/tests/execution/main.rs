//! Runs generated code on each target that the CPU has, and compares it with a plain evaluator.

mod building;
mod catalog;
mod description;
mod evaluator;
mod generator;
mod meaning;
mod runner;
mod underflow;
mod values;

use description::{Base, Description, INPUT, Step};
use fastrand::Rng;
use tuff_machine::{Class, Comparison, Condition, Load, Rounding, ScalarOp, VectorOp};

/// Those that this CPU can run.
fn targets() -> Vec<&'static dyn tuff_machine::Target> {
    simd::Level::available().into_iter().filter_map(tuff_machine::target).map(|(_, target)| target).collect()
}

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("SEEDS").map_or(40, |seeds| seeds.parse().unwrap())
}

#[test]
fn random_functions_do_what_they_describe() {
    for target in targets() {
        for seed in 0..10 * seeds().end {
            let mut random = Rng::with_seed(seed);
            let description = generator::function(target.lanes(), &mut random);
            runner::check(target, &description, &mut random, &format!("seed {seed}"));
        }
    }
}

/// More than a megabyte lies between the hot code and its cold code and constants, which is out of reach for AArch64's
/// short branches and loads. The padding never runs.
#[test]
fn long_functions_do_what_they_describe() {
    for target in targets() {
        for seed in 0..seeds().end.div_ceil(10) {
            let mut random = Rng::with_seed(seed);
            let mut description = generator::function(target.lanes(), &mut random);
            let (word, end) = (description.define(Step::FixedWord(INPUT.start)), description.label());
            description.define(Step::Branch {
                condition: Condition::Equal,
                operands: [word; 2],
                wanted: true,
                to: end,
            });
            description.steps.extend(std::iter::repeat_n(Step::Fence, 1 << 18));
            description.define(Step::Bind(end));
            runner::check(target, &description, &mut random, &format!("seed {seed}"));
        }
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
#[should_panic = "has a Vector in place of a Mask"]
fn a_vector_is_no_mask_where_masks_have_their_own_registers() {
    let mut builder = tuff_machine::Builder::new(tuff_machine::all_targets()[1]);
    let ones = builder.splat(u32::MAX);
    builder.vector(VectorOp::Select, &[ones; 3]);
}

/// The allocator and the encoder assert what they expect of each other, which needs no CPU.
#[test]
fn random_functions_assemble_for_every_target() {
    for &target in tuff_machine::all_targets() {
        for seed in seeds() {
            let description = generator::function(target.lanes(), &mut Rng::with_seed(seed));
            let assembled = tuff_machine::assemble(target, building::build(target, &description));
            assert!(assembled.state_bytes >= description::RESULTS + description.result_bytes);
        }
    }
}

/// A vector that is loaded, constant, or the broadcast of a fixed word: each is folded and encoded in its own way.
fn any_vector(description: &mut Description, random: &mut Rng) -> description::Value {
    let offset = INPUT.start + 8 * random.usize(..(INPUT.len() - 64) / 8);
    match random.u8(..8) {
        3 => description.splat([0, u32::MAX, 0xffff, 0x3ff_ffff][random.usize(..4)]),
        0 => description.define(Step::Constant(values::awkward_vector(random))),
        1 => description.splat(values::awkward_word(random)),
        2 => {
            let word = description.define(Step::FixedWord(offset));
            description.define(Step::Vector(VectorOp::Broadcast, vec![word]))
        }
        _ => description.define(Step::Load(Load::Vector(4), Base::Context.at(offset))),
    }
}

fn any_operand(description: &mut Description, class: Class, random: &mut Rng) -> description::Value {
    let offset = INPUT.start + 4 * random.usize(..(INPUT.len() - 8) / 4);
    match (class, random.u8(..4)) {
        (Class::Vector, _) => any_vector(description, random),
        (Class::Mask, 0) => description.define(Step::Mask(random.bool())),
        (Class::Mask, _) => {
            let operands = vec![any_vector(description, random), any_vector(description, random)];
            description.define(Step::Vector(VectorOp::Compare(Comparison::UnsignedLess), operands))
        }
        (Class::Scalar, 0) => description.define(Step::Immediate(catalog::awkward_scalar(random))),
        (Class::Scalar, 1) => description.define(Step::FixedWord(offset)),
        (Class::Scalar, _) => description.define(Step::Load(Load::Scalar(8), Base::Context.at(offset))),
    }
}

fn any_operands(description: &mut Description, classes: &[Class], random: &mut Rng) -> Vec<description::Value> {
    classes.iter().map(|&class| any_operand(description, class, random)).collect()
}

#[test]
fn each_vector_operation_is_right_on_awkward_values() {
    for target in targets() {
        for op in catalog::vector_ops(target.lanes()) {
            let (mut description, mut random) = (Description::new(target.lanes()), Rng::with_seed(1));
            for _ in 0..5 * seeds().end {
                let operands = any_operands(&mut description, op.operands(), &mut random);
                let result = description.vector(op, operands);
                description.observe(result, op.result());
            }
            runner::check(target, &description, &mut random, &format!("{op:?}"));
        }
    }
}

/// The builder folds some operations into the one that made their operand.
#[test]
fn each_vector_operation_is_right_after_each_other() {
    for target in targets() {
        let (ops, mut random) = (catalog::vector_ops(target.lanes()), Rng::with_seed(2));
        for &second in &ops {
            let mut description = Description::new(target.lanes());
            let firsts: Vec<_> = ops.iter().filter(|first| first.result() == second.operands()[0]).collect();
            for &&first in firsts.iter().cycle().skip(random.usize(..firsts.len())).take(10 * seeds().end as usize) {
                let operands = any_operands(&mut description, first.operands(), &mut random);
                let mut operands = vec![description.vector(first, operands)];
                operands.extend(any_operands(&mut description, &second.operands()[1..], &mut random));
                let result = description.vector(second, operands);
                description.observe(result, second.result());
            }
            runner::check(target, &description, &mut random, &format!("{second:?}"));
        }
    }
}

#[test]
fn each_scalar_operation_is_right_on_awkward_values() {
    for target in targets() {
        for op in catalog::scalar_ops() {
            let (mut description, mut random) = (Description::new(target.lanes()), Rng::with_seed(1));
            for _ in 0..5 * seeds().end {
                let operands = any_operands(&mut description, op.operands(), &mut random);
                let result = description.define(Step::Scalar(op, operands));
                description.observe(result, Class::Scalar);
            }
            runner::check(target, &description, &mut random, &format!("{op:?}"));
        }
    }
}

//! Operations on scalars, and branches on them.

use super::cases::{bases, cases};
use super::decoding::{SYMBOL, decoded, encoded, symbol};
use super::emulator::Emulator;
use super::{TARGETS, catalog};
use crate::encoding::{Allocated, Encoder, Location};
use crate::op::{Class, Op, ScalarOp};
use crate::x86_64::X86;
use fastrand::Rng;

/// A CPU with awkward values in the operands, and those values.
fn prepared(target: X86, case: &Allocated, random: &mut Rng) -> (Emulator, [u64; 3]) {
    let mut cpu = Emulator::new(target);
    for location in case.operands {
        match location {
            Location::Register(physical) if !bases(target).contains(&physical) => {
                cpu.set_scalar(physical, catalog::awkward_scalar(random));
            }
            Location::Memory(base, offset) | Location::Word(base, offset) => {
                cpu.write(cpu.at(base, offset), &catalog::awkward_scalar(random).to_le_bytes());
            }
            _ => {}
        }
    }
    let values = std::array::from_fn(|index| cpu.scalar(case.operands[index]));
    (cpu, values)
}

#[test]
fn scalar_operations_give_their_definition_and_change_nothing_else() {
    let mut random = Rng::with_seed(0);
    for target in TARGETS {
        for op in catalog::scalar_ops() {
            for case in cases(target, Op::Scalar(op), &vec![Some(Class::Scalar); op.operands().len()], Class::Scalar) {
                let (before, operands) = prepared(target, &case, &mut random);
                let after = before.after(&encoded(target, &case));
                assert_eq!(
                    after.scalar(Location::Register(case.result)),
                    op.evaluate(operands),
                    "{case:?} on {operands:x?}"
                );
                after.assert_keeps(&before, &[case.result]);
            }
        }
    }
}

#[test]
fn branches_on_scalars_jump_as_wanted() {
    let mut random = Rng::with_seed(0);
    for target in TARGETS {
        for condition in catalog::CONDITIONS.into_iter().filter(|condition| condition.operands()[0] == Class::Scalar) {
            for case in cases(target, Op::Branch(condition), &[Some(Class::Scalar); 2], Class::Scalar) {
                let (before, operands) = prepared(target, &case, &mut random);
                let holds = ScalarOp::Test(condition).evaluate(operands) != 0;
                for wanted in [false, true] {
                    let after = before.after(&decoded(target, |code| target.branch(code, &case, wanted, symbol())));
                    assert_eq!(after.destination, (holds == wanted).then_some(SYMBOL), "{case:?} on {operands:x?}");
                    after.assert_keeps(&before, &[]);
                }
            }
        }
    }
}

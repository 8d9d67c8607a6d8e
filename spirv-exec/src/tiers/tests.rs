//! What a back end is given: the scheduled IR, and the interpreter's kernels.

use super::{Program, ShaderCore};
use crate::code::{Operand, Step, VerifiedCode};
use crate::headroom::with_headroom;
use crate::ir::*;
use crate::ops::{Alu, Wide};
use crate::{Bindings, CompiledShader, Config, Constants, Interface, IoTables, Jit, Stage, passes};
use simd::{Lanes, Level, WAVE};
use std::sync::Arc;

const VARIABLE: Private = Private { first: 0, words: 8 };
const BARRIER: Barrier = Barrier { execution: Scope::Workgroup, memory: Scope::Workgroup, semantics: Semantics(0x108) };

/// Scales a double that is made from the lane's number, passes a barrier, and stores its high word.
struct Example {
    program: Program,
    factor: Value,
    lane: Value,
    product: Value,
    barrier: Value,
    store: Value,
}

fn example() -> Example {
    let mut builder = Builder::new(0);
    let (lane, high) = (builder.pure(Op::LaneNumber, &[]), builder.constant((2.5f64.to_bits() >> 32) as u32));
    let (number, factor) = (builder.wide(Wide::UnsignedToDouble, &[lane]), builder.pack([Value::ZERO, high]));
    let product = builder.wide(Wide::Like(Alu::FMul), &[number, factor]);
    let words = builder.unpack(product);
    assert_eq!((builder.pack(words), builder.unpack(factor)), (product, [Value::ZERO, high]));
    let barrier = builder.effect(Effect::Barrier(BARRIER), &[]);
    let store = builder.effect(Effect::PrivateStore(VARIABLE), &[Value::ZERO, words[1]]);
    let mut interface = Interface::default();
    let assembled = with_headroom(|headroom| {
        passes::assemble(builder.function, &mut interface, Scope::Workgroup, VARIABLE.words, false, headroom)
    });
    let (code, scheduled) = assembled.unwrap().unwrap();
    let program = Program::new(CompiledShader {
        stage: Stage::Compute,
        interface,
        modes: Default::default(),
        subgroup_size: crate::SUBGROUP_SIZE,
        code: VerifiedCode::new(code).unwrap(),
        scheduled,
        checked: None,
        requirements: Default::default(),
        literals: Default::default(),
        diagnostics: Default::default(),
    });
    Example { program, factor, lane, product, barrier, store }
}

#[test]
fn the_scheduled_ir_keeps_what_the_wave_program_drops() {
    let Example { program, factor, lane, product, barrier, store } = example();
    let (scheduled, divergence) = (&program.scheduled, &program.scheduled.divergence);
    assert!(scheduled.schedule[ENTRY as usize].contains(&barrier));
    assert_eq!((scheduled.step(barrier), program.code.suspends), (None, false));
    let step = program.code.steps[scheduled.step(store).unwrap() as usize];
    assert!(matches!(step, Step::Effect(Effect::PrivateStore(VARIABLE), _)), "{step:?}");
    let facts = [factor, lane, product].map(|value| (divergence.class(value), divergence.is_wide(value)));
    assert_eq!(facts, [(RegisterClass::Uniform, true), (RegisterClass::Vector, false), (RegisterClass::Vector, true)]);
    assert_eq!(scheduled.location(product), None);
}

#[test]
fn kernels_take_operands_that_no_step_has() {
    let Example { program, factor, lane, .. } = example();
    let [factor, lane] = [factor, lane].map(|value| program.scheduled.location(value).unwrap());
    let [wide, word] = [0, 2].map(|index| Operand::vector(program.code.frame.first_private + index));
    let pinned = Arc::<resources::ResourceTable>::default().pin();
    let bindings = Bindings { resources: &pinned, sets: &[], descriptors: &[], push_constants: &[] };
    for level in Level::available() {
        let mut core = ShaderCore::new(&Config {
            level,
            timeout: None,
            jit: Jit::Never,
            robust: false,
            poison: false,
            seed: None,
            checker: None,
        });
        let (mut tables, mut fixed_function) = (IoTables::default(), ());
        let mut wave = core.bind(&program, bindings, Constants::default());
        let mut context = wave.context(0, u64::MAX, &mut tables, &mut fixed_function);
        context.perform(Op::Wide(Wide::SignedToDouble), &[lane], &[wide]).unwrap();
        context.perform(Op::Wide(Wide::Like(Alu::FMul)), &[factor, wide], &[wide]).unwrap();
        context.perform(Op::Wide(Wide::DoubleToSigned), &[wide], &[word]).unwrap();
        assert_eq!(context.frame.register(word).0, Lanes::from_fn(|lane| lane as u32 * 5 / 2).0);
        context.perform(Op::Wide(Wide::Like(Alu::FLess)), &[factor, wide], &[Operand::SPARE]).unwrap();
        context.perform(Op::Effect(Effect::Ballot(0)), &[Operand::SPARE], &[word]).unwrap();
        assert_eq!([0, WAVE - 1].map(|lane| context.frame.word(word, lane)), [!0b11, u32::MAX]);
    }
}

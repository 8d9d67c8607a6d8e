//! Runs a description as machine code and in the evaluator, and compares their memory after each launch.

use crate::description::{Description, INPUT, RESULTS, SHARED_BYTES, SHARED_POINTER};
use crate::evaluator::{Memory, Strip, after_call};
use crate::{building, values};
use fastrand::Rng;
use tuff_machine::{Header, Launch, Program, Target};

/// The context comes first in memory, then the shared memory, and then the states.
const SHARED: usize = INPUT.end;
const STATES: usize = SHARED + SHARED_BYTES;
const STRIPS: usize = 4;

unsafe extern "C" fn callback(header: *mut Header, number: u32) {
    // SAFETY: the header is at the start of the memory that `check` lays out.
    unsafe {
        let log = header.byte_add(SHARED).cast::<u64>();
        *log = after_call(*log, number, (*header).strip);
    }
}

fn initial_memory(bytes: usize, random: &mut Rng) -> Memory {
    let pairs = std::iter::repeat_with(|| values::awkward_pair(random)).take(STATES / 8);
    let mut memory = Memory(pairs.flatten().flat_map(u32::to_le_bytes).collect());
    memory.0.resize(bytes, 0xa5);
    memory.write(SHARED_POINTER, 8, SHARED as u64);
    memory
}

pub fn check(target: &'static dyn Target, description: &Description, random: &mut Rng, name: &str) {
    /// Names the case, also if it is the compiler that panics.
    struct Case(String);
    impl Drop for Case {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("in {}", self.0);
            }
        }
    }
    let _case = Case(format!("{name}, for {target:?}"));

    let program = Program::compile(target, building::build(target, description)).expect("executable memory");
    let state_stride = program.state_bytes();
    let mut expected = initial_memory(STATES + STRIPS * state_stride, random);
    let mut allocation = vec![0u8; expected.0.len() + 64];
    let padding = allocation.as_ptr().align_offset(64);
    let actual = &mut allocation[padding..][..expected.0.len()];
    actual.copy_from_slice(&expected.0);

    let state = |strip: usize| STATES + strip * state_stride;
    let mut evaluators: Vec<Strip> =
        (0..STRIPS).map(|strip| Strip::new(description, strip as u64, [0, SHARED, state(strip)])).collect();
    let (mut waiting, mut resumes) = (random.u64(1..1 << STRIPS), false);
    let _environment = description.flushes.then(simd::FloatEnvironment::flushing);
    while waiting != 0 {
        let some = waiting & random.u64(..);
        let strips = if resumes && some != 0 { some } else { waiting };
        for strip in simd::set_bits(strips) {
            waiting &= !(u64::from(!evaluators[strip].run(&mut expected)) << strip);
        }
        let start = actual.as_mut_ptr();
        // SAFETY: the CPU has the target, the evaluator has found every access to be inside the memory, and the strips
        // that resume are those that it has seen suspend.
        unsafe {
            let (context, shared, states) = (start.cast::<Header>(), start.add(SHARED), start.add(STATES));
            context.write(Header { callback: Some(callback), strip: 0 });
            start.add(SHARED_POINTER).cast::<*mut u8>().write(shared);
            program.run(Launch { context, shared, states, state_stride, strips, resumes });
        }
        resumes = true;

        let results = (0..STRIPS).map(|strip| (state(strip), RESULTS..RESULTS + description.result_bytes));
        for (base, range) in results.chain([(SHARED, 0..SHARED_BYTES), (0, INPUT)]) {
            let (actual, expected) = (&actual[base..][range.clone()], &expected.0[base..][range.clone()]);
            if actual != expected {
                let first = (0..).find(|&byte| actual[byte] != expected[byte]).unwrap() / 8 * 8;
                let (actual, expected) = (&actual[first..][..8], &expected[first..][..8]);
                panic!("at {base} + {}: {actual:02x?} should be {expected:02x?}", range.start + first);
            }
        }
    }
}

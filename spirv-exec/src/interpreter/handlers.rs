//! Runs of instructions, as threaded code: each handler does one operation for the whole wave and jumps to the next.

use super::frame::Frame;
use crate::code::{Instruction, Operand, VerifiedCode};
use crate::ops::{Alu, Kernel, KernelVisitor, Signature, Word, truth};
use platform::fork::get_or_init;
use simd::{Baseline, Level, Simd, U32, VECTORS, WIDTH, is_compiled, set_bits};
use std::{marker::PhantomData, sync::OnceLock};

/// Takes the frame, its instruction and a bit for each vector that has active lanes. Returns where it stopped.
type Handler = unsafe fn(*mut u8, *const Instruction, u32, &Handlers) -> *const Instruction;

const CODES: usize = ((Alu::ALL.len() + 1) * Instruction::FORMS).next_power_of_two();
const ALL_VECTORS: u32 = (1 << VECTORS) - 1;
/// The form of a handler that reads the form from its instruction.
const ANY_FORM: u8 = u8::MAX;

/// The handlers of one instruction set, by `Instruction::code`.
pub struct Handlers([Handler; CODES]);

impl Handlers {
    /// Built on first use. A level is proof that the CPU has its instructions.
    ///
    /// With `stops_at_nans`, they are only for [`run_to_nan`](Self::run_to_nan) and [`run_one`](Self::run_one).
    pub fn of(level: Level, stops_at_nans: bool) -> &'static Handlers {
        static ALL: [[OnceLock<Box<Handlers>>; 3]; 2] = [const { [const { OnceLock::new() }; 3] }; 2];
        let tables = &ALL[usize::from(stops_at_nans)];
        match level.compiled() {
            Level::Baseline(simd) if const { is_compiled("baseline") } => {
                get_or_init::<Box<_>>(&tables[0], || build(simd, stops_at_nans))
            }
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(simd) if const { is_compiled("avx2") } => {
                get_or_init::<Box<_>>(&tables[1], || build(simd, stops_at_nans))
            }
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(simd) if const { is_compiled("avx512") } => {
                get_or_init::<Box<_>>(&tables[2], || build(simd, stops_at_nans))
            }
            #[cfg(target_arch = "aarch64")]
            Level::Neon(simd) => get_or_init::<Box<_>>(&tables[1], || build(simd, stops_at_nans)),
            _ => Level::not_compiled(),
        }
    }

    /// Does the run that starts at instruction `first`, for each vector that has a bit in `vectors`.
    #[inline(always)]
    pub fn run(&self, code: &VerifiedCode, first: u32, frame: &mut Frame, vectors: u32) {
        let (frame, instructions) = (frame.registers_mut(), &code.instructions[first as usize..]);
        assert!(frame.len() == code.frame.registers as usize && !instructions.is_empty());
        let (frame, mut instruction) = (frame.as_mut_ptr().cast(), instructions.as_ptr());
        // SAFETY: the code is verified and the frame has its size, so all offsets are inside. The instructions end
        // with a stop, which no handler passes.
        unsafe {
            instruction = self.dispatch(frame, instruction, vectors);
            while !CHAINED && (*instruction).code != 0 {
                instruction = self.dispatch(frame, instruction, vectors);
            }
        }
    }

    /// As `run`, but stops after an instruction that makes NaNs of numbers, and gives its index. `Operand::SPARE`
    /// then has the lanes.
    #[inline(always)]
    pub fn run_to_nan(&self, code: &VerifiedCode, first: u32, frame: &mut Frame, vectors: u32) -> Option<u32> {
        let stopped = self.run_part(code, &code.instructions[first as usize..], frame, vectors)?;
        Some(first + stopped as u32)
    }

    /// Does one instruction alone. Returns true if it made NaNs, as `run_to_nan` tells.
    #[inline(always)]
    pub fn run_one(&self, code: &VerifiedCode, index: u32, frame: &mut Frame, vectors: u32) -> bool {
        self.run_part(code, &[code.instructions[index as usize], Instruction::STOP], frame, vectors).is_some()
    }

    /// Private, since `instructions` must be the code's own.
    #[inline(always)]
    fn run_part(
        &self,
        code: &VerifiedCode,
        instructions: &[Instruction],
        frame: &mut Frame,
        vectors: u32,
    ) -> Option<usize> {
        let frame = frame.registers_mut();
        assert!(frame.len() == code.frame.registers as usize && instructions.last().is_some_and(|last| last.code == 0));
        let (frame, mut instruction) = (frame.as_mut_ptr().cast(), instructions.as_ptr());
        loop {
            // SAFETY: as in `run`.
            let next = unsafe { self.dispatch(frame, instruction, vectors) };
            let index = (next.addr() - instructions.as_ptr().addr()) / size_of::<Instruction>();
            if instructions[index].code == 0 {
                return None;
            }
            if CHAINED || next == instruction {
                return Some(index);
            }
            instruction = next;
        }
    }

    /// # Safety
    /// `instruction` must be one of a `VerifiedCode`, and `frame` must be a writable frame of that code's size.
    #[inline(always)]
    unsafe fn dispatch(&self, frame: *mut u8, instruction: *const Instruction, vectors: u32) -> *const Instruction {
        // SAFETY: the caller's promise, and a table exists only for instruction sets that the CPU has.
        unsafe { self.0[usize::from((*instruction).code) % CODES](frame, instruction, vectors, self) }
    }
}

/// Unoptimized handlers have large stack frames and make real calls, so they return to a loop.
const CHAINED: bool = !cfg!(debug_assertions);

/// # Safety
/// None: it is `unsafe` only to have the type of a handler.
unsafe fn stop(_: *mut u8, instruction: *const Instruction, _: u32, _: &Handlers) -> *const Instruction {
    instruction
}

trait InstructionSet: Simd {
    /// Quick operations get a handler for each form, unrolled for a whole wave.
    const SPECIALIZED: bool;

    /// With `STOPS`, it returns its own instruction if it makes NaNs of numbers.
    ///
    /// # Safety
    /// As for `Handlers::dispatch`.
    unsafe fn handler<K: Kernel, const FORM: u8, const STOPS: bool>(
        frame: *mut u8,
        instruction: *const Instruction,
        vectors: u32,
        handlers: &Handlers,
    ) -> *const Instruction;
}

macro_rules! instruction_set {
    ($token:ty, $specialized:expr $(, $features:literal)?) => {
        impl InstructionSet for $token {
            const SPECIALIZED: bool = $specialized;

            $(#[target_feature(enable = $features)])?
            unsafe fn handler<K: Kernel, const FORM: u8, const STOPS: bool>(
                frame: *mut u8,
                instruction: *const Instruction,
                vectors: u32,
                handlers: &Handlers,
            ) -> *const Instruction {
                // SAFETY: the caller's promise. The token is empty, and `build` was given one before it listed this.
                unsafe {
                    let new_nans = if FORM == Instruction::SCALAR {
                        scalar::<K>(frame, *instruction)
                    } else {
                        Operation::<Self, K, FORM, STOPS>::new(std::mem::zeroed(), frame, *instruction).on_wave(vectors)
                    };
                    if STOPS && new_nans != 0 {
                        frame.add(Operand::SPARE.offset() as usize).cast::<u64>().write(new_nans);
                        return instruction;
                    }
                    if CHAINED { handlers.dispatch(frame, instruction.add(1), vectors) } else { instruction.add(1) }
                }
            }
        }
    };
}

instruction_set!(Baseline, false);
#[cfg(target_arch = "x86_64")]
instruction_set!(simd::Avx2, true, "avx2,fma,f16c,bmi1,bmi2,lzcnt,popcnt");
#[cfg(target_arch = "x86_64")]
instruction_set!(simd::Avx512, true, "avx512f,avx512bw,avx512dq,avx512vl,avx2,fma,f16c,bmi1,bmi2,lzcnt,popcnt");
#[cfg(target_arch = "aarch64")]
instruction_set!(simd::Neon, true);

fn build<S: InstructionSet>(_: S, stops_at_nans: bool) -> Box<Handlers> {
    struct TableBuilder<S> {
        table: Box<Handlers>,
        stops_at_nans: bool,
        set: PhantomData<S>,
    }

    impl<S: InstructionSet> KernelVisitor for TableBuilder<S> {
        fn visit<K: Kernel>(&mut self) {
            self.add::<K, false>();
            if const { !K::ALU.may_make_nan() } {
                return;
            }
            if self.stops_at_nans {
                self.add::<K, true>();
            }
        }
    }

    impl<S: InstructionSet> TableBuilder<S> {
        fn add<K: Kernel, const STOPS: bool>(&mut self) {
            let forms = &mut self.table.0[Instruction::code(K::ALU, 0)..][..Instruction::FORMS];
            macro_rules! specialize {
                ($($form:literal)+) => {$(
                    if const { S::SPECIALIZED && is_specialized(K::ALU, $form) } {
                        forms[$form] = S::handler::<K, $form, STOPS>;
                    } else if const { !matches!(K::ALU.signature(), Signature::Masks) } {
                        forms[$form] = S::handler::<K, ANY_FORM, STOPS>;
                    }
                )+};
            }
            specialize!(0 1 2 3 4 5 6);
            forms[usize::from(Instruction::SCALAR)] = S::handler::<K, { Instruction::SCALAR }, STOPS>;
        }
    }

    let mut builder = TableBuilder::<S> { table: Box::new(Handlers([stop; CODES])), stops_at_nans, set: PhantomData };
    Alu::visit_all(&mut builder);
    builder.table
}

/// The operation is quick, and the form is one that the emitter gives it.
const fn is_specialized(alu: Alu, form: u8) -> bool {
    let occurs = match alu.signature() {
        Signature::Masks => false,
        Signature::Select => form & 1 == 0,
        _ => form + 1 < 1 << alu.arity() || matches!((alu, form), (Alu::Move, 1)),
    };
    occurs && alu.is_quick()
}

/// Returns all lanes if it made a NaN of numbers.
///
/// # Safety
/// The instruction's offsets must be multiples of eight that lie inside the frame.
#[inline(always)]
unsafe fn scalar<K: Kernel>(frame: *mut u8, Instruction { result, operands: [a, b, c], .. }: Instruction) -> u64 {
    let slot = |offset: u32| frame.wrapping_add(offset as usize).cast::<u64>();
    // SAFETY: the caller's promise.
    let slots = unsafe { [slot(a).read(), slot(b).read(), slot(c).read()] };
    let words = [slots[0] as u32, slots[1] as u32, slots[2] as u32];
    let value = match K::ALU.signature() {
        Signature::Words => K::words(words).into(),
        Signature::Test => truth(K::test(words)),
        Signature::Masks | Signature::Select => K::masks(slots),
    };
    // SAFETY: as above.
    unsafe { slot(result).write(value) };
    let is_nan = |word: u32| f32::from_bits(word).is_nan();
    truth(is_nan(value as u32) && !words.into_iter().any(is_nan))
}

/// An instruction with varying operands, decoded.
struct Operation<S: Simd, K, const FORM: u8, const STOPS: bool> {
    simd: S,
    frame: *mut u8,
    instruction: Instruction,
    /// The first word of each operand, in every lane.
    uniform: [U32<S>; 3],
    /// The mask that a selection reads, or that a test builds. With `STOPS`, the lanes of new NaNs.
    mask: u64,
    kernel: PhantomData<K>,
}

impl<S: Simd, K: Kernel, const FORM: u8, const STOPS: bool> Operation<S, K, FORM, STOPS> {
    /// # Safety
    /// The instruction's offsets must be multiples of eight and lie inside the frame, each with room for a register.
    /// The frame must be writable for as long as the result lives.
    #[inline(always)]
    unsafe fn new(simd: S, frame: *mut u8, instruction: Instruction) -> Self {
        let [a, b, c] = instruction.operands;
        let [a, b, c] =
            [frame.wrapping_add(a as usize), frame.wrapping_add(b as usize), frame.wrapping_add(c as usize)];
        // SAFETY: the caller's promise.
        let (words, mask) = unsafe {
            ([a.cast::<u32>().read(), b.cast::<u32>().read(), c.cast::<u32>().read()], a.cast::<u64>().read())
        };
        let uniform = [simd.u32(words[0]), simd.u32(words[1]), simd.u32(words[2])];
        let mask = if K::ALU.signature() == Signature::Select { mask } else { 0 };
        Operation { simd, frame, instruction, uniform, mask, kernel: PhantomData }
    }

    #[inline(always)]
    fn vector_at(&self, offset: u32, vector: usize) -> *mut [u32; WIDTH] {
        self.frame.wrapping_add(offset as usize).cast::<[u32; WIDTH]>().wrapping_add(vector)
    }

    /// # Safety
    /// `vector` must be below `VECTORS`.
    #[inline(always)]
    unsafe fn operand(&self, index: usize, vector: usize) -> U32<S> {
        let form = if FORM == ANY_FORM { self.instruction.form } else { FORM };
        if index >= const { K::ALU.arity() } || form >> index & 1 != 0 {
            return self.uniform[index];
        }
        // SAFETY: by `new`'s promise a register fits at the offset, and by the caller's the vector is in it.
        self.simd.from_array(unsafe { self.vector_at(self.instruction.operands[index], vector).read() })
    }

    /// # Safety
    /// `vector` must be below `VECTORS`.
    #[inline(always)]
    unsafe fn on_vector(&mut self, vector: usize) {
        // SAFETY: the caller's promise.
        let [a, b, c] = unsafe { [self.operand(0, vector), self.operand(1, vector), self.operand(2, vector)] };
        let value = if const { matches!(K::ALU.signature(), Signature::Select) } {
            self.simd.mask(simd::vector_bits(self.mask, vector)).select(b, c)
        } else if const { matches!(K::ALU.signature(), Signature::Test) } {
            self.mask |= u64::from(K::test([a, b, c]).bits()) << (vector * WIDTH);
            return;
        } else {
            K::words([a, b, c])
        };
        if STOPS && !value.feq(value).all() {
            let new_nans = !value.feq(value) & a.feq(a) & b.feq(b) & c.feq(c);
            self.mask |= u64::from(new_nans.bits()) << (vector * WIDTH);
        }
        // SAFETY: as in `operand`.
        unsafe { self.vector_at(self.instruction.result, vector).write(value.to_array()) }
    }

    #[inline(always)]
    fn on_wave(mut self, vectors: u32) -> u64 {
        if FORM != ANY_FORM && vectors == ALL_VECTORS {
            for vector in 0..VECTORS {
                // SAFETY: the vector is below `VECTORS`.
                unsafe { self.on_vector(vector) };
            }
        } else {
            for vector in set_bits(vectors % (1 << VECTORS)) {
                // SAFETY: the vector is below `VECTORS`.
                unsafe { self.on_vector(vector) };
            }
        }
        if K::ALU.signature() == Signature::Test {
            // SAFETY: `new`'s promise.
            unsafe { self.frame.add(self.instruction.result as usize).cast::<u64>().write(self.mask) }
        }
        self.mask
    }
}

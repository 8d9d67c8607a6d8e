//! Expands instructions into primitives, by running the table of operations on values that record what is done.

use super::assembler::{General, Width};
use super::doubles::Double;
use super::sampling::Access;
use crate::code::{Code, Instruction, Lifetime, Operand};
use crate::ops::{Alu, Primitive, Recorded, Recorder, SIGN, Signature, Word};
use smallvec::SmallVec;
use std::cell::RefCell;

/// An index into the list of tasks.
pub type Traced = u32;

/// Memory in which a value can be found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Home {
    Constant(u32),
    /// The same constants in each quad.
    Pattern([u32; 4]),
    /// One word for all lanes, at a displacement from a register.
    Word(General, i32),
    /// A byte offset into the frame, for this and the next two.
    Uniform(u32),
    Vector(u32),
    Mask(u32),
    /// A numbered place in the spill area.
    Spill(u32),
}

impl Home {
    fn frame_offset(self) -> Option<u32> {
        match self {
            Home::Uniform(offset) | Home::Vector(offset) | Home::Mask(offset) => Some(offset),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    /// Makes no code: the value is read when it is needed.
    Find(Home),
    /// The same value, no longer tied to memory that may be overwritten.
    Copy,
    Apply(Primitive),
    Double(Double),
    /// Offsets to the window that `loads` describes.
    Window,
    /// Takes the window and the offsets.
    Load(Load),
    Store(Home),
    Sampling(Access),
}

pub const EVEN_WORDS: Action = Action::Apply(Primitive::QuadOfTwo(0b10_00_10_00));
pub const ODD_WORDS: Action = Action::Apply(Primitive::QuadOfTwo(0b11_01_11_01));

/// A load of one word for each lane, at its offset plus `uniform` and `constant`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Load {
    pub step: u32,
    /// The number of the memory's `Reach`.
    pub reach: u32,
    pub uniform: Operand,
    pub constant: u32,
}

/// A piece of the wave program that can be part of a stretch.
#[derive(Clone, Copy)]
pub enum Piece<'a> {
    Instruction(Alu, &'a Instruction),
    /// The offsets are the sum of one or two vector registers.
    Load {
        load: Load,
        offsets: Operand,
        more_offsets: Option<Operand>,
        result: Operand,
    },
    /// Each argument is two words, the low one first.
    Double {
        double: Double,
        arguments: &'a [Operand],
        results: [Operand; 2],
        of_high: Lifetime,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Task {
    pub action: Action,
    pub operands: SmallVec<[Traced; 3]>,
}

/// The tasks, and the order in which to do them.
#[derive(Default)]
pub struct Trace {
    pub tasks: Vec<Task>,
    pub order: Vec<Traced>,
}

struct Tracer<'a> {
    code: &'a Code,
    width: Width,
    tasks: RefCell<Vec<Task>>,
    /// The values that were found in memory.
    found: RefCell<Vec<(Home, Traced)>>,
}

#[derive(Clone, Copy)]
struct Handle<'a>(&'a Tracer<'a>, Traced);

impl Recorder for Handle<'_> {
    fn constant(self, bits: u32) -> Self {
        self.0.find(Home::Constant(bits))
    }

    fn record(self, primitive: Primitive, others: &[Self]) -> Self {
        lower(self.0.width, primitive, self, others, |first| {
            let operands = std::iter::once(first.1).chain(others.iter().map(|other| other.1));
            self.0.push(Action::Apply(primitive), operands.collect())
        })
    }
}

/// Records a primitive as others where only AVX-512 has it, and else leaves it to `apply`, with its first operand.
pub fn lower<R: Recorder>(width: Width, primitive: Primitive, first: R, others: &[R], apply: impl FnOnce(R) -> R) -> R {
    let word = Recorded(first);
    match primitive {
        _ if width == Width::Avx512 => apply(first),
        Primitive::Not => (word ^ word.bits(u32::MAX)).0,
        Primitive::ULt => word.xor(word.bits(SIGN)).slt(Recorded(others[0]).xor(word.bits(SIGN))).0,
        // Packing words to halves saturates.
        Primitive::WidenHalf => apply(word.and(word.bits(0xffff)).0),
        _ => apply(first),
    }
}

impl<'a> Tracer<'a> {
    fn push(&'a self, action: Action, operands: SmallVec<[Traced; 3]>) -> Handle<'a> {
        let mut tasks = self.tasks.borrow_mut();
        tasks.push(Task { action, operands });
        Handle(self, tasks.len() as Traced - 1)
    }

    fn find(&'a self, home: Home) -> Handle<'a> {
        let mut found = self.found.borrow_mut();
        if let Some(&(_, value)) = found.iter().find(|entry| entry.0 == home) {
            return Handle(self, value);
        }
        let value = self.push(Action::Find(home), SmallVec::new());
        found.push((home, value.1));
        value
    }

    fn home(&self, offset: u32, is_truth: bool) -> Home {
        match self.width {
            Width::Uniform => Home::Uniform(offset),
            _ if is_truth => Home::Mask(offset),
            _ if offset < self.code.frame.scalar_registers * size_of::<simd::Lanes>() as u32 => Home::Uniform(offset),
            _ => Home::Vector(offset),
        }
    }

    fn operand(&'a self, offset: u32, is_truth: bool, results: &[Outcome]) -> Recorded<Handle<'a>> {
        let home = self.home(offset, is_truth);
        Recorded(match (results.iter().rfind(|result| result.home == home), home, self.code.constant(offset)) {
            (Some(result), ..) => Handle(self, result.value),
            (None, Home::Uniform(_), Some(bits)) => self.find(Home::Constant(bits)),
            _ => self.find(home),
        })
    }

    /// An earlier task that does the same, or a new one.
    fn shared(&'a self, action: Action, operands: &[Traced]) -> Traced {
        let earlier =
            self.tasks.borrow().iter().rposition(|task| task.action == action && task.operands[..] == *operands);
        earlier.map_or_else(|| self.push(action, operands.into()).1, |index| index as Traced)
    }

    fn add(&'a self, piece: Piece, lifetime: Lifetime, results: &mut Vec<Outcome>) {
        let (home, value) = match piece {
            Piece::Instruction(alu, instruction) => self.expand(alu, instruction, results),
            Piece::Load { load, offsets, more_offsets, result } => {
                (Home::Vector(result.offset()), self.load(load, offsets, more_offsets, results))
            }
            Piece::Double { double, arguments, results: [low, high], of_high } => {
                let words = self.double(double, arguments, results);
                results.push(Outcome { home: Home::Vector(high.offset()), value: words[1], ends: of_high.ends });
                (Home::Vector(low.offset()), words[0])
            }
        };
        results.push(Outcome { home, value, ends: lifetime.ends });
    }

    /// From low and high words to two vectors of doubles.
    fn zip(&'a self, words: [Traced; 2]) -> [Traced; 2] {
        let [low, high] = words.map(|word| self.tasks.borrow()[word as usize].clone());
        match (low.action, high.action) {
            (Action::Find(Home::Constant(low)), Action::Find(Home::Constant(high))) => {
                [self.find(Home::Pattern([low, high, low, high])).1; 2]
            }
            (EVEN_WORDS, ODD_WORDS) if low.operands == high.operands => [low.operands[0], low.operands[1]],
            _ => [Primitive::ZipLow, Primitive::ZipHigh].map(|zip| self.shared(Action::Apply(zip), &words)),
        }
    }

    fn double(&'a self, double: Double, arguments: &[Operand], results: &[Outcome]) -> [Traced; 2] {
        let words = arguments.as_chunks::<2>().0.iter().take(double.arity());
        let zipped: SmallVec<[_; 2]> =
            words.map(|words| self.zip(words.map(|word| self.operand(word.offset(), false, results).0.1))).collect();
        let halves =
            [0, 1].map(|half| self.push(Action::Double(double), zipped.iter().map(|both| both[half]).collect()).1);
        let [low, high] = [EVEN_WORDS, ODD_WORDS].map(|unzip| Recorded(self.push(unzip, halves[..].into())));
        if double.is_test() { [low.and(low.bits(1)), low.bits(0)] } else { [low, high] }.map(|word| word.0.1)
    }

    fn load(&'a self, load: Load, offsets: Operand, more_offsets: Option<Operand>, results: &[Outcome]) -> Traced {
        let vector = |operand: Operand| self.operand(operand.offset(), false, results).0.1;
        let offsets = match more_offsets {
            Some(more) => self.shared(Action::Apply(Primitive::IAdd), &[vector(offsets), vector(more)]),
            None => vector(offsets),
        };
        self.push(Action::Load(load), [self.shared(Action::Window, &[offsets]), offsets][..].into()).1
    }

    fn expand(&'a self, alu: Alu, instruction: &Instruction, results: &[Outcome]) -> (Home, Traced) {
        let signature = alu.signature();
        let operand = |index: usize| {
            let is_truth = signature == Signature::Masks || signature == Signature::Select && index == 0;
            self.operand(instruction.operands[index.min(alu.arity() - 1)], is_truth, results)
        };
        let operands = [0, 1, 2].map(operand);
        let Recorded(Handle(_, mut value)) = match signature {
            Signature::Words => alu.words(operands),
            Signature::Test => alu.test(operands),
            Signature::Masks => alu.masks(operands),
            Signature::Select => Recorded::select(operands[0], operands[1], operands[2]),
        };
        if matches!(self.tasks.borrow()[value as usize].action, Action::Find(home) if !matches!(home, Home::Constant(_)))
        {
            value = self.push(Action::Copy, [value][..].into()).1;
        }
        (self.home(instruction.result, matches!(signature, Signature::Test | Signature::Masks)), value)
    }
}

/// An instruction's result.
#[derive(Clone, Copy)]
struct Outcome {
    home: Home,
    value: Traced,
    /// As in `Lifetime`.
    ends: u32,
}

/// Traces pieces that are all uniform, or all varying. Only results that outlive them are stored.
pub fn trace(code: &Code, pieces: &[(Piece, Lifetime)], width: Width) -> Trace {
    let tracer = Tracer { code, width, tasks: RefCell::default(), found: RefCell::default() };
    let mut results = Vec::with_capacity(pieces.len());
    pieces.iter().for_each(|&(piece, lifetime)| tracer.add(piece, lifetime, &mut results));
    let end = pieces.iter().map(|piece| piece.1.written).max().unwrap_or(0);
    let is_wanted = |&(index, result): &(usize, &Outcome)| {
        let is_last = results[index + 1..].iter().all(|later| later.home != result.home);
        result.ends > end && is_last
    };
    let wanted: Vec<Outcome> = results.iter().enumerate().filter(is_wanted).map(|(_, result)| *result).collect();
    order(tracer.tasks.take(), &tracer.found.take(), &wanted)
}

/// Drops unused tasks, and stores each result as soon as what it overwrites has been read for the last time.
fn order(mut tasks: Vec<Task>, found: &[(Home, Traced)], wanted: &[Outcome]) -> Trace {
    let mut last_uses = vec![None; tasks.len()];
    wanted.iter().for_each(|result| last_uses[result.value as usize] = Some(result.value));
    for (index, task) in tasks.iter().enumerate().rev() {
        for &operand in task.operands.iter().filter(|_| last_uses[index].is_some()).collect::<SmallVec<[_; 3]>>() {
            last_uses[operand as usize] = last_uses[operand as usize].max(Some(index as Traced));
        }
    }
    let is_work = |&index: &Traced| {
        last_uses[index as usize].is_some() && !matches!(tasks[index as usize].action, Action::Find(_))
    };
    let mut timed: Vec<(Traced, Traced)> =
        (0..tasks.len() as Traced).filter(is_work).map(|index| (index, index)).collect();
    for &Outcome { home, value, .. } in wanted {
        let overwritten = found.iter().filter(|entry| entry.0.frame_offset() == home.frame_offset());
        let time = overwritten.filter_map(|entry| last_uses[entry.1 as usize]).fold(value, Traced::max);
        timed.push((time, tasks.len() as Traced));
        tasks.push(Task { action: Action::Store(home), operands: [value][..].into() });
    }
    timed.sort_unstable();
    Trace { tasks, order: timed.into_iter().map(|(_, task)| task).collect() }
}

//! Makes a program from a seed.

use super::program::*;
use fastrand::Rng;

/// What the code at some place may refer to.
#[derive(Clone, Copy)]
struct Scope<'a> {
    functions: &'a [Function],
    loops: usize,
    in_switch: bool,
    /// The type that a return has, if one is allowed.
    returns: Option<&'a Result>,
}

struct Generator {
    random: Rng,
    workgroup: Workgroup,
    /// How likely a bool is to be set to plain false, in percent. Some programs have hardly any other.
    falseness: u32,
}

impl Generator {
    fn chance(&mut self, percent: u32) -> bool {
        self.random.u32(..100) < percent
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.random.usize(..options.len())]
    }

    /// Constant, uniform and varying values, and those that differ only between vectors of lanes.
    fn source(&mut self) -> Word {
        match self.random.u32(..8) {
            0 | 1 => Word::Constant(self.pick(&[0, 0, 1, 2, 3, 4, 5, 16, 33, u32::MAX, 1 << 31])),
            2 | 3 => Word::Pushed(self.random.usize(..PUSHED.len())),
            4 => Word::Workgroup,
            5 => Word::Binary(Operator::ShiftRight, Box::new([Word::LocalIndex, Word::Constant(4)])),
            _ => Word::LocalIndex,
        }
    }

    fn words(&mut self, loops: usize, depth: u32) -> Box<[Word; 2]> {
        Box::new([(); 2].map(|()| self.word(loops, depth)))
    }

    fn word(&mut self, loops: usize, depth: u32) -> Word {
        use Operator::*;
        match self.random.u32(..if depth == 0 { 10 } else { 20 }) {
            0..3 => self.source(),
            3 | 4 if loops != 0 => Word::Counter(self.random.usize(..loops)),
            5 if self.workgroup.has_memory && self.chance(50) => Word::Shared,
            5 => Word::Global,
            3 | 4 | 6..10 => Word::Variable(self.random.usize(..WORDS)),
            10 => Word::Element(Box::new(self.word(loops, 0))),
            11..14 => Word::Select(Box::new(self.flag(loops, depth - 1)), self.words(loops, depth - 1)),
            _ => {
                let all =
                    [Add, Add, Subtract, Multiply, Divide, Remainder, And, Or, Xor, ShiftLeft, ShiftRight, Minimum];
                Word::Binary(self.pick(&all), self.words(loops, depth - 1))
            }
        }
    }

    fn flag(&mut self, loops: usize, depth: u32) -> Flag {
        use Comparison::*;
        match self.random.u32(..if depth == 0 { 9 } else { 14 }) {
            0 => Flag::Constant(self.random.bool()),
            1..4 => Flag::Variable(self.random.usize(..FLAGS)),
            4..9 => Flag::Compare(self.pick(&[Equal, Less, SignedLess, OddSum]), self.words(loops, depth / 2)),
            9 => Flag::Element(Box::new(self.word(loops, 0))),
            10 => Flag::Not(Box::new(self.flag(loops, depth - 1))),
            11 => Flag::Select(Box::new([(); 3].map(|()| self.flag(loops, depth - 1)))),
            _ => {
                let logic = self.pick(&[Logic::And, Logic::Or, Logic::Differ]);
                Flag::Logic(logic, Box::new([(); 2].map(|()| self.flag(loops, depth - 1))))
            }
        }
    }

    fn stored_flag(&mut self, loops: usize) -> Flag {
        if self.chance(self.falseness) { Flag::Constant(false) } else { self.flag(loops, 1) }
    }

    /// A result of the same type.
    fn result_like(&mut self, like: &Result, loops: usize) -> Result {
        match like {
            Result::Nothing => Result::Nothing,
            Result::Word(_) => Result::Word(self.word(loops, 1)),
            Result::Flag(_) => Result::Flag(self.stored_flag(loops)),
        }
    }

    fn exit(&mut self, scope: Scope) -> Option<Statement> {
        match self.random.u32(..4) {
            0 | 1 if scope.loops != 0 || scope.in_switch => Some(Statement::Break),
            2 if scope.loops != 0 => Some(Statement::Continue),
            _ => Some(Statement::Return(self.result_like(scope.returns?, scope.loops))),
        }
    }

    fn assignment(&mut self, scope: Scope) -> Statement {
        let (loops, word, flag) = (scope.loops, self.random.usize(..WORDS), self.random.usize(..FLAGS));
        match self.random.u32(..20) {
            0 => Statement::SetWordElement { index: self.word(loops, 0), value: self.word(loops, 1) },
            1 => Statement::SetFlagElement { index: self.word(loops, 0), value: self.stored_flag(loops) },
            2 => Statement::SetGlobal(self.word(loops, 1)),
            3 if self.workgroup.has_memory => Statement::SetShared(self.word(loops, 1)),
            4 if self.workgroup.has_memory => Statement::AddToTotal(self.word(loops, 0)),
            5 => Statement::SwapWords(word, self.random.usize(..WORDS)),
            6 => Statement::SwapFlags(flag, self.random.usize(..FLAGS)),
            7 | 8 => Statement::Trace(self.word(loops, 1)),
            9 | 10 if !scope.functions.is_empty() => self.call(scope),
            3 | 4 | 9..15 => Statement::SetWord(word, self.word(loops, 2)),
            _ => Statement::SetFlag(flag, self.stored_flag(loops)),
        }
    }

    fn call(&mut self, scope: Scope) -> Statement {
        let result = self.random.usize(..FLAGS);
        Statement::Call {
            function: self.random.usize(..scope.functions.len()),
            word: self.word(scope.loops, 1),
            flag: self.stored_flag(scope.loops),
            changed: (result + self.random.usize(1..WORDS)) % WORDS,
            result,
        }
    }

    fn statement(&mut self, scope: Scope, depth: u32) -> Statement {
        let loops = scope.loops;
        match self.random.u32(..if depth == 0 { 6 } else { 13 }) {
            0..5 => self.assignment(scope),
            5 => {
                let mut taken = if self.random.bool() { vec![self.assignment(scope)] } else { vec![] };
                taken.extend(self.exit(scope));
                Statement::If(self.flag(loops, 1), [taken, vec![]])
            }
            6..9 => {
                let otherwise = if self.random.bool() { self.block(scope, depth - 1) } else { vec![] };
                Statement::If(self.flag(loops, 1), [self.block(scope, depth - 1), otherwise])
            }
            9 => {
                let count = self.random.usize(2..7);
                let mut case = || {
                    let mut body = self.block(Scope { in_switch: true, ..scope }, depth / 2);
                    body.extend(self.chance(60).then_some(Statement::Break));
                    body
                };
                let cases = (0..count).map(|_| case()).collect();
                Statement::Switch { selector: self.word(loops, 1), cases, default: self.random.usize(..=count) }
            }
            _ => Statement::Loop {
                depth: loops,
                bound: if self.random.bool() { self.source() } else { self.word(loops, 1) },
                tests_last: self.chance(30),
                body: self.block(Scope { loops: loops + 1, ..scope }, depth - 1),
            },
        }
    }

    fn block(&mut self, scope: Scope, depth: u32) -> Vec<Statement> {
        (0..self.random.u32(1..=2 + depth / 2)).map(|_| self.statement(scope, depth)).collect()
    }

    fn locals(&mut self) -> Locals {
        let flags = [(); FLAGS].map(|()| match self.chance(self.falseness) {
            true => Flag::Constant(false),
            false => Flag::Compare(Comparison::Less, Box::new([self.source(), self.source()])),
        });
        Locals { words: [(); WORDS].map(|()| self.source()), flags, array_length: self.pick(&[2, 3, 5]) }
    }

    fn function(&mut self, functions: &[Function]) -> Function {
        let kind = if self.random.bool() { Result::Word(Word::Global) } else { Result::Flag(Flag::Constant(false)) };
        let body = self.block(Scope { functions, loops: 0, in_switch: false, returns: Some(&kind) }, 2);
        Function { locals: self.locals(), body, result: self.result_like(&kind, 0) }
    }

    /// No invocation may return before a barrier.
    fn phases_with_barriers(&mut self, scope: Scope) -> Vec<Phase> {
        let exchange = Phase::Exchange { variable: self.random.usize(..WORDS), from: self.word(0, 0) };
        let mut statements = self.block(scope, 2);
        statements.push(Statement::SetShared(self.word(0, 1)));
        let phases = vec![Phase::Each(statements), exchange];
        if self.random.bool() { phases } else { vec![Phase::Repeat { pushed: self.random.usize(..2), phases }] }
    }
}

pub fn workgroup(seed: u64) -> Workgroup {
    const SIZES: [u32; 5] = [64, 100, 7, 130, 32];
    Workgroup { invocations: SIZES[seed as usize % SIZES.len()], has_memory: seed.is_multiple_of(2) }
}

pub fn program(seed: u64, workgroup: Workgroup) -> Program {
    let mut generator = Generator { random: Rng::with_seed(seed), workgroup, falseness: 0 };
    generator.falseness = generator.pick(&[10, 30, 90]);
    let mut functions = vec![];
    for _ in 0..generator.random.u32(..3) {
        functions.push(generator.function(&functions));
    }
    let scope = Scope { functions: &functions, loops: 0, in_switch: false, returns: None };
    let mut phases = if workgroup.has_memory { generator.phases_with_barriers(scope) } else { vec![] };
    let scope = Scope { returns: Some(&Result::Nothing), ..scope };
    let mut last = generator.block(scope, if workgroup.has_memory { 2 } else { 3 });
    if !functions.is_empty() {
        last.insert(generator.random.usize(..=last.len()), generator.call(scope));
    }
    phases.push(Phase::Each(last));
    Program { locals: generator.locals(), functions, phases }
}

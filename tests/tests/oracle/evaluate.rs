//! Works out what a program gives, one invocation at a time, with nothing from the driver.

use super::program::*;

/// The variables of one call.
#[derive(Default)]
struct Frame {
    words: [u32; WORDS],
    flags: [bool; FLAGS],
    word_array: Vec<u32>,
    flag_array: Vec<bool>,
    counters: [u32; 4],
}

#[derive(Default)]
struct Invocation {
    workgroup: u32,
    index: u32,
    frame: Frame,
    global: u32,
    shared: u32,
    /// What it has added to the workgroup's total.
    added: u32,
    result: u32,
    has_returned: bool,
}

/// How a statement ends.
#[derive(Clone, Copy, PartialEq)]
enum Flow {
    Next,
    Break,
    Continue,
    /// A bool is zero or one.
    Return(u32),
}

impl Invocation {
    fn word(&self, word: &Word) -> u32 {
        match word {
            Word::Constant(value) => *value,
            Word::Pushed(index) => PUSHED[*index],
            Word::Workgroup => self.workgroup,
            Word::LocalIndex => self.index,
            Word::Variable(index) => self.frame.words[*index],
            Word::Counter(depth) => self.frame.counters[*depth],
            Word::Global => self.global,
            Word::Shared => self.shared,
            Word::Element(index) => self.frame.word_array[self.position(index)],
            Word::Select(flag, sides) => self.word(&sides[usize::from(!self.flag(flag))]),
            Word::Binary(operator, sides) => {
                let (a, b) = (self.word(&sides[0]), self.word(&sides[1]));
                match operator {
                    Operator::Add => a.wrapping_add(b),
                    Operator::Subtract => a.wrapping_sub(b),
                    Operator::Multiply => a.wrapping_mul(b),
                    Operator::Divide => a / b.max(1),
                    Operator::Remainder => a % b.max(1),
                    Operator::And => a & b,
                    Operator::Or => a | b,
                    Operator::Xor => a ^ b,
                    Operator::ShiftLeft => a << (b & 31),
                    Operator::ShiftRight => a >> (b & 31),
                    Operator::Minimum => a.min(b),
                }
            }
        }
    }

    fn position(&self, index: &Word) -> usize {
        self.word(index) as usize % self.frame.word_array.len()
    }

    fn flag(&self, flag: &Flag) -> bool {
        match flag {
            Flag::Constant(value) => *value,
            Flag::Variable(index) => self.frame.flags[*index],
            Flag::Element(index) => self.frame.flag_array[self.position(index)],
            Flag::Not(flag) => !self.flag(flag),
            Flag::Select(flags) => self.flag(&flags[if self.flag(&flags[0]) { 1 } else { 2 }]),
            Flag::Logic(Logic::And, sides) => self.flag(&sides[0]) && self.flag(&sides[1]),
            Flag::Logic(Logic::Or, sides) => self.flag(&sides[0]) || self.flag(&sides[1]),
            Flag::Logic(Logic::Differ, sides) => self.flag(&sides[0]) != self.flag(&sides[1]),
            Flag::Compare(comparison, sides) => {
                let (a, b) = (self.word(&sides[0]), self.word(&sides[1]));
                match comparison {
                    Comparison::Equal => a == b,
                    Comparison::Less => a < b,
                    Comparison::SignedLess => a.cast_signed() < b.cast_signed(),
                    Comparison::OddSum => (a ^ b) & 1 != 0,
                }
            }
        }
    }

    fn returned(&self, result: &Result) -> u32 {
        match result {
            Result::Nothing => 0,
            Result::Word(word) => self.word(word),
            Result::Flag(flag) => self.flag(flag).into(),
        }
    }

    fn new_frame(&self, locals: &Locals) -> Frame {
        let words = locals.words.each_ref().map(|word| self.word(word));
        let flags = locals.flags.each_ref().map(|flag| self.flag(flag));
        let (word_array, flag_array) = (vec![words[2]; locals.array_length], vec![flags[1]; locals.array_length]);
        Frame { words, flags, word_array, flag_array, ..Default::default() }
    }

    fn trace(&mut self, value: &Word) {
        self.result = self.result.wrapping_mul(31).wrapping_add(self.word(value));
    }

    fn run(&mut self, program: &Program, statements: &[Statement]) -> Flow {
        let mut flows = statements.iter().map(|statement| self.step(program, statement));
        flows.find(|&flow| flow != Flow::Next).unwrap_or(Flow::Next)
    }

    fn step(&mut self, program: &Program, statement: &Statement) -> Flow {
        match statement {
            Statement::SetWord(index, value) => self.frame.words[*index] = self.word(value),
            Statement::SetFlag(index, value) => self.frame.flags[*index] = self.flag(value),
            Statement::SetWordElement { index, value } => {
                let position = self.position(index);
                self.frame.word_array[position] = self.word(value);
            }
            Statement::SetFlagElement { index, value } => {
                let position = self.position(index);
                self.frame.flag_array[position] = self.flag(value);
            }
            Statement::SetGlobal(value) => self.global = self.word(value),
            Statement::SetShared(value) => self.shared = self.word(value),
            Statement::AddToTotal(value) => self.added = self.added.wrapping_add(self.word(value)),
            Statement::SwapWords(a, b) => self.frame.words.swap(*a, *b),
            Statement::SwapFlags(a, b) => self.frame.flags.swap(*a, *b),
            Statement::Trace(value) => self.trace(value),
            Statement::If(flag, sides) => return self.run(program, &sides[usize::from(!self.flag(flag))]),
            Statement::Loop { depth, bound, tests_last, body } => {
                for count in 0.. {
                    self.frame.counters[*depth] = count;
                    if count >= self.word(bound) & 3 && !(*tests_last && count == 0) {
                        break;
                    }
                    match self.run(program, body) {
                        Flow::Break => break,
                        flow @ Flow::Return(_) => return flow,
                        Flow::Next | Flow::Continue => {}
                    }
                }
            }
            Statement::Switch { selector, cases, default } => {
                let first = Some(self.word(selector) as usize % 7).filter(|&case| case < cases.len());
                let mut flows = cases[first.unwrap_or(*default)..].iter().map(|case| self.run(program, case));
                return flows
                    .find(|&flow| flow != Flow::Next)
                    .filter(|&flow| flow != Flow::Break)
                    .unwrap_or(Flow::Next);
            }
            Statement::Call { function, word, flag, changed, result } => {
                let function = &program.functions[*function];
                let mut frame = self.new_frame(&function.locals);
                (frame.words[0], frame.words[1]) = (self.word(word), self.frame.words[*changed]);
                frame.flags[0] = self.flag(flag);
                let caller = std::mem::replace(&mut self.frame, frame);
                let value = match self.run(program, &function.body) {
                    Flow::Return(value) => value,
                    _ => self.returned(&function.result),
                };
                let callee = std::mem::replace(&mut self.frame, caller);
                self.frame.words[*changed] = callee.words[1];
                match function.result {
                    Result::Flag(_) => self.frame.flags[*result] = value != 0,
                    _ => self.frame.words[*result] = value,
                }
            }
            Statement::Break => return Flow::Break,
            Statement::Continue => return Flow::Continue,
            Statement::Return(result) => return Flow::Return(self.returned(result)),
        }
        Flow::Next
    }
}

fn run_phases(program: &Program, phases: &[Phase], invocations: &mut [Invocation]) {
    for phase in phases {
        match phase {
            Phase::Each(statements) => {
                for invocation in invocations.iter_mut() {
                    invocation.has_returned = invocation.run(program, statements) != Flow::Next;
                }
            }
            Phase::Exchange { variable, from } => {
                let total = invocations.iter().fold(0u32, |total, invocation| total.wrapping_add(invocation.added));
                for index in 0..invocations.len() {
                    let other = &invocations[invocations[index].word(from) as usize % invocations.len()];
                    invocations[index].frame.words[*variable] = other.shared.wrapping_add(total);
                }
            }
            Phase::Repeat { pushed, phases } => {
                (0..PUSHED[*pushed]).for_each(|_| run_phases(program, phases, invocations))
            }
        }
    }
}

/// The result of each invocation of the workgroup with this number.
pub fn results(program: &Program, shape: Workgroup, workgroup: u32) -> Vec<u32> {
    let start = |index| {
        let invocation = Invocation { workgroup, index, ..Default::default() };
        Invocation { frame: invocation.new_frame(&program.locals), ..invocation }
    };
    let mut invocations: Vec<_> = (0..shape.invocations).map(start).collect();
    run_phases(program, &program.phases, &mut invocations);
    let summary = summary();
    invocations.iter_mut().filter(|invocation| !invocation.has_returned).for_each(|ended| ended.trace(&summary));
    invocations.iter().map(|invocation| invocation.result).collect()
}

//! The random programs, as trees. Every value is a `uint` or a `bool`, and no program has a race or undefined result.

/// Each function has this many variables of each type. The first of each, and the second `uint`, are its parameters.
pub const WORDS: usize = 4;
pub const FLAGS: usize = 3;
pub const PUSHED: [u32; 3] = [1, 2, 6];

pub enum Word {
    Constant(u32),
    Pushed(usize),
    Workgroup,
    LocalIndex,
    Variable(usize),
    /// Of the loop at this depth.
    Counter(usize),
    /// A variable outside all functions.
    Global,
    /// The invocation's own element of workgroup memory.
    Shared,
    Element(Box<Word>),
    Binary(Operator, Box<[Word; 2]>),
    Select(Box<Flag>, Box<[Word; 2]>),
}

#[derive(Clone, Copy)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    Minimum,
}

pub enum Flag {
    Constant(bool),
    Variable(usize),
    Element(Box<Word>),
    Not(Box<Flag>),
    Compare(Comparison, Box<[Word; 2]>),
    Logic(Logic, Box<[Flag; 2]>),
    Select(Box<[Flag; 3]>),
}

#[derive(Clone, Copy)]
pub enum Comparison {
    Equal,
    Less,
    SignedLess,
    /// The low bits differ, which is true about half the time.
    OddSum,
}

#[derive(Clone, Copy)]
pub enum Logic {
    And,
    Or,
    Differ,
}

pub enum Statement {
    SetWord(usize, Word),
    SetFlag(usize, Flag),
    SetWordElement {
        index: Word,
        value: Word,
    },
    SetFlagElement {
        index: Word,
        value: Flag,
    },
    SetGlobal(Word),
    SetShared(Word),
    /// Adds atomically to a total in workgroup memory.
    AddToTotal(Word),
    SwapWords(usize, usize),
    SwapFlags(usize, usize),
    /// Mixes a value into the invocation's result, in the buffer.
    Trace(Word),
    If(Flag, [Vec<Statement>; 2]),
    /// The bound is worked out anew for each test, and cut to two bits.
    Loop {
        depth: usize,
        bound: Word,
        tests_last: bool,
        body: Vec<Statement>,
    },
    /// Case `n` has the value `n`, and falls through unless it breaks.
    Switch {
        selector: Word,
        cases: Vec<Vec<Statement>>,
        default: usize,
    },
    /// `changed` is passed as `inout`, and differs from `result`.
    Call {
        function: usize,
        word: Word,
        flag: Flag,
        changed: usize,
        result: usize,
    },
    Break,
    Continue,
    Return(Result),
}

/// What a function returns.
pub enum Result {
    Nothing,
    Word(Word),
    Flag(Flag),
}

/// What all invocations of a workgroup do together.
pub enum Phase {
    Each(Vec<Statement>),
    /// Between two barriers, a variable takes some invocation's element of workgroup memory, plus the total.
    Exchange {
        variable: usize,
        from: Word,
    },
    /// As many times as a push constant says.
    Repeat {
        pushed: usize,
        phases: Vec<Phase>,
    },
}

/// The variables of a function, as it starts. Those that are parameters have their first values only in `main`.
pub struct Locals {
    pub words: [Word; WORDS],
    pub flags: [Flag; FLAGS],
    /// Of the array of each type. Short ones are kept in registers, and others in memory.
    pub array_length: usize,
}

pub struct Function {
    pub locals: Locals,
    pub body: Vec<Statement>,
    pub result: Result,
}

pub struct Program {
    /// Each calls only those before it.
    pub functions: Vec<Function>,
    pub locals: Locals,
    pub phases: Vec<Phase>,
}

/// What the programs of one module have in common.
#[derive(Clone, Copy)]
pub struct Workgroup {
    pub invocations: u32,
    /// Without workgroup memory, small workgroups share a wave.
    pub has_memory: bool,
}

/// What an invocation traces when it gets to the end: something of every variable.
pub fn summary() -> Word {
    let number = |flag| Word::Select(Box::new(flag), Box::new([Word::Constant(1), Word::Constant(0)]));
    let terms = (0..WORDS).map(Word::Variable).chain((0..FLAGS).map(|index| number(Flag::Variable(index))));
    terms.fold(Word::Global, |sum, term| {
        let scaled = Word::Binary(Operator::Multiply, Box::new([sum, Word::Constant(7)]));
        Word::Binary(Operator::Add, Box::new([scaled, term]))
    })
}

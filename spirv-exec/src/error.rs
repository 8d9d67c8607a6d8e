//! Why a module is refused, and why a wave does not finish.

use platform::allocation;
use std::fmt;

/// Why a module was refused; names the instruction.
#[derive(Clone, Debug)]
pub struct CompileError {
    message: Box<str>,
    located: bool,
    is_out_of_memory: bool,
}

pub(crate) type Result<T> = std::result::Result<T, CompileError>;

impl CompileError {
    #[cold]
    pub(crate) fn new(message: impl fmt::Display) -> CompileError {
        CompileError { message: message.to_string().into(), located: false, is_out_of_memory: false }
    }

    /// Nothing is wrong with the module: the system refused the memory for compiling it.
    pub fn is_out_of_memory(&self) -> bool {
        self.is_out_of_memory
    }

    /// Names the instruction, unless an inner one is named already.
    #[cold]
    pub(crate) fn at(self, op: spirv::Op, word: u32) -> CompileError {
        if self.located {
            return self;
        }
        CompileError { message: format!("Op{op:?} at word {word}: {}", self.message).into(), located: true, ..self }
    }
}

impl From<allocation::OutOfMemory> for CompileError {
    #[cold]
    fn from(refused: allocation::OutOfMemory) -> CompileError {
        CompileError { message: refused.to_string().into(), located: true, is_out_of_memory: true }
    }
}

impl fmt::Display for CompileError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for CompileError {}

/// Why a wave did not finish.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// It took more CPU time than `Config::timeout` allows. What it has written stays written.
    Timeout,
    /// Rays were traced from more levels of shaders than this, the pipeline's `maxPipelineRayRecursionDepth`.
    RecursionDepth(u32),
    /// More shaders than this were waiting for calls at once.
    CallDepth(u32),
}

/// Returns a `CompileError` with a formatted message.
macro_rules! refuse {
    ($($message:tt)+) => { return Err($crate::error::CompileError::new(format_args!($($message)+))) };
}

/// Refuses unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            $crate::error::refuse!($($message)+);
        }
    };
}

pub(crate) use {refuse, require};

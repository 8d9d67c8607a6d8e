//! A compiled function, and the way into it.

use crate::build::Target;
use crate::function::Function;
use crate::linkage::Header;
use crate::{allocate, dead_code};
use platform::executable::Executable;

/// Machine code as bytes.
#[derive(Debug)]
pub struct Assembled {
    /// The launcher comes first.
    pub bytes: Vec<u8>,
    /// Where the instructions end and the constants start.
    pub constants: usize,
    /// The size of a strip's state: a multiple of 64.
    pub state_bytes: usize,
}

/// Turns a function into bytes, for any target.
pub fn assemble(target: &dyn Target, mut function: Function) -> Assembled {
    dead_code::remove(&mut function);
    let (mut code, mut state_bytes) = allocate::allocate_and_encode(target, &function, false);
    if code.most_bytes() >= target.short_reach() {
        (code, state_bytes) = allocate::allocate_and_encode(target, &function, true);
    }
    let (bytes, constants) = code.link(|reference, distance| target.patch(reference, distance));
    Assembled { bytes, constants, state_bytes: (state_bytes as usize).next_multiple_of(64) }
}

/// A function that can be run.
#[derive(Debug)]
pub struct Program {
    executable: Executable,
    state_bytes: usize,
}

/// What one launch runs, and on which memory.
#[derive(Clone, Copy, Debug)]
pub struct Launch {
    /// `Reg::CONTEXT`.
    pub context: *mut Header,
    /// `Reg::SHARED`.
    pub shared: *mut u8,
    /// The state of strip zero.
    pub states: *mut u8,
    /// In bytes from one strip's state to the next. Strips that never suspend can share one.
    pub state_stride: usize,
    /// A bit for each strip to run, in rising order. It is not zero.
    pub strips: u64,
    /// The strips go on from where they suspended. Otherwise they start.
    pub resumes: bool,
}

impl Program {
    /// `None` if the system refuses executable memory.
    pub fn compile(target: &dyn Target, function: Function) -> Option<Program> {
        let assembled = assemble(target, function);
        let executable = Executable::new(&assembled.bytes)?;
        Some(Program { executable, state_bytes: assembled.state_bytes })
    }

    /// The size of a strip's state: a multiple of 64.
    #[inline]
    pub fn state_bytes(&self) -> usize {
        self.state_bytes
    }

    /// Runs each strip until it returns or suspends.
    ///
    /// # Safety
    /// - The CPU must have the target's instructions, and the function must have been built for that target.
    /// - The context and the states must be writable, and all else that the function reaches must be valid.
    /// - A strip that resumes must have suspended in this program, with its state left alone since.
    #[inline]
    pub unsafe fn run(&self, launch: Launch) {
        type Launcher = unsafe extern "C" fn(*mut Header, *mut u8, *mut u8, usize, u64, u64);
        let Launch { context, shared, states, state_stride, strips, resumes } = launch;
        debug_assert!(strips != 0);
        // SAFETY: the code starts with a launcher, which has this type. The caller vouches for what it runs.
        unsafe {
            let launcher: Launcher = std::mem::transmute(self.executable.entry());
            launcher(context, shared, states, state_stride, strips, resumes.into());
        }
    }
}

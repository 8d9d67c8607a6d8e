//! What machine code and its caller agree on.
//!
//! A launch runs a function once for each of up to 64 *strips*. Each strip has a *state*: memory that holds where it
//! goes on after a suspension, what the function reserved, and its spilled registers. So a function is a coroutine, and
//! it takes almost nothing of the thread's stack.

/// What `Builder::call` calls, with the context and the call's number. It must not unwind.
pub type Callback = unsafe extern "C" fn(*mut Header, u32);

/// The start of a launch's context.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Header {
    /// Needed only by a function that has calls.
    pub callback: Option<Callback>,
    /// The number of the strip that is running, which the launch sets.
    pub strip: u64,
}

/// A state starts with this many bytes that belong to the launch.
pub const RESUME_BYTES: u32 = 8;

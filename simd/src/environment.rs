//! The floating-point environment that all results assume.

use std::marker::PhantomData;

/// While this lives, the thread rounds to nearest, keeps denormals and traps nothing, whatever the application set.
///
/// The compiler assumes the default mode. So where denormals are flushed, check an index once it is an integer.
/// The guard restores the thread that made it, and so cannot leave that thread:
///
/// ```compile_fail
/// let environment = tuff_simd::FloatEnvironment::enter();
/// std::thread::spawn(move || drop(environment));
/// ```
pub struct FloatEnvironment {
    /// `None` if the thread had this environment already.
    saved: Option<u64>,
    not_send: PhantomData<*const ()>,
}

impl FloatEnvironment {
    /// Sets the default mode. Guards are to be dropped in the reverse order of their making.
    #[inline]
    pub fn enter() -> FloatEnvironment {
        FloatEnvironment::of::<false>()
    }

    /// As `enter`, but denormal operands and results count as zero, as on GPUs, which also spares x86 CPUs a very slow path.
    #[inline]
    pub fn flushing() -> FloatEnvironment {
        FloatEnvironment::of::<true>()
    }

    /// Changing the register stalls the CPU, and reading it does not.
    #[inline]
    fn of<const FLUSHES: bool>() -> FloatEnvironment {
        let control = if FLUSHES { DEFAULT | FLUSH_TO_ZERO } else { DEFAULT };
        let saved = Some(read()).filter(|old| old & !STATUS != control);
        // SAFETY: both values mask every exception, and set no reserved bit.
        saved.inspect(|_| unsafe { write(control) });
        FloatEnvironment { saved, not_send: PhantomData }
    }
}

impl Drop for FloatEnvironment {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this thread's register held the value.
        self.saved.inspect(|&saved| unsafe { write(saved) });
    }
}

/// Whether this thread has flushed a result to zero before rounding it, since it last asked. Only ARM does that.
///
/// The compiler may move arithmetic past this, so it tells only of code that was called in between.
#[inline]
pub fn take_early_flush() -> bool {
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the register only records exceptions.
    unsafe {
        const UNDERFLOW: u64 = 1 << 3;
        let status: u64;
        std::arch::asm!("mrs {}, fpsr", out(reg) status, options(nostack));
        if status & UNDERFLOW != 0 {
            std::arch::asm!("msr fpsr, {}", in(reg) status & !UNDERFLOW, options(nostack));
            return true;
        }
    }
    false
}

const DEFAULT: u64 = if cfg!(target_arch = "x86_64") { 0x1f80 } else { 0 };
/// The bits that only record exceptions.
const STATUS: u64 = if cfg!(target_arch = "x86_64") { 0x3f } else { 0 };
const FLUSH_TO_ZERO: u64 = if cfg!(target_arch = "x86_64") { 1 << 15 | 1 << 6 } else { 1 << 24 };

#[cfg(target_arch = "x86_64")]
#[inline]
fn read() -> u64 {
    let mut control = 0u32;
    // SAFETY: the pointer is to a live word.
    unsafe { std::arch::asm!("stmxcsr [{}]", in(reg) &mut control, options(nostack)) };
    control.into()
}

/// # Safety
/// The value must trap nothing and set no reserved bit, or be one that this thread's register held.
#[cfg(target_arch = "x86_64")]
#[inline]
unsafe fn write(control: u64) {
    // SAFETY: the pointer is to a live word, and the caller vouches for its value.
    unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &(control as u32), options(nostack)) };
}

#[cfg(target_arch = "aarch64")]
#[inline]
fn read() -> u64 {
    let control;
    // SAFETY: reading the register has no effect.
    unsafe { std::arch::asm!("mrs {}, fpcr", out(reg) control, options(nostack)) };
    control
}

/// # Safety
/// The value must trap nothing and set no reserved bit, or be one that this thread's register held.
#[cfg(target_arch = "aarch64")]
#[inline]
unsafe fn write(control: u64) {
    // SAFETY: the caller's promise.
    unsafe { std::arch::asm!("msr fpcr, {}", in(reg) control, options(nostack)) };
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn read() -> u64 {
    DEFAULT
}

/// # Safety
/// None is needed here; the other architectures' forms have a contract.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
unsafe fn write(_control: u64) {}

//! The floating-point environment that all results assume.

/// While this lives, the thread rounds to nearest, keeps denormals and traps nothing, whatever the application set.
pub struct FloatEnvironment {
    /// `None` if the thread had this environment already.
    saved: Option<u64>,
}

impl FloatEnvironment {
    #[inline]
    pub fn enter() -> FloatEnvironment {
        FloatEnvironment::of(DEFAULT)
    }

    /// As `enter`, but denormal operands and results count as zero, as on GPUs, which also spares x86 CPUs a very slow path.
    #[inline]
    pub fn flushing() -> FloatEnvironment {
        FloatEnvironment::of(DEFAULT | FLUSH_TO_ZERO)
    }

    /// Changing the register stalls the CPU, and reading it does not.
    #[inline]
    fn of(control: u64) -> FloatEnvironment {
        let saved = Some(read()).filter(|old| old & !STATUS != control);
        saved.inspect(|_| write(control));
        FloatEnvironment { saved }
    }
}

impl Drop for FloatEnvironment {
    #[inline]
    fn drop(&mut self) {
        self.saved.inspect(|&saved| write(saved));
    }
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

#[cfg(target_arch = "x86_64")]
#[inline]
fn write(control: u64) {
    // SAFETY: the pointer is to a live word, whose value is the default or one that the register held.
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

#[cfg(target_arch = "aarch64")]
#[inline]
fn write(control: u64) {
    // SAFETY: the value is the default or one that the register held.
    unsafe { std::arch::asm!("msr fpcr, {}", in(reg) control, options(nostack)) };
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn read() -> u64 {
    DEFAULT
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn write(_control: u64) {}

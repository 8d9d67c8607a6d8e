//! The floating-point environment that all results assume.

/// While this lives, the thread rounds to nearest, keeps denormals and traps nothing, whatever the application set.
pub struct FloatEnvironment {
    saved: u64,
}

impl FloatEnvironment {
    pub fn enter() -> FloatEnvironment {
        FloatEnvironment { saved: exchange(DEFAULT) }
    }

    /// As `enter`, but denormal operands and results count as zero, as on GPUs, which also spares x86 CPUs a very slow path.
    pub fn flushing() -> FloatEnvironment {
        FloatEnvironment { saved: exchange(DEFAULT | FLUSH_TO_ZERO) }
    }
}

impl Drop for FloatEnvironment {
    fn drop(&mut self) {
        exchange(self.saved);
    }
}

const DEFAULT: u64 = if cfg!(target_arch = "x86_64") { 0x1f80 } else { 0 };
const FLUSH_TO_ZERO: u64 = if cfg!(target_arch = "x86_64") { 1 << 15 | 1 << 6 } else { 1 << 24 };

#[cfg(target_arch = "x86_64")]
fn exchange(control: u64) -> u64 {
    let (new, mut old) = (control as u32, 0u32);
    // SAFETY: both pointers are to live words, and the value is the default or one that the register held.
    unsafe { std::arch::asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &mut old, in(reg) &new, options(nostack)) };
    old.into()
}

#[cfg(target_arch = "aarch64")]
fn exchange(control: u64) -> u64 {
    let old: u64;
    // SAFETY: the value is the default or one that the register held.
    unsafe { std::arch::asm!("mrs {}, fpcr", "msr fpcr, {}", out(reg) old, in(reg) control, options(nostack)) };
    old
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn exchange(control: u64) -> u64 {
    control
}

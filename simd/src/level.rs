//! The choice of instruction set.

use crate::Baseline;

/// The instruction set that kernels run on. Holding one proves that the CPU has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// Whatever the compiler makes of plain arrays: SSE2 on x86-64, NEON on AArch64.
    Baseline(Baseline),
    #[cfg(target_arch = "x86_64")]
    Avx2(crate::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(crate::Avx512),
}

impl Level {
    pub const BASELINE: Level = Level::Baseline(Baseline);

    /// The levels that this CPU has, slowest first.
    pub fn available() -> Vec<Level> {
        let optional: &[Option<Level>] = &[
            #[cfg(target_arch = "x86_64")]
            crate::Avx2::detect().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            crate::Avx512::detect().map(Level::Avx512),
        ];
        std::iter::once(Level::BASELINE).chain(optional.iter().flatten().copied()).collect()
    }

    pub fn best() -> Level {
        Level::available().pop().unwrap_or(Level::BASELINE)
    }

    /// `None` if the name is unknown or the CPU lacks the level.
    pub fn named(name: &str) -> Option<Level> {
        match name {
            "auto" => Some(Level::best()),
            "neon" if cfg!(target_arch = "aarch64") => Some(Level::BASELINE),
            _ => Level::available().into_iter().find(|level| level.name() == name),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Level::Baseline(_) => "baseline",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) => "avx512",
        }
    }
}

/// `TUFF_BUILD_AVX512_ONLY=1` at build time compiles kernels once instead of three times, for quicker edits. Every
/// level then runs the AVX-512 code.
#[doc(hidden)]
pub const AVX512_ONLY: bool =
    cfg!(target_arch = "x86_64") && matches!(option_env!("TUFF_BUILD_AVX512_ONLY"), Some(value) if !value.is_empty());

#[cfg(target_arch = "x86_64")]
impl Level {
    #[doc(hidden)]
    #[inline(always)]
    pub fn expect_avx512(self) -> crate::Avx512 {
        match self {
            Level::Avx512(token) => token,
            _ => crate::Avx512::detect().expect("this build has AVX-512 code only"),
        }
    }
}

/// `dispatch!(level, simd => kernel(simd, ...))` compiles the expression for every level and runs it on `level`.
#[macro_export]
macro_rules! dispatch {
    (@enter $simd:ident, $body:expr) => {
        $crate::Simd::enter($simd, #[inline(always)] || $body)
    };
    ($level:expr, $simd:ident => $body:expr) => {
        match $level {
            #[cfg(not(target_arch = "x86_64"))]
            $crate::Level::Baseline($simd) => $crate::dispatch!(@enter $simd, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::Level::Baseline($simd) if const { !$crate::AVX512_ONLY } => $crate::dispatch!(@enter $simd, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::Level::Avx2($simd) if const { !$crate::AVX512_ONLY } => $crate::dispatch!(@enter $simd, $body),
            #[cfg(target_arch = "x86_64")]
            level => {
                let $simd = level.expect_avx512();
                $crate::dispatch!(@enter $simd, $body)
            }
        }
    };
}

//! Which instruction sets the CPU has, and the tokens that prove it.

/// The token of the level that every CPU has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Baseline;

/// Proof that the CPU has AVX2, FMA, F16C, BMI1, BMI2, LZCNT and POPCNT.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx2(());

#[cfg(target_arch = "x86_64")]
impl Avx2 {
    /// The only way to the token. `None` if the CPU lacks a feature.
    pub fn detect() -> Option<Avx2> {
        let found = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("f16c")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        found.then_some(Avx2(()))
    }
}

/// Proof that the CPU has AVX-512 F, BW, DQ and VL, and all that [`Avx2`] proves.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx512(());

#[cfg(target_arch = "x86_64")]
impl Avx512 {
    /// The only way to the token. `None` if the CPU lacks a feature.
    pub fn detect() -> Option<Avx512> {
        let found = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl");
        Avx2::detect().and(found.then_some(Avx512(())))
    }
}

/// The token of NEON, which every AArch64 CPU has.
#[cfg(target_arch = "aarch64")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Neon;

/// The instruction set that kernels run on. Holding one proves that the CPU has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// Whatever the compiler makes of plain arrays.
    Baseline(Baseline),
    /// Two registers a vector.
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    /// One register a vector.
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    /// Four registers a vector.
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
}

impl Level {
    /// The level whose results define the others'.
    pub const BASELINE: Level = Level::Baseline(Baseline);

    /// The levels that this CPU has, slowest first.
    pub fn available() -> Vec<Level> {
        let optional: &[Option<Level>] = &[
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Level::Avx512),
            #[cfg(target_arch = "aarch64")]
            Some(Level::Neon(Neon)),
        ];
        std::iter::once(Level::BASELINE).chain(optional.iter().flatten().copied()).collect()
    }

    /// The quickest level that this CPU has.
    pub fn best() -> Level {
        Level::available().pop().unwrap_or(Level::BASELINE)
    }

    /// `None` if the name is unknown or the CPU lacks the level.
    pub fn named(name: &str) -> Option<Level> {
        match name {
            "auto" => Some(Level::best()),
            _ => Level::available().into_iter().find(|level| level.name() == name),
        }
    }

    /// What [`named`](Self::named) takes, and `TUFF_SIMD`.
    #[inline]
    pub fn name(self) -> &'static str {
        match self {
            Level::Baseline(_) => "baseline",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) => "avx512",
            #[cfg(target_arch = "aarch64")]
            Level::Neon(_) => "neon",
        }
    }
}

/// `TUFF_BUILD_AVX2_ONLY=1` or `TUFF_BUILD_AVX512_ONLY=1` at build time compiles kernels once instead of three times,
/// for quicker edits. Every level then runs that one's code.
const ONLY_LEVEL: Option<&str> = {
    const fn is_set(variable: Option<&str>) -> bool {
        cfg!(target_arch = "x86_64") && matches!(variable, Some(value) if matches!(value.as_bytes(), b"1"))
    }
    if is_set(option_env!("TUFF_BUILD_AVX512_ONLY")) {
        Some("avx512")
    } else if is_set(option_env!("TUFF_BUILD_AVX2_ONLY")) {
        Some("avx2")
    } else {
        None
    }
};

/// This build has kernels for the level of this name.
#[doc(hidden)]
pub const fn is_compiled(name: &str) -> bool {
    match ONLY_LEVEL {
        Some(only) => only.as_bytes().eq_ignore_ascii_case(name.as_bytes()),
        None => true,
    }
}

impl Level {
    /// For kernels that fill only eight lanes, which AVX2 runs faster than AVX-512 does.
    #[inline(always)]
    pub fn for_eight_lanes(self) -> Level {
        match self {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) => Level::Avx2(Avx2(())),
            other => other,
        }
    }
}

#[doc(hidden)]
impl Level {
    /// The level whose kernels run for this one.
    #[inline(always)]
    pub fn compiled(self) -> Level {
        match ONLY_LEVEL {
            Some(only) if self.name() != only => Level::named(only).unwrap_or_else(|| Level::not_compiled()),
            _ => self,
        }
    }

    #[cold]
    pub fn not_compiled() -> ! {
        panic!("this build has kernels for one level only, which the CPU lacks")
    }
}

//! The way into a kernel.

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

//! The way into a kernel.

/// `dispatch!(level, simd => kernel(simd, ...))` compiles the expression for every level and runs it on `level`.
#[macro_export]
macro_rules! dispatch {
    (@enter $simd:ident, $body:expr) => {
        $crate::Simd::enter($simd, #[inline(always)] || $body)
    };
    ($level:expr, $simd:ident => $body:expr) => {
        match $crate::Level::compiled($level) {
            $crate::Level::Baseline($simd) if const { $crate::is_compiled("baseline") } => {
                $crate::dispatch!(@enter $simd, $body)
            }
            #[cfg(target_arch = "x86_64")]
            $crate::Level::Avx2($simd) if const { $crate::is_compiled("avx2") } => $crate::dispatch!(@enter $simd, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::Level::Avx512($simd) if const { $crate::is_compiled("avx512") } => {
                $crate::dispatch!(@enter $simd, $body)
            }
            #[cfg(target_arch = "aarch64")]
            $crate::Level::Neon($simd) => $crate::dispatch!(@enter $simd, $body),
            _ => $crate::Level::not_compiled(),
        }
    };
}

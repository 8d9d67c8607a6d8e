//! Replaces MinGW's `fmaf` and `fma`, which round more than once.
//!
//! `mul_add` calls them wherever the code is not compiled for FMA, as at the baseline level. The linker finds these
//! before MinGW's. They are symbols of assembly because a `#[no_mangle]` function would be exported from the driver.

extern "C" fn single(a: f32, b: f32, c: f32) -> f32 {
    libm::fmaf(a, b, c)
}

extern "C" fn double(a: f64, b: f64, c: f64) -> f64 {
    libm::fma(a, b, c)
}

std::arch::global_asm!(
    ".globl fmaf",
    "fmaf: jmp {single}",
    ".globl fma",
    "fma: jmp {double}",
    single = sym single,
    double = sym double,
);

#[cfg(test)]
mod tests {
    use std::hint::black_box;

    /// Each product lies halfway between two numbers, and a far smaller term decides.
    #[test]
    fn a_multiply_add_rounds_once() {
        let (single, double) = (black_box(1.0 + f32::EPSILON), black_box(1.0 + f64::EPSILON));
        assert_eq!(single.mul_add(1.5, black_box(-1e-30)), 1.5 + f32::EPSILON);
        assert_eq!(double.mul_add(1.5, black_box(-1e-60)), 1.5 + f64::EPSILON);
    }
}

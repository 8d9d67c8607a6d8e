//! A small code generator for vector programs.
//!
//! A [`Builder`] makes a function of virtual instructions over vectors, masks and scalars, and [`Program::compile`]
//! turns it into machine code. All that is particular to a CPU is behind the [`Target`] trait. Each step takes time in
//! proportion to the function.
//!
//! Each floor imports only from those below it:
//!
//! | Modules | Job |
//! |---|---|
//! | `program` | compiles a function, and runs the result |
//! | `x86_64`, `aarch64` | the targets for AVX2 and AVX-512, and for NEON |
//! | `allocate`, `dead_code` | assigns registers, and has the target encode each instruction |
//! | `build` | the builder, and the trait `Target` with which it expands what a CPU lacks |
//! | `encoding`, `sections` | what the allocator and a target's encoder share |
//! | `function`, `op`, `linkage` | the virtual instruction set, and how code is entered |

#![deny(unsafe_code)]
#![warn(missing_docs)]

mod aarch64;
mod allocate;
mod build;
mod dead_code;
mod encoding;
mod function;
mod linkage;
mod op;
#[expect(unsafe_code, reason = "it calls machine code")]
mod program;
mod sections;
#[cfg(target_arch = "x86_64")]
mod x86_64;

pub use build::{Address, Aside, Builder, Place, Target};
pub use function::{Function, Label, MOST_LANES, Reg};
pub use linkage::{Callback, Header, RESUME_BYTES};
pub use op::{Class, Comparison, Condition, Load, Rounding, ScalarOp, Store, VectorOp};
pub use program::{Launch, Program, assemble};

/// How many targets one CPU can have.
pub const TARGETS: usize = 2;

/// The target that a SIMD level runs, if there is one, and its number below [`TARGETS`].
#[inline]
pub fn target(level: simd::Level) -> Option<(usize, &'static dyn Target)> {
    match level {
        simd::Level::Baseline(_) => None,
        #[cfg(target_arch = "x86_64")]
        simd::Level::Avx2(_) => Some((0, &x86_64::X86::Avx2)),
        #[cfg(target_arch = "x86_64")]
        simd::Level::Avx512(_) => Some((1, &x86_64::X86::Avx512)),
        #[cfg(target_arch = "aarch64")]
        simd::Level::Neon(_) => Some((0, &aarch64::Aarch64)),
    }
}

/// Every target of this architecture, whether or not the CPU can run it, and on any host that for AArch64.
pub fn all_targets() -> &'static [&'static dyn Target] {
    &[
        #[cfg(target_arch = "x86_64")]
        &x86_64::X86::Avx2,
        #[cfg(target_arch = "x86_64")]
        &x86_64::X86::Avx512,
        &aarch64::Aarch64,
    ]
}

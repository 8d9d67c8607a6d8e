//! Compiles SPIR-V to wave programs and runs them, 64 invocations an instruction.
//!
//! [`compile()`] makes a [`Program`]. Each worker thread has a [`ShaderCore`], and binds a program to it to get a
//! [`Wave`], which runs invocations or workgroups.
//!
//! Each floor imports only from those below it:
//!
//! | Modules | Job |
//! |---|---|
//! | `compile` | runs the compiler from end to end |
//! | `tiers` | binds programs, runs workgroups, and picks a tier for each wave |
//! | `watch` | tells the checker what the interpreter does, and follows unwritten values |
//! | `native` | the IR as machine code, which leaves rare effects to the interpreter's kernels |
//! | `interpreter` | runs the wave program, and so defines it |
//! | `front`, `passes` | SPIR-V to the IR, and the IR to the wave program |
//! | `shader`, `scheduled`, `listing`, `code` | the scheduled IR and the wave program, as data and as text |
//! | `ir` | the IR and its builder |
//! | the rest | the table of operations (`ops`), and plain data that the floors share |

#![deny(unsafe_code)]
#![warn(missing_docs)]

#[forbid(unsafe_code)]
mod bindings;
#[forbid(unsafe_code)]
mod calls;
#[forbid(unsafe_code)]
mod code;
#[forbid(unsafe_code)]
mod compile;
#[forbid(unsafe_code)]
mod config;
#[forbid(unsafe_code)]
mod diagnostics;
#[forbid(unsafe_code)]
mod error;
#[forbid(unsafe_code)]
mod fixed_function;
#[forbid(unsafe_code)]
mod front;
#[forbid(unsafe_code)]
mod handle;
#[forbid(unsafe_code)]
mod headroom;
#[forbid(unsafe_code)]
mod interface;
mod interpreter;
#[forbid(unsafe_code)]
mod ir;
#[forbid(unsafe_code)]
mod limits;
#[forbid(unsafe_code)]
mod listing;
mod native;
#[forbid(unsafe_code)]
mod ops;
#[forbid(unsafe_code)]
mod passes;
#[forbid(unsafe_code)]
mod printf;
#[forbid(unsafe_code)]
mod requirements;
#[forbid(unsafe_code)]
mod scheduled;
#[forbid(unsafe_code)]
mod seed;
#[forbid(unsafe_code)]
mod shader;
#[forbid(unsafe_code)]
mod source;
#[forbid(unsafe_code)]
mod tiers;
#[forbid(unsafe_code)]
mod watch;

pub use bindings::{BindingLayout, Bindings, Constants, MAX_SETS, PUSH_CONSTANT_BYTES};
pub use calls::{Call, CallKind, Variable, Verdict, mailbox};
pub use compile::compile;
pub use config::{Config, Jit};
pub use diagnostics::OutOfRangeFetch;
pub use error::{CompileError, Fault};
pub use fixed_function::{FixedFunction, InterpolateAt, IoTable, IoTables};
pub use interface::{
    Capture, Domain, Input, Interface, Interpolation, MeshCounts, Modes, Output, OutputPrimitive, Register, Sampling,
    Slot, Spacing, Stage,
};
pub use limits::{BUFFER_RANGE, MATRIX_SIZE, SUBGROUP_SIZE, SUBGROUP_SIZES};
pub use native::assemble_for_every_target;
pub use seed::Seed;
pub use shader::CompiledShader;
pub use source::Source;
pub use tiers::{Program, Runs, ShaderCore, Wave};
pub use watch::AttributeFetch;

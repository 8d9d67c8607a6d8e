//! Decodes what both targets write, with another project's decoder, whatever the CPU.
//!
//! Instructions on vectors are compared with listings written from Intel's manual. Longer sequences, which the encoder
//! is free to choose, are run in a small emulator.

mod cases;
#[path = "../../../tests/execution/catalog.rs"]
mod catalog;
mod decoding;
mod emulator;
mod linkage;
mod memory;
mod scalar;
mod vector;

use super::X86;
use crate::op::{Comparison, Condition, Rounding, ScalarOp, VectorOp};

const TARGETS: [X86; 2] = [X86::Avx2, X86::Avx512];

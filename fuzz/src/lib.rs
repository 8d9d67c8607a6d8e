//! Compiles a module that may be invalid in any way, and runs it where reaching other memory would be noticed.
//! Likewise traces rays through acceleration structures that have been overwritten.

#![deny(unsafe_code)]
#![warn(missing_docs)]

#[forbid(unsafe_code)]
mod fixture;
#[allow(unsafe_code)]
mod guard_pages;
#[forbid(unsafe_code)]
mod harness;
#[forbid(unsafe_code)]
mod module;
#[forbid(unsafe_code)]
mod mutate;
#[forbid(unsafe_code)]
mod trees;

pub use harness::exercise;
pub use module::{instructions, words_of};
pub use mutate::mutate;
pub use trees::{TreeOutcome, exercise_trees};

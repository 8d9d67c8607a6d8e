//! Stands for the native tier on CPUs that have none: no level has a target, so nothing is ever compiled.

use crate::code::{Suspended, VerifiedCode};
use crate::config::Jit;
use crate::error::Fault;
use crate::interpreter::Context;
use simd::Level;

pub const TARGETS: usize = 0;

pub fn target(_: Level) -> Option<usize> {
    None
}

#[derive(Default)]
pub struct Scratch {}

#[derive(Debug)]
pub enum Native {}

impl Native {
    pub fn compile(_: &VerifiedCode, _: Level) -> Option<Native> {
        None
    }

    pub fn run(&self, _: &mut Context, _: &mut Scratch, _: Jit, _: u32) -> Option<Result<Option<Suspended>, Fault>> {
        match *self {}
    }
}

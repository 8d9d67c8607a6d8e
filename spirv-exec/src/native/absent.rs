//! Stands for the native tier on CPUs that have none: nothing is ever promoted.

use crate::code::Code;
use crate::run::Context;
use crate::{Fault, Jit};
use simd::Level;

#[derive(Debug, Default)]
pub struct Promotion;

pub enum Native {}

impl Promotion {
    pub fn native(&self, _: Level, _: Jit) -> Option<&Native> {
        None
    }

    pub fn note_run(&self, _: &Code, _: Level, _: Jit, _: u32) {}

    pub fn promote(&self, _: &Code, _: Level) {}
}

impl Native {
    pub fn is_ready(&self, _: &mut Context) -> bool {
        match *self {}
    }

    pub fn run(&self, _: &mut Context, _: u32) -> Result<Option<u32>, Fault> {
        match *self {}
    }
}

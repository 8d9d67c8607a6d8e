//! What the caller gives a running program.

use crate::{Interpolation, Slot};
use simd::{Lanes, Level};
use std::time::Duration;

#[derive(Clone, Debug)]
pub struct Config {
    pub level: Level,
    /// CPU time that one wave may take.
    pub timeout: Option<Duration>,
    pub jit: Jit,
    /// The application relies on what accesses out of range do, so they get no warning.
    pub robust: bool,
    /// Registers, variables and workgroup memory start each wave or workgroup holding junk.
    pub poison: bool,
}

/// When programs are compiled to machine code, on CPUs and systems where they can be. Results are the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Jit {
    /// No executable memory is ever mapped.
    Never,
    /// Once a program has run long enough to repay it.
    #[default]
    WhenHot,
    Always,
}

/// Built-ins that are the same for everything that runs under one `Machine::bind`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Constants {
    pub base_vertex: u32,
    pub base_instance: u32,
    pub draw_index: u32,
    pub view_index: u32,
    pub patch_vertices: u32,
    /// The layer of input attachments that a fragment shader reads.
    pub attachment_layer: u32,
    pub workgroup_count: [u32; 3],
    pub workgroup_base: [u32; 3],
}

/// Why a wave did not finish.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Timeout,
}

/// Arrayed inputs or outputs. Element `i` of row `r` is `words[r * stride + first + i]`, for `i < elements`.
#[derive(Default)]
pub struct Table<'a> {
    pub words: &'a mut [u32],
    pub stride: u32,
    /// Each lane's first element, where a wave holds several patches or primitives; else zero.
    pub first: Option<&'a Lanes>,
    pub elements: u32,
}

/// The tables whose rows `Interface` lists. The patch table has one element a patch.
#[derive(Default)]
pub struct Tables<'a> {
    pub inputs: Table<'a>,
    pub patch: Table<'a>,
    pub vertices: Table<'a>,
    pub primitives: Table<'a>,
}

pub enum InterpolateAt<'a> {
    Centroid,
    Sample(&'a Lanes),
    Offset([&'a Lanes; 2]),
}

/// The fixed-function work that a running shader can ask for.
pub trait Host {
    fn interpolate(&mut self, _slot: Slot, _how: Interpolation, _at: InterpolateAt, _result: &mut Lanes) {}
    /// `registers` is indexed by `Output::register`.
    fn emit_vertex(&mut self, _stream: u32, _active: u64, _registers: &[Lanes]) {}
    fn end_primitive(&mut self, _stream: u32, _active: u64) {}
}

impl Host for () {}

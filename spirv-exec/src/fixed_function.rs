//! What the fixed-function stages lend to a running shader: arrayed inputs and outputs, and callbacks.

use crate::interface::{Interpolation, Slot};
use simd::Lanes;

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

//! Lowers SPIR-V to wave programs and runs them, 64 invocations an instruction.
#![allow(unused)]

mod interface;
pub use interface::*;

use simd::{Lanes, Level};
use std::{ops::Range, sync::Arc, time::Duration};
use texel::{Sampler, Span, View};

pub const SUBGROUP_SIZE: u32 = 32;
pub const MAX_SETS: usize = 8;
pub const PUSH_CONSTANT_BYTES: usize = 256;

/// One element of a binding, whatever its type. All zeroes is the null descriptor.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Descriptor {
    pub buffer: Span,
    /// An image view or texel buffer; null or live while a shader uses it.
    pub view: *const View,
    pub sampler: *const Sampler,
}

/// Where a binding lies in `Bindings::tables`.
#[derive(Clone, Copy, Debug)]
pub struct BindingPlace {
    pub table: u32,
    /// Bytes from the start of the table.
    pub offset: u32,
    /// Descriptors in the array (the table's end also bounds it), or bytes if `inline`.
    pub count: u32,
    /// An inline uniform block: the bytes themselves are in the table.
    pub inline: bool,
}

/// What a draw or dispatch has bound. Table `n` is set `n`; table `MAX_SETS + n` holds that set's dynamic buffers,
/// with their offsets applied.
#[derive(Clone, Debug)]
pub struct Bindings {
    pub tables: [Span; 2 * MAX_SETS],
    pub push_constants: [u8; PUSH_CONSTANT_BYTES],
}

/// The memory that buffer device addresses may reach. An address is the host pointer.
#[derive(Debug, Default)]
pub struct AddressSpace {}

impl AddressSpace {
    pub fn insert(&self, memory: Span) { todo!() }
    pub fn remove(&self, memory: Span) { todo!() }
}

pub struct Source<'a> {
    pub words: &'a [u32],
    pub entry_point: &'a str,
    pub stage: Stage,
    /// `SpecId` and value, zero-extended.
    pub specialization: &'a [(u32, u64)],
    /// Finds a set and binding. One that is not found acts as a null descriptor.
    pub place: &'a dyn Fn(u32, u32) -> Option<BindingPlace>,
}

/// Why a module was refused; names the instruction.
#[derive(Clone, Debug)]
pub struct CompileError(String);

impl std::fmt::Display for CompileError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result { formatter.write_str(&self.0) }
}

#[derive(Debug)]
pub struct Program {
    pub stage: Stage,
    pub interface: Interface,
    pub modes: Modes,
}

pub fn compile(source: &Source) -> Result<Program, CompileError> { todo!() }

#[derive(Clone, Debug)]
pub struct Config {
    pub level: Level,
    /// CPU time that one wave may take.
    pub timeout: Option<Duration>,
    pub addresses: Arc<AddressSpace>,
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

/// A worker's registers and scratch memory, reused from program to program.
pub struct Machine {}

impl Machine {
    pub fn new(config: &Config) -> Machine { todo!() }
    /// Computes what is uniform over the draw. Called for each draw in each tile, so it must be cheap.
    pub fn bind<'a>(&'a mut self, program: &'a Program, bindings: &'a Bindings, constants: Constants) -> Wave<'a> { todo!() }
}

/// A program ready to run, any number of times.
pub struct Wave<'a> {
    machine: &'a mut Machine,
}

impl Wave<'_> {
    /// Indexed by `Register`.
    pub fn registers(&self) -> &[Lanes] { todo!() }
    pub fn registers_mut(&mut self) -> &mut [Lanes] { todo!() }
    /// Runs a vertex, tessellation, geometry or fragment shader on the `active` lanes, of which `helpers` are helper
    /// invocations. Fragment lanes are `4 * quad + 2 * y + x`. A wave holds whole tessellation control patches.
    /// Returns the lanes that are not helpers and were not discarded.
    pub fn run(&mut self, active: u64, helpers: u64, tables: &mut Tables, host: &mut dyn Host) -> Result<u64, Fault> { todo!() }
    /// Runs compute workgroups, numbered with x fastest over `Constants::workgroup_count`.
    pub fn run_compute(&mut self, workgroups: Range<u64>) -> Result<(), Fault> { todo!() }
    /// Runs one task workgroup, and returns how many mesh workgroups it launches.
    pub fn run_task(&mut self, workgroup: [u32; 3], payload: &mut [u8]) -> Result<[u32; 3], Fault> { todo!() }
    /// Runs one mesh workgroup on zeroed tables, and returns its vertex and primitive counts.
    pub fn run_mesh(&mut self, workgroup: [u32; 3], payload: &[u8], tables: &mut Tables) -> Result<[u32; 2], Fault> { todo!() }
}

//! Builds a function. Pure operations are folded, shared, and placed outside the loops that they do not depend on.

mod classes;
mod control;
mod fold;
mod strands;

pub use control::{Aside, Place};

use crate::encoding::Encoder;
use crate::function::{Function, Home, Instruction, MOST_LANES, Reg, RegisterInfo};
use crate::linkage::RESUME_BYTES;
use crate::op::{Class, Load, Op, ScalarOp, Store, VectorOp};
use control::Flow;
use rustc_hash::FxHashMap;

/// All that the back end knows of a CPU: which registers it has, how it does what it lacks, and its encodings.
pub trait Target: Encoder + std::fmt::Debug {
    /// The same result from other operations, if the CPU has no instruction for this one.
    fn expand(&self, builder: &mut Builder, op: VectorOp, operands: [Reg; 3]) -> Option<Reg>;
    /// Its products are slow unless they [underflow natively](Builder::underflow_natively).
    fn flushes_before_rounding(&self) -> bool {
        false
    }
}

/// `base + index + offset`, in 64 bits.
#[derive(Clone, Copy, Debug)]
pub struct Address {
    /// A scalar.
    pub base: Reg,
    /// A scalar, a vector for a gather, or `Reg::NONE`.
    pub index: Reg,
    /// In bytes.
    pub offset: i32,
}

impl Address {
    /// An address without an index.
    pub fn new(base: Reg, offset: usize) -> Address {
        Address { base, index: Reg::NONE, offset: offset as i32 }
    }

    /// So many bytes further on.
    pub fn plus(self, bytes: usize) -> Address {
        Address { offset: self.offset + bytes as i32, ..self }
    }
}

/// A pure operation and its operands.
type Expression = (Op, [Reg; 3]);

/// Where a register got its value.
#[derive(Clone, Copy)]
struct Definition {
    /// For a variable, the last block so far from which it has its value.
    block: u32,
    expression: Option<Expression>,
    /// For a scalar that is loaded: its upper half is zero.
    is_word: bool,
}

/// A function under construction.
pub struct Builder {
    target: &'static dyn Target,
    lanes: usize,
    function: Function,
    flow: Flow,
    /// By register.
    definitions: Vec<Definition>,
    /// With the offset of a load.
    expressions: FxHashMap<(Expression, i32), Reg>,
    homes: FxHashMap<(Class, Home), Reg>,
    constants: FxHashMap<[u32; MOST_LANES], u32>,
    instructions: usize,
    /// Where each starts in the current block.
    strands: Vec<usize>,
    underflows_natively: bool,
}

fn padded<const N: usize>(operands: &[Reg]) -> [Reg; N] {
    std::array::from_fn(|index| operands.get(index).copied().unwrap_or(Reg::NONE))
}

impl Builder {
    /// Starts in the function's first block.
    pub fn new(target: &'static dyn Target) -> Builder {
        let mut builder = Builder {
            target,
            lanes: target.lanes(),
            function: Function { state_bytes: RESUME_BYTES, ..Function::default() },
            flow: Flow::default(),
            definitions: vec![],
            expressions: FxHashMap::default(),
            homes: FxHashMap::default(),
            constants: FxHashMap::default(),
            instructions: 0,
            strands: vec![],
            underflows_natively: false,
        };
        builder.start_block(None, false);
        for _ in 0..Reg::BASES {
            builder.variable(Class::Scalar);
        }
        builder
    }

    /// Lets products underflow as the CPU has it, which is quicker on ARM. That gives the defined results as long as
    /// none is flushed to zero, which [`early_flush`](Self::early_flush) tells.
    pub fn underflow_natively(&mut self) {
        self.underflows_natively = true;
    }

    /// A word of all ones if the thread has flushed a result before rounding it, and else zero. It covers all operations
    /// that have been built so far, and all since `simd::take_early_flush` was last called.
    pub fn early_flush(&mut self) -> Reg {
        let result = self.variable(Class::Scalar);
        self.emit(Op::EarlyFlush, result, &[], 0);
        result
    }

    pub(crate) fn underflows_natively(&self) -> bool {
        self.underflows_natively
    }

    /// The last block returns.
    pub fn finish(self) -> Function {
        self.function
    }

    /// How many words a vector has.
    pub fn lanes(&self) -> usize {
        self.lanes
    }

    /// How many instructions and blocks there are.
    pub fn size(&self) -> usize {
        self.instructions + self.function.blocks.len()
    }

    /// Sets aside bytes of each strip's state, and returns their offset.
    pub fn reserve(&mut self, bytes: usize, alignment: usize) -> usize {
        let offset = (self.function.state_bytes as usize).next_multiple_of(alignment);
        self.function.state_bytes = (offset + bytes) as u32;
        offset
    }

    /// What a register holds. Where masks are held in vectors, either class may stand for the other.
    pub fn class(&self, register: Reg) -> Class {
        self.function.registers[register.index()].class
    }

    fn register(&mut self, info: RegisterInfo, definition: Definition) -> Reg {
        self.function.registers.push(info);
        self.definitions.push(definition);
        Reg(self.definitions.len() as u32 - 1)
    }

    /// A register that may be assigned in several places. Between assignments it serves as a value, but what was
    /// computed from it is shared regardless of them: use [`update`](Self::update) to compute a new value from the old.
    pub fn variable(&mut self, class: Class) -> Reg {
        let definition = Definition { block: self.current(), expression: None, is_word: false };
        self.register(RegisterInfo { class, home: None, is_carried: false }, definition)
    }

    fn at_home(&mut self, class: Class, home: Home) -> Reg {
        if let Some(&known) = self.homes.get(&(class, home)) {
            return known;
        }
        let info = RegisterInfo { class, home: Some(home), is_carried: false };
        let register = self.register(info, Definition { block: 0, expression: None, is_word: false });
        self.homes.insert((class, home), register);
        register
    }

    fn home(&self, register: Reg) -> Option<Home> {
        self.function.registers.get(register.index())?.home
    }

    /// A constant scalar.
    pub fn immediate(&mut self, value: impl Into<u64>) -> Reg {
        self.at_home(Class::Scalar, Home::Immediate(value.into()))
    }

    /// A constant vector, given lane by lane.
    pub fn constant(&mut self, lane: impl Fn(usize) -> u32) -> Reg {
        let words = std::array::from_fn(|index| if index < self.lanes { lane(index) } else { 0 });
        let constants = &mut self.function.constants;
        let index = *self.constants.entry(words).or_insert_with(|| {
            constants.push(words);
            constants.len() as u32 - 1
        });
        self.at_home(Class::Vector, Home::Constant(index))
    }

    /// A constant vector with the same word in every lane.
    pub fn splat(&mut self, word: u32) -> Reg {
        self.constant(|_| word)
    }

    /// The full mask, or the empty one.
    pub fn mask(&mut self, is_full: bool) -> Reg {
        match self.target.registers(Class::Mask) == self.target.registers(Class::Vector) {
            true => self.splat(if is_full { u32::MAX } else { 0 }),
            false => self.at_home(Class::Mask, Home::Immediate(if is_full { (1 << self.lanes) - 1 } else { 0 })),
        }
    }

    /// The word at an offset from one of the bases, which must not change during the life of a strip.
    pub fn fixed_word(&mut self, base: Reg, offset: usize) -> Reg {
        self.at_home(Class::Scalar, Home::Word(base, offset as i32))
    }

    /// Likewise for 64 bits.
    pub fn fixed_pointer(&mut self, base: Reg, offset: usize) -> Reg {
        self.at_home(Class::Scalar, Home::Pointer(base, offset as i32))
    }

    /// The value of a constant scalar.
    pub fn known(&self, scalar: Reg) -> Option<u64> {
        if let Home::Immediate(value) = self.home(scalar)? { Some(value) } else { None }
    }

    /// The lanes of a constant vector.
    pub fn known_lanes(&self, vector: Reg) -> Option<&[u32]> {
        let Home::Constant(index) = self.home(vector)? else { return None };
        Some(&self.function.constants[index as usize][..self.lanes])
    }

    /// The word that a constant vector has in every lane.
    pub fn known_splat(&self, vector: Reg) -> Option<u32> {
        let lanes = self.known_lanes(vector)?;
        lanes.iter().all(|&word| word == lanes[0]).then_some(lanes[0])
    }

    /// Whether a constant mask is full or empty.
    pub fn known_mask(&self, mask: Reg) -> Option<bool> {
        let of_vector = || self.known_splat(mask).filter(|&word| word == 0 || word == u32::MAX).map(u64::from);
        self.known(mask).or_else(of_vector).map(|bits| bits != 0)
    }

    /// The operation and operands that made a value.
    fn expression(&self, value: Reg) -> Option<Expression> {
        self.definitions.get(value.index())?.expression
    }

    /// An operation on vectors or masks.
    pub fn vector(&mut self, op: VectorOp, operands: &[Reg]) -> Reg {
        self.check_operands(Op::Vector(op), operands);
        let operands = self.in_order(Op::Vector(op), padded(operands));
        let simpler = self.fold_vector(op, operands).or_else(|| self.target.expand(self, op, operands));
        simpler.unwrap_or_else(|| self.unexpanded(op, &operands))
    }

    /// The first operand of `value`, if it is a result of `op`.
    #[cfg(target_arch = "x86_64")]
    pub(crate) fn made_by(&self, value: Reg, op: VectorOp) -> Option<Reg> {
        self.expression(value).filter(|made| made.0 == Op::Vector(op)).map(|made| made.1[0])
    }

    /// The operation that made a vector.
    pub(crate) fn maker(&self, value: Reg) -> Option<VectorOp> {
        if let (Op::Vector(op), _) = self.expression(value)? { Some(op) } else { None }
    }

    /// For a target: the operation as its encoder has it.
    pub(crate) fn unexpanded(&mut self, op: VectorOp, operands: &[Reg]) -> Reg {
        self.pure(op.result(), (Op::Vector(op), padded(operands)), 0)
    }

    /// An operation on a vector and a constant in every lane.
    pub fn vector_with(&mut self, op: VectorOp, a: Reg, b: u32) -> Reg {
        let b = self.splat(b);
        self.vector(op, &[a, b])
    }

    /// An operation on scalars.
    pub fn scalar(&mut self, op: ScalarOp, operands: &[Reg]) -> Reg {
        self.check_operands(Op::Scalar(op), operands);
        let operands = self.in_order(Op::Scalar(op), padded(operands));
        self.fold_scalar(op, operands).unwrap_or_else(|| self.pure(Class::Scalar, (Op::Scalar(op), operands), 0))
    }

    /// An operation on a scalar and a constant.
    pub fn scalar_with(&mut self, op: ScalarOp, a: Reg, b: impl Into<u64>) -> Reg {
        let b = self.immediate(b);
        self.scalar(op, &[a, b])
    }

    /// Puts a constant second, where the order does not matter.
    fn in_order(&self, op: Op, [a, b, c]: [Reg; 3]) -> [Reg; 3] {
        let is_constant = |register| matches!(self.home(register), Some(Home::Immediate(_) | Home::Constant(_)));
        if op.commutes() && is_constant(a) { [b, a, c] } else { [a, b, c] }
    }

    fn pure(&mut self, class: Class, expression: Expression, offset: i32) -> Reg {
        if let Some(&known) = self.expressions.get(&(expression, offset))
            && self.dominates_current(self.definitions[known.index()].block)
        {
            return known;
        }
        let (op, operands) = expression;
        let blocks = operands.iter().filter_map(|operand| self.definitions.get(operand.index()));
        let block = self.outside_loops(blocks.map(|definition| definition.block).max().unwrap_or(0));
        let info = RegisterInfo { class, home: None, is_carried: false };
        let result = self.register(info, Definition { block, expression: Some(expression), is_word: false });
        self.push(block, Instruction { op, result, operands: padded(&operands), offset });
        self.expressions.insert((expression, offset), result);
        result
    }

    fn push(&mut self, block: u32, instruction: Instruction) {
        self.instructions += 1;
        self.function.blocks[block as usize].instructions.push(instruction);
    }

    fn emit(&mut self, op: Op, result: Reg, operands: &[Reg], offset: i32) {
        self.check_operands(op, operands);
        let block = self.current();
        if result != Reg::NONE {
            self.definitions[result.index()].block = block;
        }
        self.push(block, Instruction { op, result, operands: padded(operands), offset });
    }

    /// Sets a variable.
    pub fn assign(&mut self, variable: Reg, value: Reg) {
        self.check_class(Op::Copy, value, self.class(variable));
        self.emit(Op::Copy, variable, &[value], 0);
    }

    /// A value that keeps what a variable holds now.
    pub fn copy(&mut self, variable: Reg) -> Reg {
        let copy = self.variable(self.class(variable));
        self.assign(copy, variable);
        copy
    }

    /// Sets a variable to the result of `Select` or an operation on masks, whose operands may include it.
    pub fn update(&mut self, variable: Reg, op: VectorOp, operands: &[Reg]) {
        assert!(op == VectorOp::Select || op.result() == Class::Mask);
        self.check_class(Op::Vector(op), variable, op.result());
        self.emit(Op::Vector(op), variable, operands, 0);
    }

    /// Moves a constant scalar index into the offset, where it fits.
    fn simplified(&self, address: Address) -> Address {
        let offset = self.known(address.index).and_then(|index| address.offset.checked_add(index.try_into().ok()?));
        offset.map_or(address, |offset| Address { index: Reg::NONE, offset, ..address })
    }

    /// Reads memory, here and now. It is dropped if nothing needs the result.
    pub fn load(&mut self, load: Load, address: Address) -> Reg {
        let result = self.variable(load.result());
        self.definitions[result.index()].is_word = load != Load::Scalar(8);
        let Address { base, index, offset } = self.simplified(address);
        self.emit(Op::Load(load), result, &[base, index], offset);
        result
    }

    /// Reads memory that does not change while the address is in use. Like a pure operation, it is shared, and may be
    /// moved ahead of any branch that comes after the address is known.
    pub fn load_fixed(&mut self, load: Load, address: Address) -> Reg {
        let Address { base, index, offset } = self.simplified(address);
        self.check_operands(Op::Load(load), &[base, index]);
        self.pure(load.result(), (Op::Load(load), [base, index, Reg::NONE]), offset)
    }

    /// One lane of a vector, taken here and now: it is as quick to take again as to keep.
    pub fn lane(&mut self, vector: Reg, lane: u8) -> Reg {
        self.fold_vector(VectorOp::Lane(lane), padded(&[vector])).unwrap_or_else(|| {
            let (quad, result) = (self.vector(VectorOp::QuadAt(lane / 4), &[vector]), self.variable(Class::Scalar));
            self.emit(Op::Vector(VectorOp::Lane(lane % 4)), result, &[quad], 0);
            result
        })
    }

    /// Writes the low 1, 2 or 4 bytes of one lane.
    pub fn store_lane(&mut self, address: Address, vector: Reg, lane: u8, bytes: u8) {
        let quad = self.vector(VectorOp::QuadAt(lane / 4), &[vector]);
        self.store(Store::Lane { lane: lane % 4, bytes }, address, &[quad]);
    }

    /// Writes a value, which for `Store::Masked` is followed by the mask.
    pub fn store(&mut self, store: Store, address: Address, values: &[Reg]) {
        let (Address { base, index, offset }, [value, mask]) = (self.simplified(address), padded(values));
        self.emit(Op::Store(store), Reg::NONE, &[base, index, value, mask], offset);
    }

    /// Asks for memory to be brought into the cache. Any address will do.
    pub fn prefetch(&mut self, Address { base, index, offset }: Address) {
        self.emit(Op::Prefetch, Reg::NONE, &[base, index], offset);
    }

    /// Calls `Header::callback` with a number. All registers are saved meanwhile, so it is slow.
    pub fn call(&mut self, number: u32) {
        self.emit(Op::Call(number), Reg::NONE, &[], 0);
    }

    /// Ends the strip's part in this launch. It goes on from here in a launch that resumes it.
    pub fn suspend(&mut self) {
        self.emit(Op::Suspend, Reg::NONE, &[], 0);
    }

    /// Orders loads and stores as an acquire and a release do.
    pub fn fence(&mut self) {
        self.emit(Op::Fence, Reg::NONE, &[], 0);
    }
}

//! A function as a list of steps, which is both built and evaluated.

use crate::meaning::Words;
use std::ops::Range;
use tuff_machine::{Class, Comparison, Condition, Load, ScalarOp, Store, VectorOp};

/// The index of the step that made it.
pub type Value = usize;
pub type Label = usize;

/// In the context, after the header: the address of the shared memory.
pub const SHARED_POINTER: usize = 16;
/// In the context: awkward values that never change.
pub const INPUT: Range<usize> = 64..10_240;
pub const SHARED_BYTES: usize = 1024;
/// Every index of an address is below this.
pub const MOST_INDEX: usize = 256;
/// Where the results start in a strip's state.
pub const RESULTS: usize = 64;

/// The first steps of every description.
#[derive(Clone, Copy, Debug)]
pub enum Base {
    Context,
    Shared,
    State,
}

impl Base {
    pub fn at(self, offset: usize) -> Address {
        Address { base: self as Value, index: None, offset: offset as i32 }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Address {
    pub base: Value,
    pub index: Option<Value>,
    pub offset: i32,
}

/// Most are the method of `Builder` with that name.
#[derive(Clone, Debug)]
pub enum Step {
    Base(Base),
    Immediate(u64),
    Constant(Words),
    Mask(bool),
    /// At this offset in the context.
    FixedWord(usize),
    FixedPointer(usize),
    Vector(VectorOp, Vec<Value>),
    Scalar(ScalarOp, Vec<Value>),
    Lane(Value, u8),
    Load(Load, Address),
    LoadFixed(Load, Address),
    Store(Store, Address, Vec<Value>),
    Prefetch(Address),
    Fence,
    Call(u32),
    Suspend,
    StartStrand,
    Interleave,

    Variable(Class),
    Carried(Class),
    Copy(Value),
    /// Pairs of a variable and its new value, assigned all at once.
    Assign(Vec<(Value, Value)>),
    Update(Value, VectorOp, Vec<Value>),
    /// Where an `InitializeAt` further on must take effect. Only the evaluator sees it.
    Initialized {
        variable: Value,
        value: Value,
    },
    /// Only the builder sees this and the next.
    Place,
    InitializeAt {
        place: Value,
        variable: Value,
        value: Value,
    },

    Bind(Label),
    Jump(Label),
    Branch {
        condition: Condition,
        operands: [Value; 2],
        wanted: bool,
        to: Label,
    },
    Leave,
    StartCold {
        label: Label,
        onward: Label,
    },
    EndAside {
        onward: Label,
    },
    OpenLoop {
        header: Label,
        carried: Vec<Value>,
    },
    CloseLoop {
        header: Label,
    },
}

#[derive(Debug)]
pub struct Description {
    pub lanes: usize,
    pub steps: Vec<Step>,
    pub labels: usize,
    /// How many bytes of the state hold results.
    pub result_bytes: usize,
    /// It runs where denormals count as zero.
    pub flushes: bool,
}

impl Description {
    pub fn new(lanes: usize) -> Description {
        let steps = [Base::Context, Base::Shared, Base::State].map(Step::Base).into();
        Description { lanes, steps, labels: 0, result_bytes: 0, flushes: false }
    }

    pub fn define(&mut self, step: Step) -> Value {
        self.steps.push(step);
        self.steps.len() - 1
    }

    pub fn label(&mut self) -> Label {
        self.labels += 1;
        self.labels - 1
    }

    pub fn splat(&mut self, word: u32) -> Value {
        self.define(Step::Constant([word; _]))
    }

    pub fn scalar_with(&mut self, op: ScalarOp, a: Value, b: u64) -> Value {
        let b = self.define(Step::Immediate(b));
        self.define(Step::Scalar(op, vec![a, b]))
    }

    /// The operation on any operands, with steps around it that keep to its rules and hide what is unspecified.
    pub fn vector(&mut self, op: VectorOp, mut operands: Vec<Value>) -> Value {
        use VectorOp::*;
        match op {
            LaneAt => operands[1] = self.scalar_with(ScalarOp::And, operands[1], 4 * (self.lanes as u64 - 1)),
            ToMask => operands[0] = self.define(Step::Vector(RightSignedBy(31), operands.clone())),
            _ => {}
        }
        let (first, result) = (operands[0], self.define(Step::Vector(op, operands)));
        match op {
            FloatAdd | FloatSub | FloatMul | FloatDiv | MulAdd | MulSub | NegMulAdd | Sqrt | Round(_) => {
                self.without_payload(result)
            }
            FloatMin | FloatMax => self.without_payload(result),
            QuadAt(_) => self.define(Step::Vector(Blend(0b1111), vec![first, result])),
            NarrowDoubles => {
                let narrow = self.without_payload(result);
                self.define(Step::Vector(Blend((1 << (self.lanes / 2)) - 1), vec![first, narrow]))
            }
            DoubleAdd | DoubleSub | DoubleMul | DoubleDiv | DoubleMulAdd | DoubleSqrt | DoubleRound(_) | DoubleMin
            | DoubleMax | WidenFloats => {
                let is_number = self.define(Step::Vector(Compare64(Comparison::FloatEqual), vec![result; 2]));
                let ones = self.splat(u32::MAX);
                let is_nan = self.define(Step::Vector(AndNot, vec![ones, is_number]));
                self.define(Step::Vector(Or, vec![result, is_nan]))
            }
            _ => result,
        }
    }

    fn without_payload(&mut self, floats: Value) -> Value {
        let is_nan = self.define(Step::Vector(VectorOp::Compare(Comparison::Unordered), vec![floats; 2]));
        let nan = self.splat(0x7fc0_0000);
        self.define(Step::Vector(VectorOp::Select, vec![is_nan, nan, floats]))
    }

    /// Stores a value where nothing else does.
    pub fn observe(&mut self, value: Value, class: Class) {
        let (store, value, bytes) = match class {
            Class::Scalar => (Store::Scalar(8), value, 8),
            Class::Vector => (Store::Vector, value, 4 * self.lanes),
            Class::Mask => (Store::Scalar(8), self.define(Step::Vector(VectorOp::BitsOfMask, vec![value])), 8),
        };
        self.define(Step::Store(store, Base::State.at(RESULTS + self.result_bytes), vec![value]));
        self.result_bytes += bytes;
    }
}

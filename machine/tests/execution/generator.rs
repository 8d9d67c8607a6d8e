//! Makes random descriptions that keep to the builder's rules.

use crate::catalog::{self, CONDITIONS, GATHERS};
use crate::description::*;
use crate::values;
use fastrand::Rng;
use tuff_machine::{Class, Comparison, Condition, Load, ScalarOp, Store, VectorOp};

const CLASSES: [Class; 3] = [Class::Scalar, Class::Vector, Class::Mask];
const MOST_DEPTH: usize = 4;

/// What the next step may use.
#[derive(Clone, Default)]
struct Scope {
    /// By class.
    values: [Vec<Value>; 3],
    /// Addresses of the shared memory. They differ from run to run, so nothing is computed from them.
    pointers: Vec<Value>,
    /// Those that may still be assigned, and so are read only by copies and updates.
    variables: Vec<(Value, Class)>,
    /// Where the code may jump to, out of what is around it.
    exits: Vec<Join>,
    depth: usize,
}

/// A label further on, and the variables that each way to it assigns.
#[derive(Clone)]
struct Join {
    label: Label,
    variables: Vec<(Value, Class)>,
}

struct Generator<'a> {
    description: Description,
    random: &'a mut Rng,
    vector_ops: Vec<VectorOp>,
    scalar_ops: Vec<ScalarOp>,
    scope: Scope,
    /// How many of the latest values of a class are used, which decides the pressure on its registers.
    reach: [usize; 3],
    most_steps: usize,
}

pub fn function(lanes: usize, random: &mut Rng) -> Description {
    let mut generator = Generator {
        description: Description::new(lanes),
        vector_ops: catalog::vector_ops(lanes),
        scalar_ops: catalog::scalar_ops(),
        scope: Scope { pointers: vec![Base::Shared as Value], ..Scope::default() },
        reach: CLASSES.map(|_| [3, 8, 20, 48][random.usize(..4)]),
        most_steps: random.usize(50..1200),
        random,
    };
    // Slots then lie further off than an instruction's own offset can reach.
    if generator.one_in(8) {
        generator.description.result_bytes = 70_000;
    }
    for class in CLASSES {
        for _ in 0..generator.random.usize(1..=generator.reach[class as usize]) {
            generator.input(class);
        }
    }
    while generator.description.steps.len() < generator.most_steps {
        generator.statement();
    }
    generator.observe_latest(usize::MAX);
    generator.description
}

impl Generator<'_> {
    fn step(&mut self, step: Step) -> Value {
        self.description.define(step)
    }

    fn one_in(&mut self, count: u32) -> bool {
        self.random.u32(..count) == 0
    }

    fn offer(&mut self, value: Value, class: Class) {
        self.scope.values[class as usize].push(value);
    }

    fn pick(&mut self, class: Class) -> Value {
        let reach = if self.one_in(3) { 2 } else { self.reach[class as usize] };
        let values = &self.scope.values[class as usize];
        values[self.random.usize(values.len().saturating_sub(reach)..values.len())]
    }

    fn operands(&mut self, classes: &[Class]) -> Vec<Value> {
        classes.iter().map(|&class| self.pick(class)).collect()
    }

    fn any_class(&mut self) -> Class {
        CLASSES[self.random.usize(..3)]
    }

    fn observe_latest(&mut self, most: usize) {
        for class in CLASSES {
            for &value in self.scope.values[class as usize].iter().rev().take(most.min(self.reach[class as usize])) {
                self.description.observe(value, class);
            }
        }
    }

    fn statements(&mut self) {
        for _ in 0..[0, 2, 8, 20][self.random.usize(..4)] {
            self.statement();
        }
        if self.random.bool() {
            self.observe_latest(2);
        }
    }

    /// Statements whose values end with them.
    fn nested(&mut self, then: impl FnOnce(&mut Self)) {
        let outer = self.scope.clone();
        self.scope.depth += 1;
        self.statements();
        then(self);
        self.scope = outer;
    }

    fn statement(&mut self) {
        let may_nest = self.scope.depth < MOST_DEPTH && self.description.steps.len() < self.most_steps;
        let class = self.any_class();
        match self.random.u32(..if may_nest { 103 } else { 88 }) {
            0..18 => self.any_vector_op(),
            18..20 => self.strands(),
            20..32 => {
                use VectorOp::*;
                let of_masks =
                    [Select, MaskAnd, MaskAndNot, MaskOr, MaskXor, Compare(Comparison::UnsignedLess), ToVector];
                let op = of_masks[self.random.usize(..of_masks.len())];
                self.vector(op);
            }
            32..44 => {
                let op = self.scalar_ops[self.random.usize(..self.scalar_ops.len())];
                let operands = self.operands(op.operands());
                let result = self.step(Step::Scalar(op, operands));
                self.offer(result, Class::Scalar);
            }
            44..50 => self.input(class),
            50..54 => self.constant(class),
            54..60 => self.load(),
            60..64 => self.store(),
            64..72 => {
                let value = self.pick(class);
                self.description.observe(value, class);
            }
            72..80 => self.use_variable(),
            80..83 => self.repeat_or_undo(),
            83..88 => self.rarity(),
            88..91 => self.choice(),
            91..93 => self.aside(),
            93..95 => self.exit(),
            95..98 => _ = self.repetition(),
            98..100 => self.with_variable(class),
            _ => self.set_on_another_path(),
        }
    }

    fn vector(&mut self, op: VectorOp) {
        let operands = self.operands(op.operands());
        let result = self.description.vector(op, operands);
        self.offer(result, op.result());
    }

    fn any_vector_op(&mut self) {
        let op = self.vector_ops[self.random.usize(..self.vector_ops.len())];
        self.vector(op);
    }

    fn strands(&mut self) {
        for _ in 0..self.random.u8(1..4) {
            self.step(Step::StartStrand);
            (0..self.random.u8(..5)).for_each(|_| self.any_vector_op());
        }
        self.step(Step::Interleave);
    }

    /// Operations that the builder shares with earlier ones, or folds with them.
    fn repeat_or_undo(&mut self) {
        use VectorOp::*;
        let operands = self.operands(&[Class::Vector; 2]);
        let (inner, outer) = match self.random.u8(..5) {
            0 => ([ZipLow, ZipHigh], [VectorOp::EVEN_LANES, VectorOp::ODD_LANES]),
            1 => ([VectorOp::EVEN_LANES, VectorOp::ODD_LANES], [ZipLow, ZipHigh]),
            2 => ([FloatToHalf, RoundToHalf], [HalfToFloat, FloatToHalf]),
            _ => ([Add, Xor], [Sub, Or]),
        };
        let mut apply =
            |op: VectorOp, operands: &[Value]| self.step(Step::Vector(op, operands[..op.operands().len()].into()));
        let middle = inner.map(|op| apply(op, &operands));
        let first = apply(outer[0], &middle);
        let second = apply(outer[1], &middle[2 - outer[1].operands().len()..]);
        self.scope.values[Class::Vector as usize].extend([first, second]);
    }

    /// A value that the builder cannot know.
    fn input(&mut self, class: Class) {
        let offset = INPUT.start + 4 * self.random.usize(..(INPUT.len() - 64) / 4);
        let address = Base::Context.at(offset);
        let step = match (class, self.random.u8(..6)) {
            (Class::Scalar, 0) => Step::FixedWord(offset),
            (Class::Scalar, 1) => Step::FixedPointer(offset),
            (Class::Scalar, 2) => Step::Load(Load::Scalar(4), address),
            (Class::Scalar, _) => Step::Load(Load::Scalar(8), address),
            (Class::Vector, 0) => Step::Vector(VectorOp::Broadcast, vec![self.step(Step::FixedWord(offset))]),
            (Class::Vector, 1) => Step::LoadFixed(Load::Vector(4), address),
            (Class::Vector, _) => Step::Load(Load::Vector(4), address),
            (Class::Mask, _) => {
                Step::Vector(VectorOp::MaskOfBits, vec![self.step(Step::Load(Load::Scalar(2), address))])
            }
        };
        let value = self.step(step);
        self.offer(value, class);
    }

    fn constant(&mut self, class: Class) {
        let step = match class {
            Class::Scalar => Step::Immediate(catalog::awkward_scalar(self.random)),
            Class::Vector if self.random.bool() => Step::Constant(values::awkward_vector(self.random)),
            Class::Vector => Step::Constant([values::awkward_word(self.random); _]),
            Class::Mask => Step::Mask(self.random.bool()),
        };
        let value = self.step(step);
        self.offer(value, class);
    }

    /// Somewhere in the shared memory, or else in the input. An index is below `MOST_INDEX`.
    fn address(&mut self, is_shared: bool) -> Address {
        let offset = self.random.usize(..SHARED_BYTES - MOST_INDEX - 64);
        let index = self.random.bool().then(|| {
            let any = self.pick(Class::Scalar);
            self.description.scalar_with(ScalarOp::And, any, MOST_INDEX as u64 - 1)
        });
        match is_shared {
            true => {
                let base = self.scope.pointers[self.random.usize(..self.scope.pointers.len())];
                // Some of the distance moves from the base to the offset, so that offsets of every size occur.
                let moved =
                    if self.one_in(4) { self.random.i32(-1 << 30..1 << 30) >> self.random.u32(..30) } else { 0 };
                let base = self.description.scalar_with(ScalarOp::Sub64, base, i64::from(moved).cast_unsigned());
                Address { base, index, offset: offset as i32 + moved }
            }
            false => Address { index, ..Base::Context.at(INPUT.start + offset) },
        }
    }

    fn load(&mut self) {
        let is_shared = self.random.bool();
        let (mut address, (bytes, part)) = (self.address(is_shared), GATHERS[self.random.usize(..GATHERS.len())]);
        let load = match self.random.u8(..6) {
            0 => Load::Scalar(bytes.min(8)),
            1 => Load::Splat,
            2 => Load::Vector(bytes.min(4)),
            _ => {
                let operands = vec![self.pick(Class::Vector), self.description.splat(MOST_INDEX as u32 - 1)];
                address.index = Some(self.step(Step::Vector(VectorOp::And, operands)));
                Load::Gather { bytes, part }
            }
        };
        let value = self.step(if is_shared { Step::Load(load, address) } else { Step::LoadFixed(load, address) });
        self.offer(value, if matches!(load, Load::Scalar(_)) { Class::Scalar } else { Class::Vector });
    }

    fn store(&mut self) {
        let (store, classes): (Store, &[Class]) = match self.random.u8(..6) {
            4 => {
                let (lane, bytes) = (self.random.u8(..self.description.lanes as u8), 1 << self.random.u8(..3));
                (Store::Lane { lane, bytes }, &[Class::Vector])
            }
            0 => (Store::Scalar(1 << self.random.u8(..4)), &[Class::Scalar]),
            1 => (Store::Add, &[Class::Scalar]),
            2 => (Store::Vector, &[Class::Vector]),
            3 => (Store::Masked, &[Class::Vector, Class::Mask]),
            _ => (Store::Quad(self.random.u8(..self.description.lanes as u8 / 4)), &[Class::Vector]),
        };
        let step = Step::Store(store, self.address(true), self.operands(classes));
        self.step(step);
    }

    fn rarity(&mut self) {
        let step = match self.random.u8(..8) {
            0 | 1 => Step::Call(self.random.u32(..)),
            2 => Step::Suspend,
            3 => Step::Fence,
            4 => Step::Prefetch(self.address(true)),
            5 => {
                let step = Step::Lane(self.pick(Class::Vector), self.random.u8(..self.description.lanes as u8));
                let lane = self.step(step);
                return self.offer(lane, Class::Scalar);
            }
            _ => {
                let step = if self.random.bool() {
                    Step::FixedPointer(SHARED_POINTER)
                } else {
                    Step::Copy(Base::Shared as Value)
                };
                let pointer = self.step(step);
                return self.scope.pointers.push(pointer);
            }
        };
        self.step(step);
    }

    fn branch(&mut self, to: Label) {
        let (condition, wanted) = (CONDITIONS[self.random.usize(..CONDITIONS.len())], self.random.bool());
        let mut operands = [0, 1].map(|index| self.pick(condition.operands()[index]));
        match (condition.operands()[0], self.random.u8(..4)) {
            (Class::Mask, 0) => operands[self.random.usize(..2)] = self.step(Step::Mask(true)),
            (Class::Mask, 1) => operands[1] = operands[0],
            (Class::Scalar, 0) => {
                let operands = [
                    self.step(Step::Scalar(ScalarOp::Test(condition), operands.into())),
                    self.step(Step::Immediate(0)),
                ];
                self.step(Step::Branch { condition: Condition::Equal, operands, wanted, to });
                return;
            }
            _ => {}
        }
        self.step(Step::Branch { condition, operands, wanted, to });
    }

    fn variables(&mut self, most: usize, new: fn(Class) -> Step) -> Vec<(Value, Class)> {
        let classes: Vec<Class> = (0..self.random.usize(..=most)).map(|_| self.any_class()).collect();
        classes.into_iter().map(|class| (self.step(new(class)), class)).collect()
    }

    fn assignments(&mut self, variables: &[(Value, Class)]) -> Vec<(Value, Value)> {
        variables.iter().map(|&(variable, class)| (variable, self.pick(class))).collect()
    }

    fn join(&mut self) -> Join {
        Join { label: self.description.label(), variables: self.variables(5, Step::Variable) }
    }

    fn assign_for(&mut self, join: &Join) {
        let pairs = self.assignments(&join.variables);
        self.step(Step::Assign(pairs));
    }

    fn jump_to(&mut self, join: &Join) {
        self.assign_for(join);
        self.step(Step::Jump(join.label));
    }

    fn bind(&mut self, join: Join) {
        self.step(Step::Bind(join.label));
        join.variables.into_iter().for_each(|(variable, class)| self.offer(variable, class));
    }

    /// An `if`, with or without an `else`.
    fn choice(&mut self) {
        let join = self.join();
        if self.random.bool() {
            self.assign_for(&join);
            self.branch(join.label);
        } else {
            let otherwise = self.description.label();
            self.branch(otherwise);
            self.nested(|generator| generator.jump_to(&join));
            self.step(Step::Bind(otherwise));
        }
        self.scope.exits.push(join.clone());
        self.nested(|generator| generator.assign_for(&join));
        self.scope.exits.pop();
        self.bind(join);
    }

    /// Cold code that either comes back, or stands in for the hot code after it.
    fn aside(&mut self) {
        let (label, onward) = (self.description.label(), self.description.label());
        let join = self.random.bool().then(|| self.join());
        for _ in 0..self.random.u8(1..3) {
            self.branch(label);
        }
        self.step(Step::StartCold { label, onward });
        self.nested(|generator| join.iter().for_each(|join| generator.jump_to(join)));
        self.step(Step::EndAside { onward });
        if let Some(join) = join {
            self.nested(|generator| generator.assign_for(&join));
            self.bind(join);
        }
    }

    /// Maybe leaves a choice or a loop that is around the code, or the function.
    fn exit(&mut self) {
        let exit = self.random.choice(&self.scope.exits).cloned();
        if exit.is_none() && !self.one_in(8) {
            return;
        }
        if let Some(join) = exit.as_ref().filter(|_| self.random.bool()) {
            self.assign_for(join);
            return self.branch(join.label);
        }
        let stay = self.description.label();
        self.branch(stay);
        self.nested(|generator| match exit {
            Some(join) => generator.jump_to(&join),
            None => drop(generator.step(Step::Leave)),
        });
        self.step(Step::Bind(stay));
    }

    /// A loop. Returns the place of its first block.
    fn repetition(&mut self) -> Value {
        self.repetition_with(|_| {})
    }

    /// `last` adds steps to the end of each whole iteration.
    fn repetition_with(&mut self, last: impl FnOnce(&mut Self)) -> Value {
        let most = [2, 8, 60][self.random.usize(..3)];
        let (carried, counter) = (self.variables(most, Step::Carried), self.step(Step::Carried(Class::Scalar)));
        let (header, join, zero) = (self.description.label(), self.join(), self.step(Step::Immediate(0)));
        let mut pairs = self.assignments(&carried);
        let trips = self.random.u64(1..4);
        pairs.push((counter, self.step(Step::Immediate(trips))));
        let all = pairs.iter().map(|pair| pair.0).collect();
        self.step(Step::Assign(pairs));
        self.step(Step::OpenLoop { header, carried: all });
        let (place, outer) = (self.step(Step::Place), self.scope.clone());
        self.offer(counter, Class::Scalar);
        carried.iter().for_each(|&(variable, class)| self.offer(variable, class));

        // What comes before the first way out can be used after the loop.
        self.scope.depth += 1;
        self.statements();
        self.scope.depth -= 1;
        self.assign_for(&join);
        self.step(Step::Branch {
            condition: Condition::Equal,
            operands: [counter, zero],
            wanted: true,
            to: join.label,
        });
        self.scope.exits.push(join.clone());
        self.nested(|generator| {
            last(generator);
            let mut pairs = generator.assignments(&carried);
            pairs.push((counter, generator.description.scalar_with(ScalarOp::Sub, counter, 1)));
            generator.step(Step::Assign(pairs));
            generator.step(Step::CloseLoop { header });
        });
        self.scope.exits.pop();
        if self.random.bool() {
            self.scope = outer;
        }
        self.bind(join);
        place
    }

    /// Code that changes a variable, whose first value is given only afterward.
    fn with_variable(&mut self, class: Class) {
        let zero = match class {
            Class::Scalar => Step::Immediate(0),
            Class::Vector => Step::Constant([0; _]),
            Class::Mask => Step::Mask(false),
        };
        let (value, variable) = (self.step(zero), self.step(Step::Variable(class)));
        self.step(Step::Initialized { variable, value });
        self.scope.variables.push((variable, class));
        let place = if self.one_in(3) {
            // A place inside a finished loop stands for the way into that loop.
            self.repetition()
        } else {
            // The place's own block may read the variable only after it has changed it.
            let place = self.step(Step::Place);
            if self.random.bool() {
                self.change(variable, class);
            } else {
                let next = self.description.label();
                self.step(Step::Bind(next));
            }
            self.nested(|generator| _ = generator.repetition());
            place
        };
        self.scope.variables.pop();
        self.step(Step::InitializeAt { place, variable, value });
        self.offer(variable, class);
    }

    /// Variables that one arm of a choice sets, while the other sets them only lane by lane in a loop, as it would a phi
    /// of divergent code. The lanes that it has not set hold anything, and are never looked at.
    fn set_on_another_path(&mut self) {
        let count = self.random.usize(1..6);
        let variables: Vec<_> = (0..count).map(|_| (self.step(Step::Variable(Class::Vector)), Class::Vector)).collect();
        let (join, set_lanes) = (self.join(), self.step(Step::Variable(Class::Mask)));
        let [none, all] = [false, true].map(|is_full| self.step(Step::Mask(is_full)));
        let otherwise = self.description.label();
        self.branch(otherwise);
        self.nested(|generator| {
            let mut pairs = generator.assignments(&variables);
            pairs.push((set_lanes, all));
            generator.step(Step::Assign(pairs));
            generator.jump_to(&join);
        });
        self.step(Step::Bind(otherwise));
        self.step(Step::Assign(vec![(set_lanes, none)]));
        self.nested(|generator| {
            generator.repetition_with(|generator| {
                let lanes = generator.pick(Class::Mask);
                for &(variable, class) in &variables {
                    let value = generator.pick(class);
                    generator.step(Step::Update(variable, VectorOp::Select, vec![lanes, value, variable]));
                }
                generator.step(Step::Update(set_lanes, VectorOp::MaskOr, vec![set_lanes, lanes]));
            });
            generator.assign_for(&join);
        });
        self.bind(join);
        for (variable, class) in variables {
            let other = self.pick(class);
            let value = self.step(Step::Vector(VectorOp::Select, vec![set_lanes, variable, other]));
            self.description.observe(value, class);
            self.offer(value, class);
        }
    }

    fn use_variable(&mut self) {
        let Some(&(variable, class)) = self.random.choice(&self.scope.variables) else { return };
        if self.one_in(3) {
            let copy = self.step(Step::Copy(variable));
            self.offer(copy, class);
        } else {
            self.change(variable, class);
        }
    }

    fn change(&mut self, variable: Value, class: Class) {
        let (mask, other) = (self.pick(Class::Mask), self.pick(class));
        let step = match (class, self.random.u8(..4)) {
            (Class::Scalar, _) | (_, 0) => Step::Assign(vec![(variable, other)]),
            (Class::Vector, _) => Step::Update(variable, VectorOp::Select, vec![mask, other, variable]),
            (Class::Mask, 1) => Step::Update(variable, VectorOp::MaskAndNot, vec![variable, mask]),
            (Class::Mask, _) => Step::Update(variable, VectorOp::MaskOr, vec![variable, mask]),
        };
        self.step(step);
    }
}

//! Register allocation and encoding, in one pass over the blocks.
//!
//! Each virtual register is in one of the CPU's, or in its slot of the strip's state, or both. When the CPU's run out,
//! the one whose next use is furthest is evicted. The first edge into a block decides what is where at its start, and
//! the other edges move things to match. `regalloc2` is not used because it cannot rematerialize constants, needs strict
//! SSA form, and does not promise linear time.

mod edges;
mod instruction;
mod liveness;
mod loops;
mod slots;

use crate::encoding::{Encoder, Location, Physical, RegisterSet, Stubs};
use crate::function::{Exit, Function, Home, Reg};
use crate::op::Class;
use crate::sections::{Section, Sections, Symbol};
use edges::Edge;
use liveness::{Liveness, LoopTimes, Time};
use slots::Slots;

/// What the CPU's registers hold.
#[derive(Clone)]
struct Assignment {
    holders: [Reg; 64],
    /// The registers that hold something.
    used: RegisterSet,
    /// Those whose value is not in memory too.
    dirty: RegisterSet,
}

impl Assignment {
    const EMPTY: Assignment = Assignment { holders: [Reg::NONE; 64], used: 0, dirty: 0 };
}

fn members(set: RegisterSet) -> impl Iterator<Item = Physical> {
    simd::set_bits(set).map(|number| number as Physical)
}

/// A loop around the current block.
struct OpenLoop {
    times: LoopTimes,
    /// What is where at its header.
    assignment: Assignment,
}

struct Allocator<'a> {
    target: &'a dyn Encoder,
    function: &'a Function,
    liveness: Liveness,
    slots: Slots,
    /// By class.
    banks: [RegisterSet; 3],
    code: Sections,
    stubs: Stubs,
    has_calls: bool,
    block_symbols: Vec<Symbol>,
    /// Those of the constants that are used.
    constant_symbols: Vec<Option<Symbol>>,

    now: Time,
    assignment: Assignment,
    /// For each virtual register, the CPU's that it is in or was in last.
    last_physical: Vec<Physical>,
    /// The registers that the current instruction needs, which must not be evicted.
    locked: RegisterSet,
    /// By block.
    is_reached: Vec<bool>,
    /// For each later block, the edges into it.
    edges: Vec<Vec<Edge>>,
    open_loops: Vec<OpenLoop>,
    /// For each class and time, how many registers without a home are alive.
    pressure: [Vec<u16>; 3],
    /// By register. All zero between uses.
    loop_weights: Vec<u32>,
}

/// No target gives out the register of this number.
const NOWHERE: Physical = 63;

/// Returns the code, and the size of a strip's state. `is_long` is for `Sections::is_long`.
pub fn allocate_and_encode(target: &dyn Encoder, function: &Function, is_long: bool) -> (Sections, u32) {
    let mut code = Sections::new();
    code.is_long = is_long;
    let block_symbols: Vec<Symbol> = function.blocks.iter().map(|_| code.symbol()).collect();
    let stubs = Stubs { start: block_symbols[0], call: code.symbol() };
    target.launcher(&mut code, stubs);
    let mut allocator = Allocator {
        target,
        function,
        liveness: Liveness::new(function),
        slots: Slots::new(function, target.lanes()),
        banks: [Class::Scalar, Class::Vector, Class::Mask].map(|class| target.registers(class)),
        code,
        stubs,
        has_calls: false,
        block_symbols,
        constant_symbols: vec![None; function.constants.len()],
        now: 0,
        assignment: Assignment::EMPTY,
        last_physical: vec![NOWHERE; function.registers.len()],
        locked: 0,
        is_reached: function.reached_blocks(),
        edges: function.blocks.iter().map(|_| vec![]).collect(),
        open_loops: vec![],
        pressure: Default::default(),
        loop_weights: vec![0; function.registers.len()],
    };
    allocator.measure_pressure();
    allocator.blocks();
    allocator.finish()
}

impl<'a> Allocator<'a> {
    fn blocks(&mut self) {
        let function = self.function;
        let mut loops = function.loops.iter().enumerate().peekable();
        for (index, block) in function.blocks.iter().enumerate() {
            let header_of = loops.next_if(|(_, next)| next.header as usize == index);
            if !self.is_reached[index] {
                continue;
            }
            self.now = self.liveness.block_starts[index] - 1;
            while self.open_loops.pop_if(|innermost| innermost.times.end <= self.now).is_some() {}
            self.code.switch_to(if block.is_cold { Section::Cold } else { Section::Hot });
            self.join_edges(index);
            if let Some((number, _)) = header_of {
                self.enter_loop(number);
            }
            self.code.bind(self.block_symbols[index]);
            for instruction in &block.instructions {
                self.now += 1;
                self.instruction(instruction);
            }
            self.now += 1;
            match &block.exit {
                Exit::Return => self.target.leave(&mut self.code),
                Exit::Jump(target) => self.jump(index, function.block_of(*target)),
                Exit::Branch(test, targets) => {
                    self.branch(index, test, targets.map(|target| function.block_of(target)))
                }
            }
        }
    }

    fn finish(mut self) -> (Sections, u32) {
        if self.has_calls {
            self.code.switch_to(Section::Cold);
            self.code.bind(self.stubs.call);
            self.target.call_stub(&mut self.code);
        }
        self.code.switch_to(Section::Constants);
        for (words, symbol) in self.function.constants.iter().zip(self.constant_symbols) {
            let Some(symbol) = symbol else { continue };
            self.code.bind(symbol);
            self.code.bytes.extend(words[..self.target.lanes()].iter().flat_map(|word| word.to_le_bytes()));
        }
        (self.code, self.slots.state_bytes)
    }

    fn bank(&self, register: Reg) -> RegisterSet {
        self.banks[self.function.registers[register.index()].class as usize]
    }

    /// The CPU's register that holds it now.
    fn physical(&self, register: Reg) -> Option<Physical> {
        let physical = self.last_physical[register.index()];
        (self.assignment.holders[usize::from(physical)] == register).then_some(physical)
    }

    fn hold(&mut self, register: Reg, physical: Physical, is_dirty: bool) {
        self.assignment.holders[usize::from(physical)] = register;
        self.assignment.used |= 1 << physical;
        self.assignment.dirty = self.assignment.dirty & !(1 << physical) | u64::from(is_dirty) << physical;
        self.last_physical[register.index()] = physical;
    }

    fn release(&mut self, physical: Physical) {
        self.assignment.holders[usize::from(physical)] = Reg::NONE;
        self.assignment.used &= !(1 << physical);
        self.assignment.dirty &= !(1 << physical);
    }

    /// The offset of its slot, which it gets now if it has none.
    fn slot(&mut self, register: Reg) -> i32 {
        let is_vector = self.bank(register) == self.banks[Class::Vector as usize];
        self.slots.of(register, is_vector, &self.liveness, self.now)
    }

    /// Its home, or its slot.
    fn in_memory(&mut self, register: Reg) -> Location<'a> {
        match self.function.registers[register.index()].home {
            None => Location::Memory(self.target.base(Reg::STATE), self.slot(register)),
            Some(Home::Immediate(value)) => Location::Immediate(value),
            Some(Home::Pointer(base, offset)) => Location::Memory(self.target.base(base), offset),
            Some(Home::Word(base, offset)) => Location::Word(self.target.base(base), offset),
            Some(Home::Constant(index)) => {
                let symbol = *self.constant_symbols[index as usize].get_or_insert_with(|| self.code.symbol());
                Location::Constant(symbol, &self.function.constants[index as usize])
            }
        }
    }

    fn spill(&mut self, register: Reg, physical: Physical) {
        let offset = self.slot(register);
        self.target.spill(&mut self.code, offset, physical);
    }

    /// Makes sure that what a register holds is in memory too.
    fn clean(&mut self, physical: Physical) {
        let register = self.assignment.holders[usize::from(physical)];
        if self.assignment.dirty >> physical & 1 != 0 && !self.is_spent(register) {
            self.spill(register, physical);
        }
        self.assignment.dirty &= !(1 << physical);
    }

    /// A carried variable that died at an exit from its loop may still have its register, while another value has its slot.
    fn is_spent(&self, register: Reg) -> bool {
        let hole = &self.liveness.intervals[register.index()].hole;
        hole.start < self.now && self.now < hole.end
    }

    fn evict(&mut self, physical: Physical) {
        self.clean(physical);
        self.release(physical);
    }

    /// How long until it is used, in this iteration of the loops around or the next.
    fn distance_to_use(&mut self, register: Reg) -> u32 {
        /// Loops further out seldom decide anything.
        const LOOPS: usize = 3;
        if self.is_spent(register) {
            return Time::MAX / 4;
        }
        let (last, next) = self.liveness.uses_around(register, self.now);
        let (next, start) = (next.unwrap_or(Time::MAX / 4), self.liveness.intervals[register.index()].start);
        for OpenLoop { times, .. } in self.open_loops.iter().rev().take(LOOPS) {
            if next > times.end && start < times.header && last.is_some_and(|last| last >= times.header) {
                return times.end + 1 - self.now;
            }
        }
        next - self.now
    }

    /// A free register of the bank, and a `preferred` one if it can be. Evicts if it must.
    fn take(&mut self, bank: RegisterSet, preferred: &[RegisterSet]) -> Physical {
        let free = bank & !self.assignment.used;
        if let Some(best) = preferred.iter().chain([&free]).find_map(|set| members(set & free).next()) {
            return best;
        }
        let candidates = bank & !self.locked;
        let cheapness = |&physical: &Physical| {
            let distance = self.distance_to_use(self.assignment.holders[usize::from(physical)]);
            if self.assignment.dirty >> physical & 1 == 0 { 2 * distance } else { distance }
        };
        let victim = members(candidates).max_by_key(cheapness).expect("an instruction has few operands");
        self.evict(victim);
        victim
    }

    fn reload(&mut self, register: Reg) -> Physical {
        let physical = self.take(self.bank(register), &[1 << self.last_physical[register.index()]]);
        let from = self.in_memory(register);
        self.target.load(&mut self.code, physical, from);
        self.hold(register, physical, false);
        physical
    }
}

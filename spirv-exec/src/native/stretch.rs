//! Compiles a trace into a loop over the vectors that have active lanes.
//!
//! An iteration works on two vectors at once where registers allow, since a shader's chains of dependent operations
//! leave most of a CPU idle. Each traced value then takes a pair of registers, one for each *way*. If only one vector
//! is left, both ways work on it.

use super::assembler::*;
use super::encode::{self, *};
use super::entry::plans;
use super::loads::Gather;
use super::registers::Registers;
use super::sampling::Access;
use super::trace::{Action, Home, Task, Trace, Traced};
use crate::ops::Primitive;
use simd::Lanes;
use std::collections::HashMap;

/// Where each way's lanes lie in vector registers, and in masks.
pub const VECTOR_POINTERS: [General; 2] = [RSI, RDI];
pub const MASK_POINTERS: [General; 2] = [R8, R9];
/// Vector pointers point this far into the frame, so that short displacements reach twice as many registers.
pub const BIAS: i32 = 8192;
pub const SPILL_BYTES: u32 = 128;

/// The constants of a program. Without AVX-512, each fills a vector.
#[derive(Default)]
pub struct Pool {
    pub words: Vec<u32>,
    offsets: HashMap<(u32, bool), i32>,
    patterns: HashMap<[u32; 4], i32>,
    lane_bits: Option<i32>,
}

impl Pool {
    pub fn append(words: &mut Vec<u32>, more: &[u32]) -> i32 {
        words.resize(words.len().next_multiple_of(more.len()), 0);
        words.extend(more);
        4 * (words.len() - more.len()) as i32
    }

    pub fn place(&mut self, bits: u32, width: Width) -> Place {
        let is_single = width == Width::Avx512;
        let append = || Pool::append(&mut self.words, &[bits; 8][..if is_single { 1 } else { 8 }]);
        let offset = *self.offsets.entry((bits, is_single)).or_insert_with(append);
        if is_single { Place::Broadcast(CONSTANTS, offset) } else { Place::Memory(CONSTANTS, offset) }
    }

    fn pattern(&mut self, quad: [u32; 4]) -> Place {
        let append = || Pool::append(&mut self.words, [quad; 4].as_flattened());
        Place::Memory(CONSTANTS, *self.patterns.entry(quad).or_insert_with(append))
    }

    /// Aligned, as machine code reads them.
    pub fn finish(self) -> Vec<Lanes> {
        let lanes = |words: &[u32]| Lanes::from_fn(|lane| words.get(lane).copied().unwrap_or(0));
        self.words.chunks(simd::WAVE).map(lanes).collect()
    }

    fn lane_bits(&mut self) -> Place {
        Place::Memory(
            CONSTANTS,
            *self.lane_bits.get_or_insert_with(|| Pool::append(&mut self.words, &[1, 2, 4, 8, 16, 32, 64, 128])),
        )
    }
}

/// An operand for each way.
pub type Places = [Place; 2];

pub struct Stretch<'a> {
    pub assembler: &'a mut Assembler,
    pub pool: &'a mut Pool,
    pub width: Width,
    pub ways: usize,
    pub registers: Registers,
    /// Detours, which are placed after the loop.
    pub gathers: Vec<Gather>,
    /// The next of the two registers that hold uniform operands for the length of a task.
    next_temporary: u8,
}

pub fn number(place: Place) -> u8 {
    match place {
        Place::Register(register) => register,
        _ => unreachable!("the operand was put in a register"),
    }
}

impl Stretch<'_> {
    pub fn emit(&mut self, opcode: Opcode, register: u8, first: u8, place: Place) {
        self.assembler.vector(self.width, opcode, register, first, place);
    }

    /// Register zero is no mask, and the first two vector registers are the temporaries.
    pub fn physical(&self, logical: u8) -> Places {
        [0, 1].map(|way| Place::Register(2 + logical * self.ways as u8 + way))
    }

    pub fn memory(&mut self, home: Home) -> Places {
        match home {
            Home::Constant(bits) => [self.pool.place(bits, self.width); 2],
            Home::Pattern(quad) => [self.pool.pattern(quad); 2],
            Home::Word(base, offset) => [Place::Broadcast(base, offset); 2],
            Home::Uniform(offset) => [Place::Broadcast(FRAME, offset as i32); 2],
            Home::Vector(offset) => VECTOR_POINTERS.map(|pointer| Place::Memory(pointer, offset as i32 - BIAS)),
            Home::Mask(offset) => MASK_POINTERS.map(|pointer| Place::Memory(pointer, offset as i32)),
            Home::Spill(place) => {
                [0, SPILL_BYTES / 2].map(|way| Place::Memory(SPILLS, (place * SPILL_BYTES + way) as i32))
            }
        }
    }

    pub fn transfer(&mut self, is_mask: bool, register: u8, place: Place) {
        match place {
            _ if is_mask => self.assembler.vector(Width::Uniform, KMOVW, register, 0, place),
            Place::Broadcast(base, offset) if self.width == Width::Avx512 => {
                self.assembler.evex(VBROADCASTSS, [register, 0, 0], Place::Memory(base, offset), 4)
            }
            Place::Broadcast(..) => self.emit(VBROADCASTSS, register, 0, place),
            _ => self.emit(VMOVUPS, register, 0, place),
        }
    }

    /// Eight bits of a mask as whole lanes.
    pub fn spread_mask(&mut self, target: u8, source: Place) {
        let bits = self.pool.lane_bits();
        self.emit(VPBROADCASTB, target, 0, source);
        self.emit(plain(Primitive::And), target, target, bits);
        self.emit(plain(Primitive::IEq), target, target, bits);
    }

    /// Puts `value` in the registers `targets`, from wherever it is.
    fn fetch(&mut self, value: Traced, from: Option<u8>, targets: Places) {
        let (is_mask, home) = (self.registers.of(value).is_mask, self.registers.of(value).home);
        let sources = from.map(|register| self.physical(register));
        let sources = sources.unwrap_or_else(|| self.memory(home.expect("a value is in a register or has a home")));
        for (target, source) in targets.into_iter().map(number).zip(sources).take(self.ways) {
            if from.is_none() && !is_mask && matches!(home, Some(Home::Mask(_))) {
                self.spread_mask(target, source);
            } else {
                self.transfer(is_mask, target, source);
            }
        }
    }

    fn store(&mut self, sources: Places, is_mask: bool, home: Home) {
        let targets = self.memory(home);
        for (source, target) in sources.into_iter().map(number).zip(targets).take(self.ways) {
            match home {
                _ if is_mask => self.assembler.vector(Width::Uniform, KMOVW_STORE, source, 0, target),
                Home::Uniform(_) => self.emit(VMOVQ_STORE, source, 0, target),
                Home::Mask(_) => {
                    self.emit(VMOVMSKPS, RCX, 0, Place::Register(source));
                    self.assembler.scalar(STORE_BYTE, RCX, target);
                }
                _ => self.emit(VMOVUPS_STORE, source, 0, target),
            }
        }
    }

    pub fn claim(&mut self, value: Traced) -> Places {
        let (register, spilled) = self.registers.claim(value);
        if let Some(spilled) = spilled.map(|spilled| self.registers.of(spilled)) {
            self.store(self.physical(register), spilled.is_mask, spilled.home.expect("it was given one"));
        }
        self.physical(register)
    }

    fn is_uniform(&self, value: Traced) -> bool {
        let found = self.registers.of(value);
        found.register.is_none()
            && matches!(found.home, Some(Home::Constant(_) | Home::Pattern(_) | Home::Word(..) | Home::Uniform(_)))
    }

    pub fn in_register(&mut self, value: Traced) -> Places {
        if let Some(register) = self.registers.of(value).register {
            return self.physical(register);
        }
        if let (true, Some(home)) = (self.is_uniform(value), self.registers.of(value).home) {
            let (temporary, [source, _]) = (self.next_temporary, self.memory(home));
            self.next_temporary ^= 1;
            self.transfer(false, temporary, source);
            return [Place::Register(temporary); 2];
        }
        let targets = self.claim(value);
        self.fetch(value, None, targets);
        targets
    }

    /// For the operand that may be in memory.
    pub fn anywhere(&mut self, value: Traced) -> Places {
        let found = self.registers.of(value);
        let stays = match found.home.filter(|_| found.register.is_none() && !found.is_mask) {
            Some(Home::Constant(_) | Home::Pattern(_)) => true,
            Some(Home::Word(..) | Home::Uniform(_)) => self.width == Width::Avx512,
            Some(Home::Vector(_) | Home::Spill(_)) => {
                self.registers.is_dying(value) || !self.registers.has_free_vector()
            }
            _ => false,
        };
        match found.home {
            Some(home) if stays => self.memory(home),
            _ => self.in_register(value),
        }
    }

    /// The registers for a task's result: those of a dying operand if there is one.
    pub fn result(&mut self, result: Traced, operands: &[Traced]) -> Places {
        let inherited = operands.iter().find_map(|&operand| self.registers.pass_on(operand, result));
        inherited.map(|register| self.physical(register)).unwrap_or_else(|| self.claim(result))
    }

    /// Registers for `result` that start out holding `value`.
    fn copy(&mut self, result: Traced, value: Traced) -> Places {
        if let Some(register) = self.registers.pass_on(value, result) {
            return self.physical(register);
        }
        let targets = self.claim(result);
        self.fetch(value, self.registers.of(value).register, targets);
        targets
    }

    fn is_in_memory(&self, value: Traced) -> bool {
        self.registers.of(value).register.is_none()
    }

    fn fused(&mut self, primitive: Primitive, result: Traced, [a, b, term]: [Traced; 3]) {
        // The result replaces one operand: best one that is dying, and else one that must be loaded anyway.
        let cost = |value| (!self.registers.is_dying(value) || self.is_in_memory(value), !self.is_in_memory(value));
        let (a, b) = if cost(b) < cost(a) { (b, a) } else { (a, b) };
        let (replaced, form, first, second) = match cost(term) <= cost(a) {
            true if self.is_in_memory(a) => (term, Fused::Term, b, a),
            true => (term, Fused::Term, a, b),
            false if self.is_in_memory(b) => (a, Fused::FactorTimesMemory, term, b),
            false => (a, Fused::FactorPlusMemory, b, term),
        };
        let (first, second) = (self.in_register(first), self.anywhere(second));
        let targets = self.copy(result, replaced);
        self.each_way(encode::fused(primitive, form), targets, Some(first), second);
    }

    fn each_way(&mut self, opcode: Opcode, targets: Places, first: Option<Places>, second: Places) {
        for way in 0..self.ways {
            self.emit(opcode, number(targets[way]), first.map_or(0, |first| number(first[way])), second[way]);
        }
    }

    fn select(&mut self, result: Traced, operands: [Traced; 3]) {
        let (masks, clear, set) =
            (self.in_register(operands[0]), self.in_register(operands[2]), self.anywhere(operands[1]));
        let targets = self.result(result, &operands);
        for way in 0..self.ways {
            let [target, clear, mask] = [targets, clear, masks].map(|places| number(places[way]));
            match self.width {
                Width::Avx512 => self.assembler.evex(VPBLENDMD, [target, clear, mask], set[way], 64),
                _ => self.emit(VBLENDVPS.with(mask << 4), target, clear, set[way]),
            }
        }
    }

    fn convert_half(&mut self, primitive: Primitive, result: Traced, operand: Traced) {
        let (sources, targets) = (self.in_register(operand), self.result(result, &[operand]));
        for (source, place) in sources.into_iter().map(number).zip(targets).take(self.ways) {
            let target = number(place);
            match (primitive, self.width) {
                (Primitive::ToHalf, _) => self.emit(VCVTPS2PH, source, 0, place),
                (_, Width::Avx512) => self.emit(VPMOVDW, source, 0, place),
                _ => self.emit(VPACKUSDW, target, source, Place::Register(source)),
            }
            if (primitive, self.width) == (Primitive::WidenHalf, Width::Avx2) {
                self.emit(VPERMQ.with(0b1000), target, 0, place);
            }
            self.emit(if primitive == Primitive::ToHalf { VPMOVZXWD } else { VCVTPH2PS }, target, 0, place);
        }
    }

    fn mask_logic(&mut self, primitive: Primitive, result: Traced, operands: &[Traced]) {
        let (first, last) = (self.in_register(operands[0]), self.in_register(operands[operands.len() - 1]));
        let targets = self.result(result, operands);
        for way in 0..self.ways {
            // The length bit tells the instructions that have two sources.
            let (width, first) =
                if operands.len() == 2 { (Width::Avx2, number(first[way])) } else { (Width::Uniform, 0) };
            self.assembler.vector(width, on_masks(primitive), number(targets[way]), first, last[way]);
        }
    }

    fn apply(&mut self, primitive: Primitive, result: Traced, operands: &[Traced]) {
        use Primitive::*;
        match (primitive, operands) {
            (Select, &[mask, set, clear]) => self.select(result, [mask, set, clear]),
            (_, &[a, b, term]) => self.fused(primitive, result, [a, b, term]),
            (MaskAnd | MaskOr | MaskXor | Not, _) if self.width == Width::Avx512 => {
                self.mask_logic(primitive, result, operands)
            }
            (ToHalf | WidenHalf, _) => self.convert_half(primitive, result, operands[0]),
            (_, &[a, b]) => {
                let swaps = primitive == SLt || commutes(primitive) && self.is_in_memory(a) && !self.is_uniform(b);
                let (a, b) = if swaps { (b, a) } else { (a, b) };
                let (first, mut second) = (self.in_register(a), self.anywhere(b));
                if matches!(second[0], Place::Broadcast(..)) && !takes_broadcast(primitive) {
                    second = self.in_register(b);
                }
                let targets = self.result(result, operands);
                self.each_way(plain(primitive), targets, Some(first), second);
            }
            _ => {
                let (source, targets) = (self.anywhere(operands[0]), self.result(result, operands));
                self.each_way(plain(primitive), targets, None, source);
            }
        }
    }

    fn task(&mut self, index: Traced, Task { action, operands }: &Task) {
        match *action {
            Action::Find(_) => {}
            Action::Copy => drop(self.copy(index, operands[0])),
            Action::Apply(primitive) => self.apply(primitive, index, operands),
            Action::Double(double) => self.double(double, index, operands),
            Action::Window => self.window(index, operands[0]),
            Action::Load(load) => self.load(load, index, [operands[0], operands[1]]),
            Action::Sampling(access) => self.sampling_access(access, index, operands),
            Action::Store(home) => {
                let sources = self.in_register(operands[0]);
                self.store(sources, self.registers.of(operands[0]).is_mask, home);
                // Each place is stored to once, so the value can be read back from there.
                self.registers.values[operands[0] as usize].home.get_or_insert(home);
            }
        }
        self.registers.finish_task(operands);
    }

    /// Points each way at its vector, and takes those vectors off the plan in `RAX`.
    fn start_iteration(&mut self, has_masks: bool) {
        for (way, offset) in [RCX, RDX].into_iter().enumerate().take(self.ways) {
            self.assembler.scalar(LOAD_BYTE, offset, Place::Register(RAX));
            self.assembler.shift_right(RAX, 8);
            if way != 0 {
                self.assembler.scalar(TEST, offset, Place::Register(offset));
                self.assembler.scalar(MOVE_IF_ZERO, offset, Place::Register(RCX));
            }
            self.assembler.scalar(ADDRESS, VECTOR_POINTERS[way], Place::Indexed(FRAME, offset, BIAS - 1));
        }
        for (way, offset) in [RCX, RDX].into_iter().enumerate().take(self.ways).filter(|_| has_masks) {
            self.assembler.shift_right(offset, 5);
            self.assembler.scalar(ADDRESS, MASK_POINTERS[way], Place::Indexed(FRAME, offset, 0));
        }
    }
}

/// The vectors that a stretch works on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Over {
    ActiveLanes,
    FirstSixteenLanes,
}

/// Returns how many spill places the code uses.
pub fn compile(assembler: &mut Assembler, pool: &mut Pool, trace: &Trace, width: Width, over: Over) -> u32 {
    let (vectors, masks) = if width == Width::Avx512 { (30, 6) } else { (14, 0) };
    let is_paired = match width {
        Width::Avx512 => over == Over::ActiveLanes,
        Width::Avx2 => Registers::pressure(trace) <= vectors,
        Width::Uniform => false,
    };
    let ways = 1 + usize::from(is_paired);
    let registers = Registers::new(trace, vectors / ways, masks / ways);
    let mut stretch = Stretch { assembler, pool, width, ways, registers, gathers: vec![], next_temporary: 0 };
    let iteration = (width != Width::Uniform).then(|| {
        let iteration = stretch.assembler.label();
        match over {
            Over::ActiveLanes => stretch.assembler.scalar(LOAD, RAX, Place::Register(PLAN)),
            Over::FirstSixteenLanes => stretch.assembler.set(RAX, plans(width)[0b1111_1100]),
        }
        stretch.assembler.bind(iteration);
        let touches_mask = |task: &Task| {
            matches!(task.action, Action::Find(Home::Mask(_)) | Action::Store(Home::Mask(_)) | Action::Window)
                || task.action == Action::Sampling(Access::Mark { if_active: true })
        };
        stretch.start_iteration(trace.tasks.iter().any(touches_mask));
        iteration
    });
    trace.order.iter().for_each(|&index| stretch.task(index, &trace.tasks[index as usize]));
    if let Some(iteration) = iteration {
        stretch.assembler.scalar(TEST, RAX, Place::Register(RAX));
        stretch.assembler.jump(Some(When::NotZero), iteration);
    }
    if !stretch.gathers.is_empty() {
        let end = stretch.assembler.label();
        stretch.assembler.jump(None, end);
        std::mem::take(&mut stretch.gathers).into_iter().for_each(|gather| stretch.gather(gather));
        stretch.assembler.bind(end);
    }
    stretch.registers.spill_places
}

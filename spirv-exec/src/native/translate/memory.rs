//! Finds the memory of an access, and checks that one vector's lanes are inside it.
//!
//! Where that fails, the interpreter's kernel does the access for that vector, and reports what is out of range.

use super::Translator;
use crate::handle::Handle;
use crate::interface::Stage;
use crate::interpreter::WORKGROUP_PADDING;
use crate::ir::{Access, IoTableKind, Value, buffer_address, device_address};
use crate::native::analysis::Pattern;
use crate::native::layout::{Globals, LONGEST_REACH, Reach, Table};
use machine::{Address, Comparison, Condition, Label, Load, Reg, ScalarOp, VectorOp};
use std::mem::offset_of;

/// Constant offsets and the spans of patterns stay below this, so that they fit an instruction.
const NEAR: u32 = 1 << 29;

/// Memory that the code can access itself.
#[derive(Clone, Copy)]
pub struct Memory {
    pub start: Reg,
    /// At most `LONGEST_REACH`.
    pub len: Reg,
    /// No other thread writes it, so idle lanes' words may be written back unchanged.
    pub is_owned: bool,
    /// A vector can be read from any of its bytes.
    pub is_padded: bool,
}

/// The byte offsets of one vector's lanes, which wrap at 32 bits.
#[derive(Clone, Copy)]
pub enum Offsets {
    Linear { base: Reg, pattern: Pattern },
    Scattered(Reg),
}

/// Lanes whose bytes are all inside their memory, idle ones included.
#[derive(Clone, Copy)]
pub struct Located {
    /// Its index is a vector if the lanes have no pattern.
    pub address: Address,
    /// What each lane adds to the address. The least is zero.
    pub pattern: Option<Pattern>,
    pub memory: Memory,
}

/// One vector's access, as far as its checks go.
#[derive(Clone, Copy)]
pub struct Request {
    pub part: usize,
    pub lanes: Reg,
    /// Added to each lane's offset.
    pub constant: u32,
    /// How many each lane accesses from there.
    pub bytes: u32,
    /// Where to go if the kernel must do it.
    pub otherwise: Label,
}

/// How the memory of a load or a store is found.
#[derive(Clone, Copy)]
pub enum Source {
    /// Once for each bind.
    Handle(Memory),
    /// In a reach that the kernel sets whenever the handle or the address is not the one that it has.
    Cached(usize),
}

impl Translator<'_> {
    fn reach_field(number: usize, field: usize) -> usize {
        size_of::<Globals>() + number * size_of::<Reach>() + field
    }

    /// `None` if the lanes may have different handles.
    pub(super) fn source(&mut self, is_physical: bool, handle: Value) -> Option<Source> {
        let constant = self.constant_of(handle).filter(|_| !is_physical);
        if constant.is_none() && !is_physical && !self.shapes.is_flat(handle) {
            return None;
        }
        // A search through all would take quadratic time in a shader that has thousands.
        let recent = self.linkage.reaches.iter().enumerate().rev().take(64);
        let known = recent.filter(|_| constant.is_some()).find(|(_, other)| **other == constant).map(|found| found.0);
        let number = known.unwrap_or_else(|| {
            self.linkage.reaches.push(constant);
            self.linkage.reaches.len() - 1
        });
        let Some(handle) = constant.map(Handle) else { return Some(Source::Cached(number)) };
        let [start, len] = [offset_of!(Reach, start), offset_of!(Reach, len)]
            .map(|field| self.builder.fixed_pointer(Reg::CONTEXT, Self::reach_field(number, field)));
        let fixed_size = self.shader.fixed_size(handle);
        let len = fixed_size.map_or(len, |size| self.builder.immediate(size));
        let is_padded = handle.is_workgroup() && fixed_size.is_some() && self.vector_bytes() <= WORKGROUP_PADDING;
        Some(Source::Handle(Memory { start, len, is_owned: handle.is_workgroup(), is_padded }))
    }

    fn cached(&mut self, number: usize, field: usize) -> Reg {
        self.builder.load(Load::Scalar(8), Address::new(Reg::CONTEXT, Self::reach_field(number, field)))
    }

    fn cached_memory(&mut self, number: usize) -> Memory {
        let [start, len] = [offset_of!(Reach, start), offset_of!(Reach, len)].map(|field| self.cached(number, field));
        Memory { start, len, is_owned: false, is_padded: false }
    }

    /// The sum of some values, and the most that it can be.
    pub(super) fn offsets(&mut self, terms: &[Value], part: usize) -> (Offsets, u32) {
        let maximum = terms.iter().fold(0u32, |sum, &term| sum.saturating_add(self.shapes.maximum(term)));
        let (mut base, mut pattern, mut scattered) = (self.builder.immediate(0u32), Pattern::default(), None);
        for &term in terms {
            if let Some(own) = self.shapes.pattern(term) {
                pattern.iter_mut().zip(own).for_each(|(sum, &lane)| *sum = sum.wrapping_add(lane));
                let scalar = self.scalar(term, part);
                base = if self.builder.known(base) == Some(0) {
                    scalar
                } else {
                    self.builder.scalar(ScalarOp::Add, &[base, scalar])
                };
            } else {
                let vector = self.vector(term, part);
                scattered = Some(scattered.map_or(vector, |sum| self.builder.vector(VectorOp::Add, &[sum, vector])));
            }
        }
        let linear = Offsets::Linear { base, pattern };
        let Some(scattered) = scattered else { return (linear, maximum) };
        let rest = self.as_vector(linear);
        (Offsets::Scattered(self.builder.vector(VectorOp::Add, &[scattered, rest])), maximum)
    }

    fn as_vector(&mut self, offsets: Offsets) -> Reg {
        match offsets {
            Offsets::Scattered(vector) => vector,
            Offsets::Linear { base, pattern } => {
                let terms =
                    [self.builder.vector(VectorOp::Broadcast, &[base]), self.builder.constant(|lane| pattern[lane])];
                self.builder.vector(VectorOp::Add, &terms)
            }
        }
    }

    /// Checks a load's or a store's address.
    pub(super) fn locate(&mut self, source: Source, access: Access, address: &[Value], request: Request) -> Located {
        let memory = match source {
            Source::Handle(memory) => memory,
            Source::Cached(number) if access.physical => return self.locate_by_address(number, address, request),
            Source::Cached(number) => {
                let handles = [
                    self.scalar(address[buffer_address::HANDLE], request.part),
                    self.cached(number, offset_of!(Reach, handle)),
                ];
                self.builder.branch(Condition::Equal, handles, false, request.otherwise);
                self.cached_memory(number)
            }
        };
        let (offsets, maximum) =
            self.offsets(&address[buffer_address::FIRST_OFFSET..buffer_address::OPERANDS], request.part);
        self.checked(memory, offsets, maximum, request)
    }

    /// No offset is above `maximum`, in the lanes that `Shapes::maximum` covers.
    pub(super) fn checked(&mut self, memory: Memory, offsets: Offsets, maximum: u32, request: Request) -> Located {
        let end = u64::from(maximum) + u64::from(request.constant) + u64::from(request.bytes);
        let is_inside = self.builder.known(memory.len).is_some_and(|len| end <= len);
        if let Offsets::Linear { base, pattern } = offsets {
            let least = pattern.iter().map(|lane| lane.cast_signed()).min().unwrap_or(0).cast_unsigned();
            let pattern = pattern.map(|lane| lane.wrapping_sub(least));
            if let Some(furthest @ ..NEAR) = pattern.into_iter().max() {
                let constant = request.constant.wrapping_add(least);
                // A sum that is in range is so without wrapping only if its terms are.
                let is_apart = constant < NEAR && !(is_inside && least != 0);
                let (index, constant) = if is_apart {
                    (base, constant)
                } else {
                    (self.builder.scalar_with(ScalarOp::Add, base, constant), 0)
                };
                if !is_inside {
                    let end = self.builder.scalar_with(ScalarOp::Add64, index, constant + furthest + request.bytes);
                    self.builder.branch(Condition::UnsignedLess, [memory.len, end], true, request.otherwise);
                }
                return Located {
                    address: Address { base: memory.start, index, offset: constant as i32 },
                    pattern: Some(pattern),
                    memory,
                };
            }
        }
        let (mut index, mut constant) = (self.as_vector(offsets), request.constant);
        if constant >= NEAR {
            index = self.builder.vector_with(VectorOp::Add, index, std::mem::take(&mut constant));
        }
        let active = self.builder.vector(VectorOp::ToVector, &[request.lanes]);
        index = self.builder.vector(VectorOp::And, &[index, active]);
        if !is_inside {
            // How many offsets are in range.
            let reach = self.builder.immediate(constant + request.bytes - 1);
            let len = self.builder.scalar(ScalarOp::UnsignedMax, &[memory.len, reach]);
            let count = self.builder.scalar(ScalarOp::Sub, &[len, reach]);
            let count = self.builder.vector(VectorOp::Broadcast, &[count]);
            let (all, inside) = (
                self.builder.mask(true),
                self.builder.vector(VectorOp::Compare(Comparison::UnsignedLess), &[index, count]),
            );
            self.builder.branch(Condition::AnyInFirstOnly, [all, inside], true, request.otherwise);
        }
        Located { address: Address { base: memory.start, index, offset: constant as i32 }, pattern: None, memory }
    }

    /// The address must be in the allocation of the last one, and its index must not be negative.
    fn locate_by_address(&mut self, reach: usize, address: &[Value], request: Request) -> Located {
        use device_address::{BASE_HIGH, BASE_LOW, INDEX, STRIDE};
        let (mut memory, part) = (self.cached_memory(reach), request.part);
        let stride = self.constant_of(address[STRIDE]).unwrap_or(u32::MAX);
        // A greater index would be out of reach, and this one is too.
        let most = LONGEST_REACH.div_ceil(stride.max(1));
        let mut offsets = match self.shapes.pattern(address[INDEX]) {
            _ if stride >= NEAR || request.constant >= NEAR => {
                let zero = self.builder.immediate(0u32);
                self.builder.branch(Condition::Equal, [zero, zero], true, request.otherwise);
                Offsets::Linear { base: zero, pattern: Pattern::default() }
            }
            Some(pattern) if pattern.iter().all(|&lane| u64::from(lane) * u64::from(stride) < NEAR.into()) => {
                let index = self.scalar(address[INDEX], part);
                let index = self.builder.scalar_with(ScalarOp::UnsignedMin, index, most);
                let base = self.builder.scalar_with(ScalarOp::Mul, index, stride);
                Offsets::Linear { base, pattern: pattern.map(|lane| lane * stride) }
            }
            _ => {
                let index = self.vector(address[INDEX], part);
                let index = self.builder.vector_with(VectorOp::UnsignedMin, index, most);
                Offsets::Scattered(self.builder.vector_with(VectorOp::Mul, index, stride))
            }
        };
        if self.shapes.is_flat(address[BASE_LOW]) && self.shapes.is_flat(address[BASE_HIGH]) {
            let [low, high] = [BASE_LOW, BASE_HIGH].map(|half| self.scalar(address[half], part));
            let high = self.builder.scalar_with(ScalarOp::Left64, high, 32u32);
            let base = self.builder.scalar(ScalarOp::Or64, &[high, low]);
            let skipped = self.builder.scalar(ScalarOp::Sub64, &[base, memory.start]);
            self.builder.branch(Condition::UnsignedLess, [skipped, memory.len], false, request.otherwise);
            (memory.start, memory.len) = (base, self.builder.scalar(ScalarOp::Sub64, &[memory.len, skipped]));
        } else {
            let [low, high] = [BASE_LOW, BASE_HIGH].map(|half| self.vector(address[half], part));
            let (skipped, rest) = (self.distances(memory.start, [low, high], request), self.as_vector(offsets));
            // Neither term then has its top bit, unless it is out of reach alone.
            let [skipped, rest] =
                [skipped, rest].map(|term| self.builder.vector_with(VectorOp::UnsignedMin, term, LONGEST_REACH));
            offsets = Offsets::Scattered(self.builder.vector(VectorOp::Add, &[skipped, rest]));
        }
        self.checked(memory, offsets, u32::MAX, request)
    }

    /// The distances of addresses from `start`, which must fit a word.
    fn distances(&mut self, start: Reg, [low, high]: [Reg; 2], request: Request) -> Reg {
        let builder = &mut self.builder;
        let start_high = builder.scalar_with(ScalarOp::Right64, start, 32u32);
        let [start_low, start_high] = [start, start_high].map(|half| builder.vector(VectorOp::Broadcast, &[half]));
        let borrows = builder.vector(VectorOp::Compare(Comparison::UnsignedLess), &[low, start_low]);
        let borrows = builder.vector(VectorOp::ToVector, &[borrows]);
        let high = builder.vector(VectorOp::Add, &[high, borrows]);
        let is_near = builder.vector(VectorOp::Compare(Comparison::Equal), &[high, start_high]);
        builder.branch(Condition::AnyInFirstOnly, [request.lanes, is_near], true, request.otherwise);
        builder.vector(VectorOp::Sub, &[low, start_low])
    }

    /// Checks the row and the element of an arrayed input or output.
    pub(super) fn locate_in_table(
        &mut self,
        kind: IoTableKind,
        [row, element]: [Value; 2],
        request: Request,
    ) -> Located {
        self.linkage.uses_tables = true;
        let (table, part) = (offset_of!(Globals, tables) + kind as usize * size_of::<Table>(), request.part);
        let [start, len, first] =
            [offset_of!(Table, reach.start), offset_of!(Table, reach.len), offset_of!(Table, first)]
                .map(|field| self.builder.fixed_pointer(Reg::CONTEXT, table + field));
        let [stride, elements] = [offset_of!(Table, stride), offset_of!(Table, elements)]
            .map(|field| self.builder.fixed_word(Reg::CONTEXT, table + field));
        let (memory, missing) =
            (Memory { start, len, is_owned: true, is_padded: false }, self.builder.immediate(u32::MAX));

        let (words, _) = self.offsets(&[element], part);
        let words = match words {
            Offsets::Linear { base, pattern } if pattern.iter().all(|&lane| lane < NEAR / 4) => {
                // Idle lanes count too, unless the shader has a test that leaves them out.
                let last = self.builder.scalar_with(ScalarOp::Add64, base, pattern.into_iter().max().unwrap_or(0));
                let unsure = self.builder.label();
                self.builder.branch(Condition::UnsignedLess, [last, elements], false, unsure);
                let onward = self.builder.start_cold(unsure);
                self.check_elements(words, elements, request);
                self.builder.end_aside(onward);
                words
            }
            _ => Offsets::Scattered(self.check_elements(words, elements, request)),
        };
        let words = if self.shapes.is_flat(row) {
            let row = self.scalar(row, part);
            self.builder.branch(Condition::Equal, [row, missing], true, request.otherwise);
            let skipped = self.builder.scalar(ScalarOp::Mul, &[row, stride]);
            match words {
                Offsets::Linear { base, pattern } => {
                    Offsets::Linear { base: self.builder.scalar(ScalarOp::Add, &[base, skipped]), pattern }
                }
                Offsets::Scattered(words) => {
                    self.plus(words, Offsets::Linear { base: skipped, pattern: Pattern::default() })
                }
            }
        } else {
            let (rows, stride) = (self.vector(row, part), self.builder.vector(VectorOp::Broadcast, &[stride]));
            let is_missing = self.builder.vector_with(VectorOp::Compare(Comparison::Equal), rows, u32::MAX);
            self.builder.branch(Condition::AnyInBoth, [request.lanes, is_missing], true, request.otherwise);
            let skipped = self.builder.vector(VectorOp::Mul, &[rows, stride]);
            self.plus(skipped, words)
        };
        // A mesh shader's tables hold one workgroup.
        let words = if self.shader.stage == Stage::Mesh {
            words
        } else {
            let index = self.lane_bytes();
            let firsts = self
                .builder
                .load_fixed(Load::Vector(4), Address { index, ..Address::new(first, part * self.vector_bytes()) });
            self.plus(firsts, words)
        };
        let offsets = match words {
            Offsets::Linear { base, pattern } => Offsets::Linear {
                base: self.builder.scalar_with(ScalarOp::Mul, base, 4u32),
                pattern: pattern.map(|lane| 4 * lane),
            },
            Offsets::Scattered(words) => Offsets::Scattered(self.builder.vector(VectorOp::LeftBy(2), &[words])),
        };
        self.checked(memory, offsets, u32::MAX, request)
    }

    fn plus(&mut self, vector: Reg, offsets: Offsets) -> Offsets {
        let other = self.as_vector(offsets);
        Offsets::Scattered(self.builder.vector(VectorOp::Add, &[vector, other]))
    }

    fn check_elements(&mut self, numbers: Offsets, count: Reg, request: Request) -> Reg {
        let operands = [self.as_vector(numbers), self.builder.vector(VectorOp::Broadcast, &[count])];
        let exists = self.builder.vector(VectorOp::Compare(Comparison::UnsignedLess), &operands);
        self.builder.branch(Condition::AnyInFirstOnly, [request.lanes, exists], true, request.otherwise);
        operands[0]
    }
}

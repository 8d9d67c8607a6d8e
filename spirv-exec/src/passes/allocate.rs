//! Register allocation: gives every value a location in the frame. The register freed last is reused first,
//! to keep the working set small.

use super::intervals::{Intervals, is_permanent};
use super::io_block::IoBlock;
use crate::code::{FrameLayout, Operand};
use crate::error::{Result, require};
use crate::ir::{Divergence, Function, Op, RegisterClass, Schedule, Value};
use crate::limits;

/// Where each value and each mask of waiting lanes is.
pub struct Allocation {
    locations: Vec<Operand>,
    /// For each block at which lanes may wait, their mask.
    pub waiting: Vec<Operand>,
    pub frame: FrameLayout,
}

impl Allocation {
    pub fn location(&self, value: Value) -> Operand {
        self.locations[value.index()]
    }
}

/// Counts the scalar slots and the vector registers.
#[derive(Clone, Copy)]
struct Counts {
    slots: u32,
    vectors: u32,
}

impl Counts {
    fn take(&mut self, pool: Pool) -> u32 {
        let (count, size) = match pool {
            Pool::Uniform | Pool::Mask => (&mut self.slots, 1),
            Pool::Vector => (&mut self.vectors, 1),
            Pool::WideVector => (&mut self.vectors, 2),
        };
        std::mem::replace(count, *count + size)
    }
}

/// The values that may take over one another's locations.
#[derive(Clone, Copy)]
enum Pool {
    Uniform,
    Mask,
    Vector,
    WideVector,
}

impl Pool {
    fn of(divergence: &Divergence, value: Value) -> Pool {
        match divergence.class(value) {
            RegisterClass::Uniform => Pool::Uniform,
            RegisterClass::Mask => Pool::Mask,
            RegisterClass::Vector if divergence.is_wide(value) => Pool::WideVector,
            RegisterClass::Vector => Pool::Vector,
        }
    }
}

pub fn allocate(
    function: &Function,
    schedule: &Schedule,
    divergence: &Divergence,
    intervals: &Intervals,
    io_block: &IoBlock,
    private_words: u32,
) -> Result<Allocation> {
    let results = |&value: &Value| (0..function.node(value).op.results()).map(move |index| value.result(index));
    let values: Vec<Value> = schedule.iter().flatten().flat_map(results).collect();
    let mut numbers = vec![0; function.nodes.len()];

    let mut initial = vec![0; Operand::FIXED_SLOTS as usize];
    initial[Operand::TRUE.slot()] = u64::MAX;
    let mut add_initial = |bits: u64| {
        initial.push(bits);
        initial.len() as u32 - 1
    };
    let mask = |awaited| if awaited { Operand::scalar(add_initial(0)) } else { Operand::ZERO };
    let waiting = divergence.blocks.iter().map(|facts| facts.is_awaited).map(mask).collect();
    let (mut permanent, mut temporary) = (vec![], vec![]);
    for &value in &values {
        match function.node(value).op {
            Op::Constant(0) => numbers[value.index()] = Operand::ZERO.slot() as u32,
            Op::True => numbers[value.index()] = Operand::TRUE.slot() as u32,
            Op::Constant(bits) => numbers[value.index()] = add_initial(bits.into()),
            Op::System(system) => numbers[value.index()] = Operand::system(system).slot() as u32,
            _ if io_block.registers.contains_key(&value) => {}
            _ if is_permanent(function, value) => permanent.push(value),
            _ if intervals.owner(value) == value => temporary.push(value),
            _ => {}
        }
    }
    let mut counts = Counts { slots: initial.len() as u32, vectors: 0 };
    permanent.iter().for_each(|&value| numbers[value.index()] = counts.take(Pool::of(divergence, value)));
    let Counts { slots: permanent_slots, vectors: permanent_vectors } = counts;
    io_block.registers.iter().for_each(|(owner, register)| numbers[owner.index()] = permanent_vectors + register.0);
    counts.vectors += io_block.size;
    scan(&temporary, intervals, divergence, &mut counts, &mut numbers);

    let Counts { slots, vectors } = counts;
    require!(vectors <= limits::REGISTERS, "the OpEntryPoint has over {} values alive at once", limits::REGISTERS);
    let scalar_registers = slots.div_ceil(Operand::SLOTS_PER_REGISTER);
    let (spare, first_private) = (scalar_registers + vectors, scalar_registers + vectors + 2);
    let first_io = scalar_registers + permanent_vectors;
    let registers = first_private + private_words;
    let mut frame = FrameLayout {
        initial,
        scalar_registers,
        temporary_slots: permanent_slots..slots,
        io: first_io..first_io + io_block.size,
        first_written: first_io + io_block.inputs,
        spare,
        first_private,
        registers,
        ..Default::default()
    };
    let mut locations = vec![Operand::ZERO; function.nodes.len()];
    for value in values {
        let number = numbers[intervals.owner(value).index()];
        locations[value.index()] = match divergence.class(value) {
            RegisterClass::Vector => Operand::vector(scalar_registers + number),
            _ => Operand::scalar(number),
        };
        match function.node(value).op {
            Op::LaneNumber => frame.lane_numbers = Some(scalar_registers + number),
            Op::PackedWorkgroupId(axis) => {
                frame.packed_workgroup_id[usize::from(axis)] = Some(scalar_registers + number)
            }
            _ => {}
        }
    }
    Ok(Allocation { locations, waiting, frame })
}

/// Linear scan.
fn scan(values: &[Value], intervals: &Intervals, divergence: &Divergence, counts: &mut Counts, numbers: &mut [u32]) {
    let [starts, ends] = [Intervals::start, Intervals::end].map(|time_of| {
        let mut events: Vec<(u32, Value)> = values.iter().map(|&value| (time_of(intervals, value), value)).collect();
        events.sort_by_key(|event| event.0);
        events
    });
    let mut ends = ends.into_iter().peekable();
    let mut free: [Vec<u32>; 4] = Default::default();
    for (start, value) in starts {
        while let Some((_, spent)) = ends.next_if(|&(end, _)| end < start) {
            free[Pool::of(divergence, spent) as usize].push(numbers[spent.index()]);
        }
        let pool = Pool::of(divergence, value);
        numbers[value.index()] = free[pool as usize].pop().unwrap_or_else(|| counts.take(pool));
    }
}

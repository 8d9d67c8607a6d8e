//! The places of spilled registers in a strip's state.

use super::liveness::{Liveness, Time};
use crate::function::{Function, Reg};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const NO_SLOT: u32 = 0;
/// A scalar's, and a mask's where it has registers of its own.
const SMALL_BYTES: u32 = 8;

pub struct Slots {
    /// By register.
    offsets: Vec<u32>,
    vector_bytes: u32,
    /// The small slots and those of vectors, by the time after which they are free.
    taken: [BinaryHeap<Reverse<(Time, u32)>>; 2],
    /// Small slots that have never been used.
    unused: Vec<u32>,
    pub state_bytes: u32,
}

impl Slots {
    pub fn new(function: &Function, lanes: usize) -> Slots {
        let vector_bytes = 4 * lanes as u32;
        Slots {
            offsets: vec![NO_SLOT; function.registers.len()],
            vector_bytes,
            taken: Default::default(),
            unused: vec![],
            state_bytes: function.state_bytes.next_multiple_of(vector_bytes),
        }
    }

    pub fn are_shared(&self, a: Reg, b: Reg) -> bool {
        self.offsets[a.index()] == self.offsets[b.index()] && self.offsets[a.index()] != NO_SLOT
    }

    /// The register's slot, which it keeps for the rest of its life.
    pub fn of(&mut self, register: Reg, is_vector: bool, liveness: &Liveness, now: Time) -> i32 {
        if self.offsets[register.index()] == NO_SLOT {
            let (end, variable) = (liveness.intervals[register.index()].end, liveness.assigned_to[register.index()]);
            // A value that a loop is about to carry goes straight to its variable's slot, which saves a copy.
            let hole = liveness.intervals.get(variable.index()).map(|interval| &interval.hole);
            self.offsets[register.index()] = match hole {
                Some(hole) if hole.start < now && now < end && end == hole.end => {
                    self.of(variable, is_vector, liveness, now) as u32
                }
                _ => self.take(is_vector, now, end),
            };
        }
        self.offsets[register.index()] as i32
    }

    fn take(&mut self, is_vector: bool, now: Time, end: Time) -> u32 {
        let taken = &mut self.taken[usize::from(is_vector)];
        let offset = match taken.peek() {
            Some(&Reverse((free_after, offset))) if free_after < now => {
                taken.pop();
                offset
            }
            _ if !is_vector && !self.unused.is_empty() => self.unused.swap_remove(0),
            _ => {
                let offset = self.state_bytes;
                self.state_bytes += self.vector_bytes;
                if !is_vector {
                    self.unused.extend((offset..self.state_bytes).step_by(SMALL_BYTES as usize).skip(1));
                }
                offset
            }
        };
        taken.push(Reverse((end, offset)));
        offset
    }
}

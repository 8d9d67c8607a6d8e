//! Which traced value is in which register. When they run out, the one that is wanted latest gives way.

use super::encode::gives_mask;
use super::trace::{Action, Home, Trace, Traced};
use smallvec::SmallVec;

#[derive(Clone, Default)]
pub struct Whereabouts {
    pub register: Option<u8>,
    pub home: Option<Home>,
    /// It belongs in one of AVX-512's mask registers.
    pub is_mask: bool,
    /// A spill place that holds something else about the value.
    side_place: Option<u32>,
    /// The positions in the order at which it is used, latest first.
    uses: SmallVec<[u32; 4]>,
}

pub struct Registers {
    pub values: Vec<Whereabouts>,
    /// What each vector register holds, and each mask register.
    holders: [Vec<Option<Traced>>; 2],
    /// The position of the task that is being compiled.
    now: u32,
    pub spill_places: u32,
    free_places: Vec<u32>,
}

impl Registers {
    /// With no mask registers, masks are held in vectors.
    pub fn new(trace: &Trace, vectors: usize, masks: usize) -> Registers {
        let mut values = vec![Whereabouts::default(); trace.tasks.len()];
        for (index, task) in trace.tasks.iter().enumerate() {
            values[index].is_mask = match task.action {
                Action::Find(home) => matches!(home, Home::Mask(_)),
                Action::Apply(primitive) => gives_mask(primitive),
                Action::Double(_) | Action::Window | Action::Load(_) | Action::Sampling(_) => false,
                Action::Copy | Action::Store(_) => values[task.operands[0] as usize].is_mask,
            } && masks != 0;
            values[index].home = if let Action::Find(home) = task.action { Some(home) } else { None };
        }
        for (position, &task) in trace.order.iter().enumerate().rev() {
            trace.tasks[task as usize]
                .operands
                .iter()
                .for_each(|&used| values[used as usize].uses.push(position as u32));
        }
        Registers {
            values,
            holders: [vec![None; vectors], vec![None; masks]],
            now: 0,
            spill_places: 0,
            free_places: vec![],
        }
    }

    /// The most computed values that are alive at once.
    pub fn pressure(trace: &Trace) -> usize {
        let mut alive = vec![false; trace.tasks.len()];
        let (mut count, mut most) = (0, 0);
        for &task in trace.order.iter().rev() {
            count -= usize::from(alive[task as usize]);
            for &used in &trace.tasks[task as usize].operands {
                let is_computed = !matches!(trace.tasks[used as usize].action, Action::Find(_));
                count += usize::from(is_computed && !std::mem::replace(&mut alive[used as usize], true));
            }
            most = most.max(count);
        }
        most
    }

    pub fn of(&self, value: Traced) -> &Whereabouts {
        &self.values[value as usize]
    }

    /// No task after the current one uses it.
    pub fn is_dying(&self, value: Traced) -> bool {
        self.of(value).uses.first().is_none_or(|&last| last <= self.now)
    }

    pub fn has_free_vector(&self) -> bool {
        self.holders[0].contains(&None)
    }

    /// Gives `value` a register that no operand of the current task is in. Also returns the value that must be
    /// spilled from it first, which now has a home.
    pub fn claim(&mut self, value: Traced) -> (u8, Option<Traced>) {
        let class = usize::from(self.of(value).is_mask);
        // A value that is in memory already costs less to give up.
        let worth = |holder: Option<Traced>| match holder.map(|holder| self.of(holder)) {
            None => u32::MAX,
            Some(held) => held.uses.last().map_or(0, |next| (next - self.now) << u32::from(held.home.is_some())),
        };
        let holders = &self.holders[class];
        let register = (0..holders.len()).rev().max_by_key(|&register| worth(holders[register])).unwrap_or(0);
        let evicted = self.holders[class][register].replace(value);
        self.values[value as usize].register = Some(register as u8);
        let spilled = evicted.filter(|&evicted| {
            let evicted = &mut self.values[evicted as usize];
            evicted.register = None;
            evicted.home.is_none()
        });
        if let Some(spilled) = spilled {
            self.values[spilled as usize].home = Some(Home::Spill(self.take_place()));
        }
        (register as u8, spilled)
    }

    fn take_place(&mut self) -> u32 {
        let place = self.free_places.pop().unwrap_or(self.spill_places);
        self.spill_places = self.spill_places.max(place + 1);
        place
    }

    pub fn give_side_place(&mut self, value: Traced) -> Home {
        self.values[value as usize].side_place = Some(self.take_place());
        self.side_place(value)
    }

    pub fn side_place(&self, value: Traced) -> Home {
        Home::Spill(self.of(value).side_place.expect("it was given one"))
    }

    /// Hands the register of `operand` to `result`, if the operand is dying and of the same kind.
    pub fn pass_on(&mut self, operand: Traced, result: Traced) -> Option<u8> {
        let is_mask = self.of(result).is_mask;
        let register =
            self.of(operand).register.filter(|_| self.is_dying(operand) && self.of(operand).is_mask == is_mask)?;
        self.holders[usize::from(is_mask)][usize::from(register)] = Some(result);
        self.values[result as usize].register = Some(register);
        Some(register)
    }

    /// Moves past the current task, freeing what it used for the last time.
    pub fn finish_task(&mut self, operands: &[Traced]) {
        for &operand in operands {
            let value = &mut self.values[operand as usize];
            value.uses.pop();
            if value.uses.is_empty() {
                if let Some(register) = value.register.take() {
                    self.holders[usize::from(value.is_mask)][usize::from(register)]
                        .take_if(|holder| *holder == operand);
                }
                self.free_places.extend(value.side_place.take());
                if let Some(Home::Spill(place)) = value.home.take() {
                    self.free_places.push(place);
                }
            }
        }
        self.now += 1;
    }
}

//! Blocks, branches and loops. As in the interpreter, lanes that are not active wait in a mask that belongs to the block
//! where they will go on, and the earliest block that has lanes runs next.

use super::{MOST_INSTRUCTIONS, Parts, Translator};
use crate::ir::{Case, ENTRY, NONE, Op, Terminator, Value};
use crate::native::analysis::is_scalar_operation;
use crate::native::layout::{ENDED, Globals, StripState, WATCHDOG};
use crate::ops::Alu;
use machine::{Address, Class, Comparison, Condition, Label, Load, Place, Reg, ScalarOp, Store, VectorOp};
use std::mem::offset_of;

/// What the edges into one block share.
struct Arrival {
    /// Where it takes up its waiting lanes.
    entrance: Label,
    /// Where it goes on with the lanes that are active.
    body: Label,
    /// Its lanes: variables if it has several ways in. They are known when its first edge has been translated.
    lanes: Parts,
    /// Dominates all the edges so far.
    dominator: Option<Place>,
    /// If its only edge is one case of a switch: its lanes are those in which these vectors have this word.
    case: Option<(Parts, u32)>,
}

#[derive(Default)]
pub struct Flow {
    /// By block, and then for the end.
    arrivals: Vec<Arrival>,
    /// For each loop, the `Op::LoopExit`s for which it is the outermost that is left.
    exits: Vec<Vec<Value>>,
    /// By loop.
    pub pacing: Vec<Pacing>,
}

/// If both hold of a loop, the strips of a wave wait for one another before they go round again.
#[derive(Clone, Copy, Default)]
pub struct Pacing {
    /// Something in it goes wrong if strips are in different iterations.
    pub needs_same_iteration: bool,
    /// A strip may pass by a site where another is suspended, and so get an iteration ahead.
    pub may_overtake: bool,
}

impl Translator<'_> {
    pub(super) fn blocks(&mut self) -> Option<()> {
        let (function, builder) = (self.function, &mut self.builder);
        let end = function.blocks.len() as u32;
        let arrival = |_| Arrival {
            entrance: builder.label(),
            body: builder.label(),
            lanes: Parts::new(),
            dominator: None,
            case: None,
        };
        let loops = function.loops.len();
        self.flow = Flow {
            arrivals: (0..=end).map(arrival).collect(),
            exits: vec![vec![]; loops],
            pacing: vec![Pacing::default(); loops],
        };
        for &value in self.scheduled.schedule.iter().flatten() {
            if let Op::LoopExit(left) = function.node(value).op {
                self.flow.exits[left as usize].push(value);
            }
        }
        self.flow.arrivals[ENTRY as usize].lanes = self.active.clone();
        for index in ENTRY..end {
            self.block = index;
            if index == ENTRY || !function.blocks[index as usize].predecessors.is_empty() {
                self.enter_block();
                self.nodes()?;
                self.terminator();
            }
            if self.builder.size() > MOST_INSTRUCTIONS {
                return None;
            }
        }
        self.builder.bind(self.flow.arrivals[end as usize].entrance);
        if self.linkage.strips.suspend() {
            self.set_state(offset_of!(StripState, point), ENDED);
        }
        self.builder.leave();
        Some(())
    }

    pub(super) fn set_state(&mut self, offset: usize, word: u32) {
        let word = self.builder.immediate(word);
        self.builder.store(Store::Scalar(4), Address::new(Reg::STATE, offset), &[word]);
    }

    fn first_waiting(&self) -> Option<u32> {
        self.scheduled.divergence.first_waiting(self.block)
    }

    /// Where to go when no lanes are active, if they may wait at `first` or later.
    fn resumption(&self, first: Option<u32>) -> Label {
        self.flow.arrivals[first.map_or(self.function.blocks.len(), |block| block as usize)].entrance
    }

    fn phis(&self, block: u32) -> Vec<Value> {
        self.function.phis(&self.scheduled.schedule, block).collect()
    }

    /// The loop that starts at a block, if it has a back edge.
    fn loop_at(&self, block: u32) -> Option<usize> {
        let block_data = &self.function.blocks[block as usize];
        block_data.predecessors.iter().any(|&from| from >= block).then_some(block_data.innermost_loop as usize)
    }

    fn enter_block(&mut self) {
        let (block, facts) = (self.block, self.scheduled.divergence.blocks[self.block as usize]);
        let Arrival { entrance, body, .. } = self.flow.arrivals[block as usize];
        let same = self.structure.same_lanes_as[block as usize];
        if let Some(earlier) = same {
            self.flow.arrivals[block as usize].lanes = self.flow.arrivals[earlier as usize].lanes.clone();
        }
        self.active = self.flow.arrivals[block as usize].lanes.clone();
        if facts.is_awaited {
            self.builder.bind(entrance);
            let place = self.builder.dominating(self.flow.arrivals[block as usize].dominator);
            for phi in self
                .phis(block)
                .into_iter()
                .filter(|_| facts.joins_apart && self.scheduled.edges.leading(block).is_none())
            {
                let preset = self.preset(phi);
                for variable in self.variables(phi) {
                    let first = match preset {
                        Some(bits) => self.builder.splat(bits),
                        None => self.zero_like(variable),
                    };
                    self.builder.initialize_at(place, variable, first);
                }
            }
            if same.is_none() {
                let none = self.builder.mask(false);
                self.active.iter().for_each(|&variable| self.builder.initialize_at(place, variable, none));
                self.select_case();
                let lanes = self.active.clone();
                if !self.can_run_idle(block) {
                    self.jump_unless_any(&lanes, self.resumption(self.first_waiting()));
                }
            }
        }
        self.builder.bind(body);
        let innermost = self.function.blocks[block as usize].innermost_loop;
        if innermost != NONE && self.function.loops[innermost as usize].header == block {
            self.enter_loop(innermost as usize);
        }
    }

    /// A case finds its lanes when its turn comes, so that the masks of all cases are not alive at once.
    fn select_case(&mut self) {
        let arrival = &mut self.flow.arrivals[self.block as usize];
        let Some(((selectors, literal), switch)) = arrival.case.take().zip(arrival.dominator) else { return };
        if self.builder.is_dominated_by(switch) {
            let literal = self.builder.splat(literal);
            for (mask, selector) in self.active.iter_mut().zip(selectors) {
                *mask = self.builder.variable(Class::Mask);
                self.builder.update(*mask, VectorOp::Compare(Comparison::Equal), &[selector, literal]);
            }
            arrival.lanes = self.active.clone();
        }
    }

    /// The block is quicker to run than to test for lanes, and without any it does nothing but pass none on.
    fn can_run_idle(&self, block: u32) -> bool {
        /// About half the cost of a branch that is mispredicted, in operations on vectors.
        const MOST_COST: usize = 24;
        let (data, divergence) = (&self.function.blocks[block as usize], &self.scheduled.divergence);
        let cost = |&value: &Value| match self.function.node(value).op {
            Op::Phi => Some(0),
            Op::Alu(Alu::FDiv | Alu::Sqrt) => Some(3),
            Op::Alu(alu) if alu.is_quick() || is_scalar_operation(alu) && !matches!(alu, Alu::UDiv | Alu::URem) => {
                Some(1)
            }
            Op::Alu(Alu::FMix | Alu::NMin | Alu::NMax | Alu::FMulExact | Alu::FEqual | Alu::UnsignedToFloat) => Some(3),
            _ => None,
        };
        let cost = self.scheduled.schedule[block as usize].iter().take(MOST_COST + 1).map(cost).sum::<Option<usize>>();
        data.terminator == Terminator::Jump
            && divergence.first_waiting(block).is_some_and(|first| first <= data.targets[0])
            && divergence.blocks[data.targets[0] as usize].joins_apart
            && cost.is_some_and(|cost| cost * self.parts <= MOST_COST)
    }

    fn zero_like(&mut self, variable: Reg) -> Reg {
        match self.builder.class(variable) {
            Class::Scalar => self.builder.immediate(0u32),
            Class::Vector => self.builder.splat(0),
            Class::Mask => self.builder.mask(false),
        }
    }

    /// All the registers of a phi or a loop's exit.
    fn variables(&self, value: Value) -> Vec<Reg> {
        self.held[value.index() * self.parts..][..self.parts].iter().flat_map(|held| held.registers()).collect()
    }

    fn keeps_lanes(&self, the_loop: usize) -> bool {
        self.structure.stays_together[the_loop]
            || self.structure.same_lanes_as[self.function.loops[the_loop].header as usize].is_some()
    }

    fn enter_loop(&mut self, the_loop: usize) {
        for exit in std::mem::take(&mut self.flow.exits[the_loop]) {
            self.hold_in_variables(exit, false);
            for variable in self.variables(exit) {
                let zero = self.zero_like(variable);
                self.builder.assign(variable, zero);
            }
        }
        if self.loop_at(self.block).is_none() {
            return;
        }
        let mut carried: Vec<Reg> = self.phis(self.block).into_iter().flat_map(|phi| self.variables(phi)).collect();
        if !self.keeps_lanes(the_loop) {
            for part in 0..self.parts {
                let variable = self.builder.carried(Class::Mask);
                self.builder.assign(variable, std::mem::replace(&mut self.active[part], variable));
            }
            self.flow.arrivals[self.block as usize].lanes = self.active.clone();
            carried.extend(&self.active);
        }
        self.builder.open_loop(&carried);
    }

    pub(super) fn loop_exit(&mut self, exit: Value) {
        self.merge_into(exit, self.function.arguments(exit)[0], &self.active.clone());
    }

    /// Sets some lanes of the variables of a varying value.
    fn merge_into(&mut self, target: Value, source: Value, lanes: &[Reg]) {
        for part in self.parts_of(target) {
            let (old, new) = (self.held(target, part), self.held_like(target, source, part));
            let masks = self.mask_of_pairs(lanes[part], !self.is_wide(target));
            for ((old, new), mask) in old.registers().zip([new.vector, new.second]).zip(masks) {
                if self.builder.class(old) == Class::Mask {
                    let added = self.builder.vector(VectorOp::MaskAnd, &[new, mask]);
                    self.builder.update(old, VectorOp::MaskAndNot, &[old, mask]);
                    self.builder.update(old, VectorOp::MaskOr, &[old, added]);
                } else {
                    self.builder.update(old, VectorOp::Select, &[mask, new, old]);
                }
            }
        }
    }

    /// The pairs of a variable and its new value that an edge's phis come to, where all lanes may be written.
    fn assignments(&mut self, to: u32) -> Vec<(Reg, Reg)> {
        let (edge, mut pairs) = (self.scheduled.edges.position(self.block, to), vec![]);
        for phi in self.phis(to) {
            for part in self.parts_of(phi) {
                let (variables, new) =
                    (self.held(phi, part), self.held_like(phi, self.function.arguments(phi)[edge], part));
                pairs.extend(
                    variables
                        .registers()
                        .zip([new.scalar, new.vector, new.second].into_iter().filter(|&new| new != Reg::NONE)),
                );
            }
        }
        pairs
    }

    /// The constant with which a phi starts, if no edge may set all its lanes. The edges that bring it need not.
    fn preset(&self, phi: Value) -> Option<u32> {
        let is_word = !self.is_wide(phi) && !self.is_truth(phi);
        let first_few = self.function.arguments(phi).iter().take(8);
        let constant = first_few.filter_map(|&source| self.constant_of(source)).next();
        constant.filter(|_| is_word && self.scheduled.edges.leading(self.function.node(phi).block).is_none())
    }

    /// Gives the phis of a later block their values for `lanes`.
    fn set_phis(&mut self, to: u32, lanes: &[Reg]) {
        let (phis, arrival) = (self.phis(to), &mut self.flow.arrivals[to as usize]);
        if arrival.dominator.replace(self.builder.dominating(arrival.dominator)).is_none() {
            phis.iter().for_each(|&phi| self.hold_in_variables(phi, self.loop_at(to).is_some()));
        }
        let edge = self.scheduled.edges.position(self.block, to);
        if self.scheduled.divergence.blocks[to as usize].joins_apart && self.scheduled.edges.leading(to) != Some(edge) {
            for phi in phis {
                let source = self.function.arguments(phi)[edge];
                if self.constant_of(source).is_none() || self.constant_of(source) != self.preset(phi) {
                    self.merge_into(phi, source, lanes);
                }
            }
        } else {
            self.assignments(to).into_iter().for_each(|(variable, value)| self.builder.assign(variable, value));
        }
    }

    /// The variables for the lanes of a block. There are none if it has those of an earlier block.
    fn lane_variables(&mut self, block: u32) -> Parts {
        if self.flow.arrivals[block as usize].lanes.is_empty() && self.structure.same_lanes_as[block as usize].is_none()
        {
            self.flow.arrivals[block as usize].lanes =
                (0..self.parts).map(|_| self.builder.variable(Class::Mask)).collect();
        }
        self.flow.arrivals[block as usize].lanes.clone()
    }

    /// Has `lanes` wait at a later block.
    fn defer(&mut self, to: u32, lanes: &[Reg]) {
        self.set_phis(to, lanes);
        for (variable, &added) in self.lane_variables(to).into_iter().zip(lanes) {
            self.builder.update(variable, VectorOp::MaskOr, &[variable, added]);
        }
    }

    pub(super) fn jump_unless_any(&mut self, lanes: &[Reg], to: Label) {
        let any = lanes[1..].iter().fold(lanes[0], |any, &mask| self.builder.vector(VectorOp::MaskOr, &[any, mask]));
        self.builder.branch(Condition::AnyInBoth, [any, any], false, to);
    }

    /// All active lanes go to a block, while others may wait at `first_waiting` or later.
    fn edge(&mut self, to: u32, first_waiting: Option<u32>) {
        let lanes = self.active.clone();
        if to <= self.block {
            return self.repeat(to);
        }
        if first_waiting.is_some_and(|first| first <= to) {
            self.defer(to, &lanes);
            return self.builder.jump(self.resumption(first_waiting));
        }
        self.set_phis(to, &lanes);
        let ways_in = self.function.blocks[to as usize].predecessors.iter().take(3).filter(|&&from| from < to).count();
        if ways_in == 1 && !self.scheduled.divergence.blocks[to as usize].is_awaited {
            self.flow.arrivals[to as usize].lanes = lanes;
        } else {
            self.lane_variables(to)
                .into_iter()
                .zip(lanes)
                .for_each(|(variable, mask)| self.builder.assign(variable, mask));
        }
        self.builder.jump(self.flow.arrivals[to as usize].body);
    }

    /// Takes a loop's back edge.
    fn repeat(&mut self, header: u32) {
        let the_loop = self.function.blocks[header as usize].innermost_loop as usize;
        let Pacing { needs_same_iteration, may_overtake } = self.flow.pacing[the_loop];
        if needs_same_iteration && may_overtake {
            self.meet();
        }
        self.count_back_edge();
        let mut pairs = self.assignments(header);
        if !self.keeps_lanes(the_loop) {
            pairs.extend(self.flow.arrivals[header as usize].lanes.iter().copied().zip(self.active.clone()));
        }
        // All are assigned at once, so one that is also a source is copied first.
        let mut variables: Vec<Reg> = pairs.iter().map(|pair| pair.0).collect();
        variables.sort_unstable();
        for (_, value) in pairs.iter_mut().filter(|(_, value)| variables.binary_search(value).is_ok()) {
            *value = self.builder.copy(*value);
        }
        pairs.into_iter().for_each(|(variable, value)| self.builder.assign(variable, value));
        self.builder.close_loop();
    }

    fn count_back_edge(&mut self) {
        let (end, builder) = (self.resumption(None), &mut self.builder);
        let (countdown, expired) = (Address::new(Reg::CONTEXT, offset_of!(Globals, countdown)), builder.label());
        let (before, zero) = (builder.load(Load::Scalar(4), countdown), builder.immediate(0u32));
        let left = builder.scalar_with(ScalarOp::Add, before, u32::MAX);
        builder.store(Store::Scalar(4), countdown, &[left]);
        builder.branch(Condition::Equal, [left, zero], true, expired);
        let onward = builder.start_cold(expired);
        builder.call(WATCHDOG);
        let is_stopped = builder.load(Load::Scalar(4), Address::new(Reg::CONTEXT, offset_of!(Globals, is_stopped)));
        builder.branch(Condition::Equal, [is_stopped, zero], false, end);
        builder.end_aside(onward);
    }

    fn terminator(&mut self) {
        let (block, first_waiting) = (&self.function.blocks[self.block as usize], self.first_waiting());
        match block.terminator {
            Terminator::Stop => self.builder.jump(self.resumption(first_waiting)),
            Terminator::Jump => self.edge(block.targets[0], first_waiting),
            Terminator::Branch(condition) => self.branch(condition),
            Terminator::Switch(selector) if self.is_uniform(selector) => self.uniform_switch(selector),
            Terminator::Switch(selector) => self.varying_switch(selector),
        }
    }

    fn branch(&mut self, condition: Value) {
        let (block, first_waiting) = (&self.function.blocks[self.block as usize], self.first_waiting());
        let side = block.later_target();
        let (later, sooner) = (block.targets[side], block.targets[1 - side]);
        if self.is_uniform(condition) {
            let (staying, (test, operands)) = (self.builder.label(), self.falsity(condition));
            self.builder.branch(test, operands, side == 0, staying);
            self.edge(later, first_waiting);
            self.builder.bind(staying);
            return self.edge(sooner, first_waiting);
        }
        let (active, holds) = (self.active.clone(), self.masks(condition));
        let sides = [VectorOp::MaskAnd, VectorOp::MaskAndNot].map(|op| self.combined(op, &active, &holds));
        self.defer(later, &sides[side]);
        let first_waiting = Some(first_waiting.map_or(later, |first| first.min(later)));
        self.active = sides[1 - side].clone();
        let is_only_way_in = self.function.blocks[sooner as usize].predecessors.len() == 1;
        let facts = self.scheduled.divergence.blocks[sooner as usize];
        if !(is_only_way_in && !facts.is_awaited && facts.first_waiting == first_waiting && self.can_run_idle(sooner)) {
            self.jump_unless_any(&sides[1 - side], self.resumption(first_waiting));
        }
        self.edge(sooner, first_waiting);
    }

    /// Searches for the case by halving.
    fn uniform_switch(&mut self, selector: Value) {
        let block = &self.function.blocks[self.block as usize];
        let labels: Vec<Label> = block.targets.iter().map(|_| self.builder.label()).collect();
        let selector = self.scalar(selector, 0);
        self.search(selector, &block.cases, &labels);
        for (&to, label) in block.targets.iter().zip(labels) {
            self.builder.bind(label);
            self.edge(to, self.first_waiting());
        }
    }

    fn search(&mut self, selector: Reg, cases: &[Case], labels: &[Label]) {
        if cases.len() > 3 {
            let ((lower, upper), in_upper) = (cases.split_at(cases.len() / 2), self.builder.label());
            let middle = self.builder.immediate(upper[0].literal);
            self.builder.branch(Condition::UnsignedLess, [selector, middle], false, in_upper);
            self.search(selector, lower, labels);
            self.builder.bind(in_upper);
            return self.search(selector, upper, labels);
        }
        for case in cases {
            let literal = self.builder.immediate(case.literal);
            self.builder.branch(Condition::Equal, [selector, literal], true, labels[case.target as usize]);
        }
        self.builder.jump(labels[0]);
    }

    /// Every lane goes to wait at its target, which then serves all that share it.
    fn varying_switch(&mut self, selector: Value) {
        let (block, active) = (&self.function.blocks[self.block as usize], self.active.clone());
        let mut literals = vec![vec![]; block.targets.len()];
        block.cases.iter().for_each(|case| literals[case.target as usize].push(case.literal));
        let mut unlisted =
            (0..=u32::MAX).filter(|&word| block.cases.binary_search_by_key(&word, |case| case.literal).is_err());
        let [first_unlisted, second_unlisted] = [(); 2].map(|()| unlisted.next().unwrap_or(0));
        if second_unlisted > self.shapes.maximum(selector) {
            literals[0].push(first_unlisted);
        }
        // Idle lanes get a word that leads nowhere.
        let idle = self.builder.splat(second_unlisted);
        let of_part = |part| {
            let own = self.vector(selector, part);
            self.builder.vector(VectorOp::Select, &[active[part], own, idle])
        };
        let selectors: Parts = (0..active.len()).map(of_part).collect();
        let mut unmatched = active;
        for (&to, literals) in block.targets.iter().zip(literals).rev() {
            let mut lanes = if literals.is_empty() && to == block.targets[0] {
                unmatched.clone()
            } else {
                Parts::from_elem(self.builder.mask(false), self.parts)
            };
            for &literal in &literals {
                let literals = Parts::from_elem(self.builder.splat(literal), self.parts);
                let equal = self.combined(VectorOp::Compare(Comparison::Equal), &selectors, &literals);
                lanes = self.combined(VectorOp::MaskOr, &lanes, &equal);
            }
            unmatched = self.combined(VectorOp::MaskAndNot, &unmatched, &lanes);
            self.defer(to, &lanes);
            // A target after the loop collects the lanes of several iterations, which these selectors do not tell.
            if let (&[literal], [_]) = (&literals[..], &self.function.blocks[to as usize].predecessors[..])
                && self.function.loop_between(self.block, to).is_none()
            {
                self.flow.arrivals[to as usize].case = Some((selectors.clone(), literal));
            }
        }
        let first = block.targets.iter().copied().chain(self.first_waiting()).min();
        self.builder.jump(self.resumption(first));
    }
}

//! Turns a `Listing` into a `Program`: drops what reaches no result, and gives the other values registers.

use super::program::{Action, Leaf, Listing, Program, Slot, Step};
use simd::Lanes;

pub fn link(mut listing: Listing) -> Program {
    skip_copies(&mut listing);
    drop_dead_values(&mut listing);
    let mut program = allocate_registers(&listing);
    resolve_labels(&mut program.steps, listing.labels.into());
    program
}

/// A variable that is never assigned is just another name for its value.
fn skip_copies(listing: &mut Listing) {
    let mut is_assigned = vec![false; listing.values.into()];
    for step in listing.steps.iter().filter(|step| step.action == Action::Assign) {
        is_assigned[usize::from(step.result)] = true;
    }
    let mut sources: Vec<Slot> = (0..listing.values).collect();
    for step in &mut listing.steps {
        step.operands = step.operands.map(|operand| sources[usize::from(operand)]);
        let (variable, value) = (usize::from(step.result), step.operands[0]);
        if step.action == Action::Declare && !is_assigned[variable] && !is_assigned[usize::from(value)] {
            sources[variable] = value;
        }
    }
}

/// Whether it does something else than make a new value.
fn has_effect(action: Action) -> bool {
    use Action::*;
    matches!(
        action,
        Assign | PrefetchBelow | SetResult(_) | Mark | ReportMarks | JumpUnlessMarked(_) | Jump(_) | Label(_)
    )
}

fn drop_dead_values(listing: &mut Listing) {
    let mut is_live = vec![false; listing.values.into()];
    for step in listing.steps.iter().rev() {
        is_live[usize::from(step.result)] |= has_effect(step.action);
        if is_live[usize::from(step.result)] {
            step.operands().iter().for_each(|&operand| is_live[usize::from(operand)] = true);
        }
    }
    listing.steps.retain(|step| is_live[usize::from(step.result)]);
    listing.leaves.retain(|&(_, value)| is_live[usize::from(value)]);
}

/// For each step, the values that no later step needs. A loop needs those from before it to its end.
fn last_uses(listing: &Listing) -> Vec<Vec<Slot>> {
    let mut lifetimes = vec![None; listing.values.into()];
    let mut labels = vec![None; listing.labels.into()];
    for (index, step) in listing.steps.iter().enumerate() {
        if !has_effect(step.action) {
            lifetimes[usize::from(step.result)] = Some(index..index);
        }
        for &value in step.operands().iter().chain([&step.result]) {
            lifetimes[usize::from(value)].iter_mut().for_each(|lifetime| lifetime.end = index);
        }
        match step.action {
            Action::Label(label) => labels[usize::from(label)] = Some(index),
            Action::Jump(label) => {
                let Some(loop_start) = labels[usize::from(label)] else { continue };
                let from_before = lifetimes.iter_mut().flatten().filter(|lifetime| lifetime.contains(&loop_start));
                from_before.for_each(|lifetime| lifetime.end = index);
            }
            _ => {}
        }
    }
    let mut ending = vec![vec![]; listing.steps.len()];
    for (value, lifetime) in (0..).zip(lifetimes) {
        lifetime.into_iter().for_each(|lifetime| ending[lifetime.end].push(value));
    }
    ending
}

/// A step's result never shares a register with one of its operands.
fn allocate_registers(listing: &Listing) -> Program {
    let (mut program, mut homes, mut free) = (Program::default(), vec![0; listing.values.into()], vec![]);
    for (register, &(leaf, value)) in (0..).zip(&listing.leaves) {
        homes[usize::from(value)] = register;
        let mut lanes = Lanes::ZERO;
        match leaf {
            Leaf::Constant(quad) => lanes = Lanes::from_fn(|lane| quad[lane % 4]),
            Leaf::Uniform(uniform) => program.uniforms.push((uniform, register)),
            Leaf::Input(input) => program.inputs.push((input, register)),
        }
        program.registers.push(lanes);
    }
    for (step, ending) in listing.steps.iter().zip(last_uses(listing)) {
        if !has_effect(step.action) {
            homes[usize::from(step.result)] = free.pop().unwrap_or_else(|| {
                program.registers.push(Lanes::ZERO);
                program.registers.len() as Slot - 1
            });
        }
        let home = |value: Slot| homes[usize::from(value)];
        program.steps.push(Step { operands: step.operands.map(home), result: home(step.result), ..*step });
        free.extend(ending.into_iter().map(home));
    }
    program.registers.shrink_to_fit();
    program
}

fn resolve_labels(steps: &mut Vec<Step>, labels: usize) {
    let (mut targets, mut kept) = (vec![0; labels], 0);
    steps.retain(|step| {
        let Action::Label(label) = step.action else {
            kept += 1;
            return true;
        };
        targets[usize::from(label)] = kept;
        false
    });
    for step in steps {
        if let Action::Jump(target) | Action::JumpUnlessMarked(target) = &mut step.action {
            *target = targets[usize::from(*target)];
        }
    }
}

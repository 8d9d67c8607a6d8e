//! Checks the facts about a wave program on which the tiers' unchecked accesses rest.
//!
//! A mistake in a pass then refuses the shader, instead of breaking memory.

use super::{Code, Instruction, Operand, Step};
use crate::error::{Result, require};
use simd::Lanes;
use std::ops::Deref;

/// A [`Code`] that can no longer be changed, and in which:
///
/// - Every frame offset is a multiple of eight, with a whole register's bytes between it and the frame's end. So an
///   operand is inside whether it is taken for a scalar slot or for a vector register. The fixed slots count too.
/// - Every run starts at an instruction, and the last instruction is a stop.
/// - The entry and every jump lead to a step that is not in the prologue, and the last step is an end.
#[derive(Debug)]
pub struct VerifiedCode(Code);

impl VerifiedCode {
    /// Takes one look at each step, instruction and operand.
    pub fn new(code: Code) -> Result<VerifiedCode> {
        require!(is_valid(&code), "the compiler made an invalid program of the OpEntryPoint");
        Ok(VerifiedCode(code))
    }
}

impl Deref for VerifiedCode {
    type Target = Code;

    #[inline(always)]
    fn deref(&self) -> &Code {
        &self.0
    }
}

fn is_valid(code: &Code) -> bool {
    let frame_bytes = code.frame.registers as usize * size_of::<Lanes>();
    let fits = |offset: u32| offset.is_multiple_of(8) && offset as usize + size_of::<Lanes>() <= frame_bytes;
    let is_target = |index: u32| index >= code.entry && (index as usize) < code.steps.len();
    let is_valid_instruction =
        |instruction: &Instruction| fits(instruction.result) && instruction.operands.into_iter().all(fits);
    let is_valid_step = |step: &Step| match *step {
        Step::Run(first) => (first as usize) < code.instructions.len(),
        Step::Jump { to } | Step::Repeat { to } => is_target(to),
        Step::JumpUnless { condition, to } => fits(condition.mask.offset()) && is_target(to),
        Step::Defer { condition, waiting, to } => {
            fits(condition.mask.offset()) && fits(waiting.offset()) && is_target(to)
        }
        Step::Park { waiting, to } | Step::Enter { waiting, to } => fits(waiting.offset()) && is_target(to),
        Step::Switch { selector, arms } => fits(selector.offset()) && arms.range().end <= code.jump_arms.len(),
        Step::Distribute { selector, arms } => fits(selector.offset()) && arms.range().end <= code.waiting_arms.len(),
        Step::Effect(..) | Step::Wide(..) | Step::Suspend(_) | Step::End => true,
    };
    // Machine code reaches the frame by signed 32-bit displacements.
    i32::try_from(frame_bytes).is_ok()
        && fits(Operand::scalar(Operand::FIXED_SLOTS).offset())
        && code.operands.iter().all(|operand| fits(operand.offset()))
        && code.jump_arms.iter().all(|arm| is_target(arm.outcome))
        && code.waiting_arms.iter().all(|arm| fits(arm.outcome.offset()))
        && code.instructions.iter().all(is_valid_instruction)
        && code.instructions.last().is_none_or(|last| last.code == Instruction::STOP.code)
        && code.steps.iter().all(is_valid_step)
        && matches!(code.steps.last(), Some(Step::End))
        && is_target(code.entry)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::code::{Arm, Arms, FrameLayout};
    use crate::ops::Alu;

    fn one_move() -> Code {
        let (code, result) = (Instruction::code(Alu::Move, 1) as u16, Operand::vector(1).offset());
        Code {
            steps: vec![Step::Run(0), Step::End],
            instructions: vec![Instruction { code, form: 1, result, ..Instruction::STOP }, Instruction::STOP],
            frame: FrameLayout { registers: 2, ..Default::default() },
            ..Default::default()
        }
    }

    #[test]
    fn code_that_could_leave_its_frame_or_its_steps_is_refused() {
        assert!(VerifiedCode::new(one_move()).is_ok());
        let mistakes: [fn(&mut Code); 13] = [
            |code| code.jump_arms.push(Arm { least: 0, outcome: 2 }),
            |code| code.waiting_arms.push(Arm { least: 0, outcome: Operand::scalar(64) }),
            |code| code.steps[0] = Step::Switch { selector: Operand::ZERO, arms: Arms { first: 0, count: 1 } },
            |code| code.instructions[0].result += 8,
            |code| code.instructions[0].operands[2] = 4,
            |code| code.instructions.truncate(1),
            |code| code.operands.push(Operand::vector(2)),
            |code| code.steps[0] = Step::Run(2),
            |code| code.steps[0] = Step::Jump { to: 2 },
            |code| code.steps[0] = Step::Park { waiting: Operand::scalar(64), to: 1 },
            |code| code.steps.truncate(1),
            |code| code.entry = 2,
            |code| (code.entry, code.steps[0]) = (1, Step::Jump { to: 0 }),
        ];
        for (number, mistake) in mistakes.into_iter().enumerate() {
            let mut code = one_move();
            mistake(&mut code);
            assert!(VerifiedCode::new(code).is_err(), "mistake {number} was accepted");
        }
    }
}

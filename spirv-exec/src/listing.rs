//! A wave program as text: `v` is a vector register, `s` a scalar slot, and `#` a constant.

use crate::code::{Code, Condition, Instruction, Operand, Step};
use crate::interface::{Interface, Register};
use crate::ir::Op;
use crate::ops::{Alu, Signature};
use std::fmt::{self, Display, Formatter};

/// Displays the inputs, the steps and the outputs, one to a line.
pub struct Listing<'a> {
    pub code: &'a Code,
    pub interface: &'a Interface,
}

impl Listing<'_> {
    /// The frame's byte `offset`.
    fn name(&self, offset: u32) -> String {
        let register = offset / size_of::<simd::Lanes>() as u32;
        if register >= self.code.frame.scalar_registers {
            return format!("v{}", register - self.code.frame.scalar_registers);
        }
        let slot = Operand::scalar(offset / size_of::<u64>() as u32);
        match (slot, self.code.constant(offset)) {
            (Operand::ZERO, _) => "#0".into(),
            (Operand::TRUE, _) => "true".into(),
            (Operand::ACTIVE, _) => "active".into(),
            (Operand::EDGE, _) => "edge".into(),
            (_, Some(bits)) => format!("#{bits:#x}"),
            _ => format!("s{}", slot.slot()),
        }
    }

    fn names(&self, offsets: impl Iterator<Item = u32>) -> String {
        offsets.map(|offset| self.name(offset)).collect::<Vec<_>>().join(" ")
    }

    fn instruction_text(&self, alu: Alu, instruction: &Instruction) -> String {
        let operands = self.names(instruction.operands[..alu.arity()].iter().copied());
        let kind = if alu.signature() == Signature::Test && !instruction.uniform { " (mask)" } else { "" };
        format!("{} = {alu:?} {operands}{kind}", self.name(instruction.result))
    }

    fn step_text(&self, step: Step) -> String {
        let call = |name: &dyn fmt::Debug, operands| {
            let (arguments, results) = self.code.operands(operands);
            let [arguments, results] =
                [arguments, results].map(|list| self.names(list.iter().map(|operand| operand.offset())));
            format!("{results}{}{name:?} {arguments}", if results.is_empty() { "" } else { " = " })
        };
        let test =
            |Condition { mask, wanted }| format!("{}{}", if wanted { "" } else { "not " }, self.name(mask.offset()));
        match step {
            Step::Run(first) => {
                let lines: Vec<_> =
                    self.code.run(first).map(|(alu, instruction)| self.instruction_text(alu, instruction)).collect();
                lines.join("\n      ")
            }
            Step::Effect(effect, operands) => call(&effect, operands),
            Step::Wide(Op::Wide(wide), operands) => call(&wide, operands),
            Step::Wide(op, operands) => call(&op, operands),
            Step::Suspend(reason) => format!("suspend for {reason:?}"),
            Step::Switch { selector, arms } => {
                let arms = self.code.jump_arms[arms.range()].iter();
                let arms: String = arms.map(|arm| format!(", from {} jump {}", arm.least, arm.outcome)).collect();
                format!("switch {}{arms}", self.name(selector.offset()))
            }
            Step::Distribute { selector, arms } => {
                let arms = self.code.waiting_arms[arms.range()].iter();
                let arms: String =
                    arms.map(|arm| format!(", from {} to {}", arm.least, self.name(arm.outcome.offset()))).collect();
                format!("distribute {}{arms}", self.name(selector.offset()))
            }
            Step::Jump { to } => format!("jump {to}"),
            Step::Repeat { to } => format!("repeat {to}"),
            Step::JumpUnless { condition, to } => format!("unless {} jump {to}", test(condition)),
            Step::Defer { condition, waiting, to } => {
                format!("defer {} to {}, if none left jump {to}", test(condition), self.name(waiting.offset()))
            }
            Step::Park { waiting, to } => format!("park in {}, jump {to}", self.name(waiting.offset())),
            Step::Enter { waiting, to } => format!("enter {}, if none jump {to}", self.name(waiting.offset())),
            Step::End => "end".into(),
        }
    }
}

impl Display for Listing<'_> {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        let name = |register: Register| self.name(self.code.frame.io_operand(register).offset());
        for input in &self.interface.inputs {
            writeln!(formatter, "in    {} = {:?}", name(input.register), input.slot)?;
        }
        for (index, &step) in self.code.steps.iter().enumerate() {
            writeln!(formatter, "{index:<5} {}", self.step_text(step).trim_end())?;
        }
        for output in &self.interface.outputs {
            writeln!(formatter, "out   {:?} = {}", output.slot, name(output.register))?;
        }
        Ok(())
    }
}

//! `debugPrintfEXT`.

use super::Lowering;
use super::module::Instruction;
use super::types::Numeric;
use crate::error::{Result, require};
use crate::ir::Effect;
use crate::ops::Wide;
use crate::printf::{Argument, Format};

const MOST_ARGUMENTS: usize = 256;

impl Lowering<'_> {
    pub fn lower_printf(&mut self, instruction: &Instruction) -> Result<()> {
        require!(instruction.from(5).len() <= MOST_ARGUMENTS, "it prints over {MOST_ARGUMENTS} values");
        let text = self.module.string(instruction.word(4))?;
        self.spend(text.len())?;
        let (mut arguments, mut words) = (vec![], vec![]);
        for &id in instruction.from(5) {
            let (scalar, numbers) = (self.scalar_of(id)?, self.components_as_numbers(id, false)?);
            let is_float = scalar.numeric == Numeric::Float;
            arguments.push(Argument { components: numbers.len(), bits: scalar.bits, is_float });
            for number in numbers {
                words.extend(
                    if is_float && !number.wide { self.convert_wide(Wide::FloatToDouble, number) } else { number }
                        .words(),
                );
            }
        }
        // Printing must not be skipped for fragments that are hidden later.
        self.modes.writes_memory = true;
        self.builder.effect(Effect::Print(self.requirements.formats.len() as u32), &words);
        self.requirements.formats.push(Format { text, arguments });
        Ok(())
    }
}

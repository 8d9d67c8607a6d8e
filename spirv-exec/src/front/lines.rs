//! Source lines, from `OpLine` and from `NonSemantic.Shader.DebugInfo.100`.

use super::module::{Id, Instruction};
use crate::diagnostics::Line;
use spirv::Op;
use std::collections::HashMap;

const DEBUG_SOURCE: u32 = 35;
const DEBUG_LINE: u32 = 103;
const DEBUG_NO_LINE: u32 = 104;

#[derive(Default)]
pub struct Lines {
    pub list: Vec<Line>,
    /// The import of the debug information, if there is one.
    pub debug_set: Option<Id>,
    /// What its operands stand for: the word of each constant, and the file name of each `DebugSource`.
    meanings: HashMap<Id, u32>,
}

impl Lines {
    /// Takes every instruction of the module, in order.
    #[inline]
    pub fn note(&mut self, instruction: &Instruction) {
        let meaning = |index| self.meanings.get(&instruction.argument(index)).copied().unwrap_or(0);
        let (file, line) = match instruction.op {
            Op::Line | Op::NoLine => (instruction.word(0), instruction.word(1)),
            _ if self.debug_set.is_none() => return,
            Op::Constant => return self.define(instruction, 0),
            Op::ExtInst if self.debug_set == Some(instruction.argument(0)) => match instruction.argument(1) {
                DEBUG_SOURCE => return self.define(instruction, 2),
                DEBUG_LINE | DEBUG_NO_LINE => (meaning(2), meaning(3)),
                _ => return,
            },
            _ => return,
        };
        self.list.push(Line { word: instruction.offset, file, line });
    }

    fn define(&mut self, instruction: &Instruction, argument: usize) {
        self.meanings.insert(instruction.result(), instruction.argument(argument));
    }
}

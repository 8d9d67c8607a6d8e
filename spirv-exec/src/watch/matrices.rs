//! The loads and stores of cooperative matrices. Unwritten elements are not followed through a matrix.

use super::steps::Watch;
use super::stretch::{LOAD, STORE, Stretch, class_of};
use crate::code::Operand;
use crate::interpreter::{Context, line_bytes};
use crate::ir::matrix::{ADDRESS_OPERANDS, Operation};
use crate::limits::{MATRIX_SIZE, SUBGROUP_SIZE};
use checker::{Memory, Sharing, Usage, Use};
use simd::{Lanes, WAVE, first_lanes};

impl Watch<'_> {
    pub fn matrix(&mut self, context: &mut Context, operation: Operation, arguments: &[Operand]) {
        let (layout, usage) = match operation {
            Operation::Load(layout) => (layout, LOAD),
            Operation::Store(layout) => (layout, STORE),
            Operation::MulAdd(_) => return,
        };
        self.consume(context, &arguments[..ADDRESS_OPERANDS], Use::Address);
        for first in (0..WAVE).step_by(SUBGROUP_SIZE as usize) {
            let Some(leader) = simd::set_bits(context.active & first_lanes(SUBGROUP_SIZE as usize) << first).next()
            else {
                continue;
            };
            let lines = context.find_lines(layout, arguments, leader);
            // A lane of the subgroup stands for each line.
            let stretch = Stretch {
                memory: lines.memory,
                class: if layout.physical {
                    Some(Memory::Device)
                } else {
                    class_of(context.frame.word(arguments[0], leader))
                },
                offsets: Lanes::from_fn(|lane| lines.start(lane % MATRIX_SIZE as usize).try_into().unwrap_or(u32::MAX)),
                lanes: first_lanes(MATRIX_SIZE as usize) << first,
            };
            match self.access(context, Usage { sharing: Sharing::Subgroup, ..usage }, &stretch, line_bytes(layout)) {
                Some(access) if usage.writes => drop(self.state.write(&access, &mut |_| false)),
                Some(access) => drop(self.state.read(&access)),
                None => {}
            }
        }
    }
}

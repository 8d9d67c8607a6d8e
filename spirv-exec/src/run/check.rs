//! Tells of accesses that are out of range. Nothing here runs while all are in range.

use super::interpreter::Context;
use crate::code::Operand;
use crate::diagnostics::Stray;
use crate::ir::{Checked, System, check};
use simd::set_bits;
use texel::View;

impl Context<'_, '_> {
    /// Tells of an access by the current step that reached nothing.
    #[cold]
    pub fn report(&mut self, stray: Stray) {
        if !self.robust {
            *self.frame.scalar_mut(Operand::system(System::Strayed)) = u64::MAX;
            let view = if let Stray::Texel { handle, .. } = stray { self.resources.view(handle) } else { View::null() };
            self.program.diagnostics.report(self.program.stage, self.step, stray, view);
        }
    }

    #[cold]
    pub fn check(&mut self, checked: Checked, arguments: &[Operand]) {
        let mask = |position: usize| self.frame.scalar(arguments[position]);
        let lanes = self.active & !self.helpers & mask(check::SUSPECT) & mask(check::WHERE) & !mask(check::UNLESS);
        let address = &arguments[check::ADDRESS..];
        // One lane stands for all where the address is uniform.
        let lanes =
            if address.iter().all(|operand| operand.is_scalar()) { lanes & lanes.wrapping_neg() } else { lanes };
        let stray = set_bits(if self.robust { 0 } else { lanes }).find_map(|lane| {
            let word = |index: usize| self.frame.word(address[index], lane);
            match checked {
                Checked::Variable { size } => Some(Stray::Variable { offset: word(0), size }),
                Checked::Load(access) => {
                    let (handle, offset) =
                        (word(0), word(1).wrapping_add(word(2)).wrapping_add(access.offset) as usize);
                    let memory = self.resources.buffer(handle);
                    let is_inside = memory.contains(offset, usize::from(access.bytes * access.count));
                    (!is_inside).then_some(Stray::Memory { handle, offset, size: memory.len() })
                }
            }
        });
        stray.into_iter().for_each(|stray| self.report(stray));
    }
}

//! Tells of accesses that are out of range. Nothing here runs while all are in range.

use super::context::Context;
use crate::code::Operand;
use crate::diagnostics::Stray;
use crate::handle::Handle;
use crate::ir::{Checked, System, check};
use resources::ResourceId;
use simd::set_bits;
use texel::View;

impl Context<'_, '_> {
    /// An application that asks for robustness relies on accesses out of range, but never on destroyed objects.
    #[inline]
    pub fn reports_strays(&self) -> bool {
        !self.robust || self.resources.has_met_destroyed()
    }

    /// Tells of an access by the current step that reached nothing.
    #[cold]
    pub fn report(&mut self, stray: Stray) {
        if !self.reports_strays() {
            return;
        }
        *self.frame.scalar_mut(Operand::system(System::Strayed)) = u64::MAX;
        let (diagnostics, stage) = (&self.shader.diagnostics, self.shader.stage);
        if let Some((handle, id)) = self.destroyed_object(stray) {
            if !diagnostics.is_speculative(self.step) {
                self.resources.pinned().report_destroyed(id, &|| diagnostics.describe_use(stage, self.step, handle));
            }
        } else if !self.robust {
            let view = if let Stray::Texel { handle, .. } = stray { self.resources.view(handle) } else { View::null() };
            diagnostics.report(stage, self.step, stray, view);
        }
    }

    /// The descriptor that an access went through, and what it refers to, if that has been destroyed.
    fn destroyed_object(&self, stray: Stray) -> Option<(Handle, ResourceId)> {
        let (handle, wants_sampler) = match stray {
            _ if !self.resources.has_met_destroyed() => return None,
            Stray::Memory { handle, size: 0, .. } => (Handle(handle), false),
            Stray::Descriptor(handle) => (Handle(handle), true),
            _ => return None,
        };
        Some((handle, self.resources.destroyed(handle, wants_sampler)?))
    }

    #[cold]
    pub fn check(&mut self, checked: Checked, arguments: &[Operand]) {
        let mask = |position: usize| self.frame.scalar(arguments[position]);
        let lanes = self.active & !self.helpers & mask(check::SUSPECT) & mask(check::WHERE) & !mask(check::UNLESS);
        let address = &arguments[check::ADDRESS..];
        // One lane stands for all where the address is uniform.
        let lanes =
            if address.iter().all(|operand| operand.is_scalar()) { lanes & lanes.wrapping_neg() } else { lanes };
        let stray = set_bits(if self.reports_strays() { lanes } else { 0 }).find_map(|lane| {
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

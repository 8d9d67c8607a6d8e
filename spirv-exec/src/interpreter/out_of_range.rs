//! Tells of accesses that are out of range. Nothing here runs while all are in range.

use super::context::Context;
use crate::code::Operand;
use crate::diagnostics::OutOfRange;
use crate::handle::Handle;
use crate::ir::buffer_address::{FIRST_OFFSET, HANDLE, SECOND_OFFSET};
use crate::ir::{CheckedAccess, System, check};
use resources::ResourceId;
use simd::set_bits;
use texel::View;

impl Context<'_, '_> {
    /// An application that asks for robustness relies on accesses out of range, but never on destroyed objects.
    #[inline]
    pub fn reports_out_of_range(&self) -> bool {
        !self.robust || self.resources.has_met_destroyed()
    }

    /// Tells of an access by the current step that reached nothing.
    #[cold]
    pub fn report(&mut self, access: OutOfRange) {
        if !self.reports_out_of_range() {
            return;
        }
        *self.frame.scalar_mut(Operand::system(System::AnyOutOfRange)) = u64::MAX;
        let (diagnostics, stage) = (&self.shader.diagnostics, self.shader.stage);
        if let Some((handle, id)) = self.destroyed_object(access) {
            if !diagnostics.is_speculative(self.step) {
                self.resources.pinned().report_destroyed(id, &|| diagnostics.describe_use(stage, self.step, handle));
            }
        } else if !self.robust && self.shader.checked.is_some() {
            self.out_of_range.get_or_insert(access);
        } else if !self.robust {
            diagnostics.report(stage, self.step, access, self.view_missed_by(access));
        }
    }

    /// The null view, unless the access is to a texel.
    pub fn view_missed_by(&self, access: OutOfRange) -> &View<'_> {
        if let OutOfRange::Texel { handle, .. } = access { self.resources.view(handle) } else { View::null() }
    }

    /// The descriptor that an access went through, and what it refers to, if that has been destroyed.
    fn destroyed_object(&self, access: OutOfRange) -> Option<(Handle, ResourceId)> {
        let (handle, wants_sampler) = match access {
            _ if !self.resources.has_met_destroyed() => return None,
            OutOfRange::Memory { handle, size: 0, .. } => (Handle(handle), false),
            OutOfRange::Descriptor(handle) => (Handle(handle), true),
            _ => return None,
        };
        Some((handle, self.resources.destroyed(handle, wants_sampler)?))
    }

    /// Does an `Effect::Check`: reports the first suspect lane that is indeed out of range.
    #[cold]
    pub fn check(&mut self, checked: CheckedAccess, arguments: &[Operand]) {
        let mask = |position: usize| self.frame.scalar(arguments[position]);
        let lanes = self.active & !self.helpers & mask(check::SUSPECT) & mask(check::WHERE) & !mask(check::UNLESS);
        let address = &arguments[check::ADDRESS..];
        // One lane stands for all where the address is uniform.
        let lanes =
            if address.iter().all(|operand| operand.is_scalar()) { lanes & lanes.wrapping_neg() } else { lanes };
        let access = set_bits(if self.reports_out_of_range() { lanes } else { 0 }).find_map(|lane| {
            let word = |index: usize| self.frame.word(address[index], lane);
            match checked {
                CheckedAccess::Variable { size } => Some(OutOfRange::Variable { offset: word(0), size }),
                CheckedAccess::Load(load) => {
                    let (handle, terms) = (word(HANDLE), word(FIRST_OFFSET).wrapping_add(word(SECOND_OFFSET)));
                    let offset = terms.wrapping_add(load.offset) as usize;
                    let memory = self.resources.buffer(handle);
                    let is_inside = memory.contains(offset, usize::from(load.bytes * load.count));
                    (!is_inside).then_some(OutOfRange::Memory { handle, offset, size: memory.len() })
                }
            }
        });
        access.into_iter().for_each(|access| self.report(access));
    }
}

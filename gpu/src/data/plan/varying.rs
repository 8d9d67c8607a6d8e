//! The values that a vertex record carries to the fragment shader.

use crate::data::record::MAX_GROUPS;
use spirv_exec::{Interpolation, Program, Slot};

/// Where the primitive stage finds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    VertexRow(usize),
    PrimitiveRow(usize),
    /// The primitive's number in its instance.
    PrimitiveNumber,
    Zero,
}

/// One word of a vertex record after the position.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Field {
    pub slot: Slot,
    pub origin: Origin,
    pub interpolation: Interpolation,
}

impl Field {
    pub fn is_per_primitive(&self) -> bool {
        matches!(self.origin, Origin::PrimitiveRow(_) | Origin::PrimitiveNumber)
    }
}

/// What the fragment shader reads, each value once. `origin` finds it among the outputs of the last stage.
pub(super) fn varyings_of(fragment: &Program, origin: &dyn Fn(Slot) -> Origin) -> Vec<Field> {
    let declared = fragment.interface.inputs.iter().map(|input| (input.slot, input.interpolation));
    let on_demand = fragment.interface.interpolated.iter().map(|&slot| (slot, Interpolation::Perspective));
    let mut fields: Vec<Field> = Vec::new();
    for (slot, interpolation) in declared.chain(on_demand) {
        let interpolation = match slot {
            Slot::Location(_) | Slot::ClipDistance(_) | Slot::CullDistance(_) => interpolation,
            Slot::Layer | Slot::ViewportIndex | Slot::PrimitiveId => Interpolation::Flat,
            _ => continue,
        };
        let mut field = Field { slot, origin: origin(slot), interpolation };
        if field.is_per_primitive() {
            field.interpolation = Interpolation::Flat;
        }
        if fields.len() < 4 * (MAX_GROUPS - 1) && fields.iter().all(|known| known.slot != slot) {
            fields.push(field);
        }
    }
    fields
}

pub(super) fn find_or_add<T>(list: &mut Vec<T>, wanted: impl Fn(&T) -> bool, new: T) -> &mut T {
    let index = list.iter().position(wanted).unwrap_or_else(|| {
        list.push(new);
        list.len() - 1
    });
    &mut list[index]
}

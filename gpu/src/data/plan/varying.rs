//! The values that a vertex record carries to the fragment shader.

use crate::data::record::MAX_RECORD_LEN;
use spirv_exec::{Interpolation, Program, Slot};

/// Where the primitive stage finds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ValueSource {
    VertexRow(usize),
    PrimitiveRow(usize),
    /// The primitive's number in its instance.
    PrimitiveNumber,
    Zero,
}

/// One word of a vertex record after the position.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Varying {
    pub slot: Slot,
    pub source: ValueSource,
    pub interpolation: Interpolation,
}

impl Varying {
    pub fn is_per_primitive(&self) -> bool {
        matches!(self.source, ValueSource::PrimitiveRow(_) | ValueSource::PrimitiveNumber)
    }
}

/// What the fragment shader reads, each value once, and the primitive's shading rate. `source` finds each among the
/// outputs of the last stage.
pub(super) fn varyings_of(fragment: &Program, source: &dyn Fn(Slot) -> ValueSource) -> Vec<Varying> {
    let declared = fragment.interface.inputs.iter().map(|input| (input.slot, input.interpolation));
    let on_demand = fragment.interface.interpolated.iter().map(|&slot| (slot, Interpolation::Perspective));
    let mut varyings: Vec<Varying> = Vec::new();
    let rate = (source(Slot::PrimitiveShadingRate) != ValueSource::Zero)
        .then_some((Slot::PrimitiveShadingRate, Interpolation::Flat));
    for (slot, interpolation) in declared.chain(on_demand).chain(rate) {
        let interpolation = match slot {
            Slot::Location(_) | Slot::ClipDistance(_) | Slot::CullDistance(_) => interpolation,
            Slot::Layer | Slot::ViewportIndex | Slot::PrimitiveId | Slot::PrimitiveShadingRate => Interpolation::Flat,
            _ => continue,
        };
        let mut varying = Varying { slot, source: source(slot), interpolation };
        if varying.is_per_primitive() {
            varying.interpolation = Interpolation::Flat;
        }
        if varyings.len() < 4 * (MAX_RECORD_LEN - 1) && varyings.iter().all(|known| known.slot != slot) {
            varyings.push(varying);
        }
    }
    varyings
}

pub(super) fn find_or_add<T>(list: &mut Vec<T>, wanted: impl Fn(&T) -> bool, new: T) -> &mut T {
    let index = list.iter().position(wanted).unwrap_or_else(|| {
        list.push(new);
        list.len() - 1
    });
    &mut list[index]
}

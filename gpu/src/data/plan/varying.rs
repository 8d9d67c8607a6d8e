//! The values that a vertex record carries to the fragment shader.

use crate::data::record::MAX_RECORD_LEN;
use spirv_exec::{Interpolation, Program, Slot};

const MOST_VARYINGS: usize = 4 * (MAX_RECORD_LEN - 1);

/// Where the primitive stage finds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ValueSource {
    VertexRow(usize),
    PrimitiveRow(usize),
    /// The primitive's number in its instance.
    PrimitiveNumber,
    /// For the history of a pixel: the part (0) or the primitive (1) of a `FragmentPlace`.
    Place(u8),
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
        matches!(self.source, ValueSource::PrimitiveRow(_) | ValueSource::PrimitiveNumber | ValueSource::Place(_))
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
        if varyings.len() < MOST_VARYINGS && varyings.iter().all(|known| known.slot != slot) {
            varyings.push(varying);
        }
    }
    varyings
}

/// Appends the two words that tell a tile which primitive it has, and returns the index of the first, if they fit.
pub(super) fn add_place(varyings: &mut Vec<Varying>) -> Option<usize> {
    let first = Some(varyings.len()).filter(|first| first + 2 <= MOST_VARYINGS)?;
    // No fragment shader has an input of this slot.
    let (slot, interpolation) = (Slot::CullPrimitive, Interpolation::Flat);
    varyings.extend([0, 1].map(|word| Varying { slot, source: ValueSource::Place(word), interpolation }));
    Some(first)
}

pub(super) fn find_or_add<T>(list: &mut Vec<T>, wanted: impl Fn(&T) -> bool, new: T) -> &mut T {
    let index = list.iter().position(wanted).unwrap_or_else(|| {
        list.push(new);
        list.len() - 1
    });
    &mut list[index]
}

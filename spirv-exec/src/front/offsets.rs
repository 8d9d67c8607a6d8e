//! Byte offsets, which have 32 bits and must not wrap round into the memory.
//!
//! An index that could reach further than any descriptor is replaced by one that gives about `FAR`, so the bounds check that
//! the access has anyway finds it. Small constants stay outside that replacement, so that neighbours share an address.

use super::Lowering;
use super::number::Number;
use super::pointer::Pointer;
use crate::ir::Value;
use crate::limits::BUFFER_RANGE;
use crate::ops::{Alu, INDEX_MARGIN_SHIFT};

/// Beyond every range, even if the margins of several indices are taken off.
const FAR: u32 = BUFFER_RANGE + BUFFER_RANGE / 16;
/// How far below zero an array's index may lead, since a constant or a lane's pattern is yet to be added.
const BELOW: u32 = FAR / 64;
/// An offset up to this is still clear of the negative ones.
const FURTHEST: u32 = u32::MAX - 4 * BELOW;

impl Lowering<'_> {
    /// A signed index as a word. One that does not fit stays too large.
    pub fn narrow_index(&mut self, index: Number) -> Value {
        if !index.wide || index.high == Value::ZERO && self.builder.known(index.low).is_none() {
            return index.low;
        }
        let extended = self.builder.with_constant(Alu::ShiftRightSigned, index.low, 31);
        if extended == index.high {
            return index.low;
        }
        let (fits, largest) =
            (self.builder.binary(Alu::IEqual, extended, index.high), self.builder.constant(u32::MAX >> 1));
        self.builder.select(fits, index.low, largest)
    }

    /// Moves a pointer that has a handle by `index` strides, and returns the distance. Only one that `goes_back` may be
    /// moved far toward the start.
    pub fn add_to_offset(&mut self, pointer: &mut Pointer, index: Number, stride: u32, goes_back: bool) -> Value {
        let (index, stride) = (self.narrow_index(index), stride.min(FAR));
        let most = FAR.div_ceil(stride.max(1));
        let below = if goes_back { most } else { BELOW / stride.max(1) };
        let (varying, constant) = self.builder.split_constant(index);
        let (bounded, kept, reach) = if self.upper_bound(varying).saturating_add(constant) <= most {
            (varying, constant, self.upper_bound(varying) + constant)
        } else if pointer.info.variable.is_some() {
            // An invocation's own variables gain nothing from patterns or shared addresses, so one operation will do.
            (self.builder.with_constant(Alu::UMin, index, most), 0, most)
        } else {
            let kept = (constant.cast_signed() % ((most >> INDEX_MARGIN_SHIFT) + 1).cast_signed()).cast_unsigned();
            let rest = self.builder.with_constant(Alu::IAdd, varying, constant.wrapping_sub(kept));
            (self.bounded(rest, most, below), kept, most + (most >> INDEX_MARGIN_SHIFT))
        };
        let (reach, known) = (reach.saturating_mul(stride), self.builder.known(pointer.offset));
        let mut before = known.or(pointer.info.reach).unwrap_or(u32::MAX);
        if reach > BELOW && before > if goes_back { FAR + BELOW } else { FURTHEST - reach } {
            (pointer.offset, before) = (self.bounded(pointer.offset, FAR, BELOW), FAR);
        }
        let scaled = self.builder.with_constant(Alu::IMul, bounded, stride);
        let distance = self.builder.with_constant(Alu::IAdd, scaled, kept.wrapping_mul(stride));
        pointer.offset = self.builder.binary(Alu::IAdd, pointer.offset, distance);
        pointer.info.reach = Some(before.saturating_add(reach));
        distance
    }

    fn bounded(&mut self, value: Value, most: u32, below: u32) -> Value {
        if self.upper_bound(value) <= most {
            return value;
        }
        let [most, below] = [most, below].map(|bound| self.builder.constant(bound));
        self.builder.alu(Alu::BoundIndex, [value, most, below])
    }
}

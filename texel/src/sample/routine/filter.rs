//! Weighs the texels of a footprint, and mixes levels and taps.

use super::footprint::Footprint;
use super::{Color, Emitter, Routine, fused};
use ash::vk::SamplerReductionMode as Reduction;
use simd::{F32, Simd, Vector};
use std::array::from_fn;

impl<E: Emitter> Routine<'_, E> {
    pub(super) fn filter(self, footprint: &Footprint<E>) -> Color<E> {
        match footprint.subtexels.len() {
            0 => self.only_texel(footprint),
            1 => self.filter_rows(footprint, &[0]),
            2 => self.filter_rows(footprint, &[0, 1]),
            _ => {
                let [near, far] = [[0, 1], [2, 3]].map(|rows| self.filter_rows(footprint, &rows));
                self.mix(near, far, self.weight(footprint, 2))
            }
        }
    }

    /// Of the second texel along an axis.
    pub(super) fn weight(self, footprint: &Footprint<E>, axis: usize) -> F32<E> {
        fused::weight(self.emitter.value_of(footprint.subtexels[axis]).as_i32())
    }

    /// The one or two rows of a slice.
    fn filter_rows(self, footprint: &Footprint<E>, rows: &[usize]) -> Color<E> {
        if self.state.fixed_point && footprint.outside.is_none() {
            return self.filter_bytes(footprint, rows);
        }
        let across = |row: usize| {
            let texels @ [left, right] = self.row(footprint, row);
            (texels, self.mix(left, right, self.weight(footprint, 0)))
        };
        let (upper_texels, upper) = across(rows[0]);
        let Some((lower_texels, lower)) = rows.get(1).copied().map(across) else { return upper };
        let color = self.mix(upper, lower, self.weight(footprint, 1));
        let Some(share) = footprint.twist_share else { return color };
        self.add_twist(color, twist([upper_texels, lower_texels]), self.float_variable(share))
    }

    /// See `cube::twist_share`. Where the share is zero, the colour keeps its bits.
    pub(super) fn add_twist(self, color: Color<E>, twist: Color<E>, share: F32<E>) -> Color<E> {
        from_fn(|channel| {
            let sum = twist[channel].mul_add(share, color[channel]);
            match self.state.has_special_values() {
                // Infinities cancel in the twist, but stay in the colour.
                true => (share.abs().gt(0.0) & sum.eq(sum)).select(sum, color[channel]),
                false => sum,
            }
        })
    }

    /// Combines two colours as the reduction mode says. Where its weight is zero, the second has no effect at all.
    pub(super) fn mix(self, first: Color<E>, second: Color<E>, weight: F32<E>) -> Color<E> {
        from_fn(|channel| {
            let (first, second) = (first[channel], second[channel]);
            // A minimum or maximum skips NaN, so that it does not depend on the order of the texels.
            let counts = || weight.gt(0.0) & second.eq(second);
            match self.state.reduction {
                Reduction::MIN => counts().select(first.min(second), first),
                Reduction::MAX => counts().select(first.max(second), first),
                _ if !self.state.has_special_values() => fused::lerp(first, second, weight),
                _ if self.may_lose_infinities() => weight.gt(0.0).select(fused::lerp(first, second, weight), first),
                _ => fused::lerp_any_values(first, second, weight),
            }
        })
    }

    /// Whether `mix` may give NaN for an infinity. The routine then gives up wherever its result is NaN.
    pub(super) fn may_lose_infinities(self) -> bool {
        let state = self.state;
        E::GIVES_UP && state.has_special_values() && state.averages() && (state.interpolates() || state.blends_levels)
    }
}

/// The difference across the lower row, less that across the upper.
pub(super) fn twist<E: Emitter>(rows: [[Color<E>; 2]; 2]) -> Color<E> {
    from_fn(|channel| {
        let [upper, lower] = rows.map(|[left, right]| right[channel] - left[channel]);
        lower - upper
    })
}

#[inline(always)]
pub fn lerp<S: Simd>(first: F32<S>, second: F32<S>, weight: F32<S>) -> F32<S> {
    (second - first).mul_add(weight, first)
}

/// Where the weight is zero, this is `first` whatever `second` holds.
#[inline(always)]
pub fn lerp_any_values<S: Simd>(first: F32<S>, second: F32<S>, weight: F32<S>) -> F32<S> {
    // The difference turns an infinity into NaN; the sum keeps it.
    let mixed = lerp(first, second, weight);
    weight.gt(0.0).select(mixed.eq(mixed).select(mixed, first + second), first)
}

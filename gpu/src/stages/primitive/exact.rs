//! Clips without rounding, for primitives whose corners are too far away for f64.
//!
//! A point is three integer weights of the primitive's corners, and a plane is its distances at those corners. Each
//! new point is where two planes or edges meet, which is their cross product, so the integers do not grow from cut to
//! cut. Results are rounded once, and so primitives that share an edge get the same points on it.

use super::clip_plane::{ClipPlane, ClipVertex};
use num_bigint::BigInt;
use num_traits::{FromPrimitive, Signed, ToPrimitive, Zero};
use std::array::from_fn;

/// An integer for each corner. A line's third is zero.
type Triple = [BigInt; 3];

/// Every finite f32 is a whole multiple of two to the minus this.
const FRACTION_BITS: i64 = 149;

fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent.clamp(-1022, 1023) + 1023) as u64) << 52)
}

/// In fixed point. What is not finite counts as zero.
fn fixed(value: f64) -> BigInt {
    BigInt::from_f64(value * power_of_two(FRACTION_BITS)).unwrap_or_default()
}

fn triple(mut values: impl Iterator<Item = f64>) -> Triple {
    from_fn(|_| values.next().map(fixed).unwrap_or_default())
}

fn unit(corner: usize) -> Triple {
    from_fn(|other| u8::from(other == corner).into())
}

fn dot(a: &Triple, b: &Triple) -> BigInt {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn cross(a: &Triple, b: &Triple) -> Triple {
    [(1, 2), (2, 0), (0, 1)].map(|(next, last)| &a[next] * &b[last] - &a[last] * &b[next])
}

/// The nearest f64 to a fixed-point number over an integer; NaN if that is zero.
fn quotient(dividend: &BigInt, divisor: &BigInt) -> f64 {
    if divisor.is_zero() {
        return f64::NAN;
    }
    // At least 64 bits are kept, and a last one that says whether any were lost.
    let shift = (65 + divisor.bits()).saturating_sub(dividend.bits());
    let scaled = dividend.magnitude() << shift;
    let whole = &scaled / divisor.magnitude();
    let is_inexact = &whole * divisor.magnitude() != scaled;
    let sticky = (whole << 1u8) + u8::from(is_inexact);
    let magnitude = sticky.to_f64().unwrap_or(f64::NAN) * power_of_two(-1 - shift as i64 - FRACTION_BITS);
    if dividend.is_negative() == divisor.is_negative() { magnitude } else { -magnitude }
}

/// A point of the primitive. Only the ratios of the weights matter.
#[derive(Clone)]
pub(super) struct Weights(Triple);

impl Weights {
    /// Where two planes or edges meet. It must be inside the primitive, where no weight is negative.
    fn meeting(first: &Triple, second: &Triple) -> Weights {
        Weights(cross(first, second).map(|weight| weight.abs()))
    }

    fn is_inside(&self, distances: &Triple) -> bool {
        !dot(&self.0, distances).is_negative()
    }

    /// The value here of what has these values at the corners.
    pub fn mix(&self, values: impl Iterator<Item = f64> + Clone) -> f64 {
        let weighted = values.clone().zip(&self.0).filter(|(_, weight)| !weight.is_zero());
        let unbounded = weighted.map(|(value, _)| value).filter(|value| !value.is_finite()).reduce(|a, b| a + b);
        unbounded.unwrap_or_else(|| quotient(&dot(&self.0, &triple(values)), &self.0.iter().sum()))
    }

    /// In clip coordinates, scaled up if 1/w would not fit an f32.
    pub fn position(&self, corners: &[ClipVertex]) -> [f64; 4] {
        let position: [f64; 4] = from_fn(|axis| self.mix(corners.iter().map(|corner| corner.position[axis])));
        let (w, least) = (position[3], f64::from(f32::MIN_POSITIVE));
        if w > 0.0 && w < least { position.map(|value| value / w * least) } else { position }
    }

    /// The weights for what is interpolated without perspective.
    pub fn on_screen(&self, corners: &[ClipVertex]) -> Weights {
        let w = coordinate(corners, 3);
        Weights(from_fn(|corner| &self.0[corner] * &w[corner]))
    }
}

fn coordinate(corners: &[ClipVertex], axis: usize) -> Triple {
    triple(corners.iter().map(|corner| corner.position[axis]))
}

/// Each plane's distances at the corners.
fn distances<'a>(corners: &[ClipVertex], planes: &'a [ClipPlane]) -> impl Iterator<Item = Triple> + use<'a> {
    let coordinates: [Triple; 4] = from_fn(|axis| coordinate(corners, axis));
    planes.iter().map(move |plane| match plane {
        ClipPlane::Fixed(factors) => {
            let factors = factors.map(fixed);
            from_fn(|corner| factors.iter().zip(&coordinates).map(|(factor, values)| factor * &values[corner]).sum())
        }
        ClipPlane::Shader(distances) => distances.map(fixed),
    })
}

/// The edge between two corners, as a plane: the weight of the third corner is zero on it.
fn edge(from: usize, to: usize) -> Triple {
    cross(&unit(from), &unit(to))
}

#[derive(Clone)]
struct Vertex {
    weights: Weights,
    /// What the side from here to the next vertex lies on.
    side: Triple,
}

pub(super) fn clip_polygon(corners: &[ClipVertex], planes: &[ClipPlane]) -> Vec<Weights> {
    let vertex = |corner| Vertex { weights: Weights(unit(corner)), side: edge(corner, (corner + 1) % corners.len()) };
    let mut polygon: Vec<Vertex> = (0..corners.len()).map(vertex).collect();
    for plane in distances(corners, planes) {
        let inside: Vec<bool> = polygon.iter().map(|vertex| vertex.weights.is_inside(&plane)).collect();
        for (index, from) in std::mem::take(&mut polygon).into_iter().enumerate() {
            let crossing = |side| Vertex { weights: Weights::meeting(&from.side, &plane), side };
            match (inside[index], inside[(index + 1) % inside.len()]) {
                (true, true) => polygon.push(from),
                (true, false) => {
                    let leaving = crossing(plane.clone());
                    polygon.extend([from, leaving]);
                }
                (false, true) => polygon.push(crossing(from.side.clone())),
                (false, false) => {}
            }
        }
    }
    polygon.into_iter().map(|vertex| vertex.weights).collect()
}

/// Clips the line between two of the corners. `None` if nothing is left.
pub(super) fn clip_line(corners: &[ClipVertex], [from, to]: [usize; 2], planes: &[ClipPlane]) -> Option<[Weights; 2]> {
    let (line, mut ends) = (edge(from, to), [from, to].map(|corner| Weights(unit(corner))));
    for plane in distances(corners, planes) {
        match ends.each_ref().map(|end| end.is_inside(&plane)) {
            [true, true] => {}
            [true, false] => ends[1] = Weights::meeting(&line, &plane),
            [false, true] => ends[0] = Weights::meeting(&line, &plane),
            [false, false] => return None,
        }
    }
    Some(ends)
}

/// The sign of the determinant of three positions' x, y and w: -1, 0 or 1.
#[cold]
pub(super) fn orientation(positions: [[f64; 4]; 3]) -> f64 {
    let rows = positions.map(|[x, y, _, w]| [x, y, w]);
    // Strips are often joined by triangles that repeat a vertex.
    if rows[0] == rows[1] || rows[1] == rows[2] || rows[2] == rows[0] {
        return 0.0;
    }
    let [a, b, c] = rows.map(|row| row.map(fixed));
    dot(&a, &cross(&b, &c)).signum().to_f64().unwrap_or(0.0)
}

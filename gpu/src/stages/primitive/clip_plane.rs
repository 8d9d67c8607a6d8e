//! Cuts polygons and lines with planes in f64, and notices when that is not precise enough.

use smallvec::SmallVec;

/// A crossing's error is about 2⁻⁵² of the primitive's largest coordinate. While its w is at least this share of that
/// coordinate, the error on the screen is well below a subpixel.
const LEAST_W_SHARE: f64 = 1.0 / (1 << 24) as f64;

/// A point of the primitive, in clip coordinates.
#[derive(Clone, Copy, Debug)]
pub(super) struct ClipVertex {
    pub position: [f64; 4],
    /// Of the primitive's own vertices.
    pub weights: [f64; 3],
}

impl ClipVertex {
    fn towards(&self, other: &ClipVertex, share: f64) -> ClipVertex {
        let mix = |from: f64, to: f64| from + (to - from) * share;
        ClipVertex {
            position: std::array::from_fn(|axis| mix(self.position[axis], other.position[axis])),
            weights: std::array::from_fn(|corner| mix(self.weights[corner], other.weights[corner])),
        }
    }
}

/// The inside is where the distance is not negative.
#[derive(Clone, Copy)]
pub(super) enum ClipPlane {
    /// The factors of x, y, z and w.
    Fixed([f64; 4]),
    /// A `ClipDistance` at the primitive's vertices.
    Shader([f64; 3]),
}

impl ClipPlane {
    pub fn distance(&self, point: &ClipVertex) -> f64 {
        let dot = |factors: &[f64], values: &[f64]| factors.iter().zip(values).map(|(a, b)| a * b).sum();
        match self {
            ClipPlane::Fixed(factors) => dot(factors, &point.position),
            ClipPlane::Shader(distances) => dot(distances, &point.weights),
        }
    }

    /// Always measured from the outer end, so that triangles which share the edge get the same point.
    fn crossing(&self, inner: &ClipVertex, outer: &ClipVertex, least_w: f64) -> Result<ClipVertex, Imprecise> {
        let (inside, outside) = (self.distance(inner), self.distance(outer));
        let crossing = outer.towards(inner, outside / (outside - inside));
        if crossing.position[3].abs() < least_w { Err(Imprecise) } else { Ok(crossing) }
    }
}

pub(super) type Polygon = SmallVec<[ClipVertex; 8]>;

/// The corners are so far away that rounding would move what is left of the primitive.
pub(super) struct Imprecise;

fn least_w(corners: &[ClipVertex]) -> f64 {
    let coordinates = corners.iter().flat_map(|corner| corner.position).map(f64::abs);
    coordinates.fold(0.0, |largest, value| if value > largest { value } else { largest }) * LEAST_W_SHARE
}

pub(super) fn clip_polygon(corners: &[ClipVertex], planes: &[ClipPlane]) -> Result<Polygon, Imprecise> {
    let (mut polygon, least_w) = (Polygon::from_slice(corners), least_w(corners));
    for plane in planes {
        let inside = |point: &ClipVertex| plane.distance(point) >= 0.0;
        if polygon.iter().all(inside) {
            continue;
        }
        let mut kept = Polygon::new();
        for (from, to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
            match (inside(from), inside(to)) {
                (true, true) => kept.push(*from),
                (true, false) => kept.extend([*from, plane.crossing(from, to, least_w)?]),
                (false, true) => kept.push(plane.crossing(to, from, least_w)?),
                (false, false) => {}
            }
        }
        polygon = kept;
    }
    Ok(polygon)
}

/// `None` if nothing is left.
pub(super) fn clip_line(ends: [ClipVertex; 2], planes: &[ClipPlane]) -> Result<Option<[ClipVertex; 2]>, Imprecise> {
    let ([mut from, mut to], least_w) = (ends, least_w(&ends));
    for plane in planes {
        match (plane.distance(&from) >= 0.0, plane.distance(&to) >= 0.0) {
            (true, true) => {}
            (true, false) => to = plane.crossing(&from, &to, least_w)?,
            (false, true) => from = plane.crossing(&to, &from, least_w)?,
            (false, false) => return Ok(None),
        }
    }
    Ok(Some([from, to]))
}

//! Points of one primitive on the screen, and their vertex records.

use super::plane::Point;
use super::project::{GUARD_BAND, project_one};
use super::stage::{Piece, PrimitiveStage};
use crate::data::plan::varying::Origin;
use crate::data::plan::viewport::Viewport;
use crate::data::triangle::PIXEL;
use spirv_exec::Interpolation;

#[derive(Clone, Copy)]
pub(super) struct Spot {
    /// Of the primitive's own vertices, or of those that `Piece::first_cut` names.
    weights: [f64; 3],
    w: f64,
    /// In subpixels.
    pub place: [f64; 2],
    pub depth: f32,
    inverse_w: f32,
}

impl Spot {
    #[inline(always)]
    pub fn new(&Point { position: [x, y, z, w], weights }: &Point, viewport: &Viewport) -> Option<Spot> {
        let [x, y, depth, inverse_w] = project_one([x as f32, y as f32, z as f32, w as f32], viewport);
        // Rounding may leave a clipped point a little outside the guard band.
        let limit = GUARD_BAND + 16.0 * PIXEL as f32;
        let place = [snap(x.into()).into(), snap(y.into()).into()];
        (x.abs() <= limit && y.abs() <= limit && inverse_w > 0.0 && inverse_w.is_finite()).then_some(Spot {
            weights,
            w,
            place,
            depth,
            inverse_w,
        })
    }

    /// A share of the way on the screen, which may be a little outside 0 to 1.
    #[inline(always)]
    pub fn towards(&self, other: &Spot, share: f64) -> Spot {
        let on_screen = |from: f64, to: f64| from + (to - from) * share;
        let inverse_w = on_screen(self.inverse_w.into(), other.inverse_w.into());
        let share_in_space = share * f64::from(other.inverse_w) / inverse_w;
        let in_space = |from: f64, to: f64| from + (to - from) * share_in_space;
        let weight = |corner: usize| in_space(self.weights[corner], other.weights[corner]);
        Spot {
            weights: [weight(0), weight(1), weight(2)],
            w: in_space(self.w, other.w),
            place: [on_screen(self.place[0], other.place[0]), on_screen(self.place[1], other.place[1])],
            depth: on_screen(self.depth.into(), other.depth.into()) as f32,
            inverse_w: inverse_w as f32,
        }
    }

    #[inline(always)]
    pub fn snapped(&self) -> [i32; 2] {
        [snap(self.place[0]), snap(self.place[1])]
    }
}

/// Rounds to nearest, ties to even, without the library call that `round_ties_even` is on the baseline.
#[inline(always)]
pub(super) fn snap(value: f64) -> i32 {
    const SHIFT: f64 = (3u64 << 51) as f64;
    (value + SHIFT - SHIFT) as i32
}

impl PrimitiveStage<'_> {
    /// A record with the values at `spot`, which lies at `place`.
    pub(super) fn add_record(&mut self, piece: &Piece, spot: &Spot, [x, y]: [i32; 2]) -> u32 {
        let (linkage, primitives, provoking) =
            (&*self.plan.linkage, self.primitives, self.provoking_vertex(piece.primitive));
        let (rows, vertices) = (&primitives.vertices, primitives.corners_of(piece.primitive));
        let own_vertex = spot.weights.iter().position(|&weight| weight == 1.0).map(|corner| vertices[corner] as usize);
        let (record, groups) = self.batch.allocate(linkage.groups(), 0);
        groups[0] = [x as u32, y as u32, (spot.depth + piece.depth_offset).to_bits(), spot.inverse_w.to_bits()];
        for (word, field) in groups[1..].as_flattened_mut().iter_mut().zip(&linkage.fields) {
            *word = match (field.origin, field.interpolation, own_vertex) {
                (origin @ Origin::VertexRow(_), Interpolation::Flat, _) => {
                    primitives.flat(origin, piece.primitive, provoking)
                }
                (Origin::VertexRow(row), _, Some(vertex)) => rows.row(row)[vertex],
                (Origin::VertexRow(row), how, None) => {
                    let value = |row, vertex: u32| f64::from(f32::from_bits(rows.word(row, vertex as usize)));
                    let terms = vertices.iter().zip(spot.weights).map(|(&vertex, mut weight)| {
                        if how == Interpolation::Linear {
                            weight *= value(linkage.position[3], vertex) / spot.w;
                        }
                        weight * value(Some(row), vertex)
                    });
                    (terms.sum::<f64>() as f32).to_bits()
                }
                (origin, ..) => primitives.flat(origin, piece.primitive, provoking),
            };
        }
        if let Some(first) = piece.first_cut {
            self.write_cut_fields(record, first, spot);
        }
        record
    }

    #[cold]
    fn write_cut_fields(&mut self, record: u32, first_cut: usize, spot: &Spot) {
        let (words, vertices) = (&mut self.batch.words_mut(record)[4..], &self.scratch.cut[first_cut..]);
        for (index, field) in self.plan.linkage.fields.iter().enumerate() {
            let weighted = vertices.iter().zip(spot.weights).filter(|&(_, weight)| weight != 0.0);
            let terms = weighted.map(|(vertex, weight)| {
                let scale = if field.interpolation == Interpolation::Linear { vertex.w / spot.w } else { 1.0 };
                Some(weight * scale * vertex.fields[index]?)
            });
            if let Some(value) = terms.sum::<Option<f64>>() {
                words[index] = (value as f32).to_bits();
            }
        }
    }
}

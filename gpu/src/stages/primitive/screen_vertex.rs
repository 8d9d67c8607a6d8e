//! Projects the vertices that clipping leaves, one at a time, and writes their records.

use super::clip_plane::ClipVertex;
use super::project::{GUARD_BAND, project_one};
use super::stage::{PrimitiveInfo, PrimitiveStage};
use crate::data::plan::varying::ValueSource;
use crate::data::plan::viewport::Viewport;
use crate::data::triangle::PIXEL;
use spirv_exec::Interpolation;

/// A point of one primitive, after the viewport transform.
#[derive(Clone, Copy)]
pub(super) struct ScreenVertex {
    /// Of the primitive's own vertices, or of those that `PrimitiveInfo::first_cut` names.
    weights: [f64; 3],
    w: f64,
    /// In subpixels.
    pub xy: [f64; 2],
    pub depth: f32,
    inverse_w: f32,
}

impl ScreenVertex {
    #[inline(always)]
    pub fn new(
        &ClipVertex { position: [x, y, z, w], weights }: &ClipVertex,
        viewport: &Viewport,
    ) -> Option<ScreenVertex> {
        let [x, y, depth, inverse_w] = project_one([x as f32, y as f32, z as f32, w as f32], viewport);
        // Rounding may leave a clipped point a little outside the guard band.
        let limit = GUARD_BAND + 16.0 * PIXEL as f32;
        let xy = [snap(x.into()).into(), snap(y.into()).into()];
        (x.abs() <= limit && y.abs() <= limit && inverse_w > 0.0 && inverse_w.is_finite()).then_some(ScreenVertex {
            weights,
            w,
            xy,
            depth,
            inverse_w,
        })
    }

    /// A share of the way on the screen, which may be a little outside 0 to 1.
    #[inline(always)]
    pub fn towards(&self, other: &ScreenVertex, share: f64) -> ScreenVertex {
        let on_screen = |from: f64, to: f64| from + (to - from) * share;
        let inverse_w = on_screen(self.inverse_w.into(), other.inverse_w.into());
        let share_in_space = share * f64::from(other.inverse_w) / inverse_w;
        let in_space = |from: f64, to: f64| from + (to - from) * share_in_space;
        let weight = |corner: usize| in_space(self.weights[corner], other.weights[corner]);
        ScreenVertex {
            weights: [weight(0), weight(1), weight(2)],
            w: in_space(self.w, other.w),
            xy: [on_screen(self.xy[0], other.xy[0]), on_screen(self.xy[1], other.xy[1])],
            depth: on_screen(self.depth.into(), other.depth.into()) as f32,
            inverse_w: inverse_w as f32,
        }
    }

    #[inline(always)]
    pub fn snapped(&self) -> [i32; 2] {
        [snap(self.xy[0]), snap(self.xy[1])]
    }
}

/// Rounds to nearest, ties to even, without the library call that `round_ties_even` is on the baseline.
#[inline(always)]
pub(super) fn snap(value: f64) -> i32 {
    const SHIFT: f64 = (3u64 << 51) as f64;
    (value + SHIFT - SHIFT) as i32
}

impl PrimitiveStage<'_> {
    /// A record with the values at `projected`, but at the given position in subpixels.
    pub(super) fn add_record(&mut self, info: &PrimitiveInfo, projected: &ScreenVertex, [x, y]: [i32; 2]) -> u32 {
        let (linkage, primitives, provoking) =
            (&*self.plan.linkage, self.primitives, self.provoking_vertex(info.primitive));
        let (rows, vertices) = (&primitives.vertices, primitives.corners_of(info.primitive));
        let own_vertex =
            projected.weights.iter().position(|&weight| weight == 1.0).map(|corner| vertices[corner] as usize);
        let (record, vec4s) = self.batch.allocate(linkage.record_len(), 0);
        vec4s[0] = [x as u32, y as u32, (projected.depth + info.depth_offset).to_bits(), projected.inverse_w.to_bits()];
        for (word, varying) in vec4s[1..].as_flattened_mut().iter_mut().zip(&linkage.varyings) {
            *word = match (varying.source, varying.interpolation, own_vertex) {
                (source @ ValueSource::VertexRow(_), Interpolation::Flat, _) => {
                    primitives.flat(source, info.primitive, provoking)
                }
                (ValueSource::VertexRow(row), _, Some(vertex)) => rows.row(row)[vertex],
                (ValueSource::VertexRow(row), how, None) => {
                    let value = |row, vertex: u32| f64::from(f32::from_bits(rows.word(row, vertex as usize)));
                    let terms = vertices.iter().zip(projected.weights).map(|(&vertex, mut weight)| {
                        if how == Interpolation::Linear {
                            weight *= value(linkage.position[3], vertex) / projected.w;
                        }
                        weight * value(Some(row), vertex)
                    });
                    (terms.sum::<f64>() as f32).to_bits()
                }
                (ValueSource::Place(word), ..) => self.scratch.place_word(word, info.primitive),
                (source, ..) => primitives.flat(source, info.primitive, provoking),
            };
        }
        if let Some(first) = info.first_cut {
            self.write_cut_varyings(record, first, projected);
        }
        record
    }

    #[cold]
    fn write_cut_varyings(&mut self, record: u32, first_cut: usize, projected: &ScreenVertex) {
        let (words, vertices) = (&mut self.batch.words_mut(record)[4..], &self.scratch.cut[first_cut..]);
        for (index, varying) in self.plan.linkage.varyings.iter().enumerate() {
            let weighted = vertices.iter().zip(projected.weights).filter(|&(_, weight)| weight != 0.0);
            let terms = weighted.map(|(vertex, weight)| {
                let scale = if varying.interpolation == Interpolation::Linear { vertex.w / projected.w } else { 1.0 };
                Some(weight * scale * vertex.varyings[index]?)
            });
            if let Some(value) = terms.sum::<Option<f64>>() {
                words[index] = (value as f32).to_bits();
            }
        }
    }
}

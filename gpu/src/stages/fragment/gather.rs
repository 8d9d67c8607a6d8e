//! Reads the vertex records of a vector's primitives, and turns positions on the screen into weights of their corners.

use crate::data::plan::shape::Shape;
use crate::data::record::{MAX_RECORD_LEN, load_vec4s};
use crate::data::tile::primitive::TilePrimitive;
use crate::data::triangle::{Gradients, ScreenTriangle};
use simd::{F32, Mask, Simd, U32, Vector, WIDTH};

/// The primitives of a vector: a single one, up to four, or one a lane, as `N` is 1, 4 or 16. With `BY_QUAD`, each of
/// four has a quad.
pub(super) struct RecordGather<'a, S: Simd, const N: usize, const BY_QUAD: bool = false> {
    primitives: [&'a TilePrimitive<'a>; N],
    /// Among four, the index of each lane's primitive.
    selector: U32<S>,
    /// The id of a single one.
    pub sole: Option<u32>,
}

impl<'a, S: Simd> RecordGather<'a, S, 1> {
    #[inline(always)]
    pub fn single(simd: S, primitives: &'a [TilePrimitive<'a>], id: u32) -> Self {
        RecordGather { primitives: [&primitives[id as usize]], selector: simd.u32(0), sole: Some(id) }
    }
}

impl<'a, S: Simd> RecordGather<'a, S, 4, true> {
    /// `None` unless all the `lanes` of each quad, of which there must be one, have the primitive of its first lane.
    #[inline(always)]
    pub fn by_quad(simd: S, primitives: &'a [TilePrimitive<'a>], ids: &[u32; WIDTH], lanes: u16) -> Option<Self> {
        let all = simd.from_array(*ids);
        if all.ne(all.permute_quads([0; 4])).bits() & lanes != 0 {
            return None;
        }
        let lead = ids[lanes.trailing_zeros() as usize % WIDTH];
        let of = |quad: usize| {
            &primitives[std::hint::select_unpredictable(lanes >> (4 * quad) & 15 != 0, ids[4 * quad], lead) as usize]
        };
        Some(RecordGather { primitives: [of(0), of(1), of(2), of(3)], selector: simd.lane_numbers() >> 2, sole: None })
    }
}

impl<'a, S: Simd> RecordGather<'a, S, 4> {
    /// `None` if `lanes`, of which there must be one, have more than four primitives.
    #[inline(always)]
    pub fn few(simd: S, primitives: &'a [TilePrimitive<'a>], ids: &[u32; WIDTH], mut lanes: u16) -> Option<Self> {
        let (mut found, mut selector) = ([0; 4], simd.u32(0));
        let lead = lanes.trailing_zeros();
        for (index, id) in (0..).zip(&mut found) {
            *id = ids[if lanes == 0 { lead } else { lanes.trailing_zeros() } as usize % WIDTH] as usize;
            let same = simd.from_array(*ids).eq(*id as u32);
            selector = same.select(simd.u32(index), selector);
            lanes &= !same.bits();
        }
        let [a, b, c, d] = found;
        (lanes == 0).then(|| RecordGather {
            primitives: [&primitives[a], &primitives[b], &primitives[c], &primitives[d]],
            selector,
            sole: None,
        })
    }
}

impl<'a, S: Simd> RecordGather<'a, S, WIDTH> {
    /// There must be one of `lanes`, whose primitive the other lanes borrow.
    #[inline(always)]
    pub fn many(simd: S, primitives: &'a [TilePrimitive<'a>], ids: &[u32; WIDTH], lanes: u16) -> Self {
        let lead = ids[lanes.trailing_zeros() as usize % WIDTH];
        let ids = simd.mask(lanes).select(simd.from_array(*ids), lead).to_array();
        let mut each = [&primitives[lead as usize]; WIDTH];
        for lane in 0..WIDTH {
            each[lane] = &primitives[ids[lane] as usize];
        }
        RecordGather { primitives: each, selector: simd.u32(0), sole: None }
    }
}

impl<S: Simd, const N: usize, const BY_QUAD: bool> RecordGather<'_, S, N, BY_QUAD> {
    /// The four words of one vec4 of one corner.
    #[inline(always)]
    pub fn vec4(&self, corner: usize, vec4: usize) -> [U32<S>; 4] {
        let (simd, selector, vec4) = (self.selector.simd(), self.selector, vec4 % MAX_RECORD_LEN);
        if N == WIDTH {
            return load_vec4s(
                simd,
                #[inline(always)]
                |lane| self.primitives[lane % N].records[corner][vec4],
            );
        }
        let first = &self.primitives[0].records[corner][vec4];
        if N == 1 {
            return [simd.u32(first[0]), simd.u32(first[1]), simd.u32(first[2]), simd.u32(first[3])];
        }
        let [b, c, d] = [self.primitives[1 % N], self.primitives[2 % N], self.primitives[3 % N]];
        let each = [*first, b.records[corner][vec4], c.records[corner][vec4], d.records[corner][vec4]];
        let mut words = [simd.quads(each); 4];
        if BY_QUAD {
            for (word, values) in (0..).zip(&mut words) {
                *values = values.permute_quads([word; 4]);
            }
        } else if S::PERMUTES_AT_ONCE {
            for (word, values) in (0..).zip(&mut words) {
                *values = values.permute(selector << 2 | word);
            }
        } else {
            // Shuffles within a quad are cheap at every level.
            for (values, vec4) in words.iter_mut().zip(each) {
                *values = simd.quads([vec4; 4]);
            }
            words = U32::transpose_quads(words);
            for values in &mut words {
                *values = values.permute_within_quads(selector);
            }
        }
        words
    }

    /// As `corners`, for varyings. A line's third corner has those of its first.
    #[inline(always)]
    pub fn varyings(&self, vec4: usize, shape: Shape) -> [[U32<S>; 4]; 3] {
        let first = self.vec4(0, vec4);
        [first, self.vec4(1, vec4), if shape == Shape::Triangle { self.vec4(2, vec4) } else { first }]
    }

    #[inline(always)]
    pub fn corners(&self, vec4: usize) -> [[U32<S>; 4]; 3] {
        [self.vec4(0, vec4), self.vec4(1, vec4), self.vec4(2, vec4)]
    }

    #[inline(always)]
    pub fn front(&self) -> u16 {
        let each = self.primitives.iter().rev().fold(0, |bits, primitive| bits << 1 | u32::from(primitive.front));
        if N == WIDTH { each as u16 } else { (self.selector.simd().u32(each) >> self.selector & 1).ne(0).bits() }
    }
}

/// What turns a position on the screen into weights, for the primitive of each lane.
#[derive(Clone, Copy)]
pub(super) struct BarycentricSetup<S: Simd> {
    /// The first corner, in subpixels.
    pub origin: [F32<S>; 2],
    pub gradients: Gradients<S>,
    inverse_w: [F32<S>; 3],
    /// The lanes whose corners are equally far, where perspective changes nothing.
    affine: Mask<S>,
}

/// The `BarycentricSetup` of one primitive.
#[derive(Clone, Copy)]
pub(super) struct ScalarSetup {
    values: [f32; 9],
    affine: u16,
}

impl<S: Simd> BarycentricSetup<S> {
    #[inline(always)]
    pub fn of_first_lane(&self) -> ScalarSetup {
        let (BarycentricSetup { origin: [x, y], inverse_w: [a, b, c], .. }, Gradients { across, down }) =
            (*self, self.gradients);
        let mut values = [0.0; 9];
        for (value, lanes) in values.iter_mut().zip([x, y, across[0], across[1], down[0], down[1], a, b, c]) {
            *value = lanes.to_array()[0];
        }
        ScalarSetup { values, affine: self.affine.bits() }
    }

    #[inline(always)]
    pub fn spread(simd: S, ScalarSetup { values, affine }: &ScalarSetup) -> Self {
        let mut lanes = [simd.f32(0.0); 9];
        for (lanes, &value) in lanes.iter_mut().zip(values) {
            *lanes = simd.f32(value);
        }
        let [x, y, across @ .., _, _, a, b, c] = lanes;
        let gradients = Gradients { across, down: [lanes[4], lanes[5]] };
        BarycentricSetup { origin: [x, y], gradients, inverse_w: [a, b, c], affine: simd.mask(*affine) }
    }

    #[inline(always)]
    pub fn new(positions: &[[U32<S>; 4]; 3]) -> Self {
        let triangle = ScreenTriangle::new(positions);
        let inverse_w = [positions[0][3].as_f32(), positions[1][3].as_f32(), positions[2][3].as_f32()];
        BarycentricSetup {
            origin: [triangle.x[0].to_f32(), triangle.y[0].to_f32()],
            gradients: Gradients::new(&triangle, triangle.area()),
            inverse_w,
            affine: inverse_w[0].eq(inverse_w[1]) & inverse_w[0].eq(inverse_w[2]),
        }
    }

    #[inline(always)]
    pub fn is_affine(&self) -> bool {
        self.affine.all()
    }

    /// The weights of the second and third corner on the screen, at `offset` from `pixel`.
    #[inline(always)]
    pub fn linear(&self, pixel: [F32<S>; 2], offset: [F32<S>; 2]) -> [F32<S>; 2] {
        self.gradients.weights(pixel[0] - (self.origin[0] - offset[0]), pixel[1] - (self.origin[1] - offset[1]))
    }

    #[inline(always)]
    pub fn inverse_w(&self, linear: [F32<S>; 2]) -> F32<S> {
        mix(self.inverse_w, linear)
    }

    #[inline(always)]
    pub fn in_perspective(&self, linear: [F32<S>; 2]) -> [F32<S>; 2] {
        let w = linear[0].simd().f32(1.0) / self.inverse_w(linear);
        [
            self.affine.select(linear[0], linear[0] * self.inverse_w[1] * w),
            self.affine.select(linear[1], linear[1] * self.inverse_w[2] * w),
        ]
    }
}

/// A value that is the same at all corners comes out exactly.
#[inline(always)]
pub(super) fn mix<S: Simd>([first, second, third]: [F32<S>; 3], weights: [F32<S>; 2]) -> F32<S> {
    weights[1].mul_add(third - first, weights[0].mul_add(second - first, first))
}

//! Interpolates a fragment shader's inputs straight from the vertex records.

use super::interface::Weighting;
use super::quads::{Covered, Quads};
use crate::batch::{MAX_GROUPS, Record};
use crate::pass::{Plan, Shape};
use crate::tile::Corners;
use crate::triangle::{DepthPlane, Gradients, Outline, PIXEL, load_groups};
use simd::{F32, Lanes, Level, Mask, Simd, U32, VECTORS, Vector, WIDTH, dispatch, vector_bits};
use spirv_exec::{Host, InterpolateAt, Interpolation, Sampling, Slot};
use std::ops::Range;

/// The primitives of a vector: one for all of it, one a quad or one a lane, as `N` is 1, 4 or 16.
struct Sources<'a, const N: usize>([&'a Corners<'a>; N]);

impl<'a, const N: usize> Sources<'a, N> {
    #[inline(always)]
    fn new(primitives: &'a [Corners<'a>], ids: &[u32; WIDTH]) -> Self {
        let mut sources = [&primitives[ids[0] as usize]; N];
        for (index, source) in sources.iter_mut().enumerate().skip(1) {
            *source = &primitives[ids[index * (WIDTH / N)] as usize];
        }
        Sources(sources)
    }

    #[inline(always)]
    fn record(&self, index: usize, corner: usize) -> &'a Record {
        self.0[index % N].records[corner]
    }

    /// One group of one corner, in a form that only `word` understands.
    #[inline(always)]
    fn group<S: Simd>(&self, simd: S, corner: usize, group: usize) -> [U32<S>; 4] {
        let group = group % MAX_GROUPS;
        if N == WIDTH {
            return load_groups(
                simd,
                #[inline(always)]
                |lane| self.record(lane, corner)[group],
            );
        }
        let records = [self.record(0, corner), self.record(1, corner), self.record(2, corner), self.record(3, corner)];
        [simd.quads([records[0][group], records[1][group], records[2][group], records[3][group]]); 4]
    }

    #[inline(always)]
    fn word<S: Simd>(group: &[U32<S>; 4], word: u32) -> U32<S> {
        if N == WIDTH { group[word as usize % 4] } else { group[0].permute_quads([word; 4]) }
    }

    #[inline(always)]
    fn positions<S: Simd>(&self, simd: S) -> [[U32<S>; 4]; 3] {
        let mut positions = [[simd.u32(0); 4]; 3];
        for (corner, position) in positions.iter_mut().enumerate() {
            let group = self.group(simd, corner, 0);
            *position = [Self::word(&group, 0), Self::word(&group, 1), Self::word(&group, 2), Self::word(&group, 3)];
        }
        positions
    }

    #[inline(always)]
    fn front(&self) -> u16 {
        let lanes = ((1u32 << (WIDTH / N)) - 1) as u16;
        self.0
            .iter()
            .enumerate()
            .fold(0, |bits, (index, source)| bits | (lanes * u16::from(source.front)) << (index * (WIDTH / N)))
    }
}

/// What turns a place on the screen into weights of the corners.
struct Basis<S: Simd> {
    origin: [F32<S>; 2],
    gradients: Gradients<S>,
    inverse_w: [F32<S>; 3],
    /// The lanes whose corners are equally far, where perspective changes nothing.
    affine: Mask<S>,
}

impl<S: Simd> Basis<S> {
    #[inline(always)]
    fn new(corners: &[[U32<S>; 4]; 3]) -> Self {
        let outline = Outline::new(corners);
        let inverse_w = [corners[0][3].as_f32(), corners[1][3].as_f32(), corners[2][3].as_f32()];
        Basis {
            origin: [outline.x[0].to_f32(), outline.y[0].to_f32()],
            gradients: Gradients::new(&outline, outline.area()),
            inverse_w,
            affine: inverse_w[0].eq(inverse_w[1]) & inverse_w[0].eq(inverse_w[2]),
        }
    }

    #[inline(always)]
    fn inverse_w(&self, linear: [F32<S>; 2]) -> F32<S> {
        let [first, second, third] = self.inverse_w;
        linear[1].mul_add(third - first, linear[0].mul_add(second - first, first))
    }

    #[inline(always)]
    fn weights(&self, [x, y]: [F32<S>; 2], perspective: bool) -> [F32<S>; 2] {
        let linear = self.gradients.weights(x - self.origin[0], y - self.origin[1]);
        if !perspective || self.affine.all() {
            return linear;
        }
        let w = x.simd().f32(1.0) / self.inverse_w(linear);
        [
            self.affine.select(linear[0], linear[0] * self.inverse_w[1] * w),
            self.affine.select(linear[1], linear[1] * self.inverse_w[2] * w),
        ]
    }
}

/// The first corner's value, and how much the others add.
#[inline(always)]
fn mix<S: Simd>([first, second, third]: [F32<S>; 3], weights: [F32<S>; 2]) -> F32<S> {
    weights[1].mul_add(third, weights[0].mul_add(second, first))
}

#[inline(always)]
fn pair<S: Simd>(simd: S, lanes: &[Lanes; 2], vector: usize) -> [F32<S>; 2] {
    [lanes[0].f32(simd, vector), lanes[1].f32(simd, vector)]
}

/// What is known of a wave's fragments.
#[derive(Default)]
pub(super) struct Fragments {
    /// Every lane of a vector with an active lane names a real primitive.
    ids: Lanes,
    /// The corner of each pixel, in subpixels.
    corners: [Lanes; 2],
    /// In subpixels, by `Sampling`. Kept up only for those that are used.
    places: [[Lanes; 2]; 3],
    weights: [[Lanes; 2]; Weighting::COUNT],
    /// The `DepthPlane`, and its origin.
    depth: [Lanes; 3],
    depth_origin: [Lanes; 2],
    inverse_w: Lanes,
    pub front: u64,
}

/// One run of the shader over a wave.
#[derive(Clone, Copy)]
pub(super) struct Invocation<'a> {
    pub plan: &'a Plan<'a>,
    pub primitives: &'a [Corners<'a>],
    pub active: u64,
    /// Under sample shading.
    pub sample: Option<usize>,
    /// As the shader sees it.
    pub covered: &'a Covered,
}

impl Invocation<'_> {
    /// Where inputs that ask for `sampling` are interpolated.
    #[inline(always)]
    fn effective(&self, sampling: Sampling) -> Sampling {
        match (self.sample, sampling) {
            (Some(_), Sampling::Center) if !self.plan.fragment.inputs_at_sample => Sampling::Center,
            (Some(_), _) => Sampling::Sample,
            (None, Sampling::Centroid) if self.plan.fragment.samples > 1 => Sampling::Centroid,
            (None, _) => Sampling::Center,
        }
    }
}

impl Fragments {
    /// Fills the shader's input registers.
    #[inline(always)]
    pub fn interpolate<S: Simd>(
        &mut self,
        simd: S,
        run: &Invocation,
        quads: &Quads,
        origin: [i32; 2],
        registers: &mut [Lanes],
    ) {
        self.locate(simd, run, quads, origin);
        self.front = 0;
        let mut vector = 0;
        while vector < VECTORS {
            let (first, lanes) = (vector, vector_bits(run.active, vector));
            vector += 1;
            if lanes == 0 {
                continue;
            }
            let lead = quads.ids.vectors()[first][lanes.trailing_zeros() as usize % WIDTH];
            let ids = simd.mask(lanes).select(quads.ids.u32(simd, first), lead);
            self.ids.set(first, ids);
            if ids.eq(lead).all() {
                while vector < VECTORS
                    && quads.ids.u32(simd, vector).ne(lead).bits() & vector_bits(run.active, vector) == 0
                {
                    self.ids.set(vector, ids);
                    vector += 1;
                }
                simd.enter(
                    #[inline(always)]
                    || self.vectors::<S, 1>(simd, run, first..vector, registers),
                );
            } else if ids.eq(ids.permute_quads([0; 4])).all() {
                simd.enter(
                    #[inline(always)]
                    || self.vectors::<S, 4>(simd, run, first..first + 1, registers),
                );
            } else {
                simd.enter(
                    #[inline(always)]
                    || self.vectors::<S, WIDTH>(simd, run, first..first + 1, registers),
                );
            }
        }
        for input in &run.plan.linkage.fragment.built_ins {
            for vector in 0..VECTORS {
                registers[input.register.0 as usize].set(vector, self.built_in(simd, run, input.slot, vector));
            }
        }
    }

    #[inline(always)]
    fn locate<S: Simd>(&mut self, simd: S, run: &Invocation, quads: &Quads, origin: [i32; 2]) {
        let positions = run.plan.sample_positions;
        let centroids = positions.len() > 1 && run.plan.linkage.fragment.observes_coverage;
        for vector in 0..VECTORS {
            let pixels = quads.pixels(simd, vector);
            for axis in 0..2 {
                let corner = ((pixels[axis].as_i32() + origin[axis]) * PIXEL).to_f32();
                self.corners[axis].set(vector, corner);
                self.places[Sampling::Center as usize][axis].set(vector, corner + (PIXEL / 2) as f32);
                if let Some(sample) = run.sample {
                    self.places[Sampling::Sample as usize][axis].set(vector, corner + positions[sample][axis] as f32);
                }
                if centroids {
                    // The centre if every sample is covered, else the first that is.
                    let (mut offset, mut every) = (simd.f32((PIXEL / 2) as f32), u16::MAX);
                    for (position, &lanes) in positions.iter().zip(run.covered).rev() {
                        offset = simd.mask(vector_bits(lanes, vector)).select(simd.f32(position[axis] as f32), offset);
                        every &= vector_bits(lanes, vector);
                    }
                    let offset = simd.mask(!every).select(offset, (PIXEL / 2) as f32);
                    self.places[Sampling::Centroid as usize][axis].set(vector, corner + offset);
                }
            }
        }
    }

    #[inline(always)]
    fn place<S: Simd>(&self, simd: S, sampling: Sampling, vector: usize) -> [F32<S>; 2] {
        pair(simd, &self.places[sampling as usize], vector)
    }

    /// Vectors that all have the primitives of the first.
    #[inline(always)]
    fn vectors<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        run: &Invocation,
        vectors: Range<usize>,
        registers: &mut [Lanes],
    ) {
        let (plan, interface) = (run.plan, &run.plan.linkage.fragment);
        let sources = Sources::<N>::new(run.primitives, &self.ids.vectors()[vectors.start % VECTORS]);
        let tested = plan.fragment.wave_tests.is_some();
        if interface.reads_facing || tested {
            self.front |= vectors.clone().fold(0, |bits, vector| bits | u64::from(sources.front()) << (WIDTH * vector));
        }
        let smooth = (plan.shape == Shape::SmoothLine).then_some(&Weighting::LINEAR);
        if !interface.weightings.is_empty() || smooth.is_some() || interface.reads_depth || tested {
            let corners = sources.positions(simd);
            let basis = Basis::new(&corners);
            for weighting in interface.weightings.iter().chain(smooth) {
                let sampling = run.effective(weighting.sampling);
                for vector in vectors.clone() {
                    let [second, third] = basis.weights(self.place(simd, sampling, vector), weighting.perspective);
                    self.weights[weighting.index()][0].set(vector, second);
                    self.weights[weighting.index()][1].set(vector, third);
                }
            }
            if interface.reads_depth || tested {
                let plane = DepthPlane::new(&corners, &basis.gradients, plan.raster_bias());
                for vector in vectors.clone() {
                    self.depth[0].set(vector, plane.first);
                    self.depth[1].set(vector, plane.across);
                    self.depth[2].set(vector, plane.down);
                    self.depth_origin[0].set(vector, basis.origin[0]);
                    self.depth_origin[1].set(vector, basis.origin[1]);
                    let linear = basis.weights(self.place(simd, run.effective(Sampling::Sample), vector), false);
                    self.inverse_w.set(vector, basis.inverse_w(linear));
                }
            }
        }
        for varyings in interface.varyings.chunk_by(|a, b| a.group == b.group) {
            let first = sources.group(simd, 0, varyings[0].group);
            // Flat varyings come last in their group.
            let others = match varyings[0].weighting {
                Some(_) => [sources.group(simd, 1, varyings[0].group), sources.group(simd, 2, varyings[0].group)],
                None => [first; 2],
            };
            for varying in varyings {
                let (register, first) =
                    (&mut registers[varying.register], Sources::<N>::word(&first, varying.word).as_f32());
                let second = Sources::<N>::word(&others[0], varying.word).as_f32() - first;
                let third = Sources::<N>::word(&others[1], varying.word).as_f32() - first;
                for vector in vectors.clone() {
                    match varying.weighting {
                        Some(weighting) => {
                            register.set(
                                vector,
                                mix([first, second, third], pair(simd, &self.weights[weighting.index()], vector)),
                            );
                        }
                        None => register.set(vector, first),
                    }
                }
            }
        }
    }

    /// Unclamped, at a position in the pixel.
    #[inline(always)]
    pub fn depth_at<S: Simd>(&self, simd: S, [x, y]: [i32; 2], vector: usize) -> F32<S> {
        let [first, across, down] = &self.depth;
        let plane = DepthPlane {
            first: first.f32(simd, vector),
            across: across.f32(simd, vector),
            down: down.f32(simd, vector),
        };
        let (corner, origin) = (pair(simd, &self.corners, vector), pair(simd, &self.depth_origin, vector));
        plane.at(corner[0] + x as f32 - origin[0], corner[1] + y as f32 - origin[1])
    }

    /// From 0 on one side of a line to 1 on the other.
    pub fn across_line(&self) -> &Lanes {
        &self.weights[Weighting::LINEAR.index()][1]
    }

    #[inline(always)]
    fn built_in<S: Simd>(&self, simd: S, run: &Invocation, slot: Slot, vector: usize) -> U32<S> {
        let position = run.sample.map_or([PIXEL / 2; 2], |sample| run.plan.sample_positions[sample]);
        match slot {
            Slot::FragCoord(axis @ (0 | 1)) => {
                (self.place(simd, run.effective(Sampling::Sample), vector)[usize::from(axis)] * (1.0 / PIXEL as f32))
                    .as_u32()
            }
            Slot::FragCoord(2) => self.depth_at(simd, position, vector).as_u32(),
            Slot::FragCoord(_) => self.inverse_w.u32(simd, vector),
            Slot::PointCoord(axis) => self.weights[Weighting::LINEAR.index()][usize::from(axis) % 2].u32(simd, vector),
            Slot::FrontFacing => simd.mask(vector_bits(self.front, vector)).select(simd.u32(1), 0),
            Slot::SampleId => simd.u32(run.sample.unwrap_or(0) as u32),
            Slot::SamplePosition(axis) => simd.f32(position[usize::from(axis) % 2] as f32 / PIXEL as f32).as_u32(),
            Slot::SampleMask => {
                let mut mask = simd.u32(0);
                for (sample, &lanes) in run.covered[..run.plan.fragment.samples].iter().enumerate() {
                    mask = simd.mask(vector_bits(lanes, vector)).select(mask | 1 << sample, mask);
                }
                mask
            }
            _ => simd.u32(0),
        }
    }
}

/// Serves the `InterpolateAt` instructions.
pub(super) struct Interpolator<'a> {
    pub level: Level,
    pub fragments: &'a Fragments,
    pub run: &'a Invocation<'a>,
}

impl Host for Interpolator<'_> {
    fn interpolate(&mut self, slot: Slot, how: Interpolation, at: InterpolateAt, result: &mut Lanes) {
        match self.run.plan.linkage.fields.iter().position(|field| field.slot == slot) {
            Some(field) => dispatch!(self.level, simd => self.field(simd, field, how, &at, result)),
            None => *result = Lanes::ZERO,
        }
    }
}

impl Interpolator<'_> {
    #[inline(always)]
    fn field<S: Simd>(&self, simd: S, field: usize, how: Interpolation, at: &InterpolateAt, result: &mut Lanes) {
        let flat =
            how == Interpolation::Flat || self.run.plan.linkage.fields[field].interpolation == Interpolation::Flat;
        for vector in (0..VECTORS).filter(|&vector| vector_bits(self.run.active, vector) != 0) {
            let sources = Sources::<WIDTH>::new(self.run.primitives, &self.fragments.ids.vectors()[vector]);
            let mut values = [simd.f32(0.0); 3];
            for (corner, value) in values.iter_mut().enumerate() {
                *value = sources.group(simd, corner, 1 + field / 4)[field % 4].as_f32();
            }
            let weights = Basis::new(&sources.positions(simd))
                .weights(self.place(simd, at, vector), how == Interpolation::Perspective);
            let [first, second, third] = values;
            result.set(vector, if flat { first } else { mix([first, second - first, third - first], weights) });
        }
    }

    #[inline(always)]
    fn place<S: Simd>(&self, simd: S, at: &InterpolateAt, vector: usize) -> [F32<S>; 2] {
        let [x, y] = self.fragments.place(simd, Sampling::Center, vector);
        match at {
            InterpolateAt::Centroid => self.fragments.place(simd, self.run.effective(Sampling::Centroid), vector),
            InterpolateAt::Offset([right, down]) => {
                [x + right.f32(simd, vector) * PIXEL as f32, y + down.f32(simd, vector) * PIXEL as f32]
            }
            InterpolateAt::Sample(samples) => {
                let mut place = [x, y];
                for (sample, position) in (0..).zip(self.run.plan.sample_positions) {
                    let chosen = samples.u32(simd, vector).eq(sample);
                    place[0] = chosen.select(x + (position[0] - PIXEL / 2) as f32, place[0]);
                    place[1] = chosen.select(y + (position[1] - PIXEL / 2) as f32, place[1]);
                }
                place
            }
        }
    }
}

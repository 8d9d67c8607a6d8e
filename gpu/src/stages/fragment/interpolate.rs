//! Fills a fragment shader's inputs, straight from the vertex records.

use super::barycentric::{BarycentricSetup, mix};
use super::coarse::CoarseLanes;
use super::gather::{ByPixel, ByQuad, Gather, SavedSetup, Sole, Weights};
use super::quads::{Quads, SampleCoverage};
use crate::data::grid::Rect;
use crate::data::outline::Outline;
use crate::data::plan::draw::DrawPlan;
use crate::data::plan::fragment_interface::{Barycentrics, InterpolatedInputs};
use crate::data::plan::shading_rate::Rate;
use crate::data::plan::shape::Shape;
use crate::data::tile::layout::{Block, LANE_X, LANE_Y};
use crate::data::tile::primitive::TilePrimitive;
use crate::data::triangle::{DepthPlane, PIXEL};
use simd::{F32, Lanes, Level, Simd, U32, VECTORS, Vector, WAVE, WIDTH, dispatch, set_bits, vector_bits};
use spirv_exec::{FixedFunction, InterpolateAt, Interpolation, Sampling, Slot};

const CENTRE: [i32; 2] = [PIXEL / 2; 2];

#[inline(always)]
fn pair<S: Simd>(simd: S, lanes: &[Lanes; 2], vector: usize) -> [F32<S>; 2] {
    [lanes[0].f32(simd, vector), lanes[1].f32(simd, vector)]
}

#[inline(always)]
fn set_pair<S: Simd>(lanes: &mut [Lanes; 2], vector: usize, values: [F32<S>; 2]) {
    lanes[0].set(vector, values[0]);
    lanes[1].set(vector, values[1]);
}

#[inline(always)]
fn spread<S: Simd>(simd: S, [x, y]: [i32; 2]) -> [F32<S>; 2] {
    [simd.f32(x as f32), simd.f32(y as f32)]
}

/// What is known of a wave's fragments.
#[derive(Default)]
pub(super) struct Interpolants {
    /// The corner of each pixel, in subpixels.
    pixels: [Lanes; 2],
    /// The rest is kept only if the plan says so. First the `DepthPlane`, and its origin.
    depth: [Lanes; 3],
    depth_origin: [Lanes; 2],
    inverse_w: Lanes,
    /// From 0 to 1 along and across a point or line.
    pub in_shape: [Lanes; 2],
    /// Of a smooth line with its fringes, in pixels.
    pub line_length: Lanes,
    pub front: u64,
    /// The ids in it are those of one `FragmentShader`, which resets it.
    pub setup: SavedSetup,
    weights: Weights,
}

/// One run of the shader over a wave.
#[derive(Clone, Copy)]
pub(super) struct ShaderRun<'a> {
    pub plan: &'a DrawPlan<'a>,
    pub primitives: &'a [TilePrimitive<'a>],
    pub quads: &'a Quads,
    /// Not zero.
    pub active: u64,
    /// Under sample shading.
    pub sample: Option<usize>,
    /// As the shader sees it.
    pub covered: &'a SampleCoverage,
    /// Present if the lanes are fragments of several pixels. It then stands in for `covered` and the quads' indices.
    pub coarse: Option<&'a CoarseLanes>,
}

impl ShaderRun<'_> {
    #[inline(always)]
    fn sole_primitive<S: Simd>(&self, simd: S) -> Option<u32> {
        let ids = &self.quads.ids;
        let lead = ids.0[self.active.trailing_zeros() as usize % WAVE];
        let mut others = 0;
        for vector in 0..VECTORS {
            others |= ids.u32(simd, vector).ne(lead).bits() & vector_bits(self.active, vector);
        }
        (others == 0).then_some(lead)
    }

    /// Which record has the third corner's varyings: a line's are those of its first.
    #[inline(always)]
    fn third_corner(&self) -> usize {
        if self.plan.shape == Shape::Triangle { 2 } else { 0 }
    }

    /// Of `FragCoord` in its pixel.
    #[inline(always)]
    fn position(&self) -> [i32; 2] {
        self.sample.map_or(CENTRE, |sample| self.plan.sample_positions[sample])
    }

    /// Where in the pixel an input is interpolated, unless that depends on the lane.
    #[inline(always)]
    fn fixed_offset(&self, sampling: Sampling) -> Option<[i32; 2]> {
        match sampling {
            Sampling::Center if !self.plan.fragment.inputs_at_sample => Some(CENTRE),
            Sampling::Centroid if self.sample.is_none() && self.plan.fragment.samples > 1 => None,
            Sampling::Centroid if self.coarse.is_some() => None,
            _ => Some(self.position()),
        }
    }

    /// The centre if every sample is covered and the standard locations surround it, else the first that is covered.
    #[inline(always)]
    fn centroid<S: Simd>(&self, simd: S, vector: usize) -> [F32<S>; 2] {
        if let Some(coarse) = self.coarse {
            return pair(simd, &coarse.centroids, vector);
        }
        let surrounded = if self.plan.state.multisample.locations_enable { 0 } else { u64::MAX };
        let every = self.covered[..self.plan.fragment.samples].iter().fold(surrounded, |every, lanes| every & lanes);
        let mut offset = spread(simd, CENTRE);
        for (&position, &lanes) in self.plan.sample_positions.iter().zip(self.covered).rev() {
            let (chosen, [x, y]) = (simd.mask(vector_bits(lanes & !every, vector)), spread(simd, position));
            offset = [chosen.select(x, offset[0]), chosen.select(y, offset[1])];
        }
        offset
    }
}

impl Interpolants {
    #[inline(always)]
    pub fn interpolate<S: Simd>(&mut self, simd: S, run: &ShaderRun, origin: [i32; 2], registers: &mut [Lanes]) {
        if let (Some(id), Some(blocks), true) =
            (run.quads.sole, run.quads.whole_blocks(), run.plan.fragment.reads_only_varyings)
        {
            return self.inside_primitive(simd, run, id, blocks, origin, registers);
        }
        simd.enter(
            #[inline(always)]
            || self.anywhere(simd, run, origin, registers),
        );
    }

    /// As `anywhere`, for whole blocks of one primitive, which is most of what a large one covers. Leaves `pixels` out.
    #[inline(always)]
    fn inside_primitive<S: Simd>(
        &mut self,
        simd: S,
        run: &ShaderRun,
        id: u32,
        blocks: [Block; VECTORS],
        origin: [i32; 2],
        registers: &mut [Lanes],
    ) {
        let (gather, interface) = (Sole { id, primitive: &run.primitives[id as usize] }, &run.plan.linkage.fragment);
        for input in &interface.flat {
            gather.copy(simd, input, registers);
        }
        self.weights.third = run.third_corner();
        for InterpolatedInputs { barycentrics, inputs } in &interface.interpolated {
            gather.set_up(simd, &mut self.setup);
            let setup = gather.setup(simd, &self.setup, 0);
            let offset = run.fixed_offset(barycentrics.sampling).unwrap_or(CENTRE);
            // Positions are whole numbers of 24 bits, so the order of the sums does not matter.
            let x = (simd.i32s(LANE_X) * PIXEL + (origin[0] * PIXEL + offset[0])).to_f32() - setup.origin[0];
            let y = (simd.i32s(LANE_Y) * PIXEL + (origin[1] * PIXEL + offset[1])).to_f32() - setup.origin[1];
            let divides = barycentrics.perspective && !setup.affine().all();
            for (vector, block) in blocks.iter().enumerate() {
                let corner = block.subpixels();
                let linear = setup.gradients.weights(x + corner[0], y + corner[1]);
                set_pair(&mut self.weights.lanes, vector, if divides { setup.divided(linear) } else { linear });
            }
            gather.mix(simd, inputs, &mut self.weights, registers);
        }
    }

    #[inline(always)]
    fn anywhere<S: Simd>(&mut self, simd: S, run: &ShaderRun, origin: [i32; 2], registers: &mut [Lanes]) {
        match run.coarse {
            None => self.locate(simd, run.quads, origin),
            Some(coarse) => self.pixels = coarse.corners,
        }
        let (ids, active) = (&run.quads.ids, run.active);
        let sole = run.quads.sole.or_else(
            #[inline(always)]
            || run.sole_primitive(simd),
        );
        if let Some(id) = sole {
            self.varyings(simd, run, &Sole { id, primitive: &run.primitives[id as usize] }, registers);
        } else if ByQuad::fits(simd, ids, active) {
            simd.enter(
                #[inline(always)]
                || self.varyings(simd, run, &ByQuad::new(run.primitives, ids, active), registers),
            );
        } else {
            simd.enter(
                #[inline(always)]
                || {
                    let mut scratch = Lanes::ZERO;
                    self.varyings(simd, run, &ByPixel::new(simd, run.primitives, ids, active, &mut scratch), registers)
                },
            );
        }
        for input in &run.plan.linkage.fragment.built_ins {
            let register = &mut registers[input.register.0 as usize];
            simd.enter(
                #[inline(always)]
                || self.built_in(simd, run, input.slot, register),
            );
        }
    }

    /// Fills `pixels`.
    #[inline(always)]
    fn locate<S: Simd>(&mut self, simd: S, quads: &Quads, origin: [i32; 2]) {
        if let Some(blocks) = quads.whole_blocks() {
            let [x, y] = [(simd.i32s(LANE_X) * PIXEL).to_f32(), (simd.i32s(LANE_Y) * PIXEL).to_f32()];
            let [x, y] = [x + (origin[0] * PIXEL) as f32, y + (origin[1] * PIXEL) as f32];
            for (vector, block) in blocks.iter().enumerate() {
                let corner = block.subpixels();
                self.pixels[0].set(vector, x + corner[0]);
                self.pixels[1].set(vector, y + corner[1]);
            }
            return;
        }
        let quad_pixels = quads.pixels(simd);
        for (axis, in_block) in [LANE_X, LANE_Y].into_iter().enumerate() {
            let of_quads = ((quad_pixels[axis].as_i32() + origin[axis]) * PIXEL).to_f32();
            let in_quad = ((simd.i32s(in_block) & 1) * PIXEL).to_f32();
            for vector in 0..VECTORS {
                self.pixels[axis]
                    .set(vector, of_quads.permute((simd.lane_numbers() >> 2) + 4 * vector as u32) + in_quad);
            }
        }
    }

    #[inline(always)]
    fn varyings<S: Simd>(&mut self, simd: S, run: &ShaderRun, gather: &impl Gather<S>, registers: &mut [Lanes]) {
        let (plan, interface) = (run.plan, &run.plan.linkage.fragment);
        for input in &interface.flat {
            gather.copy(simd, input, registers);
        }
        let mut interpolated = &interface.interpolated[..];
        if plan.shape == Shape::Point {
            for input in std::mem::take(&mut interpolated).iter().flat_map(|weighted| &weighted.inputs) {
                gather.copy(simd, input, registers);
            }
        }
        if interpolated.is_empty() && !plan.fragment.keeps_primitive {
            return;
        }
        gather.set_up(simd, &mut self.setup);
        if plan.fragment.keeps_primitive {
            simd.enter(
                #[inline(always)]
                || {
                    self.front = gather.front();
                    for vector in (0..VECTORS).filter(|&vector| gather.has(vector)) {
                        let setup = gather.setup(simd, &self.setup, vector);
                        self.keep(simd, run, &setup, &gather.depth_plane(&setup, plan.raster_bias(), vector), vector);
                    }
                },
            );
        }
        self.weights.third = run.third_corner();
        for InterpolatedInputs { barycentrics, inputs } in interpolated {
            self.weigh(simd, run, gather, *barycentrics);
            gather.mix(simd, inputs, &mut self.weights, registers);
        }
    }

    /// Fills `weights`.
    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S, run: &ShaderRun, gather: &impl Gather<S>, barycentrics: Barycentrics) {
        let (fixed, weights) = (run.fixed_offset(barycentrics.sampling), &mut self.weights.lanes);
        for vector in (0..VECTORS).filter(|&vector| gather.has(vector)) {
            let setup = gather.setup(simd, &self.setup, vector);
            let offset = match fixed {
                Some(offset) => spread(simd, offset),
                None => run.centroid(simd, vector),
            };
            let linear = setup.linear(pair(simd, &self.pixels, vector), offset);
            set_pair(weights, vector, if barycentrics.perspective { setup.in_perspective(linear) } else { linear });
        }
    }

    #[inline(always)]
    fn keep<S: Simd>(
        &mut self,
        simd: S,
        run: &ShaderRun,
        setup: &BarycentricSetup<S>,
        plane: &DepthPlane<S>,
        vector: usize,
    ) {
        let linear = setup.linear(pair(simd, &self.pixels, vector), spread(simd, run.position()));
        self.depth[0].set(vector, plane.first);
        self.depth[1].set(vector, plane.across);
        self.depth[2].set(vector, plane.down);
        self.inverse_w.set(vector, setup.inverse_w(linear));
        for (axis, weight) in linear.into_iter().enumerate() {
            self.depth_origin[axis].set(vector, setup.origin[axis]);
            self.in_shape[axis].set(vector, weight);
        }
        if run.plan.shape == Shape::SmoothLine {
            let (across, down) = (setup.gradients.across[0], setup.gradients.down[0]);
            self.line_length.set(vector, simd.f32(1.0 / PIXEL as f32) / across.mul_add(across, down * down).sqrt());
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
        let (pixel, origin) = (pair(simd, &self.pixels, vector), pair(simd, &self.depth_origin, vector));
        plane.at(pixel[0] + x as f32 - origin[0], pixel[1] + y as f32 - origin[1])
    }

    #[inline(always)]
    fn built_in<S: Simd>(&self, simd: S, run: &ShaderRun, slot: Slot, register: &mut Lanes) {
        let position = run.position();
        for vector in 0..VECTORS {
            let value = match slot {
                Slot::FragCoord(axis @ (0 | 1)) => {
                    let subpixels =
                        self.pixels[usize::from(axis)].f32(simd, vector) + position[usize::from(axis)] as f32;
                    (subpixels * (1.0 / PIXEL as f32)).as_u32()
                }
                Slot::FragCoord(2) => self.depth_at(simd, position, vector).as_u32(),
                Slot::FragCoord(_) => self.inverse_w.u32(simd, vector),
                Slot::PointCoord(axis) => self.in_shape[usize::from(axis) % 2].u32(simd, vector),
                Slot::FrontFacing => simd.mask(vector_bits(self.front, vector)).select(simd.u32(1), 0),
                Slot::SampleId => simd.u32(run.sample.unwrap_or(0) as u32),
                Slot::SamplePosition(axis) => simd.f32(position[usize::from(axis) % 2] as f32 / PIXEL as f32).as_u32(),
                Slot::SampleMask => match run.coarse {
                    None => sample_mask(simd, &run.covered[..run.plan.fragment.samples], vector),
                    Some(coarse) => coarse.sample_masks.u32(simd, vector),
                },
                Slot::ShadingRate => run.coarse.map_or(&Lanes::ZERO, |coarse| &coarse.rates).u32(simd, vector),
                Slot::FullyCovered => simd.mask(self.fully_covered(run, vector)).select(simd.u32(1), 0),
                _ => simd.u32(0),
            };
            register.set(vector, value);
        }
    }

    /// The lanes of a vector whose fragments lie wholly inside a conservative primitive.
    #[inline(never)]
    fn fully_covered(&self, run: &ShaderRun, vector: usize) -> u16 {
        let is_inside = |lane: usize| {
            let record = run.primitives[run.quads.ids.0[lane] as usize].records[2];
            let [x, y] = self.pixels.each_ref().map(|corners| f32::from_bits(corners.0[lane]) as i32 / PIXEL);
            let [width, height] = run.coarse.map_or(Rate::ONE_PIXEL, |coarse| coarse.rate(lane)).size();
            let pixels = Rect::sized(x, y, width as u32, height as u32);
            Outline::after(record, run.plan.linkage.record_len()).contains(pixels)
        };
        let lanes = if run.plan.conservative.is_some() { vector_bits(run.active, vector) } else { 0 };
        set_bits(lanes).fold(0, |inside, lane| inside | u16::from(is_inside(WIDTH * vector + lane)) << lane)
    }
}

#[inline(always)]
fn sample_mask<S: Simd>(simd: S, covered: &[u64], vector: usize) -> U32<S> {
    let mut mask = simd.u32(0);
    for (sample, &lanes) in covered.iter().enumerate() {
        mask = simd.mask(vector_bits(lanes, vector)).select(mask | 1 << sample, mask);
    }
    mask
}

/// Serves the `InterpolateAt` instructions.
pub(super) struct Interpolator<'a> {
    pub level: Level,
    pub interpolants: &'a Interpolants,
    pub run: &'a ShaderRun<'a>,
}

impl FixedFunction for Interpolator<'_> {
    fn interpolate(&mut self, slot: Slot, how: Interpolation, at: InterpolateAt, result: &mut Lanes) {
        match self.run.plan.linkage.varyings.iter().position(|varying| varying.slot == slot) {
            Some(varying) => dispatch!(self.level, simd => self.varying(simd, varying, how, &at, result)),
            None => *result = Lanes::ZERO,
        }
    }
}

impl Interpolator<'_> {
    #[inline(always)]
    fn varying<S: Simd>(&self, simd: S, varying: usize, how: Interpolation, at: &InterpolateAt, result: &mut Lanes) {
        let run = self.run;
        let flat = how == Interpolation::Flat
            || run.plan.shape == Shape::Point
            || run.plan.linkage.varyings[varying].interpolation == Interpolation::Flat;
        let mut scratch = Lanes::ZERO;
        let gather = ByPixel::new(simd, run.primitives, &run.quads.ids, run.active, &mut scratch);
        let third = run.third_corner();
        for vector in (0..VECTORS).filter(|&vector| vector_bits(run.active, vector) != 0) {
            let setup = BarycentricSetup::new(&gather.positions(simd, vector));
            let mut weights =
                setup.linear(pair(simd, &self.interpolants.pixels, vector), self.offset(simd, at, vector));
            if how == Interpolation::Perspective {
                weights = setup.in_perspective(weights);
            }
            let mut values = [simd.f32(0.0); 3];
            for (value, corner) in values.iter_mut().zip([0, 1, third]) {
                *value = gather.words(simd, vector, corner, 1 + varying / 4)[varying % 4].as_f32();
            }
            result.set(vector, if flat { values[0] } else { mix(values, weights) });
        }
    }

    #[inline(always)]
    fn offset<S: Simd>(&self, simd: S, at: &InterpolateAt, vector: usize) -> [F32<S>; 2] {
        let mut offset = spread(simd, CENTRE);
        if let Some(coarse) = self.run.coarse {
            let [x, y] = self.coarse_offsets(coarse, at, vector);
            return [simd.f32s(x), simd.f32s(y)];
        }
        match at {
            InterpolateAt::Centroid => match self.run.fixed_offset(Sampling::Centroid) {
                Some(fixed) => offset = spread(simd, fixed),
                None => offset = self.run.centroid(simd, vector),
            },
            InterpolateAt::Offset(pixels) => {
                for axis in 0..2 {
                    offset[axis] += pixels[axis].f32(simd, vector) * PIXEL as f32;
                }
            }
            InterpolateAt::Sample(samples) => {
                for (sample, &position) in (0..).zip(self.run.plan.sample_positions) {
                    let (chosen, [x, y]) = (samples.u32(simd, vector).eq(sample), spread(simd, position));
                    offset = [chosen.select(x, offset[0]), chosen.select(y, offset[1])];
                }
            }
        }
        offset
    }

    /// In a fragment of several pixels, an offset is a share of its size, and a sample is a bit of its `SampleMask`.
    #[inline(never)]
    fn coarse_offsets(&self, coarse: &CoarseLanes, at: &InterpolateAt, vector: usize) -> [[f32; WIDTH]; 2] {
        let offset = |lane: usize, axis: usize| match at {
            InterpolateAt::Offset(shares) => {
                let side = coarse.rate(lane).size()[axis] * PIXEL;
                CENTRE[axis] as f32 + f32::from_bits(shares[axis].0[lane]) * side as f32
            }
            InterpolateAt::Sample(bits) => {
                coarse.sample_offset(lane, bits.0[lane], self.run.plan.sample_positions).unwrap_or(CENTRE)[axis] as f32
            }
            InterpolateAt::Centroid => f32::from_bits(coarse.centroids[axis].0[lane]),
        };
        [0, 1].map(|axis| std::array::from_fn(|lane| offset(WIDTH * vector + lane, axis)))
    }
}

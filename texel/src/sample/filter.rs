//! Filtering within one level, for every format, view and sampler.

use super::axis::{Axis, LARGEST_OFFSET, SUBTEXELS};
use super::{SampleRequest, Sampler, cube, rgba8};
use crate::format::{Format, Numeric};
use crate::view::{SwizzleSource, TexelCoords, View, ZERO, look_up_level};
use ash::vk;
use simd::{F32, I32, Lanes, Level, Simd, VECTORS, Vector, WIDTH, dispatch, set_bits, vector_bits};

/// One sampling instruction at work.
pub(super) struct SampleOp<'a> {
    pub simd_level: Level,
    pub view: &'a View<'a>,
    pub sampler: &'a Sampler,
    pub request: &'a SampleRequest<'a>,
    /// Colours stay scaled as `rgba8` has them until the end, so that this path and that one give the same bits.
    pub fixed_point: bool,
    /// The view and the sampler suit `fast_paths`; a wave may still need the general path.
    pub allows_fast_paths: bool,
}

/// The format's four channels.
pub(super) type Color<'a> = [&'a mut Lanes; 4];

/// The part of a sample that is filtered within one mip level.
#[derive(Clone, Copy)]
pub(super) struct MipSample<'a> {
    pub levels: &'a Lanes,
    /// The level of every active lane, where they agree.
    pub same_level: Option<u32>,
    /// The lanes that do not take the nearest texel.
    pub linear: u64,
    pub active: u64,
    /// With a weight, as f32, the result is mixed into the colour so far.
    pub blend_weight: Option<&'a Lanes>,
    /// Nothing else is mixed with the result, so it is normalized at once.
    pub is_unblended: bool,
}

/// Where each lane samples.
#[derive(Clone, Copy)]
pub(super) struct SampleCoords<'a> {
    /// As f32. On a cube, within the face.
    pub position: [&'a Lanes; 3],
    /// On a cube, the layer of the face.
    pub layer: &'a Lanes,
}

/// The two texels that each lane takes along one axis.
struct AxisTexels {
    texels: [Lanes; 2],
    /// The lanes whose texel is past the edge of the level.
    outside: [u64; 2],
    /// The weight of the second texel, as f32.
    weight: Lanes,
    weighted: u64,
}

impl AxisTexels {
    const NONE: AxisTexels = AxisTexels { texels: [Lanes::ZERO; 2], outside: [0; 2], weight: Lanes::ZERO, weighted: 0 };
}

/// The texels around each lane in one level.
struct Footprint<'a> {
    axes: [AxisTexels; 3],
    layer: &'a Lanes,
    levels: &'a Lanes,
}

impl<'a> SampleOp<'a> {
    #[inline]
    pub fn new(
        simd_level: Level,
        view: &'a View<'a>,
        sampler: &'a Sampler,
        request: &'a SampleRequest<'a>,
    ) -> SampleOp<'a> {
        let fixed_point =
            sampler.filters_in_fixed_point(view) && request.gather.is_none() && request.reference.is_none();
        let allows_fast_paths = sampler.averages() && view.dimensions() > 1 && view.format.block == [1, 1];
        SampleOp { simd_level, view, sampler, request, fixed_point, allows_fast_paths }
    }

    #[inline(always)]
    pub fn is_linear(&self, filter: vk::Filter) -> bool {
        filter == vk::Filter::LINEAR && !self.view.format.is_integer()
    }

    #[inline(always)]
    pub fn is_seamless(&self) -> bool {
        self.sampler.is_seamless(self.view)
    }

    #[inline(always)]
    pub fn axis(&self, axis: usize) -> Axis {
        Axis { mode: self.sampler.address_mode(self.view, axis), unnormalized: self.sampler.unnormalized }
    }

    /// What turns coordinates into subtexels of a level, across and down.
    #[inline(always)]
    pub fn scales<S: Simd>(&self, simd: S, level: usize) -> [F32<S>; 2] {
        let [width, height, _] = &self.view.mips.extent;
        let sizes = if self.sampler.unnormalized { [1, 1] } else { [width[level] as i32, height[level] as i32] };
        [simd.i32(sizes[0] * SUBTEXELS).to_f32(), simd.i32(sizes[1] * SUBTEXELS).to_f32()]
    }

    #[inline(always)]
    pub fn offset<S: Simd>(&self, simd: S, axis: usize, vector: usize) -> Option<I32<S>> {
        Some(self.request.offset?[axis].i32(simd, vector).clamp(-LARGEST_OFFSET, LARGEST_OFFSET))
    }

    #[inline(always)]
    pub fn within_level(&self, coords: &SampleCoords, mip: &MipSample, color: &mut Color) {
        if !self.allows_fast_paths || self.through_fast_paths(coords, mip, color).is_none() {
            self.within_any_level(coords, mip, color);
        }
    }

    #[inline(never)]
    fn within_any_level(&self, coords: &SampleCoords, mip: &MipSample, color: &mut Color) {
        let mut footprint = Footprint { axes: [AxisTexels::NONE; 3], layer: coords.layer, levels: mip.levels };
        self.locate(coords, mip.linear, &mut footprint);
        self.accumulate(mip, color, |color| {
            self.reduce(&footprint, self.view.dimensions(), [0; 3], mip.active, color);
            Some(())
        });
    }

    /// Runs a `filter` that can only replace a colour, and blends or normalizes its result as `mip` asks.
    #[inline(always)]
    pub fn accumulate(
        &self,
        mip: &MipSample,
        color: &mut Color,
        filter: impl FnOnce(&mut Color) -> Option<()>,
    ) -> Option<()> {
        if let Some(blend_weight) = mip.blend_weight {
            let mut filtered = [Lanes::ZERO; 4];
            filter(&mut filtered.each_mut())?;
            self.combine(color, &filtered, blend_weight);
        } else {
            filter(color)?;
        }
        if mip.is_unblended {
            self.normalize(mip.active, color);
        }
        Some(())
    }

    #[inline(never)]
    pub fn gather(&self, coords: &SampleCoords, source: SwizzleSource, active: u64, mut result: [&mut Lanes; 4]) {
        if self.allows_fast_paths && self.gather_fast(coords, source, active, &mut result).is_some() {
            return;
        }
        let mut footprint = Footprint { axes: [AxisTexels::NONE; 3], layer: coords.layer, levels: &ZERO };
        self.locate(coords, u64::MAX, &mut footprint);
        let mut color = [Lanes::ZERO; 4];
        for (values, corner) in result.into_iter().zip([[0, 1, 0], [1, 1, 0], [1, 0, 0], [0, 0, 0]]) {
            // The view's minimum level of detail may rule out the level that gathers read.
            if self.view.min_lod < 1.0 {
                self.corner(&footprint, corner, active, &mut color.each_mut());
            }
            source.copy(&color, values);
        }
    }

    fn locate(&self, coords: &SampleCoords, linear: u64, footprint: &mut Footprint) {
        dispatch!(self.simd_level, simd => {
            for (axis, along) in footprint.axes.iter_mut().enumerate().take(self.view.dimensions()) {
                for vector in 0..VECTORS {
                    let size = look_up_level(&self.view.mips.extent[axis], footprint.levels.u32(simd, vector)).as_i32();
                    let offset = self.offset(simd, axis, vector);
                    let is_linear = simd.mask(vector_bits(linear, vector));
                    let coordinate = coords.position[axis].f32(simd, vector);
                    let mixed = if linear == u64::MAX { None } else { Some(is_linear) };
                    let mut neighbors = self.axis(axis).neighbors(coordinate, size, offset, mixed);
                    if self.is_seamless() {
                        neighbors.texels[0] = is_linear.select(neighbors.texels[0], neighbors.texels[0].min(size - 1));
                    }
                    for (side, texel) in neighbors.texels.into_iter().enumerate() {
                        along.texels[side].set(vector, texel);
                        along.outside[side] |= u64::from(texel.as_u32().ge(size.as_u32()).bits()) << (vector * WIDTH);
                    }
                    along.weight.set(vector, neighbors.weight.to_f32() * (1.0 / SUBTEXELS as f32));
                    along.weighted |= u64::from(neighbors.weight.ne(0).bits()) << (vector * WIDTH);
                }
            }
        })
    }

    /// Filters along the first `axes` axes. `corner` says which of its two texels each further axis takes.
    fn reduce(&self, footprint: &Footprint, axes: usize, mut corner: [usize; 3], active: u64, color: &mut Color) {
        let Some(axis) = axes.checked_sub(1) else { return self.corner(footprint, corner, active, color) };
        self.reduce(footprint, axis, corner, active, color);
        let along = &footprint.axes[axis];
        if along.weighted & active != 0 {
            corner[axis] = 1;
            let mut second = [Lanes::ZERO; 4];
            self.reduce(footprint, axis, corner, along.weighted & active, &mut second.each_mut());
            self.combine(color, &second, &along.weight);
        }
    }

    fn corner(&self, footprint: &Footprint, corner: [usize; 3], active: u64, color: &mut Color) {
        let mut position = [0, 1, 2].map(|axis| &footprint.axes[axis].texels[corner[axis]]);
        if self.view.dimensions() < 3 {
            position[2] = footprint.layer;
        }
        let texels = TexelCoords { position, levels: footprint.levels, sample: &ZERO };
        let [past_x, past_y, past_z] = [0, 1, 2].map(|axis| footprint.axes[axis].outside[corner[axis]] & active);
        if self.is_seamless() && past_x | past_y != 0 {
            self.across_edges(&texels, [past_x, past_y], active, color);
        } else {
            self.read(&texels, active, past_x | past_y | past_z, color);
        }
    }

    /// A texel past two edges of a face is the average of the three that meet at that corner of the cube.
    #[inline(never)]
    fn across_edges(&self, texels: &TexelCoords, [past_x, past_y]: [u64; 2], active: u64, color: &mut Color) {
        let at_corner = past_x & past_y;
        let read_crossing = |crossing: [u64; 2], active: u64, color: &mut Color| {
            let mut moved = texels.position.map(|values| *values);
            for lane in set_bits((past_x | past_y) & active) {
                let size = self.view.mips.extent[0][texels.levels.0[lane] as usize % WIDTH];
                let mut texel = moved.each_ref().map(|values| values.0[lane]);
                for axis in (0..2).filter(|&axis| crossing[axis] >> lane & 1 == 0) {
                    texel[axis] = (texel[axis] as i32).min(size as i32 - 1).max(0) as u32;
                }
                if (crossing[0] | crossing[1]) >> lane & 1 != 0 {
                    texel = cube::cross_edge(texel, size);
                }
                moved.iter_mut().zip(texel).for_each(|(values, value)| values.0[lane] = value);
            }
            self.read(&TexelCoords { position: moved.each_ref(), ..*texels }, active, 0, color);
        };
        read_crossing([past_x & !at_corner, past_y & !at_corner], active, color);
        if at_corner != 0 && !self.view.format.is_integer() {
            let mut other = [Lanes::ZERO; 4];
            for (crossing, blend_weight) in [([at_corner, 0], 1.0 / 2.0f32), ([0, at_corner], 1.0 / 3.0)] {
                read_crossing(crossing, at_corner, &mut other.each_mut());
                let weight = Lanes::from_fn(|lane| if at_corner >> lane & 1 != 0 { blend_weight.to_bits() } else { 0 });
                self.combine(color, &other, &weight);
            }
        }
    }

    fn read(&self, texels: &TexelCoords, active: u64, border: u64, color: &mut Color) {
        let mut words = [Lanes::ZERO; 4];
        self.view.load(self.simd_level, texels, active & !border, &mut words);
        self.decode(&words, border, color);
    }

    /// One texel for each lane, or the border colour, compared with the reference if there is one.
    pub fn decode(&self, words: &[Lanes], border: u64, color: &mut Color) {
        let format = self.view.decoded;
        if self.fixed_point {
            rgba8::unpack(self.simd_level, format, &words[0], color);
        } else if self.request.reference.is_some() {
            dispatch!(self.simd_level, simd => format.unpack_channel(simd, 0, words, color[0]));
        } else {
            format.unpack_into(self.simd_level, words, color);
        }
        if border != 0 {
            dispatch!(self.simd_level, simd => for (channel, values) in color.iter_mut().enumerate() {
                let value = simd.u32(self.border(channel));
                for vector in 0..VECTORS {
                    values.set(vector, simd.mask(vector_bits(border, vector)).select(value, values.u32(simd, vector)));
                }
            });
        }
        if self.request.reference.is_some() {
            dispatch!(self.simd_level, simd => self.compare_all(simd, color[0]));
        }
    }

    #[inline(always)]
    pub fn compare_all<S: Simd>(&self, simd: S, depths: &mut Lanes) {
        for vector in 0..VECTORS {
            let mut depth = [depths.f32(simd, vector)];
            self.compare(vector, &mut depth);
            depths.set(vector, depth[0]);
        }
    }

    /// Does nothing unless there is a reference to compare with.
    #[inline(always)]
    pub fn compare<S: Simd, const N: usize>(&self, vector: usize, depths: &mut [F32<S>; N]) {
        if let (Some(reference), Some(operation)) = (self.request.reference, self.sampler.compare) {
            compare(self.view.format, operation, reference.f32(depths[0].simd(), vector), depths);
        }
    }

    pub fn border(&self, channel: usize) -> u32 {
        self.sampler.border_in(self.view.format, channel, self.fixed_point)
    }

    /// Mixes `second` into `color` as the reduction mode says. Where its weight is zero it has no effect at all.
    /// A minimum or maximum skips NaN, so that it does not depend on the order of the texels.
    pub fn combine(&self, color: &mut Color, second: &[Lanes; 4], weight: &Lanes) {
        dispatch!(self.simd_level, simd => {
            for channel in 0..4 {
                if self.view.format.bits[channel] == 0 {
                    continue;
                }
                for vector in 0..VECTORS {
                    let (first, second) = (color[channel].f32(simd, vector), second[channel].f32(simd, vector));
                    let weight = weight.f32(simd, vector);
                    let mixed = match self.sampler.reduction {
                        vk::SamplerReductionMode::MIN => second.eq(second).select(first.min(second), first),
                        vk::SamplerReductionMode::MAX => second.eq(second).select(first.max(second), first),
                        _ => interpolate(first, second, weight),
                    };
                    color[channel].set(vector, weight.eq(0.0).select(first, mixed));
                }
            }
        })
    }
}

/// Where the weight is zero, this is `first` whatever `second` holds.
#[inline(always)]
pub fn interpolate<S: Simd>(first: F32<S>, second: F32<S>, weight: F32<S>) -> F32<S> {
    // The difference turns an infinity into NaN; the sum keeps it.
    let mixed = (second - first).mul_add(weight, first);
    weight.eq(0.0).select(first, mixed.eq(mixed).select(mixed, first + second))
}

/// Replaces depths with one where the reference passes against them, and zero elsewhere.
#[inline(always)]
pub fn compare<S: Simd, const N: usize>(
    format: &Format,
    operation: vk::CompareOp,
    reference: F32<S>,
    depths: &mut [F32<S>; N],
) {
    let simd = reference.simd();
    let reference = if format.numeric == Numeric::Unorm { reference.clamp(0.0, 1.0) } else { reference };
    macro_rules! each {
        ($depth:ident => $passes:expr) => {
            for $depth in depths {
                *$depth = $passes.select(simd.f32(1.0), 0.0);
            }
        };
    }
    match operation {
        vk::CompareOp::LESS => each!(depth => reference.lt(*depth)),
        vk::CompareOp::EQUAL => each!(depth => reference.eq(*depth)),
        vk::CompareOp::LESS_OR_EQUAL => each!(depth => reference.le(*depth)),
        vk::CompareOp::GREATER => each!(depth => reference.gt(*depth)),
        vk::CompareOp::NOT_EQUAL => each!(depth => reference.ne(*depth)),
        vk::CompareOp::GREATER_OR_EQUAL => each!(depth => reference.ge(*depth)),
        vk::CompareOp::NEVER => depths.fill(simd.f32(0.0)),
        _ => depths.fill(simd.f32(1.0)),
    }
}

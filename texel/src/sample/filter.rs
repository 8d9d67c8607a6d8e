//! Filtering within one level, for every format, view and sampler.

use super::axis::{Axis, LARGEST_OFFSET, SUBTEXELS};
use super::{Sample, Sampler, cube, rgba8};
use crate::access::{Texels, ZERO, of_level};
use crate::view::Source;
use crate::{Format, Numeric, View};
use ash::vk;
use simd::{F32, I32, Lanes, Level, Simd, VECTORS, Vector, WIDTH, dispatch, set_bits, vector_bits};

/// One sampling instruction at work.
pub(super) struct Filter<'a> {
    pub level: Level,
    pub view: &'a View<'a>,
    pub sampler: &'a Sampler,
    pub request: &'a Sample<'a>,
    /// Colours are in the units of `rgba8` until the end, so that this path and that one give the same bits.
    pub in_codes: bool,
    pub may_go_direct: bool,
}

/// The format's four channels.
pub(super) type Color<'a> = [&'a mut Lanes; 4];

/// One visit to a level.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a> {
    pub levels: &'a Lanes,
    /// The level of every active lane, where they agree.
    pub same_level: Option<u32>,
    /// The lanes that do not take the nearest texel.
    pub linear: u64,
    pub active: u64,
    /// With a share, as f32, the result is mixed into the colour so far.
    pub share: Option<&'a Lanes>,
    /// Nothing else is mixed with the result, so it leaves the units of `rgba8` at once.
    pub is_only: bool,
}

/// Where each lane samples.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    /// As f32. On a cube, within the face.
    pub position: [&'a Lanes; 3],
    /// On a cube, the layer of the face.
    pub layer: &'a Lanes,
}

/// The two texels that each lane takes along one axis.
struct Extent {
    texels: [Lanes; 2],
    /// The lanes whose texel is past the edge of the level.
    outside: [u64; 2],
    /// The share of the second texel, as f32.
    weight: Lanes,
    weighted: u64,
}

impl Extent {
    const NONE: Extent = Extent { texels: [Lanes::ZERO; 2], outside: [0; 2], weight: Lanes::ZERO, weighted: 0 };
}

struct Footprint<'a> {
    axes: [Extent; 3],
    layer: &'a Lanes,
    levels: &'a Lanes,
}

impl<'a> Filter<'a> {
    #[inline]
    pub fn new(level: Level, view: &'a View<'a>, sampler: &'a Sampler, request: &'a Sample<'a>) -> Filter<'a> {
        let in_codes = sampler.filters_in_codes(view) && request.gather.is_none() && request.reference.is_none();
        let may_go_direct = sampler.averages() && view.dimensions() > 1 && view.format.block == [1, 1];
        Filter { level, view, sampler, request, in_codes, may_go_direct }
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
    pub fn within_level(&self, site: &Site, pass: &Pass, color: &mut Color) {
        if !self.may_go_direct || self.directly(site, pass, color).is_none() {
            self.within_any_level(site, pass, color);
        }
    }

    #[inline(never)]
    fn within_any_level(&self, site: &Site, pass: &Pass, color: &mut Color) {
        let mut footprint = Footprint { axes: [Extent::NONE; 3], layer: site.layer, levels: pass.levels };
        self.locate(site, pass.linear, &mut footprint);
        self.deliver(pass, color, |color| {
            self.reduce(&footprint, self.view.dimensions(), [0; 3], pass.active, color);
            Some(())
        });
    }

    /// Completes a pass whose `filter` can only replace a colour.
    #[inline(always)]
    pub fn deliver(&self, pass: &Pass, color: &mut Color, filter: impl FnOnce(&mut Color) -> Option<()>) -> Option<()> {
        if let Some(share) = pass.share {
            let mut filtered = [Lanes::ZERO; 4];
            filter(&mut filtered.each_mut())?;
            self.combine(color, &filtered, share);
        } else {
            filter(color)?;
        }
        if pass.is_only {
            self.leave_codes(pass.active, color);
        }
        Some(())
    }

    #[inline(never)]
    pub fn gather(&self, site: &Site, source: Source, active: u64, mut result: [&mut Lanes; 4]) {
        if self.may_go_direct && self.gather_directly(site, source, active, &mut result).is_some() {
            return;
        }
        let mut footprint = Footprint { axes: [Extent::NONE; 3], layer: site.layer, levels: &ZERO };
        self.locate(site, u64::MAX, &mut footprint);
        let mut color = [Lanes::ZERO; 4];
        for (values, corner) in result.into_iter().zip([[0, 1, 0], [1, 1, 0], [1, 0, 0], [0, 0, 0]]) {
            // The view's minimum level of detail may rule out the level that gathers read.
            if self.view.min_lod < 1.0 {
                self.corner(&footprint, corner, active, &mut color.each_mut());
            }
            source.copy(&color, values);
        }
    }

    fn locate(&self, site: &Site, linear: u64, footprint: &mut Footprint) {
        dispatch!(self.level, simd => {
            for (axis, extent) in footprint.axes.iter_mut().enumerate().take(self.view.dimensions()) {
                for vector in 0..VECTORS {
                    let size = of_level(&self.view.mips.extent[axis], footprint.levels.u32(simd, vector)).as_i32();
                    let offset = self.offset(simd, axis, vector);
                    let is_linear = simd.mask(vector_bits(linear, vector));
                    let coordinate = site.position[axis].f32(simd, vector);
                    let mixed = if linear == u64::MAX { None } else { Some(is_linear) };
                    let mut neighbors = self.axis(axis).neighbors(coordinate, size, offset, mixed);
                    if self.is_seamless() {
                        neighbors.texels[0] = is_linear.select(neighbors.texels[0], neighbors.texels[0].min(size - 1));
                    }
                    for (side, texel) in neighbors.texels.into_iter().enumerate() {
                        extent.texels[side].set(vector, texel);
                        extent.outside[side] |= u64::from(texel.as_u32().ge(size.as_u32()).bits()) << (vector * WIDTH);
                    }
                    extent.weight.set(vector, neighbors.weight.to_f32() * (1.0 / SUBTEXELS as f32));
                    extent.weighted |= u64::from(neighbors.weight.ne(0).bits()) << (vector * WIDTH);
                }
            }
        })
    }

    /// Filters along the first `axes` axes. `corner` says which of its two texels each further axis takes.
    fn reduce(&self, footprint: &Footprint, axes: usize, mut corner: [usize; 3], active: u64, color: &mut Color) {
        let Some(axis) = axes.checked_sub(1) else { return self.corner(footprint, corner, active, color) };
        self.reduce(footprint, axis, corner, active, color);
        let extent = &footprint.axes[axis];
        if extent.weighted & active != 0 {
            corner[axis] = 1;
            let mut second = [Lanes::ZERO; 4];
            self.reduce(footprint, axis, corner, extent.weighted & active, &mut second.each_mut());
            self.combine(color, &second, &extent.weight);
        }
    }

    fn corner(&self, footprint: &Footprint, corner: [usize; 3], active: u64, color: &mut Color) {
        let mut position = [0, 1, 2].map(|axis| &footprint.axes[axis].texels[corner[axis]]);
        if self.view.dimensions() < 3 {
            position[2] = footprint.layer;
        }
        let texels = Texels { position, levels: footprint.levels, sample: &ZERO };
        let [past_x, past_y, past_z] = [0, 1, 2].map(|axis| footprint.axes[axis].outside[corner[axis]] & active);
        if self.is_seamless() && past_x | past_y != 0 {
            self.across_edges(&texels, [past_x, past_y], active, color);
        } else {
            self.read(&texels, active, past_x | past_y | past_z, color);
        }
    }

    /// A texel past two edges of a face is the average of the three that meet at that corner of the cube.
    #[inline(never)]
    fn across_edges(&self, texels: &Texels, [past_x, past_y]: [u64; 2], active: u64, color: &mut Color) {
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
            self.read(&Texels { position: moved.each_ref(), ..*texels }, active, 0, color);
        };
        read_crossing([past_x & !at_corner, past_y & !at_corner], active, color);
        if at_corner != 0 && !self.view.format.is_integer() {
            let mut other = [Lanes::ZERO; 4];
            for (crossing, share) in [([at_corner, 0], 1.0 / 2.0f32), ([0, at_corner], 1.0 / 3.0)] {
                read_crossing(crossing, at_corner, &mut other.each_mut());
                let weight = Lanes::from_fn(|lane| if at_corner >> lane & 1 != 0 { share.to_bits() } else { 0 });
                self.combine(color, &other, &weight);
            }
        }
    }

    fn read(&self, texels: &Texels, active: u64, border: u64, color: &mut Color) {
        let mut words = [Lanes::ZERO; 4];
        self.view.load(self.level, texels, active & !border, &mut words);
        self.decode(&words, border, color);
    }

    /// One texel for each lane, or the border colour, compared with the reference if there is one.
    pub fn decode(&self, words: &[Lanes], border: u64, color: &mut Color) {
        let format = self.view.decoded;
        if self.in_codes {
            rgba8::unpack(self.level, format, &words[0], color);
        } else if self.request.reference.is_some() {
            dispatch!(self.level, simd => format.unpack_channel(simd, 0, words, color[0]));
        } else {
            format.unpack_into(self.level, words, color);
        }
        if border != 0 {
            dispatch!(self.level, simd => for (channel, values) in color.iter_mut().enumerate() {
                let value = simd.u32(self.border(channel));
                for vector in 0..VECTORS {
                    values.set(vector, simd.mask(vector_bits(border, vector)).select(value, values.u32(simd, vector)));
                }
            });
        }
        if self.request.reference.is_some() {
            dispatch!(self.level, simd => self.compare_all(simd, color[0]));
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
        self.sampler.border_in(self.view.format, channel, self.in_codes)
    }

    /// Mixes `second` into `color` as the reduction mode says. Where its weight is zero it has no effect at all.
    pub fn combine(&self, color: &mut Color, second: &[Lanes; 4], weight: &Lanes) {
        dispatch!(self.level, simd => {
            for channel in 0..4 {
                if self.view.format.bits[channel] == 0 {
                    continue;
                }
                for vector in 0..VECTORS {
                    let (first, second) = (color[channel].f32(simd, vector), second[channel].f32(simd, vector));
                    let weight = weight.f32(simd, vector);
                    let mixed = match self.sampler.reduction {
                        vk::SamplerReductionMode::MIN => first.min(second),
                        vk::SamplerReductionMode::MAX => first.max(second),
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

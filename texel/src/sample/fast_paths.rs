//! Picks a fast path through a level, where every texel is a plain read: no blocks or cube edges. All give the same
//! bits as the general path.

use super::address::CornerAddresses;
use super::axis::SUBTEXELS;
use super::filter::{Color, MipSample, SampleCoords, SampleOp};
use super::rgba8;
use crate::format::loads::CheckedLoads;
use crate::view::SwizzleSource;
use ash::vk::SamplerAddressMode as Mode;
use simd::{Lanes, Simd, VECTORS, Vector, WIDTH, dispatch, vector_bits};

impl SampleOp<'_> {
    /// Returns `None` if some lane needs the general path. What `color` had to keep is then untouched.
    #[inline(always)]
    pub(super) fn through_fast_paths(&self, coords: &SampleCoords, mip: &MipSample, color: &mut Color) -> Option<()> {
        if self.view.dimensions() == 3 {
            self.between_slices(coords, mip, color)
        } else {
            self.in_slice(coords, mip, color)
        }
    }

    #[inline(always)]
    fn in_slice(&self, coords: &SampleCoords, mip: &MipSample, color: &mut Color) -> Option<()> {
        // Mirroring rounds differently on each side of the origin, which an offset may bring inside.
        let is_unwrapped =
            self.request.offset.is_none() || !self.sampler.address_modes.contains(&Mode::MIRRORED_REPEAT);
        let has_vector_windows = is_unwrapped && mip.same_level.is_some() && self.view.has_vector_windows();
        if mip.active & mip.linear == 0 {
            if has_vector_windows
                && dispatch!(self.simd_level, simd => self.nearest_in_vector_windows(simd, coords, mip, color))
                    .is_some()
            {
                return Some(());
            }
            return dispatch!(self.simd_level, simd => self.nearest(simd, coords, mip, color));
        }
        if mip.active & !mip.linear == 0 {
            if has_vector_windows
                && dispatch!(self.simd_level, simd => self.linear_in_vector_windows(simd, coords, mip, color)).is_some()
            {
                return Some(());
            }
            let has_quad_windows = is_unwrapped && self.view.format.bytes == 4;
            if has_quad_windows
                && dispatch!(self.simd_level, simd => self.linear_in_quad_windows(simd, coords, mip, color)).is_some()
            {
                return Some(());
            }
        }
        self.through_addresses(coords, mip, color)
    }

    #[inline(never)]
    fn through_addresses(&self, coords: &SampleCoords, mip: &MipSample, color: &mut Color) -> Option<()> {
        dispatch!(self.simd_level, simd => {
            let mut addresses = CornerAddresses::NONE;
            self.address_texels::<_, true>(simd, coords, mip, &mut addresses);
            match self.view.format.words() {
                _ if addresses.outside != [0; 4] && (self.fixed_point || self.is_seamless()) => None,
                _ if self.fixed_point => rgba8::bilinear(simd, self.view, &addresses, mip, color),
                1 => self.bilinear::<_, 4>(simd, &addresses, mip, color),
                2 => self.bilinear::<_, 8>(simd, &addresses, mip, color),
                _ => self.bilinear::<_, 16>(simd, &addresses, mip, color),
            }
        })
    }

    #[inline(always)]
    fn nearest<S: Simd>(&self, simd: S, coords: &SampleCoords, mip: &MipSample, color: &mut Color) -> Option<()> {
        let format = self.view.format;
        let (mut addresses, mut words) = (CornerAddresses::NONE, [Lanes::ZERO; 4]);
        self.address_texels::<S, false>(simd, coords, mip, &mut addresses);
        let border = Some(addresses.outside[0]).filter(|&lanes| lanes == 0 || !self.is_seamless())?;
        let loads = CheckedLoads::new(simd, self.view.memory, &addresses.left[0], format.read_bytes())?;
        loads.texels(simd, mip.active, &mut words[..format.words().min(4)]);
        self.accumulate(mip, color, |color| {
            self.decode(&words, border, color);
            Some(())
        })
    }

    /// Returns `None` if some lane needs the general path.
    #[inline(always)]
    pub(super) fn gather_fast(
        &self,
        coords: &SampleCoords,
        source: SwizzleSource,
        active: u64,
        result: &mut Color,
    ) -> Option<()> {
        let (SwizzleSource::Channel(channel), format) = (source, self.view.format) else { return None };
        if self.view.dimensions() != 2 || self.view.min_lod >= 1.0 || self.request.reference.is_some() && channel != 0 {
            return None;
        }
        let mip = MipSample {
            levels: &Lanes::ZERO,
            same_level: Some(0),
            linear: u64::MAX,
            active,
            blend_weight: None,
            is_unblended: true,
        };
        dispatch!(self.simd_level, simd => {
            let (mut addresses, mut right, mut words) = (CornerAddresses::NONE, [Lanes::ZERO; 2], [Lanes::ZERO; 4]);
            self.address_texels::<_, true>(simd, coords, &mip, &mut addresses);
            if addresses.outside != [0; 4] {
                return None;
            }
            addresses.right(simd, &mut right);
            let corners = [&addresses.left[1], &right[1], &right[0], &addresses.left[0]];
            for (values, offsets) in result.iter_mut().zip(corners) {
                let loads = CheckedLoads::new(simd, self.view.memory, offsets, format.read_bytes())?;
                loads.texels(simd, active, &mut words[..format.words().min(4)]);
                format.unpack_channel(simd, channel, &words, values);
                self.compare_all(simd, values);
            }
            Some(())
        })
    }

    /// Filters within the two slices of a volume that each lane lies between.
    #[inline(never)]
    fn between_slices(&self, coords: &SampleCoords, mip: &MipSample, color: &mut Color) -> Option<()> {
        let axis = Some(self.axis(2)).filter(|axis| axis.mode != Mode::CLAMP_TO_BORDER)?;
        let (mut slices, mut blend_weight, mut weighted) = ([Lanes::ZERO; 2], Lanes::ZERO, 0);
        dispatch!(self.simd_level, simd => for vector in 0..VECTORS {
            let [depth] = mip.look_up(simd, vector, [&self.view.mips.extent[2]]);
            let (offset, linear) = (self.offset(simd, 2, vector), simd.mask(vector_bits(mip.linear, vector)));
            let z = axis.neighbors(coords.position[2].f32(simd, vector), depth.as_i32(), offset, Some(linear));
            slices[0].set(vector, z.texels[0]);
            slices[1].set(vector, z.texels[1]);
            blend_weight.set(vector, z.weight.to_f32() * (1.0 / SUBTEXELS as f32));
            weighted |= u64::from(z.weight.ne(0).bits()) << (vector * WIDTH);
        });
        self.accumulate(mip, color, |color| {
            let near = MipSample { blend_weight: None, is_unblended: false, ..*mip };
            self.in_slice(&SampleCoords { layer: &slices[0], ..*coords }, &near, color)?;
            let far = MipSample { active: mip.active & weighted, blend_weight: Some(&blend_weight), ..near };
            if far.active == 0 {
                Some(())
            } else {
                self.in_slice(&SampleCoords { layer: &slices[1], ..*coords }, &far, color)
            }
        })
    }
}

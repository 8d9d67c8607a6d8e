//! The quick ways through a level, where every texel is a plain read: no blocks or cube edges. They give the same bits
//! as the general way.

use super::axis::SUBTEXELS;
use super::filter::{Color, Filter, Pass, Site};
use super::rgba8;
use super::taps::Taps;
use crate::format::reads::Reads;
use crate::view::Source;
use ash::vk::SamplerAddressMode as Mode;
use simd::{Lanes, Simd, VECTORS, Vector, WIDTH, dispatch, vector_bits};

impl Filter<'_> {
    /// Returns `None` if some lane needs the general way. What `color` had to keep is then untouched.
    #[inline(always)]
    pub(super) fn directly(&self, site: &Site, pass: &Pass, color: &mut Color) -> Option<()> {
        if self.view.dimensions() == 3 {
            self.between_slices(site, pass, color)
        } else {
            self.in_slice(site, pass, color)
        }
    }

    #[inline(always)]
    fn in_slice(&self, site: &Site, pass: &Pass, color: &mut Color) -> Option<()> {
        // Mirroring rounds differently on each side of the origin, which an offset may bring inside.
        let is_unwrapped =
            self.request.offset.is_none() || !self.sampler.address_modes.contains(&Mode::MIRRORED_REPEAT);
        let has_patches = is_unwrapped && pass.same_level.is_some() && self.view.has_patches();
        if pass.active & pass.linear == 0 {
            if has_patches && dispatch!(self.level, simd => self.nearest_in_patches(simd, site, pass, color)).is_some()
            {
                return Some(());
            }
            return dispatch!(self.level, simd => self.nearest(simd, site, pass, color));
        }
        if pass.active & !pass.linear == 0 {
            if has_patches && dispatch!(self.level, simd => self.linear_in_patches(simd, site, pass, color)).is_some() {
                return Some(());
            }
            let has_windows = is_unwrapped && self.view.format.bytes == 4;
            if has_windows && dispatch!(self.level, simd => self.through_windows(simd, site, pass, color)).is_some() {
                return Some(());
            }
        }
        self.through_taps(site, pass, color)
    }

    #[inline(never)]
    fn through_taps(&self, site: &Site, pass: &Pass, color: &mut Color) -> Option<()> {
        dispatch!(self.level, simd => {
            let mut taps = Taps::NONE;
            self.aim::<_, true>(simd, site, pass, &mut taps);
            match self.view.format.words() {
                _ if taps.outside != [0; 4] && (self.in_codes || self.is_seamless()) => None,
                _ if self.in_codes => rgba8::bilinear(simd, self.view, &taps, pass, color),
                1 => self.bilinear::<_, 4>(simd, &taps, pass, color),
                2 => self.bilinear::<_, 8>(simd, &taps, pass, color),
                _ => self.bilinear::<_, 16>(simd, &taps, pass, color),
            }
        })
    }

    #[inline(always)]
    fn nearest<S: Simd>(&self, simd: S, site: &Site, pass: &Pass, color: &mut Color) -> Option<()> {
        let format = self.view.format;
        let (mut taps, mut words) = (Taps::NONE, [Lanes::ZERO; 4]);
        self.aim::<S, false>(simd, site, pass, &mut taps);
        let border = Some(taps.outside[0]).filter(|&lanes| lanes == 0 || !self.is_seamless())?;
        let reads = Reads::new(simd, self.view.memory, &taps.left[0], format.read_bytes())?;
        reads.texels(simd, pass.active, &mut words[..format.words().min(4)]);
        self.deliver(pass, color, |color| {
            self.decode(&words, border, color);
            Some(())
        })
    }

    /// Returns `None` if some lane needs the general way.
    #[inline(always)]
    pub(super) fn gather_directly(&self, site: &Site, source: Source, active: u64, result: &mut Color) -> Option<()> {
        let (Source::Channel(channel), format) = (source, self.view.format) else { return None };
        if self.view.dimensions() != 2 || self.view.min_lod >= 1.0 || self.request.reference.is_some() && channel != 0 {
            return None;
        }
        let pass =
            Pass { levels: &Lanes::ZERO, same_level: Some(0), linear: u64::MAX, active, share: None, is_only: true };
        dispatch!(self.level, simd => {
            let (mut taps, mut right, mut words) = (Taps::NONE, [Lanes::ZERO; 2], [Lanes::ZERO; 4]);
            self.aim::<_, true>(simd, site, &pass, &mut taps);
            if taps.outside != [0; 4] {
                return None;
            }
            taps.right(simd, &mut right);
            for (values, offsets) in result.iter_mut().zip([&taps.left[1], &right[1], &right[0], &taps.left[0]]) {
                let reads = Reads::new(simd, self.view.memory, offsets, format.read_bytes())?;
                reads.texels(simd, active, &mut words[..format.words().min(4)]);
                format.unpack_channel(simd, channel, &words, values);
                self.compare_all(simd, values);
            }
            Some(())
        })
    }

    /// Filters within the two slices of a volume that each lane lies between.
    #[inline(never)]
    fn between_slices(&self, site: &Site, pass: &Pass, color: &mut Color) -> Option<()> {
        let axis = Some(self.axis(2)).filter(|axis| axis.mode != Mode::CLAMP_TO_BORDER)?;
        let (mut slices, mut share, mut weighted) = ([Lanes::ZERO; 2], Lanes::ZERO, 0);
        dispatch!(self.level, simd => for vector in 0..VECTORS {
            let [depth] = pass.look_up(simd, vector, [&self.view.mips.extent[2]]);
            let (offset, linear) = (self.offset(simd, 2, vector), simd.mask(vector_bits(pass.linear, vector)));
            let z = axis.neighbors(site.position[2].f32(simd, vector), depth.as_i32(), offset, Some(linear));
            slices[0].set(vector, z.texels[0]);
            slices[1].set(vector, z.texels[1]);
            share.set(vector, z.weight.to_f32() * (1.0 / SUBTEXELS as f32));
            weighted |= u64::from(z.weight.ne(0).bits()) << (vector * WIDTH);
        });
        self.deliver(pass, color, |color| {
            let near = Pass { share: None, is_only: false, ..*pass };
            self.in_slice(&Site { layer: &slices[0], ..*site }, &near, color)?;
            let far = Pass { active: pass.active & weighted, share: Some(&share), ..near };
            if far.active == 0 { Some(()) } else { self.in_slice(&Site { layer: &slices[1], ..*site }, &far, color) }
        })
    }
}

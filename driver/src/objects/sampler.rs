//! Samplers and YCbCr conversions. A conversion takes effect through the image view, which must name the same one.

use crate::{
    context::Context,
    ffi::{Result, Valid, color_words},
};
use ash::vk;
use resources::{Label, Registration, Resource};
use std::sync::{Arc, OnceLock};
use texel::YcbcrConversion;

pub struct Sampler {
    pub registration: Registration,
    state: texel::Sampler,
    immutable: OnceLock<Arc<Registration>>,
}

impl Sampler {
    /// A copy for set layouts, which lives on with them, since some applications destroy an immutable sampler early.
    pub fn immutable(&self) -> Arc<Registration> {
        let copy = || Arc::new(self.registration.table().insert(Resource::Sampler(self.state.clone()), &[]));
        self.immutable.get_or_init(copy).clone()
    }

    pub fn destroy(&self, label: Label) {
        self.registration.destroy(label);
    }
}

fn border(info: &Valid<vk::SamplerCreateInfo>) -> [u32; 4] {
    const ONE: u32 = 1.0f32.to_bits();
    match info.border_color {
        vk::BorderColor::FLOAT_OPAQUE_BLACK => [0, 0, 0, ONE],
        vk::BorderColor::INT_OPAQUE_BLACK => [0, 0, 0, 1],
        vk::BorderColor::FLOAT_OPAQUE_WHITE => [ONE; 4],
        vk::BorderColor::INT_OPAQUE_WHITE => [1; 4],
        vk::BorderColor::FLOAT_CUSTOM_EXT | vk::BorderColor::INT_CUSTOM_EXT => {
            let custom = info.next::<vk::SamplerCustomBorderColorCreateInfoEXT>();
            custom.map_or([0; 4], |custom| color_words(custom.custom_border_color))
        }
        _ => [0; 4],
    }
}

pub fn create_sampler(context: &Context, info: &Valid<vk::SamplerCreateInfo>) -> Result<Sampler> {
    let reduction = info.next::<vk::SamplerReductionModeCreateInfo>();
    let state = texel::Sampler {
        mag_filter: info.mag_filter,
        min_filter: info.min_filter,
        mipmap_mode: info.mipmap_mode,
        address_modes: [info.address_mode_u, info.address_mode_v, info.address_mode_w],
        lod_bias: info.mip_lod_bias,
        min_lod: info.min_lod,
        max_lod: info.max_lod,
        max_anisotropy: if info.anisotropy_enable == vk::FALSE { 1.0 } else { info.max_anisotropy },
        compare: (info.compare_enable != vk::FALSE).then_some(info.compare_op),
        border: border(info),
        unnormalized: info.unnormalized_coordinates != vk::FALSE,
        reduction: reduction.map(|reduction| reduction.reduction_mode).unwrap_or_default(),
        non_seamless_cubes: info.flags.contains(vk::SamplerCreateFlags::NON_SEAMLESS_CUBE_MAP_EXT),
    };
    let registration = context.resources.insert(Resource::Sampler(state.clone()), &[]);
    Ok(Sampler { registration, state, immutable: OnceLock::new() })
}

pub fn create_sampler_ycbcr_conversion(
    _: &Context,
    info: &Valid<vk::SamplerYcbcrConversionCreateInfo>,
) -> Result<YcbcrConversion> {
    Ok(YcbcrConversion {
        format: info.format,
        model: info.ycbcr_model,
        range: info.ycbcr_range,
        components: info.components,
        chroma_offsets: [info.x_chroma_offset, info.y_chroma_offset],
        chroma_filter: info.chroma_filter,
    })
}

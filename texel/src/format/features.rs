//! What each format can be used for.

use super::{Encoding, Format, Numeric};
use ash::vk::{self, FormatFeatureFlags2 as Features};

impl Format {
    /// What sampling, transfers and the attachment code can do with an image, in linear and optimal tiling alike.
    pub fn image_features(&self) -> Features {
        if self.bits[0] == 64 && !self.has_atomics() {
            return Features::empty();
        }
        let mut features = Features::TRANSFER_SRC | Features::TRANSFER_DST | Features::HOST_IMAGE_TRANSFER_EXT;
        features |= Features::SAMPLED_IMAGE;
        if !self.is_integer() {
            features |= Features::SAMPLED_IMAGE_FILTER_LINEAR;
        }
        if self.needs_ycbcr_conversion() {
            return features | self.ycbcr_features();
        }
        if self.is_storable() {
            features |= Features::STORAGE_IMAGE | without_format();
        }
        if self.has_atomics() {
            features |= Features::STORAGE_IMAGE_ATOMIC;
        }
        if self.bits[0] == 64 {
            return features;
        }
        features |= Features::BLIT_SRC;
        if !self.is_integer() {
            features |= Features::SAMPLED_IMAGE_FILTER_MINMAX;
        }
        if !self.is_compressed() {
            features |= Features::BLIT_DST;
        }
        if self.vk == vk::Format::R8_UINT {
            features |= Features::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR;
        }
        features | self.attachment_features()
    }

    fn attachment_features(&self) -> Features {
        if self.aspects.contains(vk::ImageAspectFlags::DEPTH) {
            Features::DEPTH_STENCIL_ATTACHMENT | Features::SAMPLED_IMAGE_DEPTH_COMPARISON
        } else if self.aspects == vk::ImageAspectFlags::STENCIL {
            Features::DEPTH_STENCIL_ATTACHMENT
        } else if self.encoding != Encoding::Plain || self.is_scaled() {
            Features::empty()
        } else if self.is_integer() {
            Features::COLOR_ATTACHMENT
        } else {
            Features::COLOR_ATTACHMENT | Features::COLOR_ATTACHMENT_BLEND
        }
    }

    fn ycbcr_features(&self) -> Features {
        let features = Features::MIDPOINT_CHROMA_SAMPLES
            | Features::COSITED_CHROMA_SAMPLES
            | Features::SAMPLED_IMAGE_YCBCR_CONVERSION_LINEAR_FILTER
            | Features::SAMPLED_IMAGE_YCBCR_CONVERSION_SEPARATE_RECONSTRUCTION_FILTER;
        if self.planes() > 1 { features | Features::DISJOINT } else { features }
    }

    /// What texel buffers, vertex fetch and builds of acceleration structures can do with the format.
    pub fn buffer_features(&self) -> Features {
        let is_plain = matches!(self.encoding, Encoding::Plain | Encoding::SharedExponent);
        if !is_plain || self.padding != 0 || self.aspects != vk::ImageAspectFlags::COLOR {
            return Features::empty();
        }
        if self.numeric == Numeric::Srgb {
            return Features::UNIFORM_TEXEL_BUFFER;
        }
        let mut features = Features::VERTEX_BUFFER;
        let is_float = matches!(self.numeric, Numeric::Sfloat | Numeric::Unorm | Numeric::Snorm);
        if is_float && self.bits[1] != 0 {
            features |= Features::ACCELERATION_STRUCTURE_VERTEX_BUFFER_KHR;
        }
        if self.bits[0] < 64 || self.has_atomics() {
            features |= Features::UNIFORM_TEXEL_BUFFER;
        }
        if self.is_storable() {
            features |= Features::STORAGE_TEXEL_BUFFER | without_format();
        }
        if self.has_atomics() {
            features |= Features::STORAGE_TEXEL_BUFFER_ATOMIC;
        }
        features
    }

    fn is_scaled(&self) -> bool {
        matches!(self.numeric, Numeric::Uscaled | Numeric::Sscaled)
    }

    fn is_storable(&self) -> bool {
        self.encoding == Encoding::Plain
            && self.aspects == vk::ImageAspectFlags::COLOR
            && self.bytes.is_power_of_two()
            && self.numeric != Numeric::Srgb
            && !self.is_scaled()
            && (self.bits[0] < 64 || self.has_atomics())
    }

    fn has_atomics(&self) -> bool {
        use vk::Format as Named;
        matches!(self.vk, Named::R32_UINT | Named::R32_SINT | Named::R32_SFLOAT | Named::R64_UINT | Named::R64_SINT)
    }
}

fn without_format() -> Features {
    Features::STORAGE_READ_WITHOUT_FORMAT | Features::STORAGE_WRITE_WITHOUT_FORMAT
}

//! The hashes that name modules, pipelines and their binaries. Applications store them, so they must not change.

use super::ShaderModule;
use crate::{context::Context, ffi::Valid};
use ash::vk;
use sha2::{Digest as _, Sha256};

/// `shaderModuleIdentifierAlgorithmUUID`.
pub const ALGORITHM: [u8; 16] = *b"SHA-256 of SPIRV";

pub type Digest = [u8; 32];

pub fn digest(words: &[u32]) -> Digest {
    Sha256::digest(bytemuck::cast_slice::<u32, u8>(words)).into()
}

fn write_identifier(words: &[u32], out: &mut Valid<vk::ShaderModuleIdentifierEXT>) {
    out.set_identifier(digest(words));
    out.set_identifier_size(size_of::<Digest>() as u32);
}

pub fn get_shader_module_identifier(
    _: &Context,
    module: &ShaderModule,
    out: &mut Valid<vk::ShaderModuleIdentifierEXT>,
) {
    write_identifier(&module.words, out);
}

pub fn get_shader_module_create_info_identifier(
    _: &Context,
    info: &Valid<vk::ShaderModuleCreateInfo>,
    out: &mut Valid<vk::ShaderModuleIdentifierEXT>,
) {
    write_identifier(info.code(), out);
}

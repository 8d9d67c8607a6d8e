//! Checks what the device reports against the profiles that docs/features.md names.

use super::properties;
use crate::{
    context::{limits::QUEUE_FAMILIES, settings::Settings},
    ffi::{DEVICE_EXTENSIONS, FEATURE_STRUCTS, INSTANCE_EXTENSIONS, Properties},
};
use ash::vk;

macro_rules! at_least {
    ($properties:expr; $($name:ident $([$index:literal])?: $least:literal,)+) => {
        $(assert!($properties.$name $([$index])? >= $least, "{} is under {}", stringify!($name), $least);)+
    };
}

mod direct3d_12_2;
mod roadmap_2026;

/// The names, of two lists, that the device does not offer.
fn lacking<'a>(extensions: &'a str, features: &'a str) -> Vec<&'a str> {
    let has_extension = |name| INSTANCE_EXTENSIONS.iter().chain(DEVICE_EXTENSIONS).any(|offered| offered.name == name);
    let known_features = || FEATURE_STRUCTS.iter().flat_map(|known| known.features);
    let has_feature = |name| known_features().any(|feature| feature.name == name && feature.supported);
    let extensions = extensions.split_whitespace().filter(|&name| !has_extension(name));
    extensions.chain(features.split_whitespace().filter(|&name| !has_feature(name))).collect()
}

/// The properties of Vulkan 1.0, and all the later ones.
fn reported() -> (vk::PhysicalDeviceProperties, Properties) {
    (properties::core(), properties::extended(&Settings::from_environment()))
}

#[test]
fn the_extensions_and_features_are_offered() {
    assert_eq!(lacking(roadmap_2026::EXTENSIONS, roadmap_2026::FEATURES), [""; 0]);
    assert_eq!(lacking(direct3d_12_2::EXTENSIONS, direct3d_12_2::FEATURES), [""; 0]);
}

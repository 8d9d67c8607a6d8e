//! Finds and parses the Vulkan registry, for build scripts.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod supplement;

use std::path::PathBuf;

/// Parses the file that `VK_XML` names, or else the copy in the `vulkan-registry` crate, and tells Cargo to watch it.
/// Offered extensions that are newer than the file are added.
pub fn load() -> Result<vk_parse::Registry, String> {
    println!("cargo::rerun-if-env-changed=VK_XML");
    let path = match std::env::var_os("VK_XML") {
        Some(path) => PathBuf::from(path),
        None => pinned_copy()?,
    };
    println!("cargo::rerun-if-changed={}", path.display());
    let (mut registry, _warnings) =
        vk_parse::parse_file(&path).map_err(|error| format!("cannot read {}: {error:?}", path.display()))?;
    supplement::add_to(&mut registry)?;
    Ok(registry)
}

fn pinned_copy() -> Result<PathBuf, String> {
    let mut command = cargo_metadata::MetadataCommand::new();
    command.manifest_path(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml"));
    if let Ok(target) = std::env::var("TARGET") {
        // Without the filter Cargo downloads the dependencies of every other platform.
        command.other_options(["--filter-platform".to_owned(), target]);
    }
    let metadata = command.exec().map_err(|error| format!("cannot locate vk.xml (set VK_XML to name it): {error}"))?;
    let package = metadata
        .packages
        .iter()
        .find(|package| package.name.as_str() == "vulkan-registry")
        .ok_or("the vulkan-registry crate is not a dependency (set VK_XML to name vk.xml)")?;
    Ok(package.manifest_path.with_file_name("src").join("vk.xml").into())
}

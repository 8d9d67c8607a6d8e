//! Finds the driver, and tells the Vulkan loader about it.

use crate::Result;
use serde_json::Value;
use std::{
    env, fs,
    hash::{DefaultHasher, Hash, Hasher},
    path::{Path, PathBuf},
};

/// Newer loaders prefer the first, and older ones know only the second.
pub const VARIABLES: [&str; 2] = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"];
pub const LIBRARY: &str = "libvulkan_tuff.so";
/// Relative to the launcher's folder: as Cargo builds them, and as a package lays them out.
const LIBRARY_FOLDERS: [&str; 2] = [".", "../lib"];

pub fn library() -> Result<PathBuf> {
    let launcher = env::current_exe()?;
    let found =
        LIBRARY_FOLDERS.iter().find_map(|folder| launcher.with_file_name(folder).join(LIBRARY).canonicalize().ok());
    Ok(found.ok_or_else(|| {
        format!("{LIBRARY} is neither beside {} nor in ../lib; run cargo build --release", launcher.display())
    })?)
}

/// A base folder of the XDG specification: what `variable` names, or else `default` in the home folder.
pub fn user_folder(variable: &str, default: &str) -> Result<PathBuf> {
    let absolute = |variable| env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let folder = absolute(variable).or_else(|| Some(absolute("HOME")?.join(default)));
    Ok(folder.ok_or_else(|| format!("there is no folder for the driver's manifest: set HOME or {variable}"))?)
}

/// In one step, since another process may be reading the file or have it mapped.
pub fn replace_file(path: &Path, contents: &[u8]) -> Result<()> {
    let partial = path.with_extension(std::process::id().to_string());
    let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&partial, contents));
    Ok(written
        .and_then(|()| fs::rename(&partial, path))
        .map_err(|error| format!("cannot write {}: {error}", path.display()))?)
}

pub fn manifest_text(library: &Path) -> Result<String> {
    let mut manifest: Value = serde_json::from_str(include_str!("../../icd.json"))?;
    manifest["ICD"]["library_path"] = library.to_str().ok_or("the driver's path is not UTF-8")?.into();
    Ok(manifest.to_string())
}

/// The variables that select the driver. Their manifest outlasts the launcher, which the application may replace.
pub fn variables() -> Result<[(&'static str, String); 2]> {
    let (text, mut hasher) = (manifest_text(&library()?)?, DefaultHasher::new());
    text.hash(&mut hasher);
    let path = user_folder("XDG_CACHE_HOME", ".cache")?.join(format!("tuff/{:016x}.json", hasher.finish()));
    if !path.exists() {
        replace_file(&path, text.as_bytes())?;
    }
    let path = path.to_str().ok_or("the manifest's path is not UTF-8")?;
    Ok(VARIABLES.map(|variable| (variable, path.to_owned())))
}

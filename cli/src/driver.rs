//! Finds the driver, and tells the Vulkan loader about it.

use crate::Result;
use serde_json::Value;
use std::{
    env, fs,
    hash::{DefaultHasher, Hash, Hasher},
    path::PathBuf,
};

const LIBRARY: &str = "libvulkan_tuff.so";
/// Relative to the launcher's folder: as Cargo builds them, and as a package lays them out.
const LIBRARY_FOLDERS: [&str; 2] = [".", "../lib"];

fn library() -> Result<PathBuf> {
    let launcher = env::current_exe()?;
    let found =
        LIBRARY_FOLDERS.iter().find_map(|folder| launcher.with_file_name(folder).join(LIBRARY).canonicalize().ok());
    Ok(found.ok_or_else(|| {
        format!("{LIBRARY} is neither beside {} nor in ../lib; run cargo build --release", launcher.display())
    })?)
}

fn cache_folder() -> Result<PathBuf> {
    let absolute = |variable| env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache")));
    Ok(cache.ok_or("there is no folder for the driver's manifest: set HOME or XDG_CACHE_HOME")?.join("tuff"))
}

/// A manifest that names the library by its full path. It outlasts the launcher, which may be replaced by the application.
fn manifest() -> Result<PathBuf> {
    let mut manifest: Value = serde_json::from_str(include_str!("../../icd.json"))?;
    manifest["ICD"]["library_path"] = library()?.to_str().ok_or("the driver's path is not UTF-8")?.into();
    let (text, mut hasher) = (manifest.to_string(), DefaultHasher::new());
    text.hash(&mut hasher);
    let folder = cache_folder()?;
    let path = folder.join(format!("{:016x}.json", hasher.finish()));
    if !path.exists() {
        // Another launcher may be reading it by the time that it has this name.
        let partial = path.with_extension(std::process::id().to_string());
        let written = fs::create_dir_all(&folder)
            .and_then(|()| fs::write(&partial, text))
            .and_then(|()| fs::rename(&partial, &path));
        written.map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    Ok(path)
}

/// Newer loaders prefer the first variable, and older ones know only the second.
pub fn variables() -> Result<[(&'static str, String); 2]> {
    let manifest = manifest()?.into_os_string().into_string().map_err(|_| "the manifest's path is not UTF-8")?;
    Ok(["VK_DRIVER_FILES", "VK_ICD_FILENAMES"].map(|variable| (variable, manifest.clone())))
}

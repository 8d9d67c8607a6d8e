//! Finds the driver, and tells the Vulkan loader about it.

use crate::Result;
use serde_json::Value;
use std::{
    borrow::Cow,
    env, fs,
    hash::{DefaultHasher, Hash, Hasher},
    path::{Path, PathBuf},
};

/// Newer loaders prefer the first, and older ones know only the second.
pub const VARIABLES: [&str; 2] = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"];
pub const LIBRARY: &str = "libvulkan_tuff.so";
/// Relative to the launcher's folder: as Cargo builds them, and as packages lay them out.
const LIBRARY_FOLDERS: [&str; 3] = [".", "../lib/tuff", "../lib"];
pub const MANIFEST: &str = "vulkan/icd.d/tuff_icd.json";
/// Empty unless the launcher was built by `cargo install`.
static CARRIED: &[u8] = include_bytes!(env!("CARRIED_DRIVER"));

/// For wgpu, which hides a driver whose conformance version starts with 0. Only some of its applications let it read
/// the first variable. The second has the lowest value that the others accept.
const DEFAULTS: [(&str, &str); 2] =
    [("WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER", "1"), ("TUFF_CONFORMANCE_VERSION", "1.0.0.0")];

fn near_launcher(path: impl AsRef<Path>) -> Option<PathBuf> {
    env::current_exe().ok()?.parent()?.join(path).canonicalize().ok()
}

fn library_file() -> Result<PathBuf> {
    let found = LIBRARY_FOLDERS.iter().find_map(|folder| near_launcher(Path::new(folder).join(LIBRARY)));
    Ok(found.ok_or_else(|| {
        format!(
            "{LIBRARY} is neither beside the launcher nor in ../lib/tuff; in a checkout, run cargo build --release, \
             or TUFF_BUILD_CARRY_DRIVER=1 cargo install --locked --path cli"
        )
    })?)
}

pub fn library_contents() -> Result<Cow<'static, [u8]>> {
    Ok(if CARRIED.is_empty() { fs::read(library_file()?)?.into() } else { CARRIED.into() })
}

/// The manifest of the package that the launcher came in.
pub fn packaged_manifest() -> Option<PathBuf> {
    let is_packaged =
        CARRIED.is_empty() && library_file().ok() == near_launcher(Path::new("../lib/tuff").join(LIBRARY));
    near_launcher(Path::new("../share").join(MANIFEST)).filter(|_| is_packaged)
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

/// A file that is named after its contents, and so is never changed under an application. It outlasts the launcher,
/// which the application replaces.
fn cached(contents: &[u8], extension: &str) -> Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    contents.hash(&mut hasher);
    let path = user_folder("XDG_CACHE_HOME", ".cache")?.join(format!("tuff/{:016x}.{extension}", hasher.finish()));
    if !path.metadata().is_ok_and(|file| file.len() == contents.len() as u64) {
        replace_file(&path, contents)?;
    }
    Ok(path)
}

fn manifest() -> Result<PathBuf> {
    if let Some(manifest) = packaged_manifest() {
        return Ok(manifest);
    }
    let library = if CARRIED.is_empty() { library_file()? } else { cached(CARRIED, "so")? };
    cached(manifest_text(&library)?.as_bytes(), "json")
}

/// The variables that select the driver, and those defaults that the user has not set.
pub fn variables() -> Result<Vec<(&'static str, String)>> {
    let manifest = manifest()?;
    let manifest = manifest.to_str().ok_or("the manifest's path is not UTF-8")?;
    let variables = VARIABLES.map(|variable| (variable, manifest)).into_iter();
    let defaults = DEFAULTS.into_iter().filter(|(variable, _)| !is_set(variable));
    Ok(variables.chain(defaults).map(|(variable, value)| (variable, value.to_owned())).collect())
}

pub fn is_set(variable: &str) -> bool {
    env::var_os(variable).is_some_and(|value| !value.is_empty())
}

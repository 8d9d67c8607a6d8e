//! Finds the driver, and tells the Vulkan loader about it.

use crate::{
    failure::Result,
    files,
    system::{self, LIBRARY, LIBRARY_FOLDERS, MANIFEST, PACKAGE_DATA_FOLDER, PACKAGE_LIBRARY_FOLDER, folders},
};
use serde_json::Value;
use std::{
    borrow::Cow,
    env, fs, io,
    path::{Path, PathBuf},
};

/// The file name of every manifest of Tuff's.
pub const MANIFEST_NAME: &str = "tuff_icd.json";
/// Newer loaders prefer the first, and older ones know only the second.
pub const VARIABLES: [&str; 2] = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"];
/// With these the loader leaves out drivers and devices, even those that `VARIABLES` name. Empty, they do nothing.
pub const FILTERS: [&str; 5] = [
    "VK_LOADER_DRIVERS_SELECT",
    "VK_LOADER_DRIVERS_DISABLE",
    "VK_LOADER_DEVICE_ID_FILTER",
    "VK_LOADER_VENDOR_ID_FILTER",
    "VK_LOADER_DRIVER_ID_FILTER",
];
/// Empty unless the launcher was built by `cargo install`.
static CARRIED: &[u8] = include_bytes!(env!("CARRIED_DRIVER"));

/// All are for wgpu.
const DEFAULTS: [(&str, &str); 4] = [
    // It hides a driver whose conformance version starts with 0. Only some of its applications let it read the first
    // variable. The second has the lowest value that the others accept.
    ("WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER", "1"),
    ("TUFF_CONFORMANCE_VERSION", "1.0.0.0"),
    // It would prefer a GPU that it finds through Direct3D or OpenGL. Rust programs read the first, and wgpu-py the second.
    ("WGPU_BACKEND", "vulkan"),
    ("WGPU_BACKEND_TYPE", "Vulkan"),
];

fn near_launcher(path: impl AsRef<Path>) -> Option<PathBuf> {
    // Without the prefix that Windows would add, after which the loader could not follow a manifest's `..`.
    dunce::canonicalize(env::current_exe().ok()?.parent()?.join(path)).ok()
}

fn library_file() -> Result<PathBuf> {
    let found = LIBRARY_FOLDERS.iter().find_map(|folder| near_launcher(Path::new(folder).join(LIBRARY)));
    Ok(found.ok_or_else(|| {
        format!(
            "{LIBRARY} is neither beside the launcher nor in {PACKAGE_LIBRARY_FOLDER}; in a checkout, \
             run cargo build --release, or TUFF_BUILD_CARRY_DRIVER=1 cargo install --locked --path cli"
        )
    })?)
}

pub fn library_contents() -> Result<Cow<'static, [u8]>> {
    Ok(if CARRIED.is_empty() { fs::read(library_file()?)?.into() } else { CARRIED.into() })
}

/// The manifest of the package that the launcher came in.
pub fn packaged_manifest() -> Option<PathBuf> {
    let is_packaged =
        CARRIED.is_empty() && library_file().ok() == near_launcher(Path::new(PACKAGE_LIBRARY_FOLDER).join(LIBRARY));
    near_launcher(Path::new(PACKAGE_DATA_FOLDER).join(MANIFEST)).filter(|_| is_packaged)
}

/// A manifest's path as a variable holds it, or why none can.
pub fn listable(manifest: &Path) -> io::Result<&str> {
    let fault = match manifest.to_str() {
        None => "the path is not UTF-8",
        Some(text) if text.contains(system::PATH_SEPARATOR) => system::SPLIT_PATH_FAULT,
        // A line break would start another variable in the output of `env --plain`.
        Some(text) if text.contains(char::is_control) => "the path has a control character",
        Some(text) => return Ok(text),
    };
    Err(io::Error::other(fault))
}

pub fn manifest_text(library: &Path) -> Result<String> {
    let mut manifest: Value = serde_json::from_str(include_str!("../../icd.json"))?;
    manifest["ICD"]["library_path"] = library.to_str().ok_or("the driver's path is not UTF-8")?.into();
    Ok(manifest.to_string())
}

/// Keeps a file in a folder that is named after its contents, so it is never changed under an application. It outlasts
/// the launcher, which the application replaces.
fn keep(cache: &Path, name: &str, contents: &[u8]) -> io::Result<PathBuf> {
    let path = cache.join(files::name_after(contents)).join(name);
    files::keep(&path, contents)?;
    Ok(path)
}

fn unpack_library() -> Result<PathBuf> {
    folders::in_cache("the driver", |cache| {
        listable(cache)?;
        fs::create_dir_all(cache)?;
        #[cfg(unix)]
        if system::forbids_execution(cache) {
            return Err(io::Error::other("it is mounted noexec"));
        }
        keep(cache, LIBRARY, CARRIED)
    })
}

fn manifest() -> Result<String> {
    if let Some(Ok(manifest)) = packaged_manifest().as_deref().map(listable) {
        return Ok(manifest.to_owned());
    }
    let text = manifest_text(&if CARRIED.is_empty() { library_file()? } else { unpack_library()? })?;
    folders::in_cache("the driver's manifest", |cache| {
        listable(cache)?;
        // The usual name, since that is what a filter such as `*tuff*` is matched against.
        Ok(listable(&keep(cache, MANIFEST_NAME, text.as_bytes())?)?.to_owned())
    })
}

/// The variables that select the driver, the filters that have to be emptied, and the defaults that the user has not set.
pub fn variables() -> Result<Vec<(&'static str, String)>> {
    let manifest = manifest()?;
    let selection = VARIABLES.map(|variable| (variable, manifest.as_str())).into_iter();
    let filters = FILTERS.into_iter().filter(|variable| is_set(variable)).map(|variable| (variable, ""));
    let defaults = DEFAULTS.into_iter().filter(|(variable, _)| is_blank(variable));
    Ok(selection.chain(filters).chain(defaults).map(|(variable, value)| (variable, value.to_owned())).collect())
}

/// As the loader sees it.
pub fn is_set(variable: &str) -> bool {
    env::var_os(variable).is_some_and(|value| !value.is_empty())
}

/// Unset, as the driver sees it: spaces and quotes around a value do not count.
fn is_blank(variable: &str) -> bool {
    let value = env::var_os(variable).unwrap_or_default();
    value.to_string_lossy().chars().all(|character| character.is_whitespace() || matches!(character, '"' | '\''))
}

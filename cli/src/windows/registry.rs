//! The loader's list of drivers. It has a value for each manifest, named by its path, which is zero if it is enabled.

use crate::failure::Result;
use std::path::PathBuf;
use windows_registry::LOCAL_MACHINE;

/// As a user would write it. The loader reads layers from `HKEY_CURRENT_USER` too, but never drivers.
pub const DRIVERS: &str = r"HKLM\SOFTWARE\Khronos\Vulkan\Drivers";
const DRIVERS_KEY: &str = r"SOFTWARE\Khronos\Vulkan\Drivers";
const ENABLED: u32 = 0;

/// The manifests of the drivers that are enabled.
pub fn drivers() -> Vec<PathBuf> {
    let Ok(key) = LOCAL_MACHINE.open(DRIVERS_KEY) else { return Vec::new() };
    let is_enabled = |value| u32::try_from(value).is_ok_and(|value| value == ENABLED);
    key.values().into_iter().flatten().filter_map(|(name, value)| is_enabled(value).then(|| name.into())).collect()
}

pub fn add_driver(manifest: &str) -> Result<()> {
    let added = LOCAL_MACHINE.create(DRIVERS_KEY).and_then(|key| key.set_u32(manifest, ENABLED));
    Ok(added.map_err(|error| format!("cannot add {manifest} to {DRIVERS}: {error}"))?)
}

pub fn remove_driver(manifest: &str) -> Result<()> {
    let removed = LOCAL_MACHINE.create(DRIVERS_KEY).and_then(|key| key.remove_value(manifest));
    Ok(removed.map_err(|error| format!("cannot remove {manifest} from {DRIVERS}: {error}"))?)
}

/// Not from the environment, which a plain user can set for an administrator's processes.
pub fn program_files() -> Result<PathBuf> {
    let key = LOCAL_MACHINE.open(r"SOFTWARE\Microsoft\Windows\CurrentVersion");
    let folder = key.and_then(|key| key.get_string("ProgramFilesDir"));
    Ok(folder.map_err(|error| format!("cannot find the folder Program Files: {error}"))?.into())
}

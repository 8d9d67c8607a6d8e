//! Registers the driver with the Vulkan loader for this user, beside the other drivers.

use crate::{
    driver,
    failure::Result,
    unix::{
        LIBRARY, MANIFEST,
        folders::{self, USER_DATA_VARIABLE},
    },
};
use std::{
    fs,
    io::ErrorKind,
    path::{Path, PathBuf},
};

pub struct Installation {
    pub manifest: PathBuf,
    /// Private, because the launcher loads it.
    library: PathBuf,
}

/// The launcher's own package's manifest, if it lies where the loader looks.
pub fn system_manifest() -> Option<PathBuf> {
    let mut manifests =
        folders::system_data().into_iter().filter_map(|folder| folder.join(MANIFEST).canonicalize().ok());
    driver::packaged_manifest().filter(|packaged| manifests.any(|manifest| manifest == *packaged))
}

fn write(path: &Path, contents: &[u8]) -> Result<()> {
    Ok(folders::replace_file(path, contents).map_err(|error| format!("cannot write {}: {error}", path.display()))?)
}

impl Installation {
    pub fn library(&self) -> &Path {
        &self.library
    }

    pub fn of_user() -> Result<Installation> {
        let data = folders::user_data()?;
        Ok(Installation { manifest: data.join(MANIFEST), library: data.join("tuff").join(LIBRARY) })
    }

    /// The library is copied, so that the installation outlasts the build folder.
    pub fn install(&self) -> Result<String> {
        if let Some(manifest) = system_manifest() {
            // A second manifest would make a second device.
            return Ok(format!("Tuff is installed for every user already, by {}", manifest.display()));
        }
        driver::listable(&self.manifest).map_err(|error| {
            format!("cannot install {:?}: {error}; set {USER_DATA_VARIABLE}, or use tuff run", self.manifest)
        })?;
        write(&self.library, &driver::library_contents()?)?;
        write(&self.manifest, driver::manifest_text(&self.library)?.as_bytes())?;
        Ok(format!("Installed {}", self.manifest.display()))
    }

    pub fn uninstall(&self) -> Result<String> {
        let mut was_installed = false;
        for path in [&self.manifest, &self.library] {
            match fs::remove_file(path) {
                Ok(()) => was_installed = true,
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(format!("cannot remove {}: {error}", path.display()).into()),
            }
        }
        Ok(if was_installed {
            format!("Removed {}", self.manifest.display())
        } else {
            "Tuff was not installed for this user".to_owned()
        })
    }
}

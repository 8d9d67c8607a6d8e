//! On Unix the loader finds drivers in data folders, and each user has one.

use crate::{
    driver,
    failure::Result,
    files, loader,
    system::{
        LIBRARY, MANIFEST,
        folders::{self, USER_DATA_VARIABLE},
    },
};
use std::{
    fs,
    io::ErrorKind,
    path::{Path, PathBuf},
};

struct Installation {
    manifest: PathBuf,
    library: PathBuf,
}

/// The launcher's own package's manifest, if it lies where the loader looks.
fn system_manifest() -> Option<PathBuf> {
    let mut manifests =
        folders::system_data().into_iter().filter_map(|folder| folder.join(MANIFEST).canonicalize().ok());
    driver::packaged_manifest().filter(|packaged| manifests.any(|manifest| manifest == *packaged))
}

fn write(path: &Path, contents: &[u8]) -> Result<()> {
    Ok(files::replace_file(path, contents).map_err(|error| format!("cannot write {}: {error}", path.display()))?)
}

impl Installation {
    fn of_user() -> Result<Installation> {
        let data = folders::user_data()?;
        Ok(Installation { manifest: data.join(MANIFEST), library: data.join("tuff").join(LIBRARY) })
    }

    /// The library is copied, so that the installation outlasts the build folder.
    fn install(&self) -> Result<String> {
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

    fn uninstall(&self) -> Result<String> {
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

/// Returns what to tell the user.
pub fn install() -> Result<String> {
    Installation::of_user()?.install()
}

/// Returns what to tell the user.
pub fn uninstall() -> Result<String> {
    Installation::of_user()?.uninstall()
}

/// What is wrong with the installation, if anything can be seen.
pub fn fault() -> Option<String> {
    let Some(installation) = Installation::of_user().ok().filter(|installation| installation.manifest.exists()) else {
        return system_manifest().is_none().then(|| "it is not installed; use tuff install, or tuff run".to_owned());
    };
    if let Err(error) = driver::listable(&installation.manifest) {
        return Some(format!("it is installed as {:?}, but {error}; use tuff run", installation.manifest));
    }
    // SAFETY: it is the driver in the user's own data folder.
    #[expect(unsafe_code, reason = "it loads the driver")]
    unsafe {
        loader::fault_of_driver(&installation.library)
    }
}

//! Registers the driver with the Vulkan loader for this user, beside the other drivers.

use crate::{Result, driver};
use std::{fs, io::ErrorKind, path::PathBuf};

pub struct Installation {
    pub manifest: PathBuf,
    pub library: PathBuf,
}

impl Installation {
    pub fn of_user() -> Result<Installation> {
        let data = driver::user_folder("XDG_DATA_HOME", ".local/share")?;
        Ok(Installation {
            manifest: data.join("vulkan/icd.d/tuff_icd.json"),
            library: data.join("tuff").join(driver::LIBRARY),
        })
    }

    /// The library is copied, so that the installation outlasts the build folder.
    pub fn install(&self) -> Result<String> {
        driver::replace_file(&self.library, &fs::read(driver::library()?)?)?;
        driver::replace_file(&self.manifest, driver::manifest_text(&self.library)?.as_bytes())?;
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
            "Tuff was not installed".to_owned()
        })
    }
}

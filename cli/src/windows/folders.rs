//! The folders that the launcher writes to.

use super::janitor::Janitor;
use crate::{
    failure::Result,
    files::{first_usable, unique_name},
};
use std::{
    env, fs, io,
    path::{Path, PathBuf},
};

fn absolute(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute())
}

/// The temporary folder may be shared with other users, so it is not among these.
fn private() -> impl Iterator<Item = PathBuf> {
    let in_profile = absolute("USERPROFILE").map(|profile| profile.join(".cache"));
    absolute("LOCALAPPDATA").into_iter().chain(in_profile).map(|folder| folder.join("tuff"))
}

/// Calls `store` with the user's cache folders until it succeeds.
pub fn in_cache<T>(purpose: &str, store: impl Fn(&Path) -> io::Result<T>) -> Result<T> {
    first_usable(private(), purpose, "LOCALAPPDATA", store)
}

/// A folder that is removed when dropped, or when the launcher is killed.
pub struct Scratch {
    pub path: PathBuf,
    /// `None` if the system refused a process.
    _janitor: Option<Janitor>,
}

impl Scratch {
    pub fn new(purpose: &str) -> Result<Scratch> {
        let temporary = std::path::absolute(env::temp_dir()).into_iter();
        let path = first_usable(temporary.chain(private()), purpose, "TMP", |folder| {
            let path = folder.join(unique_name());
            fs::create_dir_all(folder).and_then(|()| fs::create_dir(&path)).map(|()| path)
        })?;
        Ok(Scratch { _janitor: Janitor::start(&path).ok(), path })
    }

    /// Whether a folder is named as `new` names them.
    pub fn is_named_like(folder: &Path) -> bool {
        let numbers = folder.file_name().and_then(|name| name.to_str()?.strip_prefix("tuff-")?.split_once('-'));
        numbers.is_some_and(|(process, time)| process.parse::<u32>().is_ok() && time.parse::<u32>().is_ok())
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // What is left is only clutter in the temporary folder.
        let _ = fs::remove_dir_all(&self.path);
    }
}

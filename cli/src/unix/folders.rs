//! The folders that the launcher writes to. In a container the home folder is often missing or read-only, so each use
//! has others to fall back on.

use super::system;
use crate::{
    failure::Result,
    files::{first_usable, unique_name},
};
use std::{
    env,
    fs::{self, DirBuilder},
    io,
    os::unix::fs::{DirBuilderExt, MetadataExt},
    path::{Path, PathBuf},
};

/// The variable that moves `user_data`.
pub const USER_DATA_VARIABLE: &str = "XDG_DATA_HOME";

const PRIVATE: u32 = 0o700;
const WRITABLE_BY_OTHERS: u32 = 0o022;

fn absolute(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute())
}

/// A base folder of the XDG specification: what `variable` names, or else `default` in the home folder.
fn of_user(variable: &str, default: &str) -> Option<PathBuf> {
    absolute(variable).or_else(|| Some(absolute("HOME")?.join(default)))
}

/// Where the loader looks for this user's manifests.
pub fn user_data() -> Result<PathBuf> {
    let data = of_user(USER_DATA_VARIABLE, ".local/share");
    Ok(data.ok_or("there is no folder for the driver's manifest: set HOME or XDG_DATA_HOME")?)
}

/// Where the loader looks for every user's manifests.
pub fn system_data() -> Vec<PathBuf> {
    let folders = env::var_os("XDG_DATA_DIRS").filter(|folders| !folders.is_empty());
    env::split_paths(&folders.unwrap_or("/usr/local/share:/usr/share".into())).collect()
}

fn cache() -> Option<PathBuf> {
    Some(of_user("XDG_CACHE_HOME", ".cache")?.join("tuff"))
}

fn temporary() -> impl Iterator<Item = PathBuf> {
    let named = env::var_os("TMPDIR").and_then(|path| std::path::absolute(path).ok());
    named.into_iter().chain(["/tmp", "/var/tmp", "/dev/shm"].map(PathBuf::from)).chain(absolute("XDG_RUNTIME_DIR"))
}

/// Applications load what is kept there, so a folder that another user could change is refused.
fn make_private(folder: &Path) -> io::Result<()> {
    match DirBuilder::new().mode(PRIVATE).create(folder) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
        _ => {}
    }
    let found = folder.symlink_metadata()?;
    match found.is_dir() && found.uid() == system::user_id() && found.mode() & WRITABLE_BY_OTHERS == 0 {
        true => Ok(()),
        false => Err(io::Error::other("it is not a private folder of this user")),
    }
}

/// Calls `store` with the user's cache folder and, until it succeeds, with the user's own in each temporary folder.
pub fn in_cache<T>(purpose: &str, store: impl Fn(&Path) -> io::Result<T>) -> Result<T> {
    let cache = cache();
    let fallbacks = temporary().map(|folder| folder.join(format!("tuff-cache-{}", system::user_id())));
    first_usable(cache.clone().into_iter().chain(fallbacks), purpose, "TMPDIR", |folder| {
        if cache.as_deref() != Some(folder) {
            make_private(folder)?;
        }
        store(folder)
    })
}

/// A private folder that is removed when dropped, or when the launcher is killed.
pub struct Scratch {
    pub path: PathBuf,
    /// `None` if the system refused a process.
    _janitor: Option<system::Janitor>,
}

impl Scratch {
    pub fn new(purpose: &str) -> Result<Scratch> {
        let path = first_usable(temporary(), purpose, "TMPDIR", |folder| {
            let path = folder.join(unique_name());
            DirBuilder::new().mode(PRIVATE).create(&path).map(|()| path)
        })?;
        Ok(Scratch { _janitor: system::Janitor::start(|| remove(&path)).ok(), path })
    }
}

fn remove(folder: &Path) {
    // What is left is only clutter in the temporary folder.
    let _ = fs::remove_dir_all(folder);
}

impl Drop for Scratch {
    fn drop(&mut self) {
        remove(&self.path);
    }
}

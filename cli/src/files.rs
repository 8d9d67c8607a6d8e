//! Writing files, in the ways that are alike on every system.

use crate::failure::Result;
use std::{
    fs,
    hash::{DefaultHasher, Hash, Hasher},
    io,
    path::{Path, PathBuf},
    time::UNIX_EPOCH,
};

/// What `attempt` makes of the first folder that suits it. The error says what was wrong with each, and which
/// variable names another.
pub fn first_usable<T>(
    folders: impl Iterator<Item = PathBuf>,
    purpose: &str,
    variable: &str,
    mut attempt: impl FnMut(&Path) -> io::Result<T>,
) -> Result<T> {
    let mut message = format!("there is no folder for {purpose}; set {variable} to one that can be written");
    for folder in folders {
        match attempt(&folder) {
            Ok(made) => return Ok(made),
            Err(error) => message += &format!("\n  {folder:?}: {error}"),
        }
    }
    Err(message.into())
}

/// In one step, since another process may be reading the file or have it mapped.
pub fn replace_file(path: &Path, contents: &[u8]) -> io::Result<()> {
    let partial = path.with_extension(unique_name());
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let replaced = fs::write(&partial, contents).and_then(|()| fs::rename(&partial, path));
    replaced.inspect_err(|_| drop(fs::remove_file(&partial)))
}

/// The process id is not enough, since containers that share a folder repeat it.
pub fn unique_name() -> String {
    format!("tuff-{}-{}", std::process::id(), UNIX_EPOCH.elapsed().unwrap_or_default().subsec_nanos())
}

/// A name of sixteen hexadecimal digits that stands for these bytes.
pub fn name_after(contents: &[u8]) -> String {
    let mut hasher = DefaultHasher::new();
    contents.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

/// Writes a file into a folder that is named after its contents, unless it is there already.
pub fn keep(path: &Path, contents: &[u8]) -> io::Result<()> {
    let is_there =
        || fs::File::open(path).and_then(|file| file.metadata()).is_ok_and(|file| file.len() == contents.len() as u64);
    if is_there() {
        return Ok(());
    }
    // Windows refuses to replace a library that another launcher has just written and loaded.
    replace_file(path, contents).or_else(|error| if is_there() { Ok(()) } else { Err(error) })
}

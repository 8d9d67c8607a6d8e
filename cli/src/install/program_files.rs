//! On Windows the loader finds drivers in one registry key of the whole machine, which only administrators can write.
//!
//! Every user's programs load what that key names, so it never names a file that a plain user could change. Each build
//! of the driver is copied into a folder of its own under Program Files, whose path is also plain ASCII, as the loader
//! needs. A build stays registered while it is installed or a launcher has a lease on it, and [`sweep`] removes the rest.

use crate::{
    driver::{self, MANIFEST_NAME},
    failure::Result,
    files, loader,
    system::{self, LIBRARY, MachineLock, janitor::Janitor, registry},
};
use serde_json::Value;
use std::{
    fs::{self, File},
    io::ErrorKind,
    os::windows::fs::OpenOptionsExt,
    path::{Path, PathBuf},
};
use windows_sys::Win32::Storage::FileSystem::{FILE_SHARE_READ, FILE_SHARE_WRITE};

/// A build's folder has this file while the build is installed.
const INSTALLED: &str = "installed";
/// Each lease keeps this file open, so that it cannot be removed. The system closes it however the launcher ends.
const LEASED: &str = "leased";

fn root() -> Result<PathBuf> {
    Ok(registry::program_files()?.join("Tuff"))
}

/// Whether a folder is one of the launcher's. The user may have unpacked a package beside them.
fn is_build(folder: &Path, root: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default().as_encoded_bytes();
    folder.parent() == Some(root) && name.len() == 16 && name.iter().all(u8::is_ascii_hexdigit)
}

fn builds(root: &Path) -> Vec<PathBuf> {
    let folders = fs::read_dir(root).into_iter().flatten().flatten().map(|entry| entry.path());
    folders.filter(|folder| is_build(folder, root)).collect()
}

/// Every manifest of Tuff's that the loader is told to read, whoever registered it.
fn registered_manifests() -> Vec<PathBuf> {
    let is_ours =
        |manifest: &PathBuf| manifest.file_name().is_some_and(|name| name.eq_ignore_ascii_case(MANIFEST_NAME));
    registry::drivers().into_iter().filter(is_ours).collect()
}

fn library_of(manifest: &Path) -> Option<PathBuf> {
    let fields: Value = serde_json::from_slice(&fs::read(manifest).ok()?).ok()?;
    Some(manifest.parent()?.join(fields["ICD"]["library_path"].as_str()?))
}

/// The first of these manifests that leads to `library`. Fails if one leads to another, since a program would then see
/// two devices of one name.
fn same_build_among(manifests: impl Iterator<Item = PathBuf>, library: &[u8]) -> Result<Option<PathBuf>> {
    let mut same = None;
    // The loader cannot read the other names.
    for manifest in manifests.filter(|manifest| manifest.as_os_str().is_ascii()) {
        match library_of(&manifest).and_then(|path| fs::read(path).ok()) {
            Some(contents) if contents == library => _ = same.get_or_insert(manifest),
            Some(_) => {
                let remedy = match manifest.parent() {
                    Some(folder) if !is_build(folder, &root()?) => format!("remove it from {}", registry::DRIVERS),
                    Some(folder) if folder.join(INSTALLED).exists() => "use tuff install, or tuff uninstall".to_owned(),
                    _ => "wait until the launcher that uses it has ended".to_owned(),
                };
                let cause = "another build of Tuff is registered, and the loader would offer both";
                return Err(format!("{cause}: {}; {remedy}", manifest.display()).into());
            }
            None => {}
        }
    }
    Ok(same)
}

/// Copies the library into its folder, and registers it. The caller must then give the build a reason to stay.
fn add_build(folder: &Path, library: &[u8]) -> Result<()> {
    let manifest = folder.join(MANIFEST_NAME);
    let name = driver::listable(&manifest).ok().filter(|name| name.is_ascii());
    let name = name.ok_or_else(|| format!("the loader cannot read {manifest:?} from the registry"))?;
    let text = driver::manifest_text(&folder.join(LIBRARY))?;
    for (path, contents) in [(&folder.join(LIBRARY), library), (&manifest, text.as_bytes())] {
        files::keep(path, contents).map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    registry::add_driver(name)
}

fn is_leased(folder: &Path) -> bool {
    fs::remove_file(folder.join(LEASED)).is_err_and(|error| error.kind() != ErrorKind::NotFound)
}

fn sweep_locked(_: &MachineLock) -> Result<()> {
    let root = root()?;
    let is_wanted = |folder: &Path| folder.join(INSTALLED).exists() || is_leased(folder);
    for manifest in registered_manifests() {
        if manifest.parent().is_some_and(|folder| is_build(folder, &root) && !is_wanted(folder)) {
            registry::remove_driver(&manifest.to_string_lossy())?;
        }
    }
    // A library that a program still has loaded cannot be removed. It is unregistered, and waits for a later sweep.
    builds(&root).into_iter().filter(|folder| !is_wanted(folder)).for_each(|folder| _ = fs::remove_dir_all(folder));
    // It fails unless the folder is empty.
    let _ = fs::remove_dir(root);
    Ok(())
}

/// Removes the builds that are neither installed nor leased.
pub fn sweep() -> Result<()> {
    sweep_locked(&MachineLock::take()?)
}

/// Runs `change` alone among the machine's launchers, with nothing left over from before or after, even if it fails.
fn tidily<T>(change: impl FnOnce() -> Result<T>) -> Result<T> {
    let lock = MachineLock::take()?;
    sweep_locked(&lock)?;
    let outcome = change();
    let swept = sweep_locked(&lock);
    outcome.and_then(|value| swept.map(|()| value))
}

fn require_elevation(command: &str) -> Result<()> {
    let cause = "the loader reads drivers only from HKEY_LOCAL_MACHINE";
    match system::is_elevated() {
        true => Ok(()),
        false => Err(format!("tuff {command} must run as administrator, since {cause}; tuff run need not").into()),
    }
}

/// Ends the installation of these builds.
fn unmark(builds: &[PathBuf]) -> Result<()> {
    let markers = builds.iter().map(|folder| folder.join(INSTALLED));
    for marker in markers {
        fs::remove_file(&marker).map_err(|error| format!("cannot remove {}: {error}", marker.display()))?;
    }
    Ok(())
}

fn installed_builds(root: &Path) -> Vec<PathBuf> {
    builds(root).into_iter().filter(|folder| folder.join(INSTALLED).exists()).collect()
}

/// Replaces an earlier installation. Returns what to tell the user.
pub fn install() -> Result<String> {
    require_elevation("install")?;
    let (root, library) = (root()?, driver::library_contents()?);
    let folder = root.join(files::name_after(&library));
    tidily(|| {
        let is_foreign = |manifest: &PathBuf| manifest.parent().is_none_or(|folder| !is_build(folder, &root));
        if let Some(manifest) = same_build_among(registered_manifests().into_iter().filter(is_foreign), &library)? {
            return Ok(format!("Tuff is installed for every user already, by {}", manifest.display()));
        }
        add_build(&folder, &library)?;
        File::create(folder.join(INSTALLED))?;
        unmark(&Vec::from_iter(installed_builds(&root).into_iter().filter(|other| *other != folder)))?;
        Ok(format!("Installed {}", folder.join(MANIFEST_NAME).display()))
    })
}

/// Returns what to tell the user.
pub fn uninstall() -> Result<String> {
    const NOT_INSTALLED: &str = "Tuff was not installed";
    let root = root()?;
    if builds(&root).is_empty() && !system::is_elevated() {
        return Ok(NOT_INSTALLED.to_owned());
    }
    require_elevation("uninstall")?;
    tidily(|| {
        let installed = installed_builds(&root);
        unmark(&installed)?;
        let removed = |folder: &PathBuf| format!("Removed {}", folder.join(MANIFEST_NAME).display());
        Ok(installed.first().map_or(NOT_INSTALLED.to_owned(), removed))
    })
}

/// What is wrong with the installation, if anything can be seen.
pub fn fault() -> Option<String> {
    let Some(manifest) = registered_manifests().pop() else {
        return Some("it is not installed; use tuff install, or tuff run".to_owned());
    };
    let shown = manifest.display();
    if !manifest.as_os_str().is_ascii() {
        return Some(format!("it is registered as {shown}, but the loader reads only ASCII there; use tuff install"));
    }
    let Some(library) = library_of(&manifest) else {
        return Some(format!("it is registered as {shown}, which is missing or no manifest; use tuff install"));
    };
    // SAFETY: an administrator has registered it as the driver, and the loader has just tried it too.
    #[expect(unsafe_code, reason = "it loads the driver")]
    unsafe {
        loader::fault_of_driver(&library)
    }
}

/// Keeps the driver registered while an application runs. Any number of launchers can share a build.
pub struct Lease {
    /// `None` once it is given up.
    file: Option<File>,
    /// `None` if the system refused a process.
    _janitor: Option<Janitor>,
}

impl Lease {
    /// `None` where the loader's variables do the job, or somebody else has registered this build.
    pub fn take_if_needed() -> Result<Option<Lease>> {
        if !system::is_elevated() {
            return Ok(None);
        }
        let library = driver::library_contents()?;
        let folder = root()?.join(files::name_after(&library));
        let janitor = Janitor::start(&folder).ok();
        let file = tidily(|| {
            let others = registered_manifests().into_iter().filter(|manifest| manifest.parent() != Some(&folder));
            if same_build_among(others, &library)?.is_some() {
                return Ok(None);
            }
            add_build(&folder, &library)?;
            let mut options = File::options();
            options.append(true).create(true).share_mode(FILE_SHARE_READ | FILE_SHARE_WRITE);
            Ok(Some(options.open(folder.join(LEASED))?))
        })?;
        Ok(file.map(|file| Lease { file: Some(file), _janitor: janitor }))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.file = None;
        if let Err(error) = sweep() {
            eprintln!("tuff: the driver stays registered until tuff uninstall: {error}");
        }
    }
}

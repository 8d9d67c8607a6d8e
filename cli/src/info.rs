//! `tuff info`: whether an application that is started here would find the driver.

use crate::{
    driver,
    failure::Result,
    install,
    loader::Loader,
    system::{self, LOADER, LOADER_SOURCE},
};
use std::{env, path::Path};

const DEVICE_NAME: &str = "Tuff";
const DEVICES: &str = "Devices: ";

/// What is wrong with where the loader is told to look, or with what it finds there.
fn fault_of_manifest() -> Option<String> {
    if let Some(variable) = driver::VARIABLES.into_iter().find(|variable| driver::is_set(variable)) {
        let value = env::var_os(variable).unwrap_or_default();
        return Some(match driver::listable(Path::new(&value)) {
            Err(error) if Path::new(&value).exists() => format!("{variable} is set, and {error}; use tuff run"),
            _ => format!("{variable} is set, and hides every driver that it does not name"),
        });
    }
    install::fault()
}

/// Every cause that can be seen, since a set-up for another driver often leaves several.
fn why_missing() -> String {
    let causes: Vec<_> = if system::loader_ignores_variables() {
        let ignored = driver::VARIABLES.into_iter().find(|variable| driver::is_set(variable));
        let ignored =
            ignored.map(|variable| format!("{variable} is set, but the loader ignores it in an elevated process"));
        ignored.into_iter().chain(install::fault()).collect()
    } else {
        let filters = driver::FILTERS.into_iter().filter(|variable| driver::is_set(variable));
        let filters = filters.map(|variable| format!("{variable} is set, and filters the drivers"));
        filters.chain(fault_of_manifest()).collect()
    };
    match causes.is_empty() {
        true => "the loader refuses it; VK_LOADER_DEBUG=driver shows why".to_owned(),
        false => causes.join("; "),
    }
}

pub struct Description {
    /// What to print.
    pub text: String,
    /// The loader finds the driver.
    pub is_found: bool,
}

pub fn describe() -> Result<Description> {
    let Some(loader) = Loader::open() else {
        let text = format!("The Vulkan loader, {LOADER}, is missing; {LOADER_SOURCE}");
        return Ok(Description { text, is_found: false });
    };
    let names = loader.device_names()?;
    let is_found = names.iter().any(|name| name == DEVICE_NAME);
    let verdict = match is_found {
        true => "The loader finds Tuff".to_owned(),
        false => format!("The loader does not find Tuff: {}", why_missing()),
    };
    let devices = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
    Ok(Description { text: format!("{verdict}\n{DEVICES}{devices}"), is_found })
}

/// The devices that an application would see, unless that is Tuff alone or cannot be told.
///
/// Another process asks the loader, since this one could never unload the drivers again.
#[cfg(windows)]
pub fn devices_unless_alone() -> Option<String> {
    use std::io::{self, BufRead, BufReader};
    use std::process::{Command, Stdio};

    let mut command = Command::new(env::current_exe().ok()?);
    let mut asker =
        command.arg("info").stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
    // Not to the end of the output, which a process that a driver starts may keep open.
    let lines =
        asker.stdout.take().into_iter().flat_map(|output| BufReader::new(output).lines().map_while(io::Result::ok));
    let devices = lines.filter_map(|line| line.strip_prefix(DEVICES).map(str::to_owned)).next();
    asker.wait().ok()?;
    devices.filter(|devices| devices != DEVICE_NAME)
}

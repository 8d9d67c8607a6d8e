//! The `tuff` launcher.

#![deny(unsafe_code)]

#[forbid(unsafe_code)]
mod arguments;
#[forbid(unsafe_code)]
mod causes;
#[forbid(unsafe_code)]
mod check;
#[forbid(unsafe_code)]
mod driver;
#[forbid(unsafe_code)]
mod explain;
#[forbid(unsafe_code)]
mod failure;
#[forbid(unsafe_code)]
mod files;
#[forbid(unsafe_code)]
mod history;
#[forbid(unsafe_code)]
mod html;
#[forbid(unsafe_code)]
mod info;
mod install;
#[allow(unsafe_code, reason = "it calls the Vulkan loader")]
mod loader;
#[forbid(unsafe_code)]
mod report;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

use arguments::Action;
use failure::{OWN_FAILURE, Result, Status, USAGE_ERROR, cannot_start};
use std::{
    io::{self, Write},
    process::Command,
};

/// Gives `run` a command whose loader finds the driver.
fn on_tuff(mut command: Command, run: impl FnOnce(&mut Command) -> Result<Status>) -> Result<Status> {
    command.envs(driver::variables()?);
    #[cfg(windows)]
    let _lease = install::Lease::take_if_needed()?;
    #[cfg(windows)]
    if let Some(devices) = system::loader_ignores_variables().then(info::devices_unless_alone).flatten() {
        eprintln!("tuff: in an elevated process the loader cannot be limited to Tuff; its devices are: {devices}");
    }
    run(&mut command)
}

fn print_variables(is_plain: bool) -> Result<()> {
    for (variable, value) in driver::variables()? {
        match is_plain {
            true => writeln!(io::stdout(), "{variable}={value}")?,
            false => writeln!(io::stdout(), "{}", system::export(variable, &value))?,
        }
    }
    if system::loader_ignores_variables() && install::fault().is_some() {
        eprintln!("tuff: in an elevated process the loader ignores these; use tuff install, or tuff run");
    }
    Ok(())
}

/// The folder is a scratch folder, or else that of a leased driver.
#[cfg(windows)]
fn clean_up_after_launcher(folder: &std::path::Path) -> io::Result<()> {
    system::janitor::serve(folder, || match system::folders::Scratch::is_named_like(folder) {
        true => _ = std::fs::remove_dir_all(folder),
        false => _ = install::sweep(),
    })
}

fn perform(action: Action) -> Result<Status> {
    match action {
        Action::Print(text) => writeln!(io::stdout(), "{text}")?,
        Action::Environment { is_plain } => print_variables(is_plain)?,
        Action::Install => writeln!(io::stdout(), "{}", install::install()?)?,
        Action::Uninstall => writeln!(io::stdout(), "{}", install::uninstall()?)?,
        Action::Info => {
            let info::Description { text, is_found } = info::describe()?;
            writeln!(io::stdout(), "{text}")?;
            return Ok((!is_found).into());
        }
        #[cfg(windows)]
        Action::Janitor(folder) => clean_up_after_launcher(&folder)?,
        Action::Run(command) => {
            return on_tuff(command, |command| {
                Ok(system::run(command).unwrap_or_else(|error| cannot_start(command, error)))
            });
        }
        Action::Check(command, options) => return on_tuff(command, |command| check::run(command, &options)),
        Action::Explain(command, options) => return on_tuff(command, |command| explain::run(command, &options)),
    }
    Ok(0)
}

fn main() {
    let (status, message) = match arguments::parse(lexopt::Parser::from_env()).map(perform) {
        Ok(Ok(status)) => std::process::exit(status),
        Ok(Err(error)) => (OWN_FAILURE, error.to_string()),
        Err(error) => (USAGE_ERROR, format!("{error}; see tuff --help")),
    };
    eprintln!("tuff: {message}");
    std::process::exit(status)
}

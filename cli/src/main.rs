//! The `tuff` launcher.

#![deny(unsafe_code)]

#[forbid(unsafe_code)]
mod arguments;
#[forbid(unsafe_code)]
mod causes;
#[forbid(unsafe_code)]
mod driver;
#[forbid(unsafe_code)]
mod explain;
#[forbid(unsafe_code)]
mod failure;
#[forbid(unsafe_code)]
mod html;
#[forbid(unsafe_code)]
mod info;
#[forbid(unsafe_code)]
mod install;
#[allow(unsafe_code, reason = "it calls the Vulkan loader")]
mod loader;
#[forbid(unsafe_code)]
mod report;
mod unix;

use arguments::Action;
use failure::{OWN_FAILURE, Result, USAGE_ERROR, cannot_start};
use install::Installation;
use std::{
    io::{self, Write},
    process::ExitCode,
};

/// Returns the exit status.
fn perform(action: Action) -> Result<u8> {
    match action {
        Action::Print(text) => writeln!(io::stdout(), "{text}")?,
        Action::Environment { is_plain } => {
            for (variable, value) in driver::variables()? {
                match is_plain {
                    true => writeln!(io::stdout(), "{variable}={value}")?,
                    false => writeln!(io::stdout(), "{}", unix::export(variable, &value))?,
                }
            }
        }
        Action::Install => writeln!(io::stdout(), "{}", Installation::of_user()?.install()?)?,
        Action::Uninstall => writeln!(io::stdout(), "{}", Installation::of_user()?.uninstall()?)?,
        Action::Info => {
            let info::Description { text, is_found } = info::describe()?;
            writeln!(io::stdout(), "{text}")?;
            return Ok((!is_found).into());
        }
        Action::Run(mut command) => {
            let error = unix::replace_process(command.envs(driver::variables()?));
            return Ok(cannot_start(&command, error));
        }
        Action::Explain(mut command, options) => return explain::run(command.envs(driver::variables()?), &options),
    }
    Ok(0)
}

fn main() -> ExitCode {
    let (status, message) = match arguments::parse(lexopt::Parser::from_env()).map(perform) {
        Ok(Ok(status)) => return status.into(),
        Ok(Err(error)) => (OWN_FAILURE, error.to_string()),
        Err(error) => (USAGE_ERROR, format!("{error}; see tuff --help")),
    };
    eprintln!("tuff: {message}");
    status.into()
}

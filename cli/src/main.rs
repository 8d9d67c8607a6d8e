//! The `tuff` launcher.

mod causes;
mod driver;
mod explain;
mod folders;
mod html;
mod info;
mod install;
mod report;
mod supervisor;
mod system;

use install::Installation;
use lexopt::prelude::*;
use std::{
    error::Error,
    ffi::OsString,
    io,
    os::unix::process::CommandExt,
    path::PathBuf,
    process::{Command, ExitCode},
};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const HELP: &str = "\
Runs applications on Tuff, a Vulkan driver whose GPU is the CPU.

Usage:
  tuff run APP [ARGUMENT...]                 Run APP on Tuff, and pass on its exit status
  tuff explain [OPTION...] APP [ARGUMENT...] Also say which draws produced no pixel, and why
  tuff env [--plain]                         Print the variables that run sets: eval \"$(tuff env)\"
  tuff install | uninstall                   Register Tuff with the Vulkan loader for this user, or undo that
  tuff info                                  Say whether the loader finds Tuff and, if not, why
  tuff --help | --version

run selects Tuff alone, and empties the loader's filters. Unless it is set, TUFF_CONFORMANCE_VERSION becomes 1.0.0.0,
since wgpu hides a driver that reports 0. Khronos has not certified Tuff.

Options of env:
  --plain        Print NAME=VALUE without quotes, as $GITHUB_ENV and docker's --env-file take it

Options of explain:
  --frames LIST  Look only at these frames, counted from 0, such as 0,5-7,100-
  --html FILE    Write a page with each frame's picture, and where each draw's primitives went";

const USAGE_ERROR: u8 = 2;
/// As `env` and the shells report these.
const OWN_FAILURE: u8 = 125;
const CANNOT_RUN: u8 = 126;
const NOT_FOUND: u8 = 127;

enum Action {
    Print(String),
    Environment { is_plain: bool },
    Install,
    Uninstall,
    Info,
    Run(Command),
    Explain(Command, explain::Options),
}

fn parse(mut parser: lexopt::Parser) -> std::result::Result<Action, lexopt::Error> {
    let action = match parser.next()?.ok_or("a command is missing")? {
        Short('h') | Long("help") => return Ok(Action::Print(HELP.to_owned())),
        Short('V') | Long("version") => return Ok(Action::Print(format!("tuff {}", env!("CARGO_PKG_VERSION")))),
        Value(name) => name.string()?,
        other => return Err(other.unexpected()),
    };
    let mut simple = match action.as_str() {
        "env" => Some(Action::Environment { is_plain: false }),
        "install" => Some(Action::Install),
        "uninstall" => Some(Action::Uninstall),
        "info" => Some(Action::Info),
        "help" => Some(Action::Print(HELP.to_owned())),
        "run" | "explain" => None,
        _ => return Err(format!("{action:?} is not a command").into()),
    };
    let (explains, mut options) = (action == "explain", explain::Options::default());
    loop {
        match parser.next()? {
            None => return Ok(simple.ok_or("the application to run is missing")?),
            Some(Short('h') | Long("help")) => return Ok(Action::Print(HELP.to_owned())),
            Some(Long("plain")) if action == "env" => simple = Some(Action::Environment { is_plain: true }),
            Some(Long("html")) if explains => options.html = Some(PathBuf::from(parser.value()?)),
            Some(Long("frames")) if explains => {
                options.frames = Some(parser.value()?.parse_with(explain::check_frames)?)
            }
            Some(Value(program)) if simple.is_none() => {
                let mut command = Command::new(program);
                command.args(parser.raw_args()?.collect::<Vec<OsString>>());
                return Ok(if explains { Action::Explain(command, options) } else { Action::Run(command) });
            }
            Some(other) => return Err(other.unexpected()),
        }
    }
}

fn cannot_start(command: &Command, error: io::Error) -> u8 {
    eprintln!("tuff: cannot run {}: {error}", command.get_program().display());
    if error.kind() == io::ErrorKind::NotFound { NOT_FOUND } else { CANNOT_RUN }
}

fn perform(action: Action) -> Result<u8> {
    use io::Write;
    match action {
        Action::Print(text) => writeln!(io::stdout(), "{text}")?,
        Action::Environment { is_plain } => {
            for (variable, value) in driver::variables()? {
                match is_plain {
                    true => writeln!(io::stdout(), "{variable}={value}")?,
                    false => writeln!(io::stdout(), "export {variable}='{}'", value.replace('\'', r"'\''"))?,
                }
            }
        }
        Action::Install => writeln!(io::stdout(), "{}", Installation::of_user()?.install()?)?,
        Action::Uninstall => writeln!(io::stdout(), "{}", Installation::of_user()?.uninstall()?)?,
        Action::Info => {
            let (text, is_found) = info::describe()?;
            writeln!(io::stdout(), "{text}")?;
            return Ok((!is_found).into());
        }
        Action::Run(mut command) => {
            let error = command.envs(driver::variables()?).exec();
            return Ok(cannot_start(&command, error));
        }
        Action::Explain(mut command, options) => return explain::run(command.envs(driver::variables()?), &options),
    }
    Ok(0)
}

fn main() -> ExitCode {
    let (status, message) = match parse(lexopt::Parser::from_env()).map(perform) {
        Ok(Ok(status)) => return status.into(),
        Ok(Err(error)) => (OWN_FAILURE, error.to_string()),
        Err(error) => (USAGE_ERROR, format!("{error}; see tuff --help")),
    };
    eprintln!("tuff: {message}");
    status.into()
}

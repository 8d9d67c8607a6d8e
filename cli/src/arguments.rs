//! Reads the command line.

use crate::{check, explain, history};
use lexopt::prelude::*;
use std::{ffi::OsString, path::PathBuf, process::Command};

/// The first text on Unix, and the second on Windows.
#[cfg(unix)]
macro_rules! by_system {
    ($unix:literal, $windows:literal) => {
        $unix
    };
}
#[cfg(windows)]
macro_rules! by_system {
    ($unix:literal, $windows:literal) => {
        $windows
    };
}

const HELP: &str = concat!(
    "\
Runs applications on Tuff, a Vulkan driver whose GPU is the CPU.

Usage:
  tuff run [OPTION...] APP [ARGUMENT...]     Run APP on Tuff, and pass on its exit status
  tuff check [OPTION...] APP [ARGUMENT...]   Also find races, missing barriers, unwritten values and NaNs; 3 if any
  tuff explain [OPTION...] APP [ARGUMENT...] Also say why draws left no pixel, and why rays all missed
  tuff env [--plain]                         Print the variables that run sets: ",
    by_system!("eval \"$(tuff env)\"", "tuff env | Invoke-Expression"),
    "
  tuff install | uninstall                   Register Tuff with the Vulkan loader for ",
    by_system!("this user", "every user"),
    ", or undo that
  tuff info                                  Say whether the loader finds Tuff and, if not, why
  tuff --help | --version

run selects Tuff alone, and empties the loader's filters. Unless it is set, TUFF_CONFORMANCE_VERSION becomes 1.0.0.0,
since wgpu hides a driver that reports 0. Khronos has not certified Tuff.",
    by_system!(
        "",
        "
An elevated loader ignores variables. There, run registers Tuff until APP ends, and other drivers stay visible."
    ),
    "

Options of env:
  --plain        Print NAME=VALUE without quotes, as $GITHUB_ENV and docker's --env-file take it

Options of every command that runs APP:
  --seed N           Vary what Vulkan leaves open, such as undefined memory and the order of workgroups; 0 is off
  --subgroup-size N  Give subgroups 4, 8, 16, 32 or 64 invocations

Options of check:
  --json FILE      Write each finding as a line of JSON
  --html FILE      Write a page with the findings
  --suppress FILE  Accept the findings that a line of FILE matches; each is KIND: PATTERN

Options of explain:
  --frames LIST  Look only at these frames, counted from 0, such as 0,5-7,100-
  --html FILE    Write a page with each frame's picture, and where each draw's primitives went
  --pixel X,Y    List each clear and draw that covered this pixel, and what became of its fragments"
);

/// What the command line asks for.
pub enum Action {
    Print(String),
    Environment {
        is_plain: bool,
    },
    Install,
    Uninstall,
    Info,
    /// Removes the folder once the launcher that started this one has died.
    #[cfg(windows)]
    Janitor(PathBuf),
    Run(Command),
    Check(Command, check::Options),
    Explain(Command, explain::Options),
}

fn seed(text: &str) -> Result<String, &'static str> {
    text.parse::<u64>().map(|seed| seed.to_string()).map_err(|_| "--seed takes a whole number")
}

fn subgroup_size(text: &str) -> Result<String, &'static str> {
    ["4", "8", "16", "32", "64"]
        .contains(&text)
        .then(|| text.to_owned())
        .ok_or("--subgroup-size takes 4, 8, 16, 32 or 64")
}

/// Whatever follows the name of the application is left for it.
pub fn parse(mut parser: lexopt::Parser) -> Result<Action, lexopt::Error> {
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
        #[cfg(windows)]
        crate::system::janitor::COMMAND => Some(Action::Janitor(parser.value()?.into())),
        "run" | "check" | "explain" => None,
        _ => return Err(format!("{action:?} is not a command").into()),
    };
    let (explains, mut options) = (action == "explain", explain::Options::default());
    let (checks, mut check_options) = (action == "check", check::Options::default());
    let mut variables = Vec::new();
    loop {
        match parser.next()? {
            None => return Ok(simple.ok_or("the application to run is missing")?),
            Some(Short('h') | Long("help")) => return Ok(Action::Print(HELP.to_owned())),
            Some(Long("plain")) if action == "env" => simple = Some(Action::Environment { is_plain: true }),
            Some(Long("json")) if checks => check_options.json = Some(parser.value()?.into()),
            Some(Long("html")) if checks => check_options.html = Some(parser.value()?.into()),
            Some(Long("suppress")) if checks => check_options.suppressions = Some(parser.value()?.into()),
            Some(Long("html")) if explains => options.html = Some(PathBuf::from(parser.value()?)),
            Some(Long("pixel")) if explains => options.pixel = Some(parser.value()?.parse_with(history::parse_pixel)?),
            Some(Long("frames")) if explains => {
                options.frames = Some(parser.value()?.parse_with(explain::check_frames)?)
            }
            Some(Long("seed")) if simple.is_none() => variables.push(("TUFF_SEED", parser.value()?.parse_with(seed)?)),
            Some(Long("subgroup-size")) if simple.is_none() => {
                variables.push(("TUFF_SUBGROUP_SIZE", parser.value()?.parse_with(subgroup_size)?))
            }
            Some(Value(program)) if simple.is_none() => {
                let mut command = Command::new(program);
                command.envs(variables).args(parser.raw_args()?.collect::<Vec<OsString>>());
                return Ok(match action.as_str() {
                    "check" => Action::Check(command, check_options),
                    "explain" => Action::Explain(command, options),
                    _ => Action::Run(command),
                });
            }
            Some(other) => return Err(other.unexpected()),
        }
    }
}

"""Speaks to the GitHub Actions runner, and runs programs on its machine."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path

IS_WINDOWS = sys.platform == "win32"


class Failure(Exception):
    """Ends the step. The message is for the author of the workflow."""


def variable(name: str) -> str:
    value = os.environ.get(name, "")
    if not value:
        raise Failure(f"{name} is not set; this script is a step of action.yml")
    return value


def optional(name: str) -> str:
    return os.environ.get(name, "").strip()


def platform_name() -> str:
    """As in the names of the packages."""
    if sysconfig.get_platform() == "win-amd64":
        return "x86_64-windows"
    if sys.platform == "linux" and platform.machine() in ("x86_64", "aarch64"):
        return f"{platform.machine()}-linux"
    raise Failure(f"the action is for Linux on x86-64 and ARM, and Windows on x86-64, not {sysconfig.get_platform()}")


def report(level: str, message: str) -> None:
    """Prints an `error` or a `notice` on one line, since the runner would obey a command at the start of another."""
    text = message.replace("%", "%25").replace("\r", "%0D").replace("\n", "%0A")
    print(f"::{level} title=Tuff::{text}", flush=True)


def append_line(file_variable: str, line: str) -> None:
    if "\n" in line or "\r" in line:
        raise Failure(f"{line!r} has a line break, which {file_variable} cannot hold")
    with open(variable(file_variable), "a", encoding="utf-8") as file:
        file.write(f"{line}\n")


def set_output(name: str, value: str | Path) -> None:
    append_line("GITHUB_OUTPUT", f"{name}={value}")


def export(name: str, value: str) -> None:
    """For this step and the later ones."""
    append_line("GITHUB_ENV", f"{name}={value}")
    os.environ[name] = value


def add_to_path(folder: Path) -> None:
    """For this step and the later ones."""
    if os.pathsep in str(folder):
        raise Failure(f"PATH cannot hold {str(folder)!r}, which has a {os.pathsep!r}")
    append_line("GITHUB_PATH", str(folder))
    os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ['PATH']}"


def run(command: Sequence[str | Path], folder: Path | None = None, environment: Mapping[str, str] | None = None) -> str:
    """Returns what the program writes to stdout. Its stderr goes to the job's log."""
    words = [str(word) for word in command]
    try:
        result = subprocess.run(
            words,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        )
    except OSError as error:
        raise Failure(f"cannot run {words[0]}: {error.strerror}") from error
    if result.returncode != 0:
        raise Failure(f"{' '.join(words)} ended with status {result.returncode}\n{result.stdout}".strip())
    return result.stdout

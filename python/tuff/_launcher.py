"""The native `tuff` launcher in this package, which alone knows what selects the driver."""

import subprocess
import sys
from pathlib import Path

from tuff._errors import Error

# `prefix` is laid out as the tarball is, so the launcher finds the driver wherever the package is installed.
PATH = Path(__file__).resolve().parent / "prefix" / "bin" / ("tuff.exe" if sys.platform == "win32" else "tuff")


def cannot_start(error: OSError) -> str:
    return f"cannot run {PATH}: {error.strerror}; install Tuff's wheel again"


def run(*arguments: str) -> "subprocess.CompletedProcess[str]":
    try:
        return subprocess.run(
            [str(PATH), *arguments], stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace"
        )
    except OSError as error:
        raise Error(cannot_start(error)) from error


def variables() -> dict[str, str]:
    """What `tuff run` would set, given this process's environment."""
    result = run("env", "--plain")
    if result.returncode != 0:
        raise Error(result.stderr.strip() or f"{PATH} ended with status {result.returncode}")
    # Not `splitlines`, which also splits at characters that a path may have.
    lines = (line.partition("=") for line in result.stdout.split("\n") if line)
    return {name: value for name, _, value in lines}

"""Runs programs on Tuff, as `tuff run` does for a user, and on a peer to compare it with."""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

FOLDER = Path(__file__).resolve().parent
ROOT = FOLDER.parent
TARGET = ROOT / "target"
VERSION = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
LONGEST_RUN_SECONDS = 900
LONGEST_EXIT_SECONDS = 5
ZINK = {"LIBGL_ALWAYS_SOFTWARE": "1", "GALLIUM_DRIVER": "zink", "MESA_LOADER_DRIVER_OVERRIDE": "zink"}

Argument = str | Path


@dataclass(frozen=True)
class Driver:
    prefix: list[Argument]
    variables: Mapping[str, str] = field(default_factory=dict)

    def setting(self, variables: Mapping[str, str]) -> "Driver":
        return replace(self, variables={**self.variables, **variables})

    def environment(self) -> dict[str, str]:
        """Without the user's own displays and choice of driver."""
        unwanted = ("DISPLAY", "WAYLAND_DISPLAY", "VK_DRIVER_FILES", "VK_ICD_FILENAMES")
        return {name: value for name, value in os.environ.items() if name not in unwanted} | dict(self.variables)

    def run(self, *command: Argument, seconds: int = LONGEST_RUN_SECONDS) -> str:
        """All that the program prints. It must succeed, and the driver must log no error."""
        result = subprocess.run(
            [*self.prefix, *command],
            env=self.environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=seconds,
        )
        # Zink presents from a thread of its own, which may go on after the program has closed its window.
        if result.returncode != 0 or re.search("tuff: error(?!.*the window is lost)", result.stdout):
            raise AssertionError(f"{result.args} ended with status {result.returncode}:\n{result.stdout}")
        return result.stdout

    @contextmanager
    def running(self, *command: Argument) -> Iterator[subprocess.Popen[bytes]]:
        process = subprocess.Popen([*self.prefix, *command], env=self.environment(), stdout=subprocess.DEVNULL)
        with stopped_afterwards(process):
            yield process

    def program(self, name: str, *arguments: str) -> dict[str, Any]:
        """The results of one of the Python programs."""
        with tempfile.TemporaryDirectory() as folder:
            results = Path(folder, "results.npz")
            self.run(sys.executable, FOLDER / "programs" / f"{name}.py", results, *arguments)
            with np.load(results) as file:
                return dict(file)


@contextmanager
def stopped_afterwards(process: subprocess.Popen[bytes]) -> Iterator[subprocess.Popen[bytes]]:
    try:
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=LONGEST_EXIT_SECONDS)
        process.kill()
        process.wait()


def tuff() -> Driver:
    return Driver([TARGET / "release/tuff", "run"], {"XDG_CACHE_HOME": str(TARGET / "apps/cache")})


def peer(manifest: Path | None) -> Driver:
    """lavapipe, unless another driver's manifest is given."""
    manifest = manifest or next(Path("/usr/share/vulkan/icd.d").glob("lvp_icd*.json"), None)
    if manifest is None or not manifest.is_file():
        raise FileNotFoundError(f"the peer's manifest is missing: {manifest or 'install mesa-vulkan-drivers'}")
    return Driver([], dict.fromkeys(("VK_DRIVER_FILES", "VK_ICD_FILENAMES"), str(manifest.resolve())))

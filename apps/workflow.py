"""Stands in for GitHub: a runner that follows the steps of action.yml, and a server of releases."""

import os
import re
import shutil
import subprocess
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import yaml

from drivers import ROOT, Driver

ACTION = yaml.safe_load((ROOT / "action.yml").read_text())


class StepFailed(Exception):
    """Holds the step's log."""


@contextmanager
def serving(folder: Path) -> Iterator[str]:
    """The URL of the folder, on this machine."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def assignments(path: Path) -> dict[str, str]:
    return dict(line.split("=", 1) for line in path.read_text().splitlines())


@dataclass
class Job:
    folder: Path
    # Has the variables that the next step gets.
    machine: Driver
    action_path: Path = ROOT
    # The values of expressions, such as `github.action_ref`.
    context: dict[str, str] = field(default_factory=dict)
    log: str = ""

    def uses(self, **inputs: str) -> dict[str, str]:
        """Runs the action, and returns its outputs."""
        assert inputs.keys() <= ACTION["inputs"].keys()
        self.context = {name: value for name, value in self.context.items() if name.startswith("github.")}
        for name, declaration in ACTION["inputs"].items():
            self.context[f"inputs.{name}"] = inputs.get(name, declaration["default"])
        for step in ACTION["runs"]["steps"]:
            if "if" not in step or self.holds(step["if"]):
                (self.run_script if "run" in step else self.run_cache)(step)
        return {name: self.expand(output["value"]) for name, output in ACTION["outputs"].items()}

    def expand(self, text: str) -> str:
        return re.sub(r"\$\{\{ (\S+) }}", lambda match: self.context.get(match[1], ""), text)

    def holds(self, condition: str) -> bool:
        comparisons = (comparison.split() for comparison in condition.split(" && "))
        return all(
            (self.context.get(name, "") == literal.strip("'")) == {"==": True, "!=": False}[operator]
            for name, operator, literal in comparisons
        )

    def run_cache(self, step: Mapping[str, Any]) -> None:
        path, entry = self.expand(step["with"]["path"]), self.folder / "cache" / self.expand(step["with"]["key"])
        if step["uses"].startswith("actions/cache/save@"):
            shutil.copytree(path, entry)
        elif step["uses"].startswith("actions/cache/restore@") and entry.exists():
            shutil.copytree(entry, path)

    def run_script(self, step: Mapping[str, Any]) -> None:
        files = {name: self.folder / name for name in ("GITHUB_ENV", "GITHUB_OUTPUT", "GITHUB_PATH")}
        for path in files.values():
            path.write_text("")
        (self.folder / "temporary").mkdir(exist_ok=True)
        paths = files | {"GITHUB_ACTION_PATH": self.action_path, "RUNNER_TEMP": self.folder / "temporary"}
        variables = {name: str(path) for name, path in paths.items()}
        variables |= {name: self.expand(value) for name, value in step["env"].items()}
        result = subprocess.run(
            [step["shell"], "-e", "-c", self.expand(step["run"])],
            cwd=self.folder,
            env=self.machine.setting(variables).environment(),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.log += result.stdout
        if result.returncode != 0:
            raise StepFailed(result.stdout)
        for name, value in assignments(files["GITHUB_OUTPUT"]).items():
            self.context[f"steps.{step['id']}.outputs.{name}"] = value
        self.machine = self.machine.setting(assignments(files["GITHUB_ENV"]))
        for folder in files["GITHUB_PATH"].read_text().splitlines():
            self.add_to_path(folder)

    def add_to_path(self, folder: Path | str) -> None:
        self.machine = self.machine.setting({"PATH": f"{folder}{os.pathsep}{self.machine.environment()['PATH']}"})

    def mock(self, program: str, script: str) -> None:
        """Puts a shell script in a program's place."""
        path = self.folder / "mocks" / program
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"#!/bin/bash -e\n{script}\n")
        path.chmod(0o755)
        self.add_to_path(path.parent)

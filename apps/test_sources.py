"""The ways to get Tuff that start from its source. Each build takes minutes."""

import subprocess
from pathlib import Path

import pytest

from drivers import ROOT, Driver
from workflow import Job


@pytest.mark.quick
def test_the_checkouts_manifest(user: Driver) -> None:
    assert "= Tuff\n" in user.setting({"VK_ICD_FILENAMES": str(ROOT / "icd.json")}).run("vulkaninfo", "--summary")


def test_cargo_installs_the_last_commit(user: Driver, tmp_path: Path) -> None:
    commit = subprocess.run(["git", "-C", ROOT, "rev-parse", "HEAD"], check=True, capture_output=True, text=True)
    source = ["--git", ROOT.as_uri(), "--rev", commit.stdout.strip()]
    folders = ["--root", str(tmp_path / "cargo"), "--target-dir", str(tmp_path / "target")]
    subprocess.run(["cargo", "install", "--locked", *source, *folders, "tuff"], cwd=tmp_path, check=True)
    launcher = (tmp_path / "cargo/bin/tuff").rename(tmp_path / "tuff")
    assert "= Tuff\n" in user.run(launcher, "run", "vulkaninfo", "--summary")
    user.run(launcher, "install")
    assert "= Tuff\n" in user.run("vulkaninfo", "--summary")


def test_the_action_builds_its_own_checkout(tmp_path: Path) -> None:
    job = Job(tmp_path, Driver([]))
    job.uses()
    assert "Compiling tuff-driver" in job.log
    assert "Devices: Tuff\n" in job.machine.run("tuff", "info")

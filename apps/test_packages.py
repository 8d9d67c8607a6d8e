"""What ci/package builds, unpacked far from the checkout, and the launcher in it."""

import json
import subprocess
import tomllib
from pathlib import Path

import pytest

from displays import XServer
from drivers import FOLDER, Driver
from pictures import is_plain

pytestmark = pytest.mark.quick


@pytest.fixture(scope="module")
def prefixes(tmp_path_factory: pytest.TempPathFactory) -> dict[str, Path]:
    folder = tmp_path_factory.mktemp("packages") / "it's here"
    subprocess.run([FOLDER.parent / "ci/package", folder], check=True)
    subprocess.run(["dpkg-deb", "--extract", *folder.glob("*.deb"), folder], check=True)
    subprocess.run(["tar", "-xf", *folder.glob("*.tar.gz"), "-C", folder], check=True)
    return {"deb": folder / "usr", "tarball": next(folder.glob("tuff-*-linux"))}


@pytest.fixture
def user(tmp_path: Path) -> Driver:
    """Has an empty home, and a loader that knows no driver."""
    folders = {"HOME": str(tmp_path), "XDG_DATA_DIRS": str(tmp_path / "system")}
    return Driver(["env", "--chdir=/"], folders | {"XDG_DATA_HOME": "", "XDG_CACHE_HOME": ""})


@pytest.mark.parametrize("kind", ["deb", "tarball"])
def test_it_runs_applications_and_writes_nothing(
    prefixes: dict[str, Path], user: Driver, x11: XServer, tmp_path: Path, kind: str
) -> None:
    launcher = str(prefixes[kind] / "bin/tuff")
    assert "Tuff" in user.run(launcher, "run", "vulkaninfo", "--summary")
    assert not is_plain(x11.last_picture(user, launcher, "run", "vkcube", "--c", "2"))
    assert not (tmp_path / ".cache/tuff").exists()


def test_the_installed_driver_reports_no_conformance(prefixes: dict[str, Path], user: Driver, tmp_path: Path) -> None:
    launcher = prefixes["tarball"] / "bin/tuff"
    user.run(launcher, "install")
    assert "conformanceVersion = 0.0.0.0" in user.run("vulkaninfo", "--summary")
    assert "conformanceVersion = 1.0.0.0" in user.run(launcher, "run", "vulkaninfo", "--summary")
    with pytest.raises(AssertionError, match="VK_LOADER_DRIVERS_SELECT is set"):
        user.setting({"VK_LOADER_DRIVERS_SELECT": "other*"}).run(launcher, "info")
    manifest = json.loads((tmp_path / ".local/share/vulkan/icd.d/tuff_icd.json").read_text())
    Path(manifest["ICD"]["library_path"]).write_text("damaged")
    with pytest.raises(AssertionError, match=r"its library does not load .*too short"):
        user.run(launcher, "info")


def test_a_system_package_is_not_registered_twice(prefixes: dict[str, Path], user: Driver) -> None:
    launcher, user = prefixes["deb"] / "bin/tuff", user.setting({"XDG_DATA_DIRS": str(prefixes["deb"] / "share")})
    assert "for every user already" in user.run(launcher, "install")
    assert "Devices: Tuff\n" in user.run(launcher, "info")


def test_env_prints_what_run_sets(prefixes: dict[str, Path], user: Driver) -> None:
    launcher = prefixes["tarball"] / "bin/tuff"
    added = set(user.run(launcher, "run", "env").splitlines()) - set(user.run("env").splitlines())
    assert added == set(user.run(launcher, "env", "--plain").splitlines())
    assert added <= set(user.run("sh", "-c", 'eval "$("$0" env)" && env', launcher).splitlines())


def test_help_and_version(prefixes: dict[str, Path], user: Driver) -> None:
    launcher = prefixes["tarball"] / "bin/tuff"
    version = tomllib.loads((FOLDER.parent / "Cargo.toml").read_text())["workspace"]["package"]["version"]
    assert user.run(launcher, "--version") == f"tuff {version}\n"
    assert "Usage:" in user.run(launcher, "--help") == user.run(launcher, "run", "-h") == user.run(launcher, "help")

"""What ci/package builds, unpacked far from the checkout, and the launcher in it."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from displays import XServer
from drivers import ROOT, VERSION, Driver
from pictures import is_plain

pytestmark = pytest.mark.quick


@pytest.fixture(scope="module")
def prefixes(packages: Path) -> dict[str, Path]:
    subprocess.run(["dpkg-deb", "--extract", *packages.glob("*.deb"), packages], check=True)
    subprocess.run(["tar", "-xf", *packages.glob("*.tar.gz"), "-C", packages], check=True)
    return {"deb": packages / "usr", "tarball": next(packages.glob("tuff-*-linux"))}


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
    assert user.run(launcher, "--version") == f"tuff {VERSION}\n"
    assert "Usage:" in user.run(launcher, "--help") == user.run(launcher, "run", "-h") == user.run(launcher, "help")


def test_the_man_page_has_every_command_and_option(prefixes: dict[str, Path], user: Driver) -> None:
    page = (prefixes["tarball"] / "share/man/man1/tuff.1").read_text().replace("\\-", "-")
    words = re.findall(r"^  tuff \w+|--\w+", user.run(prefixes["tarball"] / "bin/tuff", "--help"), re.MULTILINE)
    assert len(words) > 5
    assert {word.strip() for word in words if word.strip() not in page} <= {"--env"}  # That one is Docker's.


def test_the_deb_passes_lintian(packages: Path, user: Driver) -> None:
    user.run("lintian", "--fail-on=error,warning", *packages.glob("*.deb"))


def test_the_library_exports_only_the_entry_points(prefixes: dict[str, Path], user: Driver) -> None:
    def exports(library: Path) -> list[str]:
        return user.run("nm", "--dynamic", "--defined-only", "--format=just-symbols", library).split()

    packaged = exports(prefixes["tarball"] / "lib/tuff/libvulkan_tuff.so")
    assert packaged == exports(ROOT / "target/release/libvulkan_tuff.so")
    assert "vk_icdGetInstanceProcAddr" in packaged


@pytest.mark.parametrize("arguments", [["--platform", "sparc"], ["--platform"], ["--bogus"], ["one", "two"]])
def test_a_wrong_command_line_builds_nothing(arguments: list[str], tmp_path: Path) -> None:
    result = subprocess.run([ROOT / "ci/package", *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, list(tmp_path.iterdir())) == (1, [])
    assert "usage: ci/package" in result.stderr

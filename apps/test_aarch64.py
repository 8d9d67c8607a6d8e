"""The packages for AArch64 Linux, under qemu-user."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from drivers import ROOT, TARGET, VERSION, Driver

pytestmark = pytest.mark.aarch64

WHEEL = f"tuff-{VERSION}-py3-none-manylinux_2_28_aarch64.whl"


@pytest.fixture(scope="module")
def packages(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("packages")
    subprocess.run([ROOT / "ci/package", "--platform", "aarch64", folder], check=True)
    return folder


@pytest.fixture(scope="module")
def prefix(packages: Path) -> Path:
    subprocess.run(["tar", "-xf", *packages.glob("*.tar.gz"), "-C", packages], check=True)
    return packages / f"tuff-{VERSION}-aarch64-linux"


def test_auditwheel_and_lintian_pass_them(packages: Path, user: Driver) -> None:
    verdict = " ".join(user.run(sys.executable, "-m", "auditwheel", "show", packages / WHEEL).split())
    assert 'is consistent with the following platform tag: "manylinux_2_28_aarch64"' in verdict
    user.run("lintian", "--fail-on=error,warning", packages / f"tuff_{VERSION}_arm64.deb")


def test_the_wheel_holds_the_files_of_the_tarball(packages: Path, prefix: Path) -> None:
    with zipfile.ZipFile(packages / WHEEL) as wheel:
        for name in ("bin/tuff", "lib/tuff/libvulkan_tuff.so", "share/vulkan/icd.d/tuff_icd.json"):
            assert wheel.read(f"tuff/prefix/{name}") == (prefix / name).read_bytes()


def test_it_draws_what_this_machine_does(prefix: Path, user: Driver, tuff: Driver, tmp_path: Path) -> None:
    launcher = ["qemu-aarch64", str(prefix / "bin/tuff")]
    assert "Devices: Tuff\n" in user.run(*launcher, "run", *launcher, "info")
    demo = TARGET / "aarch64/aarch64-unknown-linux-gnu/release/tuff-demo"
    Driver([], {"TUFF_JIT": "always"}).run(*launcher, "run", "qemu-aarch64", demo, tmp_path / "aarch64.png")
    tuff.run(TARGET / "release/tuff-demo", tmp_path / "here.png")
    assert (tmp_path / "aarch64.png").read_bytes() == (tmp_path / "here.png").read_bytes()

"""The drivers and displays that the checks ask for."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

import displays
import drivers


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--peer", type=Path, help="the manifest of the driver to compare with; default: lavapipe's")
    parser.addoption("--piglit-seed", type=int, default=1, help="picks the sample of Piglit's tests; default: 1")
    parser.addoption("--check", action="store_true", help="run under the checker; see target/apps/findings/")


@pytest.fixture(autouse=True)
def findings(request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> None:
    """With --check, each test gets a file of findings. They are the applications' mistakes, so they fail nothing."""
    if request.config.getoption("check"):
        path = drivers.TARGET / "apps/findings" / (re.sub(r"\W+", "-", request.node.nodeid) + ".jsonl")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        monkeypatch.setenv("TUFF_CHECK_JSON", f"+{path}")


@pytest.fixture(scope="session")
def tuff() -> drivers.Driver:
    return drivers.tuff()


@pytest.fixture(scope="session")
def peer(pytestconfig: pytest.Config) -> drivers.Driver:
    return drivers.peer(pytestconfig.getoption("peer"))


@pytest.fixture(scope="session")
def x11() -> Iterator[displays.XServer]:
    with displays.x_server() as server:
        yield server


@pytest.fixture(scope="session")
def wayland() -> Iterator[displays.Compositor]:
    with displays.compositor() as compositor:
        yield compositor


@pytest.fixture(scope="session")
def packages(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The folder of this platform's packages, far from the checkout."""
    folder = tmp_path_factory.mktemp("packages") / "it's here"
    subprocess.run([drivers.ROOT / "ci/package", folder], check=True)
    return folder


@pytest.fixture
def user(tmp_path: Path) -> drivers.Driver:
    """Has an empty home, and a loader that knows no driver."""
    folders = {"HOME": str(tmp_path), "XDG_DATA_DIRS": str(tmp_path / "system")}
    return drivers.Driver(["env", "--chdir=/"], folders | {"XDG_DATA_HOME": "", "XDG_CACHE_HOME": ""})


@pytest.fixture
def broken_loader(tmp_path: Path) -> Path:
    """With its folder in LD_LIBRARY_PATH, no program can load the Vulkan loader."""
    path = tmp_path / "libraries/libvulkan.so.1"
    path.parent.mkdir()
    path.touch()
    return path

"""The drivers and displays that the checks ask for."""

from collections.abc import Iterator
from pathlib import Path

import pytest

import displays
import drivers


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--peer", type=Path, help="the manifest of the driver to compare with; default: lavapipe's")
    parser.addoption("--piglit-seed", type=int, default=1, help="picks the sample of Piglit's tests; default: 1")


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

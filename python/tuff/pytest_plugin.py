"""`pytest --tuff`. pytest finds this module through the wheel's entry point."""

from __future__ import annotations

import pytest

import tuff


def pytest_addoption(parser: pytest.Parser) -> None:
    help_text = "make Tuff, whose GPU is the CPU, the only Vulkan device"
    parser.getgroup("tuff").addoption("--tuff", action="store_true", help=help_text)


# The earliest hook that knows the options. A conftest.py may ask for a device as it is imported.
@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> None:
    if early_config.known_args_namespace.tuff:
        try:
            tuff.enable()
        except tuff.Error as error:
            raise pytest.UsageError(f"--tuff: {error}") from error


def pytest_report_header(config: pytest.Config) -> list[str]:
    return [f"Vulkan driver: Tuff {tuff.__version__}"] if config.getoption("tuff") else []

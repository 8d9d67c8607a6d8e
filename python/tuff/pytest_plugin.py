"""`pytest --tuff` and `--tuff-check`. pytest finds this module through the wheel's entry point."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Generator
from pathlib import Path
from typing import Any

import pytest

import tuff
from tuff._findings import Findings


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("tuff")
    group.addoption("--tuff", action="store_true", help="make Tuff, whose GPU is the CPU, the only Vulkan device")
    group.addoption("--tuff-check", action="store_true", help="as --tuff, and fail each test that causes a finding")


class Checker:
    """The hooks of `--tuff-check`."""

    def __init__(self, config: pytest.Config) -> None:
        folder = tempfile.mkdtemp(prefix="tuff-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
        self.findings = Findings(Path(folder, "findings.jsonl"))
        os.environ.update(TUFF_CHECK="1", TUFF_CHECK_JSON=f"+{self.findings.path}")

    def blame(self, report: pytest.TestReport | pytest.CollectReport) -> None:
        text = "\n\n".join(self.findings.take())
        if text and not report.failed and not hasattr(report, "wasxfail"):
            report.outcome, report.longrepr = "failed", text
        elif text:
            report.sections.append(("Tuff's findings", text))

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_makereport(self) -> Generator[None, Any, None]:
        self.blame((yield).get_result())

    @pytest.hookimpl(hookwrapper=True)
    def pytest_make_collect_report(self) -> Generator[None, Any, None]:
        self.blame((yield).get_result())

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        """For work that the last test left running."""
        texts = self.findings.take()
        if texts:
            print("\n\nTuff's findings after the last test:", *texts, sep="\n\n")
            session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


# The earliest hook that knows the options. A conftest.py may ask for a device as it is imported.
@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> None:
    options = early_config.known_args_namespace
    if options.tuff_check:
        early_config.pluginmanager.register(Checker(early_config))
    if options.tuff or options.tuff_check:
        try:
            tuff.enable()
        except tuff.Error as error:
            raise pytest.UsageError(f"--tuff: {error}") from error


def pytest_report_header(config: pytest.Config) -> list[str]:
    checked = ", with the checker" if config.getoption("tuff_check") else ""
    return [f"Vulkan driver: Tuff {tuff.__version__}{checked}"] if checked or config.getoption("tuff") else []

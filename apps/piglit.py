"""Picks Piglit's tests, runs them on Zink, and compares two drivers' results."""

import gzip
import hashlib
import json
import re
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from drivers import ZINK, Driver

# The three profiles that make up `quick`, and how many tests a sample takes from each. The parser's tests draw nothing.
SAMPLE_SIZES = {"quick_gl": 600, "quick_shader": 650, "glslparser": 100}
LONGEST_TEST_SECONDS = 120
LONGEST_RUN_SECONDS = 3600


@dataclass(frozen=True)
class Outcome:
    result: str
    subtests: dict[str, str]
    output: str

    def is_clean(self) -> bool:
        return {self.result, *self.subtests.values()} == {"pass"}


def names(profile: str) -> list[str]:
    [path] = Path("/usr/lib").glob(f"*/piglit/tests/{profile}.xml.gz")
    with gzip.open(path) as file:
        found = [test.attrib["name"] for test in ElementTree.parse(file).iter("Test")]
    # In a list of tests, this starts a comment.
    return [name for name in found if "#" not in name]


def matching(patterns: Iterable[str]) -> list[str]:
    pattern = re.compile("|".join(patterns))
    return [name for profile in SAMPLE_SIZES for name in names(profile) if pattern.search(name)]


def sample(seed: int) -> list[str]:
    """Ranked by a hash of the name, so that another version of Piglit gives nearly the same tests."""

    def rank(name: str) -> bytes:
        return hashlib.sha256(f"{seed} {name}".encode()).digest()

    return [name for profile, size in SAMPLE_SIZES.items() for name in sorted(names(profile), key=rank)[:size]]


def run(driver: Driver, tests: list[str]) -> dict[str, Outcome]:
    # An empty list would run the whole suite.
    if not tests:
        return {}
    options = ["--platform=glx", "--log-level=dummy", f"--timeout={LONGEST_TEST_SECONDS}"]
    with tempfile.TemporaryDirectory() as folder:
        listing, results = Path(folder, "tests.txt"), Path(folder, "results")
        listing.write_text("\n".join(tests))
        on_zink = driver.setting(ZINK | {"PIGLIT_COMPRESSION": "none"})
        on_zink.run("piglit", "run", *options, f"--test-list={listing}", "quick", results, seconds=LONGEST_RUN_SECONDS)
        found = json.loads((results / "results.json").read_text())["tests"]
    return {
        name: Outcome(
            result=found[name]["result"],
            subtests={part: result for part, result in found[name]["subtests"].items() if part != "__type__"},
            output=f"{found[name]['command']}\n{found[name]['out'][-500:]}{found[name]['err'][-500:]}",
        )
        for name in tests
    }


def shortfalls(ours: Outcome, theirs: Outcome) -> list[str]:
    """What Tuff makes of the test, or of the parts of it, that the peer passes."""
    if theirs.result == "pass" and ours.result != "pass":
        return [ours.result]
    # Some parts are named after a limit of the driver, so a test that ran to its end may have other parts.
    unreported = "pass" if ours.result in ("pass", "fail", "warn") else ours.result
    parts = {part: ours.subtests.get(part, unreported) for part, result in theirs.subtests.items() if result == "pass"}
    return [f"{part}: {result}" for part, result in parts.items() if result != "pass"]

"""OpenGL through Mesa's Zink."""

import json
import re
from collections import Counter
from pathlib import Path

from displays import XServer
from drivers import ZINK, Driver

PIGLIT_TOPICS = ["cull.?distance", "clip.?distance", "conditional.render"]


def test_glxinfo_shows_core_profile_4_6(tuff: Driver, x11: XServer) -> None:
    output = tuff.setting(ZINK | x11.variables).run("glxinfo", "-B")
    assert re.search(r"OpenGL renderer string: zink .*Tuff", output), output
    assert "OpenGL core profile version string: 4.6" in output


def test_glmark2_validates(tuff: Driver, peer: Driver, x11: XServer) -> None:
    ours, theirs = (driver.setting(ZINK | x11.variables).run("glmark2", "--validate") for driver in (tuff, peer))
    print(f"glmark2: {ours.count('Success')} successes, and {theirs.count('Success')} on the peer")
    assert "Tuff" in ours
    assert "Failure" not in ours
    assert ours.count("Success") >= theirs.count("Success") > 0


def piglit(driver: Driver, folder: Path) -> dict[str, str]:
    topics = [f"--include-tests={topic}" for topic in PIGLIT_TOPICS]
    options = ["--platform=glx", "--all-concurrent", "--log-level=dummy", "--timeout=120"]
    driver.setting({"PIGLIT_COMPRESSION": "none"}).run("piglit", "run", *options, *topics, "quick", folder)
    tests = json.loads((folder / "results.json").read_text())["tests"]
    return {name: test["result"] for name, test in tests.items()}


def test_piglit_does_as_well_as_on_the_peer(tuff: Driver, peer: Driver, x11: XServer, tmp_path: Path) -> None:
    ours = piglit(tuff.setting(ZINK | x11.variables), tmp_path / "ours")
    theirs = piglit(peer.setting(ZINK | x11.variables), tmp_path / "theirs")
    print(f"piglit: {dict(Counter(ours.values()))}, and {dict(Counter(theirs.values()))} on the peer")
    passed = [name for name, result in theirs.items() if result == "pass"]
    # Without wflinfo, Piglit skips most tests and calls that a success.
    assert len(passed) > 0.75 * len(theirs)
    assert all(any(re.search(topic, name) for name in passed) for topic in PIGLIT_TOPICS)
    assert {name: ours[name] for name in passed if ours[name] != "pass"} == {}

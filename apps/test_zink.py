"""OpenGL through Mesa's Zink."""

import re
from collections import Counter

import pytest

import piglit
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


def passed_as_on_the_peer(tuff: Driver, peer: Driver, x11: XServer, tests: list[str]) -> list[str]:
    """The tests that Tuff passes. The peer runs the others, and must pass none of them."""
    ours = piglit.run(tuff.setting(x11.variables), tests)
    theirs = piglit.run(peer.setting(x11.variables), [name for name in tests if not ours[name].is_clean()])
    pairs = Counter(f"{ours[name].result}/{outcome.result}" for name, outcome in theirs.items())
    print(f"piglit: {dict(Counter(outcome.result for outcome in ours.values()))}; Tuff/peer: {dict(pairs)}")
    worse = {name: piglit.shortfalls(ours[name], outcome) for name, outcome in theirs.items()}
    failures = [f"{name}: {parts}\n{ours[name].output}" for name, parts in worse.items() if parts]
    assert not failures, "\n\n".join(failures)
    return [name for name in tests if ours[name].result == "pass"]


def test_piglit_on_culling_does_as_well_as_on_the_peer(tuff: Driver, peer: Driver, x11: XServer) -> None:
    tests = piglit.matching(PIGLIT_TOPICS)
    passed = passed_as_on_the_peer(tuff, peer, x11, tests)
    # Without wflinfo, Piglit skips most tests and calls that a success.
    assert len(passed) > 0.75 * len(tests)
    assert all(any(re.search(topic, name) for name in passed) for topic in PIGLIT_TOPICS)


def test_a_sample_of_piglit_does_as_well_as_on_the_peer(
    tuff: Driver, peer: Driver, x11: XServer, pytestconfig: pytest.Config
) -> None:
    tests = piglit.sample(pytestconfig.getoption("piglit_seed"))
    if pytestconfig.getoption("check"):
        # Zink fills the heap for it, which leaves no room for the checker.
        tests = [name for name in tests if not name.endswith("streaming-texture-leak")]
    assert len(passed_as_on_the_peer(tuff, peer, x11, tests)) >= 1000

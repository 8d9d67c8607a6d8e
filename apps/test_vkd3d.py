"""Direct3D 12 through vkd3d."""

import pytest

from displays import XServer
from drivers import Driver
from pictures import assert_alike

# The gears turn with the time of day. The faketime command would leave its child running when it is ended.
STOPPED_CLOCK = {
    "LD_PRELOAD": "/usr/$LIB/faketime/libfaketimeMT.so.1",
    "FAKETIME": "2020-01-01 00:00:00",
    "FAKETIME_DONT_FAKE_MONOTONIC": "1",
}


@pytest.mark.parametrize("demo", ["vkd3d-triangle", "vkd3d-gears"])
def test_the_demo_draws_as_on_the_peer(tuff: Driver, peer: Driver, x11: XServer, demo: str) -> None:
    ours, theirs = (x11.steady_picture(driver.setting(STOPPED_CLOCK), demo) for driver in (tuff, peer))
    assert_alike(demo, ours, theirs)

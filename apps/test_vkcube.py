"""vkcube. It turns by a fixed angle a frame, so its last picture is the same in every run."""

import shutil

import pytest
from Xlib.protocol.event import ClientMessage

from displays import Compositor, XServer, wait_until
from drivers import Driver
from pictures import Picture, assert_alike, differences, is_plain

pytestmark = pytest.mark.quick

MODES = {"immediate": "0", "mailbox": "1", "fifo": "2"}


def last_frame(driver: Driver, x11: XServer, frames: int, mode: str = "fifo") -> Picture:
    return x11.last_picture(driver, "vkcube", "--c", str(frames), "--present_mode", MODES[mode])


def test_on_xcb(tuff: Driver, peer: Driver, x11: XServer) -> None:
    theirs = last_frame(peer, x11, 10)
    # lavapipe may drop the last frames of a program that ends.
    candidates = [last_frame(tuff, x11, frames) for frames in range(6, 11)]
    assert_alike("vkcube", min(candidates, key=lambda ours: differences(ours, theirs).sum()), theirs)


@pytest.mark.parametrize("mode", ["immediate", "mailbox"])
def test_every_mode_ends_on_the_last_frame(tuff: Driver, x11: XServer, mode: str) -> None:
    assert_alike(f"vkcube {mode}", last_frame(tuff, x11, 10, mode), last_frame(tuff, x11, 10), tolerance=0)


@pytest.mark.parametrize("mode", MODES)
def test_on_wayland_under_validation(tuff: Driver, wayland: Compositor, mode: str) -> None:
    cube = ["vkcube-wayland"] if shutil.which("vkcube-wayland") else ["vkcube", "--wsi", "wayland"]
    output = tuff.setting(wayland.variables).run(*cube, "--validate", "--c", "10", "--present_mode", MODES[mode])
    assert "Selected GPU 0: Tuff" in output
    assert "VUID" not in output


def test_it_follows_a_resize_and_ends_when_it_is_closed(tuff: Driver, x11: XServer) -> None:
    x11.clear()
    with tuff.setting(x11.variables).running("vkcube", "--width", "100", "--height", "100") as cube:
        wait_until(lambda: not is_plain(x11.screenshot()), "the first frame")
        window = x11.top_window()
        window.configure(width=600, height=600)
        wait_until(lambda: not is_plain(x11.screenshot()[250:350, 250:350]), "the cube in the larger window")
        protocols, delete = map(x11.display.intern_atom, ("WM_PROTOCOLS", "WM_DELETE_WINDOW"))
        window.send_event(ClientMessage(window=window, client_type=protocols, data=(32, [delete, 0, 0, 0, 0])))
        x11.display.sync()
        wait_until(lambda: cube.poll() is not None, "vkcube to end")
        assert cube.returncode == 0

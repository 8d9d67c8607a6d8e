"""vkcube. It turns by a fixed angle a frame, so its last picture is the same in every run."""

import shutil

import pytest
from Xlib.protocol.event import ClientMessage

from displays import Compositor, XServer, wait_until
from drivers import Driver
from pictures import assert_alike, is_plain

pytestmark = pytest.mark.quick

MODES = {"immediate": "0", "mailbox": "1", "fifo": "2"}


@pytest.mark.parametrize("mode", MODES)
def test_on_xcb(tuff: Driver, peer: Driver, x11: XServer, mode: str) -> None:
    command = ["vkcube", "--c", "10", "--present_mode"]
    ours = x11.last_picture(tuff, *command, MODES[mode])
    assert_alike(f"vkcube {mode}", ours, x11.last_picture(peer, *command, MODES["immediate"]))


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

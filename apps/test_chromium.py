"""WebGL 2 in Chromium, through ANGLE."""

import os
import re
from pathlib import Path

import pictures
from displays import XServer
from drivers import FOLDER, Driver

ON_VULKAN = ["--use-angle=vulkan", "--enable-gpu", "--ignore-gpu-blocklist"]
OFFLINE = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def show_page(driver: Driver, folder: Path) -> tuple[str, pictures.Picture]:
    """The page's title, which is the renderer's name once it has drawn without an error, and its screenshot."""
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    screenshot = folder / "page.png"
    outputs = [f"--user-data-dir={folder}", f"--screenshot={screenshot}", "--window-size=640,640", "--dump-dom"]
    page = (FOLDER / "programs/webgl.html").as_uri()
    output = driver.run("chromium", "--headless", *ON_VULKAN, *OFFLINE, *as_root, *outputs, page)
    title = re.search("<title>(.*)</title>", output)
    assert title, output
    return title[1], pictures.load(screenshot)


def test_a_webgl_2_page_renders(tuff: Driver, peer: Driver, x11: XServer, tmp_path: Path) -> None:
    renderer, ours = show_page(tuff.setting(x11.variables), tmp_path / "ours")
    print(f"chromium: {renderer}")
    assert re.match(r"ANGLE .*Vulkan.*Tuff", renderer)
    pictures.assert_alike("chromium", ours, show_page(peer.setting(x11.variables), tmp_path / "theirs")[1])

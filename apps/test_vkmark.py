"""Every scene of vkmark, on each window system. A scene of no duration draws one frame, the same in every run."""

from pathlib import Path

import pytest

import pictures
from displays import Compositor, XServer
from drivers import Driver
from pictures import Picture

pytestmark = pytest.mark.quick

SCENES = [
    "vertex:device-local=true",
    "vertex:device-local=false",
    "texture:anisotropy=0",
    "texture:anisotropy=16",
    "shading:shading=gouraud",
    "shading:shading=blinn-phong-inf",
    "shading:shading=phong",
    "shading:shading=cel",
    "effect2d:kernel=edge",
    "effect2d:kernel=blur",
    "desktop",
    "cube",
    "clear",
]
STILL_SCENE = "effect2d:kernel=edge"


def one_frame_each(*scenes: str) -> list[str]:
    return [f"--benchmark={scene}:duration=0" for scene in scenes]


def check(system: str, scene: str, ours: Picture, expected: dict[str, Picture]) -> None:
    # The specification leaves the anisotropic filter to the driver.
    tolerance = 0.02 if "anisotropy=16" in scene else pictures.SHARE_TOLERANCE
    pictures.assert_alike(f"vkmark {system} {scene}", ours, expected[scene], tolerance)


@pytest.fixture(scope="module")
def expected(peer: Driver, x11: XServer) -> dict[str, Picture]:
    # lavapipe may drop the last frames of a program that ends.
    command = ["vkmark", "--winsys=xcb", "--run-forever"]
    return {scene: x11.steady_picture(peer, *command, *one_frame_each(scene)) for scene in SCENES}


@pytest.mark.parametrize("scene", SCENES)
def test_on_xcb(tuff: Driver, x11: XServer, expected: dict[str, Picture], scene: str) -> None:
    ours = x11.last_picture(tuff, "vkmark", "--winsys=xcb", *one_frame_each(scene))
    check("xcb", scene, ours, expected)


@pytest.mark.parametrize("system", ["headless", "wayland"])
def test_the_presented_images(
    tuff: Driver, wayland: Compositor, expected: dict[str, Picture], tmp_path: Path, system: str
) -> None:
    report = {"TUFF_REPORT": str(tmp_path / "report"), "TUFF_REPORT_PICTURES": str(tmp_path)}
    tuff.setting(report | wayland.variables).run("vkmark", f"--winsys={system}", *one_frame_each(*SCENES))
    for frame, scene in enumerate(SCENES):
        [file] = tmp_path.glob(f"*-{frame}.ppm")
        check(system, scene, pictures.load(file), expected)


@pytest.mark.parametrize("mode", ["immediate", "mailbox", "fifo"])
def test_the_compositor_shows_the_picture(
    tuff: Driver, wayland: Compositor, expected: dict[str, Picture], mode: str
) -> None:
    command = [
        "vkmark",
        "--winsys=wayland",
        "--fullscreen",
        f"--present-mode={mode}",
        f"--benchmark={STILL_SCENE}:duration=1000",
    ]
    check(f"weston {mode}", STILL_SCENE, wayland.steady_picture(tuff, *command), expected)

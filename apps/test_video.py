"""10-bit video through ffmpeg's libplacebo filter, which is also how mpv draws."""

from pathlib import Path

import numpy as np
import pytest
from numpy.typing import NDArray

from drivers import Driver

LEVELS = 1024
HEIGHT = 16
WHITE = 0xFFFF
# Neither dithering nor a change of colour space, so that each level comes out as one grey.
FILTER = "libplacebo=format=gbrp16le:range=pc:dithering=none"


def ramp(shift: int) -> bytes:
    """A grey frame in 4:2:0, with a column for each level. Its chroma planes are alike, so it is also semi-planar."""
    luma = np.tile(np.arange(LEVELS), HEIGHT)
    chroma = np.full(luma.size // 2, LEVELS // 2)
    return bytes((np.concatenate([luma, chroma]) << shift).astype("<u2"))


def greys(driver: Driver, source: Path, layout: str) -> NDArray[np.int64]:
    """The green of each column."""
    target = source.with_name("converted")
    frame = ["-f", "rawvideo", "-pix_fmt", layout, "-color_range", "pc", "-s", f"{LEVELS}x{HEIGHT}", "-i", str(source)]
    driver.run("ffmpeg", "-y", "-init_hw_device", "vulkan", *frame, "-vf", FILTER, "-f", "rawvideo", target)
    return np.array(np.fromfile(target, "<u2").reshape(3, HEIGHT, LEVELS)[0, HEIGHT // 2], np.int64)


# The first has its value in the low bits of each word, and the second in the high bits.
@pytest.mark.parametrize(("layout", "shift"), [("yuv420p10le", 0), ("p010le", 6)])
def test_a_ramp_keeps_every_level(tuff: Driver, peer: Driver, tmp_path: Path, layout: str, shift: int) -> None:
    source = tmp_path / "ramp"
    source.write_bytes(ramp(shift))
    ours, theirs = (greys(driver, source, layout) for driver in (tuff, peer))
    kept, step = len(np.unique(ours)), WHITE / (LEVELS - 1)
    error, difference = np.abs(ours - np.arange(LEVELS) * step).max(), np.abs(ours - theirs).max()
    print(f"{layout}: {kept} levels, and {len(np.unique(theirs))} on the peer")
    print(f"of {WHITE}, at most {error:.0f} from the ramp and {difference} from the peer")
    assert kept == LEVELS
    assert max(error, difference) < step

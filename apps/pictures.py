"""Compares pictures, and keeps them for a person to look at."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from drivers import TARGET

Picture = NDArray[np.uint8]

KEPT = TARGET / "apps/pictures"
# Drivers may round, filter and place edges differently.
CHANNEL_TOLERANCE = 8
SHARE_TOLERANCE = 0.002


def load(path: Path) -> Picture:
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"))


def is_plain(picture: Picture) -> bool:
    return bool((picture == picture[0, 0]).all())


def differences(ours: Picture, theirs: Picture) -> NDArray[np.bool_]:
    return np.asarray(np.abs(ours.astype(np.int16) - theirs).max(axis=2) > CHANNEL_TOLERANCE)


def assert_alike(name: str, ours: Picture, theirs: Picture, tolerance: float = SHARE_TOLERANCE) -> None:
    assert theirs.any(), f"the peer drew nothing for {name}"
    assert ours.shape == theirs.shape
    differs = differences(ours, theirs)
    marks = np.dstack([differs.astype(np.uint8) * 255] * 3)
    path = KEPT / (re.sub(r"\W+", "-", name) + ".png")
    KEPT.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.hstack([ours, theirs, marks])).save(path, compress_level=1)
    print(f"{name}: {differs.mean():.3%} of the pixels differ")
    assert differs.mean() <= tolerance, f"{path} shows Tuff's picture, the peer's, and where they differ"

"""wgpu from crates.io, and wgpu and pygfx from PyPI. None of them is told to accept an uncertified driver."""

from pathlib import Path

import numpy as np
import pytest

from drivers import TARGET, Driver
from pictures import Picture, assert_alike

RUST_PROGRAM = TARGET / "apps/wgpu/debug/tuff-wgpu-app"
MATRIX_SIDE, PICTURE_SIDE = 256, 512


def run_rust_program(driver: Driver, folder: Path) -> tuple[str, Picture]:
    left, right = np.random.default_rng(1).uniform(-1, 1, (2, MATRIX_SIDE, MATRIX_SIDE)).astype(np.float32)
    left.tofile(folder / "left.f32")
    right.tofile(folder / "right.f32")
    output = driver.run(RUST_PROGRAM, folder)
    np.testing.assert_allclose(np.fromfile(folder / "product.f32", np.float32), (left @ right).ravel(), atol=1e-4)
    return output, np.fromfile(folder / "scene.rgba", np.uint8).reshape(PICTURE_SIDE, PICTURE_SIDE, 4)[..., :3]


@pytest.mark.quick
def test_rust_scene_and_compute_job(tuff: Driver, peer: Driver, tmp_path: Path) -> None:
    output, ours = run_rust_program(tuff, tmp_path)
    assert "Tuff" in output.splitlines()
    assert_alike("wgpu", ours, run_rust_program(peer, tmp_path)[1])


@pytest.mark.quick
def test_the_users_own_conformance_version_is_kept(tuff: Driver, tmp_path: Path) -> None:
    with pytest.raises(AssertionError, match="NotFound"):
        run_rust_program(tuff.setting({"TUFF_CONFORMANCE_VERSION": "0.0.0.0"}), tmp_path)


@pytest.mark.quick
def test_python_compute_job(tuff: Driver) -> None:
    results = tuff.program("wgpu_compute")
    assert results["device"] == "Tuff"
    np.testing.assert_allclose(results["numbers"], results["expected"], atol=1e-4)


def test_pygfx_scene(tuff: Driver, peer: Driver) -> None:
    ours = tuff.program("pygfx_scene")
    assert ours["device"] == "Tuff"
    assert_alike("pygfx", ours["picture"], peer.program("pygfx_scene")["picture"])

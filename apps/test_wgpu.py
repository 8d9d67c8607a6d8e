"""wgpu from crates.io, and wgpu and pygfx from PyPI. None of them is told to accept an uncertified driver."""

from pathlib import Path

import numpy as np
import pytest
from numpy.typing import NDArray

from drivers import TARGET, Driver
from pictures import Picture, assert_alike

RUST_PROGRAM = TARGET / "apps/wgpu/debug/tuff-wgpu-app"
MATRIX_SIDE, PICTURE_SIDE = 256, 512

Floats = NDArray[np.float64]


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


def boxes() -> Floats:
    """The 3x4 transforms of the cube from -1 to 1: a floor, and turned boxes above it."""
    random = np.random.default_rng(1)
    transforms = [np.column_stack([np.diag([5, 0.1, 5]), [0, -0.1, 0]])]
    for _ in range(24):
        turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
        transforms.append(
            np.column_stack([turn * random.uniform(0.15, 0.7, 3), random.uniform([-3, 0, -3], [3, 2, 3])])
        )
    return np.array(transforms)


def trace_boxes(driver: Driver, folder: Path) -> tuple[str, Picture]:
    boxes().astype(np.float32).tofile(folder / "boxes.f32")
    output = driver.run(RUST_PROGRAM, folder, "rays")
    return output, np.fromfile(folder / "rays.rgba", np.uint8).reshape(PICTURE_SIDE, PICTURE_SIDE, 4)[..., :3]


def first_hits(origins: Floats, directions: Floats) -> tuple[Floats, Floats, Floats]:
    """For each ray the distance, which is infinite for a miss, the normal and the number of the box."""
    distances, numbers = np.full(len(directions), np.inf), np.zeros(len(directions))
    normals = np.zeros_like(directions)
    for number, transform in enumerate(boxes()):
        axes, inverse = transform[:, :3], np.linalg.inv(transform[:, :3]).T
        start, step = (origins - transform[:, 3]) @ inverse, directions @ inverse
        entries, exits = (-np.sign(step) - start) / step, (np.sign(step) - start) / step
        entry = entries.max(axis=1)
        hit = (entry > 0) & (entry <= exits.min(axis=1)) & (entry < distances)
        axis = entries[hit].argmax(axis=1)
        distances[hit], numbers[hit] = entry[hit], number
        normals[hit] = (axes / np.linalg.norm(axes, axis=0)).T[axis] * -np.sign(step[hit, axis])[:, None]
    return distances, normals, numbers


def boxes_by_numpy() -> Picture:
    """What rays.wgsl computes."""
    eye, sun, sky = np.array([0, 5, 9.0]), np.array([0.64, 0.6, 0.48]), [0.35, 0.5, 0.7]
    y, x = (np.indices((PICTURE_SIDE, PICTURE_SIDE)).reshape(2, -1, 1) + 0.5) * 2 / PICTURE_SIDE - 1
    directions = [0, -0.6, -1] + x * [0.5, 0, 0] + y * [0, -0.43, 0.26]
    distances, normals, numbers = first_hits(eye, directions)
    positions = eye + np.nan_to_num(distances, posinf=0)[:, None] * directions + 0.001 * normals
    sunlight = np.isinf(first_hits(positions, np.broadcast_to(sun, positions.shape))[0]) * (normals @ sun).clip(0)
    lit = (1 - 0.15 * (numbers[:, None] * [1, 2, 3] % 5)) * (0.3 + 0.7 * sunlight[:, None])
    colors = np.where(np.isinf(distances)[:, None], sky, lit)
    return np.asarray(np.round(255 * colors), np.uint8).reshape(PICTURE_SIDE, PICTURE_SIDE, 3)


@pytest.mark.quick
def test_ray_queries_against_numpy(tuff: Driver, tmp_path: Path) -> None:
    output, ours = trace_boxes(tuff, tmp_path)
    assert "Tuff" in output.splitlines()
    assert "tuff: warn" not in output
    assert_alike("wgpu rays and numpy", ours, boxes_by_numpy())


def test_ray_queries_against_the_peer(tuff: Driver, peer: Driver, tmp_path: Path) -> None:
    """Not among the quick checks, since Debian 12's lavapipe has no ray queries."""
    assert_alike("wgpu rays", trace_boxes(tuff, tmp_path)[1], trace_boxes(peer, tmp_path)[1])


@pytest.mark.quick
def test_python_compute_job(tuff: Driver) -> None:
    results = tuff.program("wgpu_compute")
    assert results["device"] == "Tuff"
    np.testing.assert_allclose(results["numbers"], results["expected"], atol=1e-4)


def test_pygfx_scene(tuff: Driver, peer: Driver) -> None:
    ours = tuff.program("pygfx_scene")
    assert ours["device"] == "Tuff"
    assert_alike("pygfx", ours["picture"], peer.program("pygfx_scene")["picture"])

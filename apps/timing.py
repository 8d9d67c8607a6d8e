"""Prints the applications' times on Tuff and on a peer, in milliseconds, as a Markdown table."""

import argparse
import re
import statistics
from collections.abc import Callable
from pathlib import Path

import displays
import drivers
import ggml
from drivers import ZINK, Driver

Times = dict[str, float]
SCENE_SECONDS = 1


def frame_time(output: str) -> Times:
    """The geometric mean of a benchmark's scenes."""
    return {"frame": statistics.geometric_mean(map(float, re.findall(r"FrameTime: ([\d.]+) ms", output)))}


def glmark2(driver: Driver) -> Times:
    return frame_time(driver.setting(ZINK).run("glmark2", f"--benchmark=:duration={SCENE_SECONDS}"))


def vkmark(system: str) -> Callable[[Driver], Times]:
    command = ["vkmark", f"--winsys={system}", f"--benchmark=:duration={SCENE_SECONDS}"]
    return lambda driver: frame_time(driver.run(*command))


def program(name: str) -> Callable[[Driver], Times]:
    def measure(driver: Driver) -> Times:
        results = driver.program(name).items()
        return {key.replace("_", " "): float(value) for key, value in results if key.startswith(("first", "steady"))}

    return measure


def ggml_products(driver: Driver) -> Times:
    """Only the products with many columns can use cooperative matrices."""
    times = {name: product.milliseconds for name, product in ggml.run(driver).products.items()}
    plain = ggml.run(driver.setting(ggml.WITHOUT_COOPERATIVE_MATRICES)).products.items()
    return times | {f"{name} without cooperative matrices": it.milliseconds for name, it in plain if "x" in name}


APPLICATIONS = {
    "glmark2": glmark2,
    "pygfx": program("pygfx_scene"),
    "ncnn": program("ncnn_network"),
    "ggml": ggml_products,
    "wgpu-compute": program("wgpu_compute"),
    "vkmark-headless": vkmark("headless"),
    "vkmark-xcb": vkmark("xcb"),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="ci/apps --times", description=__doc__)
    parser.add_argument("--peer", type=Path, help="the manifest of the driver to compare with; default: lavapipe's")
    parser.add_argument("--rounds", type=int, default=2, help="the drivers take turns, and the best time counts")
    parser.add_argument("--only", action="append", choices=APPLICATIONS)
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    print("| Application | Tuff | Peer | Peer's time over Tuff's |\n|---|---|---|---|")
    with displays.x_server() as x11:
        variables = x11.variables | {"MESA_SHADER_CACHE_DISABLE": "true"}
        pair = [driver.setting(variables) for driver in (drivers.tuff(), drivers.peer(options.peer))]
        for name in options.only or APPLICATIONS:
            rounds = [[APPLICATIONS[name](driver) for driver in pair] for _ in range(options.rounds)]
            for figure in rounds[0][0]:
                ours, theirs = (min(times[side][figure] for times in rounds) for side in (0, 1))
                print(f"| {name}, {figure} | {ours:.2f} | {theirs:.2f} | {theirs / ours:.2f} |", flush=True)


if __name__ == "__main__":
    main()

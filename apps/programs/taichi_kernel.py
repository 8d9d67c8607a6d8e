"""Counts the steps of Collatz sequences with Taichi's Vulkan back end, and with plain Python."""

import os
from pathlib import Path

import results

# Taichi would ask its makers' server for the newest version.
os.environ["TI_SKIP_VERSION_CHECK"] = "ON"
import taichi as ti

COUNT = 4096


def collatz_steps(number: int) -> int:
    steps = 0
    while number != 1:
        number = 3 * number + 1 if number % 2 else number // 2
        steps += 1
    return steps


def main() -> None:
    ti.init(arch=ti.vulkan, enable_fallback=False, offline_cache=False)
    steps = ti.field(ti.i32, COUNT)

    # Taichi reads the annotations of a kernel, and refuses `None` as a result.
    @ti.kernel
    def count():  # type: ignore[no-untyped-def]  # noqa: ANN202
        for index in steps:
            number = index + 1
            while number != 1:
                number = 3 * number + 1 if number % 2 else number // 2
                steps[index] += 1

    count()
    # Taichi does not name its device, so the drivers in the process stand for it.
    files = {Path(line.split()[-1]).name for line in Path("/proc/self/maps").read_text().splitlines()}
    drivers = sorted(name for name in files if name.startswith("libvulkan_"))
    results.save(
        device="Tuff" if drivers == ["libvulkan_tuff.so"] else str(drivers),
        numbers=steps.to_numpy(),
        expected=[collatz_steps(index + 1) for index in range(COUNT)],
    )


if __name__ == "__main__":
    main()

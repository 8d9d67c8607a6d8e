"""How a program hands its output to the checks: one .npz file, named by its first argument."""

import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np


def milliseconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return (time.perf_counter() - start) * 1000


def steady_milliseconds(work: Callable[[], object], repeats: int) -> float:
    return statistics.median(milliseconds(work) for _ in range(repeats))


def save(**results: Any) -> None:  # noqa: ANN401
    print(", ".join(f"{name} {value:.1f}" for name, value in results.items() if isinstance(value, float)))
    np.savez(sys.argv[1], **results)

"""Runs `programs/ggml_products.c`, which `ci/apps` builds."""

import re
from dataclasses import dataclass

from drivers import TARGET, Driver

# ggml passes over a CPU device unless it is named. Without cooperative matrices, all drivers get the same shaders.
VARIABLES = {"GGML_VK_VISIBLE_DEVICES": "0", "GGML_VK_DISABLE_COOPMAT": "1", "GGML_VK_DISABLE_COOPMAT2": "1"}


@dataclass(frozen=True)
class Product:
    milliseconds: float
    # The squared difference from the CPU back end's result, over the square of that result.
    error: float


@dataclass(frozen=True)
class Run:
    device: str
    products: dict[str, Product]


def run(driver: Driver) -> Run:
    output = driver.setting(VARIABLES).run(TARGET / "apps/ggml_products")
    (device,) = re.findall(r"^device: (.*)$", output, re.MULTILINE)
    lines = re.findall(r"^(\w+): ([\d.]+) ms, error (\S+)$", output, re.MULTILINE)
    return Run(device, {name: Product(float(milliseconds), float(error)) for name, milliseconds, error in lines})

"""Runs `programs/ggml_products.c`, which `ci/apps` builds."""

import re
from dataclasses import dataclass

from drivers import TARGET, Driver

# ggml passes over a CPU device unless it is named.
VARIABLES = {"GGML_VK_VISIBLE_DEVICES": "0"}
WITHOUT_COOPERATIVE_MATRICES = {"GGML_VK_DISABLE_COOPMAT": "1", "GGML_VK_DISABLE_COOPMAT2": "1"}


@dataclass(frozen=True)
class Product:
    milliseconds: float
    # The squared difference from the CPU back end's result, over the square of that result.
    error: float


@dataclass(frozen=True)
class Run:
    device: str
    uses_cooperative_matrices: bool
    products: dict[str, Product]


def run(driver: Driver) -> Run:
    output = driver.setting(VARIABLES).run(TARGET / "apps/ggml_products")
    (device,) = re.findall(r"^device: (.*)$", output, re.MULTILINE)
    lines = re.findall(r"^(\w+): ([\d.]+) ms, error (\S+)$", output, re.MULTILINE)
    products = {name: Product(float(milliseconds), float(error)) for name, milliseconds, error in lines}
    return Run(device, "matrix cores: KHR_coopmat" in output, products)

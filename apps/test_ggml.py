"""llama.cpp's matrix products, through ggml's Vulkan back end, against its CPU back end."""

import re
from pathlib import Path

import pytest

import ggml
from drivers import Driver

# The CPU back end rounds the activations to 8 bits, and the shaders may sum in half floats.
TOLERATED_ERROR = 5e-4


@pytest.mark.parametrize("cooperative", [True, False])
def test_the_products_agree_with_the_cpu(tuff: Driver, cooperative: bool) -> None:
    run = ggml.run(tuff if cooperative else tuff.setting(ggml.WITHOUT_COOPERATIVE_MATRICES))
    print(run)
    assert run.device == "Tuff"
    assert run.uses_cooperative_matrices == cooperative
    assert list(run.products) == ["f16", "q8_0", "q4_0", "q4_K", "q4_0x64", "q4_Kx64", "f16x64"]
    for name, product in run.products.items():
        assert product.error < TOLERATED_ERROR, name


def test_its_own_tests_of_products_pass(tuff: Driver) -> None:
    (program,) = Path("/usr/libexec").glob("*/ggml/1/test-backend-ops")
    output = tuff.setting(ggml.VARIABLES).run(program, "-b", "Vulkan0", "-o", "MUL_MAT")
    passed, total = map(int, re.findall(r"(\d+)/(\d+) tests passed", output)[0])
    assert passed == total > 0

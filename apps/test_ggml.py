"""llama.cpp's matrix products, through ggml's Vulkan back end, against its CPU back end."""

import ggml
from drivers import Driver

# The CPU back end rounds the activations to 8 bits, and the shaders may sum in half floats.
TOLERATED_ERROR = 5e-4


def test_the_products_agree_with_the_cpu(tuff: Driver) -> None:
    run = ggml.run(tuff)
    print(run)
    assert run.device == "Tuff"
    assert list(run.products) == ["f16", "q8_0", "q4_0", "q4_K", "q4_0x64"]
    for name, product in run.products.items():
        assert product.error < TOLERATED_ERROR, name

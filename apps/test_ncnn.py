"""ncnn's Vulkan path against its CPU path."""

import numpy as np
import pytest

from drivers import Driver


@pytest.mark.parametrize(("arguments", "tolerance"), [([], 1e-4), (["--halves"], 0.02)], ids=["floats", "halves"])
def test_the_network_agrees_with_the_cpu(tuff: Driver, arguments: list[str], tolerance: float) -> None:
    results = tuff.program("ncnn_network", *arguments)
    assert results["device"] == "Tuff"
    assert results["expected"].std() > 1
    print(f"ncnn {arguments}: the largest difference is {np.abs(results['numbers'] - results['expected']).max():.2g}")
    np.testing.assert_allclose(results["numbers"], results["expected"], rtol=0, atol=tolerance)

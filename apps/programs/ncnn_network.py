"""A small convolutional classifier with generated weights, run by ncnn on Vulkan and on its own CPU path."""

import sys
import tempfile
from pathlib import Path

import ncnn
import numpy as np
import results
from numpy.typing import NDArray

SIDE = 128
RELU = "9=1"


class Model:
    """Writes ncnn's text and weight files, a layer at a time. Each layer's output has the layer's name."""

    def __init__(self) -> None:
        self.random = np.random.default_rng(1)
        self.lines = [f"Input image 0 1 image 0={SIDE} 1={SIDE} 2=3"]
        self.blobs = ["image"]
        self.weights = b""

    def layer(self, kind: str, options: str = "", also: str | None = None, outputs: int = 1) -> None:
        inputs = [self.blobs[-1], *([also] if also else [])]
        names = [f"blob{len(self.blobs) + index}" for index in range(outputs)]
        self.lines.append(f"{kind} {names[0]} {len(inputs)} {outputs} {' '.join(inputs + names)} {options}")
        self.blobs += names

    def add_weights(self, outputs: int, fan_in: int) -> int:
        float32_tag = bytes(4)
        weights = self.random.normal(0, (2 / fan_in) ** 0.5, outputs * fan_in).astype(np.float32)
        self.weights += float32_tag + weights.tobytes() + self.random.normal(0, 0.1, outputs).astype("f4").tobytes()
        return weights.size

    def convolve(self, inputs: int, outputs: int, kernel: int, stride: int = 1, groups: int = 1) -> None:
        count = self.add_weights(outputs, inputs // groups * kernel * kernel)
        options = f"0={outputs} 1={kernel} 3={stride} 4={kernel // 2} 5=1 6={count} {RELU}"
        self.layer(*(("ConvolutionDepthWise", f"{options} 7={groups}") if groups > 1 else ("Convolution", options)))

    def write(self, folder: Path) -> None:
        header = ["7767517", f"{len(self.lines)} {len(self.blobs)}"]
        (folder / "model.param").write_text("\n".join(header + self.lines) + "\n")
        (folder / "model.bin").write_bytes(self.weights)


def make_model() -> Model:
    model = Model()
    model.convolve(3, 16, 3, stride=2)
    model.convolve(16, 32, 3)
    model.layer("Pooling", "0=0 1=2 2=2")
    model.layer("Split", outputs=2)
    shortcut = model.blobs[-2]
    model.convolve(32, 32, 3, groups=32)
    model.convolve(32, 32, 1)
    model.layer("BinaryOp", "0=0", also=shortcut)
    model.convolve(32, 64, 3, stride=2)
    model.convolve(64, 64, 3)
    model.layer("Pooling", "0=1 4=1")
    model.layer("InnerProduct", f"0=100 1=1 2={model.add_weights(100, 64)}")
    return model


def load(model: Model, on_vulkan: bool, with_halves: bool = False) -> ncnn.Net:
    net = ncnn.Net()
    net.opt.use_vulkan_compute = on_vulkan
    net.opt.use_fp16_storage = net.opt.use_fp16_packed = net.opt.use_fp16_arithmetic = with_halves
    if on_vulkan:
        net.set_vulkan_device(0)
    with tempfile.TemporaryDirectory() as folder:
        model.write(Path(folder))
        if net.load_param(f"{folder}/model.param") or net.load_model(f"{folder}/model.bin"):
            raise RuntimeError("ncnn cannot load the model")
    return net


def infer(net: ncnn.Net, image: NDArray[np.float32], output: str) -> NDArray[np.float32]:
    with net.create_extractor() as extractor:
        extractor.input("image", ncnn.Mat(image).clone())
        status, scores = extractor.extract(output)
        if status:
            raise RuntimeError(f"ncnn's inference failed with {status}")
        return np.array(scores)


def main() -> None:
    """With `--halves` after the file's name, Vulkan works in 16 bits, as ncnn does by default."""
    model = make_model()
    image = model.random.uniform(-1, 1, (3, SIDE, SIDE)).astype(np.float32)
    output = model.blobs[-1]
    net = load(model, on_vulkan=True, with_halves="--halves" in sys.argv)
    results.save(
        device=ncnn.get_gpu_info(0).device_name(),
        first_run=results.milliseconds(lambda: infer(net, image, output)),
        steady_run=results.steady_milliseconds(lambda: infer(net, image, output), 15),
        numbers=infer(net, image, output),
        expected=infer(load(model, on_vulkan=False), image, output),
    )


if __name__ == "__main__":
    main()

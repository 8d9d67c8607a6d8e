"""Multiplies two matrices with wgpu from PyPI, and with numpy."""

from pathlib import Path

import numpy as np
import results

import wgpu

SIZE, TILE = 256, 16


def main() -> None:
    left, right = np.random.default_rng(1).uniform(-1, 1, (2, SIZE, SIZE)).astype(np.float32)
    adapter = wgpu.gpu.request_adapter_sync()
    device = adapter.request_device_sync()
    usage = wgpu.BufferUsage.STORAGE | wgpu.BufferUsage.COPY_SRC
    buffers = [device.create_buffer_with_data(data=data, usage=usage) for data in (left, right, np.zeros_like(left))]
    module = device.create_shader_module(code=Path(__file__).with_name("multiply.wgsl").read_text())
    pipeline = device.create_compute_pipeline(layout="auto", compute=wgpu.ProgrammableStage(module=module))
    entries = [wgpu.BindGroupEntry(binding=index, resource=buffer) for index, buffer in enumerate(buffers)]
    group = device.create_bind_group(layout=pipeline.get_bind_group_layout(0), entries=entries)

    def multiply() -> bytes:
        encoder = device.create_command_encoder()
        compute = encoder.begin_compute_pass()
        compute.set_pipeline(pipeline)
        compute.set_bind_group(0, group)
        compute.dispatch_workgroups(SIZE // TILE, SIZE // TILE)
        compute.end()
        device.queue.submit([encoder.finish()])
        return bytes(device.queue.read_buffer(buffers[2]))

    results.save(
        device=adapter.info["device"],
        first_run=results.milliseconds(multiply),
        steady_run=results.steady_milliseconds(multiply, 9),
        numbers=np.frombuffer(multiply(), np.float32),
        expected=(left @ right).ravel(),
    )


if __name__ == "__main__":
    main()

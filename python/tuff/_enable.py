"""Selects Tuff for this process, and checks that the choice takes effect."""

import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Optional

from tuff import _launcher, _lease, _loader, _process
from tuff._errors import Error, TooLateError

DEVICE_NAME = "Tuff"
COME_EARLIER = "Call it before anything asks for a device, or start the program with `tuff run`"


def earlier_search() -> Optional[str]:
    """What shows that a library has looked for devices already."""
    # Where wgpu found no driver it has unloaded the loader again, so only its own state tells.
    if getattr(sys.modules.get("wgpu.backends.wgpu_native._helpers"), "_the_instance", None) is not None:
        return "wgpu has already looked for adapters"
    # A driver alone proves nothing, since one library may serve OpenGL too. ncnn can load a driver without the loader.
    if _process.libraries_exporting("vkEnumerateInstanceVersion") or "ncnn" in sys.modules:
        drivers = _process.libraries_exporting("vk_icdGetInstanceProcAddr")
        if drivers:
            return f"this process has already loaded the Vulkan driver {', '.join(drivers)}"
    return None


def check_in_time() -> None:
    evidence = earlier_search()
    if evidence:
        raise TooLateError(f"tuff.enable() came too late: {evidence}. {COME_EARLIER}")
    # The library that loaded it may have found no driver and given up, or may not have looked yet.
    if _loader.was_loaded_by_others():
        message = f"tuff.enable() may have come too late: the Vulkan loader is already loaded. {COME_EARLIER}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def check_selected() -> None:
    names = _loader.device_names()
    if DEVICE_NAME not in names:
        explanation = f"Its library is in {_launcher.PATH.parents[1]}, and VK_LOADER_DEBUG=driver shows why"
        raise Error(f"The Vulkan loader does not load Tuff. {explanation}")
    if len(names) > 1 and _process.is_elevated():
        message = (
            f"In an elevated process the Vulkan loader cannot hide other drivers, and lists {', '.join(names)}. "
            "Pick Tuff by name, or run without elevation"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=3)


@contextmanager
def set_unless_it_fails(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    except BaseException:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)
        raise


def enable() -> None:
    """Makes Tuff the only Vulkan device of this process and its children, as `tuff run` does.

    Call it before a library first asks for a device; importing wgpu, pygfx, ncnn or Taichi earlier does no harm.
    It may be called again, and under `tuff run`. In an elevated process on Windows, it also registers the driver with
    the loader until the process ends.

    Raises `TooLateError`, `NoLoaderError`, or `Error` if the loader does not find Tuff. The environment is then as it
    was before.
    """
    variables = _launcher.variables()
    if any(os.environ.get(name) != value for name, value in variables.items()):
        check_in_time()
    with set_unless_it_fails(variables):
        _loader.library()
        if _process.is_elevated():
            _lease.take()
        check_selected()

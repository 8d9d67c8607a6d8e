"""Asks the Vulkan loader for its devices in this process, which may find another loader than the launcher does."""

import ctypes
import functools
import sys

from tuff import _process
from tuff._errors import NoLoaderError

if sys.platform == "win32":
    NAME = "vulkan-1.dll"
    REMEDY = "install LunarG's Vulkan Runtime, or put the folder of that file on PATH"
else:
    NAME = "libvulkan.so.1"
    REMEDY = "install libvulkan1 on Debian and Ubuntu, or vulkan-loader on Fedora and Red Hat"

STRUCTURE_TYPE_INSTANCE_CREATE_INFO = 1
MOST_DEVICES = 64


class InstanceCreateInfo(ctypes.Structure):
    _fields_ = (
        ("sType", ctypes.c_uint32),
        ("pNext", ctypes.c_void_p),
        ("flags", ctypes.c_uint32),
        ("pApplicationInfo", ctypes.c_void_p),
        ("enabledLayerCount", ctypes.c_uint32),
        ("ppEnabledLayerNames", ctypes.c_void_p),
        ("enabledExtensionCount", ctypes.c_uint32),
        ("ppEnabledExtensionNames", ctypes.c_void_p),
    )


class PhysicalDeviceProperties(ctypes.Structure):
    _fields_ = (
        ("versionsAndIds", ctypes.c_uint32 * 5),
        ("deviceName", ctypes.c_char * 256),
        # More than the UUID, the limits and the sparse properties take.
        ("rest", ctypes.c_uint64 * 128),
    )


@functools.cache
def library() -> ctypes.CDLL:
    try:
        return _process.open_library(NAME)
    except OSError as error:
        raise NoLoaderError(f"Tuff needs the Vulkan loader, {NAME}: {REMEDY} ({error})") from error


def was_loaded_by_others() -> bool:
    is_ours = library.cache_info().currsize > 0
    return not is_ours and bool(_process.libraries_exporting("vkEnumerateInstanceVersion"))


def device_names() -> list[str]:
    """In the loader's order. A loader that finds no driver makes no instance."""
    vulkan = library()
    info = InstanceCreateInfo(sType=STRUCTURE_TYPE_INSTANCE_CREATE_INFO)
    instance = ctypes.c_void_p()
    if vulkan.vkCreateInstance(ctypes.byref(info), None, ctypes.byref(instance)) < 0:
        return []
    try:
        count = ctypes.c_uint32(MOST_DEVICES)
        devices = (ctypes.c_void_p * MOST_DEVICES)()
        if vulkan.vkEnumeratePhysicalDevices(instance, ctypes.byref(count), devices) < 0:
            return []
        names = []
        for device in devices[: count.value]:
            properties = PhysicalDeviceProperties()
            vulkan.vkGetPhysicalDeviceProperties(ctypes.c_void_p(device), ctypes.byref(properties))
            names.append(properties.deviceName.decode(errors="replace"))
        return names
    finally:
        vulkan.vkDestroyInstance(instance, None)

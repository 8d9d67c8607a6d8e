"""Tuff, a Vulkan driver whose GPU is the CPU. After `tuff.enable()`, this process and its children use it."""

from tuff._enable import enable
from tuff._errors import Error, NoLoaderError, TooLateError
from tuff._version import __version__

__all__ = ["Error", "NoLoaderError", "TooLateError", "__version__", "enable"]

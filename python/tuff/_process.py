"""What the system says about this process: its shared libraries, and its privileges."""

import ctypes
import os
import sys

if sys.platform == "win32":
    from ctypes import wintypes

    MOST_LIBRARIES = 8192
    LONGEST_PATH = 32768

    def open_library(name: str) -> ctypes.CDLL:
        # Mode 0 searches as other programs do. Python's own leaves out PATH.
        return ctypes.CDLL(name, winmode=0)

    def libraries_exporting(symbol: str) -> list[str]:
        """The paths of the loaded libraries that have a symbol."""
        kernel = ctypes.WinDLL("kernel32")
        kernel.GetCurrentProcess.restype = wintypes.HANDLE
        kernel.GetProcAddress.restype = ctypes.c_void_p
        modules = (wintypes.HMODULE * MOST_LIBRARIES)()
        process = wintypes.HANDLE(kernel.GetCurrentProcess())
        kernel.K32EnumProcessModules(process, modules, ctypes.sizeof(modules), ctypes.byref(wintypes.DWORD()))
        path = ctypes.create_unicode_buffer(LONGEST_PATH)
        paths = []
        for module in map(wintypes.HMODULE, filter(None, modules)):
            if kernel.GetProcAddress(module, symbol.encode()) and kernel.GetModuleFileNameW(module, path, len(path)):
                paths.append(path.value)
        return paths

    def is_elevated() -> bool:
        """Whether the Vulkan loader ignores the variables that select a driver."""
        return bool(ctypes.WinDLL("shell32").IsUserAnAdmin())

else:

    def open_library(name: str) -> ctypes.CDLL:
        return ctypes.CDLL(name)

    def mapped_code() -> list[str]:
        """The files whose code is mapped. Empty without /proc."""
        try:
            with open("/proc/self/maps", "rb") as maps:
                rows = [line.rstrip(b"\n").split(maxsplit=5) for line in maps]
        except OSError:
            return []
        paths = (path for _, permissions, _, _, _, *rest in rows for path in rest if b"x" in permissions)
        return sorted({os.fsdecode(path) for path in paths if path.startswith(b"/")})

    def libraries_exporting(symbol: str) -> list[str]:
        """The paths of the loaded libraries that have a symbol, or depend on one that has."""
        paths = []
        for path in mapped_code():
            try:
                library = ctypes.CDLL(path, mode=os.RTLD_NOLOAD | os.RTLD_LAZY)
            except OSError:
                continue
            if hasattr(library, symbol):
                paths.append(path)
        return paths

    def is_elevated() -> bool:
        """Only Windows has elevation. The loader obeys root's variables."""
        return False

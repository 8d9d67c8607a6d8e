"""Installs the Vulkan loader on a runner that has none."""

import ctypes
import os
import shutil
import sys
from pathlib import Path

import packages
import runner
from runner import Failure

WINDOWS_RUNTIME_URL = "https://sdk.lunarg.com/sdk/download/1.4.363.0/windows/VulkanRT-X64-1.4.363.0-Components.zip"
WINDOWS_RUNTIME_SHA256 = "a25a927aa8b9f0371048f1861cf88ac3b9bc9b1fb332c42d897c8ab32695769a"

if sys.platform == "win32":

    def load() -> None:
        # Mode 0 searches as other programs do. Python's own leaves out PATH.
        ctypes.CDLL("vulkan-1.dll", winmode=0)

    def install(folder: Path) -> None:
        archive = packages.download(WINDOWS_RUNTIME_URL)
        packages.check(WINDOWS_RUNTIME_URL, archive, WINDOWS_RUNTIME_SHA256)
        packages.unpack(WINDOWS_RUNTIME_URL, archive, folder)
        runner.add_to_path(folder / "x64")

else:

    def load() -> None:
        ctypes.CDLL("libvulkan.so.1")

    def install(folder: Path) -> None:
        """The system's package manager decides where it goes, so `folder` is not used."""
        as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
        if shutil.which("apt-get"):
            apt = [*as_root, "apt-get", "-qq", "-o", "DPkg::Lock::Timeout=300"]
            runner.run([*apt, "update"])
            # What it recommends is Mesa's drivers.
            runner.run([*apt, "install", "--yes", "--no-install-recommends", "libvulkan1"])
        elif shutil.which("dnf"):
            runner.run([*as_root, "dnf", "install", "--assumeyes", "--setopt=install_weak_deps=False", "vulkan-loader"])
        else:
            raise Failure("there is neither apt-get nor dnf")


def install_if_missing(folder: Path) -> None:
    try:
        load()
    except OSError:
        try:
            install(folder)
        except Failure as error:
            raise Failure(f"cannot install the Vulkan loader, so install it in an earlier step: {error}") from error
